"""The named operations by which an order changes. No other code makes an `Order`, or a changed copy of one.

Each works out how the order stands afterwards, emits that as a fact, and returns the fact. What has to follow a change
that the venue made is in `executions.order_updates`.
"""

from decimal import Decimal
from typing import Final, TypeAlias

from msgspec.structs import replace

from oms.core.state.ledger import Ledger
from oms.core.state.positions import plus
from oms.core.state.session import VenueSession
from oms.core.values.facts import Cause, OrderChanged, plain
from oms.core.values.lifecycle import LIVE, PENDING_NEW, Status, Step, advance, restated
from oms.core.values.order import NOBODY, Amendment, Cancel, Fill, FillStatus, Order, Part, Verdict
from oms_adapters.reports import Amended, Ended, OrderReport
from oms_adapters.terms import OrderType, Terms
from oms_adapters.units import Instant, Price
from oms_risk import Denial

Correction: TypeAlias = tuple[Fill, FillStatus]
"""A fill, and the status that a venue's rollback gives it."""

_OVER: Final = frozenset({Status.CANCELLED, Status.EXPIRED, Status.REJECTED, Status.LOST})
# For the order path: in Python 3.11, looking a member up in its Enum costs more than a function call.
_SENT, _ACCEPTED, _ACCEPT, _LOST = Cause.SENT, Cause.ACCEPTED, Step.ACCEPT, Status.LOST


