"""New orders and amendments, as plans for the entry pipeline."""

from msgspec.structs import replace

from oms.core.entry.legs import make_leg
from oms.core.entry.pipeline import Pipeline
from oms.core.entry.plan import SELF_MATCH, Plan
from oms.core.entry.terms import amended_terms, order_terms
from oms.core.outbound.sender import Sender
from oms.core.state import Component, State
from oms.core.values.order import Order
from oms.core.values.tickets import AmendTicket, OrderTicket
from oms.errors import Conflict, Denied, InvalidRequest
from oms_adapters.commands import NewOrder
from oms_adapters.terms import OrderRole, Terms
from oms_adapters.units import Instant


class OrderEntry(Component):
    def __init__(self, state: State, sender: Sender, pipeline: Pipeline) -> None:
        super().__init__(state)
        self._sender = sender
        self._pipeline = pipeline

    def submit(self, user: str, ticket: OrderTicket, now: Instant) -> tuple[Order, bool]:
        """Enter an order. Returns it, and whether it is new rather than an earlier try's under this client id."""
        if ticket.client_id is not None and (earlier := self._pipeline.earlier_try(user, ticket, now)):
            return earlier, False
        return self._pipeline.enter(self._plan(user, ticket), self._send_order, now)[0], True

    def amend(self, order: Order, ticket: AmendTicket, now: Instant) -> Order:
        if not order.live:
            raise Conflict(f"order {order.id} is {order.status}", "order_finished")
        if order.part is not None and order.part.role is not OrderRole.CROSS_RESPONSE:
            raise Denied(f"order {order.id} is a {order.part.role}, which cannot be amended", "unsupported")
        session = self._sessions[order.session]
        terms = amended_terms(order, ticket, self._catalogue.find(order.terms.symbol), session)
        if session.logged_on_at is None:
            raise session.down()
        if order.changing or self._orders.is_cancelling(order) or order.oversized:
            raise Conflict(f"order {order.id} awaits the venue's answer to an earlier request", "change_pending")
        if (open_quantity := terms.quantity - order.executed) <= 0:
            message = f"quantity is the new total, and {order.executed} have traded already: cancel the order instead"
            raise Conflict(message, "already_filled")
        if session.traits.replace_sets_open_quantity:
            exposure = order.remaining + open_quantity  # All that is open may trade just before the replace lands.
        else:
            exposure = max(order.remaining, open_quantity)
        plan = Plan(session, order.user, (make_leg(order.user, terms, exposure, order),))
        return self._pipeline.enter(plan, self._send_amendment, now)[0]

    def dry_run(self, user: str, ticket: OrderTicket, now: Instant) -> None:
        """Raise if the limits and blocks, as they stand, would deny an order."""
        self._pipeline.dry_run(self._plan(user, ticket), now)

    def check_implied(self, order: Order, now: Instant) -> None:
        """Raise unless a spread order may meet its legs' books, which is checked as a better price would be."""
        if self._orders.is_cancelling(order):
            raise Conflict(f"order {order.id} is not resting in the book")
        leg = make_leg(order.user, order.terms, order.remaining, order)
        leg = replace(leg, request=replace(leg.request, no_more_aggressive=False))
        self._pipeline.dry_run(Plan(self._sessions[order.session], order.user, (leg,)), now)

    def check_interest(self, user: str, session: str, terms: Terms, now: Instant) -> None:
        """Raise unless interest may be announced. It reserves nothing, but blocks and the limits on size apply."""
        leg = make_leg(user, terms, 0, waived=(*SELF_MATCH, "max_open_orders"))
        self._pipeline.dry_run(Plan(self._sessions[session], user, (leg,)), now)

    def _plan(self, user: str, ticket: OrderTicket) -> Plan:
        instrument = self._catalogue.find(ticket.symbol)
        session = self._sessions[instrument.session]
        if ticket.session is None:
            session = session.route(instrument)
        elif ticket.session != session.name:
            named = self._sessions.get(ticket.session)
            if named is None or named.follows != session.name:
                others = ", another partition's session of it," if session.partitions else ""
                raise InvalidRequest(f'{ticket.symbol} trades on session "{session.name}"{others} or a standby for it')
            session = named
        terms = order_terms(ticket, instrument, session)
        return Plan(session, user, (make_leg(user, terms, terms.quantity),), ticket.client_id)

    def _send_order(self, plan: Plan, now: Instant) -> list[Order]:
        session, user, terms = plan.session, plan.user, plan.legs[0].terms
        cl_ord_id = self._sender.next_cl_ord_id(session)
        sequence = self._sender.send(session, NewOrder(cl_ord_id, terms), now)
        number = self._ledger.requests
        return [self._orders.enter(number, user, session, plan.client_id, terms, None, cl_ord_id, sequence, now).order]

    def _send_amendment(self, plan: Plan, now: Instant) -> list[Order]:
        leg = plan.legs[0]
        assert leg.replaces is not None
        return [self._sender.amend(leg.replaces, leg.terms, now)]
