"""The state of a SAIL session that outlives a connection and a restart, and how it is journalled."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Final

import msgspec

from oms_adapters.commands import CancelOrder
from oms_adapters.encodings.sail.fields import Malformed, decimals_of
from oms_adapters.encodings.sail.framing import body_of
from oms_adapters.encodings.sail.sequencing import StreamPosition
from oms_adapters.instrument import Instrument
from oms_adapters.session import Action, Enquiry, Noted, Record, Sent, Session, Traits, Unsupported
from oms_adapters.sola import rules
from oms_adapters.sola.sail.cl_ord_ids import ClOrdIds
from oms_adapters.sola.sail.deals import DealCodec
from oms_adapters.sola.sail.disconnect_instructions import DisconnectInstructions
from oms_adapters.sola.sail.instruments import InstrumentTable
from oms_adapters.sola.sail.proposals import ProposalCodec
from oms_adapters.sola.sail.quotes import QuoteCodec
from oms_adapters.sola.sail.reports import ReportDecoder
from oms_adapters.sola.sail.requests import RequestEncoder, Writer
from oms_adapters.sola.sail.settings import SailSettings
from oms_adapters.terms import OrderRole
from oms_adapters.units import PRICE_DECIMALS, Instant

MAX_USER_SEQUENCE_ID: Final = 99_999_999
IDS_PER_SESSION: Final = MAX_USER_SEQUENCE_ID + 1


class SailState(Session[SailSettings]):
    """The base of `SailSession`: its instruments, its encoders and decoder, and its sequence numbers."""

    settings_type = SailSettings
    instrument_columns = ("group_id", "instrument_id")

    def __init__(self, name: str, settings: SailSettings, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(name, settings, instruments)
        self._layouts = settings.wire.layouts
        self.traits = Traits(
            enquiry=Enquiry.ALL_ORDERS if {"AF", "AE"} <= self._layouts.keys() else Enquiry.NONE,
            replace_sets_open_quantity=settings.amend_quantity == "absolute",
            needs_venue_order_id=True,
            quotes_per_message=bulk.repeats.most if (bulk := self._layouts.get("QP")) and bulk.repeats else 1,
        )
        self._instrument_table = table = InstrumentTable(instruments.values())
        requests = RequestEncoder(settings, table)
        self._orders = requests.orders
        self._quotes = quotes = QuoteCodec(settings, table, requests)
        deals = DealCodec(settings, table, requests)
        self._proposals = proposals = ProposalCodec(settings, table, requests, deals)
        self._writers: Mapping[type, Writer] = {
            CancelOrder: self._cancel,
            **requests.writers,
            **quotes.writers,
            **deals.writers,
            **proposals.writers,
        }
        self._decoder = ReportDecoder(settings, table, {**quotes.readers, **deals.readers, **proposals.readers})
        self._instructions = DisconnectInstructions(settings)
        self._ids = ClOrdIds(settings.user_id)
        self.next_outbound = self.next_inbound = 1
        self._position = StreamPosition()
        self._yesterday: dict[str, Any] | None = None
        """The numbers from before a reset, until a logon shows whether the venue has begun a new session too."""
        self._asked_again_at: dict[str, str] = {}

    @classmethod
    def check_instrument(cls, instrument: Instrument) -> None:
        for column, size in (("group_id", 2), ("instrument_id", 4)):
            value = getattr(instrument, column) or ""
            if not (len(value) == size and value.isascii() and value.isalnum()):
                raise Unsupported(f"{column} must be {size} letters or digits, leading zeros included")
        least = decimals_of(instrument.tick_size)
        if instrument.price_decimals is not None and not least <= instrument.price_decimals <= PRICE_DECIMALS:
            raise Unsupported(f"price_decimals must be {least} to {PRICE_DECIMALS} for this tick_size")

    def list_instrument(self, instrument: Instrument) -> None:
        super().list_instrument(instrument)
        self._instrument_table.add(instrument)

    def cl_ord_id(self, number: int) -> str:
        return self._ids.cl_ord_id(number)

    def issued(self, cl_ord_id: str) -> bool:
        return self._ids.issued(cl_ord_id)

    def start_day(self, now: Instant) -> list[Action]:
        if self._position.first_report or (self._position.venue_session and not self._yesterday):
            self._yesterday = self._numbers()
        self._reset()
        return [self._note(now)]

    def renumber(self, next_outbound: int | None, next_inbound: int | None, now: Instant) -> list[Action]:
        if next_inbound not in (None, self.next_inbound):
            raise Unsupported("SAIL resumes from the id of the venue's last message, so there is no inbound number")
        if next_outbound is not None:
            if not 1 <= next_outbound <= MAX_USER_SEQUENCE_ID:
                raise Unsupported(f"a user sequence id is 1 to {MAX_USER_SEQUENCE_ID}")
            if self._position.sent_before_renumbering is None:
                self._position.sent_before_renumbering = self.next_outbound - 1
            self.next_outbound = next_outbound
        return [self._note(now)]

    def restore(self, record: Record) -> None:
        if isinstance(record, Noted):
            self._load(record.values)
            self._yesterday = record.values["yesterday"]
        elif record.sequence is None:
            return
        elif isinstance(record, Sent):
            self.next_outbound = record.sequence - self._position.sequence_base + 1
            if record.frame.startswith(b"BD", 4):
                self._quotes.sent(record.frame)
        else:
            body = body_of(record.frame)
            self.next_inbound = record.sequence + 1
            self._position.take(body)
            with suppress(Malformed):  # It was passed over when it came, too.
                self._decoder.read(body, record.time)

    def checkpoint(self, now: Instant) -> list[Record]:
        return [self._note(now)]

    def _cancel(self, command: CancelOrder, time: str, sequence: int) -> bytes:
        role = command.target.role
        if role is None or role is OrderRole.COMMITTED:
            return self._orders.cancel(command, time, sequence)
        rules.check_can_be_withdrawn(command.target)
        return self._proposals.withdraw(command, time, sequence)

    def _note(self, now: Instant) -> Noted:
        return Noted(self.name, now, self._numbers() | {"yesterday": self._yesterday})

    def _numbers(self) -> dict[str, Any]:
        """All the state that a note holds, apart from yesterday's."""
        return {
            "next_outbound": self.next_outbound,
            "next_inbound": self.next_inbound,
            "position": msgspec.to_builtins(self._position),
            "reader": self._decoder.state(),
            "quoter": self._quotes.state(),
            "pull_on_disconnect": self._instructions.chosen,
        }

    def _load(self, numbers: Mapping[str, Any]) -> None:
        self.next_outbound, self.next_inbound = numbers["next_outbound"], numbers["next_inbound"]
        self._position = msgspec.convert(numbers["position"], StreamPosition)
        self._decoder.restore(numbers["reader"])
        self._quotes.restore(numbers.get("quoter", {}))
        self._instructions.chosen = numbers.get("pull_on_disconnect")

    def _reset(self, earlier_today: int = 0) -> None:
        """Start the numbers again for a new session at the venue, after so many `earlier_today`."""
        self.next_outbound = self.next_inbound = 1
        self._position = StreamPosition(sequence_base=earlier_today * IDS_PER_SESSION)
        self._asked_again_at.clear()
        self._decoder.new_session(earlier_today)
        self._quotes.restore({})
        self._instructions.chosen = None
