"""Builds the messages that tell a member about one of its orders."""

from typing import Final

from oms_adapters.terms import OrderRole, Side
from oms_adapters.units import Instant
from oms_simulator.engine import events
from oms_simulator.engine.book import Book
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.model import Order, Trade
from oms_simulator.engine.rfq_events import AutoConfirmed
from oms_simulator.optiq import codes
from oms_simulator.optiq.enums import CENTRAL_ORDER_BOOK, AckQualifiers, AckType, TradeQualifier
from oms_simulator.optiq.messages import Fields, Inbound, Outbound, order_id, to_wire, units

_CONVENTIONAL_TRADE: Final = 1
_RFQ_TRADE: Final = 104
_RFQ_ROLES: Final = frozenset({OrderRole.RFQ, OrderRole.RFQ_ANSWER, OrderRole.RFQ_CONFIRMATION})
_CROSS_TRADE: Final = 30
_WHOLESALE_TRADES: Final = {0: 2, 1: 6, 2: 9}
"""The trade type for each type of wholesale order."""
_PROVISIONAL_TRADES: Final = {_CONVENTIONAL_TRADE: 100, _WHOLESALE_TRADES[0]: 101}
"""The trade type until the index closes, by the type that follows it."""
_SPREAD_IN_BASIS_POINTS: Final = 2
_SPREAD_IN_INDEX_POINTS: Final = 3
_CONTINUOUS_PHASE: Final = 1
_UNCROSSING_PHASE: Final = 2

_UNSOLICITED_ACKS: Final[dict[type[events.OrderEvent], AckType]] = {
    events.Triggered: AckType.STOP_TRIGGERED,
    events.Priced: AckType.MTL_SECOND,
    events.Refilled: AckType.REFILLED_ICEBERG,
}


def mechanism(order: Order) -> int:
    """The exchange market mechanism (EMM) that an order is on."""
    return codes.MECHANISMS.get(order.role, CENTRAL_ORDER_BOOK)


def reply_with_legs(event: events.OrderEvent, engine: Engine) -> Outbound | None:
    """The message for an order's event, with a spread's legs.

    A spread's trade is one fill that lists the legs. Its bust is a message for each leg, and none for itself.
    """
    order, book = event.order, engine.books[event.order.terms.symbol]
    if isinstance(event, events.Busted) and book.instrument.legs:
        if event.trade.parent is None:
            return None
        message, parent = reply_to(event, engine.books[event.trade.symbol]), engine.trades[event.trade.parent]
        message.fields.update(parentExecID=parent.number, parentSymbolIndex=book.instrument.symbol_index)
        return message
    message = reply_to(event, book)
    if isinstance(event, events.Filled) and event.legs:
        message.fields["StrategyFields"] = [_leg(order, leg, engine.books[leg.symbol]) for leg in event.legs]
    if isinstance(event, events.Filled) and event.trade.evaluated_price is not None:
        message.fields["OptionalFieldsDerivatives"] = [_evaluation(event.trade, book, engine)]
    return message


def _evaluation(trade: Trade, book: Book, engine: Engine) -> Fields:
    total_return = book.at_close is not None and book.at_close.final_symbol is None
    return {
        "evaluatedPrice": to_wire(trade.evaluated_price, book.instrument),
        "messagePriceNotation": _SPREAD_IN_BASIS_POINTS if total_return else _SPREAD_IN_INDEX_POINTS,
        "finalSymbolIndex": trade.final_symbol and engine.books[trade.final_symbol].instrument.symbol_index,
        "finalExecutionID": trade.final_number,
    }


def _leg(order: Order, trade: Trade, book: Book) -> Fields:
    return {
        "legLastPx": to_wire(trade.price, book.instrument),
        "legLastQty": units(trade.quantity, book.instrument),
        "legInstrumentID": book.instrument.symbol_index,
        "legSide": codes.SIDE_CODES[Side.BUY if trade.buy == order.number else Side.SELL],
        "executionID": trade.number,
        "tradeUniqueIdentifier": _regulatory_id(trade),
    }


def _regulatory_id(trade: Trade) -> str:
    return f"SIM{trade.serial:013}"


def reply_to(event: events.OrderEvent, book: Book) -> Outbound:
    """The message for an order's event, without legs."""
    order = event.order
    match event:
        case events.Accepted() if order.role is OrderRole.RFQ:
            return _rfq_ack(AckType.RFQ, event, book)
        case AutoConfirmed():
            return _rfq_ack(AckType.AUTO_RFQ_CONFIRMATION, event, book)
        case events.Accepted() if order.role in codes.MECHANISMS:
            return ack(AckType.CROSS_ORDER, order, book, event.time, order.request.message)
        case events.Accepted():
            kind = AckType.ICEBERG_TRANSFORMED if order.converted else AckType.NEW_ORDER
            return ack(kind, order, book, event.time, order.request.message)
        case events.Amended():
            return ack(AckType.REPLACE, order, book, event.time, order.request.message)
        case events.Transferred():
            return ack(AckType.OWNERSHIP_REQUEST, order, book, event.time, event.request.message)
        case events.Filled():
            return _fill(order, event.trade, book, event.time)
        case events.Busted():
            fields = {**_execution(order, event.trade, book), "bookIn": event.time, "bookOUTTime": event.time}
            return Outbound("TradeBustNotification", fields, order, instrument=book.instrument)
        case events.Ended():
            request = None if event.request is None else event.request.message
            reason = codes.ROLES_KILL_REASONS.get((order.role, event.cause)) or codes.KILL_REASONS[event.cause]
            fields = {**_about(order, book, event.time, request), "killReason": reason}
            return Outbound("Kill", fields, order, request, book.instrument)
    return ack(_UNSOLICITED_ACKS[type(event)], order, book, event.time, None)


