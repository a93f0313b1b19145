"""Takes a shuttle through every compiled loop, so that no timed solve waits for the compiler.

That takes half a minute after an installation or upgrade, and a moment from then on.
"""

import sys
from datetime import date
from functools import cache
from threading import Timer

import numpy as np

from rescheduler.circulation.graph.dual_ascent import leap, span
from rescheduler.circulation.graph.lagrangian import Relaxation
from rescheduler.circulation.graph.relatedness import nearest
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.presolved import PresolvedGraph
from rescheduler.circulation.search.repair import repair
from rescheduler.railway.clock import HOUR, ServiceDay
from rescheduler.railway.network import Network, Section, Station
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import Call, Connection, ConnectionKind, Timetable, route_trip
from rescheduler.shunting.yard.steps.pricing import warm_up_pricing
from rescheduler.solver.deadline import Deadline
from rescheduler.synthetic.stock import fleet_of


@cache
def warm_up() -> None:
    notice = Timer(5, print, ["Compiling the search. This is needed once."], {"file": sys.stderr})
    notice.start()
    try:
        _run_through()
        warm_up_pricing()
    finally:
        notice.cancel()


def _run_through() -> None:
    model = Model(Problem(_shuttle()))
    incumbent = Incumbent(model, Deadline(), gap=0)
    incumbent.submit(repair(model))
    terrain = PresolvedGraph(incumbent)
    relaxation = Relaxation(terrain.plain, heat=1.0)
    relaxation.climb(coldest=1.0)
    prices, forest = relaxation.appraise().prices, span(terrain.plain)
    leap(terrain.plain, forest, prices, np.zeros(len(prices.slots) + len(forest.loose)), 1.0)
    changes = np.zeros(len(terrain.time))
    nearest(terrain.plain, terrain.contacts, terrain.time, 0, 1, changes, 1.0)


def _shuttle() -> Scenario:
    stations = {code: Station(code, code, turn=True) for code in "AB"}
    network = Network(stations, (Section("A", Side.B, "B", Side.A, 10),))
    trips = {
        name: route_trip(network, name, name, "", [Call(code, time, time) for code, time in calls])
        for name, calls in (
            ("out", [("A", 0), ("B", HOUR)]),
            ("back", [("B", 2 * HOUR), ("A", 3 * HOUR)]),
        )
    }
    timetable = Timetable(trips, (Connection(ConnectionKind.TURNAROUND, ("out",), ("back",)),))
    day = ServiceDay(date(2000, 1, 1), "UTC")
    return Scenario("shuttle", day, network, fleet_of({"ICM-3": 2}), timetable)


if __name__ == "__main__":
    warm_up()
