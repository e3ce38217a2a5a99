"""Rules that judge an order together with the scope's positions and open orders.

No limit denies a request that adds nothing to what it measures, so a scope that is over a limit can still reduce.
"""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from oms_risk.exact import MONEY_DECIMALS, spelled
from oms_risk.exposure import Book, Hold, Total
from oms_risk.market import no_reference_price, no_worst_price
from oms_risk.policy import Policy
from oms_risk.rules.base import Gauge, Rule
from oms_risk.verdict import Denial, Request

if TYPE_CHECKING:
    from oms_risk.lane import Lane


class Standing(Rule):
    """A rule that reads its scope's ledger."""

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        assert policy.ledger is not None
        self.ledger = policy.ledger


def added_quantity(request: Request, held: Hold | None) -> int:
    return request.open_quantity if held is None else request.open_quantity - held.quantity


class ReduceOnly(Standing):
    def check(self, request: Request, lane: "Lane", held: Hold | None, now: int) -> Denial | None:
        added = added_quantity(request, held)
        reach = self.ledger.books[request.symbol].reach(request.buy)
        if reach + added <= 0 or (added <= 0 and (held is None or request.backs_away)):
            return None
        room, verb = max(-reach, 0), "buy" if request.buy else "sell"
        if added <= 0:
            message = f"{self.scope} may only reduce, and this makes an order that adds to it likelier to trade"
            return Denial(self.code, self.scope, room, reach + added, message)
        message = f"{self.scope} may only reduce: beyond its open orders it can {verb} {room} of {request.symbol}"
        return Denial(self.code, self.scope, room, added, message)


class PositionLimit(Standing, Gauge):
    sides: ClassVar[tuple[bool, ...]]
    """The values of `buy` that it limits."""

    def check(self, request: Request, lane: "Lane", held: Hold | None, now: int) -> Denial | None:
        added = added_quantity(request, held)
        reach = self.ledger.books[request.symbol].reach(request.buy) + added
        if reach <= self.most or added <= 0 or request.buy not in self.sides:
            return None
        side = "long" if request.buy else "short"
        return self.exceeded(f"the {side} position in {request.symbol} could reach", reach)

    def used(self, symbol: str | None, now: int) -> int:
        book = self.ledger.books.get(symbol or "")
        return max(0, *map(book.reach, self.sides)) if book else 0

    def symbols(self, touched: str | None) -> list[str | None]:
        return list(self.ledger.books) if touched is None else [touched]


class EitherPosition(PositionLimit):
    sides = (True, False)


class LongPosition(PositionLimit):
    sides = (True,)


class ShortPosition(PositionLimit):
    sides = (False,)


class ValueLimit(Standing, Gauge):
    decimals = MONEY_DECIMALS
    subject: ClassVar[str]

    @abstractmethod
    def total(self) -> Total: ...

    @abstractmethod
    def growth(self, book: Book, buy: bool, value: int) -> int:
        """How much the total grows if one side's open orders grow by `value`."""

    def check(self, request: Request, lane: "Lane", held: Hold | None, now: int) -> Denial | None:
        market, book = lane.market, self.ledger.books[request.symbol]
        if book.reach(request.buy) + added_quantity(request, held) <= 0:
            return None  # With every other open order on its side, it can only close the position.
        price = lane.valued_at(request.price, None if held is None else held.price)
        if price is None:
            raise no_worst_price(market.symbol)
        value = request.open_quantity * price
        if held is not None:
            value -= held.quantity * (held.valued_at or 0)
            if value <= 0:
                return None
        rates = self.policy.rates
        growth = self.growth(book, request.buy, value) * market.multiplier * rates[market.currency]
        total = self.total().converted(rates) + growth
        return None if total <= self.most or not growth else self.exceeded(self.subject, total)

    def used(self, symbol: str | None, now: int) -> int:
        return self.total().converted(self.policy.rates)


class GrossExposure(ValueLimit):
    subject = "gross exposure could reach"

    def total(self) -> Total:
        return self.ledger.gross

    def growth(self, book: Book, buy: bool, value: int) -> int:
        if book.market.reference is None:
            raise no_reference_price(book.market.symbol)  # Once filled, it could not be valued.
        return (book.worse_side(value, 0) if buy else book.worse_side(0, value)) - book.gross


class DailyTradedValue(ValueLimit):
    subject = "today's traded value could reach"

    def total(self) -> Total:
        return self.ledger.traded

    def growth(self, book: Book, buy: bool, value: int) -> int:
        return value


class OpenOrders(Standing, Gauge):
    def check(self, request: Request, lane: "Lane", held: Hold | None, now: int) -> Denial | None:
        if self.ledger.open_orders < self.most or held is not None:
            return None
        return self.exceeded("open orders would number", self.ledger.open_orders + 1)

    def used(self, symbol: str | None, now: int) -> int:
        return self.ledger.open_orders


class SelfMatch(Standing):
    def check(self, request: Request, lane: "Lane", held: Hold | None, now: int) -> Denial | None:
        ladders = self.ledger.books[request.symbol].ladders
        assert ladders is not None
        opposite = ladders[not request.buy].prices
        if not opposite:
            return None
        best = opposite[0] if request.buy else opposite[-1]
        if request.price is None:
            crosses = request.stop_price is None  # What a stop order will meet cannot be known until it triggers.
        else:
            crosses = request.price >= best if request.buy else request.price <= best
        if not crosses:
            return None
        side = "sell" if request.buy else "buy"
        return self.deny(f"the order could trade with our own {side} order at {spelled(best)}")
