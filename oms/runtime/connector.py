"""One session's socket: dials the endpoints in turn, with a growing pause, and passes bytes both ways."""

import asyncio
import logging
import os
from collections.abc import Callable
from itertools import cycle
from typing import Any, Final, TypeAlias, cast

from oms.core.core import Core
from oms.runtime import tcp, threads
from oms.runtime.clock import Clock
from oms.settings.tls import client_context
from oms_adapters.settings import Address

CONNECT_SECONDS: Final = 5.0
FIRST_PAUSE: Final = 0.1
LONGEST_PAUSE: Final = 2.0
LONGEST_PAUSE_AFTER_REFUSAL: Final = 30.0
"""The longest pause between refused logons. Venues lock out a member that keeps sending one."""
STALE_SESSION_SECONDS: Final = 100.0
"""How long refused logons are retried at the usual pace.

They are to be expected while the venue holds our last connection, for up to three heartbeats of 30 s.
"""
STEADY_SECONDS: Final = 1.0
"""How long a session must last for the pause to start small again."""
LINGER_SECONDS: Final = 1.0
MAX_UNSENT_BYTES: Final = 8 << 20
REPORTS_PER_TURN: Final = 80
"""About the most reports that the core is given in one turn of the loop. A mass cancel is answered by thousands."""
JOURNAL_WAIT_SECONDS: Final = 0.001

HandleEvent: TypeAlias = Callable[..., Any]
"""Calls a function of the core with these arguments and the time, and sees that the outcome is committed."""
Receive: TypeAlias = Callable[[str, bytes], None]
"""Gives the core the bytes that a session's venue sent, and sees that the outcome is committed."""

log = logging.getLogger(__name__)


class Connection(asyncio.Protocol):
    """One TCP connection to a venue, which reports its opening, its bytes and its end to the core."""

    def __init__(self, connector: "Connector") -> None:
        self.closed = asyncio.Event()
        self.logged_on = False
        self._connector = connector
        self._reason = "the venue closed the connection"
        self._most = REPORTS_PER_TURN * connector.core.session(connector.session).traits.report_bytes
        self._unread = bytearray()
        """What is left of the last read. The socket is not read again until the core has had it all."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        connector = self._connector
        if connector.stopped or connector.connection is not None:
            self._transport.abort()
            return
        connector.connection = self
        connector.handle_event(connector.core.connected, connector.session)

    def data_received(self, data: bytes) -> None:
        if len(data) <= self._most and not self._unread:
            self._connector.receive(self._connector.session, data)
            return
        if not self._unread:
            self._transport.pause_reading()
            asyncio.get_running_loop().call_soon(self._pass_on)
        self._unread += data

    def _pass_on(self) -> None:
        if self._connector.journal_behind():  # Or the commit that follows would be as long as the whole read.
            asyncio.get_running_loop().call_later(JOURNAL_WAIT_SECONDS, self._pass_on)
            return
        data = bytes(self._unread[: self._most])
        del self._unread[: self._most]
        self._connector.receive(self._connector.session, data)
        if self._unread:
            asyncio.get_running_loop().call_soon(self._pass_on)
        elif not self._transport.is_closing():
            self._transport.resume_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._unread:  # The core hears of the end after all that came before it.
            asyncio.get_running_loop().call_later(JOURNAL_WAIT_SECONDS, self.connection_lost, exc)
            return
        connector = self._connector
        if connector.connection is self:
            connector.connection = None
            self.logged_on = connector.core.session(connector.session).logged_on
            connector.handle_event(
                connector.core.disconnected, connector.session, self._reason if exc is None else _cause(exc)
            )
        self.closed.set()

    def write(self, data: bytes, then_close: bool) -> None:
        transport = self._transport
        if transport.is_closing():
            return
        if data:
            transport.write(data)
        if then_close:
            transport.close()
            asyncio.get_running_loop().call_later(LINGER_SECONDS, self.abort, "the venue does not read")
        elif transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.abort(f"the venue has left more than {MAX_UNSENT_BYTES} bytes unread")

    def abort(self, reason: str) -> None:
        if not self.closed.is_set():
            self._reason = reason
            self._transport.abort()


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and type(error).__module__ == "builtins" and error.errno:
        return os.strerror(error.errno)
    return str(error) or "no answer in time"


class Connector:
    """Keeps one session connected for as long as the core wants it."""

    def __init__(
        self, session: str, core: Core, handle_event: HandleEvent, receive: Receive, clock: Clock,
        journal_behind: Callable[[], bool],
    ) -> None:  # fmt: skip
        self.session = session
        self.core = core
        self.handle_event = handle_event
        self.receive = receive
        self.journal_behind = journal_behind
        self.connection: Connection | None = None
        self.stopped = False
        self._settings = core.session(session).settings
        self._clock = clock
        self._pause_over = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._task = asyncio.create_task(self._stay_connected(), name=f"session {self.session}")

    def stop(self) -> None:
        """Dial no more. A connection that is up stays up."""
        self.stopped = True
        if self._task is not None:
            self._task.cancel()

    def retry_now(self) -> None:
        """Cut short the pause before the next attempt to connect."""
        self._pause_over.set()

    async def _stay_connected(self) -> None:
        loop = asyncio.get_running_loop()
        endpoints = cycle(self._settings.endpoints)
        endpoint, pause, refused_for = next(endpoints), FIRST_PAUSE, 0.0
        while True:
            while not self.core.wanted(self.session, self._clock.now()):
                await self._pause(FIRST_PAUSE)
            began = loop.time()
            connection = await self._dial(endpoint)
            if connection is not None:
                await connection.closed.wait()
            if connection is not None and connection.logged_on and loop.time() - began >= STEADY_SECONDS:
                pause = FIRST_PAUSE
            else:
                endpoint = next(endpoints)
            await self._pause(pause)
            refused = connection is not None and not connection.logged_on
            refused_for = refused_for + pause if refused else 0.0
            longest = LONGEST_PAUSE_AFTER_REFUSAL if refused_for > STALE_SESSION_SECONDS else LONGEST_PAUSE
            pause = min(2 * pause, longest)

    async def _dial(self, endpoint: Address) -> Connection | None:
        self.handle_event(self.core.dialling, self.session)
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                return await tcp.connect(lambda: Connection(self), endpoint, **await self._tls_options(endpoint))
        except (OSError, UnicodeError) as error:
            if self.connection is None:
                self.handle_event(self.core.unreachable, self.session, f"cannot connect to {endpoint}: {_cause(error)}")
            return self.connection

    async def _tls_options(self, endpoint: Address) -> dict[str, Any]:
        """A connection's TLS arguments. The files are read each time, so a renewed certificate needs no restart."""
        if (tls := self._settings.tls) is None:
            return {}
        context = await threads.DIALLING.run(client_context, tls.ca_file, tls.certificate, tls.private_key)
        return {"ssl": context, "server_hostname": tls.server_name or endpoint.host}

    async def _pause(self, seconds: float) -> None:
        timer = asyncio.get_running_loop().call_later(seconds, self._pause_over.set)
        try:
            await self._pause_over.wait()
        finally:
            timer.cancel()
            self._pause_over.clear()
