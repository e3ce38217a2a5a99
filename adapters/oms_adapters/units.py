"""Prices and times as exact integers."""

from decimal import Decimal
from typing import Final, TypeAlias

Price: TypeAlias = int
"""A price in billionths: 7500.5 is 7_500_500_000_000. Nine decimals are the most that any of our venues carries."""

Instant: TypeAlias = int
"""Nanoseconds since 1970, UTC."""

PRICE_DECIMALS: Final = 9
PRICE_SCALE: Final = 1_000_000_000
PRICE_DIGITS: Final = 9
"""Digits before the point. With the decimals, a price fits 64 bits on the wire and in the journal."""

MILLISECOND: Final = 1_000_000
SECOND: Final = 1_000_000_000


def to_price(value: Decimal) -> Price:
    """Scale a decimal exactly, or raise ValueError. Nothing is ever rounded."""
    if not value.is_finite():
        raise ValueError("is not a finite number")
    if not value:
        return 0
    # The exponent is checked first because 1e999999999 would take minutes to expand.
    if (exponent := value.adjusted()) >= PRICE_DIGITS:
        raise ValueError(f"has more than {PRICE_DIGITS} digits before the point")
    if exponent >= -PRICE_DECIMALS:
        numerator, denominator = value.as_integer_ratio()
        if PRICE_SCALE % denominator == 0:
            return numerator * (PRICE_SCALE // denominator)
    raise ValueError(f"has more than {PRICE_DECIMALS} decimals")


def price_text(price: Price) -> str:
    """A price as the shortest plain decimal: no exponent and no trailing zeros."""
    whole, fraction = divmod(abs(price), PRICE_SCALE)
    digits = f"{whole}.{fraction:09}".rstrip("0") if fraction else str(whole)
    return f"-{digits}" if price < 0 else digits
