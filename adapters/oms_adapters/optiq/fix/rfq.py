"""Requests for quote in FIX. As in SBE, each message starts from the fields of a plain order.

Provisional: the public specification prints PotentialMatchingPrice and OrderCategory with a digit missing, and the
audit with no tags. Nor does it say where a QuoteRequestReject has its error code.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Final, TypeAlias

from oms_adapters.commands import NewOrder
from oms_adapters.encodings.fix import names, tags, wire
from oms_adapters.encodings.fix.wire import Fields, join
from oms_adapters.families.rfq import AnnounceInterest, AnswerRfq, ConfirmRfq, RequestQuotes
from oms_adapters.optiq import rfq, rfq_reports, rules
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK, AckType
from oms_adapters.optiq.fix import codes, parties
from oms_adapters.optiq.fix.codes import Encoded
from oms_adapters.optiq.fix.settings import OptiqFixSettings
from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.reports import Report
from oms_adapters.session import Unsupported
from oms_adapters.terms import Terms

Pairs: TypeAlias = Iterable[tuple[str, object]]

QUOTE_REQUEST: Final = "R"
QUOTE_REQUEST_REJECT: Final = "AG"
REPORT_TYPES: Final = ("U35", "U36", "U37", "U72")

QUOTE_REQ_ID: Final = "131"
QUOTE_TYPE: Final = "537"
EXPOSURE_DURATION: Final = "1629"
NUM_OF_COMPETITORS: Final = "1913"
DARK_EXECUTION_INSTRUCTION: Final = "20052"
POTENTIAL_MATCHING_PRICE: Final = "21030"
POTENTIAL_MATCHING_QUANTITY: Final = "21031"
NUMBER_OF_LPS: Final = "21034"
ANSWER_INDICATOR: Final = "21037"
CONFIRMATION_INDICATOR: Final = "21038"
ORDER_CATEGORY: Final = "21041"

ACK_TYPES: Final = {"j": AckType.RFQ, "%": AckType.AUTO_RFQ_CONFIRMED}
"""SBE's acknowledgement type, by ExecType."""

_MANUAL: Final = 0
_AVERAGE_PRICE: Final = "T"
_DARK_BITS: Final = 7
_LONGEST_NUMBER: Final = 20
_PROVISIONAL_TYPES: Final = frozenset({QUOTE_REQUEST_REJECT, "U36", "U72"})
_NOT_IN_A_REQUEST: Final = dict.fromkeys(
    (tags.ORD_TYPE, tags.TIME_IN_FORCE, tags.NO_SIDES, codes.CANCEL_ON_DISCONNECTION_INDICATOR, codes.LP_ROLE)
)
_REPORT_FIELDS: Final = {
    QUOTE_REQ_ID: "quoteReqID",
    tags.SECURITY_ID: "symbolIndex",
    tags.SIDE: "orderSide",
    tags.ORDER_QTY: "orderQty",
    tags.MIN_QTY: "minOrderQty",
    POTENTIAL_MATCHING_PRICE: "potentialMatchingPX",
    POTENTIAL_MATCHING_QUANTITY: "potentialMatchingQty",
    NUMBER_OF_LPS: "numberOfLPs",
}
_AUDITED_FIELDS: Final = {
    tags.PRICE: "orderPrice",
    tags.LAST_QTY: "lastTradedQuantity",
    tags.MIN_QTY: "minimumOrderQuantity",
}
_ORIGINS: Final = {"11": rfq.Origin.BOOK, "12": rfq.Origin.ANSWER}


def provisional(fields: Fields) -> bool:
    """Whether a message rests on tags that Euronext's public documents do not confirm."""
    return fields.get(tags.MSG_TYPE) in _PROVISIONAL_TYPES or ORDER_CATEGORY in fields


