"""Compresses the segments that the records have finished with, on a thread of the records process."""

from collections import deque
from pathlib import Path
from threading import Event, Thread
from typing import Final

from oms_persistence import JournalError, compress
from oms_persistence.segment import Segment
from oms_persistence.tail import FileTail

MAX_WARNINGS: Final = 100


class Compressor:
    """Compresses closed segments, oldest first. One that cannot be done now is tried again after the next is closed."""

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._before = Segment(0, "")
        self._done: set[Segment] = set()
        self._due = Event()
        self._warnings: deque[str] = deque(maxlen=MAX_WARNINGS)
        Thread(target=self._work, name="compressor", daemon=True).start()

    def compress_before(self, segment: Segment) -> None:
        if segment > self._before:
            self._before = segment
            self._due.set()

    def take_warnings(self) -> list[str]:
        return [self._warnings.popleft() for _ in range(len(self._warnings))]

    def _work(self) -> None:
        while self._due.wait():
            self._due.clear()
            try:
                segments = FileTail(self._data_dir).segments()
            except JournalError:
                continue  # The indexer reads the same folder, and reports it.
            self._done = {segment for segment in segments if segment in self._done or self._compress(segment)}

    def _compress(self, segment: Segment) -> bool:
        """Whether the segment needs no further try."""
        try:
            return segment < self._before and compress(self._data_dir, segment)
        except JournalError as error:
            self._warnings.append(f"A segment stays uncompressed: {error}")
            return True
