"""The standby's engine run: replays the leader's commits into a core, which answers reads."""

import asyncio
from collections.abc import Callable
from typing import Final, NoReturn, TypeVarTuple

from oms.core.core import Core
from oms.errors import NotLeader
from oms.runtime import replay
from oms.runtime.clock import Clock
from oms.runtime.records.process import Indexing
from oms.runtime.records.recorder import MAX_BACKLOG
from oms.runtime.run import EngineRun
from oms.runtime.timings import Timings
from oms_adapters.units import Instant
from oms_persistence import Records
from oms_persistence.postgres import PostgresJournal, Standing

POLL_SECONDS: Final = 0.05

Ts = TypeVarTuple("Ts")


class StandbyRun(EngineRun):
    """A run that only follows the journal. It never begins, so it has no tick, dials no venue and commits nothing."""

    def __init__(
        self,
        core: Core,
        journal: PostgresJournal,
        records: Records,
        indexing: Indexing,
        clock: Clock,
        timings: Timings,
        wake: Callable[[], None],
    ) -> None:
        super().__init__(core, journal, records, indexing, clock, timings, lambda facts: None)
        self.standing = Standing(0, False, None, journal.position)
        self.caught_up_at = clock.now()
        """When it last had all that the journal held."""
        self._followed = journal
        self._wake = wake

    @property
    def leader(self) -> str | None:
        return self.standing.address if self.standing.led else None

    def execute(self, command: Callable[[*Ts, Instant], object], *arguments: *Ts, at_once: bool = False) -> NoReturn:
        raise NotLeader.led_from(self.leader)

    async def poll(self) -> bool:
        """Replay what is new in the journal, and return whether the lease is free to claim."""
        self.clock.adjust()
        self.standing = await self._followed.lease.standing()
        self.recorder.tick()
        if self.recorder.backlog > MAX_BACKLOG:
            self.core.suspend_entry(f"the records are {self.recorder.backlog} events behind")
            return False
        self.core.suspend_entry(None)
        await self.catch_up(self.standing.position)
        return not self.standing.led

    async def catch_up(self, position: int | None = None) -> None:
        """Replay at least as far as a position or, with none, to the end."""
        core, journal, began = self.core, self._followed, self.clock.now()
        while (payloads := await journal.follow()) is not None:
            for payload in payloads:
                core.replay(replay.decoded(journal.source, payload))
            self.committed.last_event = core.next_event - 1
            self.recorder.tick()
            self._wake()
            if position is not None and journal.position >= position:
                break
            await asyncio.sleep(0)
        self.lookups.learn_keys()  # Now, so that a takeover need not read a day's client ids from the records.
        self.caught_up_at = began

    def abandon(self, error: Exception) -> None:
        self._end(f"the standby is starting again from the journal: {error}")

    async def finish(self, reason: str = "the gateway is stopping", skip_records: bool = False) -> None:
        self._end(reason)
        await self.recorder.stop()
