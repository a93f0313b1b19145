"""Fits a plan's shunting between its trains, station by station."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from rescheduler.railway.network import Movement
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.shunting.moves import needed_moves
from rescheduler.shunting.timing import Precedence, Task, time_moves


class Shunter:
    """Times the moves of one solve's plans, as near as it can to those of the plan in force."""

    def __init__(self, scenario: Scenario, in_force: Plan | None, begun: Sequence[Move]) -> None:
        self._scenario = scenario
        self._begun = begun
        self._planned = {move.key: move.time for move in in_force.moves} if in_force else {}
        self._trains = sorted(self._train_movements())

    def replan(self, plan: Plan) -> Plan:
        scenario = self._scenario
        waiting: dict[str, list[Move]] = defaultdict(list)
        for move in needed_moves(scenario, plan, self._begun):
            waiting[move.station].append(move)
        fixed: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for time, code, element, trip in self._trains:
            if plan.units(trip):
                fixed[code][element].append(time)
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
        calls = self._scenario.timetable.trips[move.trip].calls
        on_arrival = move.kind in (MoveKind.UNCOUPLE, MoveKind.FINISHER)
        movement = Movement.FROM_YARD if move.kind.from_yard else Movement.TO_YARD
        neighbour = calls[-2 if on_arrival else 1].station
        return self._scenario.network.elements(move.station, movement, neighbour)

    def _train_movements(self) -> Iterator[tuple[int, str, str, str]]:
        """(time, station, element, trip) for every train that stops or passes."""
        network = self._scenario.network
        laid_out = {station for station, _, _ in network.routes}
        for trip in self._scenario.timetable.in_order:
            for here, there in pairwise(trip.calls):
                if here.station in laid_out:
                    for element in network.elements(here.station, Movement.DEPART, there.station):
                        yield here.departure, here.station, element, trip.id
                if there.station in laid_out:
                    for element in network.elements(there.station, Movement.ARRIVE, here.station):
                        yield there.arrival, there.station, element, trip.id
