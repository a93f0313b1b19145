"""This module makes the client's requests for advice, and the server's answers to them."""

from collections.abc import Iterable
from datetime import date

from rescheduler.railway.advice import BufferPoint, ConflictPoint, OrderAdvice
from rescheduler.railway.clock import ServiceDay
from rescheduler.service.wire.fields import Fields, duration_in, duration_out
from rescheduler.traffic.order import advise_order, buffer_curve
from rescheduler.v1 import advice_pb2
from rescheduler.v1 import service_pb2 as pb

# These messages hold durations only, so any day will do.
_FIELDS = Fields(ServiceDay(date(2000, 1, 1), "UTC"))

Delays = tuple[float, float]


def _pair_out(delays: Delays) -> advice_pb2.DelayPair:
    return advice_pb2.DelayPair(first=duration_out(delays[0]), second=duration_out(delays[1]))


def _pair_in(pair: advice_pb2.DelayPair) -> Delays:
    return duration_in(pair.first), duration_in(pair.second)


def ask_order(point: ConflictPoint, buffer: float, delays: Delays) -> pb.AdviseOrderRequest:
    message = _FIELDS.fill(advice_pb2.ConflictPoint(), point)
    return pb.AdviseOrderRequest(
        point=message, buffer=duration_out(buffer), delays=_pair_out(delays)
    )


def answer_order(request: pb.AdviseOrderRequest) -> pb.AdviseOrderResponse:
    point = _FIELDS.read(ConflictPoint, request.point)
    advice = advise_order(point, duration_in(request.buffer), *_pair_in(request.delays))
    return pb.AdviseOrderResponse(advice=_FIELDS.fill(advice_pb2.OrderAdvice(), advice))


def order_in(response: pb.AdviseOrderResponse) -> OrderAdvice:
    return _FIELDS.read(OrderAdvice, response.advice)


def ask_buffer(
    point: ConflictPoint, observed: Iterable[Delays], buffers: Iterable[float]
) -> pb.AdviseBufferRequest:
    return pb.AdviseBufferRequest(
        point=_FIELDS.fill(advice_pb2.ConflictPoint(), point),
        observed=map(_pair_out, observed),
        buffers=map(duration_out, buffers),
    )


def answer_buffer(request: pb.AdviseBufferRequest) -> pb.AdviseBufferResponse:
    curve = buffer_curve(
        _FIELDS.read(ConflictPoint, request.point),
        [_pair_in(pair) for pair in request.observed],
        [duration_in(buffer) for buffer in request.buffers],
    )
    return pb.AdviseBufferResponse(curve=[_FIELDS.fill(advice_pb2.BufferPoint(), p) for p in curve])


def curve_in(response: pb.AdviseBufferResponse) -> tuple[BufferPoint, ...]:
    return tuple(_FIELDS.read(BufferPoint, point) for point in response.curve)
