"""The SBE messages of requests for quote. An answer and a confirmation are each a NewOrder."""

from typing import Final

from oms_adapters.encodings.sbe.layout import message

_REPORT: Final = (
    "msgSeqNum:u32 firmID:c8 bookIn:u64 bookOUTTime:u64? oEGINFromME:u64? oEGOUTToMember:u64? quoteReqID:u64"
)

RFQ_LAYOUTS: Final = (
    message(
        10,
        "QuoteRequest",
        """clMsgSeqNum:u32 firmID:c8 sendingTime:u64 executionWithinFirmShortCode:i32 clientIdentificationShortcode:i32?
        clientOrderID:i64 orderQty:u64 symbolIndex:u32 eMM:u8 orderSide:u8? firmIDPublication:u8? endClient:c11?
        darkExecutionInstruction:set8 minOrderQty:u64? accountType:u8? tradingCapacity:u8? miFIDIndicators:set8
        investmentDecisionWFirmShortCode:i32? nonExecutingBrokerShortCode:i32? clearingFirmID:c8? clientID:c8?
        accountNumber:c12? technicalOrigin:u8? openClose:set16 clearingInstruction:u16? rFQType:u8?""",
        FreeTextSection="freeText:c18?",
        RFQOptionalFields="limitMatchingPrice:i64? minimumNumberOfLPs:u8? expirationDelay:u16?",
    ),
    message(
        35,
        "RFQNotification",
        f"""{_REPORT} orderQty:u64 counterpartFirmID:c8? symbolIndex:u32 eMM:u8 rFQUpdateType:u8 orderSide:u8?
        endClient:c11? darkExecutionInstruction:set8 minOrderQty:u64? accountType:u8?""",
    ),
    message(
        36,
        "RFQMatchingStatus",
        f"""{_REPORT} potentialMatchingPX:i64? potentialMatchingQty:u64 symbolIndex:u32 eMM:u8 orderSide:u8
        numberOfLPs:u8? recipientType:u8""",
    ),
    message(37, "RFQLPMatchingStatus", f"{_REPORT} potentialMatchingQty:u64 symbolIndex:u32 eMM:u8 orderSide:u8"),
    message(
        72,
        "RFQAudit",
        """msgSeqNum:u32 firmID:c8 bookIn:u64 bookOUTTime:u64 oEGINFromME:u64 oEGOUTToMember:u64 quoteReqID:u64
        symbolIndex:u32 eMM:u8""",
        RFQCounterparts="""orderOrigin:u8? orderPrice:i64? lastTradedQuantity:u64? darkExecutionInstruction:set8
            minimumOrderQuantity:u64?""",
    ),
)
