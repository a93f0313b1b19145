"""The arcs of the model: all that can happen at the ends of trips (Z, Y and W in the paper)."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from rescheduler.circulation.model.compositions import Catalogue
from rescheduler.circulation.model.station_rules import StationRules
from rescheduler.circulation.model.timings import Timings
from rescheduler.circulation.model.transitions import ABSENT, Field, Transitions
from rescheduler.circulation.problem import Problem
from rescheduler.railway.timetable import Trip
from rescheduler.solver.arrays import Ints
from rescheduler.solver.deadline import Deadline


class ArcKind(IntEnum):
    """Where the stock of a trip end goes to, or comes from."""

    LINK = 0
    """It passes to another trip, by a connection on offer."""
    FINISH = 1
    """The whole train goes to the yard. With the empty composition, nothing arrives."""
    START = 2
    """The whole train comes from the yard. With the empty composition, the trip is cancelled."""
    TO_POOL = 3
    FROM_POOL = 4


@dataclass(frozen=True)
class Arcs:
    """A table with a row for each arc. Trips are positions in the model's list of trips."""

    table: Ints
    """The fields of its transition."""
    kind: Ints
    trips: Ints
    """Up to two arriving, then up to two departing trips, as in the table's first fields."""
    link: Ints
    """Its position among the problem's connections, or ABSENT."""
    pair: Ints
    """Its position among the problem's pool pairs, or ABSENT."""
    timings: Ints
    """The timing of each of its trips."""
    held: Ints
    """Bit k says that its departure k is held."""

    def shunted(self, of_ports: Ints, arriving: bool) -> Ints:
        """From an array such as `trips`, the entry of the trip that uses the yard on that side."""
        first = Field.ARRIVES if arriving else Field.DEPARTS
        second = (self[Field.PORTION] == 1) & (self.table[:, first + 1] != ABSENT)
        return np.where(second, of_ports[:, first + 1], of_ports[:, first])

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, field: Field) -> Ints:
        return self.table[:, field]


def list_arcs(problem: Problem, catalogue: Catalogue, timings: Timings, deadline: Deadline) -> Arcs:
    """Every arc that the rules permit."""
    rules, links = StationRules(problem, Transitions(catalogue)), problem.links
    every = problem.scenario.timetable.trips
    groups: list[tuple[Ints, tuple[int, ...]]] = []

    def add(table: Ints, kind: ArcKind, timing: int, pair: int = ABSENT) -> None:
        arrives = kind in (ArcKind.FINISH, ArcKind.TO_POOL)
        ports = (timing, ABSENT, ABSENT) if arrives else (ABSENT, ABSENT, timing)
        groups.append(
            (table, (kind, ABSENT, pair, not arrives and timings.is_hold(timing), *ports, ABSENT))
        )

    def pairs(trip: Trip, side: int) -> list[int]:
        if trip.id not in (links.from_pool if side else links.to_pool):
            return []
        if not problem.turning_rules.by_pair:
            return [ABSENT]
        return [k for k, pair in enumerate(problem.pool_pairs) if pair[side] == trip.id]

    for k, link in enumerate(links.connections):
        for own, allowed, held in timings.at(link):
            trips = [
                every[t] if i == ABSENT else timings.trips[i]
                for t, i in zip(link.trips, own, strict=True)
            ]
            count = len(link.arrivals)
            ports = (*own[:count], ABSENT)[:2] + (*own[count:], ABSENT)[:2]
            groups.append(
                (rules.link(link, trips, allowed), (ArcKind.LINK, k, ABSENT, held, *ports))
            )
        deadline.raise_if_expired()
    # The repair relies on the arcs of one kind and trip lying together.
    leaving = [k for trip in problem.open_trips for k in timings.departures(trip.id)]
    for k, trip in enumerate(timings.trips):
        add(rules.finish(trip, timings.allowed[k]), ArcKind.FINISH, k)
    for k in leaving:
        add(rules.start(timings.trips[k], timings.allowed[k]), ArcKind.START, k)
    for k, trip in enumerate(timings.trips):
        for pair in pairs(trip, 0):
            add(rules.to_pool(trip, timings.allowed[k]), ArcKind.TO_POOL, k, pair)
    for k in leaving:
        for pair in pairs(timings.trips[k], 1):
            add(rules.from_pool(timings.trips[k], timings.allowed[k]), ArcKind.FROM_POOL, k, pair)

    heads = np.array([head for _, head in groups], dtype=np.int64).reshape(-1, 8)
    heads = np.repeat(heads, [len(table) for table, _ in groups], axis=0)
    tables = [np.zeros((0, len(Field)), dtype=np.int64), *(table for table, _ in groups)]
    return Arcs(
        table=np.asfortranarray(np.concatenate(tables)),
        kind=heads[:, 0].copy(),
        link=heads[:, 1].copy(),
        pair=heads[:, 2].copy(),
        held=heads[:, 3].copy(),
        timings=np.asfortranarray(heads[:, 4:]),
        trips=np.asfortranarray(np.append(timings.trip, ABSENT)[heads[:, 4:]]),
    )
