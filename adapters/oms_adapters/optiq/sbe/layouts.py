"""The order entry messages of Optiq's SBE schema 367 that the gateway speaks, under the venue's own field names."""

from typing import Final

from oms_adapters.encodings.sbe.layout import Schema, message
from oms_adapters.optiq.sbe.derivatives_layouts import DERIVATIVES
from oms_adapters.optiq.sbe.rfq_layouts import RFQ_LAYOUTS

_REQUEST: Final = "clMsgSeqNum:u32 firmID:c8 sendingTime:u64"
_SIGNED_REQUEST: Final = (
    f"{_REQUEST} executionWithinFirmShortCode:i32 clientIdentificationShortcode:i32? clientOrderID:i64"
)
_TARGET: Final = "orderID:u64? origClientOrderID:i64?"
_BOOK: Final = "symbolIndex:u32 eMM:u8"
_INSTRUCTIONS: Final = "lPRole:u8? executionInstruction:set8 darkExecutionInstruction:set8 miFIDIndicators:set8"
_CLEARING: Final = (
    "clearingFirmID:c8? clientID:c8? accountNumber:c12? technicalOrigin:u8? openClose:set16 clearingInstruction:u16?"
)
_MASS_CANCEL_SCOPE: Final = """symbolIndex:u32? eMM:u8? instrumentGroupCode:c2? orderSide:u8? logicalAccessID:u32?
    oEPartitionID:u16? contractID:u32? maturity:c8? accountType:u8? optionType:u8? orderCategory:u8?"""
_NOT_USED: Final = {"NotUsedGroup1": "", "NotUsedGroup2": ""}

_REPLY: Final = "msgSeqNum:u32 firmID:c8"
_WAY_IN: Final = "sendingTime:u64? oEGINFromMember:u64? oEGOUTTimeToME:u64?"
_WAY_OUT: Final = "bookOUTTime:u64? oEGINFromME:u64? oEGOUTToMember:u64?"
# Replies spell the client's short code with a capital C, and requests without.
_MIFID: Final = "executionWithinFirmShortCode:i32? clientIdentificationShortCode:i32? miFIDIndicators:set8"

_SESSION: Final = (
    message(
        100,
        "Logon",
        "logicalAccessID:u32 oEPartitionID:u16 lastMsgSeqNum:u32? softwareProvider:c8? queueingIndicator:u8",
    ),
    message(101, "LogonAck", "exchangeID:c8 lastClMsgSeqNum:u32"),
    message(102, "LogonReject", "exchangeID:c8 logonRejectCode:u8 lastClMsgSeqNum:u32 lastMsgSeqNum:u32"),
    message(103, "Logout", "logOutReasonCode:u8"),
    message(106, "Heartbeat"),
    message(107, "TestRequest"),
    message(
        108,
        "TechnicalReject",
        """oEGOUTToMember:u64? rejectedClientMessageSequenceNumber:u32? rejectedMessage:u8? errorCode:u16
        rejectedMessageID:u16?""",
    ),
)

_FROM_MEMBER: Final = (
    message(
        1,
        "NewOrder",
        f"""{_REQUEST} clientOrderID:i64 {_BOOK} orderSide:u8 orderType:u8 timeInForce:u8 orderPx:i64? orderQty:u64
        executionWithinFirmShortCode:i32 tradingCapacity:u8 accountType:u8 {_INSTRUCTIONS} sTPID:u16?
        nonExecutingClientID:u16? iOIID:i64?""",
        FreeTextSection="freeText:c18?",
        MiFIDShortcodes="""investmentDecisionWFirmShortCode:i32? nonExecutingBrokerShortCode:i32?
            clientIdentificationShortcode:i32?""",
        OptionalFields="""stopPx:i64? undisclosedPrice:i64? disclosedQty:u64? minOrderQty:u64? quoteReqID:u64?
            orderExpirationTime:u32? orderExpirationDate:u16? pegOffset:i8? tradingSession:set8
            undisclosedIcebergType:u8? stopTriggeredTimeInForce:u8?""",
        ClearingFields=f"{_CLEARING} accountTypeCross:u8? tradingCapacityCross:u8?",
        **_NOT_USED,
        AdditionalInfos="longClientID:c16?",
        OptionalIDs="lPID:u32?",
    ),
    message(
        6,
        "CancelReplace",
        f"""{_SIGNED_REQUEST} {_TARGET} orderPx:i64? orderQty:u64 {_BOOK} orderSide:u8 orderType:u8 timeInForce:u8
        accountType:u8? {_INSTRUCTIONS} sTPID:u16?""",
        FreeTextSection="freeText:c18?",
        OptionalFields="""stopPx:i64? pegOffset:i8? undisclosedPrice:i64? disclosedQty:u64? orderExpirationTime:u32?
            orderExpirationDate:u16? tradingSession:set8 stopTriggeredTimeInForce:u8? undisclosedIcebergType:u8?""",
        ClearingFields=_CLEARING,
        **_NOT_USED,
        AdditionalInfos="longClientID:c16?",
    ),
    message(
        12,
        "CancelRequest",
        f"{_SIGNED_REQUEST} {_TARGET} {_BOOK} orderSide:u8 orderType:u8 orderCategory:u8?",
        **_NOT_USED,
    ),
    message(
        13,
        "MassCancel",
        f"{_SIGNED_REQUEST} {_MASS_CANCEL_SCOPE} targetExecutionWithinFirmShortCode:i32?",
        **_NOT_USED,
    ),
    message(15, "OpenOrderRequest", f"{_SIGNED_REQUEST} {_TARGET} {_BOOK} orderCategory:u8?"),
    message(
        18,
        "OwnershipRequest",
        f"{_SIGNED_REQUEST} {_TARGET} {_BOOK} logicalAccessID:u32? oEPartitionID:u16? orderCategory:u8?",
    ),
    message(20, "CollarBreachConfirmation", f"{_SIGNED_REQUEST} {_BOOK} {_TARGET}"),
)

