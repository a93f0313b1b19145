"""Fits a plan's shunting between its trains, station by station."""

from bisect import insort
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.shunting.gaps import move_elements, train_uses
from rescheduler.shunting.moves import needed_moves
from rescheduler.shunting.timing import Precedence, Task, time_moves


class Shunter:
    """Times the moves of one solve's plans, as near as it can to those of the plan in force."""

    def __init__(self, scenario: Scenario, in_force: Plan | None, begun: Sequence[Move]) -> None:
        self._scenario = scenario
        self._begun = begun
        self._planned = {move.key: move.time for move in in_force.moves} if in_force else {}

    def replan(self, plan: Plan) -> Plan:
        scenario = self._scenario
        waiting: dict[str, list[Move]] = defaultdict(list)
        for move in needed_moves(scenario, plan, self._begun):
            waiting[move.station].append(move)
        running = (trip for trip in scenario.timetable.in_order if plan.units(trip.id))
        fixed = train_uses(scenario.network, running)
        for move in self._begun:
            for element in self._elements(move):
                insort(fixed[move.station][element], move.time)

        moves = list(self._begun)
        for code, group in waiting.items():
            station = scenario.network.stations[code]
            group, rules = self._in_order(group, station.move_time)
            tasks = [
                Task(
                    move.earliest,
                    move.latest,
                    preferred=self._planned.get(move.key, move.time),
                    planned=move.key in self._planned,
                    elements=self._elements(move),
                    closed=station.closed(move.kind.whole),
                )
                for move in group
            ]
            times = time_moves(tasks, fixed[code], station.headway, rules)
            moves += [replace(move, time=time) for move, time in zip(group, times, strict=True)]
        moves.sort(key=lambda move: (move.time, move.station, move.key))
        return replace(plan, moves=tuple(moves))

    def _in_order(self, moves: list[Move], gap: int) -> tuple[list[Move], list[Precedence]]:
        """A unit has to be in the yard before it can be fetched from there."""
        trips = self._scenario.timetable.trips
        last_begun = {unit: move.time for move in self._begun for unit in move.units}
        visits: dict[str, list[int]] = defaultdict(list)

        def sequence(k: int) -> tuple[bool, int, bool]:
            move = moves[k]
            return (
                move.kind is not MoveKind.RETURN,
                trips[move.trip].departure,
                not move.kind.from_yard,
            )

        for k in sorted(range(len(moves)), key=sequence):
            for unit in moves[k].units:
                visits[unit].append(k)
            if begun := [last_begun[unit] + gap for unit in moves[k].units if unit in last_begun]:
                moves[k] = replace(moves[k], earliest=max(moves[k].earliest, *begun))
        pairs = {pair for visit in visits.values() for pair in pairwise(visit)}
        return moves, [Precedence(first, then, gap) for first, then in sorted(pairs)]

    def _elements(self, move: Move) -> frozenset[str]:
        trip = self._scenario.timetable.trips[move.trip]
        return move_elements(
            self._scenario.network, trip, move.kind.on_arrival, move.kind.from_yard
        )
