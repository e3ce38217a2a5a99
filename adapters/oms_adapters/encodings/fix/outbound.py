"""Our outbound sequence: numbering and framing what we send, and answering a ResendRequest."""

from typing import Any, Final

from oms_adapters.encodings.fix import names, tags
from oms_adapters.encodings.fix.dialect import Dialect
from oms_adapters.encodings.fix.framing import seal
from oms_adapters.encodings.fix.wire import SOH, join, timestamp
from oms_adapters.reports import Lost
from oms_adapters.session import Sent
from oms_adapters.units import Instant

MAX_KEPT: Final = 1024
"""Cancels kept for a resend. An older one is gap-filled and reported `Lost`, and the core sends a fresh one."""
MAX_SKIPPED_RANGES: Final = 4 * MAX_KEPT
"""Past this the oldest are never reported, which leaves their requests in doubt."""


class Outbound:
    """Numbers and frames our messages, keeps the cancels for a resend, and tracks the ranges that it gap-filled."""

    def __init__(self, session: str, dialect: Dialect[Any]) -> None:
        self.next = 1
        self.last_sent_at: Instant = 0
        self._session = session
        self._dialect = dialect
        self._begin_string = dialect.begin_string
        self._comp_ids = join(
            (tags.SENDER_COMP_ID, dialect.sender_comp_id), (tags.TARGET_COMP_ID, dialect.target_comp_id)
        )
        self._last_request = 0
        self._kept: dict[int, bytes] = {}
        self.skipped: list[tuple[int, int]] = []
        """Ranges that we have gap-filled and not yet reported `Lost`."""

    def send(self, kind: str, body: str, time: str, now: Instant) -> Sent:
        number = self.next
        frame = seal(self._begin_string, f"35={kind}\x01{self._comp_ids}34={number}\x0152={time}\x01{body}")
        self.count(number, kind, frame)
        self.last_sent_at = now
        return Sent(self._session, now, number, frame)

    def count(self, number: int, kind: str, frame: bytes) -> None:
        """Use up a number, as a frame leaves or as the journal says that it did."""
        self.next = number + 1
        if kind in names.SESSION_TYPES:
            return
        self._last_request = number
        if kind in self._dialect.resent_types:
            self._kept[number] = frame
            if len(self._kept) > MAX_KEPT:
                del self._kept[next(iter(self._kept))]

    def resend(self, first: int, last: int, connection_start: int, now: Instant) -> list[Sent]:
        """Repeat the cancels of a range and gap-fill all between them. No new number is used."""
        time = timestamp(now, self._dialect.time_digits)
        frames = []
        for number in [*(kept for kept in self._kept if first <= kept <= last), last + 1]:
            if first < number:
                frames.append(self._gap_fill(first, number, time))
                # The numbers of earlier connections can be settled sooner, so they make a range of their own.
                self._skip(first, min(number, connection_start) - 1)
                self._skip(max(first, connection_start), number - 1)
            if number <= last:
                frames.append(self._duplicate(self._kept[number], time))
            first = number + 1
        self.last_sent_at = now
        return [Sent(self._session, now, None, frame) for frame in frames]

    def take_lost(self, below: int) -> list[Lost]:
        """Remove and return the gap-filled ranges that end below this number."""
        lost = [Lost(first, last) for first, last in sorted(self.skipped) if last < below]
        self.skipped = [(first, last) for first, last in self.skipped if last >= below]
        return lost

    def renumber(self, number: int) -> None:
        """Go on from this number. Whatever had it, or a later one, is forgotten."""
        self.next = number
        self._last_request = min(self._last_request, number - 1)
        self._kept = {kept: frame for kept, frame in self._kept.items() if kept < number}
        self.skipped = [(first, min(last, number - 1)) for first, last in self.skipped if first < number]

    def state(self) -> dict[str, Any]:
        """The last request's number and the kept cancels, for a checkpoint."""
        kept = [[number, frame.decode("latin-1")] for number, frame in self._kept.items()]
        return {"last_request": self._last_request, "kept": kept}

    def restore(self, state: dict[str, Any]) -> None:
        self._last_request = state["last_request"]
        self._kept = {number: frame.encode("latin-1") for number, frame in state["kept"]}

    def _skip(self, first: int, last: int) -> None:
        last = min(last, self._last_request)
        if first <= last and (first, last) not in self.skipped:
            self.skipped.append((first, last))
            del self.skipped[:-MAX_SKIPPED_RANGES]

    def _gap_fill(self, number: int, following: int, time: str) -> bytes:
        header = f"35={names.SEQUENCE_RESET}\x01{self._comp_ids}34={number}\x0152={time}\x0143=Y\x01122={time}\x01"
        return seal(self._begin_string, header + join((tags.GAP_FILL_FLAG, "Y"), (tags.NEW_SEQ_NO, following)))

    def _duplicate(self, frame: bytes, time: str) -> bytes:
        """The same frame with a new SendingTime, the first one becoming OrigSendingTime."""
        # The journal's frame may spell a CompID otherwise than this connection's Logon, as with an unpadded firm id.
        _begin_string, _length, kind, _sender, _target, rest = frame.decode("latin-1").split(SOH, 5)
        body = kind + SOH + self._comp_ids + rest[: -len("10=000\x01")]
        return seal(self._begin_string, body.replace("\x0152=", f"\x0152={time}\x0143=Y\x01122=", 1))
