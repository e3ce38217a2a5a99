"""The commit loop: journals what the core has done, and only then sends its frames and publishes its events."""

import asyncio
import logging
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Final, TypeAlias

from oms.core.core import Core
from oms.core.values.facts import Fact
from oms.runtime.clock import Clock
from oms.runtime.connector import Connection, Connector
from oms.runtime.poller import Poller
from oms.runtime.timings import Timings
from oms_adapters.units import Instant
from oms_persistence import Journal, JournalError

SEGMENT_BYTES: Final = 16 << 20
"""The usual length of a segment. A restart replays no more after the checkpoint, unless it was stretched."""
STOP_SEGMENT_BYTES: Final = 1 << 20
STRETCH_FACTS: Final = 10_000
MAX_STRETCH: Final = 16
"""The most times its usual length that a segment may grow to.

Orders wait while a checkpoint is taken, so a large one is put off. The segment grows by its length again for every
`STRETCH_FACTS` that a checkpoint would carry: working orders, and events that the records lack.
"""
ROLL_RETRY_SECONDS: Final = 60.0
_NO_CHECKPOINT: Final = "A fault in the gateway, so no new segment was started"


Frames: TypeAlias = list[tuple[Connection, bytes, bool]]
"""What a commit lets leave: for each connection its bytes, and whether it then closes."""

log = logging.getLogger(__name__)


class CommitMark:
    """The id of the last event that the journal holds. Nothing later may be shown to a caller or recorded."""

    def __init__(self, last_event: int) -> None:
        self.last_event = last_event


