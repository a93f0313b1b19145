"""This module draws days at stations of the sizes that Van den Broek and Lentink give for timing.

The shunts are drawn first and the trains around them, so each day comes with a feasible plan.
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
from rescheduler.synthetic.nights import FAMILIES, TYPES, GeneratedYard
from rescheduler.synthetic.sketch import LONGEST_TRAIN, Sketch

WINDOW = 15 * MINUTE
SHUNT = TrafficKind.SHUNT
NORMS = {
    (SHUNT, SHUNT): 2 * MINUTE,
    (TrafficKind.DEPARTURE, SHUNT): 2 * MINUTE,
    (TrafficKind.FREIGHT, SHUNT): 4 * MINUTE,
    (SHUNT, TrafficKind.FREIGHT): 4 * MINUTE,
}
"""The headways between kinds of movement. Any other pair has three minutes."""
BUSY = (1, 0, 0, 0, 1, 3, 4, 3, 3, 4, 3, 2, 2, 2, 2, 3, 4, 3, 3, 4, 3, 2, 2, 3, 2)
"""The share of each hour in the movements."""


@dataclass(frozen=True)
class StationSize:
    """A station is drawn as parallel lanes through its west throat, middle and east throat.

    Each lane is a letter: L for a line, P for a platform, Y for a yard, Z for a reversal track, or
    a dash for nothing.
    """

    name: str
    west: str
    middle: str
    east: str
    sidings: int
    """The number of sidings in each yard."""
    shunts: int
    trains: int


GRONINGEN = StationSize("groningen", "LLLZZ", "PPPYY", "Y--", 8, 200, 400)
UTRECHT = StationSize("utrecht", "YLLLLLLY", "PPPPPPPP", "LLLYLLLL", 8, 200, 1800)
STAGES = 4
"""A throat has this many stages of switches. Between two, a movement can shift by one lane."""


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


def station_traffic(size: StationSize, seed: int) -> GeneratedYard:
    empty = YardDay(size.name, _layout(size), TYPES, 0, 36 * HOUR, (), (), synthetic=True)
    drawn = _DrawnDay(empty, size, random.Random(seed))
    day = replace(
        empty,
        arrivals=tuple(drawn.arrivals),
        departures=tuple(drawn.departures),
        traffic=tuple(sorted(drawn.traffic, key=lambda movement: movement.start)),
    )
    matching = {train.id: train.units for train in drawn.departures}
    return GeneratedYard(day, YardPlan(matching, (), tuple(drawn.shunts)))


class _DrawnDay:
    def __init__(self, day: YardDay, size: StationSize, rng: random.Random) -> None:
        self._day, self._size, self._rng = day, size, rng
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
        hour = self._rng.choices(range(len(BUSY)), BUSY)[0]
        return hour * HOUR + self._rng.randrange(60) * MINUTE + HOUR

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
        day, rng, parts = self._day, self._rng, self._day.yard.parts
        types = tuple(rng.choices(rng.choice(FAMILIES[:3]), k=rng.choice((1, 1, 2))))
        ways, length = router(day, types), day.length(types)
        here, there = (f"p{rng.randint(1, self._size.middle.count('P'))}" for _ in range(2))
        both = ways.leaving(here).keys() & ways.reaching(there).keys()
        if not (tracks := sorted(track for track in both if parts[track].parking)):
            return
        track, since = rng.choice(tracks), self._moment()
        until = since + rng.randint(45, 420) * MINUTE
        comes, goes = (
            rng.choice(ways.leaving(here)[track]),
            rng.choice(ways.reaching(there)[track]),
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
        first, last = since - rng.randint(0, 15) * MINUTE, until + rng.randint(0, 15) * MINUTE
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
        """Whether a block fits on a dead-end track, last in and first out.

        Its events must be so far from the others that no timing could change their order.
        """
        stays = self._stays[track]
        times = sorted(time for stay in (*stays, (since, until)) for time in stay[:2])
        met = [stay for stay in stays if stay[0] < until and since < stay[1]]
        return (
            all(b - a > 2 * WINDOW for a, b in pairwise(times))
            and all((a < since) == (until < b) for a, b, _ in met)
            and length + sum(stay[2] for stay in met) <= LONGEST_TRAIN
        )

    def _add_train(self) -> None:
        """Add a train if it keeps clear of the shunts. Conflicts between trains do not matter."""
        rng, size = self._rng, self._size
        ends = [
            (s, k)
            for s, lanes in zip("we", (size.west, size.east), strict=True)
            for k, own in enumerate(lanes)
            if own == "L"
        ]
        side, lane = rng.choice(ends)
        other = min(max(lane + rng.choice((-1, 0, 0, 0, 1)), 0), size.middle.count("P") - 1)
        turn, time = rng.randrange(1, STAGES), self._moment()
        parts = frozenset(f"{side}{lane if k < turn else other}x{k}" for k in range(STAGES))
        kind = rng.choices(
            [TrafficKind.ARRIVAL, TrafficKind.DEPARTURE, TrafficKind.FREIGHT], (10, 10, 1)
        )[0]
        if all(self._is_clear(part, time, time, kind) for part in parts):
            self.traffic.append(Traffic(f"train {len(self.traffic) + 1}", kind, parts, time, time))
