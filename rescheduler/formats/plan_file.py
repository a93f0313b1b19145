"""plan.json: a plan as it is stored. The layout here is a promise, and the inner types are not."""

import hashlib
import json
from pathlib import Path
from typing import Annotated

import msgspec

from rescheduler.formats.settings import require_format
from rescheduler.formats.table import decode, read_bytes
from rescheduler.railway.clock import DAY_END
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.errors import InputError
from rescheduler.railway.plan import Announced, Move, MoveKind, Plan
from rescheduler.railway.timetable import Connection, ConnectionKind

PLAN_FILE = "plan.json"
FORMAT = 1

_Time = Annotated[int, msgspec.Meta(ge=-2 * DAY_END, le=2 * DAY_END)]


class _Version(msgspec.Struct):
    format: int


class _Blockage(msgspec.Struct, tag_field="kind", tag="blockage"):
    id: str
    from_station: str
    to_station: str
    start: _Time
    end: _Time
    known_at: _Time | None = None


class _Connection(msgspec.Struct, omit_defaults=True):
    kind: ConnectionKind
    arrivals: tuple[str, ...] = ()
    departures: tuple[str, ...] = ()
    pooled: bool = False
    via_yard: tuple[str, ...] = ()


class _Move(msgspec.Struct):
    kind: MoveKind
    station: str
    trip: str
    units: tuple[str, ...]
    time: _Time
    earliest: _Time
    latest: _Time


class _Plan(_Version, kw_only=True):
    now: _Time | None = None
    disruptions: list[_Blockage] = []
    blocked: list[str] = []
    starts: dict[str, str]
    formations: dict[str, tuple[str, ...]]
    connections: list[_Connection]
    moves: list[_Move]
    announced_compositions: dict[str, tuple[str, ...]] = {}
    announced_turnarounds: list[tuple[str, str]] = []


def dump_plan(plan: Plan) -> bytes:
    """The same bytes for the same plan, with a line for each trip, connection and move."""
    stored = _Plan(
        FORMAT,
        now=plan.now,
        disruptions=[
            _Blockage(b.id, b.from_station, b.to_station, b.start, b.end, b.known_at)
            for b in plan.disruptions
        ],
        blocked=sorted(plan.blocked),
        starts=dict(sorted(plan.starts.items())),
        formations=dict(sorted(plan.formations.items())),
        connections=[
            _Connection(c.kind, c.arrivals, c.departures, c.pooled, c.via_yard)
            for c in sorted(plan.connections, key=lambda c: (c.arrivals, c.departures))
        ],
        moves=[
            _Move(m.kind, m.station, m.trip, m.units, m.time, m.earliest, m.latest)
            for m in sorted(plan.moves, key=lambda m: (m.time, m.station, m.key))
        ],
        announced_compositions=dict(sorted(plan.announced.compositions.items())),
        announced_turnarounds=sorted(plan.announced.turnarounds),
    )
    one = msgspec.json.encode
    parts = []
    for key, value in msgspec.structs.asdict(stored).items():
        if isinstance(value, dict) and value:
            text = b"{\n  %s\n }" % b",\n  ".join(one(k) + b": " + one(v) for k, v in value.items())
        elif isinstance(value, list) and value:
            text = b"[\n  %s\n ]" % b",\n  ".join(map(one, value))
        else:
            text = one(value)
        parts.append(b" %s: %s" % (one(key), text))
    return b"{\n%s\n}\n" % b",\n".join(parts)


def digest(plan: Plan) -> str:
    return hashlib.sha256(dump_plan(plan)).hexdigest()


def parse_plan(name: str, data: bytes) -> Plan:
    text = decode(name, data)
    try:
        content = json.loads(text)
        require_format(msgspec.convert(content, _Version).format, FORMAT)
        stored = msgspec.convert(content, _Plan)
        return Plan(
            starts=stored.starts,
            formations=stored.formations,
            connections=tuple(
                Connection(c.kind, c.arrivals, c.departures, c.pooled, c.via_yard)
                for c in stored.connections
            ),
            moves=tuple(
                Move(m.kind, m.station, m.trip, m.units, m.time, m.earliest, m.latest)
                for m in stored.moves
            ),
            blocked=frozenset(stored.blocked),
            disruptions=tuple(
                Blockage(b.from_station, b.to_station, b.start, b.end, b.id, b.known_at)
                for b in stored.disruptions
            ),
            now=stored.now,
            announced=Announced(
                stored.announced_compositions, frozenset(stored.announced_turnarounds)
            ),
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: this is not JSON: {error.msg}") from None
    except (msgspec.ValidationError, InputError, RecursionError) as error:
        raise InputError(f"{name}: {error}") from None


def read_plan(path: Path) -> Plan:
    """From a plan file, or a folder that holds one."""
    path = path / PLAN_FILE if path.is_dir() else path
    return parse_plan(str(path), read_bytes(path))
