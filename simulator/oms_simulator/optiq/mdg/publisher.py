"""Publishes an MDG channel on twin multicast lines, and MDG Lite on TCP."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Final

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.framing import Framer
from oms_adapters.feeds.events import FeedEvent, Level
from oms_adapters.optiq.mdg import packets
from oms_adapters.optiq.mdg.layouts import LITE_SESSION
from oms_adapters.optiq.mdg.settings import MdgLiteSettings, MdgSettings
from oms_adapters.settings import Address
from oms_adapters.units import SECOND, Instant
from oms_simulator.connection import Connection
from oms_simulator.optiq.mdg.messages import MdgWriter
from oms_simulator.optiq.mdg.states import ScheduledEvent
from oms_simulator.publisher import HEARTBEAT_INTERVAL, Publisher, StreamPublisher

SNAPSHOT_INTERVAL: Final = 2 * SECOND
MAX_UNSENT_PACKETS: Final = 100_000
"""The size of the outbox. Beyond it the oldest packets are lost, as on a congested network."""
_MAX_BODY_BYTES: Final = packets.MAX_PACKET_BYTES - packets.HEADER.size - 32
"""The largest body of a packet. It leaves room for what LZ4 adds to bytes that do not compress."""
_LITE: Final = Codec(LITE_SESSION)


class MdgPublisher(Publisher[MdgSettings]):
    """Packs an MDG channel's messages into numbered packets for lines A and B, with heartbeats and snapshots."""

    def __init__(self, settings: MdgSettings, current_state: Callable[[], list[Level]]) -> None:
        super().__init__(settings, current_state)
        self.outbox: deque[tuple[Address, bytes]] = deque(maxlen=MAX_UNSENT_PACKETS)
        self.to_lose = dict.fromkeys(settings.lines, 0)
        """How many of its next packets each line will lose."""
        self._writer = MdgWriter(settings)
        self._frames: list[bytes] = []
        self._run = -1
        self._numbers: dict[tuple[Address, ...], int] = {}
        self._last_sent = self._last_snapshot = 0

    def start(self, now: Instant) -> None:
        self.flush(now)
        self._run += 1
        self._numbers.clear()
        self._writer.restart()
        self._last_snapshot = now

    def publish(self, event: FeedEvent, now: Instant) -> None:
        self._frames += self._writer.live(event, now)

    def schedule(self, symbol: str, event: ScheduledEvent, at: Instant, now: Instant) -> None:
        self._frames += self._writer.schedule(symbol, event, at, now)

    def flush(self, now: Instant) -> None:
        """Pack what has been published since the last call."""
        for body in _bodies(self._frames):
            self._send(self.settings.lines, body, 0, now)
            self._last_sent = now
        self._frames.clear()

    def tick(self, now: Instant) -> None:
        self.flush(now)
        if now - self._last_sent >= HEARTBEAT_INTERVAL:
            self._heartbeat(now)
        if now - self._last_snapshot >= SNAPSHOT_INTERVAL:
            self.snapshot(now)

    def snapshot(self, now: Instant) -> None:
        self.flush(now)
        self._heartbeat(now)  # Shows a listener any gap first, so that it is ready for the snapshot.
        self._last_snapshot = now
        bodies = list(_bodies(self._writer.snapshot(self.current_state(), now)))
        for n, body in enumerate(bodies, 1):
            edges = packets.STARTS_SNAPSHOT * (n == 1) | packets.ENDS_SNAPSHOT * (n == len(bodies))
            self._send(self.settings.snapshot_lines, body, packets.COMPRESSED | edges, now)

    def _heartbeat(self, now: Instant) -> None:
        self._send(self.settings.lines, self._writer.heartbeat(now), packets.HAS_STATUS, now)
        self._last_sent = now

    def _send(self, lines: tuple[Address, ...], body: bytes, flags: int, now: Instant) -> None:
        number = self._numbers[lines] = self._numbers.get(lines, 0) + 1
        packet = packets.write_packet(packets.Header(now, number, self._run, flags, lines[0].port), body)
        for line in lines:
            if self.to_lose.get(line):
                self.to_lose[line] -= 1
            elif not self.silent:
                self.outbox.append((line, packet))


def _bodies(frames: list[bytes]) -> Iterator[bytes]:
    body = b""
    for frame in frames:
        if len(body) + len(frame) > _MAX_BODY_BYTES:
            yield body
            body = b""
        body += frame
    if body:
        yield body


class MdgLitePublisher(StreamPublisher[MdgLiteSettings]):
    """Sends each MDG Lite subscriber a snapshot at its logon, and then the live messages."""

    def __init__(self, settings: MdgLiteSettings, current_state: Callable[[], list[Level]]) -> None:
        super().__init__(settings, current_state)
        self._writer = MdgWriter(settings)
        self._last_heartbeat = 0

    def start(self, now: Instant) -> None:
        self.drop_all("the feed restarted")
        self._writer.restart()

    def publish(self, event: FeedEvent, now: Instant) -> None:
        self._send(b"".join(self._writer.live(event, now)))

    def schedule(self, symbol: str, event: ScheduledEvent, at: Instant, now: Instant) -> None:
        self._send(b"".join(self._writer.schedule(symbol, event, at, now)))

    def tick(self, now: Instant) -> None:
        super().tick(now)
        if now - self._last_heartbeat >= HEARTBEAT_INTERVAL:
            self._last_heartbeat = now
            self._send(self._writer.heartbeat(now))

    def _send(self, data: bytes) -> None:
        for connection in self.subscribers:
            connection.write(data)

    def _subscribe(self, connection: Connection, now: Instant) -> None:
        frame = next(Framer().feed(bytes(connection.inbox)), None)
        if frame is None:
            return
        name, logon = _LITE.decode(frame)
        if name != "Logon":
            raise ValueError("the first message is not a Logon")
        channels = {feed["channelID"] for feed in logon["Feeds"]}
        if logon["logicalAccessID"] != self.settings.logical_access_id:
            refusal = "unknown logical access"
        elif not channels or not channels.issubset(self.settings.channels):
            refusal = "unknown channel"
        else:
            connection.state = channels
            connection.write(_LITE.encode("LogonAck") + b"".join(self._writer.snapshot(self.current_state(), now)))
            return
        connection.write(_LITE.encode("LogonReject", reason=refusal))
        raise ValueError(refusal)
