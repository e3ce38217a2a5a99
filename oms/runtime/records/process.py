"""Starts the records process, asks it for each batch, and ends it when it fails or the gateway stops."""

import asyncio
import logging
import os
import socket
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Final, NamedTuple, Protocol

from msgspec import json

from oms.runtime import threads
from oms.runtime.records.messages import JournalFault, Reply, Setup
from oms_persistence import JournalError, RecordsError

ANSWER_SECONDS: Final = 10.0
"""How long a batch may take before the process counts as hung. One takes some milliseconds."""
EXIT_SECONDS: Final = 2.0
MAX_REPLY_BYTES: Final = 1 << 20

log = logging.getLogger(__name__)


class Indexing(Protocol):
    """An `Indexer` that runs off the loop: in the records process or, for a disk in memory, on a thread."""

    async def start(self) -> None:
        """Get ready in the background, so that the first batch need not wait."""

    async def advance(self, committed: int) -> int:
        """As `Indexer.advance`, one call at a time. It starts the indexer if that is not running."""

    async def stop(self) -> None:
        """End the indexer, so that the next finds its place afresh."""


class _Child(NamedTuple):
    process: subprocess.Popen[bytes]
    replies: asyncio.StreamReader
    requests: asyncio.StreamWriter


class RecordsProcess(Indexing):
    """The gateway's end of the records process."""

    def __init__(self, records: Path, data_dir: Path, postgres_url: str | None) -> None:
        self._setup = partial(Setup, str(records.absolute()), str(data_dir.absolute()), postgres_url)
        self._child: _Child | None = None

    @property
    def pid(self) -> int | None:
        return None if self._child is None else self._child.process.pid

    async def start(self) -> None:
        with suppress(OSError):  # Trading can do without it. `advance` tries again, and reports why.
            await self._running()

    async def advance(self, committed: int) -> int:
        reply = await self._ask(committed)
        for warning in reply.warnings:
            log.warning("%s", warning)
        if isinstance(fault := reply.fault, JournalFault):
            raise JournalError(fault.source, fault.offset, cause=fault.cause, fix=fault.fix)
        if fault is not None:
            raise RecordsError(fault)
        return reply.recorded

    async def stop(self) -> None:
        await self._end()

    async def _ask(self, committed: int) -> Reply:
        try:
            child = await self._running()
        except OSError as error:
            raise RecordsError(f"the records process cannot be started: {error}") from None
        try:
            child.requests.write(b"%d\n" % committed)
            async with asyncio.timeout(ANSWER_SECONDS):
                return json.decode(await child.replies.readuntil(), type=Reply)
        except TimeoutError:
            await self._end()
            fate = f"did not answer in {ANSWER_SECONDS:g} s"
        except (OSError, EOFError, RuntimeError):  # uvloop raises the last for a write to a closed socket.
            fate = f"ended with status {await self._end()}"
        except asyncio.CancelledError:
            await self._end()  # Its reply would be taken for that of the next request.
            raise
        raise RecordsError(f"the records process (pid {child.process.pid}) {fate}, and is started again")

    async def _running(self) -> _Child:
        if self._child is None:
            ours, theirs = socket.socketpair()
            with theirs:
                replies, requests = await asyncio.open_unix_connection(sock=ours, limit=MAX_REPLY_BYTES)
                try:
                    self._child = _Child(_spawn(theirs), replies, requests)
                except OSError:
                    requests.close()
                    raise
            requests.write(json.encode(self._setup(gateway_pid=os.getpid())) + b"\n")
        return self._child

    async def _end(self) -> int | None:
        """Kill the process, and return its status. Each batch is a transaction, so no moment is a bad one."""
        child, self._child = self._child, None
        if child is None:
            return None
        child.process.kill()
        child.requests.close()
        with suppress(subprocess.TimeoutExpired):
            await threads.RECORDING.run(child.process.wait, EXIT_SECONDS)
        return child.process.returncode


def _spawn(connection: socket.socket) -> subprocess.Popen[bytes]:
    """Start the process. It inherits no other descriptor, and its own session keeps Ctrl-C away from it."""
    # It imports from where the gateway did. The current folder, which `-P` and `filter` leave out, may have changed.
    folders = [str(folder) for folder in filter(None, sys.path)]
    if (home := str(Path(__file__).parents[3])) not in folders:
        folders.insert(0, home)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "oms.runtime.records"],
        stdin=connection.fileno(),
        stdout=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
        start_new_session=True,
    )
