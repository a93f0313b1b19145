"""Shifts the moves around late trains, for a delay that the plan can absorb."""

from dataclasses import replace

from rescheduler.railway.plan import Move, Plan
from rescheduler.railway.scenario import Scenario
from rescheduler.shunting.gaps import gaps, move_elements, train_uses
from rescheduler.shunting.moves import moves_at


def shift_moves(day: Scenario, plan: Plan, late: set[str], now: int) -> Plan:
    """Give each move near these trips the free time nearest to its own, where it has one."""
    network, trips = day.network, day.timetable.trips
    running = [trips[name] for name in late if plan.units(name)]
    connections = {ends[trip.id] for trip in running for ends in (plan.before, plan.after)}
    windows = {
        move.key: (move.earliest, move.latest)
        for connection in connections
        for move in moves_at(day, plan, connection, now)
    }
    passing = train_uses(network, running)
    span = (
        min((t.departure for t in running), default=0),
        max((t.arrival for t in running), default=0),
    )

    def elements(move: Move) -> frozenset[str]:
        return move_elements(network, trips[move.trip], move.kind.on_arrival, move.kind.from_yard)

    def is_hit(move: Move) -> bool:
        headway = network.stations[move.station].headway
        return (
            span[0] - headway < move.time < span[1] + headway
            and move.station in passing
            and not any(
                gaps((move.time, move.time), elements(move), passing[move.station], headway)
            )
        )

    moves = list(plan.moves)
    for k, move in enumerate(moves):
        if move.time < now or not (move.key in windows or is_hit(move)):
            continue
        station = network.stations[move.station]
        first, last = windows.get(move.key, (max(now, move.earliest), move.latest))
        near = day.timetable.between(first - station.headway, last + station.headway)
        there = [
            t for t in near if plan.units(t.id) and any(c.station == station.code for c in t.calls)
        ]
        uses = train_uses(network, there)[station.code]
        for other in moves:
            if (
                other is not move
                and other.station == station.code
                and abs(other.time - first) < last - first + station.headway
            ):
                for element in elements(other):
                    uses[element] = sorted([*uses[element], other.time])
        free = gaps(
            (first, last), elements(move), uses, station.headway, station.closed(move.kind.whole)
        )
        times = [min(max(move.time, start), end) for start, end in free]
        time = min(times, key=lambda time: abs(time - move.time), default=move.time)
        moves[k] = replace(move, time=time, earliest=first, latest=last)
    return replace(plan, moves=tuple(sorted(moves, key=lambda m: (m.time, m.station, m.key))))
