"""What the engine tells its members. Events are delivered in order once the whole request has been worked."""

from collections.abc import Mapping
from enum import StrEnum
from typing import TypeAlias

from msgspec import Struct

from oms_adapters.units import Instant, Price
from oms_simulator.engine.model import (
    Authority,
    Cause,
    Fault,
    Limits,
    Maker,
    Measure,
    Order,
    Phase,
    Request,
    Scope,
    Trade,
)


class OrderEvent(Struct, frozen=True, gc=False):
    """A change to one order. It goes to the order's owner, and to each session that copies the owner."""

    time: Instant
    """The book time, which all the events of one request share and no two requests do."""
    order: Order
    """The order just after the event. `Engine.orders[order.number]` is the order after the whole request."""


class Accepted(OrderEvent, frozen=True, gc=False):
    """A new order was accepted. It answers `order.request`."""

    sets_best_price: bool = False


class Amended(OrderEvent, frozen=True, gc=False):
    """An order was amended. It answers `order.request`."""

    previous: Order


class Triggered(OrderEvent, frozen=True, gc=False):
    """A stop or if-touched order fired. Its fills follow."""


class Priced(OrderEvent, frozen=True, gc=False):
    """The remainder of an unpriced order was given a price, and rests as a limit order."""


class Refilled(OrderEvent, frozen=True, gc=False):
    """An iceberg shows its next part, at the back of its price level."""


class Filled(OrderEvent, frozen=True, gc=False):
    """An order traded."""

    trade: Trade
    legs: tuple[Trade, ...] = ()
    """The legs' trades of a spread order, which bought each leg whose `buy` is its number and sold the others."""


class Finalised(Filled, frozen=True, gc=False):
    """The index has closed, which gives an earlier trade its final value. Nothing more has traded."""


class Busted(OrderEvent, frozen=True, gc=False):
    """One of an order's trades was cancelled."""

    trade: Trade
    """The busted trade. A spread order hears of each leg's trade, and after the last of them of the spread's own."""
    corrected: bool = False
    """Whether a `Filled` with the replacement follows."""


class Ended(OrderEvent, frozen=True, gc=False):
    """An order was cancelled or expired, with `removed` lots still open."""

    cause: Cause
    removed: int
    request: Request | None = None
    """The cancel that this answers, or the entry (`order.request`) of an order that ended without `Accepted`."""


class Transferred(OrderEvent, frozen=True, gc=False):
    """Another session took ownership of an order."""

    request: Request


class PhaseChanged(Struct, frozen=True, gc=False):
    """Instruments changed their trading phase. It goes to every session on the market."""

    time: Instant
    symbols: tuple[str, ...]
    phase: Phase
    contract: str | None = None
    """Set when the change was made to a whole contract, rather than to single instruments."""


class SuspensionChanged(Struct, frozen=True, gc=False):
    """A suspension began or was lifted. It goes to every session of the firm, ahead of the orders that it ends."""

    time: Instant
    scope: Scope
    authority: Authority
    active: bool
    kill: bool
    """Whether the suspension, as it begins or is lifted, is one that removed the orders too."""


class LimitsChanged(Struct, frozen=True, gc=False):
    """A scope's limits were set or removed. It goes to every session of the firm."""

    time: Instant
    scope: Scope
    limits: Limits | None


class LimitReached(Struct, frozen=True, gc=False):
    """An order or a trade used up a limit. It goes to every session of the firm."""

    time: Instant
    scope: Scope
    fault: Fault
    limit: int
    used: int


class FailedOver(Struct, frozen=True, gc=False):
    """A failover voided the events on these symbols after `last_book_in`. It goes to every session on the market."""

    time: Instant
    symbols: tuple[str, ...]
    last_book_in: Instant


class News(StrEnum):
    """What an `Announced` event announces."""

    QUOTE_REQUESTED = "quote_requested"
    CROSS_STARTED = "cross_started"
    CROSS_QUEUED = "cross_queued"


class Announced(Struct, frozen=True, gc=False):
    """A public notice of a request for quote or for cross. It goes to every session on the market."""

    time: Instant
    symbols: tuple[str]
    news: News
    quantity: int | None = None
    price: Price | None = None
    until: Instant | None = None


class SessionEvent(Struct, frozen=True, gc=False):
    """An event for one session, which no drop copy gets."""

    time: Instant
    session: str


class Revision(StrEnum):
    """What an entry of a bulk quote did to its side."""

    NEW = "new"
    REPLACED = "replaced"
    CANCELLED = "cancelled"


class QuoteResult(Struct, frozen=True, gc=False):
    """The outcome of one entry of a bulk quote."""

    order: Order | None = None
    """The quote as it stood before it traded. None if it was refused, or withdrew a side that had no quote."""
    revision: Revision | None = None
    fault: Fault | None = None


class QuotesAnswered(SessionEvent, frozen=True, gc=False):
    """The answer to a bulk quote."""

    request: Request
    results: tuple[QuoteResult, ...]
    """One result for each entry, in order."""


class ProtectionCounted(SessionEvent, frozen=True, gc=False):
    """A market maker's protection counts after a fill. It comes ahead of the `Ended` of each quote that it pulls."""

    maker: Maker
    contract: str
    counts: Mapping[Measure, tuple[int, int]]
    """The count and the threshold of each measure."""
    breached: tuple[Measure, ...]


MarketEvent: TypeAlias = PhaseChanged | FailedOver | Announced
Event: TypeAlias = OrderEvent | SessionEvent | MarketEvent | SuspensionChanged | LimitsChanged | LimitReached
