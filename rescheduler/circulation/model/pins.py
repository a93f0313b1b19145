"""A dispatcher's pins in the model: the arcs that go against each."""

from collections.abc import Iterator, Sequence

import numpy as np

from rescheduler.circulation.model.arcs import Arcs
from rescheduler.circulation.model.compositions import Catalogue
from rescheduler.circulation.model.transitions import ABSENT
from rescheduler.circulation.problem import Problem
from rescheduler.railway.pin import CompositionPin, DutyLock, Pin, TurnPin
from rescheduler.railway.timetable import Trip
from rescheduler.solver.arrays import Mask


class Breaches:
    """For each pin, the arcs that go against it. The model prices those above a cancellation."""

    def __init__(
        self,
        problem: Problem,
        catalogue: Catalogue,
        trips: Sequence[Trip],
        arcs: Arcs,
        in_force: Mask,
    ) -> None:
        self._problem, self._catalogue, self._arcs = problem, catalogue, arcs
        self._in_force = in_force
        self._position = {trip.id: k for k, trip in enumerate(trips)}
        self.of_pin: dict[Pin, Mask] = {pin: self._against(pin) for pin in problem.binding_pins}

    def _at(self, trip: str, arriving: bool, composition: int | None = None) -> Mask:
        """The arcs at one end of a trip: all, or those with this composition."""
        ports = [0, 1] if arriving else [2, 3]
        there = self._arcs.trips[:, ports] == self._position.get(trip, ABSENT - 1)
        if composition is not None:
            there &= self._arcs.table[:, ports] == composition
        found: Mask = there.any(axis=1)
        return found

    def _making(self, arrival: str, departure: str) -> Mask:
        links = self._problem.links.connections
        joins = [arrival in link.arrivals and departure in link.departures for link in links]
        making: Mask = np.array([*joins, False])[self._arcs.link]
        return making & ~self._at(arrival, True, 0) & ~self._at(departure, False, 0)

    def _against(self, pin: Pin) -> Mask:
        if isinstance(pin, TurnPin):
            making = self._making(*pin.trips)
            return making if pin.forbid else self._at(pin.trips[1], False) & ~making
        if isinstance(pin, CompositionPin):
            number = self._catalogue.number.get(pin.unit_types, ABSENT - 1)
            runs_so = self._at(pin.trips[0], False, number)
            return runs_so if pin.forbid else self._at(pin.trips[0], False) & ~runs_so
        # A model of types can keep a unit on its duty only by keeping its trains as they are.
        against = np.zeros(len(self._arcs), dtype=bool)
        for trip in pin.trips:
            against |= self._at(trip, True) | self._at(trip, False)
        return against & ~self._in_force

    def reservations(self) -> Iterator[tuple[Mask, str, str, int]]:
        """Each yard visit of a locked unit: the arcs that begin it, its trip, unit and end."""
        problem, plan = self._problem, self._problem.in_force
        for lock in (pin for pin in self.of_pin if isinstance(pin, DutyLock)):
            for trip in lock.trips:
                is_open = trip in self._position and lock.unit not in problem.past.uncoupled.get(
                    trip, ()
                )
                if (
                    plan
                    and is_open
                    and trip in plan.after
                    and lock.unit in plan.shunted(plan.after[trip], trip)
                ):
                    yield (
                        self._at(trip, True) & self._in_force,
                        trip,
                        lock.unit,
                        problem.held(lock.unit, trip),
                    )
