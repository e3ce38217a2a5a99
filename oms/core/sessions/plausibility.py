"""What no sound venue reports. Such a report is not booked, since its figures could not be added up or journalled."""

from typing import Final

from msgspec import msgpack

from oms_adapters.reports import Filled, Report

MAX_REPORTED_QUANTITY: Final = 10**12
"""More than an order may ask for. Nine million such fills would be needed to overflow a position."""

_QUANTITIES: Final = ("quantity", "open_quantity")
_encode: Final = msgpack.Encoder().encode


def implausibility(report: Report) -> str | None:
    """What is absurd about a report, if anything is."""
    for field in _QUANTITIES:
        quantity = getattr(report, field, None)
        if quantity is not None and not 0 <= quantity <= MAX_REPORTED_QUANTITY:
            return f"its {field} is {quantity}"
    if type(report) is Filled and not report.quantity:
        return "its quantity is 0"
    try:
        _encode(report)
    except (OverflowError, UnicodeError):
        return "it holds a price, a time or a text that cannot be stored"
    return None
