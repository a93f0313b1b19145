"""The state of affairs that a solve answers: the time, and all disruptions in force."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rescheduler.railway.clock import DAY_END, clock
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import Network
from rescheduler.railway.plan import Plan


@dataclass(frozen=True)
class Incident:
    now: int
    disruptions: tuple[Blockage, ...]


def take_in(
    network: Network, in_force: Plan, reported: Sequence[Blockage], now: int | None = None
) -> Incident:
    """Add reported blockages to those in force. One that is in force already is not added again.

    Without `now`, it is the start of the first reported blockage, unless the day is further on.
    """
    if not reported:
        raise InputError("no disruption was given")
    if now is None:
        now = min(blockage.start for blockage in reported)
        now = now if in_force.now is None else max(now, in_force.now)
    if in_force.now is not None and now < in_force.now:
        raise InputError(
            f"now ({clock(now)}) is before {clock(in_force.now)}, when the plan in force was "
            "made; to begin the day again, load the scenario again"
        )
    if abs(now) >= DAY_END:
        raise InputError("now lies outside the scenario's service day")
    disruptions = list(in_force.disruptions)
    for blockage in (blockage.located(network) for blockage in reported):
        if blockage.end <= now:
            raise InputError(f"blockage {blockage} is already over at {clock(now)}")
        ends = {blockage.from_station, blockage.to_station}
        if not any(
            {known.from_station, known.to_station} == ends and known.window == blockage.window
            for known in disruptions
        ):
            name = blockage.id or f"d{len(disruptions) + 1}"
            if any(known.id == name for known in disruptions):
                raise InputError(f'another disruption already has the id "{name}"')
            disruptions.append(replace(blockage, id=name, known_at=now))
    return Incident(now, tuple(disruptions))
