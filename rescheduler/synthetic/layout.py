"""This module invents station layouts, which say what movements share switches and crossings."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from rescheduler.railway.clock import HOUR
from rescheduler.railway.network import Movement, Network
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import ONE_TRACK, Trip


def with_layouts(network: Network, trips: Iterable[Trip]) -> Network:
    """Give every turning station one yard, behind a single lead track on its quieter side.

    Each line has an inbound and an outbound track through the throat. A move to the yard crosses
    the inbound track of its train's line, and a move from the yard the outbound one. On the yard's
    side, the line nearest to the lead also has its outbound track crossed by every move. A line
    that is too busy for one track each way has more, and moves keep clear of its trains.
    """
    lines, hourly = Counter[tuple[str, str]](), Counter[tuple[str, str, int]]()
    for trip in trips:
        for here, there in zip(trip.calls, trip.calls[1:], strict=False):
            lines.update([(here.station, there.station), (there.station, here.station)])
            hourly[here.station, there.station, here.departure // HOUR] += 1
    busy = {frozenset(key[:2]) for key, trains in hourly.items() if trains > ONE_TRACK}
    routes: dict[tuple[str, Movement, str], frozenset[str]] = {}
    for code, station in network.stations.items():
        own = sorted((count, line) for (at, line), count in lines.items() if at == code)
        if not station.turn or not own:
            continue
        traffic = {s: sum(n for n, line in own if network.side(code, line) is s) for s in Side}
        yard_side = min((s for s in Side if traffic[s]), key=traffic.__getitem__)
        nearest = next(line for _, line in own if network.side(code, line) is yard_side)
        lead = {"lead"} if {code, nearest} in busy else {"lead", f"out_{nearest}".casefold()}
        for _, line in own:
            inbound, outbound = f"in_{line}".casefold(), f"out_{line}".casefold()
            routes[code, Movement.ARRIVE, line] = frozenset({inbound})
            routes[code, Movement.DEPART, line] = frozenset({outbound})
            for movement, crossed in ((Movement.TO_YARD, inbound), (Movement.FROM_YARD, outbound)):
                routes[code, movement, line] = frozenset(
                    lead if {code, line} in busy else {crossed, *lead}
                )
    return replace(network, routes=routes)
