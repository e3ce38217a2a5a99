"""The FIX session layer as a venue runs it. A venue's front adds its data, its hooks and its application messages."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, ClassVar, Final

from oms_adapters.encodings.fix import names
from oms_adapters.encodings.fix.framing import Framer, Oversized
from oms_adapters.units import SECOND, Instant
from oms_simulator.connection import Connection
from oms_simulator.engine.engine import Engine
from oms_simulator.fix import values
from oms_simulator.fix.dictionary import NUMBER, TIMESTAMP, Dictionary, Fault, Reason, Request
from oms_simulator.fix.outbound import Fields, Outbound
from oms_simulator.front import Front, SettingsT

SENDING_TIME_TOLERANCE: Final = 120 * SECOND


class LogoutCause(Enum):
    """Why the venue sends a Logout."""

    ANSWER = "Logout acknowledged"
    END_OF_DAY = "End of day"
    UNKNOWN_MEMBER = "Unknown member"
    ALREADY_LOGGED_ON = "Already logged on"
    INVALID_LOGON = "Invalid Logon"
    INVALID_HEARTBEAT = "Invalid HeartBtInt"
    INVALID_HEADER = "Invalid header"
    NUMBER_TOO_LOW = "MsgSeqNum too low"
    EXPECTED_TOO_HIGH = "NextExpectedMsgSeqNum too high"
    RESET_MODE = "SequenceReset must be a gap fill"


@dataclass(slots=True)
class _ConnectionState:
    """The session layer's state that lasts as long as one connection."""

    framer: Framer = field(default_factory=Framer)
    interval: int = 0
    last_sent: Instant = 0
    last_heard: Instant = 0
    test_request_id: str | None = None
    """The TestReqID that has yet to be answered."""
    highest_early: int = 0
    asked_at: Instant = 0
    """When the resend of all up to `highest_early` was last asked for."""


