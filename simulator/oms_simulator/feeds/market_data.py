"""All the feeds of one venue without their sockets, and what staff can do to them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Final, TypeVar

from oms_adapters.feeds.events import Announcement, BestBid, Bulletin, Level
from oms_adapters.feeds.settings import FeedSettings
from oms_adapters.units import Instant
from oms_simulator.engine.engine import Engine
from oms_simulator.feeds.market_view import MarketView
from oms_simulator.optiq.mdg.publisher import MdgLitePublisher, MdgPublisher
from oms_simulator.optiq.mdg.states import ScheduledEvent
from oms_simulator.publisher import Publisher, StreamPublisher
from oms_simulator.sola.hsvf.publisher import HsvfPublisher

PUBLISHERS: Final[Mapping[str, type[Publisher[Any]]]] = {
    "optiq-mdg": MdgPublisher,
    "mdg-lite": MdgLitePublisher,
    "hsvf": HsvfPublisher,
}
MAX_BURST: Final = 200_000
LINES: Final = ("A", "B")

P = TypeVar("P", bound=Publisher[Any])


class MarketData:
    """Passes the engine's changes to each feed's publisher, and takes staff's actions on the feeds.

    Acts at the engine's time. What cannot be done raises ValueError.
    """

    def __init__(
        self, engine: Engine, feeds: Mapping[str, FeedSettings], wake: Callable[[], None] = lambda: None
    ) -> None:
        """`wake` is called whenever a multicast publisher may have something to send."""
        for name, settings in feeds.items():
            if settings.protocol not in PUBLISHERS:
                raise ValueError(f'feed "{name}": the simulator does not publish "{settings.protocol}"')
        self._engine = engine
        self._wake = wake
        self.view = MarketView(engine, self._offer)
        self.publishers = {
            name: PUBLISHERS[settings.protocol](settings, partial(self._current_state, settings))
            for name, settings in feeds.items()
        }
        for name in feeds:
            self.restart(name)

    def tick(self, now: Instant) -> None:
        self.view.sweep()
        for publisher in self.publishers.values():
            publisher.tick(now)
        self._wake()

    def publish(self, event: Level | Announcement | Bulletin) -> None:
        """Publish what the books do not show, such as a request for quote, on each feed that has a form for it."""
        if not isinstance(event, Bulletin) and event.symbol not in self._engine.books:
            raise ValueError(f'"{event.symbol}" is not an instrument')
        self.view.sweep()
        for publisher in self._carriers(event):
            publisher.publish(event, self._engine.now)
        self._wake()

    def schedule(self, symbol: str, event: ScheduledEvent, at: Instant) -> None:
        """Announce on Optiq's feeds an event for a later time. Nothing happens then, unless staff do it."""
        if symbol not in self._engine.books:
            raise ValueError(f'"{symbol}" is not an instrument')
        self.view.sweep()
        for publisher in self._carriers(Level(symbol)):
            if isinstance(publisher, MdgPublisher | MdgLitePublisher):
                publisher.schedule(symbol, event, at, self._engine.now)
        self._wake()

    def silence(self, feed: str) -> None:
        """Stop a feed, heartbeats too. Multicast packets are lost, and TCP's bytes are held back."""
        self._publisher(feed).silence(True)

    def resume(self, feed: str) -> None:
        self._publisher(feed).silence(False)

    def lose(self, feed: str, line: str | None = None, count: int = 1) -> None:
        """Lose the next packets on line "A" or "B", or on both. HSVF loses messages."""
        publisher = self._publisher(feed)
        if count < 1:
            raise ValueError(f"cannot lose {count} packets")
        if isinstance(publisher, HsvfPublisher) and line is None:
            publisher.to_lose += count
            return
        multicast = self._as(MdgPublisher, feed, "lines")
        lines = dict(zip(LINES, multicast.settings.lines, strict=False))
        if line is not None and line not in lines:
            raise ValueError(f'feed "{feed}" has no line "{line}"')
        multicast.flush(self._engine.now)
        for group in lines.values() if line is None else [lines[line]]:
            multicast.to_lose[group] += count

    def burst(self, feed: str, symbol: str, count: int) -> None:
        """Send so many changes of a symbol's best bid at once, the last of which is the true one."""
        publisher = self._publisher(feed)
        if not 0 < count <= MAX_BURST:
            raise ValueError(f"a burst is of 1 to {MAX_BURST} updates, not {count}")
        self.view.sweep()
        bid = next(
            (each for each in publisher.current_state() if isinstance(each, BestBid) and each.symbol == symbol), None
        )
        if bid is None:
            raise ValueError(f'"{symbol}" is not on feed "{feed}"')
        instrument = self._engine.books[symbol].instrument
        price = bid.price or instrument.reference_price or instrument.tick_size
        for n in range(1, count):
            publisher.publish(BestBid(symbol, price, bid.quantity + n), self._engine.now)
        publisher.publish(bid, self._engine.now)
        self._wake()

    def snapshot(self, feed: str) -> None:
        """Send an MDG snapshot now, without waiting for its interval."""
        self.view.sweep()
        self._as(MdgPublisher, feed, "snapshot lines").snapshot(self._engine.now)
        self._wake()

    def drop(self, feed: str) -> None:
        self._as(StreamPublisher, feed, "connections").drop_all("dropped by staff")  # type: ignore[type-abstract]

    def restart(self, feed: str) -> None:
        """Start a feed's sequence numbers from 1 again, and publish everything afresh."""
        publisher = self._publisher(feed)
        publisher.start(self._engine.now)
        publisher.restate(self._engine.now)
        self._wake()

    def _publisher(self, feed: str) -> Publisher[Any]:
        if feed not in self.publishers:
            raise ValueError(f'"{feed}" is not a feed')
        return self.publishers[feed]

    def _as(self, kind: type[P], feed: str, parts: str) -> P:
        if not isinstance(publisher := self._publisher(feed), kind):
            raise ValueError(f'feed "{feed}" has no {parts}')
        return publisher

    def _current_state(self, settings: FeedSettings) -> list[Level]:
        books = self._engine.books
        return self.view.current_state(
            each for each in self.view.symbols if books[each].instrument.session in settings.sessions
        )

    def _carriers(self, event: Level | Announcement | Bulletin) -> list[Publisher[Any]]:
        """The publishers whose feeds cover an event's instrument."""
        if isinstance(event, Bulletin):
            return list(self.publishers.values())
        session = self._engine.books[event.symbol].instrument.session
        return [publisher for publisher in self.publishers.values() if session in publisher.settings.sessions]

    def _offer(self, event: Level | Announcement) -> None:
        for publisher in self._carriers(event):
            publisher.offer(event, self._engine.now)
        self._wake()
