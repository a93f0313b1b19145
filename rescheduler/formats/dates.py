"""This module reads dates and times as they are written in the Netherlands and elsewhere."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

from rescheduler.railway.clock import parse_clock
from rescheduler.railway.errors import InputError

_MONTHS = (
    *("januari january", "februari february", "maart mrt march", "april", "mei may", "juni june"),
    *("juli july", "augustus", "september", "oktober october", "november", "december"),
)
_DIGITS = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})")
_WEEKDAY = r"(?:[a-z]{2,9}\.?,?\s+)?"
_DAY_FIRST = re.compile(
    _WEEKDAY + r"(?P<d>\d{1,2})[-\s]+(?P<m>[a-z]{3,9})[-.,\s]+(?P<y>\d{4}|\d\d)"
)
_MONTH_FIRST = re.compile(_WEEKDAY + r"(?P<m>[a-z]{3,9})\.?\s+(?P<d>\d{1,2}),?\s+(?P<y>\d{4})")
_TIME = re.compile(
    r"(.*\d),?(?:\s+|T)(\d{1,2}[:.]\d\d(?:[:.]\d\d)?(?:\s*[ap]\.?m\.?)?)\s*(Z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)


def parse_date(value: object) -> date:
    """Read a date with the year or the day first. With slashes, the month may also be first."""
    day = value if type(value) is date else _date(str(value).strip())
    if not 1900 <= day.year <= 2200:
        raise InputError(f"the date {day} is not between 1900 and 2200")
    return day


@lru_cache(maxsize=1024)
def _date(text: str) -> date:
    # A spreadsheet gives a date the time 0:00.
    plain = (timed[1] if (timed := _TIME.fullmatch(text)) else text).casefold()
    orders = []
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:[.,]0+)?", plain):
        orders = [(int(match[1]), int(match[2]), int(match[3]))]
    elif match := _DIGITS.fullmatch(plain):
        a, b, c = int(match[1]), int(match[3]), int(match[4])
        orders = (
            [(a, b, c)] if len(match[1]) == 4 else [(c, b, a), *[(c, a, b)] * (match[2] == "/")]
        )
    elif match := _DAY_FIRST.fullmatch(plain) or _MONTH_FIRST.fullmatch(plain):
        months = (k for k, names in enumerate(_MONTHS, 1) if f" {match['m']}" in f" {names}")
        orders = [(int(match["y"]), month, int(match["d"])) for month in months]
    readings = set()
    for year, month, day in orders:
        with suppress(ValueError):
            readings.add(date(year + 2000 * (year < 100), month, day))
    if len(readings) != 1:
        fault = "can be read in two ways" if readings else "is not a date"
        raise InputError(f'"{text}" {fault}; write YYYY-MM-DD')
    return readings.pop()


def is_dated(text: str) -> bool:
    """Whether the text has a date, and not only a time of day."""
    return bool(_TIME.fullmatch(text) or re.match(r"\d{4}-", text))


def parse_moment(text: str, zone: tzinfo) -> datetime:
    """Read a date with a time, which is in `zone` unless the text names its own."""
    moment = None
    with suppress(ValueError):
        moment = datetime.fromisoformat(text) if ":" in text else None
    if moment is None:
        if not (match := _TIME.fullmatch(text)):
            raise InputError(f'"{text}" is not a date with a time; write YYYY-MM-DD HH:MM')
        moment = datetime.combine(parse_date(match[1]), time())
        moment += timedelta(seconds=parse_clock(match[2]))
        with suppress(ValueError):
            zone = time.fromisoformat(f"00:00{(match[3] or '').upper()}").tzinfo or zone
    parse_date(moment.date())
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
