"""A seeded stateful property test: any sequence of reports, updates, pins and clock advances."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from rescheduler.check.checker import check
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.formats.plan_file import digest, dump_plan, parse_plan
from rescheduler.railway import disruption as d
from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.errors import InputError
from rescheduler.railway.pin import CompositionPin, DutyLock, TurnPin
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.violation import Rule
from rescheduler.recovery.absorption import absorb
from rescheduler.recovery.pipeline import recover
from rescheduler.traffic.intake import Report, apply_report
from tests.railways import assert_same_verdict, planned, random_railway, with_tracks

# What the world can force on a plan. Any other violation is a fault of the solver.
CONFLICTS = {
    Rule.PIN,
    Rule.PLATFORM_CAPACITY,
    Rule.SHUNTING_BANNED,
    *(Rule.MOVE_WINDOW, Rule.MOVE_ORDER, Rule.HEADWAY),
    Rule.YARD_UNPLACED,
}


def faults(plan, verdict):
    """A yard that has had to leave work undone may break any of its rules because of that."""
    troubled = {code for code, yard in plan.yards.items() if yard.undone}
    return [
        v.message
        for v in verdict.violations
        if v.rule not in CONFLICTS and not (v.rule.is_timing and v.station in troubled)
    ]


def random_report(rng, scenario, plan, now):
    timetable = scenario.timetable
    trip = rng.choice([t for t in timetable.in_order if t.arrival >= now] or timetable.in_order)
    start = now + rng.choice([0, 0, 10, 25]) * MINUTE
    period = start, rng.choice([None, start + 20 * MINUTE, start + 60 * MINUTE])
    line, station = rng.choice(["AB", "BC", "DB", "AC"]), rng.choice("ABCD")
    unit = rng.choice(list(scenario.fleet.units))
    onto = rng.choice([t for t in timetable.in_order if t.origin == trip.destination] or [trip])
    stops = (
        d.Stop("A", start + 1800, start + 1800),
        d.Stop("B", start + 2700, start + 2880),
        d.Stop("C", start + 3600, start + 3600),
    )
    news = rng.choice(
        [
            d.Blockage(*line, *period),
            d.Blockage(
                *line, *period, one_way=rng.random() < 0.5, trains_per_hour=rng.choice([0, 1, 2])
            ),
            d.ClosedStation(station, *period),
            d.ShuntingBan(station, *period, yard_closed=rng.random() < 0.5),
            d.DemandChange(*line, *period, rng.choice([0.5, 2])),
            d.FailedUnit(unit, now, rng.choice([None, now + 3600])),
            d.CancelledTrain(trip.train),
            d.ExtraTrain(str(900 + len(plan.disruptions)), stops),
            *(d.Delay(trip.train, trip.origin, minutes * MINUTE) for minutes in (1, 3, 12, 40)),
        ]
    )
    if (yard := scenario.network.yards.get(station)) and rng.random() < 0.3:
        closed = d.ClosedTrack(station, rng.choice(["t1", "t1", "t2", "lead", "neck"]), *period)
        absent = d.AbsentWorker(station, rng.choice(list(yard.staff)[:3]), *period)
        news = rng.choice([closed, absent])
    types = tuple(rng.choices(list(scenario.fleet.types), k=rng.randint(1, 2)))
    pin = rng.choice(
        [
            DutyLock(unit),
            CompositionPin(trip.train, trip.origin, types, forbid=rng.random() < 0.5),
            TurnPin(trip.train, trip.destination, onto.train, forbid=rng.random() < 0.5),
        ]
    )
    reports = [Report(disruptions=(news,))] * 5 + [Report(pins=(pin,))] * 2 + [Report()]
    if in_force := [known for known in plan.disruptions if known.until is None]:
        old = rng.choice(in_force)
        reports += [Report(end=(old.id,)), Report(withdraw=(old.id,)), Report(disruptions=(old,))]
        if isinstance(old, d.Lasting):
            reports += [
                Report(
                    disruptions=(replace(old, end=max(old.start, now) + rng.choice([300, 5400])),)
                )
            ]
    if plan.pins:
        reports.append(Report(unpin=(rng.choice(plan.pins).id,)))
    return replace(rng.choice(reports), now=now)


def past(scenario, plan, now):
    trips = day_of(scenario, plan).timetable.in_order
    return (
        {
            (t.id, plan.units(t.id), time)
            for t in trips
            if plan.units(t.id)
            for time in t.events
            if time < now
        },
        {(m.kind, m.trip, m.units, m.time) for m in plan.moves if m.time < now},
        {shunt for yard in plan.yards.values() for shunt in yard.shunts if shunt.start < now},
    )


def play(seed, trains=10, units=7, yards=False, params=DEFAULT_PARAMETERS):
    rng = random.Random(seed)
    scenario = random_railway(seed, trains, units, layouts=yards or seed % 2)
    scenario = planned(
        with_tracks(scenario, 1 + seed % 3, 1 + seed % 2) if yards else scenario,
        gap=0.3,
        time_limit=2,
    )
    plan, now, seen = scenario.reference, 7 * 3600 + 45 * MINUTE, Counter()
    verdict = check(scenario, plan)
    for _ in range(10):
        now += rng.choice([0, 3, 10, 25]) * MINUTE
        report = random_report(rng, scenario, plan, now)
        try:
            state = apply_report(scenario, plan, report)
            if absorbed := state.changes_since(plan) and absorb(scenario, plan, verdict, state):
                new, verdict = absorbed
                assert new.formations == plan.formations
                assert_same_verdict(verdict, check(scenario, new, plan))
            else:
                options = SolveOptions(gap=0.3, time_limit=1.5)
                for best in recover(scenario, plan, state, options, params=params):
                    new, verdict = best.plan, best.verdict
                    assert_same_verdict(verdict, check(scenario, new, plan))
                    assert faults(new, verdict) == []
                assert (best.status == "conflicts") == bool(verdict.violations)
                assert all(change.cause for change in best.changes)
        except InputError:
            seen["refused"] += 1
            continue
        seen["absorbed" if absorbed else "conflicts" if verdict.violations else "clean"] += 1
        assert faults(new, verdict) == [], report
        assert past(scenario, new, now) == past(scenario, plan, now), report
        timetable = day_of(scenario, new).timetable
        duties = new.duties(timetable)
        assert duties.keys() == scenario.fleet.units.keys()
        for unit, duty in duties.items():
            trips = [timetable.trips[name] for name in duty]
            assert not trips or trips[0].origin == scenario.reference.starts[unit]
            assert all(
                a.destination == b.origin and a.arrival <= b.departure for a, b in pairwise(trips)
            )
        assert check(scenario, new).violations == verdict.violations, report
        assert digest(parse_plan("plan.json", dump_plan(new))) == digest(new)
        plan = new
    return seen


# With seed 123, a held train takes over from one whose own units are chosen late.
@pytest.mark.parametrize("seed", [*range(20), 123])
def test_the_past_stays_no_unit_is_lost_and_every_conflict_is_named(seed):
    assert play(seed)["clean"]


@pytest.mark.parametrize("seed", range(20, 32))
def test_the_same_holds_when_a_solve_takes_up_few_trains_at_first(seed):
    params = SearchParameters(max_scope_share=1, surroundings_trips=0)
    assert play(seed, trains=14, units=9, params=params)["clean"]


@pytest.mark.parametrize("seed", range(32, 40))
def test_the_same_holds_with_tracks_and_staff_in_every_yard(seed):
    assert play(seed, yards=True)["clean"]
