"""A shunting ban stops coupling and uncoupling. Only a closed yard also stops whole trains."""

from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Scenario


def banned_periods(day: Scenario, plan: Plan, move: Move) -> tuple[range, ...]:
    """The periods in which a move may not begin.

    Units that stand at the platform without their train move as a whole train does. Those are the
    portion of a split that does not run on, and units whose train had left when the ban began.
    """
    station, timetable = day.network.stations[move.station], day.timetable
    if not station.bans or move.kind is not MoveKind.UNCOUPLE or move.trip not in plan.after:
        return station.closed(move.kind.whole)
    onward, published = plan.after[move.trip].departures, timetable.after.get(move.trip)
    if published and len(published.departures) == 2 and len(onward) == 1:
        return station.closed(whole_train=True)
    left = max((timetable.trips[name].departure for name in onward), default=move.time)
    return tuple(period for period, for_all in station.bans if for_all or period.start <= left)
