"""The specialised codec, for the order path, and the spelling of FIX's value types.

Tags and values are Latin-1 text, in which each character is one wire byte. Messages are written by joining ready-made
runs of fields, and read into a flat dictionary.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from time import gmtime, strftime
from typing import Final, TypeAlias

from simplefix.data import RAW_DATA

from oms_adapters.encodings.fix import tags
from oms_adapters.session import Unsupported
from oms_adapters.units import PRICE_DECIMALS, SECOND, Instant, Price

SOH: Final = "\x01"

Fields: TypeAlias = dict[str, str]
"""A message's values by tag. A tag that repeats has its first value: `pairs` gives them all."""

_DATA_TAGS: Final = {str(length): str(data) for length, data in RAW_DATA}
LENGTH_TAGS: Final = frozenset(_DATA_TAGS)
_ALL_BUT_DELIMITERS: Final = bytes(byte for byte in range(256) if byte not in b"=\x01")

# Eighteen digits fit the journal's 64 bits.
_MAX_DIGITS: Final = 18
_PRICE: Final = re.compile(r"(-?)(?=\.?\d)0*(\d{0,9})(?:\.(\d{0,9})0*)?")
_WHOLE_SECOND: Final = re.compile(r"(\d{4})(\d\d)(\d\d)-(\d\d):(\d\d):([0-5]\d|60)")


def read(frame: bytes) -> Fields:
    """The fields of a frame from the framer. It does not raise: what is no field is passed over."""
    parts = frame.decode("latin-1").replace(SOH, "=").split("=")
    count = len(parts) >> 1
    # Only where the two delimiters strictly alternate do the parts alternate between tag and value.
    if frame.translate(None, _ALL_BUT_DELIMITERS) == b"=\x01" * count:
        each = iter(parts)
        fields = dict(zip(each, each))  # noqa: B905
        if LENGTH_TAGS.isdisjoint(fields):
            return fields if len(fields) == count else dict(zip(parts[-3::-2], parts[-2::-2], strict=True))
    return dict(reversed(list(pairs(frame))))


def pairs(frame: bytes) -> Iterator[tuple[str, str]]:
    """Every tag and value in wire order. A data field is as long as the field before it says."""
    text = frame.decode("latin-1")
    at, data_tag, data_length = 0, None, 0
    while (end := text.find(SOH, at)) >= 0:
        tag, equals, value = text[at:end].partition("=")
        start = end - len(value)
        if tag == data_tag and text.startswith(SOH, start + data_length):
            end = start + data_length
            value = text[start:end]
        if equals:
            yield tag, value
        data_length = number(value) or 0
        data_tag = _DATA_TAGS.get(tag)
        at = end + 1


def join(*fields: tuple[str, object]) -> str:
    """A run of fields, leaving out those whose value is None. Text from outside goes through `plain` first."""
    return "".join([f"{tag}={value}\x01" for tag, value in fields if value is not None])


def plain(name: str, text: str | None, longest: int) -> str | None:
    """Pass a user's text only if it is sure to stay one field's value."""
    if text is not None:
        if not (text.isascii() and text.isprintable()):
            raise Unsupported(f"{name} may hold only printable ASCII characters")
        if not 0 < len(text) <= longest:
            raise Unsupported(f"{name} has {len(text)} characters, and the venue takes 1 to {longest}")
    return text


def shown(text: str) -> str:
    """The venue's text, safe for a terminal or a log: any byte that is not printable ASCII is escaped."""
    return text if text.isascii() and text.isprintable() else text.encode("unicode_escape").decode()


def number(text: str | None) -> int | None:
    """An unsigned whole number, or None if the text is not one."""
    return int(text) if text and text.isdecimal() and len(text) <= _MAX_DIGITS else None


@lru_cache(maxsize=128)
def quantity(text: str | None) -> int | None:
    """A whole quantity, which FIX allows to be written as 10.0."""
    return number(text.rstrip("0").removesuffix(".") if text and "." in text else text)


@lru_cache(maxsize=4096)
def _decimal_price(text: str) -> Price | None:
    match = _PRICE.fullmatch(text)
    return int(match[1] + match[2] + (match[3] or "").ljust(PRICE_DECIMALS, "0")) if match else None


def price(text: str | None) -> Price | None:
    """A decimal price, exactly, or None if the text is not one that we can hold."""
    return _decimal_price(text) if text and len(text) <= 40 else None


@lru_cache(maxsize=16)
def _second_text(second: int) -> str:
    return strftime("%Y%m%d-%H:%M:%S.", gmtime(second))


def timestamp(now: Instant, digits: int = 3) -> str:
    """A UTCTimestamp with this many decimals of a second."""
    return _second_text(now // SECOND) + str(now % SECOND + SECOND)[1 : digits + 1]


@lru_cache(maxsize=64)
def whole_second(text: str) -> Instant | None:
    """The first 17 characters of a UTCTimestamp as an instant, or None if they are not one."""
    match = _WHOLE_SECOND.fullmatch(text)
    if not match:
        return None
    year, month, day, hour, minute, second = map(int, match.groups())
    try:
        # The seconds are added afterwards, because datetime has no leap second.
        moment = (int(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()) + second) * SECOND
    except ValueError:
        return None
    return moment if 0 <= moment < 2**63 - SECOND else None


@lru_cache(maxsize=8)
def instant(text: str | None) -> Instant | None:
    """A UTCTimestamp of any precision, or None if the text is not one."""
    if not text or (second := whole_second(text[:17])) is None:
        return None
    if len(text) == 17:
        return second
    fraction = text[18:27]
    return second + int(fraction.ljust(9, "0")) if text[17] == "." and fraction.isdecimal() else None


def open_quantity(acknowledgement: Fields) -> int | None:
    """The lower of LeavesQty and OrderQty, since a venue that cuts an order may show that in either."""
    leaves, total = quantity(acknowledgement.get(tags.LEAVES_QTY)), quantity(acknowledgement.get(tags.ORDER_QTY))
    return total if total and (not leaves or total < leaves) else leaves or None
