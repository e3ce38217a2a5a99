"""The state of an SBE session that outlives a connection and a restart.

It changes in three ways only: a request is sent, a numbered message is received, or a note is taken. The live session
and `restore` go through the same three, so they cannot come to differ.
"""

from collections.abc import Mapping
from typing import Any, Final

from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.optiq.pending import PendingRequest
from oms_adapters.optiq.recovery import RecoveryState

NEW_DAY: Final = {"forget": "all", "next_outbound": 1, "next_inbound": 1, "last_received": 0}


class SbeState(RecoveryState):
    """The sequence numbers, with the pending requests and the synchronisation lists."""

    def __init__(self, instruments: InstrumentTable) -> None:
        super().__init__(instruments)
        self.next_outbound = 1
        self.next_inbound = 1
        self.last_received = 0
        """The number of the last message that really came, whatever an operator has set since."""

    def sent(self, request: PendingRequest) -> None:
        self.next_outbound = request.sequence + 1
        self.pending.add(request)

    def received(self, sequence: int) -> None:
        self.last_received = sequence
        self.next_inbound = sequence + 1

    def load(self, note: Mapping[str, Any]) -> None:
        if note.get("forget") == "all":
            self.clear()
        elif note.get("forget") == "requests":
            self.pending.clear()
        self.next_outbound = note.get("next_outbound", self.next_outbound)
        self.next_inbound = note.get("next_inbound", self.next_inbound)
        self.last_received = note.get("last_received", self.last_received)
        super().load(note)

    def notes(self) -> list[dict[str, Any]]:
        """Notes from which `load` arrives at this state, whatever it held before."""
        numbers = {name: getattr(self, name) for name in ("next_outbound", "next_inbound", "last_received")}
        return [{"forget": "all", **numbers}, *super().notes()]
