"""Times are whole seconds from the start of the service day, so 25:10 is a valid time."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from rescheduler.railway.errors import InputError

MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR
DAY_END = 2 * DAY
"""No time of a service day is this late."""
DAWN = -DAY_END
"""Earlier than anything that happens in a day."""

_CLOCK = re.compile(r"(\d{1,2})[:.]([0-5]\d)(?:[:.]([0-5]\d))?(?:\s*([ap])\.?m\.?)?", re.IGNORECASE)


def parse_clock(text: str) -> int:
    """Read 7:05, 07.05, 07:05:00, 7:05 PM or 25:10."""
    match = _CLOCK.fullmatch(text.strip())
    hours = int(match[1]) if match else 0
    if not match or hours * HOUR >= DAY_END or (match[4] and not 1 <= hours <= 12):
        raise InputError(f'"{text}" is not a time of day; write HH:MM, from 00:00 to 47:59')
    if match[4]:
        hours = hours % 12 + (12 if match[4].lower() == "p" else 0)
    return hours * HOUR + int(match[2]) * MINUTE + int(match[3] or 0)


def clock(seconds: int) -> str:
    """Write a time as HH:MM, with seconds if there are any, and a sign before the day begins."""
    minutes, rest = divmod(abs(seconds), MINUTE)
    text = f"{'-' if seconds < 0 else ''}{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{rest:02}" if rest else text


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo("UTC" if name.upper() == "UTC" else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f'unknown time zone "{name}"; use an IANA name such as Europe/Amsterdam or UTC'
        ) from None


@dataclass(frozen=True, slots=True)
class Window:
    """A half-open period: `start` is in it and `end` is not."""

    start: int
    end: int

    def __post_init__(self) -> None:
        if self.end <= self.start:
            hint = ""
            if 0 <= self.end < self.start < DAY and self.start - self.end > DAY // 2:
                hint = f"; for a time after midnight write {clock(self.end + DAY)}"
            raise InputError(
                f"the end ({clock(self.end)}) is not after the start ({clock(self.start)}){hint}"
            )

    @classmethod
    def parse(cls, text: str) -> "Window":
        times = re.split(r"[-\u2013]", text)
        if len(times) != 2:
            raise InputError(f'"{text}" is not a period; write HH:MM-HH:MM')
        return cls(parse_clock(times[0]), parse_clock(times[1]))

    def __contains__(self, moment: int) -> bool:
        return self.start <= moment < self.end

    def __str__(self) -> str:
        return f"{clock(self.start)}-{clock(self.end)}"


@dataclass(frozen=True)
class ServiceDay:
    """A date in an IANA zone, which ties the seconds of a day to real moments."""

    date: date
    zone: str

    def __post_init__(self) -> None:
        zone_named(self.zone)

    @property
    def start(self) -> datetime:
        # Twelve hours before noon, as in GTFS: daytime reads right on the days the clocks change.
        noon = datetime.combine(self.date, time(12), zone_named(self.zone))
        return noon.astimezone(UTC) - timedelta(hours=12)

    def seconds(self, moment: datetime) -> int:
        return (moment - self.start) // timedelta(seconds=1)
