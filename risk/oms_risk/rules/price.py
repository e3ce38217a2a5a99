"""The price limits, or collars: static around the reference price, and dynamic around the last trade."""

from abc import abstractmethod
from fractions import Fraction
from typing import ClassVar

from oms_risk.bounds import Bounds
from oms_risk.fixed_point import DECIMALS, HUNDRED_PERCENT, to_text
from oms_risk.market import Market, no_reference_price
from oms_risk.model import Denial, Request, Reservation
from oms_risk.policy import Policy
from oms_risk.pricing import Pricing
from oms_risk.rules.base import NumericLimit


class PriceLimit(NumericLimit):
    """Limits a price's distance from an anchor, as a `PriceBand`. Being a distance, it holds on both sides of zero."""

    dynamic: ClassVar[bool]

    def anchor(self, market: Market) -> int | None:
        """Until there is a trade, a dynamic band takes the reference price."""
        return market.last if self.dynamic and market.last is not None else market.reference

    @abstractmethod
    def width(self, anchor: int, pricing: Pricing) -> int: ...
    @abstractmethod
    def outside(self, subject: str, distance: int, anchor: int, market: Market) -> Denial:
        """The denial for a price outside the band, with its distance in the limit's own unit."""

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        anchor, price = self.anchor(pricing.market), request.price
        if anchor is None:
            raise no_reference_price(request.symbol)
        width = self.width(anchor, pricing)
        if price is not None and abs(price - anchor) > width:
            return self._refuse("price", price, anchor, pricing.market)
        # A trigger is meant to lie away from the last trade, so only the static limits check it.
        if request.stop_price is not None and not self.dynamic and abs(request.stop_price - anchor) > width:
            return self._refuse("stop price", request.stop_price, anchor, pricing.market)
        return None

    def narrow(self, bounds: Bounds) -> bool:
        return True  # The bounds follow every band by themselves, as the market moves.

    def _refuse(self, field: str, price: int, anchor: int, market: Market) -> Denial:
        origin = "last trade" if self.dynamic and market.last is not None else "reference price"
        subject = f"the distance of {field} {to_text(price)} from the {origin} {to_text(anchor)}"
        return self.outside(subject, abs(price - anchor), anchor, market)


class PercentLimit(PriceLimit):
    """A price limit in percent of the anchor."""

    decimals = DECIMALS

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        # In lowest terms, because dividing by a small integer is much the quicker.
        self._numerator, self._denominator = Fraction(self.maximum, HUNDRED_PERCENT).as_integer_ratio()

    def width(self, anchor: int, pricing: Pricing) -> int:
        return max(abs(anchor) * self._numerator // self._denominator, pricing.floor_ticks * pricing.market.tick)

    def outside(self, subject: str, distance: int, anchor: int, market: Market) -> Denial:
        if not anchor:
            reason = f"{subject} is no percentage of zero; set percent_floor_ticks to allow a range around it"
            return self.deny(reason, self.figure(self.maximum))
        return self.exceeded(f"{subject}, in percent, is", _divide_up(distance * HUNDRED_PERCENT, abs(anchor)))


class TickLimit(PriceLimit):
    """A price limit in ticks."""

    def width(self, anchor: int, pricing: Pricing) -> int:
        return self.maximum * pricing.market.tick

    def outside(self, subject: str, distance: int, anchor: int, market: Market) -> Denial:
        return self.exceeded(f"{subject}, in ticks, is", _divide_up(distance, market.tick))


class StaticPercent(PercentLimit):
    """Limits the distance from the reference price, in percent."""

    dynamic = False


class StaticTicks(TickLimit):
    """Limits the distance from the reference price, in ticks."""

    dynamic = False


class DynamicPercent(PercentLimit):
    """Limits the distance from the last trade, in percent."""

    dynamic = True


class DynamicTicks(TickLimit):
    """Limits the distance from the last trade, in ticks."""

    dynamic = True


def _divide_up(dividend: int, divisor: int) -> int:
    """Divide and round up, so that a denial never shows a figure equal to its limit."""
    return -(-dividend // divisor)
