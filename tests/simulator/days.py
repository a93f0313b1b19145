"""Runs the simulated trains by given plans, which reach them as they would from a server."""

from rescheduler.service.wire.departures import departures_in, departures_out
from rescheduler.service.wire.plan import Wire
from rescheduler.v1 import service_pb2 as pb
from simulator.events import Event
from simulator.player import PlayedDay
from simulator.truth import GroundTruth


def day_by(scenario, plans, events):
    """`plans` has each plan by the time from which it is in force. The first has None."""
    played, wire = PlayedDay(scenario, GroundTruth(scenario, events)), Wire(scenario.day)
    periods = [*zip(plans, [*list(plans)[1:], None], strict=True), (None, None)]
    for (since, until), plan in zip(periods, [*plans.values(), [*plans.values()][-1]], strict=True):
        request = pb.GetDeparturesRequest(since=wire.stamp(since), until=wire.stamp(until))
        played.orders.note(departures_in(wire, departures_out(scenario, plan, 1, request)), since)
    return played


def run(scenario, plan, *news, at=0, by_rule=False):
    """One plan is in force all day, and all the news is reported at once."""
    played = day_by(scenario, {None: plan}, [Event(at, news)])
    return played.by_rule() if by_rule else played.server
