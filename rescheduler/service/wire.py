"""Between the railway's own types and their protobuf messages, in both directions."""

from dataclasses import asdict, fields
from datetime import date, timedelta
from enum import StrEnum
from typing import Any, TypeVar

from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from rescheduler.railway.clock import DAY_END, ServiceDay
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.errors import InputError
from rescheduler.railway.plan import Announced, Move, MoveKind, Plan
from rescheduler.railway.proposal import (
    Change,
    ChangeKind,
    Figures,
    Proposal,
    ShuntingCounts,
    Status,
    Verdict,
)
from rescheduler.railway.request import Method, SolveOptions, Turning
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection, ConnectionKind, Timetable, reverses
from rescheduler.railway.version import PlanVersion
from rescheduler.railway.violation import Rule, Violation
from rescheduler.v1 import disruption_pb2, plan_pb2, proposal_pb2, scenario_pb2, service_pb2

LARGEST_MESSAGE = 64 << 20
MESSAGE_LIMITS = (
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.max_send_message_length", LARGEST_MESSAGE),
)

Member = TypeVar("Member", bound=StrEnum)


def enum_in(
    kind: type[Member], message: Message, field: str, default: Member | None = None
) -> Member:
    """The member named like the value of an enum field, less the prefix of its type."""
    values = message.DESCRIPTOR.fields_by_name[field].enum_type.values_by_number  # type: ignore[union-attr]
    number = getattr(message, field)
    if number == 0 and default is not None:
        return default
    if number == 0 or number not in values:
        raise InputError(f"{message.DESCRIPTOR.name}.{field} has no known value ({number})")
    return kind[values[number].name.removeprefix(values[0].name.removesuffix("UNSPECIFIED"))]


def enum_out(prefix: str, member: StrEnum) -> Any:
    """Messages take the name of an enum value for the value, which their type stubs do not know."""
    return f"{prefix}_{member.name}"


def duration_out(seconds: float) -> Duration:
    duration = Duration()
    duration.FromTimedelta(timedelta(seconds=seconds))
    return duration


def duration_in(duration: Duration) -> float:
    return duration.seconds + duration.nanos / 1e9


def options_out(options: SolveOptions) -> service_pb2.SolveOptions:
    return service_pb2.SolveOptions(
        time_limit=duration_out(options.time_limit),
        gap=options.gap,
        turning=enum_out("TURNING", options.turning),
        method=enum_out("METHOD", options.method),
    )


def options_in(message: service_pb2.SolveOptions) -> SolveOptions:
    usual = SolveOptions()
    has_limit = message.HasField("time_limit")
    return SolveOptions(
        time_limit=duration_in(message.time_limit) if has_limit else usual.time_limit,
        gap=message.gap if message.HasField("gap") else usual.gap,
        turning=enum_in(Turning, message, "turning", usual.turning),
        method=enum_in(Method, message, "method", usual.method),
    )


def version_in(message: service_pb2.PlanVersion) -> PlanVersion:
    wire = Wire.of(message)
    return PlanVersion(
        version=message.version,
        digest=message.digest,
        scenario=message.scenario,
        day=wire.day,
        synthetic=tuple(message.synthetic),
        now=wire.optional_time(message, "now"),
        disruptions=tuple(map(wire.disruption_in, message.disruptions)),
        verdict=wire.verdict_in(message.verdict),
    )


