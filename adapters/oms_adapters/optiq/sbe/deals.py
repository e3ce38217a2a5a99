"""Spreads, crosses and wholesale trades over SBE. They are rare, and take the general codec."""

from collections.abc import Callable
from typing import Any, Final

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.families.crosses import CrossResponse, NewCross, WholesaleTrade
from oms_adapters.families.strategies import DefineInstrument, RequestImplied
from oms_adapters.optiq import crosses, enums, rules, strategies
from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.optiq.pending import PendingRequests
from oms_adapters.optiq.rules import executor
from oms_adapters.optiq.sbe.fields import Fields, instant, number, required
from oms_adapters.optiq.sbe.parties import mifid_indicators, posting, short_codes
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.reports import Filled, Notice, Report
from oms_adapters.terms import Clearing, Side
from oms_adapters.units import Instant

_ACCEPTED: Final = 0
_QUANTITIES: Final = {Side.BUY: "bidQuantity", Side.SELL: "offerQuantity"}

REQUEST_NAMES: Final = {
    "Quotes": ("clientOrderID", "QuotesRep", "symbolIndex"),
    "MMSignIn": ("clientOrderID", None, "symbolIndex"),
    "MMProtectionRequest": ("clientOrderID", None, "symbolIndex"),
    "SecurityDefinitionRequest": ("securityReqID", "StrategyLegs", "legSymbolIndex"),
    "RequestForImpliedExecution": ("clientOrderID", None, "symbolIndex"),
    "CrossOrder": ("clientOrderID", None, "symbolIndex"),
    "NewWholesaleOrder": ("clientOrderID", "WholesaleLegsRep", "legSymbolIndex"),
}
"""Where each request has its id, and the instrument whose partition it goes to: in the root, or in a first entry."""


class DealEncoder:
    """Encodes spread definitions, requests for implied execution, crosses and wholesale trades."""

    def __init__(self, codec: Codec, settings: OptiqSettings, instruments: InstrumentTable) -> None:
        self._codec = codec
        self._settings = settings
        self._instruments = instruments
        self.encoders: dict[type, Callable[[Any, int, Instant], tuple[bytes, int]]] = {
            DefineInstrument: self._define,
            RequestImplied: self._request_implied,
            NewCross: self._cross,
            CrossResponse: self._cross,
            WholesaleTrade: self._wholesale,
        }

    def _define(self, command: DefineInstrument, sequence: int, now: Instant) -> tuple[bytes, int]:
        wanted = strategies.definition(self._instruments, command)
        frame = self._codec.encode(
            "SecurityDefinitionRequest",
            self._header(sequence, now),
            securityReqID=number(command.cl_ord_id),
            contractSymbolIndex=wanted.contract_index,
            strategyCode=wanted.code,
            StrategyLegs=[_leg(leg) for leg in wanted.legs],
        )
        return frame, wanted.symbol_index

    def _request_implied(self, command: RequestImplied, sequence: int, now: Instant) -> tuple[bytes, int]:
        clearing = rules.enquirer(command.clearing, self._settings.defaults)
        index = self._instruments.book(command.symbol).index
        frame = self._codec.encode(
            "RequestForImpliedExecution",
            self._header(sequence, now) | _signed(command.cl_ord_id, clearing),
            symbolIndex=index,
            eMM=enums.CENTRAL_ORDER_BOOK,
            orderID=number(command.venue_order_id),
            clientIdentificationShortCode=clearing.client_identification,
        )
        return frame, index

    def _cross(self, command: NewCross | CrossResponse, sequence: int, now: Instant) -> tuple[bytes, int]:
        cross = crosses.cross(self._instruments, self._settings.defaults, command)
        sides = [party.clearing for party in cross.parties]
        frame = self._codec.encode(
            "CrossOrder",
            self._header(sequence, now) | _signed(command.cl_ord_id, cross.signer),
            symbolIndex=cross.symbol_index,
            eMM=crosses.REQUEST_FOR_CROSS,
            orderSide=cross.side,
            orderType=enums.OrderType.LIMIT,
            orderPx=cross.price,
            orderQty=cross.quantity,
            orderActorType=cross.actor,
            FreeTextSection=[{"freeText": side.text} for side in sides if any(each.text for each in sides)],
            MiFIDShortcodes=[short_codes(side) for side in sides],
            ClearingFieldsX=[_account(side, cross.legs) for side in sides],
        )
        return frame, cross.symbol_index

    def _wholesale(self, command: WholesaleTrade, sequence: int, now: Instant) -> tuple[bytes, int]:
        trade = crosses.wholesale(self._instruments, self._settings.defaults, command)
        frame = self._codec.encode(
            "NewWholesaleOrder",
            self._header(sequence, now) | _signed(command.cl_ord_id, trade.signer),
            contractSymbolIndex=trade.contract_index,
            wholesaleTradeType=trade.type,
            lISTransactionID=trade.transaction,
            strategyCode=trade.code,
            price=trade.price,
            quantity=trade.quantity,
            wholesaleSide=trade.side,
            WholesaleLegsRep=[
                _leg(leg) | {_QUANTITIES[party.side]: quantity for party in parties}
                for leg, quantity, parties in trade.legs
            ],
            WholesaleClientRep=[
                {"symbolIndex": leg.symbol_index, "side": rules.SIDES[side], "freeText": clearing.text}
                | _account(clearing)
                | short_codes(clearing, "clientIdentificationShortCode")
                for leg, _, parties in trade.legs
                for side, clearing in parties
            ],
        )
        return frame, trade.symbol_index

    def _header(self, sequence: int, now: Instant) -> Fields:
        return {"clMsgSeqNum": sequence, "firmID": self._settings.firm_id, "sendingTime": now}


