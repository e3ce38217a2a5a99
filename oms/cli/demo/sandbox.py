"""Simulated venues in this process and a gateway in another, on a configuration that lasts as long as they do."""

import asyncio
import os
import re
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

from oms.cli import Mistake
from oms.errors import Unavailable
from oms.settings import load
from oms.settings.environment import PREFIX
from oms.settings.starter import write_starter
from oms.trader.rest import Client, connect
from oms_simulator import Simulator

ANY_PORT: Final = "127.0.0.1:0"
POLL_SECONDS: Final = 0.02
START_SECONDS: Final = 60
STOP_SECONDS: Final = 10
HEARTBEAT_SECONDS: Final = 30
"""The sessions' heartbeat interval. A busy laptop can stall for longer than Optiq's usual second."""

_ENDPOINTS: Final = re.compile(r"^endpoints = .*", re.MULTILINE)
_HEARTBEAT: Final = re.compile(r"^heartbeat_seconds = .*", re.MULTILINE)
_LISTEN: Final = re.compile(r"^listen = .*", re.MULTILINE)
_SERVING: Final = re.compile(r"Serving (\S+)\n")


class GatewayStopped(Exception):
    """The gateway's process ended by itself. The message is the last line of its log."""


class Sandbox:
    """A starter configuration in a folder, its simulated venues, and a gateway process to start and stop."""

    def __init__(self, folder: Path) -> None:
        self.tokens = write_starter(folder, datetime.now(UTC).date())
        self.config = folder / "gateway.toml"
        self.log = folder / "gateway.log"
        self.url = ""
        self.process: asyncio.subprocess.Process | None = None
        self._edit(_HEARTBEAT, f"heartbeat_seconds = {HEARTBEAT_SECONDS}")
        self._edit(_ENDPOINTS, f'endpoints = ["{ANY_PORT}"]')
        self.configuration = load(self.config)
        self.simulator = Simulator(self.configuration.sessions, self.configuration.instruments, liquidity=True)

    def connect(self, user: str) -> AbstractAsyncContextManager[Client]:
        return connect(self.url, self.tokens[user])

    async def start_gateway(self) -> None:
        """Start the gateway's process, and return once every session is ready."""
        ports = iter(self.simulator.addresses.values())
        self.config.write_text(_ENDPOINTS.sub(lambda _: f'endpoints = ["{next(ports)[0]}"]', self.config.read_text()))
        async with asyncio.timeout(START_SECONDS):
            try:
                await self._serve()
            except GatewayStopped as stopped:
                # Checking the port beforehand would race with other processes, so a free one is taken on failure.
                if "api.listen" not in str(stopped):
                    raise
                self._edit(_LISTEN, f'listen = "{ANY_PORT}"')
                await self._serve()
            self._edit(_LISTEN, f'listen = "{self.url.removeprefix("http://")}"')
            async with self.connect("operations") as client:
                while True:
                    with suppress(Unavailable):
                        await client.request("GET", "/readyz")
                        return
                    await self._pause()

    async def kill_gateway(self) -> None:
        if self.process is not None:
            with suppress(ProcessLookupError):
                self.process.kill()
            await self.process.wait()

    async def stop_gateway(self) -> None:
        if self.process is not None:
            with suppress(ProcessLookupError, TimeoutError):
                self.process.terminate()
                await asyncio.wait_for(self.process.wait(), STOP_SECONDS)
            if self.process.returncode is None:
                await self.kill_gateway()

    async def keep_serving(self) -> None:
        """Wait until cancelled, or raise `GatewayStopped` if the gateway ends first."""
        while True:
            await self._pause(POLL_SECONDS * 10)

    async def _serve(self) -> None:
        with self.log.open("ab") as log:
            start = log.tell()
            # -P keeps a folder named oms in the working directory from being imported in the package's place.
            command = sys.executable, "-P", "-m", "oms", "run", "-c", str(self.config)
            self.process = await asyncio.create_subprocess_exec(
                *command, stdin=asyncio.subprocess.DEVNULL, stdout=log, stderr=log
            )
        while not (serving := _SERVING.search(self.log.read_bytes()[start:].decode(errors="replace"))):
            await self._pause()
        self.url = serving[1]

    async def _pause(self, seconds: float = POLL_SECONDS) -> None:
        await asyncio.sleep(seconds)
        if self.process is not None and self.process.returncode is not None:
            raise GatewayStopped(self.log.read_text(errors="replace").strip().rpartition("\n")[2])

    def _edit(self, line: re.Pattern[str], replacement: str) -> None:
        self.config.write_text(line.sub(replacement, self.config.read_text()))


@asynccontextmanager
async def sandbox() -> AsyncIterator[Sandbox]:
    """A sandbox in a temporary folder, with its venues running. Leaving it stops everything and removes the folder."""
    # Variables that are meant for a real gateway would point this one at its journal, or at its venues.
    for name in [name for name in os.environ if name.upper().startswith(PREFIX) or name == "NOTIFY_SOCKET"]:
        del os.environ[name]
    try:
        temporary = tempfile.TemporaryDirectory(prefix="oms-demo-")
    except OSError as error:
        raise Mistake(f"cannot make a temporary folder: {error.strerror}. Set TMPDIR") from None
    with temporary as folder:
        box = Sandbox(Path(folder))
        async with box.simulator:
            try:
                yield box
            finally:
                await box.stop_gateway()
