"""An Optiq order entry session over SBE: logon, liveness and sequence numbers.

There is no resend request. The logon says what we last received, and the venue sends everything after it.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from enum import Enum, auto
from struct import Struct
from typing import Any, ClassVar, Final

from oms_adapters.commands import AmendOrder, Command
from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.framing import HEADER, Framer, Malformed
from oms_adapters.encodings.sbe.specialised import Reader
from oms_adapters.instrument import Instrument
from oms_adapters.optiq import errors
from oms_adapters.optiq.enums import LogonRejectCode, LogoutReason
from oms_adapters.optiq.instruments import InstrumentTable, check_instrument
from oms_adapters.optiq.pending import PendingRequest, settled_notes
from oms_adapters.optiq.sbe.deals import request_names
from oms_adapters.optiq.sbe.layouts import NULL_U32, SCHEMA, UNNUMBERED
from oms_adapters.optiq.sbe.member_template import member_schema
from oms_adapters.optiq.sbe.recovery import Recovery
from oms_adapters.optiq.sbe.reports import ReportDecoder
from oms_adapters.optiq.sbe.requests import RequestEncoder
from oms_adapters.optiq.sbe.settings import OptiqSbeSettings
from oms_adapters.optiq.sbe.state import NEW_DAY, SbeState
from oms_adapters.reports import CheckTrades, Notice, Refusal, Rejected
from oms_adapters.session import (
    Action,
    Decoded,
    Disconnect,
    Enquiry,
    HoldCause,
    IdKind,
    LoggedOn,
    Noted,
    Received,
    Record,
    Sent,
    Session,
    Traits,
    Unsupported,
    sequence_mismatch,
)
from oms_adapters.units import MILLISECOND, SECOND, Instant

LOGON_SECONDS: Final = 10
HEARTBEAT_LEAD: Final = 100 * MILLISECOND
"""Our heartbeat leaves this early, so that the wait for the next tick does not make it late."""
HEARTBEAT_GRACE: Final = 500 * MILLISECOND
"""How late the venue's heartbeat may be before we ask for one."""

_NUMBERED: Final = Struct("<2xHHH2xL")
"""The block length, template id and schema id of the header, and the sequence number that follows it."""
_TEMPORARY_REJECTS: Final = frozenset({LogonRejectCode.SYSTEM_UNAVAILABLE, LogonRejectCode.ALREADY_LOGGED_ON})
_SYNCHRONIZATION_TIME: Final = SCHEMA.by_name["SynchronizationTime"].template_id
_REPLACE: Final = SCHEMA.by_name["CancelReplace"].template_id
_REQUESTS: Final = (
    "NewOrder",
    "CancelReplace",
    "CancelRequest",
    "MassCancel",
    "OpenOrderRequest",
    "OwnershipRequest",
    "QuoteRequest",
)


class _Phase(Enum):
    DOWN = auto()
    LOGGING_ON = auto()
    UP = auto()


# Looking a member up in its Enum would cost each message on the order path several per cent of its time.
_DOWN, _LOGGING_ON, _UP = _Phase


