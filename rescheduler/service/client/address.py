"""Server addresses, written HOST:PORT."""

from ipaddress import ip_address

from rescheduler.railway.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:50051"


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f'"{address}" is not an address; write it like {DEFAULT_ADDRESS}')
    return host, int(port)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.casefold() == "localhost"
