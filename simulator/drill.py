"""Plays a script against a server."""

from collections.abc import Iterator
from dataclasses import dataclass

from rescheduler.api import Blockage, Client, Clock, InputError, Proposal, SolveOptions, clock
from rescheduler.formats.table import Faults
from simulator.script import Event, Script


@dataclass(frozen=True)
class Step:
    event: Event
    answer: Proposal


def play(client: Client, script: Script, options: SolveOptions) -> Iterator[Step]:
    """The whole script is read against the server first, so that a slip leaves its plan alone."""
    status = client.status()
    if status.clock is not Clock.SIMULATED:
        raise InputError("a drill needs a server with --clock simulated")
    reached = status.in_force.now if status.in_force else None
    faults = Faults()
    reports: list[tuple[Event, list[Blockage]]] = []
    for event in script.events:
        with faults.at(event.place):
            if reached is not None and event.at < reached:
                raise InputError(
                    f"the server's day has reached {clock(reached)}; pass --scenario to begin again"
                )
            blockages = [client.blockage(text) for text in event.blocks]
            for blockage in blockages:
                if blockage.end <= event.at:
                    raise InputError(f"blockage {blockage} is already over at {clock(event.at)}")
            reports.append((event, blockages))
    faults.stop_if_any()
    for event, blockages in reports:
        *_, answer = client.report(blockages, now=event.at, options=options)
        yield Step(event, answer)
