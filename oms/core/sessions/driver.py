"""Drives each session: feeds it bytes and the time, carries out its actions, and says which state it is in."""

from collections.abc import Callable, Iterable
from typing import Any, Final

from msgspec.structs import replace

from oms.core.controls.session_holds import Holds
from oms.core.outbound.cancels import Chaser
from oms.core.recovery.day_roll import Days
from oms.core.recovery.in_doubt import Doubts
from oms.core.recovery.status_requests import Enquiries
from oms.core.sessions.dispatch import Dispatcher, Handler
from oms.core.sessions.faults import Faults
from oms.core.state.ledger import Ledger
from oms.core.state.session import Line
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


class Sessions:
    def __init__(
        self,
        ledger: Ledger,
        chaser: Chaser,
        doubts: Doubts,
        enquiries: Enquiries,
        days: Days,
        holds: Holds,
        faults: Faults,
        dispatcher: Dispatcher,
    ) -> None:
        self._ledger = ledger
        self._chaser = chaser
        self._doubts = doubts
        self._enquiries = enquiries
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

    def wanted(self, line: Line, now: Instant) -> bool:
        """Whether the session should be connected."""
        if line.diary.held_down or line.hold is not None or line.fault is not None:
            return False
        return self._days.calendar(line, now)[1] and not self._days.due(line, now)

    def dialling(self, line: Line, now: Instant) -> None:
        line.state = SessionState.CONNECTING  # Not an event: a venue that stays away would fill the journal.

    def unreachable(self, line: Line, reason: str, now: Instant) -> None:
        self._enter(line, SessionState.DOWN, reason, now)

    def connected(self, line: Line, now: Instant) -> None:
        line.connected = True
        line.state = SessionState.CONNECTING
        self._drive(line, line.session.connected, now)

    def receive(self, line: Line, data: bytes, now: Instant) -> None:
        if line.hang_up is None:
            line.last_heard = now
            self._drive(line, line.session.receive, data, now)

    def resume(self, line: Line, can_wait: bool, now: Instant) -> None:
        """As `Dispatcher.resume`."""
        self._dispatcher.resume(line, can_wait, now)
        self._carry_out(line, (), now)

    def rebuilt(self, line: Line, session: Session[Any], now: Instant) -> None:
        """Put a new adapter in the place of one that raised."""
        line.session, line.fault = session, None
        self._enter(line, SessionState.DOWN, line.last_error, now)
        self._holds.failed(line, Disconnect(line.last_error or "", hold=HoldCause.GATEWAY_FAULT), now)

    def disconnected(self, line: Line, reason: str, now: Instant) -> None:
        if line.hang_up is not None:
            reason = line.hang_up.reason
        line.connected = line.leaving = False
        try:
            line.session.disconnected()
        except Exception as error:
            line.fail(error)
        line.logged_on_at = line.caught_up_at = line.hang_up = None
        line.outbox.clear()
        line.instructions.clear()
        line.mass_cancels.clear()
        self._enquiries.forget(line)
        self._doubts.doubt(line, now)
        self._enter(line, SessionState.DOWN, reason, now)

    def tick(self, line: Line, now: Instant) -> None:
        if not line.connected:
            self.roll_if_due(line, now)
        elif line.hang_up is None:
            if not self.wanted(line, now) and not line.leaving:
                self.leave(line, "disconnected by ops" if line.diary.held_down else END_OF_DAY, now)
            else:
                self._drive(line, line.session.tick, now)

    def roll_if_due(self, line: Line, now: Instant) -> None:
        # A deferred fill belongs to the day in which it came, on the session or on its drop copy.
        waiting = line.deferred or (line.copied_by is not None and line.copied_by.deferred)
        if self._days.due(line, now) and line.fault is None and not waiting:
            self._days.roll(line, now)
            self._drive(line, line.session.start_day, now)

    def leave(self, line: Line, reason: str, now: Instant) -> None:
        if line.connected and not line.leaving:
            self._faults.run(line.name, self._chaser.flush, (line,), now)
            line.leaving = True
            self._enter(line, SessionState.DOWN, reason, now, asked=True)
            self._drive(line, line.session.logout, now)

    # What ops ask for.

    def hold_down(self, line: Line, held: bool, by: str, reason: str, now: Instant) -> None:
        self._audit(line, "disconnect" if held else "connect", {}, by, reason, now)
        self._ledger.emit(replace(line.diary, held_down=held))
        if held:
            self.leave(line, f"disconnected by {by}", now)
        else:
            self._holds.lift(line, by, reason, now)

    def renumber(
        self, line: Line, next_outbound: int | None, next_inbound: int | None, by: str, reason: str, now: Instant
    ) -> None:
        if line.fault is not None:
            raise line.down()
        if line.connected or not (line.diary.held_down or line.hold):
            raise Conflict(f'disconnect session "{line.name}" before setting its numbers', "session_up")
        old = [line.session.next_outbound, line.session.next_inbound]
        try:
            actions = line.session.renumber(next_outbound, next_inbound, now)
        except Unsupported as error:
            raise InvalidRequest(str(error)) from None
        new = [line.session.next_outbound, line.session.next_inbound]
        self._audit(line, "renumber", {"old": old, "new": new}, by, reason, now)
        if new[0] < old[0] or new[1] < old[1]:
            self._doubts.unnumber(line, now)
        self._carry_out(line, actions, now)

    def adopt_numbers(self, line: Line, by: str, reason: str, now: Instant) -> None:
        """Go on from the numbers that the venue gave when the session was held, and connect."""
        hold = line.hold
        if hold is None or hold.cause is not HoldCause.SEQUENCE_MISMATCH:
            raise Conflict(f'session "{line.name}" is not held over its sequence numbers', "not_held")
        if hold.venue_next_outbound is None and hold.venue_next_inbound is None:
            raise Conflict(
                "the venue has not said which number it expects: ask its staff, and set it", "number_unknown"
            )
        self.renumber(line, hold.venue_next_outbound, hold.venue_next_inbound, by, reason, now)
        self.hold_down(line, False, by, reason, now)

    def _audit(self, line: Line, action: str, details: dict[str, Any], by: str, reason: str, now: Instant) -> None:
        self._ledger.emit(Intervened(self._ledger.next_event, now, by, reason, action, f"session:{line.name}", details))

    # The session's actions.

    def _drive(self, line: Line, step: Callable[..., list[Action]], *arguments: Any) -> None:
        """Call the adapter, whose last argument is the time. If it raises, it loses its own session and no more."""
        if line.fault is not None:
            return
        try:
            actions = step(*arguments)
        except Exception as error:
            line.fail(error)
        else:
            self._carry_out(line, actions, arguments[-1])

    def _carry_out(self, line: Line, actions: Iterable[Action], now: Instant) -> None:
        # The session has numbered all of these frames already, so a cancel that a report sets off must go after them.
        line.busy = True
        handlers, report = self._handlers, self._dispatcher.take
        try:
            for action in actions:
                handlers.get(type(action), report)(line, action, now)
        finally:
            line.busy = False
        if line.to_chase:
            self._faults.run(line.name, self._chaser.flush, (line,), now)
        caught_up = line.state is _RECOVERING and line.caught_up_at is not None and not line.deferred
        if caught_up and not self._doubts.holds_up(line):
            self._enter(line, SessionState.READY, None, now)

    def _journal(self, line: Line, record: Received | Noted, now: Instant) -> None:
        self._ledger.wire.append(record)

    def _send(self, line: Line, sent: Sent, now: Instant) -> None:
        self._ledger.wire.append(sent)
        line.outbox.append(sent.frame)

    def _send_confidential(self, line: Line, action: Confidential, now: Instant) -> None:
        self._ledger.wire.append(action.redacted)
        line.outbox.append(action.frame)

    def _logged_on(self, line: Line, action: LoggedOn, now: Instant) -> None:
        line.logged_on_at = now
        self._days.logged_on(line)
        self._holds.logged_on(line)
        if not line.leaving:
            self._enter(line, SessionState.RECOVERING, None, now)
            self._chaser.resume(line, now)

    def _caught_up(self, line: Line, action: CaughtUp, now: Instant) -> None:
        line.caught_up_at = now

    def _leaving(self, line: Line, action: Leaving, now: Instant) -> None:
        line.leaving = True
        self._enter(line, SessionState.DOWN, action.reason, now)

    def _hang_up(self, line: Line, action: Disconnect, now: Instant) -> None:
        if action.orderly and line.caught_up_at is not None:
            self._days.logged_out(line, now)
        if action.numbers_reset:
            self._doubts.unnumber(line, now)
        if line.leaving and action.orderly and line.last_error:
            action = replace(action, reason=line.last_error)  # Why we left says more than that the venue agreed.
        line.hang_up = action
        line.leaving = True
        self._enter(line, SessionState.DOWN, action.reason, now)
        if action.hold is not None:
            self._holds.failed(line, action, now)

    def _enter(self, line: Line, state: SessionState, reason: str | None, now: Instant, asked: bool = False) -> None:
        line.state = state
        line.last_error = reason or line.last_error
        if (state, reason) != line.announced:
            line.announced = state, reason
            self._ledger.emit(SessionChanged(self._ledger.next_event, now, line.name, state, reason, asked))
