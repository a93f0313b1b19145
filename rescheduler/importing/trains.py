"""This module turns services into trips, and into the connections that keep a train going."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from rescheduler.importing.source import TimetableLeg, TrainService
from rescheduler.railway.network import Network
from rescheduler.railway.timetable import Call, Connection, ConnectionKind, Trip, natural, reverses

_KINDS = {
    (1, 1): ConnectionKind.THROUGH,
    (1, 2): ConnectionKind.SPLIT,
    (2, 1): ConnectionKind.COMBINE,
}


class Trains:
    """The legs of all services, joined into trains.

    A leg that is listed more than once is run once. Where services that share a leg part or meet,
    the train splits or combines.
    """

    def __init__(self, services: Sequence[TrainService]) -> None:
        self.owner: dict[TimetableLeg, TrainService] = {}
        self.repeated: list[TimetableLeg] = []
        # A train that is issued again gets a longer number, and the original should stay.
        for service in sorted(services, key=lambda s: natural(s.legs[0].train)):
            for leg in service.legs:
                if self.owner.setdefault(leg, service) is not service:
                    self.repeated.append(leg)
        first = {leg: leg for leg in self.owner}
        self._next: dict[TimetableLeg, list[TimetableLeg]] = defaultdict(list)
        self._previous: dict[TimetableLeg, list[TimetableLeg]] = defaultdict(list)
        pairs = [(first[a], first[b]) for service in services for a, b in pairwise(service.legs)]
        # Each service's own legs are joined first, so that what cannot be joined is a portion.
        for a, b in sorted(
            dict.fromkeys(pairs), key=lambda p: self.owner[p[0]] is not self.owner[p[1]]
        ):
            if self._can_join(a, b):
                self._next[a].append(b)
                self._previous[b].append(a)

    def _can_join(self, a: TimetableLeg, b: TimetableLeg) -> bool:
        if self.owner[a].long_distance != self.owner[b].long_distance:
            return False
        taken = self._next[a] + self._previous[b]
        shared = [leg for other in self._next[a] for leg in self._previous[other]]
        shared += [leg for other in self._previous[b] for leg in self._next[other]]
        return len(taken) <= 1 and len(shared) <= 1

    def ends(self) -> set[str]:
        """Stations where a train begins, ends, splits or combines."""
        return {leg.origin for leg in self.owner if len(self._previous[leg]) != 1} | {
            leg.destination for leg in self.owner if len(self._next[leg]) != 1
        }

    def joined(self) -> Iterator[tuple[TrainService, TrainService]]:
        """The services on either side of each stop."""
        return ((self.owner[a], self.owner[b]) for a, onward in self._next.items() for b in onward)

    def timetable(
        self,
        network: Network,
        make_trip: Callable[[str, TrainService, TimetableLeg, list[Call]], Trip],
    ) -> tuple[dict[str, Trip], list[Connection]]:
        trips: dict[str, Trip] = {}
        begins: dict[TimetableLeg, Trip] = {}
        ends: dict[TimetableLeg, Trip] = {}
        names = Counter[str]()
        for legs in self._runs(network):
            first, last = legs[0], legs[-1]
            name = f"{first.train}-{first.origin}"
            names[name] += 1
            name += f"-{names[name]}" if names[name] > 1 else ""
            calls = [
                Call(first.origin, first.departure, first.departure),
                *(Call(b.origin, a.arrival, b.departure) for a, b in pairwise(legs)),
                Call(last.destination, last.arrival, last.arrival),
            ]
            trips[name] = begins[first] = ends[last] = make_trip(
                name, self.owner[first], first, calls
            )

        connections: dict[Connection, None] = {}
        for leg in ends:
            if onward := self._next[leg]:
                arrivals = [ends[a] for a in self._previous[onward[0]]]
                departures = [begins[b] for b in onward]
                # The portion at the head comes in and leaves first, unless the train reverses.
                back = reverses(arrivals[0], departures[0])
                arrivals.sort(key=lambda trip: (trip.arrival, trip.id), reverse=back)
                departures.sort(key=lambda trip: (trip.departure, trip.id), reverse=back)
                ids = tuple(t.id for t in arrivals), tuple(t.id for t in departures)
                connections[Connection(_KINDS[len(arrivals), len(departures)], *ids)] = None
        return trips, list(connections)

    def _runs(self, network: Network) -> Iterator[list[TimetableLeg]]:
        """Group the legs into trips, which end at a turning station, new number or reversal."""

        def unbroken(a: TimetableLeg, b: TimetableLeg) -> bool:
            at = a.destination
            came, goes = network.path(a.origin, at)[-2], network.path(at, b.destination)[1]
            straight_on = network.side(at, came) is not network.side(at, goes)
            return straight_on and a.train == b.train and not network.stations[at].turn

        for leg in self.owner:
            if not (self._previous[leg] and unbroken(self._previous[leg][0], leg)):
                legs = [leg]
                while (onward := self._next[legs[-1]]) and unbroken(legs[-1], onward[0]):
                    legs.append(onward[0])
                yield legs
