"""Drives each session: feeds it bytes and the time, carries out its actions, and says which state it is in."""

from collections.abc import Callable, Iterable
from typing import Any, Final

from msgspec.structs import replace

from oms.core.controls.session_holds import SessionHolds
from oms.core.outbound.cancels import CancelManager
from oms.core.recovery.day_roll import DayRoll
from oms.core.recovery.in_doubt import RequestsInDoubt
from oms.core.recovery.status_requests import StatusRequests
from oms.core.sessions.dispatch import Dispatcher, Handler
from oms.core.sessions.faults import Faults
from oms.core.state.ledger import Ledger
from oms.core.state.session import VenueSession
from oms.core.values.facts import Intervened, SessionChanged, SessionState
from oms.errors import Conflict, InvalidRequest
from oms_adapters.session import (
    Action,
    CaughtUp,
    Confidential,
    Disconnect,
    HoldCause,
    Leaving,
    LoggedOn,
    Noted,
    Received,
    Sent,
    Session,
    Unsupported,
)
from oms_adapters.units import Instant

END_OF_DAY: Final = "the trading day is over"
_RECOVERING: Final = SessionState.RECOVERING


class SessionDriver:
    def __init__(
        self,
        ledger: Ledger,
        cancels: CancelManager,
        in_doubt: RequestsInDoubt,
        status_requests: StatusRequests,
        days: DayRoll,
        holds: SessionHolds,
        faults: Faults,
        dispatcher: Dispatcher,
    ) -> None:
        self._ledger = ledger
        self._cancels = cancels
        self._in_doubt = in_doubt
        self._status_requests = status_requests
        self._days = days
        self._holds = holds
        self._faults = faults
        self._dispatcher = dispatcher
        self._handlers: dict[type, Handler] = {
            Received: self._journal,
            Noted: self._journal,
            Sent: self._send,
            Confidential: self._send_confidential,
            LoggedOn: self._logged_on,
            CaughtUp: self._caught_up,
            Disconnect: self._hang_up,
            Leaving: self._leaving,
        }

    # What the runtime tells us.

    def wanted(self, session: VenueSession, now: Instant) -> bool:
        """Whether the session should be connected."""
        if session.today.held_down or session.hold is not None or session.fault is not None:
            return False
        return self._days.calendar(session, now)[1] and not self._days.due(session, now)

    def dialling(self, session: VenueSession, now: Instant) -> None:
        session.state = SessionState.CONNECTING  # Not an event: a venue that stays away would fill the journal.

    def unreachable(self, session: VenueSession, reason: str, now: Instant) -> None:
        self._enter(session, SessionState.DOWN, reason, now)

    def connected(self, session: VenueSession, now: Instant) -> None:
        session.connected = True
        session.state = SessionState.CONNECTING
        self._drive(session, session.adapter.connected, now)

    def receive(self, session: VenueSession, data: bytes, now: Instant) -> None:
        if session.hang_up is None:
            session.last_heard = now
            self._drive(session, session.adapter.receive, data, now)

    def resume(self, session: VenueSession, can_wait: bool, now: Instant) -> None:
        """As `Dispatcher.resume`."""
        self._dispatcher.resume(session, can_wait, now)
        self._carry_out(session, (), now)

    def rebuilt(self, session: VenueSession, adapter: Session[Any], now: Instant) -> None:
        """Put a new adapter in the place of one that raised."""
        session.adapter, session.fault = adapter, None
        self._enter(session, SessionState.DOWN, session.last_error, now)
        self._holds.failed(session, Disconnect(session.last_error or "", hold=HoldCause.GATEWAY_FAULT), now)

    def disconnected(self, session: VenueSession, reason: str, now: Instant) -> None:
        if session.hang_up is not None:
            reason = session.hang_up.reason
        session.connected = session.leaving = False
        try:
            session.adapter.disconnected()
        except Exception as error:
            session.fail(error)
        session.logged_on_at = session.caught_up_at = session.hang_up = None
        session.outbox.clear()
        session.instructions.clear()
        session.mass_cancels.clear()
        self._status_requests.forget(session)
        self._in_doubt.doubt(session, now)
        self._enter(session, SessionState.DOWN, reason, now)

    def tick(self, session: VenueSession, now: Instant) -> None:
        if not session.connected:
            self.roll_if_due(session, now)
        elif session.hang_up is None:
            if not self.wanted(session, now) and not session.leaving:
                self.leave(session, "disconnected by ops" if session.today.held_down else END_OF_DAY, now)
            else:
                self._drive(session, session.adapter.tick, now)

    def roll_if_due(self, session: VenueSession, now: Instant) -> None:
        # A deferred fill belongs to the day in which it came, on the session or on its drop copy.
        waiting = session.deferred or (session.copied_by is not None and session.copied_by.deferred)
        if self._days.due(session, now) and session.fault is None and not waiting:
            self._days.roll(session, now)
            self._drive(session, session.adapter.start_day, now)

    def leave(self, session: VenueSession, reason: str, now: Instant) -> None:
        if session.connected and not session.leaving:
            self._faults.run(session.name, self._cancels.flush, (session,), now)
            session.leaving = True
            self._enter(session, SessionState.DOWN, reason, now, asked=True)
            self._drive(session, session.adapter.logout, now)

    # What ops ask for.

    def hold_down(self, session: VenueSession, held: bool, by: str, reason: str, now: Instant) -> None:
        self._audit(session, "disconnect" if held else "connect", {}, by, reason, now)
        self._ledger.emit(replace(session.today, held_down=held))
        if held:
            self.leave(session, f"disconnected by {by}", now)
        else:
            self._holds.lift(session, by, reason, now)

    def renumber(
        self,
        session: VenueSession,
        next_outbound: int | None,
        next_inbound: int | None,
        by: str,
        reason: str,
        now: Instant,
    ) -> None:
        if session.fault is not None:
            raise session.down()
        if session.connected or not (session.today.held_down or session.hold):
            raise Conflict(f'disconnect session "{session.name}" before setting its numbers', "session_up")
        old = [session.adapter.next_outbound, session.adapter.next_inbound]
        try:
            actions = session.adapter.renumber(next_outbound, next_inbound, now)
        except Unsupported as error:
            raise InvalidRequest(str(error)) from None
        new = [session.adapter.next_outbound, session.adapter.next_inbound]
        self._audit(session, "renumber", {"old": old, "new": new}, by, reason, now)
        if new[0] < old[0] or new[1] < old[1]:
            self._in_doubt.unnumber(session, now)
        self._carry_out(session, actions, now)

    def adopt_numbers(self, session: VenueSession, by: str, reason: str, now: Instant) -> None:
        """Go on from the numbers that the venue gave when the session was held, and connect."""
        hold = session.hold
        if hold is None or hold.cause is not HoldCause.SEQUENCE_MISMATCH:
            raise Conflict(f'session "{session.name}" is not held over its sequence numbers', "not_held")
        if hold.venue_next_outbound is None and hold.venue_next_inbound is None:
            raise Conflict(
                "the venue has not said which number it expects: ask its staff, and set it", "number_unknown"
            )
        self.renumber(session, hold.venue_next_outbound, hold.venue_next_inbound, by, reason, now)
        self.hold_down(session, False, by, reason, now)

    def _audit(
        self, session: VenueSession, action: str, details: dict[str, Any], by: str, reason: str, now: Instant
    ) -> None:
        self._ledger.emit(
            Intervened(self._ledger.next_event, now, by, reason, action, f"session:{session.name}", details)
        )

    # The session's actions.

    def _drive(self, session: VenueSession, step: Callable[..., list[Action]], *arguments: Any) -> None:
        """Call the adapter, whose last argument is the time. If it raises, it loses its own session and no more."""
        if session.fault is not None:
            return
        try:
            actions = step(*arguments)
        except Exception as error:
            session.fail(error)
        else:
            self._carry_out(session, actions, arguments[-1])

    def _carry_out(self, session: VenueSession, actions: Iterable[Action], now: Instant) -> None:
        # The session has numbered all of these frames already, so a cancel that a report sets off must go after them.
        session.dispatching = True
        handlers, report = self._handlers, self._dispatcher.take
        try:
            for action in actions:
                handlers.get(type(action), report)(session, action, now)
        finally:
            session.dispatching = False
        if session.cancels_due:
            self._faults.run(session.name, self._cancels.flush, (session,), now)
        caught_up = session.state is _RECOVERING and session.caught_up_at is not None and not session.deferred
        if caught_up and not self._in_doubt.holds_up(session):
            self._enter(session, SessionState.READY, None, now)

    def _journal(self, session: VenueSession, record: Received | Noted, now: Instant) -> None:
        self._ledger.wire.append(record)

    def _send(self, session: VenueSession, sent: Sent, now: Instant) -> None:
        self._ledger.wire.append(sent)
        session.outbox.append(sent.frame)

    def _send_confidential(self, session: VenueSession, action: Confidential, now: Instant) -> None:
        self._ledger.wire.append(action.redacted)
        session.outbox.append(action.frame)

    def _logged_on(self, session: VenueSession, action: LoggedOn, now: Instant) -> None:
        session.logged_on_at = now
        self._days.logged_on(session)
        self._holds.logged_on(session)
        if not session.leaving:
            self._enter(session, SessionState.RECOVERING, None, now)
            self._cancels.resume(session, now)

    def _caught_up(self, session: VenueSession, action: CaughtUp, now: Instant) -> None:
        session.caught_up_at = now

    def _leaving(self, session: VenueSession, action: Leaving, now: Instant) -> None:
        session.leaving = True
        self._enter(session, SessionState.DOWN, action.reason, now)

    def _hang_up(self, session: VenueSession, action: Disconnect, now: Instant) -> None:
        if action.orderly and session.caught_up_at is not None:
            self._days.logged_out(session, now)
        if action.numbers_reset:
            self._in_doubt.unnumber(session, now)
        if session.leaving and action.orderly and session.last_error:
            action = replace(action, reason=session.last_error)  # Why we left says more than that the venue agreed.
        session.hang_up = action
        session.leaving = True
        self._enter(session, SessionState.DOWN, action.reason, now)
        if action.hold is not None:
            self._holds.failed(session, action, now)

    def _enter(
        self, session: VenueSession, state: SessionState, reason: str | None, now: Instant, asked: bool = False
    ) -> None:
        session.state = state
        session.last_error = reason or session.last_error
        if (state, reason) != session.announced:
            session.announced = state, reason
            self._ledger.emit(SessionChanged(self._ledger.next_event, now, session.name, state, reason, asked))
