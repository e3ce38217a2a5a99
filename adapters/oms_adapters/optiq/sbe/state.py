"""What an SBE session remembers from one connection to the next, and across a restart.

It changes in three ways only: a request is sent, a numbered message is received, or a note is taken. The live session
and `restore` go through the same three, so they cannot come to differ.
"""

from collections.abc import Mapping
from typing import Any, Final

from oms_adapters.optiq.instruments import Listing
from oms_adapters.optiq.pending import Request, Unanswered, notes_of
from oms_adapters.optiq.synchronisation import SynchronisationLists

NEW_DAY: Final = {"forget": "all", "next_outbound": 1, "next_inbound": 1, "last_received": 0}


class Memory:
    def __init__(self, listing: Listing) -> None:
        self.next_outbound = 1
        self.next_inbound = 1
        self.last_received = 0
        """The number of the last message that really came, whatever an operator has set since."""
        self.unanswered = Unanswered()
        self.lists = SynchronisationLists(listing)

    def sent(self, request: Request) -> None:
        self.next_outbound = request.sequence + 1
        self.unanswered.add(request)

    def received(self, sequence: int) -> None:
        self.last_received = sequence
        self.next_inbound = sequence + 1

    def load(self, note: Mapping[str, Any]) -> None:
        if note.get("forget") in ("all", "requests"):
            self.unanswered.clear()
        if note.get("forget") == "all":
            self.lists.clear()
        self.next_outbound = note.get("next_outbound", self.next_outbound)
        self.next_inbound = note.get("next_inbound", self.next_inbound)
        self.last_received = note.get("last_received", self.last_received)
        self.unanswered.load(note)
        self.lists.load(note)

    def notes(self) -> list[dict[str, Any]]:
        """Notes from which `load` arrives at this state, whatever it held before."""
        numbers = {name: getattr(self, name) for name in ("next_outbound", "next_inbound", "last_received")}
        return [{"forget": "all", **numbers}, *notes_of(self.unanswered), *self.lists.notes()]
