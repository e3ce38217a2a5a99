"""Optiq's application messages apart from their encoding, and what a valid order looks like.

Names and values are SBE's, with the fields of a group's only entry beside the others. A field that is absent is null.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any, Final, TypeAlias, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from oms_adapters.instrument import Instrument, Kind
from oms_adapters.terms import AccountType, Clearing, OpenClose, Terms, TimeInForce
from oms_adapters.units import PRICE_DECIMALS, Instant, Price
from oms_simulator.engine.model import CONDITIONAL, Fault, Order, Refused
from oms_simulator.optiq import codes, enums
from oms_simulator.optiq.codes import ErrorCode, Provisional
from oms_simulator.optiq.enums import ExecutionInstruction, MiFIDIndicators

Fields: TypeAlias = dict[str, Any]
T = TypeVar("T")

_EPOCH: Final = date(1970, 1, 1).toordinal()
PREVENTION_BITS: Final = sum(codes.PREVENTIONS)
_FIRST_SESSION: Final = 1 << 1
_TECHNICAL_ORIGINS: Final = (None, 1, 2, 3, 4, 5)
_POSTING_BITS: Final = 10
"""The width of `openClose`: one bit to say that it is used, and one for each of nine legs."""


class Inbound(Struct, frozen=True, gc=False):
    """A member's application message, under SBE's names."""

    name: str
    fields: Fields
    arrived: Instant
    queued: bool = False
    malformed: bool = False
    """Whether it breaks a rule of its own encoding that is answered with an ordinary Reject."""
    forwarded: bool = False
    """Whether its book is on another partition than its session."""
    original: Any = None
    """The message in its own encoding, for a front that needs more of it when it answers."""

    def pick(self, *names: str) -> Fields:
        """Some of its fields, for an answer to repeat."""
        return {name: self.fields.get(name) for name in names}


class Outbound(Struct, frozen=True, gc=False):
    """An application message of the venue, under SBE's names."""

    name: str
    fields: Fields
    order: Order | None = None
    """The order that it is about, as it then stood, for an encoding that says more than SBE does."""
    answers: Inbound | None = None
    instrument: Instrument | None = None
    """The order's instrument."""


class Invalid(Exception):
    """A request is to be rejected with this error code."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


def required(fields: Fields, name: str) -> Any:
    if fields.get(name) is None:
        raise Invalid(Provisional.MISSING)
    return fields[name]


def one_of(table: Mapping[int, T], value: int, code: int = Provisional.INVALID) -> T:
    if value not in table:
        raise Invalid(code)
    return table[value]


def order_id(number: int, day: date) -> int:
    """An order's id on the wire. The high 48 bits are the order's number, and the low 16 the day of its entry."""
    return number << 16 | day.toordinal() - _EPOCH


def order_number(wire_id: int) -> int:
    return wire_id >> 16


def _unit(instrument: Instrument) -> int:
    return int(10 ** (PRICE_DECIMALS - (instrument.price_decimals or 0)))


def to_wire(price: Price | None, instrument: Instrument) -> int | None:
    return None if price is None else price // _unit(instrument)


def price(value: int | None, instrument: Instrument) -> Price | None:
    if value is not None and value <= 0 and instrument.kind is Kind.EQUITY:
        raise Invalid(ErrorCode.PRICE_NOT_ABOVE_ZERO)
    return None if value is None else value * _unit(instrument)


def units_per_lot(instrument: Instrument) -> int:
    return int(10 ** (instrument.quantity_decimals or 0))


def units(lots: int | None, instrument: Instrument) -> int | None:
    """A quantity as the wire has it."""
    return None if lots is None else lots * units_per_lot(instrument)


def lots(units: int, instrument: Instrument) -> int:
    """A quantity from the wire, or `Refused` if it has a fraction of a lot."""
    whole, fraction = divmod(units, units_per_lot(instrument))
    if fraction:
        raise Refused(Fault.LOT)
    return whole


def quantity(units: int, instrument: Instrument) -> int:
    """A quantity to trade or to show, or `Refused` unless it is a multiple of the lot size."""
    if lots(units, instrument) % (instrument.lot_size or 1):
        raise Refused(Fault.LOT)
    return lots(units, instrument)


def _expiry(month_and_day: int, today: date) -> date:
    """The next date with this month and day, since the wire has no year."""
    month, day = divmod(month_and_day, 100)
    try:
        return date(today.year + ((month, day) < (today.month, today.day)), month, day)
    except (ValueError, OverflowError):
        raise Invalid(Provisional.EXPIRY_DATE) from None


def new_terms(fields: Fields, instrument: Instrument, today: date) -> Terms:
    """The terms of a NewOrder, or `Invalid`."""
    whose = parties(fields)
    check_role(fields, whose, instrument)
    return _terms(fields, instrument, today, whose)


def check_role(fields: Fields, whose: Clearing, instrument: Instrument) -> None:
    """Raise `Invalid` unless a liquidity provider gives a role that exists on the instrument's market."""
    roles = tuple(enums.LPRole) if instrument.kind is Kind.EQUITY else (enums.LPRole.MARKET_MAKER,)
    if whose.account_type is AccountType.LIQUIDITY_PROVIDER and required(fields, "lPRole") not in roles:
        raise Invalid(Provisional.INVALID)


