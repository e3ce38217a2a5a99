"""Crosses, responses to them, committed orders and wholesale trades."""

from functools import partial

from oms.core.values.family_tickets import CommittedTicket, CrossTicket, ResponseTicket, WholesaleTicket
from oms.core.values.tickets import scaled
from oms.core.workflows.deals import Deal, Deals
from oms.errors import InvalidRequest
from oms_adapters.families import crosses
from oms_adapters.terms import OrderRole, Side


class Crosses:
    def __init__(self, deals: Deals) -> None:
        self._terms = deals.terms

    def cross(self, user: str, t: CrossTicket) -> Deal:
        parties = ((t.buyer or t, Side.BUY), (t.seller or t, Side.SELL))
        terms = [self._terms(party, t.symbol, side, t.quantity, t.price) for party, side in parties]
        return Deal(OrderRole.CROSS, terms, lambda first, m: crosses.NewCross(first, m[0], m[1], t.auction, t.deferred))

    def respond(self, user: str, t: ResponseTicket) -> Deal:
        terms = self._terms(t, t.symbol, t.side, t.quantity, t.price)
        return Deal(OrderRole.CROSS_RESPONSE, [terms], lambda first, _: crosses.CrossResponse(first, terms))

    def commit(self, user: str, t: CommittedTicket) -> Deal:
        terms, options = self._terms(t, t.symbol, t.side, t.quantity, t.price), (t.counterparty, t.auction, t.deferred)
        return Deal(OrderRole.COMMITTED, [terms], lambda first, _: crosses.CommittedOrder(first, terms, *options))

    def wholesale(self, user: str, t: WholesaleTicket) -> Deal:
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
        trade = partial(crosses.WholesaleTrade, structure=t.structure, price=price, reference=t.reference)
        return Deal(OrderRole.WHOLESALE, terms, lambda first, m: trade(first, t.type, side, legs, m), t.reference)
