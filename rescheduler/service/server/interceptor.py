"""The interceptor identifies the caller of every RPC, and checks their role and the limits.

It also logs the call, and turns its errors into gRPC statuses.
"""

import asyncio
import hashlib
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractContextManager, aclosing, asynccontextmanager, nullcontext
from contextvars import ContextVar
from math import inf
from typing import Any, NamedTuple

import grpc
import structlog
from google.protobuf.message import Message

from rescheduler.railway.errors import AccessError
from rescheduler.service.server import metrics
from rescheduler.service.server.limits import (
    LONGEST_ID,
    ConcurrencyLimit,
    RateLimiter,
    require_within,
)
from rescheduler.service.server.queue import Caller
from rescheduler.service.server.settings import Limits
from rescheduler.service.server.status import UnknownCallerError, status_of
from rescheduler.service.server.users import ANONYMOUS, Role, Users

log = structlog.get_logger()

Context = grpc.aio.ServicerContext[Any, Any]

CALLER: ContextVar[Caller] = ContextVar("caller")
LARGE_CALLS = 64


class AccessRule(NamedTuple):
    """An access rule gives the least role that an RPC needs, and how its calls are treated."""

    role: Role
    field: str = ""
    """An error about bad input names this field, unless it knows a more precise one."""
    large: bool = False
    """A large call needs a thread, so only `LARGE_CALLS` of them run at a time."""


RULES = {
    "GetStatus": AccessRule(Role.VIEWER),
    "WatchPlan": AccessRule(Role.VIEWER),
    "ServerReflectionInfo": AccessRule(Role.VIEWER),
    "AdviseOrder": AccessRule(Role.VIEWER, "point"),
    "AdviseBuffer": AccessRule(Role.VIEWER, "observed", large=True),
    "GetScenario": AccessRule(Role.VIEWER, large=True),
    "GetPlan": AccessRule(Role.VIEWER, large=True),
    "GetDepartures": AccessRule(Role.VIEWER, large=True),
    "GetHistory": AccessRule(Role.VIEWER, large=True),
    "CheckPlan": AccessRule(Role.VIEWER, "plan", large=True),
    "CompareVersions": AccessRule(Role.VIEWER, large=True),
    "ReportDisruption": AccessRule(Role.DISPATCHER, "disruptions"),
    "AcceptProposal": AccessRule(Role.DISPATCHER, "id"),
    "RollBack": AccessRule(Role.DISPATCHER, "version"),
    "PlanDay": AccessRule(Role.DISPATCHER, "options"),
    "PlanYard": AccessRule(Role.DISPATCHER, "files", large=True),
    "LoadScenario": AccessRule(Role.ADMIN, "folder.files", large=True),
}


def _fingerprint(rpc: str, request: Message) -> bytes:
    return hashlib.sha256(rpc.encode() + request.SerializeToString(deterministic=True)).digest()


class AccessInterceptor(grpc.aio.ServerInterceptor):
    """This interceptor wraps the handler of every RPC except the health checks."""

    def __init__(self, users: Users | None, limits: Limits) -> None:
        self._users, self._limits, self._rate_limiter = users, limits, RateLimiter(limits.max_rate)
        self._watchers = ConcurrencyLimit(limits.max_watchers, "watchers")
        self._large = ConcurrencyLimit(LARGE_CALLS, "large calls")
        self._handlers: dict[str, Any] = {}
        metrics.WATCHERS.set_function(lambda: self._watchers.taken)

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        method = handler_call_details.method
        if method not in self._handlers:
            handler = await continuation(handler_call_details)
            if handler is None or method.startswith("/grpc.health.v1.Health/"):
                return handler
            self._handlers[method] = self._wrap(method.rpartition("/")[2], handler)
        return self._handlers[method]

    def _wrap(self, rpc: str, handler: Any) -> Any:
        rule = RULES.get(rpc, AccessRule(Role.ADMIN))

        async def unary(request: Any, context: Context) -> Any:
            async with self._call(rpc, rule, request, context):
                return await handler.unary_unary(request, context)

        async def stream(request: Any, context: Context) -> None:
            answer = handler.unary_stream or handler.stream_stream
            async with (
                self._call(rpc, rule, request, context) as admit,
                aclosing(answer(request, context)) as responses,
            ):
                async for response in responses:
                    # A stream ends when its user is removed from the users file.
                    admit()
                    await context.write(response)

        coding = handler.request_deserializer, handler.response_serializer
        if handler.unary_unary:
            return grpc.unary_unary_rpc_method_handler(unary, *coding)
        if handler.unary_stream:
            return grpc.unary_stream_rpc_method_handler(stream, *coding)
        return grpc.stream_stream_rpc_method_handler(stream, *coding)

    def _admission(self, rpc: str, role: Role, token: str, context: Context) -> Callable[[], str]:
        """Return a function that gives the caller's name, or raises if they are not allowed."""
        users = self._users
        if users is None:
            return lambda: ANONYMOUS
        certified = [
            n.decode(errors="replace") for n in context.auth_context().get("x509_common_name", ())
        ]

        def admit() -> str:
            if (user := users.find(token, certified)) is None:
                raise UnknownCallerError("the server needs a token or certificate that it knows")
            if not user.role.covers(role):
                raise AccessError(f"{rpc} needs the role {role}, and {user.name} is a {user.role}")
            return user.name

        return admit

    @asynccontextmanager
    async def _call(
        self, rpc: str, rule: AccessRule, request: Any, context: Context
    ) -> AsyncIterator[Callable[[], str]]:
        began, code, cause = time.monotonic(), "CANCELLED", ""
        metadata = {key: str(value) for key, value in context.invocation_metadata() or ()}
        scheme, _, token = metadata.get("authorization", "").partition(" ")
        own_id = getattr(request, "request_id", "")
        request_id = (own_id or metadata.get("x-request-id") or secrets.token_hex(8))[:LONGEST_ID]
        structlog.contextvars.bind_contextvars(rpc=rpc, request_id=request_id)
        try:
            token = token.strip() if scheme.casefold() == "bearer" else ""
            admit = self._admission(rpc, rule.role, token, context)
            structlog.contextvars.bind_contextvars(who=(who := admit()))
            self._rate_limiter.take(who)
            require_within(self._limits, request)
            left, fingerprint = (
                context.time_remaining(),
                _fingerprint(rpc, request) if own_id else b"",
            )
            CALLER.set(Caller(who, own_id, fingerprint, inf if left is None else left))
            with self._slot(rpc, rule):
                yield admit
            code = "OK"
        except (asyncio.InvalidStateError, grpc.aio.InternalError):
            # The caller has hung up in the middle of a message.
            return
        except Exception as error:
            status = status_of(error, rule.field, request_id)
            code, cause = status.code.name, status.details
            if status.code is grpc.StatusCode.INTERNAL:
                log.exception("call failed")
            await context.abort(status.code, status.details, status.trailing_metadata)
        finally:
            seconds = time.monotonic() - began
            metrics.CALLS.labels(rpc, code).inc()
            if rpc != "WatchPlan":
                metrics.CALL_SECONDS.labels(rpc).observe(seconds)
            if cause:
                log.info("refused", code=code, cause=cause, peer=context.peer())
            elif rule.role is not Role.VIEWER:
                log.info("answered", code=code, seconds=round(seconds, 3))

    def _slot(self, rpc: str, rule: AccessRule) -> AbstractContextManager[None]:
        if rpc == "WatchPlan":
            return self._watchers.slot()
        return self._large.slot() if rule.large else nullcontext()
