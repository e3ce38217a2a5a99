"""Optiq's FIX: its own message types, tags and values. Those that SBE spells alike are in `enums`."""

from collections.abc import Collection, Mapping
from typing import Final, TypeAlias

from oms_adapters.encodings.fix import names
from oms_adapters.optiq import enums
from oms_adapters.terms import SelfTradePrevention, TradingCapacity

Encoded: TypeAlias = tuple[str, str, int]
"""A request's MsgType, its body and the symbol index that it names."""

MASS_CANCEL_REQUEST: Final = "q"
MASS_CANCEL_REPORT: Final = "r"
USER_NOTIFICATION: Final = "CB"
REQUEST_ACK: Final = "Uy"
OWNERSHIP_REQUEST: Final = "U18"
OWNERSHIP_REQUEST_ACK: Final = "U29"
SYNCHRONIZATION_LIST: Final = "U50"
SYNCHRONIZATION_TIME: Final = "U51"
ERG_COMMAND: Final = "U68"
ERG_COMMAND_ACK: Final = "U69"
GET_RISK_CONTROLS: Final = "U70"
RISK_CONTROL_DETAILS: Final = "U71"
CLEAR_BOOK: Final = "U75"

MESSAGE_NAMES: Final[Mapping[str, str]] = {
    **names.MESSAGE_NAMES,
    MASS_CANCEL_REQUEST: "OrderMassCancelRequest",
    MASS_CANCEL_REPORT: "OrderMassCancelReport",
    USER_NOTIFICATION: "UserNotification",
    REQUEST_ACK: "RequestAckMessage",
    OWNERSHIP_REQUEST: "OwnershipRequest",
    OWNERSHIP_REQUEST_ACK: "OwnershipRequestAck",
    SYNCHRONIZATION_LIST: "InstrumentSynchronizationList",
    SYNCHRONIZATION_TIME: "SynchronizationTime",
    ERG_COMMAND: "ERGCommand",
    ERG_COMMAND_ACK: "ERGCommandAck",
    GET_RISK_CONTROLS: "GetRiskControls",
    RISK_CONTROL_DETAILS: "RiskControlDetails",
    CLEAR_BOOK: "ClearBook",
    "c": "SecurityDefinitionRequest",
    "d": "SecurityDefinition",
    "R": "QuoteRequest",
    "AG": "QuoteRequestReject",
    "AR": "TradeCaptureReportAck",
    "U35": "RFQNotification",
    "U36": "RFQMatchingStatus",
    "U37": "RFQLPMatchingStatus",
    "U64": "NewWholesaleOrder",
    "U65": "WholesaleOrderAck",
    "U66": "RequestForImpliedExecution",
    "U67": "CrossOrder",
    "U72": "RFQAudit",
    "U76": "ERGMEPBreachAlert",
}

