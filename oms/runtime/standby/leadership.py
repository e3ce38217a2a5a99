"""The engine of a gateway that shares its journal with another: leader election, takeover and handover."""

import asyncio
import logging
from contextlib import AsyncExitStack, suppress
from typing import Any, Final

from oms.errors import Conflict, NotLeader, Unavailable
from oms.runtime import replay
from oms.runtime.clock import Clock
from oms.runtime.engine import RETRY_SECONDS, Engine, PairStatus
from oms.runtime.run import LOGOUT_SECONDS, EngineRun
from oms.runtime.standby.run import POLL_SECONDS, StandbyRun
from oms.settings import ConfigError, Configuration
from oms_adapters.units import SECOND
from oms_persistence import JournalError, RecordsError
from oms_persistence.postgres import NoAnswer, PostgresJournal, claimed_folder

MAX_HANDOVER_LAG: Final = 10_000
"""The most journal records that a standby may lack at a handover. Sessions are down while it catches up."""
STAND_DOWN_LEASES: Final = 3
"""For how many leases' time a leader that has stood down leaves the lease to another."""
HANDOVER_SECONDS: Final = 25.0

log = logging.getLogger(__name__)


class PairedEngine(Engine):
    """An engine that is the standby until the journal's lease is free, and the leader while it holds the lease."""

    journal: PostgresJournal

    def __init__(self, configuration: Configuration, clock: Clock | None = None) -> None:
        assert configuration.journal is not None
        journal = PostgresJournal(configuration.journal.get_secret_value(), configuration.lease_seconds)
        super().__init__(configuration, journal, clock=clock)
        self._leading = False
        self._takeovers = 0
        self._handing_over = asyncio.Event()
        self._stand_down_until = 0.0
        self._last_failure = ""

    def advertise(self, url: str) -> None:
        self.journal.address = url

    def pair_status(self) -> PairStatus:
        journal, run = self.journal, self.run
        if isinstance(run, StandbyRun):
            lag = (self.clock.now() - run.caught_up_at) / SECOND
            return PairStatus(False, run.leader, run.standing.epoch, self._takeovers, 0, lag)
        if not self._leads():
            return PairStatus(False, None, journal.lease.epoch, self._takeovers, 0)
        return PairStatus(True, journal.address, journal.lease.epoch, self._takeovers, len(journal.lease.followers))

    def active_run(self) -> EngineRun:
        if self._leading and self._leads():  # Between ticks too: the process may just have woken from a freeze.
            core = self.run.core
            core.suspend_entry(core.entry_suspended or self.journal.impediment)
        return super().active_run()

    def require_lead(self) -> None:
        if not self._leads():
            raise NotLeader.led_from(self.pair_status().leader)

    async def hand_over(self, by: str, reason: str) -> str | None:
        self.require_lead()
        if not any(self.journal.position - reached <= MAX_HANDOVER_LAG for reached in self.journal.lease.followers):
            raise Conflict("no standby is following closely enough to take over", "no_standby")
        self.run.execute(self.run.core.audit, "hand_over", "gateway", {}, by, reason)
        self._leading = False
        self._handing_over.set()
        with suppress(TimeoutError):
            async with asyncio.timeout(LOGOUT_SECONDS + HANDOVER_SECONDS):
                while not self._leading:
                    if isinstance(self.run, StandbyRun) and self.run.standing.led:
                        return self.run.leader
                    await asyncio.sleep(POLL_SECONDS)
        outcome = "this gateway leads again" if self._leading else "no gateway is known to lead"
        raise Conflict(f"the standby did not take over, and {outcome}", "handover_failed")

    def _leads(self) -> bool:
        """Whether this gateway still leads. If it has lost the lease, this ends its run."""
        if self._leading:
            try:
                self.journal.confirm()
            except JournalError as error:
                self.run.abandon(error)
        return self._leading and self.run.fault is None

    async def _open(self, stack: AsyncExitStack) -> None:
        stack.enter_context(claimed_folder(self.configuration.data_dir))
        await self.journal.attach()

    async def _begin(self) -> None:
        standby = await self._begin_standby()
        if await standby.poll() and await self.journal.lease.claim():
            await self._take_over(standby)

    async def _supervise(self) -> None:
        while True:
            try:
                if self.run.fault is not None:
                    await self._resume()
                elif isinstance(self.run, StandbyRun):
                    await self._follow(self.run)
                else:
                    await self._lead()
            except Exception as error:
                self._log_failure(error)
                self.run.abandon(error)
                await self.journal.close()
                await asyncio.sleep(POLL_SECONDS * 4 if isinstance(error, NoAnswer) else RETRY_SECONDS)

    async def _resume(self) -> None:
        """Give up the lease, now that no venue connection is left, and replay: memory may be ahead of the journal."""
        self._leading = False
        await self.journal.close()
        await self.run.recorder.stop()
        await self.journal.attach()
        await self._begin_standby()

    async def _begin_standby(self) -> StandbyRun:
        core = await self._replayed()
        self.run = standby = StandbyRun(
            core, self.journal, self.records, self.indexing, self.clock, self.timings, self._wake
        )
        self._wake()
        return standby

    async def _follow(self, standby: StandbyRun) -> None:
        """Follow the journal until the lease can be claimed, and then take over."""
        loop, announced = asyncio.get_running_loop(), None
        while True:
            try:
                if await standby.poll() and loop.time() >= self._stand_down_until and await self.journal.lease.claim():
                    break
            except NoAnswer as error:
                self._log_failure(error)
                standby.core.suspend_entry(f"the journal cannot be read: {error}")
            else:
                self._last_failure = ""
                if standby.standing.led:
                    self._stand_down_until = 0.0
                    if announced != (announced := (standby.standing.epoch, standby.leader)):
                        log.info("Following the leader at %s", standby.leader or "an unknown address")
            await asyncio.sleep(POLL_SECONDS)
        await self._take_over(standby)

    async def _take_over(self, standby: StandbyRun) -> None:
        await standby.catch_up()
        replay.check_sessions(self.configuration, standby.core)
        if not self._takeovers:  # After that, these are the files that it has led with.
            replay.check_instruments(self.configuration, standby.core, self.clock.now())
        await self._begin_run(standby.core, standby)
        self._leading, self._takeovers = True, self._takeovers + 1
        log.warning("This gateway now leads, in epoch %d", self.journal.lease.epoch)

    async def _lead(self) -> None:
        """Lead until the run ends, the lease is lost or a handover is asked for."""
        run, lease = self.run, self.journal.lease
        waits = [asyncio.create_task(event.wait()) for event in (run.ended, self._handing_over)]
        try:
            ends: list[asyncio.Future[Any]] = [lease.lost, *waits]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()
        self._handing_over.clear()
        if lease.lost.done():
            run.abandon(lease.lost.result())
            return
        if run.fault is None:
            await run.finish("the gateway is handing over", skip_records=True)
        # After a fault of its own too, since the standby is warm and may not share it.
        pause = STAND_DOWN_LEASES * lease.seconds if lease.followers else RETRY_SECONDS
        self._stand_down_until = asyncio.get_running_loop().time() + pause

    def _log_failure(self, error: Exception) -> None:
        """Log why this gateway neither leads nor follows, once for each cause however long it lasts."""
        if str(error) != self._last_failure:
            self._last_failure = str(error)
            foreseen = isinstance(error, JournalError | RecordsError | ConfigError | Unavailable)
            log.error("Neither leading nor following: %s", error, exc_info=None if foreseen else error)
