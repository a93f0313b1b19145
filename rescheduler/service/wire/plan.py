"""Scenarios, plans and proposals are converted to and from their protobuf messages.

Throughout this package, `x_out` makes a message and `x_in` reads one.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, replace
from datetime import date
from typing import Any

from google.protobuf.duration_pb2 import Duration

from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import ServiceDay
from rescheduler.railway.errors import InputError
from rescheduler.railway.fleet import Composition
from rescheduler.railway.plan import Announced, Move, MoveKind, Plan
from rescheduler.railway.proposal import (
    Change,
    ChangeKind,
    Figures,
    IgnoredItem,
    Indicators,
    Outcome,
    Proposal,
    ShuntingCounts,
    SolveStatistics,
    Status,
    Verdict,
)
from rescheduler.railway.request import Measure, Method, SolveOptions, Turning
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Connection, ConnectionKind, Timetable, Turn, reverses
from rescheduler.railway.version import PlanVersion
from rescheduler.railway.workings import StrandedAction, StrandedTrain, Workings
from rescheduler.service.wire.fields import duration_in, duration_out, enum_in, enum_out
from rescheduler.service.wire.yard import YardWire
from rescheduler.v1 import plan_pb2, proposal_pb2, scenario_pb2, service_pb2


def options_out(options: SolveOptions) -> service_pb2.SolveOptions:
    return service_pb2.SolveOptions(
        time_limit=duration_out(options.time_limit),
        gap=options.gap,
        turning=enum_out("TURNING", options.turning),
        method=enum_out("METHOD", options.method),
        pools=options.pools,
        terms=plan_pb2.Terms(**asdict(options.terms)),
        hold=duration_out(options.hold) if options.hold else None,
        measures=service_pb2.Measures(**{str(m): m in options.measures for m in Measure}),
        max_hold=duration_out(options.max_hold),
        improve=options.improve,
    )


def options_in(message: service_pb2.SolveOptions) -> SolveOptions:
    usual = SolveOptions()
    has_limit = message.HasField("time_limit")
    return SolveOptions(
        time_limit=duration_in(message.time_limit) if has_limit else usual.time_limit,
        gap=message.gap if message.HasField("gap") else usual.gap,
        turning=enum_in(Turning, message, "turning", usual.turning),
        method=enum_in(Method, message, "method", usual.method),
        pools=tuple(message.pools),
        terms=_terms_in(message.terms),
        hold=duration_in(message.hold),
        measures=tuple(
            m for m in Measure if not message.HasField("measures") or getattr(message.measures, m)
        ),
        max_hold=duration_in(message.max_hold) if message.HasField("max_hold") else usual.max_hold,
        improve=message.improve,
    )


def _compositions_out(of_trip: Mapping[str, Composition]) -> list[plan_pb2.AnnouncedComposition]:
    return [plan_pb2.AnnouncedComposition(trip=t, unit_types=own) for t, own in of_trip.items()]


def _compositions_in(messages: Iterable[plan_pb2.AnnouncedComposition]) -> dict[str, Composition]:
    return {message.trip: tuple(message.unit_types) for message in messages}


def _progress_out(steps: Iterable[tuple[float, float]]) -> list[proposal_pb2.Progress]:
    return [proposal_pb2.Progress(elapsed=duration_out(seconds), cost=c) for seconds, c in steps]


def progress_in(steps: Iterable[proposal_pb2.Progress]) -> tuple[tuple[float, float], ...]:
    return tuple((duration_in(step.elapsed), step.cost) for step in steps)


def _terms_in(message: plan_pb2.Terms) -> Terms:
    return Terms(
        costs=dict(message.costs),
        cyclic=message.cyclic,
        seat_norm=message.seat_norm,
        paper_costs=message.paper_costs,
    )


def indicators_out(found: Indicators) -> proposal_pb2.Indicators:
    stations = [
        proposal_pb2.FlexibleTurnarounds(station=code, flexible=flexible, turnarounds=every)
        for code, (flexible, every) in found.flexible_turnarounds.items()
    ]
    values: dict[str, Any] = asdict(found) | {"flexible_turnarounds": stations}
    return proposal_pb2.Indicators(**values)


def indicators_in(message: proposal_pb2.Indicators) -> Indicators:
    values = {f.name: getattr(message, f.name) for f in fields(Indicators)}
    stations = {s.station: (s.flexible, s.turnarounds) for s in message.flexible_turnarounds}
    values["flexible_turnarounds"] = stations
    return Indicators(**values)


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
        pins=tuple(map(wire.pin_in, message.pins)),
        verdict=wire.verdict_in(message.verdict),
    )


def ignored_out(item: IgnoredItem) -> proposal_pb2.IgnoredItem:
    return proposal_pb2.IgnoredItem(**asdict(item))


class Wire(YardWire):
    """A wire converts the messages of one service day that are not shaped like a dataclass."""

    @classmethod
    def of(cls, version: service_pb2.PlanVersion) -> "Wire":
        return cls(ServiceDay(date.fromisoformat(version.day.date), version.day.time_zone))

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

    def whole_plan_out(self, scenario: Scenario, plan: Plan) -> plan_pb2.Plan:
        return self.plan_out(plan, day_of(scenario, plan).timetable)

    def plan_out(self, plan: Plan, timetable: Timetable | None = None) -> plan_pb2.Plan:
        """With the timetable, the message also gets what follows from it, such as the duties."""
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
            terms=plan_pb2.Terms(**asdict(plan.terms)),
            pins=map(self.pin_out, plan.pins),
            delays=[plan_pb2.TripDelay(trip=t, seconds=late) for t, late in plan.delays.items()],
            waits=[plan_pb2.Turnaround(arrival=a, departure=d) for a, d in sorted(plan.waits)],
            holds=[plan_pb2.Hold(trip=t, until=self.stamp(time)) for t, time in plan.holds.items()],
            released_trips=sorted(plan.released),
            since=self.stamp(plan.since),
            yards={code: self.yard_out(own) for code, own in plan.yards.items()},
            announced_compositions=_compositions_out(plan.announced.compositions),
            announced_fetched=_compositions_out(plan.announced.fetched),
            announced_stabled=_compositions_out(plan.announced.stabled),
            workings=self.fill(plan_pb2.Workings(), plan.workings) if plan.workings else None,
            stranded=map(self.stranded_out, plan.stranded),
            announced_turnarounds=[
                plan_pb2.Turnaround(arrival=a, departure=d)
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
            terms=_terms_in(message.terms),
            pins=tuple(map(self.pin_in, message.pins)),
            delays={delay.trip: tuple(delay.seconds) for delay in message.delays},
            waits=frozenset((t.arrival, t.departure) for t in message.waits),
            holds={hold.trip: self.time(hold, "until") for hold in message.holds},
            released=frozenset(message.released_trips),
            since=self.optional_time(message, "since"),
            yards={code: self.yard_in(own) for code, own in message.yards.items()},
            announced=Announced(
                _compositions_in(message.announced_compositions),
                frozenset((t.arrival, t.departure) for t in message.announced_turnarounds),
                _compositions_in(message.announced_fetched),
                _compositions_in(message.announced_stabled),
            ),
            workings=self.read(Workings, message.workings),
            stranded=tuple(map(self.stranded_in, message.stranded)),
        )

    def stranded_out(self, own: StrandedTrain) -> plan_pb2.StrandedTrain:
        action = enum_out("STRANDED_ACTION", own.action)
        return self.fill(plan_pb2.StrandedTrain(), replace(own, action=action))

    def stranded_in(self, message: plan_pb2.StrandedTrain) -> StrandedTrain:
        action = enum_in(StrandedAction, message, "action")
        return replace(self.read(StrandedTrain, message), action=action)

    def verdict_out(self, verdict: Verdict) -> proposal_pb2.Verdict:
        return proposal_pb2.Verdict(
            violations=map(self.violation_out, verdict.violations),
            cost=verdict.cost,
            cost_parts=verdict.cost_parts,
            figures=proposal_pb2.Figures(**asdict(verdict.figures)),
            patterns=[
                proposal_pb2.TurnPattern(
                    station=turn.station,
                    from_series=turn.from_series,
                    to_series=turn.to_series,
                    dwell=Duration(seconds=turn.dwell),
                    count=count,
                )
                for turn, count in verdict.patterns.items()
            ],
        )

    def verdict_in(self, message: proposal_pb2.Verdict) -> Verdict:
        return Verdict(
            tuple(map(self.violation_in, message.violations)),
            message.cost if message.HasField("cost") else None,
            dict(sorted(message.cost_parts.items())),
            Figures(**{f.name: getattr(message.figures, f.name) for f in fields(Figures)}),
            {
                Turn(p.station, p.from_series, p.to_series, p.dwell.seconds): p.count
                for p in message.patterns
            },
        )

    def change_in(self, message: proposal_pb2.Change) -> Change:
        kind, time = enum_in(ChangeKind, message, "kind"), self.time(message, "time")
        return Change(
            kind, time, message.station, tuple(message.trains), message.text, message.cause
        )

    def change_out(self, change: Change) -> proposal_pb2.Change:
        return proposal_pb2.Change(
            kind=enum_out("CHANGE_KIND", change.kind),
            time=self.stamp(change.time),
            station=change.station,
            trains=change.trains,
            text=change.text,
            cause=change.cause,
        )

    def proposal_out(self, proposal: Proposal) -> proposal_pb2.Proposal:
        """The message leaves out the proposal's plan."""
        return proposal_pb2.Proposal(
            status=enum_out("PROPOSAL_STATUS", proposal.status),
            cost=proposal.cost,
            bound=proposal.bound,
            elapsed=duration_out(proposal.seconds),
            progress=_progress_out(proposal.progress),
            verdict=self.verdict_out(proposal.verdict),
            blocked_trains=proposal.blocked_trains,
            changes=map(self.change_out, proposal.changes),
            changed_duties=proposal.changed_duties,
            shunting=proposal_pb2.ShuntingCounts(**asdict(proposal.shunting)),
            outcome=enum_out("OUTCOME", proposal.outcome),
            notes=proposal.notes,
            ignored=map(ignored_out, proposal.ignored),
            final=proposal.final,
            statistics=proposal_pb2.SolveStatistics(
                seconds=proposal.statistics.seconds,
                counts=proposal.statistics.counts,
                bounds=_progress_out(proposal.statistics.bounds),
            ),
        )

    def proposal_in(
        self, message: proposal_pb2.Proposal, in_force: service_pb2.PlanVersion | None = None
    ) -> Proposal:
        counts = message.shunting
        return Proposal(
            status=enum_in(Status, message, "status"),
            plan=self.plan_in(message.plan),
            verdict=self.verdict_in(message.verdict),
            cost=message.cost,
            bound=message.bound if message.HasField("bound") else None,
            seconds=duration_in(message.elapsed),
            progress=progress_in(message.progress),
            blocked_trains=tuple(message.blocked_trains),
            changes=tuple(map(self.change_in, message.changes)),
            changed_duties=message.changed_duties,
            shunting=ShuntingCounts(counts.moves, counts.retimed, counts.unplaced),
            final=message.final,
            outcome=enum_in(Outcome, message, "outcome"),
            notes=tuple(message.notes),
            ignored=tuple(IgnoredItem(m.subject, m.reason, m.note) for m in message.ignored),
            id=message.id or None,
            statistics=SolveStatistics(
                dict(sorted(message.statistics.seconds.items())),
                dict(sorted(message.statistics.counts.items())),
                progress_in(message.statistics.bounds),
            ),
            version=in_force.version if in_force else None,
            digest=in_force.digest if in_force else None,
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
