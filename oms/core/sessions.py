"""Drives each session: feeds it bytes and the time, carries out its actions, and says which state it is in."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Final, TypeAlias

from msgspec.structs import replace

from oms.core.chaser import Chaser
from oms.core.days import Days
from oms.core.doubts import Doubts
from oms.core.enquiries import Enquiries
from oms.core.facts import Intervened, SessionChanged, SessionState
from oms.core.holds import Holds
from oms.core.ledger import Ledger
from oms.core.line import Line
from oms.errors import Conflict, InvalidRequest
from oms_adapters.session import (
    Action,
    CaughtUp,
    Confidential,
    Disconnect,
    LoggedOn,
    Noted,
    Received,
    Sent,
    Unsupported,
)
from oms_adapters.units import Instant

Handler: TypeAlias = Callable[[Line, Any, Instant], None]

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
        reports: Mapping[type, Handler],
    ) -> None:
        self._ledger = ledger
        self._chaser = chaser
        self._doubts = doubts
        self._enquiries = enquiries
        self._days = days
        self._holds = holds
        self._handlers: dict[type, Handler] = {
            Received: self._journal,
            Noted: self._journal,
            Sent: self._send,
            Confidential: self._send_confidential,
            LoggedOn: self._logged_on,
            CaughtUp: self._caught_up,
            Disconnect: self._hang_up,
            **reports,
        }

    # What the runtime tells us.

    def wanted(self, line: Line, now: Instant) -> bool:
        """Whether the session should be connected."""
        in_hours = self._days.calendar(line, now)[1]
        return in_hours and not line.diary.held_down and line.hold is None and not self._days.due(line, now)

    def dialling(self, line: Line, now: Instant) -> None:
        line.state = SessionState.CONNECTING  # Not an event: a venue that stays away would fill the journal.

    def unreachable(self, line: Line, reason: str, now: Instant) -> None:
        self._enter(line, SessionState.DOWN, reason, now)

    def connected(self, line: Line, now: Instant) -> None:
        line.connected = True
        line.state = SessionState.CONNECTING
        self._carry_out(line, line.session.connected(now), now)

    def receive(self, line: Line, data: bytes, now: Instant) -> None:
        if line.hang_up is None:
            line.last_heard = now
            self._carry_out(line, line.session.receive(data, now), now)

    def disconnected(self, line: Line, reason: str, now: Instant) -> None:
        if line.hang_up is not None:
            reason = line.hang_up.reason
        line.session.disconnected()
        line.connected = line.leaving = False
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
                self._carry_out(line, line.session.tick(now), now)

    def roll_if_due(self, line: Line, now: Instant) -> None:
        if self._days.due(line, now):
            self._days.roll(line, now)
            self._carry_out(line, line.session.start_day(now), now)

    def leave(self, line: Line, reason: str, now: Instant) -> None:
        if line.connected and not line.leaving:
            self._chaser.flush(line, now)
            line.leaving = True
            self._enter(line, SessionState.DOWN, reason, now, asked=True)
            self._carry_out(line, line.session.logout(now), now)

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
        if line.connected or not (line.diary.held_down or line.hold):
            raise Conflict(f'disconnect session "{line.name}" before setting its numbers', "session_up")
        old = [line.session.next_outbound, line.session.next_inbound]
        try:
            actions = line.session.renumber(next_outbound, next_inbound, now)
        except Unsupported as error:
            raise InvalidRequest(str(error)) from None
        new = [line.session.next_outbound, line.session.next_inbound]
        self._audit(line, "renumber", {"old": old, "new": new}, by, reason, now)
        if new[0] < old[0]:
            self._doubts.unnumber(line, now)
        self._carry_out(line, actions, now)

    def _audit(self, line: Line, action: str, details: dict[str, Any], by: str, reason: str, now: Instant) -> None:
        self._ledger.emit(Intervened(self._ledger.next_event, now, by, reason, action, f"session:{line.name}", details))

    # The session's actions.

    def _carry_out(self, line: Line, actions: Iterable[Action], now: Instant) -> None:
        # The session has numbered all of these frames already, so a cancel that a report sets off must go after them.
        line.busy = True
        try:
            for action in actions:
                self._handlers[type(action)](line, action, now)
        finally:
            line.busy = False
        if line.to_chase:
            self._chaser.flush(line, now)
        if line.state is _RECOVERING and line.caught_up_at is not None and not self._doubts.holds_up(line):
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
