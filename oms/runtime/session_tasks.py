"""A session's background tasks: applying its deferred reports, and rebuilding its adapter after a fault."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any, Final

from oms.core.core import Core
from oms.errors import Unavailable
from oms.runtime import replay
from oms.runtime.committer import Committer
from oms.runtime.records.lookups import Lookups
from oms_adapters.session import Session
from oms_persistence import Journal

REPORTS_AT_ONCE: Final = 100

log = logging.getLogger(__name__)


class SessionTasks:
    """Runs at most one task of each kind for each session. A task that raises ends the engine run."""

    def __init__(
        self,
        core: Core,
        journal: Journal,
        committer: Committer,
        lookups: Lookups,
        execute: Callable[..., None],
        fail: Callable[[Exception], None],
    ) -> None:
        self._core = core
        self._journal = journal
        self._committer = committer
        self._lookups = lookups
        self._execute = execute
        self._fail = fail
        self._tasks: dict[tuple[str, str], asyncio.Task[None]] = {}

    def start_needed(self, session: str) -> None:
        """Start each task that a session needs, unless it is running."""
        core = self._core
        if core.deferred_reports(session) and (session, "reports") not in self._tasks:
            self._start(session, "reports", self._apply_deferred(session))
        if (adapter := core.failed_adapter(session)) is not None and (session, "adapter") not in self._tasks:
            self._start(session, "adapter", self._rebuild_adapter(session, adapter))

    def stop(self) -> None:
        for task in self._tasks.values():
            task.cancel()

    def _start(self, session: str, name: str, work: Coroutine[Any, Any, None]) -> None:
        task = self._tasks[session, name] = asyncio.create_task(work, name=f"{name} of {session}")
        task.add_done_callback(partial(self._finished, (session, name)))

    def _finished(self, key: tuple[str, str], task: asyncio.Task[None]) -> None:
        del self._tasks[key]
        if not task.cancelled() and isinstance(error := task.exception(), Exception):
            self._fail(error)

    async def _apply_deferred(self, session: str) -> None:
        core = self._core
        while core.deferred_reports(session):
            try:
                await self._lookups.answer(lambda: self._execute(core.apply_deferred_report, session, True))
            except Unavailable:
                self._execute(core.apply_deferred_report, session, False)
            if core.deferred_reports(session) % REPORTS_AT_ONCE == 1:
                await asyncio.sleep(0)

    async def _rebuild_adapter(self, session: str, broken: Session[Any]) -> None:
        fault = self._core.session(session).fault
        log.error("A fault in the adapter of session %s, which starts again from the journal", session, exc_info=fault)
        await self._committer.wait_committed()
        self._execute(self._core.replace_adapter, session, await replay.rebuilt_session(self._journal, broken))
