"""Describes the Python API and the command line as plain data, and compares two descriptions.

A comparison returns one sentence for each thing that would break a user of the older version.
Additions break nobody, and neither does a class that moves to another module.
"""

import inspect
from dataclasses import MISSING, fields, is_dataclass
from enum import Enum
from functools import cached_property
from typing import get_args, get_origin, get_type_hints

import click
import grpc

from rescheduler import api
from rescheduler.cli.main import main as rescheduler
from simulator.cli import main as simulator

PROGRAMS = {"rescheduler": rescheduler, "rescheduler-sim": simulator}
PROTOCOLS = {"__enter__", "__exit__", "__iter__", "__len__", "__contains__", "__getitem__"}
POSITIONAL = "positional_only", "positional_or_keyword"
VARIADIC = "var_positional", "var_keyword"
# The default costs may be tuned between releases. Each must still have a default.
TUNABLE = {"Costs.__init__"}


def describe_api():
    """Covers all that `rescheduler.api` exports, and each class that its attributes return."""
    exported = {name: getattr(api, name) for name in api.__all__}
    classes, waiting = {}, [cls for value in exported.values() for cls in _classes_in(value)]
    while waiting:
        if classes.get((cls := waiting.pop()).__name__) is not cls:
            assert cls.__name__ not in classes, f"two public classes are named {cls.__name__}"
            classes[cls.__name__] = cls
            waiting += _classes_returned_by(cls)
    return {
        "exports": sorted(exported),
        "functions": {n: _parameters(f) for n, f in exported.items() if inspect.isfunction(f)},
        "classes": {name: _describe_class(classes[name]) for name in sorted(classes)},
    }


def _is_ours(cls):
    return cls.__module__.partition(".")[0] == "rescheduler"


def _classes_in(annotation):
    if isinstance(cls := get_origin(annotation) or annotation, type) and _is_ours(cls):
        yield cls
    for argument in get_args(annotation):
        yield from _classes_in(argument)


def _public_members(cls):
    return {
        name: member
        for base in reversed(cls.__mro__)
        if _is_ours(base)
        for name, member in vars(base).items()
        if not name.startswith("_") or name in PROTOCOLS
    }


def _function_behind(member):
    match member:
        case property():
            return member.fget
        case cached_property():
            return member.func
        case classmethod() | staticmethod():
            return member.__func__
    return member if inspect.isfunction(member) else None


def _classes_returned_by(cls):
    annotations = [hint for name, hint in get_type_hints(cls).items() if not name.startswith("_")]
    for function in filter(None, map(_function_behind, _public_members(cls).values())):
        returned = function.__annotations__.get("return")
        # A quoted annotation may name a module that is imported only for the type checker.
        if isinstance(returned, str):
            returned = eval(returned, {"grpc": grpc} | function.__globals__)
        annotations.append(returned)
    return [found for annotation in annotations for found in _classes_in(annotation)]


def _describe_class(cls):
    public_bases = (b for b in cls.__mro__[1:-1] if b.__name__ in api.__all__ or not _is_ours(b))
    bases = sorted(base.__name__ for base in public_bases if base.__module__ != "enum")
    if issubclass(cls, Enum):
        values, methods = {name: member.value for name, member in cls.__members__.items()}, {}
    else:
        values = {}
        built = cls.__new__ if issubclass(cls, tuple) else cls.__init__
        methods = {"__init__": _parameters(built, cls)[1:]} if inspect.isfunction(built) else {}
    attributes = {own.name for own in fields(cls)} if is_dataclass(cls) else set()
    for name, member in _public_members(cls).items():
        if isinstance(member, classmethod | staticmethod):
            methods[name] = _parameters(getattr(cls, name))
        elif inspect.isfunction(member):
            methods[name] = _parameters(member)[1:]
        elif name not in values:
            attributes.add(name)
    return {
        "bases": bases,
        "members": values,
        "attributes": sorted(name for name in attributes if not name.startswith("_")),
        "methods": dict(sorted(methods.items())),
    }


def _parameters(function, owner=None):
    own_fields = fields(owner) if is_dataclass(owner) else ()
    factories = {f.name: f.default_factory for f in own_fields if f.default_factory is not MISSING}
    described = []
    for name, parameter in inspect.signature(function).parameters.items():
        described.append({"name": name, "kind": parameter.kind.name.lower()})
        if parameter.default is not parameter.empty:
            default = factories[name]() if name in factories else parameter.default
            described[-1]["default"] = _plain(default)
    return described


def _plain(value):
    """A dataclass is given field by field, so that it may gain a field."""
    if is_dataclass(value):
        return {own.name: _plain(getattr(value, own.name)) for own in fields(value)}
    if isinstance(value, Enum):
        return value.value
    return value if isinstance(value, str | int | float | None) else repr(value)


