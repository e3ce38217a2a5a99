"""The engine's checks on an order: its terms, suspensions, and risk managers' limits."""

from collections.abc import Iterator
from typing import Final

from oms_adapters.terms import OrderType, Side, Terms, TimeInForce
from oms_simulator.engine.book import Book
from oms_simulator.engine.ledger import Ledger
from oms_simulator.engine.model import (
    CONDITIONAL,
    IMMEDIATE,
    PRICED,
    Authority,
    Fault,
    Limits,
    Order,
    Phase,
    Refused,
    Scope,
    TradeStatus,
)

MAX_QUANTITY: Final = 999_999_999
MAX_ICEBERG_PARTS: Final = 10_000
"""The most parts that an iceberg may have.

Each part is a trade of its own, so this bounds the work that one order can cause.
"""

TRADED: Final = {Side.BUY: Fault.MAX_TRADED_LONG, Side.SELL: Fault.MAX_TRADED_SHORT}
EXPOSED: Final = {Side.BUY: Fault.MAX_EXPOSED_LONG, Side.SELL: Fault.MAX_EXPOSED_SHORT}


def check_terms(book: Book, terms: Terms, *, converted: bool = False) -> None:
    """Raise `Refused` for the first fault. A converted order may be restated in its old form or its new."""
    if not book.phase.accepts_orders:
        raise Refused(Fault.PHASE)
    if not 0 < terms.quantity <= MAX_QUANTITY:
        raise Refused(Fault.QUANTITY)
    if terms.price is None and terms.type in PRICED:
        raise Refused(Fault.PRICE_MISSING)
    if terms.price is not None and terms.type not in PRICED and not converted:
        raise Refused(Fault.PRICE_FORBIDDEN)
    if (terms.stop_price is not None) != (terms.type in CONDITIONAL) and not converted:
        raise Refused(Fault.STOP_PRICE)
    if any(price and price % book.instrument.tick_at(price) for price in (terms.price, terms.stop_price)):
        raise Refused(Fault.TICK)
    if terms.min_quantity is not None and not 0 < terms.min_quantity <= terms.quantity:
        raise Refused(Fault.MIN_QUANTITY)
    if terms.display_quantity is None and terms.type is OrderType.ICEBERG:
        raise Refused(Fault.DISPLAY_QUANTITY)
    if terms.display_quantity is not None and terms.display_quantity * MAX_ICEBERG_PARTS < terms.quantity:
        raise Refused(Fault.DISPLAY_QUANTITY)
    if terms.time_in_force is TimeInForce.GTD and (terms.expire_date is None or terms.expire_date < book.day):
        raise Refused(Fault.EXPIRE_DATE)
    if terms.type is OrderType.AT_OPENING:
        if book.phase is Phase.CONTINUOUS and not converted:
            raise Refused(Fault.PHASE)
    elif book.phase is not Phase.CONTINUOUS and (terms.time_in_force in IMMEDIATE or terms.min_quantity):
        raise Refused(Fault.PHASE)


class Controls:
    """The suspensions and limits in force at the venue, and the check of an order against them."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.suspensions: dict[tuple[Scope, Authority], bool] = {}
        """The suspensions in force, each with whether it removed the orders too."""
        self.limits: dict[Scope, Limits] = {}

    def covers(self, scope: Scope, order: Order) -> bool:
        return scope.covers(order, self._ledger.books[order.terms.symbol].instrument.contract)

    def live(self, scope: Scope) -> list[Order]:
        """The live orders in a scope, oldest first."""
        books = self._ledger.books
        found = (
            order
            for book in (books.values() if scope.symbol is None else [books[scope.symbol]])
            for order in book.live.values()
            if scope.covers(order, book.instrument.contract)
        )
        return sorted(found, key=lambda order: order.number)

    def check(self, order: Order, added: int) -> None:
        """Raise `Refused` unless the firm may add so much open quantity with this order."""
        if any(self.covers(scope, order) for scope, _ in self.suspensions):
            raise Refused(Fault.SUSPENDED)
        for scope, limits in self.limits.items():
            if not self.covers(scope, order):
                continue
            if limits.max_order_quantity is not None and order.terms.quantity > limits.max_order_quantity:
                raise Refused(Fault.MAX_ORDER_QUANTITY)
            for fault, limit, used in self.usage(scope, order.terms.side) if added > 0 else ():
                if used + (added if fault in EXPOSED.values() else 0) > limit:
                    raise Refused(fault)

    def usage(self, scope: Scope, side: Side) -> Iterator[tuple[Fault, int, int]]:
        """Each position limit that a scope has on one side, with its size and how much of it is used."""
        limits, long = self.limits[scope], side is Side.BUY
        max_traded = limits.max_traded_long if long else limits.max_traded_short
        max_exposed = limits.max_exposed_long if long else limits.max_exposed_short
        if max_traded is None and max_exposed is None:
            return
        traded = self._position(scope) if long else -self._position(scope)
        if max_traded is not None:
            yield TRADED[side], max_traded, traded
        if max_exposed is not None:
            exposed = traded + sum(order.open for order in self.live(scope) if order.terms.side is side)
            yield EXPOSED[side], max_exposed, exposed

    def _position(self, scope: Scope) -> int:
        ledger = self._ledger
        return sum(
            sign * trade.quantity
            for trade in ledger.trades.values()
            if trade.status is TradeStatus.BOOKED and trade.day == ledger.books[trade.symbol].day
            if not ledger.books[trade.symbol].instrument.legs
            for number, sign in ((trade.buy, 1), (trade.sell, -1))
            if number is not None and self.covers(scope, ledger.orders[number])
        )
