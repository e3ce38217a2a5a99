"""The kill switch: block a scope first, then cancel what it has open."""

from msgspec.structs import replace

from oms.core.outbound.cancels import CancelManager
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import KillChanged
from oms.core.values.order import Order
from oms.errors import NotFound
from oms_adapters.units import Instant
from oms_risk import Denial, Mode


class Kills(Component):
    def __init__(self, state: State, cancels: CancelManager) -> None:
        super().__init__(state)
        self.active = self._ledger.table(KillChanged, lambda k: k.scope, lambda k: k.active, self._tell_risk)
        self._cancels = cancels

    def kill(self, scope: str, mode: Mode, by: str, reason: str, now: Instant) -> KillChanged:
        kill = KillChanged(self._ledger.next_event, now, by, reason, scope, mode, True)
        self._ledger.emit(kill)
        if mode is Mode.KILL:
            self._cancels.cancel_many(self._blotter.within(scope), _because(kill), True, now)
        return kill

    def start(self, now: Instant) -> None:
        """Finish what a stop left undone. An earlier release did not list the orders that a large kill had to mark."""
        self._cancels.resume_marking(now)
        for kill in self.active.values():
            if kill.mode is Mode.KILL:
                left = [order for order in self._blotter.within(kill.scope) if not self._orders.is_cancelling(order)]
                self._cancels.cancel_many(left, _because(kill), True, now)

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
        """The denial for a backup access or a partition's session that is killed by name, which risk does not know."""
        if session.follows and (kill := self.active.get(f"session:{session.name}")):
            return Denial("killed", kill.scope, None, None, f"{kill.scope} is blocked: {kill.reason}")
        return None

    def _tell_risk(self, kill: KillChanged) -> None:
        if kill.active:
            self._risk.block(kill.scope, kill.mode)
        else:
            self._risk.unblock(kill.scope)


def _because(kill: KillChanged) -> str:
    return f"{kill.scope} was killed by {kill.by}"
