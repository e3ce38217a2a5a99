"""What each of the venue's answers does to an order. Fills have a module of their own."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from oms.core.controls.kills import Kills
from oms.core.outbound.cancels import OVERTRADED, CancelManager
from oms.core.state import Component, State
from oms.core.values.facts import BreakKind, Cause
from oms.core.values.lifecycle import LIVE, Status, Step, advance, restated
from oms.core.values.order import NOBODY, Order
from oms_adapters.reports import Refusal
from oms_adapters.units import Instant, Price, price_text


class OrderUpdates(Component):
    def __init__(self, state: State, cancels: CancelManager, kills: Kills) -> None:
        super().__init__(state)
        self.member_watchers: list[Callable[[Order, Cause, Instant], None]] = []
        self._cancels = cancels
        self._kills = kills

    def apply(self, order: Order, cause: Cause, now: Instant, venue_time: Instant | None, **fields: Any) -> Order:
        """Record what we have learnt about an order, and do whatever was waiting on that."""
        return self._become(order, replace(order, updated=now, **fields), cause, now, venue_time)

    def _become(self, order: Order, after: Order, cause: Cause, now: Instant, venue_time: Instant | None) -> Order:
        if after.status not in LIVE and (after.cancel is not None or after.sequence is not None):
            after = replace(after, cancel=None, sequence=None)
        if after.in_doubt and not after.awaiting:
            after = replace(after, in_doubt=False)
        self._blotter.record(after, cause, venue_time)
        if self._breaks.open:
            self._clear_breaks(after, cause, now)
        if after.status in LIVE:
            if after.cancelling is None and not after.oversized:
                if order.status not in LIVE:
                    self._kills.enforce(after, now)
            elif after.cancel is None and (order.amendment is not after.amendment or order.status not in LIVE):
                self._cancels.send_now(self._sessions[after.session], after.id, now)
        if after.part is not None and not after.is_quote:
            for watcher in self.member_watchers:
                watcher(after, cause, now)
        return self._blotter.working.get(after.id, after)

    def _clear_breaks(self, order: Order, cause: Cause, now: Instant) -> None:
        if not order.in_doubt:
            self._breaks.clear(BreakKind.IN_DOUBT, order.id, f"settled: {cause}", now)
        if cause in (Cause.FILLED, Cause.AMENDED) and (order.live or order.status is Status.FILLED):
            self._breaks.clear(BreakKind.MISSING_ORDER, order.id, f"the venue has since reported it {cause}", now)
        if order.user == NOBODY and not order.live and not order.executed:
            self._breaks.clear(BreakKind.UNKNOWN_ORDER, order.id, "it ended without a trade", now)

    def accept(self, order: Order, venue_order_id: str | None, now: Instant, venue_time: Instant | None) -> Order:
        status = advance(order.status, Step.ACCEPT)
        if status is order.status and (order.venue_order_id is not None or venue_order_id is None):
            return order
        named = order.venue_order_id or venue_order_id
        if order.status is Status.LOST:
            remaining = order.terms.quantity - order.executed
            order = replace(order, remaining=remaining, reason=None)
        after = replace(order, updated=now, status=status, venue_order_id=named, sequence=None)
        order = self._become(order, after, Cause.ACCEPTED, now, venue_time)
        if order.cancelling is not None and order.cancel is None and order.live:
            self._cancels.send_now(self._sessions[order.session], order.id, now)  # It may have been waiting for the id.
        return order

    def amend(
        self,
        order: Order,
        venue_order_id: str | None,
        open_quantity: int | None,
        now: Instant,
        venue_time: Instant | None,
    ) -> Order:
        """The pending amendment took effect."""
        assert order.amendment is not None
        terms = order.amendment.terms
        if order.is_quote:  # Fills that crossed it were the old quote's: they raise the total, and use up nothing.
            shown = order.amendment.open_quantity if open_quantity is None else max(0, open_quantity)
            terms = replace(terms, quantity=order.executed + shown)
        remaining = max(0, terms.quantity - order.executed if open_quantity is None else open_quantity)
        if (
            order.executed + remaining > terms.quantity
            and self._sessions[order.session].traits.replace_sets_open_quantity
        ):
            detail = f"{OVERTRADED}: {order.executed} traded and {remaining} open, against a total of {terms.quantity}"
            self._breaks.flag(BreakKind.OVERTRADE, order.id, order.session, detail, now, order.id)
        return self.apply(
            order,
            Cause.AMENDED,
            now,
            venue_time,
            terms=terms,
            remaining=remaining,
            status=restated(order.status, terms.quantity, order.filled, remaining),
            cl_ord_id=order.amendment.cl_ord_id,
            venue_order_id=venue_order_id or order.venue_order_id,
            original_terms=order.original_terms or order.terms,
            original_cl_ord_id=order.original_cl_ord_id or order.cl_ord_id,
            amendment=None,
            reason=None,
        )

    def restate(self, order: Order, remaining: int, price: Price | None, may_have_traded: bool, now: Instant) -> Order:
        """Take the venue's word for what is open. That it differs from ours is a break.

        Where the missing part `may_have_traded`, its fills can still come, and will then use up nothing more.
        """
        price = order.terms.price if None in (price, order.terms.price) else price
        if (remaining, price) == (order.remaining, order.terms.price):
            return order
        if order.user != NOBODY:
            detail = (
                f"the venue has {_open(remaining, price)}, where we had {_open(order.remaining, order.terms.price)}"
            )
            self._breaks.flag(BreakKind.ORDER_MISMATCH, order.id, order.session, detail, now, order.id)
        unseen = max(0, order.remaining - remaining) if may_have_traded else 0
        terms = replace(order.terms, price=price, quantity=max(order.terms.quantity, order.executed + remaining))
        return self.apply(
            order, Cause.FOUND, now, None,
            terms=terms, original_terms=order.original_terms or order.terms, remaining=remaining,
            executed=order.executed + unseen, unseen=order.unseen + unseen,
            status=restated(order.status, terms.quantity, order.filled, remaining),
        )  # fmt: skip

    def drop_amendment(self, order: Order, reason: str, now: Instant, refused: bool) -> Order:
        """The pending amendment did not take effect."""
        if not order.live:
            return self.apply(order, Cause.AMEND_REFUSED, now, None, amendment=None)
        if not order.remaining:  # Its end was held back, in case that was only of the id that the amendment replaced.
            status = advance(order.status, Step.CANCEL)
            return self.apply(order, Cause.ENDED, now, None, amendment=None, status=status)
        cancelling = order.cancelling or (OVERTRADED if refused and order.oversized else None)
        return self.apply(order, Cause.AMEND_REFUSED, now, None, amendment=None, reason=reason, cancelling=cancelling)

    def drop_cancel(self, order: Order, reason: str, refusal: Refusal | None, now: Instant) -> Order:
        """The pending cancel did not take effect: it was refused or, with no refusal, lost."""
        assert order.cancel is not None
        session = self._sessions[order.session]
        misnamed = order.cancel.named != order.names
        if refusal is Refusal.UNKNOWN_ORDER and not misnamed and not order.changing:
            return self.missing(order, reason, now)
        order = self.apply(order, Cause.CANCEL_REFUSED, now, None, cancel=None, reason=reason)
        if misnamed or refusal is None:
            self._cancels.send_now(session, order.id, now)
        else:
            self._cancels.resend_later(session, order, now)
        return order

    def end(
        self, order: Order, step: Step, cause: Cause, reason: str, now: Instant, venue_time: Instant | None = None
    ) -> Order:
        status = advance(order.status, step)
        if status is order.status and not order.working:
            return order
        reason = order.reason or reason if status is order.status else reason
        return self.apply(order, cause, now, venue_time, status=status, remaining=0, amendment=None, reason=reason)

    def lose(self, order: Order, reason: str, now: Instant) -> Order:
        return self.end(order, Step.LOSE, Cause.LOST, reason, now)

    def missing(self, order: Order, reason: str, now: Instant) -> Order:
        """The venue says that it does not have an order that it had accepted, and has not said how it ended."""
        if order.remaining and order.user != NOBODY:
            detail = f"the venue does not have it, though {order.remaining} were open here: {reason}"
            self._breaks.flag(BreakKind.MISSING_ORDER, order.id, order.session, detail, now, order.id)
        return self.end(order, Step.CANCEL, Cause.ENDED, reason if order.remaining else order.reason or reason, now)


def _open(quantity: int, price: Price | None) -> str:
    return f"{quantity} open" if price is None else f"{quantity} open at {price_text(price)}"
