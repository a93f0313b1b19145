"""Plans cross the pipe between the server and its solver process as patches.

Sending a national plan whole takes longer than revising it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from rescheduler.railway.difference import changed_formations
from rescheduler.railway.plan import Move, Plan
from rescheduler.railway.timetable import Connection
from rescheduler.railway.yard.plan import YardPlan

Item = TypeVar("Item", Connection, Move)

NO_PLAN = Plan({}, {}, (), ())


@dataclass(frozen=True)
class Patch:
    """A patch is a plan, written as its difference from a base plan that the receiver has.

    Object identity only serves to make it smaller: an equal copy is sent in full.
    """

    rest: Plan
    formations: Mapping[str, tuple[str, ...] | None]
    """None removes the trip."""
    connections: list[Connection | int] | None
    """A number is a position in the base, and None means all of the base. So too for the moves."""
    moves: list[Move | int] | None
    yards: Mapping[str, YardPlan | None]
    """None means that the yard's plan is as in the base."""

    @classmethod
    def between(cls, base: Plan, plan: Plan) -> "Patch":
        return cls(
            replace(plan, formations={}, connections=(), moves=(), yards={}),
            {trip: plan.formations.get(trip) for trip in sorted(changed_formations(plan, base))},
            _by_position(base.connections, plan.connections),
            _by_position(base.moves, plan.moves),
            {
                code: None if own is base.yards.get(code) else own
                for code, own in plan.yards.items()
            },
        )

    def on(self, base: Plan) -> Plan:
        """Rebuild the plan. Unchanged parts stay the same objects, and so keep their caches."""
        formations = dict(base.formations) if self.formations else {}
        for trip, units in self.formations.items():
            if units is None:
                del formations[trip]
            else:
                formations[trip] = units
        yards = {code: own or base.yards[code] for code, own in self.yards.items()}
        return replace(
            self.rest,
            starts=base.starts if self.rest.starts == base.starts else self.rest.starts,
            formations=formations if self.formations else base.formations,
            connections=_filled_in(base.connections, self.connections),
            moves=_filled_in(base.moves, self.moves),
            yards=base.yards if self.yards == dict.fromkeys(base.yards) else yards,
        )


def _by_position(base: tuple[Item, ...], items: tuple[Item, ...]) -> list[Item | int] | None:
    if items is base:
        return None
    position = dict(zip(map(id, base), range(len(base)), strict=True))
    return list(map(position.get, map(id, items), items))


def _filled_in(base: tuple[Item, ...], items: list[Item | int] | None) -> tuple[Item, ...]:
    if items is None:
        return base
    return tuple([base[item] if isinstance(item, int) else item for item in items])
