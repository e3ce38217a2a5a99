"""Spreads, crosses and wholesale trades over FIX.

The nesting of these requests' groups is provisional: Euronext's public documents show it for reports only.
"""

from collections.abc import Callable, Sequence
from typing import Any, Final

from oms_adapters.encodings.fix import message, tags, wire
from oms_adapters.encodings.fix.wire import Fields, join
from oms_adapters.families.crosses import CrossResponse, NewCross, WholesaleTrade
from oms_adapters.families.strategies import DefineInstrument, RequestImplied
from oms_adapters.instrument import Kind
from oms_adapters.optiq import crosses, enums, rules, strategies
from oms_adapters.optiq.fix import codes
from oms_adapters.optiq.fix import parties as fix_parties
from oms_adapters.optiq.fix.codes import Encoded
from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.optiq.pending import PendingRequests
from oms_adapters.optiq.reports import rejected
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.reports import Filled, Report
from oms_adapters.terms import Side

DEFINITION_REQUEST: Final = "c"
DEFINITION: Final = "d"
WHOLESALE_ORDER: Final = "U64"
WHOLESALE_ORDER_ACK: Final = "U65"
IMPLIED_REQUEST: Final = "U66"
CROSS_ORDER: Final = "U67"

QUANTITY: Final = "53"
SECURITY_TYPE: Final = "167"
SECURITY_REQ_ID: Final = "320"
SECURITY_REQUEST_TYPE: Final = "321"
NO_LEGS: Final = "555"
LEG_PRICE: Final = "566"
LEG_SYMBOL: Final = "600"
LEG_SECURITY_ID: Final = "602"
LEG_SECURITY_ID_SOURCE: Final = "603"
LEG_SECURITY_TYPE: Final = "609"
LEG_SIDE: Final = "624"
LEG_LAST_PX: Final = "637"
SECURITY_SUB_TYPE: Final = "762"
LEG_PUT_OR_CALL: Final = "1358"
LEG_LAST_QTY: Final = "1418"
BID_QUOTE_ID: Final = "1747"
OFFER_QUOTE_ID: Final = "1748"
LEG_EXEC_ID: Final = "1893"
WHOLESALE_SIDE: Final = "21082"
WHOLESALE_TRADE_TYPE: Final = "21083"
LEG_ERROR_CODE: Final = "21084"
LIS_TRANSACTION_ID: Final = "21085"
LEG_RATIO: Final = "21091"
PARENT_EXEC_ID: Final = "21094"
ORDER_ACTOR_TYPE: Final = "21109"

_BY_SYMBOL: Final = 4
_MULTILEG: Final = "MLEG"
_ACCEPT: Final = "0"
_LEG_TYPES: Final = {Kind.FUTURE: "FUT", Kind.OPTION: "OPT", Kind.EQUITY: "CASH"}
_SIZES: Final = {Side.BUY: "134", Side.SELL: "135"}


class DealEncoder:
    """Encodes spread definitions, requests for implied execution, crosses and wholesale trades."""

    def __init__(self, settings: OptiqSettings, instruments: InstrumentTable) -> None:
        self._defaults = settings.defaults
        self._instruments = instruments
        self.encoders: dict[type, Callable[[Any, str], Encoded]] = {
            DefineInstrument: self._define,
            RequestImplied: self._request_implied,
            NewCross: self._cross,
            CrossResponse: self._cross,
            WholesaleTrade: self._wholesale,
        }

    def _define(self, command: DefineInstrument, time: str) -> Encoded:
        wanted = strategies.definition(self._instruments, command)
        body = join((SECURITY_REQ_ID, command.cl_ord_id), (SECURITY_REQUEST_TYPE, _BY_SYMBOL))
        body += _named(wanted.contract_index) + _structure(wanted.code) + join((NO_LEGS, len(wanted.legs)))
        for leg in wanted.legs:
            body += _leg(wanted.contract_index, leg) + join((LEG_RATIO, leg.ratio), (LEG_SIDE, leg.side))
            body += join((LEG_PUT_OR_CALL, leg.put_or_call), (LEG_PRICE, leg.price))
        return DEFINITION_REQUEST, body, wanted.symbol_index

    def _request_implied(self, command: RequestImplied, time: str) -> Encoded:
        index = self._instruments.book(command.symbol).index
        body = join((tags.CL_ORD_ID, command.cl_ord_id)) + _named(index)
        body += join((codes.EMM, enums.CENTRAL_ORDER_BOOK), (tags.ORDER_ID, command.venue_order_id))
        signer = rules.enquirer(command.clearing, self._defaults)
        return IMPLIED_REQUEST, body + fix_parties.enquiry_signature(signer), index

    def _cross(self, command: NewCross | CrossResponse, time: str) -> Encoded:
        cross = crosses.cross(self._instruments, self._defaults, command)
        body = join((tags.CL_ORD_ID, command.cl_ord_id)) + _named(cross.symbol_index)
        body += join(
            (codes.EMM, crosses.REQUEST_FOR_CROSS),
            (tags.PRICE, cross.price),
            (tags.ORDER_QTY, cross.quantity),
            (tags.ORD_TYPE, codes.ORDER_TYPES[enums.OrderType.LIMIT]),
            (ORDER_ACTOR_TYPE, cross.actor),
        )
        body += fix_parties.deal_signature(cross.signer) + _sides(cross.parties, cross.legs)
        return CROSS_ORDER, body, cross.symbol_index

    def _wholesale(self, command: WholesaleTrade, time: str) -> Encoded:
        trade = crosses.wholesale(self._instruments, self._defaults, command)
        body = join((tags.CL_ORD_ID, command.cl_ord_id)) + _named(trade.contract_index)
        body += join((WHOLESALE_TRADE_TYPE, trade.type), (LIS_TRANSACTION_ID, trade.transaction))
        body += _structure(trade.code) + join((tags.PRICE, trade.price), (QUANTITY, trade.quantity))
        body += fix_parties.deal_signature(trade.signer)
        body += join((WHOLESALE_SIDE, trade.side), (NO_LEGS, len(trade.legs)))
        for leg, quantity, parties in trade.legs:
            body += _leg(trade.contract_index, leg)
            body += join((LEG_PUT_OR_CALL, leg.put_or_call), (LEG_PRICE, leg.price), (LEG_SIDE, leg.side))
            body += join(*((_SIZES[party.side], quantity) for party in parties), (LEG_RATIO, leg.ratio))
            body += _sides(parties, legs=1)
        return WHOLESALE_ORDER, body, trade.symbol_index


