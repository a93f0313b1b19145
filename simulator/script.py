"""A drill script: which disruptions are reported when."""

from dataclasses import dataclass
from pathlib import Path

from rescheduler.api import InputError, parse_clock
from rescheduler.formats.settings import read_toml, require_format, require_keys
from rescheduler.formats.table import Faults, read_bytes

FORMAT = 1
BUNDLED_SCRIPT = Path(__file__).with_name("bad_day.toml")


@dataclass(frozen=True)
class Event:
    place: str
    """Where the script says so, for messages."""
    at: int
    blocks: tuple[str, ...]


@dataclass(frozen=True)
class Script:
    name: str
    events: tuple[Event, ...]
    """In order of time."""


def read_script(path: Path) -> Script:
    content = read_toml(str(path), read_bytes(path))
    faults = Faults()
    with faults.at(path):
        require_format(content.get("format"), FORMAT)
        require_keys(content, ("format", "name", "event"), "key")
        if not isinstance(content.get("event"), list) or not content["event"]:
            raise InputError("it has no [[event]]")
    faults.stop_if_any()
    events = []
    for number, table in enumerate(content["event"], 1):
        place = f"{path}, event {number}"
        with faults.at(place):
            event = require_keys(table, ("at", "block"), "key")
            if not event.get("block") or "at" not in event:
                raise InputError('it needs both at = "HH:MM" and block = "A-B@HH:MM-HH:MM"')
            blocks = event["block"] if isinstance(event["block"], list) else [event["block"]]
            events.append(Event(place, parse_clock(str(event["at"])), tuple(map(str, blocks))))
    faults.stop_if_any()
    return Script(str(content.get("name", path.stem)), tuple(sorted(events, key=lambda e: e.at)))
