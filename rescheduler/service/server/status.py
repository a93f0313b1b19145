"""This module maps an error to the gRPC status that the caller gets, with google.rpc details."""

from typing import Any

import grpc
from google.protobuf.duration_pb2 import Duration
from google.rpc import error_details_pb2 as details
from google.rpc import status_pb2
from grpc_status import rpc_status

from rescheduler.railway.errors import AccessError, BusyError, InputError, RunError, StaleError
from rescheduler.service.server.queue import StoppingError
from rescheduler.service.state.server_state import NoScenarioError
from rescheduler.service.state.store import GapError

LONGEST_TEXT = 1200
"""A message is cut to this many bytes. It travels three times in the headers, which gRPC limits to
8 KiB once escaped.
"""


class UnknownCallerError(AccessError):
    pass


_CODES = (
    (InputError, grpc.StatusCode.INVALID_ARGUMENT, "BAD_INPUT"),
    (UnknownCallerError, grpc.StatusCode.UNAUTHENTICATED, "UNKNOWN_CALLER"),
    (AccessError, grpc.StatusCode.PERMISSION_DENIED, "ROLE_TOO_LOW"),
    (BusyError, grpc.StatusCode.RESOURCE_EXHAUSTED, "BUSY"),
    (StoppingError, grpc.StatusCode.UNAVAILABLE, "STOPPING"),
    (GapError, grpc.StatusCode.OUT_OF_RANGE, "VERSION_NOT_KEPT"),
    (NoScenarioError, grpc.StatusCode.FAILED_PRECONDITION, "NO_SCENARIO"),
    (StaleError, grpc.StatusCode.FAILED_PRECONDITION, "STALE"),
    (RunError, grpc.StatusCode.ABORTED, "NO_PLAN"),
    (Exception, grpc.StatusCode.INTERNAL, "INTERNAL"),
)


def status_of(error: Exception, usual_field: str, request_id: str) -> Any:
    """`usual_field` is named for bad input that does not know its own."""
    code, reason = next(own for kind, *own in _CODES if isinstance(error, kind))
    assert isinstance(code, grpc.StatusCode)
    text = f"the server failed; its log has the cause under request {request_id}"
    if code is not grpc.StatusCode.INTERNAL:
        text = str(error).encode(errors="replace")[:LONGEST_TEXT].decode(errors="ignore")
    parts = [
        details.ErrorInfo(reason=reason, domain="rescheduler"),
        details.RequestInfo(request_id=request_id),
    ]
    if isinstance(error, InputError):
        violation = {"field": error.field or usual_field, "description": text}
        parts.append(details.BadRequest(field_violations=[violation]))
    elif isinstance(error, BusyError | StoppingError):
        parts.append(details.RetryInfo(retry_delay=Duration(seconds=1)))
    status = status_pb2.Status(code=code.value[0], message=text)
    for part in parts:
        status.details.add().Pack(part)
    return rpc_status.to_status(status)
