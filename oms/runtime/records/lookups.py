"""Reads from the records, off the loop, what the core has asked for."""

import asyncio
import logging
from collections.abc import Callable
from itertools import islice
from typing import Any, Final, TypeVar

from oms.core.state.history import History, Lookup, NotInMemory
from oms.errors import Unavailable
from oms.runtime import threads
from oms.runtime.records.reader import RecordsReader

PATIENCE_SECONDS: Final = 2.0
LONG_PATIENCE_SECONDS: Final = 30.0
"""For the many events and orders that a venue's failover can reach back over."""
RETRY_SECONDS: Final = 1.0
"""After a failure the records are not asked for this long, so that a queue of reports does not wait for each."""
KEYS_AT_ONCE: Final = 2000

T = TypeVar("T")
log = logging.getLogger(__name__)


class Lookups:
    def __init__(self, history: History, archive: RecordsReader) -> None:
        self._history = history
        self._archive = archive
        self._loop = asyncio.get_running_loop()
        self._failure = ""
        self._retry_at = 0.0
        self._learning: asyncio.Task[None] | None = None

    async def answer(self, attempt: Callable[[], T]) -> T:
        """Try until nothing that the attempt needs is missing. Raises `Unavailable` if the records cannot say."""
        history = self._history
        fetched: dict[Lookup, Any] = {}
        with history.pinned():
            while True:
                history.fetched = fetched
                try:
                    return attempt()
                except NotInMemory as miss:
                    wanted = miss.lookups
                finally:
                    history.fetched = {}
                long = len(wanted) > 1 or wanted[0].query == "events_since"
                seconds = LONG_PATIENCE_SECONDS if long else PATIENCE_SECONDS
                fetched |= await self._read(seconds, self._archive.answers, wanted)

    def learn_keys(self) -> None:
        """See that each current day's filter is being filled, while trading goes on."""
        idle = self._learning is None or self._learning.done()
        if idle and not all(sieve.complete for sieve in self._history.forgotten.values()):
            self._learning = self._loop.create_task(self._learn())

    def stop(self) -> None:
        if self._learning is not None:
            self._learning.cancel()

    async def _learn(self) -> None:
        try:
            for day, sieve in self._history.forgotten.items():
                keys = self._archive.keys(day)
                while not sieve.complete:
                    page = await self._read(LONG_PATIENCE_SECONDS, list, islice(keys, KEYS_AT_ONCE))
                    for key in page:
                        sieve.add(key)
                    sieve.complete = len(page) < KEYS_AT_ONCE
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
