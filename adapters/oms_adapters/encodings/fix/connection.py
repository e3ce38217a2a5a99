"""The FIX session protocol over one connection, from our Logon to the last Logout.

    LOGGING_ON ──▶ ACTIVE ──▶ LEAVING ──▶ CLOSED        (a fault leads from any of them to CLOSED)

We are strict about sequence numbers and about whom a message is for. Any other fault draws the Reject or Logout that
the standard asks for, but only after the message's reports have been delivered.

A gap fill of ours does not prove that the venue ignored the requests under it: an engine may have been holding them,
and act on them once the gap before them closes. What went out on earlier connections cannot be held, and is `Lost` as
soon as nothing is missing from the venue. What went out on this one is `Lost` when a later TestRequest is answered.
"""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, Final

from oms_adapters.encodings.fix import names, tags, wire
from oms_adapters.encodings.fix.dialect import Dialect
from oms_adapters.encodings.fix.framing import Framer, Garbled
from oms_adapters.encodings.fix.inbound import Gap
from oms_adapters.encodings.fix.layouts import LayoutReader
from oms_adapters.encodings.fix.numbering import Numbering
from oms_adapters.encodings.fix.rejects import Fault, Reason, reject_reason, rejection, required_number, time_fault
from oms_adapters.encodings.fix.wire import Fields, join, shown
from oms_adapters.reports import CheckTrades, Notice
from oms_adapters.session import Action, CaughtUp, Disconnect, HoldCause, Leaving, LoggedOn, Received, sequence_mismatch
from oms_adapters.units import SECOND, Instant

MAX_UNANSWERED_RESEND_REQUESTS: Final = 3
MAX_ACTIONS_PER_READ: Final = 65_536
"""One short ResendRequest can draw a thousand frames, so a read that is full of them needs a bound."""
_LONGEST_TEXT: Final = 80
_TRANSMISSION_ALLOWANCE: Final = 1.2
_ANSWERED_OUT_OF_TURN: Final = frozenset({names.LOGON, names.RESEND_REQUEST, names.TEST_REQUEST})
"""A resend would gap-fill these, and two sides that each waited for their turn would wait for ever."""


class Phase(Enum):
    """The states of a connection."""

    LOGGING_ON = auto()
    ACTIVE = auto()
    LEAVING = auto()
    CLOSED = auto()


# Looking a member up in its Enum takes a tenth of a microsecond, and would happen several times for each message.
LOGGING_ON, ACTIVE, LEAVING, CLOSED = Phase


