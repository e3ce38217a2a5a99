import asyncio
import errno
from contextlib import suppress
from itertools import count
from pathlib import Path
from random import Random

import pytest

from oms_persistence import FileJournal, JournalError, OsDisk, read, verify
from tests.persistence.disks import Crash, FaultyDisk, MemoryDisk
from tests.persistence.journals import MONDAY, RESERVE, TUESDAY, opened, replayed

DATA = Path("data")


@pytest.fixture
def disk():
    return FaultyDisk(OsDisk())


@pytest.fixture
async def journal(tmp_path, disk):
    async with opened(tmp_path, "fsync", disk=disk) as journal:
        await journal.roll(MONDAY, [])
        await journal.append(b"before")
        yield journal


def stored(data_dir):
    assert verify(data_dir).torn_bytes == 0
    return [payload for _, _, payload in read(data_dir)]


async def test_short_reads_and_writes_lose_nothing(tmp_path, disk, journal):
    disk.most_per_transfer = 3
    await journal.append(b"order")
    await journal.close()
    assert await replayed(tmp_path, disk=disk) == [b"before", b"order"]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
async def test_a_disk_that_fills_mid_record_is_answered_from_the_reserve(tmp_path, disk, journal, code):
    """F10."""
    reserve = tmp_path / "journal" / "reserve"
    disk.most_per_transfer = 8
    disk.fail("write", code, after=1)
    await journal.append(b"cancel")
    assert journal.on_reserve
    assert not reserve.exists()
    assert await journal.replenish()
    assert not journal.on_reserve
    assert reserve.stat().st_blocks * 512 >= RESERVE
    assert stored(tmp_path) == [b"before", b"cancel"]


async def test_a_write_that_fails_despite_the_reserve_leaves_no_half_record(tmp_path, disk, journal):
    """F10."""
    disk.most_per_transfer = 8
    disk.fail("write", errno.ENOSPC, after=1)
    disk.fail("write", errno.ENOSPC, after=1)
    with pytest.raises(JournalError, match=r"offset 47: the write failed \(No space left on device\). Free some"):
        await journal.append(b"refused")
    assert stored(tmp_path) == [b"before"]
    await journal.append(b"after")
    assert stored(tmp_path) == [b"before", b"after"]


async def test_a_full_disk_opens_on_reserve_and_leaves_it_only_with_room_to_spare():
    """F10."""
    disk = MemoryDisk(capacity=RESERVE + 1000)
    async with opened(DATA, disk=disk) as journal:
        await journal.roll(MONDAY, [])
        assert journal.on_reserve
        assert not await journal.replenish()
        disk.capacity += RESERVE
        assert await journal.replenish()
        disk.capacity = disk.used
        await journal.append(b"c" * 4000)
        with pytest.raises(JournalError, match="No space left"):
            await journal.append(b"c" * 100)
    assert await replayed(DATA, disk=disk) == [b"c" * 4000]


async def test_a_failed_fsync_is_cut_off_and_refuses_writes_until_the_journal_is_reopened(tmp_path, disk, journal):
    disk.fail("sync", errno.EIO)
    with pytest.raises(JournalError, match="offset 47: the sync failed"):
        await journal.append(b"unsynced")
    assert journal.failed
    assert stored(tmp_path) == [b"before"]
    with pytest.raises(JournalError, match="the sync failed"):
        journal.append(b"refused")
    with pytest.raises(JournalError, match="the sync failed"):
        await journal.roll(TUESDAY, [])
    await journal.close()
    await journal.open()
    await journal.append(b"after")
    assert stored(tmp_path) == [b"before", b"after"]


async def test_a_half_record_that_cannot_be_removed_is_never_written_after(tmp_path, disk, journal):
    disk.most_per_transfer = 8
    disk.fail("write", errno.EIO, after=1)
    disk.fail("truncate", errno.EIO, times=2)
    with pytest.raises(JournalError, match="could not be removed"):
        journal.append(b"half")
    with pytest.raises(JournalError, match="could not be removed"):
        journal.append(b"refused")
    await journal.close()
    assert await replayed(tmp_path) == [b"before"]


