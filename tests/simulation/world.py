"""The gateway, its disk and the venues, put together on the virtual machine."""

import logging
from collections import defaultdict
from contextlib import aclosing
from pathlib import Path
from traceback import format_exception

from oms.core.values.commits import decode
from oms.errors import Unavailable
from oms.runtime.engine import Engine
from oms.service.base import Caller
from oms.service.reading import Reading
from oms.settings import ConfigError, Role, load
from oms_adapters.session import Sent
from oms_adapters.units import MILLISECOND
from oms_persistence import FileJournal, JournalError, Records
from oms_persistence.tail import FileTail
from oms_simulator import Staff, Venue
from tests.internals import state_of
from tests.oms.runtime.records.in_process import InProcess
from tests.persistence.disks import FaultyDisk, MemoryDisk
from tests.simulation.machine import USUAL_LATENCY, Network, Process, Timeline

AUDITOR = Caller("auditor", Role.VIEWER)
LOGGERS = [logging.getLogger(name) for name in ("oms", "oms_persistence")]
RESERVE_BYTES = 1 << 16
VENUE_TICK = 200 * MILLISECOND
UNLIMITED = 1 << 40


class WatchedJournal(FileJournal):
    """Notes each frame once the journal has said that it holds it."""

    def __init__(self, held, *arguments, **options):
        super().__init__(*arguments, **options)
        self._held = held

    def append(self, payload):
        def note(future):
            if future.exception() is None:
                for record in decode(payload).wire:
                    if isinstance(record, Sent):
                        self._held[record.session] += record.frame

        written = super().append(payload)
        if written.done():
            note(written)
        else:
            written.add_done_callback(note)
        return written


class _Faults(logging.Handler):
    def __init__(self):
        super().__init__(logging.ERROR)
        self.raised = []

    def emit(self, record):
        if record.exc_info:
            self.raised.append(record.exc_info[1])


class World:
    def __init__(self, rng, files, start, durability):
        self.rng = rng
        self.files = files
        self.durability = durability
        self.configuration = load(files.path)
        self.timeline = Timeline(start)
        self.venue = Venue(self.configuration.sessions, self.configuration.instruments, start)
        ports = {settings.endpoints[0].port: name for name, settings in self.configuration.sessions.items()}
        self.network = Network(self.timeline, self.venue, ports, rng, self._check_journalled, self._check_closed)
        self.storage = MemoryDisk()
        self.troubled = set()
        """The sessions that have been given a cause to drop. No other may."""
        self.disk_failed = False
        """The running process has been given a full or a failing disk."""
        self.refusal = None
        """Why the latest start would not take its files."""
        self._dropped = []
        self.events = []
        """All that a subscriber was told, through every restart."""
        self.process = self.engine = self.disk = None
        self._staff = Staff(self.venue)
        self._records = None
        self._journalled = defaultdict(bytearray)
        self._faults = _Faults()
        self._tick_venue()

    def __enter__(self):
        for logger in LOGGERS:
            logger.propagate = False
            logger.addHandler(self._faults)
        return self

    def __exit__(self, *exception):
        self.kill()
        self.delete_records()
        for logger in LOGGERS:
            logger.propagate = True
            logger.removeHandler(self._faults)

    @property
    def staff(self):
        self.venue.advance(self.timeline.time)
        return self._staff

    @property
    def core(self):
        """The running gateway's core, if there is one at work."""
        return self.engine.run.core if self.engine and self.engine.run.fault is None else None

    def run_for(self, duration):
        self.timeline.run_for(duration)
        errors = self._faults.raised + (self.process.errors if self.process else [])
        if errors and isinstance(errors[0], AssertionError):
            raise errors[0]
        assert not self._dropped, f"sessions that had no fault were dropped: {self._dropped}, after {errors}"
        assert not errors, f"the gateway met a fault of its own: {''.join(format_exception(errors[0])[-3:])}"
        if self.engine and self.engine.run.fault:
            assert self._journal_failed(), f"the core was given up with a sound disk: {self.engine.run.fault}"

    def sound(self, session):
        """Whether nothing now stands between a session and its venue."""
        wire, network = self.network.wire(session), self.network
        ready = self.core is not None and state_of(self.core).sessions[session].state == "ready" and wire is not None
        slow = network.latency[session] > USUAL_LATENCY or (ready and self.process.slow_disk)
        return ready and wire.sound and not (slow or self.disk_failed)

    def spawn(self, coroutine):
        """Run a coroutine in the gateway's process, as a request would."""
        process = self.process

        def finished(task):
            if not task.cancelled() and task.exception():
                process.call_exception_handler({"exception": task.exception()})

        task = process.create_task(coroutine)
        task.add_done_callback(finished)
        return task

    def boot(self):
        if self.process is None:
            self.process = Process(self.timeline, self.network, self.rng)
            self.disk = FaultyDisk(self.storage)
            self.disk_failed, self.refusal = self.storage.capacity < UNLIMITED, None
            self.spawn(self._serve(self.process))

    def kill(self, power_loss=False):
        if self.process is not None:
            process, self.process, self.engine = self.process, None, None
            self.disk.calls_until_crash = 0
            process.die()
            if power_loss:
                self.storage.crash(self.rng)
            else:
                self.storage.kill()

    def delete_records(self):
        if self._records is not None:
            Records.close(self._records)
            self._records = None

    def _open_records(self):
        if self._records is None:
            self._records = Records(":memory:")
            self._records.close = lambda: None  # They stand for a file, which outlives the process.
        return self._records

    async def _serve(self, process):
        journal = WatchedJournal(
            self._journalled, Path("/data"), self.durability, disk=self.disk, reserve_bytes=RESERVE_BYTES
        )
        indexing = InProcess(FileTail(Path("/data"), self.storage), self._open_records)
        engine = Engine(self.configuration, journal, self._open_records, self.timeline, indexing)
        # Small, so that a short run rolls segments and looks things up in the records.
        engine.segment_bytes = self.rng.choice([4000, 30_000, 1 << 30])
        engine.events_kept = self.rng.choice([3, 40, 20_000])
        engine.slice_size = self.rng.choice([1, 2, engine.slice_size])
        try:
            await engine.start()
        except (JournalError, Unavailable, ConfigError) as error:
            if isinstance(error, ConfigError):
                self.refusal = error
            elif not any(cause in str(error).lower() for cause in ("space", "input/output")):
                raise
            self.timeline.after(0, lambda: self.process is process and self.kill())
            return
        self.engine = engine
        async with aclosing(Reading(engine).events(AUDITOR, len(self.events))) as slices:
            async for events in slices:
                self.events += events

    def _check_journalled(self, wire, data):
        secret = wire.written == 0 and self.configuration.sessions[wire.session].protocol == "sola-sail"
        assert secret or data in self._journalled[wire.session], f"sent before the journal held it: {data!r}"

    def _check_closed(self, wire):
        if self.engine and wire.session not in self.troubled and not self._journal_failed():
            self._dropped.append((wire.session, self.engine.run.fault))

    def _journal_failed(self):
        return self.disk_failed and "the journal cannot be written" in (self.engine.run.fault or "")

    def _tick_venue(self):
        self.venue.tick(self.timeline.time)
        self.timeline.after(VENUE_TICK, self._tick_venue)
