"""Requests for quote. `RequestQuotes`, `AnswerRfq` and `ConfirmRfq` make deals: see `deals`.

A request's `reference` is the venue's id for it, which is the `venue_order_id` of its `Accepted`. It ends by `Ended`
under that id, or when the venue takes its confirmation.
"""

from msgspec import Struct

from oms_adapters.families.deals import Signal
from oms_adapters.terms import Clearing, Side, Terms
from oms_adapters.units import Price


class AnnounceInterest(Struct, frozen=True, gc=False):
    """Ask the whole market for prices. It commits to nothing, and is answered by `Completed` or `Rejected`."""

    cl_ord_id: str
    symbol: str
    quantity: int | None
    side: Side | None
    clearing: Clearing


class Automatic(Struct, frozen=True, gc=False):
    """The terms on which the venue itself confirms a request, once the whole quantity can be had within the limit."""

    limit_price: Price
    min_providers: int
    seconds: int


class RequestQuotes(Struct, frozen=True, kw_only=True, gc=False):
    """Open a request for quote among the venue's liquidity providers."""

    cl_ord_id: str
    symbol: str
    side: Side | None
    quantity: int
    clearing: Clearing
    min_quantity: int | None = None
    min_per_fill: bool = False
    """The minimum binds each fill (MES) rather than their sum (MAQ)."""
    disclose_firm: bool = False
    automatic: Automatic | None = None


class AnswerRfq(Struct, frozen=True, gc=False):
    """Answer a request for quote with a liquidity provider's limit order, which can trade with that request only."""

    cl_ord_id: str
    reference: str
    terms: Terms
    min_per_fill: bool = False


class ConfirmRfq(Struct, frozen=True, gc=False):
    """Confirm our request for quote with an immediate order.

    Its price bounds the average, and need not be on a tick.
    """

    cl_ord_id: str
    reference: str
    terms: Terms
    min_per_fill: bool = False


class RfqSpent(Struct, frozen=True, gc=False):
    """A request for quote has ended with the refusal of its confirmation, as when nothing can trade.

    It follows the confirmation's `Rejected`.
    """

    cl_ord_id: str
    """The confirmation's ClOrdID."""


class RfqConfirmed(Struct, frozen=True, gc=False):
    """The venue has confirmed an automatic request, whose fills will bear this order id."""

    symbol: str
    reference: str
    venue_order_id: str
    cl_ord_id: str | None = None
    """The request's ClOrdID, which finds it where the venue does not repeat its reference."""


class RfqReceived(Signal, frozen=True, kw_only=True, tag="rfq"):
    """Another firm has requested quotes.

    Without a reference it is public interest, to be met with an order or a quote.
    """

    symbol: str
    reference: str | None = None
    quantity: int | None = None
    side: Side | None = None
    """The requester's side."""
    min_quantity: int | None = None
    min_per_fill: bool = False
    counterparty: str | None = None

    @property
    def subject(self) -> object:
        return self.symbol, self.reference


class RfqStatus(Signal, frozen=True, kw_only=True, tag="rfq_status"):
    """What a confirmation would trade now. A provider is told only its own share, with no price or count."""

    symbol: str
    reference: str
    side: Side | None
    quantity: int
    price: Price | None = None
    providers: int | None = None
    as_provider: bool = False

    @property
    def subject(self) -> object:
        return self.symbol, self.reference, self.side, self.as_provider


class AuditedOrder(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """One of the orders that a confirmed request could trade with."""

    origin: str
    """Where the order came from, in words: "answer", "book" and so on."""
    price: Price | None
    traded: int
    min_quantity: int | None = None


class RfqAudit(Signal, frozen=True, kw_only=True, tag="rfq_audit"):
    """The venue's audit of a confirmed request for quote: the orders that it could choose from."""

    symbol: str
    reference: str
    orders: tuple[AuditedOrder, ...]

    @property
    def subject(self) -> object:
        return self.symbol, self.reference
