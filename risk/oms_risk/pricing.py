"""The price bands around an instrument's price, and the price at which an order is valued within them."""

from typing import ClassVar, Protocol

from oms_risk.market import Market


class PriceBand(Protocol):
    """The range of prices that one price limit allows."""

    dynamic: ClassVar[bool]
    """Whether it is centred on the last trade. A static band is centred on the reference price."""

    def anchor(self, market: Market) -> int | None:
        """The price at its centre."""

    def width(self, anchor: int, pricing: "Pricing") -> int:
        """The furthest that a price may be from the anchor."""


class Pricing:
    """An order's instrument and the price bands that apply to it. A rule needs no more of the other rules."""

    __slots__ = ("bands", "floor_ticks", "market")

    def __init__(self, market: Market, bands: tuple[PriceBand, ...], floor_ticks: int) -> None:
        self.market = market
        self.bands = bands
        self.floor_ticks = floor_ticks
        """The least width, in ticks, of a band in percent."""

    def worst_price(self, *, at_once: bool) -> int | None:
        """The largest absolute price that the price limits allow, or None if they set no bound.

        The dynamic limits bind only an order that trades `at_once`: they will have moved by the time of any other.
        """
        lows, highs = [], []
        for band in self.bands:
            anchor = band.anchor(self.market)
            if anchor is not None and (at_once or not band.dynamic):
                width = band.width(anchor, self)
                lows.append(anchor - width)
                highs.append(anchor + width)
        return max(abs(max(lows)), abs(min(highs))) if lows else None

    def valued_at(self, price: int | None, second_price: int | None) -> int | None:
        """The absolute price at which an open order counts toward exposure."""
        worst = self.worst_price(at_once=False) if price is None else abs(price)
        return worst if worst is None or second_price is None else max(worst, abs(second_price))
