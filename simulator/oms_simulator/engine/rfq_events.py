"""What the engine tells the parties to a request for quote, beyond the events of their orders."""

from msgspec import Struct

from oms_adapters.terms import Side
from oms_adapters.units import Price
from oms_simulator.engine.events import OrderEvent, SessionEvent
from oms_simulator.engine.model import Fault, Order, Request
from oms_simulator.engine.rfq_matching import Share


class Conditions(Struct, frozen=True, kw_only=True, gc=False):
    """The terms of a request for quote that an order's cannot hold.

    A request with a price in its terms is automatic.
    """

    either_side: bool = False
    """Whether the request names no side, so that the side in its terms means nothing."""
    min_per_fill: bool = False
    disclose_firm: bool = False
    min_providers: int = 0
    seconds: int = 180


class AutoConfirmed(OrderEvent, frozen=True, gc=False):
    """An automatic request's conditions are met. Its fills follow."""


class RfqEvent(SessionEvent, frozen=True, gc=False):
    """An event about one request for quote, for one of its parties."""

    rfq: Order


class QuotesWanted(RfqEvent, frozen=True, gc=False):
    """Tells a liquidity provider of a new request."""

    conditions: Conditions


class PotentialMatch(RfqEvent, frozen=True, gc=False):
    """Tells the issuer what its request would trade now on one side."""

    side: Side
    quantity: int
    price: Price | None
    providers: int


class PotentialShare(RfqEvent, frozen=True, gc=False):
    """Tells a liquidity provider what its answers on one side would trade."""

    side: Side
    quantity: int


class Audited(RfqEvent, frozen=True, gc=False):
    """Tells the issuer, after its request has traded, what it was offered and what it took."""

    traded: tuple[Share, ...]
    """Every answer, and each order of the book that traded, best first."""


class ConfirmationRefused(RfqEvent, frozen=True, gc=False):
    """A confirmation was refused and its request ends.

    That makes it an event and not a `Refused`: the `Ended` of the request and its answers follow.
    """

    request: Request
    fault: Fault
