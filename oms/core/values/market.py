"""Prices and instruments as the core shares them with the feeds, and shows them to callers."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Final, NamedTuple, TypeAlias

from msgspec import Struct

from oms.core.values.order import Day
from oms_adapters.feeds.events import Level
from oms_adapters.instrument import Instrument
from oms_adapters.units import MILLISECOND, SECOND, Instant, Price

STALE: Final = "stale_price"
VenueName: TypeAlias = tuple[object, ...]
"""A session, and the values by which it knows an instrument."""
PushedPrices: TypeAlias = Mapping[str, tuple[Price | None, Price | None]]
"""By symbol, the reference price and the last trade."""


def same_series(one: Instrument, other: Instrument) -> bool:
    series = ((i.session, i.kind, i.root or i.contract, i.expiry, i.strike, i.put_call) for i in (one, other))
    return len(set(series)) == 1


class Revision(NamedTuple):
    """The difference between reloaded instrument files and those in force."""

    instruments: Mapping[str, Instrument]
    added: list[Instrument]
    changed: list[Instrument]
    renamed: list[str]
    """Those of the changed that the venue knows by another name."""
    removed: list[str]
    successors: list[Instrument]
    """Those of the added that have a `renamed_from`."""
    added_by_name: dict[VenueName | str, Instrument]
    """By symbol, and by each of the venue's names."""


class FeedPrices(Struct, frozen=True):
    """The latest prices from the feeds. It outlives a core, so one that is rebuilt has its prices at once."""

    by_session: Mapping[str, tuple[str, ...]] = {}
    """The names of the feeds that price each session."""
    current_at: Callable[[str], Instant | None] = lambda feed: None
    subscribe: Callable[[Instrument], None] = lambda instrument: None
    """Has the feeds follow an instrument that was added or replaced."""
    levels: dict[str, dict[type[Level], Level]] = {}
    traded_on: dict[str, Day] = {}


class Sourced(NamedTuple):
    price: Price | None
    source: str | None
    """One of risk, push, feed, file and fill."""


class MarketStatus(NamedTuple):
    """An instrument's prices as they stand, and whether it takes orders."""

    denial_code: str | None
    """Why it takes none, if so."""
    source: str | None
    current_at: Instant | None
    """Its live source, if it has one, and when that was last known to be right."""
    stale: bool
    reference: Sourced
    last: Sourced
    levels: Mapping[type[Level], Level]


def seconds(nanoseconds: int) -> Decimal:
    """A duration in seconds, rounded up to a millisecond so that no denial shows an age equal to its limit."""
    whole, part = divmod(-(-nanoseconds // MILLISECOND), SECOND // MILLISECOND)
    return Decimal(f"{whole}.{part:03}".rstrip("0"))
