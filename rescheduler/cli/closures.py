"""These options say what the trains under way do when a line is blocked or a station closed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import click

from rescheduler.cli.conventions import Command, together
from rescheduler.formats.notation import parse_line
from rescheduler.railway.disruption import ALL_TRAINS, Blockage, ClosedStation, Disruption
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import Network
from rescheduler.railway.pin import Pin

NONE = "none"

Closure = Blockage | ClosedStation
News = Disruption | Pin


def closure_options() -> Callable[[Command], Command]:
    """Add the options that `ClosureOrders.typed` reads."""
    return together(
        click.option(
            "--obstruction",
            multiple=True,
            metavar="NKK-PT",
            help="Where the trouble is, within a blocked line. Trains drive away from there.",
        ),
        click.option(
            "--let-clear",
            multiple=True,
            metavar="TRAIN|all",
            help="Trains under way that drive on through a blocked line or a closed station.",
        ),
    )


@dataclass(frozen=True)
class ClosureOrders:
    """The obstructions and the trains to let clear, as typed. `none` takes earlier ones back."""

    obstructions: tuple[str, ...] = ()
    trains: tuple[str, ...] = ()

    @classmethod
    def typed(cls, given: dict[str, Any]) -> Self:
        """Remove both options from those of a command."""
        trains = [[name.strip() for name in text.split(",")] for text in given.pop("let_clear")]
        if not all(map(any, trains)):
            raise InputError(f"--let-clear needs a train number, {ALL_TRAINS} or {NONE}")
        return cls(
            tuple(map(_keyword, given.pop("obstruction"))),
            tuple(_keyword(name) for own in trains for name in own if name),
        )

    def __bool__(self) -> bool:
        return bool(self.obstructions or self.trains)

    def applied_to(self, news: Sequence[News], network: Callable[[], Network]) -> list[News]:
        """The news with these orders added. The network is asked for only if it is needed."""
        if self.trains and not any(isinstance(item, Closure) for item in news):
            raise InputError("--let-clear needs a --block or a --close")
        if self.obstructions and not any(isinstance(item, Blockage) for item in news):
            raise InputError("--obstruction needs a --block")
        found = [self._with_trains(item) if isinstance(item, Closure) else item for item in news]
        blockages = {k: item for k, item in enumerate(found) if isinstance(item, Blockage)}
        placed: dict[int, tuple[str, ...]] = dict.fromkeys(
            blockages if NONE in self.obstructions else (), ()
        )
        for text in (text for text in self.obstructions if text != NONE):
            ends = _obstruction(network(), text)
            holders = [k for k, own in blockages.items() if _holds(network(), own, ends)]
            if not holders:
                lines = ", ".join(f"{b.from_station}-{b.to_station}" for b in blockages.values())
                raise InputError(f"obstruction {text}: it is not within a blocked line ({lines})")
            for k in holders:
                if placed.get(k) and set(placed[k]) != set(ends):
                    raise InputError(
                        f"obstruction {text}: {blockages[k]} has one already; "
                        "name one stretch that covers both"
                    )
                placed[k] = ends
        for k, own in placed.items():
            found[k] = replace(blockages[k], obstruction=own)
        return found

    def _with_trains(self, closure: Closure) -> Closure:
        kept = () if NONE in self.trains else closure.let_clear
        trains = tuple(dict.fromkeys(name for name in (*kept, *self.trains) if name != NONE))
        return replace(closure, let_clear=(ALL_TRAINS,) if ALL_TRAINS in trains else trains)


def closure_in_force(name: str, in_force: Sequence[Disruption]) -> Closure:
    """The closure with this id, as a new message about it."""
    found = next((d for d in in_force if d.id == name), None)
    if not isinstance(found, Closure):
        raise InputError(f'no blockage or closed station is in force as "{name}"')
    return replace(found, sent_at=None, known_at=None, assumed_end=None)


def with_standing_orders(
    item: News, in_force: Sequence[Disruption], network: Callable[[], Network]
) -> News:
    """Give an update or a repeat of a closure the id and the orders of the one in force."""
    if not isinstance(item, Closure):
        return item
    for old in (d for d in in_force if isinstance(d, Closure) and d.kind == item.kind):
        kept = replace(item, id=old.id, let_clear=old.let_clear)
        if isinstance(kept, Blockage) and isinstance(old, Blockage):
            kept = replace(kept, obstruction=old.obstruction)
        if old.id == item.id or (not item.id and old.says_the_same(kept)):
            if isinstance(kept, Blockage) and isinstance(old, Blockage) and old.obstruction:
                moved = {old.from_station, old.to_station} != {kept.from_station, kept.to_station}
                if moved and not _holds(network(), kept, old.obstruction):
                    return replace(kept, obstruction=())
            return kept
    return item


def _keyword(text: str) -> str:
    return text.strip().lower() if text.strip().lower() in (ALL_TRAINS, NONE) else text


def _obstruction(network: Network, text: str) -> tuple[str, str]:
    try:
        one, other = parse_line(network, text)
        if one == other:
            raise InputError(f"a line needs two different stations, not {one} twice")
    except InputError as error:
        raise InputError(f"obstruction {text}: {error}") from None
    return one, other


def _holds(network: Network, blockage: Blockage, ends: Sequence[str]) -> bool:
    return set(ends) <= set(blockage.stretch(network))
