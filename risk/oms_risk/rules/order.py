"""Rules on one order's own terms, and the kill switch."""

from oms_risk.bounds import Bounds
from oms_risk.fixed_point import MONEY_DECIMALS
from oms_risk.market import no_worst_price
from oms_risk.model import Denial, Request, Reservation
from oms_risk.policy import Policy
from oms_risk.pricing import Pricing
from oms_risk.rules.base import NumericLimit, Rule


class Killed(Rule):
    """Denies every request of a scope whose kill switch is on."""

    checks_reductions = True

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        return Denial(self.code, self.scope, None, None, f"the kill switch is on for {self.scope}")


class Permitted(Rule):
    """A rule that has a list of permitted names."""

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        names = policy.limits[code]
        assert isinstance(names, list)
        self.names = frozenset(names)


class PermittedInstruments(Permitted):
    """Denies an order unless its symbol or its contract is on the list."""

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        if request.symbol in self.names or pricing.market.contract in self.names:
            return None
        return self.deny(f"{request.symbol} is not a permitted instrument", observed=request.symbol)

    def narrow(self, bounds: Bounds) -> bool:
        return bounds.market.symbol in self.names or bounds.market.contract in self.names


class PermittedAccounts(Permitted):
    """Denies an order unless it names an account on the list."""

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        if request.account in self.names:
            return None
        if request.account is None:
            return self.deny("the order must name a permitted account")
        return self.deny(f"{request.account} is not a permitted account", observed=request.account)

    def narrow(self, bounds: Bounds) -> bool:
        return bounds.holder[1] in self.names


class OrderQuantity(NumericLimit):
    """Limits one order's total quantity."""

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        if request.quantity <= self.maximum or (reserved is not None and left_to_trade(request) <= reserved.quantity):
            return None
        return self.exceeded("the order's quantity is", request.quantity)

    def narrow(self, bounds: Bounds) -> bool:
        bounds.max_quantity = min(bounds.max_quantity, self.maximum)
        return True


class OrderValue(NumericLimit):
    """Limits one order's value. One with no price is valued at the worst that the price limits allow."""

    decimals = MONEY_DECIMALS

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        market = pricing.market
        if request.price is not None:
            price = abs(request.price)
        elif (worst := pricing.worst_price(at_once=request.stop_price is None)) is not None:
            price = worst
        else:
            raise no_worst_price(market.symbol)
        value = request.quantity * price * market.multiplier * self.policy.rates[market.currency]
        if value <= self.maximum:
            return None
        if reserved is not None and left_to_trade(request) * price <= reserved.quantity * (reserved.valued_at or 0):
            return None
        return self.exceeded("the order's value is", value)

    def narrow(self, bounds: Bounds) -> bool:
        if per_unit := bounds.market.multiplier * bounds.rates.get(bounds.market.currency, 0):
            bounds.max_value = min(bounds.max_value, self.maximum // per_unit)
        return per_unit > 0


def left_to_trade(request: Request) -> int:
    """The most that a request can still trade.

    An amendment may reserve more than its own total, where a fill can cross it. That is not the order's size.
    """
    return min(request.quantity, request.open_quantity)
