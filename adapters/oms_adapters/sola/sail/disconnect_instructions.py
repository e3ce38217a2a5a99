"""SAIL's disconnection instruction (TA), which says whether quotes are cancelled when the connection ends.

The venue answers TA with TM, in turn. So a TM also shows that all before it has been dealt with: that a replay is
over, or that an RP, which has no answer of its own, was not refused.
"""

from collections import deque
from collections.abc import Iterable
from typing import Final, NamedTuple

from oms_adapters.encodings.sail.general import Message
from oms_adapters.reports import Completed, Rejected, Report
from oms_adapters.session import Unsupported
from oms_adapters.sola.sail.settings import SailSettings

MAX_UNANSWERED: Final = 1000


class _Pending(NamedTuple):
    cl_ord_id: str
    sequence: int | None
    """The user sequence id of the RP that it confirms, if any."""
    active: bool


class DisconnectInstructions:
    """Tracks the TA messages that await their TM, and the requests that each answer will complete."""

    def __init__(self, settings: SailSettings) -> None:
        self._settings = settings
        self.chosen: bool | None = None
        """What the venue last accepted at a person's request, which stands for the rest of its day."""
        self._due: list[tuple[str, int]] = []
        self._sent: deque[_Pending] = deque()
        self._refused: set[int] = set()

    @property
    def active(self) -> bool:
        """Whether quotes are to be cancelled on disconnection, counting instructions that are not answered yet."""
        if self._sent:
            return self._sent[-1].active
        return self._settings.cancel_quotes_on_disconnect if self.chosen is None else self.chosen

    def instruction(self, traders: Iterable[str], active: bool) -> Message:
        """The fields of a TA for the session's own traders and these."""
        everyone = dict.fromkeys((self._settings.trader_id, self._settings.usual_trader_id, *traders))
        choice = {"cancellation_type": "Q", "active": "Y" if active else "N"}
        return {"instructions": [{"trader_id": trader_id, **choice} for trader_id in everyone]}

    def check_room(self) -> None:
        if len(self._due) + len(self._sent) >= MAX_UNANSWERED:
            raise Unsupported(f"the venue has yet to answer {MAX_UNANSWERED} instructions")

    def ask(self, cl_ord_id: str, active: bool) -> None:
        """Record that a TA was sent for a `PullOnDisconnect`."""
        self._sent.append(_Pending(cl_ord_id, None, active))

    def follow(self, cl_ord_id: str, sequence: int) -> None:
        """Have this request confirmed by a TA at the next tick."""
        self._due.append((cl_ord_id, sequence))

    def take_due(self) -> int:
        """How many TA messages to send now."""
        due, self._due = self._due, []
        self._sent.extend(_Pending(cl_ord_id, sequence, self.active) for cl_ord_id, sequence in due)
        return len(due)

    def refused(self, sequence: int) -> None:
        """Record that a request was refused, so that the TM behind it does not complete it."""
        if any(sequence == each[1] for each in (*self._due, *self._sent)):
            self._refused.add(sequence)

    def answered(self, refusal: str | None = None) -> list[Report]:
        """The reports of the answer to the oldest pending TA."""
        if not self._sent:
            return []
        pending = self._sent.popleft()
        if pending.sequence is None:
            if refusal is not None:
                return [Rejected(cl_ord_id=pending.cl_ord_id, reason=refusal)]
            self.chosen = pending.active
        elif pending.sequence in self._refused:
            self._refused.remove(pending.sequence)
            return []
        return [Completed(cl_ord_id=pending.cl_ord_id)]

    def disconnected(self) -> None:
        self._due.clear()
        self._sent.clear()
        self._refused.clear()
