"""A few instruments, and a short way to place orders against them."""

import gc
import sys
from decimal import Decimal
from itertools import count

from oms_risk import Listing, Request, Risk, parse_limits, parse_rate

SECOND = 10**9


def px(price):
    return None if price is None else int(Decimal(price) * 10**9)


LISTINGS = [
    Listing("FCE-MAR", "paris", "FCE", "EUR", Decimal(10), px("0.5"), px(100)),
    Listing("FCE-JUN", "paris", "FCE", "EUR", Decimal(10), px("0.5"), px(200)),
    Listing("SXF-MAR", "montreal", "SXF", "CAD", Decimal("2.5"), px("0.1"), px(100)),
    Listing("SPREAD", "paris", "SPR", "EUR", Decimal(1), px("0.5"), px(-20)),
    Listing("NEW", "paris", "NEW", "EUR", Decimal(1), px("0.5"), None),
]


def order(quantity=1, price=100, *, user="alpha", account="A1", symbol="FCE-MAR", stop=None, **amendment):
    """A negative quantity sells."""
    return Request(user, account, symbol, quantity > 0, abs(quantity), abs(quantity), px(price), px(stop), **amendment)


def python_calls(work):
    """How many Python functions some work calls. A collection would add those of the collector's callbacks."""
    calls = []
    gc.disable()
    sys.setprofile(lambda frame, event, argument: event == "call" and calls.append(None))
    try:
        work()
    finally:
        sys.setprofile(None)
        gc.enable()
    return len(calls)


class Desk:
    def __init__(self, **firm_limits):
        self.risk = Risk(LISTINGS)
        self.risk.set_currency("EUR")
        self.risk.set_rate("CAD", parse_rate("CAD", "0.65"))
        self.now = 1000 * SECOND
        self._ids = count(1)
        self.limit("firm", **firm_limits)

    def limit(self, scope, **values):
        for name, value in parse_limits(scope, values).items():
            self.risk.set_limit(scope, name, value)

    def denial(self, *args, waived=(), **terms):
        return self.risk.check(order(*args, **terms), self.now, waived)

    def code(self, *args, **terms):
        denial = self.denial(*args, **terms)
        return denial and denial.code

    def send(self, *args, **terms):
        """Place an order that must pass, and return its id."""
        request = order(*args, **terms)
        assert self.risk.check(request, self.now) is None
        self.risk.admit(request, self.now)
        order_id = f"o{next(self._ids)}"
        self.risk.reserve(
            order_id, request.user, request.account, request.symbol, request.buy, request.quantity, request.price
        )
        return order_id

    def release(self, order_id):
        self.risk.reserve(order_id, "alpha", "A1", "FCE-MAR", True, 0, None)

    def own(self, net, turnover=0, *, user="alpha", symbol="FCE-MAR"):
        self.risk.position(user, "A1", symbol, net, px(turnover))

    def used(self, name):
        (usage,) = (usage for usage in self.risk.utilisation(self.now) if usage.name == name)
        return usage.used
