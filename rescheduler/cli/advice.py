"""These commands advise on the order of two trains, and on the buffer between them."""

import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from rescheduler.cli.conventions import Command, finish, json_option, together
from rescheduler.formats.table import Faults, parse_number
from rescheduler.railway.advice import ConflictPoint
from rescheduler.railway.errors import InputError
from rescheduler.traffic.order import advise_order, buffer_curve


def parse_duration(text: str) -> float:
    """Read seconds, M:SS or H:MM:SS. A minus sign means that the train is early."""
    sign, body = (-1, text.strip()[1:]) if re.match(r"\s*[-\u2212]", text) else (1, text.strip())
    if ":" not in body:
        return sign * parse_number(body)
    if not re.fullmatch(r"\d+(:[0-5]\d){1,2}", body):
        raise InputError(f'"{text}" is not a duration; write seconds, or M:SS')
    return sign * sum(int(part) * 60.0**k for k, part in enumerate(reversed(body.split(":"))))


def _minutes(seconds: float) -> str:
    return f"{round(seconds) // 60}:{round(seconds) % 60:02}"


def _duration(name: str, text: str, **more: Any) -> Callable[[Command], Command]:
    return click.option(name, type=parse_duration, metavar="M:SS", help=text, **more)


_point_options = together(
    _duration("--double-headway", "Twice the technical minimum headway.", required=True),
    click.option("--first-weight", default=1.0, help="Of the train that is planned first."),
    click.option("--second-weight", default=1.0, help="Of the other."),
    json_option,
)


@click.group()
def advise() -> None:
    """Advice for two trains at a conflict point."""


@advise.command()
@_duration("--first-delay", "Of the train that is planned first.", required=True)
@_duration("--second-delay", "Of the other.", required=True)
@_duration("--buffer", "Planned between them, beyond the minimum headway.", required=True)
@_point_options
def order(
    first_delay: float, second_delay: float, buffer: float, as_json: bool, **point: float
) -> None:
    """Whether to swap their order."""
    advice = advise_order(ConflictPoint(**point), buffer, first_delay, second_delay)
    text = (
        f"In the planned order, the second train loses {_minutes(advice.planned_hindrance)}.\n"
        f"Swapped, the first train loses {_minutes(advice.swapped_hindrance)}.\n"
        f"Advice: {'swap' if advice.swap else 'keep the planned order'}."
    )
    finish(as_json, asdict(advice), text)


@advise.command()
@click.argument("file", type=click.Path(path_type=Path))
@_duration("--buffer", "Can be repeated.  [default: 0:00 to 3:00]", multiple=True)
@_point_options
def buffer(file: Path, buffer: tuple[float, ...], as_json: bool, **point: float) -> None:
    """Expected hindrance against buffer time, from a table of first_delay and second_delay."""
    faults, observed = Faults(), []
    for row in faults.rows(str(file), file, ("first_delay", "second_delay")):
        with faults.at(row):
            observed.append(
                (parse_duration(row.text("first_delay")), parse_duration(row.text("second_delay")))
            )
    faults.stop_if_any()
    curve = buffer_curve(ConflictPoint(**point), observed, buffer)
    lines = [
        f"{_minutes(p.buffer):>6}  {p.supplement:8.1f} s  {p.first_hindrance:9.1f} s  "
        f"{p.hindered_share:8.0%}  {p.swapped_share:7.0%}"
        for p in curve
    ]
    heading = "Buffer  Supplement  First train  Hindered  Swapped"
    finish(as_json, {"curve": [asdict(point) for point in curve]}, "\n".join([heading, *lines]))
