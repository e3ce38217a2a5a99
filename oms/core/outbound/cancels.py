"""The cancel manager: sends cancels, and resends each until the venue confirms that the order has ended.

That an order is to be cancelled is part of the order, so it outlives a disconnection or a restart. A cancel leaves
ahead of all else, and again under the order's current ids if it is refused or lost (`OrderUpdates.cancel_failed`), or
unanswered (`RequestsInDoubt`). An order that a replace has left with more open than its total is cut back here too.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Final

from oms.core.outbound.mass_cancels import MassCancels
from oms.core.outbound.pending import PendingRequests
from oms.core.outbound.sender import Sender, throttle_wait
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import BreakKind, QuotesSent
from oms.core.values.order import ENDS_WHOLE, NOBODY, Order
from oms.errors import Conflict, Denied, SessionDown
from oms_adapters.commands import CancelOrder
from oms_adapters.families.quotes import QuoteEntry, SendQuotes
from oms_adapters.terms import Clearing, OrderRole
from oms_adapters.units import MILLISECOND, SECOND, Instant

FIRST_RETRY: Final = 100 * MILLISECOND
LONGEST_RETRY: Final = 10 * SECOND
OVERTRADED: Final = "a fill crossed its amendment"


class CancelManager(Component):
    def __init__(self, state: State, sender: Sender, pending: PendingRequests, mass_cancels: MassCancels) -> None:
        super().__init__(state)
        self._sender = sender
        self._pending = pending
        self._mass_cancels = mass_cancels

    def cancel(self, order: Order, reason: str, now: Instant) -> Order:
        if not order.live:
            raise Conflict(f"order {order.id} is {order.status}", "order_finished")
        if order.cancelling is None:
            self._orders.queue_cancel(order, reason, now)
        if order.cancel is None:
            self.send_soon(order, now)
        return self._blotter.working[order.id]

    def cancel_all(self, orders: Iterable[Order], reason: str, now: Instant) -> list[Order]:
        """Cancel many orders, by mass cancel where one fits."""
        chosen = list(orders)
        self.queue_mass_cancels(chosen)
        self.cancel_each(chosen, reason, now)
        return [self._blotter.working[order.id] for order in chosen]

    def queue_mass_cancels(self, orders: list[Order]) -> None:
        leaving = {order.id for order in orders}
        for name in {order.session: None for order in orders}:
            self._mass_cancels.queue(self._sessions[name], leaving)

    def cancel_each(self, orders: list[Order], reason: str, now: Instant, first: bool = False) -> None:
        """Mark orders for cancelling, with `first` ahead of the cancels that already wait.

        A finished order with an amendment pending is marked too, in case the amendment reopens it.
        """
        due: dict[str, dict[int, None]] = defaultdict(dict)
        for order in orders:
            if order.cancelling is None:
                self._orders.queue_cancel(order, reason, now)
            if order.cancel is None:
                due[order.session][order.id] = None
        for session in self._sessions.values():
            if ids := due.get(session.name):
                session.cancels_due = ids | session.cancels_due if first else session.cancels_due | ids
            self.flush(session, now)

    def send_soon(self, order: Order, now: Instant) -> None:
        """Send an order's cancel as soon as its session allows."""
        session = self._sessions[order.session]
        session.cancels_due[order.id] = None
        self.flush(session, now)

    def resend_later(self, order: Order, now: Instant, at_least: int = 0) -> None:
        """Send an order's cancel again after a pause, which doubles with each try."""
        pause = min(FIRST_RETRY << min(order.cancels_sent, 10), LONGEST_RETRY)
        self._sessions[order.session].cancels_later.setdefault(order.id, now + max(pause, at_least))

    def resend_after_logon(self, session: VenueSession, now: Instant) -> None:
        """Send every pending cancel again, since it may have been lost with the last connection."""
        session.cancels_later.clear()
        session.cancels_due = {each.id: None for each in self._blotter.on(session) if each.cancelling or each.oversized}
        self._mass_cancels.queue_cancelling(session)
        self.flush(session, now)

    def tick(self, session: VenueSession, now: Instant) -> None:
        for order_id in [order_id for order_id, due in session.cancels_later.items() if due <= now]:
            del session.cancels_later[order_id]
            session.cancels_due[order_id] = None
        self._mass_cancels.tick(session, now)
        self.flush(session, now)

    def flush(self, session: VenueSession, now: Instant) -> None:
        """Send what is due, as far as the session's rate allows."""
        if session.takes_cancels:
            with suppress(SessionDown):  # Its adapter has failed. What is left goes after the next logon.
                self._send_due(session, now)

    def _send_due(self, session: VenueSession, now: Instant) -> None:
        self._mass_cancels.send(session, now)
        done, quotes = [], []
        for order_id in session.cancels_due:
            if throttle_wait(session, now):
                break
            done.append(order_id)
            order = self._blotter.working.get(order_id)
            if order is not None and order.live and order.session == session.name:
                if not order.is_quote:
                    self._cut_back_or_cancel(session, order, now)
                elif order.cancelling is not None:
                    quotes.append(order)
        for order_id in done:
            del session.cancels_due[order_id]
        if quotes:
            self._withdraw_quotes(session, quotes, now)

    def _cut_back_or_cancel(self, session: VenueSession, order: Order, now: Instant) -> None:
        if order.cancelling is None and order.oversized and order.amendment is None:
            if order.terms.quantity > order.executed:
                with suppress(Denied):
                    self._sender.amend(order, order.terms, now)
                    return
            order = self._orders.queue_cancel(order, OVERTRADED, now).order
        nameless = order.venue_order_id is None or (order.amendment is not None and not order.in_doubt)
        proposed = order.part is not None and order.part.role in (OrderRole.PROPOSAL, OrderRole.ACCEPTANCE)
        if order.cancelling is not None and not (nameless and (proposed or session.traits.needs_venue_order_id)):
            self._send_cancel(session, order, now)  # Otherwise the answer that names the order brings us back here.

    def _flag_uncancellable(self, order: Order, why: Denied, now: Instant) -> None:
        kind = BreakKind.UNKNOWN_ORDER if order.user == NOBODY else BreakKind.ORDER_MISMATCH
        self._breaks.flag_order(kind, order, f"it cannot be cancelled from here: {why}", now)

    def _send_cancel(self, session: VenueSession, order: Order, now: Instant) -> None:
        whole = order.part is not None and order.part.role in ENDS_WHOLE and order.cancel is None
        if whole and any(member.cancel is not None for member in self._blotter.members(order)):
            return  # That one cancel takes them all.
        # The venue knows a request for quote with no side by its first member's ClOrdID alone.
        named = self._blotter.members(order)[0] if order.part and order.part.role is OrderRole.RFQ else order
        cl_ord_id = self._sender.next_cl_ord_id(session)
        try:
            if order.terms.symbol not in session.adapter.instruments:
                raise Denied(f"{order.terms.symbol} is not in the instruments file")
            sequence = self._sender.send(session, CancelOrder(cl_ord_id, self._blotter.target(named)), now)
        except Denied as error:
            self._flag_uncancellable(order, error, now)
            return
        self._orders.cancel_sent(order, cl_ord_id, sequence, now)

    def _withdraw_quotes(self, session: VenueSession, quotes: list[Order], now: Instant) -> None:
        """Withdraw quotes by quoting zero, in as few messages as hold them. What the throttle holds back stays due."""
        groups: dict[tuple[str | None, Clearing], list[Order]] = defaultdict(list)
        for order in quotes:
            instrument = session.adapter.instruments.get(order.terms.symbol)
            groups[instrument.contract if instrument else None, order.terms.clearing].append(order)
        most = session.traits.quotes_per_message
        for (contract, clearing), group in groups.items():
            for batch in (group[start : start + most] for start in range(0, len(group), most)):
                if throttle_wait(session, now):
                    session.cancels_due.update(dict.fromkeys(order.id for order in batch))
                    continue
                cl_ord_id = self._sender.next_cl_ord_id(session)
                entries = tuple(QuoteEntry(o.terms.symbol, o.terms.side, 0, o.terms.price or 0) for o in batch)
                try:
                    if contract is None:
                        raise Denied("its instrument is not in the instruments file")
                    sequence = self._sender.send(session, SendQuotes(cl_ord_id, entries, clearing), now)
                except Denied as error:
                    for order in batch:
                        self._flag_uncancellable(order, error, now)
                    continue
                ids = tuple(self._orders.cancel_sent(order, cl_ord_id, sequence, now).order.id for order in batch)
                self._pending.add(session, QuotesSent(cl_ord_id, session.name, sequence, ids, withdrawal=True))
