"""This module reads the optional files that say where stations lie and how far apart."""

from dataclasses import dataclass, field
from math import atan2, cos, hypot, radians
from pathlib import Path

from rescheduler.formats.table import Faults, Row, heading, parse_number
from rescheduler.railway.errors import InputError

EARTH_KM = 6371
DETOUR = 1.1
"""How much longer track is than the straight line between neighbouring stations."""


@dataclass
class Geography:
    """The names, positions and distances of stations, as far as they are known."""

    names: dict[str, str] = field(default_factory=dict)
    places: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Latitude and longitude, in radians."""
    matrix: dict[str, dict[str, float]] = field(default_factory=dict)

    def listed_km(self, one: str, other: str) -> float | None:
        one, other = heading(one), heading(other)
        return self.matrix.get(one, {}).get(other) or self.matrix.get(other, {}).get(one)

    def straight_km(self, one: str, other: str) -> float | None:
        offset = self._offset(one, other)
        return DETOUR * hypot(*offset) if offset else None

    def bearing(self, one: str, other: str) -> float | None:
        offset = self._offset(one, other)
        return atan2(*offset) if offset else None

    def _offset(self, one: str, other: str) -> tuple[float, float] | None:
        if one not in self.places or other not in self.places:
            return None
        (lat, lng), (to_lat, to_lng) = self.places[one], self.places[other]
        return EARTH_KM * (to_lng - lng) * cos((lat + to_lat) / 2), EARTH_KM * (to_lat - lat)


def read_geography(stations: Path | None, distances: Path | None) -> Geography:
    geography, faults = Geography(), Faults()
    for row in faults.rows(str(stations), stations, ("code",)) if stations else ():
        with faults.at(row):
            code = row.text("code").upper()
            if name := row.get("name_long") or row.get("name"):
                geography.names[code] = name
            if row.get("geo_lat") and row.get("geo_lng"):
                geography.places[code] = angle(row, "geo_lat", 90), angle(row, "geo_lng", 180)
    for row in faults.rows(str(distances), distances, ("station",)) if distances else ():
        with faults.at(row):
            # The diagonal and unknown pairs hold XXX or a question mark.
            geography.matrix[heading(row.text("station"))] = {
                column: parse_number(text)
                for column, text in row.items()
                if column != "station" and text[:1].isdecimal()
            }
    faults.stop_if_any()
    return geography


def angle(row: Row, column: str, largest: int) -> float:
    if abs(degrees := row.signed(column)) > largest:
        raise InputError(f'{column}: "{row.get(column)}" is not an angle in degrees')
    return radians(degrees)
