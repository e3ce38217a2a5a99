"""Running sums of open orders and positions, so that no check ever walks the orders.

A scope has sums only if one of its limits needs them, and keeps them by instrument. Values are summed in each
instrument's own currency and converted when asked for, so a new rate needs no recount.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from oms_risk.market import Market, Rates, no_worst_price
from oms_risk.model import Holder, Position, Reservation


class PriceLevels:
    """The distinct prices of one side's open orders, lowest first."""

    __slots__ = ("_orders", "prices")

    def __init__(self) -> None:
        self.prices: list[int] = []
        self._orders: dict[int, int] = {}

    def post(self, price: int, sign: int) -> None:
        """Add an order at a price (+1) or take it out (-1)."""
        before = self._orders.get(price, 0)
        if before + sign:
            self._orders[price] = before + sign
            if not before:
                insort(self.prices, price)
        else:
            del self._orders[price]
            del self.prices[bisect_left(self.prices, price)]


class MoneyTotal:
    """A sum of money over one scope's instruments."""

    __slots__ = ("by_currency", "unvalued")

    def __init__(self) -> None:
        self.by_currency: defaultdict[str, int] = defaultdict(int)
        self.unvalued: dict[str, None] = {}
        """The symbols whose part cannot be valued, which makes the sum unknown."""

    def move(self, market: Market, change: int, *, known: bool) -> None:
        """Add the change in one instrument's part, and note whether that part can be valued."""
        if change:
            self.by_currency[market.currency] += change * market.multiplier
        if not known:
            self.unvalued[market.symbol] = None
        elif self.unvalued:
            self.unvalued.pop(market.symbol, None)

    def converted(self, rates: Rates) -> int:
        """The sum in the firm's currency. A missing price or rate raises MissingDataError."""
        if self.unvalued:
            raise no_worst_price(next(iter(self.unvalued)))
        money = 0
        for currency, amount in self.by_currency.items():
            if amount:
                money += amount * rates[currency]
        return money


class ScopeExposure:
    """One scope's exposure. It keeps values and price levels only if asked to, since each costs time per order.

    What was held when it was made is counted an instrument at a time, by `count_rest` or at that instrument's first
    use. So an instrument's sums are always right, and the scope's totals are once nothing is left to count.
    """

    __slots__ = (
        "_covers", "_uncounted", "_uncounted_positions", "gross", "instruments", "keeps_price_levels", "keeps_values",
        "open_orders", "traded",
    )  # fmt: skip

    def __init__(
        self, covers: Callable[[str, str | None, str], bool], reservations: Iterable[Reservation],
        positions: dict[Holder, Position], *, keeps_values: bool, keeps_price_levels: bool,
    ) -> None:  # fmt: skip
        self.keeps_values = keeps_values
        self.keeps_price_levels = keeps_price_levels
        self.instruments: dict[str, InstrumentExposure] = {}
        self.open_orders = 0
        self.gross = MoneyTotal()
        self.traded = MoneyTotal()
        self._covers = covers
        self._uncounted_positions = positions.copy()
        self._uncounted: defaultdict[str, list[Reservation | Holder]] = defaultdict(list)
        """By symbol, the whole firm's reservations and holders of positions, as they were at the start."""
        for reservation in reservations:
            self._uncounted[reservation.holder[2]].append(reservation)
        for holder in positions:
            self._uncounted[holder[2]].append(holder)

    def keeps(self, values: bool, price_levels: bool) -> bool:
        """Whether it keeps at least these."""
        return self.keeps_values >= values and self.keeps_price_levels >= price_levels

    def of(self, market: Market) -> "InstrumentExposure":
        """The scope's exposure to one instrument. Ask for it before posting a change in that instrument."""
        instrument = self.instruments.get(market.symbol)
        if instrument is None:
            instrument = self.instruments[market.symbol] = InstrumentExposure(self, market)
            self.count(market)
        return instrument

    def count(self, market: Market) -> None:
        """Count what was held in one instrument at the start, unless that is done."""
        reservations = []
        for held in self._uncounted.pop(market.symbol, ()):
            if isinstance(held, Reservation):
                if self._covers(*held.holder):
                    reservations.append(held)
            else:
                position = self._uncounted_positions.pop(held)
                if self._covers(*held):
                    self.of(market).move(Position(), position)
        if reservations:
            self.of(market).add_all(reservations)

    def count_rest(self, market: Callable[[str], Market]) -> Iterator[None]:
        """Count every instrument that is left, and yield after each."""
        for symbol in list(self._uncounted):
            self.count(market(symbol))
            yield


