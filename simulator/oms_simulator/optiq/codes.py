"""Tables between the engine's faults, causes and terms and Optiq's numeric codes."""

from enum import IntEnum
from typing import Final

from oms_adapters import terms
from oms_simulator.engine.events import LimitsChanged, SuspensionChanged
from oms_simulator.engine.model import Authority, Cause, Fault, Phase
from oms_simulator.optiq import enums
from oms_simulator.optiq.enums import KillReason


class ErrorCode(IntEnum):
    """Error codes that Euronext's specifications or conformance scripts give. Those of RFQs alone are in `rfq`."""

    INSTRUMENT_REPEATED = 1066
    OTHER_CONTRACT = 1153
    NOTHING_TO_TRADE = 2028
    NOTHING_WITHIN_COLLARS = 2029
    PRICE_NOT_ABOVE_ZERO = 2094
    UNKNOWN_ORDER = 2101
    SELF_TRADE_PREVENTION = 2179
    SUSPENDED = 2512
    INVALID_ACCOUNT_TYPE = 3003
    INVALID_SIDE = 3011
    INVALID_TIME_IN_FORCE = 3015
    INVALID_MINIMUM_QUANTITY = 3633
    INVALID_QUANTITY = 3642
    PRICE_MISSING = 4578


class Provisional(IntEnum):
    """Error codes that Euronext does not publish. Only the first digit, which gives the class, is the venue's."""

    INVESTMENT_DECISION_WITH_DEA = 1990
    NOT_MARKET_MAKER = 1991
    NOT_SIGNED_IN = 1992
    PROTECTION = 1993
    STRATEGY = 1994
    OUTSIDE_SPREAD = 1995
    TOO_SMALL = 1996
    NO_SUCH_DEAL = 1997
    CAPACITIES = 1998
    INCONSISTENT = 1999
    RATE_EXCEEDED = 2085
    THROTTLE_QUEUE_FULL = 2087
    OTHER_PARTITION = 2994
    AMBIGUOUS_ORDER = 2995
    NOT_AMENDABLE = 2996
    PHASE = 2997
    RISK_LIMIT = 2998
    LEG = 3991
    LOT = 3992
    UNKNOWN_MESSAGE = 3993
    FIRM = 3994
    CLIENT_ORDER_ID = 3995
    UNKNOWN_INSTRUMENT = 3996
    TICK = 3997
    EXPIRY_DATE = 3998
    INVALID = 3999
    MISSING = 4999
    SYSTEM_UNAVAILABLE = 5999


BUSINESS_RULES: Final = range(1000, 3000)

ERROR_CODES: Final[dict[Fault, int]] = {
    Fault.UNKNOWN_INSTRUMENT: Provisional.UNKNOWN_INSTRUMENT,
    Fault.UNKNOWN_ORDER: ErrorCode.UNKNOWN_ORDER,
    Fault.AMBIGUOUS_ORDER: Provisional.AMBIGUOUS_ORDER,
    Fault.PHASE: Provisional.PHASE,
    Fault.QUANTITY: ErrorCode.INVALID_QUANTITY,
    Fault.LOT: Provisional.LOT,
    Fault.MIN_QUANTITY: ErrorCode.INVALID_MINIMUM_QUANTITY,
    Fault.DISPLAY_QUANTITY: Provisional.INVALID,
    Fault.PRICE_MISSING: ErrorCode.PRICE_MISSING,
    Fault.PRICE_FORBIDDEN: Provisional.INCONSISTENT,
    Fault.STOP_PRICE: Provisional.INCONSISTENT,
    Fault.TICK: Provisional.TICK,
    Fault.EXPIRE_DATE: Provisional.EXPIRY_DATE,
    Fault.NOT_AMENDABLE: Provisional.NOT_AMENDABLE,
    Fault.NOTHING_TO_TRADE: ErrorCode.NOTHING_TO_TRADE,
    Fault.SELF_TRADE: ErrorCode.SELF_TRADE_PREVENTION,
    Fault.COLLAR: ErrorCode.NOTHING_WITHIN_COLLARS,
    Fault.SUSPENDED: ErrorCode.SUSPENDED,
    Fault.MAX_ORDER_QUANTITY: Provisional.RISK_LIMIT,
    Fault.MAX_TRADED_LONG: Provisional.RISK_LIMIT,
    Fault.MAX_TRADED_SHORT: Provisional.RISK_LIMIT,
    Fault.MAX_EXPOSED_LONG: Provisional.RISK_LIMIT,
    Fault.MAX_EXPOSED_SHORT: Provisional.RISK_LIMIT,
    Fault.NOT_MARKET_MAKER: Provisional.NOT_MARKET_MAKER,
    Fault.NOT_SIGNED_IN: Provisional.NOT_SIGNED_IN,
    Fault.OTHER_CONTRACT: ErrorCode.OTHER_CONTRACT,
    Fault.OTHER_PARTITION: Provisional.OTHER_PARTITION,
    Fault.QUOTE_REPEATED: ErrorCode.INSTRUMENT_REPEATED,
    Fault.QUOTE_CROSSED: Provisional.INCONSISTENT,
    Fault.PROTECTION: Provisional.PROTECTION,
    Fault.LEGS: Provisional.STRATEGY,
    Fault.TOO_MANY_INSTRUMENTS: Provisional.STRATEGY,
    Fault.OUTSIDE_SPREAD: Provisional.OUTSIDE_SPREAD,
    Fault.TOO_SMALL: Provisional.TOO_SMALL,
    Fault.NO_AUCTION: Provisional.NO_SUCH_DEAL,
    Fault.NO_SUCH_DEAL: Provisional.NO_SUCH_DEAL,
    Fault.NO_SUCH_RFQ: 3647,
    Fault.RFQ_OVER: 2515,
    Fault.OTHER_FIRMS_RFQ: 1046,
    Fault.RFQ_SIDE: ErrorCode.INVALID_SIDE,
    Fault.RFQ_MINIMUM_TYPE: 3627,
    Fault.NOT_PROVIDER: 2256,
    Fault.NOTHING_WITHIN_TERMS: ErrorCode.NOTHING_WITHIN_COLLARS,
    Fault.PRICE_CONTROL: 2603,
}

