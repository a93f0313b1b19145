"""These functions find where two plans differ.

Successive plans share most of their parts as the same objects, which keeps this quick.
"""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from rescheduler.railway.cache import cached_pair
from rescheduler.railway.plan import Plan, differing_trips
from rescheduler.railway.timetable import Connection, Connections, Timetable

Item = TypeVar("Item")


def unshared(one: Sequence[Item], other: Sequence[Item]) -> tuple[list[Item], list[Item]]:
    """The two sequences, each without the objects that both hold. Equal copies stay in."""
    if one is other:
        return [], []
    shared = set(map(id, one)).intersection(map(id, other))
    ours, theirs = ([item for item in own if id(item) not in shared] for own in (one, other))
    return ours, theirs


def symmetric_difference(one: Sequence[Item], other: Sequence[Item]) -> set[Item]:
    """The items that are in only one of the two sequences."""
    ours, theirs = unshared(one, other)
    return set(ours) ^ set(theirs)


def changed_formations(one: Plan, other: Plan) -> set[str]:
    """The trips that have other units, or are blocked in only one of the two plans."""
    return set(differing_trips(one.formations, other.formations))


def changed_connections(one: Plan, other: Plan) -> frozenset[Connection]:
    """The connections that only one of the two plans has."""
    return _changed_connections(Connections.of(one.connections), Connections.of(other.connections))


@cached_pair
def _changed_connections(one: Connections, other: Connections) -> frozenset[Connection]:
    return frozenset(symmetric_difference(one, other))


def replanned_trips(one: Plan, other: Plan) -> set[str]:
    """The trips that differ in their units, or in what happens at either end."""
    connections = changed_connections(one, other)
    return changed_formations(one, other).union(*(connection.trips for connection in connections))


def with_partners(trips: Iterable[str], *joined_by: Plan | Timetable) -> set[str]:
    """These trips, and those that they have a connection with."""
    ends = [end for source in joined_by for end in (source.before, source.after)]
    found = set(trips)
    return found.union(*(end[trip].trips for end in ends for trip in found if trip in end))
