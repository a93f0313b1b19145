"""A solve builds on the scenario's reference plan, so that plan must exist and be sound."""

from rescheduler.check.checker import checker_of
from rescheduler.railway.errors import InputError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario

_WAY_OUT = "build one with: rescheduler plan SCENARIO"
_SHOWN = 5


def stored_reference(scenario: Scenario) -> Plan:
    if scenario.reference is None:
        raise InputError(f"the scenario has no reference plan (plan.json); {_WAY_OUT}")
    return scenario.reference


def sound_reference(scenario: Scenario) -> tuple[Plan, Verdict]:
    """The reference plan and its verdict, or an InputError if it cannot be built on.

    Faults in the timing of its shunting are let through, since every solve times that afresh.
    """
    plan = stored_reference(scenario)
    if plan.now is not None or plan.disruptions:
        raise InputError(f"plan.json is a revised plan, not a reference plan; {_WAY_OUT}")
    verdict = checker_of(scenario).reference_verdict
    if faults := [v.message for v in verdict.violations if not v.rule.is_timing]:
        more = [f"  and {len(faults) - _SHOWN} more"] * (len(faults) > _SHOWN)
        raise InputError(
            f"plan.json does not fit the scenario's tables; {_WAY_OUT}",
            *(f"  {fault}" for fault in faults[:_SHOWN]),
            *more,
        )
    return plan, verdict
