"""This command runs a server. Flags override the environment, which overrides the config file."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from rescheduler.cli.conventions import Command, together
from rescheduler.formats.scenario.folder import BUNDLED, read_files
from rescheduler.formats.scenario.settings import read_toml, require_format, require_keys
from rescheduler.formats.table import Faults
from rescheduler.formats.unpacking import read_bytes
from rescheduler.railway.clock import clock, parse_clock
from rescheduler.railway.errors import InputError
from rescheduler.railway.request import LONGEST_TIME_LIMIT
from rescheduler.railway.version import Clock
from rescheduler.service.local import LISTENING
from rescheduler.service.server.settings import ENVIRONMENT_PREFIX, Limits, ServerSettings

FORMAT = 1
_PATH = click.Path(path_type=Path)
_LIMITS = {
    "max_message": (2047, "MiB in a request."),
    "max_trips": (None, "In a scenario or a plan."),
    "max_composition": (None, "Units in a train."),
    "max_time_limit": (LONGEST_TIME_LIMIT, "Seconds."),
    "max_items": (None, "Disruptions, pins or ids in a report."),
    "max_rate": (None, "Calls a second, for each user."),
    "max_queue": (None, "Requests that wait for their turn."),
    "max_watchers": (None, "At a time."),
}


def _setting(name: str, text: str, **more: Any) -> Callable[[Command], Command]:
    flag, variable = "--" + name.replace("_", "-"), ENVIRONMENT_PREFIX + name.upper()
    return click.option(flag, envvar=variable, show_default="default" in more, help=text, **more)


def _read_config(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    """Take the defaults from a config file, whose paths are relative to its own folder."""
    if path is None:
        return
    content, faults = read_toml(str(path), read_bytes(path)), Faults()
    known = {own.name: own for own in context.command.params if own.expose_value and own.name}
    with faults.at(path):
        require_format(content.pop("format", FORMAT), FORMAT)
        content = {key.replace("-", "_"): value for key, value in content.items()}
        for name, value in require_keys(content, known, "setting").items():
            try:
                known[name].type.convert(str(value), None, None)
            except click.BadParameter as error:
                raise InputError(f"{name}: {error.message}") from None
            is_path = known[name].type is _PATH or (
                name == "scenario" and str(value) not in BUNDLED
            )
            content[name] = str(path.parent / str(value) if is_path else value)
    faults.stop_if_any()
    context.default_map = content


def _end_with_input(_: click.Context, __: click.Parameter, wanted: bool) -> None:
    """Stop when standard input closes, so that a server dies with the program that started it."""

    def wait() -> None:
        while os.read(0, 1024):
            pass
        os.kill(os.getpid(), signal.SIGTERM)

    if wanted:
        threading.Thread(target=wait, daemon=True).start()


@click.command(epilog=f"Each can also be set in the environment, like {ENVIRONMENT_PREFIX}LISTEN.")
@click.argument("scenario", required=False, envvar=ENVIRONMENT_PREFIX + "SCENARIO")
@_setting(
    "config",
    "A TOML file with any of these settings.",
    type=_PATH,
    metavar="FILE",
    is_eager=True,
    expose_value=False,
    callback=_read_config,
)
@_setting("listen", "Port 0 picks one.", default=ServerSettings.listen, metavar="HOST:PORT")
@_setting("state", "Keep a journal here, and go on from it.", type=_PATH, metavar="DIR")
@_setting(
    "clock",
    "Whether reports say what time it is, or the wall clock does.",
    type=click.Choice(list(map(str, Clock)), case_sensitive=False),
    default=ServerSettings.clock.value,
)
@_setting(
    "day_turns_at",
    "On the wall clock.",
    default=clock(ServerSettings.day_turns_at),
    metavar="HH:MM",
)
@_setting(
    "drain",
    "For running solves, after SIGTERM.",
    type=click.FloatRange(0, LONGEST_TIME_LIMIT),
    default=ServerSettings.drain,
    metavar="SECONDS",
)
@_setting("users", "Who may call; see `rescheduler token`.", type=_PATH, metavar="FILE")
@_setting("tls_cert", "The server's certificate, as PEM.", type=_PATH, metavar="FILE")
@_setting("tls_key", "Its key.", type=_PATH, metavar="FILE")
@_setting("tls_client_ca", "Ask for certificates from this authority.", type=_PATH, metavar="FILE")
@_setting("insecure", "Listen beyond loopback without TLS or users.", is_flag=True)
@_setting("metrics_listen", "Prometheus metrics, over plain HTTP.", metavar="HOST:PORT")
@_setting("health_listen", "Health checks alone, without TLS.", metavar="HOST:PORT")
@_setting("log_format", "[default: text on a terminal]", type=click.Choice(["json", "text"]))
@click.option(
    "--end-with-input", is_flag=True, hidden=True, expose_value=False, callback=_end_with_input
)
@together(
    *(
        _setting(
            name, text, type=click.IntRange(1, most), default=getattr(Limits, name), metavar="N"
        )
        for name, (most, text) in _LIMITS.items()
    )
)
def serve(
    scenario: str | None, clock: str, day_turns_at: str, log_format: str | None, **given: Any
) -> None:
    """Run the gRPC server. It prints its address once it answers."""
    import asyncio

    from rescheduler.service.server import server
    from rescheduler.service.server.logs import set_up_logs

    limits = Limits(**{own.name: given.pop(own.name) for own in fields(Limits)})
    turns = parse_clock(day_turns_at)
    settings = ServerSettings(clock=Clock(clock), day_turns_at=turns, limits=limits, **given)
    set_up_logs(as_json=log_format == "json" if log_format else not sys.stderr.isatty())
    files = read_files(scenario) if scenario else None
    asyncio.run(server.serve(files, settings, lambda at: click.echo(LISTENING + at)))
