"""The departures of a period are converted to and from their protobuf message."""

from functools import lru_cache
from itertools import takewhile
from operator import attrgetter, itemgetter

from rescheduler.railway.amended import day_of, on_time
from rescheduler.railway.clock import DAWN, DAY_END, ServiceDay
from rescheduler.railway.plan import Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.version import Departure, Departures
from rescheduler.railway.workings import StrandedTrain, Workings
from rescheduler.service.wire.plan import Wire
from rescheduler.v1 import plan_pb2
from rescheduler.v1 import service_pb2 as pb


def departures_out(
    scenario: Scenario, plan: Plan, version: int, request: pb.GetDeparturesRequest
) -> pb.GetDeparturesResponse:
    wire = Wire(scenario.day)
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
    message = pb.GetDeparturesResponse(
        version=version, departures=departures, blocked_trips=sorted(plan.blocked)
    )
    message.MergeFrom(_workings_out(scenario.day, plan.workings, plan.stranded))
    return message


# A day of delays asks for the departures every minute, and its workings seldom change.
@lru_cache(maxsize=1)
def _workings_out(
    day: ServiceDay, workings: Workings, stranded: tuple[StrandedTrain, ...]
) -> pb.GetDeparturesResponse:
    wire = Wire(day)
    return pb.GetDeparturesResponse(
        workings=wire.fill(plan_pb2.Workings(), workings) if workings else None,
        stranded=map(wire.stranded_out, stranded),
    )


@lru_cache(maxsize=1)
def _workings_in(day: ServiceDay, data: bytes) -> tuple[Workings, tuple[StrandedTrain, ...]]:
    wire, message = Wire(day), pb.GetDeparturesResponse.FromString(data)
    return wire.read(Workings, message.workings), tuple(map(wire.stranded_in, message.stranded))


def departures_in(wire: Wire, message: pb.GetDeparturesResponse) -> Departures:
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
    special = pb.GetDeparturesResponse(workings=message.workings, stranded=message.stranded)
    return Departures(
        message.version,
        tuple(departures),
        frozenset(message.blocked_trips),
        *_workings_in(wire.day, special.SerializeToString()),
    )
