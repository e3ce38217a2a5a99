"""Every open order's reservation and every position, and the posting of them to each scope's exposure."""

from collections.abc import Iterator
from functools import partial
from typing import Final

from oms_risk.applicable import ApplicableLimits
from oms_risk.applicable_cache import ApplicableCache
from oms_risk.exposure import ScopeExposure
from oms_risk.instruments import Instruments
from oms_risk.market import Market
from oms_risk.model import Holder, OrderKey, Position, Reservation
from oms_risk.utilisation import UtilisationMonitor

_FLAT: Final = Position()


class Portfolio:
    """The firm's reservations and positions. It keeps the running sums of each scope in step with them."""

    def __init__(self, instruments: Instruments, applicable: ApplicableCache, monitor: UtilisationMonitor) -> None:
        self._instruments = instruments
        self._legs = instruments.legs
        self._applicable = applicable
        self._monitor = monitor
        self.reservations: dict[OrderKey, Reservation] = {}
        """What each open order reserves, by order id."""
        self._positions: dict[Holder, Position] = {}

        # The rest is derived from the above.
        self._unpriced: dict[str, dict[OrderKey, Reservation]] = {}
        """By symbol and order id, the reservations whose value moves with the reference price and the price limits."""
        self._exposures: dict[ScopeExposure, str] = {}
        self.valued: dict[ScopeExposure, str] = {}
        """The exposures that keep values, each with its scope."""

    # Orders and positions.

    def _release(self, order_id: OrderKey) -> None:
        """Remove an order's reservation, which must exist."""
        reservation = self.reservations.pop(order_id)
        self._post(self._applicable[reservation.holder], reservation, -1)
        if reservation.price is None:
            symbol = reservation.holder[2]
            del self._unpriced[symbol][order_id]
            if not self._unpriced[symbol]:
                del self._unpriced[symbol]

    def reserve(
        self, order_id: OrderKey, user: str, account: str | None, symbol: str, buy: bool, quantity: int,
        price: int | None, second_price: int | None = None, orders: int = 1,
    ) -> None:  # fmt: skip
        """Set the open quantity that an order reserves; 0 releases it. A pending amendment gives both prices."""
        if symbol in self._legs:
            for leg in self._legs[symbol]:  # Unpriced, since the venue chooses the legs' prices.
                name = f"{order_id}/{leg.symbol}"
                self.reserve(name, user, account, leg.symbol, buy == leg.buy, leg.lots(quantity), None, None, 0)
        if order_id in self.reservations:
            self._release(order_id)
        if quantity <= 0:
            return
        applicable = self._applicable[user, account, symbol]
        value = abs(price) if price is not None and second_price is None else applicable.valued_at(price, second_price)
        reservation = Reservation(applicable.holder, buy, quantity, price, second_price, value, orders)
        self.reservations[order_id] = reservation
        applicable.post(reservation, +1)
        if applicable.rules.warned:
            self._monitor.mark_changed(applicable.rules.warned, symbol)
        if price is None:
            self._unpriced.setdefault(symbol, {})[order_id] = reservation

    def set_position(self, holder: Holder, position: Position) -> None:
        old = self._positions.pop(holder, _FLAT)
        if position != _FLAT:
            self._positions[holder] = position
        applicable = self._applicable[holder]
        for exposure in applicable.exposures:
            exposure.move(old, position)
        self._monitor.mark_changed(applicable.rules.warned, holder[2])

    def _post(self, applicable: ApplicableLimits, reservation: Reservation, sign: int) -> None:
        applicable.post(reservation, sign)
        if applicable.rules.warned:
            self._monitor.mark_changed(applicable.rules.warned, applicable.market.symbol)

    # Changes of instruments and prices.

    def replace_market(self, market: Market) -> None:
        """Take one symbol's reservations and positions out of the sums, and post them again under its new terms."""
        symbol = market.symbol
        if symbol not in self._applicable.symbols_used:  # Feeds list instruments by the thousand.
            self._instruments.markets[symbol] = market
            return
        for exposure in self._exposures:
            exposure.count(self._instruments.market(symbol))  # Under the old terms, which decide its scopes.
        reservations = [each for each in self.reservations.values() if each.holder[2] == symbol]
        positions = [(holder, position) for holder, position in self._positions.items() if holder[2] == symbol]
        for reservation in reservations:
            self._post(self._applicable[reservation.holder], reservation, -1)
        for holder, _ in positions:
            self.set_position(holder, _FLAT)
        for exposure in self._exposures:
            exposure.instruments.pop(symbol, None)
        self._instruments.markets[symbol] = market
        self._applicable.drop_entries()
        for reservation in reservations:
            self._post(self._applicable[reservation.holder], reservation, +1)
        for holder, position in positions:
            self.set_position(holder, position)

    def revalue(self, symbol: str) -> None:
        """Value what is held in one symbol at its new reference price."""
        if symbol not in self._applicable.symbols_used:
            return
        self._reprice(symbol)
        for exposure in self.valued:
            if instrument := exposure.instruments.get(symbol):
                instrument.revalue()
        self._monitor.mark_changed(tuple(self.valued.values()), symbol)

    def reprice_unpriced(self) -> None:
        """Value every order that has no limit price again, after a change of limits."""
        for symbol in self._unpriced:
            self._reprice(symbol)

    def _reprice(self, symbol: str) -> None:
        for reservation in self._unpriced.get(symbol, {}).values():
            applicable = self._applicable[reservation.holder]
            self._post(applicable, reservation, -1)
            reservation.valued_at = applicable.valued_at(reservation.price, reservation.second_price)
            self._post(applicable, reservation, +1)

    # Which scopes have running sums.

    def track(self, scope: str, *, values: bool, price_levels: bool) -> ScopeExposure:
        """Start to keep an exposure for a scope. Its totals are right only after `count`."""
        covers, reservations = partial(self._instruments.in_scope, scope), self.reservations.values()
        exposure = ScopeExposure(
            covers, reservations, self._positions, keeps_values=values, keeps_price_levels=price_levels
        )
        self._exposures[exposure] = scope
        if values:
            self.valued[exposure] = scope
        return exposure

    def count(self, exposure: ScopeExposure) -> Iterator[None]:
        """Count what an exposure has yet to, and yield after each instrument."""
        return exposure.count_rest(self._instruments.market)

    def untrack(self, exposure: ScopeExposure | None) -> None:
        if exposure is not None:
            del self._exposures[exposure]
            self.valued.pop(exposure, None)