class Connection:
    """Runs the FIX session protocol over one TCP connection: logon, sequencing, resends, heartbeats and logout."""

    def __init__(self, name: str, dialect: Dialect[Any], numbering: Numbering) -> None:
        settings = dialect.settings
        self.phase = LOGGING_ON
        self._name = name
        self._dialect = dialect
        self._numbering = numbering
        self._outbound = numbering.outbound
        self._framer = Framer(settings.max_frame_bytes)
        self._reader = LayoutReader()
        self._gap = Gap()
        self._addressing = (dialect.begin_string, dialect.target_comp_id, dialect.sender_comp_id)
        self._interval: int = settings.heartbeat_seconds * SECOND
        self._tolerance: int = settings.sending_time_tolerance_seconds * SECOND

        self._now: Instant = 0
        self._actions: list[Action] = []
        self._deadline: Instant = 0
        """The deadline for the Logon, end of the replay or Logout that the phase is waiting for."""
        self._heard_at: Instant = 0
        self._challenged_at: Instant | None = None
        self._progress_at: Instant = 0
        self._resend_requests = 0
        self._logout_sent = False
        self._caught_up = False
        self._replay_unproven = False
        """The dialect wants a TestRequest answered before it believes that the venue has nothing more for us."""

        self._first_number = 1
        self._settled_below = 1
        """No answer can still come to a request with a lower number, once nothing is missing from the venue."""
        self._probe: tuple[int, Instant] | None = None
        """The number and time of our latest TestRequest, until it is answered."""

    # What the session calls. Each step gathers its actions in one list.

    def log_on(self, now: Instant) -> list[Action]:
        actions = self._begin(now)
        resetting = self._numbering.resetting
        if resetting:
            # An earlier attempt that was never answered has used up number 1.
            actions.append(self._numbering.reset(now))
        self._first_number = self._settled_below = self._outbound.next
        self._deadline = now + int(self._dialect.settings.logon_timeout_seconds * SECOND)
        fields = join(
            (tags.ENCRYPT_METHOD, 0),
            (tags.HEART_BT_INT, self._dialect.settings.heartbeat_seconds),
            (tags.RESET_SEQ_NUM_FLAG, "Y" if resetting else None),
            (tags.NEXT_EXPECTED_MSG_SEQ_NUM, self._numbering.expected if self._dialect.uses_next_expected else None),
        )
        self._send(names.LOGON, fields + self._dialect.logon_fields)
        return actions

    def receive(self, data: bytes, now: Instant) -> list[Action]:
        actions = self._begin(now)
        for found in self._framer.feed(data):
            if self.phase is CLOSED:
                break
            if isinstance(found, bytes):
                self._admit(found)
            elif isinstance(found, Garbled):
                actions.append(Notice(f"Dropped a garbled message from the venue: {found.cause}"))
            else:
                self._close(found.cause)
        if self._outbound.skipped or not self._caught_up:
            self._settle()
        return actions

    def tick(self, now: Instant) -> list[Action]:
        actions = self._begin(now)
        if self.phase is LOGGING_ON and now >= self._deadline:
            self._close(f"no Logon came from the venue in {self._dialect.settings.logon_timeout_seconds:g} s")
        elif self.phase is LEAVING and now >= self._deadline:
            self._abort(f"the logout was not complete in {self._dialect.settings.logout_timeout_seconds:g} s")
        for duty in (self._watch_silence, self._watch_gap, self._settle, self._probe_skipped, self._beat):
            if self.phase is ACTIVE:
                duty()
        return actions

    def log_out(self, now: Instant) -> list[Action]:
        actions = self._begin(now)
        if self.phase is LOGGING_ON:
            self._close("stopped before the venue's Logon", orderly=True)
        elif self.phase is ACTIVE:
            self._send_logout()
            self._leave()
        return actions

    def _begin(self, now: Instant) -> list[Action]:
        self._now = now
        self._actions = []
        return self._actions

    # Sequencing.

    def _admit(self, frame: bytes) -> None:
        """Check a message's addressing, time and sequence number, and handle, hold or ignore it."""
        fields = self._reader.read(frame)
        kind, now, numbering = fields[tags.MSG_TYPE], self._now, self._numbering
        number = wire.number(fields.get(tags.MSG_SEQ_NUM))
        addressing = (fields[tags.BEGIN_STRING], fields.get(tags.SENDER_COMP_ID), fields.get(tags.TARGET_COMP_ID))
        self._heard_at, self._challenged_at = now, None

        if number is None or addressing != self._addressing:
            self._record(frame)
            self._refuse_misaddressed(number, fields)
            return
        fault = time_fault(fields, now, self._tolerance)
        if self.phase is LOGGING_ON:
            self._admit_first(number, fields, frame, fault)
        elif kind == names.SEQUENCE_RESET and fields.get(tags.GAP_FILL_FLAG) != "Y":
            self._record(frame)
            self._handle(number, fields, frame)
        elif number == numbering.expected:
            self._take(number, frame)
            self._handle(number, fields, frame)
        elif number > numbering.expected:
            self._hold(number, fields, frame)
        else:
            self._admit_repeat(number, fields, frame)

        if fault and self.phase is not CLOSED:
            self._reject(number, kind, fault)
        if self._gap.highest:
            self._work_on_gap()
        if fault and fault.reason is Reason.SENDING_TIME:
            self._abort(str(fault))

    def _refuse_misaddressed(self, number: int | None, fields: Fields) -> None:
        """Log out over a message that is not of this session. It says nothing about the numbers, and is not counted."""
        begin_string, venue, member = self._addressing
        hold = HoldCause.LOGON_REFUSED if self.phase is LOGGING_ON else None
        if fields[tags.BEGIN_STRING] != begin_string:
            self._log_out_now(Disconnect(f"BeginString is {fields[tags.BEGIN_STRING]}, not {begin_string}", hold=hold))
        elif number is None:
            self._abort(str(Fault.in_field(fields, tags.MSG_SEQ_NUM)))
        else:
            sender, target = (shown(fields.get(tag, "")[:20]) for tag in (tags.SENDER_COMP_ID, tags.TARGET_COMP_ID))
            text = f'CompIDs are "{sender}" to "{target}", not "{venue}" to "{member}"'
            if self.phase is not LOGGING_ON:
                self._reject(number, fields[tags.MSG_TYPE], Fault(Reason.COMP_ID, None, text))
            self._log_out_now(Disconnect(text, hold=hold))

    def _admit_first(self, number: int, fields: Fields, frame: bytes, fault: Fault | None) -> None:
        """Handle the venue's answer to our Logon."""
        kind, expected = fields[tags.MSG_TYPE], self._numbering.expected
        venue_expects = wire.number(fields.get(tags.NEXT_EXPECTED_MSG_SEQ_NUM))
        if kind == names.LOGON and number == expected:
            self._take(number, frame)
        else:
            # Venues differ on whether a refusal uses up a number. If it did, the next logon finds a harmless gap.
            self._record(frame)

        if kind == names.LOGOUT:
            reason = self._dialect.logout_reason(fields) or "no reason given"
            self._end(self._dialect.logon_refused(fields, f"the venue refused our Logon: {reason}"))
        elif kind == names.REJECT:
            reason = f"the venue refused our Logon: {reject_reason(fields, self._dialect)}"
            busy = fields.get(tags.SESSION_REJECT_REASON) in self._dialect.busy_reasons
            self._end(Disconnect(reason, hold=None if busy else HoldCause.LOGON_REFUSED))
        elif kind != names.LOGON:
            self._close(f'the venue began with MsgType "{shown(kind[:20])}" instead of a Logon')
        elif fault:
            self._abort(str(fault))
        elif number < expected:
            # Its numbers are not those that we knew, so only a replay of all that it has would skip nothing.
            reason = f"MsgSeqNum too low, expecting {expected} but received {number}"
            self._log_out_now(sequence_mismatch(reason, next_inbound=1))
        elif venue_expects and venue_expects > self._outbound.next:
            reason = f"NextExpectedMsgSeqNum too high, {venue_expects} when our next is {self._outbound.next}"
            self._log_out_now(sequence_mismatch(reason, next_outbound=venue_expects))
        else:
            self.phase = ACTIVE
            self._deadline = self._now + int(self._dialect.settings.recovery_seconds * SECOND)
            if self._numbering.resetting:
                self._actions.append(self._numbering.confirm_reset(self._now))
            self._dialect.logged_on(fields, expected, self._now)
            self._replay_unproven = self._dialect.replay_needs_proof()
            if number > expected:
                self._keep_early(number, frame)
            if self._dialect.uses_next_expected:
                self._gap.asked_through, self._progress_at = self._gap.highest, self._now
                if venue_expects and venue_expects < self._outbound.next:
                    self._resend(venue_expects, self._outbound.next - 1)
            self._actions.append(LoggedOn())

    def _admit_repeat(self, number: int, fields: Fields, frame: bytes) -> None:
        """Ignore a duplicate, even a gap fill that reaches further: if it was meant, we ask and get it again."""
        self._record(frame)
        if fields.get(tags.POSS_DUP_FLAG) != "Y":
            self._abort(f"MsgSeqNum too low, expecting {self._numbering.expected} but received {number}")

    def _hold(self, number: int, fields: Fields, frame: bytes) -> None:
        """Keep a message that came ahead of its turn."""
        self._record(frame)
        self._keep_early(number, frame)
        if fields[tags.MSG_TYPE] in _ANSWERED_OUT_OF_TURN:
            self._handle(number, fields, frame)
        elif fields[tags.MSG_TYPE] == names.LOGOUT and self.phase is ACTIVE:
            self._actions.append(Leaving(self._logout_words(fields)))
            self._leave()
            # This may be the day's last chance to fetch what is missing, so our answer waits for it. But a venue that
            # logs out with a request of ours before it may never resend, and is answered now.
            if self._gap.asked_through >= self._numbering.expected:
                self._send_logout()

    def _keep_early(self, number: int, frame: bytes) -> None:
        self._numbering.gaps += not self._gap.highest
        self._gap.hold(number, frame)

    def _work_on_gap(self) -> None:
        """Handle the held messages whose turn has come, and ask for any still missing."""
        while self.phase is not CLOSED and (held := self._gap.release(self._numbering.expected)):
            number, frame = held
            fields = wire.read(frame)
            self._take(number, frame)
            if fields[tags.MSG_TYPE] not in _ANSWERED_OUT_OF_TURN:
                self._handle(number, fields, frame)
        if self._numbering.expected > self._gap.highest:
            self._gap.highest = 0
        elif self._numbering.expected > self._gap.asked_through and self.phase is not CLOSED:
            self._ask_for_resend()

    def _ask_for_resend(self) -> None:
        self._gap.asked_through, self._progress_at = self._gap.highest, self._now
        self._resend_requests += 1
        last = self._gap.highest if self._dialect.asks_closed_ranges else 0
        self._send(names.RESEND_REQUEST, join((tags.BEGIN_SEQ_NO, self._numbering.expected), (tags.END_SEQ_NO, last)))

    def _take(self, number: int, frame: bytes) -> None:
        """Journal a message, and count it."""
        if number == self._numbering.expected:
            self._numbering.expected = number + 1
        self._progress_at, self._resend_requests = self._now, 0
        self._actions.append(Received(self._name, self._now, number, frame))

    def _record(self, frame: bytes) -> None:
        """Journal a message without counting it."""
        self._actions.append(Received(self._name, self._now, None, frame))

    def _skip_to(self, number: int) -> None:
        if number > self._numbering.expected:
            self._numbering.expected = number
            self._progress_at, self._resend_requests = self._now, 0
            self._actions.append(self._numbering.note(self._now))

    # One handler for each type of message.

    def _handle(self, number: int, fields: Fields, frame: bytes) -> None:
        kind = fields[tags.MSG_TYPE]
        try:
            if handler := _HANDLERS.get(kind):
                handler(self, fields)
            elif kind in self._dialect.message_names:
                self._actions += self._dialect.reports(fields, frame)
            else:
                raise Fault(Reason.MESSAGE_TYPE, None, "MsgType is unknown")
        except (KeyError, ValueError) as error:
            # The venue will not send it again, so whatever it said about a trade is gone.
            notice = CheckTrades if kind == names.EXECUTION_REPORT else Notice
            self._reject(number, kind, Fault.behind(error, fields), notice)

    def _on_heartbeat(self, fields: Fields) -> None:
        if self._probe and fields.get(tags.TEST_REQ_ID) == str(self._probe[0]):
            self._settled_below, self._probe = self._probe[0], None
            self._replay_unproven = False

    def _on_test_request(self, fields: Fields) -> None:
        if not fields.get(tags.TEST_REQ_ID):
            raise Fault.in_field(fields, tags.TEST_REQ_ID)
        self._send(names.HEARTBEAT, join((tags.TEST_REQ_ID, fields[tags.TEST_REQ_ID])))

    def _on_resend_request(self, fields: Fields) -> None:
        first, last = required_number(fields, tags.BEGIN_SEQ_NO), required_number(fields, tags.END_SEQ_NO)
        latest = self._outbound.next - 1
        if not 1 <= first <= latest:
            raise Fault(Reason.OUT_OF_RANGE, tags.BEGIN_SEQ_NO, f"BeginSeqNo is {first}, and we sent 1 to {latest}")
        if 0 < last < first:
            raise Fault(Reason.OUT_OF_RANGE, tags.END_SEQ_NO, "EndSeqNo is below BeginSeqNo")
        if len(self._actions) > MAX_ACTIONS_PER_READ:
            self._abort("too many ResendRequests came at once")
        else:
            self._resend(first, min(last or latest, latest))

    def _on_reject(self, fields: Fields) -> None:
        self._dialect.rejected(fields)
        self._actions.append(rejection(fields, self._dialect))

    def _on_sequence_reset(self, fields: Fields) -> None:
        new, expected = required_number(fields, tags.NEW_SEQ_NO), self._numbering.expected
        if fields.get(tags.GAP_FILL_FLAG) == "Y":
            first = required_number(fields, tags.MSG_SEQ_NUM)
            if new <= first:
                raise Fault(Reason.OUT_OF_RANGE, tags.NEW_SEQ_NO, f"NewSeqNo {new} is not above MsgSeqNum {first}")
            self._dialect.gap_filled(first, new - 1, self._now)
        elif new < expected:
            raise Fault(Reason.OUT_OF_RANGE, tags.NEW_SEQ_NO, f"NewSeqNo {new} is below the expected {expected}")
        elif new > expected:
            self._actions.append(
                CheckTrades(f"The venue reset its numbers from {expected} to {new}: reports may be lost")
            )
        self._skip_to(new)

    def _on_logout(self, fields: Fields) -> None:
        words = "logged out" if self._logout_sent else self._logout_words(fields)
        self._send_logout()
        self._settle()
        if self._dialect.resets_on_logout:
            self._actions.append(self._numbering.reset(self._now))
        self._end(Disconnect(words, orderly=True, numbers_reset=self._dialect.resets_on_logout))

    def _logout_words(self, logout: Fields) -> str:
        reason = self._dialect.logout_reason(logout)
        return f"the venue logged out: {reason}" if reason else "the venue logged out"

    def _on_logon(self, fields: Fields) -> None:
        self._abort("a second Logon came on one connection")

    # Timers.

    def _watch_silence(self) -> None:
        if self._challenged_at is None:
            # A clock that was set back must not suspend the timers until it has caught up.
            self._heard_at = min(self._heard_at, self._now)
            if self._now - self._heard_at >= self._interval * _TRANSMISSION_ALLOWANCE:
                self._challenged_at = self._now
                self._send_test_request()
        elif abs(self._now - self._challenged_at) >= self._interval:
            self._close(f"the venue did not answer a TestRequest in {self._interval // SECOND} s")

    def _watch_gap(self) -> None:
        if not self._gap.highest or abs(self._now - self._progress_at) < self._interval:
            return
        if self._resend_requests < MAX_UNANSWERED_RESEND_REQUESTS:
            self._ask_for_resend()
            return
        missing = self._numbering.expected
        reason = f"message {missing} was not resent after {self._resend_requests} requests"
        again, self._numbering.never_resent = self._numbering.never_resent == missing, missing
        self._log_out_now(sequence_mismatch(reason, next_inbound=missing + 1) if again else Disconnect(reason))

    def _settle(self) -> None:
        """Once nothing is missing from the venue, report what is `Lost`, and then `CaughtUp`."""
        if self.phase in (LOGGING_ON, CLOSED) or self._gap.highest >= self._numbering.expected:
            return
        if self._replay_unproven and not self._caught_up and self.phase is ACTIVE and self._now >= self._deadline:
            self._caught_up = True
            self._actions += [Notice("The venue has not answered our TestRequest: requests stay in doubt"), CaughtUp()]
        if self._replay_unproven or self._dialect.answers_outstanding(self._now):
            return
        self._outbound.skipped += self._dialect.abandoned(self._first_number, self._now)
        too_early = self._dialect.late_answers_possible(self._now)
        if not too_early and (presumed := self._outbound.take_lost(self._settled_below)):
            lost = self._dialect.confirm_lost(presumed)
            self._actions += [*lost, self._numbering.note(self._now, lost=[[each.first, each.last] for each in lost])]
        if not self._caught_up and self.phase is ACTIVE:
            self._caught_up = True
            self._actions.append(CaughtUp())

    def _probe_skipped(self) -> None:
        """Send a TestRequest, whose answer will show that gap-filled requests were not acted on."""
        unproven = self._replay_unproven or any(last >= self._settled_below for _, last in self._outbound.skipped)
        if unproven and not self._gap.highest and not (self._probe and self._now - self._probe[1] < self._interval):
            self._send_test_request()

    def _beat(self) -> None:
        """Send a Heartbeat if one is due."""
        if abs(self._now - self._outbound.last_sent_at) >= self._interval:
            self._send(names.HEARTBEAT, "")

    # Sending.

    def _send(self, kind: str, body: str) -> None:
        time = wire.timestamp(self._now, self._dialect.time_digits)
        self._actions.append(self._outbound.send(kind, body, time, self._now))

    def _resend(self, first: int, last: int) -> None:
        self._numbering.resends += 1
        frames = self._outbound.resend(first, last, self._first_number, self._now)
        self._probe = None
        if self._outbound.skipped:
            # Once the venue has the gap fill it never asks again, so the ranges must outlive a crash.
            self._actions.append(self._numbering.note(self._now))
        self._actions += frames

    def _send_test_request(self) -> None:
        self._probe = (self._outbound.next, self._now)
        self._send(names.TEST_REQUEST, join((tags.TEST_REQ_ID, self._outbound.next)))

    def _send_logout(self, reason: str | None = None) -> None:
        if not self._logout_sent:
            self._logout_sent = True
            self._send(names.LOGOUT, self._dialect.logout_fields + join((tags.TEXT, self._text(reason))))

    def _reject(self, number: int, kind: str, fault: Fault, notice: type[Notice] = Notice) -> None:
        self._actions.append(notice(f"Message {number} from the venue is faulty: {fault}"))
        # Two engines that rejected each other's Rejects would never stop.
        if kind != names.REJECT:
            self._send(names.REJECT, fault.reject_fields(number, kind, self._text(str(fault))))

    def _text(self, text: str | None) -> str | None:
        return text[:_LONGEST_TEXT] if text and self._dialect.takes_text else None

    def _leave(self) -> None:
        self.phase = LEAVING
        self._deadline = self._now + int(self._dialect.settings.logout_timeout_seconds * SECOND)

    def _abort(self, reason: str) -> None:
        self._log_out_now(Disconnect(reason))

    def _log_out_now(self, end: Disconnect) -> None:
        if self.phase is not CLOSED:
            self._send_logout(end.reason)
            self._end(end)

    def _close(self, reason: str, *, orderly: bool = False) -> None:
        self._end(Disconnect(reason, orderly))

    def _end(self, end: Disconnect) -> None:
        self.phase = CLOSED
        self._actions.append(end)


_HANDLERS: Final[Mapping[str, Callable[[Connection, Fields], None]]] = {
    names.HEARTBEAT: Connection._on_heartbeat,
    names.TEST_REQUEST: Connection._on_test_request,
    names.RESEND_REQUEST: Connection._on_resend_request,
    names.REJECT: Connection._on_reject,
    names.SEQUENCE_RESET: Connection._on_sequence_reset,
    names.LOGOUT: Connection._on_logout,
    names.LOGON: Connection._on_logon,
    names.BUSINESS_MESSAGE_REJECT: Connection._on_reject,
}
