"""This module shifts the moves around late trains, for a delay that the plan can absorb."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from rescheduler.railway.bans import banned_periods
from rescheduler.railway.plan import Move, MoveKind, Plan, in_order
from rescheduler.railway.scenario import Scenario
from rescheduler.shunting.gaps import gaps, move_elements, train_uses
from rescheduler.shunting.moves import moves_at


def shift_moves(day: Scenario, plan: Plan, late: set[str], now: int, overrun: int = 0) -> Plan:
    """Give each move near the late trips the free time that is nearest to its planned time.

    A move whose window has no free time gets the first one within `overrun` seconds after the
    window, and its train must wait for it. At a station whose tracks are known, a move only gets
    its new window, and the yard planner finds the time.
    """
    network, trips = day.network, day.timetable.trips
    running = [trips[name] for name in late if plan.units(name)]
    windows = {
        move.key: (move.earliest, move.latest)
        for connection in plan.connections_at(trip.id for trip in running)
        for move in moves_at(day, plan, connection, now)
    }
    passing: dict[str, list[int]] = defaultdict(list)
    for call in (call for trip in running for call in trip.calls):
        passing[call.station] += call.arrival, call.departure

    def elements(move: Move) -> frozenset[str]:
        return move_elements(network, trips[move.trip], move.kind.on_arrival, move.kind.from_yard)

    def is_hit(move: Move) -> bool:
        headway = network.stations[move.station].headway
        if all(abs(time - move.time) >= headway for time in passing.get(move.station, ())):
            return False
        uses = train_uses(day, move.station, plan.units, move.time, move.time)
        return not any(gaps((move.time, move.time), elements(move), uses, headway))

    moves = list(plan.moves)
    for k, move in enumerate(moves):
        if move.station in network.yards:
            if move.key in windows and (move.time >= now or move.kind.from_yard):
                first, last = windows[move.key]
                moves[k] = replace(
                    move, earliest=first if move.time >= now else move.earliest, latest=last
                )
            continue
        if move.time < now or not (
            move.station in passing and (move.key in windows or is_hit(move))
        ):
            continue
        station = network.stations[move.station]
        first, last = windows.get(move.key, (max(now, move.earliest), move.latest))
        uses = train_uses(day, station.code, plan.units, first, last + overrun)
        for j, other in enumerate(moves):
            if (
                j != k
                and other.station == station.code
                and abs(other.time - first) < last + overrun - first + station.headway
            ):
                for element in elements(other):
                    uses[element] = sorted([*uses[element], other.time])
        clear = elements(move), uses, station.headway, banned_periods(day, plan, move)
        free = gaps((first, last), *clear)
        if overrun and not free:
            free = [(time, time) for time, _ in gaps((first, last + overrun), *clear)[:1]]
        times = [min(max(move.time, start), end) for start, end in free]
        time = min(times, key=lambda time: abs(time - move.time), default=move.time)
        moves[k] = replace(move, time=time, earliest=first, latest=last)
    return replace(plan, moves=in_order(moves))


def needed_holds(day: Scenario, plan: Plan, now: int) -> Iterator[tuple[str, int]]:
    """The trips that have to wait for a move after its window, and until when."""
    for move in plan.moves:
        if move.time > move.latest and move.station not in day.network.yards:
            station = day.network.stations[move.station]
            if move.kind.from_yard:
                names, ready = [move.trip], move.time + station.move_time + station.coupling_time
            else:
                onward = plan.after[move.trip].departures if move.kind is MoveKind.UNCOUPLE else ()
                names, ready = list(onward), move.time + station.move_time
            trips = (day.timetable.trips[name] for name in names if plan.units(name))
            yield from ((trip.id, ready) for trip in trips if now <= trip.departure < ready)
