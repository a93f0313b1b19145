"""These options tell a command which server to call, and with which credentials."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rescheduler.cli.conventions import Command, together
from rescheduler.formats.text import decode
from rescheduler.formats.unpacking import read_bytes
from rescheduler.railway.errors import InputError
from rescheduler.service.client.address import DEFAULT_ADDRESS
from rescheduler.service.client.credentials import Credentials

if TYPE_CHECKING:
    from rescheduler.service.client.client import Client

_KEY = "rescheduler.credentials"
TOKEN_VARIABLE, SERVER_VARIABLE = "RESCHEDULER_TOKEN", "RESCHEDULER_SERVER"


def _keep(context: click.Context, option: click.Parameter, value: object) -> None:
    context.meta.setdefault(_KEY, {})[option.name] = value


def _option(flags: str, text: str, **more: Any) -> Callable[[Command], Command]:
    variable = "RESCHEDULER_" + flags.partition("/")[0].strip("-").replace("-", "_").upper()
    more = more or {"type": click.Path(path_type=Path), "metavar": "FILE"}
    return click.option(
        flags, envvar=variable, callback=_keep, expose_value=False, help=text, **more
    )


credential_options = together(
    _option("--token-file", f"Your token. It can also be in {TOKEN_VARIABLE}."),
    _option("--ca", "The authority of the server's certificate."),
    _option("--cert", "Your certificate."),
    _option("--key", "Its key."),
    _option(
        "--tls/--no-tls", "[default: with --ca or --cert, or a token off loopback]", default=None
    ),
)
server_option = together(
    click.option(
        "--server",
        default=DEFAULT_ADDRESS,
        envvar=SERVER_VARIABLE,
        show_default=True,
        metavar="HOST:PORT",
    ),
    credential_options,
)
optional_server = together(
    click.option(
        "--server", metavar="HOST:PORT", help="Of its plan in force, instead of a SCENARIO."
    ),
    credential_options,
)
request_id_option = click.option(
    "--request-id", default="", metavar="ID", help="With the same id, a retry is applied once."
)


def credentials() -> Credentials:
    """Collect the credentials of the running command.

    A token is never an argument, because other users of the machine could see it.
    """
    given = dict(click.get_current_context().meta.get(_KEY, {}))
    if not given:
        return Credentials()
    path = given.pop("token_file")
    token = decode(str(path), read_bytes(path)) if path else os.environ.get(TOKEN_VARIABLE, "")
    return Credentials(token=token.strip() or None, **given)


def server_instead(scenario: str | None, server: str | None) -> str | None:
    """Return the address of the server to ask, or None if the command got a scenario."""
    if scenario and server:
        raise InputError("give a scenario or a server, not both")
    return None if scenario else server or os.environ.get(SERVER_VARIABLE, DEFAULT_ADDRESS)


def connect(address: str) -> "Client":
    from rescheduler.service.client.client import Client

    return click.get_current_context().with_resource(Client(address, credentials=credentials()))