class Orders:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.to_cancel: dict[int, str] = {}
        """The reason for each order of a large cancel that is being marked. Any change marks such an order too."""

    def is_cancelling(self, order: Order) -> bool:
        """Whether an order is to be cancelled, though a large cancel may have yet to mark it."""
        return order.cancelling is not None or order.id in self.to_cancel

    # New orders.

    def enter(
        self, number: int, user: str, session: VenueSession, client_id: str | None, terms: Terms, part: Part | None,
        cl_ord_id: str, sequence: int | None, now: Instant,
    ) -> OrderChanged:  # fmt: skip
        order = Order(
            number, user, session.name, session.today.day, client_id, terms, PENDING_NEW, terms.quantity, cl_ord_id,
            now, now, sequence, part=part,
        )  # fmt: skip
        return self._ledger.emit_order(order, _SENT, None)

    def deny(
        self, user: str, session: VenueSession, client_id: str | None, terms: Terms, part: Part | None, denial: Denial,
        now: Instant,
    ) -> OrderChanged:  # fmt: skip
        verdict = Verdict(denial.code, denial.scope, plain(denial.limit), plain(denial.observed))
        order = Order(
            self._ledger.take_number(), user, session.name, session.day, client_id, terms, Status.DENIED, 0, "", now,
            now, reason=denial.message, verdict=verdict, part=part,
        )  # fmt: skip
        return self._ledger.emit_order(order, Cause.DENIED, None)

    def adopt(self, session: VenueSession, terms: Terms, left: int, seen: OrderReport, now: Instant) -> OrderChanged:
        """List an order that the venue has and we did not enter."""
        order = Order(
            self._ledger.take_number(), NOBODY, session.name, session.day, None, terms, Status.OPEN, left,
            seen.cl_ord_id or "", now, now, None, seen.venue_order_id, executed=terms.quantity - left,
        )  # fmt: skip
        return self._ledger.emit_order(order, Cause.FOUND, seen.venue_time)

    # Our requests.

    def amendment_sent(
        self, order: Order, terms: Terms, cl_ord_id: str, sequence: int | None, now: Instant
    ) -> OrderChanged:
        amendment = Amendment(cl_ord_id, sequence, terms, terms.quantity - order.executed)
        return self._update(replace(order, updated=now, amendment=amendment, reason=None), Cause.AMEND_SENT)

    def deny_amendment(self, order: Order, reason: str, now: Instant) -> OrderChanged:
        return self._update(replace(order, updated=now, reason=reason), Cause.AMEND_DENIED)

    def queue_cancel(self, order: Order, reason: str, now: Instant) -> OrderChanged:
        return self._update(replace(order, updated=now, cancelling=reason), Cause.CANCEL_QUEUED)

    def cancel_sent(self, order: Order, cl_ord_id: str, sequence: int | None, now: Instant) -> OrderChanged:
        cancel, sent = Cancel(cl_ord_id, sequence, order.names), order.cancels_sent + 1
        return self._update(replace(order, updated=now, cancel=cancel, cancels_sent=sent), Cause.CANCEL_SENT)

    def doubt(self, order: Order, now: Instant) -> OrderChanged:
        return self._update(replace(order, updated=now, in_doubt=True), Cause.IN_DOUBT)

    def forget_sequences(self, order: Order, now: Instant) -> OrderChanged:
        """Put its requests in doubt, because their sequence numbers are about to be used again."""
        return self.doubt(_without_sequences(order), now)

    # The venue's answers. `at` is the venue's own time of each.

    def accept(self, order: Order, venue_order_id: str | None, now: Instant, at: Instant | None) -> OrderChanged:
        if order.status is _LOST:
            order = replace(order, remaining=order.terms.quantity - order.executed, reason=None)
        status, named = advance(order.status, _ACCEPT), order.venue_order_id or venue_order_id
        order = replace(order, updated=now, status=status, venue_order_id=named, sequence=None)
        return self._update(order, _ACCEPTED, at)

    def amend(
        self, order: Order, terms: Terms, remaining: int, cl_ord_id: str, venue_order_id: str | None, now: Instant,
        at: Instant | None,
    ) -> OrderChanged:  # fmt: skip
        """Apply an amendment of ours."""
        order = replace(_renamed(order, cl_ord_id, venue_order_id), amendment=None, reason=None)
        return self._update(_restated(order, terms, remaining, now), Cause.AMENDED, at)

    def amend_adopted(self, order: Order, report: Amended, now: Instant) -> OrderChanged:
        """Apply an amendment that another system made to an order of its own."""
        shown = report.leaves_quantity if report.open_quantity is None else report.open_quantity
        remaining = order.remaining if shown is None else shown
        terms = replace(order.terms, quantity=order.executed + remaining)
        named = report.venue_order_id or order.venue_order_id
        order = replace(order, updated=now, terms=terms, remaining=remaining, venue_order_id=named)
        return self._update(order, Cause.AMENDED, report.venue_time)

    def rename(self, order: Order, report: Amended, now: Instant) -> OrderChanged:
        """Take the ids that an amendment which we did not ask for has given it."""
        order = _renamed(order, report.cl_ord_id, report.venue_order_id)
        return self._update(replace(order, updated=now), Cause.AMENDED, report.venue_time)

    def restate(
        self, order: Order, remaining: int, price: Price | None, unseen: int, venue_order_id: str | None, now: Instant
    ) -> OrderChanged:
        """Take the venue's word for what is open. `unseen` is how much has traded whose fills may yet come."""
        terms = replace(order.terms, price=price, quantity=max(order.terms.quantity, order.executed + remaining))
        named = venue_order_id or order.venue_order_id
        order = replace(order, executed=order.executed + unseen, unseen=order.unseen + unseen, venue_order_id=named)
        return self._update(_restated(order, terms, remaining, now), Cause.FOUND)

    def convert(self, order: Order, price: Price | None, now: Instant, at: Instant | None) -> OrderChanged:
        """Make a plain limit order of a stop, a market-to-limit or an iceberg order."""
        terms, first = order.terms if price is None else replace(order.terms, price=price), order.first_terms
        order = replace(order, updated=now, converted=True, terms=terms, original_terms=first)
        return self._update(order, Cause.CONVERTED, at)

    def retype(self, order: Order, kind: OrderType, converted: bool, now: Instant) -> OrderChanged:
        """Take it to be of another type, since the venue does not find it under the one that we had."""
        order = replace(order, updated=now, terms=replace(order.terms, type=kind), converted=converted)
        return self._update(order, Cause.FOUND)

    def reduce(self, order: Order, remaining: int, reason: str, now: Instant, at: Instant | None) -> OrderChanged:
        status = restated(order.status, order.terms.quantity, order.filled, remaining)
        order = replace(order, updated=now, status=status, remaining=remaining, reason=reason, sequence=None)
        return self._update(order, Cause.REDUCED, at)

    def hold_end(self, order: Order, report: Ended, now: Instant) -> OrderChanged:
        """Show nothing open, but leave it to a pending amendment's answer to say whether the order has ended."""
        named = order.venue_order_id or report.venue_order_id
        order = replace(order, updated=now, remaining=0, reason=report.reason, venue_order_id=named)
        return self._update(order, Cause.REDUCED, report.venue_time)

    def end(
        self, order: Order, status: Status, cause: Cause, reason: str, venue_order_id: str | None, now: Instant,
        at: Instant | None,
    ) -> OrderChanged:  # fmt: skip
        order = replace(order, updated=now, status=status, venue_order_id=order.venue_order_id or venue_order_id)
        return self._update(replace(order, remaining=0, amendment=None, reason=reason), cause, at)

    def amendment_failed(self, order: Order, reason: str, cancelling: str | None, now: Instant) -> OrderChanged:
        """Forget a pending amendment that did not take effect. `cancelling` is why the order must go instead."""
        order = replace(order, updated=now, amendment=None)
        if not order.live:
            return self._update(order, Cause.AMEND_REFUSED)
        if not order.remaining:  # Its end was held.
            return self._update(replace(order, status=advance(order.status, Step.CANCEL)), Cause.ENDED)
        order = replace(order, reason=reason, cancelling=order.cancelling or cancelling)
        return self._update(order, Cause.AMEND_REFUSED)

    def cancel_failed(self, order: Order, reason: str, now: Instant) -> OrderChanged:
        return self._update(replace(order, updated=now, cancel=None, reason=reason), Cause.CANCEL_REFUSED)

    def move(self, order: Order, session: str, now: Instant) -> OrderChanged:
        """Hand it to another access, where the old one's sequence numbers and its cancel mean nothing."""
        return self._update(replace(_without_sequences(order), updated=now, session=session, cancel=None), Cause.MOVED)

    def set_reference(self, order: Order, reference: str | None, now: Instant) -> OrderChanged:
        """Give a member of a deal the venue's name for that deal."""
        assert order.part is not None
        return self._update(replace(order, updated=now, part=replace(order.part, reference=reference)), Cause.FOUND)

    def set_venue_id(self, order: Order, venue_order_id: str | None, now: Instant) -> OrderChanged:
        """Change the id of a request for quote that has been confirmed."""
        return self._update(replace(order, updated=now, venue_order_id=venue_order_id), Cause.CONVERTED)

    # Fills.

    def fill(self, order: Order, fill: Fill, left_open: int | None, now: Instant) -> OrderChanged:
        """Count a fill. `left_open` is what its report says is still open, if it says."""
        quantity, filled = order.terms.quantity, order.filled + fill.quantity
        taken = 0 if fill.off_book else fill.quantity
        predates = left_open is None or left_open >= order.remaining
        allowed_for = min(order.unseen, taken) if predates else 0
        taken -= allowed_for
        was_open = quantity - order.executed if order.status is _LOST else order.remaining
        remaining = max(0, was_open - taken)
        if remaining or was_open:
            status = restated(order.status, quantity, filled, remaining)
        else:
            status = advance(order.status, Step.FILL if filled >= quantity else Step.PART_FILL)
        reason = None if status is Status.FILLED or order.status is _LOST else order.reason
        if was_open and status is Status.CANCELLED:
            reason = "the rest of it was busted or withdrawn"
        order = replace(
            _counted(order, fill, +1), updated=now, status=status, remaining=remaining, reason=reason, sequence=None,
            executed=order.executed + taken, unseen=order.unseen - allowed_for,
            venue_order_id=order.venue_order_id or fill.venue_order_id,
        )  # fmt: skip
        return self._update(order, Cause.FILLED, fill.venue_time)

    def bust(self, order: Order, fill: Fill, now: Instant) -> OrderChanged:
        order = _counted(order, fill, -1)
        emptied = order.filled == 0 if order.live else order.filled < order.terms.quantity
        status = advance(order.status, Step.UNFILL) if emptied else order.status
        reason = f"trade {fill.trade_id} was busted" if status is not order.status else order.reason
        return self._update(replace(order, updated=now, status=status, reason=reason), Cause.BUSTED)

    def disown_fills(self, order: Order, sequence: int | None, now: Instant) -> OrderChanged:
        """Put it back as it was before the fills that it was given on a guess: unanswered."""
        order = replace(
            order, updated=now, status=PENDING_NEW, venue_order_id=None, sequence=sequence, reason=None,
            remaining=order.terms.quantity, filled=0, executed=0, unseen=0, filled_value=Decimal(0),
        )  # fmt: skip
        return self._update(order, Cause.UNDONE)

    # A venue's rollback.

    def undo_fills(self, order: Order, corrections: list[Correction], now: Instant) -> OrderChanged:
        return self._update(_corrected(order, corrections, now), Cause.UNDONE)

    def undo_entry(self, order: Order, corrections: list[Correction], reason: str, now: Instant) -> OrderChanged:
        # An amendment needs its order, but a quote that is on its way will stand without the one that it replaces.
        order, amendment = _corrected(order, corrections, now), order.amendment if order.is_quote else None
        order = replace(order, status=_LOST, remaining=0, amendment=amendment, venue_order_id=None, reason=reason)
        return self._update(order, Cause.UNDONE)

    def restore(self, order: Order, fills: list[Correction], to: Order, reason: str, now: Instant) -> OrderChanged:
        """Go back to how it stood earlier, with the fills that still stand."""
        order = _corrected(order, fills, now)
        # An order that ran out by trading comes back, even if a bust has since left it shown as cancelled.
        ended = to.status in _OVER and to.executed < to.terms.quantity
        remaining = 0 if ended else max(0, to.remaining + to.executed - order.executed)
        order = replace(
            order, status=restated(to.status, to.terms.quantity, order.filled, remaining), remaining=remaining,
            terms=to.terms, cl_ord_id=to.cl_ord_id, converted=to.converted, reason=reason,
            venue_order_id=to.venue_order_id or order.venue_order_id,  # An undone quote may have had a new one.
        )  # fmt: skip
        return self._update(order, Cause.UNDONE)

    def _update(self, order: Order, cause: Cause, venue_time: Instant | None = None) -> OrderChanged:
        """Emit a change, less the requests and the doubt that it has made void."""
        if order.status not in LIVE and (order.cancel is not None or order.sequence is not None):
            order = replace(order, cancel=None, sequence=None)
        if self.to_cancel and order.cancelling is None and order.id in self.to_cancel:
            order = replace(order, cancelling=self.to_cancel[order.id])  # It may be ending, and be revived later.
        if order.in_doubt and not order.awaiting:
            order = replace(order, in_doubt=False)
        return self._ledger.emit_order(order, cause, venue_time)


