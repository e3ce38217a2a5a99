"""A closed segment is compressed under its own name, and reads as it did."""

import errno
from contextlib import suppress
from itertools import count
from pathlib import Path
from random import Random

import pytest

from oms_persistence import CheckpointPayload, FileStore, JournalError, OsDisk, compress, read, verify
from oms_persistence.blocks import BLOCK_BYTES
from oms_persistence.reserve import RESERVE_BYTES
from oms_persistence.segment import Segment, SegmentReader
from tests.persistence.disks import Crash, FaultyDisk, MemoryDisk
from tests.persistence.journals import MONDAY, TUESDAY, opened, replayed

DATA = Path("data")
FIRST, SECOND = Segment(1, MONDAY), Segment(2, TUESDAY)
ORDERS = [b"order %d " % number * 300 for number in range(200)] + [b"", b"large" * BLOCK_BYTES, b"last"]


async def two_segments(data_dir, appends=ORDERS, **options):
    async with opened(data_dir, **options) as journal:
        await journal.roll(MONDAY, [b"state"])
        for payload in appends:
            await journal.append(payload)
        await journal.roll(TUESDAY, [b"later state"])
    return data_dir / "journal" / FIRST.name


def files(data_dir):
    return {path.name: path.read_bytes() for path in (data_dir / "journal").iterdir()}


async def test_a_compressed_segment_is_smaller_and_reads_as_it_did(tmp_path):
    def seen():
        records = [(*record, isinstance(record[2], CheckpointPayload)) for record in read(tmp_path)]
        return records, verify(tmp_path), FileStore(tmp_path).size(), files(tmp_path).keys()

    path = await two_segments(tmp_path)
    before, size = seen(), path.stat().st_size
    assert compress(tmp_path, FIRST)
    assert path.stat().st_size < size / 10
    assert path.stat().st_mode & 0o777 == 0o600
    assert seen() == before
    assert await replayed(tmp_path, everything=True) == [b"state", *ORDERS, b"later state"]


async def test_reading_a_compressed_segment_resumes_at_the_same_offsets(tmp_path):
    path = await two_segments(tmp_path)
    records, end = [record[1:] for record in read(tmp_path)][:-1], path.stat().st_size
    compress(tmp_path, FIRST)
    for index, start in [(1, records[1][0]), (150, records[150][0]), (-1, records[-1][0]), (len(records), end)]:
        reader = SegmentReader(OsDisk(), path.parent, FIRST, latest=False, start=start)
        assert (list(reader), reader.end) == (records[index:], end)


async def test_a_reader_that_began_before_the_compression_reads_to_the_end(tmp_path):
    await two_segments(tmp_path)
    records = read(tmp_path)
    next(records)
    compress(tmp_path, FIRST)
    assert [payload for _, _, payload in records] == [*ORDERS, b"later state"]


async def test_the_latest_segment_and_one_that_is_compressed_already_are_left_alone(tmp_path):
    await two_segments(tmp_path)
    compress(tmp_path, FIRST)
    before = files(tmp_path)
    assert (compress(tmp_path, FIRST), compress(tmp_path, SECOND)) == (True, False)
    assert files(tmp_path) == before


async def test_only_one_process_compresses_at_a_time(tmp_path):
    await two_segments(tmp_path)
    before, lock = files(tmp_path), OsDisk().lock(tmp_path / "compression.lock")
    assert not compress(tmp_path, FIRST)
    OsDisk().close(lock)
    assert files(tmp_path) == before


@pytest.mark.parametrize("when", ["lock", "free_bytes", "sync", "rename_over"])
async def test_a_segment_that_is_archived_meanwhile_is_not_brought_back(tmp_path, monkeypatch, when):
    path, disk = await two_segments(tmp_path), OsDisk()
    original, call = path.read_bytes(), getattr(disk, when)

    def archive_first(*arguments):
        path.rename(tmp_path / "archived")
        return call(*arguments)

    monkeypatch.setattr(disk, when, archive_first)
    assert compress(tmp_path, FIRST, disk=disk)
    assert files(tmp_path).keys() == {SECOND.name, "reserve"}
    assert (tmp_path / "archived").read_bytes() == original


async def test_compression_waits_rather_than_use_the_space_that_cancels_need():
    disk = MemoryDisk()
    await two_segments(DATA, disk=disk)
    used = disk.used
    disk.capacity = used + RESERVE_BYTES
    assert (compress(DATA, FIRST, disk=disk), disk.used) == (False, used)
    disk.capacity += used
    assert compress(DATA, FIRST, disk=disk)
    assert disk.used < used


@pytest.mark.parametrize("method", ["write", "sync", "rename_over"])
async def test_a_compression_that_fails_leaves_the_files_as_they_were(tmp_path, method):
    await two_segments(tmp_path)
    before, disk = files(tmp_path), FaultyDisk(OsDisk())
    disk.fail(method, errno.ENOSPC)
    with pytest.raises(JournalError, match=r"cannot be compressed \(No space left"):
        compress(tmp_path, FIRST, disk=disk)
    assert files(tmp_path) == before


async def test_a_copy_that_does_not_read_back_is_not_put_in_place(tmp_path):
    class Garbling(OsDisk):
        def write(self, fd, data):
            return super().write(fd, data.replace(b"order", b"ORDER"))

    await two_segments(tmp_path)
    before = files(tmp_path)
    with pytest.raises(JournalError, match="the compressed copy differs"):
        compress(tmp_path, FIRST, disk=Garbling())
    assert files(tmp_path) == before


async def test_a_damaged_segment_is_not_compressed(tmp_path):
    path = await two_segments(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"last", b"lost"))
    before = files(tmp_path)
    with pytest.raises(JournalError, match="a record fails its checksum"):
        compress(tmp_path, FIRST)
    assert files(tmp_path) == before


async def test_a_power_loss_at_any_step_leaves_the_segment_whole():
    for step in count():
        for seed in range(4):
            memory, done = MemoryDisk(), False
            await two_segments(DATA, [b"order"], disk=memory)
            disk = FaultyDisk(memory)
            disk.calls_until_crash = step
            with suppress(Crash):
                done = compress(DATA, FIRST, disk=disk)
            memory.crash(Random(step * 4 + seed))
            assert await replayed(DATA, everything=True, disk=memory) == [b"state", b"order", b"later state"]
            assert compress(DATA, FIRST, disk=memory)
            assert sorted(memory.names(DATA / "journal")) == [FIRST.name, SECOND.name, "reserve"]
        if done:
            break


async def test_a_changed_byte_or_a_cut_anywhere_in_a_compressed_segment_is_damage(tmp_path):
    path = await two_segments(tmp_path, [b"order" * 20])
    compress(tmp_path, FIRST)
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(JournalError, match=f"{FIRST.name}, offset "):
                verify(tmp_path)


async def test_a_compressed_segment_that_is_made_the_latest_again_takes_more_records(tmp_path):
    path = await two_segments(tmp_path)
    original = path.read_bytes()
    compress(tmp_path, FIRST)
    path.with_name(SECOND.name).unlink()
    (tmp_path / "journal.latest").write_text(FIRST.name)
    async with opened(tmp_path) as journal:
        assert path.read_bytes() == original
        await journal.append(b"more")
    assert await replayed(tmp_path) == [b"state", *ORDERS, b"more"]
