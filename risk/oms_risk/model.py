"""The values of the pre-trade check: requests, denials, utilisation, listings and reservations."""

from decimal import Decimal
from enum import StrEnum
from typing import TypeAlias

from msgspec import Struct

Figure: TypeAlias = int | Decimal | str | None
"""A count, an amount, a percentage or a name. Spell a Decimal with `format(figure, "f")`, to avoid an exponent."""

Holder: TypeAlias = tuple[str, str | None, str]
"""Who holds an order or a position, and in what: user, account and symbol."""

OrderKey: TypeAlias = int | str
"""What a reservation is kept under: the order's id, or a name made from it for a leg."""

Waiver: TypeAlias = str | tuple[str, str]
"""What an override lifts: a limit's name, at every scope, or one scope and name."""


class Mode(StrEnum):
    """How a scope is blocked."""

    KILL = "kill"
    REDUCE_ONLY = "reduce_only"


class Request(Struct, frozen=True, gc=False):
    """An order, amendment, quote or leg to be checked: anything that can add exposure. Prices are in billionths."""

    user: str
    account: str | None
    symbol: str
    buy: bool
    quantity: int
    """The order's total, fills included."""
    open_quantity: int
    """The quantity that it would reserve."""
    price: int | None = None
    """The limit price. Market and stop orders have none."""
    stop_price: int | None = None
    replaces: OrderKey | None = None
    """For an amendment, the id of the order whose reservation it replaces."""
    only_lowers_quantity: bool = False
    no_more_aggressive: bool = False
    """Whether the amendment, quantity apart, makes the order no likelier to trade.

    The caller says this and `only_lowers_quantity`, because a reservation has too few terms to tell either.
    """


class Denial(Struct, frozen=True, gc=False):
    """Why a request may not be sent: the limit or block, its scope, and the figures."""

    code: str
    """The limit's own name, or `no_reference_price`, `no_rate`, `killed`, `reduce_only` or `risk_error`."""
    scope: str
    limit: Figure
    observed: Figure
    message: str


class Usage(Struct, frozen=True, gc=False):
    """How much of one limit is in use."""

    scope: str
    name: str
    symbol: str | None
    """The instrument, for the limits that apply to each apart."""
    limit: int | Decimal
    used: int | Decimal | None
    """The amount in use. None while a price or a rate is missing."""
    share: Decimal | None
    """The fraction in use, where 1 is the whole limit. None if `used` is None or the limit is zero."""


class ListingLeg(Struct, frozen=True, gc=False):
    """One leg of a spread: what the buyer of one lot of the spread trades."""

    symbol: str
    buy: bool
    ratio: int
    hedge: bool = False
    """Whether it is a delta hedge. Then its ratio is a percentage, and its price is no part of the spread's."""

    def lots(self, quantity: int) -> int:
        """The leg's quantity for a quantity of the spread, rounded up."""
        return -(-quantity * self.ratio // 100) if self.hedge else quantity * self.ratio


class Listing(Struct, frozen=True, gc=False):
    """An instrument's terms, as risk is given them. Prices are in billionths."""

    symbol: str
    session: str
    contract: str
    currency: str
    multiplier: Decimal
    tick_size: int
    reference_price: int | None = None
    legs: tuple[ListingLeg, ...] = ()


class Position(Struct, frozen=True, gc=False):
    """A holder's net quantity, and its sum of |price| × quantity traded today."""

    net: int = 0
    turnover: int = 0


class Reservation(Struct, gc=False):
    """The exposure that one open order reserves."""

    holder: Holder
    buy: bool
    quantity: int
    price: int | None
    second_price: int | None
    """The other of the two prices that it has while an amendment is pending."""
    valued_at: int | None
    """The largest absolute price at which it may trade, or None if that cannot be known."""
    orders: int = 1
    """What it adds to the count of open orders: zero for a spread order's reservation on one of its legs."""
