"""What leaves for a venue: the sender and its throttle, the table of pending requests, and cancels."""

from oms.core.outbound.cancels import CancelManager
from oms.core.outbound.instructions import Instructions
from oms.core.outbound.mass_cancels import MassCancels
from oms.core.outbound.pending import PendingRequests
from oms.core.outbound.sender import Sender
from oms.core.state import State


class Outbound:
    def __init__(self, state: State) -> None:
        self.sender = sender = Sender(state)
        self.pending = pending = PendingRequests(state)
        self.instructions = Instructions(state, sender, pending)
        self.mass_cancels = MassCancels(state, self.instructions)
        self.cancels = CancelManager(state, sender, pending, self.mass_cancels)
