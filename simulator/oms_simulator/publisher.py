"""The base classes of the market data publishers. Events and the time go in, and the caller takes the bytes."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Final, Generic, TypeVar

from oms_adapters.feeds.events import FeedEvent, Level
from oms_adapters.feeds.settings import FeedSettings, StreamSettings
from oms_adapters.units import SECOND, Instant
from oms_simulator.connection import Connection
from oms_simulator.front import LOGON_TIMEOUT

HEARTBEAT_INTERVAL: Final = SECOND
MAX_SUBSCRIBERS: Final = 16

log = logging.getLogger(__name__)

S = TypeVar("S", bound=FeedSettings)
T = TypeVar("T", bound=StreamSettings)


class Publisher(ABC, Generic[S]):
    """The venue's side of one feed. `current_state` gives what a snapshot of it holds."""

    def __init__(self, settings: S, current_state: Callable[[], list[Level]]) -> None:
        self.settings = settings
        self.current_state = current_state
        self.silent = False

    @abstractmethod
    def start(self, now: Instant) -> None:
        """Start the feed's sequence numbers from the beginning."""

    @abstractmethod
    def publish(self, event: FeedEvent, now: Instant) -> None:
        """Send an event, or pass over one that this feed has no message for.

        Raises ValueError for a value that the wire cannot carry.
        """

    @abstractmethod
    def tick(self, now: Instant) -> None:
        """Send what heartbeats and snapshots are due."""

    def offer(self, event: FeedEvent, now: Instant) -> None:
        """Publish an event of the engine, and only log a failure.

        A price that this feed cannot encode must not undo the trade.
        """
        try:
            self.publish(event, now)
        except ValueError as error:
            log.warning("%s cannot publish %s: %s", self.settings.protocol, event, error)

    def restate(self, now: Instant) -> None:
        """Publish the whole current state again."""
        for level in self.current_state():
            self.offer(level, now)

    def silence(self, silent: bool) -> None:
        self.silent = silent


class StreamPublisher(Publisher[T]):
    """A publisher whose subscribers connect over TCP."""

    def __init__(self, settings: T, current_state: Callable[[], list[Level]]) -> None:
        super().__init__(settings, current_state)
        self.connections: list[Connection] = []
        """The open connections. A connection's `state` is None until it has subscribed."""

    def connect(self, now: Instant, wake: Callable[[], None] | None = None) -> Connection:
        connection = Connection(self.settings.protocol, now, wake)
        connection.mute = self.silent
        self.connections.append(connection)
        if len(self.connections) > MAX_SUBSCRIBERS:
            self.close(connection, f"more than {MAX_SUBSCRIBERS} connections")
        return connection

    def receive(self, connection: Connection, data: bytes, now: Instant) -> None:
        if connection.closed or connection.state is not None:
            return
        connection.inbox += data
        try:
            self._subscribe(connection, now)
        except ValueError as error:
            self.close(connection, str(error))

    def close(self, connection: Connection, reason: str) -> None:
        if not connection.closed:
            connection.closed, connection.mute, connection.reason = True, False, reason
            self.connections.remove(connection)
            connection.wake()

    def drop_all(self, reason: str) -> None:
        for connection in tuple(self.connections):
            connection.discard_output()
            self.close(connection, reason)

    def tick(self, now: Instant) -> None:
        for connection in tuple(self.connections):
            if connection.state is None and now - connection.opened >= LOGON_TIMEOUT:
                self.close(connection, "no request in time")

    def silence(self, silent: bool) -> None:
        super().silence(silent)
        for connection in self.connections:
            connection.mute = silent
            connection.wake()

    @property
    def subscribers(self) -> list[Connection]:
        return [connection for connection in self.connections if connection.state is not None]

    @abstractmethod
    def _subscribe(self, connection: Connection, now: Instant) -> None:
        """Act on the request in the inbox, if it is whole. ValueError ends the connection."""
