"""A thread for the syncs that the event loop waits for. An executor's hand-over takes about as long as such a sync."""

import ctypes
import threading
from collections.abc import Callable
from queue import SimpleQueue
from time import monotonic
from typing import Final

BACK_OFF_FACTOR: Final = 50
"""Polling that has lost the core to other work is left off for this many times as long as the core was lost."""

_sched_yield: Final = ctypes.CDLL(None).sched_yield
"""Unlike that of `os` in Python 3.11, this lets go of the GIL, which the other thread needs."""


class Sync:
    """One sync, which is handed to the thread."""

    def __init__(self, work: Callable[[], None]) -> None:
        self.error: BaseException | None = None
        self.unfinished = threading.Lock()
        self.unfinished.acquire()
        self._work = work

    def run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self.error = error
        self.unfinished.release()

    def finish(self) -> None:
        """Wait for as long as the sync takes, and raise what it raised."""
        with self.unfinished:
            if self.error is not None:
                raise self.error


class SyncThread:
    """Runs syncs in turn, on a thread that lasts from the first of them until `stop`."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Sync | None] | None = None
        """It holds one at most, since the journal takes one append at a time."""
        self._poll_after = 0.0

    def start(self, work: Callable[[], None]) -> Sync:
        if self._queue is None:
            queue: SimpleQueue[Sync | None] = SimpleQueue()
            threading.Thread(target=_serve, args=[queue], name="oms journal sync", daemon=True).start()
            self._queue = queue
        sync = Sync(work)
        self._queue.put(sync)
        return sync

    def succeeds_within(self, sync: Sync, seconds: float) -> bool:
        """Wait for a sync for a bounded time. If this is false, `Sync.finish` gives the outcome.

        It polls, since sleeping and waking add a fifth to a quick sync. But on a busy core each poll can hand a whole
        time slice to other work, so there it sleeps.
        """
        now = monotonic()
        deadline = now + seconds
        while self._poll_after <= now < deadline and sync.unfinished.locked():
            _sched_yield()
            earlier, now = now, monotonic()
            if now - earlier > seconds:
                self._poll_after = now + BACK_OFF_FACTOR * (now - earlier)
        if not sync.unfinished.acquire(True, max(0.0, deadline - now)):
            return False
        sync.unfinished.release()
        return sync.error is None

    def stop(self) -> None:
        if self._queue is not None:
            self._queue.put(None)
            self._queue = None


def _serve(queue: "SimpleQueue[Sync | None]") -> None:
    while (sync := queue.get()) is not None:
        sync.run()