def extends(new, old):
    """Whether two JSON values are equal, apart from keys that the new one has gained."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(k in new and extends(new[k], old[k]) for k in old)
    if isinstance(old, list):
        return isinstance(new, list) and len(new) == len(old) and all(map(extends, new, old))
    return new == old


def api_breaks(old, new):
    yield from _lost("rescheduler.api", old["exports"], new["exports"])
    yield from _function_breaks("rescheduler.api", old["functions"], new["functions"])
    yield from _lost("the API", old["classes"], new["classes"])
    for name, before in old["classes"].items():
        if after := new["classes"].get(name):
            for part in ("bases", "members", "attributes"):
                yield from _lost(name, before[part], after[part])
            for member, value in before["members"].items():
                if after["members"].get(member, value) != value:
                    yield f"{name}.{member} is no longer {value!r}"
            yield from _function_breaks(name, before["methods"], after["methods"])


def _lost(owner, old, new):
    return (f"{owner} has lost {name}" for name in old if name not in new)


def _function_breaks(owner, old, new):
    yield from _lost(owner, old, new)
    for name in old:
        if name in new:
            yield from _signature_breaks(f"{owner}.{name}", old[name], new[name])


def _signature_breaks(function, old, new):
    old_names, new_names = ([parameter["name"] for parameter in own] for own in (old, new))
    yield from _lost(function, old_names, new_names)
    for position, after in enumerate(new):
        name = after["name"]
        if name not in old_names:
            if "default" not in after and after["kind"] not in VARIADIC:
                yield f"{function} requires the new argument {name}"
            continue
        before = old[old_names.index(name)]
        if after["kind"] not in (before["kind"], "positional_or_keyword"):
            yield f"{function}: {name} is no longer {before['kind']}"
        elif before["kind"] in POSITIONAL and old_names.index(name) != position:
            yield f"{function}: {name} has moved"
        if "default" in before and not (
            "default" in after
            and (function in TUNABLE or extends(after["default"], before["default"]))
        ):
            yield f"{function}: {name} no longer defaults to {before['default']!r}"


def describe_commands():
    """Gives every command by its full name, with its arguments in order and its flags by name."""
    described, waiting = {}, [(name, program, None) for name, program in PROGRAMS.items()]
    while waiting:
        name, command, parent = waiting.pop()
        context = click.Context(command, parent, **command.context_settings)
        if isinstance(command, click.Group):
            waiting += [(f"{name} {word}", own, context) for word, own in command.commands.items()]
        parameters = command.get_params(context)
        described[name] = {
            "arguments": [_usage(p) for p in parameters if isinstance(p, click.Argument)],
            "flags": {
                flag: _usage(p)
                for p in parameters
                if isinstance(p, click.Option)
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
    return dict(sorted(described.items()))


def _usage(parameter):
    """Leaves out what does not apply, to keep the record short."""
    usage = {
        "switch": getattr(parameter, "is_flag", False),
        "required": parameter.required,
        "repeatable": parameter.multiple or parameter.nargs == -1,
        "environment": parameter.envvar,
        "choices": list(getattr(parameter.type, "choices", ())),
    }
    return {key: value for key, value in usage.items() if value}


def command_breaks(old, new):
    yield from _lost("the command line", old, new)
    for command in (name for name in old if name in new):
        before, after = (
            {f"argument {k}": usage for k, usage in enumerate(own["arguments"], 1)} | own["flags"]
            for own in (old[command], new[command])
        )
        yield from _lost(command, before, after)
        for name, usage in after.items():
            was, place = before.get(name, {}), f"{command} {name}"
            if usage.get("required") and not was.get("required"):
                yield f"{place} has become required"
            if name not in before:
                continue
            if usage.get("switch") != was.get("switch"):
                yield f"{place} has changed in whether it takes a value"
            for key in ("repeatable", "environment"):
                if key in was and usage.get(key) != was[key]:
                    yield f"{place} has lost its {key} setting"
            if "choices" in usage:
                yield from _lost(place, was.get("choices", ["its free value"]), usage["choices"])


def describe_json(value, path=""):
    """Maps the path of each nested key, such as `.changes[].kind`, to its JSON types."""
    types = {dict: "object", list: "array", str: "string", bool: "boolean"}
    found = {path: set() if value is None else {types.get(type(value), "number")}}
    children = []
    if isinstance(value, dict):
        children = [(f"{path}.{key}", child) for key, child in value.items()]
    elif isinstance(value, list):
        children = [(f"{path}[]", child) for child in value]
    for child_path, child in children:
        for own, kinds in describe_json(child, child_path).items():
            found.setdefault(own, set()).update(kinds)
    return {own: sorted(kinds) for own, kinds in found.items()}


def json_breaks(old, new):
    """Both map the name of an output to its `describe_json`.

    Whether a list such as `violations` has items depends on the plan that the solver finds. So the
    keys of a list that is now empty count as kept if that list shows them in another output.
    """
    every_path = {path for paths in new.values() for path in paths}

    def is_shown_elsewhere(path, paths):
        for end in (k for k in range(len(path)) if path.startswith("[]", k)):
            if path[:end] in paths and path[: end + 2] not in paths:
                item = path[path.rindex(".", 0, end) :]
                return path.endswith("[]") or any(other.endswith(item) for other in every_path)
        return False

    yield from _lost("the tour", old, new)
    for name in (name for name in old if name in new):
        for path, types in old[name].items():
            if path not in new[name]:
                if not is_shown_elsewhere(path, new[name]):
                    yield f"{name} has lost {path}"
            elif types and not set(new[name][path]) <= set(types):
                yield f"{name}: {path} is no longer {' or '.join(types)}"
