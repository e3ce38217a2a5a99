"""Orders, fills, positions and events as strategies see them. Each attribute is a field of the REST API's JSON."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Final, Generic, Literal, TypeVar

from msgspec import Struct, json

from oms.core.values.lifecycle import Status
from oms.core.values.order import FillStatus
from oms_adapters.terms import Clearing, OrderRole, OrderType, SelfTradePrevention, Side, TimeInForce, Trigger

T = TypeVar("T")

ANSWER_SECONDS: Final = 2.0
"""How long a call waits for the venue's answer, unless its caller says otherwise."""


class Amount(Decimal):
    """A decimal that is never written with an exponent. In JSON it is a string."""

    __slots__ = ()

    def __str__(self) -> str:
        return super().__format__("f")

    def __format__(self, specifier: str, *context: Any) -> str:
        return super().__format__(specifier or "f", *context)


class Order(Struct, frozen=True, gc=False):
    """An order as it stands."""

    id: str
    """The gateway's id for it, which stays the same through amendments."""
    client_id: str | None
    user: str
    """The strategy that entered it. Empty for an order that was found at the venue."""
    symbol: str
    session: str
    side: Side
    type: OrderType
    quantity: int
    price: Amount | None
    filled: int
    remaining: int
    average_price: Amount | None
    status: Status
    pending: Literal["amend", "cancel"] | None
    in_doubt: bool
    reason: str | None
    venue_order_id: str | None
    cl_ord_id: str | None
    account: str | None
    time_in_force: TimeInForce
    expire_date: date | None
    cancel_on_disconnect: bool
    stop_price: Amount | None
    trigger: Trigger
    display_quantity: int | None
    min_quantity: int | None
    self_trade_prevention: SelfTradePrevention | None
    clearing: Clearing
    trading_day: str
    created_at: datetime
    updated_at: datetime
    role: OrderRole | None = None
    """Its part in a quote or a deal. Null for a plain order."""
    deal_id: str | None = None


class Deal(Struct, frozen=True):
    """A cross, a proposal or a request for quote, or our answer to one. Each side or leg is an order."""

    id: str
    role: OrderRole
    reference: str | None
    """The venue's name for it."""
    orders: list[Order]


class QuoteResult(Struct, frozen=True, gc=False):
    """What came of one side of a quote."""

    symbol: str
    side: Side
    outcome: Literal["accepted", "refused", "pending"]
    order_id: str | None
    reason: str | None


class Leg(Struct, frozen=True, gc=False):
    """One leg of a multi-leg strategy."""

    symbol: str
    side: Side
    ratio: int
    hedge_price: Amount | None


class Definition(Struct, frozen=True):
    """A multi-leg strategy or a flexible series."""

    symbol: str
    session: str
    contract: str
    tick_size: Amount
    legs: list[Leg]
    expiry: date | None
    strike: Amount | None
    put_call: str | None
    outcome: str | None = None
    """In the reply to a request: created, modified or existing."""


class Prices(Struct, frozen=True, gc=False):
    """An instrument's live prices, with their source and age."""

    source: str | None
    """Where they come from: `push` or `feed NAME`. Null with no live source, and such prices never go stale."""
    age_seconds: Amount | None
    stale: bool
    reference: Amount | None
    reference_from: str | None
    last: Amount | None
    last_from: str | None
    bid: Amount | None
    bid_quantity: int | None
    offer: Amount | None
    offer_quantity: int | None
    static_collars: tuple[Amount | None, Amount | None]
    dynamic_collars: tuple[Amount | None, Amount | None]
    status: str | None


class Instrument(Struct, frozen=True, gc=False):
    """An instrument's static data and live prices."""

    symbol: str
    session: str
    kind: str
    contract: str
    currency: str
    multiplier: Amount
    tick_size: Amount
    tick_table: str | None
    lot_size: int | None
    expiry: date | None
    strike: Amount | None
    put_call: str | None
    blocked: str | None
    """The code with which any new order in it would be denied."""
    prices: Prices


class Pushed(Struct, frozen=True):
    """What came of a push of prices."""

    taken: int
    awaited: int
    """Instruments that have had no push since the gateway last started, and take no orders until they do."""


class Answer(Struct):
    """What came of a request to the venue that is not about one order."""

    request: str
    answered: bool
    affected: int | None = None
    details: tuple[dict[str, str], ...] = ()


class Fill(Struct, frozen=True, gc=False):
    """One trade of an order.

    A trade at an index's close is `provisional` until that close, and its `price` is a spread. `evaluated_price` is in
    index points. On market-on-close, the position then moves to `final_symbol`, where the trade is `final_trade_id`.
    """

    id: str
    order_id: str | None
    user: str
    account: str | None
    symbol: str
    session: str
    side: Side
    quantity: int
    price: Amount
    status: FillStatus
    trade_id: str
    trading_day: str
    time: datetime
    venue_time: datetime | None
    provisional: bool = False
    evaluated_price: Amount | None = None
    final_symbol: str | None = None
    final_trade_id: str | None = None


class Position(Struct, frozen=True, gc=False):
    """A user's position in one account and symbol, in lots."""

    user: str
    account: str | None
    symbol: str
    net: int
    """Opening plus bought, less sold, plus adjusted."""
    bought: int
    sold: int
    opening: int
    adjusted: int


class Event(Struct, frozen=True, omit_defaults=True):
    """One change, such as to an order, a fill, a session or a limit. Its id gives its place among all events."""

    id: int
    type: str
    time: datetime
    cause: str | None = None
    order: Order | None = None
    fill: Fill | None = None
    details: dict[str, Any] | None = None
    """The fields of any event that is not of an order or a fill."""


class Page(Struct, Generic[T]):
    """One page of a listing. `next` is the cursor of the following page, if there is one."""

    items: list[T]
    next: str | None = None


def _write(value: object) -> str:
    if isinstance(value, Amount):
        return str(value)
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


def read_amount(kind: type, value: Any) -> Amount:
    """msgspec's decoding hook for `Amount`."""
    return Amount(value)


ENCODER: Final = json.Encoder(enc_hook=_write)
