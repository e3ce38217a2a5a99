"""`sola-fix`: order entry and drop copy over FIX 4.2."""

from collections.abc import Callable, Mapping
from typing import Any, Final

from oms_adapters.commands import AmendOrder, CancelOrder, Command, MassCancel, NewOrder, StatusRequest, TakeOwnership
from oms_adapters.encodings.fix import names, tags
from oms_adapters.encodings.fix.dialect import Dialect
from oms_adapters.encodings.fix.session import FixSession
from oms_adapters.encodings.fix.wire import Fields
from oms_adapters.families.crosses import CommittedOrder, CrossResponse, NewCross
from oms_adapters.families.proposals import AcceptProposal, DeclineProposal, Propose
from oms_adapters.families.quotes import Protect, PullOnDisconnect, SendQuotes, SignIn
from oms_adapters.families.rfq import AnnounceInterest
from oms_adapters.families.strategies import DefineInstrument
from oms_adapters.instrument import Instrument
from oms_adapters.reports import Notice, Report
from oms_adapters.session import Enquiry, Traits, Unsupported
from oms_adapters.sola import rules
from oms_adapters.sola.fix import codes
from oms_adapters.sola.fix.deals import DealCodec
from oms_adapters.sola.fix.instruments import InstrumentTable, series_fields
from oms_adapters.sola.fix.proposals import ProposalCodec
from oms_adapters.sola.fix.reports import cancel_reject, execution_report
from oms_adapters.sola.fix.requests import RequestEncoder
from oms_adapters.sola.fix.settings import SolaFixSettings
from oms_adapters.terms import OrderRole

STATUS_REQUESTS_PER_DAY: Final = 5
_CANCELLED_AS_ORDERS: Final = frozenset({None, OrderRole.COMMITTED, OrderRole.CROSS_RESPONSE})


class SolaDialect(Dialect[SolaFixSettings]):
    """SOLA's FIX: which encoder each command goes to, and which decoder each message."""

    begin_string = "FIX.4.2"
    message_names = codes.MESSAGE_NAMES
    field_names = codes.FIELD_NAMES
    groups = codes.GROUPS

    def __init__(self, settings: SolaFixSettings, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(settings, instruments)
        self.sender_comp_id = settings.sender_comp_id
        self.target_comp_id = settings.target_comp_id
        self.resets_on_logout = settings.reset_on_logout
        self._requests = RequestEncoder(instruments)
        self._symbols = InstrumentTable(instruments.values())
        self._deals = deals = DealCodec(self._requests, self._symbols)
        self._proposals = proposals = ProposalCodec(settings.sender_comp_id, self._requests, self._symbols)
        self._writers: Mapping[type, tuple[str, Callable[[Any, str], str]]] = {
            DefineInstrument: ("c", deals.define),
            NewCross: ("s", deals.cross),
            CommittedOrder: (names.NEW_ORDER_SINGLE, deals.commit),
            CrossResponse: (names.NEW_ORDER_SINGLE, deals.respond),
            AnnounceInterest: ("R", deals.request_quote),
            Propose: ("AE", proposals.propose),
            AcceptProposal: ("AR", proposals.accept),
            DeclineProposal: ("AR", proposals.decline),
        }
        self._readers: Mapping[str, Callable[[Fields, bytes], list[Report]]] = {
            names.ORDER_CANCEL_REJECT: lambda fields, _: cancel_reject(fields),
            "d": deals.defined,
            "7": deals.announced,
            "b": deals.quote_requested,
            "AE": proposals.reports,
        }

    def list_instrument(self, instrument: Instrument) -> None:
        self._requests.list_instrument(instrument)
        self._symbols.add(instrument)

    def encode(self, command: Command, time: str) -> tuple[str, str]:
        if type(command) is NewOrder:  # Ahead of the match, whose patterns are slow.
            return names.NEW_ORDER_SINGLE, self._requests.new_order(command, time)
        match command:
            case CancelOrder() if command.target.role in _CANCELLED_AS_ORDERS:
                return names.ORDER_CANCEL_REQUEST, self._requests.cancel(command, time)
            case AmendOrder():
                return names.ORDER_CANCEL_REPLACE_REQUEST, self._requests.amend(command, time)
            case CancelOrder():
                rules.check_can_be_withdrawn(command.target)
                return "AR", self._proposals.withdraw(command, time)
            case StatusRequest():
                return names.ORDER_MASS_STATUS_REQUEST, self._requests.mass_status(command)
            case MassCancel():
                raise Unsupported("SOLA FIX has no mass cancel: orders are cancelled one by one")
            case TakeOwnership():
                raise Unsupported("SOLA FIX cannot take over another session's orders")
            case SignIn() | SendQuotes() | Protect() | PullOnDisconnect():
                raise Unsupported("SOLA FIX has no market making: quote over sola-sail")
        if type(command) not in self._writers:
            raise Unsupported(f"SOLA FIX has no {type(command).__name__}")
        kind, write = self._writers[type(command)]
        return kind, write(command, time)

    def reports(self, fields: Fields, frame: bytes) -> list[Report]:
        kind = fields[tags.MSG_TYPE]
        if kind == names.EXECUTION_REPORT:
            if tags.NO_SIDES in fields:
                return self._deals.both_sides(fields, frame)
            return execution_report(fields, self._symbols.find(fields), self._symbols)
        if kind in self._readers:
            return self._readers[kind](fields, frame)
        symbol = self._symbols.find(fields)
        return [Notice(f"The venue sent {self.message_names[kind]}{f' for {symbol}' if symbol else ''}")]


class SolaFixSession(FixSession[SolaFixSettings]):
    """A `sola-fix` session."""

    settings_type = SolaFixSettings
    dialect_type = SolaDialect
    instrument_columns = ("root", "expiry", "strike", "put_call")
    traits = Traits(
        enquiry=Enquiry.ALL_ORDERS,
        enquiries_per_day=STATUS_REQUESTS_PER_DAY,
        replace_sets_open_quantity=True,
        has_mass_cancel=False,
    )

    @classmethod
    def check_instrument(cls, instrument: Instrument) -> None:
        series_fields(instrument)

    def cl_ord_id(self, number: int) -> str:
        return f"{self.settings.cl_ord_id_prefix}{number}"
