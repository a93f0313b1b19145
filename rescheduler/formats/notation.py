"""This module reads disruptions and pins as typed in commands, drills and the client."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self, assert_never

from rescheduler.formats.table import parse_number
from rescheduler.railway import disruption as d
from rescheduler.railway.clock import MINUTE, Window, parse_clock
from rescheduler.railway.disruption import ALL_TRAINS, Blockage, ClosedStation
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import Network
from rescheduler.railway.pin import CompositionPin, DutyLock, Pin, TurnPin

NONE = "none"

Closure = Blockage | ClosedStation
News = d.Disruption | Pin


@dataclass(frozen=True)
class Notation:
    """A notation is one way to type a disruption or pin, such as `--block AMF-ZL@16:00-19:00`."""

    example: str
    meaning: str
    pattern: str
    build: Callable[..., d.Disruption | Pin]
    """Makes the object from the network and the groups of `pattern`."""


def _period(text: str) -> tuple[int, int | None]:
    if text.strip().endswith("?"):
        return parse_clock(text.strip().rstrip("?- ")), None
    window = Window.parse(text)
    return window.start, window.end


def parse_line(network: Network, text: str, marks: str = "-\u2013") -> tuple[str, str]:
    """Read two stations, as in AMF-ZL. Names may hold a hyphen, so every split is tried."""
    pairs = [(text[:k], text[k + 1 :]) for k, mark in enumerate(text) if mark in marks]
    if not (pairs := [pair for pair in pairs if all(map(str.strip, pair))]):
        raise InputError("a line has two stations; write it like AMF-ZL")
    one, other = max(pairs, key=lambda pair: sum(map(network.knows, pair)))
    return network.station(one).code, network.station(other).code


def _blockage(network: Network, line: str, period: str, trains: str | None) -> Blockage:
    ends = parse_line(network, line, ">") if ">" in line else parse_line(network, line)
    return Blockage(*ends, *_period(period), one_way=">" in line, trains_per_hour=int(trains or 0))


def _extra(_: Network, train: str, route: str) -> d.ExtraTrain:
    stops = []
    for stop in route.split(","):
        station, _at, times = stop.partition("@")
        first, _dash, last = times.partition("-")
        stops.append(d.Stop(station, parse_clock(first), parse_clock(last or first)))
    return d.ExtraTrain(train, tuple(stops))


def _failure(_: Network, unit: str, period: str) -> d.FailedUnit:
    return d.FailedUnit(unit, *(_period(period) if "-" in period else (parse_clock(period), None)))


def _ban(meaning: str, yard_closed: bool) -> Notation:
    return Notation(
        "ZL@16:00-18:00",
        meaning,
        "(.+)@(.+)",
        lambda _, at, period: d.ShuntingBan(at, *_period(period), yard_closed=yard_closed),
    )


def _turn(meaning: str, forbid: bool) -> Notation:
    return Notation(
        "557@AMF=556", meaning, "(.+)@(.+)=(.+)", lambda _, *parts: TurnPin(*parts, forbid=forbid)
    )


def _composition(meaning: str, forbid: bool) -> Notation:
    return Notation(
        "557@ZL=ICM-3+ICM-4",
        meaning,
        "(.+)@(.+)=(.+)",
        lambda _, train, at, types: CompositionPin(
            train, at, tuple(types.split("+")), forbid=forbid
        ),
    )


NOTATIONS = {
    "block": Notation(
        "AMF-ZL@16:00-19:00",
        "A blocked line. An end of ? is unknown, AMF>ZL is one way, and /2 after the period "
        "lets two trains an hour through.",
        r"(.+)@([^/]+)(?:/\s*(\d{1,3}))?",
        _blockage,
    ),
    "close": Notation(
        "ZL@16:00-17:00",
        "A closed station.",
        "(.+)@(.+)",
        lambda _, at, period: ClosedStation(at, *_period(period)),
    ),
    "cancel": Notation(
        "557@AMF-ZL",
        "A cancelled train: all of it, or after @ a part.",
        "([^@]+)(?:@(.+))?",
        lambda network, train, line: d.CancelledTrain(
            train, *(parse_line(network, line) if line else ())
        ),
    ),
    "extra": Notation(
        "9001=ZL@17:00,AMF@17:35-17:38,UT@17:52", "An extra train.", "(.+?)=(.+)", _extra
    ),
    "delay": Notation(
        "557@UT+12",
        "A train that is so many minutes late at a station.",
        r"(.+)@(.+)\+(.+)",
        lambda _, train, at, minutes: d.Delay(train, at, round(parse_number(minutes) * MINUTE)),
    ),
    "fail": Notation(
        "ICM3-01@16:00", "A failed unit, or with a period until when.", "(.+)@(.+)", _failure
    ),
    "ban-shunting": _ban("No coupling or uncoupling at a station.", yard_closed=False),
    "close-yard": _ban("No moves at all at a station.", yard_closed=True),
    "close-track": Notation(
        "ZL:t3@16:00-18:00",
        "A track, switch or crossing that no shunting may use.",
        "([^:]+):(.+)@(.+)",
        lambda _, at, track, period: d.ClosedTrack(at, track, *_period(period)),
    ),
    "absent": Notation(
        "ZL:day-driver-1@16:00-18:00",
        "A member of a yard's staff who is not there.",
        "([^:]+):(.+)@(.+)",
        lambda _, at, worker, period: d.AbsentWorker(at, worker, *_period(period)),
    ),
    "demand": Notation(
        "AMF-DV@16:00-19:00x1.5",
        "So many times the passengers on a line.",
        r"(.+)@(.+)[x*](.+)",
        lambda network, line, period, factor: d.DemandChange(
            *parse_line(network, line), *_period(period), parse_number(factor)
        ),
    ),
    "pin-turn": _turn("A train must turn onto another.", forbid=False),
    "forbid-turn": _turn("It must not.", forbid=True),
    "pin-composition": _composition("A train must leave with these types, head first.", False),
    "forbid-composition": _composition("It must not.", forbid=True),
    "lock": Notation("ICM3-01", "A unit keeps its duty.", "(.+)", lambda _, unit: DutyLock(unit)),
}


def notation_for(disruption: d.Disruption) -> str:
    """The key in `NOTATIONS` by which a disruption is typed. Every kind must have one."""
    match item := d.by_kind(disruption):
        case Blockage():
            return "block"
        case ClosedStation():
            return "close"
        case d.CancelledTrain():
            return "cancel"
        case d.ExtraTrain():
            return "extra"
        case d.Delay():
            return "delay"
        case d.FailedUnit():
            return "fail"
        case d.ShuntingBan():
            return "close-yard" if item.yard_closed else "ban-shunting"
        case d.ClosedTrack():
            return "close-track"
        case d.AbsentWorker():
            return "absent"
        case d.DemandChange():
            return "demand"
        case _:
            assert_never(item)


def parse_notation(kind: str, text: str, network: Network) -> d.Disruption | Pin:
    if kind not in NOTATIONS:
        raise InputError(f'"{kind}" is not one of {", ".join(NOTATIONS)}')
    notation = NOTATIONS[kind]
    try:
        if not (match := re.fullmatch(notation.pattern, text.strip())):
            raise InputError(f"write it like {notation.example}")
        return notation.build(network, *(part and part.strip() for part in match.groups()))
    except InputError as error:
        raise InputError(f"{kind} {text}: {error}") from None


@dataclass(frozen=True)
class ClosureOrders:
    """The obstructions and the trains to let clear, as typed. `none` takes earlier ones back."""

    obstructions: tuple[str, ...] = ()
    trains: tuple[str, ...] = ()
    prefix: str = ""
    """What comes before the name of a notation in a message: two dashes on the command line."""

    @classmethod
    def parse(cls, obstructions: Iterable[str], let_clear: Iterable[str], prefix: str = "") -> Self:
        """Read the values of `obstruction` and `let_clear`. A value can list several trains."""
        trains = [[name.strip() for name in text.split(",")] for text in let_clear]
        if not all(map(any, trains)):
            raise InputError(f"{_let_clear(prefix)} needs a train number, {ALL_TRAINS} or {NONE}")
        return cls(
            tuple(map(_keyword, obstructions)),
            tuple(_keyword(name) for own in trains for name in own if name),
            prefix,
        )

    def __bool__(self) -> bool:
        return bool(self.obstructions or self.trains)

    def applied_to(self, news: Sequence[News], network: Callable[[], Network]) -> list[News]:
        """The news with these orders added. The network is asked for only if it is needed."""
        mark = self.prefix
        if self.trains and not any(isinstance(item, Closure) for item in news):
            raise InputError(f"{_let_clear(mark)} needs a {mark}block or a {mark}close")
        if self.obstructions and not any(isinstance(item, Blockage) for item in news):
            raise InputError(f"{mark}obstruction needs a {mark}block")
        found = [self._with_trains(item) if isinstance(item, Closure) else item for item in news]
        blockages = {k: item for k, item in enumerate(found) if isinstance(item, Blockage)}
        placed: dict[int, tuple[str, ...]] = dict.fromkeys(
            blockages if NONE in self.obstructions else (), ()
        )
        for text in (text for text in self.obstructions if text != NONE):
            ends = _obstruction(network(), text)
            holders = [k for k, own in blockages.items() if on_line(network(), own, ends)]
            if not holders:
                lines = ", ".join(f"{b.from_station}-{b.to_station}" for b in blockages.values())
                raise InputError(f"obstruction {text}: it is not within a blocked line ({lines})")
            for k in holders:
                if placed.get(k) and set(placed[k]) != set(ends):
                    raise InputError(
                        f"obstruction {text}: {blockages[k]} has one already; "
                        "name one stretch that covers both"
                    )
                placed[k] = ends
        for k, own in placed.items():
            found[k] = replace(blockages[k], obstruction=own)
        return found

    def _with_trains(self, closure: Closure) -> Closure:
        kept = () if NONE in self.trains else closure.let_clear
        trains = tuple(dict.fromkeys(name for name in (*kept, *self.trains) if name != NONE))
        return replace(closure, let_clear=(ALL_TRAINS,) if ALL_TRAINS in trains else trains)


def _let_clear(prefix: str) -> str:
    return f"{prefix}let-clear" if prefix else "let_clear"


def _keyword(text: str) -> str:
    return text.strip().lower() if text.strip().lower() in (ALL_TRAINS, NONE) else text


def _obstruction(network: Network, text: str) -> tuple[str, str]:
    try:
        one, other = parse_line(network, text)
        if one == other:
            raise InputError(f"a line needs two different stations, not {one} twice")
    except InputError as error:
        raise InputError(f"obstruction {text}: {error}") from None
    return one, other


def on_line(network: Network, blockage: Blockage, ends: Sequence[str]) -> bool:
    """Whether both stations lie on the blocked line."""
    return set(ends) <= set(blockage.stretch(network))
