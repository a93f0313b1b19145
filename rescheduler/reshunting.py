"""Plans all the shunting of a reference plan anew, with time for the four steps in every yard."""

from dataclasses import replace

from rescheduler.check.verdict import checker_of
from rescheduler.highs import Stop
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.shunting.replan import Shunter
from rescheduler.shunting.yards import Yards

LONGEST_PER_YARD = 3.0
SHARE = 0.15


def seconds_for(scenario: Scenario, time_limit: float) -> float:
    """What a plan of the whole day should keep back for this."""
    return min(LONGEST_PER_YARD * len(scenario.network.yards), SHARE * time_limit)


def reshunt(scenario: Scenario, plan: Plan, stop: Stop) -> tuple[Plan, Verdict]:
    """Its circulation must be sound. A unit that has no duty gets none."""
    idle = {unit for unit, duty in plan.duties(scenario.timetable).items() if not duty}
    shunter = Shunter(scenario, scenario, None, (), Yards(scenario, None, frozenset(), idle))
    patience = stop.left / (len(scenario.network.yards) + 1)
    plan = shunter.replan(replace(plan, moves=(), yards={}), stop, patience)
    return plan, checker_of(scenario).check(plan)
