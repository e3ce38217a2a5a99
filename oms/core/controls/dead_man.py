"""The dead-man switch: a strategy that opted in and then falls silent has its orders cancelled."""

from oms.core.outbound.cancels import CancelManager
from oms.core.state.blotter import Blotter
from oms.core.state.ledger import Ledger
from oms.core.values.facts import GATEWAY, DeadManChanged
from oms_adapters.units import Instant
from oms_risk import Denial

SILENT = "its strategy's heartbeat stopped"


class DeadManSwitch:
    def __init__(self, ledger: Ledger, blotter: Blotter, cancels: CancelManager) -> None:
        self.watches: dict[str, DeadManChanged] = {}
        self._heard: dict[str, Instant] = {}
        """Not journalled, so after a restart each strategy has one whole timeout to find the gateway again."""
        self._ledger = ledger
        self._blotter = blotter
        self._cancels = cancels
        ledger.keep(DeadManChanged, self._apply, self.watches.values)

    def heartbeat(self, user: str, timeout: int | None, now: Instant) -> None:
        """Arm or feed the switch. With no timeout, turn it off."""
        self._heard[user] = now
        watch = self.watches.get(user)
        if (watch and watch.timeout) != timeout or (watch and watch.tripped):
            self._ledger.emit(DeadManChanged(self._ledger.next_event, now, user, "heartbeat", user, timeout))

    def tick(self, now: Instant) -> None:
        for user, watch in list(self.watches.items()):
            if watch.timeout and not watch.tripped and now - self._heard.setdefault(user, now) >= watch.timeout:
                self._ledger.emit(
                    DeadManChanged(self._ledger.next_event, now, GATEWAY, SILENT, user, watch.timeout, True)
                )
                self._cancels.cancel_all(self._blotter.within(f"strategy:{user}"), SILENT, now)

    def denial(self, user: str) -> Denial | None:
        if (watch := self.watches.get(user)) is None or not watch.tripped:
            return None
        message = "the dead-man switch has tripped: send a heartbeat, or turn the switch off"
        return Denial("heartbeat_missed", f"strategy:{user}", None, None, message)

    def _apply(self, watch: DeadManChanged) -> None:
        if watch.timeout is None:
            self.watches.pop(watch.user, None)
        else:
            self.watches[watch.user] = watch
