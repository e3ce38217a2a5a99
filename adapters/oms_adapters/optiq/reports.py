"""The reports that Optiq's SBE and FIX messages both give, once each protocol has read the values."""

from typing import TypedDict

from oms_adapters.optiq.errors import COLLARS, error_text, refusal_of
from oms_adapters.reports import Notice, Rejected
from oms_adapters.units import Instant, Price, price_text


class Subject(TypedDict):
    """What most reports say about their order, besides a ClOrdID."""

    venue_order_id: str | None
    symbol: str | None
    venue_time: Instant | None


def rejected(cl_ord_id: str, code: int | None, time: Instant | None = None) -> Rejected:
    """The rejection of a request that names no order."""
    return Rejected(cl_ord_id=cl_ord_id, venue_time=time, reason=error_text(code), refusal=refusal_of(code))


def unnamed_rejection(reason: str) -> Notice:
    return Notice(f"the venue rejected a request that it does not name: {reason}")


def collar_text(collar_type: int | None, price: Price | None) -> str:
    """What a rejection's reason adds about a breached collar, if the venue gave its price."""
    return "" if price is None else f": the {COLLARS.get(collar_type or 0, 'collar')} is {price_text(price)}"


def unbookable_text(trade: int | str, order: int | str | None, symbol: str, side: object, quantity: object) -> str:
    """The warning about a fill that cannot be booked, with its side and quantity as they came."""
    return (
        f"trade {trade} of order {order} in {symbol} cannot be booked, with side {side} and quantity {quantity}. "
        "Ask the venue for it and adjust the position"
    )


def unpriced_text(trade: int | str, symbol: str, price: int | str | None) -> str:
    """The warning about a fill that is booked without a price, with the price as it came."""
    return f"trade {trade} in {symbol} has no usable price ({price}), and is booked at 0"


def other_mechanism_cleared(mechanism: int | str | None, index: int) -> Notice:
    """The notice of a ClearBook outside the central book, which ends none of our orders."""
    return Notice(f"the venue cleared market mechanism {mechanism} of instrument {index}")
