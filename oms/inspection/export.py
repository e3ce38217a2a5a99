"""A trading day's order records, for article 28 of RTS 6: a row for each change to an order and for each fill."""

from collections.abc import Iterator
from datetime import date
from typing import Final, TypeAlias

from msgspec.structs import asdict, replace

from oms import views
from oms.core.values.facts import Cause, FillChanged, OrderChanged, SessionDay
from oms.core.values.order import Day, Order
from oms.inspection.commits import Progress, commits, store_of, timestamp
from oms.model import Amount
from oms.settings import Configuration
from oms.views import amount, optional_amount
from oms_adapters.terms import Clearing

Cell: TypeAlias = str | int | Amount | date | None
Row: TypeAlias = dict[str, Cell]

_AT_CLOSE: Final = ("provisional", "evaluated_price", "final_symbol", "final_trade_id")
COLUMNS: Final = (
    *("event_id", "time", "venue_time", "trading_day", "event", "reason"),
    *("order_id", "client_id", "cl_ord_id", "venue_order_id", "user", "session", "received_at"),
    *("symbol", "currency", "side", "type", "time_in_force", "expire_date", "price", "stop_price", "trigger"),
    *("quantity", "display_quantity", "min_quantity", "self_trade_prevention", "cancel_on_disconnect"),
    *("status", "filled", "remaining", "in_doubt", "trade_id", "trade_price", "trade_quantity"),
    *Clearing.__struct_fields__,
    *_AT_CLOSE,
)


def order_records(configuration: Configuration, day: Day, progress: Progress | None = None) -> Iterator[Row]:
    """The rows of one trading day.

    An event belongs to the day that its session was on, so a good-till order appears on each day that it changed.
    """
    days: dict[str, Day] = {}
    for _, _, commit in commits(store_of(configuration), progress):
        orders = {fact.order.id: fact.order for fact in commit.facts if isinstance(fact, OrderChanged)}
        for fact in commit.facts:
            if isinstance(fact, SessionDay):
                days[fact.session] = fact.day
            if commit.carried or not isinstance(fact, OrderChanged | FillChanged):
                continue
            subject = fact.order if isinstance(fact, OrderChanged) else fact.fill
            if days.get(subject.session, subject.day) != day:
                continue
            row: Row = dict.fromkeys(COLUMNS)
            if isinstance(fact, OrderChanged):
                row |= _terms(fact.order) | _change(fact)
            else:
                order = orders.get(fact.fill.order_id or 0)
                row |= (_terms(order) if order else {}) | _trade(fact)
            instrument = configuration.instruments.get(str(row["symbol"]))
            yield row | {
                "event_id": fact.id,
                "time": timestamp(fact.time),
                "venue_time": None if fact.venue_time is None else timestamp(fact.venue_time),
                "trading_day": date.fromisoformat(day),
                "currency": instrument.currency if instrument else None,
            }


def _terms(order: Order) -> Row:
    terms = order.terms
    return {
        **{name: value for name, value in asdict(terms).items() if name in COLUMNS},
        **asdict(terms.clearing),
        "price": optional_amount(terms.price),
        "stop_price": optional_amount(terms.stop_price),
        "trigger": None if terms.stop_price is None else terms.trigger,
        "order_id": order.id,
        "client_id": order.client_id,
        "cl_ord_id": order.cl_ord_id,
        "venue_order_id": order.venue_order_id,
        "user": order.user,
        "session": order.session,
        "received_at": timestamp(order.created),
    }


def _change(event: OrderChanged) -> Row:
    order = event.order
    row: Row = {
        "event": event.cause,
        "reason": order.reason or order.cancelling,
        "status": order.status,
        "filled": order.filled,
        "remaining": order.remaining,
        "in_doubt": order.in_doubt,
    }
    # The record of a request holds what was asked for, even if the venue goes on to refuse it.
    if event.cause is Cause.AMEND_SENT and order.amendment:
        return row | _terms(replace(order, terms=order.amendment.terms, cl_ord_id=order.amendment.cl_ord_id))
    if event.cause is Cause.CANCEL_SENT and order.cancel:
        return row | {"cl_ord_id": order.cancel.cl_ord_id}
    return row


def _trade(event: FillChanged) -> Row:
    fill, shown = event.fill, views.fill(event.fill)
    return {
        **{name: getattr(shown, name) for name in _AT_CLOSE},
        "event": f"trade_{event.cause}",
        "order_id": fill.order_id,
        "user": fill.user,
        "session": fill.session,
        "account": fill.account,
        "symbol": fill.symbol,
        "side": fill.side,
        "trade_id": fill.trade_id,
        "trade_price": amount(fill.price),
        "trade_quantity": fill.quantity,
    }
