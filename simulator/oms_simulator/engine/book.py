"""One instrument's live orders, in priority order, and its trading state."""

from bisect import bisect_left, insort
from collections.abc import Iterator
from datetime import date
from typing import Final, TypeAlias

from oms_adapters.instrument import Instrument, PutCall
from oms_adapters.terms import Side
from oms_adapters.units import Price
from oms_simulator.engine.model import AtClose, Maker, Order, Phase, Rules, Status

Rank: TypeAlias = tuple[int, int, int]

_AHEAD_OF_ANY_PRICE: Final = -(1 << 127)


def _rank(order: Order) -> Rank:
    if order.price is None:
        return _AHEAD_OF_ANY_PRICE, order.priority, order.number
    return -order.price if order.terms.side is Side.BUY else order.price, order.priority, order.number


class Book:
    """One instrument's order book, with its phase, collars and last price."""

    def __init__(self, instrument: Instrument, rules: Rules, day: date) -> None:
        self.instrument = instrument
        self.rules = rules
        self.day = day
        self.next_partition_id: int | None = None
        """The partition that it moves to overnight. Today's is its instrument's."""
        self.phase = Phase.CONTINUOUS
        self.last: Price | None = None
        self.collars: tuple[Price, Price] | None = None
        """The lowest and highest price at which continuous trading may deal."""
        self.delta = -1 if instrument.put_call is PutCall.PUT else 1
        """What buying one lot adds to a market maker's delta."""
        self.auction: int | None = None
        """The reference of the request for cross that is taking responses."""
        self.at_close: AtClose | None = None
        self.trades_today = 0
        self.live: dict[int, Order] = {}
        self.waiting: dict[int, Order] = {}
        self._ranks: dict[Side, list[Rank]] = {Side.BUY: [], Side.SELL: []}
        self._quotes: dict[tuple[Maker, Side], int] = {}

    def put(self, order: Order) -> None:
        """Store an order as it now stands, in place of its earlier version."""
        ranks = self._ranks[order.terms.side]
        before = self.live.get(order.number)
        if before is not None and before.status is Status.OPEN:
            del ranks[bisect_left(ranks, _rank(before))]
        if order.status is Status.OPEN:
            insort(ranks, _rank(order))
        if order.status is Status.WAITING:
            self.waiting[order.number] = order
        else:
            self.waiting.pop(order.number, None)
        if order.open:
            self.live[order.number] = order
            if order.maker is not None:
                self._quotes[order.maker, order.terms.side] = order.number
        else:
            self.live.pop(order.number, None)

    def quote(self, maker: Maker, side: Side) -> Order | None:
        """A market maker's live quote on one side."""
        return self.live.get(self._quotes.get((maker, side), 0))

    def queue(self, side: Side) -> Iterator[Order]:
        """The orders of one side, best first."""
        return (self.live[number] for _, _, number in self._ranks[side])

    def first(self, side: Side) -> Order | None:
        ranks = self._ranks[side]
        return self.live[ranks[0][2]] if ranks else None

    def best(self, side: Side) -> Price | None:
        first = self.first(side)
        return None if first is None else first.price

    def within_collars(self, price: Price) -> bool:
        return self.collars is None or self.collars[0] <= price <= self.collars[1]
