"""Plays a script against a server."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from rescheduler.api import (
    Client,
    Clock,
    Disruption,
    InputError,
    Pin,
    Proposal,
    SolveOptions,
    clock,
)
from rescheduler.formats.table import Faults
from simulator.script import Event, Script


@dataclass(frozen=True)
class Step:
    event: Event
    answer: Proposal


def play(client: Client, script: Script, options: SolveOptions) -> Iterator[Step]:
    """The notations are all read first, so that a slip in one leaves the server's plan alone."""
    status = client.status()
    if status.clock is not Clock.SIMULATED:
        raise InputError("a drill needs a server with --clock simulated")
    reached = status.in_force.now if status.in_force else None
    faults = Faults()
    reports: list[tuple[Event, list[Disruption | Pin]]] = []
    for event in script.events:
        with faults.at(event.place):
            if reached is not None and event.at < reached:
                raise InputError(
                    f"the server's day has reached {clock(reached)}; pass --scenario to begin again"
                )
            reports.append(
                (event, [replace(client.parse(*item), id=event.id) for item in event.news])
            )
    faults.stop_if_any()
    for event, news in reports:
        with faults.at(event.place):
            *_, answer = client.report(
                news,
                end=event.end,
                withdraw=event.withdraw,
                unpin=event.unpin,
                now=event.at,
                options=options,
            )
        faults.stop_if_any()
        yield Step(event, answer)
