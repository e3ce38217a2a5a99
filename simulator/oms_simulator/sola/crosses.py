"""What SOLA adds to a plain cross: block sizes, approval by its staff, and the price improvement period (CPI).

The venue publishes neither its thresholds nor a period's length and rules, so these are ours.
"""

from typing import Final

from msgspec.structs import replace

from oms_adapters.terms import OrderRole, Side, Terms
from oms_adapters.units import SECOND
from oms_simulator.engine.crossing import check_cross, hold
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import Accepted, Announced, News, OrderEvent, Triggered
from oms_simulator.engine.model import OPPOSITE, Cause, Fault, Order, Phase, Refused, Request, Trade, TradeStatus

BLOCK_SIZE: Final = 100
PERIOD: Final = 20 * SECOND


class Parked(Accepted, frozen=True, gc=False):
    """An order was accepted into a price improvement period.

    It waits for the period to start or end, and is `Triggered` just before it trades.
    """


class Approved(OrderEvent, frozen=True, gc=False):
    """Staff have accepted a trade that was reported as contingent."""

    trade: Trade


class Crosses:
    """Runs the price improvement periods and the approval of crosses, and gives each trade its special indicator."""

    def __init__(self, engine: Engine) -> None:
        self.needs_approval: set[str] = set()
        """Symbols whose crosses trade subject to `approve`. Staff refuse one by busting it."""
        self._engine = engine
        self._approved: set[int] = set()
        self._parked: set[int] = set()
        self._released: set[int] = set()
        self._periods: dict[str, dict[Side, int]] = {}

    def indicator(self, order: Order, trade: Trade) -> str:
        """The special trade indicator, which is the same letter in both protocols. Empty for an ordinary trade."""
        sides = [self._engine.orders[number] for number in (trade.buy, trade.sell) if number is not None]
        if any(side.role is OrderRole.CROSS_RESPONSE for side in sides):
            return "c"
        if order.number in self._parked:
            return "x"
        if order.role is OrderRole.CROSS:
            return "B" if trade.quantity >= BLOCK_SIZE else "D"
        if order.counterparty is not None or order.role in (OrderRole.PROPOSAL, OrderRole.ACCEPTANCE):
            return "K" if trade.quantity >= BLOCK_SIZE else "T"
        return ""

    def contingent(self, order: Order, trade: Trade) -> bool:
        """Whether a trade is still waiting for staff's approval."""
        held = order.role is OrderRole.CROSS and trade.symbol in self.needs_approval
        return held and trade.serial not in self._approved

    def approve(self, trade: Trade) -> None:
        engine, trade = self._engine, self._engine.trades[trade.serial]
        sides = [engine.orders[number] for number in (trade.buy, trade.sell) if number is not None]
        if trade.status is not TradeStatus.BOOKED or not any(self.contingent(side, trade) for side in sides):
            raise ValueError(f"trade {trade.number} in {trade.symbol} is not waiting for approval")
        self._approved.add(trade.serial)
        time = engine.ledger.stamp()
        engine.ledger.events.extend(Approved(time, side, trade) for side in sides)
        engine.conclude()

    def park_cross(self, buy: tuple[Request, Terms], sell: tuple[Request, Terms]) -> None:
        """Hold a cross, and start its price improvement period."""
        self._check(buy[1])
        self._start(*self._park(OrderRole.CROSS, [buy, sell]))

    def park_committed(self, request: Request, terms: Terms, counterparty: str) -> Order:
        """Hold a committed order.

        Its price improvement period starts once the counterparty has parked the other side.
        """
        self._check(terms)
        engine = self._engine
        (order,) = self._park(OrderRole.COMMITTED, [(request, terms)], counterparty)
        wanted = counterparty, order.firm, OPPOSITE[terms.side], order.price, order.open
        for other in engine.books[terms.symbol].waiting.values():
            mirrors = (other.firm, other.counterparty, other.terms.side, other.price, other.open) == wanted
            if mirrors and other.number in self._parked:
                self._start(order, other)
                return order
        engine.conclude()
        return order

    def improve(self, request: Request, terms: Terms) -> Order:
        """Trade at once with the parked side to which this gives a better price. What is left over is removed."""
        engine, book = self._engine, self._engine.book(terms.symbol)
        parked = book.live.get(self._periods.get(terms.symbol, {}).get(OPPOSITE[terms.side], 0))
        if parked is None:
            raise Refused(Fault.NO_AUCTION)
        check_cross(book, terms.price)
        gain = (terms.price or 0) - (parked.price or 0)
        if (gain if terms.side is Side.BUY else -gain) <= 0:
            raise Refused(Fault.NOTHING_TO_TRADE)
        (order,) = hold(engine, OrderRole.CROSS_RESPONSE, [(request, terms)])
        self._trade(order, parked)
        engine.remove([order], Cause.CROSS_REMAINDER)
        return order

    def _check(self, terms: Terms) -> None:
        check_cross(self._engine.book(terms.symbol), terms.price)
        if terms.symbol in self._periods:
            raise Refused(Fault.PHASE)

    def _park(
        self, role: OrderRole, sides: list[tuple[Request, Terms]], counterparty: str | None = None
    ) -> list[Order]:
        ledger = self._engine.ledger
        held = hold(self._engine, role, sides, acknowledge=False)
        orders = [ledger.put(replace(order, counterparty=counterparty)) for order in held]
        self._parked.update(order.number for order in orders)
        ledger.events.extend(Parked(ledger.time, order) for order in orders)
        return orders

    def _start(self, one: Order, other: Order) -> None:
        engine, symbol, until = self._engine, one.terms.symbol, self._engine.now + PERIOD
        self._periods[symbol] = {order.terms.side: order.number for order in (one, other)}
        news = Announced(engine.ledger.time, (symbol,), News.CROSS_STARTED, one.open, one.price, until)
        engine.ledger.events.append(news)
        engine.at(until, lambda: self._finish(symbol))
        engine.conclude()

    def _finish(self, symbol: str) -> None:
        engine = self._engine
        sides = [engine.orders[number] for number in self._periods.pop(symbol).values()]
        if all(side.open for side in sides) and engine.books[symbol].phase is Phase.CONTINUOUS:
            engine.ledger.stamp()
            self._trade(*sides)
        engine.remove(sides, Cause.CROSS_REMAINDER)

    def _trade(self, pricing: Order, other: Order) -> None:
        engine = self._engine
        buy, sell = (pricing, other) if pricing.terms.side is Side.BUY else (other, pricing)
        for order in (buy, sell):
            if order.number in self._parked and order.number not in self._released:
                self._released.add(order.number)
                engine.ledger.events.append(Triggered(engine.ledger.time, order))
        book = engine.books[buy.terms.symbol]
        engine.matcher.trade(book, buy, sell, min(buy.open, sell.open), pricing.price or 0)
        engine.matcher.trigger(book)
