"""Optiq's codes, as SBE spells them. FIX shares many of the numbers."""

from enum import IntEnum, IntFlag
from typing import Final

EXCHANGE_ID: Final = "EURONEXT"
CENTRAL_ORDER_BOOK: Final = 1
"""The exchange market mechanism (EMM) of plain orders and quotes."""
MARKET_MAKER_ROLE: Final = 1
"""The LP role that goes with a liquidity provider's account."""
IN_PROGRESS: Final = -1
"""The count of affected orders in the first of the two answers to a mass cancel or an ownership request."""
PROVISIONAL_TRADE_TYPES: Final = frozenset({100, 101, 102, 106})
"""The trade types of a first Fill at an index's close: in the book, wholesale, a wholesale package, and a leg."""


class LogonRejectCode(IntEnum):
    """Why the venue refused a Logon."""

    UNKNOWN_ACCESS = 1
    SYSTEM_UNAVAILABLE = 2
    INVALID_SEQUENCE_NUMBER = 3
    ALREADY_LOGGED_ON = 4
    ACCESS_DISABLED = 5
    INVALID_QUEUEING_INDICATOR = 6
    INVALID_FORMAT = 7


class LogoutReason(IntEnum):
    """Why either side logged out."""

    REGULAR = 0
    END_OF_DAY = 1
    TOO_MANY_UNKNOWN_MESSAGES = 2
    TOO_MANY_MESSAGES = 3
    TOO_MANY_BYTES = 4
    TOO_MANY_MESSAGES_AND_BYTES = 5
    MARKET_OPERATIONS = 6


class OrderSide(IntEnum):
    """The values of orderSide."""

    BUY = 1
    SELL = 2


class OrderType(IntEnum):
    """The values of orderType that a plain order can have."""

    MARKET = 1
    LIMIT = 2
    STOP_MARKET = 3
    STOP_LIMIT = 4
    MARKET_TO_LIMIT = 6
    ICEBERG = 10


class TimeInForce(IntEnum):
    """The values of timeInForce that the gateway sends."""

    DAY = 0
    GTC = 1
    IOC = 3
    FOK = 4
    GTD = 6


class AccountType(IntEnum):
    """The values of accountType that the gateway sends."""

    CLIENT = 1
    HOUSE = 2
    LIQUIDITY_PROVIDER = 6
    RELATED_PARTY = 7


class TradingCapacity(IntEnum):
    """The values of tradingCapacity."""

    OWN_ACCOUNT = 1
    MATCHED_PRINCIPAL = 2
    OTHER = 3


class ClearingInstruction(IntEnum):
    """The values of clearingInstruction that the gateway sends."""

    NORMAL = 0
    MANUAL = 8
    AUTOMATIC_POSTING = 9
    AUTOMATIC_GIVE_UP = 10


class AckType(IntEnum):
    """What an Ack acknowledges."""

    NEW = 0
    REPLACED = 1
    CREATED_BY_MARKET_OPERATIONS = 2
    STOP_TRIGGERED = 3
    COLLAR_CONFIRMED = 4
    ICEBERG_REFILLED = 5
    MARKET_TO_LIMIT_RESTED = 6
    RFQ = 11
    ICEBERG_MADE_LIMIT = 14
    OWNERSHIP = 15
    UNCROSSING_ORDER_ACTIVATED = 16
    OPEN_ORDER = 17
    IMPLIED_EXECUTION = 21
    CROSS = 22
    AUTO_RFQ_CONFIRMED = 26


class KillReason(IntEnum):
    """The kill reasons that the gateway or the simulator acts on. `errors.KILL_REASONS` has them all."""

    CANCELLED = 1
    EXPIRED = 2
    MARKET_OPERATIONS = 3
    DONE_FOR_DAY = 5
    MARKET_TO_LIMIT_IN_EMPTY_BOOK = 6
    SELF_TRADE_PREVENTION = 7
    IOC_REMAINDER = 8
    CANCEL_ON_DISCONNECT = 11
    RFQ_EXPIRED = 12
    KILL_SWITCH = 17
    STATIC_COLLAR = 18
    ANSWERED_RFQ_EXPIRED = 19
    CLEARING_RISK_MANAGER = 24
    MEMBER_RISK_MANAGER = 25
    TRADE_PRICE_VALIDATION = 26


class ErrorCode(IntEnum):
    """The error codes that the gateway or the simulator acts on. `errors.ERRORS` has all that are public."""

    NOTHING_TO_TRADE = 2028
    UNKNOWN_ORDER = 2101
    DYNAMIC_COLLAR = 2120
    SELF_TRADE_PREVENTION = 2179
    SUSPENDED = 2512
    INVALID_ACCOUNT_TYPE = 3003
    INVALID_SIDE = 3011
    INVALID_TIME_IN_FORCE = 3015
    INVALID_MINIMUM_QUANTITY = 3633
    INVALID_QUANTITY = 3642
    PRICE_MISSING = 4578


class ExecutionInstruction(IntFlag):
    """The bits of executionInstruction."""

    STP_RESTING = 1 << 0
    STP_INCOMING = 1 << 1
    NO_CANCEL_ON_DISCONNECT = 1 << 3
    RFQ_ANSWER = 1 << 4
    RFQ_CONFIRMATION = 1 << 5
    STP_BOTH = 1 << 7


class MifidIndicator(IntFlag):
    """The bits of miFIDIndicators."""

    DIRECT_ACCESS = 1 << 0
    INVESTMENT_ALGORITHM = 1 << 1
    EXECUTION_ALGORITHM = 1 << 2
    COMMODITY_RISK_REDUCTION = 1 << 3


class OpenClose(IntFlag):
    """The bits of openClose."""

    IN_USE = 1 << 0
    CLOSE = 1 << 1
    """The bit of the first leg, which for an outright is the order itself. Clear means open."""


class AckQualifier(IntFlag):
    """The bits of ackQualifiers."""

    QUEUED = 1 << 1
    BY_CLIENT_ORDER_ID = 1 << 2
    CROSS_PARTITION = 1 << 3


class TradeQualifier(IntFlag):
    """The bits of tradeQualifier."""

    UNCROSSING = 1 << 0
    PASSIVE = 1 << 2
    AGGRESSIVE = 1 << 3
    CREATED_BY_MARKET_OPERATIONS = 1 << 4
