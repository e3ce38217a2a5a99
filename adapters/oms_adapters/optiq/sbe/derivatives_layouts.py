"""The SBE messages of market making, strategies, crosses and wholesale trades."""

from typing import Final

from oms_adapters.encodings.sbe.layout import message

_REQUEST: Final = "clMsgSeqNum:u32 firmID:c8 sendingTime:u64"
_WAY_IN: Final = "msgSeqNum:u32 firmID:c8 sendingTime:u64? oEGINFromMember:u64? oEGOUTTimeToME:u64?"
_WAY_OUT: Final = "bookOUTTime:u64? oEGINFromME:u64? oEGOUTToMember:u64?"
_BOOK: Final = "symbolIndex:u32 eMM:u8"
_EXECUTOR: Final = "executionWithinFirmShortCode:i32"
_DECIDERS: Final = "investmentDecisionWFirmShortCode:i32? nonExecutingBrokerShortCode:i32?"
_SHORT_CODES: Final = f"{_DECIDERS} clientIdentificationShortcode:i32?"
_POSTING: Final = "accountNumber:c12? technicalOrigin:u8? openClose:set16 clearingInstruction:u16?"
_SIGN_IN: Final = f"""logicalAccessID:u32 oEPartitionID:u16 clientOrderID:i64 {_BOOK} {_EXECUTOR} clearingFirmID:c8?
    {_POSTING} freeText:c18? longClientID:c16?"""
_WHOLESALE: Final = "contractSymbolIndex:u32 wholesaleTradeType:u8 lISTransactionID:u32? strategyCode:c1?"
_WHOLESALE_PARTY: Final = f"{_EXECUTOR} miFIDIndicators:set8 wholesaleSide:u8 eSCBMembership:u8?"

DERIVATIVES: Final = (
    message(
        8,
        "Quotes",
        f"""{_REQUEST} clientOrderID:i64 {_EXECUTOR} tradingCapacity:u8 accountType:u8 lPRole:u8 miFIDIndicators:set8
        rFEAnswer:u8 executionInstruction:set8 sTPID:u16?""",
        MiFIDShortcodes=_SHORT_CODES,
        ClearingDataset=f"clearingFirmID:c8? clientID:c8? {_POSTING} freeText:c18?",
        QuotesRep=f"bidSize:u64? bidPx:i64? offerSize:u64? offerPx:i64? {_BOOK}",
    ),
    message(
        9,
        "QuoteAck",
        f"{_WAY_IN} bookIn:u64 {_WAY_OUT} clientOrderID:i64 accountType:u8 lPRole:u8 {_EXECUTOR}? ackQualifiers:set8",
        QuoteAcks=f"""bidOrderID:u64? offerOrderID:u64? {_BOOK} buyRevisionFlag:u8? sellRevisionFlag:u8?
            bidErrorCode:u16? offerErrorCode:u16?""",
    ),
    message(47, "MMSignIn", f"{_REQUEST} {_SIGN_IN}"),
    message(48, "MMSignInAck", f"{_WAY_IN} bookIn:u64 {_WAY_OUT} {_SIGN_IN}"),
    message(
        60,
        "SecurityDefinitionRequest",
        f"{_REQUEST} securityReqID:i64 contractSymbolIndex:u32 strategyCode:c1",
        StrategyLegs="""legSymbolIndex:u32 legRatio:u32 legSecurityType:u8 legPutOrCall:u8? legPrice:i64?
            legStrikePrice:i64? legLastTradingDate:c8? legSide:u8""",
    ),
    message(61, "SecurityDefinitionAck", f"{_WAY_IN} bookIn:u64? {_WAY_OUT} securityReqID:i64 symbolIndex:u32"),
    message(
        62,
        "MMProtectionRequest",
        f"{_REQUEST} clientOrderID:i64 {_EXECUTOR} {_BOOK} requestType:u8",
        MMPSection="protectionType:u8 protectionThreshold:u64? breachAction:u8?",
    ),
    message(
        63,
        "MMProtectionAck",
        f"{_WAY_IN} bookIn:u64? {_WAY_OUT} clientOrderID:i64? {_EXECUTOR} {_BOOK} mMPExecutionType:set8",
        MMPSection2="""protectionType:u8? protectionThreshold:u64? breachAction:u8? currentMMPPosition:i64?
            breachStatus:u8?""",
    ),
    message(
        64,
        "NewWholesaleOrder",
        f"{_REQUEST} clientOrderID:i64 {_WHOLESALE} price:i64 quantity:u64 {_WHOLESALE_PARTY} messagePriceNotation:u8?",
        WholesaleLegsRep="""legSymbolIndex:u32 legPrice:i64 bidQuantity:u64? offerQuantity:u64? legSide:u8?
            legStrikePrice:i64? legRatio:u32? legPutOrCall:u8? legSecurityType:u8 legLastTradingDate:c8?""",
        WholesaleClientRep=f"""symbolIndex:u32 side:u8 accountType:u8 clearingFirmID:c8? longClientID:c16? {_POSTING}
            freeText:c18? nonExecutingClientID:u16? {_DECIDERS} clientIdentificationShortCode:i32?
            tradingCapacity:u8?""",
    ),
    message(
        65,
        "WholesaleOrderAck",
        f"""{_WAY_IN} bookIn:u64? {_WAY_OUT} clientOrderID:i64? {_WHOLESALE} price:i64? quantity:u64? {_WHOLESALE_PARTY}
        responseType:u8 errorCode:u16 ackQualifiers:set8""",
        WholesaleAckLegsRep="legSymbolIndex:u32 legBidOrderID:u64? legOfferOrderID:u64? legSide:u8? legErrorCode:u16?",
        WholesaleAckClearingRep=f"""symbolIndex:u32 side:u8 {_DECIDERS} clientIdentificationShortCode:i32?
            nonExecutingClientID:u16?""",
    ),
    message(
        66,
        "RequestForImpliedExecution",
        f"""{_REQUEST} clientOrderID:i64 {_BOOK} orderID:u64 {_EXECUTOR} clientIdentificationShortCode:i32?
        miFIDIndicators:set8""",
    ),
    message(
        67,
        "CrossOrder",
        f"""{_REQUEST} clientOrderID:i64 {_BOOK} orderSide:u8 orderType:u8 orderPx:i64 orderQty:u64 {_EXECUTOR}
        miFIDIndicators:set8 nonExecutingClientID:u16? orderActorType:u8 messagePriceNotation:u8?
        orderTolerablePrice:i64?""",
        FreeTextSection="freeText:c18?",
        MiFIDShortcodes=_SHORT_CODES,
        ClearingFieldsX=f"clearingFirmID:c8? longClientID:c16? {_POSTING} accountType:u8 tradingCapacity:u8?",
        StrategyFields="legLastPx:i64? legLastQty:u64? legInstrumentID:u32?",
    ),
)
