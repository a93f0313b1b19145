"""These are the settings of a server, each of which is an option of `rescheduler serve`."""

from dataclasses import dataclass
from pathlib import Path

from rescheduler.railway.clock import HOUR
from rescheduler.railway.errors import InputError
from rescheduler.railway.version import Clock
from rescheduler.service.client.address import DEFAULT_ADDRESS, is_loopback, split_address

ENVIRONMENT_PREFIX = "RESCHEDULER_SERVE_"


@dataclass(frozen=True, kw_only=True)
class Limits:
    """A server refuses requests beyond these limits."""

    max_message: int = 64
    """The largest request, in MiB."""
    max_trips: int = 200_000
    max_composition: int = 20
    max_time_limit: int = HOUR
    max_items: int = 10_000
    """The most disruptions, pins or ids in one report."""
    max_rate: int = 1000
    """The most calls a second, for each user."""
    max_queue: int = 512
    max_watchers: int = 1000


@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    """The settings say where a server listens, where it keeps its state, and who may call it."""

    listen: str = DEFAULT_ADDRESS
    clock: Clock = Clock.SIMULATED
    state: Path | None = None
    day_turns_at: int = 3 * HOUR
    """On a wall clock, the small hours still belong to the day before."""
    drain: float = 10
    """Seconds that solves get to finish when the server is told to stop."""
    users: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    insecure: bool = False
    metrics_listen: str | None = None
    health_listen: str | None = None
    limits: Limits = Limits()

    def __post_init__(self) -> None:
        for address in filter(None, (self.metrics_listen, self.health_listen)):
            split_address(address)
        if bool(self.tls_cert) != bool(self.tls_key):
            raise InputError("--tls-cert and --tls-key go together")
        if self.tls_client_ca and not (self.tls_cert and self.users):
            raise InputError("--tls-client-ca needs --tls-cert, --tls-key and --users")
        if self.exposed and not self.insecure:
            raise InputError(
                f"{self.listen} is not a loopback address, so it needs TLS (--tls-cert, --tls-key) "
                "and credentials (--users); to do without, give --insecure"
            )

    @property
    def exposed(self) -> bool:
        return not (is_loopback(split_address(self.listen)[0]) or (self.tls_cert and self.users))
