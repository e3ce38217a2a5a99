"""Requests in doubt: those that the venue has not answered in time. Only its word or a person's settles one."""

from typing import Final

from oms.core.executions.order_updates import OrderUpdates
from oms.core.outbound import Outbound
from oms.core.outbound.pending import ANSWER_DEADLINE
from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps
from oms.core.values.facts import BreakKind, Cause, Outcome
from oms.core.values.lifecycle import Status, Step
from oms.core.values.order import Order
from oms.errors import Conflict
from oms_adapters.reports import Lost
from oms_adapters.units import Instant

_REVIEW: Final = "requests in doubt"


class RequestsInDoubt(Component):
    def __init__(self, state: State, outbound: Outbound, updates: OrderUpdates) -> None:
        super().__init__(state)
        self._cancels = outbound.cancels
        self._updates = updates

    def doubt(self, session: VenueSession, now: Instant) -> None:
        """Put in doubt all that is unanswered, since its connection has ended."""
        self._backlog.run_steps(session.name, "unanswered requests", self._doubt(session, None), now)

    def _doubt(self, session: VenueSession, asked_by: Instant | None) -> Steps:
        for order_id in list(session.unanswered):
            now = yield
            if (asked := session.unanswered.get(order_id)) is not None:
                if asked_by is not None and asked > asked_by:
                    return
                self._orders.doubt(self._blotter.working[order_id], now)

    def holds_up(self, session: VenueSession) -> bool:
        """Whether a session must wait to be ready, for a request in doubt that is not yet a break."""
        # From the newest, which is the last to become one.
        return not all(self._breaks.has(BreakKind.IN_DOUBT, order_id) for order_id in reversed(session.in_doubt))

    def tick(self, session: VenueSession, now: Instant) -> None:
        if not self._backlog.has(session.name, _REVIEW):
            self._backlog.run_steps(session.name, _REVIEW, self._review(session, now - ANSWER_DEADLINE), now)

    def _review(self, session: VenueSession, asked_by: Instant) -> Steps:
        """Put in doubt what is overdue. Then have the cancels in doubt resent, and make a break of each old doubt."""
        if next(iter(session.unanswered.values()), asked_by) <= asked_by:
            yield from self._doubt(session, asked_by)
        for order_id in list(session.in_doubt):
            now = yield
            if session.logged_on_at is None:
                return
            if (since := session.in_doubt.get(order_id)) is None:
                continue
            order = self._blotter.working[order_id]
            if order.cancelling is not None and order_id not in session.cancels_due:
                self._cancels.resend_later(order, now, at_least=ANSWER_DEADLINE)
            if now - max(since, session.logged_on_at) >= session.recovery_time:
                what = "entry" if order.status is Status.PENDING_NEW else "amendment" if order.amendment else "cancel"
                detail = f"the venue has not answered its {what}, so its exposure stays reserved"
                self._breaks.flag_order(BreakKind.IN_DOUBT, order, detail, now)

    def lost(self, session: VenueSession, report: Lost, now: Instant) -> None:
        for order in self._blotter.still_working(session.awaited()):
            if order.status is Status.PENDING_NEW and report.covers(order.sequence):
                self._updates.end(order, Step.LOSE, Cause.LOST, "the venue never got it", now)
                continue
            if order.cancel is not None and report.covers(order.cancel.sequence):
                order = self._updates.cancel_failed(order, "the venue never got the cancel", None, now)
            if order.amendment is not None and report.covers(order.amendment.sequence):
                self._updates.amendment_failed(order, "the venue never got the amendment", now, refused=False)

    def settle(
        self, order: Order, outcome: Outcome, venue_order_id: str | None, by: str, reason: str, now: Instant
    ) -> Order:
        """Settle an order on a person's word. Should the venue later say otherwise, the venue is believed."""
        flagged = any(entry.order_id == order.id for entry in self._breaks.open.values())
        if not (order.working and (order.in_doubt or flagged)):
            raise Conflict(f"order {order.id} is not in doubt and has no break", "not_in_doubt")
        if outcome is not Outcome.ENDED and not order.changing:
            raise Conflict(f'order {order.id} has no entry or amendment in doubt: it can only be "ended"', "conflict")
        self._ledger.audit("settle", f"order:{order.id}", {"outcome": str(outcome)}, by, reason, now)
        why = f"settled by {by}: {reason}"
        if outcome is Outcome.ENDED:
            return self._updates.end(order, Step.CANCEL, Cause.SETTLED, why, now)
        if order.amendment is None:
            if outcome is Outcome.APPLIED:
                return self._updates.accept(order, venue_order_id, now, None)
            return self._updates.end(order, Step.LOSE, Cause.SETTLED, why, now)
        if outcome is Outcome.APPLIED:
            return self._updates.amend(order, order.amendment, venue_order_id, None, now)
        return self._updates.amendment_failed(order, why, now, refused=False)
