"""Checked conversions of single SBE values: ids, required fields and times."""

from typing import Any, Final, TypeAlias

from oms_adapters.encodings.sbe.framing import Malformed
from oms_adapters.session import Unsupported
from oms_adapters.units import Instant

Fields: TypeAlias = dict[str, Any]

LATEST: Final = 2**63 - 1
"""The last instant that the journal and the records can hold."""


def number(text: str) -> int:
    """An id as the integer that SBE sends, or `Unsupported`."""
    try:
        return int(text)
    except ValueError:
        raise Unsupported(f'"{text}" is not an id that Optiq SBE can send, which is a whole number') from None


def required(fields: Fields, name: str) -> int:
    """A field's value, or `Malformed` if it is null."""
    value: int | None = fields[name]
    if value is None:
        raise Malformed(f"{name} is null")
    return value


def instant(time: int | None) -> Instant | None:
    """A time from the wire, or None if it is null or too late to hold."""
    return time if time is not None and time <= LATEST else None
