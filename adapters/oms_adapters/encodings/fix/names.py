"""The FIX standard's message types, field names and reject reasons. A dialect adds its venue's own."""

from collections.abc import Mapping
from typing import Final

HEARTBEAT: Final = "0"
TEST_REQUEST: Final = "1"
RESEND_REQUEST: Final = "2"
REJECT: Final = "3"
SEQUENCE_RESET: Final = "4"
LOGOUT: Final = "5"
LOGON: Final = "A"
EXECUTION_REPORT: Final = "8"
ORDER_CANCEL_REJECT: Final = "9"
NEW_ORDER_SINGLE: Final = "D"
ORDER_CANCEL_REQUEST: Final = "F"
ORDER_CANCEL_REPLACE_REQUEST: Final = "G"
ORDER_MASS_STATUS_REQUEST: Final = "AF"
BUSINESS_MESSAGE_REJECT: Final = "j"

SESSION_TYPES: Final = frozenset({HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON})

MESSAGE_NAMES: Final[Mapping[str, str]] = {
    HEARTBEAT: "Heartbeat",
    TEST_REQUEST: "TestRequest",
    RESEND_REQUEST: "ResendRequest",
    REJECT: "Reject",
    SEQUENCE_RESET: "SequenceReset",
    LOGOUT: "Logout",
    LOGON: "Logon",
    EXECUTION_REPORT: "ExecutionReport",
    ORDER_CANCEL_REJECT: "OrderCancelReject",
    NEW_ORDER_SINGLE: "NewOrderSingle",
    ORDER_CANCEL_REQUEST: "OrderCancelRequest",
    ORDER_CANCEL_REPLACE_REQUEST: "OrderCancelReplaceRequest",
    ORDER_MASS_STATUS_REQUEST: "OrderMassStatusRequest",
    BUSINESS_MESSAGE_REJECT: "BusinessMessageReject",
}

FIELD_NAMES: Final[Mapping[int, str]] = {
    1: "Account",
    6: "AvgPx",
    7: "BeginSeqNo",
    8: "BeginString",
    9: "BodyLength",
    10: "CheckSum",
    11: "ClOrdID",
    14: "CumQty",
    16: "EndSeqNo",
    17: "ExecID",
    19: "ExecRefID",
    20: "ExecTransType",
    22: "SecurityIDSource",
    29: "LastCapacity",
    31: "LastPx",
    32: "LastQty",
    34: "MsgSeqNum",
    35: "MsgType",
    36: "NewSeqNo",
    37: "OrderID",
    38: "OrderQty",
    39: "OrdStatus",
    40: "OrdType",
    41: "OrigClOrdID",
    43: "PossDupFlag",
    44: "Price",
    45: "RefSeqNum",
    47: "Rule80A",
    48: "SecurityID",
    49: "SenderCompID",
    50: "SenderSubID",
    52: "SendingTime",
    54: "Side",
    55: "Symbol",
    56: "TargetCompID",
    57: "TargetSubID",
    58: "Text",
    59: "TimeInForce",
    60: "TransactTime",
    77: "OpenClose",
    84: "CxlQty",
    95: "RawDataLength",
    96: "RawData",
    97: "PossResend",
    98: "EncryptMethod",
    99: "StopPx",
    102: "CxlRejReason",
    103: "OrdRejReason",
    108: "HeartBtInt",
    110: "MinQty",
    112: "TestReqID",
    115: "OnBehalfOfCompID",
    122: "OrigSendingTime",
    123: "GapFillFlag",
    128: "DeliverToCompID",
    131: "QuoteReqID",
    141: "ResetSeqNumFlag",
    146: "NoRelatedSym",
    150: "ExecType",
    151: "LeavesQty",
    167: "SecurityType",
    200: "MaturityMonthYear",
    201: "PutOrCall",
    202: "StrikePrice",
    205: "MaturityDay",
    206: "OptAttribute",
    210: "MaxShow",
    354: "EncodedTextLen",
    355: "EncodedText",
    369: "LastMsgSeqNumProcessed",
    371: "RefTagID",
    372: "RefMsgType",
    373: "SessionRejectReason",
    375: "ContraBroker",
    379: "BusinessRejectRefID",
    380: "BusinessRejectReason",
    382: "NoContraBrokers",
    383: "MaxMessageSize",
    432: "ExpireDate",
    434: "CxlRejResponseTo",
    442: "MultiLegReportingType",
    527: "SecondaryExecID",
    552: "NoSides",
    555: "NoLegs",
    584: "MassStatusReqID",
    585: "MassStatusReqType",
    789: "NextExpectedMsgSeqNum",
    1137: "DefaultApplVerID",
    1409: "SessionStatus",
}

SESSION_REJECT_REASONS: Final[Mapping[str, str]] = {
    "0": "invalid tag number",
    "1": "required tag missing",
    "2": "tag not defined for this message type",
    "3": "undefined tag",
    "4": "tag without a value",
    "5": "value out of range",
    "6": "value in the wrong format",
    "7": "decryption problem",
    "8": "signature problem",
    "9": "wrong CompID",
    "10": "SendingTime too far from the venue's clock",
    "11": "invalid message type",
    "13": "tag repeated",
    "14": "tag out of order",
    "15": "repeating group's fields out of order",
    "16": "wrong count for a repeating group",
    "18": "unsupported application version",
}

BUSINESS_REJECT_REASONS: Final[Mapping[str, str]] = {
    "1": "unknown id",
    "2": "unknown security",
    "3": "unsupported message type",
    "4": "application not available",
    "5": "conditionally required field missing",
}
