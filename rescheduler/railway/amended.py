"""A scenario is amended with the day's extra trains, workings, demand, bans and delays."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from rescheduler.railway.division import divide_connections, divide_trip, divided
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import Network
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import (
    Call,
    Connection,
    ConnectionKind,
    Timetable,
    Trip,
    route_trip,
)
from rescheduler.railway.workings import NO_WORKINGS, Division, SpecialRun, Workings

Delays = Mapping[str, tuple[int, ...]]
"""For each late trip, the delay of each of its `events`."""
_ON_TIME: Delays = {}


def extra_trains(
    network: Network, disruptions: Iterable[Disruption]
) -> list[tuple[ExtraTrain, list[Trip]]]:
    """Each extra train with its trips. The trips of a withdrawn one stay, and are blocked."""
    extras = [d for d in disruptions if isinstance(d, ExtraTrain)]
    return [(extra, extra.trips(network, number)) for number, extra in enumerate(extras, 1)]


def amended(
    scenario: Scenario,
    disruptions: tuple[Disruption, ...],
    delays: Delays,
    workings: Workings = NO_WORKINGS,
) -> Scenario:
    """The scenario with these disruptions, delays and workings. Blocked trips are still in it."""
    return _amended(scenario, disruptions, delays or _ON_TIME, workings or NO_WORKINGS)


def day_of(scenario: Scenario, plan: Plan) -> Scenario:
    """The scenario as a plan has it run."""
    return amended(scenario, plan.disruptions, plan.delays, plan.workings)


def on_time(scenario: Scenario, plan: Plan) -> Scenario:
    """The scenario with all of a plan's trips, but without its delays."""
    return amended(scenario, plan.disruptions, _ON_TIME, plan.workings)


@cached
def _amended(
    scenario: Scenario, disruptions: tuple[Disruption, ...], delays: Delays, workings: Workings
) -> Scenario:
    network, timetable = scenario.network, scenario.timetable
    changed: dict[str, Trip] = {}
    connections = timetable.connections
    for _, trips in extra_trains(network, disruptions):
        changed |= {trip.id: trip for trip in trips}
        connections += tuple(
            Connection(ConnectionKind.THROUGH, (a.id,), (d.id,)) for a, d in pairwise(trips)
        )
    if workings:
        connections = _apply_workings(scenario, workings, changed, connections)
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
    reference = _divided_reference(scenario, workings.divisions)
    return replace(scenario, network=network, timetable=timetable, reference=reference)


@cached
def _divided_reference(scenario: Scenario, divisions: tuple[Division, ...]) -> Plan | None:
    return scenario.reference and divided(scenario.reference, divisions)


def _apply_workings(
    scenario: Scenario,
    workings: Workings,
    changed: dict[str, Trip],
    connections: tuple[Connection, ...],
) -> tuple[Connection, ...]:
    """Put the trips that the workings make in `changed`, and return the connections with them."""
    published = scenario.timetable.trips

    def known(name: str) -> Trip:
        if trip := changed.get(name) or published.get(name):
            return trip
        raise InputError(f'the scenario has no trip "{name}"')

    def add(trip: Trip) -> None:
        if trip.id in changed or trip.id in published:
            raise InputError(f'there is a trip "{trip.id}" already')
        changed[trip.id] = trip

    for division in workings.divisions:
        changed[division.trip], rest = divide_trip(scenario.network, known(division.trip), division)
        add(rest)
    connections = divide_connections(connections, workings.divisions)
    for name in workings.endings:
        changed[name] = known(name)
    if workings.endings:
        connections = tuple(_ended(connections, frozenset(workings.endings)))
    for run in workings.runs:
        add(special_trip(scenario, run, known(run.after) if run.after else None))
        if run.after:
            connections += (Connection(ConnectionKind.THROUGH, (run.after,), (run.trip,)),)
    return connections


def _ended(connections: Iterable[Connection], trips: frozenset[str]) -> Iterator[Connection]:
    """The connections, with none after these trips. The other portion of a combine runs on."""
    for c in connections:
        if trips.isdisjoint(c.arrivals):
            yield c
        elif others := tuple(name for name in c.arrivals if name not in trips):
            yield Connection(ConnectionKind.THROUGH, others, c.departures)


def special_trip(scenario: Scenario, run: SpecialRun, feeder: Trip | None = None) -> Trip:
    """The trip of a special run. A train that goes back keeps the rules of its `feeder`."""
    network, last = scenario.network, len(run.stops) - 1
    codes = [stop.station for stop in run.stops]
    if last < 1 or not all(network.adjacent(*section) for section in pairwise(codes)):
        raise InputError(f"{run.train} does not follow the line from station to station")
    calls = [
        Call(s.station, s.arrival, s.departure, k in (0, last)) for k, s in enumerate(run.stops)
    ]
    trip = route_trip(network, run.trip, run.train, feeder.series if feeder else "empty", calls)
    if feeder is None:
        return replace(trip, families=families_over(scenario, codes), empty=True)
    return replace(
        trip,
        demand_first=feeder.demand_first,
        demand_second=feeder.demand_second,
        families=feeder.families,
        substitutes=feeder.substitutes,
        max_length=feeder.max_length,
    )


def families_over(scenario: Scenario, stations: Sequence[str]) -> frozenset[str]:
    """The families that may run empty along a way: those that the timetable allows on all of it.

    Where there is none, the set holds a name that no family has, since an empty set allows all.
    """
    timetable = scenario.timetable.original or scenario.timetable
    every = frozenset(kind.family for kind in scenario.fleet.types.values())
    allowed = every
    for one, other in pairwise(stations):
        hops = (hop for ends in ((one, other), (other, one)) for hop in timetable.track(*ends).hops)
        rules = {(trip.families or every) | trip.substitutes for _, trip, _ in hops}
        allowed &= frozenset().union(*rules)
    return allowed or frozenset([""])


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
