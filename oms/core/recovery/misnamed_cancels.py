"""Misnamed cancels: those refused as an unknown order, though a status request then shows the order to be live.

Optiq finds an order by its type as well as its id, and over SBE never says what the type is. We can have it wrong for
an order that we adopted, and for one that changed type while we did not hear. So each type is tried in turn.
"""

from typing import Final, NamedTuple

from oms.core.outbound.cancels import CancelManager
from oms.core.state import Component, State
from oms.core.values.facts import BreakKind
from oms.core.values.order import NOBODY, Order
from oms_adapters.terms import OrderType
from oms_adapters.units import Instant

_PRICED: Final = (OrderType.LIMIT, OrderType.STOP_LIMIT, OrderType.ICEBERG)
_UNPRICED: Final = (OrderType.MARKET, OrderType.STOP, OrderType.MARKET_TO_LIMIT)
_CONVERTIBLE: Final = frozenset({*_PRICED, *_UNPRICED}) - {OrderType.LIMIT, OrderType.MARKET}
QUICK_TRIES: Final = len(_PRICED)
"""How many cancels are sent with no pause between them, and before a person is told."""


class _Type(NamedTuple):
    """An order's type as a cancel names it."""

    entered_as: OrderType
    converted: bool


class MisnamedCancels(Component):
    def __init__(self, state: State, cancels: CancelManager) -> None:
        super().__init__(state)
        self._cancels = cancels

    def try_again(self, order: Order, refused: Order, now: Instant) -> None:
        """Cancel a live order under the next type that it could have. `refused` is how it stood at the refusal."""
        if not order.live or order.cancel is not None:
            return
        if _type_of(order) == _type_of(refused) and (following := _next_type(order)) != _type_of(order):
            order = self._orders.retype(order, *following, now).order
        self._sessions[order.session].cancels_later.pop(order.id, None)
        if order.cancels_sent < QUICK_TRIES:
            self._cancels.send_soon(order, now)
        else:
            self._cancels.resend_later(order, now)
            kind = BreakKind.UNKNOWN_ORDER if order.user == NOBODY else BreakKind.ORDER_MISMATCH
            self._breaks.flag_order(kind, order, "the venue holds it, yet refuses its cancels as an unknown order", now)


def _type_of(order: Order) -> _Type:
    return _Type(order.terms.type, order.converted)


def _next_type(order: Order) -> _Type:
    present = order.terms.type
    if order.user != NOBODY:
        return _Type(present, present in _CONVERTIBLE and not order.converted)
    types = _UNPRICED if order.terms.price is None else _PRICED
    tried = 0 if order.converted else types.index(present) if present in types else -1
    return _Type(types[(tried + 1) % len(types)], False)
