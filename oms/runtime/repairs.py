"""What a session waits for beside the order path: its deferred reports, and a new adapter after a fault."""

import asyncio
import logging
from collections.abc import Coroutine
from functools import partial
from typing import TYPE_CHECKING, Any, Final

from oms.core.state.session import VenueSession
from oms.errors import Unavailable
from oms.runtime import replay
from oms_persistence import Journal

if TYPE_CHECKING:
    from oms.runtime.run import EngineRun

REPORTS_AT_ONCE: Final = 100

log = logging.getLogger(__name__)


class Repairs:
    def __init__(self, run: "EngineRun", journal: Journal) -> None:
        self._run = run
        self._journal = journal
        self._tasks: dict[tuple[str, str], asyncio.Task[None]] = {}

    def tend(self, line: VenueSession) -> None:
        if line.deferred and (line.name, "reports") not in self._tasks:
            self._start(line, "reports", self._apply_deferred(line))
        if line.fault is not None and not line.connected and (line.name, "adapter") not in self._tasks:
            self._start(line, "adapter", self._rebuild(line))

    def stop(self) -> None:
        for task in self._tasks.values():
            task.cancel()

    def _start(self, line: VenueSession, name: str, work: Coroutine[Any, Any, None]) -> None:
        task = self._tasks[line.name, name] = asyncio.create_task(work, name=f"{name} of {line.name}")
        task.add_done_callback(partial(self._finished, (line.name, name)))

    def _finished(self, key: tuple[str, str], task: asyncio.Task[None]) -> None:
        del self._tasks[key]
        if not task.cancelled() and isinstance(error := task.exception(), Exception):
            self._run.abandon(error)

    async def _apply_deferred(self, line: VenueSession) -> None:
        run = self._run
        resume = partial(run.act, run.core.driver.resume, line)
        while line.deferred:
            try:
                await run.lookups.answer(partial(resume, True))
            except Unavailable:
                resume(False)
            if len(line.deferred) % REPORTS_AT_ONCE == 1:
                await asyncio.sleep(0)

    async def _rebuild(self, line: VenueSession) -> None:
        run = self._run
        log.error(
            "A fault in the adapter of session %s, which starts again from the journal", line.name, exc_info=line.fault
        )
        await run.committer.settled()
        run.act(run.core.driver.rebuilt, line, await replay.rebuilt_session(self._journal, line.adapter))
