"""The venue-neutral events of a market data feed."""

from enum import StrEnum
from typing import TypeAlias

from msgspec import Struct

from oms_adapters.feeds.terms import StandingTerms
from oms_adapters.instrument import Instrument, Leg
from oms_adapters.terms import Side
from oms_adapters.units import Price


class Level(Struct, frozen=True, gc=False):
    """An event that gives a present value. It supersedes the last one of its type for the same symbol."""

    symbol: str


class LastTrade(Level, frozen=True, gc=False):
    """The last trade in the central order book.

    Crosses, blocks and late reports can be far from the market, and are announced instead.
    """

    price: Price
    quantity: int | None = None


class BestBid(Level, frozen=True, gc=False):
    """The top of the book on the buying side."""

    price: Price | None
    """None for an empty side, and with a quantity for market orders."""
    quantity: int


class BestOffer(Level, frozen=True, gc=False):
    """The top of the book on the selling side."""

    price: Price | None
    quantity: int


class ReferencePrice(Level, frozen=True, gc=False):
    """The previous close or settlement."""

    price: Price


class Collars(Level, frozen=True, gc=False):
    """The venue's own price limits. A side is None while the venue has set none."""

    low: Price | None
    high: Price | None


class StaticCollars(Collars, frozen=True, gc=False):
    """The price limits that the venue fixes around a reference price."""


class DynamicCollars(Collars, frozen=True, gc=False):
    """The price limits that the venue moves with the market."""


class TradingState(StrEnum):
    """The trading phase of an instrument."""

    CALL = "call"
    AUCTION = "auction"
    CONTINUOUS = "continuous"
    RESERVED = "reserved"
    HALTED = "halted"
    CLOSED = "closed"
    UNKNOWN = "unknown"
    """The venue used a code that is new to us."""


class TradingStatus(Level, frozen=True, gc=False):
    """An instrument's present trading phase."""

    state: TradingState


class Listed(Level, frozen=True, gc=False):
    """The feed lists an instrument that we did not have, or new terms for one that it listed.

    It precedes the instrument's prices.
    """

    instrument: Instrument


class Described(Level, frozen=True, gc=False):
    """The venue's terms for an instrument that the feed follows, whoever listed it."""

    symbol_index: int
    terms: StandingTerms


class LeftOut(Level, frozen=True, gc=False):
    """The feed cannot list an instrument, or can no longer. One that has no symbol is named as the venue names it."""

    cause: str


class Topic(StrEnum):
    """What an `Announcement` tells of."""

    QUOTE_REQUEST = "quote_request"
    QUOTE_ANSWER = "quote_answer"
    """With quantity 0, the answers at that price are gone."""
    QUOTE_TRADE = "quote_trade"
    CROSS_REQUEST = "cross_request"
    CROSS_QUEUED = "cross_queued"
    CROSS_ANSWER = "cross_answer"
    CROSS_CLEARED = "cross_cleared"
    CROSS_TRADE = "cross_trade"
    LEG_TRADE = "leg_trade"
    IMPLIED_TRADE = "implied_trade"
    """A trade in a leg's own book, against an order in a spread."""
    CROSS_LEG_TRADE = "cross_leg_trade"
    OFF_BOOK_TRADE = "off_book_trade"
    TRADE_CANCELLED = "trade_cancelled"


class Announcement(Struct, frozen=True, gc=False):
    """A one-off event, such as a request for quote. It supersedes nothing, and no snapshot repeats it."""

    symbol: str
    topic: Topic
    price: Price | None = None
    quantity: int | None = None
    side: Side | None = None


class StrategyDefined(Struct, frozen=True, gc=False):
    """Any firm has created a spread on instruments that we list.

    Its prices follow only if the gateway has created it too.
    """

    name: str
    """The venue's name for the spread."""
    legs: tuple[Leg, ...]


class Bulletin(Struct, frozen=True, gc=False):
    """A text message from the venue to the whole market."""

    text: str


FeedEvent: TypeAlias = Level | Announcement | StrategyDefined | Bulletin
