"""Allocates a request for quote among its answers and the book's orders."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from oms_adapters.terms import OrderRole, Side, Terms
from oms_adapters.units import PRICE_DECIMALS, Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.model import OPPOSITE, Order


class Share(NamedTuple):
    """A quantity of one answer or book order."""

    order: Order
    quantity: int

    @property
    def price(self) -> Price:
        assert self.order.price is not None
        return self.order.price


def allocate(book: Book, answers: Iterable[Order], terms: Terms, *, min_per_fill: bool) -> list[Share]:
    """The fills of a confirmation with these terms, in order. Without a price, that is the potential match."""
    least = terms.min_quantity or 0
    shares: list[Share] = []
    left = terms.quantity
    for offered in _ranked(book, answers, terms.side):
        share = Share(offered.order, min(offered.quantity, left))
        is_answer = share.order.role is OrderRole.RFQ_ANSWER
        # The minimum of an order in the book bound it only on arrival.
        smallest = max(least * min_per_fill, (share.order.terms.min_quantity or 0) * is_answer)
        if share.quantity < smallest or not book.within_collars(share.price):
            if is_answer:
                continue
            break  # An answer can be passed over, but the book is never traded through.
        if not within(terms, average_price(book, [*shares, share])):
            break
        shares.append(share)
        if not (left := left - share.quantity):
            break
    return shares if terms.quantity - left >= least else []


def _ranked(book: Book, answers: Iterable[Order], side: Side) -> list[Share]:
    """The answers and book orders on the other side, by price.

    At one price come the answers, largest first, then what the book shows, then what it hides.
    """
    contra = OPPOSITE[side]
    answered = sorted((each for each in answers if each.terms.side is contra), key=lambda a: (-a.open, a.priority))
    shares = [
        *(Share(order, order.open) for order in answered),
        *(Share(order, order.shown) for order in book.queue(contra)),
        *(Share(order, order.open - order.shown) for order in book.queue(contra)),
    ]
    return sorted((each for each in shares if each.quantity), key=lambda each: each.price, reverse=side is Side.SELL)


def average_price(book: Book, shares: Sequence[Share]) -> Price:
    """The average price of these shares.

    It is rounded to the instrument's decimals, as it is reported, so that confirming at the reported price trades it
    all.
    """
    step: int = 10 ** (PRICE_DECIMALS - (book.instrument.price_decimals or 0))
    divisor = step * sum(each.quantity for each in shares)
    return (2 * sum(each.quantity * each.price for each in shares) + divisor) // (2 * divisor) * step


def within(terms: Terms, price: Price) -> bool:
    """Whether a price is within the limit of these terms."""
    return terms.price is None or (price <= terms.price if terms.side is Side.BUY else price >= terms.price)
