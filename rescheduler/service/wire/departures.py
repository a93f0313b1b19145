"""The departures of a period are converted to and from their protobuf message."""

from itertools import takewhile
from operator import attrgetter, itemgetter

from rescheduler.railway.amended import day_of, on_time
from rescheduler.railway.clock import DAWN, DAY_END
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.version import Departure, Departures
from rescheduler.service.wire.fields import Fields
from rescheduler.v1 import plan_pb2
from rescheduler.v1 import service_pb2 as pb


def departures_out(
    scenario: Scenario, plan: Plan, version: int, request: pb.GetDeparturesRequest
) -> pb.GetDeparturesResponse:
    wire = Fields(scenario.day)
    since, until = (wire.optional_time(request, name) for name in ("since", "until"))
    period = range(DAWN if since is None else since, 2 * DAY_END if until is None else until)
    # The published order is at hand. Putting a whole late day in order would take far longer.
    published, late = on_time(scenario, plan).timetable, day_of(scenario, plan).timetable
    worst = max(map(itemgetter(0), plan.delays.values()), default=0)
    coming = published.leaving_from(period.start - worst)
    trips = (late.trips[t.id] for t in takewhile(lambda t: t.departure < period.stop, coming))
    departures = (
        plan_pb2.Departure(
            trip=trip.id,
            train=trip.train,
            station=trip.origin,
            time=wire.stamp(trip.departure),
            units=plan.units(trip.id),
            fetched=plan.shunted(plan.before[trip.id], trip.id) if plan.units(trip.id) else (),
            blocked=trip.id in plan.blocked,
            held_until=wire.stamp(plan.holds.get(trip.id)),
        )
        for trip in sorted(trips, key=attrgetter("departure", "id"))
        if trip.departure in period
    )
    return pb.GetDeparturesResponse(
        version=version, departures=departures, blocked_trips=sorted(plan.blocked)
    )


def departures_in(wire: Fields, message: pb.GetDeparturesResponse) -> Departures:
    departures = (
        Departure(
            *(d.trip, d.train, d.station),
            time=wire.time(d, "time"),
            units=tuple(d.units),
            fetched=tuple(d.fetched),
            blocked=d.blocked,
            held_until=wire.optional_time(d, "held_until"),
        )
        for d in message.departures
    )
    return Departures(message.version, tuple(departures), frozenset(message.blocked_trips))
