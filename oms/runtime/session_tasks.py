"""What a session waits for beside the order path: its deferred reports, and a new adapter after a fault."""

import asyncio
import logging
from collections.abc import Coroutine
from functools import partial
from typing import TYPE_CHECKING, Any, Final

from oms.errors import Unavailable
from oms.runtime import replay
from oms_adapters.session import Session
from oms_persistence import Journal

if TYPE_CHECKING:
    from oms.runtime.run import EngineRun

REPORTS_AT_ONCE: Final = 100

log = logging.getLogger(__name__)


class SessionTasks:
    def __init__(self, run: "EngineRun", journal: Journal) -> None:
        self._run = run
        self._journal = journal
        self._tasks: dict[tuple[str, str], asyncio.Task[None]] = {}

    def start_needed(self, session: str) -> None:
        core = self._run.core
        if core.deferred_reports(session) and (session, "reports") not in self._tasks:
            self._start(session, "reports", self._apply_deferred(session))
        if (adapter := core.failed_adapter(session)) is not None and (session, "adapter") not in self._tasks:
            self._start(session, "adapter", self._rebuild(session, adapter))

    def stop(self) -> None:
        for task in self._tasks.values():
            task.cancel()

    def _start(self, session: str, name: str, work: Coroutine[Any, Any, None]) -> None:
        task = self._tasks[session, name] = asyncio.create_task(work, name=f"{name} of {session}")
        task.add_done_callback(partial(self._finished, (session, name)))

    def _finished(self, key: tuple[str, str], task: asyncio.Task[None]) -> None:
        del self._tasks[key]
        if not task.cancelled() and isinstance(error := task.exception(), Exception):
            self._run.abandon(error)

    async def _apply_deferred(self, session: str) -> None:
        run, core = self._run, self._run.core
        while core.deferred_reports(session):
            try:
                await run.lookups.answer(lambda: run.execute(core.apply_deferred_report, session, True))
            except Unavailable:
                run.execute(core.apply_deferred_report, session, False)
            if core.deferred_reports(session) % REPORTS_AT_ONCE == 1:
                await asyncio.sleep(0)

    async def _rebuild(self, session: str, broken: Session[Any]) -> None:
        run = self._run
        fault = run.core.session(session).fault
        log.error("A fault in the adapter of session %s, which starts again from the journal", session, exc_info=fault)
        await run.committer.wait_committed()
        run.execute(run.core.replace_adapter, session, await replay.rebuilt_session(self._journal, broken))
