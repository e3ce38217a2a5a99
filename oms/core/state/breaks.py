"""Breaks: differences between our books and the venue's. Each stays open until a report or a person closes it."""

from collections import Counter
from typing import Final

from msgspec.structs import replace

from oms.core.state.ledger import Ledger
from oms.core.values.facts import GATEWAY, BreakChanged, BreakKind
from oms.core.values.order import Order
from oms.errors import Conflict, NotFound
from oms_adapters.units import Instant

MAX_OF_ONE_CAUSE: Final = 100
"""The most open breaks of one kind on one session. One more break counts all that come after them."""


class Breaks:
    def __init__(self, ledger: Ledger) -> None:
        self.open: dict[tuple[BreakKind, str], BreakChanged] = {}
        self._of_cause: Counter[tuple[BreakKind, str]] = Counter()
        self._ledger = ledger
        ledger.keep(BreakChanged, self._apply, self.open.values)

    def has(self, kind: BreakKind, subject: object) -> bool:
        return (kind, str(subject)) in self.open

    def flag(
        self, kind: BreakKind, subject: object, session: str, detail: str, now: Instant, order_id: int | None = None
    ) -> None:
        if self.has(kind, subject):
            return
        # A request in doubt has to be settled on its own, and there are no more of those than working orders.
        if self._of_cause[kind, session] < MAX_OF_ONE_CAUSE or kind is BreakKind.IN_DOUBT:
            self._open(kind, str(subject), session, detail, now, order_id)
        else:
            self.count(kind, session, f"more than are listed, starting with this: {detail}", now)

    def flag_order(self, kind: BreakKind, order: Order, detail: str, now: Instant) -> None:
        self.flag(kind, order.id, order.session, detail, now, order.id)

    def count(self, kind: BreakKind, session: str, detail: str, now: Instant) -> None:
        """Keep one break of this kind for a session, however often its cause comes back."""
        if entry := self.open.get((kind, session)):
            self._ledger.emit(replace(entry, id=self._ledger.next_event, time=now, count=entry.count + 1))
        else:
            self._open(kind, session, session, detail, now, None)

    def _open(self, kind: BreakKind, subject: str, session: str, text: str, now: Instant, order: int | None) -> None:
        number = self._ledger.next_event
        self._ledger.emit(BreakChanged(number, now, GATEWAY, "", number, kind, subject, session, text, True, order))

    def clear(self, kind: BreakKind, subject: object, reason: str, now: Instant, by: str = GATEWAY) -> None:
        if entry := self.open.get((kind, str(subject))):
            self._ledger.reissue(replace(entry, open=False), by, reason, now)

    def close(self, number: int, by: str, reason: str, now: Instant) -> BreakChanged:
        entry = next((entry for entry in self.open.values() if entry.number == number), None)
        if entry is None:
            raise NotFound(f"no break {number} is open")
        if entry.kind is BreakKind.IN_DOUBT:
            raise Conflict(f"order {entry.order_id} still reserves its exposure: settle the order", "still_in_doubt")
        self.clear(entry.kind, entry.subject, reason, now, by)
        return replace(entry, open=False)

    def _apply(self, entry: BreakChanged) -> None:
        self._of_cause[entry.kind, entry.session] += entry.open
        if before := self.open.get((entry.kind, entry.subject)):
            self._of_cause[before.kind, before.session] -= 1
        if entry.open:
            self.open[entry.kind, entry.subject] = entry
        else:
            self.open.pop((entry.kind, entry.subject), None)
