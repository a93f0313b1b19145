"""A seeded property test: whatever is closed, updated or late, no train enters a closure."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from rescheduler.check.checker import check
from rescheduler.formats.plan_file import digest, dump_plan, parse_plan
from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.disruption import Blockage, ClosedStation, Delay
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.violation import Rule
from rescheduler.recovery.absorption import absorb
from rescheduler.recovery.pipeline import recover
from rescheduler.recovery.timetable import amended_problem
from rescheduler.traffic.intake import DisruptionState, Report, apply_report
from tests.long_line import STATIONS, TURNING, long_line
from tests.railways import assert_same_verdict, planned, with_tracks


def journeys(scenario, plan):
    """The hops of each unit, as (train, from, departure, to, arrival), in order."""
    hops = {unit: [] for unit in plan.starts}
    for trip in day_of(scenario, plan).timetable.trips.values():
        for unit in plan.units(trip.id):
            hops[unit] += [
                (a.departure, b.arrival, a.station, b.station, trip.train)
                for a, b in pairwise(trip.calls)
            ]
    return {unit: sorted(own) for unit, own in hops.items()}


def trespasses(scenario, plan):
    """Walk each unit through its day, and give the hops on which it enters a closure."""
    at = STATIONS.index
    for unit, hops in journeys(scenario, plan).items():
        where, since, came_from = plan.starts[unit], 0, None
        for leaves, arrives, here, there, train in hops:
            assert (here, leaves >= since) == (where, True), (unit, train)
            for d in plan.disruptions:
                if isinstance(d, Delay) or train in d.let_clear:
                    continue
                if isinstance(d, ClosedStation):
                    times = {here: leaves, there: arrives}
                    enters = times.get(d.station) in d.effect
                else:
                    low, high = sorted((at(d.from_station), at(d.to_station)))
                    line = STATIONS[low : high + 1]
                    enters = here in line and there in line and leaves in d.effect
                    if d.one_way:
                        enters &= (at(here) < at(there)) == (at(d.from_station) < at(d.to_station))
                    if d.obstruction and came_from and came_from in line:
                        enters &= any(
                            abs(at(there) - at(code)) < abs(at(here) - at(code))
                            for code in d.obstruction
                        )
                if enters:
                    yield f"{train} {here}-{there} in {d}"
            where, since, came_from = there, arrives, here
        assert where in TURNING


def random_closure(rng, now):
    start = now + rng.choice([0, 0, 0, -5, 15]) * MINUTE
    end = rng.choice([None, *(start + minutes * MINUTE for minutes in (12, 25, 50, 110))])
    if rng.random() < 0.25:
        return ClosedStation(rng.choice(STATIONS), start, end)
    low = rng.randrange(len(STATIONS) - 1)
    line = STATIONS[low : low + rng.choice([2, 2, 3, 5])][:: rng.choice([1, -1])]
    place = rng.choice([(), rng.choice(list(pairwise(line)))])
    return Blockage(line[0], line[-1], start, end, one_way=rng.random() < 0.15, obstruction=place)


def random_report(rng, scenario, plan, now):
    trips = day_of(scenario, plan).timetable.in_order
    trip = rng.choice([t for t in trips if t.arrival > now and not t.empty][:8] or trips)
    late = Delay(trip.train, rng.choice(trip.calls).station, rng.choice([1, 4, 15]) * MINUTE)
    reports = [Report(disruptions=(random_closure(rng, now),))] * 2 + [Report(disruptions=(late,))]
    lasting = [d for d in plan.disruptions if not isinstance(d, Delay) and now < d.effect.stop]
    if not lasting:
        return replace(rng.choice(reports), now=now)
    old = rng.choice(lasting)
    end = max(old.start, now) + rng.choice([4, 20, 70]) * MINUTE
    trains = tuple(own.train for own in plan.stranded[-1:])
    updates = replace(old, end=end), replace(old, end=end), replace(old, let_clear=trains)
    reports += [Report(disruptions=(update,)) for update in updates]
    reports += [Report(end=(old.id,)), Report(withdraw=(old.id,)), Report()]
    return replace(rng.choice(reports), now=now)


def past(scenario, plan, now):
    return {
        (unit, here, there, leaves, arrives if arrives < now else None)
        for unit, hops in journeys(scenario, plan).items()
        for leaves, arrives, here, there, _ in hops
        if leaves < now
    }


def play(seed, yards=False):
    """Returns how often each order was given."""
    rng = random.Random(seed)
    units = [f"S{k}@{code}" for k, code in enumerate("AAADDDBC")]
    scenario = long_line(
        rng.choice(["", "BC", "BQC", "P"]),
        rng.choice(["", "PR", "BQ"]),
        [8 + k / 2 for k in range(6)],
        units,
    )
    scenario = planned(with_tracks(scenario, 5, 3) if yards else scenario, gap=0.3, time_limit=2)
    plan, now, seen = scenario.reference, 8 * HOUR, Counter()
    verdict = check(scenario, plan)
    for _ in range(8):
        now += rng.choice([0, 3, 7, 11, 24]) * MINUTE
        report = random_report(rng, scenario, plan, now)
        state = apply_report(scenario, plan, report)
        if absorbed := state.changes_since(plan) and absorb(scenario, plan, verdict, state):
            new, verdict = absorbed
        else:
            first = next(recover(scenario, plan, state, SolveOptions(time_limit=5)))
            new, verdict = first.plan, first.verdict
        # A crowded station is a conflict that the world can force.
        faults = [
            v.message
            for v in verdict.violations
            if not (v.rule.is_timing or v.rule is Rule.PLATFORM_CAPACITY)
        ]
        assert faults == [], report
        assert list(trespasses(scenario, new)) == [], report
        assert past(scenario, new, now) == past(scenario, plan, now), report
        assert_same_verdict(verdict, check(scenario, new, plan))
        assert check(scenario, new).violations == verdict.violations, report
        assert digest(parse_plan("plan.json", dump_plan(new))) == digest(new)
        if not absorbed:
            again = amended_problem(scenario, new, DisruptionState(now, new.disruptions), new.waits)
            assert (again.workings, again.stranded) == (new.workings, new.stranded), report
            assert again.blocked == new.blocked, report
        seen.update(own.action for own in set(new.stranded) - set(plan.stranded))
        seen["conflicts"] += bool(verdict.violations)
        plan = new
    return seen


@pytest.mark.parametrize(("seeds", "yards"), [(range(14), False), (range(14, 18), True)])
def test_no_train_enters_a_closure_and_every_unit_is_where_it_really_is(seeds, yards):
    seen = sum((play(seed, yards) for seed in seeds), Counter())
    assert {"ends", "goes_back", "waits"} <= seen.keys()
    assert seen["conflicts"] <= len(seeds) // 4
