"""This module has the NS unit types and invented ones for other railways, and makes fleets.

Lengths and total seats of the NS types are from NS passenger information. The division of the
seats over the two classes is an estimate.
"""

from collections.abc import Mapping

from rescheduler.railway.fleet import Fleet, Unit, UnitType

UNIT_TYPES = {
    kind.name: kind
    for kind in (
        UnitType("ICM-3", "ICM", 3, 80.6, 35, 193),
        UnitType("ICM-4", "ICM", 4, 107, 59, 240),
        UnitType("VIRM-4", "VIRM", 4, 108.6, 62, 343),
        UnitType("VIRM-6", "VIRM", 6, 162.1, 132, 466),
        UnitType("SLT-4", "SLT", 4, 69.4, 40, 176),
        UnitType("SLT-6", "SLT", 6, 100.5, 56, 266),
        UnitType("RAIL-4", "RAIL", 4, 100, 0, 320),
        UnitType("RAIL-6", "RAIL", 6, 150, 0, 480),
        UnitType("METRO-4", "METRO", 4, 80, 0, 240),
        UnitType("TRAM-2", "TRAM", 2, 30, 0, 100),
    )
}


def fleet_of(counts: Mapping[str, int]) -> Fleet:
    """Make a fleet whose units are named after their type, as in ICM3-01."""
    units = [
        Unit(f"{name.replace('-', '')}-{k:02}", name)
        for name, count in counts.items()
        for k in range(1, count + 1)
    ]
    return Fleet({name: UNIT_TYPES[name] for name in counts}, {unit.id: unit for unit in units})
