"""Draws a synthetic track graph, link by link."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from rescheduler.railway.yard.layout import Part, PartKind

LONGEST_TRAIN = 420


class Sketch:
    """Whatever is linked without having been added is a switch."""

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
        """From the A side to the B side."""
        for name in names:
            self._parts.setdefault(name, Part(name, PartKind.SWITCH))
        for a, b in pairwise(names):
            if b not in self._b[a]:
                self._b[a].append(b)
                self._a[b].append(a)

    def ladder(self, stem: str, tracks: Iterable[str], from_a: bool = True) -> None:
        """A switch for each track, one after the other, from a stem on their A side or B side."""
        step, last = 1 if from_a else -1, stem
        for track in tracks:
            switch = f"{track}_{'a' if from_a else 'b'}"
            self.link(*(last, switch, track)[::step])
            last = switch

    def parts(self, mirrored: bool = False) -> dict[str, Part]:
        a, b = (self._b, self._a) if mirrored else (self._a, self._b)
        return {n: replace(p, a=tuple(a[n]), b=tuple(b[n])) for n, p in self._parts.items()}
