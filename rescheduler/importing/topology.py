"""Infers the lines from the trains: which stations are neighbours, and on which side.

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
from rescheduler.importing.source import Service
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.network import Network, Section, Station
from rescheduler.railway.side import Side

STOP_LOSS = 1.5
"""Minutes that braking and starting add to a leg."""
KM_PER_MINUTE = 2.0
SAME_WAY = {"listed": 1.12, "straight": 1.3, "timed": 1.4}
"""How much longer a way by other stations may be, by how the length of the leg is known."""
SLOWER = 1.6
"""A way that takes this much longer is another line, such as the old one beside a fast line."""
QUICKEST_REVERSAL = 4 * MINUTE


@dataclass(frozen=True)
class _Span:
    km: float
    minutes: float
    """At speed, without the stop."""
    known_by: str


def infer_network(
    services: Sequence[Service], geography: Geography, known: Container[frozenset[str]] = ()
) -> tuple[Network, dict[frozenset[str], str]]:
    """The network, and for each section how its length is known. `known` are sections anyway."""
    times: dict[tuple[str, str], list[int]] = defaultdict(list)
    for leg in (leg for service in services for leg in service.legs):
        one, other = sorted((leg.origin, leg.destination))
        times[one, other].append(leg.arrival - leg.departure)
    spans = {pair: _span(*pair, median_low(runs), geography) for pair, runs in times.items()}

    graph: networkx.Graph[str] = networkx.Graph()
    graph.add_nodes_from(sorted({code for pair in spans for code in pair}))
    for (one, other), span in sorted(spans.items(), key=lambda item: (item[1].km, item[0])):
        if frozenset((one, other)) in known or not _has_way(graph, one, other, span):
            graph.add_edge(one, other, weight=span.km, minutes=span.minutes, known_by=span.known_by)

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


def _span(one: str, other: str, seconds: int, geography: Geography) -> _Span:
    minutes = max(seconds / MINUTE - STOP_LOSS, 0.5)
    if km := geography.listed_km(one, other):
        return _Span(km, minutes, "listed")
    if km := geography.straight_km(one, other):
        return _Span(max(round(km, 1), 0.1), minutes, "straight")
    return _Span(round(minutes * KM_PER_MINUTE, 1), minutes, "timed")


def _has_way(graph: "networkx.Graph[str]", one: str, other: str, span: _Span) -> bool:
    try:
        # The extra kilometres allow for rounding on short legs.
        cutoff = span.km * SAME_WAY[span.known_by] + 2
        _, way = networkx.single_source_dijkstra(graph, one, other, cutoff=cutoff)
    except networkx.NetworkXNoPath:
        return False
    minutes: float = sum(graph.edges[section]["minutes"] for section in pairwise(way))
    return minutes <= span.minutes * SLOWER + 2


Passages = Mapping[str, Counter[frozenset[str]]]


def _run_through(services: Iterable[Service], network: Network) -> tuple[Passages, Passages]:
    """The pairs of lines that trains run between at each station: too quick to reverse, or not."""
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
    """Settle pairs of lines as opposite or alike, the strongest evidence first."""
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
