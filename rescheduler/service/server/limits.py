"""A server refuses requests that are too large, too frequent or too many at once."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from google.protobuf.message import Message

from rescheduler.railway.errors import BusyError, InputError, in_field
from rescheduler.service.server.settings import Limits
from rescheduler.service.wire.fields import duration_in
from rescheduler.v1 import service_pb2 as pb

LONGEST_ID = 128
LARGEST_REPORT = 2 << 20
DELIVERY_MARGIN = 0.1
"""A solve ends this many seconds before its caller's deadline."""
BURST_SECONDS = 2


def time_allowed(time_limit: float, until_deadline: float) -> float:
    return max(min(time_limit, until_deadline - DELIVERY_MARGIN), 0.001)


def require_within(limits: Limits, request: object) -> None:
    for field, noun, amount, limit in _amounts(limits, request):
        with in_field(field):
            if amount > limit:
                raise InputError(f"{field} has {amount:.10g} {noun}; the limit is {limit}")


def _amounts(limits: Limits, request: object) -> Iterator[tuple[str, str, float, int]]:
    if isinstance(request, Message):
        yield "request_id", "characters", len(getattr(request, "request_id", "")), LONGEST_ID
    if isinstance(request, pb.ReportDisruptionRequest | pb.PlanDayRequest):
        seconds = duration_in(request.options.time_limit)
        yield "options.time_limit", "seconds", seconds, limits.max_time_limit
    match request:
        case pb.ReportDisruptionRequest():
            for field in ("disruptions", "pins", "end", "withdraw", "unpin"):
                yield field, "items", len(getattr(request, field)), limits.max_items
            for k, d in enumerate(request.disruptions):
                if (kind := d.WhichOneof("kind")) in ("blockage", "closed_station"):
                    trains = len(getattr(d, kind).let_clear)
                    yield f"disruptions[{k}].{kind}.let_clear", "items", trains, limits.max_items
            for k, pin in enumerate(request.pins):
                units = len(pin.composition.unit_types)
                yield f"pins[{k}].composition.unit_types", "units", units, limits.max_composition
            yield "disruptions", "bytes with the rest", request.ByteSize(), LARGEST_REPORT
        case pb.PlanYardRequest():
            yield "time_limit", "seconds", duration_in(request.time_limit), limits.max_time_limit
        case pb.CheckPlanRequest(plan=plan):
            for field in ("formations", "duties", "connections", "moves"):
                most = limits.max_trips * (1 if field == "formations" else 2)
                yield f"plan.{field}", "items", len(getattr(plan, field)), most
            for field in ("divisions", "endings", "runs"):
                count = len(getattr(plan.workings, field))
                yield f"plan.workings.{field}", "items", count, limits.max_items
            yield "plan.stranded", "items", len(plan.stranded), limits.max_items
            longest = max((len(formation.units) for formation in plan.formations), default=0)
            yield "plan.formations", "units in a train", longest, limits.max_composition
        case pb.AdviseBufferRequest():
            yield "observed", "items", len(request.observed), limits.max_trips
            yield "buffers", "items", len(request.buffers), 1000


class RateLimiter:
    """The rate limiter keeps a token bucket for each user."""

    def __init__(self, rate: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._rate, self._clock = rate, clock
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, who: str) -> None:
        now, full = self._clock(), BURST_SECONDS * self._rate
        tokens, then = self._buckets.get(who, (full, now))
        tokens = min(full, tokens + (now - then) * self._rate)
        if tokens < 1:
            raise BusyError(f"{who} makes more than {self._rate} calls a second; slow down")
        self._buckets[who] = tokens - 1, now


class ConcurrencyLimit:
    """This limits how many calls of one kind are open at the same time."""

    def __init__(self, count: int, noun: str) -> None:
        self.taken, self._count, self._noun = 0, count, noun

    @contextmanager
    def slot(self) -> Iterator[None]:
        if self.taken >= self._count:
            raise BusyError(f"the server has {self._count} {self._noun} already; try again later")
        self.taken += 1
        try:
            yield
        finally:
            self.taken -= 1
