"""The venue-neutral reports that a session gives the gateway.

An adapter keeps no order state. It passes on whichever names a message has (one of our ClOrdIDs, the venue's order id,
the sequence number of our request), and the core finds the order.
"""

from enum import StrEnum
from typing import Final, TypeAlias

from msgspec import Struct

from oms_adapters.families.vocabulary import FamilyReport
from oms_adapters.terms import OrderType, Side
from oms_adapters.units import Instant, Price

UNLISTED: Final = "?"
"""How the symbol of an instrument that we do not list begins."""


class OrderReport(Struct, frozen=True, kw_only=True, gc=False):
    """The ids and the time that every report about one order has."""

    cl_ord_id: str | None = None
    """The ClOrdID of the request that this answers. On an unsolicited report, any ClOrdID of the order."""
    venue_order_id: str | None = None
    """The venue's id for the order, which is unique only together with the symbol."""
    symbol: str | None = None
    """Our symbol.

    An instrument that we do not list gets the venue's name for it behind a "?", so that no fill is lost. Its
    quantities and prices may then be in the venue's own units, for want of its decimals.
    """
    venue_time: Instant | None = None
    """When it happened in the book: the time that a `Rollback` is compared with."""


class Accepted(OrderReport, frozen=True, kw_only=True, gc=False):
    """The venue holds a new order. Side, quantity and price describe it in case it is not one of ours."""

    side: Side | None = None
    quantity: int | None = None
    price: Price | None = None
    open_quantity: int | None = None
    """The open quantity, where the acknowledgement states it. A venue may accept less than was asked for."""
    type: OrderType | None = None
    """The order's present type, where the venue states it."""


class Amended(OrderReport, frozen=True, kw_only=True, gc=False):
    """An amendment took effect. `venue_order_id` is the order's id from now on."""

    open_quantity: int | None = None
    """The open quantity, only where the replace fixed it outright, so that the total alone does not give it."""
    leaves_quantity: int | None = None
    """What the venue shows as open. It is taken only if we had asked for no amendment."""


class Restated(OrderReport, frozen=True, kw_only=True, gc=False):
    """The venue changed an order of its own accord."""

    open_quantity: int | None = None
    price: Price | None = None


class Converted(OrderReport, frozen=True, kw_only=True, gc=False):
    """A stop fired, or a market-to-limit or iceberg order became a plain limit order."""

    price: Price | None = None


class Reduced(OrderReport, frozen=True, kw_only=True, gc=False):
    """The venue took part of an order out of the book without a trade."""

    open_quantity: int
    reason: str


class Live(OrderReport, frozen=True, kw_only=True, gc=False):
    """The order is in the book: the answer to a status or ownership request. `cl_ord_id` is one of the order's."""

    side: Side | None = None
    price: Price | None = None
    quantity: int | None = None
    """The total quantity, where the venue reports totals."""
    open_quantity: int | None = None
    type: OrderType | None = None
    """The order's present type, where the venue states it."""


class Evaluation(Struct, frozen=True, omit_defaults=True, gc=False):
    """What a trade at a spread to an index's close is worth, and where it ends up. The journal stores it."""

    price: Price | None = None
    """The price in index points. A spread's leg is given none."""
    symbol: str | None = None
    trade_id: str | None = None
    """The future in which the position ends up, if that is another, and the trade's id there."""


class Filled(OrderReport, frozen=True, kw_only=True, gc=False):
    """An order, a quote or a spread's leg has traded."""

    trade_id: str
    """The trade's id: unique per trading day, symbol and side, and the same on every connection that reports it."""
    side: Side | None
    """The side of our part in the trade. None if the venue left it out, and it is the order's."""
    quantity: int
    price: Price
    priced: bool = True
    """Whether the venue gave a usable price. If not, `price` is 0."""
    open_quantity: int | None = None
    off_book: bool = False
    """Booked by the venue's staff, as a correction is: it uses up none of the order's open quantity."""
    quote: bool = False
    """It was a quote that traded, which symbol and side are enough to find."""
    sign_in: str | None = None
    """The ClOrdID of the quote's sign-in, by which a drop copy tells our quotes from the rest of the firm's."""
    strategy: str | None = None
    strategy_trade_id: str | None = None
    """On a leg's fill, the trade id of the spread's own fill. `strategy` is then the spread's symbol."""
    provisional: Evaluation | None = None
    """The trade is at an index's close, which is not known yet. `price` is a spread to it."""
    final: Evaluation | None = None
    """The index has closed, and this report completes the provisional one with its trade id. It is no new trade.

    It has no `open_quantity`, since the order may have changed since the trade.
    """


