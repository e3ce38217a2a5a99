"""Immediate crosses, and the holding of orders off the book, with which every negotiated trade starts."""

from collections.abc import Sequence

from msgspec.structs import replace

from oms_adapters.terms import OrderRole, Side, Terms
from oms_adapters.units import Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.controls import check_terms
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import Accepted
from oms_simulator.engine.model import Fault, Order, Phase, Refused, Request, Status, Trade


def hold(
    engine: Engine,
    role: OrderRole,
    members: Sequence[tuple[Request, Terms]],
    *,
    reference: int | None = None,
    acknowledge: bool = True,
) -> list[Order]:
    """Enter all of these as waiting orders, or raise `Refused` and enter none. The caller concludes the request."""
    ledger = engine.ledger
    for _, terms in members:
        check_terms(engine.book(terms.symbol), terms)
    time = ledger.stamp()
    orders = [replace(engine.draft(*each), status=Status.WAITING, role=role, reference=reference) for each in members]
    for order in orders:
        engine.controls.check(order, order.open)
    for order in orders:
        engine.index(ledger.put(order))
        if acknowledge:
            ledger.events.append(Accepted(time, order))
    return orders


def check_cross(book: Book, price: Price | None) -> None:
    """Raise `Refused` unless trading is continuous, and the price is within the best bid and offer and the collars."""
    bid, offer = book.best(Side.BUY), book.best(Side.SELL)
    if book.phase is not Phase.CONTINUOUS:
        raise Refused(Fault.PHASE)
    if price is None:
        raise Refused(Fault.PRICE_MISSING)
    if (bid is not None and price < bid) or (offer is not None and price > offer):
        raise Refused(Fault.OUTSIDE_SPREAD)
    if not book.within_collars(price):
        raise Refused(Fault.COLLAR)


def cross(
    engine: Engine, buy: tuple[Request, Terms], sell: tuple[Request, Terms], *, acknowledge: bool = False
) -> Trade:
    """Trade one firm's two sides with each other at once. They have the same symbol, quantity and price."""
    terms = buy[1]
    book = engine.book(terms.symbol)
    check_cross(book, terms.price)
    buyer, seller = hold(engine, OrderRole.CROSS, (buy, sell), acknowledge=acknowledge)
    trade = engine.matcher.trade(book, buyer, seller, terms.quantity, terms.price or 0)
    engine.conclude(book)
    return trade
