"""The running sums against a model that recounts everything, in fractions, from the orders and fills."""

from fractions import Fraction
from itertools import count
from typing import NamedTuple

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from oms_risk import Request
from tests.risk.desk import LISTINGS, Desk, px

LISTED = {listing.symbol: listing for listing in LISTINGS if listing.symbol in ("FCE-MAR", "SXF-MAR", "SPREAD")}
SCOPES = ["firm", "strategy:alpha", "account:A1", "session:paris", "contract:SXF", "symbol:FCE-MAR"]
POSITIONS = {"max_position": (True, False), "max_long_position": (True,), "max_short_position": (False,)}
VALUES = ("max_gross_exposure", "max_daily_traded_value")
STEPS = dict.fromkeys(POSITIONS, 3) | dict.fromkeys(VALUES, 2000) | {"max_open_orders": 1}

holders = st.tuples(st.sampled_from(["alpha", "beta"]), st.sampled_from(["A1", None]), st.sampled_from(list(LISTED)))
quantities = st.integers(1, 9)
offsets = st.integers(-3, 3)
picks = st.integers(0, 99)


class Line(NamedTuple):
    """An open order or a fill."""

    holder: tuple
    buy: bool
    quantity: int
    prices: tuple


def inside(scope, holder):
    user, account, symbol = holder
    names = {"strategy": user, "account": account, "symbol": symbol}
    names |= {"session": LISTED[symbol].session, "contract": LISTED[symbol].contract}
    kind, _, name = scope.partition(":")
    return kind == "firm" or names[kind] == name


