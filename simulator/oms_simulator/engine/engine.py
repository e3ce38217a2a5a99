"""The engine's entry points for members. Each request either raises `Refused` or has delivered its events on return."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from heapq import heappush
from typing import Any, Final, TypeVar, cast

from msgspec.structs import replace

from oms_adapters.instrument import Instrument
from oms_adapters.terms import OrderType, Side, Terms
from oms_adapters.units import Instant
from oms_simulator.engine.book import Book
from oms_simulator.engine.controls import TRADED, Controls, check_terms
from oms_simulator.engine.events import (
    Accepted,
    Amended,
    Event,
    Filled,
    LimitReached,
    MarketEvent,
    OrderEvent,
    PhaseChanged,
    SessionEvent,
    Transferred,
)
from oms_simulator.engine.ledger import Ledger
from oms_simulator.engine.market_makers import MarketMakers
from oms_simulator.engine.matching import Matcher, accepts, shown, unexecutable
from oms_simulator.engine.model import (
    CONDITIONAL,
    IMMEDIATE,
    OPPOSITE,
    Cause,
    Fault,
    Order,
    Phase,
    Refused,
    Request,
    Rules,
    Scope,
    Status,
)
from oms_simulator.engine.rfq import Rfqs

T = TypeVar("T")

_REFUSALS: Final = {
    Cause.NOTHING_TO_TRADE: Fault.NOTHING_TO_TRADE,
    Cause.SELF_TRADE: Fault.SELF_TRADE,
    Cause.COLLAR: Fault.COLLAR,
}


@dataclass(slots=True)
class Member:
    """A session as the engine knows it."""

    firm: str
    rules: Rules | None
    """The rules of its market, whose events it gets. None for the simulator's own traders, who are on every market."""
    report: Callable[[Event], None]
    copies: list[Callable[[OrderEvent], None]] = field(default_factory=list)
    listed: Callable[[Instrument], None] | None = None
    """Called with each instrument that is created on its market."""


