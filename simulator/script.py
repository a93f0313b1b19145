"""A drill script: which disruptions are reported when."""

from dataclasses import dataclass
from pathlib import Path

from rescheduler.api import InputError, parse_clock
from rescheduler.formats.notation import NOTATIONS
from rescheduler.formats.settings import read_toml, require_format, require_keys
from rescheduler.formats.table import Faults
from rescheduler.formats.unpacking import read_bytes

FORMAT = 1
BUNDLED_SCRIPT = Path(__file__).with_name("bad_day.toml")

_UNDOING = ("end", "withdraw", "unpin")


@dataclass(frozen=True)
class Event:
    place: str
    """Where the script says so, for messages."""
    at: int
    news: tuple[tuple[str, str], ...]
    """Each as the kind and the text of a notation."""
    id: str
    end: tuple[str, ...]
    withdraw: tuple[str, ...]
    unpin: tuple[str, ...]

    def __str__(self) -> str:
        undone = ((verb, name) for verb in _UNDOING for name in getattr(self, verb))
        return ", ".join(f"{kind} {text}" for kind, text in (*self.news, *undone))


@dataclass(frozen=True)
class Script:
    name: str
    events: tuple[Event, ...]
    """In order of time."""


def _event(place: str, table: object) -> Event:
    event = require_keys(table, ("at", "id", *NOTATIONS, *_UNDOING), "key")

    def listed(key: str) -> tuple[str, ...]:
        value = event.get(key, [])
        return tuple(map(str, value if isinstance(value, list) else [value]))

    news = tuple((kind, text) for kind in NOTATIONS for text in listed(kind))
    if "at" not in event or not (news or any(map(listed, _UNDOING))):
        raise InputError('it needs at = "HH:MM", and something to report such as block')
    if "id" in event and len(news) != 1:
        raise InputError("an id needs exactly one disruption or pin")
    at, name = parse_clock(str(event["at"])), str(event.get("id", ""))
    return Event(place, at, news, name, listed("end"), listed("withdraw"), listed("unpin"))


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
            events.append(_event(place, table))
    faults.stop_if_any()
    return Script(str(content.get("name", path.stem)), tuple(sorted(events, key=lambda e: e.at)))
