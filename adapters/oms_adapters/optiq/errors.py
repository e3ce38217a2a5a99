"""The texts of Optiq's error codes, kill reasons and logout reasons. Its messages carry only the numbers."""

from typing import Final

from oms_adapters.optiq.enums import ErrorCode, KillReason, LogonRejectCode, LogoutReason
from oms_adapters.reports import Refusal

ERRORS: Final[dict[int, str]] = {
    1041: "the LP role is wrong for an answer to a request for quote",
    1046: "the request for quote is another firm's",
    1066: "the quote repeats an instrument",
    1153: "the quote spans more than one contract",
    2028: "nothing to trade against for an IOC, FOK or minimum-quantity order",
    2029: "nothing to trade against within the collars",
    2074: "the dark flag and the minimum-quantity type do not go together",
    2084: "the order type is wrong for confirming a request for quote",
    2090: "an answer to a request for quote must be a limit order",
    2094: "the price is not above zero",
    2101: "unknown order: it has finished or never existed, or its side or type differ",
    2120: "the price breaches the dynamic collar",
    2179: "stopped by self-trade prevention",
    2256: "the firm may not answer requests for quote",
    2267: "a manual request for quote has no minimum number of providers",
    2268: "a manual request for quote has no limit price",
    2269: "a manual request for quote has no expiration delay",
    2271: "the expiration delay is longer than the venue allows",
    2272: "the minimum number of providers is out of range",
    2512: "trading is suspended by Market Operations",
    2515: "the request for quote is unknown or has expired",
    2603: "the price breaches the order price control collar",
    3003: "the account type is invalid",
    3011: "the side is invalid",
    3015: "the time in force is invalid",
    3627: "the dark instruction is invalid",
    3633: "the minimum quantity is invalid",
    3642: "the quantity is invalid",
    3647: "the id of the request for quote is missing or invalid",
    3812: "the expiration delay is missing or invalid",
    3813: "the limit matching price is missing or invalid",
    3815: "the minimum number of providers is missing",
    4541: "the confirmation flag is missing",
    4578: "the price is missing",
}

_VENUE_FAILURE: Final = 5
# Euronext's full list is not public, but the first of a code's four digits gives its class.
_ERROR_CLASSES: Final = {
    1: "the request is inconsistent",
    2: "a trading rule forbids the request",
    3: "a value is invalid",
    4: "a required value is missing",
    _VENUE_FAILURE: "the venue has a technical failure",
}

KILL_REASONS: Final[dict[int, str]] = {
    1: "cancelled on request",
    2: "expired",
    3: "cancelled by Market Operations",
    4: "removed for a corporate event",
    5: "done for day",
    6: "market-to-limit order met an empty book",
    7: "cancelled by self-trade prevention",
    8: "remainder of an IOC order",
    9: "removed for payment after a knock-out",
    11: "cancelled on disconnect",
    12: "request for quote expired",
    13: "request for quote matched with others",
    14: "request for quote cancelled by its issuer",
    15: "request for quote could not match on its issuer's terms",
    16: "quote removed by a knock-out",
    17: "cancelled by the venue's kill switch",
    18: "cancelled by the static collar",
    19: "the request for quote that it answered expired",
    20: "the request for quote that it answered was cancelled",
    21: "remainder of a request for quote",
    22: "the request for quote that it answered was confirmed",
    23: "cancelled by market maker protection",
    24: "cancelled by the clearer's risk manager",
    25: "cancelled by the member's risk manager",
    26: "cancelled by trade price validation",
    30: "conditional order removed for a potential match",
    36: "cancelled by futures spike protection",
    37: "remainder of a request for cross",
    38: "incorrect response to a request for cross",
    41: "cancelled by the order price control collar",
    42: "cancelled by execution prevention across firms",
    43: "breached the exposure limit of the clearer's risk manager",
    44: "breached the exposure limit of the member's risk manager",
    45: "automatic request for quote matched with others",
    46: "incompatible with the uncrossing price",
    47: "remainder that was not allocated",
    48: "cancelled by Market Operations because the securities depository is unavailable",
}

EXPIRIES: Final = frozenset(
    {KillReason.EXPIRED, KillReason.DONE_FOR_DAY, KillReason.RFQ_EXPIRED, KillReason.ANSWERED_RFQ_EXPIRED}
)

COLLARS: Final = {1: "low dynamic collar", 2: "high dynamic collar", 3: "low static collar", 4: "high static collar"}

LOGON_REJECTS: Final[dict[int, str]] = {
    LogonRejectCode.UNKNOWN_ACCESS: "the access is unknown. Check logical_access_id and partition_id",
    LogonRejectCode.SYSTEM_UNAVAILABLE: "the system is unavailable",
    LogonRejectCode.INVALID_SEQUENCE_NUMBER: "our last received sequence number is beyond what the venue has sent",
    LogonRejectCode.ALREADY_LOGGED_ON: "the session is already logged on",
    LogonRejectCode.ACCESS_DISABLED: "the access is disabled",
    LogonRejectCode.INVALID_QUEUEING_INDICATOR: "the queueing indicator is invalid",
    LogonRejectCode.INVALID_FORMAT: "the logon is malformed",
}

LOGOUTS: Final[dict[int, str]] = {
    LogoutReason.REGULAR: "regular logout",
    LogoutReason.END_OF_DAY: "end of day",
    LogoutReason.TOO_MANY_UNKNOWN_MESSAGES: "too many unknown messages",
    LogoutReason.TOO_MANY_MESSAGES: "too many messages",
    LogoutReason.TOO_MANY_BYTES: "too many bytes",
    LogoutReason.TOO_MANY_MESSAGES_AND_BYTES: "too many messages and bytes",
    LogoutReason.MARKET_OPERATIONS: "by Market Operations",
}


def error_text(code: int | None) -> str:
    """An error in words, with its code."""
    if code is None:
        return "rejected, with no error code"
    return f"{ERRORS.get(code) or _ERROR_CLASSES.get(code // 1000, 'rejected')} (Optiq error {code})"


def refusal_of(code: int | None) -> Refusal:
    """What an error code means for sending the request again."""
    if code == ErrorCode.UNKNOWN_ORDER:
        return Refusal.UNKNOWN_ORDER
    return Refusal.BUSY if code is not None and code // 1000 == _VENUE_FAILURE else Refusal.INVALID


def kill_text(reason: int) -> str:
    """A kill reason in words."""
    return KILL_REASONS.get(reason) or f"removed by the venue (Optiq kill reason {reason})"
