"""Runs every compiled loop on a tiny scenario, so that no timed solve waits for Numba.

Compiling takes half a minute after an installation or upgrade, and loading a moment from then on.
"""

import sys
from datetime import date
from functools import cache
from threading import Timer

import numpy as np

from rescheduler.circulation.graph.dual_ascent import line_search, spanning_forest
from rescheduler.circulation.graph.lagrangian import LagrangianRelaxation
from rescheduler.circulation.graph.relatedness import most_related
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
    presolved = PresolvedGraph(incumbent)
    graph = presolved.plain
    relaxation = LagrangianRelaxation(graph, temperature=1.0)
    relaxation.ascend(min_temperature=1.0)
    multipliers, forest = relaxation.evaluate().multipliers, spanning_forest(graph)
    direction = np.zeros(len(multipliers.inventory) + len(forest.non_tree))
    line_search(graph, forest, multipliers, direction, 1.0, 1)
    most_related(graph, presolved.incidence, presolved.time, 0, 1, np.zeros(presolved.groups), 1.0)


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
