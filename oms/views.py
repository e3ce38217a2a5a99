"""Turns the core's scaled integers and facts into what callers see."""

from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import lru_cache
from typing import Any, Final, Literal

import msgspec

from oms import model
from oms.core.values.facts import AnyEvent, FillChanged, OrderChanged, Position, Signalled
from oms.core.values.lifecycle import LIVE
from oms.core.values.order import Fill, Order
from oms_adapters.instrument import Instrument
from oms_adapters.reports import Evaluation
from oms_adapters.units import SECOND, Instant, Price, price_text

_EPOCH: Final = datetime.fromtimestamp(0, UTC)
_MICROSECOND: Final = timedelta(microseconds=1)
_NOT_EVALUATED: Final = Evaluation()


@lru_cache(maxsize=8192)
def amount(price: Price) -> model.Amount:
    return model.Amount(price_text(price))


def optional_amount(price: Price | None) -> model.Amount | None:
    return None if price is None else amount(price)


def moment(instant: Instant) -> datetime:
    return _EPOCH + _MICROSECOND * (instant // 1000)


def order(order: Order) -> model.Order:
    terms = order.terms
    pending: Literal["amend", "cancel"] | None = None
    if order.status in LIVE:
        pending = "cancel" if order.cancelling is not None else "amend" if order.amendment is not None else None
    return model.Order(
        str(order.id),
        order.client_id,
        order.user,
        terms.symbol,
        order.session,
        terms.side,
        terms.type,
        terms.quantity,
        None if terms.price is None else amount(terms.price),
        order.filled,
        order.remaining,
        amount(round(Fraction(order.filled_value) / order.filled)) if order.filled else None,
        order.status,
        pending,
        order.in_doubt,
        order.reason,
        order.venue_order_id,
        order.cl_ord_id or None,
        terms.clearing.account,
        terms.time_in_force,
        terms.expire_date,
        terms.cancel_on_disconnect,
        None if terms.stop_price is None else amount(terms.stop_price),
        terms.trigger,
        terms.display_quantity,
        terms.min_quantity,
        terms.self_trade_prevention,
        terms.clearing,
        order.day,
        moment(order.created),
        moment(order.updated),
        None if order.part is None else order.part.role,
        None if order.part is None or order.is_quote else str(order.part.deal),
    )


def fill(fill: Fill) -> model.Fill:
    evaluation = fill.final or fill.provisional or _NOT_EVALUATED
    return model.Fill(
        str(fill.id),
        None if fill.order_id is None else str(fill.order_id),
        fill.user,
        fill.account,
        fill.symbol,
        fill.session,
        fill.side,
        fill.quantity,
        amount(fill.price),
        fill.status,
        fill.trade_id,
        fill.day,
        moment(fill.time),
        None if fill.venue_time is None else moment(fill.venue_time),
        fill.is_provisional,
        optional_amount(evaluation.price),
        evaluation.symbol,
        evaluation.trade_id,
    )


def position(p: Position) -> model.Position:
    return model.Position(p.user, p.account, p.symbol, p.net, p.bought, p.sold, p.opening, p.adjusted)


def definition(i: Instrument, outcome: str | None = None) -> model.Definition:
    legs = [model.Leg(leg.symbol, leg.side, leg.ratio, optional_amount(leg.hedge_price)) for leg in i.legs]
    return model.Definition(
        i.symbol,
        i.session,
        i.contract,
        amount(i.tick_size),
        legs,
        i.expiry,
        optional_amount(i.strike),
        i.put_call,
        outcome,
    )


def _signal_fields(value: Any, name: str = "") -> Any:
    """A signal or a part of one as plain values, with every field, and its prices as text."""
    if isinstance(value, msgspec.Struct):
        return {field: _signal_fields(item, field) for field, item in msgspec.structs.asdict(value).items()}
    if isinstance(value, tuple):
        return [_signal_fields(item) for item in value]
    return price_text(value) if name == "price" and value is not None else msgspec.to_builtins(value)


# Fields of events that are held in other units than callers use. None leaves one out.
_DETAILS: dict[str, Any] = {
    "id": None,
    "time": None,
    "terms": None,
    "listed": None,
    "asked": None,
    "instrument": lambda instrument: msgspec.to_builtins(definition(instrument), enc_hook=str),
    "order_id": str,
    "number": str,
    "expires": lambda instant: msgspec.to_builtins(moment(instant)),
    "timeout": lambda nanoseconds: nanoseconds / SECOND,
}


def event(event: AnyEvent) -> model.Event:
    if type(event) is OrderChanged:
        return model.Event(event.id, "order", moment(event.time), event.cause.value, order(event.order))
    if type(event) is FillChanged:
        return model.Event(event.id, "fill", moment(event.time), event.cause, fill=fill(event.fill))
    if type(event) is Signalled:
        kind, fields = (
            str(event.signal.__struct_config__.tag),
            {"session": event.session, **_signal_fields(event.signal)},
        )
        return model.Event(event.id, "signal", moment(event.time), kind, details=fields)
    details = {}
    for name, value in msgspec.structs.asdict(event).items():
        if convert := _DETAILS.get(name, msgspec.to_builtins):
            details[name] = None if value is None else convert(value)
    return model.Event(event.id, str(event.__struct_config__.tag), moment(event.time), details=details)
