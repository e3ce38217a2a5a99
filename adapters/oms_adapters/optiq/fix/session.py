"""`optiq-fix`: order entry, RiskGuard and drop copy over FIXT.1.1 and FIX 5.0 SP2."""

from collections.abc import Mapping
from typing import Any, Final

from oms_adapters.commands import Command
from oms_adapters.encodings.fix import names, tags, wire
from oms_adapters.encodings.fix.dialect import Dialect
from oms_adapters.encodings.fix.session import FixSession
from oms_adapters.encodings.fix.wire import Fields, join, shown
from oms_adapters.instrument import Instrument
from oms_adapters.optiq.enums import EXCHANGE_ID
from oms_adapters.optiq.fix import codes, deals, rfq
from oms_adapters.optiq.fix.recovery import Recovery
from oms_adapters.optiq.fix.reports import ReportDecoder
from oms_adapters.optiq.fix.requests import NO_INSTRUMENT, RequestEncoder
from oms_adapters.optiq.fix.settings import OptiqFixSettings
from oms_adapters.optiq.instruments import InstrumentTable, check_instrument
from oms_adapters.optiq.pending import PendingRequest
from oms_adapters.reports import Lost, Notice, Report
from oms_adapters.session import (
    Disconnect,
    Enquiry,
    HoldCause,
    Noted,
    Received,
    Record,
    Sent,
    Traits,
    sequence_mismatch,
)
from oms_adapters.units import Instant

_FIX_50_SP2: Final = 9


