"""The public view of the engine's books and trades, as venue-neutral feed events."""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import Final

from oms_adapters.feeds.events import (
    Announcement,
    BestBid,
    BestOffer,
    LastTrade,
    Level,
    Listed,
    ReferencePrice,
    StaticCollars,
    Topic,
    TradingState,
    TradingStatus,
)
from oms_adapters.terms import OrderRole, Side
from oms_adapters.units import Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.engine import Engine, Member
from oms_simulator.engine.events import Announced, Busted, Event, FailedOver, News, OrderEvent, PhaseChanged
from oms_simulator.engine.model import Phase, Trade, TradeStatus

MEMBER_NAME: Final = "(market data)"
MAX_BOOKS_PER_SWEEP: Final = 500
MAX_WATCHED_TRADES: Final = 1000
"""How many of the latest trades are watched for a bust. The cancellation of an older trade is not published."""

STATES: Final = {
    Phase.PRE_OPENING: TradingState.CALL,
    Phase.CONTINUOUS: TradingState.CONTINUOUS,
    Phase.RESERVED: TradingState.RESERVED,
    Phase.HALTED: TradingState.HALTED,
    Phase.CLOSED: TradingState.CLOSED,
}
_NEWS: Final = {
    News.QUOTE_REQUESTED: Topic.QUOTE_REQUEST,
    News.CROSS_STARTED: Topic.CROSS_REQUEST,
    News.CROSS_QUEUED: Topic.CROSS_QUEUED,
}
_NEGOTIATED: Final = {
    OrderRole.RFQ_ANSWER: Topic.QUOTE_TRADE,
    **dict.fromkeys((OrderRole.CROSS, OrderRole.CROSS_RESPONSE, OrderRole.COMMITTED), Topic.CROSS_TRADE),
}


