"""A table as a spreadsheet saves it: any delimiter, a title above it, empty rows, and numbers in any locale."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Final, NamedTuple

from oms.settings.errors import ConfigError, nearest, quoted, suggestion
from oms.settings.spelling import decimal_mark, read_number
from oms.settings.text import read_text

MAX_TABLE_BYTES: Final = 256 << 20
MAX_CELL_LENGTH: Final = 64
LONGER_CELLS: Final = {"tick_table": 512}
MAX_TITLE_LINES: Final = 50
DELIMITERS: Final = ",;\t|"

# The two ways of telling a spreadsheet to leave a cell as text.
_KEPT_AS_TEXT: Final = re.compile(r"""="(.*)"|'(\d+)""")


class Column(NamedTuple):
    """How one column's cells are read."""

    read: Callable[[Any], Any]
    """Turns the cell into its value. Its ValueError continues a sentence that starts with the cell."""
    takes: type[str | int | Decimal] = str
    """The type that a cell is parsed into before `read` is given it."""
    required: bool = False


def _whole_number(text: str) -> int:
    # Nobody writes a count to three decimals, so 1.000 is as likely to be a thousand as one.
    value = read_number(text, point_is_decimal=False)
    if value != value.to_integral_value():
        raise ValueError("is not a whole number")
    if value.adjusted() >= 18:
        raise ValueError("has more than 18 digits")
    return int(value)


def one_of(choices: type[StrEnum], **short_forms: StrEnum) -> Callable[[str], StrEnum]:
    """A reader for a cell that names a member of an enumeration, in any case."""
    spellings = {choice.value: choice for choice in choices} | short_forms

    def read(text: str) -> StrEnum:
        if text.lower() not in spellings:
            raise ValueError(f"is unknown. {suggestion(text, choices)}")
        return spellings[text.lower()]

    return read


class Table:
    """A CSV file whose header has been found and matched to the expected columns."""

    def __init__(self, path: Path, columns: Mapping[str, Column]) -> None:
        self.path = path
        self.warnings: list[ConfigError] = []
        self._columns = columns
        self._names = {_normalised(name): name for name in columns}
        self._text = read_text(path, MAX_TABLE_BYTES)
        self._header_line, self._delimiter, headings = self._find_header()
        self._width = len(headings)
        self._positions = self._place_columns(headings)

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row's line, and its values by column. Empty cells are left out."""
        # Most cells repeat from row to row, so each is read once and its value is shared.
        columns: list[tuple[str, int, dict[str, Any]]] = [(name, at, {}) for name, at in self._positions.items()]
        for line, cells in self._records():
            values = {}
            for name, position, known in columns:
                cell = cells[position]
                if cell not in known:
                    known[cell] = self._read(line, name, cell)
                if (value := known[cell]) is not None:
                    values[name] = value
            yield line, values

    def error(self, line: int, column: str, cause: str, fix: str = "") -> ConfigError:
        return ConfigError(self.path, line, f"column {column}: {cause}", fix)

    def unknown(self, line: int, column: str, name: str, known: Collection[str]) -> ConfigError:
        return self.error(line, column, f"{quoted(name)} is unknown", suggestion(name, known))

    def _read(self, line: int, name: str, cell: str) -> Any:
        column = self._columns[name]
        text = cell.strip()
        if match := _KEPT_AS_TEXT.fullmatch(text):
            text = match[1] or match[2] or ""
        if not text:
            if column.required:
                raise self.error(line, name, "is empty", "Every row needs a value there")
            return None
        try:
            if len(text) > (most := LONGER_CELLS.get(name, MAX_CELL_LENGTH)):
                raise ValueError(f"is longer than {most} characters")
            if column.takes is int:
                return column.read(_whole_number(text))
            if column.takes is Decimal:
                return column.read(read_number(text, point_is_decimal="." in text and self._point_is_decimal))
            if not (text := text.replace("\xa0", " ")).isprintable():
                raise ValueError("holds a control character or an invisible one")
            return column.read(unicodedata.normalize("NFC", text))
        except ValueError as error:
            raise self.error(line, name, f"{quoted(text)} {error}") from None

    @cached_property
    def _point_is_decimal(self) -> bool:
        """Whether the file's numbers, or failing those its delimiter, show that it uses a decimal point."""
        numeric = [position for name, position in self._positions.items() if self._columns[name].takes is not str]
        numbers = {cells[position].strip()[:MAX_CELL_LENGTH] for _, cells in self._records() for position in numeric}
        marks = set(map(decimal_mark, numbers))
        return "," not in marks and ("." in marks or self._delimiter == ",")

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        reader = self._reader(islice(io.StringIO(self._text), self._header_line, None), self._delimiter)
        last_line = self._text.count("\n") + 1  # No row is on it unless the file ends without a line end.
        line = self._header_line + 1
        try:
            for cells in reader:
                if "".join(cells).strip():
                    if "".join(cells[self._width :]).strip():
                        cause = f"has {len(cells)} cells where the header has {self._width}"
                        raise ConfigError(self.path, line, cause, "Put quotes around a value that holds the delimiter")
                    if len(cells) < self._width and line == last_line:
                        cause = f"ends after {len(cells)} of {self._width} cells, as if the file were cut short"
                        raise ConfigError(self.path, line, cause, "Complete the row, or end it with a line break")
                    yield line, cells + [""] * (self._width - len(cells))
                line = self._header_line + reader.line_num + 1
        except csv.Error as error:
            raise ConfigError(self.path, line, f"is not valid CSV: {error}", "Check the quotes") from None

    @staticmethod
    def _reader(lines: Iterator[str], delimiter: str) -> Any:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)

    def _find_header(self) -> tuple[int, str, list[str]]:
        """The line and the delimiter that yield the most known headings."""
        candidates: list[tuple[int, str, list[str]]] = []
        for number, line in enumerate(islice(io.StringIO(self._text), MAX_TITLE_LINES + 1), 1):
            for delimiter in DELIMITERS:
                with suppress(csv.Error):
                    candidates.append((number, delimiter, next(self._reader(iter([line]), delimiter))))
        best = max(candidates, key=lambda candidate: self._known(candidate[2]), default=None)
        if best is None or self._known(best[2]) < 2:
            required = ",".join(name for name, column in self._columns.items() if column.required)
            raise ConfigError(self.path, 1, "has no header row", f"Start with one that names at least {required}")
        return best

    def _known(self, headings: list[str]) -> int:
        return sum(_normalised(heading) in self._names for heading in headings)

    def _place_columns(self, headings: list[str]) -> dict[str, int]:
        line = self._header_line
        positions: dict[str, int] = {}
        for position, heading in enumerate(headings):
            name = self._names.get(_normalised(heading))
            if name and positions.setdefault(name, position) != position:
                raise self.error(line, name, "appears twice", "Remove one")
        absent = [name for name in self._columns if name not in positions]
        for heading in headings:
            if heading.strip() and _normalised(heading) not in self._names:
                if meant := nearest(heading.strip(), absent, likeness=0.8):
                    raise self.error(line, quoted(heading), "is unknown", f'Did you mean "{meant}"?')
                self.warnings.append(self.error(line, quoted(heading), "is unknown and is ignored"))
        for name in absent:
            if self._columns[name].required:
                raise self.error(line, name, "is missing", "Add it to the header")
        return positions


def _normalised(heading: str) -> str:
    """A heading without case or punctuation, so that `Tick Size`, `tick-size` and `tickSize` are one."""
    return "".join(filter(str.isalnum, heading.lower()))
