"""This module reads and writes stations.csv, sections.csv and routes.csv."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rescheduler.formats.table import Faults, Row, write_table
from rescheduler.formats.yard.tables import dump_yards, parse_yards
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import End, Movement, Network, Section, Station
from rescheduler.railway.side import Side
from rescheduler.railway.yard.layout import PartKind, Yard

_DURATIONS = (
    "min_turn",
    "min_reuse",
    "coupling_time",
    "move_time",
    "platform_wait",
    "headway",
    "reversal_time",
    "walk_time",
)
_STATIONS = (
    *("code", "name", "turn", "couple", "uncouple", "no_coupling", "no_uncoupling"),
    *_DURATIONS,
    *("platform_length", "pool_tracks"),
)
_SECTIONS = ("from", "from_side", "to", "to_side", "km")
_MOVES = Movement.TO_YARD, Movement.FROM_YARD
_ROUTES = ("station", "movement", "line", "elements")


def parse_stations(files: Mapping[str, bytes], faults: Faults) -> Network:
    """Read the stations. A faulty one gets a lenient stand-in, so other tables can be checked."""
    stations: dict[str, Station] = {}
    for row in faults.rows("stations.csv", files["stations.csv"], ("code", "turn")):
        with faults.at(row):
            if (code := row.text("code").upper()) in stations:
                raise InputError(f"station {code} is listed twice")
            stations[code] = Station(code, row.get("name") or code, True, min_turn=0, move_time=0)
            stations[code] = _station(row)
    return Network(stations, ())


def with_sections(network: Network, files: Mapping[str, bytes], faults: Faults) -> Network:
    """Add the sections. If one has a fault none is added, since trips cannot then be routed."""
    known = len(faults)
    sections: dict[frozenset[str], Section] = {}
    for row in faults.rows("sections.csv", files["sections.csv"], _SECTIONS):
        with faults.at(row):
            one, other = (network.station(row.text(end)).code for end in ("from", "to"))
            if one == other:
                raise InputError(f"the section runs from {one} to itself")
            if frozenset((one, other)) in sections:
                raise InputError(f"the section between {one} and {other} is listed twice")
            sides = row.choice("from_side", Side), row.choice("to_side", Side)
            sections[frozenset((one, other))] = Section(
                one, sides[0], other, sides[1], row.positive("km")
            )
    if len(faults) > known:
        return network
    if not sections:
        faults.add("sections.csv", InputError("it lists no sections"))
    return replace(network, sections=tuple(sections.values()))


def with_routes(
    network: Network, files: Mapping[str, bytes], types: Mapping[str, object]
) -> Network:
    """Add the routes through the stations, and the yards whose tracks they run over."""

    def bare(row: Row) -> tuple[str, Yard]:
        station = network.station(row.text("station"))
        if not station.turn:
            raise InputError(f"{station.code} has a yard, so its turn must be yes")
        return station.code, station.bare_yard

    faults, yards = Faults(), parse_yards(files, types, bare)
    routes: dict[tuple[str, Movement, str], frozenset[str]] = {}
    platforms = {}
    for row in (
        faults.rows("routes.csv", files["routes.csv"], _ROUTES) if "routes.csv" in files else ()
    ):
        with faults.at(row):
            code = network.station(row.text("station")).code
            line = row.get("line") and network.station(row.get("line")).code
            if line and not network.adjacent(code, line):
                raise InputError(f"no section joins {code} and {line}")
            key = code, row.choice("movement", Movement), line
            if key in routes:
                raise InputError(f"this route at {code} is listed twice")
            routes[key] = frozenset(row.terms("elements"))
            if yard := yards.get(code):
                routes[key] = frozenset(yard.part(name).name for name in row.labels("elements"))
            if yard and key[1] in _MOVES:
                if (part := yard.part(row.label("platform"))).kind is not PartKind.PLATFORM:
                    raise InputError(f"{part.name} is a {part.kind} in tracks.csv, not a platform")
                platforms[key] = part.name
    faults.stop_if_any()
    network = replace(network, routes=routes, yards=yards, platforms=platforms)
    lacking = [
        f"routes.csv: {code} has tracks, and needs a platform for {way} on the line to {line}"
        for section in network.sections
        for code, line in ((section.one, section.other), (section.other, section.one))
        for way in _MOVES
        if code in yards and not network.platform(code, way, line)
    ]
    if lacking:
        raise InputError(*lacking)
    return network


def _station(row: Row) -> Station:
    code = row.text("code").upper()
    usual = Station(code, code)
    durations: dict[str, Any] = {
        name: row.minutes(name, getattr(usual, name)) for name in _DURATIONS
    }
    return Station(
        code,
        row.get("name") or code,
        row.flag("turn", False),
        row.choice("couple", End, End.NONE),
        row.choice("uncouple", End, End.NONE),
        row.windows("no_coupling"),
        row.windows("no_uncoupling"),
        **durations,
        platform_length=row.positive("platform_length") if row.get("platform_length") else None,
        pool_tracks=row.whole("pool_tracks", 0),
    )


def dump_network(network: Network) -> dict[str, bytes]:
    stations = (
        (
            *(s.code, s.name, "yes" if s.turn else "no", s.couple, s.uncouple),
            *(" ".join(map(str, bans)) for bans in (s.no_coupling, s.no_uncoupling)),
            *(f"{getattr(s, column) / MINUTE:g}" for column in _DURATIONS),
            f"{s.platform_length:g}" if s.platform_length else "",
            s.pool_tracks,
        )
        for s in network.stations.values()
    )
    sections = ((s.one, s.one_side, s.other, s.other_side, f"{s.km:g}") for s in network.sections)
    routes = (
        (*key, " ".join(sorted(elements)), network.platforms.get(key, ""))
        for key, elements in network.routes.items()
    )
    return {
        "stations.csv": write_table(_STATIONS, stations),
        "sections.csv": write_table(_SECTIONS, sections),
        "routes.csv": write_table((*_ROUTES, "platform"), routes),
        **dump_yards(network.yards),
    }
