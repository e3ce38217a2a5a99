"""Asks the venue what it holds, and compares. The last resort, for doubts that sequence numbers left open."""

from dataclasses import dataclass, field
from typing import Final

from msgspec.structs import replace

from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.outbound.sender import claim_slot, throttle_wait
from oms.core.state import Component, State
from oms.core.state.session import VenueSession
from oms.core.values.facts import BreakKind, Cause
from oms.core.values.lifecycle import Status, Step
from oms.core.values.order import NOBODY, Order
from oms.errors import Conflict, Denied
from oms_adapters.commands import StatusRequest
from oms_adapters.reports import Live, Lost, Refusal, Rejected
from oms_adapters.session import Enquiry
from oms_adapters.units import SECOND, Instant

DELAY: Final = SECOND
"""A resend usually settles a doubt sooner, and some venues allow few enquiries."""


@dataclass(slots=True)
class _Round:
    """One connection's enquiries."""

    due: dict[int, None] = field(default_factory=dict)
    asked: set[int] = field(default_factory=set)
    """The doubts that have had their one enquiry."""
    open: dict[int, tuple[str, int | None, Order]] = field(default_factory=dict)
    """By order id: the enquiry's ClOrdID and sequence number, and the order as it stood."""
    roll_call: tuple[Instant, dict[int, Order]] | None = None
    """When all orders were asked for, and those not yet heard of."""
    roll_call_request: tuple[str, int | None] = ("", None)
    roll_call_answered: bool = False


