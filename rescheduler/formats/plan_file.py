"""This module reads and writes plan.json.

The layout of the file is a promise to users and the inner types are not, so the file has structures
of its own. A plan is written in the oldest format that can express it, so that the plans and
digests that an earlier release stored stay as they are.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec

from rescheduler.formats.documents import dump_document, read_document
from rescheduler.formats.scenario.settings import FORMAT_2_COSTS
from rescheduler.formats.unpacking import read_bytes
from rescheduler.railway.cache import CachingDict, cached
from rescheduler.railway.clock import DAY_END
from rescheduler.railway.disruption import (
    ALL_TRAINS,
    KINDS,
    Blockage,
    ClosedStation,
    Disruption,
    Stop,
)
from rescheduler.railway.errors import InputError
from rescheduler.railway.pin import PIN_KINDS, Pin
from rescheduler.railway.plan import Announced, Move, MoveKind, Plan, in_order
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Connection, ConnectionKind
from rescheduler.railway.workings import (
    NO_WORKINGS,
    Division,
    SpecialRun,
    StrandedAction,
    StrandedTrain,
    Workings,
)
from rescheduler.railway.yard.plan import YardPlan

PLAN_FILE = "plan.json"
FORMAT = 2

_Time = Annotated[int, msgspec.Meta(ge=-2 * DAY_END, le=2 * DAY_END)]


class _StoredConnection(msgspec.Struct, omit_defaults=True):
    kind: ConnectionKind
    arrivals: tuple[str, ...] = ()
    departures: tuple[str, ...] = ()
    pooled: bool = False
    via_yard: tuple[str, ...] = ()


class _StoredMove(msgspec.Struct):
    kind: MoveKind
    station: str
    trip: str
    units: tuple[str, ...]
    time: _Time
    earliest: _Time
    latest: _Time


class _StoredDivision(msgspec.Struct, omit_defaults=True):
    trip: str
    station: str
    call: int
    rest: str
    units: tuple[str, ...] | None = None
    """The formation of the first part. Under `formations` it would seem to run the whole trip."""


class _StoredStop(msgspec.Struct):
    station: str
    arrival: _Time
    departure: _Time


class _StoredRun(msgspec.Struct, omit_defaults=True):
    trip: str
    train: str
    stops: list[_StoredStop]
    after: str = ""


class _StoredStranded(msgspec.Struct, omit_defaults=True):
    trip: str
    train: str
    station: str
    action: StrandedAction
    time: _Time
    cause: str
    event: int = 0
    until: _Time | None = None


class _StoredPlan(msgspec.Struct, kw_only=True):
    format: int
    now: _Time | None = None
    disruptions: list[dict[str, Any]] = []
    pins: list[dict[str, Any]] = []
    delays: dict[str, tuple[_Time, ...]] = {}
    waits: list[tuple[str, str]] = []
    released: list[str] = []
    since: _Time | None = None
    blocked: list[str] = []
    starts: dict[str, str]
    formations: dict[str, tuple[str, ...]]
    connections: list[_StoredConnection]
    moves: list[_StoredMove]
    announced_compositions: dict[str, tuple[str, ...]] = {}
    announced_turnarounds: list[tuple[str, str]] = []
    costs: dict[str, float] = {}
    cyclic: bool = False
    seat_norm: bool = False
    yards: dict[str, YardPlan] = {}
    holds: dict[str, _Time] | msgspec.UnsetType = msgspec.UNSET
    """This field and those below, which came with format 2, are left out when they are empty."""
    paper_costs: bool | msgspec.UnsetType = msgspec.UNSET
    divisions: list[_StoredDivision] | msgspec.UnsetType = msgspec.UNSET
    endings: tuple[str, ...] | msgspec.UnsetType = msgspec.UNSET
    runs: list[_StoredRun] | msgspec.UnsetType = msgspec.UNSET
    stranded: list[_StoredStranded] | msgspec.UnsetType = msgspec.UNSET
    announced_fetched: dict[str, tuple[str, ...]] | msgspec.UnsetType = msgspec.UNSET
    announced_stabled: dict[str, tuple[str, ...]] | msgspec.UnsetType = msgspec.UNSET


Item = TypeVar("Item")


def tagged(item: Disruption | Pin) -> dict[str, Any]:
    """Turn a disruption or pin into a record that names its kind."""
    return {"kind": item.kind, **msgspec.to_builtins(item)}


def _untagged(record: dict[str, Any], kinds: Mapping[str, type[Item]]) -> Item:
    if str(record.get("kind")) not in kinds:
        raise InputError(f"the kind must be one of {', '.join(kinds)}, not {record.get('kind')!r}")
    return msgspec.convert(record, kinds[record["kind"]])


def _is_revision(plan: Plan) -> bool:
    return plan.now is not None or bool(plan.disruptions)


def _as_format_1_meant(plan: Plan) -> Plan:
    """In format 1, trains under way cleared a closure, and a revision had the paper's costs."""
    disruptions = (
        replace(d, let_clear=d.let_clear or (ALL_TRAINS,))
        if isinstance(d, Blockage | ClosedStation)
        else d
        for d in plan.disruptions
    )
    terms = replace(plan.terms, paper_costs=plan.terms.paper_costs or _is_revision(plan))
    return replace(plan, disruptions=tuple(disruptions), terms=terms)


