"""This module runs a server: it opens the ports, reports its health, and stops gracefully."""

import asyncio
import signal
import ssl
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack, suppress

import grpc
import structlog
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import start_http_server

from rescheduler.formats.unpacking import read_bytes
from rescheduler.railway.errors import InputError, RunError
from rescheduler.service.client.address import split_address
from rescheduler.service.server.coordinator import Coordinator
from rescheduler.service.server.interceptor import AccessInterceptor
from rescheduler.service.server.servicer import Servicer
from rescheduler.service.server.settings import ServerSettings
from rescheduler.service.server.users import Users
from rescheduler.tuning import freeze_heap, refreeze_heap, tune_server_process
from rescheduler.v1 import service_pb2, service_pb2_grpc

log = structlog.get_logger()

SERVICE = service_pb2.DESCRIPTOR.services_by_name["ReschedulerService"].full_name
_OPTIONS = (
    # Otherwise a second server would quietly take half of the calls.
    ("grpc.so_reuseport", 0),
    # A watcher whose machine has gone frees its slot.
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    ("grpc.max_send_message_length", -1),
    # Past these, gRPC cancels calls with no cause. The interceptor should refuse them first.
    ("grpc.server.max_pending_requests", 10_000),
    ("grpc.server.max_pending_requests_hard_limit", 20_000),
)


def _credentials(settings: ServerSettings) -> grpc.ServerCredentials | None:
    certificate, key, authority = settings.tls_cert, settings.tls_key, settings.tls_client_ca
    if not (certificate and key):
        return None
    pair, roots = (
        (read_bytes(key), read_bytes(certificate)),
        read_bytes(authority) if authority else None,
    )
    # gRPC would say only that it cannot listen.
    trial, files = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), f"{certificate} and {key}"
    try:
        trial.load_cert_chain(certificate, key, password=b"")
        if files := str(authority or ""):
            trial.load_verify_locations(files)
    except ssl.SSLError as error:
        cause = (
            "do not match" if error.reason == "KEY_VALUES_MISMATCH" else "must be unencrypted PEM"
        )
        raise InputError(f"{files} {cause}") from None
    return grpc.ssl_server_credentials([pair], roots, require_client_auth=bool(roots))


def _bind(
    server: grpc.aio.Server, listen: str, credentials: grpc.ServerCredentials | None = None
) -> str:
    try:
        if credentials:
            port = server.add_secure_port(listen, credentials)
        else:
            port = server.add_insecure_port(listen)
    except RuntimeError:
        raise RunError(f"cannot listen on {listen}; is the port in use?") from None
    return f"{split_address(listen)[0]}:{port}"


def _serve_metrics(listen: str) -> None:
    host, port = split_address(listen)
    try:
        server, _ = start_http_server(port, host.strip("[]"))
    except OSError as error:
        raise RunError(f"cannot listen on {listen}: {error.strerror}") from None
    log.info("metrics", address=f"{host}:{server.server_port}")


async def serve(
    files: Mapping[str, bytes] | None, settings: ServerSettings, ready: Callable[[str], None]
) -> None:
    """Runs until SIGINT or SIGTERM. `ready` gets the address once calls are answered."""
    stopping = asyncio.Event()
    for name in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(name, stopping.set)
    tune_server_process()
    credentials, users = _credentials(settings), Users(settings.users) if settings.users else None
    largest = ("grpc.max_receive_message_length", settings.limits.max_message << 20)
    server = grpc.aio.server(
        interceptors=[AccessInterceptor(users, settings.limits)], options=(*_OPTIONS, largest)
    )
    health_service, started = health.aio.HealthServicer(), False
    await health_service.set(SERVICE, health_pb2.HealthCheckResponse.NOT_SERVING)

    async def update_health() -> None:
        if started and coordinator.state.current:
            await health_service.set(SERVICE, health_pb2.HealthCheckResponse.SERVING)

    async def on_load() -> None:
        refreeze_heap()
        await update_health()

    async with AsyncExitStack() as stack:
        if settings.health_listen:
            probes = grpc.aio.server(options=_OPTIONS)
            health_pb2_grpc.add_HealthServicer_to_server(health_service, probes)
            log.info("health", address=_bind(probes, settings.health_listen))
            await probes.start()
            stack.push_async_callback(probes.stop, None)
        if settings.metrics_listen:
            _serve_metrics(settings.metrics_listen)
        address = _bind(server, settings.listen, credentials)
        coordinator = Coordinator(settings, on_load)
        stack.callback(coordinator.state.close)
        stack.push_async_callback(server.stop, 1)
        stack.push_async_callback(coordinator.close, settings.drain)
        await coordinator.open(files)
        service_pb2_grpc.add_ReschedulerServiceServicer_to_server(Servicer(coordinator), server)
        health_pb2_grpc.add_HealthServicer_to_server(health_service, server)
        names = (SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME)
        reflection.enable_server_reflection(names, server)
        if settings.exposed:
            log.warning("this address is open without TLS or without credentials", listen=address)
        await server.start()
        started = True
        await update_health()
        freeze_heap()
        log.info("listening", address=address, clock=settings.clock.value, tls=bool(credentials))
        ready(address)
        await stopping.wait()
        log.info("draining", seconds=settings.drain)
        await health_service.enter_graceful_shutdown()
