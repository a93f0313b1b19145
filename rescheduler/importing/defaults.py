"""An import assumes this stock, demand and these station rules, since timetables give none."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from math import ceil

import networkx

from rescheduler.railway.network import End, Network, Station
from rescheduler.railway.scenario import Rules
from rescheduler.railway.timetable import ConnectionKind, Timetable
from rescheduler.synthetic.demand import peaked_demand
from rescheduler.synthetic.stock import UNIT_TYPES

PLATFORM_LENGTH = 340
POOL_TRACKS = 4
TURNING_TRAINS = 6
"""A station can turn trains if this many begin or end there in the whole timetable."""
RESERVE = 0.02


@dataclass(frozen=True)
class StockProfile:
    """A family of units, with the demand on the trains that it runs."""

    family: str
    mix: Mapping[str, float]
    """The share of each unit type."""
    passengers: int
    """The passengers on a train at midday."""

    @property
    def families(self) -> frozenset[str]:
        return frozenset({self.family})

    def demand(self, time: int) -> tuple[int, int]:
        first, second = peaked_demand(self.passengers, time)
        has_first_class = any(UNIT_TYPES[name].seats_first for name in self.mix)
        return (first, second) if has_first_class else (0, first + second)


LONG_DISTANCE = (
    StockProfile("VIRM", {"VIRM-4": 0.55, "VIRM-6": 0.45}, 380),
    StockProfile("ICM", {"ICM-3": 0.6, "ICM-4": 0.4}, 300),
)
LOCAL = StockProfile("SLT", {"SLT-4": 0.5, "SLT-6": 0.5}, 170)
LINE_HEADWAYS = {"metro": 90, "tram": 60}
BY_MODE = {
    "rail": StockProfile("RAIL", {"RAIL-4": 0.5, "RAIL-6": 0.5}, 260),
    "metro": StockProfile("METRO", {"METRO-4": 1}, 220),
    "tram": StockProfile("TRAM", {"TRAM-2": 1}, 60),
}
ALL_STOCK = *LONG_DISTANCE, LOCAL, *BY_MODE.values()


def share_out(
    running: Mapping[str, float], joined: Iterable[tuple[str, str]]
) -> dict[str, StockProfile]:
    """Give each long-distance series one family, so that each gets about the same running time.

    Series whose trains run on into each other get the same.
    """
    graph: networkx.Graph[str] = networkx.Graph()
    graph.add_nodes_from(sorted(running))
    graph.add_edges_from(joined)
    groups = [
        (sum(running[s] for s in group), sorted(group))
        for group in networkx.connected_components(graph)
    ]
    work = [0.0] * len(LONG_DISTANCE)
    stock: dict[str, StockProfile] = {}
    for total, group in sorted(groups, reverse=True):
        least = work.index(min(work))
        work[least] += total
        stock |= dict.fromkeys(group, LONG_DISTANCE[least])
    return stock


def rules_for(modes: Iterable[str]) -> Rules:
    """Choose the line headway by mode. At a railway's, a busy metro would never make up a delay."""
    usual = Rules()
    headway = min(LINE_HEADWAYS.get(mode, usual.line_headway) for mode in modes)
    return replace(usual, line_headway=headway)


def station_rules(code: str, name: str, turn: bool, terminus: bool) -> Station:
    if not turn:
        return Station(code, name)
    couple, uncouple = (End.FRONT, End.REAR) if terminus else (End.NONE, End.NONE)
    return Station(
        code, name, True, couple, uncouple, platform_length=PLATFORM_LENGTH, pool_tracks=POOL_TRACKS
    )


def tracks_in_use(timetable: Timetable) -> Counter[str]:
    """The most trains that stand turning at each station at once."""
    events = []
    for connection in timetable.connections:
        if connection.kind is ConnectionKind.TURNAROUND:
            a, d = (timetable.trips[trip] for trip in connection.trips)
            events += [(a.arrival, 1, a.destination), (d.departure, -1, d.origin)]
    return _peaks(events)


def fleet_size(network: Network, timetable: Timetable, stock: StockProfile) -> dict[str, int]:
    """Count the units that seat everyone if length can change at any stop, plus a reserve."""
    kinds = [(UNIT_TYPES[name], share) for name, share in stock.mix.items()]
    seats = sum(share * (kind.seats_first + kind.seats_second) for kind, share in kinds)
    events = []
    for trip in timetable.in_order:
        if trip.families == stock.families:
            units = max(1, ceil((trip.demand_first + trip.demand_second) / seats))
            wait = 0 if trip.id in timetable.after else network.stations[trip.destination].min_reuse
            events += [
                (trip.departure, units, trip.origin),
                (trip.arrival + wait, -units, trip.destination),
            ]
    needed = _peaks(events).total() * (1 + RESERVE)
    return {kind.name: ceil(needed * share) for kind, share in kinds if needed}


def _peaks(events: list[tuple[int, int, str]]) -> Counter[str]:
    level: dict[str, int] = defaultdict(int)
    peaks = Counter[str]()
    for _, change, code in sorted(events):
        level[code] += change
        peaks[code] = max(peaks[code], level[code])
    return peaks
