"""A drill script says which disruptions are reported when."""

from dataclasses import dataclass, replace
from pathlib import Path

from rescheduler.api import Disruption, InputError, parse_clock
from rescheduler.cli.closures import closure_in_force, with_standing_orders
from rescheduler.formats.notation import NOTATIONS, ClosureOrders, parse_notation
from rescheduler.formats.scenario.settings import read_toml, require_format, require_keys
from rescheduler.formats.table import Faults
from rescheduler.formats.unpacking import read_bytes
from rescheduler.railway.scenario import Scenario
from simulator.events import Event

FORMAT = 1
BUNDLED_SCRIPT = Path(__file__).with_name("bad_day.toml")

_UNDOING = ("end", "withdraw", "unpin")
_ORDERS = ("obstruction", "let_clear")


@dataclass(frozen=True)
class ScriptEvent:
    """This is an event as the script writes it, before its notations have been parsed."""

    place: str
    """Error messages name this place in the script."""
    at: int
    news: tuple[tuple[str, str], ...]
    """Each item is the kind and the text of a notation."""
    id: str
    end: tuple[str, ...]
    withdraw: tuple[str, ...]
    unpin: tuple[str, ...]
    orders: ClosureOrders


@dataclass(frozen=True)
class Script:
    name: str
    events: tuple[ScriptEvent, ...]
    """The events are in order of time."""

    def resolve(self, scenario: Scenario) -> list[Event]:
        """Parse all notations at once, so that a mistake in one leaves the server as it was."""
        faults, events, network = Faults(), [], scenario.network
        latest: dict[str, Disruption] = {}
        for own in self.events:
            with faults.at(own.place):
                known = list(latest.values())
                news = [replace(parse_notation(*item, network), id=own.id) for item in own.news]
                if own.id and not news:
                    news = [closure_in_force(own.id, known)]
                news = [with_standing_orders(item, known, lambda: network) for item in news]
                news = own.orders.applied_to(news, lambda: network)
                latest |= {n.id: n for n in news if n.id and isinstance(n, Disruption)}
                undone = own.end, own.withdraw, own.unpin
                events.append(Event(own.at, tuple(news), *undone, own.place))
        faults.stop_if_any()
        return events


def _event(place: str, table: object) -> ScriptEvent:
    event = require_keys(table, ("at", "id", *NOTATIONS, *_ORDERS, *_UNDOING), "key")

    def listed(key: str) -> tuple[str, ...]:
        value = event.get(key, [])
        return tuple(map(str, value if isinstance(value, list) else [value]))

    news = tuple((kind, text) for kind in NOTATIONS for text in listed(kind))
    orders = ClosureOrders.parse(listed("obstruction"), listed("let_clear"))
    if "at" not in event or not (news or orders or any(map(listed, _UNDOING))):
        raise InputError('it needs at = "HH:MM", and something to report such as block')
    if "id" in event and len(news) != 1 and (news or not orders):
        raise InputError("an id needs exactly one disruption or pin")
    at, name = parse_clock(str(event["at"])), str(event.get("id", ""))
    return ScriptEvent(
        place, at, news, name, listed("end"), listed("withdraw"), listed("unpin"), orders
    )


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
