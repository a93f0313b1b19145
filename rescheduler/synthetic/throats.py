"""Synthetic days at stations of the sizes that Van den Broek and Lentink give for timing.

The shunts are drawn first, and the trains around them, so each day comes with a plan that works.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Traffic, Train, YardDay
from rescheduler.railway.yard.layout import Part, TrafficKind, Yard
from rescheduler.railway.yard.plan import Shunt, YardPlan
from rescheduler.shunting.yard.routes import Route, router
from rescheduler.synthetic.nights import FAMILIES, TYPES, Made
from rescheduler.synthetic.sketch import LONGEST_TRAIN, Sketch

WINDOW = 15 * MINUTE
SHUNT = TrafficKind.SHUNT
NORMS = {
    (SHUNT, SHUNT): 2 * MINUTE,
    (TrafficKind.DEPARTURE, SHUNT): 2 * MINUTE,
    (TrafficKind.FREIGHT, SHUNT): 4 * MINUTE,
    (SHUNT, TrafficKind.FREIGHT): 4 * MINUTE,
}
"""Any other pair has three minutes."""
BUSY = (1, 0, 0, 0, 1, 3, 4, 3, 3, 4, 3, 2, 2, 2, 2, 3, 4, 3, 3, 4, 3, 2, 2, 3, 2)
"""The share of each hour in the movements."""


@dataclass(frozen=True)
class StationSize:
    """Each lane is a letter: a Line, a Platform, a Yard, a reversal track (Z), or nothing."""

    name: str
    west: str
    middle: str
    east: str
    sidings: int
    """In each yard."""
    shunts: int
    trains: int


GRONINGEN = StationSize("groningen", "LLLZZ", "PPPYY", "Y--", 8, 200, 400)
UTRECHT = StationSize("utrecht", "YLLLLLLY", "PPPPPPPP", "LLLYLLLL", 8, 200, 1800)
STAGES = 4
"""Of switches in a throat. Between two stages, a movement can change to the next lane."""


def _layout(size: StationSize) -> Yard:
    sketch = Sketch()

    def yard(stem: str, name: str, from_a: bool) -> None:
        tracks = [
            Part(f"{name}.{k + 1}", length=LONGEST_TRAIN, parking=True) for k in range(size.sidings)
        ]
        sketch.ladder(stem, map(sketch.add, tracks), from_a)

    for side, lanes, step in (("w", size.west, 1), ("e", size.east, -1)):
        for lane, outer in enumerate(lanes):
            for stage in range(STAGES - 1):
                for other in range(max(0, lane - 1), min(len(lanes), lane + 2)):
                    sketch.link(*(f"{side}{lane}x{stage}", f"{side}{other}x{stage + 1}")[::step])
            outermost, innermost = f"{side}{lane}x0", f"{side}{lane}x{STAGES - 1}"
            if outer == "Y":
                yard(outermost, f"{side}y{lane}", from_a=side == "e")
            elif outer == "Z":
                sketch.link(*(sketch.running(f"z{lane}", saw=True), outermost)[::step])
            if size.middle[lane] == "P":
                sketch.link(*(innermost, sketch.platform(f"p{lane + 1}"))[::step])
            else:
                yard(innermost, f"y{lane}", from_a=True)
    return Yard(sketch.parts(), headway=3 * MINUTE, norms=NORMS)


def station_traffic(size: StationSize, seed: int) -> Made:
    empty = YardDay(size.name, _layout(size), TYPES, 0, 36 * HOUR, (), (), synthetic=True)
    drawn = _Day(empty, size, random.Random(seed))
    day = replace(
        empty,
        arrivals=tuple(drawn.arrivals),
        departures=tuple(drawn.departures),
        traffic=tuple(sorted(drawn.traffic, key=lambda movement: movement.start)),
    )
    matching = {train.id: train.units for train in drawn.departures}
    return Made(day, YardPlan(matching, (), tuple(drawn.shunts)))


class _Day:
    def __init__(self, day: YardDay, size: StationSize, chance: random.Random) -> None:
        self._day, self._size, self._chance = day, size, chance
        self._held: dict[str, list[tuple[int, int, TrafficKind]]] = defaultdict(list)
        self._stays: dict[str, list[tuple[int, int, float]]] = defaultdict(list)
        self.arrivals: list[Train] = []
        self.departures: list[Train] = []
        self.shunts: list[Shunt] = []
        self.traffic: list[Traffic] = []
        while len(self.shunts) < size.shunts:
            self._add_block()
        while len(self.traffic) < size.trains:
            self._add_train()

    def _moment(self) -> int:
        hour = self._chance.choices(range(len(BUSY)), BUSY)[0]
        return hour * HOUR + self._chance.randrange(60) * MINUTE + HOUR

    def _is_clear(self, part: str, start: int, end: int, kind: TrafficKind) -> bool:
        norm = self._day.yard.norm
        return all(
            start >= max(until, since + norm(other, kind))
            or since >= max(end, start + norm(kind, other))
            for since, until, other in self._held[part]
        )

    def _holds(self, route: Route, start: int) -> Iterator[tuple[str, int, int]]:
        for parts, offset, seconds, _ in route.stretches:
            yield from ((part, start + offset, start + offset + seconds) for part in parts)

    def _add_block(self) -> None:
        day, chance, parts = self._day, self._chance, self._day.yard.parts
        types = tuple(chance.choices(chance.choice(FAMILIES[:3]), k=chance.choice((1, 1, 2))))
        ways, length = router(day, types), day.length(types)
        here, there = (f"p{chance.randint(1, self._size.middle.count('P'))}" for _ in range(2))
        both = ways.leaving(here).keys() & ways.reaching(there).keys()
        if not (tracks := sorted(track for track in both if parts[track].parking)):
            return
        track, since = chance.choice(tracks), self._moment()
        until = since + chance.randint(45, 420) * MINUTE
        comes, goes = (
            chance.choice(ways.leaving(here)[track]),
            chance.choice(ways.reaching(there)[track]),
        )
        holds = [*self._holds(comes, since), *self._holds(goes, until)]
        if not (
            self._has_room(track, since, until, length)
            and all(self._is_clear(*h, SHUNT) for h in holds)
        ):
            return
        for part, start, end in holds:
            self._held[part].append((start, end, SHUNT))
        self._stays[track].append((since, until, length))
        number = len(self.arrivals) + 1
        units = tuple(f"u{number}.{k + 1}" for k in range(len(types)))
        first, last = since - chance.randint(0, 15) * MINUTE, until + chance.randint(0, 15) * MINUTE
        came, leaves = first - 3 * MINUTE, last + goes.seconds + 3 * MINUTE
        self.arrivals.append(
            Train(f"in{number}", here, came, types, units, first, first + WINDOW, Side.A)
        )
        self.departures.append(
            Train(f"out{number}", there, leaves, types, units, last - WINDOW, last, Side.A)
        )
        self.shunts.append(Shunt(units, comes.legs(since), source=f"in{number}"))
        self.shunts.append(Shunt(units, goes.legs(until), target=f"out{number}"))

    def _has_room(self, track: str, since: int, until: int, length: float) -> bool:
        """On a dead end, with its events so far apart that no timing could change their order."""
        stays = self._stays[track]
        times = sorted(time for stay in (*stays, (since, until)) for time in stay[:2])
        met = [stay for stay in stays if stay[0] < until and since < stay[1]]
        return (
            all(b - a > 2 * WINDOW for a, b in pairwise(times))
            and all((a < since) == (until < b) for a, b, _ in met)
            and length + sum(stay[2] for stay in met) <= LONGEST_TRAIN
        )

    def _add_train(self) -> None:
        """Trains keep clear of the shunts. Their conflicts with each other are not at issue."""
        chance, size = self._chance, self._size
        ends = [
            (s, k)
            for s, lanes in zip("we", (size.west, size.east), strict=True)
            for k, own in enumerate(lanes)
            if own == "L"
        ]
        side, lane = chance.choice(ends)
        other = min(max(lane + chance.choice((-1, 0, 0, 0, 1)), 0), size.middle.count("P") - 1)
        turn, time = chance.randrange(1, STAGES), self._moment()
        parts = frozenset(f"{side}{lane if k < turn else other}x{k}" for k in range(STAGES))
        kind = chance.choices(
            [TrafficKind.ARRIVAL, TrafficKind.DEPARTURE, TrafficKind.FREIGHT], (10, 10, 1)
        )[0]
        if all(self._is_clear(part, time, time, kind) for part in parts):
            self.traffic.append(Traffic(f"train {len(self.traffic) + 1}", kind, parts, time, time))