def _fits_format_1(plan: Plan) -> bool:
    return (
        not (plan.workings or plan.stranded or plan.announced.fetched or plan.announced.stabled)
        and plan.terms.paper_costs == _is_revision(plan)
        and FORMAT_2_COSTS.isdisjoint(plan.terms.costs)
        and all(
            d.let_clear == (ALL_TRAINS,) and not (isinstance(d, Blockage) and d.obstruction)
            for d in plan.disruptions
            if isinstance(d, Blockage | ClosedStation)
        )
    )


def _stored(plan: Plan) -> _StoredPlan:
    stored = _stored_in_any_format(plan)
    if _fits_format_1(plan):
        for record in stored.disruptions:
            if record.pop("let_clear", None):
                record.pop("obstruction", None)
        return stored
    workings, announced = plan.workings, plan.announced
    # A trip that is divided twice has its first part's final length in the last division.
    divisions = [
        _StoredDivision(d.trip, d.station, d.call, d.rest, stored.formations.pop(d.trip, None))
        for d in reversed(workings.divisions)
    ]
    added = {
        "paper_costs": plan.terms.paper_costs,
        "divisions": divisions[::-1],
        "endings": workings.endings,
        "runs": msgspec.convert(workings.runs, list[_StoredRun], from_attributes=True),
        "stranded": msgspec.convert(plan.stranded, list[_StoredStranded], from_attributes=True),
        "announced_fetched": dict(sorted(announced.fetched.items())),
        "announced_stabled": dict(sorted(announced.stabled.items())),
    }
    return msgspec.structs.replace(stored, format=2, **{k: v for k, v in added.items() if v})


def _stored_in_any_format(plan: Plan) -> _StoredPlan:
    """Sort everything, so that equal plans are stored alike however they were put together."""
    return _StoredPlan(
        format=1,
        now=plan.now,
        disruptions=[tagged(disruption) for disruption in plan.disruptions],
        pins=[tagged(pin) for pin in plan.pins],
        delays=dict(sorted(plan.delays.items())),
        waits=sorted(plan.waits),
        released=sorted(plan.released),
        since=plan.since,
        blocked=sorted(plan.blocked),
        starts=dict(sorted(plan.starts.items())),
        formations=dict(sorted(plan.formations.items())),
        connections=[
            _StoredConnection(c.kind, c.arrivals, c.departures, c.pooled, c.via_yard)
            for c in sorted(plan.connections, key=lambda c: (c.arrivals, c.departures))
        ],
        moves=[
            _StoredMove(m.kind, m.station, m.trip, m.units, m.time, m.earliest, m.latest)
            for m in in_order(plan.moves)
        ],
        announced_compositions=dict(sorted(plan.announced.compositions.items())),
        announced_turnarounds=sorted(plan.announced.turnarounds),
        costs={name: float(cost) for name, cost in sorted(plan.terms.costs.items())},
        cyclic=plan.terms.cyclic,
        seat_norm=plan.terms.seat_norm,
        yards=dict(sorted(plan.yards.items())),
        holds=dict(sorted(plan.holds.items())) or msgspec.UNSET,
    )