PARTY_ID_SOURCE: Final = "447"
PARTY_ID: Final = "448"
PARTY_ROLE: Final = "452"
NO_PARTY_IDS: Final = "453"
NESTED_PARTY_ID: Final = "524"
NESTED_PARTY_ID_SOURCE: Final = "525"
MASS_CANCEL_REQUEST_TYPE: Final = "530"
TOTAL_AFFECTED_ORDERS: Final = "533"
NESTED_PARTY_ROLE: Final = "538"
NO_NESTED_PARTY_IDS: Final = "539"
CLEARING_INSTRUCTION: Final = "577"
USER_STATUS: Final = "926"
DISPLAY_QTY: Final = "1138"
INSTRUMENT_SCOPE_SECURITY_ID: Final = "1538"
ORDER_ORIGINATION: Final = "1724"
SELF_MATCH_PREVENTION_ID: Final = "2362"
PARTY_ROLE_QUALIFIER: Final = "2376"
NESTED_PARTY_ROLE_QUALIFIER: Final = "2384"
NO_ORDER_ATTRIBUTES: Final = "2593"
ORDER_ATTRIBUTE_TYPE: Final = "2594"
ORDER_ATTRIBUTE_VALUE: Final = "2595"
ACK_STATUS: Final = "5711"
ACCOUNT_CODE: Final = "6399"
POSTING_ACTION: Final = "7443"
ERROR_CODE: Final = "9955"
COLLAR_REJ_TYPE: Final = "9962"
EMM: Final = "20020"
LP_ROLE: Final = "20021"
RESYNCHRONIZATION_ID: Final = "20030"
LAST_BOOK_IN_TIME: Final = "20031"
TRIGGERED_STOP_TIME_IN_FORCE: Final = "20175"
BREACHED_COLLAR_PRICE: Final = "21001"
BOOK_IN_TIME: Final = "21002"
TRADE_TYPE: Final = "21010"
STP_AGGRESSOR_INDICATOR: Final = "21015"
CANCEL_ON_DISCONNECTION_INDICATOR: Final = "21018"
OE_PARTITION_ID: Final = "21019"
QUEUEING_INDICATOR: Final = "21020"
LOGICAL_ACCESS_ID: Final = "21021"
SOFTWARE_PROVIDER: Final = "21050"
REQUEST_ID: Final = "21060"
TRADE_QUALIFIER: Final = "21080"
TARGET_PARTY_ID: Final = "21095"
ERG_ACTION_TYPE: Final = "21097"
TARGET_FIRM_ID: Final = "21098"
TARGET_LOGICAL_ACCESS_ID: Final = "21099"
PURGE: Final = "21100"
OSL_FLAG: Final = "21101"
ORDER_SIZE_LIMIT: Final = "21102"
RISK_CONTROL_TYPE: Final = "21103"
ERG_STATUS: Final = "21105"
NO_PARAMETERS: Final = "21107"
TARGET_CLIENT_SHORT_CODE: Final = "21108"
EVALUATED_PRICE: Final = "21802"
LONG_CLIENT_ID: Final = "21804"
FINAL_SECURITY_ID: Final = "21805"
FINAL_EXEC_ID: Final = "21806"
ORDER_AMOUNT_LIMIT: Final = "21809"

_FIELDS: Final = """447 PartyIDSource 448 PartyID 452 PartyRole 453 NoPartyIDs 524 NestedPartyID 525 NestedPartyIDSource
    530 MassCancelRequestType 531 MassCancelResponse 533 TotalAffectedOrders 538 NestedPartyRole 539 NoNestedPartyIDs
    577 ClearingInstruction 600 LegSymbol 602 LegSecurityID 603 LegSecurityIDSource 624 LegSide 637 LegLastPx
    926 UserStatus 1138 DisplayQty 1369 MassActionReportID 1418 LegLastQty 1538 InstrumentScopeSecurityID
    1539 InstrumentScopeSecurityIDSource 1656 NoInstrumentScopes 1724 OrderOrigination 1788 LegID 1893 LegExecID
    1903 RegulatoryTradeID 1906 RegulatoryTradeIDType 1907 NoRegulatoryTradeIDs 2362 SelfMatchPreventionID
    2376 PartyRoleQualifier 2384 NestedPartyRoleQualifier 2411 RegulatoryLegRefID 2593 NoOrderAttributes
    2594 OrderAttributeType 2595 OrderAttributeValue 5711 AckStatus 5979 OEGINFromMember 6399 AccountCode
    7443 PostingAction 7764 OEGOUTToME 7765 OEGINFromME 9941 TechnicalOrdType 9955 ErrorCode 9962 CollarRejType
    20020 EMM 20021 LPRole 20030 ResynchronizationID 20031 LastBookInTime 20175 TriggeredStopTimeInForce
    21001 BreachedCollarPrice 21002 BookINTime 21003 BookOUTTime 21004 OrderPriority 21005 ClientMessageSendingTime
    21010 TradeType 21013 AckPhase 21014 AckQualifiers 21015 STPAggressorIndicator 21018 CancelOnDisconnectionIndicator
    21019 OEPartitionID 21020 QueueingIndicator 21021 LogicalAccessID 21023 ExecPhase 21050 SoftwareProvider
    21060 RequestID 21080 TradeQualifier 21093 ParentSecurityID 21094 ParentExecID 21095 TargetPartyID
    21097 ERGActionType 21098 TargetFirmID 21099 TargetLogicalAccessID 21100 Purge 21101 OSLFlag 21102 OrderSizeLimit
    21103 RiskControlType 21105 ERGStatus 21107 NoParameters 21108 TargetClientShortCode 21804 LongClientID
    21802 EvaluatedPrice 21803 MessagePriceNotation 21805 FinalSecurityID 21806 FinalExecID 21808 OALFlag
    21809 OrderAmountLimit 21811 MEPFlag 21812 MaximumLongExposure 21813 MaximumShortExposure
    21814 MEPBreachAction 21815 NoThresholds 21816 ThresholdBreachAction 21817 ThresholdValue 21818 ExposureSide
    21819 PositionLimit 21820 CurrentExposure 21821 IsBlocked 21823 MarketCondition 21824 TargetMarketPlaceID
    53 Quantity 134 BidSize 135 OfferSize 320 SecurityReqID 321 SecurityRequestType 555 NoLegs 566 LegPrice
    609 LegSecurityType 762 SecuritySubType 1358 LegPutOrCall 1747 BidQuoteID 1748 OfferQuoteID 21082 WholesaleSide
    21083 WholesaleTradeType 21084 LegErrorCode 21085 LISTransactionID 21091 LegRatio 21109 OrderActorType
    131 QuoteReqID
    537 QuoteType 658 QuoteRequestRejectReason 1629 ExposureDuration 1913 NumOfCompetitors
    20052 DarkExecutionInstruction 21030 PotentialMatchingPrice 21031 PotentialMatchingQuantity 21034 NumberOfLPs
    21035 RFQUpdateType 21037 RFQAnswerIndicator 21038 RFQConfirmationIndicator 21041 OrderCategory
    21110 NoRFQCounterparts"""
