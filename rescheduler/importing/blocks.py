"""The turnarounds that a timetable gives itself, as chains of services with the same stock."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from rescheduler.importing.source import Service
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.network import Network
from rescheduler.railway.timetable import Connection, ConnectionKind, Timetable, Trip


@dataclass
class Blocks:
    connections: list[Connection] = field(default_factory=list)
    trains: set[str] = field(default_factory=set)
    """Those in a block with others. No other turnarounds are made up for them."""
    broken: list[str] = field(default_factory=list)
    """The trains that cannot follow the one before them in their block."""
    quickest: dict[str, int] = field(default_factory=dict)
    """The shortest turnaround at each station."""

    def allowed_on(self, network: Network) -> Network:
        stations = dict(network.stations)
        for code, seconds in self.quickest.items():
            own = stations[code]
            least = min(own.min_turn, seconds // MINUTE * MINUTE)
            stations[code] = replace(own, min_turn=least, move_time=min(own.move_time, least))
        return replace(network, stations=stations)


def chain_blocks(services: Sequence[Service], trips: Mapping[str, Trip]) -> Blocks:
    timetable, blocks = Timetable(trips, ()), Blocks()
    chains: dict[str, list[list[Trip]]] = defaultdict(list)
    for service in sorted((s for s in services if s.block), key=lambda s: s.legs[0].departure):
        chains[service.block].append(timetable.of_train(service.legs[0].train))
    for before, after in (pair for chain in chains.values() for pair in pairwise(chain)):
        a, d = before[-1], after[0]
        blocks.trains |= {a.train, d.train}
        dwell = d.departure - a.arrival
        if a.destination != d.origin or dwell < 0 or a.families != d.families:
            blocks.broken.append(d.train)
        elif dwell < MINUTE:
            blocks.connections.append(Connection(ConnectionKind.THROUGH, (a.id,), (d.id,)))
        else:
            blocks.connections.append(Connection(ConnectionKind.TURNAROUND, (a.id,), (d.id,)))
            blocks.quickest[d.origin] = min(dwell, blocks.quickest.get(d.origin, dwell))
    return blocks
