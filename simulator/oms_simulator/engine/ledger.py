"""Every order and trade, the recent changes that a failover can lose, and the events waiting for delivery."""

from collections import deque
from collections.abc import Collection
from typing import Final, NamedTuple

from msgspec.structs import replace

from oms_adapters.units import Instant, Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.events import Event
from oms_simulator.engine.model import Order, Status, Trade, TradeStatus

MAX_UNMIRRORED_CHANGES: Final = 10_000


class _Undo(NamedTuple):
    time: Instant
    symbol: str
    before: Order | Trade
    last: Price | None


class Ledger:
    """The store of orders and trades. All changes to them pass through here, so that a failover can undo them."""

    def __init__(self, now: Instant) -> None:
        self.now = now
        self.time = now
        """The book time of the request in hand."""
        self.books: dict[str, Book] = {}
        self.orders: dict[int, Order] = {}
        self.trades: dict[int, Trade] = {}
        self.events: deque[Event] = deque()
        self.counter = 0
        self._unmirrored: deque[_Undo] = deque()

    def stamp(self) -> Instant:
        """Give the next request its book time. Book times never repeat, so that one of them divides history exactly."""
        self.time = max(self.now, self.time + 1)
        if len(self._unmirrored) > MAX_UNMIRRORED_CHANGES:
            # The mirror catches up by whole requests.
            mirrored = self._unmirrored[MAX_UNMIRRORED_CHANGES // 2].time
            while self._unmirrored and self._unmirrored[0].time <= mirrored:
                self._unmirrored.popleft()
        return self.time

    def next_number(self) -> int:
        """The next number for an order id or a priority. A failover does not wind it back."""
        self.counter += 1
        return self.counter

    def put(self, order: Order) -> Order:
        book = self.books[order.terms.symbol]
        before = self.orders.get(order.number) or replace(order, status=Status.ROLLED_BACK, open=0, shown=0)
        self._unmirrored.append(_Undo(self.time, order.terms.symbol, before, book.last))
        self.orders[order.number] = order
        book.put(order)
        return order

    def put_trade(self, trade: Trade) -> Trade:
        before = self.trades.get(trade.serial) or replace(trade, status=TradeStatus.ROLLED_BACK)
        self._unmirrored.append(_Undo(self.time, trade.symbol, before, self.books[trade.symbol].last))
        self.trades[trade.serial] = trade
        return trade

    def mirror(self) -> None:
        """Mark all changes so far as copied to the mirror, so that no failover can undo them."""
        self._unmirrored.clear()

    def roll_back(self, symbols: Collection[str], requests: int) -> Instant:
        """Undo up to so many of the latest requests that changed these books. Returns the last book time kept."""
        kept = self.time
        for time, symbol, before, last in reversed(self._unmirrored):
            if symbol not in symbols:
                continue
            if time <= kept:
                if not requests:
                    break
                requests, kept = requests - 1, time - 1
            book = self.books[symbol]
            book.last = last
            if isinstance(before, Trade):
                self.trades[before.serial] = before
            else:
                self.orders[before.number] = before
                book.put(before)
        self.mirror()
        return kept
