"""What Optiq takes in an order, over either protocol. Each check raises `Unsupported` with the reason."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Final, NamedTuple

from msgspec.structs import replace

from oms_adapters.commands import Target
from oms_adapters.optiq import enums
from oms_adapters.session import Unsupported
from oms_adapters.terms import (
    AccountType,
    Clearing,
    ClearingInstruction,
    OpenClose,
    OrderType,
    Side,
    Terms,
    TimeInForce,
    TradingCapacity,
    Trigger,
    with_defaults,
)
from oms_adapters.units import SECOND, Instant

MAX_STP_ID: Final = 2**16 - 2
MAX_SHORT_CODE: Final = 2**31 - 1
POSTED_LEGS: Final = 9
"""How many legs have a bit that says whether they open or close."""
FIRM_ID_WIDTH: Final = 8
CASH_CLIENT_ID_WIDTH: Final = 8
MAX_DAYS_TO_EXPIRY: Final = 364
"""SBE sends an expiry as month and day, so one a year or more away would be taken for an earlier date."""

SIDES: Final = {Side.BUY: enums.OrderSide.BUY, Side.SELL: enums.OrderSide.SELL}
SIDES_BY_CODE: Final[Mapping[int | None, Side]] = {code.value: side for side, code in SIDES.items()}
ORDER_TYPES: Final = {
    OrderType.LIMIT: enums.OrderType.LIMIT,
    OrderType.MARKET: enums.OrderType.MARKET,
    OrderType.MARKET_TO_LIMIT: enums.OrderType.MARKET_TO_LIMIT,
    OrderType.STOP: enums.OrderType.STOP_MARKET,
    OrderType.STOP_LIMIT: enums.OrderType.STOP_LIMIT,
    OrderType.ICEBERG: enums.OrderType.ICEBERG,
}
VALIDITIES: Final = {validity: enums.TimeInForce[validity.name] for validity in TimeInForce}
ACCOUNT_TYPES: Final = {AccountType[code.name]: code for code in enums.AccountType}
CAPACITIES: Final = {capacity: enums.TradingCapacity[capacity.name] for capacity in TradingCapacity}
CLEARING_INSTRUCTIONS: Final = {each: enums.ClearingInstruction[each.name] for each in ClearingInstruction}

STOPS: Final = frozenset({OrderType.STOP, OrderType.STOP_LIMIT})
PRICED: Final = frozenset({OrderType.LIMIT, OrderType.STOP_LIMIT, OrderType.ICEBERG})
_CONVERSIONS: Final = {
    OrderType.STOP: OrderType.MARKET,
    OrderType.STOP_LIMIT: OrderType.LIMIT,
    OrderType.MARKET_TO_LIMIT: OrderType.LIMIT,
    OrderType.ICEBERG: OrderType.LIMIT,
}
_TEXT_WIDTHS: Final = {"account": 12, "clearing_firm": 8, "long_client_id": 16, "text": 18}
_SHORT_CODES: Final = ("execution_within_firm", "investment_decision", "client_identification", "non_executing_broker")


class Handling(NamedTuple):
    """An order's type and validity, in Optiq's codes."""

    order_type: enums.OrderType
    time_in_force: enums.TimeInForce
    once_triggered: enums.TimeInForce | None
    """The validity that a stop takes on when it fires."""


def handling(order_type: OrderType, validity: TimeInForce, trigger: Trigger) -> Handling:
    """Check a combination of type, validity and trigger, and give Optiq's codes for it."""
    if order_type not in ORDER_TYPES:
        raise Unsupported(f"Optiq has no {order_type} orders")
    if order_type not in STOPS:
        return Handling(ORDER_TYPES[order_type], VALIDITIES[validity], None)
    if trigger is not Trigger.LAST:
        raise Unsupported(f"an Optiq stop watches the last price, not the {trigger}")
    if validity is TimeInForce.FOK:
        raise Unsupported("an Optiq stop cannot be fill-or-kill")
    # An immediate stop waits through the day, and is immediate only once it has fired.
    waiting = TimeInForce.DAY if validity is TimeInForce.IOC else validity
    return Handling(ORDER_TYPES[order_type], VALIDITIES[waiting], VALIDITIES[validity])


def full_firm_id(firm_id: str) -> str:
    """A member's id as Optiq knows it: filled with zeroes on the left, unlike every other text."""
    return firm_id.rjust(FIRM_ID_WIDTH, "0")


def side_code(side: Side | None) -> enums.OrderSide | None:
    return None if side is None else SIDES[side]


def current_type(target: Target) -> OrderType:
    """The type that a cancel or a replace must name: the venue finds no order under the type it had before."""
    return _CONVERSIONS.get(target.terms.type, target.terms.type) if target.converted else target.terms.type


