"""What the venue's staff, a risk manager and the other members can do, for tests and conformance scripts."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any, Final

from msgspec.structs import replace

from oms_adapters.terms import Clearing, OrderType, Side, Terms, TimeInForce
from oms_adapters.units import Price
from oms_simulator.connection import Connection
from oms_simulator.engine import auctions, operations, wholesale
from oms_simulator.engine.engine import Member
from oms_simulator.engine.model import OPPOSITE, AtClose, Authority, Cause, Limits, Order, Phase, Request, Scope, Trade
from oms_simulator.engine.rfq_events import Conditions
from oms_simulator.optiq.synchronisation import ListStyle, Synchronisation
from oms_simulator.sola.staff import SolaStaff
from oms_simulator.venue import Venue

OTHER_MEMBER: Final = "(street)"
"""The session and firm of the other member whom staff play."""
_FOREIGN_IDS: Final = 9 * 10**18
"""The first ClOrdID of the orders that staff leave, which is above any of the gateway's."""


class Staff:
    """The actions of the venue's staff and of other members.

    Acts at the time that the venue was last given. What cannot be done raises `Refused` or `ValueError`.
    """

    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._engine = venue.engine
        self.sola = SolaStaff(venue.engine)
        self._frozen: dict[str, list[Connection]] = {}
        """The connections that `freeze` has muted, by session.

        They are kept here because the venue may give up on one whose close is still being held back.
        """
        self._engine.members.setdefault(OTHER_MEMBER, Member(OTHER_MEMBER, None, lambda event: None))

    # Another member

    def enter(self, symbol: str, side: Side, quantity: int, price: Price, *, counterparty: str | None = None) -> Order:
        """Enter a limit order, which trades or rests like any other. Naming a session makes it a committed order."""
        terms = Terms(symbol, Side(side), quantity, price, Clearing(), time_in_force=TimeInForce.DAY)
        firm = None if counterparty is None else self._venue.fronts[counterparty].firm
        return self._engine.enter(Request(OTHER_MEMBER, str(len(self._engine.orders))), terms, counterparty=firm)

    def request_cross(self, symbol: str, quantity: int, price: Price) -> None:
        """Start a request for cross as another member."""
        buy, sell = (Terms(symbol, side, quantity, price, Clearing()) for side in Side)
        auctions.request_cross(self._engine, self._as(OTHER_MEMBER), buy, sell)

    def respond_to_cross(self, symbol: str, side: Side, quantity: int, price: Price) -> Order:
        """Respond, as another member, to the request for cross that is running."""
        return auctions.respond(
            self._engine, self._as(OTHER_MEMBER), Terms(symbol, Side(side), quantity, price, Clearing())
        )

    def match_wholesale(self, reference: int) -> None:
        """Enter the other side of a wholesale trade that is waiting."""
        waiting = wholesale.waiting(self._engine, reference)
        if not waiting:
            raise ValueError(f"no wholesale trade {reference} is waiting")
        mirror = [replace(order.terms, side=OPPOSITE[order.terms.side]) for order in waiting]
        wholesale.enter(self._engine, self._as(OTHER_MEMBER), mirror, reference)

    def trade(self, symbol: str, price: Price, quantity: int = 1) -> Trade:
        """Have two other members deal, touching no order. It sets the last price, and so fires stops."""
        return operations.print_trade(self._engine, symbol, quantity, price)

    def fill(self, order: Order, quantity: int | None = None, price: Price | None = None) -> Trade:
        """Trade with one order, ahead of its queue: by default all that is open, at its own price."""
        return operations.fill(self._engine, order, quantity, price)

    def request_quotes(
        self,
        symbol: str,
        side: Side | None,
        quantity: int,
        *,
        limit_price: Price | None = None,
        min_quantity: int | None = None,
        **conditions: Any,
    ) -> Order:
        """Ask for quotes, automatically if there is a limit. `conditions` are fields of `Conditions`."""
        kind = OrderType.MARKET if limit_price is None else OrderType.LIMIT
        terms = Terms(
            symbol, Side(side or Side.BUY), quantity, limit_price, Clearing(), kind, min_quantity=min_quantity
        )
        return self._engine.rfqs.request(
            self._as(OTHER_MEMBER), terms, Conditions(either_side=side is None, **conditions)
        )

    def answer_rfq(
        self,
        rfq: Order,
        side: Side,
        quantity: int,
        price: Price,
        *,
        min_quantity: int | None = None,
        firm: str = OTHER_MEMBER,
    ) -> Order:
        """Answer a request. Each `firm` counts as one liquidity provider."""
        terms = Terms(rfq.terms.symbol, Side(side), quantity, price, Clearing(), min_quantity=min_quantity)
        return self._engine.rfqs.answer(self._as(firm), rfq.number, terms)

    def confirm_rfq(self, rfq: Order, side: Side, price: Price, *, min_per_fill: bool = False) -> None:
        """Confirm a request for quote that `request_quotes` entered, at an average price."""
        terms = replace(rfq.terms, side=Side(side), price=price, type=OrderType.LIMIT, time_in_force=TimeInForce.IOC)
        self._engine.rfqs.confirm(self._as(OTHER_MEMBER), rfq.number, terms, min_per_fill=min_per_fill)

    def _as(self, firm: str) -> Request:
        """A request in the name of a firm that staff play, which becomes a member if it is not one."""
        self._engine.members.setdefault(firm, Member(firm, None, lambda event: None))
        return Request(firm, str(len(self._engine.orders)))

    # Orders and trades

    def leave_order(
        self, session: str, symbol: str, side: Side, quantity: int, price: Price, *, stop_price: Price | None = None
    ) -> Order:
        """Give a session an order that its gateway did not send: a limit order, or with `stop_price` a stop-limit.

        The session gets the acknowledgement. The order is good till cancelled, and outlives a disconnection.
        """
        kind = OrderType.LIMIT if stop_price is None else OrderType.STOP_LIMIT
        terms = Terms(
            symbol, Side(side), quantity, price, Clearing(), kind, TimeInForce.GTC, False, stop_price=stop_price
        )
        return self._engine.enter(Request(session, str(_FOREIGN_IDS + len(self._engine.orders))), terms)

    def kill(self, order: Order) -> None:
        """Remove one live order, as market operations do."""
        if not self._engine.remove([order], Cause.MARKET_OPERATIONS):
            raise ValueError(f"order {order.first_cl_ord_id} is not live")

    def clear(self, symbol: str) -> None:
        """Kill every order in a book, and forget its last price."""
        book = self._engine.book(symbol)
        self._engine.remove(list(book.live.values()), Cause.MARKET_OPERATIONS)
        book.last = None

    def bust(self, trade: Trade) -> None:
        operations.bust(self._engine, trade)

    def correct(self, trade: Trade, quantity: int, price: Price) -> Trade:
        """Bust a trade, and book another in its place."""
        return operations.correct(self._engine, trade, quantity, price)

    def book_trade(
        self, symbol: str, quantity: int, price: Price, *, buyer: str | None = None, seller: str | None = None
    ) -> Trade:
        """Book a trade by hand for the sessions named."""
        return operations.book_trade(self._engine, symbol, quantity, price, buyer, seller)

    # The market

    def set_phase(self, name: str, phase: Phase) -> None:
        """Change the phase of one symbol, or else of a whole contract."""
        books = self._engine.books
        symbols = [name] if name in books else [s for s, book in books.items() if book.instrument.contract == name]
        if not symbols:
            raise ValueError(f'"{name}" is neither a symbol nor a contract')
        operations.set_phase(self._engine, symbols, phase, None if name in books else name)

    def halt(self, name: str) -> None:
        self.set_phase(name, Phase.HALTED)

    def resume(self, name: str) -> None:
        """Go to continuous trading through an auction. This also cuts short the interruption after a breach."""
        self.set_phase(name, Phase.CONTINUOUS)

    def set_collars(self, symbol: str, collars: tuple[Price, Price] | None) -> None:
        """Set the lowest and highest price to trade at, beyond which trading is interrupted."""
        self._engine.book(symbol).collars = collars

    def trade_at_close(self, symbol: str, final_symbol: str | None = None) -> None:
        """Make a future market-on-close, ending up in `final_symbol`, or else total-return.

        Until `close_index`, the index is taken to stand at the reference price of the final future, or at its own.
        """
        level = self._engine.book(final_symbol or symbol).instrument.reference_price
        self._engine.book(symbol).at_close = AtClose(level or 0, final_symbol)

    def close_index(self, symbol: str, level: Price) -> None:
        """Fill each of today's trades in such a future a second time, valued at the index's close plus its spread."""
        operations.close_index(self._engine, symbol, level)

    def end_auction(self, symbol: str) -> None:
        """Cut short the response period of a request for cross."""
        book = self._engine.book(symbol)
        auctions.finish(self._engine, book, book.auction)

    def set_price_control(self, symbol: str, low: Price, high: Price) -> None:
        """Set the order price control collar, which here binds only answers and confirmations."""
        self._engine.rfqs.price_controls[symbol] = low, high

    def end_day(self, *sessions: str) -> None:
        """Close, expire day orders and log out: for the sessions named, or for all."""
        self._venue.end_day(self._venue.access_of(sessions) if sessions else list(self._venue.fronts))

    def start_day(self, *sessions: str) -> None:
        """Go on to the next day without waiting for the clock."""
        fronts = self._venue.fronts
        names = self._venue.access_of(sessions) if sessions else fronts
        self._venue.start_day({name: fronts[name].day + timedelta(days=1) for name in names})

    # Members

    def scope(self, session: str, **narrowed: Any) -> Scope:
        """The firm of a session, narrowed by any other fields of `Scope`."""
        return Scope(firm=self._venue.fronts[session].firm, **narrowed)

    def suspend(self, scope: Scope, *, kill: bool = False, by: Authority = Authority.VENUE) -> None:
        """Refuse new orders and amendments in a scope, and with `kill` remove its orders too."""
        operations.suspend(self._engine, scope, by, kill=kill)

    def reinstate(self, scope: Scope, *, by: Authority = Authority.VENUE) -> None:
        if not operations.reinstate(self._engine, scope, by):
            raise ValueError(f"{scope} has no suspension by the {by}")

    def bar_market_making(self, session: str, contract: str) -> None:
        """Take away the market-making rights of a session's firm in a contract."""
        self._engine.makers.barred.add((self._venue.fronts[session].firm, contract))

    def register_provider(self, session: str, *, registered: bool) -> None:
        """Say whether a session's firm hears of requests for quote and may answer them. At first, all do."""
        unregistered = self._engine.rfqs.unregistered
        (unregistered.discard if registered else unregistered.add)(self._venue.fronts[session].firm)

    def set_limits(self, scope: Scope, limits: Limits | None) -> None:
        operations.set_limits(self._engine, scope, limits)

    # Connections

    def drop(self, session: str) -> None:
        """Cut a session's connections with no logout, losing what had not been sent."""
        front = self._venue.fronts[session]
        for connection in self._connections(session):
            connection.discard_output()
            connection.mute = False
            front.close(connection, "dropped by staff")
            connection.wake()

    def freeze(self, session: str, *, deaf: bool = True, mute: bool = True) -> None:
        """Stop reading, writing or both on a session's open connections. New ones are not affected."""
        connections = self._connections(session)
        if mute:
            self._frozen[session] = connections
        for connection in connections:
            connection.deaf, connection.mute = deaf, mute
            self._venue.receive(connection, b"", self._engine.now)
            connection.wake()

    def _connections(self, session: str) -> list[Connection]:
        return list(dict.fromkeys([*self._frozen.pop(session, ()), *self._venue.fronts[session].connections]))

    def thaw(self, session: str) -> None:
        """Undo `freeze`."""
        self.freeze(session, deaf=False, mute=False)

    # Partitions

    def move_partition(self, contract: str, partition_id: int) -> None:
        """Move a contract's books to another partition, from the next trading day."""
        books = [book for book in self._engine.books.values() if book.instrument.contract == contract]
        if not books or books[0].instrument.partition_id is None:
            raise ValueError(f'"{contract}" is not a contract on a partition')
        for book in books:
            book.next_partition_id = partition_id

    def set_synchronisation(self, style: ListStyle = ListStyle.INSTRUMENT, *, omit: Sequence[str] = ()) -> None:
        """Choose what Optiq's synchronization lists name, and the symbols that they leave out."""
        synchronisation = self._engine.part(Synchronisation)
        if synchronisation.told:
            raise ValueError("today's synchronization lists have been sent. Choose them before the day's first logon")
        omitted = frozenset(self._engine.book(symbol).instrument.symbol for symbol in omit)
        synchronisation.style, synchronisation.omitted = ListStyle(style), omitted

    def fail_over(
        self,
        session: str,
        *,
        symbols: Sequence[str] | None = None,
        lose: int = 0,
        cross_partition: bool = False,
        forget: int = 0,
        repeat: int = 0,
    ) -> None:
        """Fail `symbols` over to their mirror: by default, those of the session's access that are on its partition.

        Any that share a resynchronization id go with them. The mirror lacks up to `lose` of the last requests that
        changed those books. The session's connection fails too, unless `cross_partition` says that it was to another
        partition. For `forget` and `repeat`, see `Front.fail_over`.
        """
        venue, front = self._venue, self._venue.fronts[session]
        if symbols is None:
            own = venue.symbols_of([front.settings.partition_of or session])
            symbols = list(filter(front.hosts, own))
        for symbol in symbols:
            if symbol not in front.instruments:
                raise ValueError(f'"{symbol}" is not on the market of session "{session}"')
        if lose and not front.rules.failover_loses_events:
            raise ValueError(f"{front.settings.protocol} has no way to take back what it has reported")
        symbols = front.failing_with(symbols)
        was_logged_on = front.connection is not None and not cross_partition
        if not cross_partition:
            # It is the mirror that cancels on disconnect, once it has said where its history ends.
            front.connection = None
            self.drop(session)
            front.fail_over(forget=forget, repeat=repeat)
        if symbols:
            operations.fail_over(self._engine, symbols, lose)
        if was_logged_on:
            front.logged_off()
        for name, other in venue.fronts.items():
            if other.rules != front.rules:
                continue
            if lose and other.connection is None:
                self._engine.cancel_on_disconnect(name)  # The rollback may have brought its orders back.
            elif remote := [s for s in symbols if not other.hosts(s) or (cross_partition and other is front)]:
                self._engine.cancel_on_disconnect(name, remote)  # To that partition, the member was disconnected.
