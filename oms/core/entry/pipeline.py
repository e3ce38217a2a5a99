"""New orders and amendments, from the ticket to the session's outbox."""

from msgspec.structs import replace

from oms.core.controls import Controls
from oms.core.entry.amendments import backs_away, only_lowers_quantity
from oms.core.entry.denials import Denials, denied, denied_order
from oms.core.entry.multi_leg import MultiLegCheck
from oms.core.entry.terms import amended_terms, asks_for, order_terms
from oms.core.outbound import Outbound
from oms.core.state import Component, State
from oms.core.state.session import VenueSession
from oms.core.values.order import Order
from oms.core.values.tickets import AmendTicket, OrderTicket
from oms.errors import Conflict, Denied, InvalidRequest
from oms_adapters.commands import NewOrder
from oms_adapters.terms import BUY, OrderRole, Terms
from oms_adapters.units import Instant
from oms_risk import Request


def risk_request(user: str, terms: Terms, open_quantity: int, replaces: Order | None = None) -> Request:
    account, buy = terms.clearing.account, terms.side is BUY
    if replaces is None:
        return Request(user, account, terms.symbol, buy, terms.quantity, open_quantity, terms.price, terms.stop_price)
    return Request(
        user, account, terms.symbol, buy, terms.quantity, open_quantity, terms.price, terms.stop_price,
        str(replaces.id), only_lowers_quantity(replaces.terms, terms), backs_away(replaces.terms, terms),
    )  # fmt: skip


class Entry(Component):
    def __init__(self, state: State, outbound: Outbound, controls: Controls) -> None:
        super().__init__(state)
        self.denials = self._denials = Denials(state)
        self.multi_leg = MultiLegCheck(state, controls, self.denials)
        self._instrument = self._catalogue.find
        self._sender = outbound.sender
        self._cancels = outbound.cancels
        self._gate = controls.pre_trade
        self._overrides = controls.overrides

    def submit(self, user: str, ticket: OrderTicket, now: Instant) -> tuple[Order, bool]:
        """The order, and whether it is new rather than the one that an earlier try under this client id made."""
        # Before any check, which may have changed since: a refusal would say that nothing was sent.
        if ticket.client_id is not None and (earlier := self._retried(user, ticket.client_id, ticket)) is not None:
            if earlier.verdict is None:
                return earlier, False
            if not self._overrides.covering(user, earlier.terms, now):
                # The same answer again: a strategy that has seen a denial must not be surprised by a late retry.
                raise denied_order(earlier, earlier.verdict)
        session, terms = self._read(ticket)
        overrides = self._overrides.covering(user, terms, now) if self._overrides.granted else ()

        request = risk_request(user, terms, terms.quantity)
        waived = tuple((override.scope, override.name) for override in overrides) if overrides else ()
        if (denial := self._gate.check(session, request, terms, now, waived)) is not None:
            raise self._denials.order(session, user, ticket.client_id, terms, None, denial, now)

        if session.cancels_due:
            self._cancels.flush(session, now)
        self._gate.clear_the_way(session, now)
        cl_ord_id = self._sender.next_cl_ord_id(session)
        sequence = self._sender.send(session, NewOrder(cl_ord_id, terms), now)
        number = self._ledger.requests
        self._gate.admit(request, now)
        order = self._orders.enter(number, user, session, ticket.client_id, terms, None, cl_ord_id, sequence, now).order
        for override in overrides:
            self._overrides.use(override, order, now)
        return order, True

    def dry_run(self, user: str, ticket: OrderTicket, now: Instant) -> None:
        """Raise as `submit` would for the limits and blocks as they stand, without recording or sending anything."""
        session, terms = self._read(ticket)
        waived = tuple((override.scope, override.name) for override in self._overrides.covering(user, terms, now))
        if denial := self._gate.check(session, risk_request(user, terms, terms.quantity), terms, now, waived):
            raise denied(denial)

    def amend(self, order: Order, ticket: AmendTicket, now: Instant) -> Order:
        if not order.live:
            raise Conflict(f"order {order.id} is {order.status}", "order_finished")
        if order.part is not None and order.part.role is not OrderRole.CROSS_RESPONSE:
            raise Denied(f"order {order.id} is a {order.part.role}, which cannot be amended", "unsupported")
        session = self._sessions[order.session]
        terms = amended_terms(order, ticket, self._instrument(order.terms.symbol), session)
        if session.logged_on_at is None:
            raise session.down()
        if order.changing or order.cancelling is not None or order.oversized:
            raise Conflict(f"order {order.id} awaits the venue's answer to an earlier request", "change_pending")
        open_quantity = terms.quantity - order.executed
        if open_quantity <= 0:
            message = f"quantity is the new total, and {order.executed} have traded already: cancel the order instead"
            raise Conflict(message, "already_filled")

        if session.traits.replace_sets_open_quantity:
            exposure = order.remaining + open_quantity  # All that is open may trade just before the replace lands.
        else:
            exposure = max(order.remaining, open_quantity)
        request = risk_request(order.user, terms, exposure, order)
        if (denial := self._gate.check(session, request, terms, now)) is not None:
            raise self._denials.amendment(order, denial, now)
        self._cancels.flush(session, now)
        self._gate.clear_the_way(session, now)
        order = self._cancels.send_amendment(session, order, terms, now)
        self._gate.admit(request, now)
        return order

    def check_implied(self, order: Order, now: Instant) -> None:
        """Raise unless a spread order may meet its legs' books, which is checked as a keener price would be."""
        request = replace(risk_request(order.user, order.terms, order.remaining, order), backs_away=False)
        if denial := self._gate.check(self._sessions[order.session], request, order.terms, now):
            raise denied(denial)

    def _read(self, ticket: OrderTicket) -> tuple[VenueSession, Terms]:
        instrument = self._instrument(ticket.symbol)
        session = self._sessions[instrument.session]
        if ticket.session is not None and ticket.session != session.name:
            standby = self._sessions.get(ticket.session)
            if standby is None or standby.settings.standby_for != session.name:
                raise InvalidRequest(f'{ticket.symbol} trades on session "{session.name}" or a standby for it')
            session = standby
        return session, order_terms(ticket, instrument, session)

    def _retried(self, user: str, client_id: str, ticket: OrderTicket) -> Order | None:
        if not client_id.isprintable():
            raise InvalidRequest(f"{client_id!a} holds a character that cannot be printed")
        earlier = self._history.order_by_client_id(user, client_id)
        if earlier is None:
            return None
        first, session = earlier.original_terms or earlier.terms, self._sessions.get(earlier.session)
        if earlier.part is not None or not asks_for(
            ticket, first, session.settings.defaults if session else first.clearing
        ):
            raise Conflict(f"client_id {client_id!r} is order {earlier.id}, which has other terms", "client_id_in_use")
        return earlier
