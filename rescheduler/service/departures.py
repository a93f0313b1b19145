"""The departures of a period, on the wire."""

from itertools import takewhile

from rescheduler.railway.amended import amended
from rescheduler.railway.clock import DAWN
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.version import Departure, Departures
from rescheduler.service.fields import Fields
from rescheduler.v1 import plan_pb2
from rescheduler.v1 import service_pb2 as pb


def departures_out(
    scenario: Scenario, plan: Plan, version: int, request: pb.GetDeparturesRequest
) -> pb.GetDeparturesResponse:
    wire, timetable = (
        Fields(scenario.day),
        amended(scenario, plan.disruptions, plan.delays).timetable,
    )
    since, until = (wire.optional_time(request, name) for name in ("since", "until"))
    coming = timetable.leaving_from(DAWN if since is None else since)
    departures = (
        plan_pb2.Departure(
            trip=trip.id,
            train=trip.train,
            station=trip.origin,
            time=wire.stamp(trip.departure),
            units=plan.units(trip.id),
            fetched=plan.shunted(plan.before[trip.id], trip.id) if plan.units(trip.id) else (),
            blocked=trip.id in plan.blocked,
        )
        for trip in takewhile(lambda trip: until is None or trip.departure < until, coming)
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
        )
        for d in message.departures
    )
    return Departures(message.version, tuple(departures), frozenset(message.blocked_trips))