class OptiqSbeSession(Session[OptiqSbeSettings]):
    """An `optiq-sbe` session."""

    settings_type = OptiqSbeSettings
    instrument_columns = ("symbol_index",)
    id_fields: ClassVar[Mapping[IdKind, tuple[str, ...]]] = {
        "cl_ord_id": ("clientOrderID", "origClientOrderID"),
        "venue_order_id": ("orderID",),
        "sequence": ("rejectedClientMessageSequenceNumber",),
        "trade_id": ("executionID",),
    }
    traits = Traits(enquiry=Enquiry.ONE_ORDER, report_bytes=100)

    def __init__(self, name: str, settings: OptiqSbeSettings, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(name, settings, instruments)
        schema = SCHEMA if settings.template is None else member_schema(settings.template)
        self._codec = Codec(schema)
        self._instrument_table = InstrumentTable(instruments)
        self._state = state = SbeState(self._instrument_table)
        self._requests = RequestEncoder(self._codec, settings, self._instrument_table)
        decoder = ReportDecoder(
            self._codec, settings.logical_access_id, self._instrument_table, state.lists, state.pending
        )
        self._decoders = decoder.by_template
        self._request_readers = {
            schema.by_name[request].template_id: Reader(schema, request, "clientOrderID symbolIndex")
            for request in _REQUESTS
        }
        self._handlers: dict[tuple[_Phase, str], Callable[[dict[str, Any], Instant], list[Action]]] = {
            (_LOGGING_ON, "LogonAck"): self._on_logon_ack,
            (_LOGGING_ON, "LogonReject"): self._on_logon_reject,
            (_LOGGING_ON, "Logout"): self._on_logout,
            (_UP, "Logout"): self._on_logout,
            (_UP, "Heartbeat"): lambda _, now: self._recovery.heartbeat(now),
            (_UP, "TestRequest"): lambda _, now: [self._session_message("Heartbeat", now)],
            (_UP, "TechnicalReject"): self._on_technical_reject,
        }
        self._interval = settings.heartbeat_seconds * SECOND
        self._recovery = self._new_recovery()
        self._last_sent = self._last_heard = self._logon_deadline = self._tested_at = self._asked_again_for = 0
        self._unreadable: int | None = None
        """The number that was due when we last disconnected over a message that we could not read."""
        self.disconnected()

    @property
    def next_outbound(self) -> int:  # type: ignore[override]
        return self._state.next_outbound

    @property
    def next_inbound(self) -> int:  # type: ignore[override]
        return self._state.next_inbound

    @classmethod
    def check_instrument(cls, instrument: Instrument) -> None:
        check_instrument(instrument)

    def list_instrument(self, instrument: Instrument) -> None:
        super().list_instrument(instrument)
        self._instrument_table.add(instrument)

    def cl_ord_id(self, number: int) -> str:
        return self.settings.cl_ord_id(number)

    def connected(self, now: Instant) -> list[Action]:
        self.disconnected()
        self._phase = _LOGGING_ON
        self._logon_deadline = now + LOGON_SECONDS * SECOND
        logon = self._session_message(
            "Logon",
            now,
            logicalAccessID=self.settings.logical_access_id,
            oEPartitionID=self.settings.partition_id,
            lastMsgSeqNum=self.next_inbound - 1,
            softwareProvider=self.settings.software_provider,
            queueingIndicator=int(self.settings.queueing),
        )
        return [logon]

    def disconnected(self) -> None:
        self._phase = _DOWN
        self._framer = Framer(self.settings.max_frame_bytes)
        self._testing = self._passing_over = False

    def logout(self, now: Instant) -> list[Action]:
        # The venue closes without an answer, and keeps what it has yet to send for the next logon.
        farewell = (
            [self._session_message("Logout", now, logOutReasonCode=LogoutReason.REGULAR)] if self._phase is _UP else []
        )
        return [*farewell, self._disconnect("logged out", orderly=True)]

    def send(self, command: Command, now: Instant) -> Sent:
        if self._phase is not _UP:
            raise Unsupported(f"session {self.name} is not logged on")
        sequence = self._state.next_outbound
        if sequence >= NULL_U32:
            raise Unsupported(f"session {self.name} has used up the day's sequence numbers")
        frame, index = self._requests.encode(command, sequence, now)
        self._state.sent(PendingRequest(command.cl_ord_id, sequence, index, type(command) is AmendOrder))
        self._last_sent = now
        return Sent(self.name, now, sequence, frame)

    def receive(self, data: bytes, now: Instant) -> list[Action]:
        actions: list[Action] = []
        if self._phase is _DOWN:
            return actions
        try:
            for frame in self._framer.feed(data):
                self._last_heard, self._testing = now, False
                try:
                    actions += self._on_frame(frame, now)
                except Malformed as error:
                    actions += self._on_unreadable(frame, error, now)
                if type(actions[-1]) is Disconnect:
                    break
        except Malformed as error:
            actions.append(self._disconnect_over(error))
        return actions

    def tick(self, now: Instant) -> list[Action]:
        if self._phase is _LOGGING_ON and now >= self._logon_deadline:
            return [self._disconnect(f"the venue did not answer the logon within {LOGON_SECONDS} s")]
        if self._phase is not _UP:
            return []
        if self._testing and now - self._tested_at >= self._interval:
            silence = (now - self._last_heard) / SECOND
            return [
                self._disconnect(f"the venue has been silent for {silence:.1f} s, and did not answer a test request")
            ]
        actions = self._recovery.tick(now)
        if not self._testing and now - self._last_heard >= self._interval + HEARTBEAT_GRACE:
            self._testing, self._tested_at = True, now
            actions.append(self._session_message("TestRequest", now))
        if now - self._last_sent >= self._interval - HEARTBEAT_LEAD:
            actions.append(self._session_message("Heartbeat", now))
        return actions

    def start_day(self, now: Instant) -> list[Action]:
        return self._note([dict(NEW_DAY)], now)

    def renumber(self, next_outbound: int | None, next_inbound: int | None, now: Instant) -> list[Action]:
        if self._phase is not _DOWN:
            raise Unsupported(f"session {self.name} must be disconnected before its numbers are set")
        given = {"next_outbound": next_outbound, "next_inbound": next_inbound}
        note: dict[str, Any] = {name: number for name, number in given.items() if number is not None}
        for name, number in note.items():
            if not 1 <= number < NULL_U32:
                raise Unsupported(f"{name} must be from 1 to {NULL_U32 - 1} at Optiq")
        goes_back = next_inbound is not None and next_inbound <= self._state.last_received
        if goes_back:
            note["last_received"] = note["next_inbound"] - 1
        if goes_back or next_outbound not in (None, self.next_outbound):
            # The venue's count can no longer be compared with the numbers that these went out under.
            note["forget"] = "requests"
        return self._note([note], now)

    def restore(self, record: Record) -> None:
        if isinstance(record, Noted):
            self._state.load(record.values)
            return
        if record.sequence is None:
            return
        template = HEADER.unpack_from(record.frame)[2]
        if isinstance(record, Sent):
            reader = self._request_readers.get(template)
            cl_ord_id, index = reader.read(record.frame) if reader else request_names(self._codec, record.frame)
            self._state.sent(PendingRequest(str(cl_ord_id), record.sequence, index, template == _REPLACE))
            return
        if template in self._decoders:
            with suppress(Malformed):  # It was passed over when it came.
                self._decoders[template](record.frame)
        self._state.received(record.sequence)

    def checkpoint(self, now: Instant) -> list[Record]:
        return [Noted(self.name, now, note) for note in self._state.notes()]

    def describe(self, frame: bytes) -> Decoded:
        try:
            return Decoded(*self._codec.decode(frame))
        except Malformed as error:
            return Decoded("Undecodable", {"cause": str(error), "bytes": frame.hex()})

    def _on_frame(self, frame: bytes, now: Instant) -> list[Action]:
        if self._phase is _UP and len(frame) >= _NUMBERED.size:
            root_size, template, schema_id, sequence = _NUMBERED.unpack_from(frame)
            if template not in UNNUMBERED and root_size >= 4 and schema_id == self._codec.schema.schema_id:
                return self._on_numbered(template, sequence, frame, now)
        name, fields = self._codec.decode(frame)
        handler = self._handlers.get((self._phase, name))
        if handler is None:
            raise Malformed(f"{name} came {'after' if self._phase is _UP else 'before'} the logon was accepted")
        return [Received(self.name, now, None, frame), *handler(fields, now)]

    def _on_numbered(self, template: int, sequence: int, frame: bytes, now: Instant) -> list[Action]:
        expected = self._state.next_inbound
        if sequence < expected:
            return [Received(self.name, now, None, frame)]
        decode = self._decoders.get(template)
        if decode is None:
            return self._on_unknown(template, sequence, frame, now)
        if sequence > expected:
            if sequence == NULL_U32:
                raise Malformed("a message has no sequence number")
            if template != _SYNCHRONIZATION_TIME and self._is_gap(expected, sequence):
                self.gaps += 1
                self._asked_again_for = expected  # The next logon does that.
                gap = self._disconnect(f"the venue sent message {sequence} where {expected} was due")
                return [Received(self.name, now, None, frame), gap]
        reports = decode(frame)
        self._state.received(sequence)
        actions: list[Action] = [Received(self.name, now, sequence, frame), *reports]
        if sequence > expected:
            actions.insert(1, Notice(f"the venue's numbers jumped from {expected} to {sequence}, as in a failover"))
            actions += self._recovery.jumped(now)
        if template == _SYNCHRONIZATION_TIME:
            actions += self._recovery.synchronised(reports, now)
        return actions

    def _on_unreadable(self, frame: bytes, error: Malformed, now: Instant) -> list[Action]:
        """Log on again for a replay. If that brings the same fault, go on: a loop of logons would block cancels."""
        expected = self.next_inbound
        if self._phase is not _UP or not (self._passing_over or self._unreadable == expected):
            self._unreadable = expected if self._phase is _UP else self._unreadable
            return [Received(self.name, now, None, frame), self._disconnect_over(error)]
        self._passing_over = True
        counted = len(frame) >= _NUMBERED.size and _NUMBERED.unpack_from(frame)[3] == expected
        if counted:
            self._state.received(expected)
        notice = CheckTrades(f"message {expected} cannot be read, so check the day's trades with the venue: {error}")
        return [Received(self.name, now, expected if counted else None, frame), notice]

    def _disconnect_over(self, error: Malformed) -> Disconnect:
        return self._disconnect(f"bad data from the venue, with message {self.next_inbound} due: {error}")

    def _is_gap(self, expected: int, sequence: int) -> bool:
        """Whether a skip in the numbers is too late or too short for a failover's jump.

        One that a replay did not mend must not loop the logons.
        """
        short = sequence - expected < self.settings.sequence_jump and expected != self._asked_again_for
        return short or self._recovery.is_live(self.next_outbound)

    def _on_unknown(self, template: int, sequence: int, frame: bytes, now: Instant) -> list[Action]:
        """Count a later release's message, so that no gap follows. Only a known one is trusted with a jump."""
        counted = sequence == self.next_inbound
        if counted:
            self._state.received(sequence)
        notice = Notice(f"the venue sent a message of type {template}, which the gateway does not act on")
        return [Received(self.name, now, sequence if counted else None, frame), notice]

    def _on_logon_ack(self, fields: dict[str, Any], now: Instant) -> list[Action]:
        last_processed = fields["lastClMsgSeqNum"]
        if last_processed is not None and last_processed >= self.next_outbound:
            reason = f"the venue has processed request {last_processed}, but our last was {self.next_outbound - 1}"
            self._phase = _DOWN
            farewell = self._session_message("Logout", now, logOutReasonCode=LogoutReason.REGULAR)
            return [farewell, sequence_mismatch(reason, next_outbound=last_processed + 1)]
        self._phase = _UP
        self._recovery = self._new_recovery()
        return [LoggedOn(), *self._recovery.begin(last_processed, self.settings, now)]

    def _on_logon_reject(self, fields: dict[str, Any], now: Instant) -> list[Action]:
        code, last_sent = fields["logonRejectCode"], fields["lastMsgSeqNum"]
        reason = f"the venue refused the logon: {errors.LOGON_REJECTS.get(code, 'no known reason')} (code {code})"
        self._phase = _DOWN
        if code != LogonRejectCode.INVALID_SEQUENCE_NUMBER:
            return [Disconnect(reason, hold=None if code in _TEMPORARY_REJECTS else HoldCause.LOGON_REFUSED)]
        received = self._state.last_received
        reason += f". We named {self.next_inbound - 1} and it has sent {last_sent}"
        if last_sent is None or received > last_sent:
            # Its numbers are not those that we knew, so only a replay of all that it has would skip nothing.
            return [sequence_mismatch(reason, next_inbound=1)]
        # The two sides agree on what came, and only a number that was set by hand is wrong.
        note = self._note([{"next_inbound": received + 1}], now)
        return [*note, Disconnect(f"{reason}; the next logon names {received}", hold=HoldCause.LOGON_REFUSED)]

    def _on_logout(self, fields: dict[str, Any], now: Instant) -> list[Action]:
        code = fields["logOutReasonCode"]
        orderly = code in (LogoutReason.REGULAR, LogoutReason.END_OF_DAY)
        return [
            self._disconnect(f"the venue logged us out: {errors.LOGOUTS.get(code, f'reason {code}')}", orderly=orderly)
        ]

    def _on_technical_reject(self, fields: dict[str, Any], now: Instant) -> list[Action]:
        sequence = fields["rejectedClientMessageSequenceNumber"]
        reason = f"throttled, or not understood by the venue's gateway (Optiq error {fields['errorCode']})"
        if sequence is None:
            return [Notice(f"a message was {reason}")]
        request = self._state.pending.numbered(sequence)
        rejected = Rejected(
            cl_ord_id=request.cl_ord_id if request else None, sequence=sequence, reason=reason, refusal=Refusal.BUSY
        )
        return [*self._note(settled_notes([request] if request else []), now), rejected]

    def _new_recovery(self) -> Recovery:
        return Recovery(
            self._state, self.next_outbound, self._note, lambda now: self._session_message("TestRequest", now)
        )

    def _note(self, notes: Iterable[dict[str, Any]], now: Instant) -> list[Action]:
        records: list[Action] = []
        for note in notes:
            self._state.load(note)
            records.append(Noted(self.name, now, note))
        return records

    def _session_message(self, name: str, now: Instant, **fields: Any) -> Sent:
        self._last_sent = now
        return Sent(self.name, now, None, self._codec.encode(name, fields))

    def _disconnect(self, reason: str, *, orderly: bool = False) -> Disconnect:
        self._phase = _DOWN
        return Disconnect(reason, orderly)