def _signed(cl_ord_id: str, signer: Clearing) -> Fields:
    return {
        "clientOrderID": number(cl_ord_id),
        "executionWithinFirmShortCode": executor(signer),
        "miFIDIndicators": mifid_indicators(signer),
    }


def _leg(leg: strategies.WireLeg) -> Fields:
    return {
        "legSymbolIndex": leg.symbol_index,
        "legSecurityType": strategies.SECURITY_TYPES[leg.kind],
        "legPrice": leg.price,
        "legSide": leg.side,
        "legRatio": leg.ratio,
        "legPutOrCall": leg.put_or_call,
    }


def _account(clearing: Clearing, legs: int = 1) -> Fields:
    return posting(clearing, legs) | {
        "longClientID": clearing.long_client_id,
        "accountType": clearing.account_type and rules.ACCOUNT_TYPES[clearing.account_type],
        "tradingCapacity": clearing.trading_capacity and rules.CAPACITIES[clearing.trading_capacity],
    }


def request_names(codec: Codec, frame: bytes) -> tuple[int, int]:
    """The id and the symbol index of one of `REQUEST_NAMES`, as its encoder gave them."""
    name, fields = codec.decode(frame)
    request, group, index = REQUEST_NAMES[name]
    return fields[request], (fields if group is None else fields[group][0])[index]


class DealDecoder:
    """Decodes the answers to spread definitions and wholesale trades, and the legs of a spread's fill."""

    def __init__(self, codec: Codec, instruments: InstrumentTable, pending: PendingRequests) -> None:
        self._codec = codec
        self._instruments = instruments
        self._pending = pending
        self.handlers: dict[str, Callable[[bytes], list[Report]]] = {
            "SecurityDefinitionAck": self._defined,
            "WholesaleOrderAck": self._wholesale_ack,
        }

    def leg_fills(self, whole: Filled, frame: bytes) -> list[Report]:
        legs = (
            strategies.LegTrade(
                leg["legInstrumentID"],
                rules.SIDES_BY_CODE.get(leg["legSide"]),
                leg["legLastQty"],
                leg["legLastPx"],
                leg["executionID"],
            )
            for leg in self._codec.decode(frame).fields["StrategyFields"]
        )
        return strategies.leg_fills(self._instruments, whole, legs)

    def _defined(self, frame: bytes) -> list[Report]:
        fields = self._codec.decode(frame).fields
        request, index = str(required(fields, "securityReqID")), required(fields, "symbolIndex")
        self._pending.answer(request)
        return [strategies.defined(self._instruments, request, index)]

    def _wholesale_ack(self, frame: bytes) -> list[Report]:
        fields = self._codec.decode(frame).fields
        legs, time = fields["WholesaleAckLegsRep"], instant(fields["bookIn"])
        ids = [(required(leg, "legSymbolIndex"), leg["legBidOrderID"], leg["legOfferOrderID"]) for leg in legs]
        if fields["clientOrderID"] is None:
            return [Notice(f"the venue answered wholesale trade {fields['lISTransactionID']}, naming no request")]
        request = str(fields["clientOrderID"])
        self._pending.answer(request)
        if fields["responseType"] == _ACCEPTED:
            return [crosses.wholesale_accepted(self._instruments, request, fields["lISTransactionID"], time, ids)]
        codes = (fields["errorCode"], *(leg["legErrorCode"] for leg in legs))
        return [crosses.wholesale_rejected(request, time, codes)]
