"""One feed's sockets: multicast groups to join, or a TCP connection to keep up."""

import asyncio
import logging
import socket
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from itertools import cycle
from typing import Any, Final, cast

from oms.runtime import tcp
from oms.runtime.connector import CONNECT_SECONDS, FIRST_PAUSE, STEADY_SECONDS
from oms_adapters.feeds.feed import Feed, MulticastFeed, StreamFeed
from oms_adapters.settings import Address
from oms_adapters.units import SECOND, Instant

LONGEST_PAUSE: Final = 5.0
RECEIVE_BUFFER_BYTES: Final = 4 << 20
"""The socket buffer to ask for, to hold a burst while orders have their turn.

The system may grant less. A snapshot repairs what overflows.
"""
MAX_DATAGRAM_BYTES: Final = 2048
"""The size of a read. It is more than a packet may have, so that one which is too long shows as that."""
_IP_MULTICAST_ALL: Final = 49

BACKLOG_BYTES: Final = 32 << 10
"""The size of a read that may have left more in the socket."""

log = logging.getLogger(__name__)


class Source(ABC):
    """The sockets of one feed, which are read a step at a time."""

    def __init__(self, name: str, feed: Feed[Any], wake: Callable[[], None], now: Callable[[], Instant]) -> None:
        self.name = name
        self.feed = feed
        self.problem: str | None = "not started"
        """Why its sockets are not up."""
        self._wake = wake
        self._now = now
        self.busy = False
        """Whether its last step found work."""

    @property
    def behind(self) -> bool:
        """Whether more may be waiting to be read."""
        return self.busy

    @abstractmethod
    async def run(self) -> None:
        """Keep the sockets open until cancelled, and then close them."""

    @abstractmethod
    def step(self) -> bool:
        """Do one small piece of work. False if there was none."""

    def _report(self, problem: str | None) -> None:
        if problem is not None and problem != self.problem:
            log.warning("feed %s: %s", self.name, problem)
        self.problem = problem


class MulticastSource(Source):
    """The multicast groups of a feed's lines and snapshot lines."""

    feed: MulticastFeed[Any]
    _sockets: tuple[tuple[socket.socket, bool], ...] = ()

    async def run(self) -> None:
        settings, pause = self.feed.settings, FIRST_PAUSE
        lines = [(group, group in settings.snapshot_lines) for group in (*settings.lines, *settings.snapshot_lines)]
        while True:
            with ExitStack() as stack:
                try:
                    self._sockets = tuple((self._join(group, stack), snapshot) for group, snapshot in lines)
                except OSError as error:
                    self._report(f"cannot join its groups on interface {settings.interface}: {error.strerror}")
                else:
                    stack.callback(setattr, self, "_sockets", ())
                    self._report(None)
                    await asyncio.Future()
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _join(self, group: Address, stack: ExitStack) -> socket.socket:
        line = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        line.setblocking(False)
        line.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        if sys.platform == "linux":
            # Otherwise it also gets this group from any other interface on which some process has joined it.
            line.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
        line.bind(group)  # To the group's own address, so that nothing else sent to the port arrives.
        membership = socket.inet_aton(group.host) + self.feed.settings.interface.packed
        line.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        loop = asyncio.get_running_loop()
        loop.add_reader(line.fileno(), self._wake)
        stack.callback(loop.remove_reader, line.fileno())
        return line

    def step(self) -> bool:
        now, received = self._now(), False
        if self.feed.step(now):
            return True
        # One from each, so that a line's packets are never far behind those of its twin.
        for line, snapshot in self._sockets:
            try:
                packet = line.recv(MAX_DATAGRAM_BYTES)
            except OSError:
                continue
            self.feed.receive(packet, now, snapshot=snapshot)
            received = True
        return received


class _Connection(asyncio.Protocol):
    def __init__(self, feed: StreamFeed[Any], wake: Callable[[], None], now: Callable[[], Instant]) -> None:
        self.ended = asyncio.Event()
        self.reason = "the venue closed the connection"
        self.last_read = 0
        self._feed = feed
        self._wake = wake
        self._now = now

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.opened = self._now()
        self.transport.write(self._feed.connected(self.opened))

    def data_received(self, data: bytes) -> None:
        # The rest of a burst waits in the venue's socket, not in our memory.
        self.transport.pause_reading()
        self.last_read = len(data)
        self._feed.receive(data)
        self._wake()

    def connection_lost(self, exc: Exception | None) -> None:
        self._feed.disconnected()
        self.ended.set()


class TcpSource(Source):
    """A feed's TCP connection, which is made again when it ends or falls silent."""

    feed: StreamFeed[Any]
    _connection: _Connection | None = None

    @property
    def behind(self) -> bool:
        return self.busy or (self._connection is not None and self._connection.last_read >= BACKLOG_BYTES)

    async def run(self) -> None:
        loop, pause = asyncio.get_running_loop(), FIRST_PAUSE
        for endpoint in cycle(self.feed.settings.endpoints):
            began, heard = loop.time(), self.feed.last_heard
            self._report(await self._follow(endpoint))
            if self.feed.last_heard != heard and loop.time() - began >= STEADY_SECONDS:
                pause = FIRST_PAUSE
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)

    async def _follow(self, endpoint: Address) -> str:
        """Connect and wait for the connection to end. Returns why it did."""
        connection = _Connection(self.feed, self._wake, self._now)
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                await tcp.connect(lambda: connection, endpoint)
        except (OSError, UnicodeError) as error:
            return f"cannot connect to {endpoint}: {str(error) or 'no answer in time'}"
        self._connection = connection
        self._wake()
        try:
            await connection.ended.wait()
        finally:
            self._connection = None
            connection.transport.abort()
        return self.feed.fault or connection.reason

    def step(self) -> bool:
        feed, connection, now = self.feed, self._connection, self._now()
        if connection is None or connection.transport.is_closing():
            return False
        if feed.step(now):
            if feed.in_step:
                self._report(None)
            return True
        silence = feed.settings.silence_seconds
        if now - max(connection.opened, feed.last_heard or 0) > silence * SECOND:
            connection.reason = f"nothing came for {silence:g} seconds"
        elif feed.fault is None:
            connection.transport.resume_reading()
            return False
        connection.transport.abort()
        return False
