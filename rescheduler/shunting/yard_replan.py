"""This module has each yard with known tracks carry out a plan's moves."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import replace
from typing import NamedTuple

from rescheduler.railway.plan import Move, Plan, in_order
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.yard.day import Train, YardDay
from rescheduler.railway.yard.layout import PartKind
from rescheduler.railway.yard.plan import YardPlan
from rescheduler.railway.yard.station_day import as_trains, settled_tasks, station_day
from rescheduler.shunting.unit_swaps import Exchanges, UnitSwaps
from rescheduler.shunting.yard.params import DEFAULT_YARD_PARAMETERS, YardParameters
from rescheduler.shunting.yard.planner import plan_in_steps, repair_standing_plan
from rescheduler.shunting.yard.routes import router
from rescheduler.shunting.yard.solution import YardSolution
from rescheduler.shunting.yard.state import Slot, yard_state
from rescheduler.solver.deadline import Deadline


class _Solved(NamedTuple):
    day: YardDay
    moves: Mapping[str, Move]
    solution: YardSolution


def find_routes(scenario: Scenario, code: str) -> None:
    """Fill the route cache: from and to the platforms, and between any two parking tracks."""
    day = station_day(scenario, Plan({}, {}, (), ()), code, {}, lambda move: (0, 0))
    for types in ((name,) * count for name in day.types for count in (1, 2)):
        routes = router(day, types)
        for part in day.yard.parts.values():
            if part.parking:
                routes.leaving(part.name)
            for outward in (True, False) if part.kind is PartKind.PLATFORM else ():
                table = routes.leaving(part.name) if outward else routes.reaching(part.name)
                _ = [routes.trunk(r, outward) for own in table.values() for r in own]


class YardReplanner:
    """A yard replanner plans the yards for the circulations of one solve.

    It keeps as much of each standing yard plan as it can, and remembers its solutions, because
    successive circulations often give a yard the same day.
    """

    def __init__(
        self,
        scenario: Scenario,
        in_force: Plan | None,
        settled: AbstractSet[str] | None = None,
        reserved: AbstractSet[str] = frozenset(),
        parameters: YardParameters = DEFAULT_YARD_PARAMETERS,
    ) -> None:
        """A yard may exchange like units, except `reserved` ones and those of `settled` trips.

        Without `settled`, it may exchange none.
        """
        self._scenario, self._in_force, self._parameters = scenario, in_force, parameters
        self._settled, self._reserved = settled, frozenset(reserved)
        self._solutions: dict[Hashable, tuple[YardSolution, float]] = {}

    def carry_out(
        self, plan: Plan, codes: Iterable[str], deadline: Deadline, yard_time_limit: float = 0
    ) -> Plan:
        """Plan these yards, and any other whose units change by their exchanges.

        The rest keep their plans. A yard that cannot fit its moves into its standing plan gets
        `yard_time_limit` seconds to be planned afresh in the four steps.
        """
        solved = {
            code: self._solve(plan, code, deadline, yard_time_limit, self._settled)
            for code in codes
        }
        exchanges: Exchanges = defaultdict(dict)
        for own in solved.values():
            self._note_exchanges(own, exchanges)
        swaps = UnitSwaps(self._scenario, plan, exchanges)
        plan, yards = swaps.plan, dict(self._in_force.yards if self._in_force else {})
        for code, own in solved.items():
            yards[code] = own.solution.plan(_names(own, swaps.of_trip))
        for code in (swaps.stations & self._scenario.network.yards.keys()) - solved.keys():
            solved[code] = self._solve(plan, code, deadline, yard_time_limit, None)
            yards[code] = solved[code].solution.plan(_names(solved[code], {}))
        for code in solved:
            if self._in_force and yards[code] == self._in_force.yards.get(code):
                yards[code] = self._in_force.yards[code]
        return replace(
            plan, yards=yards, moves=_with_shunt_times(plan, {code: yards[code] for code in solved})
        )

    def _solve(
        self,
        plan: Plan,
        code: str,
        deadline: Deadline,
        yard_time_limit: float,
        settled: AbstractSet[str] | None,
    ) -> _Solved:
        moves, now = as_trains(m for m in plan.moves if m.station == code), plan.reached
        standing = self._in_force.yards.get(code) if self._in_force else None
        late = {undone.train for undone in standing.undone} if standing else set()
        overdue = {move for name, move in moves.items() if name in late and not move.kind.from_yard}
        wait = self._scenario.network.stations[code].platform_wait

        def window(move: Move) -> tuple[int, int]:
            extended = (now or 0) + wait if overdue and move in overdue else move.latest
            return move.earliest, max(move.latest, extended)

        day = station_day(self._scenario, plan, code, moves, window)
        if settled is not None:
            departures = (t._replace(firm=moves[t.id].trip in settled) for t in day.departures)
            day = replace(day, departures=tuple(departures), reserved=self._reserved)
        key = code, _without_names(day), day.traffic
        known, time_given = self._solutions.get(key, (None, 0.0))
        if known is None or (not known.can_be_driven and yard_time_limit > time_given):
            if standing and self._in_force and now is not None:
                coming = (task for task in standing.tasks if task.start >= now)
                tasks = (*settled_tasks(self._in_force, code, now, moves), *coming)
                standing = replace(standing, tasks=tasks)
            state = yard_state(day, standing, now)
            tried = [known] if known else []
            if not known and (standing or not yard_time_limit):
                soon = Deadline().within(self._parameters.repair_seconds)
                tried.append(YardSolution.of(repair_standing_plan(state, soon, self._parameters)))
            if yard_time_limit and not any(solution.can_be_driven for solution in tried):
                limit = deadline.within(yard_time_limit)
                tried.append(plan_in_steps(state, limit, self._parameters).solution)
            known = min(tried, key=lambda solution: solution.shortfall)
            self._solutions[key] = known, yard_time_limit
        return _Solved(day, moves, known)

    def _note_exchanges(self, solved: _Solved, exchanges: Exchanges) -> None:
        day, named = solved.day, _named_slots(solved.day)
        for slot, (departure, position) in solved.solution.matching.items():
            if slot != named[departure.id][position]:
                arrival = solved.moves.get(slot[0])
                exchanges[solved.moves[departure.id].trip][
                    day.trains[departure.id].units[position]
                ] = (
                    arrival.trip if arrival else "",
                    day.trains[slot[0]].units[slot[1]],
                )


def _named_slots(day: YardDay) -> dict[str, tuple[Slot | None, ...]]:
    """For each departure, the arrival slots in which the units that it names last came in."""
    trains = [(t.time, 1, t) for t in day.arrivals] + [(t.time, 0, t) for t in day.departures]
    last: dict[str, Slot] = {}
    named = {}
    for _, arrives, train in sorted(trains, key=lambda entry: entry[:2]):
        if arrives:
            last.update((unit, (train.id, k)) for k, unit in enumerate(train.units))
        else:
            named[train.id] = tuple(map(last.get, train.units))
    return named


def _without_names(day: YardDay) -> Hashable:
    """A key that is equal for days that differ only in unit names, and so share a solution."""

    def plain(train: Train) -> Hashable:
        names = tuple([unit if unit in day.reserved else "" for unit in train.units])
        return train._replace(units=names)

    return frozenset(map(plain, day.trains.values())), frozenset(_named_slots(day).items())


def _names(solved: _Solved, of_trip: Mapping[str, Mapping[str, str]]) -> dict[Slot, str]:
    """The name of the unit in each arrival slot, after the swaps."""
    names = {}
    for train in solved.day.arrivals:
        move = solved.moves.get(train.id)
        own = of_trip.get(move.trip, {}) if move else {}
        names.update({(train.id, k): own.get(unit, unit) for k, unit in enumerate(train.units)})
    return names


def _with_shunt_times(plan: Plan, yards: Mapping[str, YardPlan]) -> tuple[Move, ...]:
    """The plan's moves, where each that has not begun takes the time of its first shunt."""
    now, moves = plan.reached, list(plan.moves)
    for code, yard in yards.items():
        here = [k for k, move in enumerate(moves) if move.station == code]
        trains = as_trains(moves[k] for k in here)
        first = {name: s.start for s in reversed(yard.shunts) for name in (s.source, s.target)}
        for k, (name, move) in zip(here, trains.items(), strict=True):
            begun = now is not None and move.time < now
            if not begun and first.get(name, move.time) != move.time:
                moves[k] = replace(move, time=first[name])
    return in_order(moves)
