"""SOLA's own FIX tags, and what its values mean."""

from collections.abc import Mapping
from typing import Final

from oms_adapters.encodings.fix import names
from oms_adapters.instrument import Kind, PutCall
from oms_adapters.terms import AccountType, OpenClose, OrderType, Side, TimeInForce, Trigger

CANCELLATION_AND_AMENDMENTS: Final = "847"
STOP_PX_CONDITION: Final = "5255"
ACCOUNT_PROFILE: Final = "8001"
SHARES: Final = "53"
QUOTE_ACK_STATUS: Final = "297"
QUOTE_REJECT_REASON: Final = "300"
RATIO_QTY: Final = "319"
SECURITY_REQ_ID: Final = "320"
SECURITY_REQUEST_TYPE: Final = "321"
SECURITY_RESPONSE_TYPE: Final = "323"
CONTRA_TRADER: Final = "337"
TRADE_PUBLISH_INDICATOR: Final = "1390"
SECURITY_ALT_ID: Final = "10455"

STRATEGY: Final = "STR"
DEFERRED: Final = "2"

SIDES: Final[Mapping[Side, str]] = {Side.BUY: "1", Side.SELL: "2"}
SECURITY_TYPES: Final[Mapping[Kind, str]] = {Kind.FUTURE: "FUT", Kind.OPTION: "OPT"}
PUT_OR_CALL: Final[Mapping[PutCall, str]] = {PutCall.PUT: "0", PutCall.CALL: "1"}
OPEN_CLOSE: Final[Mapping[OpenClose, str]] = {OpenClose.OPEN: "O", OpenClose.CLOSE: "C"}

ORDER_TYPES: Final[Mapping[OrderType, str]] = {
    OrderType.LIMIT: "2",
    OrderType.ICEBERG: "2",
    OrderType.MARKET: "V",
    OrderType.MARKET_TO_LIMIT: "1",  # The standard's market order goes no further than the best price here.
    OrderType.STOP: "W",
    OrderType.STOP_LIMIT: "4",
    OrderType.IF_TOUCHED: "W",
    OrderType.IF_TOUCHED_LIMIT: "4",
}
WAITING_ORDER_TYPES: Final = frozenset("34W")

_STOP: Final = {Trigger.LAST: "S", Trigger.BID: "E", Trigger.ASK: "I"}
_IF_TOUCHED: Final = {Trigger.LAST: "T", Trigger.BID: "F", Trigger.ASK: "H"}
STOP_CONDITIONS: Final[Mapping[OrderType, Mapping[Trigger, str]]] = {
    OrderType.STOP: _STOP,
    OrderType.STOP_LIMIT: _STOP,
    OrderType.IF_TOUCHED: _IF_TOUCHED,
    OrderType.IF_TOUCHED_LIMIT: _IF_TOUCHED,
}

VALIDITIES: Final[Mapping[TimeInForce, str]] = {
    TimeInForce.DAY: "0",
    TimeInForce.GTC: "1",
    TimeInForce.IOC: "3",
    TimeInForce.FOK: "3",  # With the whole quantity as the minimum.
    TimeInForce.GTD: "6",
}
WHILE_CONNECTED: Final = "W"

ACCOUNT_TYPES: Final[Mapping[AccountType, str]] = {
    AccountType.CLIENT: "C",
    AccountType.NON_SEGREGATED_CLIENT: "N",
    AccountType.HOUSE: "F",
    AccountType.LIQUIDITY_PROVIDER: "P",
}
MATCHED_PRINCIPAL: Final = "B"

ENDINGS: Final[Mapping[str, str]] = {
    "4": "cancelled",
    "C": "expired",
    "F": "eliminated: outside the instrument's price limits",
    "G": "eliminated by the circuit breaker",
    "I": "eliminated on disconnection",
    "M": "eliminated by market control",
    "U": "eliminated: a leg has no price",
    "Z": "eliminated by self-execution prevention",
}
"""Why an order ended, by OrdStatus (39)."""

ORDER_REJECT_REASONS: Final[Mapping[int, str]] = {
    0: "refused by the venue",
    1: "unknown symbol",
    2: "exchange closed",
    3: "order exceeds a limit",
    4: "too late to enter",
    5: "unknown order",
    6: "duplicate order",
    7: "duplicate of an order given by voice",
    8: "stale order",
    9: "refused by the venue",
}
"""The standard's values of OrdRejReason (103). A higher one is a SOLA error code."""

MESSAGE_NAMES: Final[Mapping[str, str]] = {
    **names.MESSAGE_NAMES,
    "7": "Advertisement",
    "b": "QuoteAcknowledgement",
    "c": "SecurityDefinitionRequest",
    "d": "SecurityDefinition",
    "s": "NewOrderCross",
    "R": "QuoteRequest",
    "AE": "TradeCaptureReport",
    "AR": "TradeCaptureReportAck",
}

FIELD_NAMES: Final[Mapping[int, str]] = {
    **names.FIELD_NAMES,
    32: "LastShares",
    2: "AdvId",
    4: "AdvSide",
    5: "AdvTransType",
    53: "Shares",
    297: "QuoteAckStatus",
    300: "QuoteRejectReason",
    310: "UnderlyingSecurityType",
    311: "UnderlyingSymbol",
    313: "UnderlyingMaturityMonthYear",
    314: "UnderlyingMaturityDay",
    315: "UnderlyingPutOrCall",
    316: "UnderlyingStrikePrice",
    319: "RatioQty",
    320: "SecurityReqID",
    321: "SecurityRequestType",
    323: "SecurityResponseType",
    337: "ContraTrader",
    448: "PartyID",
    566: "LegPrice",
    571: "TradeReportID",
    577: "ClearingInstruction",
    581: "CaptRptAccountType",
    600: "LegSymbol",
    609: "LegSecurityType",
    610: "LegMaturityMonthYear",
    612: "LegStrikePrice",
    624: "LegSide",
    687: "LegQty",
    856: "TradeReportType",
    1041: "FirmTradeID",
    1117: "RootPartyID",
    1358: "LegPutOrCall",
    9433: "TextExecutionReport",
    16453: "ProposalType",
    16454: "LegMaturityDay",
    847: "CancellationAndAmendments",
    1390: "TradePublishIndicator",
    5255: "StopPxCondition",
    8001: "AccountProfile",
    9459: "SpecialTradeInd",
    10455: "SecurityAltID",
    16455: "BestPriceSetter",
}

GROUPS: Final[Mapping[int, frozenset[int]]] = {
    382: frozenset({375}),
    552: frozenset({54, 11, 1, 8001, 77, 58, 47}),
    146: frozenset({311, 310, 317, 313, 314, 315, 316, 319, 54, 1194}),
    555: frozenset(
        {600, 613, 609, 610, 16454, 1358, 612, 1194, 687, 566, 624, 37, 448, 577, 581, 77, 8001, 9433, 852, 39, 11}
    ),
}
