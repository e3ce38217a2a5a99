"""Tells the records process how far the journal is committed, and keeps track of how far the records have got."""

import asyncio
import logging
from typing import Final

from oms.core.core import Core
from oms.errors import Unavailable
from oms.runtime.committer import CommitMark
from oms.runtime.records.process import Indexing
from oms_persistence import JournalError, RecordsError

FULL_BATCH: Final = 1000
"""Enough events for a batch to be cheap. With this many waiting, the next batch does not wait for a tick."""
TRIM_EVENTS: Final = 2000
"""The most events that are dropped from memory in one turn of the loop."""
RETRY_SECONDS: Final = 1.0
IDLE_SECONDS: Final = 1.0
"""How often the process is asked even with nothing to record, so that its end is noticed."""
MAX_BACKLOG: Final = 500_000
"""The number of unrecorded events past which new orders are refused, since those events stay in memory."""

log = logging.getLogger(__name__)


class Recorder:
    """Has one core's committed events recorded, and then lets the core drop the old ones from memory."""

    def __init__(self, indexing: Indexing, recorded: int, core: Core, committed: CommitMark) -> None:
        self.recorded = recorded
        self.fault: str | None = None
        self._indexing = indexing
        self._core = core
        self._committed = committed
        self._loop = asyncio.get_running_loop()
        self._recording: asyncio.Task[None] | None = None
        self._progress = asyncio.Event()
        self._stopped = False
        self._retry_at = 0.0
        self._idle_until = self._loop.time() + IDLE_SECONDS
        self._target = 0
        """The last event that a tick or a query has asked for."""

    @property
    def backlog(self) -> int:
        return max(self._committed.last_event - self.recorded, 0)

    def tick(self) -> None:
        """Start to record all that is committed now."""
        self._target, now = self._committed.last_event, self._loop.time()
        due = now >= self._retry_at and (self.backlog > 0 or now >= self._idle_until)
        if due and self._recording is None and not self._stopped:
            self._recording = self._loop.create_task(self._record())

    async def catch_up(self) -> None:
        """Return once the records hold all that is committed now. Raises `Unavailable` if they cannot get there."""
        target = self._committed.last_event
        while self.recorded < target:
            if self._target < target or self._recording is None:
                self.tick()
            if self._recording is None:
                reason = self.fault or "the gateway is stopping or starting again"
                raise Unavailable(f"the records are behind: {reason}", "records_unavailable")
            await self._progress.wait()

    async def stop(self) -> None:
        """Ask for no more batches, and leave the process to the next recorder."""
        self._stopped = True
        if (recording := self._recording) is not None:
            recording.cancel()
            await asyncio.wait([recording])
            self._recording = None
            self._signal_progress()

    async def _record(self) -> None:
        try:
            while True:
                self.recorded = await self._indexing.advance(self._committed.last_event)
                self.fault, self._idle_until = None, self._loop.time() + IDLE_SECONDS
                self._signal_progress()
                await self._trim()
                if self.recorded >= self._target and self.backlog < FULL_BATCH:
                    return
        except Exception as error:  # Whatever is wrong with the records, trading goes on.
            if str(error) != self.fault:
                log.error("%s", error, exc_info=None if isinstance(error, RecordsError | JournalError) else error)
            self.fault, self._retry_at = str(error), self._loop.time() + RETRY_SECONDS
        finally:
            self._recording = None
            self._signal_progress()

    async def _trim(self) -> None:
        core = self._core
        while core.recent_events and (step := core.recent_events[0].id + TRIM_EVENTS) < self.recorded:
            core.trim_history(step)
            if core.recent_events[0].id <= step:  # Memory keeps the rest anyway.
                break
            await asyncio.sleep(0)
        core.trim_history(self.recorded)

    def _signal_progress(self) -> None:
        self._progress.set()
        self._progress.clear()
