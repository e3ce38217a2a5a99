"""What an amendment does to an order's chances of trading, which decides how much of the checks it is spared."""

from datetime import date
from typing import Final

from msgspec.structs import replace

from oms_adapters.terms import BUY, OrderType, Terms, TimeInForce

_IF_TOUCHED: Final = (OrderType.IF_TOUCHED, OrderType.IF_TOUCHED_LIMIT)
_SHORTEST_FIRST: Final = (TimeInForce.FOK, TimeInForce.IOC, TimeInForce.DAY, TimeInForce.GTD, TimeInForce.GTC)


def only_lowers_quantity(old: Terms, new: Terms) -> bool:
    return new.quantity < old.quantity and replace(new, quantity=old.quantity) == old


def backs_away(old: Terms, new: Terms) -> bool:
    """Whether none of the changes, quantity apart, makes the order likelier to trade."""
    up_is_keener = 1 if old.side is BUY else -1
    # A buy stop fires when the market rises to it, and a buy if-touched order when the market falls to it.
    trigger_up_is_keener = up_is_keener if old.type in _IF_TOUCHED else -up_is_keener
    return (
        _no_keener(old.price, new.price, up_is_keener)
        and _no_keener(old.stop_price, new.stop_price, trigger_up_is_keener)
        and _no_keener(old.display_quantity, new.display_quantity, 1)
        and _life(new) <= _life(old)
        and new.cancel_on_disconnect >= old.cancel_on_disconnect
    )


def _no_keener(old: int | None, new: int | None, keener: int) -> bool:
    return old == new if old is None or new is None else (new - old) * keener <= 0


def _life(terms: Terms) -> tuple[int, date]:
    return _SHORTEST_FIRST.index(terms.time_in_force), terms.expire_date or date.min
