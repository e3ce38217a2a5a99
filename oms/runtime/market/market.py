"""Keeps whichever core is at work supplied with the feeds' prices and instruments, and with reloaded files."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Final, NamedTuple

from oms.core.core import Core
from oms.core.recovery.instrument_changes import same_series
from oms.core.state.catalogue import VenueName
from oms.core.state.prices import FeedPrices
from oms.core.values.order import Day
from oms.runtime.market.feeds import Feeds
from oms.settings import Configuration
from oms_adapters.feeds.events import Bulletin, FeedEvent, Level, Listed
from oms_adapters.instrument import Instrument
from oms_adapters.units import Instant

LISTINGS_PER_TURN: Final = 8
MAX_LOGGED_REFUSALS: Final = 20

log = logging.getLogger(__name__)


class Revision(NamedTuple):
    """How the files differ from what they were."""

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


class Market:
    _core: Core

    def __init__(self, configuration: Configuration, now: Callable[[], Instant]) -> None:
        self.feeds = Feeds(configuration.feeds, configuration.instruments, self._deliver, now)
        self.refused: Counter[str] = Counter()
        """By feed, the instruments that it listed and that we could not take."""
        self.reloading = asyncio.Lock()
        self._settings = configuration.feeds
        self._configured = configuration.instruments
        self._now = now
        self._listed: dict[str, Instrument] = {}
        self._displaced: dict[str, Instrument] = {}
        """By symbol, what took the venue's name for it."""
        pricing = {
            session: tuple(name for name, feed in self._settings.items() if feed.prices and session in feed.sessions)
            for session in configuration.sessions
        }
        self._board = FeedPrices({session: feeds for session, feeds in pricing.items() if feeds}, self.feeds.current_at)

    def attach(self, core: Core) -> None:
        """Give a core that has just been replayed all that the feeds have said."""
        self._core, catalogue = core, core.catalogue
        for symbol, newcomer in self._displaced.items():
            if symbol in catalogue.instruments:
                catalogue.displace(catalogue.instruments[symbol], newcomer)
        for instrument in list(self._listed.values()):
            self._list(instrument)
        self.feeds.add([entry.instrument for entry in catalogue.created.values()])
        catalogue.watchers.append(self._follow)
        core.prices.follow(self._board)

    def _follow(self, instrument: Instrument) -> None:
        self.feeds.add((instrument,))

    def _deliver(self, feed: str, events: list[FeedEvent]) -> None:
        hear = self._core.prices.hear if self._settings[feed].prices else None
        for event in events:
            if isinstance(event, Listed):
                self._admit(feed, event.instrument)
            elif isinstance(event, Bulletin):
                log.info("Feed %s: bulletin %a", feed, event.text)
            elif hear is not None and isinstance(event, Level):
                hear(event, self._day_of)

    def _day_of(self, session: str) -> Day:
        return self._core.days.calendar(self._core.sessions[session], self._now())[0]

    def _admit(self, feed: str, instrument: Instrument) -> None:
        catalogue, symbol = self._core.catalogue, instrument.symbol
        if symbol in self._configured or symbol in catalogue.created:
            return
        cause = catalogue.unsuitable(instrument)
        for rival in () if cause else catalogue.rivals(instrument):
            if same_series(rival, instrument):
                cause = f"it is {rival.symbol} already"
                self._follow(rival)
        if cause is None:
            self._list(instrument)
            return
        self.refused[feed] += 1
        if self.refused[feed] <= MAX_LOGGED_REFUSALS:
            log.warning("Feed %s: %s is left out, since %s", feed, symbol, cause)

    def _list(self, instrument: Instrument) -> None:
        """The venue's word on its own ids is final: an order for their earlier holder would trade this one."""
        for rival in self._core.catalogue.rivals(instrument):
            log.warning("%s is no longer traded: the venue has given its id to %s", rival.symbol, instrument.symbol)
            self._core.catalogue.displace(rival, instrument)
            self._listed.pop(rival.symbol, None)
            self._displaced[rival.symbol] = instrument
        self._displaced.pop(instrument.symbol, None)
        self._listed[instrument.symbol] = instrument
        self._core.catalogue.put(instrument)

    # A reload, step by step. No order may come between `vet` and `withdraw`.

    def compare(self, new: Mapping[str, Instrument]) -> Revision:
        """For a thread: it reads nothing that the loop changes."""
        old, names = self._configured, self._core.catalogue.names
        changed = [each for symbol, each in new.items() if old.get(symbol, each) != each]
        added = [each for symbol, each in new.items() if symbol not in old]
        by_name: dict[VenueName | str, Instrument] = {name: each for each in added for name in names(each)}
        return Revision(
            new,
            added,
            changed,
            [each.symbol for each in changed if list(names(each)) != list(names(old[each.symbol]))],
            [symbol for symbol in old if symbol not in new],
            [each for each in added if each.renamed_from],
            by_name | {each.symbol: each for each in added},
        )

    def vet(self, revision: Revision) -> None:
        """Raise `Conflict` if a revision would disturb an open order, a position or what the venue created."""
        # The rest of the added can disturb nothing, and may be too many to look at in one turn.
        clashing = self._core.catalogue.already_named(revision.added_by_name)
        newcomers = [*revision.changed, *revision.successors, *clashing]
        self._core.revisions.check_reload(revision.instruments, newcomers, self._displaced.keys())

    def withdraw(self, revision: Revision) -> None:
        """Stop orders at once in all that has gone, and in all that is about to have another name."""
        self._configured = revision.instruments
        for symbol in (*revision.removed, *revision.renamed):
            self._core.catalogue.retire(symbol)
            self._displaced.pop(symbol, None)

    async def enlist(self, instruments: Iterable[Instrument]) -> None:
        """A few at a time, between orders."""
        for count, instrument in enumerate(instruments, 1):
            self.enlist_one(instrument)
            if count % LISTINGS_PER_TURN == 0:
                await asyncio.sleep(0)

    def enlist_one(self, instrument: Instrument) -> None:
        catalogue, symbol = self._core.catalogue, instrument.symbol
        earlier = catalogue.instruments.get(symbol)
        if earlier is None or list(catalogue.names(earlier)) != list(catalogue.names(instrument)):
            self._core.prices.forget(symbol)
        for rival in catalogue.rivals(instrument):
            catalogue.displace(rival, instrument)
            self._listed.pop(rival.symbol, None)
        self._listed.pop(symbol, None)
        self._displaced.pop(symbol, None)
        catalogue.put(instrument)
