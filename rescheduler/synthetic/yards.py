"""This module invents tracks and staff for stations to which `layout` has given routes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from rescheduler.railway.clock import HOUR, MINUTE, Window
from rescheduler.railway.network import Movement, Network
from rescheduler.railway.side import Side
from rescheduler.railway.yard.layout import COUPLE, DRIVE, Facility, Part, PartKind, Service, Worker
from rescheduler.synthetic.sketch import Sketch

LENGTHS = (430, 330, 380)
CLEANING = Service("cleaning", 10 * MINUTE, ("clean",))
SHIFTS = {"early": 4, "day": 11, "late": 18}
"""The hour at which each shift begins. Shifts last eight hours, and so overlap."""


@dataclass(frozen=True)
class YardSize:
    tracks: int
    drivers: int = 3
    """The drivers in each shift, which also has one worker who only couples."""
    cleaners: int = 1


def with_yards(network: Network, sizes: Mapping[str, YardSize]) -> Network:
    """Give the named stations a yard with tracks and staff.

    The yard has two ladders behind the lead track, and a third of its tracks are dead ends. Each
    line has platforms for its arrivals and for its departures. From their far end, a shunt reverses
    on the neck and reaches the ladders along the run-round.
    """
    routes, platforms, yards = dict(network.routes), {}, {}
    for code, size in sizes.items():
        sketch, station = Sketch(), network.stations[code]
        lines = [line for at, way, line in network.routes if (at, way) == (code, Movement.ARRIVE)]
        shared = frozenset.intersection(*(routes[code, Movement.TO_YARD, line] for line in lines))
        nearest = next(line for line in lines if f"out_{line}".casefold() in shared)
        side, mouth = network.side(code, nearest), f"out_{nearest}".casefold()
        sketch.link(sketch.running("neck", saw=True), "far", sketch.running("run_round", saw=True))
        sketch.link("throat", mouth, sketch.running("lead", saw=True), "north")
        sketch.link("run_round", "south")
        sketch.link("lead", sketch.add(Part("scissors", PartKind.CROSSING)), "south")
        sketch.link("run_round", "scissors", "north")
        for line in lines:
            for train, move, word in (
                (Movement.ARRIVE, Movement.TO_YARD, "from"),
                (Movement.DEPART, Movement.FROM_YARD, "to"),
            ):
                (near,) = network.routes[code, train, line]
                platform = platforms[code, move, line] = sketch.platform(
                    f"{word}_{line}".casefold()
                )
                sketch.link("far", f"{near}_far", platform, near, *["throat"] * (near != mouth))
                if network.side(code, line) is not side:
                    routes[code, train, line] = frozenset({near, f"{near}_far"})
        tracks = [
            Part(f"t{k + 1}", length=LENGTHS[k % len(LENGTHS)], parking=True)
            for k in range(size.tracks)
        ]
        sidings = [sketch.running("loop"), *map(sketch.add, tracks)]
        sketch.ladder("south", sidings[::2])
        sketch.ladder("north", sidings[1::2])
        sketch.ladder(
            sketch.running("tail", saw=True), sidings[: -(size.tracks // 3) or None], False
        )
        names = frozenset(track.name for track in tracks)
        yards[code] = replace(
            station.bare_yard,
            parts=sketch.parts(mirrored=side is Side.A),
            facilities=(Facility("water", frozenset([CLEANING.name]), names, size.cleaners),),
            nightly=(CLEANING,),
            staff={worker.name: worker for worker in _staff(size)},
        )
    return replace(network, routes=routes, platforms=platforms, yards=yards)


def _staff(size: YardSize) -> Iterator[Worker]:
    def worker(name: str, skills: set[str], hour: int) -> Worker:
        shift = Window(hour * HOUR, (hour + 8) * HOUR)
        rest = Window(shift.start + 3 * HOUR, shift.start + 6 * HOUR)
        return Worker(name, frozenset(skills), (shift,), "lead", (rest,))

    for shift, hour in SHIFTS.items():
        for k in range(1, size.drivers + 1):
            yield worker(f"{shift}-driver-{k}", {DRIVE, COUPLE}, hour)
        yield worker(f"{shift}-coupler", {COUPLE}, hour)
    for k in range(1, size.cleaners + 1):
        yield worker(f"cleaner-{k}", set(CLEANING.skills), 21)
