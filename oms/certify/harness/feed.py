"""A case's checks on the venue's market data, as the gateway's own decoder reads it."""

import time
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import takewhile
from types import EllipsisType
from typing import Any, Final, TypeAlias

from msgspec.structs import asdict

from oms.certify.harness.expectation import Failed, Predicate, differences, listed
from oms.certify.harness.polling import poll_until
from oms.certify.harness.transcript import NO_BOOKS, Transcript
from oms.certify.harness.wire import Direction, Message
from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.framing import Malformed
from oms_adapters.feeds import events
from oms_adapters.feeds.events import Announcement, FeedEvent, Topic
from oms_adapters.feeds.feed import Feed
from oms_adapters.feeds.settings import FeedSettings
from oms_adapters.optiq.mdg.layouts import LITE_SESSION, SCHEMA
from oms_adapters.optiq.mdg.messages import template_of
from oms_adapters.session import Decoded
from oms_adapters.sola.hsvf import layouts
from oms_adapters.terms import Side
from oms_adapters.units import SECOND, price_text
from oms_simulator.feeds import FeedServer

Top: TypeAlias = tuple[int, Decimal | None] | None
"""A side's best quantity and price, or None for an empty side."""

MAX_EVENTS: Final = 20_000
NO_FEED: Final = "the session has no feed"
TRADES: Final = frozenset({"trade", *(topic.value for topic in Topic if topic.endswith("_trade"))})
_PROBE: Final = 99_999_999
"""The size of a request for quote by which the simulator shows that all before it has been read."""
_SIDES: Final = {"buy": "bid", "sell": "offer"}
_NAMES: Final[dict[type, str]] = {
    events.BestBid: "bid",
    events.BestOffer: "offer",
    events.ReferencePrice: "reference",
    events.StaticCollars: "static_collars",
    events.DynamicCollars: "dynamic_collars",
    events.TradingStatus: "status",
    events.StrategyDefined: "strategy",
    events.Bulletin: "bulletin",
}


