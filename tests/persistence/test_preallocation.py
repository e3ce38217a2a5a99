"""Under "fsync" the journal's records overwrite zeros that were written ahead of them."""

import asyncio
import errno
import sys
import threading
from pathlib import Path
from random import Random

import pytest

from oms_persistence import FileJournal, JournalError, OsDisk, read, verify
from oms_persistence.file_journal import SMALL_RECORD_BYTES
from oms_persistence.preallocation import MAX_STEP_BYTES, MIN_STEP_BYTES
from oms_persistence.segment import Segment, SegmentReader
from tests.persistence.disks import FaultyDisk, MemoryDisk, UnsyncedDisk
from tests.persistence.journals import MONDAY, RESERVE, TUESDAY, opened, replayed
from tests.rig import until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Zeros are written ahead on Linux only")

DATA = Path("data")
FIRST = Segment(1, MONDAY)


class HeldZerosDisk(OsDisk):
    """Adds no zeros until `free` is set."""

    def __init__(self):
        self.held, self.free, self.done = threading.Event(), threading.Event(), threading.Event()

    def extend(self, path, count):
        self.held.set()
        self.free.wait(20)
        super().extend(path, count)
        self.done.set()


class AppendOnlyDisk:
    """A stand-in that has no `extend`."""

    def __init__(self):
        self.memory = MemoryDisk()

    def __getattr__(self, method):
        if method == "extend":
            raise AttributeError(method)
        return getattr(self.memory, method)


def zeros_in(data_dir, segment=FIRST):
    content = (data_dir / "journal" / segment.name).read_bytes()
    return len(content) - len(content.rstrip(b"\0"))


def payloads(data_dir):
    return [payload for _, _, payload in read(data_dir)]


async def begin(journal, zeros):
    await journal.roll(MONDAY, [])
    await journal.append(b"first")
    await until(lambda: zeros() >= MIN_STEP_BYTES)


async def test_a_record_takes_the_place_of_zeros_and_a_clean_stop_cuts_off_the_rest(tmp_path):
    async with opened(tmp_path, "fsync") as journal:
        await begin(journal, lambda: zeros_in(tmp_path))
        await journal.append(b"second")
        assert zeros_in(tmp_path) == MIN_STEP_BYTES - 19
        assert (verify(tmp_path).size, verify(tmp_path).torn_bytes) == (65, 0)
    assert (zeros_in(tmp_path), payloads(tmp_path)) == (0, [b"first", b"second"])


async def test_a_new_segment_leaves_no_zeros_in_the_old_one_and_gets_its_own(tmp_path):
    async with opened(tmp_path, "fsync") as journal:
        await begin(journal, lambda: zeros_in(tmp_path))
        await journal.roll(TUESDAY, [])
        await journal.append(b"second")
        await until(lambda: zeros_in(tmp_path, Segment(2, TUESDAY)))
        assert (zeros_in(tmp_path), payloads(tmp_path)) == (0, [b"first", b"second"])


@pytest.mark.parametrize(("durability", "size"), [("write", 1), ("fsync", SMALL_RECORD_BYTES)])
async def test_no_zeros_are_written_without_fsync_or_for_a_burst(tmp_path, durability, size):
    disk = FaultyDisk(OsDisk())
    async with opened(tmp_path, durability, disk=disk) as journal:
        await journal.roll(MONDAY, [])
        await journal.append(b"x" * size)
    assert "extend" not in disk.calls


async def test_zeros_that_come_late_hold_up_no_record_and_overwrite_none(tmp_path):
    disk, written = HeldZerosDisk(), [b"order" * 1000] * 5
    async with opened(tmp_path, "fsync", disk=disk) as journal:
        await journal.roll(MONDAY, [])
        for payload in written:
            await journal.append(payload)
            await until(disk.held.is_set)
        disk.free.set()
        await until(disk.done.is_set)
        await journal.append(b"last")
        assert payloads(tmp_path) == [*written, b"last"]


