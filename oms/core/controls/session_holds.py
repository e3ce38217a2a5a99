"""Holds on sessions that dialling again cannot cure. A held session stays down until ops connect it."""

from collections import Counter
from collections.abc import Mapping
from typing import Final

from msgspec.structs import replace

from oms.core.state.breaks import GATEWAY, Breaks
from oms.core.state.ledger import Ledger
from oms.core.state.session import Line
from oms.core.values.facts import BreakKind, SessionHeld
from oms_adapters.session import Disconnect, HoldCause
from oms_adapters.units import Instant

ATTEMPTS: Final = {
    HoldCause.LOGON_REFUSED: 3,  # Another endpoint may know us, but venues lock out a member that keeps trying.
    HoldCause.SEQUENCE_MISMATCH: 1,  # Each further Logon uses up a number, until one gets in with a gap unseen.
    HoldCause.GATEWAY_FAULT: 3,
}


def _remedy(name: str, end: Disconnect) -> str:
    if end.hold is HoldCause.LOGON_REFUSED:
        return f"Put that right, here or with the venue, and then: oms session connect {name}"
    if end.hold is HoldCause.GATEWAY_FAULT:
        return f"The log has the fault. To try again: oms session connect {name}"
    if end.venue_next_outbound is None and end.venue_next_inbound is None:
        return f"Ask the venue for its numbers, and then: oms session set {name}"
    return f"Restore the data folder if it was lost, or go on from the venue's numbers: oms session adopt {name}"


class Holds:
    def __init__(self, ledger: Ledger, lines: Mapping[str, Line], breaks: Breaks) -> None:
        self._failures: dict[str, Counter[HoldCause]] = {name: Counter() for name in lines}
        self._ledger = ledger
        self._lines = lines
        self._breaks = breaks
        ledger.keep(SessionHeld, self._apply, lambda: (line.hold for line in lines.values() if line.hold))

    def failed(self, line: Line, end: Disconnect, now: Instant) -> None:
        """Count a connection that ended for such a cause, and hold the session once it has had its attempts."""
        assert end.hold is not None
        failures = self._failures[line.name]
        failures[end.hold] += 1
        if failures[end.hold] >= ATTEMPTS[end.hold]:
            stamp = self._ledger.next_event, now, GATEWAY, f"{end.reason}. {_remedy(line.name, end)}"
            numbers = end.venue_next_outbound, end.venue_next_inbound
            self._ledger.emit(SessionHeld(*stamp, line.name, True, end.hold, *numbers))
        if end.hold is HoldCause.SEQUENCE_MISMATCH:
            detail = (
                f"one side has forgotten messages, so check the day's orders and trades with the venue: {end.reason}"
            )
            self._breaks.count(BreakKind.SEQUENCE_MISMATCH, line.name, detail, now)

    def logged_on(self, line: Line) -> None:
        del self._failures[line.name][HoldCause.LOGON_REFUSED]

    def lift(self, line: Line, by: str, reason: str, now: Instant) -> None:
        self._failures[line.name].clear()
        if line.hold is not None:
            number = self._ledger.next_event
            self._ledger.emit(replace(line.hold, id=number, time=now, by=by, reason=reason, active=False))

    def end_day(self, line: Line, now: Instant) -> None:
        """Sequence numbers start again, which settles a mismatch. A wrong password is as wrong tomorrow."""
        if line.hold is None or line.hold.cause is not HoldCause.LOGON_REFUSED:
            self.lift(line, GATEWAY, "a new trading day", now)

    def _apply(self, hold: SessionHeld) -> None:
        if line := self._lines.get(hold.session):
            line.hold = hold if hold.active else None
            if hold.active:
                line.last_error = hold.reason
