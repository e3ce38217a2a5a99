"""Continuous matching, stop triggers and the auction."""

from collections.abc import Callable, Sequence
from typing import Any, Final

from msgspec.structs import replace

from oms_adapters.terms import OrderType, SelfTradePrevention, Side, Terms, TimeInForce, Trigger
from oms_adapters.units import Instant, Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.events import Busted, Ended, Filled, PhaseChanged, Priced, Refilled, Triggered
from oms_simulator.engine.ledger import Ledger
from oms_simulator.engine.legs import implied, leg_prices, leg_quantity
from oms_simulator.engine.model import (
    IMMEDIATE,
    OPPOSITE,
    Cause,
    Order,
    Phase,
    Request,
    Status,
    Trade,
    TradeStatus,
)

_EXPIRIES: Final = frozenset({Cause.DONE_FOR_DAY, Cause.EXPIRED})
_STOPS: Final = frozenset({OrderType.STOP, OrderType.STOP_LIMIT})


def shown(terms: Terms, open_quantity: int) -> int:
    """How much of an order's open quantity the book displays."""
    return min(terms.display_quantity or open_quantity, open_quantity)


def accepts(order: Order, price: Price) -> bool:
    """Whether a price is within an order's limit."""
    if order.price is None:
        return True
    return price <= order.price if order.terms.side is Side.BUY else price >= order.price


def _self_trade(incoming: Order, resting: Order) -> SelfTradePrevention | None:
    if incoming.firm == resting.firm and incoming.terms.stp_id == resting.terms.stp_id:
        return incoming.terms.self_trade_prevention
    return None


def _fires(book: Book, terms: Terms) -> bool:
    """Whether a stop or if-touched order's trigger price has been reached."""
    if terms.trigger is Trigger.LAST:
        watched = book.last
    else:
        watched = book.best(Side.BUY if terms.trigger is Trigger.BID else Side.SELL)
    if watched is None or terms.stop_price is None:
        return False
    on_a_rise = (terms.type in _STOPS) == (terms.side is Side.BUY)
    return watched >= terms.stop_price if on_a_rise else watched <= terms.stop_price


def _reach(book: Book, order: Order) -> tuple[int, Cause | None]:
    """How much an incoming order could trade, counted no further than it needs, and what stands in its way."""
    reach, hidden, level = 0, 0, None
    for resting in book.queue(OPPOSITE[order.terms.side]):
        assert resting.price is not None
        if resting.price != level:
            # Hidden quantity queues behind all that its level shows.
            reach, hidden, level = reach + hidden, 0, resting.price
        if reach >= order.open or not accepts(order, resting.price):
            break
        if not book.within_collars(resting.price):
            return reach, Cause.COLLAR
        prevention = _self_trade(order, resting)
        if prevention is None:
            reach, hidden = reach + resting.shown, hidden + resting.open - resting.shown
        elif prevention is not SelfTradePrevention.CANCEL_RESTING:
            return reach, Cause.SELF_TRADE
    return reach + hidden, None


def unexecutable(book: Book, order: Order) -> Cause | None:
    """Why an order arriving in continuous trading can neither trade nor rest, if it cannot."""
    terms = order.terms
    reach, obstacle = _reach(book, order)
    if reach < (order.open if terms.time_in_force is TimeInForce.FOK else terms.min_quantity or 0):
        return Cause.NOTHING_TO_TRADE
    if reach:
        return None
    can_rest = order.price is not None and terms.time_in_force not in IMMEDIATE
    if obstacle is Cause.SELF_TRADE:
        return obstacle if terms.self_trade_prevention is SelfTradePrevention.CANCEL_INCOMING else None
    if obstacle is Cause.COLLAR:
        return None if can_rest and book.rules.breach_phase is Phase.RESERVED else obstacle
    if can_rest:
        return None
    wanted_a_price = terms.type is OrderType.MARKET_TO_LIMIT and terms.time_in_force not in IMMEDIATE
    return Cause.EMPTY_BOOK if wanted_a_price else Cause.NOTHING_TO_TRADE


def auction_price(book: Book) -> Price | None:
    """The uncrossing price: the one that trades most, then leaves least over, then is nearest the last one.

    None if nothing crosses.
    """
    orders = [*book.queue(Side.BUY), *book.queue(Side.SELL)]
    anchor = book.instrument.reference_price if book.last is None else book.last
    outcomes = []
    for price in {anchor, *(order.price for order in orders)}:
        if price is None or price % book.instrument.tick_at(price):
            continue
        bid, offered = (sum(order.open for order in book.queue(side) if accepts(order, price)) for side in Side)
        if bid and offered:
            outcomes.append((-min(bid, offered), abs(bid - offered), abs(price - (anchor or 0)), price))
    return min(outcomes)[-1] if outcomes else None


