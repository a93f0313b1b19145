"""A dispatcher's report and the history are converted to and from their protobuf messages."""

from collections.abc import Callable, Iterable
from datetime import UTC
from typing import TypeVar

from rescheduler.railway.errors import in_field
from rescheduler.railway.version import EntryState, HistoryEntry
from rescheduler.service.wire.fields import Fields, enum_in, enum_out
from rescheduler.traffic.intake import Report
from rescheduler.v1 import service_pb2 as pb

Outer = TypeVar("Outer")
Inner = TypeVar("Inner")


def _each(field: str, read: Callable[[Outer], Inner], items: Iterable[Outer]) -> tuple[Inner, ...]:
    found = []
    for k, item in enumerate(items):
        with in_field(f"{field}[{k}]"):
            found.append(read(item))
    return tuple(found)


def report_in(wire: Fields, request: pb.ReportDisruptionRequest) -> Report:
    with in_field("now"):
        now = wire.optional_time(request, "now")
    return Report(
        disruptions=_each("disruptions", wire.disruption_in, request.disruptions),
        end=tuple(request.end),
        withdraw=tuple(request.withdraw),
        pins=_each("pins", wire.pin_in, request.pins),
        unpin=tuple(request.unpin),
        now=now,
    )


def entry_out(entry: HistoryEntry) -> pb.HistoryEntry:
    message = pb.HistoryEntry(
        number=entry.number,
        who=entry.who,
        request_id=entry.request_id,
        text=entry.text,
        state=enum_out("ENTRY_STATE", entry.state),
        version=entry.version or 0,
    )
    message.time.FromDatetime(entry.time)
    return message


def entry_in(m: pb.HistoryEntry) -> HistoryEntry:
    time, state = m.time.ToDatetime(UTC), enum_in(EntryState, m, "state")
    return HistoryEntry(m.number, time, m.who, m.request_id, m.text, state, m.version or None)
