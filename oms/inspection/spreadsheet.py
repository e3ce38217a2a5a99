"""CSV in which a spreadsheet finds nothing to run and nothing to reinterpret.

Quotes do not help: a spreadsheet takes them off and then guesses. So a cell that it could take for a formula, a date
or a number of its own choosing starts with an apostrophe.
"""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import Final, TextIO

from oms.inspection.export import Cell, Row

BYTE_ORDER_MARK: Final = "\ufeff"
"""The start of the file. Without it, Excel reads UTF-8 in the machine's own code page."""
MAX_DIGITS: Final = 11
"""The most digits in a number that is left alone.

Excel shows a longer one with an exponent, and from 16 digits on it loses the last ones.
"""

_MONTHS: Final = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_LEFT_ALONE: Final = re.compile(
    rf"(?!(true|false)\s*$|({_MONTHS})[a-z]*\W*\d)[a-z]"  # Words, other than a truth value or a date such as MAR30.
    rf"|(0|[1-9]\d{{0,{MAX_DIGITS - 1}}})\Z"
    r"|\d{4}-\d\d-\d\dT[\d:.]+Z\Z",
    re.ASCII | re.IGNORECASE,
)
# Where the list separator is a semicolon, as in most of Europe, a new cell starts after one.
_FORMULA_WITHIN: Final = re.compile(r"""([;\t\r\n])(?=[\s"]*[=+\-@])""")


def plain(value: Cell) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def as_text(value: Cell) -> str:
    """A cell's text, with an apostrophe wherever a spreadsheet would reinterpret it."""
    text = plain(value)
    if not isinstance(value, str):
        return f"'{text}" if sum(map(str.isdigit, text)) > MAX_DIGITS else text
    text = _FORMULA_WITHIN.sub(r"\1'", text)
    return text if not text or _LEFT_ALONE.match(text) else f"'{text}"


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Row], *, raw: bool = False) -> int:
    """Write the rows, and return their number. `raw` is for programs: each value exactly as it is."""
    spelt = plain if raw else as_text
    file.write("" if raw else BYTE_ORDER_MARK)
    writer = csv.writer(file)
    writer.writerow(columns)
    count = 0
    for row in rows:
        writer.writerow([spelt(row[column]) for column in columns])
        count += 1
    return count
