"""Spreads (the venues' "strategies") and flexible series: instruments that the venue creates on request.

The core calls `Session.list_instrument` with the result, also at each start-up, and plain orders follow. A spread's
trade is one `Filled` in the spread's symbol, which moves the order, and then one per leg, which moves the position:
that has the leg's symbol, side and trade id, the order's ids, and `strategy` and `strategy_trade_id`. A `Busted` names
a leg's trade; once every leg is busted, the core busts the spread's own fill.
"""

from msgspec import Struct

from oms_adapters.instrument import Instrument, Leg
from oms_adapters.terms import Clearing


class DefineInstrument(Struct, frozen=True, gc=False):
    """Ask the venue to create an instrument.

    It is answered by `InstrumentDefined` or `Rejected`. Asking twice is harmless: the venue names the one that it has.
    """

    cl_ord_id: str
    draft: Instrument
    """The instrument, without the venue's own name for it: a spread if it has legs, and otherwise a flexible series."""
    structure: str | None = None
    """Where the venue wants one, its name for the shape in lower case: "calendar_spread", "butterfly" and so on."""


class InstrumentDefined(Struct, frozen=True, kw_only=True, gc=False):
    """The venue has created or found the instrument. The fields that are set replace the draft's."""

    cl_ord_id: str | None = None
    sequence: int | None = None
    symbol_index: int | None = None
    root: str | None = None
    group_id: str | None = None
    instrument_id: str | None = None
    legs: tuple[Leg, ...] | None = None
    """The legs as the venue holds them, which may be reordered, reduced or reversed."""
    outcome: str = "created"
    """One of created, modified and existing."""


class RequestImplied(Struct, frozen=True, gc=False):
    """Ask that a live spread order be matched against its legs' books. Answered by `Completed` or `Rejected`."""

    cl_ord_id: str
    symbol: str
    venue_order_id: str
    clearing: Clearing
