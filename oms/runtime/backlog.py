"""Works off the core's backlog of long jobs, one slice to each commit."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from oms.core.core import Core
from oms.errors import Unavailable
from oms.runtime.committer import Committer

T = TypeVar("T")


class BacklogWorker:
    """Does each slice once the journal has the last. That gives orders their turn, and keeps every commit small."""

    def __init__(self, core: Core, committer: Committer, handle_event: Callable[..., None]) -> None:
        self.limit_changes = asyncio.Lock()
        """Held from a change's count until it is made, so that a later change that needs none cannot overtake it."""
        self._core = core
        self._committer = committer
        self._handle_event = handle_event
        self._task: asyncio.Task[None] | None = None

    def wake(self) -> None:
        if self._core.backlog and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._work(), name="backlog")

    async def complete(self, request: Callable[[], T]) -> T:
        """Make a request of the core, and return its result once the jobs that it began are done too."""
        backlog = self._core.backlog
        earlier = dict(backlog)
        result = request()
        # By name, since a later request's job may take over the work of this one's.
        begun = {name for name, job in backlog.items() if earlier.get(name) is not job}
        while not begun.isdisjoint(backlog):
            self.wake()
            await self._committer.wait_committed()
        return result

    async def _work(self) -> None:
        with suppress(Unavailable):  # The run has ended, and the next begins the jobs again.
            await self._committer.wait_committed()
            while self._core.backlog:
                self._handle_event(self._core.do_next_slice)
                await self._committer.wait_committed()
