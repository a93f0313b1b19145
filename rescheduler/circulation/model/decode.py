"""From the arcs of a solution back to compositions and connections."""

from collections import defaultdict

from rescheduler.circulation.model.arcs import ArcKind
from rescheduler.circulation.model.compositions import EMPTY
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.transitions import Field
from rescheduler.circulation.problem import Circulation
from rescheduler.railway.timetable import Connection, ConnectionKind, Trip
from rescheduler.solver.arrays import Ints


def decode(model: Model, chosen: Ints) -> Circulation:
    problem, arcs, names = model.problem, model.arcs, model.catalogue.compositions
    timed = model.timings.trips
    holds: dict[str, int] = {}
    connections: list[Connection] = []
    uncoupled: dict[str, int] = {}
    coupled: dict[str, int] = {}
    pool_in: dict[tuple[str, int, int], list[Trip]] = defaultdict(list)
    pool_out: dict[tuple[str, int, int], list[Trip]] = defaultdict(list)
    for row, ports, way, link, pair, held in zip(
        arcs.table[chosen].tolist(),
        arcs.timings[chosen].tolist(),
        arcs.kind[chosen].tolist(),
        arcs.link[chosen].tolist(),
        arcs.pair[chosen].tolist(),
        arcs.held[chosen].tolist(),
        strict=True,
    ):
        arrivals = [timed[ports[k]] for k in (0, 1) if row[k] > EMPTY]
        departures = [timed[ports[k]] for k in (2, 3) if row[k] > EMPTY]
        if row[Field.UNCOUPLED]:
            uncoupled[arrivals[-row[Field.PORTION]].id] = row[Field.UNCOUPLED]
        if row[Field.COUPLED]:
            coupled[departures[-row[Field.PORTION]].id] = row[Field.COUPLED]
        for trip in (timed[ports[2 + k]] for k in (0, 1) if held >> k & 1):
            holds[trip.id] = trip.departure
        ids = tuple(trip.id for trip in arrivals), tuple(trip.id for trip in departures)
        if way == ArcKind.LINK:
            offered = problem.links.connections[link]
            whole = ids == (offered.arrivals, offered.departures)
            connections.append(offered if whole else Connection(ConnectionKind.THROUGH, *ids))
        elif way == ArcKind.TO_POOL:
            pool_in[arrivals[0].destination, pair, row[Field.STANDING]] += arrivals
        elif way == ArcKind.FROM_POOL:
            pool_out[departures[0].origin, pair, row[Field.STANDING]] += departures
        elif arrivals or departures:
            kind = ConnectionKind.FINISHER if arrivals else ConnectionKind.STARTER
            connections.append(Connection(kind, *ids))

    # The pool is anonymous. First in, first out fits whenever its balance does.
    for key, arrivals in pool_in.items():
        arrivals.sort(key=lambda trip: problem.turned_by(trip, trip.id in uncoupled))
        departures = pool_out[key]
        departures.sort(key=lambda trip: problem.needed_by(trip, trip.id in coupled))
        connections += [
            Connection(ConnectionKind.TURNAROUND, (a.id,), (d.id,), pooled=True)
            for a, d in zip(arrivals, departures, strict=True)
        ]

    numbers = model.compositions(chosen).tolist()
    starts: dict[tuple[str, str], int] = {}
    if model.plans_afresh:
        morning = model.morning(chosen)
        placed = (morning + model.idle(morning)).round().astype(int).tolist()
        starts = dict(zip(model.yards, placed, strict=True))
    return Circulation(
        compositions={
            trip.id: names[number]
            for trip, number in list(zip(model.trips, numbers, strict=True))[model.first_open :]
        },
        connections=tuple(connections),
        uncoupled=uncoupled,
        coupled=coupled,
        starts=starts,
        cost=model.cost(chosen),
        holds=holds,
        later=model.timed(chosen),
    )
