"""The dead-man switch: a strategy that opted in and then falls silent has its orders cancelled."""

from msgspec.structs import replace

from oms.core.outbound.cancels import CancelManager
from oms.core.state import Component, State
from oms.core.values.facts import GATEWAY, DeadManChanged
from oms_adapters.units import Instant
from oms_risk import Denial

SILENT = "its strategy's heartbeat stopped"


class DeadManSwitch(Component):
    def __init__(self, state: State, cancels: CancelManager) -> None:
        super().__init__(state)
        self.armed = self._ledger.table(DeadManChanged, lambda each: each.user, lambda each: each.timeout is not None)
        self._cancels = cancels
        self._heard: dict[str, Instant] = {}
        """Each user's last heartbeat. It is not journalled, so after a restart each has one whole timeout."""

    def heartbeat(self, user: str, timeout: int | None, now: Instant) -> None:
        """Arm or feed the switch. With no timeout, turn it off."""
        self._heard[user] = now
        switch = self.armed.get(user)
        if (switch and switch.timeout) != timeout or (switch and switch.tripped):
            self._ledger.emit(DeadManChanged(self._ledger.next_event, now, user, "heartbeat", user, timeout))

    def tick(self, now: Instant) -> None:
        for user, switch in list(self.armed.items()):
            if switch.timeout and not switch.tripped and now - self._heard.setdefault(user, now) >= switch.timeout:
                self._ledger.reissue(replace(switch, tripped=True), GATEWAY, SILENT, now)
                self._cancels.cancel_many(self._blotter.within(f"strategy:{user}"), SILENT, False, now)

    def denial(self, user: str) -> Denial | None:
        if (switch := self.armed.get(user)) is None or not switch.tripped:
            return None
        message = "the dead-man switch has tripped: send a heartbeat, or turn the switch off"
        return Denial("heartbeat_missed", f"strategy:{user}", None, None, message)
