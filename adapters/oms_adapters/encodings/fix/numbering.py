"""A FIX session's sequence numbers in both directions, and the records from which a restart rebuilds them."""

from contextlib import suppress
from typing import Any

from oms_adapters.encodings.fix import wire
from oms_adapters.encodings.fix.dialect import Dialect
from oms_adapters.encodings.fix.outbound import Outbound
from oms_adapters.session import Noted, Received, Record, Sent
from oms_adapters.units import Instant


class Numbering:
    """Keeps the sequence numbers, which outlive a connection, and journals each change that the frames do not show."""

    def __init__(self, session: str, dialect: Dialect[Any]) -> None:
        self.outbound = Outbound(session, dialect)
        self.expected = 1
        """The venue's next number."""
        self.resetting = False
        """Our next Logon asks the venue to start again at 1."""
        self.never_resent: int | None = None
        """The message for want of which we last gave up a connection."""
        self.gaps = self.resends = 0
        self._session = session
        self._dialect = dialect

    def note(self, now: Instant, **more: Any) -> Noted:
        values = {
            "next_outbound": self.outbound.next,
            "next_inbound": self.expected,
            "resetting": self.resetting,
            "skipped": [list(numbers) for numbers in self.outbound.skipped],
        }
        return Noted(self._session, now, values | more)

    def renumber(self, next_outbound: int, next_inbound: int, *, resetting: bool = False) -> None:
        self.outbound.renumber(next_outbound)
        self.expected = next_inbound
        self.resetting = resetting

    def reset(self, now: Instant) -> Noted:
        self.renumber(1, 1, resetting=True)
        return self.note(now)

    def confirm_reset(self, now: Instant) -> Noted:
        self.resetting = False
        return self.note(now)

    def start_day(self, now: Instant) -> Noted:
        self.renumber(1, 1)
        self._dialect.start_day()
        return self.note(now, new_day=True)

    def checkpoint(self, now: Instant) -> Noted:
        return self.note(now, outbound=self.outbound.state(), dialect=self._dialect.state())

    def restore(self, record: Record) -> None:
        match record:
            case Noted(values=values):
                self._restore_note(values)
            case Sent(sequence=int(number), frame=frame):
                self.outbound.count(number, _message_type(frame), frame)
            case Received(sequence=int(number), frame=frame):
                self.expected = max(self.expected, number + 1)
                if _message_type(frame) in self._dialect.remembered_types:
                    self._replay(frame)

    def _restore_note(self, values: dict[str, Any]) -> None:
        self.renumber(values["next_outbound"], values["next_inbound"], resetting=values["resetting"])
        self.outbound.skipped = [(first, last) for first, last in values["skipped"]]
        if values.get("new_day"):
            self._dialect.start_day()
        if "outbound" in values:
            self.outbound.restore(values["outbound"])
            self._dialect.restore(values["dialect"])

    def _replay(self, frame: bytes) -> None:
        # A message that was rejected as unreadable when it came must not stop a restart.
        with suppress(KeyError, ValueError):
            self._dialect.reports(wire.read(frame), frame)


def _message_type(frame: bytes) -> str:
    return frame.split(b"\x01", 3)[2].removeprefix(b"35=").decode("latin-1")