class OptiqDialect(Dialect[OptiqFixSettings]):
    """Optiq's FIX: its Logon, its messages, and its hooks for a failover."""

    begin_string = "FIXT.1.1"
    time_digits = 9
    takes_text = False
    uses_next_expected = True
    asks_closed_ranges = True
    logout_fields = join((tags.SESSION_STATUS, codes.CLIENT_LOGOUT))
    remembered_types = frozenset(codes.MESSAGE_NAMES) - names.SESSION_TYPES
    reject_reasons = codes.REJECT_REASONS
    busy_reasons = codes.BUSY_REASONS
    message_names = codes.MESSAGE_NAMES
    field_names = codes.FIELD_NAMES
    groups = codes.GROUPS

    def __init__(self, settings: OptiqFixSettings, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(settings, instruments)
        self.sender_comp_id, self.target_comp_id = settings.firm_id, EXCHANGE_ID
        self.logon_fields = join(
            (codes.OE_PARTITION_ID, settings.partition_id),
            (codes.LOGICAL_ACCESS_ID, settings.logical_access_id),
            (codes.QUEUEING_INDICATOR, int(settings.queueing)),
            (tags.DEFAULT_APPL_VER_ID, _FIX_50_SP2),
            (codes.SOFTWARE_PROVIDER, settings.software_provider),
        )
        self._instrument_table = table = InstrumentTable(instruments)
        self.recovery = Recovery(table, settings)
        self.last_encoded = ("", NO_INSTRUMENT)
        """The MsgType and symbol index of the latest request, so that the session need not read its frame."""
        self._requests = RequestEncoder(settings, table)
        self._handlers = ReportDecoder(settings.logical_access_id, table, self.recovery).by_type

    def list_instrument(self, instrument: Instrument) -> None:
        self._instrument_table.add(instrument)

    def encode(self, command: Command, time: str) -> tuple[str, str]:
        kind, body, index = self._requests.encode(command, time)
        self.last_encoded = kind, index
        return kind, body

    def reports(self, fields: Fields, frame: bytes) -> list[Report]:
        kind = fields[tags.MSG_TYPE]
        if handler := self._handlers.get(kind):
            return handler(fields, frame)
        return [Notice(f"the venue sent {self.message_names[kind]}, which the gateway does not act on")]

    def logout_reason(self, fields: Fields) -> str:
        status = fields.get(tags.SESSION_STATUS)
        if status is None:
            return ""
        return f"{codes.SESSION_STATUSES.get(status, 'for a reason of its own')} (SessionStatus {shown(status)})"

    def logon_refused(self, logout: Fields, reason: str) -> Disconnect:
        status, last = logout.get(tags.SESSION_STATUS), wire.number(logout.get(tags.LAST_MSG_SEQ_NUM_PROCESSED))
        if status == codes.NUMBER_TOO_LOW:
            return sequence_mismatch(reason, next_outbound=last + 1 if last else None)
        if status == codes.NEXT_EXPECTED_TOO_HIGH:
            return sequence_mismatch(f"{reason}. It takes {last} or lower" if last else reason, next_inbound=1)
        return Disconnect(reason, hold=None if status in codes.TEMPORARY_STATUSES else HoldCause.LOGON_REFUSED)

    def logged_on(self, fields: Fields, expected: int, now: Instant) -> None:
        self.recovery.logged_on(now)

    def gap_filled(self, first: int, last: int, now: Instant) -> None:
        if last - first + 1 >= self.settings.sequence_jump:
            self.recovery.jumped(now)

    def rejected(self, fields: Fields) -> None:
        self.recovery.rejected(wire.number(fields.get(tags.REF_SEQ_NUM)))

    def replay_needs_proof(self) -> bool:
        # A mirror's Logon can look like any other: its jump and its answers may all come afterwards.
        return bool(self.recovery.pending)

    def answers_outstanding(self, now: Instant) -> bool:
        return self.recovery.answers_outstanding(now)

    def late_answers_possible(self, now: Instant) -> bool:
        return now < self.recovery.presumed_until

    def abandoned(self, first_number: int, now: Instant) -> list[tuple[int, int]]:
        return self.recovery.abandoned(first_number, now)

    def confirm_lost(self, presumed: list[Lost]) -> list[Lost]:
        return self.recovery.confirm_lost(presumed)

    def restore(self, state: dict[str, Any]) -> None:
        # The state is too large for one record, and follows in the session's own.
        self.recovery.clear()

    def start_day(self) -> None:
        self.recovery.clear()


class OptiqFixSession(FixSession[OptiqFixSettings]):
    """An `optiq-fix` session, which also tracks its pending requests and journals them."""

    settings_type = OptiqFixSettings
    dialect_type = OptiqDialect
    instrument_columns = ("symbol_index",)
    traits = Traits(enquiry=Enquiry.ONE_ORDER)
    dialect: OptiqDialect

    @classmethod
    def check_instrument(cls, instrument: Instrument) -> None:
        check_instrument(instrument)

    def cl_ord_id(self, number: int) -> str:
        return self.settings.cl_ord_id(number)

    def send(self, command: Command, now: Instant) -> Sent:
        sent = super().send(command, now)
        assert sent.sequence is not None
        self._await(command.cl_ord_id, sent.sequence, *self.dialect.last_encoded)
        return sent

    def provisional(self, frame: bytes) -> bool:
        return rfq.provisional(wire.read(frame))

    def checkpoint(self, now: Instant) -> list[Record]:
        return [*super().checkpoint(now), *(Noted(self.name, now, note) for note in self.dialect.recovery.notes())]

    def restore(self, record: Record) -> None:
        if not isinstance(record, Noted) or "next_outbound" in record.values:
            super().restore(record)
        match record:
            case Noted(values=values):
                self.dialect.recovery.load(values)
            case Sent(sequence=int(number), frame=frame):
                self._restore_request(number, wire.read(frame), frame)
            case Received(sequence=int(number), frame=frame) if b"\x0135=8\x01" not in frame:
                self._restore_session_message(number, wire.read(frame), record.time)

    def _await(self, cl_ord_id: str, sequence: int, kind: str, index: int) -> None:
        self.dialect.recovery.sent(
            PendingRequest(cl_ord_id, sequence, index, kind == names.ORDER_CANCEL_REPLACE_REQUEST)
        )

    def _restore_request(self, number: int, fields: Fields, frame: bytes) -> None:
        kind = fields[tags.MSG_TYPE]
        if deals.NO_LEGS in fields:
            request, index = deals.request_names(fields, frame)
            self._await(request, number, kind, index)
        elif codes.REQUEST_ID in fields:
            self._await(fields[codes.REQUEST_ID], number, kind, NO_INSTRUMENT)
        elif cl_ord_id := fields.get(tags.CL_ORD_ID) or fields.get(tags.MASS_STATUS_REQ_ID):
            self._await(cl_ord_id, number, kind, int(fields[tags.SECURITY_ID]))

    def _restore_session_message(self, number: int, fields: Fields, time: Instant) -> None:
        kind = fields[tags.MSG_TYPE]
        if kind in (names.REJECT, names.BUSINESS_MESSAGE_REJECT):
            self.dialect.rejected(fields)
        elif kind == names.SEQUENCE_RESET:
            self.dialect.gap_filled(number, (wire.number(fields.get(tags.NEW_SEQ_NO)) or 0) - 1, time)
