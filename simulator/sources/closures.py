"""The archive does not say which sections were closed, or how fully, so that is inferred here."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from itertools import accumulate, pairwise

from rescheduler.api import Blockage, ClosedStation
from rescheduler.railway.network import Network
from simulator.events import Closure
from simulator.sources.runs import Unmatched

TRAINS_LEFT = 2
"""This many trains an hour get through in each direction, on a line that is partly closed."""

_SHUTS_LINE = re.compile(
    "accident|collision|external|weather|engineering|strike|overhead|power|track|bridge|tunnel"
)


class Extent(StrEnum):
    BY_CAUSE = "by-cause"
    FULL = "full"
    PARTIAL = "partial"

    def trains_left(self, cause: str) -> int:
        shut = (
            _SHUTS_LINE.search(cause.casefold()) if self is Extent.BY_CAUSE else self is Extent.FULL
        )
        return 0 if shut else TRAINS_LEFT


def closures_of(
    network: Network,
    stations: Sequence[str],
    lines: Sequence[tuple[str, str]],
    period: tuple[int, int],
    trains_left: int,
) -> list[Closure]:
    """`stations` are the row's codes, and `lines` the ends of those of its lines that are known."""
    known = [code for code in stations if code in network.stations]
    sections = {(s.one, s.other) for s in network.sections if s.one in known and s.other in known}
    if len(stations) == len(known) == 1:
        if not trains_left:
            return [ClosedStation(known[0], *period)]
        sections = {(s.one, s.other) for s in network.sections if known[0] in (s.one, s.other)}
    elif not sections and len(stations) == len(known) == 2:
        sections = set(pairwise(network.path(*known)))
    elif not sections:
        # Its stations may all lie within one section of the scenario, or it may list none.
        ends = [line for line in lines if not stations or network.adjacent(*line)]
        sections = {section for line in ends for section in pairwise(network.path(*line))}
    if not sections:
        raise Unmatched(
            "that touch the scenario, but on none of its sections"
            if known
            else "on lines that are not in the scenario"
        )
    blockages = (
        Blockage(one, other, *period, trains_per_hour=trains_left)
        for one, other in _stretches(network, sections)
    )
    return [own if trains_left else _obstructed_midway(network, own) for own in blockages]


def _obstructed_midway(network: Network, blockage: Blockage) -> Blockage:
    """Put the trouble in the section halfway along the line.

    A row lists all the stations that lose their trains, but the trouble is at one place. Without
    such a place, every train on the line would stand for as long as the closure lasts.
    """
    sections = list(pairwise(blockage.stretch(network)))
    reached = list(accumulate(network.km(*section) for section in sections))
    middle = sections[bisect_left(reached, reached[-1] / 2)]
    return replace(blockage, obstruction=middle) if len(sections) > 1 else blockage


def _stretches(network: Network, sections: set[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """The ends of the longest runs of sections without a junction among them."""
    onward: dict[str, set[str]] = defaultdict(set)
    for one, other in sections:
        onward[one].add(other)
        onward[other].add(one)
    left = {frozenset(section) for section in sections}
    for start in sorted(onward, key=lambda code: (len(onward[code]) == 2, code)):
        for way in ([start, step] for step in sorted(onward[start])):
            if frozenset(way) not in left:
                continue
            while len(onward[way[-1]]) == 2 and way[-1] != start:
                way += onward[way[-1]] - {way[-2]}
            left -= set(map(frozenset, pairwise(way)))
            # A blockage means the shortest way between its ends.
            direct = way[-1] != start and Blockage(start, way[-1], 0, 1).stretch(network) == way
            yield from [(start, way[-1])] if direct else pairwise(way)