class FeedWatch:
    """Records the events that the gateway decodes from a feed, and checks them.

    An event is named by its `Topic`, or is one of bid, offer, trade, last, status, strategy and bulletin.

    Where a member's configuration has no feed for the session, each check is reported as not run.
    """

    def __init__(self, symbol: str, transcript: Transcript, timeout: float, server: FeedServer | None) -> None:
        self.server = server
        """The simulator's feed server, or None at a member's venue."""
        self._feeds: dict[str, Feed[Any]] = {}
        self._symbol = symbol
        self._transcript = transcript
        self._patience = timeout
        self._events: list[Message] = []
        self._latest: dict[tuple[str, str], Message] = {}
        self._taken: set[tuple[Message, object]] = set()
        self._probes = 0
        self._begun = False

    @property
    def present(self) -> bool:
        """Whether the session has a feed."""
        return bool(self._feeds)

    def attach(self, feeds: dict[str, Feed[Any]]) -> None:
        """Start recording these feeds. It must be called before they start."""
        self._feeds = feeds
        for name, feed in feeds.items():
            feed.tap = self._recorder(name, feed)

    async def begin(self) -> None:
        """Wait until every feed is synchronised. What comes after that is evidence."""

        async def behind() -> list[str]:
            return [name for name, feed in self._feeds.items() if not feed.in_step]

        await poll_until(behind, lambda names: f"feed {names[0]} is not in step" if names else "", self._patience)
        self._begun = True

    # Criteria

    async def shows(self, event: str, symbol: str | None = None, *, to: object = None, **fields: object) -> None:
        """Wait for an event with these fields that no earlier check took. `message` is the venue's name for its form.

        Checks with different values of `to` may take the same event, as the two sides of one trade do.
        """
        kinds = TRADES if event == "any_trade" else {event}
        wanted = {"symbol": symbol or self._symbol} if event not in ("strategy", "bulletin") else {}
        wanted |= fields  # type: ignore[arg-type]

        def candidates() -> list[Message]:
            unread = (each for each in self._events if (each, to) not in self._taken)
            return [each for each in unread if each.fields["event"] in kinds]

        def found() -> Message | None:
            return next((each for each in candidates() if not differences(wanted, _look_up(each))), None)

        def complaint() -> str:
            return "" if found() else f"saw {'; '.join(listed(each.fields) for each in candidates()[-4:]) or 'none'}"

        if await self._wait(f"{event.replace('_', ' ')} ({listed(wanted)})", complaint) and (message := found()):
            self._taken.add((message, to))
            _mark(message, *wanted)

    async def trade(self, quantity: int, price: Decimal, symbol: str | None = None, **fields: object) -> None:
        """Wait for a trade in the central book. Any other trade is announced under its topic."""
        await self.shows("trade", symbol, quantity=quantity, price=price, **fields)

    async def book(
        self, symbol: str | None = None, *, bid: Top | EllipsisType = ..., offer: Top | EllipsisType = ...
    ) -> None:
        """Wait until the best bid and offer are these. A side that is left out may be anything."""
        for side, top in (("bid", bid), ("offer", offer)):
            if not isinstance(top, EllipsisType):
                await self.stands(side, symbol, quantity=top[0] if top else 0, price=top and top[1])

    async def quoted(self, side: str, price: Decimal, symbol: str | None = None) -> None:
        """Wait until the side of an order that rests at a price shows that price, or a better one."""
        await self.stands(_SIDES[side], symbol, price=_as_good_as(side, price))

    async def stands(self, event: str, symbol: str | None = None, **fields: object) -> None:
        """Wait until the latest event of a kind, such as status, has these fields."""
        key = event, symbol or self._symbol

        def complaint() -> str:
            latest = self._latest.get(key)
            return differences(fields, _look_up(latest) if latest else {"quantity": 0}.get)

        if await self._wait(f"the {event} of {key[1]} ({listed(fields)})", complaint) and key in self._latest:
            _mark(self._latest[key], *fields)

    async def strategy(self, *legs: tuple[str, str, int]) -> None:
        """Wait for the definition of a spread with these legs, each a symbol, a side and a ratio, in any order."""
        await self.shows("strategy", legs=_spelt_legs(legs))

    async def mark(self) -> int:
        """Wait until all that the venue has published so far is read. Returns a place for `nothing` to start from."""
        if self.server is not None:
            probes = self._probes
            self.server.staff.publish(Announcement(self._symbol, Topic.QUOTE_REQUEST, quantity=_PROBE))
            await self._until(lambda: self._probes > probes)
        else:  # A venue's feed is heard at least every few seconds.
            later = time.time_ns() + SECOND
            await self._until(lambda: all((feed.last_heard or 0) > later for feed in self._feeds.values()))
        return len(self._events)

    async def nothing(self, *kinds: str, since: int = 0, symbol: str | None = None) -> None:
        """Check that no event of these kinds, or of any, has come on an instrument since a `mark` or the start."""
        await self.mark()
        symbol, unwanted = symbol or self._symbol, {*kinds, *(TRADES if "any_trade" in kinds else ())}
        seen = [
            each
            for each in self._events[since:]
            if each.fields.get("symbol", symbol) == symbol and (not kinds or each.fields["event"] in unwanted)
        ]
        what = f"{' or '.join(kinds).replace('any_', '').replace('_', ' ') or 'message'} on {symbol}"
        if seen:
            raise Failed(f"expected no {what} on the feed, saw {seen[0].name} ({listed(seen[0].fields)})")
        self._note(f"no {what}")

    async def agrees(self, *symbols: str) -> None:
        """On the simulator: wait until the best bid and offer equal those of its books."""
        for symbol in symbols or (self._symbol,):
            if self.server is None:
                self._transcript.not_checked(f"the best bid and offer of {symbol} against the venue's", NO_BOOKS)
            else:
                await self.book(symbol, bid=self._top(symbol, Side.BUY), offer=self._top(symbol, Side.SELL))

    def _top(self, symbol: str, side: Side) -> Top:
        assert self.server is not None
        book = self.server.venue.engine.books[symbol]
        best = book.best(side)
        shown = sum(order.shown for order in takewhile(lambda order: order.price == best, book.queue(side)))
        return (shown, None if best is None else Decimal(price_text(best))) if shown else None

    async def _wait(self, what: str, complaint: Callable[[], str]) -> bool:
        async def look() -> str:
            return complaint() if self.present else ""

        await poll_until(look, lambda wrong: wrong and f"expected {what} on the feed: {wrong}", self._patience)
        self._note(what)
        return self.present

    async def _until(self, condition: Callable[[], bool]) -> None:
        async def look() -> bool:
            return condition()

        await poll_until(look, lambda met: "" if met else "the feed has gone silent", self._patience)

    def _note(self, what: str) -> None:
        if self.present:
            self._transcript.note("check", f"On the feed: {what}")
        else:
            self._transcript.not_checked(what, NO_FEED)

    # The evidence

    def _recorder(self, name: str, feed: Feed[Any]) -> Callable[[FeedEvent], None]:
        def record(event: FeedEvent) -> None:
            if isinstance(event, Announcement) and event.quantity == _PROBE:
                self._probes += 1
            elif not isinstance(event, events.Listed):
                self._keep(
                    Message(name, Direction.RECEIVED, time.time_ns(), feed.reading, _fields(event), b"", (), False)
                )

        return record

    def _keep(self, message: Message) -> None:
        key = message.fields["event"], message.fields.get("symbol", "")
        earlier, self._latest[key] = self._latest.get(key), message
        # HSVF's quote repeats the other side and the status.
        repeated = key[0] in ("bid", "offer", "status") and earlier and earlier.fields == message.fields
        if repeated and earlier and message.name[0] != "G":
            self._latest[key] = earlier
        elif self._begun and len(self._events) < MAX_EVENTS:
            self._events.append(message)
            self._transcript.feed.append(message)


