"""The Python API and the command line keep all that each release had."""

import json

import pytest

from tests.release.interfaces import (
    api_breaks,
    command_breaks,
    describe_api,
    describe_commands,
    describe_json,
    json_breaks,
)


def test_the_python_api_keeps_its_names_arguments_and_fields(release):
    recorded = json.loads((release / "api.json").read_text())
    assert list(api_breaks(recorded, describe_api())) == []


def test_the_command_line_keeps_its_commands_arguments_and_flags(release):
    recorded = json.loads((release / "commands.json").read_text())
    assert list(command_breaks(recorded, describe_commands())) == []


# The remaining tests show that the comparisons tell an addition from a break.


def argument(name, kind="positional_or_keyword", **default):
    return {"name": name, "kind": kind, **default}


def api_with(**changes):
    methods = {"run": [argument("a"), argument("b", default={"gap": 1})]}
    own = {"bases": ["ValueError"], "members": {"A": "a"}, "attributes": ["x"], "methods": methods}
    return {"exports": ["C"], "functions": {}, "classes": {"C": own | changes}}


def run_with(*arguments):
    return {"methods": {"run": [argument("a"), *arguments]}}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"attributes": ["x", "y"], "members": {"A": "a", "B": "b"}}, None),
        (run_with(argument("b", default={"gap": 1, "seed": 0}), argument("c", default=0)), None),
        ({"attributes": ["y"]}, "C has lost x"),
        ({"bases": []}, "C has lost ValueError"),
        ({"members": {"A": "b"}}, "C.A is no longer 'a'"),
        ({"methods": {}}, "C has lost run"),
        (run_with(), "C.run has lost b"),
        (run_with(argument("b")), "b no longer defaults"),
        (run_with(argument("b", default={"gap": 2})), "b no longer defaults"),
        (run_with(argument("b", "keyword_only", default={"gap": 1})), "b is no longer positional"),
        (run_with(argument("c", default=0), argument("b", default={"gap": 1})), "b has moved"),
        (run_with(argument("b", default={"gap": 1}), argument("c")), "requires the new argument"),
    ],
)
def test_what_breaks_the_api(changes, cause):
    assert_finds(api_breaks(api_with(), api_with(**changes)), cause)


def commands_with(flags, arguments=({},)):
    return {"c": {"arguments": arguments, "flags": flags}}


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        (commands_with({"-f": {"choices": ["a", "b"]}, "-g": {}}, [{}, {}]), None),
        (commands_with({"-f": {}}), None),
        ({}, "has lost c"),
        (commands_with({}), "c has lost -f"),
        (commands_with({"-f": {}}, []), "c has lost argument 1"),
        (commands_with({"-f": {"choices": ["b"]}}), "c -f has lost a"),
        (commands_with({"-f": {"switch": True}}), "whether it takes a value"),
        (commands_with({"-f": {}, "-g": {"required": True}}), "c -g has become required"),
    ],
)
def test_what_breaks_a_command(new, cause):
    assert_finds(command_breaks(commands_with({"-f": {"choices": ["a"]}}), new), cause)


@pytest.mark.parametrize(
    ("one", "other", "cause"),
    [
        ({"a": [{"b": 1.5, "c": 2}], "d": 3}, {}, None),
        ({"a": []}, {"a": [{"b": 1}]}, None),
        ({"a": []}, {}, "one has lost .a[].b"),
        ({"a": [{"c": 1}]}, {"a": [{"b": 1}]}, "one has lost .a[].b"),
        ({"a": [{"b": "1"}]}, {}, ".a[].b is no longer number"),
    ],
)
def test_what_breaks_json(one, other, cause):
    new = {"one": describe_json(one), "other": describe_json(other)}
    assert_finds(json_breaks({"one": describe_json({"a": [{"b": 1}]})}, new), cause)


def assert_finds(breaks, cause):
    found = list(breaks)
    assert (len(found) == 1 and cause in found[0]) if cause else found == [], found
