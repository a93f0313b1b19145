"""This module draws a synthetic track graph, link by link."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from rescheduler.railway.yard.layout import Part, PartKind

LONGEST_TRAIN = 420


class Sketch:
    """A sketch is a track graph being drawn. A part that is linked but never added is a switch."""

    def __init__(self) -> None:
        self._parts: dict[str, Part] = {}
        self._a: dict[str, list[str]] = defaultdict(list)
        self._b: dict[str, list[str]] = defaultdict(list)

    def add(self, part: Part) -> str:
        self._parts[part.name] = part
        return part.name

    def platform(self, name: str) -> str:
        return self.add(Part(name, PartKind.PLATFORM))

    def running(self, name: str, saw: bool = False) -> str:
        return self.add(Part(name, length=LONGEST_TRAIN, saw=saw))

    def link(self, *names: str) -> None:
        """Link these parts in a row, from side A to side B."""
        for name in names:
            self._parts.setdefault(name, Part(name, PartKind.SWITCH))
        for a, b in pairwise(names):
            if b not in self._b[a]:
                self._b[a].append(b)
                self._a[b].append(a)

    def ladder(self, stem: str, tracks: Iterable[str], from_a: bool = True) -> None:
        """Join tracks to a stem on their A or B side, by a row of switches with one for each."""
        step, last = 1 if from_a else -1, stem
        for track in tracks:
            switch = f"{track}_{'a' if from_a else 'b'}"
            self.link(*(last, switch, track)[::step])
            last = switch

    def parts(self, mirrored: bool = False) -> dict[str, Part]:
        a, b = (self._b, self._a) if mirrored else (self._a, self._b)
        return {n: replace(p, a=tuple(a[n]), b=tuple(b[n])) for n, p in self._parts.items()}
