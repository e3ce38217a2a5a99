"""The SBE front: logon, numbering, retransmission and heartbeats."""

from bisect import bisect_right
from collections.abc import Mapping
from operator import itemgetter
from typing import Any, Final

from oms_adapters.encodings.sbe.codec import Codec, Message
from oms_adapters.encodings.sbe.framing import HEADER, Framer, Malformed
from oms_adapters.optiq.sbe.layouts import SCHEMA
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.units import SECOND, Instant
from oms_simulator.connection import Connection
from oms_simulator.engine.engine import Engine
from oms_simulator.front import Front
from oms_simulator.optiq.codes import Provisional
from oms_simulator.optiq.enums import EXCHANGE_ID, LogonRejectCode, LogOutReasonCode
from oms_simulator.optiq.gateway import REQUESTS, SEQUENCE_JUMP, OptiqFront
from oms_simulator.optiq.messages import Fields, Inbound, Outbound

MAX_UNKNOWN_MESSAGES: Final = 10
"""The unknown messages on one connection at which the venue logs out. Euronext does not publish its figure."""

_CODEC: Final = Codec(SCHEMA)
_NULL_TEMPLATE_ID: Final = 2**16 - 1
_MOST_ENTRIES: Final = {
    "NotUsedGroup1": 0,
    "NotUsedGroup2": 0,
    "MMPSection": 2,
    "QuotesRep": 150,
    "StrategyFields": 32,
    "StrategyLegs": 32,
    "WholesaleLegsRep": 32,
    "WholesaleClientRep": 64,
}
"""The groups that can have other than one entry for each side of the order."""


def _flatten(message: Message) -> Fields:
    """A message's fields, with those of each group's first entry beside the root's.

    The groups stay, for the few requests that need more.
    """
    fields = _respell(message.fields)
    for group in SCHEMA.by_name[message.name].groups:
        for entry in fields[group.name]:
            _respell(entry)
        fields = next(iter(fields[group.name]), {}) | fields
    return fields


def _malformed(message: Message) -> bool:
    """Whether a request has no sequence number, or more entries in a group than the group may have."""
    usual = 2 if message.name == "CrossOrder" else 1
    return message.fields["clMsgSeqNum"] is None or any(
        len(message.fields[group.name]) > _MOST_ENTRIES.get(group.name, usual)
        for group in SCHEMA.by_name[message.name].groups
    )


def _respell(fields: Fields) -> Fields:
    """Give the client's short code its usual name. Two requests spell it as the replies do."""
    if "clientIdentificationShortCode" in fields:
        fields["clientIdentificationShortcode"] = fields.pop("clientIdentificationShortCode")
    return fields


def _nest(name: str, fields: Fields) -> None:
    """Move a reply's MiFID fields into their repeating group."""
    for group in SCHEMA.by_name[name].groups:
        if group.name == "MiFIDFields":
            entry = {field: fields.pop(field) for field in group.by_name if field in fields}
            fields[group.name] = [entry] if entry else []


