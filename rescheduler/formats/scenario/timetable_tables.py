"""This module reads and writes trips.csv, stops.csv and connections.csv."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rescheduler.formats.table import Faults, Row, words, write_table
from rescheduler.railway.clock import clock
from rescheduler.railway.errors import InputError, unknown
from rescheduler.railway.fleet import Fleet
from rescheduler.railway.network import Network
from rescheduler.railway.timetable import (
    Call,
    Connection,
    ConnectionKind,
    Timetable,
    Trip,
    route_trip,
)

_TRIPS = (
    *("trip", "train", "series", "from", "departure", "to", "arrival"),
    *("demand_first", "demand_second", "families", "substitutes"),
)
_STOPS = ("trip", "station", "arrival", "departure", "stops")
_CONNECTIONS = ("kind", "arrival", "departure", "arrival_2", "departure_2")


def parse_timetable(
    files: Mapping[str, bytes], network: Network, fleet: Fleet, faults: Faults
) -> Timetable:
    """Read the timetable. A faulty trip or connection is added to `faults` and left out."""
    known = len(faults)
    stops: dict[str, list[tuple[Row, Call]]] = defaultdict(list)
    for row in (
        faults.rows("stops.csv", files["stops.csv"], _STOPS[:4]) if "stops.csv" in files else ()
    ):
        with faults.at(row):
            code = network.station(row.text("station")).code
            call = Call(code, row.clock("arrival"), row.clock("departure"), row.flag("stops", True))
            stops[row.text("trip")].append((row, call))

    trips: dict[str, Trip] = {}
    rows: dict[str, Row] = {}
    for row in faults.rows("trips.csv", files["trips.csv"], _TRIPS[:9]):
        with faults.at(row):
            name = row.text("trip")
            if rows.setdefault(name, row) is not row:
                raise InputError(f"trip {name} is already on line {rows[name].line}")
            between = sorted((call for _, call in stops[name]), key=lambda call: call.arrival)
            if trip := _trip(row, between, network, fleet):
                trips[name] = trip
    for name in sorted(stops.keys() - rows.keys()):
        with faults.at(stops[name][0][0]):
            raise unknown("trip", name, rows)
    if not rows and len(faults) == known:
        faults.add("trips.csv", InputError("it lists no trips"))
        return Timetable({}, ())

    connections: list[Connection] = []
    taken: dict[tuple[str, str], Row] = {}
    for row in faults.rows("connections.csv", files["connections.csv"], _CONNECTIONS[:3]):
        with faults.at(row):
            row.choice("kind", ConnectionKind)
            if any(name in rows and name not in trips for name in map(row.get, _CONNECTIONS[1:])):
                continue
            connection = _connection(row, trips, network)
            for end, names in (
                ("arrival", connection.arrivals),
                ("departure", connection.departures),
            ):
                for name in names:
                    if (name, end) in taken:
                        line = taken[name, end].line
                        raise InputError(f"the {end} of trip {name} is already on line {line}")
                    taken[name, end] = row
            connections.append(connection)

    for trip in trips.values() if len(faults) == known else ():
        for end, code in (("departure", trip.origin), ("arrival", trip.destination)):
            if (trip.id, end) not in taken and not network.stations[code].turn:
                with faults.at(rows[trip.id]):
                    raise InputError(
                        f"the {end} of train {trip.train} at {code} has no connection, and trains "
                        f"cannot begin or end there; add one, or set turn to yes for {code}"
                    )
    return Timetable(trips, tuple(connections))


def _trip(row: Row, between: list[Call], network: Network, fleet: Fleet) -> Trip | None:
    """Read one trip. Return None if the network has no sections to route it along."""
    faults = Faults()
    codes, times, demand = [], [], []
    for column in ("from", "to"):
        with faults.at():
            codes.append(network.station(row.text(column)).code)
    for column in ("departure", "arrival"):
        with faults.at():
            times.append(row.clock(column))
    with faults.at():
        demand = [row.whole("demand_first", 0), row.whole("demand_second", 0)]
    families, substitutes = (frozenset(words(row.get(column).upper())) for column in _TRIPS[-2:])
    known = {kind.family for kind in fleet.types.values()}
    if strange := (families | substitutes) - known:
        faults.add("", unknown("family", min(strange), known))
    if substitutes and not families:
        message = "it has substitutes, but no families; name those that should run it"
        faults.add("", InputError(message))
    faults.stop_if_any()
    first, last = (Call(code, time, time) for code, time in zip(codes, times, strict=True))
    names = row.text("trip"), row.label("train"), row.label("series")
    if not network.sections:
        return None
    trip = route_trip(network, *names, [first, *between, last], (demand[0], demand[1]), families)
    return replace(trip, substitutes=substitutes - families) if substitutes else trip


def _connection(row: Row, trips: Mapping[str, Trip], network: Network) -> Connection:
    def listed(end: str) -> Iterator[Trip]:
        for name in filter(None, (row.get(end), row.get(f"{end}_2"))):
            if name not in trips:
                raise InputError(f'trips.csv has no trip "{name}"')
            yield trips[name]

    kind = row.choice("kind", ConnectionKind)
    arrivals, departures = list(listed("arrival")), list(listed("departure"))
    connection = Connection(kind, tuple(t.id for t in arrivals), tuple(t.id for t in departures))
    codes = {trip.destination for trip in arrivals} | {trip.origin for trip in departures}
    if len(codes) > 1:
        raise InputError(f"its trips are at different stations: {' and '.join(sorted(codes))}")
    station = network.stations[codes.pop()]
    if kind is not ConnectionKind.THROUGH and not station.turn:
        raise InputError(f"a {kind} at {station.code} needs turn set to yes in stations.csv")
    needed = station.min_turn if kind is ConnectionKind.TURNAROUND else 0
    for a, d in ((a, d) for a in arrivals for d in departures):
        if d.departure < a.arrival + needed:
            raise InputError(
                f"train {a.train} arrives at {station.code} at {clock(a.arrival)}, too late for "
                f"{d.train} at {clock(d.departure)}"
                + (f"; min_turn there is {needed / 60:g} minutes" if needed else "")
            )
    return connection


def dump_timetable(timetable: Timetable, network: Network) -> dict[str, bytes]:
    trips = (
        (
            *(t.id, t.train, t.series, t.origin, clock(t.departure), t.destination),
            *(clock(t.arrival), t.demand_first, t.demand_second),
            *(" ".join(sorted(names)) for names in (t.families, t.substitutes)),
        )
        for t in timetable.trips.values()
    )
    stops = (
        (trip.id, c.station, clock(c.arrival), clock(c.departure), "yes" if c.stops else "no")
        for trip in timetable.trips.values()
        for c in _listed_calls(trip, network)[1:-1]
    )
    connections = (
        (
            c.kind,
            *(
                name
                for pair in zip(_two(c.arrivals), _two(c.departures), strict=True)
                for name in pair
            ),
        )
        for c in timetable.connections
    )
    return {
        "trips.csv": write_table(_TRIPS, trips),
        "stops.csv": write_table(_STOPS, stops),
        "connections.csv": write_table(_CONNECTIONS, connections),
    }


def _two(names: tuple[str, ...]) -> tuple[str, ...]:
    return (*names, "", "")[:2]


def _listed_calls(trip: Trip, network: Network) -> tuple[Call, ...]:
    """Passing points are written only where reading would not find them again."""
    stops = tuple(call for call in trip.calls if call.stops)
    found = route_trip(network, trip.id, trip.train, trip.series, stops).calls
    return stops if found == trip.calls else trip.calls