FIELD_NAMES: Final[Mapping[int, str]] = {
    **names.FIELD_NAMES,
    **dict(zip(map(int, _FIELDS.split()[::2]), _FIELDS.split()[1::2], strict=True)),
}

# Provisional: Euronext's public documents show the nesting of groups in the ExecutionReport only.
_NESTED_PARTIES: Final = (524, 525, 538, 2384)
_EXPOSURE: Final = (21811, 21812, 21813, 21814, 21815, 21816, 21817, 21823, 21824)
_SIDE: Final = (54, 577, 58, 1, 6399, 20021, 9941, 7443, 29, 21804, 539, *_NESTED_PARTIES, 21086, 21087, 21088)
_LEG_TERMS: Final = (609, 612, 566, 1358, 134, 135, 1747, 1748, 21084, 21089, 21090, 21091, 21092)
GROUPS: Final[Mapping[int, Collection[int]]] = {
    146: (48, 22, 20020),
    453: (448, 447, 452, 2376),
    539: _NESTED_PARTIES,
    552: _SIDE,
    555: (600, 602, 603, 637, 1418, 624, 1893, 1788, *_LEG_TERMS, 552, *_SIDE),
    1656: (1538, 1539),
    1907: (1903, 1906, 2411),
    2593: (2594, 2595),
    21110: (1724, 44, 32, 20052, 110),
    21107: (21098, 21095, 21108, 21099, 48, 22, 20020, 21105, 21101, 21102, 21808, 21809, *_EXPOSURE),
}

SYMBOL_INDEX: Final = 8
"""The SecurityIDSource of every instrument."""
SHORT_CODE: Final = "P"
PROPRIETARY: Final = "D"
CLIENT_ROLE: Final = 3
CLEARING_FIRM_ROLE: Final = 4
EXECUTING_TRADER_ROLE: Final = 12
NON_EXECUTING_BROKER_ROLE: Final = 26
INVESTMENT_DECISION_ROLE: Final = 122
ALGORITHM: Final = 22
FIRM: Final = 23
PERSON: Final = 24
DIRECT_ACCESS: Final = 5
RESERVED_CLIENTS: Final[Mapping[int | None, int]] = {1: 0, 2: 1}
"""The short codes for an aggregated order and for one pending allocation, which FIX gives as order attributes."""
RISK_REDUCTION: Final = 3
USER_STATUS_OFFSET: Final = 100