class SbeFront(OptiqFront[OptiqSettings]):
    """The venue's side of an Optiq SBE session."""

    def __init__(self, name: str, settings: OptiqSettings, engine: Engine, peers: Mapping[str, Front[Any]]) -> None:
        if settings.drop_copy_of:
            raise ValueError(f'session "{name}": Optiq\'s drop copy is a FIX service. Use the protocol "optiq-fix"')
        super().__init__(name, settings, engine, peers)
        self.next_outbound = 1
        self.last_processed = 0
        """The member's number on its last request. The venue keeps it, and never checks it."""
        self._store: list[tuple[int, bytes]] = []
        self._delivered = self._repeat = 0
        self._interval = settings.heartbeat_seconds * SECOND
        self._last_sent = self._last_heard = engine.now
        self._tested: Instant | None = None
        self._unknown_messages = 0

    @property
    def last_outbound(self) -> int:
        return self._store[-1][0] if self._store else self._delivered

    def receive(self, connection: Connection, now: Instant) -> None:
        if connection.state is None:
            connection.state = Framer()
        data = bytes(connection.inbox)
        connection.inbox.clear()
        try:
            for frame in connection.state.feed(data):
                if connection is self.connection:
                    self._handle(connection, frame, now)
                else:
                    self._logon(connection, _CODEC.decode(frame), now)
                if connection.closed:
                    return
        except Malformed as error:
            self.close(connection, str(error))

    def _logon(self, connection: Connection, message: Message, now: Instant) -> None:
        if message.name != "Logon":
            self.close(connection, f"{message.name} before Logon")
            return
        logon = message.fields
        if (code := self._logon_fault(logon)) is not None:
            known = code is not LogonRejectCode.UNKNOWN_CONNECTION
            numbers = {"lastClMsgSeqNum": self.last_processed * known, "lastMsgSeqNum": self.last_outbound * known}
            connection.write(_CODEC.encode("LogonReject", numbers, exchangeID=EXCHANGE_ID, logonRejectCode=code))
            self.close(connection, f"logon refused: {code.name.lower().replace('_', ' ')}")
            return
        self.connection = connection
        self._last_heard, self._tested, self._unknown_messages = now, None, 0
        self._write(_CODEC.encode("LogonAck", exchangeID=EXCHANGE_ID, lastClMsgSeqNum=self.last_processed))
        if logon["lastMsgSeqNum"] is not None:
            missed = bisect_right(self._store, logon["lastMsgSeqNum"], key=itemgetter(0))
            for _, frame in self._store[max(missed - self._repeat, 0) :]:
                self._write(frame)
        self._delivered, self._repeat = self.last_outbound, 0
        self.begin(logon["softwareProvider"], queueing=bool(logon["queueingIndicator"]))

    def _logon_fault(self, logon: Fields) -> LogonRejectCode | None:
        if not self.knows(logon["logicalAccessID"], logon["oEPartitionID"]):
            return LogonRejectCode.UNKNOWN_CONNECTION
        if logon["queueingIndicator"] is None or not self.valid_provider(logon["softwareProvider"]):
            return LogonRejectCode.INVALID_LOGON_FORMAT
        if logon["queueingIndicator"] > 1:
            return LogonRejectCode.INVALID_QUEUEING_INDICATOR
        if self.connection is not None:
            return LogonRejectCode.ALREADY_LOGGED_ON
        if (logon["lastMsgSeqNum"] or 0) > self.last_outbound:
            return LogonRejectCode.INVALID_SEQUENCE_NUMBER
        return None

    def _handle(self, connection: Connection, frame: bytes, now: Instant) -> None:
        try:
            message = _CODEC.decode(frame)
        except Malformed:
            self._unknown(frame)
            return
        if message.name in REQUESTS:
            self._last_heard, self._tested = now, None
            self.submit(Inbound(message.name, _flatten(message), now, malformed=_malformed(message)))
        elif message.name == "Heartbeat":
            self._last_heard, self._tested = now, None
        elif message.name == "TestRequest":
            self._last_heard = now
            self._write(_CODEC.encode("Heartbeat"))
        elif message.name == "Logout":
            self.close(connection, "logged out")
        elif message.name == "Logon":
            self.close(connection, "a second Logon")
        else:
            self._unknown(frame)

    def _unknown(self, frame: bytes) -> None:
        template_id = HEADER.unpack_from(frame)[2]
        self._refuse(None, None if template_id == _NULL_TEMPLATE_ID else template_id, Provisional.UNKNOWN_MESSAGE)
        self._unknown_messages += 1
        if self._unknown_messages >= MAX_UNKNOWN_MESSAGES:
            self.logout(LogOutReasonCode.TOO_MANY_UNKNOWN_MESSAGES)

    def taken(self, request: Inbound) -> None:
        self.last_processed = request.fields["clMsgSeqNum"] or self.last_processed

    def throttled(self, request: Inbound, *, queue_full: bool) -> None:
        if not queue_full:  # Otherwise the number would vouch for earlier requests that are still waiting.
            self.taken(request)
        code = Provisional.THROTTLE_QUEUE_FULL if queue_full else Provisional.RATE_EXCEEDED
        self._refuse(request.fields["clMsgSeqNum"], SCHEMA.by_name[request.name].template_id, code)

    def _refuse(self, sequence: int | None, template_id: int | None, code: int) -> None:
        fields = {"rejectedClientMessageSequenceNumber": sequence, "rejectedMessageID": template_id, "errorCode": code}
        self._write(_CODEC.encode("TechnicalReject", fields, oEGOUTToMember=self.engine.now))

    def tell(self, message: Outbound) -> None:
        fields = {**message.fields, "msgSeqNum": self.next_outbound}
        root = SCHEMA.by_name[message.name].root.by_name
        if "firmID" in root:
            fields["firmID"] = self.firm
        if "oEGOUTToMember" in root:
            fields["oEGOUTToMember"] = max(self.engine.now, self.engine.ledger.time)
        if "rejectedMessageID" in root and message.answers is not None:
            fields["rejectedMessageID"] = SCHEMA.by_name[message.answers.name].template_id
        _nest(message.name, fields)
        frame = _CODEC.encode(message.name, fields)
        self._store.append((self.next_outbound, frame))
        if self.connection is not None:
            self._delivered = self.next_outbound
        self.next_outbound += 1
        self._write(frame)

    def _write(self, frame: bytes) -> None:
        if self.connection is not None:
            self.connection.write(frame)
            self._last_sent = self.engine.now

    def tick(self, now: Instant) -> None:
        super().tick(now)
        if self.connection is None:
            return
        if self._tested is not None and now - self._tested >= self._interval:
            self.close(self.connection, "no answer to a TestRequest")
            return
        if now - self._last_sent >= self._interval:
            self._write(_CODEC.encode("Heartbeat"))
        # The extra fifth lets a heartbeat that left on time arrive.
        if self._tested is None and now - self._last_heard >= self._interval + self._interval // 5:
            self.test_request()

    def test_request(self) -> None:
        """Give the member one heartbeat interval to show that it is there."""
        self._tested = self.engine.now
        self._write(_CODEC.encode("TestRequest"))

    def logout(self, reason: LogOutReasonCode = LogOutReasonCode.MARKET_OPERATIONS) -> None:
        if self.connection is not None:
            self._write(_CODEC.encode("Logout", logOutReasonCode=reason))
            self.close(self.connection, f"logged out by the venue: {reason.name.lower().replace('_', ' ')}")

    def end_day(self, now: Instant) -> None:
        self.logout(LogOutReasonCode.END_OF_DAY)

    def start_day(self, now: Instant) -> None:
        super().start_day(now)
        self.resume([0, 0])
        self._repeat = 0
        self._store.clear()

    def numbers(self) -> list[int]:
        return [self._delivered, self.last_processed]

    def resume(self, numbers: list[int]) -> None:
        self._delivered, self.last_processed = numbers
        self.next_outbound = self._delivered + 1

    def fail_over(self, *, forget: int, repeat: int) -> None:
        self.next_outbound += SEQUENCE_JUMP
        self.last_processed = max(self.last_processed - forget, 0)
        self._repeat = repeat
