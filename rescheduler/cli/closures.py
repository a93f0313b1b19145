"""These options say what the trains under way do when a line is blocked or a station closed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import click

from rescheduler.cli.conventions import Command, together
from rescheduler.formats.notation import Closure, ClosureOrders, News, on_line
from rescheduler.railway.disruption import Blockage, Disruption
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import Network


def closure_options() -> Callable[[Command], Command]:
    """Add the options that `typed_orders` reads."""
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


def typed_orders(given: dict[str, Any]) -> ClosureOrders:
    """Remove both options from those of a command."""
    return ClosureOrders.parse(given.pop("obstruction"), given.pop("let_clear"), prefix="--")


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
                if moved and not on_line(network(), kept, old.obstruction):
                    return replace(kept, obstruction=())
            return kept
    return item
