"""Market making. A session has at most one quote on each side of an instrument, and a new one replaces it.

A trade is a `Filled` under the `venue_order_id` of the quote's result or, where quotes have no id of their own, with
`quote=True`. The venue's removal of one side is an `Ended`, and of many a `QuotesPulled`. Quotes never appear in
`CancelOrder`, `AmendOrder` or `StatusRequest`. The commands other than `SendQuotes` are answered by `Completed` or
`Rejected`; where the venue says nothing, the adapter completes them itself on its next tick.
"""

from enum import StrEnum

from msgspec import Struct

from oms_adapters.families.deals import Signal
from oms_adapters.terms import Clearing, Side
from oms_adapters.units import Instant, Price


class SignIn(Struct, frozen=True, gc=False):
    """Start a day's quoting in one contract, and say how its trades are cleared."""

    cl_ord_id: str
    contract: str
    clearing: Clearing


class QuoteEntry(Struct, frozen=True, gc=False):
    """One side of one instrument in a bulk quote."""

    symbol: str
    side: Side
    quantity: int
    """The quantity to show, whatever has traded. Zero withdraws the side."""
    price: Price
    """The price to show or, on a withdrawal, the price that it stood at."""


class SendQuotes(Struct, frozen=True, gc=False):
    """One bulk quote. Sides that it leaves out stay as they are, and none is named twice.

    Withdrawals come in commands of their own, of one contract and at most `Traits.quotes_per_message` entries.
    Other commands are as the strategy wrote them: raise `Unsupported` if one does not fit a message.
    """

    cl_ord_id: str
    entries: tuple[QuoteEntry, ...]
    clearing: Clearing


class QuoteResult(Struct, frozen=True, kw_only=True, gc=False):
    """The venue's answer to one entry, named by `symbol` and `side`, or else by `position`, counted from zero."""

    symbol: str | None = None
    side: Side | None = None
    position: int | None = None
    venue_order_id: str | None = None
    refused: str | None = None
    """Why the entry was refused, in words and with the venue's code. The quote that it would have replaced stands."""


class QuotesAnswered(Struct, frozen=True, kw_only=True, gc=False):
    """The answer to `SendQuotes`, ahead of its fills. An entry with no result took effect. `Rejected` refuses all."""

    cl_ord_id: str | None = None
    sequence: int | None = None
    results: tuple[QuoteResult, ...] = ()
    venue_time: Instant | None = None


class QuotesPulled(Signal, frozen=True, kw_only=True, tag="quotes_pulled"):
    """The venue removed the quotes that it had acknowledged in these symbols."""

    symbols: tuple[str, ...]
    reason: str
    trader_id: str | None = None
    """The trader whose quotes went, if that is not the session's default."""
    breach: bool = False
    """Market-maker protection did it, and may have to be armed again."""

    @property
    def subject(self) -> object:
        return self.symbols[:1], self.trader_id


class Sweep(StrEnum):
    """What a `GlobalCancel` cancels."""

    QUOTES = "quotes"
    ORDERS = "orders"
    ORDERS_AND_QUOTES = "orders_and_quotes"
    RFQS = "rfqs"


class GlobalCancel(Struct, frozen=True, gc=False):
    """Cancel all of one kind that this session has in a contract. What goes is reported before `Completed`."""

    cl_ord_id: str
    contract: str
    what: Sweep


class PullOnDisconnect(Struct, frozen=True, gc=False):
    """Say whether the venue removes a trader's quotes when the connection ends, where that is a choice."""

    cl_ord_id: str
    active: bool
    clearing: Clearing


class ProtectionAction(StrEnum):
    """What a `Protect` command does to market-maker protection."""

    SET = "set"
    """Set thresholds, and start the counts from zero."""
    ADJUST = "adjust"
    """Change thresholds, and keep the counts."""
    GET = "get"
    ARM = "arm"
    """Switch protection on, or on again after a breach."""


class Thresholds(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """The thresholds of market-maker protection.

    An adapter raises `Unsupported` for one that is set and that the venue lacks.
    """

    volume: int | None = None
    delta: int | None = None
    value: int | None = None
    delta_value: int | None = None
    trades: int | None = None
    min_trade_quantity: int | None = None
    """Smaller trades do not count toward `trades`."""
    window_milliseconds: int | None = None
    pull: bool = True
    """Whether a breach removes the quotes, or is only reported."""


class Protect(Struct, frozen=True, gc=False):
    """Set, change, query or arm market-maker protection in one contract.

    An adapter reports any `ProtectionStatus` before `Completed`.
    """

    cl_ord_id: str
    contract: str
    action: ProtectionAction
    thresholds: Thresholds
    clearing: Clearing


class ProtectionStatus(Signal, frozen=True, kw_only=True, tag="protection"):
    """How one count of market-maker protection stands, on request or after a trade."""

    contract: str
    measure: str
    """The name of a field of `Thresholds`."""
    threshold: int | None
    position: int | None
    breached: bool = False

    @property
    def subject(self) -> object:
        return self.contract, self.measure


class ObligationAlert(Signal, frozen=True, kw_only=True, tag="obligation"):
    """The venue says that a quoting obligation is not being met."""

    contract: str
    alert: str
    """The alert in words, such as "spread too wide" or "prices missing"."""
    symbols: tuple[str, ...] = ()

    @property
    def subject(self) -> object:
        return self.contract, self.alert
