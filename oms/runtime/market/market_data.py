"""Gives the present core the feeds' prices and instruments, and the instruments of reloaded files."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Final

from oms.core.core import Core
from oms.core.values.market import FeedPrices, Revision, VenueName, same_series
from oms.runtime.market.broadcast import Broadcast
from oms.runtime.market.feeds import Feeds
from oms.settings import Configuration
from oms.settings.market import fixed_terms
from oms_adapters.feeds.events import Bulletin, Described, FeedEvent, LeftOut, Level, Listed
from oms_adapters.feeds.terms import StandingTerms, how_to_keep, strike_rescaled
from oms_adapters.instrument import Instrument
from oms_adapters.units import SECOND, Instant

LISTINGS_PER_TURN: Final = 8
MAX_WARNINGS_AN_HOUR: Final = 100
"""Of each feed, about instruments. The rest are logged for debugging."""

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
        self._broadcast = Broadcast()
        self._withheld: set[str] = set()
        """The symbols of the files to which a feed has given terms that we cannot represent."""
        self._warnings: dict[str, tuple[int, int]] = {}
        """By feed, an hour and the warnings in it."""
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
        for instrument in self._configured.values() if self._broadcast else ():
            self._update(instrument, quietly=True)
        self.feeds.add([entry.instrument for entry in core.created_instruments.values()])
        core.refresh_feed_prices()

    def recall_terms(self) -> None:
        """Give each row that is in use the terms that it had from a feed, which will not repeat them until morning.

        Without its quantity decimals, the fills of its open orders would be misread.
        """
        feeds = {session: name for name, feed in self._settings.items() for session in feed.sessions}
        for symbol, was in list(self._core.journalled_instruments.items()):
            filed = self._configured.get(symbol)
            if filed is None or filed.session not in feeds or filed.symbol_index != was.symbol_index:
                continue
            empty = (name for name in ("quantity_decimals", "partition_id") if getattr(filed, name) is None)
            terms = StandingTerms(**{name: getattr(was, name) for name in empty})
            if self._broadcast.feed_of(filed) is None:
                self._broadcast.hear(feeds[filed.session], filed, terms)
                self._update(filed)

    def _follow(self, instrument: Instrument) -> None:
        """Follow an instrument of the attached core. A core that is still being replayed may yet delist its own."""
        if self._cores_instruments.get(instrument.symbol) is instrument:
            self.feeds.add((instrument,))

    def _deliver(self, feed: str, events: list[FeedEvent]) -> None:
        prices, now = self._settings[feed].prices, self._now()
        for event in events:
            if isinstance(event, Listed):
                self._take_listing(feed, event.instrument)
            elif isinstance(event, Described):
                self._take_terms(feed, event)
            elif isinstance(event, LeftOut):
                self._leave_out(feed, event)
            elif isinstance(event, Bulletin):
                log.info("Feed %s: bulletin %a", feed, event.text)
            elif prices and isinstance(event, Level):
                self._core.take_level(event, now)

    def _take_listing(self, feed: str, instrument: Instrument) -> None:
        """List an instrument that a feed announces, unless we have it already or cannot trade it."""
        core, symbol = self._core, instrument.symbol
        if symbol in self._configured or symbol in core.created_instruments:
            return
        cause = core.why_unlistable(instrument) or self._why_taken(instrument)
        if cause is None:
            self._list_from_feed(instrument)
            return
        self.refused[feed] += 1
        self._warn(feed, f"{symbol} is left out, since {cause}")

    def _why_taken(self, instrument: Instrument) -> str | None:
        """Why a listing would part orders or positions from their series, if so. The feeds go on pricing that one."""
        namesake = self._core.instruments.get(instrument.symbol)
        for other in filter(None, (*self._core.rival_instruments(instrument), namesake)):
            from_elsewhere = other.symbol not in self._listed
            if other is not namesake and same_series(other, instrument):
                cause = f"it is {other.symbol} already"
            elif from_elsewhere and strike_rescaled(other, instrument):
                cause = f"it is in use as {other.symbol}, with its strike at other decimals. {how_to_keep(other)}"
            elif from_elsewhere and other is namesake and other.symbol_index != instrument.symbol_index:
                cause = f"that symbol is in use for symbol index {other.symbol_index}"
            else:
                continue
            self._follow(other)
            return cause
        return None

    def _leave_out(self, feed: str, event: LeftOut) -> None:
        if event.symbol in self._configured:
            return
        self._warn(feed, f"{event.symbol} is left out, since {event.cause}")
        if self._listed.pop(event.symbol, None):
            self._core.retire_instrument(event.symbol, f"is left out, since {event.cause}")

    def _take_terms(self, feed: str, event: Described) -> None:
        """Keep what a feed says of an instrument's terms, and apply it if the instrument is from the files."""
        filed = self._configured.get(event.symbol)
        instrument = filed or self._listed.get(event.symbol)
        if instrument is None or instrument.symbol_index != event.symbol_index:
            return
        if self._broadcast.hear(feed, instrument, event.terms) and filed:
            self._update(filed)

    def _update(self, filed: Instrument, *, quietly: bool = False) -> None:
        """List an instrument of the files with the terms that a feed has given it, or withhold it if we cannot."""
        core, symbol, feed = self._core, filed.symbol, self._broadcast.feed_of(filed)
        if feed is None or symbol in self._displaced:
            return
        try:
            instrument, warnings = self._broadcast.apply(filed, self._fixed(filed, feed))
            if instrument != filed and (cause := core.why_unlistable(instrument)):
                raise ValueError(cause)
        except ValueError as error:
            warnings = [f"{symbol} is left out, since {error}"]
            self._withheld.add(symbol)
            core.retire_instrument(symbol, f"is left out, since {error}")
        else:
            if symbol in self._withheld or instrument != core.instruments.get(symbol):
                self._withheld.discard(symbol)
                core.list_instrument(instrument)
        for warning in () if quietly else warnings:
            self._warn(feed, warning)

    def _fixed(self, filed: Instrument, feed: str) -> frozenset[str]:
        fixed = fixed_terms(self._configured, filed.symbol)
        return fixed | {"multiplier"} if filed.contract in self._settings[feed].multipliers else fixed

    def _warn(self, feed: str, warning: str) -> None:
        hour = self._now() // (3600 * SECOND)
        last_hour, count = self._warnings.get(feed, (hour, 0))
        count = count + 1 if hour == last_hour else 1
        self._warnings[feed] = hour, count
        log.log(logging.WARNING if count <= MAX_WARNINGS_AN_HOUR else logging.DEBUG, "Feed %s: %s", feed, warning)
        if count == MAX_WARNINGS_AN_HOUR:
            log.warning("Feed %s: further warnings about instruments in this hour are logged at debug level", feed)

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
        changed = [
            each
            for symbol, each in new.items()
            if symbol in old and (old[symbol] != each or fixed_terms(old, symbol) != fixed_terms(new, symbol))
        ]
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
        self._withheld.discard(symbol)
        self._broadcast.yield_to(instrument, fixed_terms(self._configured, symbol))
        core.list_instrument(instrument)
        self._update(instrument)