_FROM_VENUE: Final = (
    message(
        3,
        "Ack",
        f"""{_REPLY} {_WAY_IN} bookIn:u64 {_WAY_OUT} clientOrderID:i64? origClientOrderID:i64? {_BOOK} orderSide:u8?
        ackType:u8 ackPhase:u8? orderID:u64? orderPriority:u64? orderPx:i64? orderQty:u64? ackQualifiers:set8
        orderTolerablePrice:i64?""",
        MiFIDFields=_MIFID,
    ),
    message(
        4,
        "Fill",
        f"""{_REPLY} tradeTime:u64 {_WAY_OUT} clientOrderID:i64? {_BOOK} orderSide:u8 tradeType:u8 tradeQualifier:set8
        orderID:u64 lastTradedPx:i64 lastShares:u64 leavesQty:u64 executionID:u32 executionPhase:u8
        lISTransactionID:u32? eSCBMembership:u8? tradeUniqueIdentifier:c16?""",
        OptionalFieldsFill="counterpartFirmID:c8? otherLegLastPx:i64? packageID:c12? underlyingInstrumentID:u32?",
        StrategyFields="""legLastPx:i64? legLastQty:u64? legInstrumentID:u32? legSide:u8? executionID:u32?
            tradeUniqueIdentifier:c16?""",
        MiFIDFields=_MIFID,
        OptionalFieldsDerivatives="""evaluatedPrice:i64? messagePriceNotation:u8? finalSymbolIndex:u32?
            finalExecutionID:u32?""",
    ),
    message(
        5,
        "Kill",
        f"""{_REPLY} {_WAY_IN} bookIn:u64 {_WAY_OUT} clientOrderID:i64? origClientOrderID:i64? orderID:u64 {_BOOK}
        killReason:u16 ackQualifiers:set8""",
        MiFIDFields=_MIFID,
    ),
    message(
        7,
        "Reject",
        f"""msgSeqNum:u32 firmID:c8? {_WAY_IN} bookIn:u64? {_WAY_OUT} clientOrderID:i64? orderID:u64? symbolIndex:u32?
        eMM:u8? rejectedMessage:u8? errorCode:u16 rejectedMessageID:u16? ackQualifiers:set8""",
        CollarFields="collarRejType:u8? breachedCollarPrice:i64?",
        MiFIDFields=_MIFID,
    ),
    message(
        14,
        "MassCancelAck",
        f"""{_REPLY} {_WAY_IN} bookIn:u64 bookOUTTime:u64 oEGINFromME:u64 oEGOUTToMember:u64 clientOrderID:i64
        totalAffectedOrders:i32 {_MASS_CANCEL_SCOPE} ackQualifiers:set8 targetExecutionWithinFirmShortCode:i32?""",
        MiFIDFields=_MIFID,
    ),
    message(
        17,
        "OwnershipRequestAck",
        f"""{_REPLY} clientOrderID:i64 orderID:u64? symbolIndex:u32 logicalAccessID:u32? oEPartitionID:u16?
        totalAffectedOrders:i32 orderCategory:u8?""",
    ),
    message(
        19,
        "TradeBustNotification",
        f"""{_REPLY} bookIn:u64 {_WAY_OUT} {_BOOK} executionID:u32 lastTradedPx:i64 lastShares:u64
        lISTransactionID:u32? parentExecID:u32? parentSymbolIndex:u32? tradeUniqueIdentifier:c16?
        parentTradeUniqueIdentifier:c16?""",
    ),
    message(
        39,
        "UserNotification",
        f"""{_REPLY} executionWithinFirmShortCode:i32? clientIdentificationShortcode:i32? familyID:c8? symbolIndex:u32?
        userStatus:u8 logicalAccessID:u32? orderSizeLimit:u64? orderAmountLimit:u64? exposureSide:u8?
        marketCondition:set8 eMM:u8? marketPlace:c3?""",
        NotUsedGroup1="",
    ),
    message(
        50,
        "InstrumentSynchronizationList",
        "msgSeqNum:u32 oEGOUTToMember:u64? resynchronizationID:u16",
        InstrumentSynchronizationSection=_BOOK,
    ),
    message(51, "SynchronizationTime", "msgSeqNum:u32 oEGOUTToMember:u64? resynchronizationID:u16 lastBookInTime:u64"),
    message(75, "ClearBook", f"msgSeqNum:u32 oEGOUTToMember:u64? {_BOOK}"),
)

SCHEMA: Final = Schema(0, 367, _SESSION + _FROM_MEMBER + _FROM_VENUE + DERIVATIVES + RFQ_LAYOUTS)

UNNUMBERED: Final = range(100, 109)
"""The template ids of session messages. Every other message starts with its sequence number."""

NULL_U8: Final = 2**8 - 1
NULL_U16: Final = 2**16 - 1
NULL_U32: Final = 2**32 - 1
NULL_U64: Final = 2**64 - 1
NULL_I32: Final = -(2**31)
NULL_I64: Final = -(2**63)
