"""The kill switch: block a scope first, then cancel what it has open."""

from collections import deque
from typing import Final

from msgspec.structs import replace

from oms.core.outbound.cancels import CancelManager
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import KillChanged
from oms.core.values.order import Order
from oms.errors import NotFound
from oms_adapters.units import Instant
from oms_risk import Denial, Mode

SLICE: Final = 5000
"""The most orders marked for cancelling in one turn. Any number at once could outgrow a journal record or the
disk's reserve, and the kill itself would be lost with it.
"""


class Kills(Component):
    def __init__(self, state: State, cancels: CancelManager) -> None:
        super().__init__(state)
        self.active = self._ledger.table(KillChanged, lambda k: k.scope, lambda k: k.active, self._tell_risk)
        self._cancels = cancels
        self._unmarked: deque[tuple[list[int], str]] = deque()

    def kill(self, scope: str, mode: Mode, by: str, reason: str, now: Instant) -> KillChanged:
        kill = KillChanged(self._ledger.next_event, now, by, reason, scope, mode, True)
        self._ledger.emit(kill)
        if mode is Mode.KILL:
            self._cancel_open(kill, list(self._blotter.within(scope)), now)
        return kill

    def start(self, now: Instant) -> None:
        """Finish what a stop in the middle of a large kill left undone."""
        for kill in self.active.values():
            if kill.mode is Mode.KILL:
                self._cancel_open(kill, [o for o in self._blotter.within(kill.scope) if o.cancelling is None], now)

    def tick(self, now: Instant) -> None:
        if self._unmarked:
            ids, reason = self._unmarked.popleft()
            if left := list(self._blotter.still_working(ids)):
                self._cancels.cancel_each(left, reason, now, first=True)

    def _cancel_open(self, kill: KillChanged, orders: list[Order], now: Instant) -> None:
        self._cancels.queue_mass_cancels(orders)
        self._cancels.cancel_each(orders[:SLICE], _because(kill), now, first=True)
        for start in range(SLICE, len(orders), SLICE):
            self._unmarked.append(([order.id for order in orders[start : start + SLICE]], _because(kill)))

    def resume(self, scope: str, by: str, reason: str, now: Instant) -> KillChanged:
        """Lift the block. Cancels that are under way go on."""
        if scope not in self.active:
            raise NotFound(f"{scope} is not blocked")
        return self._ledger.reissue(replace(self.active[scope], active=False), by, reason, now)

    def enforce(self, order: Order, now: Instant) -> None:
        """Cancel an order that has turned up, or come back to life, inside a killed scope."""
        for kill in self.active.values():
            if kill.mode is Mode.KILL and self._blotter.falls_in(kill.scope, order):
                self._cancels.cancel(order, _because(kill), now)
                return

    def denial(self, session: VenueSession) -> Denial | None:
        """The denial for a backup access that is killed by name. Risk knows only an instrument's own session."""
        if session.settings.standby_for and (kill := self.active.get(f"session:{session.name}")):
            return Denial("killed", kill.scope, None, None, f"{kill.scope} is blocked: {kill.reason}")
        return None

    def _tell_risk(self, kill: KillChanged) -> None:
        if kill.active:
            self._risk.block(kill.scope, kill.mode)
        else:
            self._risk.unblock(kill.scope)


def _because(kill: KillChanged) -> str:
    return f"{kill.scope} was killed by {kill.by}"
