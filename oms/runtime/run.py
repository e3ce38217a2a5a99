"""An engine run: one core at work, from its replay until the gateway stops or the core fails."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Final, TypeVar, TypeVarTuple

from mypy_extensions import mypyc_attr

from oms.core.core import Core
from oms.core.values.facts import Fact
from oms.errors import Error, Unavailable
from oms.runtime.backlog import BacklogWorker
from oms.runtime.clock import Clock
from oms.runtime.committer import SEGMENT_BYTES, CommitMark, Committer
from oms.runtime.connector import Connector
from oms.runtime.records.lookups import Lookups
from oms.runtime.records.process import Indexing
from oms.runtime.records.reader import RecordsReader
from oms.runtime.records.recorder import MAX_BACKLOG, Recorder
from oms.runtime.session_tasks import SessionTasks
from oms.runtime.timings import Timings
from oms.runtime.waiters import Waiters
from oms_adapters.units import SECOND, Instant
from oms_persistence import Journal, JournalError, Records

TICK_SECONDS: Final = 0.05
LOGOUT_SECONDS: Final = 3.0
DISK_FULL: Final = "the journal's disk is full, and what is held in reserve is for cancels"
MAX_LOGGED_ORDERS: Final = 10_000
MAX_UNCOMMITTED_EVENTS: Final = 600
"""The events past which a flood of reports waits for the journal."""

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

log = logging.getLogger(__name__)


@mypyc_attr(allow_interpreted_subclasses=True)
class EngineRun:
    """A core with its connectors, committer, recorder and tick. Every command and socket event goes through it."""

    def __init__(
        self,
        core: Core,
        journal: Journal,
        records: Records,
        indexing: Indexing,
        clock: Clock,
        timings: Timings,
        publish: Callable[[list[Fact]], None],
        segment_bytes: int = SEGMENT_BYTES,
        standby: "EngineRun | None" = None,
        poll_microseconds: int = 0,
    ) -> None:
        self.core = core
        self.clock = clock
        self.timings = timings
        self.fault: str | None = None
        """Why it ended. Memory may then be ahead of the journal, so nothing more is read from it or sent."""
        self.ended = asyncio.Event()
        self.denials: Counter[str] = Counter()
        """Denials by code, for the metrics. The service counts them: only it knows which was a caller's last try."""
        self.connectors = {
            each.name: Connector(each.name, core, self._handle_event, self._receive, clock, self._journal_behind)
            for each in core.all_sessions()
        }
        self.waiters = Waiters(core)
        # A core has one recorder for life, so a run that takes over from a standby's inherits it, with its mark.
        self.committed: CommitMark = standby.committed if standby else CommitMark(core.last_taken_event)
        self.recorder: Recorder = (
            standby.recorder if standby else Recorder(indexing, records.last_event_id, core, self.committed)
        )
        self.committer = Committer(
            core, journal, clock, timings, self.connectors, self._published, self.abandon, self.committed,
            segment_bytes, poll_microseconds,
        )  # fmt: skip
        self.backlog = BacklogWorker(core, self.committer, self._handle_event)
        self.lookups = Lookups(core, RecordsReader(records))
        self._session_tasks = SessionTasks(core, journal, self.committer, self.lookups, self.execute, self.abandon)
        self._journal = journal
        self._publish = publish
        self._timer: asyncio.TimerHandle | None = None
        self._tick_due: float | None = None
        self._replenishing: asyncio.Task[bool] | None = None

    async def refill_windows(self) -> None:
        """Refill risk's sliding windows with the activity from before this run."""
        core, now = self.core, self.clock.now()
        try:
            await self.lookups.answer(partial(core.refill_risk_windows, now))
        except Unavailable:  # Memory has the latest events, which is better than none.
            core.handle_event(core.refill_risk_windows, (), now)

    def begin(self) -> None:
        """Start the tick, and connect to the venues."""
        self._tick()
        for connector in self.connectors.values():
            connector.start()

    def execute(self, command: Callable[[*Ts, Instant], T], *arguments: *Ts, at_once: bool = False) -> T:
        """Carry out a request: call the core with the time as the last argument, and have the outcome committed.

        With `at_once` the commit may be made, and its events published, before this returns.
        """
        if self.fault is not None:
            raise self.unavailable()
        try:
            return self.core.handle_request(command, arguments, self.clock.now())
        except Error:
            raise
        except Exception as error:
            self.abandon(error)
            raise self.unavailable() from error
        finally:
            if at_once:
                self.committer.commit_request()
            else:
                self.committer.schedule()

    def _handle_event(self, command: Callable[[*Ts, Instant], None], *arguments: *Ts) -> None:
        """Give the core a socket's event or the tick. It contains what faults it can, so one that escapes is fatal."""
        if self.fault is None:
            self.committer.schedule()
            try:
                self.core.handle_event(command, arguments, self.clock.now())
            except Exception as error:
                self.abandon(error)

    def _receive(self, session: str, data: bytes) -> None:
        if self.fault is not None:
            return
        core = self.core
        try:
            core.handle_event(core.receive, (session, data), self.clock.now())
        except Exception as error:
            self.abandon(error)
        self.committer.commit_reports()
        if core.deferred_reports(session) and not self.ended.is_set():
            self._session_tasks.start_needed(session)

    def _journal_behind(self) -> bool:
        return self.fault is None and self.core.next_event - self.committed.last_event > MAX_UNCOMMITTED_EVENTS

    def unavailable(self) -> Unavailable:
        return Unavailable(self.fault or "", "journal_unavailable")

    def _published(self, facts: list[Fact]) -> None:
        if self._journal.on_reserve:
            self.core.suspend_entry(DISK_FULL)
        if self.core.backlog:
            self.backlog.wake()
        self.waiters.notify(facts)
        self._publish(facts)

    def _tick(self) -> None:
        loop = asyncio.get_running_loop()
        if self._tick_due is not None:
            self.timings.loop_lag.observe(int((loop.time() - self._tick_due) * SECOND))
        self._tick_due = loop.time() + TICK_SECONDS
        self._timer = loop.call_later(TICK_SECONDS, self._tick)
        self.clock.adjust()
        now = self.clock.now()
        self._handle_event(self.core.tick)
        if self.fault is not None:
            return
        self.backlog.wake()
        self.waiters.expire(now)
        self.lookups.learn_keys()
        for session in self.connectors:
            self._session_tasks.start_needed(session)
        if not self._journal.on_reserve:  # The records share the disk, and would eat the room that is for cancels.
            self.recorder.tick()
        self.committer.consider_rolling(self.recorder.backlog)
        self.core.suspend_entry(self._impediment())

    def _impediment(self) -> str | None:
        """Why new orders cannot be taken now, if they cannot. A full disk also starts an attempt to regain room."""
        if self.fault is None and self._journal.on_reserve:
            if self._replenishing is None or self._replenishing.done():
                self._replenishing = asyncio.create_task(self._replenish())
            return DISK_FULL
        if self.recorder.backlog > MAX_BACKLOG:
            return f"the records are {self.recorder.backlog} events behind: {self.recorder.fault or 'catching up'}"
        return self._journal.impediment

    async def _replenish(self) -> bool:
        await asyncio.sleep(10 * TICK_SECONDS)
        with suppress(JournalError):
            return await self._journal.replenish()
        return False

    def abandon(self, error: Exception) -> None:
        """End the run after a fault. Connections drop with no logout, so that cancel on disconnect takes effect."""
        if self.fault is not None:
            return
        if isinstance(error, JournalError):
            log.critical("The journal cannot be written, so all sessions are dropped: %s", error)
            self._end(f"the journal cannot be written: {error}")
        else:
            log.critical("A fault in the gateway, so all sessions are dropped and restarted", exc_info=error)
            self._end("the gateway met an internal fault and is starting again from its journal")
        exposed = [order for order in self.core.working_orders.values() if not order.terms.cancel_on_disconnect]
        for order in exposed[:MAX_LOGGED_ORDERS]:
            log.critical(
                "Not covered by cancel on disconnect: order %d on %s, venue id %s, %s %d %s",
                *(order.id, order.session, order.venue_order_id, order.terms.side, order.remaining, order.terms.symbol),
            )

    async def finish(self, reason: str = "the gateway is stopping", skip_records: bool = False) -> None:
        """Log out, and leave the journal complete. `skip_records` does not wait for the records."""
        for connector in self.connectors.values():
            connector.stop()
            self._handle_event(self.core.log_out, connector.session, reason)
        connections = [
            connector.connection for connector in self.connectors.values() if connector.connection is not None
        ]
        with suppress(TimeoutError):
            async with asyncio.timeout(LOGOUT_SECONDS):
                for connection in connections:
                    await connection.closed.wait()
        for connection in connections:
            connection.abort("the venue did not answer our logout")
            await connection.closed.wait()
        with suppress(Unavailable):
            await self.committer.wait_committed()
            if not skip_records:
                await self.recorder.catch_up()
                await self.committer.roll_for_stop()
        self._end(reason)
        await self.recorder.stop()

    def _end(self, fault: str) -> None:
        if self.fault is not None:
            return
        self.fault = fault
        self.committer.stop(self.unavailable)
        self.waiters.fail(self.unavailable)
        self.lookups.stop()
        self._session_tasks.stop()
        for handle in (self._timer, self._replenishing):
            if handle is not None:
                handle.cancel()
        for connector in self.connectors.values():
            connector.stop()
            if connector.connection is not None:
                connector.connection.abort(fault)
        self.ended.set()