class FixAcceptor(Front[SettingsT]):
    """The base class of the FIX fronts: logon, sequence numbers, resends and heartbeats.

    Messages are numbered and stored whether or not the member is connected, and it finds them by the gap at logon.
    """

    begin_string: ClassVar[str]
    dictionary: ClassVar[Dictionary]
    time_digits: ClassVar[int] = 3
    uses_next_expected: ClassVar[bool] = False
    """Whether both Logons carry NextExpectedMsgSeqNum (789), and each side resends from there without being asked."""
    allows_reset_mode: ClassVar[bool] = True
    allows_open_ranges: ClassVar[bool] = True
    """Whether a member's ResendRequest may end at zero, or beyond the last number sent, to mean all that there is."""
    test_request_needs_echo: ClassVar[bool] = False
    """Whether only a message with its TestReqID answers a TestRequest. Otherwise any message does."""
    silent_intervals: ClassVar[int] = 2
    """Heartbeat intervals of silence before a TestRequest. The connection is dropped after one more."""

    outbound: Outbound
    next_inbound: int

    def __init__(self, name: str, settings: SettingsT, engine: Engine, peers: Mapping[str, Front[Any]]) -> None:
        super().__init__(name, settings, engine, peers)
        self._venue_id, self._member_id = self.comp_ids()
        self._state = _ConnectionState()
        self._reset()

    # What a venue adds

    @abstractmethod
    def comp_ids(self) -> tuple[str, str]:
        """The venue's CompID and the member's."""

    @abstractmethod
    def check_logon(self, logon: Request) -> LogoutCause | None:
        """Why a well-formed Logon with the right CompIDs is refused, if it is."""

    @abstractmethod
    def handle(self, request: Request) -> None:
        """Act on an application message that is valid and in sequence. Each number comes once."""

    @abstractmethod
    def logout_fields(self, why: LogoutCause) -> Fields: ...

    def logon_fields(self, logon: Request) -> Fields:
        """Further fields for the venue's Logon.

        It has EncryptMethod, HeartBtInt, ResetSeqNumFlag and NextExpectedMsgSeqNum already.
        """
        return ()

    def reject_fields(self, request: Request, fault: Fault) -> Fields:
        return (45, request[34]), (371, fault.tag), (372, request[35] or None), (373, int(fault.reason))

    def logged_on(self, logon: Request) -> None:
        """Hook called once the answer to a Logon has been written, and any replay that it asked for."""

    def screen(self, request: Request) -> Fault | None:
        """The venue's own reason, such as a throttle, to reject a message that is valid and in sequence."""
        return None

    # What a venue can do

    @property
    def awaiting_resend(self) -> bool:
        return self._state.highest_early >= self.next_inbound

    def send(self, msg_type: str, fields: Fields = ()) -> None:
        self._write(self.outbound.add(msg_type, fields, self.engine.now))

    def reject(self, request: Request, fault: Fault) -> None:
        self.send(names.REJECT, self.reject_fields(request, fault))

    def resend(self, first: int, last: int) -> None:
        for frame in self.outbound.resend(first, last, self.engine.now):
            self._write(frame)

    def jump(self, count: int) -> None:
        """Skip so many of the venue's numbers with a gap fill, as a mirror does when it takes over."""
        following = self.outbound.next_number + count
        self.send(names.SEQUENCE_RESET, [(123, "Y"), (36, following)])
        self.outbound.next_number = following

    def log_out(self, why: LogoutCause) -> None:
        if self.connection is not None:
            self.send(names.LOGOUT, self.logout_fields(why))
            self.close(self.connection, why.value)

    # The front

    def receive(self, connection: Connection, now: Instant) -> None:
        state = connection.state = connection.state or _ConnectionState()
        found = state.framer.feed(bytes(connection.inbox))
        connection.inbox.clear()
        for frame in found:
            if connection.closed:
                return
            if isinstance(frame, Oversized):
                self.close(connection, frame.cause)
            elif not isinstance(frame, bytes):
                continue  # Garbled. The next message will show the gap.
            elif connection is self.connection:
                self._take(Request(frame), now)
            else:
                self._log_on(connection, Request(frame), now)

    def tick(self, now: Instant) -> None:
        state = self._state
        if self.connection is None or not state.interval:
            return
        silent = (now - state.last_heard) // state.interval
        if silent > self.silent_intervals and state.test_request_id is not None:
            self.close(self.connection, "no answer to a TestRequest")
        elif silent >= self.silent_intervals and state.test_request_id is None:
            state.test_request_id = str(self.outbound.next_number)
            # However late this tick is, the member has a whole interval to answer in.
            state.last_heard = now - self.silent_intervals * state.interval
            self.send(names.TEST_REQUEST, [(112, state.test_request_id)])
        elif now - state.last_sent >= state.interval:
            self.send(names.HEARTBEAT)

    def end_day(self, now: Instant) -> None:
        self.log_out(LogoutCause.END_OF_DAY)

    def numbers(self) -> list[int]:
        return [self.outbound.next_number, self.next_inbound]

    def resume(self, numbers: list[int]) -> None:
        self.outbound.next_number, self.next_inbound = numbers

    def start_day(self, now: Instant) -> None:
        self._reset()

    # Logging on

    def _log_on(self, connection: Connection, logon: Request, now: Instant) -> None:
        if logon[35] != names.LOGON or logon[8] != self.begin_string or NUMBER(logon.get(34, "")) is not None:
            self.close(connection, f"the first message was not a numbered {self.begin_string} Logon")
        elif self._wrong_comp_id(logon):
            self._refuse(connection, logon, LogoutCause.UNKNOWN_MEMBER)
        elif fault := self.dictionary.check(logon) or _check_logon_values(logon, now):
            self._refuse(connection, logon, LogoutCause.INVALID_LOGON, fault)
        elif why := self.check_logon(logon) or self._check_session(logon):
            self._refuse(connection, logon, why)
        else:
            self._accept(connection, logon, now)

    def _check_session(self, logon: Request) -> LogoutCause | None:
        if self.connection is not None:
            return LogoutCause.ALREADY_LOGGED_ON
        if logon.get(141) == "Y":
            return None if int(logon[34]) == 1 else LogoutCause.INVALID_LOGON
        if int(logon[34]) < self.next_inbound:
            return LogoutCause.NUMBER_TOO_LOW
        if self.uses_next_expected and int(logon[789]) > self.outbound.next_number:
            return LogoutCause.EXPECTED_TOO_HIGH
        return None

    def _refuse(self, connection: Connection, logon: Request, why: LogoutCause, fault: Fault | None = None) -> None:
        # A stranger or a second connection must not use up the session's numbers.
        outside = why is LogoutCause.UNKNOWN_MEMBER or self.connection is not None
        outbound = self._new_outbound(logon.get(49) or self._member_id) if outside else self.outbound
        logout = list(self.logout_fields(why))  # First, because they may quote the numbers as the Logon found them.
        if fault is not None:
            connection.write(outbound.add(names.REJECT, self.reject_fields(logon, fault), self.engine.now))
        connection.write(outbound.add(names.LOGOUT, logout, self.engine.now))
        self.close(connection, why.value)

    def _accept(self, connection: Connection, logon: Request, now: Instant) -> None:
        reset = logon.get(141) == "Y"
        if reset:
            self._reset()
        self.connection = connection
        self._state = state = connection.state
        state.interval, state.last_heard = int(logon[108]) * SECOND, now
        number, answer = int(logon[34]), self.outbound.next_number
        early = number > self.next_inbound
        if not early:
            self.next_inbound += 1
        expected = self.next_inbound if self.uses_next_expected else None
        common = (98, 0), (108, logon[108]), (141, "Y" if reset else None), (789, expected)
        self.send(names.LOGON, [*common, *self.logon_fields(logon)])
        if not self.uses_next_expected:
            if early:
                self._ask_for_resend(number, now)
        else:
            state.highest_early, state.asked_at = number if early else 0, now
            if int(logon[789]) < answer:
                self.resend(int(logon[789]), answer)
        self.logged_on(logon)

    # Logged on

    def _take(self, request: Request, now: Instant) -> None:
        """Check a message's header and sequence number, and then dispatch it, reject it or ask for a resend."""
        state, msg_type = self._state, request[35]
        if (
            state.test_request_id is None
            or not self.test_request_needs_echo
            or request.get(112) == state.test_request_id
        ):
            state.last_heard, state.test_request_id = now, None
        if request[8] != self.begin_string or NUMBER(request.get(34, "")) is not None:
            self.log_out(LogoutCause.INVALID_HEADER)
            return
        number, fault = int(request[34]), self.dictionary.check(request)
        if fatal := self._wrong_comp_id(request) or _check_times(request, now):
            self.next_inbound += number == self.next_inbound
            self.reject(request, fatal)
            self.log_out(LogoutCause.INVALID_HEADER)
        elif msg_type == names.SEQUENCE_RESET and request.get(123) != "Y" and fault is None:
            self._on_reset_mode(request)
        elif number < self.next_inbound:
            if request.get(43) != "Y":
                self.log_out(LogoutCause.NUMBER_TOO_LOW)
        elif number > self.next_inbound:
            # It is thrown away, to come again in the resend. These two would not, and the member waits on them.
            if msg_type in (names.RESEND_REQUEST, names.LOGOUT) and fault is None:
                self._dispatch(request)
            if self.connection is not None:
                self._ask_for_resend(number, now)
        else:
            fault = fault or _check_duplicate(request) or self.screen(request)
            self.next_inbound += 1
            if fault is None:
                self._dispatch(request)
            else:
                self.reject(request, fault)

    def _dispatch(self, request: Request) -> None:
        match request[35]:
            case names.HEARTBEAT | names.REJECT:
                pass
            case names.TEST_REQUEST:
                self.send(names.HEARTBEAT, [(112, request[112])])
            case names.RESEND_REQUEST:
                self._on_resend_request(request)
            case names.SEQUENCE_RESET:
                self._move_on(request)
            case names.LOGOUT:
                self.log_out(LogoutCause.ANSWER)
            case names.LOGON:
                self.log_out(LogoutCause.ALREADY_LOGGED_ON)
            case _:
                self.handle(request)

    def _on_resend_request(self, request: Request) -> None:
        first, last, latest = int(request[7]), int(request[16]), self.outbound.next_number - 1
        if not 0 < first <= latest:
            self.reject(request, Fault(Reason.BEGINSEQNO_NEVER_SENT, 7))
        elif last < first and (last or not self.allows_open_ranges):
            self.reject(request, Fault(Reason.ENDSEQNO_BELOW_BEGINSEQNO, 16))
        elif last > latest and not self.allows_open_ranges:
            self.reject(request, Fault(Reason.BEGINSEQNO_NEVER_SENT, 16))
        else:
            self.resend(first, min(last or latest, latest))

    def _on_reset_mode(self, request: Request) -> None:
        if self.allows_reset_mode:
            self._move_on(request)
        else:
            self.log_out(LogoutCause.RESET_MODE)

    def _move_on(self, request: Request) -> None:
        """Take a SequenceReset's NewSeqNo as the next number expected."""
        if int(request[36]) < self.next_inbound:
            self.reject(request, Fault(Reason.NEWSEQNO_TOO_LOW, 36))
        else:
            self.next_inbound = int(request[36])

    def _ask_for_resend(self, early: int, now: Instant) -> None:
        """Send a ResendRequest once per gap, and again if an interval passes without its being closed."""
        state = self._state
        if not self.awaiting_resend or now - state.asked_at >= (state.interval or SENDING_TIME_TOLERANCE):
            state.asked_at = now
            self.send(names.RESEND_REQUEST, [(7, self.next_inbound), (16, 0)])
        state.highest_early = max(state.highest_early, early)

    def _wrong_comp_id(self, request: Request) -> Fault | None:
        if request.get(49) != self._member_id:
            return Fault(Reason.COMPID_PROBLEM, 49)
        return Fault(Reason.COMPID_PROBLEM, 56) if request.get(56) != self._venue_id else None

    def _write(self, frame: bytes) -> None:
        if self.connection is not None:
            self._state.last_sent = self.engine.now
            self.connection.write(frame)

    def _reset(self) -> None:
        self.outbound = self._new_outbound(self._member_id)
        self.next_inbound = 1

    def _new_outbound(self, member_id: str) -> Outbound:
        return Outbound(self.begin_string, self._venue_id, member_id, self.time_digits)