@pytest.mark.parametrize("method", ["write", "sync"])
@pytest.mark.parametrize("after", [0, 1])
async def test_a_roll_that_cannot_be_written_leaves_the_old_segment_in_use(tmp_path, disk, journal, method, after):
    disk.fail(method, errno.ENOSPC, after=after)
    with pytest.raises(JournalError, match="the new segment cannot be written"):
        await journal.roll(TUESDAY, [b"state"])
    await journal.append(b"after")
    assert stored(tmp_path) == [b"before", b"after"]
    assert not list(tmp_path.rglob("*.tmp"))


async def test_a_roll_that_fails_half_published_takes_no_more_records(tmp_path, disk, journal):
    disk.fail("rename", errno.EIO, after=1)
    with pytest.raises(JournalError, match="could not be put in place"):
        await journal.roll(TUESDAY, [b"state"])
    assert journal.failed
    await journal.close()
    assert await replayed(tmp_path) == [b"state"]
    assert (tmp_path / "journal.latest").read_text() == "00000002-2030-01-08.journal\n"


@pytest.mark.parametrize("durability", ["fsync", "write"])
@pytest.mark.parametrize("power_fails", [True, False])
async def test_a_crash_at_any_step_leaves_a_journal_that_opens_with_what_was_promised(durability, power_fails):
    history = [b"roll 1", b"order 1", b"order 2" * 200, b"roll 2", b"order 3"]
    for step in count():
        for seed in range(4 if power_fails else 1):
            memory = MemoryDisk()
            disk = FaultyDisk(memory)
            disk.calls_until_crash = step
            journal, done, promised = FileJournal(DATA, durability, disk=disk), 0, 0
            with suppress(Crash):
                await journal.open()
                for payload in history:
                    rolls = payload.startswith(b"roll")
                    await (journal.roll(MONDAY, [payload]) if rolls else journal.append(payload))
                    done += 1
                    if rolls or durability == "fsync" or not power_fails:
                        promised = done
            memory.crash(Random(step * 4 + seed)) if power_fails else memory.kill()
            survivors = await replayed(DATA, everything=True, disk=memory)
            assert survivors == history[: len(survivors)]
            assert len(survivors) >= promised
        if done == len(history):
            break


@pytest.mark.parametrize("seed", range(8))
async def test_what_a_restart_has_replayed_survives_a_later_power_loss(seed):
    disk = MemoryDisk()
    killed = FileJournal(DATA, "write", disk=disk)
    await killed.open()
    await killed.roll(MONDAY, [])
    await killed.append(b"unsynced")
    disk.kill()
    await FileJournal(DATA, "fsync", disk=disk).open()
    disk.crash(Random(seed))
    assert await replayed(DATA, disk=disk) == [b"unsynced"]


async def test_appends_go_on_during_a_flush_and_one_that_fails_stops_the_journal(tmp_path, disk):
    async with opened(tmp_path, "write", disk=disk) as journal:
        await journal.roll(MONDAY, [])
        flushing = asyncio.create_task(journal.flush())
        await asyncio.sleep(0)
        await journal.append(b"order")
        await flushing
        disk.fail("sync", errno.EIO)
        with pytest.raises(JournalError, match="the sync failed"):
            await journal.flush()
        assert journal.failed
    assert stored(tmp_path) == [b"order"]


async def test_a_full_disk_that_only_the_sync_meets_spends_the_reserve(tmp_path, disk, journal):
    disk.fail("sync", errno.ENOSPC)
    await journal.append(b"cancel")
    assert (journal.on_reserve, journal.failed, stored(tmp_path)) == (True, False, [b"before", b"cancel"])

    disk.fail("sync", errno.ENOSPC)
    with pytest.raises(JournalError, match="the sync failed"):
        await journal.append(b"one too many")
    assert stored(tmp_path) == [b"before", b"cancel"]
