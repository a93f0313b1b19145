"""A dispatcher without a solver, who decides on each train as it is due to leave.

1. Send it with its booked incoming train, if that is at most ten minutes too late, and do the
   booked shunting as far as the yard has the units.
2. Or else with the train that has been left standing there longest, of its own series if possible.
3. Or else with a unit from the yard.
4. Or else with the first such train that comes within half an hour.
5. Or else cancel it.

This dispatcher knows when each train will arrive, and needs no tracks, staff or coupling rules.
Trains under way towards a closure end, go back or wait as the server has them do. The server's
measures are not for this dispatcher, who runs nothing empty and uses no substitute families.
"""

from collections.abc import Iterable, Iterator, Sequence
from collections.abc import Set as AbstractSet

from rescheduler.api import Departure
from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.timetable import Trip
from simulator.execution import MAX_WAIT, TrainSimulation

WAIT = 10 * MINUTE
STANDING = HOUR
"""After this, a train that has been left standing is in the yard."""

Units = tuple[str, ...]


class RuleOfThumb:
    """The rule of thumb is the greedy baseline that the rescheduler is compared with."""

    def __init__(self, simulation: TrainSimulation) -> None:
        assert simulation.day.reference
        self._simulation, self._booked = simulation, simulation.day.reference
        self._cut: AbstractSet[str] = frozenset()

    def run(self) -> None:
        """Decide on every departure in the timetable's order, which no server's hold can change."""
        simulation = self._simulation
        for trip in simulation.day.timetable.in_order:
            simulation.carry_out(self._order(trip))

    def _order(self, trip: Trip) -> Departure:
        """Decide on a departure, using nothing of the server's order but whether it is blocked."""
        simulation, orders = self._simulation, self._simulation.orders
        blocked = orders.departures[trip.id].blocked
        time = orders.after_waiting(trip.id, 0, simulation.least_times(trip)[0])
        self._cut = orders.blocked_at(time)
        staying, fetched = ((), ()) if blocked else self._choose(trip, time)
        ready = max([time, *(simulation.ready(unit, trip, fetched=False) for unit in staying)])
        units = staying + fetched
        return Departure(trip.id, trip.train, trip.origin, ready, units, fetched, blocked)

    def _choose(self, trip: Trip, time: int) -> tuple[Units, Units]:
        """Choose the units that stay at the platform, and those that come from the yard."""
        simulation, booked = self._simulation, self._booked

        def ready(units: Units) -> int:
            return max(simulation.ready(unit, trip, fetched=False) for unit in units)

        feed = booked.before.get(trip.id) or simulation.day.timetable.before.get(trip.id)
        wanted = booked.shunted(feed, trip.id) if feed and trip.id in booked.before else ()
        own = self._fitting(trip, self._share(trip.id), time)
        if own and (simulation.runs_on(own[0], trip) or ready(own) <= time + WAIT):
            return own, self._from_yard(trip, own, wanted, max(time, ready(own)))
        if not simulation.day.network.stations[trip.origin].turn:
            return (), ()
        if feed and not feed.arrivals and (fetched := self._from_yard(trip, (), wanted, time)):
            return (), fetched
        left = list(self._left_standing(trip, time))
        if at_hand := [units for units in left if ready(units) <= time]:
            return at_hand[0], ()
        if fetched := self._from_yard(trip, (), booked.units(trip.id)[:1] or ("",), time):
            return (), fetched
        coming = [units for units in (own, *left) if units and ready(units) <= time + MAX_WAIT]
        return min(coming, key=ready, default=()), ()

    def _still_with(self, arrival: str) -> Units:
        run, positions = self._simulation.runs.get(arrival), self._simulation.positions
        last = ((unit, positions[unit].trip) for unit in (run.units if run else ()))
        return tuple(unit for unit, trip in last if trip and trip.id == arrival)

    def _share(self, departure: str) -> Units:
        """Return this departure's part of its booked incoming train: all, unless that divides."""
        booked = self._booked
        feed = booked.before.get(departure) or self._simulation.day.timetable.before.get(departure)
        if feed is None:
            return ()
        units = tuple(unit for arrival in feed.arrivals for unit in self._still_with(arrival))
        planned = [unit for arrival in feed.arrivals for unit in booked.units(arrival)]
        staying = booked.staying(feed).intersection(booked.units(departure))
        if len(staying) == len(planned) or departure in self._simulation.ways_back:
            return units
        if staying.issubset(units):
            return tuple(unit for unit in units if unit in staying)
        others = sum(self._is_pending(name) for name in feed.departures if name != departure)
        return units[: max(1, min(len(staying), len(units) - others))]

    def _is_pending(self, trip: str) -> bool:
        return trip not in self._cut and not self._simulation.is_handled(trip)

    def _onward(self, arrival: Trip) -> tuple[str, ...]:
        published = self._simulation.day.timetable.after.get(arrival.id)
        if published and self._simulation.ways_back.intersection(published.departures):
            return published.departures
        connection = self._booked.after.get(arrival.id, published)
        return connection.departures if connection else ()

    def _is_spoken_for(self, unit: str) -> bool:
        last = self._simulation.positions[unit].trip
        onward = filter(self._is_pending, self._onward(last) if last else ())
        return any(unit in self._share(departure) for departure in onward)

    def _left_standing(self, trip: Trip, time: int) -> Iterator[Units]:
        """Yield the trains that came back, or whose booked next trip is blocked or has left."""
        positions = map(self._simulation.positions.__getitem__, self._simulation.stock[trip.origin])
        arrivals = {
            (last.series != trip.series, position.since, last.id)
            for position in positions
            if (last := position.trip) and position.since > time - STANDING
            if (onward := self._onward(last)) or last.id in self._simulation.ways_back
            if not any(map(self._is_pending, onward))
            if not self._simulation.runs[last.id].stayed
        }
        trains = (
            self._fitting(trip, self._still_with(name), time) for *_, name in sorted(arrivals)
        )
        return filter(None, trains)

    def _from_yard(self, trip: Trip, train: Units, wanted: Sequence[str], time: int) -> Units:
        """Fetch each wanted unit, or else one of its type, or else any that fits."""
        simulation, units = self._simulation, self._simulation.day.fleet.units
        free = [
            unit
            for unit in (simulation.stock[trip.origin] if wanted else ())
            if unit not in train and simulation.ready(unit, trip, fetched=True) <= time
            if not self._is_spoken_for(unit)
        ]
        taken: Units = ()
        for booked in sorted(wanted, key=lambda unit: unit not in free):
            kind = units[booked].type if booked else ""
            ranked = sorted(free, key=lambda unit: (unit != booked, units[unit].type != kind))
            for unit in ranked:
                if unit in self._fitting(trip, (*train, *taken, unit), time):
                    taken += (unit,)
                    free.remove(unit)
                    break
        return taken

    def _fitting(self, trip: Trip, units: Iterable[str], time: int) -> Units:
        """Keep the units that may run the trip together, or all where trains cannot turn."""
        day, kept = self._simulation.day, list[str]()
        for unit in units:
            types = [day.fleet.type_of(own) for own in (*kept, unit)]
            family, metres = types[-1].family, sum(kind.length for kind in types)
            fits = (
                family == types[0].family
                and (not trip.families or family in trip.families)
                and len(types) <= day.rules.max_units
                and sum(kind.carriages for kind in types) <= day.rules.max_carriages
                and metres <= (trip.max_length or metres) + 1e-6
                and not self._simulation.has_failed(unit, trip, time)
            )
            if fits or not day.network.stations[trip.origin].turn:
                kept.append(unit)
        return tuple(kept)
