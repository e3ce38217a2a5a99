"""The arithmetic of spreads: what one trade means for each leg, and the price that the legs' books imply."""

from collections.abc import Mapping
from typing import NamedTuple

from oms_adapters.instrument import Leg
from oms_adapters.terms import Side
from oms_adapters.units import Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.model import OPPOSITE, Order, Phase


class Implied(NamedTuple):
    """A price and quantity for a spread that its legs' books offer."""

    price: Price
    quantity: int
    resting: tuple[Order, ...]
    """The order that each leg would trade with."""


def weight(leg: Leg) -> int:
    """The signed multiple of a leg's price in the spread's price. A hedge's is zero."""
    if leg.hedge_price is not None:
        return 0
    return leg.ratio if leg.side is Side.BUY else -leg.ratio


def leg_quantity(leg: Leg, quantity: int) -> int:
    """A leg's lots in so many lots of the spread. A hedge's ratio is a percentage."""
    return leg.ratio * quantity if leg.hedge_price is None else max(1, (leg.ratio * quantity + 50) // 100)


def leg_prices(books: Mapping[str, Book], legs: tuple[Leg, ...], price: Price) -> list[Price]:
    """The legs' market prices, with one moved so that they add up to the spread's, as nearly as its tick allows."""
    prices = [_market_price(books[leg.symbol]) if leg.hedge_price is None else leg.hedge_price for leg in legs]
    gap = price - sum(weight(leg) * each for leg, each in zip(legs, prices, strict=True))
    # A leg of ratio one takes up the gap exactly, and one that moves up cannot fall below zero.
    _, _, moved = min((leg.ratio, weight(leg) * gap < 0, n) for n, leg in enumerate(legs) if weight(leg))
    step = gap // weight(legs[moved])
    prices[moved] += step - step % books[legs[moved].symbol].instrument.tick_size
    return prices


def _market_price(book: Book) -> Price:
    known = (book.last, book.best(Side.BUY), book.best(Side.SELL), book.instrument.reference_price)
    return next((price for price in known if price is not None), book.instrument.tick_size)


def implied(books: Mapping[str, Book], legs: tuple[Leg, ...], side: Side) -> Implied | None:
    """What a spread order on this side could trade with the first order in each leg's book."""
    price, sizes, resting = 0, [], []
    for leg in legs:
        book = books[leg.symbol]
        first = book.first(OPPOSITE[leg.side] if side is Side.BUY else leg.side)
        if first is None or first.price is None or not weight(leg) or book.phase is not Phase.CONTINUOUS:
            return None
        if first.shown < leg.ratio or not book.within_collars(first.price):
            return None
        price += weight(leg) * first.price
        sizes.append(first.shown // leg.ratio)
        resting.append(first)
    return Implied(price, min(sizes), tuple(resting))
