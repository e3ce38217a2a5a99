"""Drives each session's adapter: feeds it bytes and the time, carries out its actions, and tracks its state."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Final

from msgspec.structs import replace

from oms.core.controls.session_holds import SessionHolds
from oms.core.outbound import Outbound
from oms.core.outbound.cancels import SENDING
from oms.core.outbound.pending import InstructionSent, StatusRequestSent
from oms.core.recovery import Recovery
from oms.core.sessions.dispatch import Dispatcher
from oms.core.sessions.faults import Faults, Ts
from oms.core.sessions.routes import Handler
from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps, run_whole
from oms.core.state.schedule import next_opening
from oms.core.values.facts import SessionChanged, SessionState
from oms.errors import Conflict, InvalidRequest
from oms_adapters import session as venue
from oms_adapters.units import Instant

END_OF_DAY: Final = "the trading day is over"
_DAY_ROLL: Final = "day roll"
_LOGOUT: Final = "logout"
_RECOVERING: Final = SessionState.RECOVERING


class SessionDriver(Component):
    def __init__(
        self, state: State, outbound: Outbound, holds: SessionHolds, recovery: Recovery, faults: Faults,
        dispatcher: Dispatcher,
    ) -> None:  # fmt: skip
        super().__init__(state)
        self._cancels = outbound.cancels
        self._pending = outbound.pending
        self._holds = holds
        self._in_doubt = recovery.in_doubt
        self._status_requests = recovery.status_requests
        self._days = recovery.day_roll
        self._faults = faults
        self._dispatcher = dispatcher
        self._handlers: dict[type, Handler] = {
            venue.Received: self._journal,
            venue.Noted: self._journal,
            venue.Sent: self._send,
            venue.Confidential: self._send_confidential,
            venue.LoggedOn: self._logged_on,
            venue.CaughtUp: self._caught_up,
            venue.Disconnect: self._hang_up,
            venue.Leaving: self._leaving,
        }

    # What the runtime tells us.

    def wanted(self, name: str, now: Instant) -> bool:
        """Whether the session should be connected."""
        session = self._sessions[name]
        if session.today.held_down or session.hold is not None or session.fault is not None:
            return False
        # A backup access or a drop copy would otherwise add to positions that have yet to be carried over.
        if not session.connected and (self._rolling(session) or self._backlog.names(name)):
            return False
        return session.calendar(now)[1] and not (session.roll_due(now) or session.today.rolling)

    def dialling(self, name: str, now: Instant) -> None:
        self._sessions[name].state = SessionState.CONNECTING  # No event: a venue that stays away would fill the disk.

    def unreachable(self, name: str, reason: str, now: Instant) -> None:
        self._enter(self._sessions[name], SessionState.DOWN, reason, now)

    def connected(self, name: str, now: Instant) -> None:
        session = self._sessions[name]
        for each in [*self._rolling(session), session]:  # A day roll may have begun while it was dialling.
            self.finish_jobs(each, now)
        session.connected, session.state = True, SessionState.CONNECTING
        self._drive(session, session.adapter.connected, now)

    def receive(self, name: str, data: bytes, now: Instant) -> None:
        """Take bytes from a venue, and act on every report in them."""
        session = self._sessions[name]
        if session.hang_up is None:
            session.last_heard = now
            self._drive(session, session.adapter.receive, now, data)

    def take_frames(self) -> list[tuple[str, bytes, bool]]:
        """What each session may send once the journal has the commit just taken, and whether it then hangs up."""
        frames = []
        for session in self._sessions.values():
            if (session.outbox or session.hang_up is not None) and session.connected:
                frames.append((session.name, b"".join(session.outbox), session.hang_up is not None))
                session.outbox.clear()
        return frames

    def deferred_reports(self, name: str) -> int:
        return len(self._sessions[name].deferred)

    def apply_deferred(self, name: str, can_wait: bool, now: Instant) -> None:
        """Apply a session's first deferred report, as `Dispatcher.resume` does."""
        self._dispatcher.resume(self._sessions[name], can_wait, now)
        self._carry_out(self._sessions[name], (), now)

    def failed_adapter(self, name: str) -> venue.Session[Any] | None:
        """An adapter that has raised and lost its connection, for the runtime to build again from the journal."""
        session = self._sessions[name]
        return session.adapter if session.fault is not None and not session.connected else None

    def replace_adapter(self, name: str, adapter: venue.Session[Any], now: Instant) -> None:
        session = self._sessions[name]
        session.adapter, session.fault = adapter, None
        self._enter(session, SessionState.DOWN, session.last_error, now)
        self._holds.failed(session, venue.Disconnect(session.last_error or "", hold=venue.HoldCause.GATEWAY_FAULT), now)

    def disconnected(self, name: str, reason: str, now: Instant) -> None:
        session = self._sessions[name]
        if session.hang_up is not None:
            reason = session.hang_up.reason
        session.connected = session.leaving = False
        try:
            session.adapter.disconnected()
        except Exception as error:
            session.fail(error)
        session.logged_on_at = session.caught_up_at = session.hang_up = None
        session.outbox.clear()
        self._pending.give_up(session, InstructionSent, StatusRequestSent)
        session.mass_cancels.clear()
        self._status_requests.disconnected(session)
        self._in_doubt.doubt(session, now)
        self._enter(session, SessionState.DOWN, reason, now)

    def tick(self, session: VenueSession, now: Instant) -> None:
        if not session.connected:
            self.roll_if_due(session, now)
        elif session.hang_up is None:
            if not self.wanted(session.name, now) and not session.leaving:
                self.log_out(session.name, "disconnected by ops" if session.today.held_down else END_OF_DAY, now)
            else:
                self._drive(session, session.adapter.tick, now)

    def do_next_slice(self, now: Instant) -> None:
        """Do a slice of the job whose turn it is."""
        session, name = next(iter(self._backlog.jobs))
        self._faults.run_slice(session, name, now)

    def finish_jobs(self, session: VenueSession, now: Instant) -> None:
        """Do all that is left of a session's jobs, however long that takes."""
        while names := self._backlog.names(session.name):
            self._faults.run_slice(session.name, names[0], now)

    def roll_if_due(self, session: VenueSession, now: Instant) -> None:
        due = session.roll_due(now) or session.today.rolling
        if not due or session.fault is not None or self._backlog.has(session.name, _DAY_ROLL):
            return
        reporters = [each for each in self._sessions.values() if session.name in each.reports_for]
        if any(each.deferred for each in reporters):  # A deferred fill belongs to the day in which it came.
            return
        self._backlog.run_steps(session.name, _DAY_ROLL, self._roll(session, now), now)
        # A fill or an order between two slices would belong to neither day.
        if any(each.connected for each in reporters):
            self.finish_jobs(session, now)

    def _rolling(self, session: VenueSession) -> list[VenueSession]:
        """Those in the middle of a day roll, of the sessions whose orders this one may report on."""
        names = [name for name in session.reports_for if name and self._backlog.has(name, _DAY_ROLL)]
        return [self._sessions[name] for name in sorted(names)]

    def _roll(self, session: VenueSession, began: Instant) -> Steps:
        if session.roll_due(began):
            day = max(session.calendar(began)[0], session.day)
            yield from self._days.end_day(session, day)
            now = yield
            self._days.change_date(session, day, next_opening(session.settings.schedule, began), now)
        yield from self._days.begin_day(session)
        now = yield
        self._ledger.emit(replace(session.today, rolling=False))
        self._drive(session, session.adapter.start_day, now)

    def log_out(self, name: str, reason: str, now: Instant) -> None:
        session = self._sessions[name]
        if session.connected and not (session.leaving or self._backlog.has(name, _LOGOUT)):
            self._faults.run(name, self._cancels.flush, (session,), now)
            self._enter(session, SessionState.DOWN, reason, now, asked=True)
            self._backlog.run(name, _LOGOUT, partial(self._send_logout, session), now)

    def _send_logout(self, session: VenueSession, now: Instant) -> bool:
        """Send the logout after the last cancel that the rate allows, and until then say that it has yet to go."""
        if self._backlog.has(session.name, SENDING):
            return True
        if session.connected and not session.leaving:
            session.leaving = True
            self._drive(session, session.adapter.logout, now)
        return False

    # What ops ask for.

    def hold_down(self, name: str, held: bool, by: str, reason: str, now: Instant) -> None:
        """Log a session out and keep it down, or let it connect again."""
        session = self._state.session(name)
        self._ledger.audit("disconnect" if held else "connect", f"session:{name}", {}, by, reason, now)
        self._ledger.emit(replace(session.today, held_down=held))
        if held:
            self.log_out(session.name, f"disconnected by {by}", now)
        else:
            self._holds.lift(session, by, reason, now)

    def renumber(
        self, name: str, next_outbound: int | None, next_inbound: int | None, by: str, reason: str, now: Instant
    ) -> None:
        session = self._state.session(name)
        if session.fault is not None:
            raise session.down()
        if session.connected or not (session.today.held_down or session.hold):
            raise Conflict(f'disconnect session "{name}" before setting its numbers', "session_up")
        old = [session.adapter.next_outbound, session.adapter.next_inbound]
        try:
            actions = session.adapter.renumber(next_outbound, next_inbound, now)
        except venue.Unsupported as error:
            raise InvalidRequest(str(error)) from None
        new = [session.adapter.next_outbound, session.adapter.next_inbound]
        self._ledger.audit("renumber", f"session:{name}", {"old": old, "new": new}, by, reason, now)
        if new[0] < old[0] or new[1] < old[1]:
            run_whole(self._pending.forget_sequences(session), now)
        self._carry_out(session, actions, now)

    def adopt_numbers(self, name: str, by: str, reason: str, now: Instant) -> None:
        """Go on from the numbers that the venue gave when the session was held, and connect."""
        hold = self._state.session(name).hold
        if hold is None or hold.cause is not venue.HoldCause.SEQUENCE_MISMATCH:
            raise Conflict(f'session "{name}" is not held over its sequence numbers', "not_held")
        if hold.venue_next_outbound is None and hold.venue_next_inbound is None:
            message = "the venue has not said which number it expects: ask its staff, and set it"
            raise Conflict(message, "number_unknown")
        self.renumber(name, hold.venue_next_outbound, hold.venue_next_inbound, by, reason, now)
        self.hold_down(name, False, by, reason, now)

    # The session's actions.

    def _drive(
        self, session: VenueSession, step: Callable[[*Ts, Instant], list[venue.Action]], now: Instant, *data: *Ts
    ) -> None:
        """Call the adapter, and carry out its actions. If it raises, it loses its own session and no more."""
        if session.fault is not None:
            return
        try:
            actions = step(*data, now)
        except Exception as error:
            session.fail(error)
        else:
            self._carry_out(session, actions, now)

    def _carry_out(self, session: VenueSession, actions: Iterable[venue.Action], now: Instant) -> None:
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

    def _journal(self, session: VenueSession, record: venue.Received | venue.Noted, now: Instant) -> None:
        self._ledger.wire.append(record)

    def _send(self, session: VenueSession, sent: venue.Sent, now: Instant) -> None:
        self._ledger.wire.append(sent)
        session.outbox.append(sent.frame)

    def _send_confidential(self, session: VenueSession, action: venue.Confidential, now: Instant) -> None:
        self._ledger.wire.append(action.redacted)
        session.outbox.append(action.frame)

    def _logged_on(self, session: VenueSession, action: venue.LoggedOn, now: Instant) -> None:
        session.logged_on_at = now
        self._days.logged_on(session)
        self._holds.logged_on(session)
        if not session.leaving:
            self._enter(session, SessionState.RECOVERING, None, now)
            self._cancels.resend_after_logon(session, now)

    def _caught_up(self, session: VenueSession, action: venue.CaughtUp, now: Instant) -> None:
        session.caught_up_at = now

    def _leaving(self, session: VenueSession, action: venue.Leaving, now: Instant) -> None:
        session.leaving = True
        self._enter(session, SessionState.DOWN, action.reason, now)

    def _hang_up(self, session: VenueSession, action: venue.Disconnect, now: Instant) -> None:
        if action.orderly and session.caught_up_at is not None:
            self._days.logged_out(session, now)
        if action.numbers_reset:
            run_whole(self._pending.forget_sequences(session), now)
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
