"""Crosses, committed orders and wholesale trades, which were agreed away from the book.

Each command makes a deal: see `deals`.
"""

from enum import StrEnum

from msgspec import Struct

from oms_adapters.families.deals import Member, Signal
from oms_adapters.terms import Side, Terms
from oms_adapters.units import Price


class NewCross(Struct, frozen=True, gc=False):
    """Enter a cross, both of whose sides are ours, with one symbol, quantity and price.

    A cross that is parked or queued is accepted.
    """

    cl_ord_id: str
    buy: Member
    sell: Member
    auction: bool = False
    """Others may first improve on it: Optiq's request for cross, SOLA's CPI. Otherwise it trades at once."""
    deferred: bool = False
    """Whether the trade is published only at the end of the day."""


class CrossResponse(Struct, frozen=True, gc=False):
    """Take part in a cross's auction. It is the only member of a deal that can appear in `AmendOrder`."""

    cl_ord_id: str
    terms: Terms


class CommittedOrder(Struct, frozen=True, gc=False):
    """Enter one side of a trade, which waits off the book for the counterparty's mirror image."""

    cl_ord_id: str
    terms: Terms
    counterparty: str | None
    """The other firm. The venue refuses an order without one."""
    auction: bool = False
    deferred: bool = False


class WholesaleType(StrEnum):
    """The kind of a wholesale trade."""

    LARGE_IN_SCALE = "large_in_scale"
    AGAINST_ACTUAL = "against_actual"
    EXCHANGE_FOR_SWAPS = "exchange_for_swaps"


class WholesaleLeg(Struct, frozen=True, gc=False):
    """One instrument of a wholesale trade."""

    symbol: str
    side: Side
    """The leg's side, as the buyer of the whole sees it."""
    quantity: int
    price: Price


class WholesaleTrade(Struct, frozen=True, gc=False):
    """Report a wholesale trade.

    It is answered by `DealAccepted`, with the transaction id as its reference. Fills come per leg and side.
    """

    cl_ord_id: str
    type: WholesaleType
    side: Side | None
    """Our side of the whole. None when both sides are ours."""
    legs: tuple[WholesaleLeg, ...]
    members: tuple[Member, ...]
    """What we buy and sell of each leg, with its clearing."""
    structure: str | None = None
    """With several legs, the shape of the spread, as in `DefineInstrument`."""
    price: Price | None = None
    """With several legs, the price of the whole."""
    reference: str | None = None
    """The transaction id of the counterparty's side, which this one matches."""


class CrossAnnounced(Signal, frozen=True, kw_only=True, tag="cross"):
    """A cross's auction has started, and takes responses."""

    symbol: str
    quantity: int | None = None
    price: Price | None = None
    milliseconds: int | None = None

    @property
    def subject(self) -> object:
        return self.symbol
