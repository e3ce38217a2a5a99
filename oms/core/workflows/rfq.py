"""Requests for quote, for the requester and for the liquidity provider.

A request is an order that reserves what its confirmation could trade; one with no side reserves both. The confirmation
is another order, and once the venue takes it the request is over. An automatic request trades by itself.
"""

from decimal import Decimal

from msgspec.structs import replace

from oms.core.executions.order_updates import OrderUpdates
from oms.core.state import Component, State, VenueSession
from oms.core.values.family_tickets import AnswerTicket, ConfirmationTicket, RfqTicket
from oms.core.values.order import NOBODY, Order
from oms.core.values.tickets import scaled
from oms.core.workflows.deals import Deal, Deals
from oms.errors import Conflict, InvalidRequest, NotFound
from oms_adapters.families import rfq
from oms_adapters.terms import AccountType, OrderRole, OrderType, Side, Terms, TimeInForce
from oms_adapters.units import Instant


class Rfqs(Component):
    def __init__(self, state: State, deals: Deals, updates: OrderUpdates) -> None:
        super().__init__(state)
        self._deals = deals
        self._updates = updates

    def request(self, user: str, t: RfqTicket) -> Deal:
        limit = None if t.automatic is None else t.automatic.limit_price
        terms = [self._terms(t, side, limit) for side in Side if t.side in (None, side)]
        automatic = None
        if auto := t.automatic:
            automatic = rfq.Automatic(scaled("limit_price", auto.limit_price), auto.min_providers, auto.seconds)

        def command(first: str, members: object) -> rfq.RequestQuotes:
            return rfq.RequestQuotes(
                cl_ord_id=first, symbol=t.symbol, side=t.side, quantity=t.quantity,
                clearing=terms[0].clearing, min_quantity=t.min_quantity, min_per_fill=t.min_per_fill,
                disclose_firm=t.disclose_firm, automatic=automatic,
            )  # fmt: skip

        return Deal(OrderRole.RFQ, terms, command, min_per_fill=t.min_per_fill)

    def answer(self, user: str, t: AnswerTicket) -> Deal:
        terms = self._terms(t, t.side, t.price)
        if t.clearing is None or t.clearing.account_type is None:
            terms = replace(terms, clearing=replace(terms.clearing, account_type=AccountType.LIQUIDITY_PROVIDER))
        answer = t.reference, terms, t.min_per_fill
        return Deal(OrderRole.RFQ_ANSWER, [terms], lambda first, _: rfq.AnswerRfq(first, *answer), t.reference)

    def confirm(self, user: str, t: ConfirmationTicket) -> Deal:
        if t.account is not None or t.clearing is not None:
            raise InvalidRequest("a confirmation has the account and clearing of its request")
        request = self._to_confirm(user, t)
        assert request.part is not None
        reference, per_fill = request.part.reference, request.part.min_per_fill
        if reference is None or self._orders.is_cancelling(request):
            raise Conflict(f"RFQ {t.rfq_id} awaits the venue's answer to an earlier request", "change_pending")
        if earlier := self._ours(request.session, request.terms.symbol, reference, OrderRole.RFQ_CONFIRMATION):
            raise Conflict(f"RFQ {t.rfq_id} is being confirmed by order {earlier[0].id}", "change_pending")
        price = scaled("price", t.price)
        terms = replace(request.terms, price=price, type=OrderType.LIMIT, time_in_force=TimeInForce.IOC)
        confirmation = reference, terms, per_fill
        deal = Deal(OrderRole.RFQ_CONFIRMATION, [terms], lambda first, _: rfq.ConfirmRfq(first, *confirmation))
        return deal._replace(reference=reference, succeeds=request)

    def _terms(self, t: RfqTicket | AnswerTicket, side: Side, price: Decimal | None) -> Terms:
        return self._deals.terms(t, t.symbol, side, t.quantity, price, t.min_quantity, cancel_on_disconnect=True)

    def _to_confirm(self, user: str, t: ConfirmationTicket) -> Order:
        first = self._history.order(int(t.rfq_id))
        if first is None or first.user != user or first.part is None or first.part.role is not OrderRole.RFQ:
            raise NotFound(f"there is no RFQ {t.rfq_id} of yours")
        sides = [order for order in self._blotter.all_members(first) if t.side in (None, order.terms.side)]
        if len(sides) != 1:
            raise InvalidRequest("name the side to trade" if sides else f"RFQ {t.rfq_id} is to {first.terms.side}")
        if not sides[0].live:
            raise Conflict(f"RFQ {t.rfq_id} is {sides[0].status}", "order_finished")
        if sides[0].terms.price is not None:
            raise Conflict(f"RFQ {t.rfq_id} is automatic, so the venue confirms it")
        return sides[0]

    def status(self, session: VenueSession, report: rfq.RfqStatus | rfq.RfqAudit, now: Instant) -> None:
        """Tell each strategy whose request or answer it is about."""
        if isinstance(report, rfq.RfqStatus) and report.as_provider:
            users = {o.user for o in self._ours(session.name, report.symbol, report.reference, OrderRole.RFQ_ANSWER)}
        else:
            request = self._history.order_by_venue_id(report.symbol, report.reference)
            users = set() if request is None else {request.user}
        for user in sorted(users) or [NOBODY]:
            self._signals.tell(session, report, now, user)

    def confirmed(self, session: VenueSession, report: rfq.RfqConfirmed, now: Instant) -> None:
        named = self._history.order_by_cl_ord_id(report.cl_ord_id) if report.cl_ord_id else None
        reference = (named.part.reference if named and named.part else None) or report.reference
        for request in self._ours(session.name, report.symbol, reference, OrderRole.RFQ):
            self._updates.follow_up(request, self._orders.set_venue_id(request, report.venue_order_id, now))

    def spent(self, session: VenueSession, report: rfq.RfqSpent, now: Instant) -> None:
        if confirmation := self._history.order_by_cl_ord_id(report.cl_ord_id):
            self._updates.close_rfq(confirmation, f"its confirmation was refused: {confirmation.reason}", now)

    def _ours(self, session: str, symbol: str, reference: str, role: OrderRole) -> list[Order]:
        return [order for order in self._blotter.under(session, reference, role) if order.terms.symbol == symbol]