async def test_zeros_that_come_late_do_not_reach_a_closed_segment(tmp_path):
    disk = HeldZerosDisk()
    async with opened(tmp_path, "fsync", disk=disk) as journal:
        await journal.roll(MONDAY, [])
        await journal.append(b"first")
        await until(disk.held.is_set)
        rolling = asyncio.create_task(journal.roll(TUESDAY, []))
        await asyncio.wait([rolling], timeout=0.1)
        disk.free.set()
        await rolling
    assert (disk.done.is_set(), zeros_in(tmp_path)) == (True, 0)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EIO])
async def test_zeros_that_cannot_be_written_fail_no_record_and_are_tried_again(tmp_path, code):
    disk, written = FaultyDisk(OsDisk()), []
    disk.fail("extend", code)
    async with opened(tmp_path, "fsync", disk=disk) as journal:
        await journal.roll(MONDAY, [])
        while not zeros_in(tmp_path):
            written.append(b"order" * 100)
            await journal.append(written[-1])
        assert (journal.failed, journal.on_reserve, payloads(tmp_path)) == (False, False, written)


async def test_a_stand_in_that_only_appends_still_works():
    disk = AppendOnlyDisk()
    async with opened(DATA, "fsync", disk=disk) as journal:
        await journal.roll(MONDAY, [])
        await journal.append(b"first")
        await journal.append(b"second")
    assert await replayed(DATA, disk=disk) == [b"first", b"second"]


async def test_a_reader_on_another_thread_sees_every_record_once_while_zeros_and_records_are_written(tmp_path):
    rng, stop = Random(0), threading.Event()
    written = [rng.randbytes(rng.choice([10, 700, 9000, 40_000])) for _ in range(1500)]

    def follow():
        seen, end = [], 0
        while len(seen) < len(written) and not stop.is_set():
            reader = SegmentReader(OsDisk(), tmp_path / "journal", FIRST, latest=True, start=end)
            seen += [payload for _, payload in reader]
            end = reader.end
        return seen

    def keep_verifying():
        while verify(tmp_path).records < len(written) and not stop.is_set():
            pass

    async with opened(tmp_path, "fsync", disk=UnsyncedDisk()) as journal:
        await journal.roll(MONDAY, [])
        readers = asyncio.gather(asyncio.to_thread(follow), asyncio.to_thread(keep_verifying))
        try:
            for payload in written:
                await journal.append(payload)
            seen, _ = await asyncio.wait_for(readers, 60)
        finally:
            stop.set()
        assert seen == written
        assert zeros_in(tmp_path) <= 2 * MAX_STEP_BYTES


async def test_a_power_loss_during_a_sync_needs_no_repair_whichever_sectors_reached_the_disk():
    class Unfinished(MemoryDisk):
        syncs = True

        def sync(self, fd):
            if self.syncs:
                super().sync(fd)

    gaps = 0
    for seed in range(60):
        rng, disk = Random(seed), Unfinished()
        journal, last = FileJournal(DATA, disk=disk, reserve_bytes=RESERVE), b"order" * rng.randrange(1200)
        await journal.open()
        await begin(journal, lambda disk=disk: disk.used - RESERVE)
        disk.syncs = False
        await journal.append(last)
        disk.crash(rng)
        fd = disk.open(DATA / "journal" / FIRST.name, "read")
        gaps += bytes(400) in disk.read(fd, disk.size(fd), 0).rstrip(b"\0")
        assert await replayed(DATA, disk=disk) in ([b"first"], [b"first", last])
    assert gaps


async def test_a_copy_that_the_writer_overtook_is_whole_up_to_the_offset_that_verification_names(tmp_path):
    path = tmp_path / "journal" / FIRST.name
    async with opened(tmp_path, "fsync") as journal:
        await begin(journal, lambda: zeros_in(tmp_path))
        beginning = path.read_bytes()[:1024]
        for _ in range(3):
            await journal.append(b"order" * 150)
        copy = beginning + path.read_bytes()[1024:]
    path.write_bytes(copy)
    with pytest.raises(JournalError) as raised:
        verify(tmp_path)
    path.write_bytes(copy[: raised.value.offset])
    assert await replayed(tmp_path) == [b"first"]
