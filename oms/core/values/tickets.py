"""Tickets: what a strategy may write on an order or an amendment. Their class names are in the OpenAPI document."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Final, TypeAlias

from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from oms.errors import InvalidRequest
from oms_adapters.commands import MassCancel, TakeOwnership, VenueRiskCommand
from oms_adapters.families.vocabulary import FamilyInstruction
from oms_adapters.terms import Clearing, OrderType, SelfTradePrevention, Side, TimeInForce, Trigger, check_names
from oms_adapters.units import Price, to_price

MAX_QUANTITY: Final = 999_999_999_999
MAX_TEXT: Final = 64
OUTLIVES_THE_DAY: Final = frozenset({TimeInForce.GTC, TimeInForce.GTD})

Quantity: TypeAlias = Annotated[int, Meta(ge=1, le=MAX_QUANTITY)]
Text: TypeAlias = Annotated[str, Meta(min_length=1, max_length=MAX_TEXT)]
Instruction: TypeAlias = MassCancel | TakeOwnership | VenueRiskCommand | FamilyInstruction


class ClearingFields(Clearing, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Clearing fields, each of which replaces the session's default if it is set."""


class Ticket(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """A ticket for anything other than a plain order."""


class OrderTicket(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    symbol: Text
    side: Side
    quantity: Quantity
    price: Decimal | None = None
    client_id: Text | None = None
    type: OrderType = OrderType.LIMIT
    time_in_force: TimeInForce = TimeInForce.DAY
    account: Text | None = None
    cancel_on_disconnect: bool | None = None
    expire_date: date | None = None
    stop_price: Decimal | None = None
    trigger: Trigger = Trigger.LAST
    display_quantity: Quantity | None = None
    min_quantity: Quantity | None = None
    self_trade_prevention: SelfTradePrevention | None = None
    stp_id: Annotated[int, Meta(ge=0, lt=2**31)] | None = None
    clearing: ClearingFields | None = None
    session: Text | None = None
    """The session on the instrument's partition, unless this names another of that access, or its backup access."""


class AmendTicket(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    """An amendment. Fields that are left out keep their values."""

    price: Decimal | None = None
    quantity: Quantity | None = None
    """The new total, fills included."""
    stop_price: Decimal | None = None
    display_quantity: Quantity | None = None
    time_in_force: TimeInForce | None = None
    expire_date: date | None = None
    cancel_on_disconnect: bool | None = None
    clearing: ClearingFields | None = None


def scaled(name: str, value: Decimal) -> Price:
    try:
        return to_price(value)
    except ValueError as error:
        raise InvalidRequest(f"{name} {error}") from None


def cleared(base: Clearing, fields: ClearingFields | None, account: str | None) -> Clearing:
    changes = {} if fields is None else {name: value for name, value in asdict(fields).items() if value is not None}
    if account is not None and changes.setdefault("account", account) != account:
        raise InvalidRequest("account and clearing.account differ")
    for name, value in changes.items():
        if isinstance(value, str) and not (0 < len(value) <= MAX_TEXT and value.isprintable()):
            raise InvalidRequest(f"{name} must be 1 to {MAX_TEXT} printable characters")
        if isinstance(value, int) and not -(2**31) < value < 2**31:
            raise InvalidRequest(f"{name} does not fit 32 bits")
    clearing = replace(base, **changes)
    try:
        check_names(clearing)
    except ValueError as error:
        raise InvalidRequest(str(error)) from None
    return clearing


class Party(Ticket, frozen=True, kw_only=True):
    """The account and clearing fields of one side."""

    account: Text | None = None
    clearing: ClearingFields | None = None


class DealTicket(Party, frozen=True, kw_only=True):
    client_id: Text | None = None
