"""The synthetic NoordOost: the Intercity network of Leijte (2012), at that paper's size.

The paper gives eight of the ten series, their routes and the fleet. The 2000 and 2800, and all
times, demand and station rules, are invented. Distances are near to the real ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from rescheduler.railway.clock import HOUR, MINUTE, ServiceDay, Window
from rescheduler.railway.network import End, Network, Section, Side, Station
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import (
    Call,
    Connection,
    ConnectionKind,
    Timetable,
    Trip,
    route_trip,
)
from rescheduler.synthetic.demand import peaked_demand
from rescheduler.synthetic.layout import with_layouts
from rescheduler.synthetic.stock import fleet_of
from rescheduler.synthetic.turnarounds import plan_turnarounds

FLEET = {"ICM-3": 56, "ICM-4": 32, "VIRM-4": 17, "VIRM-6": 12}

# Each line from west to east, with the kilometres between its stations.
_LINES = (
    "GVC 28 GD 32 UT 21 AMF 11 NKK 7 PT 10 HD 12 NS 26 ZL 27 MP 50 ASN 28 GN",
    "RTD 24 GD",
    "SHL 9 ASDZ 28 HVS 16 AMF 43 APD 15 DV 38 AML 15 HGL 8 ES",
    "MP 37 HR 29 LW",
)
_NAMES = {
    **{"GD": "Gouda", "NKK": "Nijkerk", "PT": "Putten", "HD": "Harderwijk", "NS": "Nunspeet"},
    **{"MP": "Meppel", "ASN": "Assen", "HR": "Heerenveen", "ASDZ": "Amsterdam Zuid"},
    **{"HVS": "Hilversum", "APD": "Apeldoorn", "AML": "Almelo", "HGL": "Hengelo"},
}
_PASSED = {"NKK", "PT", "HD", "NS", "MP"}
_PEAKS = (Window(7 * HOUR, 9 * HOUR), Window(16 * HOUR + 30 * MINUTE, 18 * HOUR))


def _turning(code: str, name: str, platform: float, tracks: int, ends: tuple[End, End]) -> Station:
    # Utrecht is too busy in the peaks to bring units to a platform.
    bans = _PEAKS if code == "UT" else ()
    return Station(code, name, True, *ends, bans, platform_length=platform, pool_tracks=tracks)


# The ends for coupling and uncoupling. At a terminus, units are left at the buffer stop.
_TERMINUS, _THROUGH = (End.FRONT, End.FRONT), (End.FRONT, End.REAR)
_TURNING = (
    _turning("GVC", "Den Haag Centraal", 340, 4, _TERMINUS),
    _turning("RTD", "Rotterdam Centraal", 340, 4, _TERMINUS),
    _turning("SHL", "Schiphol Airport", 410, 2, _TERMINUS),
    _turning("UT", "Utrecht Centraal", 410, 4, _THROUGH),
    _turning("AMF", "Amersfoort Centraal", 410, 4, _THROUGH),
    _turning("ZL", "Zwolle", 410, 4, _THROUGH),
    _turning("DV", "Deventer", 340, 2, _THROUGH),
    _turning("ES", "Enschede", 340, 2, _TERMINUS),
    _turning("GN", "Groningen", 340, 3, _TERMINUS),
    _turning("LW", "Leeuwarden", 340, 2, _TERMINUS),
)


@dataclass(frozen=True)
class _Series:
    """An outbound train, in minutes past its hour. The inbound one is its mirror image."""

    number: int
    legs: str
    """Origin, departure, destination, arrival and midday passengers of each leg."""
    families: str = ""
    every: int = 60
    hours: tuple[float, float] = (5, 24)
    """The first and last departure of any of its trips."""

    def outbound(self) -> Iterator[tuple[str, int, str, int, int]]:
        for leg in self.legs.split(", "):
            origin, departure, destination, arrival, passengers = leg.split()
            yield origin, int(departure), destination, int(arrival), int(passengers)


_SERIES = (
    _Series(500, "GVC 6 UT 44 340, UT 51 AMF 65 640, AMF 68 ZL 103 620, ZL 108 GN 166 340", "ICM"),
    _Series(20500, "RTD 10 UT 47 290", "ICM"),
    _Series(10500, "ZL 111 LW 167 240", "ICM"),
    _Series(700, "SHL 55 AMF 94 500, AMF 98 ZL 133 590, ZL 138 GN 196 330"),
    _Series(10700, "ZL 141 LW 197 220"),
    _Series(
        1700, "GVC 36 UT 74 330, UT 81 AMF 95 590, AMF 98 DV 134 460, DV 137 ES 181 310", "ICM"
    ),
    _Series(21700, "RTD 40 UT 77 260", "ICM"),
    _Series(1600, "SHL 25 AMF 64 460, AMF 68 DV 104 430, DV 107 ES 151 300"),
    _Series(2000, "GVC 21 UT 59 420", every=30, hours=(6, 22)),
    _Series(2800, "RTD 25 UT 62 400, UT 66 AMF 80 370", every=30, hours=(6, 22)),
)
_PORTIONS = {20500: 500, 10500: 500, 10700: 700, 21700: 1700}
"""Series that run as part of another beyond their own end."""


def noordoost() -> Scenario:
    """The scenario without its reference plan."""
    network = _network()
    trains = [train for series in _SERIES for train in _trains(network, series)]
    trips = {trip.id: trip for train in trains for trip in train}
    connections = list(_running_on(trains))
    connections += plan_turnarounds(network, trips, connections)
    return Scenario(
        name="noordoost",
        day=ServiceDay(date(2026, 1, 13), "Europe/Amsterdam"),
        network=with_layouts(network, trips.values()),
        fleet=fleet_of(FLEET),
        timetable=Timetable(trips, tuple(connections)),
        synthetic=("timetable", "demand", "station rules", "station layouts"),
    )


def _network() -> Network:
    stations = {station.code: station for station in _TURNING}
    stations |= {code: Station(code, name) for code, name in _NAMES.items()}
    sections = []
    for line in map(str.split, _LINES):
        for (west, east), km in zip(pairwise(line[::2]), line[1::2], strict=True):
            # The lines from Gouda and Amersfoort share a side of Utrecht, so trains reverse there.
            sections.append(
                Section(west, Side.A if west == "UT" else Side.B, east, Side.A, int(km))
            )
    return Network(stations, tuple(sections))


def _trains(network: Network, series: _Series) -> Iterator[list[Trip]]:
    families = frozenset(series.families.split())
    for inbound in (False, True):
        legs = list(series.outbound())
        if inbound:
            legs = [(to, 240 - arr, origin, 240 - dep, n) for origin, dep, to, arr, n in legs[::-1]]
        for slot in range(4, 52, series.every // 30):
            number = str(series.number + 2 * slot - (0 if inbound else 3))
            train = []
            for origin, departure, destination, arrival, passengers in legs:
                leaves, arrives = ((30 * slot + minute) * MINUTE for minute in (departure, arrival))
                if (
                    series.hours[0] * HOUR + 20 * MINUTE
                    <= leaves
                    <= series.hours[1] * HOUR - 20 * MINUTE
                ):
                    # Commuters go west in the morning and come back in the evening.
                    tide = (1.15, 0.7) if inbound else (0.7, 1.15)
                    demand = peaked_demand(passengers, (leaves + arrives) // 2, *tide)
                    calls = _calls(network, origin, leaves, destination, arrives)
                    name = f"{number}-{origin}"
                    train.append(
                        route_trip(
                            network, name, number, str(series.number), calls, demand, families
                        )
                    )
            if train:
                yield train


def _calls(
    network: Network, origin: str, leaves: int, destination: str, arrives: int
) -> list[Call]:
    ends = [Call(origin, leaves, leaves), Call(destination, arrives, arrives)]
    passing = route_trip(network, "", "", "", ends).calls[1:-1]
    minutes = [
        (c.station, c.arrival // MINUTE * MINUTE) for c in passing if c.station not in _PASSED
    ]
    return [ends[0], *(Call(code, time, time + MINUTE) for code, time in minutes), ends[1]]


def _running_on(trains: list[list[Trip]]) -> Iterator[Connection]:
    """Through connections, and the splits and combines where a portion joins them."""
    portions = [train[0] for train in trains if int(train[0].series) in _PORTIONS]
    for a, d in (pair for train in trains for pair in pairwise(train)):
        own = [trip for trip in portions if _PORTIONS[int(trip.series)] == int(a.series)]
        slack = 5 * MINUTE
        joins = [t for t in own if t.destination == d.origin and abs(t.arrival - a.arrival) < slack]
        parts = [t for t in own if t.origin == d.origin and abs(t.departure - d.departure) < slack]
        reverses = a.arrival_side is d.departure_side
        if joins:
            pair = sorted([a, *joins], key=lambda trip: trip.arrival, reverse=reverses)
            yield Connection(ConnectionKind.COMBINE, tuple(trip.id for trip in pair), (d.id,))
        elif parts:
            pair = sorted([d, *parts], key=lambda trip: trip.departure, reverse=reverses)
            yield Connection(ConnectionKind.SPLIT, (a.id,), tuple(trip.id for trip in pair))
        else:
            yield Connection(ConnectionKind.THROUGH, (a.id,), (d.id,))
