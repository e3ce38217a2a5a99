"""Drop-copy reconciliation: a fill must come on a session and on its drop copy, or it is an `unmatched_fill` break."""

from typing import Final

from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps
from oms.core.values.facts import AwaitedFill, BreakKind, SessionState
from oms.core.values.order import NOBODY, Fill, Order
from oms_adapters.units import SECOND, Instant

MAX_UNMATCHED: Final = 100_000
"""The most fills awaited on one session. While a drop copy stays down, more are booked but not compared."""

CLOCKS_APART: Final = 2 * SECOND
"""How far a venue's clock may be from ours, where a time of each is compared."""


class DropCopyReconciliation(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._awaited: dict[str, dict[int, AwaitedFill]] = {name: {} for name in self._sessions}
        self._ledger.keep(AwaitedFill, self._apply, lambda: (e for by in self._awaited.values() for e in by.values()))

    def expect(self, session: VenueSession, fill: Fill) -> None:
        """Note that a fill which came first on this session is now due on the other."""
        other = fill.session if session.is_drop_copy else session.drop_copy
        if other is None or (session.is_drop_copy and fill.user == NOBODY):
            return
        if len(self._awaited[other]) < MAX_UNMATCHED:
            self._ledger.emit(AwaitedFill(other, fill, True))

    def seen_on(self, session: VenueSession, fill: Fill) -> bool:
        if session.name == fill.reported_by:
            return True
        if session.is_drop_copy:
            paired = fill.reported_by in session.settings.drop_copy_of
        else:  # Its drop copy also reports for the other partitions, and for orders that a backup access has taken.
            paired = fill.reported_by == session.drop_copy and fill.session == session.name
        return paired and fill.id not in self._awaited[session.name]

    def match(self, session: VenueSession, fill: Fill, now: Instant) -> None:
        if fill.id in self._awaited[session.name]:
            self._ledger.emit(AwaitedFill(session.name, fill, False))
            self._breaks.clear(BreakKind.UNMATCHED_FILL, fill.id, f'it has now come on "{session.name}"', now)

    def forget(self, fill: Fill, now: Instant) -> None:
        for session in self._sessions.values():
            self.match(session, fill, now)

    def ahead_of(self, session: VenueSession, order: Order) -> int:
        """How much of an order the drop copy has filled beyond what this session's reports allow for."""
        if not self._awaited[session.name]:
            return 0
        fills = (entry.fill for entry in self._awaited[session.name].values())
        own = (fill for fill in fills if fill.order_id == order.id and fill.symbol == order.terms.symbol)  # Not legs.
        return sum(f.quantity for f in own if not (f.off_book or self._may_have_come_unread(session, order, f)))

    def open_now(self, session: VenueSession, order: Order, shown: int) -> int:
        """An open quantity that this session has reported, less what the drop copy has filled since."""
        return max(0, shown - self.ahead_of(session, order))

    def _may_have_come_unread(self, session: VenueSession, order: Order, fill: Fill) -> bool:
        """Whether a fill may be in a report that this session passed over. Reserving too much is the safer mistake."""
        unread = self._breaks.open.get((BreakKind.UNREAD_REPORT, session.name))
        return unread is not None and max(order.created, (fill.venue_time or 0) - CLOCKS_APART) <= unread.time

    def tick(self, session: VenueSession, now: Instant) -> None:
        if session.state is not SessionState.READY or session.caught_up_at is None:
            return
        for entry in self._awaited[session.name].values():
            if now - max(entry.fill.time, session.caught_up_at) < session.recovery_time:
                break
            self._flag(entry, now)

    def end_day(self, session: VenueSession) -> Steps:
        awaited = self._awaited[session.name]
        for fill_id in list(awaited):
            now = yield
            if (entry := awaited.get(fill_id)) is None:
                continue
            if not session.is_drop_copy:
                self._flag(entry, now)
            self._ledger.emit(AwaitedFill(session.name, entry.fill, False))

    def _flag(self, entry: AwaitedFill, now: Instant) -> None:
        fill = entry.fill
        if entry.overdue:
            return
        detail = f'fill {fill.id} in {fill.symbol} is booked from "{fill.reported_by}" and has not come on this session'
        self._breaks.flag(BreakKind.UNMATCHED_FILL, fill.id, entry.awaited, detail, now, fill.order_id)
        self._ledger.emit(AwaitedFill(entry.awaited, fill, True, overdue=True))

    def _apply(self, entry: AwaitedFill) -> None:
        awaited = self._awaited.get(entry.awaited, {})
        if entry.waiting:
            awaited[entry.fill.id] = entry
        else:
            awaited.pop(entry.fill.id, None)