class Engine:
    """Enters, amends and cancels orders in every book, and delivers the events to the members."""

    def __init__(self, now: Instant) -> None:
        self.ledger = Ledger(now)
        self.matcher = Matcher(self.ledger)
        self.controls = Controls(self.ledger)
        self.makers = MarketMakers(self.ledger, self.matcher)
        self.rfqs = Rfqs(self)
        self.books = self.ledger.books
        self.orders = self.ledger.orders
        self.trades = self.ledger.trades
        self.members: dict[str, Member] = {}
        self.created: list[Instrument] = []
        self.timers: list[tuple[Instant, int, Callable[[], None]]] = []
        self._by_order_id: dict[int, int] = {}
        self._by_cl_ord_id: dict[tuple[str, str], list[int]] = {}
        self._delivering = False
        self._parts: dict[object, Any] = {}

    @property
    def now(self) -> Instant:
        return self.ledger.now

    def part(self, kind: Callable[["Engine"], T]) -> T:
        """This engine's one instance of a mechanism that is built on it and shared by the fronts that have it."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        return cast(T, self._parts[kind])

    def add_instrument(self, instrument: Instrument, rules: Rules, day: date) -> None:
        self.books[instrument.symbol] = Book(instrument, rules, day)

    def at(self, when: Instant, action: Callable[[], None]) -> None:
        """Schedule an action for a time. It must allow for all that has happened meanwhile."""
        heappush(self.timers, (when, self.ledger.next_number(), action))

    def find(self, firm: str, symbol: str, *, order_id: int | None = None, cl_ord_id: str | None = None) -> Order:
        """A firm's live order, by its current id or else by its first or latest ClOrdID."""
        live = self.book(symbol).live
        if order_id is not None:
            order = live.get(self._by_order_id.get(order_id, order_id))
            found = [order] if order and order.order_id == order_id and order.firm == firm else []
        else:
            named = (live[n] for n in self._by_cl_ord_id.get((firm, cl_ord_id or ""), ()) if n in live)
            found = [order for order in named if cl_ord_id in (order.first_cl_ord_id, order.request.cl_ord_id)]
        if len(found) != 1:
            raise Refused(Fault.AMBIGUOUS_ORDER if found else Fault.UNKNOWN_ORDER)
        return found[0]

    def live(self, scope: Scope) -> list[Order]:
        return self.controls.live(scope)

    def book(self, symbol: str) -> Book:
        if symbol not in self.books:
            raise Refused(Fault.UNKNOWN_INSTRUMENT)
        return self.books[symbol]

    def enter(self, request: Request, terms: Terms, *, counterparty: str | None = None) -> Order:
        """Take a new order, and return it as it then stands. With a counterparty, it is a committed order."""
        ledger, book = self.ledger, self.book(terms.symbol)
        check_terms(book, terms)
        time = ledger.stamp()
        order = self.draft(request, terms, counterparty)
        self.controls.check(order, order.open)
        arriving = order.status is Status.OPEN and book.phase is Phase.CONTINUOUS
        if arriving and terms.type is OrderType.MARKET_TO_LIMIT:
            order = replace(order, price=book.best(OPPOSITE[terms.side]))
        cause = unexecutable(book, order) if arriving else None
        if cause in _REFUSALS and book.rules.refuses_unexecutable:
            raise Refused(_REFUSALS[cause])

        self.index(order)
        if cause is None or book.rules.refuses_unexecutable:
            best = _sets_best_price(book, order)
            ledger.events.append(Accepted(time, ledger.put(order), best))
            if cause is not None:
                self.matcher.end(order, cause)
            elif arriving:
                self.matcher.execute(book, order)
            elif counterparty is not None:
                self._commit(book, order)
        else:
            order = self.matcher.end(order, cause, request)
            if cause is Cause.COLLAR:
                self.matcher.breach(book, order)
        self.conclude(book)
        return self.orders[order.number]

    def draft(self, request: Request, terms: Terms, counterparty: str | None = None) -> Order:
        """A numbered order that is in no book yet."""
        number = self.ledger.next_number()
        return Order(
            number=number,
            order_id=number,
            firm=self.members[request.session].firm,
            origin=request.session,
            owner=request.session,
            first_cl_ord_id=request.cl_ord_id,
            request=request,
            terms=terms,
            day=self.books[terms.symbol].day,
            status=Status.WAITING if terms.type in CONDITIONAL or counterparty is not None else Status.OPEN,
            price=terms.price,
            priority=number,
            open=terms.quantity,
            shown=shown(terms, terms.quantity),
            converted=terms.type is OrderType.ICEBERG and shown(terms, terms.quantity) == terms.quantity,
            counterparty=counterparty,
        )

    def _commit(self, book: Book, order: Order) -> None:
        """Trade a committed order with its counterparty's opposite order, if that is waiting."""
        wanted = order.counterparty, order.firm, OPPOSITE[order.terms.side], order.price, order.open
        for other in book.waiting.values():
            if (other.firm, other.counterparty, other.terms.side, other.price, other.open) == wanted and not other.role:
                buy, sell = (order, other) if order.terms.side is Side.BUY else (other, order)
                if order.price is not None:
                    self.matcher.trade(book, buy, sell, order.open, order.price, aggressor=order.terms.side)
                return

    def amend(self, request: Request, order: Order, terms: Terms) -> Order:
        """Restate a live order, which passes to the session that asks. `Rules` says what the quantity means."""
        ledger, before, book = self.ledger, self._current(order), self.books[order.terms.symbol]
        was = before.terms
        if (terms.symbol, terms.side) != (was.symbol, was.side) or terms.type not in (was.type, before.type):
            raise Refused(Fault.NOT_AMENDABLE)
        # A minimum quantity binds only on arrival.
        check_terms(book, replace(terms, min_quantity=None), converted=before.converted)
        left = terms.quantity if book.rules.amend_sets_open_quantity else terms.quantity - before.executed
        if left <= 0:
            raise Refused(Fault.QUANTITY)
        time = ledger.stamp()
        price = before.price if terms.price is None else terms.price
        keeps_place = left <= before.open and (price, terms.stop_price) == (before.price, was.stop_price)
        number = ledger.next_number()
        order = replace(
            before,
            order_id=number if book.rules.amend_issues_order_id else before.order_id,
            owner=request.session,
            request=request,
            terms=terms,
            price=price,
            priority=before.priority if keeps_place else number,
            open=left,
            shown=min(before.shown, shown(terms, left)) if keeps_place else shown(terms, left),
        )
        self.controls.check(order, left - before.open)
        self.index(order)
        ledger.events.append(Amended(time, ledger.put(order), before))
        if order.status is Status.OPEN and book.phase is Phase.CONTINUOUS:
            self.matcher.execute(book, order)
        self.conclude(book)
        return self.orders[order.number]

    def cancel(self, request: Request, order: Order) -> Order:
        """Remove a live order. The session that asks gets the answer, whichever owned the order."""
        order = self._current(order)
        self.ledger.stamp()
        order = self.matcher.end(replace(order, owner=request.session), Cause.CANCELLED, request)
        self.conclude(self.books[order.terms.symbol])
        return order

    def remove(self, orders: Iterable[Order], cause: Cause = Cause.MASS_CANCELLED) -> int:
        """End those of these orders that are live, telling each one's owner. Returns how many."""
        self.ledger.stamp()
        ended = [self.matcher.end(order, cause) for given in orders if (order := self.orders[given.number]).open]
        self.conclude(*{order.terms.symbol: self.books[order.terms.symbol] for order in ended}.values())
        return len(ended)

    def cancel_on_disconnect(self, session: str, symbols: Collection[str] | None = None) -> int:
        """Remove the session's orders of today that did not opt out: all, or those in some symbols."""
        orders = self.live(Scope(firm=self.members[session].firm, session=session))
        orders = [o for o in orders if symbols is None or o.terms.symbol in symbols]
        due = [o for o in orders if o.terms.cancel_on_disconnect and o.day == self.books[o.terms.symbol].day]
        return self.remove(due, Cause.DISCONNECTED) if due else 0

    def take_ownership(self, request: Request, orders: Iterable[Order]) -> int:
        """Have these live orders' events go to the session that asks. Their old owners are not told."""
        taken = [replace(self._current(order), owner=request.session) for order in orders]
        time = self.ledger.stamp()
        self.ledger.events.extend(Transferred(time, self.ledger.put(order), request) for order in taken)
        self.conclude()
        return len(taken)

    def conclude(self, *books: Book) -> None:
        """Finish a request that changed these books: fire their stops, enforce limits and deliver the events."""
        for book in books:
            self.matcher.trigger(book)
        if self.controls.limits:
            self._enforce_limits()
        if self.rfqs.pending:
            self.rfqs.review()
        if self.matcher.interruptions and any(isinstance(event, PhaseChanged) for event in self.ledger.events):
            # A failover does not undo a change of phase, so it cannot undo what led to one.
            self.ledger.mirror()
        if self._delivering:
            return  # A member is acting on an event. What it causes queues behind the rest.
        self._delivering = True
        try:
            while self.ledger.events:
                self._deliver(self.ledger.events.popleft())
        finally:
            self._delivering = False

    def _enforce_limits(self) -> None:
        ledger, controls = self.ledger, self.controls
        grown = [e.order for e in ledger.events if isinstance(e, Accepted | Amended | Filled) and e.time == ledger.time]
        for scope in controls.limits:
            for side in dict.fromkeys(order.terms.side for order in grown if controls.covers(scope, order)):
                for fault, limit, used in controls.usage(scope, side):
                    if used >= limit:
                        ledger.events.append(LimitReached(ledger.time, scope, fault, limit, used))
                    if used > limit and fault is TRADED[side]:
                        for order in self.live(replace(scope, side=side)):
                            self.matcher.end(order, Cause.TRADE_LIMIT)

    def _deliver(self, event: Event) -> None:
        if isinstance(event, OrderEvent):
            owner = self.members[event.order.owner]
            owner.report(event)
            for copy in owner.copies:
                copy(event)
        elif isinstance(event, SessionEvent):
            self.members[event.session].report(event)
        elif isinstance(event, MarketEvent):
            for member in self.members.values():
                if member.rules in (None, self.books[event.symbols[0]].rules):
                    member.report(event)
        else:
            for member in self.members.values():
                if member.firm == event.scope.firm:
                    member.report(event)

    def _current(self, order: Order) -> Order:
        order = self.orders[order.number]
        if not order.open:
            raise Refused(Fault.UNKNOWN_ORDER)
        return order

    def index(self, order: Order) -> None:
        """Index an order by its present ids, for `find`."""
        if order.order_id != order.number:
            self._by_order_id[order.order_id] = order.number
        numbers = self._by_cl_ord_id.setdefault((order.firm, order.request.cl_ord_id), [])
        if order.number not in numbers:
            numbers.append(order.number)


def _sets_best_price(book: Book, order: Order) -> bool:
    if order.status is not Status.OPEN or order.price is None or order.terms.time_in_force in IMMEDIATE:
        return False
    own, opposite = book.first(order.terms.side), book.best(OPPOSITE[order.terms.side])
    return (own is None or not accepts(own, order.price)) and (opposite is None or not accepts(order, opposite))
