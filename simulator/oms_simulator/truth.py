"""The venue's own record of a session's orders, trades and positions, which tests compare the gateway with."""

from collections import Counter

from msgspec import Struct

from oms_adapters.terms import Side
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.model import Order, Trade, TradeStatus


class Execution(Struct, frozen=True):
    """One side of a trade."""

    order: Order
    trade: Trade
    """The trade. A spread order has one in its own symbol, and one in each leg's."""
    side: Side


class Truth(Struct, frozen=True):
    """One session's orders, executions and positions, over all days.

    An order counts for the session that entered it, whichever owns it now.
    """

    orders: list[Order]
    """Every order, oldest first. A request that was refused made no order."""
    executions: list[Execution]
    """Every execution, oldest first, with those that were busted or rolled back."""
    positions: dict[str, int]
    """Net lots per symbol. Flat ones are left out.

    A spread counts as its legs, and a market-on-close trade in its final future once the index has closed.
    """
    cl_ord_ids: Counter[str]

    @classmethod
    def of(cls, session: str, engine: Engine, cl_ord_ids: Counter[str]) -> "Truth":
        orders = {number: order for number, order in engine.orders.items() if order.origin == session}
        executions = [
            Execution(orders[number], trade, side)
            for trade in engine.trades.values()
            for number, side in ((trade.buy, Side.BUY), (trade.sell, Side.SELL))
            if number in orders
        ]
        net: Counter[str] = Counter()
        for execution in executions:
            trade = execution.trade
            if trade.status is TradeStatus.BOOKED and not engine.books[trade.symbol].instrument.legs:
                net[trade.held_in] += trade.quantity if execution.side is Side.BUY else -trade.quantity
        positions = {symbol: lots for symbol, lots in net.items() if lots}
        return cls(list(orders.values()), executions, positions, cl_ord_ids.copy())

    @property
    def live(self) -> list[Order]:
        return [order for order in self.orders if order.open]

    @property
    def trades(self) -> list[Trade]:
        """Every trade, oldest first, and once each even if the session was on both sides."""
        return list({execution.trade.serial: execution.trade for execution in self.executions}.values())