KILL_REASONS: Final[dict[Cause, int]] = {
    Cause.CANCELLED: KillReason.CANCELLED_BY_CLIENT,
    Cause.MASS_CANCELLED: KillReason.CANCELLED_BY_CLIENT,
    Cause.DISCONNECTED: KillReason.CANCEL_ON_DISCONNECT,
    Cause.REMAINDER: KillReason.REMAINING_QUANTITY_KILLED_IOC,
    Cause.NOTHING_TO_TRADE: KillReason.REMAINING_QUANTITY_KILLED_IOC,
    Cause.EMPTY_BOOK: KillReason.MTL_IN_AN_EMPTY_ORDER_BOOK,
    Cause.SELF_TRADE: KillReason.CANCELLED_BY_STP,
    Cause.COLLAR: KillReason.TRADE_PRICE_VALIDATION,
    Cause.MARKET_OPERATIONS: KillReason.CANCELLED_BY_MARKET_OPERATIONS,
    Cause.KILL_SWITCH: KillReason.KILL_COMMAND,
    Cause.RISK_MANAGER: KillReason.MEMBER_RISK_MANAGER,
    Cause.TRADE_LIMIT: KillReason.BREACH_OF_MEP_SET_BY_A_MEMBER,
    Cause.DONE_FOR_DAY: KillReason.DONE_FOR_DAY,
    Cause.EXPIRED: KillReason.ORDER_EXPIRED,
    Cause.PROTECTION: KillReason.MARKET_MAKER_PROTECTION,
    Cause.CROSS_REMAINDER: KillReason.REMAINING_RFC_QUANTITY,
    Cause.RFQ_CANCELLED: KillReason.RFQ_CANCELLATION,
    Cause.RFQ_REMAINDER: KillReason.RFQ_REMAINING_QUANTITY,
    Cause.RFQ_CONFIRMED: KillReason.RFQ_CONFIRMATION,
    Cause.PRICE_CONTROL: KillReason.ORDER_PRICE_CONTROL,
}
ROLES_KILL_REASONS: Final[dict[tuple[terms.OrderRole | None, Cause], int]] = {
    (terms.OrderRole.RFQ, Cause.CANCELLED): KillReason.RFQ_CANCELLED_BY_THE_ISSUER,
    (terms.OrderRole.RFQ, Cause.MASS_CANCELLED): KillReason.RFQ_CANCELLED_BY_THE_ISSUER,
    (terms.OrderRole.RFQ, Cause.EXPIRED): KillReason.RFQ_EXPIRED,
    (terms.OrderRole.RFQ_ANSWER, Cause.EXPIRED): KillReason.RFQ_EXPIRATION,
}
"""The kill reasons, by an order's role, that differ from those of a plain order."""

ACK_PHASES: Final = {Phase.CONTINUOUS: 1, Phase.PRE_OPENING: 2, Phase.HALTED: 3, Phase.CLOSED: 4, Phase.RESERVED: 6}

