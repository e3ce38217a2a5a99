"""The venue-neutral commands that the gateway sends. Each carries a ClOrdID of its own, which its answers repeat."""

from enum import StrEnum
from typing import TypeAlias

from msgspec import Struct

from oms_adapters.families.vocabulary import FamilyCommand
from oms_adapters.terms import OrderRole, Side, Terms


class Target(Struct, frozen=True, gc=False):
    """The order that a command is about, as it stands at the venue, with every id that a protocol might use."""

    terms: Terms
    first_cl_ord_id: str
    cl_ord_id: str
    """The ClOrdID of the latest request that the venue accepted, or of the order itself until then."""
    venue_order_id: str | None
    executed: int
    """The quantity that has left the book by trading. Busted trades count, because a bust puts nothing back."""
    remaining: int
    converted: bool = False
    """A stop has fired, or a market-to-limit or iceberg order has become a plain limit order."""
    role: OrderRole | None = None
    reference: str | None = None
    """The venue's name for the deal that it belongs to or answers. See `families.deals`."""


class NewOrder(Struct, frozen=True, gc=False):
    """Enter a single order."""

    cl_ord_id: str
    terms: Terms


class AmendOrder(Struct, frozen=True, gc=False):
    """Restate an order. What should stay open is `terms.quantity - target.executed`, and is above zero."""

    cl_ord_id: str
    target: Target
    terms: Terms


class CancelOrder(Struct, frozen=True, gc=False):
    """Cancel what is left of an order, or withdraw a member of a deal."""

    cl_ord_id: str
    target: Target


class MassCancel(Struct, frozen=True, gc=False):
    """Cancel this session's orders on one symbol or one contract. It never reaches the firm's other sessions."""

    cl_ord_id: str
    symbol: str | None = None
    contract: str | None = None
    side: Side | None = None
    execution_within_firm: int | None = None


class StatusRequest(Struct, frozen=True, gc=False):
    """Ask about one order, or with no target about all live ones, as the session's traits allow."""

    cl_ord_id: str
    target: Target | None = None


class TakeOwnership(Struct, frozen=True, gc=False):
    """Have reports on another logical access's orders in one instrument come to this session from now on."""

    cl_ord_id: str
    symbol: str
    logical_access_id: int
    partition_id: int | None = None


class RiskAction(StrEnum):
    """What a `VenueRiskCommand` asks the venue's controls to do."""

    SUSPEND = "suspend"
    UNSUSPEND = "unsuspend"
    BLOCK = "block"
    UNBLOCK = "unblock"
    SET_LIMITS = "set_limits"
    CLEAR_LIMITS = "clear_limits"
    KILL = "kill"
    QUERY = "query"


class VenueRiskCommand(Struct, frozen=True, gc=False):
    """A risk manager's instruction to the venue's own controls. It aims at the session's firm unless narrowed."""

    cl_ord_id: str
    action: RiskAction
    firm: str | None = None
    trader_id: str | None = None
    logical_access_id: int | None = None
    execution_within_firm: int | None = None
    client_identification: int | None = None
    contract: str | None = None
    symbol: str | None = None
    cancel_orders: bool = False
    max_order_quantity: int | None = None
    max_traded_long: int | None = None
    max_traded_short: int | None = None
    max_exposed_long: int | None = None
    max_exposed_short: int | None = None


Command: TypeAlias = (
    NewOrder | AmendOrder | CancelOrder | MassCancel | StatusRequest | TakeOwnership | VenueRiskCommand | FamilyCommand
)