class Wire:
    """Converts what holds times, which are seconds of one day inside and timestamps outside."""

    def __init__(self, day: ServiceDay) -> None:
        self.day = day
        self._start = int(day.start.timestamp())

    @classmethod
    def of(cls, version: service_pb2.PlanVersion) -> "Wire":
        return cls(ServiceDay(date.fromisoformat(version.day.date), version.day.time_zone))

    def stamp(self, seconds: int | None) -> Timestamp | None:
        return None if seconds is None else Timestamp(seconds=self._start + seconds)

    def time(self, message: Message, field: str) -> int:
        name = f"{message.DESCRIPTOR.name}.{field}"
        if not message.HasField(field):
            raise InputError(f"{name} is missing")
        seconds: int = getattr(message, field).seconds - self._start
        if abs(seconds) > 2 * DAY_END:
            raise InputError(f"{name} is days away from the scenario's day, {self.day.date}")
        return seconds

    def optional_time(self, message: Message, field: str) -> int | None:
        return self.time(message, field) if message.HasField(field) else None

    def day_out(self) -> scenario_pb2.ServiceDay:
        return scenario_pb2.ServiceDay(
            date=self.day.date.isoformat(), time_zone=self.day.zone, start=self.stamp(0)
        )

    def scenario_out(self, scenario: Scenario) -> scenario_pb2.Scenario:
        fleet = scenario.fleet
        return scenario_pb2.Scenario(
            name=scenario.name,
            day=self.day_out(),
            synthetic=scenario.synthetic,
            stations=[
                scenario_pb2.Station(code=s.code, name=s.name, turn=s.turn)
                for s in scenario.network.stations.values()
            ],
            units=[
                scenario_pb2.Unit(id=unit, type=t.name, family=t.family, carriages=t.carriages)
                for unit, t in zip(fleet.units, map(fleet.type_of, fleet.units), strict=True)
            ],
            trips=[
                scenario_pb2.Trip(
                    id=t.id,
                    train=t.train,
                    series=t.series,
                    from_station=t.origin,
                    departure=self.stamp(t.departure),
                    to_station=t.destination,
                    arrival=self.stamp(t.arrival),
                    km=t.km,
                )
                for t in scenario.timetable.in_order
            ],
        )

    def disruption_out(self, blockage: Blockage) -> disruption_pb2.Disruption:
        return disruption_pb2.Disruption(
            id=blockage.id,
            known_at=self.stamp(blockage.known_at),
            blockage=disruption_pb2.Blockage(
                from_station=blockage.from_station,
                to_station=blockage.to_station,
                start=self.stamp(blockage.start),
                end=self.stamp(blockage.end),
            ),
        )

    def disruption_in(self, message: disruption_pb2.Disruption) -> Blockage:
        if not message.HasField("blockage"):
            raise InputError("Disruption.kind is missing")
        line = message.blockage
        return Blockage(
            line.from_station,
            line.to_station,
            self.time(line, "start"),
            self.time(line, "end"),
            message.id,
            self.optional_time(message, "known_at"),
        )

    def plan_out(self, plan: Plan, timetable: Timetable | None = None) -> plan_pb2.Plan:
        """With the timetable, what follows from it is filled in too."""
        duties = plan.duties(timetable) if timetable else {}
        return plan_pb2.Plan(
            duties=[
                plan_pb2.Duty(unit=unit, start_station=station, trips=duties.get(unit))
                for unit, station in plan.starts.items()
            ],
            formations=[plan_pb2.Formation(trip=t, units=u) for t, u in plan.formations.items()],
            connections=[
                plan_pb2.Connection(
                    kind=enum_out("CONNECTION_KIND", c.kind),
                    arrivals=c.arrivals,
                    departures=c.departures,
                    pooled=c.pooled,
                    via_yard=c.via_yard,
                    reversing=_reversing(c, timetable) if timetable else None,
                )
                for c in plan.connections
            ],
            moves=[
                plan_pb2.Move(
                    kind=enum_out("MOVE_KIND", m.kind),
                    station=m.station,
                    trip=m.trip,
                    units=m.units,
                    time=self.stamp(m.time),
                    earliest=self.stamp(m.earliest),
                    latest=self.stamp(m.latest),
                )
                for m in plan.moves
            ],
            blocked_trips=sorted(plan.blocked),
            disruptions=map(self.disruption_out, plan.disruptions),
            now=self.stamp(plan.now),
            announced_compositions=[
                plan_pb2.AnnouncedComposition(trip=trip, unit_types=types)
                for trip, types in plan.announced.compositions.items()
            ],
            announced_turnarounds=[
                plan_pb2.AnnouncedTurnaround(arrival=a, departure=d)
                for a, d in sorted(plan.announced.turnarounds)
            ],
        )

    def plan_in(self, message: plan_pb2.Plan) -> Plan:
        starts = {duty.unit: duty.start_station for duty in message.duties}
        formations = {formation.trip: tuple(formation.units) for formation in message.formations}
        if len(starts) < len(message.duties) or len(formations) < len(message.formations):
            raise InputError("the plan has two duties for one unit, or two formations for one trip")
        return Plan(
            starts=starts,
            formations=formations,
            connections=tuple(
                Connection(
                    enum_in(ConnectionKind, c, "kind"),
                    tuple(c.arrivals),
                    tuple(c.departures),
                    c.pooled,
                    tuple(c.via_yard),
                )
                for c in message.connections
            ),
            moves=tuple(
                Move(
                    enum_in(MoveKind, m, "kind"),
                    m.station,
                    m.trip,
                    tuple(m.units),
                    *(self.time(m, field) for field in ("time", "earliest", "latest")),
                )
                for m in message.moves
            ),
            blocked=frozenset(message.blocked_trips),
            disruptions=tuple(map(self.disruption_in, message.disruptions)),
            now=self.optional_time(message, "now"),
            announced=Announced(
                {c.trip: tuple(c.unit_types) for c in message.announced_compositions},
                frozenset((t.arrival, t.departure) for t in message.announced_turnarounds),
            ),
        )

    def verdict_out(self, verdict: Verdict) -> proposal_pb2.Verdict:
        return proposal_pb2.Verdict(
            violations=[
                proposal_pb2.Violation(
                    rule=enum_out("RULE", v.rule),
                    message=v.message,
                    station=v.station,
                    time=self.stamp(v.time),
                    trips=v.trips,
                    units=v.units,
                )
                for v in verdict.violations
            ],
            cost=verdict.cost,
            cost_parts=verdict.cost_parts,
            figures=proposal_pb2.Figures(**asdict(verdict.figures)),
        )

    def verdict_in(self, message: proposal_pb2.Verdict) -> Verdict:
        return Verdict(
            tuple(
                Violation(
                    enum_in(Rule, v, "rule"),
                    v.message,
                    v.station,
                    self.optional_time(v, "time"),
                    tuple(v.trips),
                    tuple(v.units),
                )
                for v in message.violations
            ),
            message.cost if message.HasField("cost") else None,
            dict(sorted(message.cost_parts.items())),
            Figures(**{f.name: getattr(message.figures, f.name) for f in fields(Figures)}),
        )

    def change_in(self, message: proposal_pb2.Change) -> Change:
        kind, time = enum_in(ChangeKind, message, "kind"), self.time(message, "time")
        return Change(kind, time, message.station, tuple(message.trains), message.text)

    def proposal_out(self, proposal: Proposal) -> proposal_pb2.Proposal:
        """Without its plan."""
        return proposal_pb2.Proposal(
            status=enum_out("PROPOSAL_STATUS", proposal.status),
            cost=proposal.cost,
            bound=proposal.bound,
            elapsed=duration_out(proposal.seconds),
            progress=[
                proposal_pb2.Progress(elapsed=duration_out(seconds), cost=cost)
                for seconds, cost in proposal.progress
            ],
            verdict=self.verdict_out(proposal.verdict),
            blocked_trains=proposal.blocked_trains,
            changes=[
                proposal_pb2.Change(
                    kind=enum_out("CHANGE_KIND", c.kind),
                    time=self.stamp(c.time),
                    station=c.station,
                    trains=c.trains,
                    text=c.text,
                )
                for c in proposal.changes
            ],
            changed_duties=proposal.changed_duties,
            shunting=proposal_pb2.ShuntingCounts(**asdict(proposal.shunting)),
        )

    def proposal_in(self, response: service_pb2.ReportDisruptionResponse) -> Proposal:
        message, final = response.proposal, response.HasField("in_force")
        counts = message.shunting
        return Proposal(
            status=enum_in(Status, message, "status"),
            plan=self.plan_in(message.plan),
            verdict=self.verdict_in(message.verdict),
            cost=message.cost,
            bound=message.bound if message.HasField("bound") else None,
            seconds=duration_in(message.elapsed),
            progress=tuple((duration_in(step.elapsed), step.cost) for step in message.progress),
            blocked_trains=tuple(message.blocked_trains),
            changes=tuple(map(self.change_in, message.changes)),
            changed_duties=message.changed_duties,
            shunting=ShuntingCounts(counts.moves, counts.retimed, counts.unplaced),
            final=final,
            version=response.in_force.version if final else None,
            digest=response.in_force.digest if final else None,
        )


def _reversing(connection: Connection, timetable: Timetable) -> list[str]:
    trips = timetable.trips
    pairs = [(a, d) for a in connection.arrivals for d in connection.departures]
    pairs = [(a, d) for a, d in pairs if reverses(trips[a], trips[d])]
    if connection.kind is ConnectionKind.SPLIT:
        return [d for _, d in pairs]
    if connection.kind is ConnectionKind.COMBINE:
        return [a for a, _ in pairs]
    return [trip for pair in pairs for trip in pair]
