"""The listed instruments, their reference prices, and the legs of spreads."""

from collections.abc import Collection, Iterable

from oms_risk.market import Market
from oms_risk.model import Listing, ListingLeg
from oms_risk.scopes import FIRM


class Instruments:
    """Each symbol's terms and prices. A spread with no reference price of its own follows those of its legs."""

    def __init__(self, listings: Iterable[Listing]) -> None:
        self.markets = {listing.symbol: Market(listing.symbol, listing) for listing in listings}
        self.legs: dict[str, tuple[ListingLeg, ...]] = {}
        """The legs of each spread, by its symbol."""
        self._priced_by_legs: set[str] = set()
        self._spreads_of: dict[str, dict[str, None]] = {}

    def market(self, symbol: str) -> Market:
        """A symbol's market, which has no terms and no prices if it is not listed."""
        return self.markets.get(symbol) or Market(symbol)

    def in_scope(self, scope: str, user: str, account: str | None, symbol: str) -> bool:
        """Whether such an order falls in the scope, leaving a spread's legs aside."""
        kind, _, name = scope.partition(":")
        if kind == "session":
            return name == self.market(symbol).session
        if kind == "contract":
            return name == self.market(symbol).contract
        return kind == FIRM or name == (user if kind == "strategy" else account if kind == "account" else symbol)

    def symbols_in(self, scope: str, symbols: Collection[str]) -> set[str]:
        """Those of some symbols that fall in a session's, a contract's or a symbol's scope, or have a leg that does."""
        kind, _, name = scope.partition(":")
        markets = filter(None, map(self.markets.get, symbols))
        if kind == "symbol":
            found = {name} if name in symbols else set()
        else:
            found = {each.symbol for each in markets if name == (each.session if kind == "session" else each.contract)}
        for spread in self.legs.keys() & symbols:
            if any(self.in_scope(scope, "", None, leg.symbol) for leg in self.legs[spread]):
                found.add(spread)
        return found

    def set_legs(self, symbol: str, legs: tuple[ListingLeg, ...]) -> None:
        for leg in self.legs.pop(symbol, ()):
            self._spreads_of[leg.symbol].pop(symbol, None)
        for leg in legs:
            self.legs[symbol] = legs
            self._spreads_of.setdefault(leg.symbol, {})[symbol] = None

    def set_reference_price(self, market: Market, price: int | None) -> list[str]:
        """Set a reference price, and return the symbols to revalue: the spreads that follow it, and then its own."""
        symbol = market.symbol
        self._priced_by_legs.discard(symbol)
        if price is None and symbol in self.legs:
            self._priced_by_legs.add(symbol)
            price = self._price_of(self.legs[symbol])
        market.reference = price
        changed: list[str] = []
        for spread in self._spreads_of.get(symbol, ()):
            if spread in self._priced_by_legs:
                changed += self.set_reference_price(self.markets[spread], None)
        changed.append(symbol)
        return changed

    def _price_of(self, legs: Iterable[ListingLeg]) -> int | None:
        total = 0
        for leg in legs:
            if not leg.hedge:
                if (price := self.market(leg.symbol).reference) is None:
                    return None
                total += price * (leg.ratio if leg.buy else -leg.ratio)
        return total
