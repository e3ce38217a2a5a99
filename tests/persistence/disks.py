"""Disks that fail on demand: one in memory that can lose power, and a wrapper that injects faults into any disk."""

import errno
import os
from collections import defaultdict, deque
from dataclasses import dataclass, field
from itertools import count

from oms_persistence import Disk, OsDisk
from oms_persistence.segment import SECTOR_BYTES


def os_error(code):
    return OSError(code, os.strerror(code))


class Crash(BaseException):
    """The process stops here."""


@dataclass(eq=False)
class _File:
    data: bytearray = field(default_factory=bytearray)
    synced: int = 0
    """How much of `data` is sure to survive a power loss."""
    allocated: int = 0
    zeros_end: int = 0
    """Where the durable zeros end. Writes before that are in place, so their sectors reach the disk in any order."""
    written: int = 0
    """Where the next write goes."""

    def after_power_loss(self, rng):
        kept = rng.choice([self.synced, rng.randint(self.synced, self.written), self.written])
        data = self.data[:kept].ljust(max(self.zeros_end, rng.choice([kept, len(self.data)])), b"\0")
        for sector in range(self.synced - self.synced % SECTOR_BYTES, min(kept, self.zeros_end), SECTOR_BYTES):
            if rng.random() < 0.3:
                start, end = max(sector, self.synced), min(sector + SECTOR_BYTES, len(data))
                data[start:end] = bytes(end - start)
        return _File(data, len(data), self.allocated, written=len(data))

    @property
    def size(self):
        return max(len(self.data), self.allocated)


class MemoryDisk(Disk):
    """Content is durable once it is synced, and a name once its folder is. Set `capacity` to fill the disk."""

    def __init__(self, capacity=1 << 40):
        self.capacity = capacity
        self._files = {}
        self._durable_files = {}
        self._open = {}
        self._locks = {}
        self._fds = count(3)

    @property
    def used(self):
        return sum(file.size for file in list(self._files.values()))

    def kill(self):
        """The process dies: its descriptors and locks go, and all that it wrote stays."""
        self._open.clear()
        self._locks.clear()

    def crash(self, rng):
        """The power fails: unsynced names may revert, and unsynced tails be cut short, end in zeros or lack sectors."""
        self.kill()
        survivors = {}
        for path in sorted(self._files.keys() | self._durable_files.keys()):
            if file := rng.choice([self._files, self._durable_files]).get(path):
                survivors[path] = file.after_power_loss(rng)
        self._files, self._durable_files = survivors, dict(survivors)

    def open(self, path, mode):
        if mode == "create":
            self._files[path] = _File()
        if path not in self._files:
            raise os_error(errno.ENOENT)
        fd = next(self._fds)
        self._open[fd] = self._files[path]
        return fd

    def lock(self, path):
        if path in self._locks.values():
            raise os_error(errno.EWOULDBLOCK)
        fd = self.open(path, "create")
        self._locks[fd] = path
        return fd

    def close(self, fd):
        self._file(fd)
        del self._open[fd]
        self._locks.pop(fd, None)

    def size(self, fd):
        return self._file(fd).size

    def read(self, fd, count, offset):
        return bytes(self._file(fd).data[offset : offset + count])

    def write(self, fd, data):
        file = self._file(fd)
        fits = data[: len(file.data) - file.written + self.free_bytes(None)]
        if not fits:
            raise os_error(errno.ENOSPC)
        file.data[file.written : file.written + len(fits)] = fits
        file.written += len(fits)
        return len(fits)

    def extend(self, path, count):
        file, fits = self._files[path], min(count, self.free_bytes(None))
        file.data.extend(bytes(fits))
        if fits < count:
            raise os_error(errno.ENOSPC)
        file.zeros_end = len(file.data)

    def allocate(self, fd, size):
        if size > self.free_bytes(None):
            raise os_error(errno.ENOSPC)
        self._file(fd).allocated = size

    def truncate(self, fd, size):
        file = self._file(fd)
        del file.data[size:]
        file.synced, file.written = min(file.synced, size), size

    def sync(self, fd):
        file = self._file(fd)
        file.synced, file.zeros_end = file.written, min(file.zeros_end, len(file.data))

    def rename(self, source, target):
        if source not in self._files:
            raise os_error(errno.ENOENT)
        self._files[target] = self._files.pop(source)

    def remove(self, path):
        self._files.pop(path, None)

    def make_folder(self, path):
        """Folders are implied by the files' paths."""

    def names(self, folder):
        return [path.name for path in self._files if path.parent == folder]

    def sync_folder(self, folder):
        elsewhere = {path: file for path, file in self._durable_files.items() if path.parent != folder}
        self._durable_files = elsewhere | {path: file for path, file in self._files.items() if path.parent == folder}

    def free_bytes(self, folder):
        return max(0, self.capacity - self.used)

    def _file(self, fd):
        if fd not in self._open:
            raise os_error(errno.EBADF)
        return self._open[fd]


class FaultyDisk:
    """Passes calls on to another disk, but for the faults that are planned."""

    def __init__(self, disk):
        self.calls = []
        self.most_per_transfer = None
        """Makes reads and writes short."""
        self.calls_until_crash = None
        """After this many more calls, every call raises `Crash`."""
        self._disk = disk
        self._plans = defaultdict(deque)

    def fail(self, method, code, *, after=0, times=1):
        """Let `after` calls of a method through, then fail the next ones with this errno."""
        self._plans[method].extend([None] * after + [code] * times)

    def read(self, fd, count, offset):
        return self._call("read", fd, min(count, self.most_per_transfer or count), offset)

    def write(self, fd, data):
        return self._call("write", fd, data[: self.most_per_transfer])

    def __getattr__(self, method):
        return lambda *arguments: self._call(method, *arguments)

    def _call(self, method, *arguments):
        if self.calls_until_crash is not None:
            if self.calls_until_crash == 0:
                raise Crash
            self.calls_until_crash -= 1
        self.calls.append(method)
        if self._plans[method] and (code := self._plans[method].popleft()):
            raise os_error(code)
        return getattr(self._disk, method)(*arguments)


class UnsyncedDisk(OsDisk):
    """Real files, without the waits for syncs that would make a test of many writes slow."""

    def sync(self, fd):
        pass

    def sync_folder(self, folder):
        pass
