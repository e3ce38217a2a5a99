"""Instruments: their terms, their tick tables, and the ids that each venue knows them by."""

import re
from bisect import bisect_right
from datetime import date
from decimal import Decimal
from enum import StrEnum
from itertools import pairwise
from typing import Final, Self

from msgspec import Struct

from oms_adapters.terms import Side
from oms_adapters.units import Price, price_text, to_price

_NUMBER: Final = r"[0-9]+(?:\.[0-9]+)?"


class Kind(StrEnum):
    """The kind of an instrument. A "strategy" is a spread, with legs."""

    FUTURE = "future"
    OPTION = "option"
    EQUITY = "equity"
    STRATEGY = "strategy"


class Settlement(StrEnum):
    """How a derivative settles at expiry."""

    CASH = "cash"
    PHYSICAL = "physical"


class PutCall(StrEnum):
    """Whether an option is a put or a call."""

    PUT = "put"
    CALL = "call"


class Leg(Struct, frozen=True, omit_defaults=True, gc=False):
    """One leg of a spread, as the buyer of one lot of the spread trades it."""

    symbol: str
    side: Side
    ratio: int
    hedge_price: Price | None = None
    """The price of the hedge leg of a delta-neutral spread. Where it is set, `ratio` is a percentage."""


class TickTable(Struct, frozen=True, gc=False):
    """The price bands above an instrument's lowest. Each tick applies from its floor up to the next floor."""

    floors: tuple[Price, ...]
    ticks: tuple[Price, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `0.1 from 3 / 0.25 from 10`, which no spreadsheet takes for a time or a date."""
        bands = [re.fullmatch(rf"\s*({_NUMBER})\s+from\s+({_NUMBER})\s*", band, re.I) for band in text.split("/")]
        if not all(bands):
            raise ValueError('is not a tick table. Write its bands with decimal points, as in "0.1 from 3 / 1 from 50"')
        ticks, floors = (tuple(to_price(Decimal(band[n])) for band in bands if band) for n in (1, 2))
        if not all(ticks) or any(lower >= higher for lower, higher in pairwise((0, *floors))):
            raise ValueError("needs ticks above zero, and bands that start above zero and rise")
        return cls(floors, ticks)

    def __str__(self) -> str:
        bands = zip(self.ticks, self.floors, strict=True)
        return " / ".join(f"{price_text(tick)} from {price_text(floor)}" for tick, floor in bands)


class Instrument(Struct, frozen=True, kw_only=True, gc=False):
    """One row of the instruments file, or an instrument that the venue created at our request."""

    symbol: str
    session: str
    kind: Kind
    contract: str
    currency: str
    multiplier: Decimal
    tick_size: Price
    reference_price: Price | None = None
    expiry: date | None = None
    strike: Price | None = None
    put_call: PutCall | None = None
    tick_table: TickTable | None = None
    """The tick bands, where the tick depends on the price. `tick_size` then applies below the first band."""
    lot_size: int | None = None
    """An order's quantity must be a multiple of this."""
    settlement: Settlement | None = None
    renamed_from: str | None = None
    """The instrument's earlier symbol, whose positions it takes over."""

    price_decimals: int | None = None
    """Decimals of a price on the wire, for Optiq and SAIL."""
    quantity_decimals: int | None = None
    """Decimals of a quantity on the wire, for Optiq. Our own quantities are whole lots."""
    symbol_index: int | None = None
    """Optiq's number for the instrument."""
    contract_index: int | None = None
    """Optiq's number for the whole contract. Only commands that address a contract need it."""
    partition_id: int | None = None
    """The Optiq partition that holds its book today."""
    root: str | None = None
    """SOLA FIX's Symbol (55)."""
    group_id: str | None = None
    instrument_id: str | None = None
    """SAIL's id for the instrument, within the group `group_id`."""

    legs: tuple[Leg, ...] = ()

    def tick_at(self, price: Price) -> Price:
        """The tick of the band that a price is in. A negative price has the tick of its opposite."""
        table = self.tick_table
        if table is None:
            return self.tick_size
        band = bisect_right(table.floors, abs(price))
        return table.ticks[band - 1] if band else self.tick_size