def _mark(message: Message, *names: str) -> None:
    """Flag the fields of a message as checked, which puts it in the evidence."""
    message.checked.update(names)
    message.provisional = message.name in layouts.PROVISIONAL


def _look_up(message: Message) -> Callable[[str], object]:
    return lambda name: message.name if name == "message" else message.fields.get(name)


def _as_good_as(side: str, price: Decimal) -> Predicate:
    sign = 1 if side == "buy" else -1
    return Predicate(f"{price} or better", lambda seen: seen is not None and sign * Decimal(seen) >= sign * price)


def _spelt_legs(legs: Sequence[tuple[str, str, int]]) -> str:
    return ", ".join(f"{side} {ratio} {symbol}" for symbol, side, ratio in sorted(legs))


def _fields(event: FeedEvent) -> dict[str, Any]:
    fields = asdict(event)
    if isinstance(event, events.LastTrade):
        name = "last" if event.quantity is None else "trade"
    else:
        name = str(fields.pop("topic", None) or _NAMES[type(event)])
    if isinstance(event, events.StrategyDefined):
        fields["legs"] = _spelt_legs([(leg.symbol, leg.side, leg.ratio) for leg in event.legs])
    prices = {key: price_text(fields[key]) for key in ("price", "low", "high") if fields.get(key) is not None}
    return {"event": name, **fields, **prices}


class LiteReader:
    """Describes MDG Lite's frames for a `Tap`, as a session does its own."""

    def __init__(self, name: str, settings: FeedSettings) -> None:
        self.name = name
        self.settings = settings
        self._codecs = {True: Codec(LITE_SESSION), False: Codec(SCHEMA)}
        self._made_up = {layout.template_id for layout in LITE_SESSION.by_name.values()}

    def provisional(self, frame: bytes) -> bool:
        return template_of(frame) in self._made_up

    def describe(self, frame: bytes) -> Decoded:
        try:
            name, fields = self._codecs[self.provisional(frame)].decode(frame)
        except Malformed as error:
            return Decoded("Malformed", {"cause": str(error)})
        return Decoded(name, dict(fields))
