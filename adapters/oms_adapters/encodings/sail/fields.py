"""SAIL's field formats. A value that does not fit its field is refused, never cut or rounded."""

from enum import StrEnum
from typing import Final, NamedTuple

from oms_adapters.session import Unsupported
from oms_adapters.units import PRICE_DECIMALS, Price, price_text

PRICE_SIZE: Final = 10
NO_PRICE: Final = " " * PRICE_SIZE

# A price is an indicator and nine digits. The indicator gives the sign, and by its place here the number of decimals.
_POSITIVE: Final = "0123456789"
_NEGATIVE: Final = "ABCDEFGHIJ"
_DIGITS_END: Final = 10 ** (PRICE_SIZE - 1)
_UNITS: Final = tuple(10 ** (PRICE_DECIMALS - decimals) for decimals in range(PRICE_DECIMALS + 1))
_SIGNED_UNITS: Final[dict[str, int]] = {
    **dict(zip(_POSITIVE, _UNITS, strict=True)),
    **{indicator: -unit for indicator, unit in zip(_NEGATIVE, _UNITS, strict=True)},
}


class Malformed(ValueError):
    """The peer sent something that is not SAIL. The message says what, and repeats none of its bytes."""


class Format(StrEnum):
    """How a field's value is written."""

    TEXT = "text"
    NUMBER = "number"
    PRICE = "price"
    FILLER = "filler"
    ZEROS = "zeros"


class Field(NamedTuple):
    """One fixed-width field of a layout."""

    name: str
    """Empty for a filler."""
    format: Format
    offset: int
    size: int

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.size)


def write_text(name: str, size: int, value: str) -> str:
    if not (value.isascii() and value.isprintable()):
        raise Unsupported(f"SAIL's {name} takes only printable ASCII")
    if len(value) > size:
        raise Unsupported(f"SAIL's {name} holds {size} characters, not {len(value)}")
    return value.ljust(size)


def write_number(name: str, size: int, value: int) -> str:
    if not 0 <= value < 10**size:
        raise Unsupported(f"SAIL's {name} holds 0 to {10**size - 1}, not {value}")
    return str(value).zfill(size)


def write_price(price: Price | None, decimals: int) -> str:
    """Spell a price with that many decimals, or with fewer if only zeros have to go to make room."""
    if price is None:
        return NO_PRICE
    digits, rest = divmod(abs(price), _UNITS[decimals])
    if rest:
        raise Unsupported(f"the price {price_text(price)} has more than the instrument's {decimals} decimals")
    while digits >= _DIGITS_END:
        if digits % 10 or not decimals:
            raise Unsupported(f"the price {price_text(price)} has more than SAIL's {PRICE_SIZE - 1} digits")
        digits //= 10
        decimals -= 1
    return (_NEGATIVE if price < 0 else _POSITIVE)[decimals] + str(digits).zfill(PRICE_SIZE - 1)


def decimals_of(price: Price) -> int:
    """The fewest decimals that spell a price exactly."""
    return next(decimals for decimals, unit in enumerate(_UNITS) if price % unit == 0)


def read_number(text: str) -> int:
    """Read a number. One that is not set may be spaces as well as zeros."""
    if text.isdecimal():
        return int(text)
    if text.strip(" "):
        raise Malformed("a number holds something other than digits")
    return 0


def read_price(text: str) -> Price | None:
    if text[0] == " ":
        return None
    unit, digits = _SIGNED_UNITS.get(text[0]), text[1:]
    if unit is None or not digits.isdecimal():
        raise Malformed("a price is not a format indicator followed by digits")
    return int(digits) * unit
