"""This module takes turnarounds from a timetable's vehicle blocks, such as GTFS `block_id`.

A vehicle block is a chain of services that the same stock runs.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from rescheduler.importing.source import TrainService
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.network import Network
from rescheduler.railway.timetable import Connection, ConnectionKind, Timetable, Trip


@dataclass
class VehicleBlocks:
    """The connections that the vehicle blocks give, and what was found out on the way."""

    connections: list[Connection] = field(default_factory=list)
    trains: set[str] = field(default_factory=set)
    """The trains that share a block with others. No turnarounds are made up for them."""
    broken: list[str] = field(default_factory=list)
    """The trains that cannot follow the one before them in their block."""
    quickest: dict[str, int] = field(default_factory=dict)
    """The shortest turnaround at each station."""

    def allowed_on(self, network: Network) -> Network:
        """Lower the stations' turning times to what these turnarounds need."""
        stations = dict(network.stations)
        for code, seconds in self.quickest.items():
            own = stations[code]
            least = min(own.min_turn, seconds // MINUTE * MINUTE)
            stations[code] = replace(own, min_turn=least, move_time=min(own.move_time, least))
        return replace(network, stations=stations)


def chain_blocks(services: Sequence[TrainService], trips: Mapping[str, Trip]) -> VehicleBlocks:
    timetable, blocks = Timetable(trips, ()), VehicleBlocks()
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
