"""scenario.toml holds the service day, the rules and the costs."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import tomli_w

from rescheduler.formats.dates import parse_date
from rescheduler.formats.table import Faults
from rescheduler.formats.text import decode
from rescheduler.railway.clock import MINUTE, ServiceDay
from rescheduler.railway.costs import (
    HARM,
    PAPER_CANCELLATION,
    SHUNTING_PRESETS,
    Costs,
    as_in_the_paper,
)
from rescheduler.railway.errors import InputError, unknown
from rescheduler.railway.scenario import Rules, Scenario

SETTINGS_FILE = "scenario.toml"
FORMAT = 2

FORMAT_2_COSTS = frozenset(
    [
        *HARM,
        *("held_train", "empty_run", "empty_km", "substitute_km", "set_swap", "passenger_swapped"),
        *("changed_trip", "changed_move", "unasked_gain"),
    ]
)
"""The costs that a reader of format 1 does not know, in a scenario or in a plan."""

_PRESETS = {"standard": Costs(), "paper": as_in_the_paper(Costs())}

_IN_MINUTES = (
    "notice",
    "pool_margin",
    "assumed_duration",
    "min_dwell",
    "line_headway",
    "swap_time",
    "longest_wait",
)


@dataclass(frozen=True)
class ScenarioSettings:
    """The content of scenario.toml."""

    name: str
    day: ServiceDay
    rules: Rules
    costs: Costs
    synthetic: tuple[str, ...]


def require_format(found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"it must state its format, as format = {newest}")
    if found > newest:
        raise InputError(f"format {found} is newer than this release reads ({newest}); upgrade it")


def read_toml(name: str, data: bytes) -> dict[str, Any]:
    text = decode(name, data)
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: {error}") from None


def require_keys(table: object, known: Iterable[str], noun: str) -> dict[str, Any]:
    """Refuse unknown keys, since a misspelt one would silently leave the default in force."""
    if not isinstance(table, Mapping):
        raise InputError(f"the {noun}s must be a table")
    known = list(known)
    if strange := [key for key in table if key not in known]:
        raise InputError(*(str(unknown(noun, key, known)) for key in strange))
    return dict(table)


def require_settings_format(data: bytes) -> None:
    content, faults = read_toml(SETTINGS_FILE, data), Faults()
    with faults.at(SETTINGS_FILE):
        require_format(content.get("format"), FORMAT)
    faults.stop_if_any()


def parse_settings(data: bytes) -> ScenarioSettings:
    content, faults = read_toml(SETTINGS_FILE, data), Faults()
    with faults.at(SETTINGS_FILE):
        keys = ("format", "name", "date", "timezone", "synthetic", "rules", "costs")
        require_keys(content, keys, "setting")
        if missing := [key for key in ("name", "date", "timezone") if key not in content]:
            raise InputError(f"it lacks {', '.join(missing)}")
        day = ServiceDay(parse_date(content["date"]), str(content["timezone"]))
        if not isinstance(synthetic := content.get("synthetic", []), list):
            raise InputError('synthetic must be a list, such as ["demand"]')
    with faults.at(SETTINGS_FILE):
        rules = _rules(content.get("rules", {}))
    with faults.at(SETTINGS_FILE):
        costs = _costs(content.get("costs", {}), content.get("format") == 1)
    faults.stop_if_any()
    return ScenarioSettings(str(content["name"]), day, rules, costs, tuple(map(str, synthetic)))


def seconds_of(name: str, minutes: Any) -> int:
    if type(minutes) not in (int, float) or not 0 <= minutes <= 24 * 60:
        raise InputError(f"{name} must be from 0 to 1440 minutes, not {minutes!r}")
    return round(float(minutes) * MINUTE)


def _rules(table: object) -> Rules:
    values = require_keys(table, (rule.name for rule in fields(Rules)), "rule")
    for name in _IN_MINUTES:
        if name in values:
            values[name] = seconds_of(f"rule {name}", values[name])
    return Rules(**values)


def _costs(table: object, format_1: bool) -> Costs:
    names = "preset", "shunting_preset", *(cost.name for cost in fields(Costs))
    values = require_keys(table, names, "cost")

    def preset(key: str, choices: Iterable[str]) -> str:
        if (name := str(values.pop(key, "standard")).strip().casefold()) not in choices:
            raise InputError(f'{key} must be one of {", ".join(choices)}, not "{name}"')
        return name

    base = _PRESETS[preset("preset", _PRESETS)]
    shunting = SHUNTING_PRESETS[preset("shunting_preset", SHUNTING_PRESETS)]
    if format_1 and "cancelled_trip" in values:
        # Every file of format 1 was written with the default of its day. Any other price was chosen
        # as the whole price of a cancellation.
        if values["cancelled_trip"] == PAPER_CANCELLATION:
            del values["cancelled_trip"]
        else:
            values = dict.fromkeys(HARM, 0) | values
    return replace(base, **(shunting | values))


def _costs_table(costs: Costs) -> dict[str, object]:
    """Costs that a preset sets are left to it, so that changing the preset has its effect."""
    preset = "standard" if any(getattr(costs, name) for name in HARM) else "paper"
    standard, paper, base = (asdict(_PRESETS[name]) for name in ("standard", "paper", preset))
    of_preset = {name for name in base if standard[name] != paper[name]}
    of_preset.update(SHUNTING_PRESETS["high"])
    own = {k: v for k, v in asdict(costs).items() if k not in of_preset or v != base[k]}
    return {"preset": preset, "shunting_preset": "standard"} | own


def dump_settings(scenario: Scenario) -> bytes:
    rules = asdict(scenario.rules)
    for name in _IN_MINUTES:
        rules[name] = rules[name] / MINUTE if rules[name] % MINUTE else rules[name] // MINUTE
    return tomli_w.dumps(
        {
            "format": FORMAT,
            "name": scenario.name,
            "date": scenario.day.date,
            "timezone": scenario.day.zone,
            "synthetic": scenario.synthetic,
            "rules": rules,
            "costs": _costs_table(scenario.costs),
        }
    ).encode()
