"""This module builds a synthetic scenario with a clock-face timetable from a short description."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise

from rescheduler.railway.clock import HOUR, MINUTE, ServiceDay
from rescheduler.railway.costs import Costs
from rescheduler.railway.network import End, Network, Section, Station
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import (
    Call,
    Connection,
    ConnectionKind,
    Timetable,
    Trip,
    route_trip,
)
from rescheduler.synthetic.demand import peaked_demand
from rescheduler.synthetic.layout import with_layouts
from rescheduler.synthetic.stock import fleet_of
from rescheduler.synthetic.turnarounds import plan_turnarounds
from rescheduler.synthetic.yards import YardSize, with_yards


def terminus(code: str, name: str, platform: float, tracks: int) -> Station:
    """Make a terminus, where units are uncoupled at the buffer stop."""
    return Station(
        code, name, True, End.FRONT, End.FRONT, platform_length=platform, pool_tracks=tracks
    )


def through_station(code: str, name: str, platform: float, tracks: int) -> Station:
    return Station(
        code, name, True, End.FRONT, End.REAR, platform_length=platform, pool_tracks=tracks
    )


@dataclass(frozen=True)
class Series:
    """A series is given by one outbound train, in minutes past the hour. Inbound is its mirror."""

    number: int
    legs: str
    """Origin, departure, destination, arrival and midday passengers of each leg."""
    families: str = ""
    every: int = 60
    hours: tuple[float, float] = (5, 24)
    """The first and last departure of any of its trips."""

    def outbound(self) -> Iterator[tuple[str, int, str, int, int]]:
        for leg in self.legs.split(", "):
            origin, departure, destination, arrival, passengers = leg.split()
            yield origin, int(departure), destination, int(arrival), int(passengers)


@dataclass(frozen=True)
class Blueprint:
    """A blueprint is the short description from which `build` makes a scenario."""

    name: str
    fleet: Mapping[str, int]
    lines: tuple[str, ...]
    """Each line lists its stations from side A to side B, with the kilometres between them."""
    turning: tuple[Station, ...]
    others: Mapping[str, str]
    """The names of the other stations."""
    series: tuple[Series, ...]
    portions: Mapping[int, int] = field(default_factory=dict)
    """For a series that runs on as a portion of another, the number of that other series."""
    passed: frozenset[str] = frozenset()
    reversing: frozenset[tuple[str, str]] = frozenset()
    """Sections that leave a station on the side by which their line came in."""
    yards: Mapping[str, YardSize] = field(default_factory=dict)
    substitutes: frozenset[str] = frozenset()
    """Families that may stand in for each other."""
    costs: Costs = field(default_factory=Costs)


def build(blueprint: Blueprint) -> Scenario:
    """Build the scenario, without a reference plan."""
    network = _network(blueprint)
    trains = [
        train for series in blueprint.series for train in _trains(network, series, blueprint.passed)
    ]
    trips = {trip.id: trip for train in trains for trip in train}
    for trip in trips.values():
        if trip.families & blueprint.substitutes:
            trips[trip.id] = replace(trip, substitutes=blueprint.substitutes - trip.families)
    connections = list(_running_on(trains, blueprint.portions))
    connections += plan_turnarounds(network, trips, connections)
    return Scenario(
        name=blueprint.name,
        day=ServiceDay(date(2026, 1, 13), "Europe/Amsterdam"),
        network=with_yards(with_layouts(network, trips.values()), blueprint.yards),
        fleet=fleet_of(blueprint.fleet),
        timetable=Timetable(trips, tuple(connections)),
        costs=blueprint.costs,
        synthetic=(
            "timetable",
            "demand",
            "station rules",
            "station layouts",
            *["yards and staff"] * bool(blueprint.yards),
        ),
    )


def _network(blueprint: Blueprint) -> Network:
    stations = {station.code: station for station in blueprint.turning}
    stations |= {code: Station(code, name) for code, name in blueprint.others.items()}
    sections = []
    for line in map(str.split, blueprint.lines):
        for (west, east), km in zip(pairwise(line[::2]), line[1::2], strict=True):
            sections.append(
                Section(
                    west,
                    Side.A if (west, east) in blueprint.reversing else Side.B,
                    east,
                    Side.A,
                    int(km),
                )
            )
    return Network(stations, tuple(sections))


def _trains(network: Network, series: Series, passed: frozenset[str]) -> Iterator[list[Trip]]:
    families = frozenset(series.families.split())
    for inbound in (False, True):
        legs = list(series.outbound())
        if inbound:
            legs = [(to, 240 - arr, origin, 240 - dep, n) for origin, dep, to, arr, n in legs[::-1]]
        for slot in range(4, 52, series.every // 30):
            number = str(series.number + 2 * slot - (0 if inbound else 3))
            train = []
            for origin, departure, destination, arrival, passengers in legs:
                leaves, arrives = ((30 * slot + minute) * MINUTE for minute in (departure, arrival))
                if (
                    series.hours[0] * HOUR + 20 * MINUTE
                    <= leaves
                    <= series.hours[1] * HOUR - 20 * MINUTE
                ):
                    # Commuters go west in the morning and come back in the evening.
                    tide = (1.15, 0.7) if inbound else (0.7, 1.15)
                    demand = peaked_demand(passengers, (leaves + arrives) // 2, *tide)
                    calls = _calls(network, origin, leaves, destination, arrives, passed)
                    name = f"{number}-{origin}"
                    train.append(
                        route_trip(
                            network, name, number, str(series.number), calls, demand, families
                        )
                    )
            if train:
                yield train


def _calls(
    network: Network,
    origin: str,
    leaves: int,
    destination: str,
    arrives: int,
    passed: frozenset[str],
) -> list[Call]:
    ends = [Call(origin, leaves, leaves), Call(destination, arrives, arrives)]
    passing = route_trip(network, "", "", "", ends).calls[1:-1]
    minutes = [
        (c.station, c.arrival // MINUTE * MINUTE) for c in passing if c.station not in passed
    ]
    return [ends[0], *(Call(code, time, time + MINUTE) for code, time in minutes), ends[1]]


def _running_on(trains: list[list[Trip]], parents: Mapping[int, int]) -> Iterator[Connection]:
    """Through connections, and the splits and combines where a portion joins them."""
    portions = [train[0] for train in trains if int(train[0].series) in parents]
    for a, d in (pair for train in trains for pair in pairwise(train)):
        own = [trip for trip in portions if parents[int(trip.series)] == int(a.series)]
        slack = 5 * MINUTE
        joins = [t for t in own if t.destination == d.origin and abs(t.arrival - a.arrival) < slack]
        parts = [t for t in own if t.origin == d.origin and abs(t.departure - d.departure) < slack]
        reverses = a.arrival_side is d.departure_side
        if joins:
            pair = sorted([a, *joins], key=lambda trip: trip.arrival, reverse=reverses)
            yield Connection(ConnectionKind.COMBINE, tuple(trip.id for trip in pair), (d.id,))
        elif parts:
            pair = sorted([d, *parts], key=lambda trip: trip.departure, reverse=reverses)
            yield Connection(ConnectionKind.SPLIT, (a.id,), tuple(trip.id for trip in pair))
        else:
            yield Connection(ConnectionKind.THROUGH, (a.id,), (d.id,))
