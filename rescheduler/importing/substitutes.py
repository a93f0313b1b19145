"""An import decides which other families may stand in on each trip.

A timetable does not say which lines have catenary, or which stock is cleared for them. So a family
is allowed only on sections where the timetable has trains of its own kind.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from rescheduler.importing.defaults import LOCAL, LONG_DISTANCE, StockProfile
from rescheduler.railway.scenario import Rules
from rescheduler.railway.timetable import Trip
from rescheduler.synthetic.stock import UNIT_TYPES

_KINDS = LONG_DISTANCE, (LOCAL,)
"""The kinds of stock that share a railway. Any other mode has one family, which stays by itself."""


def with_substitutes(trips: Mapping[str, Trip], rules: Rules) -> dict[str, Trip]:
    lines: dict[frozenset[str], set[frozenset[str]]] = defaultdict(set)
    for trip in trips.values():
        lines[trip.families] |= _sections(trip)
    offers = [
        (stock, kind, set().union(*(lines.get(own.families, ()) for own in kind)))
        for kind in _KINDS
        for stock in kind
        if stock.families in lines
    ]
    sharing = {stock.families for stock, _, _ in offers}

    def substitutes(trip: Trip) -> Iterator[str]:
        for stock, kind, reach in offers if trip.families in sharing else ():
            same_kind = any(own.families == trip.families for own in kind)
            if stock.families != trip.families and (
                same_kind or (_sections(trip) <= reach and _seats_all(stock, trip, rules))
            ):
                yield stock.family

    return {name: replace(t, substitutes=frozenset(substitutes(t))) for name, t in trips.items()}


def substitutes_note(trips: Mapping[str, Trip]) -> str:
    totals = Counter(family for trip in trips.values() for family in trip.families)
    pairs = Counter((a, b) for t in trips.values() for a in t.families for b in t.substitutes)
    if not pairs:
        return "trips.csv: no substitutes, since no family can run the trips of another."
    listed = ", ".join(
        f"{other} on {count} of the {totals[own]} {own} trips"
        for (own, other), count in sorted(pairs.items())
    )
    return (
        f"trips.csv: substitutes are {listed}. Intercity families stand in for each other. "
        "Intercity and local stock do so where the timetable has that kind of train on the whole "
        "trip, and a train that fits the platforms seats everyone."
    )


def _sections(trip: Trip) -> set[frozenset[str]]:
    return {frozenset((here.station, there.station)) for here, there in pairwise(trip.calls)}


def _seats_all(stock: StockProfile, trip: Trip, rules: Rules) -> bool:
    """Whether the longest train of some type that the trip allows has enough seats."""
    return any(
        units * (kind.seats_first + kind.seats_second) >= trip.passengers
        for kind in map(UNIT_TYPES.__getitem__, stock.mix)
        for units in range(1, min(rules.max_units, rules.max_carriages // kind.carriages) + 1)
        if trip.max_length is None or units * kind.length <= trip.max_length
    )
