"""Whether a plan that was made earlier can be put in force now: to accept it, or to roll back."""

from dataclasses import replace

from rescheduler.check.checker import check
from rescheduler.railway.disruption import ExtraTrain
from rescheduler.railway.errors import StaleError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule


def require_same_past(scenario: Scenario, plan: Plan, in_force: Plan, now: int, name: str) -> None:
    # Notice binds the optimiser. A dispatcher who chooses a plan overrules it.
    at_once = replace(scenario, rules=replace(scenario.rules, notice=0))
    violations = check(at_once, replace(plan, now=now), in_force).violations
    if past := [v.message for v in violations if v.rule is Rule.PAST_CHANGED]:
        raise StaleError(f"{name} is no longer possible: {past[0]}")


def rolled_back(
    scenario: Scenario, earlier: Plan, in_force: Plan, now: int | None, name: str
) -> tuple[Plan, Verdict]:
    """The earlier plan from `now` on. Disruptions reported since then count as withdrawn."""
    if now is None:
        return earlier, check(scenario, earlier)
    require_same_past(scenario, earlier, in_force, now, name)
    known = {d.id for d in earlier.disruptions}
    since = [d for d in in_force.disruptions if d.id not in known and not isinstance(d, ExtraTrain)]
    withdrawn = (replace(d, until=now if d.until is None else d.until) for d in since)
    plan = replace(
        earlier,
        now=now,
        since=earlier.since_or(now),
        disruptions=(*earlier.disruptions, *withdrawn),
    )
    return plan, check(scenario, plan, plan)
