"""This module shows a server's history, as text and as the objects that `--json` prints."""

from collections.abc import Sequence
from dataclasses import fields

from rescheduler.railway.version import HistoryEntry
from rescheduler.report.records import Record


def entry_record(entry: HistoryEntry) -> Record:
    record = {own.name: getattr(entry, own.name) for own in fields(HistoryEntry)}
    return record | {"time": entry.time.isoformat()}


def history_text(entries: Sequence[HistoryEntry]) -> str:
    """List the entries in local time.

    Control characters are blanked, so that a caller's text cannot break a line or steer the
    terminal.
    """
    width = max((len(entry.who) for entry in entries), default=0)
    lines = (
        f"{e.number:>5}  {e.time.astimezone():%Y-%m-%d %H:%M:%S}  {e.who:<{width}}  "
        f"{f'version {e.version}' if e.version else e.state:<12}  {e.text}"
        for e in entries
    )
    shown = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return "\n".join(shown) or "Nothing has happened yet."
