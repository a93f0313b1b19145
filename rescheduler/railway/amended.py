"""A scenario is amended with the extra trains, demand, shunting bans and delays of the day."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import assert_never

from rescheduler.railway.cache import cached
from rescheduler.railway.disruption import (
    AbsentWorker,
    Blockage,
    CancelledTrain,
    ClosedStation,
    ClosedTrack,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    each_by_kind,
    shunting_ban,
)
from rescheduler.railway.network import Network
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, ConnectionKind, Timetable, Trip

Delays = Mapping[str, tuple[int, ...]]
"""For each late trip, the delay of each of its `events`."""
_ON_TIME: Delays = {}


def extra_trains(
    network: Network, disruptions: Iterable[Disruption]
) -> list[tuple[ExtraTrain, list[Trip]]]:
    """Each extra train with its trips. The trips of a withdrawn one stay, and are blocked."""
    extras = [d for d in disruptions if isinstance(d, ExtraTrain)]
    return [(extra, extra.trips(network, number)) for number, extra in enumerate(extras, 1)]


def amended(scenario: Scenario, disruptions: tuple[Disruption, ...], delays: Delays) -> Scenario:
    """The scenario with these disruptions and delays applied. Blocked trips are still in it."""
    return _amended(scenario, disruptions, delays or _ON_TIME)


@cached
def _amended(scenario: Scenario, disruptions: tuple[Disruption, ...], delays: Delays) -> Scenario:
    network, timetable = scenario.network, scenario.timetable
    changed: dict[str, Trip] = {}
    connections = timetable.connections
    for _, trips in extra_trains(network, disruptions):
        changed |= {trip.id: trip for trip in trips}
        connections += tuple(
            Connection(ConnectionKind.THROUGH, (a.id,), (d.id,)) for a, d in pairwise(trips)
        )
    for name, late in delays.items():
        changed[name] = (changed.get(name) or timetable.trips[name]).delayed(late)
    stations = dict(network.stations)
    for d in each_by_kind(disruptions):
        match d:
            case Delay() | ExtraTrain():
                pass  # These are in `changed` already.
            case DemandChange():
                _scale_demand(scenario, d, changed)
            case ShuntingBan() | ClosedTrack():
                if ban := shunting_ban(d, network):
                    station = stations[ban[0]]
                    stations[station.code] = replace(station, bans=(*station.bans, ban[1:]))
            case Blockage() | ClosedStation() | CancelledTrain() | FailedUnit() | AbsentWorker():
                pass
            case _:
                assert_never(d)
    if stations != network.stations:
        network = replace(network, stations=stations)
    if changed:
        timetable = Timetable(
            {**timetable.trips, **changed}, connections, timetable, frozenset(changed)
        )
    return replace(scenario, network=network, timetable=timetable)


def _scale_demand(scenario: Scenario, change: DemandChange, changed: dict[str, Trip]) -> None:
    """Put the trips that a change of demand applies to in `changed`, with their new demand."""
    stretch = change.stretch(scenario.network)
    line = {frozenset(section) for section in pairwise(stretch)}
    for trip in ({t.id: t for t in scenario.timetable.through(stretch)} | changed).values():
        if trip.departure in change.effect and any(
            {a.station, b.station} in line for a, b in pairwise(trip.calls)
        ):
            changed[trip.id] = replace(
                trip,
                demand_first=round(trip.demand_first * change.factor),
                demand_second=round(trip.demand_second * change.factor),
            )
