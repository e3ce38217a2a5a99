"""Optiq's request for cross: a cross that waits while others respond, with one auction at a time in each book."""

from functools import partial
from typing import Final

from oms_adapters.terms import OrderRole, Side, Terms
from oms_adapters.units import SECOND, Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.crossing import check_cross, hold
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import Announced, News
from oms_simulator.engine.matching import accepts
from oms_simulator.engine.model import OPPOSITE, Cause, Fault, Order, Phase, Refused, Request

# Euronext sets these three for each contract. The figures are the simulator's own.
RESPONSE_PERIOD: Final = 10 * SECOND
MIN_QUANTITY: Final = 10
SHARE_PERCENT: Final = 40
"""The most of what is left of a cross that responses at its own price can take."""


def request_cross(engine: Engine, request: Request, buy: Terms, sell: Terms) -> None:
    """Acknowledge each side, and start the auction or queue it behind the one that is running."""
    book = engine.book(buy.symbol)
    check_cross(book, buy.price)
    if buy.quantity < MIN_QUANTITY:
        raise Refused(Fault.TOO_SMALL)
    hold(engine, OrderRole.CROSS, ((request, buy), (request, sell)), reference=engine.ledger.next_number())
    if book.auction is None:
        _start_next(engine, book)
    else:
        engine.ledger.events.append(Announced(engine.ledger.time, (buy.symbol,), News.CROSS_QUEUED))
    engine.conclude()


def respond(engine: Engine, request: Request, terms: Terms) -> Order:
    """Hold a response to the request for cross that is running in its book."""
    book = engine.book(terms.symbol)
    if book.auction is None:
        raise Refused(Fault.NO_AUCTION)
    (order,) = hold(engine, OrderRole.CROSS_RESPONSE, ((request, terms),), reference=book.auction)
    engine.conclude()
    return order


def finish(engine: Engine, book: Book, auction: int | None) -> None:
    """End an auction, if it is still running: allocate, remove what is left, and start the next."""
    if auction is None or book.auction != auction:
        return
    engine.ledger.stamp()
    members = [order for order in book.waiting.values() if order.reference == auction]
    sides = {order.terms.side: order for order in members if order.role is OrderRole.CROSS}
    if len(sides) == len(Side) and book.phase is Phase.CONTINUOUS:
        _allocate(engine, book, sides, [order for order in members if order.role is OrderRole.CROSS_RESPONSE])
    for order in [order for order in book.waiting.values() if order.reference == auction]:
        engine.matcher.end(order, Cause.CROSS_REMAINDER)
    _start_next(engine, book)
    engine.conclude()
    engine.ledger.mirror()  # A failover does not set a timer again, so it cannot undo what one did.


def _start_next(engine: Engine, book: Book) -> None:
    queued = (order.reference or 0 for order in book.waiting.values() if order.role is OrderRole.CROSS)
    book.auction = min(queued, default=None)
    if book.auction is not None:
        until = engine.now + RESPONSE_PERIOD
        engine.at(until, partial(finish, engine, book, book.auction))
        news = Announced(engine.ledger.time, (book.instrument.symbol,), News.CROSS_STARTED, until=until)
        engine.ledger.events.append(news)


def _allocate(engine: Engine, book: Book, sides: dict[Side, Order], responses: list[Order]) -> None:
    price = sides[Side.BUY].price or 0

    def match(one: Order, other: Order, at: Price | None, most: int | None = None) -> int:
        one, other = engine.orders[one.number], engine.orders[other.number]
        quantity = min(one.open, other.open, one.open if most is None else most)
        if quantity:
            buy, sell = (one, other) if one.terms.side is Side.BUY else (other, one)
            engine.matcher.trade(book, buy, sell, quantity, at or 0, negotiated=True)
        return quantity

    ranked = {
        side: sorted((each for each in responses if each.terms.side is side), key=partial(_rank, side)) for side in Side
    }
    for side in Side:
        initiator = sides[OPPOSITE[side]]
        for response in ranked[side]:
            if response.price != price and accepts(response, price):
                match(response, initiator, response.price)
        share = engine.orders[initiator.number].open * SHARE_PERCENT // 100
        for response in ranked[side]:
            if response.price == price:
                share -= match(response, initiator, price, share)
    match(sides[Side.BUY], sides[Side.SELL], price)
    for bid in ranked[Side.BUY]:
        for offer in ranked[Side.SELL]:
            if accepts(bid, offer.price or 0):
                match(bid, offer, min(bid, offer, key=lambda order: order.number).price)


def _rank(side: Side, order: Order) -> tuple[int, int]:
    price = order.price or 0
    return -price if side is Side.BUY else price, order.number
