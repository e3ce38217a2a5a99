"""SOLA's execution reports and cancel rejects.

An ExecID is a letter for the event and the id of its order or trade, so that a drop copy has the same one.
"""

from fractions import Fraction
from typing import Final, TypeAlias

from oms_adapters.encodings.fix import names
from oms_adapters.instrument import Instrument
from oms_adapters.terms import OrderRole
from oms_adapters.units import PRICE_SCALE, Instant, price_text
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import Accepted, Amended, Busted, Ended, Filled, OrderEvent, Triggered
from oms_simulator.engine.model import Cause, Order, Status, Trade
from oms_simulator.fix.dictionary import Request
from oms_simulator.fix.values import timestamp
from oms_simulator.sola.crosses import Crosses, Parked
from oms_simulator.sola.fix.terms import IMPROVEMENT, FieldList, instrument_fields, order_fields
from oms_simulator.sola.rules import Rejection

Particulars: TypeAlias = dict[int, object]
"""The fields that set one report apart from the others on its order."""

NO_ORDER_ID: Final = "NONE"

_NEW: Final = "0"
_PARTLY_FILLED: Final = "1"
_FILLED: Final = "2"
_CANCELLED: Final = "4"
_REPLACED: Final = "5"
_REJECTED: Final = "8"
_PARKED: Final = "A"
_EXPIRED: Final = "C"
_ELIMINATIONS: Final = {
    Cause.COLLAR: "G",
    Cause.DISCONNECTED: "I",
    Cause.MARKET_OPERATIONS: "M",
    Cause.SELF_TRADE: "Z",
}
_FINAL_STATES: Final = {Status.FILLED: _FILLED, Status.CANCELLED: _CANCELLED, Status.EXPIRED: _EXPIRED}
_AVERAGE_STEP: Final = PRICE_SCALE // 10_000
_ECHOED_WHEN_REJECTED: Final = (11, 1, 38, 44, 167, 55, 201, 202, 200, 205, 206, 54, 40, 59, 432, 77, 47)


def order_id(order: Order) -> str:
    return f"{order.order_id:010}"


def event_reports(event: OrderEvent, engine: Engine) -> list[FieldList]:
    """The execution reports for an order's event.

    There is none for an event that SOLA does not report, such as a refill. A spread's fill has one more for each leg.
    """
    order = event.order
    particulars: Particulars
    match event:
        case Parked():
            particulars = {17: f"N{order.order_id}", 150: _PARKED, 39: _PARKED}
        case Accepted() if order.role is OrderRole.PROPOSAL:
            return []  # The proposal is acknowledged as a whole.
        case Accepted():
            particulars = {17: f"N{order.order_id}", 150: _NEW, 39: _NEW, 16455: 1 if event.sets_best_price else None}
        case Triggered():
            particulars = {17: f"S{order.order_id}", 150: _NEW, 39: _NEW}
        case Amended():
            particulars = {17: f"R{order.order_id}", 150: _REPLACED, 39: _REPLACED}
            particulars[41] = event.previous.request.cl_ord_id or None
        case Filled():
            indicator = engine.part(Crosses).indicator(order, event.trade)
            trades = (event.trade, *event.legs)
            return [_execution(engine, event, trade, _filled(order, trade, indicator)) for trade in trades]
        case Busted():
            # The state reads "cancelled" whatever is still open.
            particulars = _trade("X", order, event.trade) | {20: "1", 150: _CANCELLED, 39: _CANCELLED}
            particulars |= {19: _exec_id("T", order, event.trade), 847: 1 if event.corrected else None}
            return [_execution(engine, event, event.trade, particulars)]
        case Ended():
            particulars = _ended(event)
        case _:
            return []
    return [_report(order, engine.books[order.terms.symbol].instrument, event.time, particulars)]


def _execution(engine: Engine, event: OrderEvent, trade: Trade, particulars: Particulars) -> FieldList:
    order = event.order
    own, traded = engine.books[order.terms.symbol].instrument, engine.books[trade.symbol].instrument
    if traded is own:
        return _report(order, own, event.time, particulars | {442: "3" if own.legs else "1"})
    whole = {442: "2", 10455: own.root, 527: _exec_id("T", order, engine.trades[trade.parent or 0])}
    return _report(order, traded, event.time, particulars | whole | {54: "1" if trade.buy == order.number else "2"})


