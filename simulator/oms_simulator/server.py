"""`Simulator`: the venue on real sockets and the real clock."""

import asyncio
import ipaddress
import logging
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Final, Self, cast

from oms_adapters.instrument import Instrument
from oms_adapters.settings import Address, SessionSettings
from oms_adapters.units import Instant
from oms_simulator.numbers_file import NumbersFile
from oms_simulator.socket_protocol import SocketProtocol
from oms_simulator.staff import Staff
from oms_simulator.truth import Truth
from oms_simulator.venue import Venue

TICK_SECONDS: Final = 0.05
MAX_CONNECTIONS_PER_SESSION: Final = 16
MAX_UNREAD_BYTES: Final = 1 << 16
"""The bytes that a frozen connection takes in before it lets the member's socket fill.

Until then it still sees a close.
"""

log = logging.getLogger(__name__)


class CannotListen(ValueError):
    """An endpoint is not on loopback, or cannot be bound."""


def _loopback(session: str, endpoint: Address) -> str:
    """The address to bind. No name is looked up, so none can resolve to another interface."""
    if endpoint.host == "localhost":
        return "127.0.0.1"
    try:
        if ipaddress.ip_address(endpoint.host).is_loopback:
            return endpoint.host
    except ValueError:
        pass
    raise CannotListen(
        f'session "{session}": the simulator listens on loopback only, and {endpoint} is not. '
        f'Use an endpoint such as "127.0.0.1:{endpoint.port}"'
    )


class _Socket(SocketProtocol):
    """One member's order entry socket."""

    def __init__(
        self,
        venue: Venue,
        session: str,
        sockets: set["_Socket"],
        now: Callable[[], Instant],
        numbers: NumbersFile | None,
    ) -> None:
        self._numbers = numbers
        self._now = now
        self._venue = venue
        self._session = session
        self._sockets = sockets

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._sockets.add(self)
        self._connection = self._venue.connect(self._session, self._now(), self._wake)
        front = self._venue.fronts[self._session]
        if len(front.connections) > MAX_CONNECTIONS_PER_SESSION:
            front.close(self._connection, f"more than {MAX_CONNECTIONS_PER_SESSION} connections")

    def data_received(self, data: bytes) -> None:
        self._flush_due = True
        self._venue.receive(self._connection, data, self._now())
        self._flush()

    def connection_lost(self, exc: Exception | None) -> None:
        self._sockets.discard(self)
        self._venue.disconnect(self._connection, self._now())
        log.info("%s: connection ended: %s", self._session, self._connection.reason)

    def _flush(self) -> None:
        if self._numbers is not None:
            self._numbers.save()
        super()._flush()

    def _drop(self, reason: str) -> None:
        self._venue.fronts[self._session].close(self._connection, reason)
        super()._drop(reason)

    def _update_reading(self) -> None:
        if self._connection.deaf and len(self._connection.inbox) > MAX_UNREAD_BYTES:
            self.transport.pause_reading()
        elif not self.transport.is_reading():
            self.transport.resume_reading()


class Simulator:
    """Plays the venue for each session, on that session's endpoints, for the length of an `async with`."""

    def __init__(
        self,
        sessions: Mapping[str, SessionSettings],
        instruments: Mapping[str, Instrument],
        liquidity: bool = False,
        now: Callable[[], Instant] = time.time_ns,
        numbers_file: Path | None = None,
    ) -> None:
        self._now = now
        self._endpoints = [
            (name, Address(_loopback(name, endpoint), endpoint.port))
            for name, settings in sessions.items()
            for endpoint in settings.endpoints
        ]
        self.venue = Venue(sessions, instruments, now(), liquidity=liquidity)
        self._numbers = None if numbers_file is None else NumbersFile(numbers_file, self.venue)
        if self._numbers is not None:
            self._numbers.load()
        self.addresses: dict[str, list[Address]] = {name: [] for name in sessions}
        """Where each session is listening, with the ports that the system chose for any given as 0."""
        self._staff = Staff(self.venue)
        self._servers: list[asyncio.Server] = []
        self._sockets: set[_Socket] = set()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def staff(self) -> Staff:
        """The venue's staff, acting at the present time."""
        self.venue.advance(self._now())
        return self._staff

    def truth(self, session: str) -> Truth:
        """The venue's own record of a session's orders, trades and positions."""
        return self.venue.truth(session)

    async def __aenter__(self) -> Self:
        loop = asyncio.get_running_loop()
        self.addresses = {name: [] for name in self.addresses}
        for name, endpoint in self._endpoints:
            accept = partial(_Socket, self.venue, name, self._sockets, self._now, self._numbers)
            try:
                server = await loop.create_server(accept, *endpoint)
            except OSError as error:
                await self.__aexit__()
                raise CannotListen(f'session "{name}": cannot listen on {endpoint}: {error.strerror}') from None
            self._servers.append(server)
            self.addresses[name].append(Address(endpoint.host, server.sockets[0].getsockname()[1]))
        self._tick()
        return self

    async def __aexit__(self, *exception: object) -> None:
        if self._timer is not None:
            self._timer.cancel()
        for server in self._servers:
            server.close()
        await asyncio.sleep(0)  # Lets a connection that was just accepted register.
        while self._sockets:
            for socket in tuple(self._sockets):
                socket.transport.abort()
            await asyncio.sleep(0)
        self._servers.clear()

    def _tick(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(TICK_SECONDS, self._tick)
        self.venue.tick(self._now())
