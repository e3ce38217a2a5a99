"""Venue rollbacks: undoes what a venue reported and then lost, when its mirror took over without the last events."""

from collections import defaultdict
from collections.abc import Collection
from typing import Final

from oms.core.executions import Executions
from oms.core.state import Component, State, VenueSession
from oms.core.state.orders import Correction, untraded
from oms.core.values.facts import BreakKind, Cause, FillChanged, OrderChanged
from oms.core.values.lifecycle import Status, Step
from oms.core.values.order import NOBODY, Fill, FillStatus, Order
from oms_adapters.reports import BookCleared, Rollback
from oms_adapters.units import SECOND, Instant

CLOCK_SKEW: Final = 120 * SECOND
"""The most that our clock can be behind the venue's while it still takes our messages."""
UNDONE: Final = "undone by the venue's failover"


class VenueRollback(Component):
    def __init__(self, state: State, executions: Executions) -> None:
        super().__init__(state)
        self._updates = executions.updates
        self._fills = executions.fills
        self._finals = executions.finals
        self._drop_copy = executions.drop_copy

    def rollback(self, session: VenueSession, report: Rollback, now: Instant) -> None:
        fills, finals, changes = self.reported_after(session, frozenset(report.symbols), report.last_book_in)
        traded = {fill.order_id for fill, _ in fills.values() if fill.order_id is not None}
        orders = self._history.orders(sorted(traded | changes.keys()))
        self._history.require_timelines(change.order for change in changes.values())
        for fill in finals.values():
            provisional = self._finals.void(fill, now)
            if fill.id in fills:
                fills[fill.id] = provisional, fills[fill.id][1]
        by_order: dict[int | None, list[Correction]] = defaultdict(list)
        for fill, status in fills.values():
            self._fills.restate(fill, status, now)
            if status is FillStatus.DISCARDED:
                self._drop_copy.forget(fill, now)
                self._breaks.clear(BreakKind.UNKNOWN_FILL, fill.id, UNDONE, now)
            by_order[fill.order_id].append((fill, status))
        for order in orders:
            # A leg's fill moves no order. The spread's own rollback, which may come apart, deals with that.
            if order.terms.symbol in report.symbols:
                self._undo(self._history.current(order), changes.get(order.id), by_order[order.id], now)

    def reported_after(
        self, session: VenueSession, symbols: Collection[str], cutoff: Instant
    ) -> tuple[dict[int, Correction], dict[int, Fill], dict[int, OrderChanged]]:
        """What a rollback voids: the fills to correct, those to make provisional, and each order's first other change.

        Only what came over this session counts, since its drop copy may be past the failover, or not there yet.
        """
        fills: dict[int, Correction] = {}
        finals: dict[int, Fill] = {}
        status_times: dict[int, Instant | None] = {}
        changes: dict[int, OrderChanged] = {}
        for event in self._history.since(max(cutoff - CLOCK_SKEW, session.today.since)):
            if type(event) is FillChanged and event.fill.symbol in symbols:
                fill = event.fill
                fills.pop(fill.id, None)
                finals.pop(fill.id, None)
                if event.repricing is None:
                    status_times[fill.id] = event.venue_time
                if fill.status is FillStatus.DISCARDED:
                    continue
                seen = self._drop_copy.seen_on(session, fill)
                if seen and (fill.venue_time or 0) > cutoff:
                    fills[fill.id] = fill, FillStatus.DISCARDED
                    continue
                if seen and fill.status is FillStatus.BUSTED and (status_times.get(fill.id) or 0) > cutoff:
                    fills[fill.id] = fill, FillStatus.BOOKED
                if (fill.venue_time or 0) <= cutoff and self._finals.is_void(session, fill, cutoff):
                    finals[fill.id] = fill
            elif type(event) is OrderChanged and event.order.terms.symbol in symbols:
                order = event.order
                ours = order.user == NOBODY if session.is_drop_copy else order.session == session.name
                if event.cause is Cause.UNDONE:
                    changes.pop(order.id, None)  # An earlier failover has dealt with it.
                elif ours and event.cause is not Cause.FILLED and (event.venue_time or 0) > cutoff:
                    changes.setdefault(order.id, event)
        return fills, finals, changes

    def _undo(self, order: Order, first_void: OrderChanged | None, fills: list[Correction], now: Instant) -> None:
        own = [(fill, status) for fill, status in fills if fill.symbol == order.terms.symbol]
        before: Order | None = order
        if first_void is not None:
            timeline = reversed(self._history.timeline(first_void.order))
            before = next((e.order for e in timeline if type(e) is OrderChanged and e.id < first_void.id), None)
        if before is None and first_void is not None and first_void.cause is not Cause.FOUND:
            detail = f"its last reports were {UNDONE}, and the records no longer show how it stood before"
            self._breaks.flag_order(BreakKind.ORDER_MISMATCH, order, detail, now)
            self._updates.follow_up(order, self._orders.undo_fills(order, own, now))
        elif before is None or (before.status in (Status.PENDING_NEW, Status.LOST) and order.executed == untraded(own)):
            self._updates.follow_up(order, self._orders.undo_entry(order, own, f"its entry was {UNDONE}", now))
        else:
            change = self._orders.restore(order, own, before, f"its last reports were {UNDONE}", now)
            self._updates.follow_up(order, change, restored=True)

    def book_cleared(self, session: VenueSession, report: BookCleared, now: Instant) -> None:
        for order in self._blotter.still_working(order.id for order in self._blotter.on(session)):
            book = (order.venue_order_id or "").partition("/")[2]
            if order.terms.symbol in report.symbols and book == report.book and order.status is not Status.PENDING_NEW:
                self._updates.end(order, Step.CANCEL, Cause.ENDED, "the venue cleared the book", now)
