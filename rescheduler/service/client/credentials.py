"""Credentials say which servers a client trusts, and who the client is."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from rescheduler.formats.unpacking import read_bytes
from rescheduler.railway.errors import InputError
from rescheduler.service.client.address import is_loopback, split_address

if TYPE_CHECKING:
    import grpc


@dataclass(frozen=True, kw_only=True)
class Credentials:
    token: str | None = field(default=None, repr=False)
    ca: str | Path | None = None
    """A PEM file with the authority of the server's certificate, if that is not a public one."""
    cert: str | Path | None = None
    key: str | Path | None = None
    tls: bool | None = None
    """By default TLS is used if any file is given, or if a token would leave this machine."""

    def __post_init__(self) -> None:
        if bool(self.cert) != bool(self.key):
            raise InputError("a client certificate and its key go together")
        if self.token and not (self.token.isascii() and self.token.isprintable()):
            raise InputError("the token has characters that no token has")

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        return (("authorization", f"Bearer {self.token}"),) if self.token else ()

    def for_channel(self, address: str) -> "grpc.ChannelCredentials | None":
        """Return the TLS credentials for this address, or None for a channel without TLS."""
        import grpc

        remote = not is_loopback(split_address(address)[0])
        usual = self.ca or self.cert or (self.token and remote)
        if not (usual if self.tls is None else self.tls):
            return None
        files = (read_bytes(Path(f)) if f else None for f in (self.ca, self.key, self.cert))
        return grpc.ssl_channel_credentials(*files)
