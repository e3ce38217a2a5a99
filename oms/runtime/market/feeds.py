"""Reads and decodes the market data feeds, in slices so short that no burst can hold up an order."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, Self, TypeAlias

from oms.runtime.market.sockets import MulticastSource, Source, TcpSource
from oms_adapters.feeds.events import FeedEvent
from oms_adapters.feeds.feed import Count, Feed, MulticastFeed
from oms_adapters.feeds.settings import FeedSettings
from oms_adapters.instrument import Instrument
from oms_adapters.protocols import FEEDS
from oms_adapters.units import Instant

MAX_STEPS_PER_TURN: Final = 64
MAX_TURN_NANOSECONDS: Final = 100_000
"""The time that all feeds together may take in one turn of the loop. The packet in hand is always finished."""
BACKLOG_SHARE: Final = 4
"""With a backlog, a turn may last this fraction of the loop's other work, lest orders starve the feeds."""
MAX_EVENTS_PER_TURN: Final = 64
"""The most events delivered for each feed in one turn. Those that wait go on being superseded."""
TICK_SECONDS: Final = 0.02

Deliver: TypeAlias = Callable[[str, list[FeedEvent]], None]
"""Takes a feed's name and its events. If it raises, it is offered the same events again."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FeedStatus:
    """A feed's health: whether it is in sequence, how old its prices are, and what is wrong with it."""

    in_step: bool
    last_heard: Instant | None
    current_at: Instant | None
    problem: str | None
    counts: Mapping[Count, int]


@dataclass
class _FeedState:
    source: Source
    current_at: Instant | None = None
    refused: list[FeedEvent] = field(default_factory=list)


class Feeds:
    """Follows the feeds between `start` and `stop`, or for the length of an `async with`."""

    def __init__(
        self,
        feeds: Mapping[str, FeedSettings],
        instruments: Mapping[str, Instrument],
        deliver: Deliver,
        now: Callable[[], Instant] = time.time_ns,
    ) -> None:
        self.decoders: dict[str, Feed[Any]] = {
            name: FEEDS[settings.protocol](settings, instruments) for name, settings in feeds.items()
        }
        self._states = {
            name: _FeedState(
                (MulticastSource if isinstance(feed, MulticastFeed) else TcpSource)(name, feed, self._wake, now)
            )
            for name, feed in self.decoders.items()
        }
        self._sources = deque(state.source for state in self._states.values())
        self._deliver = deliver
        self._tasks: list[asyncio.Task[None]] = []
        self._timer: asyncio.TimerHandle | None = None
        self._slice_due: asyncio.Handle | None = None
        self._yielded_at: int | None = None

    def start(self) -> None:
        self._tasks = [asyncio.create_task(each.run(), name=f"feed {each.name}") for each in self._sources]
        if self._tasks:
            self._tick()

    async def stop(self) -> None:
        tasks, self._tasks = self._tasks, []
        for pending in (self._timer, self._slice_due, *tasks):
            if pending is not None:
                pending.cancel()
        self._slice_due = None
        await asyncio.gather(*tasks, return_exceptions=True)

    async def __aenter__(self) -> Self:
        self.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.stop()

    def add(self, instruments: Collection[Instrument]) -> None:
        """Follow more instruments: those of a reloaded file, or those that one feed lists and another prices."""
        for feed in self.decoders.values():
            feed.add(instruments)

    def current_at(self, name: str) -> Instant | None:
        """The last time at which the feed was heard, was in step and had delivered everything.

        This is the age of all its prices: one that has not changed for an hour is as fresh as its feed.
        """
        return self._states[name].current_at

    def status(self, name: str) -> FeedStatus:
        state, feed = self._states[name], self.decoders[name]
        problem = "its events could not be applied" if state.refused else state.source.problem
        counts = {count: feed.counts[count] for count in Count}
        return FeedStatus(feed.in_step, feed.last_heard, state.current_at, problem, counts)

    def _tick(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(TICK_SECONDS, self._tick)
        self._wake()

    def _wake(self) -> None:
        if self._slice_due is None and self._tasks:
            self._slice_due = asyncio.get_running_loop().call_soon(self._work_slice)

    def _work_slice(self) -> None:
        self._slice_due = None
        more = self._decode()
        for state in self._states.values():
            more |= self._deliver_events(state)
        self._yielded_at = time.perf_counter_ns() if more else None
        if more:
            self._wake()  # The loop polls the order sockets before it comes back here.

    def _decode(self) -> bool:
        """Decode from each source in turn until the slice is used up. Returns whether work may be left."""
        sources, idle = self._sources, 0
        began = time.perf_counter_ns()
        deadline = began + max(MAX_TURN_NANOSECONDS, (began - (self._yielded_at or began)) // BACKLOG_SHARE)
        for _ in range(MAX_STEPS_PER_TURN + len(sources)):
            sources.rotate()
            busy = sources[0].busy = sources[0].step()
            if busy:
                idle = 0
                if time.perf_counter_ns() > deadline:
                    break
            elif (idle := idle + 1) == len(sources):
                return False
        return True

    def _deliver_events(self, state: _FeedState) -> bool:
        """Deliver some of a feed's events. Returns whether more are left."""
        name, feed = state.source.name, state.source.feed
        if events := state.refused or feed.take(MAX_EVENTS_PER_TURN):
            try:
                self._deliver(name, events)
            except Exception:
                if not state.refused:
                    log.exception("feed %s: its events could not be applied, so its prices will go stale", name)
                state.refused = events
                return False
            state.refused = []
        # What is decoded from a backlog is as old as the backlog, however lately it was heard.
        if feed.in_step and not (feed.waiting or state.source.behind):
            state.current_at = feed.last_heard
        return bool(feed.waiting)