def _time(request: Request, tag: int) -> Instant | None:
    """A tag's timestamp, or None if it is missing or malformed, which the dictionary reports."""
    return values.instant(request[tag]) if tag in request and TIMESTAMP(request[tag]) is None else None


def _check_times(request: Request, now: Instant) -> Fault | None:
    sent, first_sent = _time(request, 52), _time(request, 122)
    if sent is None:
        return None
    if abs(sent - now) > SENDING_TIME_TOLERANCE:
        return Fault(Reason.SENDINGTIME_ACCURACY_PROBLEM, 52)
    return Fault(Reason.SENDINGTIME_ACCURACY_PROBLEM, 122) if first_sent is not None and first_sent > sent else None


def _check_duplicate(request: Request) -> Fault | None:
    needs_first_time = request.get(43) == "Y" and request[35] != names.SEQUENCE_RESET
    return Fault(Reason.REQUIRED_TAG_MISSING, 122) if needs_first_time and 122 not in request else None


def _check_logon_values(logon: Request, now: Instant) -> Fault | None:
    if int(logon[98]):
        return Fault(Reason.DECRYPTION_PROBLEM, 98)
    if 789 in logon and not int(logon[789]):
        return Fault(Reason.VALUE_IS_OUT_OF_RANGE, 789)
    return _check_times(logon, now)
