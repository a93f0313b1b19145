"""This module draws nights on yards of the sizes that Van den Broek and Lentink give for parking.

A night is played out one shunt at a time, at random, so it comes with a feasible plan.
"""

import random
from dataclasses import dataclass, replace
from typing import NamedTuple

from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Train, YardDay, YardType
from rescheduler.railway.yard.layout import Part, Yard
from rescheduler.railway.yard.plan import Shunt, Task, TaskKind, YardPlan
from rescheduler.shunting.yard.routes import Route, router
from rescheduler.synthetic.sketch import Sketch
from rescheduler.synthetic.stock import UNIT_TYPES

TYPES = {name: YardType(name, kind.length) for name, kind in UNIT_TYPES.items()}
TYPES["DMU-2"] = YardType("DMU-2", 52, electric=False)
FAMILIES = [[name for name in TYPES if name.startswith(f)] for f in ("ICM", "VIRM", "SLT", "DMU")]
WAIT = 20 * MINUTE
FULL = 0.75
"""The least share of the track length that is in use at the peak."""
LONGEST = 340


class GeneratedYard(NamedTuple):
    """A generated day, with a plan that proves it feasible."""

    day: YardDay
    answer: YardPlan


@dataclass(frozen=True)
class NightSize:
    name: str
    lengths: tuple[int, ...]
    """The track lengths, from the outermost track on. The shortest has no catenary."""
    dead_ends: int
    blocks: int
    units: tuple[int, ...]
    """The number of units in each block is drawn from these."""
    early_leavers: float


ENSCHEDE = NightSize(
    "enschede",
    (330, 650, 420, 290, 260, 240, 220, 200, 180, 170, 120, 110, 55),
    2,
    18,
    (1, 2, 2),
    0.05,
)
ZWOLLE = NightSize(
    "zwolle",
    (400, 380, 350, 330, 320, 300, 280, 270, 250, 240, 230, 220, 260, 220, 200, 170, 165, 120, 110),
    7, 50, (1, 1, 1, 1, 1, 2), 0.2,
)  # fmt: skip


def night(size: NightSize, seed: int) -> GeneratedYard:
    sketch, shortest = Sketch(), min(size.lengths)
    tracks = [
        Part(f"t{k + 1}", length=metres, parking=True, catenary=metres > shortest)
        for k, metres in enumerate(size.lengths)
    ]
    for k in (0, -size.dead_ends - 1):
        tracks[k] = replace(tracks[k], prefers=frozenset(FAMILIES[1]))
    sidings = [sketch.running("loop"), *map(sketch.add, tracks)]
    sketch.ladder(sketch.running("west", saw=True), sidings)
    sketch.ladder(sketch.running("east", saw=True), sidings[: -size.dead_ends], from_a=False)
    sketch.link(sketch.platform("p1"), "west")
    sketch.link("east", sketch.platform("p2"))
    empty = YardDay(
        size.name, Yard(sketch.parts()), TYPES, 12 * HOUR, 42 * HOUR, (), (), synthetic=True
    )
    rng = random.Random(seed)
    while (played := _Night(empty, size, rng)).peak < FULL * sum(size.lengths):
        pass
    day = replace(empty, arrivals=tuple(played.arrivals), departures=tuple(played.departures))
    matching = {train.id: train.units for train in played.departures}
    return GeneratedYard(day, YardPlan(matching, (), tuple(played.shunts), tuple(played.tasks)))


class _ParkedBlock(NamedTuple):
    units: tuple[str, ...]
    types: tuple[str, ...]
    came_in: str


