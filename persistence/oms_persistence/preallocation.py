"""Zeros written ahead of the journal's records, so that syncing a record changes none of the file's metadata."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Final

from oms_persistence.disk import Disk

MIN_STEP_BYTES: Final = 4 << 10
MAX_STEP_BYTES: Final = 1 << 20
"""A step is as long as the segment's records so far, within these bounds, so an idle gateway holds few zeros."""


class Preallocator:
    """Extends the latest segment with zeros, a step at a time.

    The writer neither waits for this nor relies on it. Zeros are only ever added at the end of the file, so they
    cannot land on a record, and a record that finds too few of them makes the file longer itself.
    """

    def __init__(self, disk: Disk) -> None:
        self.due = 0
        """The offset at which the writer should `plan` the next step."""
        self._disk = disk
        self._zeros_end = 0
        self._step: tuple[Path, int] | None = None
        self._lock = threading.Lock()

    def plan(self, path: Path, end: int, segment_bytes: int) -> bool:
        """Plan a step for a segment whose records reach `end`, and say whether there is now one to `take`."""
        if self._step is not None:
            return False
        count = min(max(segment_bytes, MIN_STEP_BYTES), MAX_STEP_BYTES)
        self._step = path, count
        self._zeros_end = max(self._zeros_end, end) + count
        self.due = self._zeros_end - count // 2
        return True

    def take(self) -> None:
        """Take the planned step. This blocks."""
        # A full or failing disk is left for the writer to meet, which knows what to do about it.
        with self._lock, suppress(OSError):
            try:
                if self._step is not None and hasattr(self._disk, "extend"):
                    self._disk.extend(*self._step)
            finally:
                self._step = None

    def reset(self) -> None:
        """Wait for a step that is under way, and drop one that is planned, so that the zeros can be cut off."""
        with self._lock:
            self._step, self._zeros_end, self.due = None, 0, 0
