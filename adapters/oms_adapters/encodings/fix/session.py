"""A FIX session as the gateway sees it. Each venue subclasses it to name its dialect."""

from collections.abc import Mapping
from typing import Any, ClassVar, Final

from oms_adapters.commands import Command
from oms_adapters.encodings.fix import message, wire
from oms_adapters.encodings.fix.connection import ACTIVE, Connection
from oms_adapters.encodings.fix.dialect import Dialect, FixSettingsT
from oms_adapters.encodings.fix.numbering import Numbering
from oms_adapters.instrument import Instrument
from oms_adapters.session import Action, Decoded, IdKind, Record, Sent, Session, Unsupported
from oms_adapters.units import Instant

MAX_SEQUENCE_NUMBER: Final = 2**31 - 1


class FixSession(Session[FixSettingsT]):
    """The `Session` of every FIX venue: a dialect, the sequence numbers, and the present connection."""

    dialect_type: ClassVar[type[Dialect[Any]]]
    id_fields: ClassVar[Mapping[IdKind, tuple[str, ...]]] = {
        "cl_ord_id": ("ClOrdID", "OrigClOrdID"),
        "venue_order_id": ("OrderID",),
        "sequence": ("RefSeqNum",),
        "trade_id": ("ExecRefID",),
    }

    def __init__(self, name: str, settings: FixSettingsT, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(name, settings, instruments)
        self.dialect = self.dialect_type(settings, instruments)
        self._numbering = Numbering(name, self.dialect)
        self._connection: Connection | None = None
        self._only_receives = bool(settings.drop_copy_of)

    @property
    def next_outbound(self) -> int:  # type: ignore[override]
        return self._numbering.outbound.next

    @property
    def next_inbound(self) -> int:  # type: ignore[override]
        return self._numbering.expected

    @property
    def gaps(self) -> int:  # type: ignore[override]
        return self._numbering.gaps

    @property
    def resends(self) -> int:  # type: ignore[override]
        return self._numbering.resends

    def list_instrument(self, instrument: Instrument) -> None:
        super().list_instrument(instrument)
        self.dialect.list_instrument(instrument)

    def connected(self, now: Instant) -> list[Action]:
        self._connection = Connection(self.name, self.dialect, self._numbering)
        return self._connection.log_on(now)

    def receive(self, data: bytes, now: Instant) -> list[Action]:
        return self._connection.receive(data, now) if self._connection else []

    def send(self, command: Command, now: Instant) -> Sent:
        if self._only_receives:
            raise Unsupported(f"{self.name} is a drop copy, which only receives")
        if not self._connection or self._connection.phase is not ACTIVE:
            raise Unsupported(f"{self.name} is not logged on")
        time = wire.timestamp(now, self.dialect.time_digits)
        kind, body = self.dialect.encode(command, time)
        return self._numbering.outbound.send(kind, body, time, now)

    def tick(self, now: Instant) -> list[Action]:
        return self._connection.tick(now) if self._connection else []

    def logout(self, now: Instant) -> list[Action]:
        return self._connection.log_out(now) if self._connection else []

    def disconnected(self) -> None:
        self._connection = None

    def start_day(self, now: Instant) -> list[Action]:
        return [self._numbering.start_day(now)]

    def renumber(self, next_outbound: int | None, next_inbound: int | None, now: Instant) -> list[Action]:
        if self._connection:
            raise Unsupported(f"{self.name} is connected. Disconnect it before setting its sequence numbers")
        for number in (next_outbound, next_inbound):
            if number is not None and not 1 <= number <= MAX_SEQUENCE_NUMBER:
                raise Unsupported(f"a FIX sequence number is between 1 and {MAX_SEQUENCE_NUMBER}, not {number}")
        self._numbering.renumber(next_outbound or self.next_outbound, next_inbound or self.next_inbound)
        return [self._numbering.note(now)]

    def restore(self, record: Record) -> None:
        self._numbering.restore(record)

    def checkpoint(self, now: Instant) -> list[Record]:
        return [self._numbering.checkpoint(now)]

    def describe(self, frame: bytes) -> Decoded:
        try:
            decoded = message.decode(frame)
        except message.Malformed:
            return Decoded("Malformed", {"bytes": wire.shown(frame.decode("latin-1"))})
        kind = decoded.get(35) or ""
        name = self.dialect.message_names.get(kind, f"MsgType {wire.shown(kind)}")
        return Decoded(name, decoded.named(self.dialect.field_names, self.dialect.groups))
