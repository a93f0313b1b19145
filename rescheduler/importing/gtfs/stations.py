"""This module groups a feed's stops, which are mostly single platforms, into stations."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from rescheduler.importing.geography import DETOUR, Geography, angle
from rescheduler.importing.gtfs.feed import Feed
from rescheduler.railway.errors import InputError

ONE_STATION = 0.25
"""The greatest distance between the platforms of one station, in kilometres."""


@dataclass(frozen=True)
class Stations:
    codes: Mapping[str, str]
    """The station code of each stop."""
    geography: Geography
    joined: list[str]
    """The names of the stations whose stops were grouped by their positions."""


def read_stops(feed: Feed) -> tuple[Geography, dict[str, str]]:
    """Read each stop's name and position, and its parent station, by stop_id."""
    stops, parents = Geography(), {}
    for row in feed.rows("stops.txt", "stop_id"):
        with feed.faults.at(row):
            if (name := row.key("stop_id")) in stops.names:
                raise InputError(f"stop {name} is listed twice")
            stops.names[name] = row.get("stop_name") or name
            if row.get("parent_station"):
                parents[name] = row.key("parent_station")
            if row.get("stop_lat") and row.get("stop_lon"):
                stops.places[name] = angle(row, "stop_lat", 90), angle(row, "stop_lon", 180)
    for parent in set(parents.values()) - stops.names.keys():
        feed.note_unknown("parent stations that stops.txt lacks", parent)
    return stops, {stop: parent for stop, parent in parents.items() if parent in stops.names}


def find_stations(
    stops: Geography, parents: Mapping[str, str], patterns: Iterable[tuple[str, Sequence[str]]]
) -> Stations:
    """Group the stops into stations. `patterns` are the route and the stops of each trip.

    Stops without a parent are one station if they are close, share a route or a name, and no train
    calls at both: the platforms for the two directions.
    """
    calling: dict[str, set[int]] = defaultdict(set)
    routes: dict[str, set[str]] = defaultdict(set)
    for k, (route, pattern) in enumerate({(route, tuple(own)) for route, own in patterns}):
        for stop in pattern:
            calling[stop].add(k)
            routes[stop].add(route)
    home = {stop: parents.get(stop, stop) for stop in sorted(calling)}
    loose = [stop for stop in home if stop not in parents and stop not in parents.values()]
    near = [
        (km, one, other)
        for one, other in combinations(loose, 2)
        if routes[one] & routes[other] or stops.names[one] == stops.names[other]
        if (km := stops.straight_km(one, other)) is not None and km <= DETOUR * ONE_STATION
    ]
    joined = []
    for _, *pair in sorted(near):
        one, other = sorted(home[stop] for stop in pair)
        if calling[one].isdisjoint(calling[other]):
            calling[one] |= calling[other]
            home = {stop: one if own == other else own for stop, own in home.items()}
            joined.append(stops.names[one])

    codes: dict[str, str] = {}
    geography = Geography()
    for stop, own in home.items():
        if own not in codes:
            # A code is typed in notations, where most other signs have a meaning.
            code = re.sub(r"\W+", "_", own).upper()
            while code in geography.names:
                code += "_"
            codes[own], geography.names[code] = code, stops.names[own]
        if place := stops.places.get(own) or stops.places.get(stop):
            geography.places.setdefault(codes[own], place)
    return Stations({stop: codes[own] for stop, own in home.items()}, geography, joined)