def untraded(corrections: list[Correction]) -> int:
    """The quantity that a rollback's corrections put back in the book."""
    return sum(fill.quantity for fill, status in corrections if status is FillStatus.DISCARDED and not fill.off_book)


def _corrected(order: Order, corrections: list[Correction], now: Instant) -> Order:
    for fill, status in corrections:
        order = _counted(order, fill, (status is FillStatus.BOOKED) - (fill.status is FillStatus.BOOKED))
    return replace(order, updated=now, executed=order.executed - untraded(corrections))


def _counted(order: Order, fill: Fill, sign: int) -> Order:
    """The order with a fill added to its totals, or with a sign of -1 taken away."""
    value = plus(order.filled_value, sign * fill.price * fill.quantity)
    return replace(order, filled=order.filled + sign * fill.quantity, filled_value=value)


def _restated(order: Order, terms: Terms, remaining: int, now: Instant) -> Order:
    status, first = restated(order.status, terms.quantity, order.filled, remaining), order.first_terms
    return replace(order, updated=now, status=status, remaining=remaining, terms=terms, original_terms=first)


def _renamed(order: Order, cl_ord_id: str | None, venue_order_id: str | None) -> Order:
    first, named = order.first_cl_ord_id, venue_order_id or order.venue_order_id
    return replace(order, original_cl_ord_id=first, cl_ord_id=cl_ord_id or order.cl_ord_id, venue_order_id=named)


def _without_sequences(order: Order) -> Order:
    amendment = order.amendment and replace(order.amendment, sequence=None)
    cancel = order.cancel and replace(order.cancel, sequence=None)
    return replace(order, sequence=None, amendment=amendment, cancel=cancel)
