"""Chooses the answer among the checked plans of a solve, and refuses pins that cannot be met."""

import time
from collections.abc import Sequence
from dataclasses import replace

from rescheduler.circulation.model.conflict import conflicting_pins
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.search.incumbent import TOLERANCE, Incumbent
from rescheduler.circulation.statistics import Recorder
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.pin import Pin
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Proposal, Status, Verdict
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule
from rescheduler.recovery.absorption import with_holds
from rescheduler.report.proposal import propose


class Selection:
    """The best proposal of a solve so far, with the lower bound and the statistics."""

    def __init__(
        self, scenario: Scenario, before: Plan | None, options: SolveOptions, started: float
    ) -> None:
        self.scenario, self.before, self.options = scenario, before, options
        self.started = started
        self.recorder = Recorder(started)
        self._best: Proposal | None = None
        self._rank: Verdict | None = None
        """The verdict by which the best is compared with other plans."""
        self._bound: float | None = None
        self._absolute_gap = 0.0

    def consider(self, plan: Plan, verdict: Verdict) -> Proposal | None:
        """The proposal of this plan, if it is the best so far."""
        before = self.before
        limit = self.options.hold_limit
        held = with_holds(self.scenario, before, plan, verdict, limit) if before else None
        # Without leave to hold trains, doing so is the last resort: it ranks as the conflict.
        rank = held[1] if held and limit else verdict
        if self._rank and not _is_better(rank, self._rank):
            return None
        proposal = self.take(*(held or (plan, verdict)))
        self._rank = rank
        return proposal

    def take(self, plan: Plan, verdict: Verdict) -> Proposal:
        """Make this plan the best, whatever it costs."""
        earlier = self._best.progress if self._best else ()
        with self.recorder.phase("changes"):
            self._best = propose(self.scenario, self.before, plan, verdict, self.started, earlier)
        self._rank = verdict
        return self.best()

    def note_bound(self, incumbent: Incumbent) -> None:
        """Take the bound of the latest model. One that is restricted to a scope gives none."""
        is_bound = not incumbent.model.problem.whole and incumbent.bound > -float("inf")
        self._bound = incumbent.bound if is_bound else None
        self._absolute_gap = incumbent.absolute_gap

    def best(self) -> Proposal:
        if self._best is None:
            raise RunError(
                f"the {self.options.method} method found no plan in {self.options.time_limit:g} s; "
                "allow more time, or use the fast method"
            )
        # The solver's tolerances can put the bound a hair above the optimum.
        bound = None if self._bound is None else min(self._bound, self._best.cost)
        return replace(self._best, bound=bound, statistics=self.recorder.statistics())

    def final(self) -> Proposal:
        best = self.best()
        _refuse_unmet_pins(best, self.before)
        proved = best.bound is not None and best.cost - best.bound <= self._absolute_gap
        if best.status is Status.FEASIBLE and proved:
            best = replace(best, status=Status.OPTIMAL)
        return replace(best, seconds=time.monotonic() - self.started, final=True)


def _is_better(verdict: Verdict, other: Verdict) -> bool:
    """A plan that can be driven goes before one that cannot, whatever they cost."""

    def rank(own: Verdict) -> tuple[int, float]:
        # A missed service is not grave, so that no trip is given up to have a unit cleaned.
        grave = sum(v.rule is not Rule.YARD_SERVICE for v in own.violations)
        return grave, (own.cost or 0) + len(own.violations)

    (grave, cost), (other_grave, other_cost) = rank(verdict), rank(other)
    return (grave, cost + TOLERANCE) < (other_grave, other_cost)


def refuse_conflicting_pins(model: Model) -> None:
    """A disruption is never refused over a pin: the plan then names the pin as its conflict."""
    plan = model.problem.in_force
    if plan and set(model.breaches) - set(plan.pins):
        pins = conflicting_pins(model)
        if set(pins) - set(plan.pins):
            raise _pin_error(
                "these pins cannot all be met" if pins[1:] else "this pin cannot be met", pins
            )


def _refuse_unmet_pins(best: Proposal, before: Plan | None) -> None:
    unmet = {v.trips for v in best.verdict.violations if v.rule is Rule.PIN}
    new = set(best.plan.pins) - set(before.pins if before else ())
    if any(pin.trips in unmet for pin in new):
        involved = [pin for pin in best.plan.pins if pin in new or pin.trips in unmet]
        raise _pin_error("no plan was found that meets these pins", involved)


def _pin_error(heading: str, pins: Sequence[Pin]) -> InputError:
    return InputError(f"{heading}:", *(f"  {pin.id}: {pin}" for pin in pins))