ORDER_TYPES: Final[Mapping[enums.OrderType, str]] = {each: str(each.value) for each in enums.OrderType} | {
    enums.OrderType.MARKET_TO_LIMIT: "K",
    enums.OrderType.ICEBERG: "X",
}
CAPACITIES: Final[Mapping[TradingCapacity | None, int]] = {
    TradingCapacity.OWN_ACCOUNT: 7,
    TradingCapacity.MATCHED_PRINCIPAL: 8,
    TradingCapacity.OTHER: 9,
}
PREVENTIONS: Final[Mapping[SelfTradePrevention | None, int]] = {
    SelfTradePrevention.CANCEL_RESTING: 0,
    SelfTradePrevention.CANCEL_INCOMING: 1,
    SelfTradePrevention.CANCEL_BOTH: 2,
}

KILL_REASONS: Final[Mapping[str, int]] = {
    "4": 1, "C": 2, "U": 3, "O": 4, "3": 5, "a": 7, "X": 8, "b": 11, "Q": 12, "S": 14, "V": 17, "u": 23, "v": 24,
    "P": 25, "w": 26, "n": 36, "-": 41, "*": 43, "#": 44, "@": 45, "Y": 9, "(": 46,
    # Provisional: these are paired by name alone.
    "W": 6, "R": 13, "T": 15, "g": 16, "t": 18, "r": 19, "f": 20, "q": 21, "s": 22, "c": 30, "!": 37, "1": 38,
    "^": 42, ")": 47, "{": 48,
}  # fmt: skip
"""SBE's kill reason, by ExecType."""

CLIENT_LOGOUT: Final = 100
NUMBER_TOO_LOW: Final = "9"
NEXT_EXPECTED_TOO_HIGH: Final = "10"
TEMPORARY_STATUSES: Final = frozenset({"4", "101", "102", "103", "106", "107", "108"})
"""A Logon that is refused with one of these may pass later."""
SESSION_STATUSES: Final[Mapping[str, str]] = {
    "4": "logout complete",
    "5": "the access is unknown. Check firm_id, logical_access_id and partition_id",
    NUMBER_TOO_LOW: "our sequence number is too low",
    NEXT_EXPECTED_TOO_HIGH: "the number that we expect next is beyond what the venue has sent",
    "101": "end of day",
    "102": "the system is unavailable",
    "103": "the session is already logged on",
    "104": "a value of the Logon is invalid. Check that heartbeat_seconds is the segment's",
    "105": "a SequenceReset must be a gap fill",
    "106": "too many messages",
    "107": "too many bytes",
    "108": "too many messages and bytes",
    "109": "by Market Operations",
}

BUSY_REASONS: Final[Mapping[str, str]] = {
    "25": "the throttle's queue is full",
    "26": "the access's message rate is exceeded",
    "27": "the system is busy",
}
REJECT_REASONS: Final[Mapping[str, str]] = {
    **names.SESSION_REJECT_REASONS,
    **BUSY_REASONS,
    # The conformance script gives this code the second meaning.
    "10": "SendingTime too far from the venue's clock, or NextExpectedMsgSeqNum too high",
    "19": "NewSeqNo too low",
    "20": "resend of a number never sent",
    "21": "EndSeqNo below BeginSeqNo",
    "22": "MsgSeqNum too high",
    "23": "message type not allowed during a gap fill",
    "24": "PossDupFlag outside a resend",
    "28": "message type not allowed on this access",
}

_LONGEST_INTEGER: Final = 20


def integer(text: str | None) -> int | None:
    """A signed whole number, or None if the text is not one.

    Optiq's prices are whole numbers too, and can be negative.
    """
    return int(text) if text and len(text) <= _LONGEST_INTEGER and text.removeprefix("-").isdecimal() else None
