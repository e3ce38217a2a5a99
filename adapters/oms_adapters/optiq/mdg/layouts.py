"""The market data messages of Optiq's SBE schema 367 that we read, under the venue's own field names."""

from enum import IntEnum
from typing import Final

from oms_adapters.encodings.sbe.layout import Schema, message
from oms_adapters.feeds.events import Topic, TradingState
from oms_adapters.terms import Side

_DATA: Final = "mDSeqNum:u64 rebroadcastIndicator:u8"

SCHEMA: Final = Schema(
    0,
    367,
    (
        message(1101, "StartOfDay", "mDSeqNum:u64 sessionTradingDay:u16"),
        message(1102, "EndOfDay", "mDSeqNum:u64 sessionTradingDay:u16"),
        message(1103, "HealthStatus", "mDSeqNum:u64 eventTime:u64"),
        message(
            1001,
            "MarketUpdate",
            f"{_DATA} eMM:u8 eventTime:u64",
            Updates="updateType:u8 symbolIndex:u32 numberOfOrders:u16? price:i64? quantity:u64?",
        ),
        message(
            1003,
            "PriceUpdate",
            f"{_DATA} eMM:u8 eventTime:u64",
            Prices="""priceType:u8 symbolIndex:u32 price:i64? quantity:u64? imbalanceQty:u64? imbalanceQtySide:u8?
            priceQualifier:u8?""",
        ),
        message(
            1005,
            "MarketStatusChange",
            f"{_DATA} eMM:u8",
            MarketStates="""changeType:u8 symbolIndex:u32 eventTime:u64 bookState:u8? statusReason:u8?
            phaseQualifier:set16 tradingPeriod:u8? tradingSide:u8? priceLimits:u8?
            quoteSpreadMultiplier:u8? orderEntryQualifier:u8? session:u8 scheduledEvent:u8?
            scheduledEventTime:u64? instrumentState:u8?""",
        ),
        message(
            1007,
            "StandingData",
            f"""{_DATA} symbolIndex:u32 optiqSegment:u8 partitionID:u16 fullInstrumentName:c102? instrumentName:c18
            instrumentTradingCode:c15? instrumentGroupCode:c2 iSINCode:c12 priceDecimals:u8 quantityDecimals:u8?
            amountDecimals:u8? ratioDecimals:u8 cFI:c6 instrumentEventDate:u16 strikePrice:i64? darkEligibility:u8?
            darkLISThreshold:u64? darkMinQuantity:u32? dateOfLastTrade:u16? depositaryList:c20? mainDepositary:c5?
            firstSettlementDate:u16? guaranteeIndicator:u8? iCB:c16? issuingCountry:c3?
            lastAdjustedClosingPrice:i64? lotSize:u64? maturityDate:c8? maximumDecimalsInQuantity:u8? mIC:c4
            mICList:c20? countryOfExchange:c3? mnemonic:c5? underlyingMIC:c4? underlyingISINCode:c12?
            tradingCurrency:c3? currencyCoefficient:u32? tradingCurrencyIndicator:u8? strikeCurrencyIndicator:u8?
            numberInstrumentCirculating:u64? parValue:u64? quantityNotation:c3? instUnitExp:u8? settlementDelay:c2?
            strikeCurrency:c3? taxCode:u8? typeOfCorporateEvent:c2? typeOfMarketAdmission:c1? repoIndicator:u8?
            issuePrice:i64? nominalCurrency:c3? issuePriceDecimals:u8? strikePriceDecimals:u8?
            liquidInstrumentIndicator:u8? marketOfReferenceMIC:c4? iCBCode:c8? thresholdLISPostTrade60mn:u64?
            thresholdLISPostTrade120mn:u64? thresholdLISPostTradeEOD:u64? longMnemonic:c6? maxOrderAmountCall:u64?
            maxOrderAmountContinuous:u64? maxOrderQuantityCall:u64? maxOrderQuantityContinuous:u64? poolFactor:u32?""",
            EMMPatternRep="""eMM:u8 patternID:u16? tickSizeIndexID:u16? marketModel:u8? lotSize:u64? instUnitExp:u8?
            anonymous:u8?""",
        ),
        message(
            1012,
            "StrategyStandingData",
            f"""{_DATA} eMM:u8 symbolIndex:u32 derivativesInstrumentTradingCode:c18 exchangeCode:c1 maturityDate:c8
            strategyCode:c1 contractSymbolIndex:u32 cFI:c6?""",
            StrategyStandingDatarep1="legSymbolIndex:u32 legPrice:i64? legRatio:u32 legBuySell:c1",
        ),
        message(
            1013,
            "ContractStandingData",
            f"""{_DATA} symbolIndex:u32 optiqSegment:u8 partitionID:u16 contractEventDate:u16? exchangeCode:c1
            exerStyle:u8? contractName:c60 contractType:c1? underlyingType:c1 priceDecimals:u8? quantityDecimals:u8?
            amountDecimals:u8? ratioDecimals:u8? mainDepositary:c5? mIC:c4 countryOfExchange:c3 productCode:c4
            underlyingMIC:c4? underlyingISINCode:c12? underlyingExpiry:u32? orderTypeRules:set16
            settlementMethod:c1? tradingCurrency:c3 strikePriceDecimalsRatio:u8? mMProtections:set8
            contractTradingType:u8 instUnitExp:u8? underlyingSubtype:u8? motherStockISIN:c12?
            settlementTickSize:u64? eDSPTickSize:u64? underlyingSymbolIndex:u32? tradingPolicy:u8?
            referenceSpreadTableID:u16? derivativesMarketModel:u8? tradingUnit:u64?
            referencePriceOriginInOpeningCall:u8? referencePriceOriginInContinuous:u8?
            referencePriceOriginInTradingInterruption:u8? collarExpansionFactor:u8? mIFIDIILiquidFlag:u8
            pricingAlgorithm:u8 lotMultiplier:u64?""",
            ContractEMMProperties="""eMM:u8? tickSizeIndexID:u16? patternID:u16? lotSize:u64? strategyAuthorized:set64
            dynamicCollarLogic:u8? collarMaxUnhaltNb:u8? collarUnhaltDelay:u32?""",
        ),
        message(
            1014,
            "OutrightStandingData",
            f"""{_DATA} symbolIndex:u32 contractSymbolIndex:u32 instrumentEventDate:u16 iSINCode:c12 cFI:c6?
            maturityDate:c8 lotSize:u64 strikePrice:i64? lastTradingDate:u16? daysToExpiry:u16?
            derivativesInstrumentTradingCode:c18? derivativesInstrumentType:u8? expiryCycleType:u8?
            underlyingDerivativesInstrumentTradingCode:c18? underlyingSymbolIndex:u32? tradingUnit:u64?
            lotMultiplier:u64? expirationDate:u16?""",
            OutrightRep="eMM:u8",
        ),
        message(2101, "StartOfSnapshot", "lastMDSeqNum:u64? snapshotTime:u64"),
        message(2102, "EndOfSnapshot", "lastMDSeqNum:u64? snapshotTime:u64"),
    ),
)