def dump_plan(plan: Plan) -> bytes:
    return dump_document(_stored(plan))


def compact_plan(plan: Plan) -> bytes:
    """Write the same content as `dump_plan` on one line, which is quicker."""
    return msgspec.json.encode(_stored(plan))


def digest(plan: Plan) -> str:
    """Hash a plan. A delay seldom changes units, connections or yards, so those are cached."""
    stored = _stored(replace(plan, starts={}, formations={}, connections=(), yards={}))
    lasting = _circulation_hash(CachingDict.of(plan.formations), plan.starts, plan.connections)
    return hashlib.sha256(
        lasting + _yards_hash(CachingDict.of(plan.yards)) + msgspec.json.encode(stored)
    ).hexdigest()


@cached
def _yards_hash(yards: CachingDict[YardPlan]) -> bytes:
    return hashlib.sha256(msgspec.json.encode(yards, order="deterministic")).digest()


@cached
def _circulation_hash(
    formations: CachingDict[tuple[str, ...]],
    starts: Mapping[str, str],
    connections: tuple[Connection, ...],
) -> bytes:
    in_order = sorted(connections, key=attrgetter("arrivals", "departures"))
    rows = list(map(attrgetter(*_StoredConnection.__struct_fields__), in_order))
    return hashlib.sha256(msgspec.json.encode((starts, formations, rows), order="sorted")).digest()


def _formations(stored: _StoredPlan) -> dict[str, tuple[str, ...]]:
    formations = dict(stored.formations)
    for division in stored.divisions or ():
        if division.units is not None:
            if division.trip in formations:
                raise InputError(f"the divided trip {division.trip} has its units in two places")
            formations[division.trip] = division.units
    return formations


def _workings(stored: _StoredPlan) -> Workings:
    workings = Workings(
        tuple(Division(d.trip, d.station, d.call, d.rest) for d in stored.divisions or ()),
        stored.endings or (),
        tuple(
            SpecialRun(
                run.trip,
                run.train,
                tuple(Stop(s.station, s.arrival, s.departure) for s in run.stops),
                run.after,
            )
            for run in stored.runs or ()
        ),
    )
    return workings or NO_WORKINGS


def parse_plan(name: str, data: bytes) -> Plan:
    stored = read_document(name, data, _StoredPlan, FORMAT)
    try:
        plan = Plan(
            starts=stored.starts,
            formations=_formations(stored),
            connections=tuple(
                Connection(c.kind, c.arrivals, c.departures, c.pooled, c.via_yard)
                for c in stored.connections
            ),
            moves=tuple(
                Move(m.kind, m.station, m.trip, m.units, m.time, m.earliest, m.latest)
                for m in stored.moves
            ),
            blocked=frozenset(stored.blocked),
            disruptions=tuple(_untagged(record, KINDS) for record in stored.disruptions),
            pins=tuple(_untagged(record, PIN_KINDS) for record in stored.pins),
            delays=stored.delays,
            waits=frozenset(stored.waits),
            holds=stored.holds or {},
            released=frozenset(stored.released),
            since=stored.since,
            now=stored.now,
            announced=Announced(
                stored.announced_compositions,
                frozenset(stored.announced_turnarounds),
                stored.announced_fetched or {},
                stored.announced_stabled or {},
            ),
            terms=Terms(
                costs=stored.costs,
                cyclic=stored.cyclic,
                seat_norm=stored.seat_norm,
                paper_costs=bool(stored.paper_costs),
            ),
            yards=stored.yards,
            workings=_workings(stored),
            stranded=tuple(
                StrandedTrain(**msgspec.structs.asdict(own)) for own in stored.stranded or ()
            ),
        )
    except (msgspec.ValidationError, InputError) as error:
        raise InputError(f"{name}: {error}") from None
    return _as_format_1_meant(plan) if stored.format == 1 else plan


def read_plan(path: Path) -> Plan:
    """Read a plan file, or the one in a folder."""
    path = path / PLAN_FILE if path.is_dir() else path
    return parse_plan(str(path), read_bytes(path))
