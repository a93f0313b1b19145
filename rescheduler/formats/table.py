"""Reads and writes CSV tables. All readers come here, so all take files as people save them."""

import codecs
import csv
import gzip
import io
import math
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import TypeVar

from rescheduler.railway.clock import MINUTE, Window, parse_clock
from rescheduler.railway.errors import InputError

LARGEST_UNPACKED = 1 << 29
HEADER_WITHIN = 30
"""Lines of titles and notes that may stand above the header."""

_DELIMITERS = ",;\t|"
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_YES, _NO = {"yes", "y", "true", "1", "ja", "waar"}, {"no", "n", "false", "0", "nee", "onwaar"}

Choice = TypeVar("Choice", bound=StrEnum)


class Faults:
    """Gathers what is wrong with some input, so that all of it can be told at once."""

    def __init__(self) -> None:
        self._faults: list[str] = []

    @contextmanager
    def at(self, place: object = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._faults += [f"{place}: {fault}" if place else fault for fault in error.faults]

    def stop_if_any(self) -> None:
        if self._faults:
            raise InputError(*self._faults)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def decode(name: str, data: bytes) -> str:
    """Text from gzip or plain bytes, in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(name, data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name}: this is a workbook or an archive; save the table as CSV")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "cp1252" if _is_western(data) else "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: this is not text in a known encoding; save it as UTF-8"
        ) from None
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\0")).replace("\xa0", " ")


def _is_western(data: bytes) -> bool:
    """Whether its accents stand alone, as in Windows-1252, unlike UTF-8 or other alphabets."""
    if data.isascii():
        return False
    return data.decode(errors="ignore").isascii() and not re.search(rb"[\x80-\xff]{4}", data)


def _gunzip(name: str, data: bytes) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as file:
            unpacked = file.read(LARGEST_UNPACKED + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name}: the gzip file is damaged or cut short") from None
    if len(unpacked) > LARGEST_UNPACKED:
        raise InputError(f"{name}: it unpacks to more than {LARGEST_UNPACKED >> 20} MiB")
    return unpacked


def heading(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.strip().casefold()).strip("_")


def words(text: str) -> list[str]:
    """A list in one cell."""
    return [word for word in re.split(r"[\s,;]+", text) if word]


def parse_number(text: str) -> float:
    """With a decimal point or comma. Where both occur, the first groups the thousands."""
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
    """The cells of one line, by column. An empty cell takes the default, where there is one."""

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
        """A name that may be a number, which a spreadsheet then writes as 5601.0 or 5.601."""
        text = self.text(column)
        if re.fullmatch(r"[1-9]\d{0,2}([., ]\d{3})+|\d+[.,]0+|\d[.,]\d+E\+\d+", text):
            return str(self.whole(column))
        return text

    def labels(self, column: str) -> list[str]:
        """A list of such names. Only a lone one is taken for a number by a spreadsheet."""
        lone = re.fullmatch(r"\d+[.,]0+|[1-9]\d{0,2}\.\d{3}|\d[.,]\d+E\+\d+", self.get(column))
        return [self.label(column)] if lone else words(self.get(column))

    def terms(self, column: str) -> list[str]:
        """A list of words whose letter case does not matter."""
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
        """In seconds."""
        value = self.number(column) if self.get(column) or default is None else default / MINUTE
        if value > 24 * 60:
            raise InputError(f"{column} is in minutes, and {value:g} is more than a day")
        return round(value * MINUTE)

    def clock(self, column: str) -> int:
        with self._cell(column) as text:
            return parse_clock(text)

    def flag(self, column: str, default: bool) -> bool:
        text = self.get(column).casefold()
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


def read_table(
    name: str, data: bytes, required: Sequence[str], aliases: Mapping[str, str] | None = None
) -> Iterator[Row]:
    """The rows under the first line that has all required columns. Blank rows are passed over."""
    text = decode(name, data)
    delimiter, header_line, header = _find_header(name, text, required, aliases or {})
    columns: dict[str, int] = {}
    for k, column in enumerate(header):
        if column and columns.setdefault(column, k) != k:
            raise InputError(f'{name}, line {header_line}: there are two columns "{column}"')
    lines = islice(io.StringIO(text, newline=None), header_line, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        for cells in reader:
            line = header_line + reader.line_num
            if any(cell.strip() for cell in cells[len(header) :]):
                raise InputError(
                    f"{name}, line {line}: it has more cells than the header has columns; "
                    f'put a cell that holds "{delimiter}" in double quotes'
                )
            if any(cell.strip() for cell in cells):
                yield Row(name, line, columns, cells)
    except csv.Error as error:
        raise InputError(f"{name}, line {header_line + reader.line_num}: {error}") from None


def _find_header(
    name: str, text: str, required: Sequence[str], aliases: Mapping[str, str]
) -> tuple[str, int, list[str]]:
    fewest = list(required)
    for number, line in enumerate(islice(io.StringIO(text, newline=None), HEADER_WITHIN), 1):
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
    """Text that a spreadsheet would run as a formula gets an apostrophe; reading takes it off."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow(f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in row)
    return out.getvalue().encode()
