"""Reads a ticket into an order's terms, checked against its instrument and its session."""

from decimal import Decimal
from typing import Any, Final

from msgspec.structs import asdict, replace

from oms.core.state import VenueSession
from oms.core.values.order import Order
from oms.core.values.tickets import MAX_TEXT, OUTLIVES_THE_DAY, AmendTicket, OrderTicket, cleared
from oms.errors import Denied, InvalidRequest
from oms_adapters.instrument import Instrument
from oms_adapters.terms import Clearing, OrderType, Terms, TimeInForce, Trigger
from oms_adapters.units import PRICE_DIGITS, Price, price_text, to_price

# Whether each type has a price, a stop price and a display quantity.
_SHAPES: Final = {
    OrderType.LIMIT: (True, False, False),
    OrderType.MARKET: (False, False, False),
    OrderType.MARKET_TO_LIMIT: (False, False, False),
    OrderType.AT_OPENING: (False, False, False),
    OrderType.STOP: (False, True, False),
    OrderType.STOP_LIMIT: (True, True, False),
    OrderType.IF_TOUCHED: (False, True, False),
    OrderType.IF_TOUCHED_LIMIT: (True, True, False),
    OrderType.ICEBERG: (True, False, True),
}
_SHAPE_FIELDS: Final = ("price", "stop_price", "display_quantity")
_GTD: Final = TimeInForce.GTD
_LAST: Final = Trigger.LAST


def _stated_terms(ticket: OrderTicket, clearing: Clearing, price: Price | None, stop_price: Price | None) -> Terms:
    if ticket.clearing is not None or ticket.account is not None:
        clearing = cleared(clearing, ticket.clearing, ticket.account)
    protected = ticket.cancel_on_disconnect
    iceberg = ticket.display_quantity is not None and ticket.type is OrderType.LIMIT
    return Terms(
        ticket.symbol, ticket.side, ticket.quantity, price, clearing, OrderType.ICEBERG if iceberg else ticket.type,
        ticket.time_in_force, ticket.time_in_force not in OUTLIVES_THE_DAY if protected is None else protected,
        ticket.expire_date, stop_price, ticket.trigger, ticket.display_quantity, ticket.min_quantity,
        ticket.self_trade_prevention, ticket.stp_id,
    )  # fmt: skip


def asks_for(ticket: OrderTicket, terms: Terms, defaults: Clearing) -> bool:
    """Whether a ticket states these terms, whatever its instrument allows by now."""
    try:
        price, stop_price = (None if value is None else to_price(value) for value in (ticket.price, ticket.stop_price))
        return _stated_terms(ticket, defaults, price, stop_price) == terms
    except ValueError:
        return False


def order_terms(ticket: OrderTicket, instrument: Instrument, session: VenueSession) -> Terms:
    if ticket.client_id is not None and not ticket.client_id.isprintable():
        raise InvalidRequest(f"{ticket.client_id!a} holds a character that cannot be printed")
    price = None if ticket.price is None else on_tick("price", ticket.price, instrument)
    stop_price = None if ticket.stop_price is None else on_tick("stop_price", ticket.stop_price, instrument)
    terms = _stated_terms(ticket, session.defaults, price, stop_price)
    _check_shape(terms)
    _check_details(terms, instrument, session)
    # A minimum binds only as the order enters the book, so an amendment may take the quantity below it.
    if terms.min_quantity is not None and terms.min_quantity > terms.quantity:
        raise InvalidRequest("min_quantity is above the quantity")
    return terms


def amended_terms(order: Order, ticket: AmendTicket, instrument: Instrument, session: VenueSession) -> Terms:
    terms = order.terms
    changes: dict[str, Any] = {name: value for name, value in asdict(ticket).items() if value is not None}
    if not changes:
        raise InvalidRequest(f"name what is to change: {', '.join(AmendTicket.__struct_fields__)}")
    for name in ("price", "stop_price"):
        if name in changes:
            changes[name] = on_tick(name, changes[name], instrument)
    if ticket.clearing is not None:
        changes["clearing"] = cleared(terms.clearing, ticket.clearing, None)
        if changes["clearing"].account != terms.clearing.account:
            raise InvalidRequest("an order's account cannot be changed: cancel it and enter another")
    if ticket.time_in_force not in (None, terms.time_in_force):
        changes.setdefault("cancel_on_disconnect", ticket.time_in_force not in OUTLIVES_THE_DAY)
        changes.setdefault("expire_date", None)
    amended = replace(terms, **changes)
    if not order.converted:
        _check_shape(amended)
    elif ticket.stop_price is not None or ticket.display_quantity is not None:
        raise InvalidRequest("the order is a plain limit order by now, with no stop_price or display_quantity")
    _check_details(amended, instrument, session)
    return amended


def on_tick(name: str, value: Decimal, instrument: Instrument) -> Price:
    try:
        price = to_price(value)
    except ValueError as error:
        too_fine = value.is_finite() and len(str(value)) <= MAX_TEXT and -MAX_TEXT < value.adjusted() < PRICE_DIGITS
        if not too_fine:
            raise InvalidRequest(f"{name} {error}") from None
        tick = instrument.tick_size
    else:
        tick = instrument.tick_at(price)
        if not price % tick:
            return price
    message = f"{name} {value:f} is not a multiple of {instrument.symbol}'s tick of {price_text(tick)}"
    raise Denied(message, "off_tick", f"symbol:{instrument.symbol}", price_text(tick), f"{value:f}")


def _check_shape(terms: Terms) -> None:
    given = (terms.price is not None, terms.stop_price is not None, terms.display_quantity is not None)
    wanted = _SHAPES[terms.type]
    if given != wanted:
        name, needed = next((n, w) for n, g, w in zip(_SHAPE_FIELDS, given, wanted, strict=True) if g != w)
        raise InvalidRequest(f"an order of type {terms.type} {'needs' if needed else 'takes no'} {name}")


def check_lot(quantity: int, instrument: Instrument) -> None:
    if (lot := instrument.lot_size) and quantity % lot:
        message = f"quantity {quantity} is not a multiple of {instrument.symbol}'s lot of {lot}"
        raise Denied(message, "odd_lot", f"symbol:{instrument.symbol}", lot, quantity)


def _check_details(terms: Terms, instrument: Instrument, session: VenueSession) -> None:
    if instrument.lot_size:
        check_lot(terms.quantity, instrument)
    if (terms.time_in_force is _GTD) != (terms.expire_date is not None):
        raise InvalidRequest("expire_date goes with a time_in_force of gtd, and each needs the other")
    if terms.expire_date is not None and terms.expire_date.isoformat() < session.day:
        raise InvalidRequest(f"expire_date {terms.expire_date} is before the trading day, {session.day}")
    if terms.trigger is not _LAST and terms.stop_price is None:
        raise InvalidRequest("a trigger needs a stop_price")
    if terms.display_quantity is not None and terms.display_quantity > terms.quantity:
        raise InvalidRequest("display_quantity is above the quantity")
