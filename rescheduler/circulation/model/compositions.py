"""Every composition that the fleet can form, numbered so that models can work in arrays."""

from collections.abc import Iterator

import numpy as np

from rescheduler.railway.errors import InputError
from rescheduler.railway.fleet import Composition, Fleet, UnitType
from rescheduler.railway.scenario import Rules
from rescheduler.railway.timetable import Trip

EMPTY = 0
"""The number of the composition without units, which is that of a cancelled trip."""

MOST_COMPOSITIONS = 1000


class Catalogue:
    """The numbered compositions, with the size, length and seats of each in arrays."""

    def __init__(self, fleet: Fleet, rules: Rules, seat_norm: bool = False) -> None:
        self._seat_norm = seat_norm
        self.types = list(fleet.types)
        trains: list[tuple[UnitType, ...]] = [()]
        for train in _extend((), list(fleet.types.values()), rules):
            trains.append(train)
            if len(trains) > MOST_COMPOSITIONS:
                raise InputError(
                    f"the unit types form more than {MOST_COMPOSITIONS} compositions; "
                    "lower max_units or max_carriages in scenario.toml, or split a family"
                )
        self.compositions: list[Composition] = [tuple(t.name for t in train) for train in trains]
        self.number = {composition: k for k, composition in enumerate(self.compositions)}
        self.counts = np.array([[c.count(name) for name in self.types] for c in self.compositions])
        self.size = self.counts.sum(axis=1)
        kinds = fleet.types.values()
        self.carriages = self.counts @ [kind.carriages for kind in kinds]
        self.length = self.counts @ [kind.length for kind in kinds]
        self.seats_first = self.counts @ [kind.seats_first for kind in kinds]
        self.seats_second = self.counts @ [kind.seats_second for kind in kinds]
        self.family = np.array([train[0].family if train else "" for train in trains])
        self._allowed: dict[tuple[object, ...], tuple[int, ...]] = {}

    def __len__(self) -> int:
        return len(self.compositions)

    def allowed(
        self, trip: Trip, substitutes: bool = False, most_units: int | None = None
    ) -> tuple[int, ...]:
        """Eta(t) in the paper: the compositions that may run a trip, the empty one first.

        `most_units` limits a set of one of its `substitutes`, and an empty run.
        """
        first, second = (trip.demand_first, trip.demand_second) if self._seat_norm else (0, 0)
        others = trip.substitutes if substitutes else frozenset()
        key = trip.families, others, trip.max_length, first, second, trip.empty, most_units
        if key not in self._allowed:
            fits = self.length <= (trip.max_length or np.inf) + 1e-6
            short = self.size <= (most_units or np.inf)
            if trip.families:
                standing_in = np.isin(self.family, [*others]) & short
                fits &= np.isin(self.family, [*trip.families, ""]) | standing_in
            if trip.empty:
                fits &= short
            fits &= (self.seats_first >= first) & (self.seats_second >= second) | (self.size == 0)
            self._allowed[key] = tuple(np.flatnonzero(fits).tolist())
        return self._allowed[key]


def _extend(
    train: tuple[UnitType, ...], types: list[UnitType], rules: Rules
) -> Iterator[tuple[UnitType, ...]]:
    for kind in types:
        longer = (*train, kind)
        carriages = sum(unit.carriages for unit in longer)
        if kind.family == longer[0].family and carriages <= rules.max_carriages:
            yield longer
            if len(longer) < rules.max_units:
                yield from _extend(longer, types, rules)
