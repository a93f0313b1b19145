"""Converts single protobuf fields, and whole messages that are shaped like a dataclass."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from datetime import timedelta
from enum import StrEnum
from functools import cache
from typing import Any, TypeVar, assert_never, get_args, get_type_hints

from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from rescheduler.railway.clock import DAY_END, ServiceDay
from rescheduler.railway.disruption import (
    KINDS,
    AbsentWorker,
    Blockage,
    CancelledTrain,
    ClosedStation,
    ClosedTrack,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    by_kind,
)
from rescheduler.railway.errors import InputError
from rescheduler.railway.pin import PIN_KINDS, Pin
from rescheduler.v1 import disruption_pb2, scenario_pb2

Member = TypeVar("Member", bound=StrEnum)
Filled = TypeVar("Filled", bound=Message)
Inner = TypeVar("Inner")

_hints: Callable[[type], dict[str, Any]] = cache(get_type_hints)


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


def _is_plain(field: Any) -> bool:
    """Leave out the members of a `kind` oneof, whose names can clash with those of fields.

    `Disruption.delay` is a whole message, while `Delay.delay` is a duration.
    """
    return field is not None and getattr(field.containing_oneof, "name", "") != "kind"


def _member_for(message: disruption_pb2.Disruption, disruption: Disruption) -> Message:
    """The member of the `kind` oneof that holds this kind of disruption."""
    match d := by_kind(disruption):
        case Delay():
            return message.delay
        case Blockage():
            return message.blockage
        case ClosedStation():
            return message.closed_station
        case CancelledTrain():
            return message.cancelled_train
        case ExtraTrain():
            return message.extra_train
        case FailedUnit():
            return message.failed_unit
        case DemandChange():
            return message.demand_change
        case ShuntingBan():
            return message.shunting_ban
        case ClosedTrack():
            return message.closed_track
        case AbsentWorker():
            return message.absent_worker
        case _:
            assert_never(d)


class Fields:
    """This converts fields for one service day, whose seconds are timestamps on the wire."""

    def __init__(self, day: ServiceDay) -> None:
        self.day = day
        self._start = int(day.start.timestamp())

    def day_out(self) -> scenario_pb2.ServiceDay:
        return scenario_pb2.ServiceDay(
            date=self.day.date.isoformat(), time_zone=self.day.zone, start=self.stamp(0)
        )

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

    def fill(self, message: Filled, source: Any) -> Filled:
        """Set the fields that a message has in common with a dataclass."""
        own = message.DESCRIPTOR.fields_by_name
        shared = [f.name for f in fields(source) if _is_plain(own.get(f.name))]
        for name in shared:
            value, target = getattr(source, name), getattr(message, name)
            if value is None:
                continue
            if isinstance(target, Timestamp):
                target.seconds = self._start + value
            elif isinstance(target, Duration):
                target.CopyFrom(duration_out(value))
            elif hasattr(target, "add"):
                for item in value:
                    self.fill(target.add(), item)
            elif hasattr(target, "extend"):
                target.extend(value)
            else:
                try:
                    setattr(message, name, value)
                except (TypeError, ValueError):
                    raise InputError(f"{name} cannot be {value!r}") from None
        return message

    def read(self, kind: type[Inner], *messages: Message) -> Inner:
        """Make a dataclass of the fields that it has in common with these messages."""
        values: dict[str, Any] = {}
        for field in fields(kind):  # type: ignore[arg-type]
            name, hint = field.name, _hints(kind)[field.name]
            for message in (
                m for m in messages if _is_plain(m.DESCRIPTOR.fields_by_name.get(name))
            ):
                value = getattr(message, name)
                if isinstance(value, Timestamp):
                    optional = type(None) in get_args(hint)
                    values[name] = (self.optional_time if optional else self.time)(message, name)
                elif isinstance(value, Duration):
                    values[name] = round(duration_in(value)) if hint is int else duration_in(value)
                elif hasattr(value, "add"):
                    values[name] = tuple(self.read(get_args(hint)[0], item) for item in value)
                elif hasattr(value, "extend"):
                    values[name] = tuple(value)
                elif (
                    field.default is MISSING
                    or not message.DESCRIPTOR.fields_by_name[name].has_presence
                    or message.HasField(name)
                ):
                    values[name] = value
        return kind(**values)

    def _with_kind(self, message: Filled, inner: Message, item: Disruption | Pin) -> Filled:
        inner.SetInParent()
        self.fill(inner, item)
        return self.fill(message, item)

    def _of_kind(self, message: Message, kinds: dict[str, type[Inner]]) -> Inner:
        if (kind := message.WhichOneof("kind")) is None:
            raise InputError(f"{message.DESCRIPTOR.name}.kind is missing")
        return self.read(kinds[kind], message, getattr(message, kind))

    def disruption_out(self, disruption: Disruption) -> disruption_pb2.Disruption:
        message = disruption_pb2.Disruption()
        return self._with_kind(message, _member_for(message, disruption), disruption)

    def disruption_in(self, message: disruption_pb2.Disruption) -> Disruption:
        return self._of_kind(message, KINDS)

    def pin_out(self, pin: Pin) -> disruption_pb2.Pin:
        message = disruption_pb2.Pin()
        return self._with_kind(message, getattr(message, pin.kind), pin)

    def pin_in(self, message: disruption_pb2.Pin) -> Pin:
        return self._of_kind(message, PIN_KINDS)