def status_report(order: Order, instrument: Instrument, now: Instant, mass_status_req_id: str | None) -> FieldList:
    state = _state(order)
    return _report(order, instrument, now, {17: "0", 20: "3", 150: state, 39: state, 584: mass_status_req_id})


def order_reject(request: Request, rejection: Rejection, exec_id: str, now: Instant) -> FieldList:
    return [
        (57, request.get(50)),
        *{37: NO_ORDER_ID, 17: exec_id, 20: "0", 150: _REJECTED, 39: _REJECTED, 103: rejection.code}.items(),
        *((tag, request.get(tag)) for tag in _ECHOED_WHEN_REJECTED),
        *{151: 0, 14: 0, 6: 0, 58: rejection.text, 60: timestamp(now)}.items(),
    ]


def cancel_reject(request: Request, rejection: Rejection, order: Order | None) -> FieldList:
    """The answer to a refused cancel or replace, which gives its reason only in words."""
    return [
        (57, request.get(50)),
        (37, NO_ORDER_ID if order is None else order_id(order)),
        (11, request[11]),
        (41, request[41]),
        (39, _REJECTED if order is None else _state(order)),
        (434, "1" if request[35] == names.ORDER_CANCEL_REQUEST else "2"),
        (58, rejection.text),
    ]


def _report(order: Order, instrument: Instrument, time: Instant, particulars: Particulars) -> FieldList:
    request = order.request.message if isinstance(order.request.message, dict) else {}
    opening: Particulars = {57: request.get(50), 37: order_id(order), 11: order.request.cl_ord_id or None, 20: "0"}
    average = round(Fraction(order.turnover, order.filled * _AVERAGE_STEP)) * _AVERAGE_STEP if order.filled else 0
    terms = dict(order_fields(order)) | ({40: IMPROVEMENT} if request.get(40) == IMPROVEMENT else {})
    return [
        *(opening | particulars).items(),
        *instrument_fields(instrument),
        *((tag, value) for tag, value in terms.items() if tag not in particulars),
        *{151: order.open, 14: order.filled, 6: price_text(average), 60: timestamp(time)}.items(),
        (1390, request.get(1390)),
    ]


def _state(order: Order) -> str:
    return _FINAL_STATES.get(order.status) or (_PARTLY_FILLED if order.executed else _NEW)


def _exec_id(letter: str, order: Order, trade: Trade) -> str:
    """The ExecID of one side of a trade.

    It has both numbers, since serials start again when the simulator does, and the day's trade numbers go on.
    """
    return f"{letter}{trade.serial}N{trade.number}{'B' if trade.buy == order.number else 'S'}"


def _trade(letter: str, order: Order, trade: Trade) -> Particulars:
    return {17: _exec_id(letter, order, trade), 32: trade.quantity, 31: price_text(trade.price)}


def _filled(order: Order, trade: Trade, indicator: str) -> Particulars:
    if trade.corrects is not None:
        # Nothing but 847 and the traded quantity tells this from the acceptance of an order.
        return _trade("T", order, trade) | {150: _NEW, 39: _NEW, 847: 2}
    state = _PARTLY_FILLED if order.open else _FILLED
    late_or_regular = "L" if trade.off_book else " "
    return _trade("T", order, trade) | {150: state, 39: state, 9459: indicator or late_or_regular}


def _ended(event: Ended) -> Particulars:
    order, cause = event.order, event.cause
    if cause is Cause.DONE_FOR_DAY and order.terms.cancel_on_disconnect:
        cause = Cause.DISCONNECTED  # The end-of-day batch treats a while-connected order as a disconnection does.
    exec_type = _EXPIRED if cause in (Cause.DONE_FOR_DAY, Cause.EXPIRED) else _CANCELLED
    particulars: Particulars = {17: f"C{order.order_id}", 150: exec_type, 39: _ELIMINATIONS.get(cause, exec_type)}
    if cause is Cause.CANCELLED and (cancel := event.request) is not None:
        sub_id = cancel.message.get(50) if isinstance(cancel.message, Request) else None
        particulars |= {57: sub_id, 11: cancel.cl_ord_id or None, 41: order.request.cl_ord_id or None}
    return particulars
