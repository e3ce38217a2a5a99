"""Numbers and dates as people and spreadsheets spell them. What could mean two things raises ValueError."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Final

_PLAIN: Final = re.compile(r"[+-]?\d+", re.ASCII)
_EITHER: Final = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_SPELLINGS: Final = {
    point: re.compile(
        rf"[+-]?(?=[{point}]?\d)(\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(\2\d{{3}})*)([{point}]\d*)?([eE][+-]?\d\d?)?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}
_TYPOGRAPHY: Final = str.maketrans("\xa0\u202f\u2009\u2019\u2212", "   '-")

_MONTHS: Final = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MIDNIGHT: Final = re.compile(r"[ T](0?0:00(:00(\.0+)?)?(Z|\+00:?00)?|12:00(:00)? ?AM)$", re.IGNORECASE)
_ORDINAL: Final = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_DATE: Final = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/., ]*\b(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})", re.ASCII)
_PACKED_DATE: Final = re.compile(r"(\d{4})(\d\d)(\d\d)|(\d\d?)([a-z]{3})(\d\d|\d{4})", re.ASCII)
_YEARS: Final = range(1970, 2200)


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves its file to use, if it proves one."""
    text = text.translate(_TYPOGRAPHY)
    marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None


def read_number(text: str, *, point_is_decimal: bool) -> Decimal:
    """Read a number in any locale's spelling, or raise ValueError.

    `7,500` is always refused. `7.500` is refused unless the file is known to use a decimal point.
    """
    if _PLAIN.fullmatch(text):
        return Decimal(text)
    text = text.translate(_TYPOGRAPHY)
    if (either := _EITHER.fullmatch(text)) and not (either[1] == "." and point_is_decimal):
        whole = text.replace(either[1], "")
        raise ValueError(f"is ambiguous. Write {whole} if it has a thousands separator, or {text}0 if it has decimals")
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(text):
            value = Decimal(re.sub(rf"[^\deE{mark}+-]", "", text).replace(",", "."))
            if int(value.as_tuple().exponent) > 0:
                raise ValueError("may have lost its last digits in a spreadsheet. Write it in full")
            return value
    raise ValueError("is not a number. Write it in full and with no unit, as in 7500.5")


def read_date(text: str) -> date:
    """Read a date in any common spelling, or raise ValueError if it is none or could be two."""
    text = _ORDINAL.sub("", _MIDNIGHT.sub("", text).lower())
    match = _PACKED_DATE.fullmatch(text) or _DATE.fullmatch(text)
    readings = sorted(_readings(*filter(None, match.groups()))) if match else []
    if not readings:
        raise ValueError("is not a date. Write year, month and day, as in 2030-03-15")
    if len(readings) > 1:
        raise ValueError(f"is ambiguous. Write {' or '.join(map(str, readings))}")
    return readings[0]


def _readings(first: str, second: str, third: str) -> set[date]:
    """Every date that three fields could mean."""
    orders = [(third, second, first), (third, first, second)]
    # 15-Mar-30 is a spreadsheet's own form, and always has the day first.
    if len(first) == 4 or second.isdigit():
        orders.append((first, second, third))
    readings = set()
    for year, month, day in orders:
        with suppress(ValueError):
            reading = date(int(year) + (2000 if len(year) == 2 else 0), _month(month), int(day))
            if reading.year in _YEARS:
                readings.add(reading)
    return readings


def _month(text: str) -> int:
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(text)), None) or int(text)
