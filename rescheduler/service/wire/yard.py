"""Yard plans and the requests for them are converted to and from their protobuf messages."""

from collections.abc import Mapping
from dataclasses import asdict

from rescheduler.railway.clock import Window
from rescheduler.railway.errors import InputError
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.yard.day import Outage
from rescheduler.railway.yard.plan import (
    Leg,
    Placement,
    Shunt,
    Task,
    TaskKind,
    Undone,
    YardFigures,
    YardPlan,
    YardProposal,
)
from rescheduler.railway.yard.request import YardRequest
from rescheduler.service.wire.fields import Fields, duration_in, duration_out, enum_in, enum_out
from rescheduler.v1 import proposal_pb2, yard_pb2
from rescheduler.v1 import service_pb2 as pb


class YardWire(Fields):
    def violation_out(self, v: Violation) -> proposal_pb2.Violation:
        return proposal_pb2.Violation(
            rule=enum_out("RULE", v.rule),
            message=v.message,
            station=v.station,
            time=self.stamp(v.time),
            trips=v.trips,
            units=v.units,
        )

    def violation_in(self, v: proposal_pb2.Violation) -> Violation:
        rule, time = enum_in(Rule, v, "rule"), self.optional_time(v, "time")
        return Violation(rule, v.message, v.station, time, tuple(v.trips), tuple(v.units))

    def yard_out(self, plan: YardPlan) -> yard_pb2.YardPlan:
        message = yard_pb2.YardPlan()
        for train, units in plan.matching.items():
            message.matching.add(train=train, units=units)
        for own in plan.placements:
            message.placements.add(track=own.track, units=own.units)
        for s in plan.shunts:
            legs = message.shunts.add(
                units=s.units, source=s.source, target=s.target, driver=s.driver
            ).legs
            for leg in s.legs:
                legs.add(parts=leg.parts, start=self.stamp(leg.start), end=self.stamp(leg.end))
        for t in plan.tasks:
            message.tasks.add(
                kind=enum_out("TASK_KIND", t.kind),
                track=t.track,
                start=self.stamp(t.start),
                end=self.stamp(t.end),
                units=t.units,
                train=t.train,
                service=t.service,
                staff=t.staff,
            )
        for undone in plan.undone:
            self.fill(message.undone.add(), undone)
        return message

    def yard_in(self, message: yard_pb2.YardPlan) -> YardPlan:
        def span(own: yard_pb2.Leg | yard_pb2.Task) -> tuple[int, int]:
            return self.time(own, "start"), self.time(own, "end")

        matching = {own.train: tuple(own.units) for own in message.matching}
        if len(matching) < len(message.matching):
            raise InputError("the yard's plan matches one train twice")
        return YardPlan(
            matching,
            tuple(Placement(own.track, tuple(own.units)) for own in message.placements),
            tuple(
                Shunt(
                    tuple(s.units),
                    tuple(Leg(tuple(leg.parts), *span(leg)) for leg in s.legs),
                    s.source,
                    s.target,
                    s.driver,
                )
                for s in message.shunts
            ),
            tuple(
                Task(
                    enum_in(TaskKind, t, "kind"),
                    t.track,
                    *span(t),
                    tuple(t.units),
                    t.train,
                    t.service,
                    tuple(t.staff),
                )
                for t in message.tasks
            ),
            tuple(self.read(Undone, undone) for undone in message.undone),
        )

    def yard_request_out(
        self, files: Mapping[str, bytes], request: YardRequest
    ) -> pb.PlanYardRequest:
        closures, absences = (
            [
                yard_pb2.Outage(
                    name=name, start=self.stamp(period.start), end=self.stamp(period.stop)
                )
                for name, period, _ in own
            ]
            for own in (request.closures, request.absences)
        )
        return pb.PlanYardRequest(
            files=files,
            time_limit=duration_out(request.time_limit),
            standing=self.yard_out(request.standing) if request.standing else None,
            now=self.stamp(request.now),
            closures=closures,
            absences=absences,
        )

    def yard_request_in(self, message: pb.PlanYardRequest) -> YardRequest:
        def outage(own: yard_pb2.Outage) -> Outage:
            period = Window(self.time(own, "start"), self.time(own, "end"))
            return Outage(own.name, range(period.start, period.end))

        has_limit = message.HasField("time_limit")
        return YardRequest(
            time_limit=duration_in(message.time_limit) if has_limit else YardRequest.time_limit,
            standing=self.yard_in(message.standing) if message.HasField("standing") else None,
            now=self.optional_time(message, "now"),
            closures=tuple(map(outage, message.closures)),
            absences=tuple(map(outage, message.absences)),
        )

    def yard_proposal_out(self, proposal: YardProposal) -> pb.PlanYardResponse:
        return pb.PlanYardResponse(
            day=self.day_out(),
            plan=self.yard_out(proposal.plan),
            violations=map(self.violation_out, proposal.violations),
            figures=yard_pb2.YardFigures(**asdict(proposal.figures)),
            elapsed=duration_out(proposal.seconds),
        )

    def yard_proposal_in(self, message: pb.PlanYardResponse) -> YardProposal:
        return YardProposal(
            self.yard_in(message.plan),
            tuple(map(self.violation_in, message.violations)),
            self.read(YardFigures, message.figures),
            duration_in(message.elapsed),
        )
