"""Works out the day as the disruptions leave it: which trips are blocked, and when the rest run."""

from collections.abc import Set as AbstractSet

from rescheduler.check.checker import checker_of
from rescheduler.circulation.problem import Problem
from rescheduler.railway.amended import Delays, amended
from rescheduler.railway.disruption import out_of_service
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.traffic.cuts import cut_trains
from rescheduler.traffic.delays import Pair, spread
from rescheduler.traffic.intake import DisruptionState
from rescheduler.traffic.past import announced_changes, freeze
from rescheduler.traffic.stranding import Orders


def amended_problem(
    scenario: Scenario,
    in_force: Plan,
    state: DisruptionState,
    waiting: AbstractSet[Pair] = frozenset(),
) -> Problem:
    """The reference plan, what has already happened, and all disruptions in force.

    Times decide which trains are cut or stranded. A train that is cut passes on no delay, and one
    that waits does, so the two are worked out in turn until nothing changes. A cut or an order is
    never taken back on the way, so that comes to an end.
    """
    now, disruptions = state.now, state.disruptions
    orders = Orders(scenario, in_force, state, waiting)
    cut_at: dict[str, tuple[int, ...]] = {}
    """The trips that are cut, each with the delays by which it was, if any."""
    too_late: set[str] = set()
    while True:
        lost = orders.lost() | cut_at.keys()
        delays, waits = spread(
            orders.published, orders.draft, disruptions, now, orders.waiting, lost
        )
        delays = _with_times_of_cuts(delays, cut_at)
        day = amended(scenario, disruptions, delays, orders.draft.workings)
        cuts = cut_trains(day, disruptions, lost | too_late, now)
        if orders.divide(day, cuts):
            continue
        undecided = orders.give(day, cuts)
        if undecided is not None or (delays and cuts.blocked - lost):
            newly_cut = cuts.blocked.difference(lost, undecided or ())
            cut_at |= {trip: delays.get(trip, ()) for trip in newly_cut}
            continue
        before = orders.in_force()
        released = checker_of(scenario).impossible_trips(before, disruptions, delays)
        failed = out_of_service(disruptions, now).keys()
        past = freeze(day, before, cuts.blocked, now, released, failed)
        if not (unrestored := before.blocked & past.formations.keys()):
            break
        too_late |= unrestored
    return Problem(
        day,
        in_force=before,
        now=now,
        disruptions=disruptions,
        blocked=cuts.blocked,
        past=past,
        announced=announced_changes(day, before, now),
        pins=orders.draft.pins,
        delays=delays,
        waits=waits,
        released=released | before.released,
        workings=orders.draft.workings,
        stranded=orders.stranded(day, cuts),
    )


def _with_times_of_cuts(delays: Delays, cut_at: Delays) -> Delays:
    return {trip: late for trip, late in {**delays, **cut_at}.items() if late}