def posting_bits(open_close: OpenClose | None, legs: int) -> int | None:
    """The bitmap that says whether a trade opens or closes. It says so of each leg, and an outright has one."""
    if open_close is None:
        return None
    closed = min(legs, POSTED_LEGS) if open_close is OpenClose.CLOSE else 0
    return enums.OpenClose.IN_USE.value | sum(enums.OpenClose.CLOSE.value << leg for leg in range(closed))


def check_stp_id(stp_id: int | None) -> None:
    if stp_id is not None and not 0 <= stp_id <= MAX_STP_ID:
        raise Unsupported(f"stp_id must be from 0 to {MAX_STP_ID} at Optiq")


def check_expiry(expiry: date, now: Instant) -> None:
    today = date(1970, 1, 1) + timedelta(seconds=now // SECOND)
    if not 0 <= (expiry - today).days <= MAX_DAYS_TO_EXPIRY:
        raise Unsupported(f"expire_date must be from today to {MAX_DAYS_TO_EXPIRY} days ahead at Optiq, not {expiry}")


def check_amendment(old: Terms, new: Terms, *, cash: bool) -> None:
    for name in ("symbol", "side", "type", "min_quantity", *(() if cash else ("time_in_force",))):
        if getattr(old, name) != getattr(new, name):
            raise Unsupported(f"Optiq cannot amend the {name} of this order")
    if old.clearing is not new.clearing:
        for name in ("account_type", "trading_capacity", *_SHORT_CODES):
            if getattr(old.clearing, name) != getattr(new.clearing, name):
                raise Unsupported(f"Optiq cannot amend the {name} of an order")


def completed(given: Clearing, defaults: Clearing) -> Clearing:
    """A request's clearing data, with the session's defaults filled in.

    With direct access the client decides, so the firm's investment decision is left out, whoever gave one.
    """
    clearing = with_defaults(given, defaults)
    return _undecided(clearing) if clearing.direct_access else clearing


def enquirer(given: Clearing, defaults: Clearing) -> Clearing:
    """Who signs a request that is no order, but has an order's MiFID II flags: one for prices or implied execution."""
    clearing = _undecided(with_defaults(given, defaults))
    check_clearing_values(clearing)
    if clearing.direct_access and clearing.client_identification is None:
        raise Unsupported("Optiq needs client_identification on every request with direct_access")
    return clearing


def _undecided(clearing: Clearing) -> Clearing:
    # The flag would make the short code mandatory.
    return replace(clearing, investment_decision=None, investment_algorithm=None)


def executor(clearing: Clearing) -> int:
    """The execution-within-firm short code, which every request must carry."""
    if clearing.execution_within_firm is None:
        raise Unsupported("Optiq needs execution_within_firm on every request. Give it in the session's defaults")
    return clearing.execution_within_firm


def check_clearing_values(clearing: Clearing) -> None:
    """Check that whatever is given fits its field. A session's defaults need be no more complete than this."""
    for name, width in _TEXT_WIDTHS.items():
        text = getattr(clearing, name)
        if text is not None and not (len(text) <= width and text.isascii() and text.isprintable()):
            raise Unsupported(f"{name} must be at most {width} printable ASCII characters at Optiq")
    for name in _SHORT_CODES:
        if abs(getattr(clearing, name) or 0) > MAX_SHORT_CODE:
            raise Unsupported(f"{name} must be from -{MAX_SHORT_CODE} to {MAX_SHORT_CODE} at Optiq")
    if clearing.account_type is not None and clearing.account_type not in ACCOUNT_TYPES:
        raise Unsupported(f"Optiq has no account_type {clearing.account_type}")
    if clearing.trader_id is not None:
        raise Unsupported("Optiq has no trader_id. It tells traders apart by execution_within_firm")


def check_cash_client_id(clearing: Clearing) -> None:
    """Check the client's id for a cash market, whose own field for it is narrower than that of derivatives."""
    if len(clearing.long_client_id or "") > CASH_CLIENT_ID_WIDTH:
        raise Unsupported(f"long_client_id must be at most {CASH_CLIENT_ID_WIDTH} characters on Optiq's cash markets")


def check_clearing(clearing: Clearing) -> None:
    """Check that an order has what MiFID II asks of it, in values that fit."""
    check_clearing_values(clearing)
    for_client = clearing.account_type is AccountType.CLIENT or bool(clearing.direct_access)
    needed = {
        "account_type": True,
        "trading_capacity": True,
        "execution_within_firm": True,
        "client_identification": for_client,
        "investment_decision": not for_client or bool(clearing.investment_algorithm),
    }
    for name, is_needed in needed.items():
        if is_needed and getattr(clearing, name) is None:
            raise Unsupported(f"Optiq needs {name} on this order. Give it there or in the session's defaults")
