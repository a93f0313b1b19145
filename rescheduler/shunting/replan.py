"""Fits a plan's shunting between its trains, station by station."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from rescheduler.railway.clock import DAWN
from rescheduler.railway.difference import other_trips, symmetric_difference, with_partners
from rescheduler.railway.plan import Move, MoveKind, Plan, in_order
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection
from rescheduler.railway.yard.plan import TaskKind
from rescheduler.railway.yard.station_day import outages
from rescheduler.shunting.gaps import move_elements, train_uses
from rescheduler.shunting.given_routes import Precedence, Task, time_tasks
from rescheduler.shunting.moves import needed_moves
from rescheduler.shunting.yard_replan import Yards
from rescheduler.solver.deadline import Deadline


class Shunter:
    """Times the moves of one solve's plans, as near as it can to those of the plan in force.

    Only the stations at which something has changed are looked at.
    """

    def __init__(
        self,
        scenario: Scenario,
        before: Scenario,
        in_force: Plan | None,
        begun: Sequence[Move],
        yards: Yards | None = None,
    ) -> None:
        """`before` is the scenario as the plan in force knew it."""
        self._yards = yards or Yards(scenario, in_force)
        self._scenario, self._in_force, self._begun = scenario, in_force, begun
        done = set(map(id, begun))
        self._planned = {m.key: m for m in in_force.moves if id(m) not in done} if in_force else {}
        self._last_begun = {unit: move.time for move in begun for unit in move.units}
        self._doubtful = {
            m.trip for m in self._planned.values() if m.time > m.latest or m.kind is MoveKind.RETURN
        }
        """Trips whose moves cannot be taken over, even if their units and connections stay."""
        if in_force:
            stations, were = scenario.network.stations, before.network.stations
            self._retimed = scenario.timetable.changed_trips(before.timetable)
            self._doubtful |= self._retimed
            self._doubtful.update(
                m.trip
                for m in self._planned.values()
                if stations[m.station].bans or were[m.station].bans
            )

    def replan(self, plan: Plan, deadline: Deadline | None = None, patience: float = 0) -> Plan:
        """`patience` is what a yard gets for all four steps, if its standing plan will not do."""
        scenario = self._scenario
        moves, waiting = list(self._begun), defaultdict(list)
        standing, connections, busy = self._what_stands(plan)
        kept = {move.key for move in standing}
        for move in needed_moves(scenario, plan, connections, self._begun):
            if move.key not in kept:
                waiting[move.station].append(move)
        now = DAWN if plan.now is None else plan.now
        for move in standing:
            if move.station in waiting or move.station in busy:
                waiting[move.station].append(
                    replace(move, earliest=now) if move.earliest < now else move
                )
            else:
                moves.append(move)
        for code in waiting.keys() & scenario.network.yards.keys():
            moves += map(self._after_fetching, waiting[code])
        for code, group in waiting.items():
            if code in scenario.network.yards:
                continue
            station = scenario.network.stations[code]
            fixed = train_uses(scenario, code, plan.formations.get, now)
            for move in self._begun:
                if move.station == code and move.time > now - station.headway:
                    for element in self._elements(move):
                        insort(fixed[element], move.time)
            group, rules = self._in_order(group, station.move_time)
            tasks = [
                Task(
                    move.earliest,
                    move.latest,
                    preferred=self._planned.get(move.key, move).time,
                    planned=move.key in self._planned,
                    elements=self._elements(move),
                    closed=station.closed(move.kind.whole),
                    need=self._need(move),
                )
                for move in group
            ]
            times = time_tasks(tasks, fixed, station.headway, rules)
            moves += [
                m if m.time == time else replace(m, time=time)
                for m, time in zip(group, times, strict=True)
            ]
        plan = replace(plan, moves=in_order(moves))
        if not scenario.network.yards:
            return plan
        return self._yards.carry_out(
            plan, self._changed_yards(plan, {*waiting, *busy}), deadline or Deadline(), patience
        )

    def _changed_yards(self, plan: Plan, touched: set[str]) -> list[str]:
        in_force, codes = self._in_force, list(self._scenario.network.yards)
        if in_force is None:
            return codes
        touched.update(move.station for move in symmetric_difference(plan.moves, in_force.moves))
        return [
            code
            for code in codes
            if code in touched
            or code not in in_force.yards
            or in_force.yards[code].undone
            or outages(plan.disruptions, code) != outages(in_force.disruptions, code)
        ]

    def _after_fetching(self, move: Move) -> Move:
        """Units go back once they have all come. Any move has a time that is still to come."""
        yard = self._in_force.yards.get(move.station) if self._in_force else None
        if yard and move.kind is MoveKind.RETURN:
            ends = [s.end for s in yard.shunts if s.target.startswith(f"{move.trip} ")]
            ends += [
                t.end
                for t in yard.tasks
                if t.train.startswith(f"{move.trip} ")
                and t.start < move.earliest
                and t.kind is TaskKind.COUPLE
            ]
            move = replace(move, earliest=max([move.earliest, *ends]))
        return move if move.time >= move.earliest else replace(move, time=move.earliest)

    def _what_stands(self, plan: Plan) -> tuple[list[Move], Iterable[Connection], set[str]]:
        """The planned moves that are still wanted, and the connections that need theirs anew.

        Also the stations that trains come to at new times.
        """
        in_force, timetable = self._in_force, self._scenario.timetable
        if in_force is None:
            return [], plan.connections, set()
        changed = other_trips(plan, in_force)
        new = [
            t
            for t in changed | self._retimed
            if plan.units(t) and (t in self._retimed or not in_force.units(t))
        ]
        changed |= self._doubtful
        changed = with_partners(changed, plan)
        standing = [move for move in self._planned.values() if move.trip not in changed]
        busy = {call.station for trip in new for call in timetable.trips[trip].calls}
        return standing, plan.connections_at(sorted(changed)), busy

    def _in_order(self, moves: list[Move], gap: int) -> tuple[list[Move], list[Precedence]]:
        """A unit has to be in the yard before it can be fetched from there."""
        trips = self._scenario.timetable.trips
        last_begun = self._last_begun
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
            begun = (last_begun[unit] + gap for unit in moves[k].units if unit in last_begun)
            if (earliest := max(begun, default=DAWN)) > moves[k].earliest:
                moves[k] = replace(moves[k], earliest=earliest)
        pairs = {pair for visit in visits.values() for pair in pairwise(visit)}
        return moves, [Precedence(first, then, gap) for first, then in sorted(pairs)]

    def _need(self, move: Move) -> int:
        """The search will avoid a move that is late, and some it can only by a cancellation."""
        timetable = self._scenario.timetable
        joined = move.trip in (timetable.after if move.kind.on_arrival else timetable.before)
        return (
            4 * (move.kind.whole and not joined) + 2 * move.kind.whole + (move.key in self._planned)
        )

    def _elements(self, move: Move) -> frozenset[str]:
        trip = self._scenario.timetable.trips[move.trip]
        return move_elements(
            self._scenario.network, trip, move.kind.on_arrival, move.kind.from_yard
        )
