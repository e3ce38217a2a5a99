"""Undoes what a venue reported and then lost: its mirror took over without the last events of the book."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Final

from msgspec.structs import replace

from oms.core.executions import Executions
from oms.core.executions.fills import counted
from oms.core.state import Component, State
from oms.core.state.session import VenueSession
from oms.core.values.facts import BreakKind, Cause, FillChanged, OrderChanged
from oms.core.values.lifecycle import Status, Step, restated
from oms.core.values.order import NOBODY, Fill, FillStatus, Order
from oms_adapters.reports import BookCleared, Rollback
from oms_adapters.units import SECOND, Instant

CLOCK_SKEW: Final = 120 * SECOND
"""The most that our clock can be behind the venue's while it still takes our messages."""
UNDONE: Final = "undone by the venue's failover"
_OVER: Final = frozenset({Status.CANCELLED, Status.EXPIRED, Status.REJECTED, Status.LOST})


@dataclass(slots=True)
class _Void:
    """What never happened."""

    fills: dict[int, tuple[Fill, FillStatus]] = field(default_factory=dict)
    """Each with the status that it should have: discarded if it never traded, booked if it was never busted."""
    changes: dict[int, OrderChanged] = field(default_factory=dict)
    """Each order's first change, other than by a fill."""


class VenueRollback(Component):
    def __init__(self, state: State, executions: Executions) -> None:
        super().__init__(state)
        self._updates = executions.updates
        self._fills = executions.fills
        self._drop_copy = executions.drop_copy

    def rollback(self, session: VenueSession, report: Rollback, now: Instant) -> None:
        void = self._void(session, frozenset(report.symbols), report.last_book_in)
        traded = {fill.order_id for fill, _ in void.fills.values() if fill.order_id is not None}
        orders = self._history.orders(sorted(traded | void.changes.keys()))
        self._history.require_timelines(change.order for change in void.changes.values())
        by_order: dict[int, list[tuple[Fill, FillStatus]]] = defaultdict(list)
        for fill, status in void.fills.values():
            self._fills.restate(fill, status, now)
            if status is FillStatus.DISCARDED:
                self._drop_copy.forget(fill, now)
                self._breaks.clear(BreakKind.UNKNOWN_FILL, fill.id, UNDONE, now)
            if fill.order_id is not None:
                by_order[fill.order_id].append((fill, status))
        for order in orders:
            # A leg's fill moves no order. The strategy's own failover, which may come apart, deals with that.
            if order.terms.symbol in report.symbols:
                self._undo(self._history.current(order), void.changes.get(order.id), by_order[order.id], now)

    def _void(self, session: VenueSession, symbols: Collection[str], cutoff: Instant) -> _Void:
        """A line speaks only for what came over it: its drop copy may be past the failover, or not there yet."""
        void = _Void()
        for event in self._history.since(max(cutoff - CLOCK_SKEW, session.today.since)):
            if type(event) is FillChanged and event.fill.symbol in symbols:
                fill = event.fill
                void.fills.pop(fill.id, None)
                if fill.status is FillStatus.DISCARDED or not self._drop_copy.seen_on(session, fill):
                    continue
                if (fill.venue_time or 0) > cutoff:
                    void.fills[fill.id] = fill, FillStatus.DISCARDED
                elif fill.status is FillStatus.BUSTED and (event.venue_time or 0) > cutoff:
                    void.fills[fill.id] = fill, FillStatus.BOOKED
            elif type(event) is OrderChanged and event.order.terms.symbol in symbols:
                order = event.order
                ours = order.user == NOBODY if session.is_drop_copy else order.session == session.name
                if event.cause is Cause.UNDONE:
                    void.changes.pop(order.id, None)  # An earlier failover has dealt with it.
                elif ours and event.cause is not Cause.FILLED and (event.venue_time or 0) > cutoff:
                    void.changes.setdefault(order.id, event)
        return void

    def _undo(
        self, current: Order, first_void: OrderChanged | None, fills: list[tuple[Fill, FillStatus]], now: Instant
    ) -> None:
        order = current
        for fill, status in fills:
            if fill.symbol == order.terms.symbol:
                sign = (status is FillStatus.BOOKED) - (fill.status is FillStatus.BOOKED)
                untraded = fill.quantity if status is FillStatus.DISCARDED and not fill.off_book else 0
                order = replace(order, executed=order.executed - untraded, **counted(order, fill, sign))
        base = current if first_void is None else self._before(first_void)
        if base is None and first_void is not None and first_void.cause is not Cause.FOUND:
            detail = f"its last reports were {UNDONE}, and the records no longer show how it stood before"
            self._breaks.flag(BreakKind.ORDER_MISMATCH, order.id, order.session, detail, now, order.id)
            self._updates.apply(order, Cause.UNDONE, now, None)
        elif base is None or (base.status in (Status.PENDING_NEW, Status.LOST) and not order.executed):
            # An amendment needs its order, but a quote that is on its way will stand without the one that it replaces.
            amendment = order.amendment if order.is_quote else None
            gone = {"status": Status.LOST, "remaining": 0, "amendment": amendment, "venue_order_id": None}
            self._updates.apply(order, Cause.UNDONE, now, None, reason=f"its entry was {UNDONE}", **gone)
        else:
            self._restore(order, base, now)

    def _restore(self, order: Order, base: Order, now: Instant) -> None:
        # An order that ran out by trading comes back, even if a bust has since left it shown as cancelled.
        ended = base.status in _OVER and base.executed < base.terms.quantity
        remaining = 0 if ended else max(0, base.remaining + base.executed - order.executed)
        self._updates.apply(
            replace(order, status=Status.LOST),  # So that it counts as coming back, and what waits on that is done.
            Cause.UNDONE,
            now,
            None,
            status=restated(base.status, base.terms.quantity, order.filled, remaining),
            remaining=remaining,
            terms=base.terms,
            cl_ord_id=base.cl_ord_id,
            venue_order_id=base.venue_order_id or order.venue_order_id,  # An undone quote may have had a new one.
            converted=base.converted,
            reason=f"its last reports were {UNDONE}",
        )

    def _before(self, event: OrderChanged) -> Order | None:
        timeline = self._history.timeline(event.order)
        earlier = [item.order for item in timeline if type(item) is OrderChanged and item.id < event.id]
        return earlier[-1] if earlier else None

    def book_cleared(self, session: VenueSession, report: BookCleared, now: Instant) -> None:
        for order in self._blotter.still_working(order.id for order in self._blotter.on(session)):
            if order.terms.symbol in report.symbols and order.status is not Status.PENDING_NEW:
                self._updates.end(order, Step.CANCEL, Cause.ENDED, "the venue cleared the book", now)
