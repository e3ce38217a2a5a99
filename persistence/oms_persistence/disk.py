"""Every call that the file journal makes to the operating system, so that a test can stand in for the disk."""

import ctypes
import errno
import fcntl
import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, Protocol, TypeAlias

Mode: TypeAlias = Literal["read", "append", "create"]

_FLAGS: dict[Mode, int] = {
    "read": os.O_RDONLY,
    "append": os.O_WRONLY,
    "create": os.O_WRONLY | os.O_CREAT | os.O_TRUNC,
}
_ZEROS = bytes(64 << 10)  # The most that is written at once, since a write holds up others to the same file.
_PRIVATE_FILE = 0o600
_PRIVATE_FOLDER = 0o700
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # Linux's, which `os` does not have.


class Disk(Protocol):
    """The file operations of the journal, by descriptor. Each fails with `OSError`."""

    def open(self, path: Path, mode: Mode) -> int: ...

    def lock(self, path: Path) -> int:
        """Open a file and hold it exclusively until it is closed, or raise `BlockingIOError`."""

    def close(self, fd: int) -> None: ...

    def size(self, fd: int) -> int: ...

    def read(self, fd: int, count: int, offset: int) -> bytes: ...

    def write(self, fd: int, data: bytes) -> int:
        """Append data, and return the number of bytes written, which may be short.

        Zeros that `extend` has added since the file was opened or truncated are overwritten.
        """

    def extend(self, path: Path, count: int) -> None:
        """Add durable zeros at the very end of a file that another thread may be writing. A disk need not do so."""

    def allocate(self, fd: int, size: int) -> None:
        """Make an empty file occupy `size` bytes of the disk."""

    def truncate(self, fd: int, size: int) -> None: ...

    def sync(self, fd: int) -> None:
        """Make a file's content survive a power loss. Its name needs `sync_folder`."""

    def rename(self, source: Path, target: Path) -> None: ...

    def rename_over(self, source: Path, target: Path) -> None:
        """Rename a file if `target` exists, or else raise `FileNotFoundError`. `source` may be left, to be removed."""
        self.close(self.open(target, "read"))
        self.rename(source, target)

    def remove(self, path: Path) -> None:
        """Remove a file, if it is there."""

    def make_folder(self, path: Path) -> None:
        """Make a folder and its parents, durably, unless they are there."""

    def names(self, folder: Path) -> list[str]: ...

    def sync_folder(self, folder: Path) -> None: ...

    def free_bytes(self, folder: Path) -> int: ...


class OsDisk(Disk):
    """The real disk, through the operating system."""

    def open(self, path: Path, mode: Mode) -> int:
        fd = os.open(path, _FLAGS[mode], _PRIVATE_FILE)
        if mode == "append":
            os.lseek(fd, 0, os.SEEK_END)
        return fd

    def lock(self, path: Path) -> int:
        fd = os.open(path, os.O_RDWR | os.O_CREAT, _PRIVATE_FILE)
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(fd)
            raise
        return fd

    def close(self, fd: int) -> None:
        os.close(fd)

    def size(self, fd: int) -> int:
        return os.fstat(fd).st_size

    def read(self, fd: int, count: int, offset: int) -> bytes:
        return os.pread(fd, count, offset)

    def write(self, fd: int, data: bytes) -> int:
        return os.write(fd, data)

    def extend(self, path: Path, count: int) -> None:
        # Linux reports a failed write-back to every descriptor. Elsewhere this sync could hide one from the writer.
        if sys.platform == "linux":
            # With O_APPEND the kernel finds the end and writes there in one step, so no record can come between.
            fd = os.open(path, os.O_WRONLY | os.O_APPEND)
            try:
                while count > 0:
                    count -= os.write(fd, _ZEROS[:count])
                os.fdatasync(fd)
            finally:
                os.close(fd)

    def allocate(self, fd: int, size: int) -> None:
        if sys.platform == "darwin":
            write_all(self, fd, bytes(size))
        else:
            os.posix_fallocate(fd, 0, size)

    def truncate(self, fd: int, size: int) -> None:
        os.ftruncate(fd, size)
        os.lseek(fd, size, os.SEEK_SET)

    def sync(self, fd: int) -> None:
        if sys.platform == "darwin":
            fcntl.fcntl(fd, fcntl.F_FULLFSYNC)  # A plain fsync there stops at the drive's cache.
        else:
            os.fdatasync(fd)

    def rename(self, source: Path, target: Path) -> None:
        source.replace(target)

    def rename_over(self, source: Path, target: Path) -> None:
        # An exchange of names needs both, so it leaves no moment between finding the target and replacing it.
        renameat2 = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
        if renameat2 is not None:
            if renameat2(_AT_FDCWD, bytes(source), _AT_FDCWD, bytes(target), _RENAME_EXCHANGE) == 0:
                return
            if (code := ctypes.get_errno()) not in (errno.EINVAL, errno.ENOSYS):  # Not every file system has it.
                raise OSError(code, os.strerror(code), target)
        super().rename_over(source, target)

    def remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)

    def make_folder(self, path: Path) -> None:
        if not path.is_dir():
            self.make_folder(path.parent)
            path.mkdir(_PRIVATE_FOLDER, exist_ok=True)
            self.sync_folder(path.parent)

    def names(self, folder: Path) -> list[str]:
        return [path.name for path in folder.iterdir()]

    def sync_folder(self, folder: Path) -> None:
        fd = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(fd)
        finally:
            os.close(fd)

    def free_bytes(self, folder: Path) -> int:
        return shutil.disk_usage(folder).free


OS_DISK = OsDisk()


def read_all(disk: Disk, fd: int, count: int, offset: int) -> bytes:
    """Read `count` bytes, or fewer only at the end of the file, so that no short read has good records cut off."""
    data = b""
    while len(data) < count and (more := disk.read(fd, count - len(data), offset + len(data))):
        data += more
    return data


def write_all(disk: Disk, fd: int, data: bytes) -> None:
    while data:
        data = data[disk.write(fd, data) :]


def write_file(disk: Disk, path: Path, pieces: Iterable[bytes]) -> None:
    """Write a new file and sync it."""
    fd = disk.open(path, "create")
    try:
        for piece in pieces:
            write_all(disk, fd, piece)
        disk.sync(fd)
    finally:
        disk.close(fd)
