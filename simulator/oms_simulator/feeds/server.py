"""`FeedServer`: the feeds on real sockets. Nothing that they send can leave this host."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Final, Self, cast

from oms_adapters.feeds.settings import FeedSettings, MulticastSettings, StreamSettings
from oms_adapters.settings import Address
from oms_adapters.units import Instant
from oms_simulator.feeds.market_data import MarketData
from oms_simulator.optiq.mdg.publisher import MdgPublisher
from oms_simulator.publisher import StreamPublisher
from oms_simulator.server import CannotListen
from oms_simulator.socket_protocol import SocketProtocol
from oms_simulator.venue import Venue

LOOPBACK: Final = "127.0.0.1"
TICK_SECONDS: Final = 0.02
MAX_PACKETS_PER_TURN: Final = 16

log = logging.getLogger(__name__)


class _Subscriber(SocketProtocol):
    def __init__(
        self, publisher: StreamPublisher[Any], subscribers: set["_Subscriber"], now: Callable[[], Instant]
    ) -> None:
        self._now = now
        self._publisher = publisher
        self._subscribers = subscribers

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._subscribers.add(self)
        self._connection = self._publisher.connect(self._now(), self._wake)

    def data_received(self, data: bytes) -> None:
        self._publisher.receive(self._connection, data, self._now())

    def connection_lost(self, exc: Exception | None) -> None:
        self._subscribers.discard(self)
        self._publisher.close(self._connection, "closed by the subscriber")


def _check_loopback(name: str, settings: FeedSettings) -> None:
    hosts = [str(settings.interface)] if isinstance(settings, MulticastSettings) else []
    hosts += [endpoint.host for endpoint in settings.endpoints] if isinstance(settings, StreamSettings) else []
    for host in hosts:
        if host not in (LOOPBACK, "localhost"):
            raise CannotListen(f'feed "{name}": the simulator publishes on loopback only, not {host}. Use {LOOPBACK}')


def confine(sender: socket.socket) -> None:
    """Keep what a UDP socket multicasts on this host."""
    sender.setblocking(False)
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 1)
    sender.bind((LOOPBACK, 0))


class FeedServer:
    """Publishes a venue's feeds for the length of an `async with`."""

    def __init__(
        self, venue: Venue, feeds: Mapping[str, FeedSettings], now: Callable[[], Instant] = time.time_ns
    ) -> None:
        for name, settings in feeds.items():
            _check_loopback(name, settings)
        self.addresses: dict[str, list[Address]] = {}
        """Where each TCP feed is listening, with the ports that the system chose for any given as 0."""
        self.sender: socket.socket | None = None
        self.venue = venue
        self._feeds = feeds
        self._now = now
        self._servers: list[asyncio.Server] = []
        self._subscribers: set[_Subscriber] = set()
        self._timer: asyncio.TimerHandle | None = None
        self._sending: asyncio.Handle | None = None

    @property
    def staff(self) -> MarketData:
        """Staff's actions on the feeds, at the present time."""
        self.venue.advance(self._now())
        return self._data

    async def __aenter__(self) -> Self:
        self._data = MarketData(self.venue.engine, self._feeds, self._wake)
        for name, publisher in self._data.publishers.items():
            try:
                await self._open(name, publisher)
            except OSError as error:
                await self.__aexit__()
                raise CannotListen(f'feed "{name}": cannot open its sockets: {error.strerror}') from None
        self._tick()
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._data.view.detach()
        for handle in self._timer, self._sending:
            if handle is not None:
                handle.cancel()
        if self.sender is not None:
            self.sender.close()
        self.sender = self._sending = None
        while self._servers:
            self._servers.pop().close()
        await asyncio.sleep(0)  # Lets a connection that was just accepted register.
        while self._subscribers:
            for subscriber in tuple(self._subscribers):
                subscriber.transport.abort()
            await asyncio.sleep(0)

    async def _open(self, name: str, publisher: object) -> None:
        if isinstance(publisher, StreamPublisher):
            self.addresses[name] = []
            accept = partial(_Subscriber, publisher, self._subscribers, self._now)
            for endpoint in publisher.settings.endpoints:
                self._servers.append(await asyncio.get_running_loop().create_server(accept, LOOPBACK, endpoint.port))
                self.addresses[name].append(Address(LOOPBACK, self._servers[-1].sockets[0].getsockname()[1]))
        elif self.sender is None:
            self.sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            confine(self.sender)

    def _tick(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(TICK_SECONDS, self._tick)
        self._data.tick(self._now())

    def _wake(self) -> None:
        if self._sending is None and self.sender is not None:
            self._sending = asyncio.get_running_loop().call_soon(self._send, self.sender)

    def _send(self, sender: socket.socket) -> None:
        self._sending = None
        for publisher in self._data.publishers.values():
            if not isinstance(publisher, MdgPublisher):
                continue
            publisher.flush(self._now())
            for _ in range(min(MAX_PACKETS_PER_TURN, len(publisher.outbox))):
                group, packet = publisher.outbox.popleft()
                try:
                    sender.sendto(packet, group)
                except OSError as error:
                    log.warning("a packet for %s was lost: %s", group, error.strerror)
            if publisher.outbox:
                self._wake()
