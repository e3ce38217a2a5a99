"""Session holds: a session that dialling again cannot cure stays down until ops connect it."""

from collections import Counter
from typing import Final

from msgspec.structs import replace

from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import GATEWAY, BreakKind, SessionHeld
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


class SessionHolds(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._failures: dict[str, Counter[HoldCause]] = {name: Counter() for name in self._sessions}
        self._ledger.keep(SessionHeld, self._apply, lambda: (s.hold for s in self._sessions.values() if s.hold))

    def failed(self, session: VenueSession, end: Disconnect, now: Instant) -> None:
        """Count a connection that ended for such a cause, and hold the session once it has had its attempts."""
        assert end.hold is not None
        failures = self._failures[session.name]
        failures[end.hold] += 1
        if failures[end.hold] >= ATTEMPTS[end.hold]:
            stamp = self._ledger.next_event, now, GATEWAY, f"{end.reason}. {_remedy(session.name, end)}"
            numbers = end.venue_next_outbound, end.venue_next_inbound
            self._ledger.emit(SessionHeld(*stamp, session.name, True, end.hold, *numbers))
        if end.hold is HoldCause.SEQUENCE_MISMATCH:
            advice = "one side has forgotten messages, so check the day's orders and trades with the venue"
            self._breaks.count(BreakKind.SEQUENCE_MISMATCH, session.name, f"{advice}: {end.reason}", now)

    def logged_on(self, session: VenueSession) -> None:
        del self._failures[session.name][HoldCause.LOGON_REFUSED]

    def lift(self, session: VenueSession, by: str, reason: str, now: Instant) -> None:
        self._failures[session.name].clear()
        if session.hold is not None:
            self._ledger.reissue(replace(session.hold, active=False), by, reason, now)

    def end_day(self, session: VenueSession, now: Instant) -> None:
        """Lift a hold at the day roll, when sequence numbers start again, unless the logon was refused."""
        if session.hold is None or session.hold.cause is not HoldCause.LOGON_REFUSED:
            self.lift(session, GATEWAY, "a new trading day", now)

    def _apply(self, hold: SessionHeld) -> None:
        if session := self._sessions.get(hold.session):
            session.hold = hold if hold.active else None
            if hold.active:
                session.last_error = hold.reason