LITE_SESSION: Final = Schema(
    0,
    367,
    (
        message(1, "Logon", "logicalAccessID:u32", Feeds="channelID:u16"),
        message(2, "LogonAck"),
        message(3, "LogonReject", "reason:c64"),
    ),
)
"""MDG Lite's session messages, which are provisional.

All that is public is that it starts with a Logon (1), which lists the feeds in a group.
"""


class UpdateType(IntEnum):
    """The types of a MarketUpdate's entries that set a value."""

    BEST_BID = 1
    BEST_OFFER = 2
    HIGH_DYNAMIC_COLLAR = 14
    LOW_DYNAMIC_COLLAR = 15
    TRADE = 24
    LOW_STATIC_COLLAR = 63
    HIGH_STATIC_COLLAR = 64
    PROVISIONAL_TRADE = 100
    CLEAR_BOOK = 254


class PriceType(IntEnum):
    """The types of a PriceUpdate's entries that we read."""

    PREVIOUS_SETTLEMENT = 9
    PREVIOUS_CLOSE = 12
    LAST_TRADE = 27


ANNOUNCEMENTS: Final[dict[int, tuple[Topic, Side | None]]] = {
    10: (Topic.QUOTE_REQUEST, None),
    11: (Topic.QUOTE_REQUEST, Side.BUY),
    13: (Topic.QUOTE_REQUEST, Side.SELL),
    25: (Topic.CROSS_QUEUED, None),
    26: (Topic.CROSS_REQUEST, None),
    27: (Topic.OFF_BOOK_TRADE, None),
    30: (Topic.OFF_BOOK_TRADE, None),
    37: (Topic.LEG_TRADE, None),
    50: (Topic.TRADE_CANCELLED, None),
    56: (Topic.CROSS_TRADE, None),
    57: (Topic.CROSS_LEG_TRADE, None),
    74: (Topic.CROSS_ANSWER, Side.BUY),
    75: (Topic.CROSS_ANSWER, Side.SELL),
    76: (Topic.CROSS_ANSWER, Side.BUY),
    77: (Topic.CROSS_ANSWER, Side.SELL),
    78: (Topic.CROSS_CLEARED, None),
    86: (Topic.QUOTE_ANSWER, Side.BUY),
    87: (Topic.QUOTE_ANSWER, Side.SELL),
    88: (Topic.QUOTE_ANSWER, Side.BUY),
    89: (Topic.QUOTE_ANSWER, Side.SELL),
    105: (Topic.QUOTE_TRADE, None),
    108: (Topic.LEG_TRADE, None),
}
"""The topic and side of each update type that is announced."""

LEG_SIDES: Final = {"B": Side.BUY, "S": Side.SELL}

BOOK_STATES: Final = {
    2: TradingState.CLOSED,
    1: TradingState.CLOSED,
    3: TradingState.CALL,
    4: TradingState.AUCTION,
    5: TradingState.CONTINUOUS,
    6: TradingState.HALTED,
    7: TradingState.AUCTION,
    8: TradingState.HALTED,
    9: TradingState.RESERVED,
}
FOLLOWS_CONTRACT: Final = 1
INSTRUMENT_STATES: Final = {
    **dict.fromkeys((6, 2, 3, 4, 5, 7, 13, 14, 19, 22, 26), TradingState.HALTED),
    **dict.fromkeys((8, 9, 10, 11, 18, 20, 21, 24, 25), TradingState.RESERVED),
    **dict.fromkeys((23, 12, 16, 27), TradingState.CLOSED),
    **dict.fromkeys((17, 15), TradingState.AUCTION),
}
"""How an instrument departs from its contract."""
SCHEDULE_ONLY: Final = 1
"""The change type of an entry that tells of an event to come, and repeats the present state."""