class MarketView:
    """Turns changes in the engine into feed events.

    It follows the engine's events, and sweeps for what has none: collars, and trades that involve no member.
    """

    def __init__(self, engine: Engine, publish: Callable[[Level | Announcement], None]) -> None:
        self._engine = engine
        self._publish = publish
        self._shown = {symbol: _levels(book) for symbol, book in engine.books.items()}
        self._last = {symbol: book.last for symbol, book in engine.books.items()}
        self.symbols = self._shown.keys()
        self._serial = len(engine.trades)
        self._standing: deque[int] = deque(maxlen=MAX_WATCHED_TRADES)
        self._unswept: list[str] = []
        self._deferred: dict[str, list[int]] = {}
        """By symbol, the trades that are published at the close."""
        self._answers: dict[int, list[int]] = {}
        """The answers to each request for quote. They become public when it ends, those that were withdrawn too."""
        engine.members[MEMBER_NAME] = Member(MEMBER_NAME, None, self._on_event)
        self._follow_members()

    def current_state(self, symbols: Iterable[str]) -> list[Level]:
        """All that has been published and still holds."""
        levels: list[Level] = []
        for symbol in symbols:
            levels += self._shown[symbol]
            if (last := self._last[symbol]) is not None:
                levels.append(LastTrade(symbol, last))
        return levels

    def sweep(self) -> None:
        """Publish the changes that raised no event, in the next `MAX_BOOKS_PER_SWEEP` books."""
        self._follow_members()
        self._unswept = self._unswept or list(reversed(self._engine.books))
        self._publish_changes([self._unswept.pop() for _ in range(min(MAX_BOOKS_PER_SWEEP, len(self._unswept)))])
        self._cancel_trades()

    def detach(self) -> None:
        """Stop following the engine."""
        del self._engine.members[MEMBER_NAME]
        for member in self._engine.members.values():
            if self._on_event in member.copies:
                member.copies.remove(self._on_event)

    def _follow_members(self) -> None:
        for member in self._engine.members.values():
            if self._on_event not in member.copies:
                member.copies.append(self._on_event)

    def _on_event(self, event: Event) -> None:
        if isinstance(event, OrderEvent):
            if isinstance(event, Busted):
                self._cancel_trades()
            self._publish_changes([event.order.terms.symbol])
        elif isinstance(event, Announced):
            self._publish_changes(event.symbols)
            self._publish(Announcement(event.symbols[0], _NEWS[event.news], event.price, event.quantity))
        elif isinstance(event, PhaseChanged | FailedOver):
            self._publish_changes(event.symbols)

    def _cancel_trades(self) -> None:
        trades = self._engine.trades
        for trade in [trades[serial] for serial in self._standing if trades[serial].status is not TradeStatus.BOOKED]:
            self._standing.remove(trade.serial)
            self._publish(Announcement(trade.symbol, Topic.TRADE_CANCELLED, trade.price, trade.quantity))

    def _publish_changes(self, symbols: Iterable[str]) -> None:
        engine = self._engine
        self._answers |= {number: rfq.answers for number, rfq in engine.rfqs.pending.items()}
        for ended in [reference for reference in self._answers if reference not in engine.rfqs.pending]:
            for terms in (engine.orders[answer].terms for answer in self._answers.pop(ended)):
                self._publish(Announcement(terms.symbol, Topic.QUOTE_ANSWER, terms.price, terms.quantity, terms.side))
        while self._serial < len(engine.trades):
            self._serial += 1
            trade = engine.trades[self._serial]
            if trade.deferred:
                self._deferred.setdefault(trade.symbol, []).append(trade.serial)
            elif not (trade.implied and trade.parent is None):  # That one shows in its legs' books.
                self._print(trade)
        for symbol in symbols:
            self._compare(engine.books[symbol])
            for serial in self._deferred.pop(symbol, ()) if engine.books[symbol].phase is Phase.CLOSED else ():
                if engine.trades[serial].status is TradeStatus.BOOKED:
                    self._print(engine.trades[serial])

    def _print(self, trade: Trade) -> None:
        """Publish a trade."""
        self._standing.append(trade.serial)
        if trade.symbol not in self._shown:
            self._compare(self._engine.books[trade.symbol])
        if topic := self._topic(trade):
            self._publish(Announcement(trade.symbol, topic, trade.price, trade.quantity))
        else:
            self._last[trade.symbol] = trade.price
            self._publish(LastTrade(trade.symbol, trade.price, trade.quantity))

    def _topic(self, trade: Trade) -> Topic | None:
        """The topic under which a trade is announced, or None for an ordinary trade."""
        if trade.implied:
            return Topic.IMPLIED_TRADE
        if trade.parent is not None:
            crossed = self._topic(self._engine.trades[trade.parent]) is Topic.CROSS_TRADE
            return Topic.CROSS_LEG_TRADE if crossed else Topic.LEG_TRADE
        if trade.off_book:
            return Topic.OFF_BOOK_TRADE
        orders = [order for number in (trade.buy, trade.sell) if (order := self._engine.orders.get(number or 0))]
        if not trade.negotiated:
            committed = any(order.counterparty is not None for order in orders)
            return Topic.CROSS_TRADE if committed else None
        return next((_NEGOTIATED[each.role] for each in orders if each.role in _NEGOTIATED), Topic.OFF_BOOK_TRADE)

    def _compare(self, book: Book) -> None:
        """Publish each of a book's levels that differs from what was last published."""
        symbol = book.instrument.symbol
        before = self._shown.get(symbol, [])
        self._shown[symbol], self._last[symbol] = _levels(book), book.last
        for level in self._shown[symbol]:
            if level not in before:
                self._publish(level)


def _levels(book: Book) -> list[Level]:
    instrument, symbol = book.instrument, book.instrument.symbol
    levels = [
        Listed(symbol, instrument),
        StaticCollars(symbol, *(book.collars or (None, None))),
        TradingStatus(symbol, STATES[book.phase]),
        BestBid(symbol, *_top(book, Side.BUY)),
        BestOffer(symbol, *_top(book, Side.SELL)),
    ]
    if instrument.reference_price is not None:
        levels.append(ReferencePrice(symbol, instrument.reference_price))
    return levels


def _top(book: Book, side: Side) -> tuple[Price | None, int]:
    best = book.best(side)
    return best, sum(order.shown for order in takewhile(lambda order: order.price == best, book.queue(side)))