def ack(kind: AckType, order: Order, book: Book, time: Instant, request: Inbound | None) -> Outbound:
    fields = {
        **_about(order, book, time, request),
        "orderSide": codes.SIDE_CODES[order.terms.side],
        "ackType": kind,
        "ackPhase": codes.ACK_PHASES[book.phase],
        "orderPriority": order.priority,
        "orderPx": to_wire(order.terms.price if kind is AckType.NEW_ORDER else order.price, book.instrument),
        "orderQty": units(order.terms.quantity, book.instrument),
    }
    return Outbound("Ack", fields, order, request, book.instrument)


def _rfq_ack(kind: AckType, event: events.OrderEvent, book: Book) -> Outbound:
    request = event.order.request.message
    message = ack(kind, event.order, book, event.time, request)
    message.fields["orderSide"] = request.fields.get("orderSide")  # A request need not have one.
    return message


def echo(request: Inbound | None, time: Instant) -> Fields:
    """The times of a message that went through the book, and what it repeats of the request that caused it."""
    fields: Fields = {"bookIn": time, "bookOUTTime": time, "oEGINFromME": time}
    if request is not None:
        fields |= {
            "clientOrderID": request.fields.get("clientOrderID"),
            "sendingTime": request.fields.get("sendingTime"),
            "oEGINFromMember": request.arrived,
            "oEGOUTTimeToME": time,
            "ackQualifiers": AckQualifiers.QUEUE.value * request.queued
            | AckQualifiers.USE_OF_CROSS_PARTITION.value * request.forwarded,
        }
    return fields


def timed(request: Inbound, time: Instant) -> Fields:
    """The fields of `echo`, for an answer that has no qualifiers."""
    return {name: value for name, value in echo(request, time).items() if name != "ackQualifiers"}


def _about(order: Order, book: Book, time: Instant, request: Inbound | None) -> Fields:
    fields = {**echo(request, time), **_names(order, book)}
    if request is not None and request.fields.get("orderID") is None:
        fields["origClientOrderID"] = request.fields.get("origClientOrderID")
        if fields["origClientOrderID"] is not None:
            fields["ackQualifiers"] |= AckQualifiers.REQUEST_WITH_CLIENT_ORDER_ID.value
    return fields


def _names(order: Order, book: Book) -> Fields:
    clearing, entry = order.terms.clearing, order.request.message
    return {
        "symbolIndex": book.instrument.symbol_index,
        "eMM": mechanism(order),
        "orderID": order_id(order.number, order.day),
        "executionWithinFirmShortCode": clearing.execution_within_firm,
        "clientIdentificationShortCode": clearing.client_identification,
        "miFIDIndicators": None if entry is None else entry.fields.get("miFIDIndicators"),
    }


def _execution(order: Order, trade: Trade, book: Book) -> Fields:
    return {
        "symbolIndex": book.instrument.symbol_index,
        "eMM": mechanism(order),
        "executionID": trade.number,
        "lISTransactionID": order.reference if order.role is OrderRole.WHOLESALE else None,
        "lastTradedPx": to_wire(trade.price, book.instrument),
        "lastShares": units(trade.quantity, book.instrument),
        "tradeUniqueIdentifier": _regulatory_id(trade),
    }


def _trade_type(order: Order, trade: Trade) -> int:
    if order.role is OrderRole.WHOLESALE:
        return _WHOLESALE_TRADES[order.request.message.fields["wholesaleTradeType"]]
    if order.role in codes.MECHANISMS:
        return _CROSS_TRADE
    return _RFQ_TRADE if trade.negotiated and order.role in _RFQ_ROLES else _CONVENTIONAL_TRADE


def _fill(order: Order, trade: Trade, book: Book, time: Instant) -> Outbound:
    """Build a Fill. A fill has no ClOrdID, so the member has to find the order by the venue's id."""
    if trade.off_book:
        qualifier = TradeQualifier.TRADE_CREATION_BY_MARKET_OPERATIONS
    elif order.role in codes.MECHANISMS:
        qualifier = TradeQualifier(0)
    elif trade.aggressor is None:
        qualifier = TradeQualifier.UNCROSSING_TRADE
    else:
        qualifier = (
            TradeQualifier.AGGRESSIVE_ORDER if trade.aggressor is order.terms.side else TradeQualifier.PASSIVE_ORDER
        )
    kind = _trade_type(order, trade)
    fields = {
        **_names(order, book),
        **_execution(order, trade, book),
        "tradeTime": time,
        "bookOUTTime": time,
        "orderSide": codes.SIDE_CODES[order.terms.side],
        "tradeType": _PROVISIONAL_TRADES.get(kind, _PROVISIONAL_TRADES[_CONVENTIONAL_TRADE])
        if trade.provisional
        else kind,
        "tradeQualifier": qualifier.value,
        "leavesQty": units(order.open, book.instrument),
        "executionPhase": _UNCROSSING_PHASE if qualifier is TradeQualifier.UNCROSSING_TRADE else _CONTINUOUS_PHASE,
    }
    return Outbound("Fill", fields, order, instrument=book.instrument)
