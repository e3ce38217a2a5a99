"""The journal as append-only files in a data folder."""

import asyncio
import errno
import logging
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import get_args

from oms_persistence.disk import OS_DISK, Disk, write_all
from oms_persistence.folder import Folder
from oms_persistence.journal import MAX_PAYLOAD_BYTES, Durability, Journal, JournalError
from oms_persistence.reserve import RESERVE_BYTES, Reserve
from oms_persistence.segment import READ_BYTES, RECORD_OVERHEAD, Segment, checkpoint_end, encode_record

log = logging.getLogger(__name__)

_CLOSED = -1
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class FileJournal(Journal):
    """A journal in a data folder. Whatever waits for the disk does so on threads of the journal's own."""

    def __init__(
        self,
        data_dir: Path | str,
        durability: Durability = "fsync",
        *,
        disk: Disk = OS_DISK,
        reserve_bytes: int = RESERVE_BYTES,
    ) -> None:
        if durability not in get_args(Durability):
            raise ValueError(f'durability is "fsync" or "write", not {durability!r}')
        self._syncs_appends = durability == "fsync"
        self._disk = disk
        self._writer = ThreadPoolExecutor(1, "oms journal")
        self._helpers = ThreadPoolExecutor(3, "oms journal helper")
        """The threads for replays, flushes and the reserve, none of which may hold up a commit."""
        self._folder = Folder(disk, Path(data_dir))
        self._reserve = Reserve(disk, self._folder.path / "reserve", reserve_bytes)
        self._lock = self._fd = _CLOSED
        self._segment: Segment | None = None
        self._checkpoint_end = self._end = 0
        self._failure: JournalError | None = None
        self._writing: asyncio.Future[None] | None = None
        self._replenishing: asyncio.Future[bool] | None = None
        self._flushing: asyncio.Future[None] | None = None

    @property
    def source(self) -> str:
        return str(self._folder.data_dir)

    @property
    def empty(self) -> bool:
        return self._segment is None

    @property
    def segment_bytes(self) -> int:
        return self._end - self._checkpoint_end

    @property
    def failed(self) -> bool:
        return self._failure is not None

    @property
    def on_reserve(self) -> bool:
        return self._reserve.spent

    async def open(self) -> None:
        if self._lock != _CLOSED:
            raise RuntimeError("The journal is already open")
        self._loop = asyncio.get_running_loop()
        self._done: asyncio.Future[None] = self._loop.create_future()
        self._done.set_result(None)
        await self._off_loop(self._open)

    async def close(self) -> None:
        while outstanding := [w for w in (self._writing, self._replenishing, self._flushing) if w and not w.done()]:
            await asyncio.wait(outstanding)
        if self._lock != _CLOSED:
            await self._off_loop(self._close)

    async def replay(self, everything: bool = False) -> AsyncIterator[bytes]:
        self._require_open()
        segments = self._folder.segments()
        records = chain.from_iterable(self._folder.readers(segments if everything else segments[-1:]))
        while payloads := await self._loop.run_in_executor(self._helpers, _next_payloads, records):
            for payload in payloads:
                yield payload

    def append(self, payload: bytes) -> asyncio.Future[None]:
        self._require_writable()
        if self._segment is None:
            raise RuntimeError("The journal has no segment until its first roll")
        self._require_within_limit(payload)
        record = encode_record(payload)
        try:
            self._write(record)
        except OSError as error:
            raise self._undo_write(error) from error
        if self._syncs_appends:
            return self._off_loop(partial(self._sync, self._end + len(record), record))
        self._end += len(record)
        return self._done

    async def roll(self, day: str, checkpoint: Iterable[bytes]) -> None:
        self._require_writable()
        segment = Segment(self._segment.number + 1 if self._segment else 1, day)
        segment.check()
        payloads = list(checkpoint)
        for payload in payloads:
            self._require_within_limit(payload)
        await self._off_loop(partial(self._roll, segment, payloads))

    async def flush(self) -> None:
        self._require_open()
        if self._segment is not None and not self._syncs_appends:
            self._flushing = self._loop.run_in_executor(self._helpers, self._flush)
            await asyncio.shield(self._flushing)

    async def replenish(self) -> bool:
        self._require_open()
        if not self._reserve.spent:
            return True
        if self._replenishing is None or self._replenishing.done():
            self._replenishing = self._loop.run_in_executor(self._helpers, self._reserve.take)
        return await asyncio.shield(self._replenishing)

    def _off_loop(self, work: Callable[[], None]) -> asyncio.Future[None]:
        """Run blocking work on the writer's thread."""
        # Shielded, because a thread cannot be cancelled: `close` must still be able to wait for it.
        self._writing = self._loop.run_in_executor(self._writer, work)
        return asyncio.shield(self._writing)

    def _require_open(self) -> None:
        if self._lock == _CLOSED:
            raise JournalError(self._folder.path, cause="the journal is closed", fix="Open it first")

    def _require_writable(self) -> None:
        self._require_open()
        if self._failure is not None:
            raise self._failure.with_traceback(None)
        if self._writing is not None and not self._writing.done():
            raise RuntimeError("The journal takes one append or roll at a time")

    def _require_within_limit(self, payload: bytes) -> None:
        if len(payload) > MAX_PAYLOAD_BYTES:
            cause = f"a record of {len(payload)} bytes is over the limit of {MAX_PAYLOAD_BYTES}"
            raise JournalError(self._path, self._end, cause=cause, fix="Write it as several records")

    @property
    def _path(self) -> Path:
        return self._folder.path / self._segment.name if self._segment else self._folder.path

    def _open(self) -> None:
        self._segment, self._failure, self._checkpoint_end, self._end = None, None, 0, 0
        try:
            self._lock = self._folder.lock()
            self._folder.discard_drafts()
            if segments := self._folder.checked_segments():
                self._resume(segments[-1])
        except OSError as error:
            self._release()
            cause = f"the journal cannot be opened ({error.strerror})"
            fix = "Check the data folder's permissions, its free space and the disk"
            raise JournalError(error.filename or self._path, cause=cause, fix=fix) from error
        except BaseException:
            self._release()
            raise
        if not self._reserve.take():
            log.error("%s: the disk has no room for the journal's reserve", self._folder.path)

    def _resume(self, segment: Segment) -> None:
        """Check the latest segment, cut off a torn tail, and open it to append."""
        (reader,) = self._folder.readers([segment])
        reader.check()
        if reader.compressed:  # Someone has discarded the segments after it.
            self._folder.decompress(segment, reader)
        self._segment, self._checkpoint_end, self._end = segment, reader.checkpoint_end, reader.end
        self._fd = self._disk.open(reader.path, "append")
        if reader.size > reader.end:
            self._disk.truncate(self._fd, reader.end)
        if torn := reader.torn_bytes:
            log.warning("%s, offset %d: cut off an unfinished last record of %d bytes", reader.path, reader.end, torn)
        # The last process may have died between a write and its sync, and what we replay we act on.
        self._disk.sync(self._fd)
        self._folder.confirm(segment)

    def _write(self, record: bytes) -> None:
        try:
            write_all(self._disk, self._fd, record)
        except OSError as error:
            if error.errno not in _DISK_FULL or self._reserve.spent:
                raise
            self._reserve.spend()
            self._disk.truncate(self._fd, self._end)
            write_all(self._disk, self._fd, record)

    def _undo_write(self, error: OSError) -> JournalError:
        try:
            self._disk.truncate(self._fd, self._end)
        except OSError:
            # Another record after the half one would turn a torn tail into damage.
            return self._fail("a half-written record could not be removed", error)
        return JournalError(self._path, self._end, cause=f"the write failed ({error.strerror})", fix=_remedy(error))

    def _sync(self, end: int, record: bytes | None = None) -> None:
        try:
            self._disk.sync(self._fd)
        except OSError as error:
            # The kernel may have dropped the pages and cleared the error, so a second sync would prove nothing.
            if error.errno in _DISK_FULL and record is not None and self._write_on_reserve(record):
                self._end = end
                return
            self._cut_back()
            raise self._fail("the sync failed", error) from error
        self._end = end

    def _write_on_reserve(self, record: bytes) -> bool:
        """Spend the reserve and write the record again, after a sync that found the disk full.

        Some file systems find it full only then. No earlier record is at risk.
        """
        if self._reserve.spent:
            return False
        try:
            self._reserve.spend()
            self._disk.truncate(self._fd, self._end)
            write_all(self._disk, self._fd, record)
            self._disk.sync(self._fd)
        except OSError:
            return False
        return True

    def _flush(self) -> None:
        try:
            self._disk.sync(self._fd)
        except OSError as error:
            raise self._fail("the sync failed", error) from error

    def _cut_back(self) -> None:
        """Truncate the segment to its last committed record."""
        with suppress(OSError):  # The journal has failed already, and `close` tries once more.
            self._disk.truncate(self._fd, self._end)
            self._disk.sync(self._fd)

    def _fail(self, cause: str, error: OSError) -> JournalError:
        fix = f"{_remedy(error)}; nothing more is written until the journal is opened again"
        self._failure = JournalError(self._path, self._end, cause=f"{cause} ({error.strerror})", fix=fix)
        return self._failure

    def _roll(self, segment: Segment, checkpoint: list[bytes]) -> None:
        path = self._folder.path / segment.name
        if self._segment and not self._syncs_appends:
            self._sync(self._end)
        try:
            self._folder.draft(segment, checkpoint)
        except OSError as error:
            self._folder.discard_drafts()
            cause = f"the new segment cannot be written ({error.strerror})"
            raise JournalError(path, cause=cause, fix=_remedy(error)) from error
        try:
            self._folder.publish(segment)
            fd = self._disk.open(path, "append")
        except OSError as error:
            # Either segment may be the latest after a crash, so neither can safely take another record.
            raise self._fail(f"{segment.name} could not be put in place", error) from error
        self._close_quietly(self._fd)
        end = checkpoint_end(checkpoint)
        self._fd, self._segment, self._checkpoint_end, self._end = fd, segment, end, end

    def _close(self) -> None:
        try:
            if self._segment and self._failure:
                self._cut_back()
            elif self._segment and not self._syncs_appends:
                self._sync(self._end)
        finally:
            self._release()

    def _release(self) -> None:
        fd, lock, self._fd, self._lock = self._fd, self._lock, _CLOSED, _CLOSED
        self._close_quietly(fd)
        self._close_quietly(lock)

    def _close_quietly(self, fd: int) -> None:
        if fd != _CLOSED:
            with suppress(OSError):  # Its content was synced, or the failure reported, before now.
                self._disk.close(fd)


def _remedy(error: OSError) -> str:
    return "Free some space on the disk" if error.errno in _DISK_FULL else "Check the disk and the kernel's log"


def _next_payloads(records: Iterator[tuple[int, bytes]]) -> list[bytes]:
    payloads, size = [], 0
    for _, payload in records:
        payloads.append(payload)
        size += len(payload) + RECORD_OVERHEAD
        if size >= READ_BYTES:
            break
    return payloads
