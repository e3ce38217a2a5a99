"""Reads from the records, on a thread, what the core needs and no longer has in memory."""

import asyncio
import logging
from collections.abc import Callable
from itertools import islice
from typing import Any, Final, TypeVar

from oms.core.core import Core
from oms.core.values.lookups import Lookup, NotInMemory
from oms.errors import Unavailable
from oms.runtime import threads
from oms.runtime.records.reader import RecordsReader

TIMEOUT_SECONDS: Final = 2.0
LONG_TIMEOUT_SECONDS: Final = 30.0
"""The timeout for reading many events and orders, as a venue rollback needs."""
RETRY_SECONDS: Final = 1.0
"""How long the records are not asked after a failure, so that a queue of reports does not wait for each."""
KEYS_AT_ONCE: Final = 2000

T = TypeVar("T")
log = logging.getLogger(__name__)


class Lookups:
    """Answers the core's `NotInMemory` from the records, and fills each day's Bloom filter from them."""

    def __init__(self, core: Core, reader: RecordsReader) -> None:
        self._core = core
        self._reader = reader
        self._loop = asyncio.get_running_loop()
        self._failure = ""
        self._retry_at = 0.0
        self._learning: asyncio.Task[None] | None = None

    async def answer(self, attempt: Callable[[], T]) -> T:
        """Call `attempt` again with each record that it lacks. Raises `Unavailable` if the records cannot be read."""
        fetched: dict[Lookup, Any] = {}
        with self._core.history_pinned():
            while True:
                try:
                    return self._core.with_records(fetched, attempt)
                except NotInMemory as miss:
                    wanted = miss.lookups
                long = len(wanted) > 1 or wanted[0].query == "events_since"
                seconds = LONG_TIMEOUT_SECONDS if long else TIMEOUT_SECONDS
                fetched |= await self._read(seconds, self._reader.answers, wanted)

    def learn_keys(self) -> None:
        """Start to fill each current day's Bloom filter in the background, unless that is done or under way."""
        if self._core.days_to_learn() and (self._learning is None or self._learning.done()):
            self._learning = self._loop.create_task(self._learn())

    def stop(self) -> None:
        if self._learning is not None:
            self._learning.cancel()

    async def _learn(self) -> None:
        try:
            for day in self._core.days_to_learn():
                keys, complete = self._reader.keys(day), False
                while not complete:
                    page = await self._read(LONG_TIMEOUT_SECONDS, list, islice(keys, KEYS_AT_ONCE))
                    complete = len(page) < KEYS_AT_ONCE
                    self._core.learn_keys(day, page, complete)
        except Unavailable:
            return  # The next tick starts again.

    async def _read(self, seconds: float, query: Callable[[Any], T], argument: object) -> T:
        if self._loop.time() >= self._retry_at:
            try:
                async with asyncio.timeout(seconds):
                    answer = await threads.LOOKUPS.run(query, argument)
            except Exception as error:  # Whatever is wrong with the records, it must not reach the core.
                failure = f"the records cannot be read: {str(error) or f'no answer in {seconds:g} s'}"
                if failure != self._failure:
                    log.error("%s", failure)
                self._failure, self._retry_at = failure, self._loop.time() + RETRY_SECONDS
            else:
                self._failure = ""
                return answer
        raise Unavailable(self._failure or "the records cannot be read", "records_unavailable")
