"""The journal as files in a data folder."""

import asyncio
import errno
import logging
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from time import monotonic
from typing import Any, Final, get_args

from oms_persistence.disk import OS_DISK, Disk, OsDisk, write_all
from oms_persistence.folder import Folder
from oms_persistence.journal import MAX_PAYLOAD_BYTES, Durability, Journal, JournalError
from oms_persistence.preallocation import Preallocator
from oms_persistence.reserve import RESERVE_BYTES, Reserve
from oms_persistence.segment import READ_BYTES, RECORD_OVERHEAD, Segment, checkpoint_end, encode_record
from oms_persistence.sync_thread import SyncThread

log = logging.getLogger(__name__)

SMALL_RECORD_BYTES: Final = 16 << 10
"""A larger record is part of a burst. The loop then has better to do than wait, and zeros would double the writing."""
QUICK_SYNC_SECONDS: Final = 0.0005
MAX_SYNC_WAIT_SECONDS: Final = 0.001
"""The longest that the event loop waits for a small record's sync, which it does only if the last sync was quick."""

_CLOSED: Final = -1
_DISK_FULL: Final = (errno.ENOSPC, errno.EDQUOT)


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
        self._helpers = ThreadPoolExecutor(4, "oms journal helper")
        """The threads for replays, flushes, zeros and the reserve, none of which may hold up a commit."""
        self._sync_thread = SyncThread()
        self._quick_seconds = QUICK_SYNC_SECONDS if isinstance(disk, OsDisk) else 0.0
        """No sync of a simulated disk counts as quick, since real time must not steer a simulation."""
        self._last_sync_quick = False
        self._preallocator = Preallocator(disk)
        self._folder = Folder(disk, Path(data_dir))
        self._reserve = Reserve(disk, self._folder.path / "reserve", reserve_bytes)
        self._lock = self._fd = _CLOSED
        self._segment: Segment | None = None
        self._checkpoint_end = self._end = 0
        self._failure: JournalError | None = None
        self._writing: asyncio.Future[None] | None = None
        self._replenishing: asyncio.Future[bool] | None = None
        self._flushing: asyncio.Future[None] | None = None
        self._extending: asyncio.Future[None] | None = None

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
        while outstanding := self._outstanding():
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
        idle = self._writing is None and self._failure is None and self._fd != _CLOSED
        if not idle or len(payload) > MAX_PAYLOAD_BYTES:
            self._require_appendable(payload)
        record = encode_record(payload)
        try:
            written = self._disk.write(self._fd, record)
            if written < len(record):
                write_all(self._disk, self._fd, record[written:])
        except OSError as error:
            self._recover_write(record, error)
        if self._syncs_appends:
            return self._sync_record(record)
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

    def _sync_record(self, record: bytes) -> asyncio.Future[None]:
        """Have a written record synced on another thread, so that a slow disk cannot stop the event loop."""
        end = self._end + len(record)
        work = partial(self._sync, end, record)
        if len(record) > SMALL_RECORD_BYTES:
            return self._off_loop(work)
        synced = self._wait_briefly(work) if self._last_sync_quick else self._off_loop(work)
        if end >= self._preallocator.due and not self._reserve.spent:
            self._preallocate(end)
        return synced

    def _wait_briefly(self, work: Callable[[], None]) -> asyncio.Future[None]:
        """Wait for a sync that should be quick, which spares the loop two turns. A slow one goes on without it."""
        sync = self._sync_thread.start(work)
        try:
            if self._sync_thread.succeeds_within(sync, MAX_SYNC_WAIT_SECONDS):
                return self._done
        except BaseException:  # From a signal's handler. The next write must still wait its turn.
            self._off_loop(sync.finish)
            raise
        return self._off_loop(sync.finish)

    def _preallocate(self, end: int) -> None:
        if self._preallocator.plan(self._path, end, end - self._checkpoint_end):
            self._extending = self._loop.run_in_executor(self._helpers, self._preallocator.take)

    def _outstanding(self) -> list[asyncio.Future[Any]]:
        futures = self._writing, self._replenishing, self._flushing, self._extending
        return [future for future in futures if future is not None and not future.done()]

    def _off_loop(self, work: Callable[[], None]) -> asyncio.Future[None]:
        """Run blocking work on the writer's thread."""
        # Shielded, because a thread cannot be cancelled: `close` must still be able to wait for it.
        self._writing = self._loop.run_in_executor(self._writer, work)
        if self._writing.done():
            self._writing.result()  # Callers take a future that is done already for a success.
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
        self._writing = None

    def _require_appendable(self, payload: bytes) -> None:
        self._require_writable()
        if self._segment is None:
            raise RuntimeError("The journal has no segment until its first roll")
        self._require_within_limit(payload)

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

    def _recover_write(self, record: bytes, error: OSError) -> None:
        """Write a record again on the reserve if it found the disk full. Otherwise take it back and raise."""
        if error.errno not in _DISK_FULL or self._reserve.spent:
            raise self._undo_write(error) from error
        try:
            self._reserve.spend()
            self._disk.truncate(self._fd, self._end)
            write_all(self._disk, self._fd, record)
        except OSError as again:
            raise self._undo_write(again) from again

    def _undo_write(self, error: OSError) -> JournalError:
        try:
            self._disk.truncate(self._fd, self._end)
        except OSError:
            # Another record after the half one would turn a torn tail into damage.
            return self._fail("a half-written record could not be removed", error)
        return JournalError(self._path, self._end, cause=f"the write failed ({error.strerror})", fix=_remedy(error))

    def _sync(self, end: int, record: bytes | None = None) -> None:
        began = monotonic()
        try:
            self._disk.sync(self._fd)
        except OSError as error:
            # The kernel may have dropped the pages and cleared the error, so a second sync would prove nothing.
            if error.errno in _DISK_FULL and record is not None and self._write_on_reserve(record):
                self._end = end
                return
            with suppress(OSError):  # The journal has failed already, and `close` tries once more.
                self._cut_back()
            raise self._fail("the sync failed", error) from error
        self._last_sync_quick = monotonic() - began < self._quick_seconds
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
        """Truncate the segment to its last committed record, without the zeros after it."""
        self._preallocator.reset()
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
            if self._segment and self._syncs_appends:
                self._cut_back()  # So that zeros at the end of a closed segment can only be damage.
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
            if self._segment and (self._failure or self._syncs_appends):
                with suppress(OSError):  # Every committed record is synced, or the failure has been reported.
                    self._cut_back()
            elif self._segment:
                self._sync(self._end)
        finally:
            self._release()

    def _release(self) -> None:
        self._sync_thread.stop()
        self._last_sync_quick = False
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
