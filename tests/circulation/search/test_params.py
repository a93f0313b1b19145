"""The search's parameters check themselves, and the manual lists them as they are."""

import re
from dataclasses import asdict

import pytest

from rescheduler.circulation.search.params import SearchParameters
from tests.manual import ROOT


@pytest.mark.parametrize(
    ("name", "value", "complaint"),
    [
        ("seed", -1, "at least 0"),
        ("seed", 0.5, "a whole number"),
        ("stall_limit", 0, "at least 1"),
        ("step_size", 0, "above 0"),
        ("step_size", float("nan"), "above 0"),
        ("step_size", (1, 2), "one number"),
        ("max_momentum", 1.1, "at most 1"),
        ("kept_quantile", 0.5, "a pair"),
        ("kept_quantile", (0.5, 0.2), "a pair"),
        ("kept_quantile", (0.5, 2), "at most 1"),
        ("neighbourhoods", (), "at least one kind"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value, complaint):
    with pytest.raises(ValueError, match=f"^{name} must .*{complaint}"):
        SearchParameters(**{name: value})


def test_the_manual_has_every_parameter_with_its_default():
    table = (ROOT / "docs" / "algorithm.md").read_text("utf-8").split("## Parameters")[1]
    listed = dict(re.findall(r"^\| `(\w+)` \| (.*?) \|", table, re.MULTILINE))
    defaults = asdict(SearchParameters())
    assert listed.keys() == defaults.keys()
    del defaults["neighbourhoods"]
    for name, default in defaults.items():
        numbers = tuple(map(float, listed[name].split(",")))
        assert numbers == (default if isinstance(default, tuple) else (default,)), name
