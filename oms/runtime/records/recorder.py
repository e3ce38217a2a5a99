"""Writes committed events to the SQLite records, a slice at a time and in another thread.

SQLite holds no interpreter lock while it works, but encoding a slice and letting go of old events do, and the thread
takes a CPU core. So the recorder gives way to a burst of orders, and makes up for it afterwards.
"""

import asyncio
import logging
from typing import Final

from msgspec import json

from oms.core.core import Core
from oms.core.values.facts import AnyEvent
from oms.errors import Unavailable
from oms.runtime import threads
from oms.runtime.committer import CommitMark
from oms_persistence import Records, RecordsError

SLICE: Final = 100
"""Events in one write. They are encoded on the loop, so this bounds how long an order can wait behind them."""
LARGE_SLICE: Final = 2000
"""Events in one write while a burst has left a long backlog.

A slice takes two turns of the loop, and must outweigh what two busy turns add.
"""
BURST: Final = 100
"""More events than this between two ticks are a burst."""
MAX_DEFERRED: Final = 200_000
"""The most events for which the recorder gives way. A burst that goes on for longer has to share the machine."""
RETRY_SECONDS: Final = 1.0
MAX_BACKLOG: Final = 500_000
"""The number of unrecorded events past which new orders are refused, since those events stay in memory."""

log = logging.getLogger(__name__)


class Recorder:
    """Copies one core's committed events to the records, and then lets the core drop the old ones from memory."""

    def __init__(self, records: Records, core: Core, committed: CommitMark) -> None:
        self.recorded = records.last_event_id
        self.fault: str | None = None
        self._committed = committed
        self._records = records
        self._core = core
        self._encoder = json.Encoder()
        self._writing: asyncio.Task[None] | None = None
        self._progress = asyncio.Event()
        self._retry_at = 0.0
        self._at_last_tick = self._at_last_lull = self.recorded
        self._target = self._awaited = 0
        """The event that the writing is to reach, and the last that a query waits for."""

    @property
    def backlog(self) -> int:
        return self._committed.last_event - self.recorded

    def tick(self) -> None:
        """Write what has been committed, unless a burst of orders is under way."""
        committed = self._committed.last_event
        if committed - self._at_last_tick <= BURST:
            self._at_last_lull = committed
        self._at_last_tick = committed
        if 0 < committed - self._at_last_lull < MAX_DEFERRED and self.backlog < MAX_DEFERRED:
            self._target = self._awaited
        else:
            self.start_writing()

    def start_writing(self) -> None:
        """Start to write all that is committed now, burst or no burst."""
        loop = asyncio.get_running_loop()
        self._target = self._committed.last_event
        if self.backlog > 0 and (self._writing is None or self._writing.done()) and loop.time() >= self._retry_at:
            self._writing = loop.create_task(self._write())

    async def catch_up(self) -> None:
        """Return once the records hold all that is committed now."""
        target = self._awaited = self._committed.last_event
        while self.recorded < target:
            self.start_writing()
            if self._writing is None or self._writing.done():
                raise Unavailable(f"the records are behind: {self.fault}", "records_unavailable")
            await self._progress.wait()

    async def stop(self) -> None:
        self._target = self._awaited
        if self._writing is not None:
            await asyncio.shield(self._writing)

    async def _write(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            while events := self._next_slice():
                await threads.RECORDING.run(self._records.add, self._encoder.encode(events))
                self.recorded, self.fault = events[-1].id, None
                self._core.trim_history(self.recorded)
                self._signal_progress()
        except RecordsError as error:
            if self.fault is None:
                log.error("%s", error)
            self.fault, self._retry_at = str(error), loop.time() + RETRY_SECONDS
        finally:
            self._signal_progress()

    def _next_slice(self) -> list[AnyEvent] | None:
        in_burst = self._at_last_tick > self._at_last_lull
        size = LARGE_SLICE if in_burst and self.backlog > 2 * LARGE_SLICE else SLICE
        return self._core.events_after(self.recorded, self._target, size)

    def _signal_progress(self) -> None:
        self._progress.set()
        self._progress.clear()
