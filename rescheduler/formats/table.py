"""Every CSV table is read and written here, so all readers accept files as people save them."""

import csv
import datetime
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from rescheduler.formats.dates import parse_date
from rescheduler.formats.text import pieces
from rescheduler.formats.unpacking import chunks_of
from rescheduler.railway.clock import MINUTE, Window, parse_clock
from rescheduler.railway.errors import InputError

HEADER_WITHIN = 30
"""The header must be among this many first lines. Titles and notes may stand above it."""
MOST_FAULTS = 10_000

_DELIMITERS = ",;\t|"
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_YES, _NO = {"yes", "y", "true", "1", "ja", "waar"}, {"no", "n", "false", "0", "nee", "onwaar"}

Choice = TypeVar("Choice", bound=StrEnum)
TableInput = bytes | Path | Iterator[bytes]
"""A file's content, its path, or its unpacked chunks. The last two are read as they are needed."""


class Faults:
    """A collector of the faults in some input, so that all can be reported at once."""

    def __init__(self) -> None:
        self._faults: list[str] = []

    @contextmanager
    def at(self, place: object = "") -> Iterator[None]:
        """Record an InputError from the block as a fault at this place, and carry on."""
        try:
            yield
        except InputError as error:
            self.add(place, error)

    def add(self, place: object, error: InputError) -> None:
        self._faults += [f"{place}: {fault}" if place else fault for fault in error.faults]

    def __len__(self) -> int:
        return len(self._faults)

    def rows(
        self,
        name: str,
        source: TableInput,
        required: Sequence[str],
        aliases: Mapping[str, str] | None = None,
    ) -> Iterator["Row"]:
        """Yield the readable rows of a table, and record the others as faults.

        A table that cannot be read at all raises at once, since other tables build on it.
        """
        try:
            for row in _rows(name, source, required, aliases or {}):
                if isinstance(row, Row):
                    yield row
                else:
                    self._faults.append(row)
                if len(self._faults) >= MOST_FAULTS:
                    raise InputError(f"{name}: it was not read any further")
        except InputError as error:
            raise InputError(*self._faults, *error.faults) from None

    def stop_if_any(self) -> None:
        if self._faults:
            raise InputError(*self._faults)


def heading(text: str) -> str:
    """Normalise a column name to lower case with underscores."""
    return re.sub(r"[\W_]+", "_", text.strip().casefold()).strip("_")


def words(text: str) -> list[str]:
    """Split a cell that holds a list."""
    return [word for word in re.split(r"[\s,;]+", text) if word]


