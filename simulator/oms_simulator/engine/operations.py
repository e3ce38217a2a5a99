"""The engine's entry points for staff and risk managers: phases, days, controls, manual trades and failover."""

from collections.abc import Sequence
from datetime import date
from heapq import heappop

from msgspec.structs import replace

from oms_adapters.terms import Clearing, Side, Terms, TimeInForce
from oms_adapters.units import Instant, Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.controls import MAX_QUANTITY
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import FailedOver, Finalised, LimitsChanged, PhaseChanged, SuspensionChanged
from oms_simulator.engine.model import (
    Authority,
    Cause,
    Fault,
    Limits,
    Order,
    Phase,
    Refused,
    Request,
    Scope,
    Status,
    Trade,
    TradeStatus,
)


def advance(engine: Engine, now: Instant) -> None:
    """Move the time on, doing what is due and reopening each instrument whose interruption is over."""
    while engine.timers and engine.timers[0][0] <= now:
        when, _, action = heappop(engine.timers)
        engine.ledger.now = max(when, engine.now)
        action()
    engine.ledger.now = max(now, engine.now)
    for symbol, (reopens, _) in list(engine.matcher.interruptions.items()):
        if now >= reopens:
            set_phase(engine, [symbol], Phase.CONTINUOUS)


def set_phase(engine: Engine, symbols: Sequence[str], phase: Phase, contract: str | None = None) -> None:
    """Change the phase of these books.

    Continuous trading starts with an auction, and the close ends the orders that were for the day.
    """
    books = [book for symbol in symbols if (book := engine.book(symbol)).phase is not phase]
    ledger, matcher = engine.ledger, engine.matcher
    time = ledger.stamp()
    for rules in dict.fromkeys(book.rules for book in books):
        changed = tuple(book.instrument.symbol for book in books if book.rules == rules)
        ledger.events.append(PhaseChanged(time, changed, phase, contract))
    for book in books:
        book.phase = phase
        engine.rfqs.review()  # Ahead of the close, which would end them as orders for the day.
        interruption = matcher.interruptions.pop(book.instrument.symbol, None)
        if interruption is not None and interruption[1] in book.live:
            matcher.end(book.live[interruption[1]], Cause.COLLAR)
        if phase is Phase.CONTINUOUS:
            matcher.uncross(book)
        elif phase is Phase.CLOSED:
            for order in list(book.live.values()):
                if order.terms.time_in_force not in (TimeInForce.GTC, TimeInForce.GTD):
                    matcher.end(order, Cause.DONE_FOR_DAY)
    engine.conclude(*books)
    # A failover does not undo a change of phase, so it cannot undo what came before or with one.
    ledger.mirror()


def start_day(engine: Engine, symbols: Sequence[str], day: date) -> None:
    """Open closed books for a new day, once the orders whose date has passed are out."""
    books = [engine.book(symbol) for symbol in symbols]
    for book in books:
        book.day, book.trades_today = day, 0
        if book.next_partition_id is not None:
            book.instrument = replace(book.instrument, partition_id=book.next_partition_id)
    engine.makers.sign_out({book.instrument.contract for book in books})
    dated = [order for book in books for order in book.live.values() if order.terms.time_in_force is TimeInForce.GTD]
    engine.remove([order for order in dated if (order.terms.expire_date or day) < day], Cause.EXPIRED)
    set_phase(engine, symbols, Phase.CONTINUOUS)


def suspend(engine: Engine, scope: Scope, authority: Authority, *, kill: bool) -> None:
    """Refuse new orders and amendments in a scope, and with `kill` remove its orders too."""
    engine.controls.suspensions[scope, authority] = kill
    engine.ledger.events.append(SuspensionChanged(engine.ledger.stamp(), scope, authority, True, kill))
    cause = Cause.KILL_SWITCH if authority is Authority.VENUE else Cause.RISK_MANAGER
    engine.remove(engine.live(scope) if kill else (), cause)


def reinstate(engine: Engine, scope: Scope, authority: Authority) -> bool:
    """Lift the suspension of exactly this scope. Returns whether there was one."""
    kill = engine.controls.suspensions.pop((scope, authority), None)
    if kill is not None:
        engine.ledger.events.append(SuspensionChanged(engine.ledger.stamp(), scope, authority, False, kill))
        engine.conclude()
    return kill is not None


def set_limits(engine: Engine, scope: Scope, limits: Limits | None) -> None:
    if limits is None:
        engine.controls.limits.pop(scope, None)
    else:
        engine.controls.limits[scope] = limits
    engine.ledger.events.append(LimitsChanged(engine.ledger.stamp(), scope, limits))
    engine.conclude()


def _check_trade(book: Book, quantity: int, price: Price) -> None:
    if not 0 < quantity <= MAX_QUANTITY:
        raise Refused(Fault.QUANTITY)
    if price % book.instrument.tick_at(price):
        raise Refused(Fault.TICK)


def print_trade(engine: Engine, symbol: str, quantity: int, price: Price) -> Trade:
    """Book a trade between two other members, which sets the last price."""
    book = engine.book(symbol)
    _check_trade(book, quantity, price)
    engine.ledger.stamp()
    trade = engine.matcher.trade(book, None, None, quantity, price)
    engine.conclude(book)
    return trade


