"""The commit loop: journals what the core has done, and only then sends its frames and publishes its events."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import Final, TypeVarTuple

from msgspec import Struct

from oms.core.core import Core
from oms.core.values.facts import Fact
from oms.runtime.clock import Clock
from oms.runtime.connector import Connection, Connector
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
`STRETCH_FACTS` working orders, and as far as it may while the records lack that many events.
"""
ROLL_RETRY_SECONDS: Final = 60.0

Ts = TypeVarTuple("Ts")

log = logging.getLogger(__name__)


class CommitMark(Struct, gc=False):
    """The id of the last event that the journal holds. Nothing later may be shown to a caller or recorded."""

    last_event: int


class PendingCommit(Struct, gc=False):
    """The facts, frames and waiting callers of one commit, held until the journal has it."""

    began: Instant
    facts: list[Fact]
    last_event: int
    frames: list[tuple[Connection, bytes, bool]]
    barriers: list[asyncio.Future[None]]


class Committer:
    """Makes at most one commit in each turn of the event loop, and starts new journal segments."""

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
        self._due = False
        self._writing: asyncio.Future[None] | None = None
        self._barriers: list[asyncio.Future[None]] = []
        self._pending: PendingCommit | None = None
        self._stopped: Callable[[], Exception] | None = None
        self._segment_day = core.latest_day
        self._rolling: asyncio.Task[None] | None = None
        self._roll_wanted = False
        self._roll_after = 0.0

    def schedule(self) -> None:
        """See that a commit is made soon."""
        if not self._due:
            self._due = True
            if self._writing is None:
                self._loop.call_soon(self._commit)

    def commit_after(self, work: Callable[[*Ts], None], *arguments: *Ts) -> None:
        """Do some work and commit it at once, unless a commit is on its way. That spares the loop a turn."""
        if self._due or self._writing is not None:
            work(*arguments)
        else:
            self._due = True
            work(*arguments)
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
        stretch = MAX_STRETCH if unrecorded > STRETCH_FACTS else 1 + len(self._core.working_orders) // STRETCH_FACTS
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
        for barrier in self._barriers + (self._pending.barriers if self._pending else []):
            if not barrier.done():
                barrier.set_exception(error())

    def _commit(self) -> None:
        if self._stopped is not None:
            return
        self._due = False
        try:
            now = self._clock.now()
            payload, facts = self._core.take_commit(now)
            commit = self._pending = PendingCommit(
                now, facts, self._core.next_event - 1, self._take_frames(), self._barriers
            )
            self._barriers = []
            # Taken now, while memory is exactly what the journal will hold once this commit is in it.
            checkpoint = self._checkpoint(now) if self._roll_wanted else None
            written = None if payload is None else self._journal.append(payload)
            if checkpoint is not None:
                self._await(self._loop.create_task(self._roll(written, commit, checkpoint)), None)
            elif written is None or written.done():
                self._release(commit)
            else:
                self._await(written, commit)
        except Exception as error:
            self._fail(error)

    def _checkpoint(self, now: Instant) -> list[bytes] | None:
        """A checkpoint, or None if none can be taken now. The segment then stays in use, and the sessions go on."""
        if all(session.fault is None for session in self._core.all_sessions()):
            try:
                return list(self._core.checkpoint(now))
            except Exception:
                log.exception("A fault in the gateway, so no new segment was started")
        self._roll_wanted, self._rolling = False, None
        self._roll_after = self._loop.time() + ROLL_RETRY_SECONDS
        return None

    def _take_frames(self) -> list[tuple[Connection, bytes, bool]]:
        frames = []
        for session, data, then_close in self._core.take_frames():
            # Bound to this connection: should it end first, they must not go out over the next.
            if (connection := self._connectors[session].connection) is not None:
                frames.append((connection, data, then_close))
        return frames

    def _await(self, writing: asyncio.Future[None], commit: PendingCommit | None) -> None:
        self._writing = writing
        writing.add_done_callback(partial(self._written, commit))

    def _written(self, commit: PendingCommit | None, writing: asyncio.Future[None]) -> None:
        self._writing = None
        if writing.cancelled():
            return
        try:
            writing.result()
            if commit is not None:
                self._release(commit)
        except Exception as error:
            self._fail(error)
        else:
            if self._due:
                self._commit()

    def _release(self, commit: PendingCommit) -> None:
        """Send a journalled commit's frames, publish its facts and wake its callers."""
        if self._stopped is not None:
            return
        self._journal.confirm()  # We may have been frozen since the commit, and deposed meanwhile.
        for connection, data, then_close in commit.frames:
            connection.write(data, then_close)
        self._pending = None
        self._committed.last_event = commit.last_event
        if commit.facts:
            self._commit_time.observe(self._clock.now() - commit.began)
            self._publish(commit.facts)
        for barrier in commit.barriers:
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

    async def _roll(self, written: asyncio.Future[None] | None, commit: PendingCommit, checkpoint: list[bytes]) -> None:
        self._roll_wanted = False
        day = self._core.latest_day
        if written is not None:
            await written
        self._release(commit)
        if self._stopped is not None:
            return
        try:
            await self._journal.roll(day, checkpoint)
        except JournalError as error:
            if self._journal.failed:
                raise
            log.error("No new segment was started, and the present one stays in use: %s", error)
            self._roll_after = self._loop.time() + ROLL_RETRY_SECONDS
        else:
            self._segment_day = day
        finally:
            self._rolling = None
