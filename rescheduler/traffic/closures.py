"""A closure is a blocked line or a closed station, and it bars the events that would enter it.

Those are a departure into a blocked section, and an arrival at or a departure from a closed
station. A train that is already between two stations of a blocked line reaches the next.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from rescheduler.railway.disruption import Blockage, ClosedStation, Disruption
from rescheduler.railway.network import Network
from rescheduler.railway.timetable import Trip
from rescheduler.traffic.stages import Stage


@dataclass(frozen=True)
class BarredEvent:
    """An event that cannot take place at its time."""

    trip: Trip
    event: int
    """Its position in `Trip.events`."""
    cause: Blockage | ClosedStation
    until: int
    """The first time at which it can take place."""

    @property
    def time(self) -> int:
        return self.trip.events[self.event]


class Closure:
    """Finds the events that one version of a blockage or of a closed station bars."""

    def __init__(self, network: Network, disruption: Blockage | ClosedStation) -> None:
        self.disruption, self._effect = disruption, disruption.effect
        self._shut: set[tuple[str, str]] = set()
        """The sections that may not be entered, each with its direction."""
        self._leading_away: set[tuple[str, str]] = set()
        if isinstance(disruption, ClosedStation):
            self.stations = [disruption.station]
            return
        self.stations = line = disruption.stretch(network)
        self._shut.update(pairwise(line), () if disruption.one_way else pairwise(line[::-1]))
        if disruption.obstruction:
            near, far = sorted(map(line.index, disruption.obstruction))
            self._leading_away.update(pairwise(line[near::-1]), pairwise(line[far:]))

    def events(self, stage: Stage, feeders: Sequence[Trip]) -> Iterator[tuple[BarredEvent, bool]]:
        """The events of a stage within the closure, each with whether its train is exempt.

        The train comes in as the `feeders`. It is exempt if it is inside and heads away from the
        obstruction, or if the dispatcher lets it clear and it is inside or too far to be cut.
        """
        d, effect = self.disruption, self._effect
        if stage[0].departure >= effect.stop or stage[-1].arrival < effect.start:
            return
        too_late_to_cut = d.known_at is not None and stage[0].departure < d.known_at
        inside = any(self._ends_inside(*(c.station for c in f.calls[-2:])) for f in feeders)
        for trip in stage:
            named = trip.train in d.let_clear
            for k, (here, there) in enumerate(pairwise(trip.calls)):
                hop = here.station, there.station
                exempt = (named and (too_late_to_cut or inside)) or (
                    inside and hop in self._leading_away
                )
                inside = self._ends_inside(*hop)
                for event in self._entering(hop):
                    if trip.events[2 * k + event] in effect:
                        inside &= exempt
                        yield BarredEvent(trip, 2 * k + event, d, effect.stop), exempt

    def _entering(self, hop: tuple[str, str]) -> list[int]:
        """Which ends of a hop the closure applies to: 0 for its departure, 1 for its arrival."""
        if isinstance(self.disruption, ClosedStation):
            return [end for end in (0, 1) if hop[end] == self.disruption.station]
        return [0] if hop in self._shut else []

    def _ends_inside(self, here: str, there: str) -> bool:
        """Whether a train is on the line, or at the closed station, after this hop."""
        if isinstance(self.disruption, ClosedStation):
            return there == self.disruption.station
        return (here, there) in self._shut or (there, here) in self._shut


def meets_closure(
    network: Network, disruptions: Iterable[Disruption], trip: Trip, feeder: Trip
) -> bool:
    """Whether a new trip of a train that is under way would have a barred event."""
    closures = (Closure(network, d) for d in disruptions if isinstance(d, Blockage | ClosedStation))
    return any(not exempt for own in closures for _, exempt in own.events([trip], [feeder]))
