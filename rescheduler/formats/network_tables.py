"""stations.csv, sections.csv and routes.csv."""

import re
from collections.abc import Mapping
from typing import Any

from rescheduler.formats.table import Faults, Row, read_table, write_table
from rescheduler.railway.clock import MINUTE, Window
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import End, Movement, Network, Section, Side, Station

_DURATIONS = ("min_turn", "min_reuse", "coupling_time", "move_time", "platform_wait", "headway")
_STATIONS = (
    *("code", "name", "turn", "couple", "uncouple", "no_coupling", "no_uncoupling"),
    *_DURATIONS,
    *("platform_length", "pool_tracks"),
)
_SECTIONS = ("from", "from_side", "to", "to_side", "km")
_ROUTES = ("station", "movement", "line", "elements")


def words(text: str) -> list[str]:
    """A list in one cell."""
    return [word for word in re.split(r"[\s,;]+", text) if word]


def parse_network(files: Mapping[str, bytes]) -> Network:
    faults = Faults()
    stations: dict[str, Station] = {}
    for row in read_table("stations.csv", files["stations.csv"], ("code", "turn")):
        with faults.at(row):
            station = _station(row)
            if stations.setdefault(station.code, station) is not station:
                raise InputError(f"station {station.code} is listed twice")
    faults.stop_if_any()

    network = Network(stations, ())
    sections: dict[frozenset[str], Section] = {}
    for row in read_table("sections.csv", files["sections.csv"], _SECTIONS):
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
    faults.stop_if_any()

    network = Network(stations, tuple(sections.values()))
    routes: dict[tuple[str, Movement, str], frozenset[str]] = {}
    for row in (
        read_table("routes.csv", files["routes.csv"], _ROUTES) if "routes.csv" in files else ()
    ):
        with faults.at(row):
            code = network.station(row.text("station")).code
            line = row.get("line") and network.station(row.get("line")).code
            if line and not network.adjacent(code, line):
                raise InputError(f"no section joins {code} and {line}")
            key = code, row.choice("movement", Movement), line
            if key in routes:
                raise InputError(f"this route at {code} is listed twice")
            routes[key] = frozenset(words(row.get("elements").casefold()))
    faults.stop_if_any()
    return Network(stations, network.sections, routes)


def _station(row: Row) -> Station:
    def windows(column: str) -> tuple[Window, ...]:
        return tuple(map(Window.parse, words(re.sub(r"\s*([-\u2013])\s*", r"\1", row.get(column)))))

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
        windows("no_coupling"),
        windows("no_uncoupling"),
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
    routes = ((*key, " ".join(sorted(elements))) for key, elements in network.routes.items())
    return {
        "stations.csv": write_table(_STATIONS, stations),
        "sections.csv": write_table(_SECTIONS, sections),
        "routes.csv": write_table(_ROUTES, routes),
    }
