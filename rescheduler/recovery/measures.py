"""Decides which holds, empty runs, substitutes and swaps the model may choose from.

Offering all of them everywhere would make the model many times larger. So they are offered where
the news is, and then wherever a solution still lacks stock, in the manner of column generation.
A very small problem gets all holds and substitutes at once.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import replace

from rescheduler.circulation.offers import Offers
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.params import SearchParameters
from rescheduler.railway.amended import amended
from rescheduler.railway.plan import Plan
from rescheduler.railway.request import Measure, SolveOptions
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Trip
from rescheduler.recovery.empty_offers import EmptyOffers
from rescheduler.recovery.hold_offers import HoldOffers
from rescheduler.traffic.paths import EmptyPaths


class Measures:
    """Puts the measures that one solve may use on offer in its problem."""

    def __init__(self, scenario: Scenario, options: SolveOptions, params: SearchParameters) -> None:
        self._scenario, self._params = scenario, params
        self._allowed, self._limit = options.measures, options.hold_limit

    def first(self, problem: Problem, in_force: Plan) -> Problem:
        """With the swaps, the holds for late turnarounds, and the measures of the plan in force."""
        params, trips = self._params, problem.scenario.timetable.trips
        offers = Offers(swaps=Measure.SWAP in self._allowed, unusable=self._unusable(problem))
        if len(problem.open_trips) > params.small_problem_trips:
            offers = replace(offers, most_units=params.max_substitute_units)
        elif Measure.SUBSTITUTE in self._allowed:
            offers = replace(offers, substitutes=frozenset(trips))
        if self._limit:
            holds = HoldOffers(problem, self._limit)
            for name in sorted({*in_force.holds, *(d for _, d in in_force.waits)}):
                trip, late = trips[name], in_force.delays.get(name, (0,))[0]
                holds.offer(trip, trip.departure - trip.late[0] + late, agreed=True)
            for name in problem.delays.keys() - problem.past.closed_arrivals - problem.blocked:
                holds.for_turnaround(trips[name])
            for trip in problem.open_trips if self._is_tiny(problem) else ():
                holds.for_stock(trip, None)
            offers = holds.added_to(offers)
        return problem.with_offers(offers)

    def seeks_stock(self, problem: Problem, cancelled: AbstractSet[str]) -> bool:
        """Whether `more` has yet to look for holds or empty runs for any of these trips."""
        can_seek = bool(problem.in_force) and (bool(self._limit) or Measure.EMPTY in self._allowed)
        return can_seek and not cancelled <= problem.offers.shortages

    def more(
        self,
        problem: Problem,
        incumbent: Incumbent,
        hit: AbstractSet[str],
        cancelled: AbstractSet[str],
    ) -> Problem:
        """With substitutes for the trips `hit`, and what could save those `cancelled`."""
        if problem.in_force is None or incumbent.best is None:
            return problem
        offers, wider, trips = problem.offers, problem, problem.scenario.timetable.trips
        if Measure.SUBSTITUTE in self._allowed:
            standing_in = {name for name in hit & trips.keys() if trips[name].substitutes}
            offers = replace(offers, substitutes=offers.substitutes | standing_in)
        short = self._most_urgent(problem, cancelled - offers.shortages, incumbent.cancelled)
        if short and Measure.EMPTY in self._allowed:
            wider = self._with_empty_runs(problem, incumbent, short)
        if self._limit:
            holds, steps = HoldOffers(wider, self._limit), self._params.hold_steps
            for trip in self._rivals(problem, short):
                holds.for_stock(trip, None if self._is_tiny(problem) else steps)
            for trip in self._restarts(problem, {trip.origin for trip in short}):
                holds.for_stock(trip, 1, from_yard=False)
            for name in self._waiting_for_moves(problem, incumbent):
                holds.for_shunting(trips[name], steps)
            offers = holds.added_to(offers)
        offers = replace(offers, shortages=offers.shortages | cancelled)
        return wider.with_offers(offers)

    def _is_tiny(self, problem: Problem) -> bool:
        size = len(problem.open_trips) - len(problem.workings.runs)
        return size <= self._params.tiny_problem_trips

    def _unusable(self, problem: Problem) -> frozenset[str]:
        """The empty runs in force that are switched off, or have lost their path."""
        trips, frozen = problem.scenario.timetable.trips, problem.past.formations
        runs = [
            trips[run.trip]
            for run in problem.workings.runs
            if not run.after and run.trip not in frozen and run.trip not in problem.blocked
        ]
        if runs and Measure.EMPTY in self._allowed:
            paths = EmptyPaths(problem.scenario, problem.blocked, problem.disruptions)
            runs = [trip for trip in runs if not paths.is_clear(trip)]
        return frozenset(trip.id for trip in runs)

    def _most_urgent(
        self, problem: Problem, cancelled: AbstractSet[str], still: AbstractSet[str]
    ) -> list[Trip]:
        """A few of these trips at each station, first those where a cancellation `still` begins."""
        timetable, stations = problem.scenario.timetable, problem.scenario.network.stations

        def urgency(trip: Trip) -> tuple[bool, bool, int, str]:
            feed = timetable.before.get(trip.id)
            follows = bool(feed and not cancelled.isdisjoint(feed.arrivals))
            return trip.id not in still, follows, trip.departure, trip.id

        found, at = [], Counter[str]()
        for trip in sorted(map(timetable.trips.__getitem__, cancelled), key=urgency):
            at[trip.origin] += 1
            if stations[trip.origin].turn and at[trip.origin] <= self._params.shortages_per_station:
                found.append(trip)
        return found[: self._params.max_shortages]

    def _with_empty_runs(
        self, problem: Problem, incumbent: Incumbent, short: Sequence[Trip]
    ) -> Problem:
        assert incumbent.best is not None
        finder = EmptyOffers(problem, incumbent.model, incumbent.best, self._limit, self._params)
        every = frozenset(kind.family for kind in problem.scenario.fleet.types.values())
        others = Measure.SUBSTITUTE in self._allowed
        runs = [
            run
            for trip in short
            for run in finder.to(
                trip, (trip.families or every).union(trip.substitutes if others else ())
            )
        ]
        if not runs:
            return problem
        workings = replace(problem.workings, runs=(*problem.workings.runs, *runs))
        day = amended(self._scenario, problem.disruptions, problem.delays, workings)
        return replace(
            problem, scenario=replace(day, costs=problem.scenario.costs), workings=workings
        )

    def _rivals(self, problem: Problem, short: Sequence[Trip]) -> Iterator[Trip]:
        """The trips that lack stock, and the last before each to need stock at the same station.

        If that one waits for a later train, it leaves its own units to the trip that lacks them.
        """
        timetable = problem.scenario.timetable
        for trip in short:
            yield trip
            before = (
                other
                for other in reversed(problem.open_trips)
                if other.origin == trip.origin and other.departure < trip.departure
                if not (feed := timetable.before.get(other.id))
                or problem.blocked.issuperset(feed.arrivals)
            )
            if rival := next(before, None):
                yield rival

    def _restarts(self, problem: Problem, stations: AbstractSet[str]) -> Iterator[Trip]:
        """The trains that have lost their stock at these stations. One hold calls for the next."""
        timetable = problem.scenario.timetable
        for name in sorted(problem.blocked):
            onward = timetable.after[name].departures if name in timetable.after else ()
            trips = map(timetable.trips.__getitem__, onward)
            yield from (trip for trip in trips if trip.origin in stations)

    def _waiting_for_moves(self, problem: Problem, incumbent: Incumbent) -> set[str]:
        """The trips whose moves from the yard did not fit."""
        trips = problem.scenario.timetable.trips
        return {
            name
            for name, kind, departure in incumbent.penalised
            if kind and kind.from_yard and departure == trips[name].departure
        }