class _Night:
    def __init__(self, day: YardDay, size: NightSize, rng: random.Random) -> None:
        self._day, self._size, self._rng = day, size, rng
        self._rows = {
            part.name: list[_ParkedBlock]() for part in day.yard.parts.values() if part.parking
        }
        self._time, self._blocks, self._units, self.peak = 16 * HOUR, 0, 0, 0.0
        self.arrivals: list[Train] = []
        self.departures: list[Train] = []
        self.shunts: list[Shunt] = []
        self.tasks: list[Task] = []
        while self._blocks < size.blocks:
            leaves = any(self._rows.values()) and rng.random() < size.early_leavers
            if leaves or not (self._arrive() or self._arrive() or not any(self._rows.values())):
                self._depart()
            self.peak = max(self.peak, sum(map(self._used, self._rows)))
        self._time = max(self._time + HOUR, 29 * HOUR)
        while any(self._rows.values()):
            self._depart()

    def _used(self, track: str) -> float:
        return sum(self._day.length(block.types) for block in self._rows[track])

    def _pick(self, routes: list[Route]) -> Route:
        """Draw a route that passes over no parking track, preferring those without a reversal."""
        clear = [r for r in routes if not any(track in self._rows for track, _, _ in r.passes)]
        return self._rng.choices(clear, [1 / len(r.paths) ** 3 for r in clear])[0]

    def _drive(self, block: _ParkedBlock, route: Route, source: str = "", target: str = "") -> None:
        self.shunts.append(Shunt(block.units, route.legs(self._time), source, target))
        self._time += route.seconds

    def _arrive(self) -> bool:
        day, rng, name = self._day, self._rng, f"in{len(self.arrivals) + 1}"
        platform, family = rng.choice(["p1", "p2"]), rng.choices(FAMILIES, (4, 3, 3, 1))[0]
        blocks, first = list[_ParkedBlock](), self._time
        for _ in range(min(rng.choice((1, 1, 2)), self._size.blocks - self._blocks)):
            types = tuple(rng.choices(family, k=rng.choice(self._size.units)))
            ways, length = router(day, types).leaving(platform), day.length(types)
            room = [
                t
                for t in self._rows
                if t in ways and self._used(t) + length <= day.yard.parts[t].length
            ]
            if not room or length + sum(day.length(b.types) for b in blocks) > LONGEST:
                continue
            route = self._pick(ways[rng.choice(room)])
            units = tuple(f"u{self._units + k + 1}" for k in range(len(types)))
            self._units, self._blocks = self._units + len(units), self._blocks + 1
            blocks.append(block := _ParkedBlock(units, types, name))
            row = self._rows[route.destination]
            row.insert(0 if route.in_end is Side.A else len(row), block)
            self._drive(block, route, source=name)
        if blocks:
            end, time = Side.A if platform == "p1" else Side.B, first - day.yard.uncoupling_time
            blocks = blocks[::-1] if end is Side.A else blocks
            self.arrivals.append(
                self._train(name, platform, time, blocks, (first, first + WAIT), end)
            )
            self._portions(TaskKind.UNCOUPLE, self.arrivals[-1], blocks, time, first)
            self._time += rng.randint(3, 9) * MINUTE
        return bool(blocks)

    def _depart(self) -> None:
        day, rng, name = self._day, self._rng, f"out{len(self.departures) + 1}"
        platform, blocks = rng.choice(["p1", "p2"]), list[_ParkedBlock]()
        for _ in range(rng.choice((1, 1, 2))):
            routes = [
                route
                for track, row in self._rows.items()
                for end, block in zip(Side, row[:1] + row[-1:], strict=False)
                if not blocks or self._go_together(blocks[-1], block)
                for route in router(day, block.types).reaching(platform)[track]
                if route.out_end is end
            ]
            if routes:
                route = self._pick(routes)
                blocks.append(self._rows[route.origin].pop(0 if route.out_end is Side.A else -1))
                self._drive(blocks[-1], route, target=name)
        end, last = Side.A if platform == "p1" else Side.B, self.shunts[-1].start
        time, blocks = (
            self._time + day.yard.coupling_time,
            blocks if end is Side.A else blocks[::-1],
        )
        self.departures.append(self._train(name, platform, time, blocks, (last - WAIT, last), end))
        self._portions(TaskKind.COUPLE, self.departures[-1], blocks, self._time, time)
        self._time += rng.randint(0, 4) * MINUTE

    def _go_together(self, one: _ParkedBlock, other: _ParkedBlock) -> bool:
        kin = any({*one.types, *other.types} <= set(family) for family in FAMILIES)
        return (
            kin
            and one.came_in != other.came_in
            and self._day.length(one.types + other.types) <= LONGEST
        )

    def _train(
        self,
        name: str,
        track: str,
        time: int,
        blocks: list[_ParkedBlock],
        window: tuple[int, int],
        end: Side,
    ) -> Train:
        types = tuple(name for block in blocks for name in block.types)
        units = tuple(unit for block in blocks for unit in block.units)
        return Train(name, track, time, types, units, *window, end)

    def _portions(
        self, kind: TaskKind, train: Train, blocks: list[_ParkedBlock], start: int, end: int
    ) -> None:
        if len(blocks) > 1:
            firsts = tuple(block.units[0] for block in blocks)
            self.tasks.append(Task(kind, train.track, start, end, firsts, train.id))
