"""The tightest of the limits on one holder's orders, as plain numbers, so that one test stands for many rules."""

from typing import Final, TypeAlias

from oms_risk.errors import MissingDataError
from oms_risk.exposure import InstrumentExposure, MoneyTotal, ScopeExposure
from oms_risk.market import Rates
from oms_risk.model import Holder, Request
from oms_risk.pricing import Pricing

_UNBOUNDED: Final = 1 << 61
"""Above any price or quantity. A request that is larger still is only put to the rules."""

Maxima: TypeAlias = tuple[tuple[int, int], ...]
"""Limits, each after the place of its scope in `exposures`. The garbage collector skips tuples of plain numbers."""


class Bounds(Pricing):
    """The quantity, value, price, position and count within which a limit order passes the rules that set them.

    They never deny. A request outside them is put to every rule, and the first that objects words the denial.
    """

    __slots__ = (
        "_highest", "_last", "_lowest", "_reference", "_tick", "exposures", "holder", "max_long",
        "max_open_orders", "max_quantity", "max_short", "max_totals", "max_value", "rates",
    )  # fmt: skip

    def __init__(
        self, holder: Holder, pricing: Pricing, exposures: tuple[InstrumentExposure, ...], rates: Rates
    ) -> None:
        # A copy, since a reference back would leave both to the garbage collector.
        super().__init__(pricing.market, pricing.bands, pricing.floor_ticks)
        self.holder = holder
        self.exposures = exposures
        self.rates = rates
        self.max_quantity = _UNBOUNDED
        self.max_value = _UNBOUNDED * _UNBOUNDED
        """The most that |price| × quantity may be."""
        self.max_long: Maxima = ()
        self.max_short: Maxima = ()
        self.max_open_orders: Maxima = ()
        self.max_totals: tuple[tuple[MoneyTotal, int], ...] = ()
        self._centre()

    def place_of(self, scope: ScopeExposure) -> int:
        return self.exposures.index(scope.instruments[self.market.symbol])

    def contain(self, request: Request) -> bool:
        price, quantity, added = request.price, request.quantity, request.open_quantity
        if price is None or request.stop_price is not None:
            return False
        market = self.market
        if market.last != self._last or market.reference != self._reference or market.tick != self._tick:
            self._centre()
        if not (self._lowest <= price <= self._highest and 0 <= quantity <= self.max_quantity and added >= 0):
            return False
        exposures = self.exposures
        if request.buy:
            for place, most in self.max_long:
                held = exposures[place]
                if held.buys + held.net + added > most:
                    return False
        else:
            for place, most in self.max_short:
                held = exposures[place]
                if held.sells - held.net + added > most:
                    return False
        for place, most in self.max_open_orders:
            if exposures[place].scope.open_orders >= most:
                return False
        return abs(price) * quantity <= self.max_value and (not self.max_totals or self._has_room(request, price))

    def _has_room(self, request: Request, price: int) -> bool:
        """Whether the whole of a new order's value fits in each total, and can be valued once it has traded."""
        market, rates = self.market, self.rates
        if request.replaces is not None or market.reference is None:
            return False
        try:
            value = abs(price) * request.open_quantity * market.multiplier * rates[market.currency]
            for total, most in self.max_totals:
                if total.converted(rates) + value > most:
                    return False
        except MissingDataError:
            return False
        return True

    def _centre(self) -> None:
        """Work out the range of prices that is within every price band, as the market stands."""
        market = self.market
        self._last, self._reference, self._tick = market.last, market.reference, market.tick
        lowest, highest = (-_UNBOUNDED, _UNBOUNDED) if market.listed else (1, 0)
        for band in self.bands:
            if (anchor := band.anchor(market)) is None:
                lowest, highest = 1, 0
                break
            width = band.width(anchor, self)
            lowest, highest = max(lowest, anchor - width), min(highest, anchor + width)
        self._lowest, self._highest = lowest, highest
