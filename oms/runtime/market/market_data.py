"""Gives the present core the feeds' prices and instruments, and the instruments of reloaded files."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Final

from oms.core.core import Core
from oms.core.values.market import FeedPrices, Revision, VenueName, same_series
from oms.runtime.market.feeds import Feeds
from oms.settings import Configuration
from oms_adapters.feeds.events import Bulletin, FeedEvent, Level, Listed
from oms_adapters.instrument import Instrument
from oms_adapters.units import Instant

LISTINGS_PER_TURN: Final = 8
MAX_LOGGED_REFUSALS: Final = 20

log = logging.getLogger(__name__)


class MarketData:
    """The feeds, and the instruments that they have listed. It outlasts each core, and brings the next up to date."""

    _core: Core

    def __init__(self, configuration: Configuration, now: Callable[[], Instant]) -> None:
        self.feeds = Feeds(configuration.feeds, configuration.instruments, self._deliver, now)
        self.refused: Counter[str] = Counter()
        """By feed, the instruments that it listed and that we could not take."""
        self.reloading = asyncio.Lock()
        self._settings = configuration.feeds
        self._configured = configuration.instruments
        self._now = now
        self._cores_instruments: Mapping[str, Instrument] = {}
        self._listed: dict[str, Instrument] = {}
        self._displaced: dict[str, Instrument] = {}
        """By symbol, the instrument to which the venue has since given that symbol's id."""
        pricing = {
            session: tuple(name for name, feed in self._settings.items() if feed.prices and session in feed.sessions)
            for session in configuration.sessions
        }
        by_session = {session: feeds for session, feeds in pricing.items() if feeds}
        self.prices = FeedPrices(by_session, self.feeds.current_at, self._follow)

    def attach(self, core: Core) -> None:
        """Give a core that has just been replayed all that the feeds have said."""
        self._core, self._cores_instruments = core, core.instruments
        for symbol, newcomer in self._displaced.items():
            if symbol in core.instruments:
                core.displace_instrument(core.instruments[symbol], newcomer)
        for instrument in list(self._listed.values()):
            self._list_from_feed(instrument)
        self.feeds.add([entry.instrument for entry in core.created_instruments.values()])
        core.refresh_feed_prices()

    def _follow(self, instrument: Instrument) -> None:
        """Follow an instrument of the attached core. A core that is still being replayed may yet delist its own."""
        if self._cores_instruments.get(instrument.symbol) is instrument:
            self.feeds.add((instrument,))

    def _deliver(self, feed: str, events: list[FeedEvent]) -> None:
        prices, now = self._settings[feed].prices, self._now()
        for event in events:
            if isinstance(event, Listed):
                self._take_listing(feed, event.instrument)
            elif isinstance(event, Bulletin):
                log.info("Feed %s: bulletin %a", feed, event.text)
            elif prices and isinstance(event, Level):
                self._core.take_level(event, now)

    def _take_listing(self, feed: str, instrument: Instrument) -> None:
        """List an instrument that a feed announces, unless we have it already or cannot trade it."""
        core, symbol = self._core, instrument.symbol
        if symbol in self._configured or symbol in core.created_instruments:
            return
        cause = core.why_unlistable(instrument)
        for rival in () if cause else core.rival_instruments(instrument):
            if same_series(rival, instrument):
                cause = f"it is {rival.symbol} already"
                self._follow(rival)
        if cause is None:
            self._list_from_feed(instrument)
            return
        self.refused[feed] += 1
        if self.refused[feed] <= MAX_LOGGED_REFUSALS:
            log.warning("Feed %s: %s is left out, since %s", feed, symbol, cause)

    def _list_from_feed(self, instrument: Instrument) -> None:
        """List an instrument, and stop trading any other that held its venue id: an order for that would trade this."""
        for rival in self._core.rival_instruments(instrument):
            log.warning("%s is no longer traded: the venue has given its id to %s", rival.symbol, instrument.symbol)
            self._core.displace_instrument(rival, instrument)
            self._listed.pop(rival.symbol, None)
            self._displaced[rival.symbol] = instrument
        self._displaced.pop(instrument.symbol, None)
        self._listed[instrument.symbol] = instrument
        self._core.list_instrument(instrument)

    # A reload, step by step. No order may come between `check_reload` and `withdraw`.

    def compare(self, new: Mapping[str, Instrument]) -> Revision:
        """What a reloaded set of instruments changes. It reads nothing that the loop changes, so it suits a thread."""
        old, names = self._configured, self._core.venue_names
        changed = [each for symbol, each in new.items() if old.get(symbol, each) != each]
        added = [each for symbol, each in new.items() if symbol not in old]
        by_name: dict[VenueName | str, Instrument] = {name: each for each in added for name in names(each)}
        return Revision(
            new,
            added,
            changed,
            [each.symbol for each in changed if names(each) != names(old[each.symbol])],
            [symbol for symbol in old if symbol not in new],
            [each for each in added if each.renamed_from],
            by_name | {each.symbol: each for each in added},
        )

    def check_reload(self, revision: Revision) -> None:
        """Raise `Conflict` if a revision would disturb an open order, a position or what the venue created."""
        self._core.check_reload(revision, self._displaced.keys())

    def withdraw(self, revision: Revision) -> None:
        """Stop new orders at once in each instrument that has gone, or is about to have another venue id."""
        self._configured = revision.instruments
        for symbol in (*revision.removed, *revision.renamed):
            self._core.retire_instrument(symbol)
            self._displaced.pop(symbol, None)

    async def list_instruments(self, instruments: Iterable[Instrument]) -> None:
        """List instruments from the files, a few in each turn of the loop so that orders do not wait."""
        for count, instrument in enumerate(instruments, 1):
            replaces = instrument.symbol in self._core.instruments  # New terms make risk search every open order.
            if replaces or count % LISTINGS_PER_TURN == 0:
                await asyncio.sleep(0)
            self.list_instrument(instrument)

    def list_instrument(self, instrument: Instrument) -> None:
        """List an instrument from the files, in place of any that has its symbol or its venue id."""
        core, symbol = self._core, instrument.symbol
        earlier = core.instruments.get(symbol)
        if earlier is None or core.venue_names(earlier) != core.venue_names(instrument):
            core.forget_prices(symbol)
        for rival in core.rival_instruments(instrument):
            core.displace_instrument(rival, instrument)
            self._listed.pop(rival.symbol, None)
        self._listed.pop(symbol, None)
        self._displaced.pop(symbol, None)
        core.list_instrument(instrument)
