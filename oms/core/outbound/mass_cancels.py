"""The venue's mass cancel, used where all of a session's orders in a contract or a symbol are to go.

One that the session's rate holds back waits at the head of the queue, and nothing else leaves before it.
"""

from collections import defaultdict
from collections.abc import Collection, Set
from typing import Final

from oms.core.outbound.instructions import Instructions
from oms.core.outbound.sender import throttle_wait
from oms.core.state import Component, State, VenueSession
from oms.core.values.order import Order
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
        contracts: dict[str, list[Order]] = defaultdict(list)
        leaving, instruments, name = set(ids), session.adapter.instruments, session.name
        for order in self._blotter.working.values():
            if order.session == name and (instrument := instruments.get(order.terms.symbol)) is not None:
                contracts[instrument.contract].append(order)
        for contract, orders in contracts.items():
            if _covers(orders, leaving):
                session.mass_cancels[MassCancel("", contract=contract)] = orders
            else:
                session.mass_cancels |= _by_symbol(orders, leaving)

    def queue_cancelling(self, session: VenueSession) -> None:
        marked = {order.id for order in self._blotter.working.values() if order.cancelling is not None}
        self.queue(session, marked.union(self._orders.to_cancel))

    def send(self, session: VenueSession, now: Instant) -> None:
        """Send a slice of what is queued, as far as the session's rate allows."""
        for _ in range(self._backlog.slice_size):
            if not session.mass_cancels or throttle_wait(session, now):
                return
            orders = session.mass_cancels.pop(command := next(iter(session.mass_cancels)))
            try:
                self._instructions.dispatch(session, command, now)
            except Denied:  # The venue has none of this width.
                if command.contract is not None:
                    session.mass_cancels |= _by_symbol(orders, {order.id for order in orders})
                continue
            plain = [order.id for order in orders if order.part is None]  # A venue may leave quotes and deals out.
            session.cancels_later.update(dict.fromkeys(plain, now + GRACE))
            for order_id in plain:
                session.cancels_due.pop(order_id, None)

    def venue_busy(self, session: VenueSession, now: Instant) -> None:
        self._retry_at.setdefault(session.name, now + RETRY)

    def tick(self, session: VenueSession, now: Instant) -> None:
        if session.name in self._retry_at and now >= self._retry_at[session.name]:
            del self._retry_at[session.name]
            self.queue_cancelling(session)


def _covers(orders: list[Order], leaving: Set[int]) -> bool:
    plain = 0
    for order in orders:
        if order.id not in leaving:
            return False
        if order.part is None:
            plain += 1
    return plain >= MASS_CANCEL_FROM


def _by_symbol(orders: list[Order], leaving: Set[int]) -> dict[MassCancel, list[Order]]:
    symbols: dict[str, list[Order]] = defaultdict(list)
    for order in orders:
        symbols[order.terms.symbol].append(order)
    large = ((symbol, group) for symbol, group in symbols.items() if len(group) >= MASS_CANCEL_FROM)
    return {MassCancel("", symbol=symbol): group for symbol, group in large if _covers(group, leaving)}
