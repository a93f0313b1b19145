"""This module fits a plan's shunting between its trains, station by station."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from rescheduler.railway.bans import banned_periods
from rescheduler.railway.clock import DAWN
from rescheduler.railway.difference import replanned_trips, symmetric_difference, with_partners
from rescheduler.railway.plan import Move, MoveKind, Plan, in_order
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Connection
from rescheduler.railway.yard.plan import TaskKind
from rescheduler.railway.yard.station_day import outages, trip_of_train
from rescheduler.shunting.gaps import move_elements, train_uses
from rescheduler.shunting.given_routes import FixedRouteMove, Precedence, time_on_given_routes
from rescheduler.shunting.moves import needed_moves
from rescheduler.shunting.yard_replan import YardReplanner
from rescheduler.solver.deadline import Deadline


class ShuntingReplanner:
    """A shunting replanner gives the circulations of one solve their moves and yard plans.

    It stays as near as it can to the plan in force, and looks only at the stations where something
    has changed. A station without tracks is timed on its given routes, and one with tracks goes to
    the `YardReplanner`.
    """

    def __init__(
        self,
        scenario: Scenario,
        before: Scenario,
        in_force: Plan | None,
        begun: Sequence[Move],
        yards: YardReplanner | None = None,
    ) -> None:
        """`before` is the scenario as the plan in force knew it."""
        self._yards = yards or YardReplanner(scenario, in_force)
        self._scenario, self._in_force, self._begun = scenario, in_force, begun
        done = set(begun)
        self._planned = {m.key: m for m in in_force.moves if m not in done} if in_force else {}
        self._last_begun = {unit: move.time for move in begun for unit in move.units}
        self._stale = {
            m.trip for m in self._planned.values() if m.time > m.latest or m.kind is MoveKind.RETURN
        }
        """Trips whose moves cannot be taken over, even if their units and connections stay."""
        if in_force:
            stations, were = scenario.network.stations, before.network.stations
            self._retimed = scenario.timetable.changed_trips(before.timetable)
            self._stale |= self._retimed
            self._stale.update(
                m.trip
                for m in self._planned.values()
                if stations[m.station].bans or were[m.station].bans
            )

    def replan(
        self, plan: Plan, deadline: Deadline | None = None, yard_time_limit: float = 0
    ) -> Plan:
        """The plan with the moves that its circulation needs, and with its yard plans.

        A yard that cannot fit its moves into its standing plan gets `yard_time_limit` seconds to be
        planned afresh in the four steps.
        """
        scenario = self._scenario
        moves, waiting = list(self._begun), defaultdict(list)
        standing, connections, busy = self._reusable_moves(plan)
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
            moves += map(self._not_before_fetched, waiting[code])
        for code, group in waiting.items():
            if code not in scenario.network.yards:
                moves += self._time_station(plan, code, group, now)
        plan = replace(plan, moves=in_order(moves))
        if not scenario.network.yards:
            return plan
        return self._yards.carry_out(
            plan,
            self._changed_yards(plan, {*waiting, *busy}),
            deadline or Deadline(),
            yard_time_limit,
        )

    def _time_station(self, plan: Plan, code: str, moves: list[Move], now: int) -> list[Move]:
        """Time the moves of a station without tracks, between its trains and its begun moves."""
        station = self._scenario.network.stations[code]
        fixed = train_uses(self._scenario, code, plan.formations.get, now)
        for move in self._begun:
            if move.station == code and move.time > now - station.headway:
                for element in self._elements(move):
                    insort(fixed[element], move.time)
        moves, precedences = self._with_precedences(moves, station.move_time)
        requests = [
            FixedRouteMove(
                move.earliest,
                move.latest,
                preferred=self._planned.get(move.key, move).time,
                planned=move.key in self._planned,
                elements=self._elements(move),
                closed=banned_periods(self._scenario, plan, move),
                priority=self._priority(move),
            )
            for move in moves
        ]
        times = time_on_given_routes(requests, fixed, station.headway, precedences)
        return [
            m if m.time == time else replace(m, time=time)
            for m, time in zip(moves, times, strict=True)
        ]

    def _changed_yards(self, plan: Plan, touched: set[str]) -> list[str]:
        """The yards whose standing plan cannot simply be kept."""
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

    def _not_before_fetched(self, move: Move) -> Move:
        """Let a return wait until all its units have been fetched, and no move precede
        its window.
        """
        yard = self._in_force.yards.get(move.station) if self._in_force else None
        if yard and move.kind is MoveKind.RETURN:
            ends = [s.end for s in yard.shunts if trip_of_train(s.target) == move.trip]
            ends += [
                t.end
                for t in yard.tasks
                if t.kind is TaskKind.COUPLE
                and t.start < move.earliest
                and trip_of_train(t.train) == move.trip
            ]
            move = replace(move, earliest=max([move.earliest, *ends]))
        return move if move.time >= move.earliest else replace(move, time=move.earliest)

    def _reusable_moves(self, plan: Plan) -> tuple[list[Move], Iterable[Connection], set[str]]:
        """Compare a plan with the plan in force.

        Returns the planned moves that are still wanted, the connections whose moves must be derived
        again, and the stations where trains call at new times.
        """
        in_force, timetable = self._in_force, self._scenario.timetable
        if in_force is None:
            return [], plan.connections, set()
        changed = replanned_trips(plan, in_force)
        new = [
            t
            for t in changed | self._retimed
            if plan.units(t) and (t in self._retimed or not in_force.units(t))
        ]
        changed |= self._stale
        changed = with_partners(changed, plan)
        standing = [move for move in self._planned.values() if move.trip not in changed]
        busy = {call.station for trip in new for call in timetable.trips[trip].calls}
        return standing, plan.connections_at(sorted(changed)), busy

    def _with_precedences(self, moves: list[Move], gap: int) -> tuple[list[Move], list[Precedence]]:
        """Order the moves of each unit: it has to be in the yard before it can be fetched."""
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

    def _priority(self, move: Move) -> int:
        """Rank a move by how hard it is for the circulation to do without it.

        The search will avoid a move that is late, and it can avoid some only by cancelling a trip.
        """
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