def parties(fields: Fields) -> Clearing:
    """The MiFID II parties of an order, or `Invalid`."""
    account_type = one_of(codes.ACCOUNT_TYPES, required(fields, "accountType"), ErrorCode.INVALID_ACCOUNT_TYPE)
    indicators = fields.get("miFIDIndicators") or 0
    direct_access = bool(indicators & MiFIDIndicators.DEA)
    investment_algorithm = bool(indicators & MiFIDIndicators.INVESTMENT_ALGO)
    if account_type is AccountType.CLIENT or direct_access:
        required(fields, "clientIdentificationShortcode")
    if investment_algorithm or not (account_type is AccountType.CLIENT or direct_access):
        required(fields, "investmentDecisionWFirmShortCode")
    elif direct_access and fields.get("investmentDecisionWFirmShortCode") is not None:
        # Euronext says that the code does not apply, and not what it does with one that is sent.
        raise Invalid(Provisional.INVESTMENT_DECISION_WITH_DEA)
    return Clearing(
        account_type=account_type,
        trading_capacity=one_of(codes.CAPACITIES, required(fields, "tradingCapacity")),
        execution_within_firm=required(fields, "executionWithinFirmShortCode"),
        investment_decision=fields.get("investmentDecisionWFirmShortCode"),
        client_identification=fields.get("clientIdentificationShortcode"),
        non_executing_broker=fields.get("nonExecutingBrokerShortCode"),
        execution_algorithm=bool(indicators & MiFIDIndicators.EXECUTION_ALGO),
        investment_algorithm=investment_algorithm,
        direct_access=direct_access,
    )


def replaced_terms(fields: Fields, instrument: Instrument, today: date, was: Terms) -> Terms:
    """The terms of a CancelReplace, which erases whatever it leaves out. Its account type and parties are ignored."""
    terms = _terms(fields, instrument, today, was.clearing)
    if terms.time_in_force is not was.time_in_force and instrument.kind is not Kind.EQUITY:
        raise Invalid(Provisional.NOT_AMENDABLE)
    return terms


def _terms(fields: Fields, instrument: Instrument, today: date, whose: Clearing) -> Terms:
    order_type = one_of(codes.ORDER_TYPES, required(fields, "orderType"))
    validity = one_of(codes.VALIDITIES, required(fields, "timeInForce"), ErrorCode.INVALID_TIME_IN_FORCE)
    if order_type in CONDITIONAL:
        one_of(
            codes.TRIGGERED_VALIDITIES, required(fields, "stopTriggeredTimeInForce"), ErrorCode.INVALID_TIME_IN_FORCE
        )
    if fields.get("clientID") is not None and instrument.kind is not Kind.EQUITY:
        raise Invalid(Provisional.INCONSISTENT)
    if fields.get("tradingSession") not in (None, 0, _FIRST_SESSION if instrument.kind is Kind.EQUITY else 0):
        raise Invalid(Provisional.INVALID)
    instructions, shown, least = (
        fields.get("executionInstruction") or 0,
        fields.get("disclosedQty"),
        fields.get("minOrderQty"),
    )
    return Terms(
        symbol=instrument.symbol,
        side=one_of(codes.SIDES, required(fields, "orderSide"), ErrorCode.INVALID_SIDE),
        quantity=quantity(required(fields, "orderQty"), instrument),
        price=price(fields.get("orderPx"), instrument),
        clearing=clearing(fields, whose),
        type=order_type,
        time_in_force=validity,
        cancel_on_disconnect=not instructions & ExecutionInstruction.DISABLED_CANCEL_ON_DISCONNECT.value,
        expire_date=_expiry(required(fields, "orderExpirationDate"), today) if validity is TimeInForce.GTD else None,
        stop_price=price(fields.get("stopPx"), instrument),
        display_quantity=shown and quantity(shown, instrument),
        min_quantity=least and lots(least, instrument),
        self_trade_prevention=one_of(codes.PREVENTIONS, instructions & PREVENTION_BITS, Provisional.INCONSISTENT),
        stp_id=fields.get("sTPID"),
    )


def clearing(fields: Fields, whose: Clearing) -> Clearing:
    """These parties, with a message's clearing fields added."""
    position, instruction = fields.get("openClose") or 0, fields.get("clearingInstruction")
    if position >> _POSTING_BITS or fields.get("technicalOrigin") not in _TECHNICAL_ORIGINS:
        raise Invalid(Provisional.INVALID)
    effect = OpenClose.CLOSE if position & enums.OpenClose.LEG_1.value else OpenClose.OPEN
    return replace(
        whose,
        account=fields.get("accountNumber"),
        open_close=effect if position & enums.OpenClose.FIELD_ACTIVELY_USED.value else None,
        hedge=bool((fields.get("miFIDIndicators") or 0) & MiFIDIndicators.COMMODITY_DERIVATIVE.value),
        clearing_firm=fields.get("clearingFirmID"),
        clearing_instruction=None if instruction is None else one_of(codes.CLEARING_INSTRUCTIONS, instruction),
        long_client_id=fields.get("longClientID"),
        text=fields.get("freeText"),
    )
