"""Rules that check an order together with the scope's positions and open orders.

No limit denies a request that adds nothing to what it measures, so a scope that is over a limit can still reduce.
"""

from abc import abstractmethod
from typing import ClassVar

from oms_risk.bounds import Bounds
from oms_risk.exposure import InstrumentExposure, MoneyTotal
from oms_risk.fixed_point import MONEY_DECIMALS, to_text
from oms_risk.market import no_reference_price, no_worst_price
from oms_risk.model import Denial, Request, Reservation
from oms_risk.policy import Policy
from oms_risk.pricing import Pricing
from oms_risk.rules.base import CumulativeLimit, Rule


class ExposureRule(Rule):
    """A rule that reads its scope's exposure."""

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        self.exposure = policy.tracked_exposure()


class ExposureLimit(CumulativeLimit):
    """A limit on a measure of its scope's exposure."""

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        self.exposure = policy.tracked_exposure()


def added_quantity(request: Request, reserved: Reservation | None) -> int:
    """How much more a request would reserve than its order does already."""
    return request.open_quantity if reserved is None else request.open_quantity - reserved.quantity


class ReduceOnly(ExposureRule):
    """Denies what could add to a position, in a scope that may only reduce."""

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        added = added_quantity(request, reserved)
        worst = self.exposure.instruments[request.symbol].worst_position(request.buy)
        if worst + added <= 0 or (added <= 0 and (reserved is None or request.no_more_aggressive)):
            return None
        room, verb = max(-worst, 0), "buy" if request.buy else "sell"
        if added <= 0:
            message = f"{self.scope} may only reduce, and this makes an order that adds to it likelier to trade"
            return Denial(self.code, self.scope, room, worst + added, message)
        message = f"{self.scope} may only reduce: beyond its open orders it can {verb} {room} of {request.symbol}"
        return Denial(self.code, self.scope, room, added, message)


class PositionLimit(ExposureLimit):
    """Limits the position in each instrument, as it would be if every open order on one side were filled."""

    sides: ClassVar[tuple[bool, ...]]
    """The values of `buy` that it limits."""

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        added = added_quantity(request, reserved)
        worst = self.exposure.instruments[request.symbol].worst_position(request.buy) + added
        if worst <= self.maximum or added <= 0 or request.buy not in self.sides:
            return None
        side = "long" if request.buy else "short"
        return self.exceeded(f"the {side} position in {request.symbol} could reach", worst)

    def narrow(self, bounds: Bounds) -> bool:
        limit = ((bounds.place_of(self.exposure), self.maximum),)
        if True in self.sides:
            bounds.max_long += limit
        if False in self.sides:
            bounds.max_short += limit
        return True

    def used(self, symbol: str | None, now: int) -> int:
        if (held := self.exposure.instruments.get(symbol or "")) is None:
            return 0
        most = 0
        for buy in self.sides:
            if (worst := held.buys + held.net if buy else held.sells - held.net) > most:
                most = worst
        return most

    def symbols(self, changed: str | None) -> list[str | None]:
        return list(self.exposure.instruments) if changed is None else [changed]


class EitherPosition(PositionLimit):
    """Limits a long position and a short one alike."""

    sides = (True, False)


class LongPosition(PositionLimit):
    """Limits a long position."""

    sides = (True,)


class ShortPosition(PositionLimit):
    """Limits a short position."""

    sides = (False,)


class ValueLimit(ExposureLimit):
    """Limits a sum of money over all the scope's instruments."""

    decimals = MONEY_DECIMALS
    subject: ClassVar[str]
    total: MoneyTotal

    @abstractmethod
    def growth(self, instrument: InstrumentExposure, buy: bool, value: int) -> int:
        """How much the total grows if one side's open orders grow by `value`."""

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        market, instrument = pricing.market, self.exposure.instruments[request.symbol]
        if instrument.worst_position(request.buy) + added_quantity(request, reserved) <= 0:
            return None  # With every other open order on its side, it can only close the position.
        price = pricing.valued_at(request.price, None if reserved is None else reserved.price)
        if price is None:
            raise no_worst_price(market.symbol)
        value = request.open_quantity * price
        if reserved is not None:
            value -= reserved.quantity * (reserved.valued_at or 0)
            if value <= 0:
                return None
        rates = self.policy.rates
        growth = self.growth(instrument, request.buy, value) * market.multiplier * rates[market.currency]
        total = self.total.converted(rates) + growth
        return None if total <= self.maximum or not growth else self.exceeded(self.subject, total)

    def narrow(self, bounds: Bounds) -> bool:
        """No order adds more than its own value to a total."""
        bounds.max_totals += ((self.total, self.maximum),)
        return True

    def used(self, symbol: str | None, now: int) -> int:
        return self.total.converted(self.policy.rates)


class GrossExposure(ValueLimit):
    """Limits the value of positions and open orders, on each instrument's worse side."""

    subject = "gross exposure could reach"

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        self.total = self.exposure.gross

    def growth(self, instrument: InstrumentExposure, buy: bool, value: int) -> int:
        if instrument.market.reference is None:
            raise no_reference_price(instrument.market.symbol)  # Once filled, it could not be valued.
        return (instrument.worse_side(value, 0) if buy else instrument.worse_side(0, value)) - instrument.gross


class DailyTradedValue(ValueLimit):
    """Limits the value traded today, as it would be if every open order were filled."""

    subject = "today's traded value could reach"

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        self.total = self.exposure.traded

    def growth(self, instrument: InstrumentExposure, buy: bool, value: int) -> int:
        return value


class OpenOrders(ExposureLimit):
    """Limits the number of open orders."""

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        if self.exposure.open_orders < self.maximum or reserved is not None:
            return None
        return self.exceeded("open orders would number", self.exposure.open_orders + 1)

    def narrow(self, bounds: Bounds) -> bool:
        bounds.max_open_orders += ((bounds.place_of(self.exposure), self.maximum),)
        return True

    def used(self, symbol: str | None, now: int) -> int:
        return self.exposure.open_orders


class SelfMatch(ExposureRule):
    """Denies an order that could trade with an open order of the same scope."""

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        price_levels = self.exposure.instruments[request.symbol].price_levels
        assert price_levels is not None
        opposite = price_levels[not request.buy].prices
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
        return self.deny(f"the order could trade with our own {side} order at {to_text(best)}")