class StatusRequests(Component):
    def __init__(self, state: State, outbound: Outbound, executions: Executions) -> None:
        super().__init__(state)
        self._sender = outbound.sender
        self._matching = executions.matching
        self._updates = executions.updates
        self._drop_copy = executions.drop_copy
        self._rounds = {name: _Round() for name in self._sessions}

    def forget(self, session: VenueSession) -> None:
        self._rounds[session.name] = _Round()

    def reconcile(self, name: str, now: Instant) -> None:
        """Ask about every working order of a session."""
        session = self._state.session(name)
        if session.caught_up_at is None or not session.takes_cancels:
            raise session.down()
        if session.traits.enquiry is Enquiry.NONE:
            raise Denied(f"{session.settings.protocol} has no way to ask for an order's status", "unsupported")
        if not self._allowed(session):
            raise Conflict(
                f"the venue allows {session.traits.enquiries_per_day} status requests a day", "no_enquiry_left"
            )
        if session.traits.enquiry is Enquiry.ALL_ORDERS:
            claim_slot(session, now)
            self._ask_all(session, now)
        else:
            self._rounds[session.name].due.update(dict.fromkeys(order.id for order in self._blotter.on(session)))
            self._ask_each(session, now)

    def tick(self, session: VenueSession, now: Instant) -> None:
        if session.caught_up_at is None or not session.takes_cancels or session.traits.enquiry is Enquiry.NONE:
            return
        round_ = self._rounds[session.name]
        round_.asked.intersection_update(session.in_doubt)
        delay = min(DELAY, session.recovery_time // 2)
        for order_id, since in session.in_doubt.items():
            ripe = now - max(since, session.caught_up_at) >= delay
            if ripe and order_id not in round_.asked and _open_to_enquiry(self._blotter.working[order_id]):
                round_.asked.add(order_id)
                round_.due[order_id] = None
        if session.traits.enquiry is Enquiry.ONE_ORDER:
            self._ask_each(session, now)
        else:
            self._tend_roll_call(session, now)

    def _tend_roll_call(self, session: VenueSession, now: Instant) -> None:
        round_ = self._rounds[session.name]
        if round_.roll_call is not None:
            heard_for = (session.last_heard or 0) - round_.roll_call[0]
            if heard_for <= 0:
                return  # A silent venue may never have had the question, and another would be wasted.
            # Heartbeats do not show that it hears us, while it answers neither the question nor our requests.
            if heard_for >= session.recovery_time // 2 and (round_.roll_call_answered or not session.in_doubt):
                self._close_roll_call(session, now)
        if round_.due and self._allowed(session) and not throttle_wait(session, now):
            self._ask_all(session, now)

    def _allowed(self, session: VenueSession) -> bool:
        return session.traits.enquiries_per_day is None or session.today.enquiries < session.traits.enquiries_per_day

    def _send(self, session: VenueSession, order: Order | None, now: Instant) -> tuple[str, int | None]:
        cl_ord_id = self._sender.next_cl_ord_id(session)
        sequence = self._sender.send(
            session, StatusRequest(cl_ord_id, None if order is None else self._blotter.target(order)), now
        )
        if session.traits.enquiries_per_day is not None:
            self._ledger.emit(replace(session.today, enquiries=session.today.enquiries + 1))
        return cl_ord_id, sequence

    def _ask_each(self, session: VenueSession, now: Instant) -> None:
        round_ = self._rounds[session.name]
        while round_.due and self._allowed(session) and not throttle_wait(session, now):
            del round_.due[order_id := next(iter(round_.due))]
            order = self._blotter.working.get(order_id)
            if order is not None and order.part is None and order.terms.symbol in session.adapter.instruments:
                try:
                    round_.open[order_id] = (*self._send(session, order, now), order)
                except Denied:
                    continue  # It cannot be named to the venue. If it is in doubt, it becomes a break in time.

    def _ask_all(self, session: VenueSession, now: Instant) -> None:
        round_ = self._rounds[session.name]
        round_.roll_call_request = self._send(session, None, now)
        round_.roll_call_answered = False
        round_.due.clear()
        round_.roll_call = now, {order.id: order for order in self._blotter.on(session) if order.part is None}

    def _close_roll_call(self, session: VenueSession, now: Instant) -> None:
        """The list has no end marker, so that an order is not on it is worth a break and proves nothing."""
        round_ = self._rounds[session.name]
        assert round_.roll_call is not None
        for order in round_.roll_call[1].values():
            if self._blotter.working.get(order.id) is order and not order.in_doubt and order.user != NOBODY:
                detail = "it is open here, and the venue's list of open orders did not name it"
                self._breaks.flag(BreakKind.MISSING_ORDER, order.id, session.name, detail, now, order.id)
        round_.roll_call = None

    def lost(self, session: VenueSession, report: Lost) -> None:
        round_ = self._rounds[session.name]
        if report.covers(round_.roll_call_request[1]):
            round_.roll_call = None

    def refused(self, session: VenueSession, report: Rejected, now: Instant) -> bool:
        """Whether the rejection answers an enquiry about one order."""
        round_ = self._rounds[session.name]
        if _refuses(report, *round_.roll_call_request):
            round_.roll_call = None  # No list will come, so no order is missing from it.
        for order_id, (cl_ord_id, sequence, then) in round_.open.items():
            if _refuses(report, cl_ord_id, sequence):
                del round_.open[order_id]
                order = self._blotter.working.get(order_id)
                if order is not None and report.refusal is Refusal.UNKNOWN_ORDER and order.cl_ord_id == then.cl_ord_id:
                    self._not_there(session, order, report.reason, now)
                return True
        return False

    def _not_there(self, session: VenueSession, order: Order, reason: str, now: Instant) -> None:
        if order.status is not Status.PENDING_NEW:
            self._updates.missing(order, reason, now)
        elif order.day == session.day:  # Had it traded on an earlier day, we would not hear of that now.
            self._updates.end(order, Step.LOSE, Cause.LOST, f"the venue does not have it: {reason}", now)

    def live(self, session: VenueSession, report: Live, now: Instant) -> None:
        round_ = self._rounds[session.name]
        round_.roll_call_answered = True
        order = self._matching.find(session, report)
        if order is None:
            self._matching.adopt(session, report, now)
            return
        if session.is_drop_copy:
            return
        asked = round_.open.pop(order.id, None)
        then = asked[2] if asked else round_.roll_call[1].pop(order.id, None) if round_.roll_call else None
        self._breaks.clear(BreakKind.MISSING_ORDER, order.id, "the venue has it after all", now)
        if order.session != session.name:
            then = order = self._updates.follow_up(order, self._orders.move(order, session.name, now))
            if order.cancelling is not None:
                session.cancels_due[order.id] = None
        order = self._updates.accept(order, report.venue_order_id, now, None)
        total = report.quantity if report.open_quantity is None else None
        if total is not None and (order.amendment is not None or total > order.terms.quantity):
            ahead = self._drop_copy.ahead_of(session, order)
            report = replace(report, open_quantity=max(0, total - order.executed) + ahead)
        if order.amendment is not None:
            if then is None or then.amendment is None or then.amendment.cl_ord_id != order.amendment.cl_ord_id:
                return  # The venue spoke before it had the amendment.
            order = self._settle_amendment(session, order, report, now)
        if order.amendment is None:
            self._compare(session, order, report, now)

    def _settle_amendment(self, session: VenueSession, order: Order, report: Live, now: Instant) -> Order:
        assert order.amendment is not None
        old, new = order.terms, order.amendment.terms
        open_quantity = report.open_quantity and report.open_quantity - self._drop_copy.ahead_of(session, order)
        shown = (report.price, open_quantity)
        as_before = shown == (old.price, order.remaining)
        as_asked = shown == (new.price, new.quantity - order.executed)
        if report.cl_ord_id == order.amendment.cl_ord_id or (as_asked and not as_before):
            return self._updates.amend(order, order.amendment, report.venue_order_id, open_quantity, now)
        if as_before and not as_asked:
            return self._updates.drop_amendment(order, "the venue holds the order as it was before", now, False)
        return order

    def _compare(self, session: VenueSession, order: Order, report: Live, now: Instant) -> None:
        """The venue is right about what is open. That it differs means that we missed something, which is a break."""
        if report.open_quantity is None:
            remaining = order.remaining or max(0, order.terms.quantity - order.executed)
        else:
            remaining = self._drop_copy.open_now(session, order, report.open_quantity)
        self._updates.restate(order, remaining, report.price, True, now)


def _refuses(report: Rejected, cl_ord_id: str, sequence: int | None) -> bool:
    return report.cl_ord_id == cl_ord_id or (report.sequence is not None and report.sequence == sequence)


def _open_to_enquiry(order: Order) -> bool:
    """Venues answer for plain orders only, and would say of a quote or a deal that they do not know it."""
    return order.changing and order.part is None
