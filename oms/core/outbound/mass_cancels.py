"""The venue's mass cancel, used where all of a session's orders in a contract or a symbol are to go.

One that the session's rate holds back waits at the head of the queue, and nothing else leaves before it.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import Final

from oms.core.outbound.instructions import Instructions
from oms.core.outbound.sender import throttle_wait
from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps
from oms.errors import Denied
from oms_adapters.commands import MassCancel
from oms_adapters.units import MILLISECOND, SECOND, Instant

MASS_CANCEL_FROM: Final = 10
"""The fewest orders that are worth a mass cancel."""
ORDERS_PER_STEP: Final = 20
"""How many orders are grouped in the time that one cancel takes to send."""
GRACE: Final = 250 * MILLISECOND
"""How long a mass cancel has before each order that is left gets a cancel of its own."""
RETRY: Final = SECOND
"""The pause after the venue was too busy for one. It exceeds the grace, so that single cancels get their turn."""


class MassCancels(Component):
    def __init__(self, state: State, instructions: Instructions) -> None:
        super().__init__(state)
        self._instructions = instructions
        self._retry_at: dict[str, Instant] = {}
        self._plans = 0

    def queue(self, session: VenueSession, ids: Collection[int], now: Instant) -> None:
        """Queue a mass cancel for each contract, or else each symbol, that has no order but these."""
        if len(ids) < MASS_CANCEL_FROM or session.logged_on_at is None or not session.traits.has_mass_cancel:
            return
        self._plans += 1
        self._backlog.run_steps(session.name, f"mass cancels {self._plans}", self._plan(session, sorted(ids)), now)

    def _plan(self, session: VenueSession, ids: list[int]) -> Steps:
        """Group the orders by the mass cancel that would take each, while a placeholder holds all else back.

        If that takes more than a slice, the first to be found is queued at once too, so it may be sent twice.
        """
        working, instruments = self._blotter.working, session.adapter.instruments
        others = map(working.__getitem__, working.keys() - set(ids))
        staying = {order.terms.symbol for order in others if order.session == session.name}
        shared = {instruments[symbol].contract for symbol in staying if symbol in instruments}
        groups: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
        hurry = len(ids) > ORDERS_PER_STEP * self._backlog.slice_size
        session.mass_cancels[placeholder := MassCancel(str(self._plans))] = []
        try:
            for start in range(0, len(ids), ORDERS_PER_STEP):
                if not hurry:
                    yield
                if placeholder not in session.mass_cancels:  # The connection has ended.
                    return
                for order in filter(None, map(working.get, ids[start : start + ORDERS_PER_STEP])):
                    symbol, instrument = order.terms.symbol, instruments.get(order.terms.symbol)
                    # A venue may leave quotes and deals out of it.
                    if instrument and order.session == session.name and order.part is None and symbol not in staying:
                        scope = (symbol, None) if instrument.contract in shared else (None, instrument.contract)
                        groups[scope].append(order.id)
                        if hurry and len(groups[scope]) == MASS_CANCEL_FROM:
                            session.mass_cancels[MassCancel("", *scope)], hurry = groups[scope].copy(), False
            large = {MassCancel("", *key): each for key, each in groups.items() if len(each) >= MASS_CANCEL_FROM}
            session.mass_cancels.update(large)
        finally:
            session.mass_cancels.pop(placeholder, None)

    def _queue_by_symbol(self, session: VenueSession, ids: list[int]) -> None:
        symbols: dict[str, list[int]] = defaultdict(list)
        for order in self._blotter.still_working(ids):
            symbols[order.terms.symbol].append(order.id)
        for symbol, covered in symbols.items():
            if len(covered) >= MASS_CANCEL_FROM:
                session.mass_cancels[MassCancel("", symbol=symbol)] = covered

    def queue_cancelling(self, session: VenueSession, now: Instant) -> None:
        marked = {order.id for order in self._blotter.working.values() if order.cancelling is not None}
        self.queue(session, marked.union(self._orders.to_cancel), now)

    def send(self, session: VenueSession, now: Instant) -> None:
        """Send a slice of what is queued, as far as the session's rate allows."""
        for _ in range(max(1, self._backlog.slice_size // MASS_CANCEL_FROM)):  # Each stands for that many orders.
            command = next((each for each, covered in session.mass_cancels.items() if covered), None)
            if command is None or throttle_wait(session, now):
                return
            covered = session.mass_cancels.pop(command)
            try:
                self._instructions.dispatch(session, command, now)
            except Denied:  # The venue has none of this width.
                if command.contract is not None:
                    self._queue_by_symbol(session, covered)
                continue
            session.cancels_later.update(dict.fromkeys(covered, now + GRACE))
            for order_id in covered:
                session.cancels_due.pop(order_id, None)

    def venue_busy(self, session: VenueSession, now: Instant) -> None:
        self._retry_at.setdefault(session.name, now + RETRY)

    def tick(self, session: VenueSession, now: Instant) -> None:
        if session.name in self._retry_at and now >= self._retry_at[session.name]:
            del self._retry_at[session.name]
            self.queue_cancelling(session, now)
