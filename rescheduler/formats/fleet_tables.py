"""unit_types.csv and units.csv."""

from collections.abc import Mapping

from rescheduler.formats.table import Faults, read_table, write_table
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


def parse_fleet(files: Mapping[str, bytes], network: Network) -> Fleet:
    faults = Faults()
    types: dict[str, UnitType] = {}
    for row in read_table("unit_types.csv", files["unit_types.csv"], _TYPES[:-2]):
        with faults.at(row):
            row.positive("carriages")
            kind = UnitType(
                row.text("type").upper(),
                row.text("family").upper(),
                row.whole("carriages"),
                row.positive("length"),
                row.whole("seats_first"),
                row.whole("seats_second"),
                row.number("cost") if row.get("cost") else 1,
                row.flag("electric", True),
            )
            if types.setdefault(kind.name, kind) is not kind:
                raise InputError(f"unit type {kind.name} is listed twice")
    faults.stop_if_any()

    units: dict[str, Unit] = {}
    for row in read_table("units.csv", files["units.csv"], _UNITS[:2]):
        with faults.at(row):
            if row.text("type").upper() not in types:
                raise unknown("unit type", row.text("type"), types)
            station = network.station(row.get("station")).code if row.get("station") else None
            unit = Unit(row.text("unit"), row.text("type").upper(), station)
            if units.setdefault(unit.id, unit) is not unit:
                raise InputError(f"unit {unit.id} is listed twice")
    faults.stop_if_any()
    if not units:
        raise InputError("units.csv: it lists no units")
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
