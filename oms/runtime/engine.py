"""The engine: runs a core on a journal, and replays a new one from the journal when that one fails."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from typing import Final, NamedTuple

from oms.core.core import SLICE_SIZE, Core
from oms.core.values.facts import Fact
from oms.core.values.lookups import EVENTS_KEPT
from oms.errors import Conflict, Unavailable
from oms.runtime import replay, threads
from oms.runtime.clock import Clock
from oms.runtime.committer import SEGMENT_BYTES
from oms.runtime.event_log import log_events
from oms.runtime.market.market_data import MarketData
from oms.runtime.records.process import Indexing, RecordsProcess
from oms.runtime.run import EngineRun
from oms.runtime.slicer import Slicer
from oms.runtime.timings import Timings
from oms.settings import Configuration
from oms_adapters.units import SECOND
from oms_persistence import FileJournal, Journal, JournalError, Records, RecordsError

RECORDS_FILE: Final = "records.sqlite"
RETRY_SECONDS: Final = 1.0
QUIET: Final = SECOND
"""How long after the latest event listings go on giving way to orders."""

log = logging.getLogger(__name__)


class PairStatus(NamedTuple):
    """A gateway's role in a pair of leader and standby. One with a journal of its own always leads."""

    leads: bool = True
    leader: str | None = None
    """The leader's address, if it is known."""
    epoch: int = 0
    takeovers: int = 0
    standbys: int = 0
    lag: float = 0.0
    """Of a standby: seconds since it last had all that the journal held."""


class Engine:
    """Owns the journal, the records and the market data, and keeps one `EngineRun` going at a time."""

    records: Records
    run: EngineRun

    def __init__(
        self,
        configuration: Configuration,
        journal: Journal | None = None,
        open_records: Callable[[], Records] | None = None,
        clock: Clock | None = None,
        indexing: Indexing | None = None,
    ) -> None:
        self.configuration = configuration
        self.journal = journal or FileJournal(configuration.data_dir, configuration.durability)
        self.clock = clock or Clock()
        self.stopped = False
        self.segment_bytes = SEGMENT_BYTES
        self.events_kept = EVENTS_KEPT
        self.slice_size = SLICE_SIZE
        self.timings = Timings()
        self.market = MarketData(configuration, self.clock.now)
        self.slicer = Slicer(self._is_trading)
        self.listeners: list[Callable[[list[Fact]], None]] = [log_events]
        """Callbacks for the facts of every commit, once the journal has it. They run within it, and make no request."""
        records_path = configuration.data_dir / RECORDS_FILE
        postgres_url = None if configuration.journal is None else configuration.journal.get_secret_value()
        self.indexing = indexing or RecordsProcess(records_path, configuration.data_dir, postgres_url)
        self._open_records = open_records or (lambda: Records(records_path))
        self._next_commit: asyncio.Future[None] | None = None
        self._supervisor: asyncio.Task[None] | None = None
        self._resources = AsyncExitStack()
        self._files_checked = False
        self._shortfall: str | None = None
        self._fatal_inputs: dict[str, None] = {}

    async def start(self) -> None:
        async with AsyncExitStack() as stack:
            await self._open(stack)  # First, because it is the lock on the folder.
            stack.push_async_callback(self.journal.close)
            self.records = await threads.RECORDING.run(self._open_records)  # It may have to convert the file.
            stack.callback(self.records.close)
            stack.push_async_callback(self.indexing.stop)
            await self._begin()
            await stack.enter_async_context(self.market.feeds)
            self._resources = stack.pop_all()
        self._supervisor = asyncio.create_task(self._supervise(), name="gateway supervisor")

    async def stop(self) -> None:
        if self._supervisor is not None:
            self._supervisor.cancel()
            with suppress(asyncio.CancelledError):
                await self._supervisor
        try:
            await self.run.finish()
        finally:
            self.stopped = True
            self._wake()
            await self._resources.aclose()

    def active_run(self) -> EngineRun:
        """The present run. Raises `Unavailable` if it has ended."""
        if self.run.fault is not None:
            raise self.run.unavailable()
        return self.run

    def pair_status(self) -> PairStatus:
        return PairStatus()

    def advertise(self, url: str) -> None:
        """Publish the address at which this gateway takes orders, for a standby to pass on."""

    def require_lead(self) -> None:
        """Raise `NotLeader` unless this is the gateway that makes changes."""

    async def hand_over(self, by: str, reason: str) -> str | None:
        """Let the standby take over, and return its address once it has."""
        raise Conflict("this gateway has a journal of its own, and so no standby", "no_standby")

    async def next_commit(self) -> None:
        """Return after the next commit that holds facts, or when the gateway stops."""
        if self._next_commit is None:
            self._next_commit = asyncio.get_running_loop().create_future()
        await asyncio.shield(self._next_commit)

    def _is_trading(self) -> bool:
        events = self.run.core.recent_events
        return bool(events) and self.clock.now() - events[-1].time < QUIET

    def _publish(self, facts: list[Fact]) -> None:
        for listener in self.listeners:
            try:
                listener(facts)
            except Exception:
                log.exception("A fault in a listener, which has missed some events")
        if self._next_commit is not None:
            self._wake()

    def _wake(self) -> None:
        if self._next_commit is not None:
            self._next_commit.set_result(None)
            self._next_commit = None

    async def _open(self, stack: AsyncExitStack) -> None:
        await self.journal.open()

    async def _begin(self) -> None:
        await self._begin_run(await self._replayed())

    async def _replayed(self) -> Core:
        """A new core, replayed to the end of the journal."""
        await self.indexing.stop()  # Its place in the journal may be gone, and the records may be set aside.
        await self.indexing.start()
        core = replay.new_core(
            self.configuration, self.market.prices, self.events_kept, self._fatal_inputs, self.slice_size
        )
        shortfall = await replay.replay_into(core, self.configuration, self.journal, self.records, self.indexing)
        if not self._files_checked:  # A later core has the files that the first was running on.
            replay.check_instruments(self.configuration, core, self.clock.now())
            self._files_checked = True
        self._shortfall = shortfall or self._shortfall
        self.market.attach(core)
        return core

    async def _begin_run(self, core: Core, standby: EngineRun | None = None) -> None:
        """Put a core to work: a newly replayed one, or the one that a standby's run has kept up to date."""
        if self.journal.empty:
            now = self.clock.now()
            await self.journal.roll(core.calendar_day(now), core.checkpoint(now))
        run = self.run = EngineRun(
            core, self.journal, self.records, self.indexing, self.clock, self.timings, self._publish,
            self.segment_bytes, standby, self.configuration.poll_microseconds,
        )  # fmt: skip
        self.market.recall_terms()
        run.execute(replay.start, core, self.configuration, self._shortfall)
        await run.committer.wait_committed()
        await run.refill_windows()
        self._shortfall = None
        run.begin()

    async def _supervise(self) -> None:
        """Whenever the run ends, open the journal again and begin another."""
        while True:
            await self.run.ended.wait()
            await self.run.recorder.stop()
            await asyncio.sleep(RETRY_SECONDS)
            try:
                await self.journal.close()
                await self.journal.open()
                await self._begin()
            except (JournalError, RecordsError, Unavailable) as error:
                log.error("Still unable to resume: %s", error)
            except Exception:
                log.exception("Still unable to resume")
            else:
                log.warning("Resumed from the journal")
