"""The event loop waits for a sync only while that is quick. The bounds are set here, so that nothing is timed."""

import errno
import threading
from time import monotonic

import pytest

from oms_persistence import JournalError, OsDisk, file_journal, read, sync_thread
from tests.persistence.disks import MemoryDisk, os_error
from tests.persistence.journals import MONDAY, opened
from tests.rig import until


class HeldDisk(OsDisk):
    """Holds each sync for as long as `free` is clear, and fails it with the next of `errors`."""

    def __init__(self):
        self.free, self.errors, self.threads = threading.Event(), [], []
        self.free.set()

    def sync(self, fd):
        self.free.wait(20)
        if self.errors:
            raise self.errors.pop()
        super().sync(fd)
        self.threads.append(threading.current_thread())


@pytest.fixture(autouse=True)
def _every_sync_is_quick(monkeypatch):
    monkeypatch.setattr(file_journal, "QUICK_SYNC_SECONDS", 60)
    monkeypatch.setattr(file_journal, "MAX_SYNC_WAIT_SECONDS", 60)


@pytest.fixture
def disk():
    return HeldDisk()


@pytest.fixture
async def journal(tmp_path, disk):
    async with opened(tmp_path, "fsync", disk=disk) as journal:
        await journal.roll(MONDAY, [])
        await journal.append(b"first")
        disk.threads.clear()
        yield journal


async def test_after_a_quick_sync_a_small_record_is_synced_when_append_returns(disk, journal):
    assert journal.append(b"second").done()
    (thread,) = disk.threads
    assert thread is not threading.current_thread()
    await journal.close()
    await until(lambda: not thread.is_alive())


async def test_the_loop_sleeps_instead_of_polling_once_a_poll_has_lost_it_the_core(monkeypatch, disk, journal):
    polls = []

    def lose_the_core():
        polls.append(disk.free.set())
        monkeypatch.setattr(sync_thread, "monotonic", lambda: monotonic() + 61)

    monkeypatch.setattr(sync_thread, "_sched_yield", lose_the_core)
    disk.free.clear()
    await journal.append(b"second")
    assert journal.append(b"third").done()
    assert (len(polls), len(disk.threads)) == (1, 2)


async def test_a_sync_that_turns_out_slow_lets_the_loop_go_on(tmp_path, monkeypatch, disk, journal):
    monkeypatch.setattr(file_journal, "MAX_SYNC_WAIT_SECONDS", 0.001)
    disk.free.clear()
    synced = journal.append(b"second")
    assert (synced.done(), disk.threads) == (False, [])
    with pytest.raises(RuntimeError, match="one append or roll at a time"):
        journal.append(b"early")
    disk.free.set()
    await synced
    assert len(disk.threads) == 1
    await journal.append(b"third")
    assert [payload for _, _, payload in read(tmp_path)] == [b"first", b"second", b"third"]


async def test_a_sync_that_fails_while_the_loop_waits_is_cut_off_and_stops_the_journal(tmp_path, disk, journal):
    disk.errors.append(os_error(errno.EIO))
    with pytest.raises(JournalError, match="the sync failed"):
        await journal.append(b"unsynced")
    with pytest.raises(JournalError, match="the sync failed"):
        journal.append(b"refused")
    assert [payload for _, _, payload in read(tmp_path)] == [b"first"]


async def test_the_loop_does_not_wait_for_a_large_record(journal):
    assert not journal.append(bytes(file_journal.SMALL_RECORD_BYTES)).done()


async def test_the_loop_does_not_wait_after_a_slow_sync(tmp_path, monkeypatch):
    monkeypatch.setattr(file_journal, "QUICK_SYNC_SECONDS", 0)
    async with opened(tmp_path, "fsync") as journal:
        await journal.roll(MONDAY, [])
        await journal.append(b"first")
        assert not journal.append(b"second").done()


async def test_the_loop_never_waits_for_a_simulated_disk(tmp_path):
    async with opened(tmp_path, "fsync", disk=MemoryDisk()) as journal:
        await journal.roll(MONDAY, [])
        await journal.append(b"first")
        assert not journal.append(b"second").done()
