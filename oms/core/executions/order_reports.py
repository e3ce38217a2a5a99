"""The handlers of reports on orders: each finds the order, and works out which of our requests it answers, if any."""

from msgspec.structs import replace

from oms.core.executions.drop_copy import DropCopyReconciliation
from oms.core.executions.fills import Fills
from oms.core.executions.order_matching import OrderMatching
from oms.core.executions.order_updates import OrderUpdates
from oms.core.executions.unmatched_fills import UnmatchedFills
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import BreakKind, Cause
from oms.core.values.lifecycle import PENDING_NEW, Step
from oms.core.values.order import NOBODY, Amendment, Order
from oms_adapters.reports import Accepted, Amended, Converted, Ended, OrderReport, Reduced, Refusal, Rejected, Restated
from oms_adapters.units import Instant


def _misnamed(order: Order, report: Accepted) -> bool:
    """Whether an order has its id from a guessed fill, and the acknowledgement says another."""
    if order.part is not None or order.original_cl_ord_id is not None or order.user == NOBODY:
        return False
    return report.cl_ord_id == order.cl_ord_id and order.venue_order_id not in (None, report.venue_order_id)


class OrderReports(Component):
    def __init__(
        self, state: State, matching: OrderMatching, updates: OrderUpdates, unmatched: UnmatchedFills,
        drop_copy: DropCopyReconciliation, fills: Fills,
    ) -> None:  # fmt: skip
        super().__init__(state)
        self._matching = matching
        self._updates = updates
        self._unmatched = unmatched
        self._drop_copy = drop_copy
        self._fills = fills

    def _subject(self, session: VenueSession, report: OrderReport) -> Order | None:
        """The order that a report may change. A drop copy is out of step, so it changes only adopted orders."""
        order = self._matching.find(session, report)
        return None if order is None or (session.is_drop_copy and order.user != NOBODY) else order

    def accepted(self, session: VenueSession, report: Accepted, now: Instant) -> None:
        order = self._matching.find(session, report)
        if order is None:
            self._matching.adopt(session, report, now)
            return
        if order.executed and report.venue_order_id is not None and _misnamed(order, report):
            order = self._fills.disown(order, now)
        elif self._blotter.guessed and report.cl_ord_id == order.cl_ord_id:
            self._unmatched.close_guess(order, now)
        first = order.status is PENDING_NEW and order.part is None and not session.is_drop_copy
        order = self._updates.accept(order, report.venue_order_id, now, report.venue_time)
        if first and report.open_quantity is not None and report.open_quantity < order.remaining:
            order = self._updates.restate(order, report.open_quantity, None, True, now)
        self.apply_early_reports(session, order, now)

    def apply_early_reports(self, session: VenueSession, order: Order, now: Instant) -> None:
        """Give an order the fills and the end that came under its venue id before the answer that told us that id."""
        for fill in self._unmatched.of(order) if self._unmatched.unclaimed else ():
            self._fills.assign(fill, order, now)
        if self._unmatched.ended and (end := self._unmatched.take_end(order)):
            self.end(session, self._history.current(order), end, now)

    def amended(self, session: VenueSession, report: Amended, now: Instant) -> None:
        if (order := self._subject(session, report)) is None:
            return
        amendment = order.amendment
        if amendment is None and report.cl_ord_id not in (None, order.cl_ord_id):
            amendment = self._given_up(order, report.cl_ord_id)
        if amendment is not None and report.cl_ord_id in (None, amendment.cl_ord_id):
            open_quantity = report.open_quantity
            if open_quantity is not None:
                open_quantity -= self._drop_copy.ahead_of(session, order)
            self._updates.amend(order, amendment, report.venue_order_id, open_quantity, now, report.venue_time)
        elif order.user == NOBODY:
            self._updates.follow_up(order, self._orders.amend_adopted(order, report, now))
        elif order.live and report.cl_ord_id == order.cl_ord_id:
            self._take_unasked(session, order, report, now)
        elif order.live and not self._took_effect(order, report.cl_ord_id):
            detail = f"the venue amended it under ClOrdID {report.cl_ord_id}, which is not pending here"
            self._breaks.flag(BreakKind.ORDER_MISMATCH, order.id, session.name, detail, now, order.id)
            # Its terms are in question, but a cancel must find it.
            order = self._updates.follow_up(order, self._orders.rename(order, report, now))
            self._take_unasked(session, order, report, now)

    def _take_unasked(self, session: VenueSession, order: Order, report: Amended, now: Instant) -> None:
        """Take the open quantity of an amendment that we did not ask for, unless a repeated report could show it."""
        if report.leaves_quantity is not None:
            remaining = self._drop_copy.open_now(session, order, report.leaves_quantity)
            if not order.remaining <= remaining <= order.terms.quantity:
                self._updates.restate(order, remaining, None, False, now, report.venue_order_id)

    def restated(self, session: VenueSession, report: Restated, now: Instant) -> None:
        if (order := self._subject(session, report)) is not None and order.live:
            order = self._updates.accept(order, report.venue_order_id, now, report.venue_time)
            shown = report.open_quantity
            remaining = order.remaining if shown is None else self._drop_copy.open_now(session, order, shown)
            self._updates.restate(order, remaining, report.price, False, now)

    def _given_up(self, order: Order, cl_ord_id: str | None) -> Amendment | None:
        """The amendment under this ClOrdID that we took for lost, and the venue now says it has applied."""
        if self._took_effect(order, cl_ord_id):
            return None
        amendments = (version.amendment for version in self._history.versions(order))
        return next((sent for sent in amendments if sent is not None and sent.cl_ord_id == cl_ord_id), None)

    def _took_effect(self, order: Order, cl_ord_id: str | None) -> bool:
        return any(version.cl_ord_id == cl_ord_id for version in self._history.versions(order))

    def converted(self, session: VenueSession, report: Converted, now: Instant) -> None:
        if (order := self._subject(session, report)) is not None:
            order = self._fills.settle_guess(session, order, report, now)
            order = self._updates.accept(order, report.venue_order_id, now, report.venue_time)
            if order.live and not order.converted:
                self._updates.follow_up(order, self._orders.convert(order, report.price, now, report.venue_time))

    def reduced(self, session: VenueSession, report: Reduced, now: Instant) -> None:
        if (order := self._subject(session, report)) is None:
            return
        if (remaining := self._drop_copy.open_now(session, order, report.open_quantity)) < order.remaining:
            self._updates.follow_up(order, self._orders.reduce(order, remaining, report.reason, now, report.venue_time))

    def ended(self, session: VenueSession, report: Ended, now: Instant) -> None:
        if (order := self._subject(session, report)) is not None:
            if self._blotter.guessed:
                order = self._fills.settle_guess(session, order, report, now)
            self.end(session, order, report, now)
        elif not session.is_drop_copy:
            self._unmatched.keep_end(session, report, now)

    def end(self, session: VenueSession, order: Order, report: Ended, now: Instant) -> None:
        other_id = order.venue_order_id is not None and report.venue_order_id not in (None, order.venue_order_id)
        asked_for = order.cancel is not None and (report.requested or report.cl_ord_id == order.cancel.cl_ord_id)
        in_full = report if report.symbol else replace(report, symbol=order.terms.symbol)
        if other_id and not asked_for and self._matching.by_venue_id(session, in_full) == order:
            return  # The end of an id that an amendment has replaced.
        if self._breaks.open:
            self._breaks.clear(BreakKind.MISSING_ORDER, order.id, f"the venue has now said: {report.reason}", now)
        replaceable = order.live or order.is_quote  # A new quote stands even if the old one has traded out.
        if order.amendment is not None and replaceable and not (asked_for or other_id or report.expired):
            # This may be the end of an id that the amendment is replacing. Its answer will tell.
            if order.remaining:
                self._updates.follow_up(order, self._orders.hold_end(order, report, now))
            return
        reason = order.cancelling if asked_for and order.cancelling else report.reason
        step = Step.EXPIRE if report.expired else Step.CANCEL
        self._updates.end(order, step, Cause.ENDED, reason, now, report.venue_time, report.venue_order_id)

    def rejected(self, session: VenueSession, report: Rejected, now: Instant) -> None:
        if session.is_drop_copy:
            return
        if report.cl_ord_id is None and report.sequence is not None:
            self._fills.refute_guesses(session, lambda sequence: sequence == report.sequence, now)
        order, request = self._matching.answered(session, report, report.sequence)
        if order is not None and order.id in self._blotter.guessed and request == order.first_cl_ord_id:
            order = self._fills.disown(order, now)
        if order is None:
            self._ledger.notice(session.name, f"rejected: {report.reason}", now)
        elif self._updates.refuse(order, request, report.reason, report.refusal, now):
            return
        elif request == order.cl_ord_id and order.live and report.refusal is Refusal.INVALID:
            detail = f"the venue rejected it after accepting it: {report.reason}"
            self._breaks.flag(BreakKind.ORDER_MISMATCH, order.id, session.name, detail, now, order.id)
        # Anything else answers a cancel that a later one has replaced, or that came after the order's end.
