"""The checker runs every rule over a plan, prices it, and returns the verdict."""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property

from rescheduler.check.blockages import check_blockages
from rescheduler.check.completeness import check_completeness, check_readable
from rescheduler.check.connections import check_connections, check_platforms
from rescheduler.check.cost import CostBreakdown, price
from rescheduler.check.frozen import check_frozen
from rescheduler.check.incremental import CheckScope, scope_of_all, scope_of_changes
from rescheduler.check.notice import News, carried_on
from rescheduler.check.requirements import check_failed_units, check_pins, check_times
from rescheduler.check.shunting import check_moves, check_timing
from rescheduler.check.units import check_formations, follow_units
from rescheduler.check.workings import check_workings
from rescheduler.check.yard.stations import check_yards
from rescheduler.railway.amended import Delays, day_of, on_time
from rescheduler.railway.cache import CacheOwner, cached
from rescheduler.railway.clock import DAWN
from rescheduler.railway.division import divided
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule, Violation

PLANS_KEPT = 3
"""How many recent plans a checker keeps, as bases for incremental checks."""


@dataclass(frozen=True)
class _Judged:
    """A plan that has been checked, and that can be the base of an incremental check."""

    day: Scenario
    plan: Plan
    breakdown: CostBreakdown
    violations: tuple[Violation, ...] = ()


def check(scenario: Scenario, plan: Plan, previous: Plan | None = None) -> Verdict:
    """Judge a whole plan. Given the plan that it revises, also see that the past is left alone."""
    return Checker(scenario).check(plan, previous)


class Checker(CacheOwner):
    """A checker judges one plan after another, by incremental evaluation.

    It gives the same verdicts as `check`, but looks only where a plan differs from one that it has
    judged before. It is for one thread at a time.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._lasting: list[_Judged] = []
        self._recent: deque[_Judged] = deque(maxlen=PLANS_KEPT)

    @cached_property
    def reference_verdict(self) -> Verdict:
        """The verdict on the reference plan, which then stays as a base for later checks.

        Asking for it early makes the day's first revision as quick to judge as any other.
        """
        reference = self._scenario.reference
        assert reference
        verdict = self.check(reference)
        if not verdict.violations:
            judged, revising = self._recent.pop(), replace(reference, now=DAWN)
            breakdown = CostBreakdown(judged.day, revising, judged.day.timetable.trips, None)
            self._lasting = [judged, _Judged(judged.day, revising, breakdown)]
        return verdict

    def check(self, plan: Plan, previous: Plan | None = None) -> Verdict:
        scenario = self._scenario
        if faults := tuple(check_readable(scenario, plan)):
            return Verdict(faults)
        day = day_of(scenario, plan)
        previous = previous and divided(previous, plan.workings.divisions)
        known, scope = self._nearest(day, plan)
        if faults := tuple(sorted(check_completeness(day, plan, scope), key=_in_order)):
            return Verdict(faults)
        findings = (
            check_blockages(day, plan, previous),
            check_workings(day, plan, previous),
            check_times(on_time(scenario, plan), plan, scope.trips),
            check_formations(day, plan, scope.trips),
            follow_units(day, plan, scope),
            check_failed_units(day, plan),
            check_connections(day, plan, scope.connections),
            check_platforms(day, plan, scope.platforms),
            mismatches := list(check_moves(day, plan, scope.trips)),
            () if mismatches else check_timing(day, plan, scope),
            () if mismatches else check_yards(day, plan, scope),
            check_pins(day, plan),
            check_frozen(day, plan, previous, self.impossible_trips),
        )
        violations = tuple(
            violation for found in findings for violation in sorted(found, key=_in_order)
        )
        breakdown = CostBreakdown(day, plan, scope.trips, known.breakdown if known else None)
        parts, figures, patterns = price(day, plan, breakdown)
        if plan.terms.cyclic and figures.end_deviation:
            message = f"{figures.end_deviation} units end the day where the next does not begin"
            violations += (Violation(Rule.NOT_CYCLIC, message),)
        # Mismatched moves have not had their times checked, so such a plan cannot be a base.
        if not mismatches:
            self._recent.append(_Judged(day, plan, breakdown, violations))
        return Verdict(violations, sum(parts.values()), parts, figures, patterns)

    @cached
    def impossible_trips(self, plan: Plan, disruptions: News, delays: Delays) -> frozenset[str]:
        """The trips that a plan can no longer run after this news. Notice cannot bind them.

        They are the trips that would break a rule, and those that take stock from them.
        """
        if not (carried := carried_on(self._scenario, plan, disruptions, delays)):
            return frozenset()
        violations = self.check(carried, carried).violations
        trips = {trip for violation in violations for trip in violation.trips}
        onward = (plan.after[trip].departures for trip in trips if trip in plan.after)
        return frozenset(trips.union(*onward))

    def _nearest(self, day: Scenario, plan: Plan) -> tuple[_Judged | None, CheckScope]:
        """The latest judged plan that can be this one's base, and what must then be checked."""
        for known in (*reversed(self._recent), *self._lasting):
            if scope := scope_of_changes(day, plan, known.day, known.plan, known.violations):
                return known, scope
        return None, scope_of_all(day, plan)


def _in_order(violation: Violation) -> tuple[int, str, tuple[str, ...], tuple[str, ...]]:
    return violation.time or DAWN, violation.message, violation.trips, violation.units


@cached
def checker_of(scenario: Scenario) -> Checker:
    """The checker that the scenario owns, and that all work on the scenario shares."""
    return Checker(scenario)