def fill(engine: Engine, order: Order, quantity: int | None, price: Price | None) -> Trade:
    """Trade one order against the rest of the market, whatever is ahead of it."""
    order, book = engine.orders[order.number], engine.books[order.terms.symbol]
    quantity = order.open if quantity is None else quantity
    price = order.price if price is None else price
    if not 0 < quantity <= order.open:
        raise ValueError(f"cannot fill {quantity} of order {order.first_cl_ord_id}, which has {order.open} open")
    if price is None:
        raise ValueError(f"order {order.first_cl_ord_id} has no price of its own, so give one")
    _check_trade(book, quantity, price)
    engine.ledger.stamp()
    if order.terms.side is Side.BUY:
        trade = engine.matcher.trade(book, order, None, quantity, price, aggressor=Side.SELL)
    else:
        trade = engine.matcher.trade(book, None, order, quantity, price, aggressor=Side.BUY)
    engine.conclude(book)
    return trade


def book_trade(
    engine: Engine, symbol: str, quantity: int, price: Price, buyer: str | None, seller: str | None
) -> Trade:
    """Book a trade for one or two sessions that sent no order for it."""
    book = engine.book(symbol)
    _check_trade(book, quantity, price)
    engine.ledger.stamp()

    def finished_order(session: str | None, side: Side) -> Order | None:
        if session is None:
            return None
        order = engine.draft(Request(session, ""), Terms(symbol, side, quantity, price, Clearing()))
        return engine.ledger.put(replace(order, status=Status.FILLED, open=0, shown=0))

    buy, sell = finished_order(buyer, Side.BUY), finished_order(seller, Side.SELL)
    trade = engine.matcher.trade(book, buy, sell, quantity, price, off_book=True)
    engine.conclude()
    return trade


def bust(engine: Engine, trade: Trade) -> None:
    _bust(engine, trade, corrected=False)
    engine.conclude()


def correct(engine: Engine, trade: Trade, quantity: int, price: Price) -> Trade:
    """Bust a trade, and book another between the same orders in its place."""
    book = engine.books[trade.symbol]
    if book.instrument.legs or trade.parent is not None:
        raise ValueError(f"trade {trade.number} in {trade.symbol} is part of a strategy's, which can only be busted")
    _check_trade(book, quantity, price)
    _bust(engine, trade, corrected=True)
    buy, sell = (None if number is None else engine.orders[number] for number in (trade.buy, trade.sell))
    replacement = engine.matcher.trade(book, buy, sell, quantity, price, off_book=True, corrects=trade.serial)
    engine.conclude()
    return replacement


def _bust(engine: Engine, trade: Trade, *, corrected: bool) -> None:
    trade = engine.trades[trade.serial]
    if trade.status is not TradeStatus.BOOKED:
        raise ValueError(f"trade {trade.number} in {trade.symbol} is already {trade.status}")
    if trade.day != engine.books[trade.symbol].day:
        raise ValueError(f"trade {trade.number} in {trade.symbol} is of an earlier day, and its number is in use again")
    engine.ledger.stamp()
    engine.matcher.bust(trade, corrected=corrected)


def close_index(engine: Engine, symbol: str, level: Price) -> None:
    """Give a future's provisional trades their final value. A spread's trade follows the last of its legs'."""
    ledger, book = engine.ledger, engine.book(symbol)
    if book.at_close is None:
        raise ValueError(f"{symbol} does not trade at an index's close")
    book.at_close = replace(book.at_close, level=level)
    ledger.stamp()
    for trade in list(engine.trades.values()):
        if trade.provisional and (trade.symbol, trade.day, trade.status) == (symbol, book.day, TradeStatus.BOOKED):
            final = replace(trade, evaluated_price=level + trade.price)
            # A spread's fill has no field in which a leg could name another future.
            if book.at_close.final_symbol is not None and trade.parent is None:
                future = engine.books[book.at_close.final_symbol]
                future.trades_today += 1
                final = replace(final, final_symbol=future.instrument.symbol, final_number=future.trades_today)
            _finalise(engine, final)
    engine.conclude()
    ledger.mirror()  # A failover does not take back the index's close.


def _finalise(engine: Engine, trade: Trade) -> None:
    ledger, legs_of = engine.ledger, engine.matcher.legs_of
    trade = ledger.put_trade(replace(trade, provisional=False))
    for order in (engine.orders[number] for number in (trade.buy, trade.sell) if number is not None):
        if order.terms.symbol == trade.symbol:
            ledger.events.append(Finalised(ledger.time, order, trade, tuple(legs_of(trade))))
    if trade.parent is not None and not any(leg.provisional for leg in legs_of(engine.trades[trade.parent])):
        _finalise(engine, engine.trades[trade.parent])


def fail_over(engine: Engine, symbols: Sequence[str], lose: int) -> None:
    """Hand these books to a mirror that lacks up to `lose` of the last requests that changed them."""
    last_book_in = engine.ledger.roll_back(frozenset(symbols), lose)
    engine.ledger.events.append(FailedOver(engine.ledger.stamp(), tuple(symbols), last_book_in))
    engine.conclude()
