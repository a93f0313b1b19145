"""Derived data is worked out once, stays with its owner, and dies with it."""

import gc
import pickle
import weakref
from dataclasses import asdict, replace

import msgspec

from rescheduler.check.checker import Checker, checker_of
from rescheduler.check.incremental import _no_end_twice, scope_of_all
from rescheduler.circulation.search.scope import circuits
from rescheduler.formats.plan_file import _circulation_hash, _yards_hash, digest
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.amended import amended
from rescheduler.railway.cache import RESULTS_KEPT, CacheOwner, cached, cached_pair
from rescheduler.railway.difference import _changed_connections, replanned_trips
from rescheduler.railway.plan import _differing_trips, _DutyFinder
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.timetable import Connections
from rescheduler.recovery.absorption import absorb
from rescheduler.recovery.pipeline import recover
from tests.calls import counting
from tests.railways import state_after

INDEXES = (Connections.after.func, Connections.before.func, Connections.turnarounds.func)


@cached
def boxed(owner, item):
    return [item]


@cached_pair
def compared(one, other):
    return object()


def test_a_result_is_kept_for_each_owner_and_each_argument():
    one, other, item = CacheOwner(), CacheOwner(), {}
    first = boxed(one, item)
    assert boxed(one, item) is first
    assert boxed(other, item) is not first
    assert boxed(one, {}) is not first


def test_the_least_recently_used_result_is_dropped():
    owner, items = CacheOwner(), [object() for _ in range(RESULTS_KEPT + 1)]
    results = [boxed(owner, item) for item in items[:-1]]
    boxed(owner, items[0])
    boxed(owner, items[-1])
    assert boxed(owner, items[0]) is results[0]
    assert boxed(owner, items[1]) is not results[1]


def test_a_comparison_is_kept_but_keeps_neither_side_alive():
    one, other = CacheOwner(), CacheOwner()
    assert compared(one, other) is compared(one, other)
    assert compared(one, other) is not compared(one, CacheOwner())
    gone = weakref.ref(other)
    del other
    assert gone() is None


def test_the_parts_of_a_plan_behave_as_plain_ones(line):
    plan = line.reference
    for part, kind in ((plan.formations, dict), (plan.connections, tuple), (plan.yards, dict)):
        assert part == kind(part)
        assert repr(part) == repr(kind(part))
        assert msgspec.json.encode(part) == msgspec.json.encode(kind(part))
        assert type(pickle.loads(pickle.dumps(part))) is kind
    assert asdict(plan)["formations"] == plan.formations


def test_no_cache_is_pickled_and_the_copy_has_its_own(line):
    assert not checker_of(line).reference_verdict.violations
    digest(line.reference)
    data = pickle.dumps(line)
    for name in (b"railway.cache", b"Checker", b"after", b"in_order"):
        assert name not in data
    copy = pickle.loads(data)
    assert copy == line
    assert replace(copy.reference, now=0).after is copy.reference.after


def test_a_scenario_takes_its_checker_and_its_amended_forms_with_it(line):
    scenario = replace(line)
    assert checker_of(scenario) is checker_of(scenario) is not checker_of(line)
    assert not checker_of(scenario).reference_verdict.violations
    held = [weakref.ref(own) for own in (scenario, checker_of(scenario), amended(scenario, (), {}))]
    del scenario
    gc.collect()
    assert [ref() for ref in held] == [None] * 3


def test_a_plan_does_not_keep_all_those_before_it_alive(line):
    scenario, plan, earlier = replace(line), line.reference, []
    for k in range(30):
        new = replace(
            plan,
            formations=dict(plan.formations),
            connections=tuple(plan.connections),
            delays={"7-B": (k + 1,) * 4},
        )
        assert checker_of(scenario).check(new, plan).cost is not None
        assert replanned_trips(new, plan) == replanned_trips(plan, new) == set()
        digest(plan := new)
        earlier.append(weakref.ref(plan.formations))
    # The cycle collector is not needed for this: a server freezes it.
    assert [ref() for ref in earlier[:20]] == [None] * 20


def test_an_absorbed_delay_works_out_nothing_again_that_it_leaves_alone():
    scenario = read_scenario("noordoost")
    plan, verdict = scenario.reference, checker_of(scenario).reference_verdict
    lasting = (_circulation_hash, _yards_hash, _no_end_twice, _differing_trips, scope_of_all)
    runs = []
    for trip in scenario.timetable.leaving_from(12 * 3600)[:40:10]:
        state = state_after(scenario, f"delay {trip.train}@{trip.origin}+1", plan=plan)
        with counting(*INDEXES, *lasting, _changed_connections, _DutyFinder.__init__) as counted:
            plan, verdict = absorb(scenario, plan, verdict, state, hold=180)
            digest(plan)
        runs.append(counted)
    assert runs[0]["_circulation_hash"] == 1 and not runs[0]["scope_of_all"]
    assert runs[1:] == [{}] * 3


def test_a_first_plan_builds_on_what_the_solve_before_has_worked_out():
    scenario = read_scenario("noordoost")
    assert not checker_of(scenario).reference_verdict.violations
    runs = []
    for blockage in ("AMF-ZL@16:00-19:00", "AMF-ZL@12:00-13:00"):
        state = state_after(scenario, blockage)
        with counting(circuits, scope_of_all, Checker.__init__, _DutyFinder.__init__) as counted:
            next(recover(scenario, scenario.reference, state, SolveOptions()))
        runs.append(counted)
    assert runs == [{"circuits": 1}, {}]