def parse_number(text: str) -> float:
    """Read a number with a decimal point or comma. Where both occur, the first groups thousands."""
    plain = re.sub(r"[\s'\u2019]", "", text)
    if "," in plain and "." in plain:
        plain = plain.replace("," if plain.index(",") < plain.index(".") else ".", "")
    try:
        value = float(plain.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e9:
        raise InputError(f'"{text}" is not a number from 0 to a billion')
    return value


class Row:
    """A row gives the cells of one line by column. An empty cell takes the default, if any."""

    __slots__ = ("_cells", "_columns", "_file", "line")

    def __init__(self, file: str, line: int, columns: Mapping[str, int], cells: list[str]) -> None:
        self._file, self.line, self._columns, self._cells = file, line, columns, cells

    def __str__(self) -> str:
        return f"{self._file}, line {self.line}"

    def get(self, column: str) -> str:
        k = self._columns.get(column)
        text = self._cells[k].strip() if k is not None and k < len(self._cells) else ""
        return text[1:] if text.startswith("'") and _FORMULA.match(text) else text

    def items(self) -> Iterator[tuple[str, str]]:
        return ((column, self.get(column)) for column in self._columns)

    def text(self, column: str) -> str:
        if not (text := self.get(column)):
            raise InputError(f"{column} is empty")
        return text

    def label(self, column: str) -> str:
        """Read a name that may be a number, which a spreadsheet then writes as 5601.0 or 5.601."""
        text = self.text(column)
        if re.fullmatch(r"[1-9]\d{0,2}([., ]\d{3})+|\d+[.,]0+|\d[.,]\d+E\+\d+", text):
            return str(self.whole(column))
        return text

    def key(self, column: str) -> str:
        """Read another system's id as it is, except for the decimals that a spreadsheet adds."""
        text = self.text(column)
        return match[1] if (match := re.fullmatch(r"(\d+)[.,]0{1,2}", text)) else text

    def labels(self, column: str) -> list[str]:
        """Read a list of labels. A spreadsheet takes the cell for a number only if it has one."""
        lone = re.fullmatch(r"\d+[.,]0+|[1-9]\d{0,2}\.\d{3}|\d[.,]\d+E\+\d+", self.get(column))
        return [self.label(column)] if lone else words(self.get(column))

    def terms(self, column: str) -> list[str]:
        """Read a list of words whose letter case does not matter."""
        return words(self.get(column).casefold())

    def windows(self, column: str) -> tuple[Window, ...]:
        joined = re.sub(r"\s*([-\u2013])\s*", r"\1", self.get(column))
        return tuple(map(Window.parse, words(joined)))

    @contextmanager
    def _cell(self, column: str) -> Iterator[str]:
        text = self.text(column)
        try:
            yield text
        except InputError as error:
            raise InputError(f"{column}: {error}") from None

    def number(self, column: str) -> float:
        with self._cell(column) as text:
            return parse_number(text)

    def positive(self, column: str) -> float:
        if not (value := self.number(column)):
            raise InputError(f"{column} must be above 0")
        return value

    def signed(self, column: str) -> float:
        with self._cell(column) as text:
            return parse_number(text.lstrip("+-\u2212")) * (-1 if text[0] in "-\u2212" else 1)

    def date(self, column: str) -> datetime.date:
        text = self.text(column)
        try:
            return parse_date(text)
        except InputError as error:
            raise InputError(f"{column}: {error}") from None

    def whole(self, column: str, default: int | None = None) -> int:
        if default is not None and not self.get(column):
            return default
        with self._cell(column) as text:
            if re.fullmatch(r"[1-9]\d{0,2}[.,]000", text):
                raise InputError(f'"{text}" can be read in two ways; write it in digits only')
            grouped = re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", text)
            value = parse_number(re.sub("[.,]", "", text) if grouped else text)
            if not value.is_integer():
                raise InputError(f'"{text}" is not a whole number')
            return int(value)

    def minutes(self, column: str, default: int | None = None) -> int:
        """Read a number of minutes, and return it in seconds."""
        value = self.number(column) if self.get(column) or default is None else default / MINUTE
        if value > 24 * 60:
            raise InputError(f"{column} is in minutes, and {value:g} is more than a day")
        return round(value * MINUTE)

    def clock(self, column: str) -> int:
        with self._cell(column) as text:
            return parse_clock(text)

    def flag(self, column: str, default: bool) -> bool:
        text = re.sub(r"(?<=^[01])[.,]0+$", "", self.get(column).casefold())
        if text and text not in _YES | _NO:
            raise InputError(f'{column} must be yes or no, not "{self.get(column)}"')
        return text in _YES if text else default

    def choice(self, column: str, kind: type[Choice], default: Choice | None = None) -> Choice:
        if default is not None and not self.get(column):
            return default
        for member in kind:
            if heading(member.value) == heading(self.text(column)):
                return member
        raise InputError(f'{column} must be one of {", ".join(kind)}, not "{self.get(column)}"')


def _rows(
    name: str, source: TableInput, required: Sequence[str], aliases: Mapping[str, str]
) -> Iterator[Row | str]:
    """Yield each row that is not blank, or its fault.

    The header is the first line that has all required columns.
    """
    chunks = chunks_of(name, source) if isinstance(source, bytes | Path) else source
    lines = chain.from_iterable(io.StringIO(text, newline=None) for text in pieces(name, chunks))
    delimiter, header_line, header = _find_header(name, lines, required, aliases)
    columns: dict[str, int] = {}
    for k, column in enumerate(header):
        if column and columns.setdefault(column, k) != k:
            raise InputError(f'{name}, line {header_line}: there are two columns "{column}"')
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    width = len(header)
    try:
        for cells in reader:
            line = header_line + reader.line_num
            if len(cells) > width and any(map(str.strip, cells[width:])):
                yield (
                    f"{name}, line {line}: it has more cells than the header has columns; "
                    f'put a cell that holds "{delimiter}" in double quotes'
                )
            elif any(map(str.strip, cells)):
                yield Row(name, line, columns, cells)
    except csv.Error as error:
        raise InputError(f"{name}, line {header_line + reader.line_num}: {error}") from None


def _find_header(
    name: str, lines: Iterator[str], required: Sequence[str], aliases: Mapping[str, str]
) -> tuple[str, int, list[str]]:
    fewest = list(required)
    for number, line in enumerate(islice(lines, HEADER_WITHIN), 1):
        if len(line) > csv.field_size_limit():
            break
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            header = [heading(cell) for cell in line.split(delimiter)]
            header = [aliases.get(column, column) for column in header]
            missing = [column for column in required if column not in header]
            if not missing:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                return delimiter, number, [aliases.get(heading(c), heading(c)) for c in cells]
            fewest = min(fewest, missing, key=len)
    raise InputError(f"{name}: the header has no column {', '.join(fewest)}")


def write_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Write CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front.

    `Row.get` takes the apostrophe off again.
    """
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow(f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in row)
    return out.getvalue().encode()
