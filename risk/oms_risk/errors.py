"""The errors of risk: a bad value from the user, and missing market data."""

from decimal import Decimal
from typing import Final

MAX_QUOTED: Final = 60


class LimitError(ValueError):
    """The user gave a scope, limit or rate that cannot be accepted. The message is written for them."""


class MissingDataError(Exception):
    """A check lacks a price or a rate. It reaches the caller as a denial with this code."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def quoted(value: object) -> str:
    """A user's value, cut to a length that fits a message."""
    if isinstance(value, int) and value.bit_length() > 4 * MAX_QUOTED:
        return "a huge number"  # Python refuses to spell out the largest integers.
    text = str(value) if isinstance(value, Decimal) else repr(value)
    return text if len(text) <= MAX_QUOTED else f"{text[:MAX_QUOTED]}…"
