"""Which trips are excused from notice, whatever a plan itself claims.

A trip that leaves within the notice time keeps its units, unless the news has made that
impossible. A plan lists such trips as `released`. To verify the list, the checker judges the
previous plan under the news, and sees which of its trips then break a rule.
"""

from collections.abc import Callable
from collections.abc import Set as AbstractSet
from dataclasses import replace
from math import inf

from rescheduler.railway.amended import Delays, amended
from rescheduler.railway.disruption import Blockage, Delay, Disruption
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario

News = tuple[Disruption, ...]
FindImpossible = Callable[[Plan, News, Delays], frozenset[str]]
"""Finds the trips that a plan can no longer run, given these disruptions and delays."""


def carried_on(scenario: Scenario, plan: Plan, disruptions: News, delays: Delays) -> Plan | None:
    """The plan as it would run on unchanged under these disruptions and delays.

    None if the only news is blockages, whose trains are freed from notice by being cut.
    """
    news = set(disruptions) ^ set(plan.disruptions)
    if all(isinstance(d, Blockage) for d in news) and delays == plan.delays:
        return None
    trips = amended(scenario, disruptions, {}, plan.workings).timetable.trips.keys()
    if not delays.keys() <= trips:
        delays = {trip: late for trip, late in delays.items() if trip in trips}
    unplanned = dict.fromkeys(trips - plan.formations.keys() - plan.blocked, ())
    formations = {**plan.formations, **unplanned} if unplanned else plan.formations
    return replace(plan, formations=formations, disruptions=disruptions, delays=delays, pins=())


def excused(
    claimed: AbstractSet[str], plan: Plan, previous: Plan, find_impossible: FindImpossible
) -> set[str]:
    """Those of the `claimed` trips that the previous plan could not have run."""
    found = set(claimed & find_impossible(previous, plan.disruptions, plan.delays))
    # A trip may have been held afterwards, for so long that its old units would have made it.
    held = {
        trip
        for trip in claimed
        if plan.delays.get(trip) != previous.delays.get(trip)
        and not (trip in previous.before and previous.before[trip].carries_passengers)
    }
    if held and found != claimed:
        delays = {trip: late for trip, late in plan.delays.items() if trip not in held}
        delays |= {trip: previous.delays[trip] for trip in held & previous.delays.keys()}
        # The reports of delay are left out, since these times would contradict them.
        others = tuple(d for d in plan.disruptions if not isinstance(d, Delay))
        found |= claimed & find_impossible(previous, others, delays)
    return found


def second_report(plan: Plan, first: int) -> float:
    """When the day's second piece of news came in, if any did. `first` is the time of the first.

    From then on the news may have met another plan than the reference. A checker that has only the
    reference cannot tell what was impossible in that plan.
    """
    times = [t for d in plan.disruptions for t in (d.known_at, d.until) if t is not None]
    if first in times:
        times.remove(first)
    return min(times, default=inf)
