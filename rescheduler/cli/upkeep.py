"""These commands look after a server's history, backups and users."""

from collections.abc import Sequence
from pathlib import Path

import click

from rescheduler.cli.connection import connect, server_option
from rescheduler.cli.conventions import finish, json_option
from rescheduler.railway.version import HistoryEntry
from rescheduler.report.history import entry_record, history_text

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("state", required=False, type=_PATH)
@click.option("--count", default=100, show_default=True, type=click.IntRange(1, 2**62))
@click.option("--before", type=click.IntRange(1, 2**62), metavar="NUMBER", help="Of an entry.")
@server_option
@json_option
def history(state: Path | None, count: int, before: int | None, server: str, as_json: bool) -> None:
    """Show who changed what and when, from a state folder, a backup, or else a server."""
    from rescheduler.service.state.folder import reading

    entries: Sequence[HistoryEntry]
    if state:
        with reading(state) as journal:
            entries = journal.history(before, count)
    else:
        entries = connect(server).history(count, before=before)
    finish(as_json, {"entries": [*map(entry_record, entries)]}, history_text(entries))


@click.command()
@click.argument("state", type=_PATH)
@click.argument("file", type=_PATH)
def backup(state: Path, file: Path) -> None:
    """Copy a server's state to one new file, also while it runs."""
    from rescheduler.service.state.folder import back_up, reading

    back_up(state, file)
    with reading(file) as journal:
        click.echo(f"{file} holds the state up to version {journal.reached()[1]}.")


@click.command()
@click.argument("file", type=_PATH)
@click.argument("state", type=_PATH)
def restore(file: Path, state: Path) -> None:
    """Make a new state folder from a backup."""
    from rescheduler.service.state import folder as state_folder

    state_folder.restore(file, state)
    click.echo(f"Next: rescheduler serve --state {state}")


@click.command()
@click.argument("name")
@click.option("--role", required=True, type=click.Choice(["viewer", "dispatcher", "admin"]))
@click.option("--users", required=True, type=_PATH, metavar="FILE", help="It is made if need be.")
def token(name: str, role: str, users: Path) -> None:
    """Print a new token for a user, in place of any earlier one. It is not stored."""
    from rescheduler.service.server.users import Role, issue_token

    click.echo(issue_token(users, name, Role(role)))