class RfqEncoder:
    """Encodes requests for quote, their answers and their confirmations."""

    def __init__(
        self,
        settings: OptiqFixSettings,
        instruments: InstrumentTable,
        new_order: Callable[[NewOrder, str], Encoded],
    ) -> None:
        self._settings = settings
        self._instruments = instruments
        self._new_order = new_order
        self.encoders: dict[type, Callable[[Any, str], Encoded]] = {
            AnnounceInterest: self._announce,
            RequestQuotes: self._request,
            AnswerRfq: self._answer,
            ConfirmRfq: self._confirm,
        }

    def _announce(self, command: AnnounceInterest, time: str) -> Encoded:
        index, side, quantity = rfq.interest(self._instruments, command)
        fields = join(
            (tags.TRANSACT_TIME, time),
            (tags.CL_ORD_ID, command.cl_ord_id),
            (tags.SECURITY_ID, index),
            (tags.SECURITY_IDSOURCE, codes.SYMBOL_INDEX),
            (codes.EMM, CENTRAL_ORDER_BOOK),
            (tags.SIDE, side),
            (tags.ORDER_QTY, quantity),
        )
        signer = rules.enquirer(command.clearing, self._settings.defaults)
        return QUOTE_REQUEST, fields + parties.enquiry_signature(signer), index

    def _request(self, command: RequestQuotes, time: str) -> Encoded:
        book = self._instruments.book(command.symbol)
        terms = rfq.as_order(command, book)
        if command.disclose_firm:
            raise Unsupported("Optiq FIX has no field for disclose_firm")
        more: list[tuple[str, object]] = [
            _dark(rfq.dark_instruction(command.min_per_fill)),
            (QUOTE_TYPE, rfq.RfqType.AUTOMATIC if command.automatic else _MANUAL),
        ]
        if automatic := command.automatic:
            more += [
                (tags.PRICE, book.to_wire(automatic.limit_price)),
                (NUM_OF_COMPETITORS, automatic.min_providers),
                (EXPOSURE_DURATION, automatic.seconds),
            ]
        changes = {**_NOT_IN_A_REQUEST, tags.SIDE: rules.side_code(command.side)}
        return QUOTE_REQUEST, self._order(command.cl_ord_id, terms, time, changes, more), book.index

    def _answer(self, command: AnswerRfq, time: str) -> Encoded:
        book = self._instruments.book(command.terms.symbol)
        more: list[tuple[str, object]] = [(QUOTE_REQ_ID, rfq.reference_of(command, book)), (ANSWER_INDICATOR, 1)]
        rfq.check_answer(command, self._settings.defaults)
        if command.min_per_fill:
            more.append(_dark(rfq.dark_instruction(True, sweep=False)))
        body = self._order(command.cl_ord_id, command.terms, time, {codes.LP_ROLE: rfq.PROVIDER_ROLE}, more)
        return names.NEW_ORDER_SINGLE, body, book.index

    def _confirm(self, command: ConfirmRfq, time: str) -> Encoded:
        book = self._instruments.book(command.terms.symbol)
        dark = _dark(rfq.dark_instruction(command.min_per_fill))
        more = [(QUOTE_REQ_ID, rfq.reference_of(command, book)), (CONFIRMATION_INDICATOR, 1), dark]
        body = self._order(command.cl_ord_id, command.terms, time, {tags.ORD_TYPE: _AVERAGE_PRICE}, more)
        return names.NEW_ORDER_SINGLE, body, book.index

    def _order(self, cl_ord_id: str, terms: Terms, time: str, changes: Mapping[str, object], more: Pairs) -> str:
        """A plain order's body with some values changed or, given None, left out. `more` goes ahead of its groups."""
        if not self._settings.allow_provisional:
            raise Unsupported(
                "some FIX tags of Optiq's requests for quote are provisional, because the venue's own are not public. "
                "Accept ours with allow_provisional = true, or use SBE"
            )
        _, body, _ = self._new_order(NewOrder(cl_ord_id, terms), time)
        pairs = (field.partition("=") for field in body.split("\x01")[:-1])
        return join(*more, *((tag, changes.get(tag, value)) for tag, _, value in pairs))


def _dark(bits: int) -> tuple[str, object]:
    return DARK_EXECUTION_INSTRUCTION, parties.bitmap(bits, _DARK_BITS)


def read_report(instruments: InstrumentTable, fields: Fields, frame: bytes) -> list[Report]:
    """Decode an RFQ notification, status or audit, by giving its fields SBE's names."""
    named: dict[str, Any] = {name: _number(fields.get(tag, "")) for tag, name in _REPORT_FIELDS.items()}
    bits = fields.get(DARK_EXECUTION_INSTRUCTION, "").split()
    named["darkExecutionInstruction"] = sum(1 << n for n, bit in enumerate(bits[:_DARK_BITS]) if bit == "1")
    audited = named["RFQCounterparts"] = []
    for tag, value in wire.pairs(frame):
        if tag == codes.ORDER_ORIGINATION:
            audited.append({"orderOrigin": _ORIGINS.get(value)})
        elif audited and tag in _AUDITED_FIELDS:
            audited[-1][_AUDITED_FIELDS[tag]] = _number(value)
    return rfq_reports.read(codes.MESSAGE_NAMES[fields[tags.MSG_TYPE]], instruments, named)


def _number(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdecimal() and len(text) <= _LONGEST_NUMBER else None
