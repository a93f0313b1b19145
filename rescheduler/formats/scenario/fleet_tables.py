"""This module reads and writes unit_types.csv and units.csv."""

from collections.abc import Mapping

from rescheduler.formats.table import Faults, write_table
from rescheduler.railway.errors import InputError, unknown
from rescheduler.railway.fleet import Fleet, Unit, UnitType
from rescheduler.railway.network import Network

_TYPES = (
    "type",
    "family",
    "carriages",
    "length",
    "seats_first",
    "seats_second",
    "cost",
    "electric",
)
_UNITS = ("unit", "type", "station")


def parse_fleet(files: Mapping[str, bytes], network: Network, faults: Faults) -> Fleet:
    """Read the fleet. A faulty type gets a stand-in, so that its units and trips can be checked."""
    known = len(faults)
    types: dict[str, UnitType] = {}
    for row in faults.rows("unit_types.csv", files["unit_types.csv"], _TYPES[:-2]):
        with faults.at(row):
            if (name := row.text("type").upper()) in types:
                raise InputError(f"unit type {name} is listed twice")
            types[name] = UnitType(name, row.get("family").upper(), 1, 1, 0, 0)
            row.positive("carriages")
            types[name] = UnitType(
                name,
                row.text("family").upper(),
                row.whole("carriages"),
                row.positive("length"),
                row.whole("seats_first"),
                row.whole("seats_second"),
                row.number("cost") if row.get("cost") else 1,
                row.flag("electric", True),
            )

    units: dict[str, Unit] = {}
    for row in faults.rows("units.csv", files["units.csv"], _UNITS[:2]):
        with faults.at(row):
            if row.text("type").upper() not in types:
                raise unknown("unit type", row.text("type"), types)
            station = network.station(row.get("station")).code if row.get("station") else None
            unit = Unit(row.text("unit"), row.text("type").upper(), station)
            if units.setdefault(unit.id, unit) is not unit:
                raise InputError(f"unit {unit.id} is listed twice")
    if not units and len(faults) == known:
        faults.add("units.csv", InputError("it lists no units"))
    return Fleet(types, units)


def dump_fleet(fleet: Fleet) -> dict[str, bytes]:
    types = (
        (
            t.name,
            t.family,
            t.carriages,
            f"{t.length:g}",
            t.seats_first,
            t.seats_second,
            f"{t.cost:g}",
            "yes" if t.electric else "no",
        )
        for t in fleet.types.values()
    )
    return {
        "unit_types.csv": write_table(_TYPES, types),
        "units.csv": write_table(_UNITS, ((u.id, u.type, u.station) for u in fleet.units.values())),
    }
