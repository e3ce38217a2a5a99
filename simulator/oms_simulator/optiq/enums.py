"""The values of Optiq's fields, from Euronext's SBE template and under its names for them.

The gateway has its own. Sharing them would let the two agree on a wrong number.
"""

from enum import IntEnum, IntFlag
from typing import Final

EXCHANGE_ID: Final = "EURONEXT"
IN_PROGRESS: Final = -1
"""`totalAffectedOrders` until a mass cancel or a change of ownership has finished."""
STRATEGY_CODES: Final = frozenset("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnpqrstuvwxyz12")

# The exchange market mechanisms (EMM).
CENTRAL_ORDER_BOOK: Final = 1
WHOLESALES: Final = 4
REQUEST_FOR_CROSS: Final = 7


class LogonRejectCode(IntEnum):
    """The reasons in a LogonReject."""

    UNKNOWN_CONNECTION = 1
    INVALID_SEQUENCE_NUMBER = 3
    ALREADY_LOGGED_ON = 4
    INVALID_QUEUEING_INDICATOR = 6
    INVALID_LOGON_FORMAT = 7


class LogOutReasonCode(IntEnum):
    """The reasons in the venue's Logout."""

    END_OF_DAY = 1
    TOO_MANY_UNKNOWN_MESSAGES = 2
    MARKET_OPERATIONS = 6


class OrderSide(IntEnum):
    """The side of an order, a leg or a deal."""

    BUY = 1
    SELL = 2
    CROSS = 3


class OrderType(IntEnum):
    """The order types that the simulator trades."""

    MARKET = 1
    LIMIT = 2
    STOP_MARKET = 3
    STOP_LIMIT = 4
    MARKET_TO_LIMIT = 6
    AVERAGE_PRICE = 9
    ICEBERG = 10


class TimeInForce(IntEnum):
    """The validities that the simulator keeps."""

    DAY = 0
    GOOD_TILL_CANCEL = 1
    IMMEDIATE_OR_CANCEL = 3
    FILL_OR_KILL = 4
    GOOD_TILL_DATE = 6


class AccountType(IntEnum):
    """The account types that an ordinary member may use."""

    CLIENT = 1
    HOUSE = 2
    LIQUIDITY_PROVIDER = 6
    RELATED_PARTY = 7


class LPRole(IntEnum):
    """The kinds of liquidity provider. Derivatives have only the first."""

    MARKET_MAKER = 1
    RETAIL = 3
    RFQ = 12


class TradingCapacity(IntEnum):
    """The capacities in which a firm deals."""

    DEALING_ON_OWN_ACCOUNT = 1
    MATCHED_PRINCIPAL = 2
    ANY_OTHER = 3


class ClearingInstruction(IntEnum):
    """The ways to post a trade."""

    PROCESS_NORMALLY = 0
    MANUAL_MODE = 8
    AUTOMATIC_POSTING_MODE = 9
    AUTOMATIC_GIVE_UP_MODE = 10


class OrderCategory(IntEnum):
    """The kinds of order that a cancel can mean."""

    LIT_ORDER = 1
    LIS_ORDER = 2
    QUOTE_REQUEST = 3
    RFQ_LP_ANSWER = 4


class OrderActorType(IntEnum):
    """The parts that a firm can take in a request for cross."""

    INITIATOR = 1
    REACTOR = 2


class OrderOrigin(IntEnum):
    """The sources of an order in an RFQAudit."""

    COB = 1
    LP_ANSWER = 2


class RFQType(IntEnum):
    """The kinds of request for quote."""

    MANUAL = 1
    AUTO = 2


class LegSecurityType(IntEnum):
    """The kinds of instrument that a leg can be."""

    FUTURE = 0
    OPTION = 1
    CASH = 2


class LegPutOrCall(IntEnum):
    """The two kinds of option leg, which are not numbered as a mass cancel's `optionType` is."""

    PUT = 0
    CALL = 1


class AckType(IntEnum):
    """The events that an Ack reports."""

    NEW_ORDER = 0
    REPLACE = 1
    STOP_TRIGGERED = 3
    REFILLED_ICEBERG = 5
    MTL_SECOND = 6
    RFQ = 11
    ICEBERG_TRANSFORMED = 14
    OWNERSHIP_REQUEST = 15
    OPEN_ORDER_REQUEST = 17
    RFIE = 21
    CROSS_ORDER = 22
    AUTO_RFQ_CONFIRMATION = 26


class KillReason(IntEnum):
    """The reasons in a Kill."""

    CANCELLED_BY_CLIENT = 1
    ORDER_EXPIRED = 2
    CANCELLED_BY_MARKET_OPERATIONS = 3
    DONE_FOR_DAY = 5
    MTL_IN_AN_EMPTY_ORDER_BOOK = 6
    CANCELLED_BY_STP = 7
    REMAINING_QUANTITY_KILLED_IOC = 8
    CANCEL_ON_DISCONNECT = 11
    RFQ_EXPIRED = 12
    RFQ_CANCELLED_BY_THE_ISSUER = 14
    KILL_COMMAND = 17
    RFQ_EXPIRATION = 19
    RFQ_CANCELLATION = 20
    RFQ_REMAINING_QUANTITY = 21
    RFQ_CONFIRMATION = 22
    MARKET_MAKER_PROTECTION = 23
    MEMBER_RISK_MANAGER = 25
    TRADE_PRICE_VALIDATION = 26
    REMAINING_RFC_QUANTITY = 37
    ORDER_PRICE_CONTROL = 41
    BREACH_OF_MEP_SET_BY_A_MEMBER = 44


class ExecutionInstruction(IntFlag):
    """The flags for an order's handling."""

    STP_RESTING_ORDER = 1
    STP_INCOMING_ORDER = 2
    DISABLED_CANCEL_ON_DISCONNECT = 8
    RFQ_ANSWER = 16
    RFQ_CONFIRMATION = 32
    STP_BOTH_ORDERS = 128


class DarkExecutionInstruction(IntFlag):
    """The flags for the dark pool."""

    DARK_INDICATOR = 1
    SWEEP_ORDER = 8
    MINIMUM_QUANTITY_TYPE = 16


class MiFIDIndicators(IntFlag):
    """The regulatory flags of a request."""

    DEA = 1
    INVESTMENT_ALGO = 2
    EXECUTION_ALGO = 4
    COMMODITY_DERIVATIVE = 8


class OpenClose(IntFlag):
    """The flags for posting. A leg's is set if the trade closes a position."""

    FIELD_ACTIVELY_USED = 1
    LEG_1 = 2


class AckQualifiers(IntFlag):
    """The flags that say how a request reached the book."""

    QUEUE = 2
    REQUEST_WITH_CLIENT_ORDER_ID = 4
    USE_OF_CROSS_PARTITION = 8


class TradeQualifier(IntFlag):
    """The flags that say how a trade came about."""

    UNCROSSING_TRADE = 1
    PASSIVE_ORDER = 4
    AGGRESSIVE_ORDER = 8
    TRADE_CREATION_BY_MARKET_OPERATIONS = 16
