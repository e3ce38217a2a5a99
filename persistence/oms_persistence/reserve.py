"""Disk space held back, so that cancels can still be journalled when the disk is full."""

import logging
from contextlib import suppress
from pathlib import Path

from oms_persistence.disk import Disk

log = logging.getLogger(__name__)

RESERVE_BYTES = 32 << 20


class Reserve:
    """A file that holds disk space, and is deleted to free it when the disk is full."""

    def __init__(self, disk: Disk, path: Path, size: int) -> None:
        self.spent = False
        self._disk = disk
        self._path = path
        self._size = size

    def take(self) -> bool:
        """Hold the space, if it can be had, and say whether it is held."""
        try:
            self.spent = not (self._is_whole() or self._allocate())
        except OSError:
            self.spent = True
            with suppress(OSError):
                self._disk.remove(self._path)
        return not self.spent

    def spend(self) -> None:
        """Free the space for the journal to use."""
        self.spent = True
        self._disk.remove(self._path)
        log.error("%s: the disk is full, and the journal is using its reserve of %d bytes", self._path, self._size)

    def _is_whole(self) -> bool:
        try:
            fd = self._disk.open(self._path, "read")
        except FileNotFoundError:
            return False
        try:
            return self._disk.size(fd) == self._size
        finally:
            self._disk.close(fd)

    def _allocate(self) -> bool:
        self._disk.remove(self._path)
        # Taking the last free bytes would fail a cancel written meanwhile, and let orders in only to stop them again.
        if self._disk.free_bytes(self._path.parent) < 2 * self._size:
            return False
        fd = self._disk.open(self._path, "create")
        try:
            self._disk.allocate(fd, self._size)
        finally:
            self._disk.close(fd)
        return True
