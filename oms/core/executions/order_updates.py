"""Applies the venue's answers to orders, and does what must follow: cancels, kills, breaks, the rest of a deal."""

from collections.abc import Iterable
from typing import Final

from msgspec.structs import replace

from oms.core.controls.kills import Kills
from oms.core.outbound.cancels import OVERTRADED, CancelManager
from oms.core.state import Component, State
from oms.core.values.facts import BreakKind, Cause, OrderChanged
from oms.core.values.lifecycle import LIVE, PENDING_NEW, Status, Step, advance
from oms.core.values.order import ENDS_WHOLE, NOBODY, Amendment, Order, Part
from oms_adapters.reports import Refusal
from oms_adapters.session import Enquiry
from oms_adapters.terms import OrderRole
from oms_adapters.units import Instant, Price, price_text

_ENDINGS: Final = {
    Status.REJECTED: Step.REJECT,
    Status.LOST: Step.LOSE,
    Status.CANCELLED: Step.CANCEL,
    Status.EXPIRED: Step.EXPIRE,
}


class OrderUpdates(Component):
    """The changes that a venue can make to an order. Each method returns the order as it then stands."""

    def __init__(self, state: State, cancels: CancelManager, kills: Kills) -> None:
        super().__init__(state)
        self._cancels = cancels
        self._kills = kills

    def accept(self, order: Order, venue_order_id: str | None, now: Instant, venue_time: Instant | None) -> Order:
        unanswered = order.status is PENDING_NEW or order.status is Status.LOST
        if not unanswered and (order.venue_order_id is not None or venue_order_id is None):
            return order
        order = self.follow_up(order, self._orders.accept(order, venue_order_id, now, venue_time))
        if order.cancelling is not None and order.cancel is None and order.live:
            self._cancels.send_soon(order, now)  # One that was refused before this answer need not wait its pause.
        return order

    def amend(
        self, order: Order, amendment: Amendment, venue_order_id: str | None, open_quantity: int | None, now: Instant,
        venue_time: Instant | None = None,
    ) -> Order:  # fmt: skip
        """Apply an amendment that took effect."""
        terms = amendment.terms
        if order.is_quote:  # Fills that crossed it were the old quote's: they raise the total, and use up nothing.
            shown = amendment.open_quantity if open_quantity is None else max(0, open_quantity)
            terms = replace(terms, quantity=order.executed + shown)
        remaining = max(0, terms.quantity - order.executed if open_quantity is None else open_quantity)
        sets_open_quantity = self._sessions[order.session].traits.replace_sets_open_quantity
        if sets_open_quantity and order.executed + remaining > terms.quantity:
            detail = f"{OVERTRADED}: {order.executed} traded and {remaining} open, against a total of {terms.quantity}"
            self._breaks.flag_order(BreakKind.OVERTRADE, order, detail, now)
        change = self._orders.amend(order, terms, remaining, amendment.cl_ord_id, venue_order_id, now, venue_time)
        return self.follow_up(order, change, amended=True)

    def restate(
        self, order: Order, remaining: int, price: Price | None, may_have_traded: bool, now: Instant,
        venue_order_id: str | None = None,
    ) -> Order:  # fmt: skip
        """Take the venue's word for what is open. That it differs from ours is a break.

        Where the missing part `may_have_traded`, its fills can still come, and will then use up nothing more.
        """
        ours = order.remaining, order.terms.price
        price = order.terms.price if None in (price, order.terms.price) else price
        if (remaining, price) == ours:
            return order
        if order.user != NOBODY:
            detail = f"the venue has {_open(remaining, price)}, where we had {_open(*ours)}"
            self._breaks.flag_order(BreakKind.ORDER_MISMATCH, order, detail, now)
        unseen = max(0, order.remaining - remaining) if may_have_traded else 0
        return self.follow_up(order, self._orders.restate(order, remaining, price, unseen, venue_order_id, now))

    def amendment_failed(self, order: Order, reason: str, now: Instant, refused: bool) -> Order:
        """Forget a pending amendment that was refused, or else lost."""
        cancelling = OVERTRADED if refused and order.oversized else None
        return self.follow_up(order, self._orders.amendment_failed(order, reason, cancelling, now))

    def cancel_failed(self, order: Order, reason: str, refusal: Refusal | None, now: Instant) -> Order:
        """Forget a pending cancel that was refused or, with no refusal, lost, and have it resent."""
        misnamed = order.cancel is not None and order.cancel.named != order.names
        if refusal is Refusal.UNKNOWN_ORDER and not misnamed and not order.changing:
            return self._not_found(order, reason, now)
        order = self.follow_up(order, self._orders.cancel_failed(order, reason, now))
        (self._cancels.send_soon if misnamed or refusal is None else self._cancels.resend_later)(order, now)
        return order

    def _not_found(self, order: Order, reason: str, now: Instant) -> Order:
        """Ask about an order that its cancel did not find, if the venue answers that: the cancel may be at fault."""
        session = self._sessions[order.session]
        if session.traits.enquiry is not Enquiry.ONE_ORDER or order.part is not None:
            return self.missing(order, reason, now)
        order = session.status_due[order.id] = self.follow_up(order, self._orders.cancel_failed(order, reason, now))
        return order

    def refuse(self, order: Order, cl_ord_id: str | None, reason: str, refusal: Refusal, now: Instant) -> Order | None:
        """Apply a rejection to the request that has this ClOrdID. Returns None if the order has none pending."""
        if order.amendment is not None and cl_ord_id == order.amendment.cl_ord_id:
            return self.amendment_failed(order, reason, now, refused=True)
        if order.cancel is not None and cl_ord_id == order.cancel.cl_ord_id:
            return self.cancel_failed(order, reason, refusal, now)
        if cl_ord_id is None or (cl_ord_id == order.cl_ord_id and order.status in (PENDING_NEW, Status.LOST)):
            return self.end(order, Step.REJECT, Cause.REJECTED, reason, now)
        return None

    def end(
        self, order: Order, step: Step, cause: Cause, reason: str, now: Instant, venue_time: Instant | None = None,
        venue_order_id: str | None = None,
    ) -> Order:  # fmt: skip
        status = advance(order.status, step)
        if status is order.status and not order.working:
            return order
        reason = order.reason or reason if status is order.status else reason
        return self.follow_up(order, self._orders.end(order, status, cause, reason, venue_order_id, now, venue_time))

    def end_each(self, orders: Iterable[Order], step: Step, reason: str, now: Instant) -> None:
        for order in self._blotter.still_working(order.id for order in orders):
            self.end(order, step, Cause.ENDED, reason, now)

    def missing(self, order: Order, reason: str, now: Instant) -> Order:
        """End an order that the venue had accepted and no longer has, though it has not said how it ended."""
        if order.remaining and order.user != NOBODY:
            detail = f"the venue does not have it, though {order.remaining} were open here: {reason}"
            self._breaks.flag_order(BreakKind.MISSING_ORDER, order, detail, now)
        return self.end(order, Step.CANCEL, Cause.ENDED, reason if order.remaining else order.reason or reason, now)

    def close_rfq(self, confirmation: Order, reason: str, now: Instant) -> None:
        """End the request for quote that a confirmation has used up."""
        request = self._blotter.working.get(confirmation.part.succeeds or 0) if confirmation.part else None
        if request is not None and request.status is not PENDING_NEW:
            for member in self._blotter.members(request):
                # The venue may report the confirmation under the request's id, which must then lead to it alone.
                self._orders.set_venue_id(member, None, now)
            self.end_each([request], Step.CANCEL, reason, now)

    def follow_up(self, before: Order, change: OrderChanged, amended: bool = False, restored: bool = False) -> Order:
        """Do whatever was waiting on a change. An order that is `restored` counts as having come back to life."""
        order, now = change.order, change.time
        if self._breaks.open:
            self._clear_breaks(order, change.cause, now)
        if order.status in LIVE:
            revived = restored or before.status not in LIVE
            named = before.venue_order_id is None and order.venue_order_id is not None  # A cancel may await the id.
            if order.cancelling is None and not order.oversized:
                if revived:
                    self._kills.enforce(order, now)
            elif order.cancel is None and (revived or named or amended or before.amendment is not order.amendment):
                self._cancels.send_soon(order, now)
        if order.part is not None and not order.is_quote:
            self._update_deal(order, order.part, change.cause, now)
        return self._blotter.working.get(order.id, order)

    def _clear_breaks(self, order: Order, cause: Cause, now: Instant) -> None:
        if not order.in_doubt:
            self._breaks.clear(BreakKind.IN_DOUBT, order.id, f"settled: {cause}", now)
        if cause in (Cause.FILLED, Cause.AMENDED) and (order.live or order.status is Status.FILLED):
            self._breaks.clear(BreakKind.MISSING_ORDER, order.id, f"the venue has since reported it {cause}", now)
        if order.user == NOBODY and not order.live and not order.executed:
            self._breaks.clear(BreakKind.UNKNOWN_ORDER, order.id, "it ended without a trade", now)

    def _update_deal(self, order: Order, part: Part, cause: Cause, now: Instant) -> None:
        """Pass a change on to the rest of a deal, which is refused as a whole and may end as a whole."""
        if (step := _ENDINGS.get(order.status)) and cause in (Cause.REJECTED, Cause.ENDED, Cause.SETTLED):
            never_entered = step in (Step.REJECT, Step.LOSE)  # `Lost` needs no help: it covers all by number.
            for other in self._blotter.still_working(part.ids):
                if other.status is PENDING_NEW if never_entered else part.role in ENDS_WHOLE:
                    self.end(other, step, cause, order.reason or "", now)
        if part.role is OrderRole.RFQ and cause is Cause.ACCEPTED and part.reference is None and order.venue_order_id:
            members = self._blotter.members(order)
            for member in [self._orders.set_reference(each, order.venue_order_id, now).order for each in members]:
                self.accept(member, order.venue_order_id, now, None)
        elif part.role is OrderRole.RFQ_CONFIRMATION and cause in (Cause.ACCEPTED, Cause.FILLED, Cause.ENDED):
            reason = f"its confirmation ended: {order.reason}" if cause is Cause.ENDED else "it was confirmed"
            self.close_rfq(order, reason, now)


def _open(quantity: int, price: Price | None) -> str:
    return f"{quantity} open" if price is None else f"{quantity} open at {price_text(price)}"