class Matcher:
    """Matches orders, and books their trades, busts and removals in the ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.interruptions: dict[str, tuple[Instant, int]] = {}
        """Per symbol whose collars were breached: when it reopens, and the number of the order to blame."""
        self.fill_watchers: list[Callable[[Order, Trade], None]] = []
        """Callbacks for each side of a trade, once it is complete. They may end orders."""

    def execute(self, book: Book, order: Order) -> None:
        """Trade an order that has just reached the book as far as it goes, and then rest or remove what is left."""
        side = order.terms.side
        implies = book.rules.implies_on_arrival and book.instrument.legs
        while order.open:
            if implies:
                order = self.imply(book, order)
            if not order.open or (resting := book.first(OPPOSITE[side])) is None:
                break
            assert resting.price is not None
            if not accepts(order, resting.price):
                break
            if not book.within_collars(resting.price):
                self.breach(book, order)
                return
            prevention = _self_trade(order, resting)
            if prevention is None:
                buy, sell = (order, resting) if side is Side.BUY else (resting, order)
                self.trade(book, buy, sell, min(order.open, resting.shown), resting.price, aggressor=side)
                order = self._ledger.orders[order.number]
                continue
            if prevention is not SelfTradePrevention.CANCEL_INCOMING:
                self.end(resting, Cause.SELF_TRADE)
            if prevention is not SelfTradePrevention.CANCEL_RESTING:
                order = self.end(order, Cause.SELF_TRADE)
        if order.open:
            self._rest(order, book.last if order.executed and book.rules.market_remainder_rests else None)

    def imply(self, book: Book, order: Order) -> Order:
        """Trade a spread order with its legs' books, for as long as they better the spread's own."""
        ledger, side = self._ledger, order.terms.side
        while order.open and (level := implied(ledger.books, book.instrument.legs, side)) is not None:
            own = book.first(OPPOSITE[side])
            if not accepts(order, level.price) or (own is not None and accepts(own, level.price)):
                break
            buy, sell = (order, None) if side is Side.BUY else (None, order)
            self.trade(book, buy, sell, min(order.open, level.quantity), level.price, aggressor=side, via=level.resting)
            order = ledger.orders[order.number]
        return order

    def _rest(self, order: Order, price: Price | None) -> None:
        """Leave an order's remainder in the book, or remove it.

        An unpriced one rests at the price given, if there is one.
        """
        price = price if order.price is None else order.price
        if price is None or order.terms.time_in_force in IMMEDIATE:
            self.end(order, Cause.REMAINDER)
        elif order.price is None or order.type is OrderType.MARKET_TO_LIMIT:
            order = self._ledger.put(replace(order, price=price, converted=True))
            self._ledger.events.append(Priced(self._ledger.time, order))

    def breach(self, book: Book, order: Order) -> None:
        """Interrupt trading, because an order would deal outside the collars."""
        ledger, rules = self._ledger, book.rules
        held = rules.breach_phase is Phase.RESERVED and order.terms.time_in_force not in IMMEDIATE
        if order.open and not held:
            self.end(order, Cause.COLLAR)
        for quote in [each for each in book.live.values() if each.maker and rules.breach_pulls_quotes]:
            self.end(quote, Cause.COLLAR)
        book.phase = rules.breach_phase
        self.interruptions[order.terms.symbol] = ledger.now + rules.interruption, order.number
        ledger.events.append(PhaseChanged(ledger.time, (order.terms.symbol,), book.phase))

    def trigger(self, book: Book) -> None:
        """Fire conditional orders, oldest first, until none is left that should."""
        ledger = self._ledger
        while book.waiting and book.phase is Phase.CONTINUOUS:
            due = [order for order in book.waiting.values() if _fires(book, order.terms)]
            if not due:
                return
            order = min(due, key=lambda order: order.priority)
            order = ledger.put(replace(order, status=Status.OPEN, converted=True, priority=ledger.next_number()))
            ledger.events.append(Triggered(ledger.time, order))
            if unexecutable(book, order) is Cause.NOTHING_TO_TRADE:
                self.end(order, Cause.REMAINDER)
            else:
                self.execute(book, order)

    def uncross(self, book: Book) -> None:
        """Hold the auction that starts continuous trading. Collars and self-trade prevention do not apply."""
        price = auction_price(book)
        while price is not None:
            buy, sell = book.first(Side.BUY), book.first(Side.SELL)
            if buy is None or sell is None or not (accepts(buy, price) and accepts(sell, price)):
                break
            self.trade(book, buy, sell, min(buy.open, sell.open), price)
        for order in [*book.queue(Side.BUY), *book.queue(Side.SELL)]:
            rests = order.type is not OrderType.MARKET or book.rules.market_remainder_rests
            self._rest(order, price if rests else None)

    def trade(
        self,
        book: Book,
        buy: Order | None,
        sell: Order | None,
        quantity: int,
        price: Price,
        *,
        aggressor: Side | None = None,
        off_book: bool = False,
        corrects: int | None = None,
        negotiated: bool = False,
        deferred: bool = False,
        via: Sequence[Order] = (),
    ) -> Trade:
        """Book a trade, with its legs' if it is a spread's. `via` has the order that each leg meets, if implied."""
        deferred = deferred or any(order.request.deferred for order in (buy, sell) if order)
        trade = self._print(
            book,
            price=price,
            quantity=quantity,
            buy=None if buy is None else buy.number,
            sell=None if sell is None else sell.number,
            aggressor=aggressor,
            off_book=off_book,
            corrects=corrects,
            negotiated=negotiated or deferred,
            deferred=deferred,
            implied=bool(via),
        )
        legs = self._print_legs(book, trade, via) if book.instrument.legs else ()
        fills = [(order, trade) for order in ((sell, buy) if aggressor is Side.SELL else (buy, sell)) if order]
        for order, _ in fills:
            self._fill(order, trade, legs)
        for order, leg in zip(via, legs, strict=False):
            self._fill(order, leg, ())
            fills.append((order, leg))
        for watcher in self.fill_watchers:
            for fill in fills:
                watcher(*fill)
        return trade

    def _print(self, book: Book, **fields: Any) -> Trade:
        """Number a trade and record it, setting the last price if it is one that does."""
        ledger = self._ledger
        book.trades_today += 1
        serial, symbol = len(ledger.trades) + 1, book.instrument.symbol
        trade = Trade(serial=serial, number=book.trades_today, symbol=symbol, day=book.day, time=ledger.time, **fields)
        if book.at_close is not None:
            trade = replace(trade, provisional=True, evaluated_price=book.at_close.level + trade.price)
        elif any(ledger.books[leg.symbol].at_close for leg in book.instrument.legs):
            trade = replace(trade, provisional=True)
        ledger.put_trade(trade)
        # A leg's price is the market's only where it came from the leg's own book.
        if not (trade.off_book or trade.negotiated) and (trade.parent is None or trade.implied):
            book.last = trade.price
        return trade

    def _print_legs(self, book: Book, trade: Trade, via: Sequence[Order]) -> tuple[Trade, ...]:
        books, legs = self._ledger.books, book.instrument.legs
        prices = [order.price for order in via] or leg_prices(books, legs, trade.price)
        others: Sequence[int | None] = [order.number for order in via] if via else [None for _ in legs]
        return tuple(
            self._print(
                books[leg.symbol],
                price=price,
                quantity=leg_quantity(leg, trade.quantity),
                buy=(trade.buy if leg.side is Side.BUY else trade.sell) or other,
                sell=(trade.sell if leg.side is Side.BUY else trade.buy) or other,
                off_book=trade.off_book,
                deferred=trade.deferred,
                parent=trade.serial,
                implied=trade.implied,
            )
            for leg, price, other in zip(legs, prices, others, strict=True)
        )

    def legs_of(self, trade: Trade) -> list[Trade]:
        """The legs' trades of a spread's trade, whose serials follow its own at once."""
        count = len(self._ledger.books[trade.symbol].instrument.legs)
        return [self._ledger.trades[trade.serial + n] for n in range(1, count + 1)]

    def _fill(self, order: Order, trade: Trade, legs: tuple[Trade, ...]) -> None:
        ledger = self._ledger
        taken = 0 if trade.off_book else trade.quantity
        left = order.open - taken
        incoming = trade.aggressor is order.terms.side
        order = replace(
            order,
            status=Status.FILLED if taken and not left else order.status,
            open=left,
            shown=shown(order.terms, left) if incoming else max(order.shown - taken, 0),
            executed=order.executed + taken,
            filled=order.filled + trade.quantity,
            turnover=order.turnover + trade.quantity * trade.price,
        )
        ledger.events.append(Filled(ledger.time, ledger.put(order), trade, legs))
        if left and not order.shown:
            order = replace(order, shown=shown(order.terms, left), priority=ledger.next_number())
            ledger.events.append(Refilled(ledger.time, ledger.put(order)))

    def bust(self, trade: Trade, *, corrected: bool) -> None:
        """Cancel a trade. A spread's trade takes its legs' with it, and goes with the last of them."""
        trades = self._ledger.trades
        whole = trade if trade.parent is None else trades[trade.parent]
        for leg in self.legs_of(trade) if whole is trade else [trade]:
            if leg.status is TradeStatus.BOOKED:
                self._reverse(leg, corrected)
        if all(leg.status is not TradeStatus.BOOKED for leg in self.legs_of(whole)):
            self._reverse(whole, corrected)

    def _reverse(self, trade: Trade, corrected: bool) -> None:
        ledger = self._ledger
        trade = ledger.put_trade(replace(trade, status=TradeStatus.BUSTED))
        for order in [ledger.orders[number] for number in (trade.buy, trade.sell) if number is not None]:
            if order.terms.symbol == trade.symbol:
                turnover = order.turnover - trade.quantity * trade.price
                ledger.put(replace(order, filled=order.filled - trade.quantity, turnover=turnover))
            ledger.events.append(Busted(ledger.time, ledger.orders[order.number], trade, corrected))

    def end(self, order: Order, cause: Cause, request: Request | None = None) -> Order:
        """Cancel or expire what is left of an order."""
        ledger = self._ledger
        status = Status.EXPIRED if cause in _EXPIRIES else Status.CANCELLED
        ended = ledger.put(replace(order, status=status, open=0, shown=0))
        ledger.events.append(Ended(ledger.time, ended, cause, order.open, request))
        return ended
