"""Has each yard whose tracks are known carry out a plan's moves, as near to its standing plan."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import replace
from typing import NamedTuple

from rescheduler.railway.plan import Move, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.yard.day import Train, YardDay
from rescheduler.railway.yard.layout import PartKind
from rescheduler.railway.yard.plan import YardPlan
from rescheduler.railway.yard.station_day import as_trains, settled_tasks, station_day
from rescheduler.shunting.unit_swaps import Exchanges, Renaming
from rescheduler.shunting.yard.planner import keep_and_fit, plan_in_steps
from rescheduler.shunting.yard.routes import router
from rescheduler.shunting.yard.solution import Solution
from rescheduler.shunting.yard.state import Slot, outset_of
from rescheduler.solver.deadline import Deadline

QUICK = 0.2
"""Seconds that a yard may spend on remedies for what does not fit at once."""


class _Solved(NamedTuple):
    day: YardDay
    moves: Mapping[str, Move]
    solution: Solution


def find_routes(scenario: Scenario, code: str) -> None:
    """Ahead of need: those from and to the platforms, and between any two parking tracks."""
    day = station_day(scenario, Plan({}, {}, (), ()), code, {}, lambda move: (0, 0))
    for types in ((name,) * count for name in day.types for count in (1, 2)):
        ways = router(day, types)
        for part in day.yard.parts.values():
            if part.parking:
                ways.leaving(part.name)
            for outward in (True, False) if part.kind is PartKind.PLATFORM else ():
                table = ways.leaving(part.name) if outward else ways.reaching(part.name)
                _ = [ways.trunk(r, outward) for own in table.values() for r in own]


class Yards:
    def __init__(
        self,
        scenario: Scenario,
        in_force: Plan | None,
        settled: AbstractSet[str] | None = None,
        reserved: AbstractSet[str] = frozenset(),
    ) -> None:
        """A yard may exchange units of a type, but not `reserved` ones or those of `settled` trips.

        Without `settled`, it may exchange none.
        """
        self._scenario, self._in_force = scenario, in_force
        self._settled, self._reserved = settled, frozenset(reserved)
        self._known: dict[Hashable, tuple[Solution, float]] = {}

    def carry_out(
        self, plan: Plan, codes: Iterable[str], deadline: Deadline, patience: float = 0
    ) -> Plan:
        """Plans these yards, and any whose units that changes. The others keep their plans.

        A yard gets `patience` seconds for all four steps, if its standing plan will not do.
        """
        solved = {
            code: self._solve(plan, code, deadline, patience, self._settled) for code in codes
        }
        exchanges: Exchanges = defaultdict(dict)
        for own in solved.values():
            self._note_exchanges(own, exchanges)
        renaming = Renaming(self._scenario, plan, exchanges)
        plan, yards = renaming.plan, dict(self._in_force.yards if self._in_force else {})
        for code, own in solved.items():
            yards[code] = own.solution.plan(_names(own, renaming.of_trip))
        for code in (renaming.stations & self._scenario.network.yards.keys()) - solved.keys():
            solved[code] = self._solve(plan, code, deadline, patience, None)
            yards[code] = solved[code].solution.plan(_names(solved[code], {}))
        for code in solved:
            if self._in_force and yards[code] == self._in_force.yards.get(code):
                yards[code] = self._in_force.yards[code]
        return replace(
            plan, yards=yards, moves=_timed(plan, {code: yards[code] for code in solved})
        )

    def _solve(
        self,
        plan: Plan,
        code: str,
        deadline: Deadline,
        patience: float,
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
        known, waited = self._known.get(key, (None, 0.0))
        if known is None or (not known.can_be_driven and patience > waited):
            if standing and self._in_force and now is not None:
                coming = (task for task in standing.tasks if task.start >= now)
                tasks = (*settled_tasks(self._in_force, code, now, moves), *coming)
                standing = replace(standing, tasks=tasks)
            outset = outset_of(day, standing, now)
            tried = [known] if known else []
            if not known and (standing or not patience):
                tried.append(Solution.of(keep_and_fit(outset, Deadline().within(QUICK))))
            if patience and not any(solution.can_be_driven for solution in tried):
                tried.append(plan_in_steps(outset, deadline.within(patience)).solution)
            known = min(tried, key=lambda solution: solution.shortfall)
            self._known[key] = known, patience
        return _Solved(day, moves, known)

    def _note_exchanges(self, solved: _Solved, exchanges: Exchanges) -> None:
        day, wished = solved.day, _wished_slots(solved.day)
        for slot, (departure, position) in solved.solution.matching.items():
            if slot != wished[departure.id][position]:
                arrival = solved.moves.get(slot[0])
                exchanges[solved.moves[departure.id].trip][
                    day.trains[departure.id].units[position]
                ] = (
                    arrival.trip if arrival else "",
                    day.trains[slot[0]].units[slot[1]],
                )


def _wished_slots(day: YardDay) -> dict[str, tuple[Slot | None, ...]]:
    """For each departure: where the units that it names last came in."""
    trains = [(t.time, 1, t) for t in day.arrivals] + [(t.time, 0, t) for t in day.departures]
    last: dict[str, Slot] = {}
    wished = {}
    for _, arrives, train in sorted(trains, key=lambda entry: entry[:2]):
        if arrives:
            last.update((unit, (train.id, k)) for k, unit in enumerate(train.units))
        else:
            wished[train.id] = tuple(map(last.get, train.units))
    return wished


def _without_names(day: YardDay) -> Hashable:
    """Days that differ only in which unit is which have the same solution."""

    def plain(train: Train) -> Hashable:
        names = tuple([unit if unit in day.reserved else "" for unit in train.units])
        return train._replace(units=names)

    return frozenset(map(plain, day.trains.values())), frozenset(_wished_slots(day).items())


def _names(solved: _Solved, of_trip: Mapping[str, Mapping[str, str]]) -> dict[Slot, str]:
    names = {}
    for train in solved.day.arrivals:
        move = solved.moves.get(train.id)
        own = of_trip.get(move.trip, {}) if move else {}
        names.update({(train.id, k): own.get(unit, unit) for k, unit in enumerate(train.units)})
    return names


def _timed(plan: Plan, yards: Mapping[str, YardPlan]) -> tuple[Move, ...]:
    """A move that has not begun does so with its first shunt."""
    now, times = plan.reached, {}
    for code, yard in yards.items():
        moves = as_trains(move for move in plan.moves if move.station == code)
        first = {name: s.start for s in reversed(yard.shunts) for name in (s.source, s.target)}
        for name, move in moves.items():
            if not (now is not None and move.time < now) and name in first:
                times[id(move)] = first[name]
    timed = (
        m if times.get(id(m), m.time) == m.time else replace(m, time=times[id(m)])
        for m in plan.moves
    )
    return tuple(sorted(timed, key=lambda move: (move.time, move.station, move.key)))