class Busted(OrderReport, frozen=True, kw_only=True, gc=False):
    """The venue cancelled a trade."""

    trade_id: str
    """The trade's id in `symbol`, which may be the future that it ended up in."""
    side: Side | None = None
    """The side that is busted. None busts whichever sides of the trade were ours."""


class Ended(OrderReport, frozen=True, kw_only=True, gc=False):
    """The venue removed what was left of an order, on request or by itself."""

    reason: str
    expired: bool = False
    requested: bool = False
    """It answers a cancel, though it does not bear that cancel's ClOrdID."""


class Refusal(StrEnum):
    """Why a request was rejected, as far as that changes what the gateway does next."""

    INVALID = "invalid"
    UNKNOWN_ORDER = "unknown_order"
    BUSY = "busy"
    """Throttled or unavailable: the same request may pass later."""


class Rejected(OrderReport, frozen=True, kw_only=True, gc=False):
    """A request was refused. With only `venue_order_id`, the venue threw out an order that it had accepted."""

    reason: str
    """The reason in words, with the venue's code."""
    refusal: Refusal = Refusal.INVALID
    sequence: int | None = None
    """The `Sent.sequence` of the request, for rejections that repeat no ClOrdID."""


class Lost(Struct, frozen=True, gc=False):
    """The venue has shown that it did not act, and never will, on what we sent under these sequence numbers."""

    first: int
    last: int

    def covers(self, sequence: int | None) -> bool:
        return sequence is not None and self.first <= sequence <= self.last


class Completed(Struct, frozen=True, kw_only=True, gc=False):
    """The last answer to a mass cancel, an ownership request or a venue risk command."""

    cl_ord_id: str | None = None
    sequence: int | None = None
    affected: int | None = None
    details: tuple[dict[str, str], ...] = ()


class TradingState(Struct, frozen=True, gc=False):
    """The venue opened or closed instruments to order entry."""

    symbols: tuple[str, ...]
    state: str
    """The state in words, such as "pre-opening" or "suspended"."""
    accepts_orders: bool


class Suspension(Struct, frozen=True, kw_only=True, gc=False):
    """The venue or a risk manager there stopped, or let resume, this session's trading or a part of it."""

    active: bool
    cause: str
    """The cause in words, which is the same in the notice that lifts it."""
    contract: str | None = None
    execution_within_firm: int | None = None
    client_identification: int | None = None


class Rollback(Struct, frozen=True, gc=False):
    """The venue has failed over, and what it reported on these symbols with a later `venue_time` never happened."""

    symbols: tuple[str, ...]
    last_book_in: Instant


class PossibleRollback(Struct, frozen=True, gc=False):
    """The venue has failed over, and has not said whether these symbols are among those that it rolled back."""

    symbols: tuple[str, ...]
    last_book_in: Instant


class BookCleared(Struct, frozen=True, gc=False):
    """The venue emptied these books, and will not report the orders one by one."""

    symbols: tuple[str, ...]
    book: str = ""
    """Which book, if not the central one. The venue's id of each order in it ends in "/" and this name."""


class Notice(Struct, frozen=True, gc=False):
    """A message for operators, which changes no order."""

    text: str


class CheckTrades(Notice, frozen=True, gc=False):
    """A report was missed or could not be used. Our books may be wrong, and only a person can find out."""


Report: TypeAlias = (
    Accepted
    | Amended
    | Restated
    | Converted
    | Reduced
    | Live
    | Filled
    | Busted
    | Ended
    | Rejected
    | Lost
    | Completed
    | TradingState
    | Suspension
    | Rollback
    | PossibleRollback
    | BookCleared
    | Notice
    | FamilyReport
)