class Committer:
    """Journals the core's work and releases its effects, and starts new journal segments.

    Work that finds nothing else waiting is committed at once. All other work shares one commit, in the next turn.
    """

    def __init__(
        self,
        core: Core,
        journal: Journal,
        clock: Clock,
        timings: Timings,
        connectors: Mapping[str, Connector],
        publish: Callable[[list[Fact]], None],
        fail: Callable[[Exception], None],
        committed: CommitMark,
        segment_bytes: int,
        poll_microseconds: int,
    ) -> None:
        self.segment_bytes = segment_bytes
        self._committed = committed
        self._core = core
        self._journal = journal
        self._clock = clock
        self._commit_time = timings.commit_time
        self._connectors = connectors
        self._publish = publish
        self._fail = fail
        self._loop = asyncio.get_running_loop()
        self._poller = Poller(poll_microseconds) if poll_microseconds else None
        self._due = False
        """Whether there is work for the next commit."""
        self._scheduled = False
        """Whether `_next_turn` is to be called."""
        self._writing: asyncio.Future[None] | None = None
        self._barriers: list[asyncio.Future[None]] = []
        self._barriers_writing: list[asyncio.Future[None]] = []
        """The callers that wait for the next commit, and those that wait for the one that is being written."""
        self._stopped: Callable[[], Exception] | None = None
        self._segment_day = core.latest_day
        self._rolling: asyncio.Task[None] | None = None
        self._roll_wanted = False
        self._roll_after = 0.0

    def schedule(self) -> None:
        """See that a commit is made in the next turn of the loop."""
        self._due = True
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_soon(self._next_turn)

    def commit_request(self) -> None:
        """Commit a request at once if it is the first of its turn. Those after it share the next turn's commit."""
        if self._scheduled or self._writing is not None:
            self._due = True
        else:
            self._commit()
            self._scheduled = True
            self._loop.call_soon(self._next_turn)

    def commit_reports(self) -> None:
        """Commit what a venue has sent at once, unless a commit is on its way."""
        if self._due or self._writing is not None:
            self._due = True
        else:
            self._commit()

    async def wait_committed(self) -> None:
        """Return once the journal holds all that has happened so far. It always yields, so a caller may poll."""
        if self._stopped is not None:
            raise self._stopped()
        if self._due or self._writing is not None:
            barrier = self._loop.create_future()
            self._barriers.append(barrier)
            self.schedule()
            await barrier
        else:
            await asyncio.sleep(0)

    def consider_rolling(self, unrecorded: int) -> None:
        """Start a new segment if the present one is too long, or a new trading day has begun."""
        stretch = 1 + (len(self._core.working_orders) + unrecorded) // STRETCH_FACTS
        if self._core.backlog:  # It may hold a kill's cancels, which would wait for the new segment.
            stretch = MAX_STRETCH
        self._roll_past(min(stretch, MAX_STRETCH) * self.segment_bytes)

    def _roll_past(self, limit: int) -> None:
        journal = self._journal
        self._segment_day = self._segment_day or self._core.latest_day
        outgrown = journal.segment_bytes >= limit or self._core.latest_day > self._segment_day
        if outgrown and not self._rolling and not journal.on_reserve and self._loop.time() >= self._roll_after:
            self._rolling = self._loop.create_task(self._prepare_roll())

    async def roll_for_stop(self) -> None:
        """Start a new segment unless the present one is short, so that the next start has little to replay.

        The records should be complete, which keeps the checkpoint small.
        """
        self._roll_past(min(STOP_SEGMENT_BYTES, self.segment_bytes))
        if self._rolling is not None:
            await asyncio.shield(self._rolling)
            await self.wait_committed()

    def stop(self, error: Callable[[], Exception]) -> None:
        """Send and publish nothing more, and fail the callers that wait for a commit."""
        self._stopped = error
        for barrier in self._barriers + self._barriers_writing:
            if not barrier.done():
                barrier.set_exception(error())

    def _next_turn(self) -> None:
        self._scheduled = False
        if self._due and self._writing is None:
            self._commit()

    def _commit(self) -> None:
        if self._stopped is not None:
            return
        self._due = False
        if self._barriers:
            self._barriers_writing, self._barriers = self._barriers, []
        try:
            began = self._clock.now()
            payload, facts, last_event = self._core.take_commit(began)
            frames = self._take_frames()
            # Taken now, while memory is exactly what the journal will hold once this commit is in it.
            checkpoint = self._checkpoint(began) if self._roll_wanted else None
            written = None if payload is None else self._journal.append(payload)
            if checkpoint is None and (written is None or written.done()):
                self._release(frames, facts, last_event, began)
            else:
                self._await(written, partial(self._release, frames, facts, last_event, began), checkpoint)
        except Exception as error:
            self._fail(error)

    def _checkpoint(self, now: Instant) -> Iterator[bytes] | None:
        """A checkpoint, or None if none can be taken now. The segment then stays in use, and the sessions go on."""
        if all(session.fault is None for session in self._core.all_sessions()):
            try:
                return self._core.checkpoint(now)
            except Exception:
                log.exception(_NO_CHECKPOINT)
        self._put_off_roll()
        return None

    async def _encoded(self, checkpoint: Iterator[bytes]) -> list[bytes] | None:
        """A checkpoint's records, one to a turn of the loop, or None if they cannot be encoded."""
        records = []
        try:
            for record in checkpoint:
                records.append(record)
                await asyncio.sleep(0)
        except Exception:
            log.exception(_NO_CHECKPOINT)
            self._put_off_roll()
            return None
        return records

    def _put_off_roll(self) -> None:
        self._roll_wanted, self._rolling = False, None
        self._roll_after = self._loop.time() + ROLL_RETRY_SECONDS

    def _take_frames(self) -> Frames:
        frames = []
        for session, data, then_close in self._core.take_frames():
            # Bound to this connection: should it end first, they must not go out over the next.
            if (connection := self._connectors[session].connection) is not None:
                frames.append((connection, data, then_close))
        return frames

    def _await(
        self, written: asyncio.Future[None] | None, release: Callable[[], None], checkpoint: Iterator[bytes] | None
    ) -> None:
        """Hold further commits until this one is written and, with a checkpoint, a new segment has been started."""
        if checkpoint is not None:
            self._writing = self._loop.create_task(self._roll(written, release, checkpoint))
            self._writing.add_done_callback(partial(self._written, None))
        elif written is not None:
            self._writing = written
            written.add_done_callback(partial(self._written, release))

    def _written(self, release: Callable[[], None] | None, writing: asyncio.Future[None]) -> None:
        self._writing = None
        if writing.cancelled():
            return
        try:
            writing.result()
            if release is not None:
                release()
        except Exception as error:
            self._fail(error)
        else:
            if self._due:
                self._commit()

    def _release(self, frames: Frames, facts: list[Fact], last_event: int, began: Instant) -> None:
        """Send a journalled commit's frames, publish its facts and wake its callers."""
        if self._stopped is not None:
            return
        self._journal.confirm()  # We may have been frozen since the commit, and deposed meanwhile.
        for connection, data, then_close in frames:
            connection.write(data, then_close)
            if self._poller is not None:
                self._poller.start()
        self._committed.last_event = last_event
        if facts:
            self._commit_time.observe(self._clock.now() - began)
            self._publish(facts)
        if self._barriers_writing:
            barriers, self._barriers_writing = self._barriers_writing, []
            for barrier in barriers:
                if not barrier.done():
                    barrier.set_result(None)

    async def _prepare_roll(self) -> None:
        """Sync the journal ahead of a roll. Commits wait for the roll itself, but go on during this."""
        try:
            await self._journal.flush()
        except JournalError as error:
            self._fail(error)
        else:
            self._roll_wanted = True
            self.schedule()

    async def _roll(
        self, written: asyncio.Future[None] | None, release: Callable[[], None], checkpoint: Iterator[bytes]
    ) -> None:
        self._roll_wanted = False
        day = self._core.latest_day
        if written is not None:
            await written
        release()
        if (records := await self._encoded(checkpoint)) is None or self._stopped is not None:
            return
        try:
            await self._journal.roll(day, records)
        except JournalError as error:
            if self._journal.failed:
                raise
            log.error("No new segment was started, and the present one stays in use: %s", error)
            self._roll_after = self._loop.time() + ROLL_RETRY_SECONDS
        else:
            self._segment_day = day
        finally:
            self._rolling = None
