"""A thread for the syncs that the event loop waits for. An executor's hand-over takes about as long as such a sync."""

import threading
from collections.abc import Callable
from queue import SimpleQueue


class Sync:
    """One sync, which is handed to the thread."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work = work
        self._error: BaseException | None = None
        self._unfinished = threading.Lock()
        self._unfinished.acquire()

    def run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self._error = error
        self._unfinished.release()

    def succeeds_within(self, seconds: float) -> bool:
        """Wait for a bounded time. If this is false, `finish` gives the outcome."""
        if not self._unfinished.acquire(True, seconds):
            return False
        self._unfinished.release()
        return self._error is None

    def finish(self) -> None:
        """Wait for as long as the sync takes, and raise what it raised."""
        with self._unfinished:
            if self._error is not None:
                raise self._error


class SyncThread:
    """Runs syncs in turn, on a thread that lasts from the first of them until `stop`."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Sync | None] | None = None
        """It holds one at most, since the journal takes one append at a time."""

    def start(self, work: Callable[[], None]) -> Sync:
        if self._queue is None:
            queue: SimpleQueue[Sync | None] = SimpleQueue()
            threading.Thread(target=_serve, args=[queue], name="oms journal sync", daemon=True).start()
            self._queue = queue
        sync = Sync(work)
        self._queue.put(sync)
        return sync

    def stop(self) -> None:
        if self._queue is not None:
            self._queue.put(None)
            self._queue = None


def _serve(queue: "SimpleQueue[Sync | None]") -> None:
    while (sync := queue.get()) is not None:
        sync.run()
