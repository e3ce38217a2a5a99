"""Checks a session and its drop copy against each other: each fill must come on both, and say the same."""

from collections.abc import Iterator, Mapping
from typing import Final

from oms.core.state.breaks import Breaks
from oms.core.state.ledger import Ledger
from oms.core.state.session import Line
from oms.core.values.facts import BreakKind, SessionState, Unmatched
from oms.core.values.order import NOBODY, Fill, Order
from oms_adapters.units import SECOND, Instant

MAX_UNMATCHED: Final = 100_000
"""Per session. While a drop copy stays down, fills past this many are booked as ever but not compared."""

CLOCKS_APART: Final = 2 * SECOND


class Copies:
    def __init__(self, ledger: Ledger, lines: Mapping[str, Line], breaks: Breaks) -> None:
        self._awaited: dict[str, dict[int, Unmatched]] = {name: {} for name in lines}
        self._ledger = ledger
        self._lines = lines
        self._breaks = breaks
        ledger.keep(Unmatched, self._apply, self._standing)

    def expect(self, line: Line, fill: Fill) -> None:
        """A fill has come first on this line, so its twin is due on the other."""
        other = self._lines[fill.session] if line.is_drop_copy else line.copied_by
        if other is None or (line.is_drop_copy and fill.user == NOBODY):
            return
        if len(self._awaited[other.name]) < MAX_UNMATCHED:
            self._ledger.emit(Unmatched(other.name, fill, True))

    def seen_on(self, line: Line, fill: Fill) -> bool:
        if line.name == fill.reported_by:
            return True
        paired = fill.reported_by in (line.copied_by and line.copied_by.name, *line.settings.drop_copy_of)
        return paired and fill.id not in self._awaited[line.name]

    def match(self, line: Line, fill: Fill, now: Instant) -> None:
        if fill.id in self._awaited[line.name]:
            self._ledger.emit(Unmatched(line.name, fill, False))
            self._breaks.clear(BreakKind.UNMATCHED_FILL, fill.id, f'it has now come on "{line.name}"', now)

    def forget(self, fill: Fill, now: Instant) -> None:
        for line in self._lines.values():
            self.match(line, fill, now)

    def ahead_of(self, line: Line, order: Order) -> int:
        """How much of an order the drop copy has filled beyond what this line's reports allow for."""
        fills = (entry.fill for entry in self._awaited[line.name].values())
        own = (fill for fill in fills if fill.order_id == order.id and fill.symbol == order.terms.symbol)  # Not legs.
        return sum(f.quantity for f in own if not (f.off_book or self._may_have_come_unread(line, order, f)))

    def _may_have_come_unread(self, line: Line, order: Order, fill: Fill) -> bool:
        """Then the line may be past it already, and too much reserved is the safer mistake."""
        unread = self._breaks.open.get((BreakKind.UNREAD_REPORT, line.name))
        if unread is None or unread.time < order.created:
            return False
        return (fill.venue_time or 0) <= unread.time + CLOCKS_APART

    def tick(self, line: Line, now: Instant) -> None:
        if line.state is not SessionState.READY or line.caught_up_at is None:
            return
        for entry in self._awaited[line.name].values():
            if now - max(entry.fill.time, line.caught_up_at) < line.patience:
                break
            self._flag(entry, now)

    def end_day(self, line: Line, now: Instant) -> None:
        for entry in list(self._awaited[line.name].values()):
            if not line.is_drop_copy:
                self._flag(entry, now)
            self._ledger.emit(Unmatched(line.name, entry.fill, False))

    def _flag(self, entry: Unmatched, now: Instant) -> None:
        fill = entry.fill
        if entry.overdue:
            return
        detail = f'fill {fill.id} in {fill.symbol} is booked from "{fill.reported_by}" and has not come on this session'
        self._breaks.flag(BreakKind.UNMATCHED_FILL, fill.id, entry.awaited, detail, now, fill.order_id)
        self._ledger.emit(Unmatched(entry.awaited, fill, True, overdue=True))

    def _standing(self) -> Iterator[Unmatched]:
        for entries in self._awaited.values():
            yield from entries.values()

    def _apply(self, entry: Unmatched) -> None:
        awaited = self._awaited.get(entry.awaited, {})
        if entry.waiting:
            awaited[entry.fill.id] = entry
        else:
            awaited.pop(entry.fill.id, None)
