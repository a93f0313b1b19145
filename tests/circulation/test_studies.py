"""Whole-day studies and turn patterns, against published optima and enumeration."""

import csv
from dataclasses import fields
from itertools import pairwise

import pytest

from rescheduler.check.indicators import indicators
from rescheduler.railway.costs import Costs
from rescheduler.railway.fleet import Fleet, Unit, UnitType
from rescheduler.railway.network import Network, Section, Station
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Rules, Scenario
from rescheduler.railway.side import Side
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Timetable
from rescheduler.recovery.pipeline import plan_day
from rescheduler.synthetic.blueprint import build
from rescheduler.synthetic.paper import EXAMPLES
from tests.circulation.enumeration import cheapest
from tests.railways import DAY, random_railway, solve, trip, with_station


def schrijver(folder, types, max_carriages):
    """Coupling is free and takes no time, so every leg can take its units from the yard."""
    times = dict.fromkeys(("min_turn", "min_reuse", "coupling_time", "move_time", "headway"), 0)
    codes = ["ASD", "RTD", "RSD", "VL"]
    network = Network(
        {code: Station(code, code, True, **times) for code in codes},
        tuple(Section(a, Side.B, b, Side.A, 1) for a, b in pairwise(codes)),
    )
    trips = [
        trip(
            network,
            *(row["train"], row["from"].upper(), row["dep"], row["to"].upper(), row["arr"]),
            demand=(int(row["seats_first"]), int(row["seats_second"])),
        )
        for row in csv.DictReader((folder / "trips.csv").read_text().splitlines())
    ]
    kinds = {
        name: UnitType(
            name,
            "TU",
            int(r["carriages"]),
            1,
            int(r["seats_first"]),
            int(r["seats_second"]),
            int(r["cost"]),
        )
        for r in csv.DictReader((folder / "unit_types.csv").read_text().splitlines())
        if (name := r["type"]) in types
    }
    units = {f"{name}-{k}": Unit(f"{name}-{k}", name) for name in kinds for k in range(30)}
    free = Costs(**{f.name: 0 for f in fields(Costs)} | {"cancelled_trip": 1_000_000})
    timetable = Timetable({t.id: t for t in trips}, ())
    assert len(timetable.trips) == 99
    return Scenario(
        "schrijver", DAY, network, Fleet(kinds, units), timetable, Rules(max_carriages), free
    )


@pytest.mark.parametrize("method", ["textbook", "fast"])
@pytest.mark.parametrize(
    ("types", "max_carriages", "units", "cost"),
    [(["tu1"], 15, 22, 88), (["tu2"], 16, 17, 85), (["tu1", "tu2"], 15, 17, 80)],
)
def test_schrijvers_optima(real_data, method, types, max_carriages, units, cost):
    scenario = schrijver(real_data / "schrijver", types, max_carriages)
    terms = Terms(costs={"unit_used": 1}, cyclic=True, seat_norm=True)
    *_, best = plan_day(scenario, SolveOptions(time_limit=120, method=method, terms=terms))
    figures = best.verdict.figures
    assert (best.verdict.violations, figures.cancelled_trips) == ((), 0)
    assert (best.status, figures.units, best.cost) == ("optimal", units, cost)


@pytest.mark.parametrize("seed", range(16))
def test_pools_and_patterns_equal_enumeration(seed):
    scenario = random_railway(seed, trains=4, units=2)
    for code in "ACD":
        scenario = with_station(scenario, code, pool_tracks=2)
    free_pool = dict.fromkeys(("to_pool", "from_pool", "to_pool_shunting", "from_pool_shunting"), 0)
    terms = Terms(costs=free_pool | {"turn_pattern": [5, 15, 60][seed % 3], "shunting": 20})
    for method in ("fast", "textbook"):
        *_, best = plan_day(
            scenario, SolveOptions(gap=0, method=method, pools=tuple("ACD"), terms=terms)
        )
        assert (best.status, best.bound) == ("optimal", pytest.approx(best.cost))
    optimum = cheapest(
        scenario, best.cost + 1, may_pool=lambda a, d: a.destination != "B", terms=terms
    )
    assert best.cost == pytest.approx(optimum)


def test_a_pattern_is_paid_for_once(line):
    best = solve(line, "B-C@9:00-11:00", now="8:50", terms=Terms(costs={"turn_pattern": 3}))
    assert max(best.verdict.patterns.values()) > 1
    assert best.verdict.cost_parts["turn_pattern"] == 3 * len(best.verdict.patterns)
    assert best.bound == pytest.approx(best.cost)


def test_the_indicators(line):
    # Train 7 is cut at B and stabled there, which drops its finisher at C.
    found = indicators(line, solve(line, "B-C@11:05-12:00").plan)
    assert (found.carriage_km, found.blocked_passenger_km) == (3 * 380, 20 * 90)
    assert (found.shunting_activities, found.dropped_shunting, found.new_shunting) == (4, 1, 1)


@pytest.mark.parametrize(
    ("number", "series", "units"), [(1, 1, 26), (2, 2, 47), (3, 25, 122), (4, 10, 117)]
)
def test_the_papers_scenarios_have_its_sizes(number, series, units):
    scenario = build(EXAMPLES[f"paper-{number}"])
    assert len({trip.series for trip in scenario.timetable.in_order}) == series
    assert len(scenario.fleet.units) == units
