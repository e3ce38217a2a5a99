"""Conversions between scaled integers and decimals. None depends on the decimal context, which would round."""

from decimal import Decimal
from typing import Final

DECIMALS: Final = 9
"""The decimals of prices, multipliers, percentages and seconds."""
RATE_DECIMALS: Final = 12
MONEY_DECIMALS: Final = 2 * DECIMALS + RATE_DECIMALS
"""The decimals of money, which is price × multiplier × rate with every digit kept."""

SECOND: Final[int] = 10**DECIMALS
HUNDRED_PERCENT: Final[int] = 100 * 10**DECIMALS


def scaled(value: Decimal | int | str, decimals: int = DECIMALS) -> int:
    """A value as a whole number of units of 10**-decimals. One with more decimals raises ValueError."""
    numerator, denominator = Decimal(value).as_integer_ratio()
    units, remainder = divmod(numerator * int(10**decimals), denominator)
    if remainder:
        raise ValueError(f"{value} has more than {decimals} decimals")
    return units


def to_text(units: int, decimals: int = DECIMALS) -> str:
    """A scaled integer as its shortest plain text: no exponent and no trailing zeros."""
    whole, fraction = divmod(abs(units), 10**decimals)
    digits = f"{whole}.{fraction:0{decimals}}".rstrip("0") if fraction else str(whole)
    return f"-{digits}" if units < 0 else digits


def to_decimal(units: int, decimals: int = DECIMALS) -> Decimal:
    return Decimal(to_text(units, decimals))
