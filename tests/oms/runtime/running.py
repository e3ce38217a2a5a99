"""An engine on a journal and a clock of the test's choosing."""

from contextlib import asynccontextmanager

import oms
from oms.core.values.commits import decode
from oms.runtime.clock import Clock
from oms.runtime.engine import Engine
from oms.settings import load
from oms_adapters.session import Sent
from oms_persistence import FileJournal, OsDisk, read
from oms_persistence.disk import OS_DISK
from oms_persistence.tail import FileTail
from tests.oms.runtime.records.in_process import InProcess
from tests.persistence.disks import FaultyDisk


class ShiftedClock(Clock):
    def __init__(self, seconds=0):
        super().__init__()
        self.seconds = seconds

    def now(self):
        return super().now() + self.seconds * 1_000_000_000

    def adjust(self):
        """Do nothing, so that the clock stays shifted."""


@asynccontextmanager
async def running(rig, clock=None, ready=True, **journal):
    """Run an engine, and yield it with the gateway around it."""
    configuration = load(rig.path)
    indexing = None
    if not isinstance(disk := journal.get("disk", OS_DISK), OsDisk):
        # Reading takes none of the faults that are meant for the journal.
        tail = FileTail(configuration.data_dir, disk._disk if isinstance(disk, FaultyDisk) else disk)
        indexing = InProcess(tail, lambda: engine.records)
    engine = Engine(configuration, FileJournal(configuration.data_dir, "fsync", **journal), None, clock, indexing)
    await engine.start()
    try:
        gateway = oms.Gateway(engine)
        if ready:
            await gateway.ready(timeout=20)
            await engine.run.committer.wait_committed()
        yield engine, gateway
    finally:
        await engine.stop()


def frames_sent(rig, disk=OS_DISK):
    commits = (decode(payload) for _, _, payload in read(rig.folder / "data", disk=disk))
    return [record.frame for commit in commits for record in commit.wire if isinstance(record, Sent)]


def segments(rig):
    return sorted(rig.folder.glob("data/journal/*.journal"))
