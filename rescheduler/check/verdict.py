"""The checker's one entry."""

from rescheduler.check.blockages import check_blockages
from rescheduler.check.connections import check_connections, check_platforms
from rescheduler.check.history import check_history
from rescheduler.check.price import price
from rescheduler.check.references import check_references
from rescheduler.check.shunting import check_shunting
from rescheduler.check.units import check_formations, follow_units
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario


def check(scenario: Scenario, plan: Plan, previous: Plan | None = None) -> Verdict:
    """Judge a plan. With the plan that it revises, also see that the past is left alone."""
    if faults := tuple(check_references(scenario, plan)):
        return Verdict(faults)
    violations = (
        *check_blockages(scenario, plan),
        *check_formations(scenario, plan),
        *follow_units(scenario, plan),
        *check_connections(scenario, plan),
        *check_platforms(scenario, plan),
        *check_shunting(scenario, plan),
        *check_history(scenario, plan, previous),
    )
    parts, figures = price(scenario, plan)
    return Verdict(violations, sum(parts.values()), parts, figures)
