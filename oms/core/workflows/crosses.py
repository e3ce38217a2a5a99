"""Crosses, responses to them, committed orders and wholesale trades."""

from decimal import Decimal
from typing import Annotated, Final, Literal

from msgspec import Meta

from oms.core.values.tickets import Quantity, Text, Ticket, scaled
from oms.core.workflows.deals import Deals, DealTicket, Party, Plan
from oms.core.workflows.spreads import Structure
from oms.errors import InvalidRequest
from oms_adapters.families import crosses
from oms_adapters.terms import OrderRole, Side

MAX_WHOLESALE_LEGS: Final = 7


class Priced(DealTicket, frozen=True, kw_only=True):
    symbol: Text
    quantity: Quantity
    price: Decimal


class CrossTicket(Priced, frozen=True, kw_only=True):
    buyer: Party | None = None
    seller: Party | None = None
    """Each replaces the ticket's own `account` and `clearing` for its side."""
    auction: bool = False
    """Let others improve on it first: Optiq's request for cross, SOLA's CPI."""
    deferred: bool = False


class ResponseTicket(Priced, frozen=True, kw_only=True):
    side: Side


class CommittedTicket(Priced, frozen=True, kw_only=True):
    side: Side
    counterparty: Text | None = None
    auction: bool = False
    deferred: bool = False


class WholesaleLegTicket(Ticket, frozen=True, kw_only=True):
    symbol: Text
    quantity: Quantity
    price: Decimal
    side: Side = Side.BUY
    """As the buyer of the whole sees it."""


class WholesaleTicket(DealTicket, frozen=True, kw_only=True):
    side: Literal["buy", "sell", "cross"]
    legs: Annotated[tuple[WholesaleLegTicket, ...], Meta(min_length=1, max_length=MAX_WHOLESALE_LEGS)]
    type: crosses.WholesaleType = crosses.WholesaleType.LARGE_IN_SCALE
    structure: Structure | None = None
    price: Decimal | None = None
    """With several legs, that of the whole."""
    reference: Text | None = None
    """The transaction id that the counterparty got for its side."""
    buyer: Party | None = None
    seller: Party | None = None


class Crosses:
    def __init__(self, deals: Deals) -> None:
        self._terms = deals.terms

    def cross(self, user: str, t: CrossTicket) -> Plan:
        parties = ((t.buyer or t, Side.BUY), (t.seller or t, Side.SELL))
        terms = [self._terms(party, t.symbol, side, t.quantity, t.price) for party, side in parties]
        return Plan(
            OrderRole.CROSS, terms, lambda m: crosses.NewCross(m[0].cl_ord_id, m[0], m[1], t.auction, t.deferred)
        )

    def respond(self, user: str, t: ResponseTicket) -> Plan:
        terms = self._terms(t, t.symbol, t.side, t.quantity, t.price)
        return Plan(OrderRole.CROSS_RESPONSE, [terms], lambda m: crosses.CrossResponse(m[0].cl_ord_id, terms))

    def commit(self, user: str, t: CommittedTicket) -> Plan:
        terms = self._terms(t, t.symbol, t.side, t.quantity, t.price)
        return Plan(
            OrderRole.COMMITTED,
            [terms],
            lambda m: crosses.CommittedOrder(m[0].cl_ord_id, terms, t.counterparty, t.auction, t.deferred),
        )

    def wholesale(self, user: str, t: WholesaleTicket) -> Plan:
        several = len(t.legs) > 1
        if (t.structure is not None, t.price is not None) != (several, several):
            raise InvalidRequest("structure and price go with several legs, which need both")
        if not several and t.legs[0].side is not Side.BUY:
            raise InvalidRequest('a single leg takes no side: to sell it, give the trade the side "sell"')
        side = None if t.side == "cross" else Side(t.side)
        parties = {Side.BUY: t.buyer or t, Side.SELL: t.seller or t}
        terms = [
            self._terms(parties[ours], leg.symbol, Side.BUY if leg.side is ours else Side.SELL, leg.quantity, leg.price)
            for leg in t.legs
            for ours in Side
            if side in (None, ours)
        ]
        legs = tuple(crosses.WholesaleLeg(g.symbol, g.side, g.quantity, scaled("price", g.price)) for g in t.legs)
        price = None if t.price is None else scaled("price", t.price)
        return Plan(
            OrderRole.WHOLESALE,
            terms,
            lambda m: crosses.WholesaleTrade(m[0].cl_ord_id, t.type, side, legs, m, t.structure, price, t.reference),
            reference=t.reference,
        )