class InstrumentExposure:
    """One scope's exposure to one instrument. Values are |price| × quantity."""

    __slots__ = (
        "buy_value",
        "buys",
        "gross",
        "market",
        "net",
        "price_levels",
        "scope",
        "sell_value",
        "sells",
        "traded",
        "turnover",
        "unvalued_reservations",
    )

    def __init__(self, scope: ScopeExposure, market: Market) -> None:
        self.scope = scope
        self.market = market
        self.net = self.buys = self.sells = 0
        self.turnover = self.buy_value = self.sell_value = self.unvalued_reservations = 0
        # What it last contributed to the scope's totals.
        self.gross = self.traded = 0
        self.price_levels = (PriceLevels(), PriceLevels()) if scope.keeps_price_levels else None
        """The prices of sells and of buys, so that an order's `buy` is the index of its side."""

    def post_details(self, reservation: Reservation, sign: int) -> None:
        """Add a reservation's prices and value (+1) or take them out (-1), where the scope keeps those."""
        if self.price_levels is not None:
            levels = self.price_levels[reservation.buy]
            if reservation.price is not None:
                levels.post(reservation.price, sign)
            if reservation.second_price is not None:
                levels.post(reservation.second_price, sign)
        if self.scope.keeps_values:
            if reservation.valued_at is None:
                self.unvalued_reservations += sign
            elif reservation.buy:
                self.buy_value += sign * reservation.quantity * reservation.valued_at
            else:
                self.sell_value += sign * reservation.quantity * reservation.valued_at
            self.revalue()

    def add_all(self, reservations: list[Reservation]) -> None:
        """Add many reservations with one valuation for all."""
        self.scope.open_orders += sum([each.orders for each in reservations])
        buys, sells = [each for each in reservations if each.buy], [each for each in reservations if not each.buy]
        self.buys += sum([each.quantity for each in buys])
        self.sells += sum([each.quantity for each in sells])
        if self.price_levels is not None:
            for each in reservations:
                for price in (each.price, each.second_price):
                    if price is not None:
                        self.price_levels[each.buy].post(price, +1)
        if self.scope.keeps_values:
            self.unvalued_reservations += [each.valued_at for each in reservations].count(None)
            self.buy_value += sum([each.quantity * (each.valued_at or 0) for each in buys])
            self.sell_value += sum([each.quantity * (each.valued_at or 0) for each in sells])
            self.revalue()

    def move(self, old: Position, new: Position) -> None:
        """Replace one holder's position."""
        self.net += new.net - old.net
        self.turnover += new.turnover - old.turnover
        if self.scope.keeps_values:
            self.revalue()

    def revalue(self) -> None:
        """Bring its part of the scope's gross exposure and traded value up to date."""
        market = self.market
        if not market.listed:
            return  # With no multiplier and no currency, it counts toward quantities only.
        gross, traded = self.worse_side(0, 0), self.turnover + self.buy_value + self.sell_value
        orders_known = not self.unvalued_reservations
        position_known = market.reference is not None or not self.net
        self.scope.gross.move(market, gross - self.gross, known=orders_known and position_known)
        self.scope.traded.move(market, traded - self.traded, known=orders_known)
        self.gross, self.traded = gross, traded

    def worse_side(self, more_bought: int, more_sold: int) -> int:
        """The value held if all buys were filled, or all sells, whichever is more."""
        position = self.net * abs(self.market.reference or 0)
        long, short = self.buy_value + more_bought + position, self.sell_value + more_sold - position
        return long if long > short else short

    def worst_position(self, buy: bool) -> int:
        """How long the scope would be if every open buy were filled, or how short if every open sell were."""
        return self.buys + self.net if buy else self.sells - self.net