class Trading(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.desk = Desk(max_static_deviation_percent=20)
        self.risk = self.desk.risk
        self.ids = map(str, count())
        self.orders, self.fills, self.limits = {}, [], {}
        self.bands = {"firm": 20}
        self.preparing, self.prepared = iter(()), None
        self.rates = {"EUR": 1, "CAD": Fraction("0.65")}
        self.references = {symbol: Fraction(listing.reference_price, 10**9) for symbol, listing in LISTED.items()}

    def value(self, line):
        if line.prices != (None,):
            return line.quantity * max(map(abs, line.prices))
        percent = min(percent for scope, percent in self.bands.items() if inside(scope, line.holder))
        return line.quantity * abs(self.references[line.holder[2]]) * Fraction(100 + percent, 100)

    def lines(self, lines, scope, symbol):
        return [line for line in lines if line.holder[2] == symbol and inside(scope, line.holder)]

    def net(self, scope, symbol):
        return sum(fill.quantity if fill.buy else -fill.quantity for fill in self.lines(self.fills, scope, symbol))

    def reach(self, scope, symbol, buy):
        side = sum(order.quantity for order in self.lines(self.orders.values(), scope, symbol) if order.buy == buy)
        return side + self.net(scope, symbol) * (1 if buy else -1)

    def recount(self, scope, name):
        if name == "max_open_orders":
            return sum(inside(scope, order.holder) for order in self.orders.values())
        total = 0
        for symbol, listing in LISTED.items():
            orders = self.lines(self.orders.values(), scope, symbol)
            buys, sells = (sum(self.value(order) for order in orders if order.buy == buy) for buy in (True, False))
            if name == "max_gross_exposure":
                position = self.net(scope, symbol) * abs(self.references[symbol])
                amount = max(abs(position + buys), abs(position - sells))
            else:
                amount = buys + sells + sum(map(self.value, self.lines(self.fills, scope, symbol)))
            total += amount * Fraction(listing.multiplier) * self.rates[listing.currency]
        return total

    def measures(self, line):
        return {
            (scope, name): self.reach(scope, line.holder[2], line.buy)
            if name in POSITIONS
            else self.recount(scope, name)
            for scope, name in self.limits
            if inside(scope, line.holder) and line.buy in POSITIONS.get(name, (True, False))
        }

    def tell(self, order_id, line):
        self.risk.reserve(order_id, *line.holder, line.buy, line.quantity, *map(self.scale, line.prices))
        self.orders[order_id] = line
        if not line.quantity:
            del self.orders[order_id]

    def scale(self, price):
        return None if price is None else int(price * 10**9)

    def tell_position(self, holder):
        own = [fill for fill in self.fills if fill.holder == holder]
        net = sum(fill.quantity if fill.buy else -fill.quantity for fill in own)
        self.risk.position(*holder, net, self.scale(sum(map(self.value, own))))

    def attempt(self, order_id, line):
        """The request is denied if, and only if, the recount shows that it would breach a limit."""
        old, before = self.orders.get(order_id), self.measures(line)
        kept, self.orders = self.orders, self.orders | {order_id: line}
        breached = {
            (scope, name)
            for (scope, name), after in self.measures(line).items()
            if after > max(self.limits[scope, name], before[scope, name])
            and not (name in VALUES and self.reach(scope, line.holder[2], line.buy) <= 0)
        }
        self.orders = kept
        price = self.scale(line.prices[-1])
        request = Request(*line.holder, line.buy, line.quantity, line.quantity, price, None, old and order_id)
        denial = self.risk.check(request, 0, waived=["max_static_deviation_percent"])
        if denial is None:
            assert not breached
            self.tell(order_id, line)
        else:
            assert (denial.scope, denial.code) in breached

    def pick(self, index):
        return list(self.orders.items())[index % len(self.orders)]

    @initialize(
        steps=st.dictionaries(
            st.tuples(st.sampled_from(SCOPES), st.sampled_from(list(STEPS))), st.integers(2, 9), min_size=3, max_size=6
        )
    )
    def open_for_business(self, steps):
        for (scope, name), step in steps.items():
            self.change_limit(scope, name, step)

    @rule(batch=st.lists(st.tuples(holders, st.booleans(), quantities, st.none() | offsets), min_size=1, max_size=4))
    def submit(self, batch):
        for holder, buy, quantity, offset in batch:
            price = None if offset is None else self.references[holder[2]] + offset
            self.attempt(next(self.ids), Line(holder, buy, quantity, (price,)))

    @precondition(lambda self: self.orders)
    @rule(index=picks, quantity=quantities, offset=offsets)
    def amend(self, index, quantity, offset):
        order_id, old = self.pick(index)
        if len(old.prices) == 2:
            self.tell(order_id, old._replace(quantity=min(quantity, old.quantity), prices=old.prices[1:]))
        else:
            prices = old.prices if old.prices == (None,) else (*old.prices, old.prices[0] + offset)
            self.attempt(order_id, old._replace(quantity=max(quantity, old.quantity), prices=prices))

    @precondition(lambda self: self.orders)
    @rule(index=picks, quantity=quantities)
    def fill(self, index, quantity):
        order_id, order = self.pick(index)
        price = self.references[order.holder[2]]
        self.fills.append(Line(order.holder, order.buy, quantity, (price,)))
        self.tell(order_id, order._replace(quantity=max(order.quantity - quantity, 0)))
        self.tell_position(order.holder)

    @precondition(lambda self: self.orders)
    @rule(index=picks)
    def cancel(self, index):
        order_id, order = self.pick(index)
        self.tell(order_id, order._replace(quantity=0))

    @precondition(lambda self: self.fills)
    @rule(index=picks)
    def bust(self, index):
        self.tell_position(self.fills.pop(index % len(self.fills)).holder)

    @rule(scope=st.sampled_from(SCOPES), name=st.sampled_from(list(STEPS)), step=st.none() | st.integers(0, 9))
    def change_limit(self, scope, name, step):
        self.limits.pop((scope, name), None)
        if step is not None:
            self.limits[scope, name] = step * STEPS[name]
        self.desk.limit(scope, **{name: self.limits.get((scope, name))})

    @rule(scope=st.sampled_from(SCOPES), name=st.sampled_from(list(STEPS)))
    def begin_to_prepare_a_limit(self, scope, name):
        self.preparing, self.prepared = self.risk.prepare_limits(scope, {name: STEPS[name]}), (scope, name)
        next(self.preparing, None)

    @rule()
    def count_one_more_instrument(self):
        next(self.preparing, None)

    @precondition(lambda self: self.prepared)
    @rule(step=st.integers(0, 9))
    def set_the_prepared_limit(self, step):
        self.change_limit(*self.prepared, step)

    @rule(scope=st.sampled_from(SCOPES), percent=st.integers(0, 30))
    def change_price_limit(self, scope, percent):
        self.bands[scope] = percent
        self.desk.limit(scope, max_static_deviation_percent=percent)

    @rule(symbol=st.sampled_from(list(LISTED)), price=st.integers(-150, 150), rate=st.sampled_from(["0.3", "1.000007"]))
    def move_the_market(self, symbol, price, rate):
        self.references[symbol], self.rates["CAD"] = Fraction(price), Fraction(rate)
        self.risk.set_reference_price(symbol, px(price))
        self.risk.set_rate("CAD", rate)

    @invariant()
    def exposure_equals_a_recount(self):
        expected = {}
        for scope, name in self.limits:
            if name not in POSITIONS:
                expected[scope, name, None] = self.recount(scope, name)
                continue
            for symbol in LISTED:
                if (used := max(self.reach(scope, symbol, buy) for buy in POSITIONS[name])) > 0:
                    expected[scope, name, symbol] = used
        assert {(row.scope, row.name, row.symbol): Fraction(row.used) for row in self.risk.utilisation()} == expected


TestExposureEqualsARecountAndNothingAcceptedBreachesALimit = Trading.TestCase
Trading.TestCase.settings = settings(max_examples=100, stateful_step_count=30)
