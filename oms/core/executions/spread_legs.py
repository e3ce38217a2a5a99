"""The legs that a spread's latest fill still lacks. SOLA reports each in a message of its own, which can be missed.

The spread's own fill may finish its order, so no open order shows that the positions have yet to move. Reports come in
order, so only the latest fill's legs can be outstanding.
"""

from msgspec.structs import replace

from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import AwaitedLegs
from oms.core.values.order import Fill
from oms_adapters.instrument import Leg


class SpreadLegs(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._awaited = self._ledger.table(AwaitedLegs, lambda each: each.spread, lambda each: each.lots)

    def expect(self, fill: Fill, legs: tuple[Leg, ...]) -> None:
        """Note what a spread's own fill makes due. The venue rounds a hedge's lots, so any fill of that leg will do."""
        lots = {leg.symbol: leg.ratio * fill.quantity if leg.hedge_price is None else 1 for leg in legs}
        self._ledger.emit(AwaitedLegs(fill.symbol, fill.session, fill.order_id, lots))

    def match(self, spread: str, fill: Fill) -> None:
        if (awaited := self._awaited.get(spread)) is not None and fill.symbol in awaited.lots:
            lots = awaited.lots | {fill.symbol: awaited.lots[fill.symbol] - fill.quantity}
            self._ledger.emit(replace(awaited, lots={symbol: due for symbol, due in lots.items() if due > 0}))

    def give_up(self, session: VenueSession) -> list[int]:
        """Stop waiting at the end of a session's day. Returns the ids of the orders that lack legs."""
        lacking = [awaited for awaited in self._awaited.values() if awaited.session == session.name]
        for awaited in lacking:
            self._ledger.emit(replace(awaited, lots={}))
        return [awaited.order_id for awaited in lacking if awaited.order_id is not None]
