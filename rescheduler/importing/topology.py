"""This module infers from the trains which stations are neighbours, and on which side.

A timetable lists stops, not the stations passed. A leg is taken to be a section of its own only
if the shorter legs, those of the stopping trains, give no way of about the same length.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from math import cos
from statistics import median_low

import networkx

from rescheduler.importing.geography import Geography
from rescheduler.importing.source import TrainService
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.network import Network, Section, Station
from rescheduler.railway.side import Side

STOP_LOSS = 1.5
"""Minutes that braking and starting add to a leg."""
KM_PER_MINUTE = 2.0
SAME_WAY = {"listed": 1.12, "straight": 1.3, "timed": 1.4}
"""How many times longer a path through other stations may be, by the source of the length."""
SLOWER = 1.6
"""A way that takes this much longer is another line, such as the old one beside a fast line."""
QUICKEST_REVERSAL = 4 * MINUTE


@dataclass(frozen=True)
class _LegLength:
    km: float
    minutes: float
    """The running time at speed, without braking and starting."""
    known_by: str


def infer_network(
    services: Sequence[TrainService], geography: Geography, known: Container[frozenset[str]] = ()
) -> tuple[Network, dict[frozenset[str], str]]:
    """Return the network, and the source of each section's length.

    The pairs of stations in `known` become sections in any case.
    """
    times: dict[tuple[str, str], list[int]] = defaultdict(list)
    for leg in (leg for service in services for leg in service.legs):
        one, other = sorted((leg.origin, leg.destination))
        times[one, other].append(leg.arrival - leg.departure)
    leg_lengths = {
        pair: _leg_length(*pair, median_low(runs), geography) for pair, runs in times.items()
    }

    graph: networkx.Graph[str] = networkx.Graph()
    graph.add_nodes_from(sorted({code for pair in leg_lengths for code in pair}))
    for (one, other), length in sorted(leg_lengths.items(), key=lambda item: (item[1].km, item[0])):
        if frozenset((one, other)) in known or not _has_way(graph, one, other, length):
            graph.add_edge(
                one, other, weight=length.km, minutes=length.minutes, known_by=length.known_by
            )

    stations = {code: Station(code, code) for code in graph}
    lengths = [(one, other, data["weight"]) for one, other, data in graph.edges(data=True)]
    sideless = Network(stations, tuple(Section(a, Side.A, b, Side.A, km) for a, b, km in lengths))
    quick, slow = _run_through(services, sideless)
    sides = {
        code: _sides(code, list(graph[code]), quick[code], slow[code], geography) for code in graph
    }
    sections = tuple(Section(a, sides[a][b], b, sides[b][a], km) for a, b, km in lengths)
    known_by = {frozenset((a, b)): data["known_by"] for a, b, data in graph.edges(data=True)}
    return Network(stations, sections), known_by


def _leg_length(one: str, other: str, seconds: int, geography: Geography) -> _LegLength:
    minutes = max(seconds / MINUTE - STOP_LOSS, 0.5)
    if km := geography.listed_km(one, other):
        return _LegLength(km, minutes, "listed")
    if km := geography.straight_km(one, other):
        return _LegLength(max(round(km, 1), 0.1), minutes, "straight")
    return _LegLength(round(minutes * KM_PER_MINUTE, 1), minutes, "timed")


def _has_way(graph: "networkx.Graph[str]", one: str, other: str, length: _LegLength) -> bool:
    try:
        # The extra kilometres allow for rounding on short legs.
        cutoff = length.km * SAME_WAY[length.known_by] + 2
        _, way = networkx.single_source_dijkstra(graph, one, other, cutoff=cutoff)
    except networkx.NetworkXNoPath:
        return False
    minutes: float = sum(graph.edges[section]["minutes"] for section in pairwise(way))
    return minutes <= length.minutes * SLOWER + 2


Passages = Mapping[str, Counter[frozenset[str]]]


def _run_through(services: Iterable[TrainService], network: Network) -> tuple[Passages, Passages]:
    """Count the trains between each pair of lines at each station.

    The first count is of those that go on too quickly to have reversed, and the second of the rest.
    """
    quick: Passages = defaultdict(Counter)
    slow: Passages = defaultdict(Counter)
    for service in services:
        ways = [network.path(leg.origin, leg.destination) for leg in service.legs]
        for way in ways:
            for before, station, after in zip(way, way[1:], way[2:], strict=False):
                quick[station][frozenset((before, after))] += 1
        for (came, way_in), (goes, way_out) in pairwise(zip(service.legs, ways, strict=True)):
            passages = quick if goes.departure - came.arrival < QUICKEST_REVERSAL else slow
            passages[goes.origin][frozenset((way_in[-2], way_out[1]))] += 1
    return quick, slow


def _sides(
    station: str,
    lines: list[str],
    quick: Counter[frozenset[str]],
    slow: Counter[frozenset[str]],
    geography: Geography,
) -> dict[str, Side]:
    """Put each line on side A or B, settling pairs of lines by the strongest evidence first."""
    evidence: list[tuple[tuple[int, float], str, str, bool]] = []
    for one, other in combinations(sorted(lines), 2):
        pair = frozenset((one, other))
        bearings = geography.bearing(station, one), geography.bearing(station, other)
        if quick[pair]:
            evidence.append(((3, quick[pair]), one, other, True))
        if bearings[0] is not None and bearings[1] is not None:
            alike = cos(bearings[0] - bearings[1])
            evidence.append(((2, abs(alike)), one, other, alike < 0))
        evidence.append(((1, slow[pair]), one, other, bool(slow[pair]) or len(lines) == 2))
    group = {line: line for line in lines}
    flipped = dict.fromkeys(lines, False)
    for _, one, other, opposite in sorted(evidence, reverse=True):
        if group[one] != group[other]:
            flip, joining = (flipped[one] != flipped[other]) != opposite, group[other]
            for line in lines:
                if group[line] == joining:
                    group[line], flipped[line] = group[one], flipped[line] != flip
    return {line: Side.A if flipped[line] == flipped[min(lines)] else Side.B for line in lines}
