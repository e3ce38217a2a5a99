"""A market maker that keeps orders around each reference price, so that a newcomer's order can trade."""

from typing import Final

from oms_adapters.terms import Clearing, Side, Terms, TimeInForce
from oms_simulator.engine.book import Book
from oms_simulator.engine.engine import Engine, Member
from oms_simulator.engine.events import Event, FailedOver, OrderEvent, PhaseChanged
from oms_simulator.engine.model import Request

NAME: Final = "(liquidity)"
TICKS_AWAY: Final = (3, 4, 5)
LOTS: Final = 500


class Liquidity:
    """Keeps `LOTS` resting at each of `TICKS_AWAY` on both sides of every reference price."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._due = dict.fromkeys(engine.books)
        engine.members[NAME] = Member(NAME, None, self._on_event)

    def _on_event(self, event: Event) -> None:
        if isinstance(event, PhaseChanged | FailedOver):
            self._due.update(dict.fromkeys(event.symbols))
        elif isinstance(event, OrderEvent) and not event.order.open:
            self._due[event.order.terms.symbol] = None

    def replenish(self) -> None:
        """Replace the orders that have gone. Those that trade at once wait for the next call, so that it ends."""
        due, self._due = self._due, {}
        for symbol in due:
            self._quote(self._engine.books[symbol])

    def _quote(self, book: Book) -> None:
        symbol, reference, tick = book.instrument.symbol, book.instrument.reference_price, book.instrument.tick_size
        if reference is None:
            return
        held = {order.price for order in book.live.values() if order.origin == NAME}
        for ticks in TICKS_AWAY:
            bid, offer = (reference // tick - ticks) * tick, (-(-reference // tick) + ticks) * tick
            for side, price in (Side.BUY, bid), (Side.SELL, offer):
                if price not in held and book.phase.accepts_orders and not price <= 0 < reference:
                    terms = Terms(symbol, side, LOTS, price, Clearing(), time_in_force=TimeInForce.GTC)
                    self._engine.enter(Request(NAME, f"{symbol} {price}"), terms)
