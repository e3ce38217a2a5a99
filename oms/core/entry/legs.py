"""Makes the legs of a plan, and tells risk how an amendment compares with the order that it changes."""

from datetime import date
from typing import Final

from msgspec.structs import replace

from oms.core.entry.plan import Leg
from oms.core.values.order import Order
from oms_adapters.terms import BUY, OrderType, Terms, TimeInForce
from oms_risk import Request, Waiver

_IF_TOUCHED: Final = (OrderType.IF_TOUCHED, OrderType.IF_TOUCHED_LIMIT)
_SHORTEST_FIRST: Final = (TimeInForce.FOK, TimeInForce.IOC, TimeInForce.DAY, TimeInForce.GTD, TimeInForce.GTC)


def make_leg(
    user: str, terms: Terms, open_quantity: int, replaces: Order | None = None, waived: tuple[Waiver, ...] = (),
    gives_way: Order | None = None,
) -> Leg:  # fmt: skip
    """A user's leg, which would reserve `open_quantity`."""
    request = Request(
        user, terms.clearing.account, terms.symbol, terms.side is BUY, terms.quantity, open_quantity, terms.price,
        terms.stop_price,
    )  # fmt: skip
    if replaces is not None:
        lower, milder = only_lowers_quantity(replaces.terms, terms), no_more_aggressive(replaces.terms, terms)
        request = replace(request, replaces=replaces.id, only_lowers_quantity=lower, no_more_aggressive=milder)
    return Leg(terms, request, replaces, waived, gives_way)


def only_lowers_quantity(old: Terms, new: Terms) -> bool:
    return new.quantity < old.quantity and replace(new, quantity=old.quantity) == old


def no_more_aggressive(old: Terms, new: Terms) -> bool:
    """Whether none of the changes, quantity apart, makes the order likelier to trade."""
    direction = 1 if old.side is BUY else -1
    # A buy stop fires when the market rises to it, and a buy if-touched order when the market falls to it.
    trigger_direction = direction if old.type in _IF_TOUCHED else -direction
    return (
        _not_past(old.price, new.price, direction)
        and _not_past(old.stop_price, new.stop_price, trigger_direction)
        and _not_past(old.display_quantity, new.display_quantity, 1)
        and ((new.time_in_force, new.expire_date) == (old.time_in_force, old.expire_date) or _life(new) <= _life(old))
        and new.cancel_on_disconnect >= old.cancel_on_disconnect
    )


def _not_past(old: int | None, new: int | None, direction: int) -> bool:
    return old == new if old is None or new is None else (new - old) * direction <= 0


def _life(terms: Terms) -> tuple[int, date]:
    return _SHORTEST_FIRST.index(terms.time_in_force), terms.expire_date or date.min
