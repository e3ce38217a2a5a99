"""A loopback relay between a session and its venue. It records the evidence, and can alter or drop what passes.

This is the only source of deliberately wrong messages. Nothing outside `oms certify` builds one.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from typing import Any, Final, TypeAlias

from oms.certify.harness.wire import FRAMERS, Direction, Message
from oms_adapters.session import Session
from oms_adapters.settings import Address

MAX_MESSAGES: Final = 20_000
"""The most messages recorded for one case. Beyond it messages still pass, and are no longer kept."""
READ_BYTES: Final = 1 << 16

Change: TypeAlias = Callable[[Message], bytes | None]


class Tap:
    """Relays one session's connections to the venue, recording each message and applying a case's changes."""

    def __init__(self, reader: Session[Any], log: list[Message]) -> None:
        self.reader = reader
        """A session that is never connected, to decode with."""
        self.connections = 0
        """How many connections are open."""
        self._log = log
        self._venue = reader.settings.endpoints[0]
        self._changes: list[tuple[Direction, str, Change]] = []
        self._flowing = {direction: asyncio.Event() for direction in Direction}
        self._relays: set[asyncio.Task[None]] = set()
        self._servers: list[asyncio.Server] = []
        self._open = True
        for event in self._flowing.values():
            event.set()

    @asynccontextmanager
    async def listening(self, venue: Sequence[Address]) -> AsyncIterator[tuple[Address, ...]]:
        """Stand in for each of the venue's endpoints, and give the addresses to dial after `start_accepting`."""
        async with AsyncExitStack() as stack:
            addresses = []
            for endpoint in venue:
                server = await asyncio.start_server(self._acceptor(endpoint), "127.0.0.1", 0, start_serving=False)
                self._servers.append(server)
                stack.callback(server.close)
                addresses.append(Address(*server.sockets[0].getsockname()))
            stack.push_async_callback(self.cut)
            yield tuple(addresses)

    async def start_accepting(self) -> None:
        """Start to accept connections.

        Until then one is refused outright, so that no logon uses up a sequence number.
        """
        for server in self._servers:
            await server.start_serving()

    def alter(self, kind: str, change: Change, direction: Direction = Direction.SENT) -> None:
        """Put the next message of a kind through `change`, which gives the frame to pass on, or None to lose it."""
        self._changes.append((direction, kind, change))

    def lose(self, kind: str, direction: Direction) -> None:
        """Drop the next message of a kind."""
        self.alter(kind, lambda message: None, direction)

    @contextmanager
    def holding(self, direction: Direction) -> Iterator[None]:
        """Keep messages waiting, as a slow network does. They count as evidence when they reach the tap."""
        self._flowing[direction].clear()
        try:
            yield
        finally:
            self._flowing[direction].set()

    @contextmanager
    def refusing_connections(self) -> Iterator[None]:
        """Turn new connections away."""
        self._open = False
        try:
            yield
        finally:
            self._open = True

    async def cut(self) -> None:
        """Break the connection at both ends with no logout. What was being held is lost."""
        for relay in self._relays:
            relay.cancel()
        await asyncio.gather(*self._relays, return_exceptions=True)

    async def send_on_second_connection(self, frame: bytes) -> None:
        """Send a frame over a second connection, and return when the venue has closed it."""
        reader, writer = await asyncio.open_connection(*self._venue)
        try:
            writer.write(frame)
            self._keep(self._read(Direction.SENT, frame), "sent over a second connection")
            async for answer in self._frames(reader):
                self._keep(self._read(Direction.RECEIVED, answer), "received over a second connection")
        finally:
            writer.close()

    def _acceptor(self, endpoint: Address) -> Callable[[asyncio.StreamReader, asyncio.StreamWriter], None]:
        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            relay = asyncio.create_task(self._relay(endpoint, reader, writer))
            self._relays.add(relay)
            relay.add_done_callback(self._relays.discard)
            relay.add_done_callback(lambda _: writer.close())

        return accept

    async def _relay(self, endpoint: Address, member: asyncio.StreamReader, to_member: asyncio.StreamWriter) -> None:
        if not self._open:
            return
        try:
            venue, to_venue = await asyncio.open_connection(*endpoint)
        except OSError:
            return
        self._venue = endpoint
        self.connections += 1
        try:
            async with asyncio.TaskGroup() as group:
                for direction, source, sink in (
                    (Direction.SENT, member, to_venue),
                    (Direction.RECEIVED, venue, to_member),
                ):
                    waiting: asyncio.Queue[bytes | None] = asyncio.Queue(MAX_MESSAGES)
                    group.create_task(self._take(direction, source, waiting))
                    group.create_task(self._pass_on(direction, waiting, sink))
        finally:
            self.connections -= 1
            to_venue.close()

    async def _take(
        self, direction: Direction, source: asyncio.StreamReader, waiting: asyncio.Queue[bytes | None]
    ) -> None:
        async for frame in self._frames(source):
            if (passed := self._apply_changes(self._read(direction, frame))) is not None:
                await waiting.put(passed)
        await waiting.put(None)

    async def _pass_on(
        self, direction: Direction, waiting: asyncio.Queue[bytes | None], sink: asyncio.StreamWriter
    ) -> None:
        while (frame := await waiting.get()) is not None:
            await self._flowing[direction].wait()
            if not sink.is_closing():
                sink.write(frame)
                with suppress(OSError):
                    await sink.drain()
        sink.close()

    async def _frames(self, source: asyncio.StreamReader) -> AsyncIterator[bytes]:
        """Yield a stream's frames until it ends, or can no longer be cut into frames."""
        framer = FRAMERS[self.reader.settings.protocol]()
        with suppress(OSError, ValueError):
            while data := await source.read(READ_BYTES):
                for frame in framer.feed(data):
                    if isinstance(frame, bytes):
                        yield frame

    def _apply_changes(self, message: Message) -> bytes | None:
        for at, (direction, kind, change) in enumerate(self._changes):
            if direction is message.direction and message.is_a(kind):
                del self._changes[at]
                if (frame := change(message)) is None:
                    self._keep(message, "lost on purpose")
                else:
                    self._keep(self._read(direction, frame), "altered on purpose")
                return frame
        self._keep(message, None)
        return message.frame

    def _read(self, direction: Direction, frame: bytes) -> Message:
        return Message.of(self.reader, direction, time.time_ns(), frame)

    def _keep(self, message: Message, note: str | None) -> None:
        message.note = note
        if len(self._log) < MAX_MESSAGES:
            self._log.append(message)
