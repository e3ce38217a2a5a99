"""SOLA's error codes, which FIX and SAIL share."""

from collections.abc import Mapping
from typing import Final

from oms_adapters.reports import Refusal, Report, Suspension

INCURABLE_AT_LOGON: Final = frozenset({1, 2, 3, 6, 8, 9, 10, 13, 14, 15, 16})
"""Faults of the logon itself or of the user, which the same logon would meet again."""

MEANINGS: Final[Mapping[int, str]] = {
    # The session and the form of a message.
    1: "the user id or password is wrong",
    2: "the venue does not speak this protocol version",
    3: "the venue does not take this message type",
    4: "the session id is not that of the current session",
    6: "a message type asked for at logon is not on offer",
    8: "the message is too short for its type",
    9: "the message is too long for its type",
    10: "the message holds bytes that are not text",
    11: "too many heartbeats went unanswered",
    12: "the message came out of turn",
    13: "the user has been disabled",
    14: "the message is badly formed",
    15: "a value is too small for its field",
    16: "a value is too large for its field",
    # Orders.
    100: "the firm may not trade this group",
    101: "the group's state rules out this time in force",
    102: "an order cannot change sides",
    103: "the order is not in the book",
    104: "the instrument does not take this order type",
    105: "the instrument's state rules out stop and if-touched orders",
    108: "the instrument's state rules out this time in force",
    109: "there is no opposite order to take a price from",
    110: "the price is not a multiple of the tick",
    111: "this order type cannot have this time in force",
    112: "the cross is priced outside the instrument's limits",
    113: "the cross is priced outside the spread",
    114: "a committed order must name the other firm",
    116: "crosses are not allowed",
    117: "the cross is too small or too large",
    118: "a stop or if-touched order cannot have this time in force",
    201: "the order's expiry date has passed",
    202: "the order would outlive the instrument",
    203: "only a good-till-date order takes an expiry date",
    300: "the instrument's state rules out a minimum or disclosed quantity",
    302: "the improvement order is too large",
    303: "this order type cannot have a minimum or disclosed quantity",
    304: "the minimum or disclosed quantity is too large for the order",
    305: "the minimum or disclosed quantity is too small",
    306: "an order's minimum quantity cannot change",
    307: "this time in force cannot have a minimum or disclosed quantity",
    308: "the quantity is outside the instrument's limits",
    309: "the quantity is not a multiple of the lot",
    402: "an order cannot change traders",
    403: "the trader is not a market maker in this group",
    500: "the price is outside the instrument's limits",
    501: "a limit order needs a price",
    502: "this order type takes no price",
    503: "the order can be neither amended nor cancelled at present",
    504: "only a stop or if-touched order takes a trigger price",
    505: "the limit price must be higher than the trigger price",
    506: "the limit price must be lower than the trigger price",
    507: "the trigger price must be lower than the last price",
    508: "the trigger price must be higher than the last price",
    509: "the order would trade outside the instrument's limits",
    510: "the order cannot be amended at present",
    511: "the price would trip the circuit breaker",
    512: "this order type cannot be a stop or if-touched order",
    # Quotes.
    700: "one side of an instrument is quoted twice",
    701: "the quote is not in the book",
    702: "market maker protection is in force, so the quote was ignored",
    703: "the group does not have advanced protection on",
    704: "the bid and the offer cross each other",
    705: "the number of quotes does not match the length of the message",
    707: "market maker protection must be set again before quoting",
    708: "the trader is not quoting this group",
    709: "the quotes span several groups",
    710: "clearing data must be sent before quoting",
    # Instruments, traders and rights.
    1000: "the pre-opening takes no crosses",
    1001: "the venue does not list this instrument",
    1002: "the venue does not list this group",
    1003: "the trader id is not valid",
    1004: "the instrument's state rules out this request",
    1007: "this needs protocol version A4",
    1008: "the instrument already has an open request for quote",
    1009: "the venue is set up to refuse this",
    1010: "the number of entries is not valid",
    1107: "the firm or the trader has been disabled",
    1108: "forcing market maker monitoring takes an instrument",
    1109: "the group carries no obligation to quote",
    1110: "the member has no right to this group",
    1111: "the member has no right to this account type",
    # The venue's own faults.
    2000: "the venue failed and did nothing: call its help desk",
    2001: "the venue's gateway cannot take the request in its present state: call its help desk",
    2002: "the venue carried out only part of the request: call its help desk",
    # Clearing and risk limits.
    3017: "the open or close flag is missing or not valid",
    3041: "the clearing operation mode is not valid",
    3042: "the order type is not valid",
    3103: "the order would exceed the limit on long exposure",
    # Strategies, flexible series and proposals.
    9017: "the number of legs is not valid",
    9018: "a leg is not valid",
    9019: "the legs do not form a strategy that the venue knows",
    9020: "the firm may create no more instruments",
    9021: "one of the legs cannot be traded",
    9022: "one of the legs is unpriced",
    9023: "the group's state rules out this request",
    9024: "the legs do not share a multi-group strategy key",
    9025: "the legs do not share a multi-group strategy group",
    9026: "the order's price cannot be split among its legs",
    9027: "too many requests for flexible series are waiting",
    9028: "this message type cannot have this time in force",
    9029: "the legs trade on different processors of the engine",
    9030: "the strike is not a multiple of the tick",
    9031: "the series would expire on a day without trading",
    9032: "the series would expire too soon or too late",
    9033: "the proposal or the order that confirms it is not known",
    9034: "a flexible series does not take this order type",
    9035: "the flexible series is not open for trading",
    9036: "the firm may send no more bundles",
    9037: "the firm may send no more proposals",
}

# 2002 is not BUSY: some of the request took effect, so it must not simply be repeated.
_REFUSALS: Final[Mapping[int, Refusal]] = {
    103: Refusal.UNKNOWN_ORDER,
    503: Refusal.BUSY,
    510: Refusal.BUSY,
    1004: Refusal.BUSY,
    2000: Refusal.BUSY,
    2001: Refusal.BUSY,
    9023: Refusal.BUSY,
}


SWITCHED_OFF: Final = Suspension(active=True, cause="the venue or a risk manager has switched the firm or a trader off")
"""The suspension for a firm or a trader that was switched off.

SOLA says neither which of the two it is nor when it ends, so it stops the session until a person lifts it.
"""
_SWITCHED_OFF_CODE: Final = 1107


def consequences(code: int) -> list[Report]:
    """The reports that an error gives beyond the rejection of its request."""
    return [SWITCHED_OFF] if code == _SWITCHED_OFF_CODE else []


def refusal(code: int) -> Refusal:
    """What an error code means for sending the request again."""
    return _REFUSALS.get(code, Refusal.INVALID)


def explain(code: int, venue_text: str = "") -> str:
    """The error in words, with its code and with whatever the venue's own text adds."""
    meaning = MEANINGS.get(code)
    if meaning is None:
        return f"{venue_text or 'the venue gave no reason'} (SOLA error {code})"
    if venue_text and venue_text.casefold() != meaning.casefold():
        return f"{meaning} (SOLA error {code}: {venue_text})"
    return f"{meaning} (SOLA error {code})"