def _named(index: int) -> str:
    return join((tags.SECURITY_ID, index), (tags.SECURITY_IDSOURCE, codes.SYMBOL_INDEX))


def _structure(code: str | None) -> str:
    return join((SECURITY_TYPE, code and _MULTILEG), (SECURITY_SUB_TYPE, code))


def _leg(contract_index: int, leg: strategies.WireLeg) -> str:
    return join(
        (LEG_SYMBOL, contract_index),
        (LEG_SECURITY_ID, leg.symbol_index),
        (LEG_SECURITY_ID_SOURCE, codes.SYMBOL_INDEX),
        (LEG_SECURITY_TYPE, _LEG_TYPES[leg.kind]),
    )


def _sides(parties: Sequence[crosses.Party], legs: int) -> str:
    return join((tags.NO_SIDES, len(parties))) + "".join(
        join((tags.SIDE, rules.SIDES[side]))
        + fix_parties.clearing_fields(clearing, cash=False, entry=True, legs=legs, deal=True)
        for side, clearing in parties
    )


def request_names(fields: Fields, frame: bytes) -> tuple[str, int]:
    """The id and the symbol index of a request with legs, as its encoder gave them."""
    return fields.get(SECURITY_REQ_ID) or fields[tags.CL_ORD_ID], int(message.decode(frame)[int(LEG_SECURITY_ID)])


class DealDecoder:
    """Decodes the answers to spread definitions and wholesale trades, and the legs of a spread's fill."""

    def __init__(self, instruments: InstrumentTable, pending: PendingRequests) -> None:
        self._instruments = instruments
        self._answer = pending.answer
        self.by_type: dict[str, Callable[[Fields, bytes], list[Report]]] = {
            DEFINITION: self._defined,
            WHOLESALE_ORDER_ACK: self._wholesale_ack,
        }

    def leg_fills(self, whole: Filled, frame: bytes) -> list[Report]:
        legs = (
            strategies.LegTrade(
                leg.get(LEG_SECURITY_ID),
                rules.SIDES_BY_CODE.get(leg.get(LEG_SIDE)),
                leg.get(LEG_LAST_QTY),
                leg.get(LEG_LAST_PX),
                leg.get(LEG_EXEC_ID),
            )
            for leg in _legs(frame)
        )
        return strategies.leg_fills(self._instruments, whole, legs)

    def _defined(self, fields: Fields, frame: bytes) -> list[Report]:
        request, index = fields[SECURITY_REQ_ID], wire.number(fields.get(tags.SECURITY_ID))
        self._answer(request)
        code = wire.number(fields.get(codes.ERROR_CODE))
        if code or index is None:
            return [rejected(request, code)]
        return [strategies.defined(self._instruments, request, index)]

    def _wholesale_ack(self, fields: Fields, frame: bytes) -> list[Report]:
        request, legs, time = fields[tags.CL_ORD_ID], _legs(frame), wire.instant(fields.get(codes.BOOK_IN_TIME))
        if fields[codes.ACK_STATUS] == _ACCEPT:
            ids = [(leg[LEG_SECURITY_ID], leg.get(BID_QUOTE_ID), leg.get(OFFER_QUOTE_ID)) for leg in legs]
            transaction = wire.number(fields.get(LIS_TRANSACTION_ID))
            report: Report = crosses.wholesale_accepted(self._instruments, request, transaction, time, ids)
        else:
            errors = (wire.number(fields.get(codes.ERROR_CODE)), *(leg.get(LEG_ERROR_CODE) for leg in legs))
            report = crosses.wholesale_rejected(request, time, errors)
        self._answer(request)
        return [report]


def _legs(frame: bytes) -> list[dict[str, int]]:
    """The numbers in each entry of NoLegs."""
    entries = message.decode(frame).group(int(NO_LEGS), codes.GROUPS[int(NO_LEGS)])
    return [
        {str(tag): number for tag, value in entry.fields if (number := codes.integer(value)) is not None}
        for entry in entries
    ]
