"""The cancel manager: sends cancels, and resends each until the venue confirms that the order has ended.

That an order is to be cancelled is part of the order, so it outlives a disconnection or a restart. A cancel leaves
ahead of all else, and again under the order's current ids if it is refused or lost (`OrderUpdates.cancel_failed`), or
unanswered (`RequestsInDoubt`). An order that a replace has left with more open than its total is cut back here too.

Many orders are marked, and many cancels sent, a slice at a time. One fact lists the orders until all are marked.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Final

from oms.core.outbound.mass_cancels import MassCancels
from oms.core.outbound.pending import PendingRequests
from oms.core.outbound.sender import Sender, throttle_wait
from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps
from oms.core.values.facts import BreakKind, CancelsQueued, QuotesSent
from oms.core.values.order import ENDS_WHOLE, NOBODY, Order
from oms.errors import Conflict, Denied, SessionDown
from oms_adapters.commands import CancelOrder
from oms_adapters.families.quotes import QuoteEntry, SendQuotes
from oms_adapters.terms import Clearing, OrderRole
from oms_adapters.units import MILLISECOND, SECOND, Instant

FIRST_RETRY: Final = 100 * MILLISECOND
LONGEST_RETRY: Final = 10 * SECOND
OVERTRADED: Final = "a fill crossed its amendment"
SENDING: Final = "cancels"
MARKING: Final = "marking for cancel"
"""The names of the two jobs."""


class CancelManager(Component):
    def __init__(self, state: State, sender: Sender, pending: PendingRequests, mass_cancels: MassCancels) -> None:
        super().__init__(state)
        self._sender = sender
        self._pending = pending
        self._mass_cancels = mass_cancels
        self._lists: list[CancelsQueued] = []
        self._ledger.keep(CancelsQueued, self._apply, lambda: self._lists)

    def cancel(self, order: Order, reason: str, now: Instant) -> Order:
        if not order.live:
            raise Conflict(f"order {order.id} is {order.status}", "order_finished")
        if order.cancelling is None:
            self._orders.queue_cancel(order, reason, now)
        if order.cancel is None:
            self.send_soon(order, now)
        return self._blotter.working[order.id]

    def cancel_all(self, orders: Iterable[Order], reason: str, now: Instant) -> list[Order]:
        """Cancel many orders, by mass cancel where one fits. Those past the first slice come back unmarked."""
        chosen = list(orders)
        self.cancel_many(chosen, reason, False, now)
        return [self._blotter.working[order.id] for order in chosen]

    def cancel_many(self, orders: list[Order], reason: str, first: bool, now: Instant) -> None:
        """Mark orders for cancelling and queue their cancels, with `first` ahead of those that already wait.

        A finished order with an amendment pending is marked too, in case the amendment reopens it.
        """
        ids: list[int] = []
        due: dict[str, dict[int, None]] = defaultdict(dict)
        for order in orders:  # One pass, since the first cancel waits for it.
            ids.append(order.id)
            on_its_session = due[order.session]
            if order.cancel is None:
                on_its_session[order.id] = None
        for name, new in due.items():
            session = self._sessions[name]
            self._mass_cancels.queue(session, ids, now)
            waiting = session.cancels_due
            session.cancels_due = (new | waiting if first else waiting | new) if waiting else new
        if len(ids) > self._backlog.slice_size:
            self._ledger.emit(CancelsQueued(reason, tuple(ids)))
            self.resume_marking(now)
        else:
            for order in [order for order in orders if order.cancelling is None]:
                self._orders.queue_cancel(order, reason, now)
        for session in self._sessions.values():
            self._run_sending(session, now)

    def resume_marking(self, now: Instant) -> None:
        """Mark the orders that are listed for cancelling, as a stop may have left some."""
        if self._lists:
            self._backlog.run_steps("", MARKING, self._mark_listed(), now)

    def _mark_listed(self) -> Steps:
        for order_id in list(self._orders.to_cancel):
            now = yield
            self._marked(order_id, now)
        self._ledger.emit(CancelsQueued("", ()))

    def _marked(self, order_id: int, now: Instant) -> Order | None:
        """A working order, which is marked first if it is listed for cancelling."""
        order = self._blotter.working.get(order_id)
        if order is not None and order.cancelling is None and order_id in self._orders.to_cancel:
            return self._orders.queue_cancel(order, self._orders.to_cancel[order_id], now).order
        return order

    def _apply(self, listed: CancelsQueued) -> None:
        self._lists = [*self._lists, listed] if listed.order_ids else []
        earlier = self._orders.to_cancel if listed.order_ids else {}
        self._orders.to_cancel = dict.fromkeys(listed.order_ids, listed.reason)
        self._orders.to_cancel.update(earlier)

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
        listed, orders = self._orders.to_cancel, self._blotter.on(session)
        session.cancels_due = {o.id: None for o in orders if o.cancelling or o.id in listed or o.oversized}
        self._mass_cancels.queue_cancelling(session, now)
        self.flush(session, now)

    def tick(self, session: VenueSession, now: Instant) -> None:
        later, working = session.cancels_later, self._blotter.working
        ripe = [order_id for order_id, due in later.items() if due <= now]
        ended = [order_id for order_id in ripe if order_id not in working]
        # While a mass cancel's reports pour in, the rest of its orders wait for the next tick.
        if len(ended) > self._backlog.slice_size:
            ripe = ended
        else:
            session.cancels_due.update(dict.fromkeys(ripe))
        for order_id in ripe:
            del later[order_id]
        self._mass_cancels.tick(session, now)
        self.flush(session, now)

    def flush(self, session: VenueSession, now: Instant) -> None:
        """Send what is due, as far as the session's rate allows, unless a job is doing that already."""
        if not self._backlog.has(session.name, SENDING):
            self._run_sending(session, now)

    def _run_sending(self, session: VenueSession, now: Instant) -> None:
        if session.takes_cancels:
            self._backlog.run(session.name, SENDING, partial(self._send_slice, session), now)

    def _send_slice(self, session: VenueSession, now: Instant) -> bool:
        if not session.takes_cancels:
            return False
        try:
            if session.mass_cancels:
                self._mass_cancels.send(session, now)
            if not session.mass_cancels:
                self._send_due(session, now)
        except SessionDown:  # Its adapter has failed. What is left goes after the next logon.
            return False
        return bool(session.cancels_due or session.mass_cancels) and not throttle_wait(session, now)

    def _send_due(self, session: VenueSession, now: Instant) -> None:
        done, quotes = [], []
        for order_id in islice(session.cancels_due, self._backlog.slice_size):
            if throttle_wait(session, now):
                break
            done.append(order_id)
            order = self._marked(order_id, now)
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
