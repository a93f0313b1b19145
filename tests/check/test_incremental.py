"""Judging a plan only where it differs from another gives the verdict of judging all of it."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from rescheduler.check.checker import Checker, check
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.disruption import AbsentWorker, ClosedTrack, ShuntingBan
from rescheduler.railway.request import SolveOptions
from rescheduler.recovery.pipeline import recover
from tests.railways import assert_same_verdict, state_after


def damaged(rng, scenario, plan):
    trips = scenario.timetable.trips
    trip, other = rng.sample([t for t, units in plan.formations.items() if units], 2)
    units, unit = plan.units(trip), rng.choice(list(plan.starts))
    moves, connections = list(plan.moves), list(plan.connections)
    m, c = rng.randrange(len(moves)), rng.randrange(len(connections))
    move = moves[m]

    def with_units(**formations):
        return replace(plan, formations={**plan.formations, **formations})

    def with_move(*new):
        return replace(plan, moves=(*moves[:m], *new, *moves[m + 1 :]))

    def with_connection(*new):
        return replace(plan, connections=(*connections[:c], *new, *connections[c + 1 :]))

    def renamed_from_then_on():
        swap, since = {units[0]: unit, unit: units[0]}, trips[trip].departure
        later = {t: us for t, us in plan.formations.items() if trips[t].departure >= since}
        return with_units(**{t: tuple(swap.get(u, u) for u in us) for t, us in later.items()})

    def with_yard(**changes):
        return replace(plan, yards={**plan.yards, move.station: replace(yard, **changes)})

    yard = plan.yards[move.station]
    s = rng.randrange(len(yard.shunts))
    shunt, period = yard.shunts[s], (move.time, move.time + 3600)
    closed = ClosedTrack(move.station, shunt.destination, *period, id="closed")
    absent = AbsentWorker(move.station, shunt.driver, *period, id="absent")
    ban = ShuntingBan(move.station, move.time, move.time + 600, id="ban", yard_closed=True)
    late = (rng.choice([60, 300, 1500]),) * len(trips[trip].events)
    return rng.choice(
        [
            lambda: with_units(**{trip: units[::-1]}),
            lambda: with_units(**{trip: (unit, *units[1:])}),
            lambda: with_units(**{trip: units[1:]}),
            lambda: with_units(**{trip: plan.units(other), other: units}),
            renamed_from_then_on,
            lambda: with_move(),
            lambda: with_move(move, move),
            lambda: with_move(move, replace(move)),
            lambda: with_move(replace(move, time=move.time + rng.randrange(-900, 900, 30))),
            lambda: with_move(replace(move, units=(unit,))),
            lambda: with_connection(),
            lambda: with_connection(connections[c], connections[c]),
            lambda: with_connection(replace(connections[c], pooled=not connections[c].pooled)),
            lambda: replace(plan, starts={**plan.starts, unit: trips[trip].origin}),
            lambda: replace(plan, blocked=plan.blocked | {trip}),
            lambda: replace(plan, delays={trip: late}),
            lambda: replace(plan, disruptions=(*plan.disruptions, ban)),
            lambda: with_yard(shunts=yard.shunts[:s] + yard.shunts[s + 1 :]),
            lambda: with_yard(tasks=yard.tasks[::2]),
            lambda: replace(plan, disruptions=(*plan.disruptions, rng.choice([closed, absent]))),
            lambda: replace(plan, now=plan.now + rng.randrange(-7200, 7200)),
        ]
    )()


def test_a_delay_is_judged_the_same_where_the_yards_keep_their_plans():
    scenario, rng, rules = read_scenario("noordoost"), random.Random(2), Counter()
    checker, plan = Checker(scenario), scenario.reference
    assert not checker.reference_verdict.violations
    for move in rng.sample(plan.moves, 20):
        trip = rng.choice(plan.connections_at([move.trip])).trips[0]
        late = (rng.choice([60, 120, 420]),) * len(scenario.timetable.trips[trip].events)
        verdict = checker.check(delayed := replace(plan, delays={trip: late}))
        assert_same_verdict(verdict, check(scenario, delayed))
        rules.update({violation.rule for violation in verdict.violations})
    assert rules["headway"] and rules["move_window"]


def test_damage_anywhere_is_found_beside_a_clean_plan():
    scenario = read_scenario("noordoost")
    state = state_after(scenario, "AMF-ZL@16:00-19:00")
    plan = next(recover(scenario, scenario.reference, state, SolveOptions())).plan
    checker, rng, rules = Checker(scenario), random.Random(1), Counter()
    assert not checker.reference_verdict.violations
    for _ in range(70):
        if rng.random() < 0.3:
            assert not checker.check(plan, scenario.reference).violations
        broken = damaged(rng, scenario, plan)
        verdict = checker.check(broken, scenario.reference)
        assert_same_verdict(verdict, check(scenario, broken, scenario.reference))
        rules.update(violation.rule for violation in verdict.violations)
    assert len(rules) >= 12


@pytest.mark.parametrize("tracks", [True, False])
def test_damage_is_found_again_beside_the_plan_that_has_it(tracks):
    scenario = read_scenario("noordoost")
    state = state_after(scenario, "AMF-ZL@16:00-19:00")
    plan = next(recover(scenario, scenario.reference, state, SolveOptions())).plan
    day = scenario if tracks else replace(scenario, network=replace(scenario.network, yards={}))
    checker, rng, rules = Checker(day), random.Random(3), Counter()
    for _ in range(25):
        broken = damaged(rng, scenario, plan)
        broken = broken if tracks else replace(broken, yards={}, disruptions=plan.disruptions)
        first = checker.check(broken, scenario.reference)
        assert_same_verdict(checker.check(broken, scenario.reference), first)
        assert_same_verdict(first, check(day, broken, scenario.reference))
        rules.update(violation.rule for violation in first.violations)
    assert len(rules) >= 8
