"""Synthetic days on a straight line A - B - C - D, with a few trains that are written out."""

from dataclasses import replace
from itertools import pairwise

from rescheduler.check.checker import check
from rescheduler.railway.network import End, Network, Section, Station
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import Timetable
from tests.railways import DAY, fleet, link, planned, solve, trip

NETWORK = Network(
    {code: Station(code, code, True, End.BOTH, End.BOTH) for code in "ABCD"},
    tuple(Section(a, Side.B, b, Side.A, 30) for a, b in pairwise("ABCD")),
)
"""Each section has 30 km. Turning takes 5 minutes, coupling 3, and the way through a yard 20."""


def run(text, passengers=80, **changes):
    """A trip as "1 A 8:00 B 8:20", whose id is then 1-A. One unit S has 100 seats for it."""
    return replace(trip(NETWORK, *text.split(), demand=(0, passengers)), **changes)


def day(units, trips, *links):
    """Each link is like "through 1-A > 1-B", and `units` like "S1@A L1@B"."""
    trips = [run(own) if isinstance(own, str) else own for own in trips]
    connections = []
    for text in links:
        kind, sides = text.split(" ", 1)
        connections.append(link(kind, *sides.split(">")))
    timetable = Timetable({own.id: own for own in trips}, tuple(connections))
    return Scenario(
        "straight line", DAY, NETWORK, fleet(*units.split()), timetable, synthetic=("everything",)
    )


def planned_day(units, trips, *links):
    return planned(day(units, trips, *links))


def answer(scenario, *news, plan=None, **options):
    """The final proposal, which a check from scratch must find clean and price the same."""
    best = solve(scenario, *news, plan=plan, **options)
    verdict = check(scenario, best.plan, plan or scenario.reference)
    assert verdict.violations == ()
    assert abs(verdict.cost - best.cost) < 1e-6
    return best


def charged(best, *names):
    return [best.verdict.cost_parts.get(name, 0) for name in names]
