"""A synthetic line with stations where trains cannot turn, on which they can be stranded."""

from itertools import pairwise

from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.network import End, Network, Section, Station
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import Call, Timetable, route_trip
from rescheduler.synthetic.layout import with_layouts
from rescheduler.synthetic.turnarounds import plan_turnarounds
from tests.railways import DAY, fleet, link

STATIONS = "ABPQRCD"
TURNING = "ABCD"


def long_line(
    trips_end_at="", passes="", hours=(8, 10, 12), units=("S1@A", "S2@D", "S3@B", "S4@C")
):
    """A - B - P - Q - R - C - D, where trains turn only at A, B, C and D.

    A train leaves each end at each of the `hours`, and every later station 10 minutes after the one
    before, having stood there for 2. Train 1 leaves A 8:00, B 8:10, P 8:20, Q 8:30, R 8:40 and
    C 8:50, and reaches D at 8:58. Train 2 mirrors it, and they go back as 4 and 3.
    Each train is one trip, unless `trips_end_at` names stations on its way.
    """
    stations = {
        code: Station(code, code, True, End.BOTH, End.BOTH, pool_tracks=3)
        if code in TURNING
        else Station(code, code)
        for code in STATIONS
    }
    sections = tuple(Section(a, Side.B, b, Side.A, 10) for a, b in pairwise(STATIONS))
    network = Network(stations, sections)
    trips, connections = {}, []
    for number, (hour, way) in enumerate(
        ((hour, way) for hour in hours for way in (STATIONS, STATIONS[::-1])), 1
    ):
        times = (round(hour * HOUR) + k * 10 * MINUTE for k in range(len(way)))
        calls = [Call(code, t - 2 * MINUTE, t) for code, t in zip(way, times, strict=True)]
        ends = [k for k, code in enumerate(way) if code in f"AD{trips_end_at}"]
        names = [f"{number}-{way[k]}" for k in ends[:-1]]
        for name, (first, last) in zip(names, pairwise(ends), strict=True):
            start, end = calls[first], calls[last]
            listed = [
                Call(start.station, start.departure, start.departure),
                *(call for call in calls[first + 1 : last] if call.station not in passes),
                Call(end.station, end.arrival, end.arrival),
            ]
            trips[name] = route_trip(network, name, str(number), "100", listed, (10, 80))
        connections += [link("through", *pair) for pair in pairwise(names)]
    connections += plan_turnarounds(network, trips, connections)
    return Scenario(
        "long line",
        DAY,
        with_layouts(network, trips.values()),
        fleet(*units),
        Timetable(trips, tuple(connections)),
        synthetic=("everything",),
    )
