"""This module opens a client's channel, and turns gRPC failures into the project's errors."""

from types import ModuleType
from typing import Any

import grpc
from google.rpc import error_details_pb2, status_pb2

from rescheduler.railway.errors import AccessError, BusyError, InputError, RunError, StaleError
from rescheduler.service.client.address import is_loopback, split_address
from rescheduler.service.client.credentials import Credentials

_ERRORS = {
    grpc.StatusCode.FAILED_PRECONDITION: StaleError,
    grpc.StatusCode.OUT_OF_RANGE: StaleError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: BusyError,
    grpc.StatusCode.UNAUTHENTICATED: AccessError,
    grpc.StatusCode.PERMISSION_DENIED: AccessError,
}


def open_channel(library: ModuleType, address: str, credentials: Credentials) -> Any:
    """`library` is grpc or grpc.aio."""
    options = (
        ("grpc.max_receive_message_length", -1),
        ("grpc.enable_http_proxy", int(not is_loopback(split_address(address)[0]))),
        # Clients do not share a connection, and each finds a restarted server soon.
        ("grpc.use_local_subchannel_pool", 1),
        ("grpc.max_reconnect_backoff_ms", 2000),
    )
    if secure := credentials.for_channel(address):
        return library.secure_channel(address, secure, options)
    return library.insecure_channel(address, options)


def failure(error: Any, address: str) -> InputError | RunError:
    """Translate a `grpc.RpcError`."""
    code, text = error.code(), error.details() or ""
    own = [
        value for key, value in error.trailing_metadata() or () if key == "grpc-status-details-bin"
    ]
    if code is grpc.StatusCode.INVALID_ARGUMENT:
        refusal, named = InputError(*text.splitlines()), error_details_pb2.BadRequest()
        if own and any(part.Unpack(named) for part in status_pb2.Status.FromString(own[0]).details):
            refusal.field = named.field_violations[0].field
        return refusal
    if code is grpc.StatusCode.RESOURCE_EXHAUSTED and "larger than max" in text:
        return InputError(f"the request is too large for the server: {text}")
    if code is grpc.StatusCode.UNAVAILABLE and not own:
        text = f"no server answers at {address}; start one with: rescheduler serve"
        if "refused" not in error.details():
            text = (
                f"no server answers at {address}. If one runs there, the connection was lost, or "
                f"it and this client do not agree on TLS ({error.details()})"
            )
    elif code is grpc.StatusCode.DEADLINE_EXCEEDED:
        text = f"the server at {address} did not answer in time"
    return _ERRORS.get(code, RunError)(text)