SIDES: Final[dict[int, terms.Side]] = {enums.OrderSide.BUY: terms.Side.BUY, enums.OrderSide.SELL: terms.Side.SELL}
SIDE_CODES: Final = {side: code for code, side in SIDES.items()}
ORDER_TYPES: Final[dict[int, terms.OrderType]] = {
    enums.OrderType.MARKET: terms.OrderType.MARKET,
    enums.OrderType.LIMIT: terms.OrderType.LIMIT,
    enums.OrderType.STOP_MARKET: terms.OrderType.STOP,
    enums.OrderType.STOP_LIMIT: terms.OrderType.STOP_LIMIT,
    enums.OrderType.MARKET_TO_LIMIT: terms.OrderType.MARKET_TO_LIMIT,
    enums.OrderType.ICEBERG: terms.OrderType.ICEBERG,
}
VALIDITIES: Final[dict[int, terms.TimeInForce]] = {
    enums.TimeInForce.DAY: terms.TimeInForce.DAY,
    enums.TimeInForce.GOOD_TILL_CANCEL: terms.TimeInForce.GTC,
    enums.TimeInForce.IMMEDIATE_OR_CANCEL: terms.TimeInForce.IOC,
    enums.TimeInForce.FILL_OR_KILL: terms.TimeInForce.FOK,
    enums.TimeInForce.GOOD_TILL_DATE: terms.TimeInForce.GTD,
}
TRIGGERED_VALIDITIES: Final = {code: each for code, each in VALIDITIES.items() if each is not terms.TimeInForce.FOK}
ACCOUNT_TYPES: Final[dict[int, terms.AccountType]] = {code: terms.AccountType[code.name] for code in enums.AccountType}
CAPACITIES: Final[dict[int, terms.TradingCapacity]] = {
    enums.TradingCapacity.DEALING_ON_OWN_ACCOUNT: terms.TradingCapacity.OWN_ACCOUNT,
    enums.TradingCapacity.MATCHED_PRINCIPAL: terms.TradingCapacity.MATCHED_PRINCIPAL,
    enums.TradingCapacity.ANY_OTHER: terms.TradingCapacity.OTHER,
}
CLEARING_INSTRUCTIONS: Final[dict[int, terms.ClearingInstruction]] = {
    enums.ClearingInstruction.PROCESS_NORMALLY: terms.ClearingInstruction.NORMAL,
    enums.ClearingInstruction.MANUAL_MODE: terms.ClearingInstruction.MANUAL,
    enums.ClearingInstruction.AUTOMATIC_POSTING_MODE: terms.ClearingInstruction.AUTOMATIC_POSTING,
    enums.ClearingInstruction.AUTOMATIC_GIVE_UP_MODE: terms.ClearingInstruction.AUTOMATIC_GIVE_UP,
}
MECHANISMS: Final[dict[terms.OrderRole | None, int]] = {
    terms.OrderRole.WHOLESALE: enums.WHOLESALES,
    terms.OrderRole.CROSS: enums.REQUEST_FOR_CROSS,
    terms.OrderRole.CROSS_RESPONSE: enums.REQUEST_FOR_CROSS,
}
"""The market mechanism of each role of order that is not in the central order book."""
ORDER_CATEGORIES: Final[dict[terms.OrderRole | None, int]] = {
    terms.OrderRole.RFQ: enums.OrderCategory.QUOTE_REQUEST,
    terms.OrderRole.RFQ_ANSWER: enums.OrderCategory.RFQ_LP_ANSWER,
}
"""The category of each role of order that is not a lit order."""
PREVENTIONS: Final[dict[int, terms.SelfTradePrevention | None]] = {
    0: None,
    enums.ExecutionInstruction.STP_RESTING_ORDER: terms.SelfTradePrevention.CANCEL_RESTING,
    enums.ExecutionInstruction.STP_INCOMING_ORDER: terms.SelfTradePrevention.CANCEL_INCOMING,
    enums.ExecutionInstruction.STP_BOTH_ORDERS: terms.SelfTradePrevention.CANCEL_BOTH,
}

# The `userStatus` that begins a control, by its target. The next number lifts it.
_SUSPENDED_BY_VENUE: Final = {"trader": 1, "firm": 5, "client": 9, "access": 5}
_KILLED_BY_VENUE: Final = {"trader": 3, "firm": 7, "client": 11, "access": 7}
_SUSPENDED_BY_RISK_MANAGER: Final = {"trader": 13, "firm": 15, "client": 17, "access": 19}
_BLOCKED_ON_CONTRACT: Final = {"trader": 21, "firm": 23, "client": 25, "access": 27}
_SIZE_LIMITED: Final = {"trader": 46, "firm": 46, "client": 46, "access": 48}


def user_status(event: SuspensionChanged | LimitsChanged) -> int:
    """The `userStatus` of the UserNotification for a change of suspension or limits."""
    scope = event.scope
    narrowed = {"trader": scope.execution_within_firm, "client": scope.client_identification, "access": scope.session}
    target = next((name for name, value in narrowed.items() if value is not None), "firm")
    if isinstance(event, LimitsChanged):
        return _SIZE_LIMITED[target] + (event.limits is None or event.limits.max_order_quantity is None)
    if scope.contract is not None:
        statuses = _BLOCKED_ON_CONTRACT
    elif event.authority is Authority.RISK_MANAGER:
        statuses = _SUSPENDED_BY_RISK_MANAGER
    else:
        statuses = _KILLED_BY_VENUE if event.kill else _SUSPENDED_BY_VENUE
    return statuses[target] + (not event.active)
