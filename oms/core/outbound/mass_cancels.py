"""The venue's mass cancel, used where all of a session's orders in a contract or a symbol are to go.

One that the session's rate holds back waits at the head of the queue, and nothing else leaves before it.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import Final

from oms.core.outbound.instructions import Instructions
from oms.core.outbound.sender import throttle_wait
from oms.core.state import Component, State, VenueSession
from oms.errors import Denied
from oms_adapters.commands import MassCancel
from oms_adapters.units import MILLISECOND, SECOND, Instant

MASS_CANCEL_FROM: Final = 10
"""The fewest orders that are worth a mass cancel."""
GRACE: Final = 250 * MILLISECOND
"""How long a mass cancel has before each order that is left gets a cancel of its own."""
RETRY: Final = SECOND
"""The pause after the venue was too busy for one. It exceeds the grace, so that single cancels get their turn."""


class MassCancels(Component):
    def __init__(self, state: State, instructions: Instructions) -> None:
        super().__init__(state)
        self._instructions = instructions
        self._retry_at: dict[str, Instant] = {}

    def queue(self, session: VenueSession, ids: Collection[int]) -> None:
        """Queue a mass cancel for each contract, or else each symbol, that has no order but these."""
        if len(ids) < MASS_CANCEL_FROM or session.logged_on_at is None or not session.traits.has_mass_cancel:
            return
        leaving, instruments, name = set(ids), session.adapter.instruments, session.name
        plain: dict[str, list[int]] = defaultdict(list)
        staying: dict[str, set[str]] = defaultdict(set)
        for order in self._blotter.working.values():
            if order.session == name and (instrument := instruments.get(order.terms.symbol)) is not None:
                if order.id not in leaving:
                    staying[instrument.contract].add(order.terms.symbol)
                elif order.part is None:  # A venue may leave quotes and deals out of it.
                    plain[instrument.contract].append(order.id)
        for contract, covered in plain.items():
            if contract in staying:
                self._queue_by_symbol(session, covered, staying[contract])
            elif len(covered) >= MASS_CANCEL_FROM:
                session.mass_cancels[MassCancel("", contract=contract)] = covered

    def _queue_by_symbol(self, session: VenueSession, ids: list[int], staying: Collection[str]) -> None:
        symbols: dict[str, list[int]] = defaultdict(list)
        for order in self._blotter.still_working(ids):
            symbols[order.terms.symbol].append(order.id)
        for symbol, covered in symbols.items():
            if len(covered) >= MASS_CANCEL_FROM and symbol not in staying:
                session.mass_cancels[MassCancel("", symbol=symbol)] = covered

    def queue_cancelling(self, session: VenueSession) -> None:
        marked = {order.id for order in self._blotter.working.values() if order.cancelling is not None}
        self.queue(session, marked.union(self._orders.to_cancel))

    def send(self, session: VenueSession, now: Instant) -> None:
        """Send a slice of what is queued, as far as the session's rate allows."""
        for _ in range(max(1, self._backlog.slice_size // MASS_CANCEL_FROM)):  # Each stands for that many orders.
            if not session.mass_cancels or throttle_wait(session, now):
                return
            covered = session.mass_cancels.pop(command := next(iter(session.mass_cancels)))
            try:
                self._instructions.dispatch(session, command, now)
            except Denied:  # The venue has none of this width.
                if command.contract is not None:
                    self._queue_by_symbol(session, covered, ())
                continue
            session.cancels_later.update(dict.fromkeys(covered, now + GRACE))
            for order_id in covered:
                session.cancels_due.pop(order_id, None)

    def venue_busy(self, session: VenueSession, now: Instant) -> None:
        self._retry_at.setdefault(session.name, now + RETRY)

    def tick(self, session: VenueSession, now: Instant) -> None:
        if session.name in self._retry_at and now >= self._retry_at[session.name]:
            del self._retry_at[session.name]
            self.queue_cancelling(session)
