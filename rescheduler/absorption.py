"""The short way for a delay that the plan absorbs: new times, and no optimisation."""

from dataclasses import replace

from rescheduler.check.verdict import checker_of
from rescheduler.highs import Stop
from rescheduler.railway.amended import amended
from rescheduler.railway.disruption import Delay, DemandChange
from rescheduler.railway.incident import Incident
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.shunting.shift import shift_moves
from rescheduler.shunting.yards import Yards
from rescheduler.traffic.delays import spread, turnarounds


def absorb(
    scenario: Scenario, in_force: Plan, verdict: Verdict, incident: Incident
) -> tuple[Plan, Verdict] | None:
    """None if the news is more than delays, or if they break a turnaround or a shunting window."""
    if verdict.violations or not all(isinstance(d, Delay) for d in incident.news(in_force)):
        return None
    now, disruptions = incident.now, incident.disruptions
    published = amended(scenario, disruptions, {})
    waiting = in_force.waits and in_force.waits & turnarounds(in_force)
    delays, waits = spread(published, in_force, disruptions, now, waiting, in_force.blocked)
    late = {t for t in {*delays, *in_force.delays} if delays.get(t) != in_force.delays.get(t)}
    # A late train may miss the blockage that cut it, or a period of other demand.
    onward = (published.timetable.after.get(trip) for trip in late)
    if any(c and in_force.blocked.intersection(c.departures) for c in onward) or any(
        isinstance(d, DemandChange) and d.effect.stop > now for d in disruptions
    ):
        return None
    plan = replace(
        in_force, disruptions=disruptions, delays=delays, waits=waits, since=in_force.since_or(now)
    )
    day = amended(scenario, disruptions, delays)
    plan = shift_moves(day, plan, late, now)
    verdict = checker_of(scenario).check(plan, in_force)
    faults = verdict.violations
    if faults and all(v.rule.is_timing and v.station in day.network.yards for v in faults):
        plan = Yards(day, in_force).carry_out(plan, sorted({v.station for v in faults}), Stop())
        verdict = checker_of(scenario).check(plan, in_force)
    return None if verdict.violations else (plan, verdict)
