"""Reads and writes FIX's timestamps and prices.

The gateway has code of its own for this, so that a mistake in either shows.
"""

from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

from oms_adapters.units import SECOND, Instant, Price, to_price


@lru_cache(maxsize=64)
def _spell_second(second: int) -> str:
    return f"{datetime.fromtimestamp(second, UTC):%Y%m%d-%H:%M:%S}"


@lru_cache(maxsize=64)
def _read_second(text: str) -> int:
    return int(datetime.fromisoformat(f"{text[:8]}T{text[9:]}Z").timestamp())


def timestamp(now: Instant, digits: int = 3) -> str:
    second, fraction = divmod(now, SECOND)
    return f"{_spell_second(second)}.{fraction:09}"[: 18 + digits]


def instant(text: str) -> Instant:
    """Read a timestamp of the right shape. One that is no date or time raises ValueError."""
    return _read_second(text[:17]) * SECOND + int(text[18:].ljust(9, "0"))


@lru_cache(maxsize=1024)
def price(text: str) -> Price:
    """Read a decimal of the right shape. One that a `Price` cannot hold raises ValueError."""
    return to_price(Decimal(text))
