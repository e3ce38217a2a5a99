"""MDG's datagrams, and the merging of twin lines into one stream."""

from collections import Counter, deque
from struct import Struct
from typing import Final, NamedTuple

import lz4.block

from oms_adapters.encodings.sbe.framing import Framer, Malformed
from oms_adapters.feeds.feed import Count
from oms_adapters.units import SECOND, Instant

HEADER: Final = Struct("<QLHH")
"""The time, the low bits of the packet sequence number, the flags and the channel."""
MAX_PACKET_BYTES: Final = 1400
MAX_EXPANDED_BYTES: Final = 8192
MAX_HELD_PACKETS: Final = 4096
MAX_READY_PACKETS: Final = 4 * MAX_HELD_PACKETS
START_OVER_AFTER: Final = 3 * SECOND
"""How long nothing but old numbers may come before we take it that the venue counts again. No line lags this far."""

COMPRESSED: Final = 1
STARTS_SNAPSHOT: Final = 1 << 7
ENDS_SNAPSHOT: Final = 1 << 8
HAS_STATUS: Final = 1 << 9
RUNS: Final = 8
"""The count of restarts wraps at this."""


class Header(NamedTuple):
    """A datagram's header, with the whole packet number and the count of restarts unpacked from the flags."""

    time: Instant
    number: int
    run: int
    flags: int
    channel: int


def read_header(packet: bytes) -> Header:
    if not HEADER.size <= len(packet) <= MAX_PACKET_BYTES:
        raise Malformed(f"a packet has {len(packet)} bytes, not {HEADER.size} to {MAX_PACKET_BYTES}")
    time, number, flags, channel = HEADER.unpack_from(packet)
    return Header(time, number | (flags >> 4 & 7) << 32, flags >> 1 & 7, flags, channel)


def read_frames(packet: bytes, header: Header) -> list[bytes]:
    body = packet[HEADER.size :]
    if header.flags & COMPRESSED:
        try:
            body = lz4.block.decompress(body, uncompressed_size=MAX_EXPANDED_BYTES)
        except lz4.block.LZ4BlockError:
            raise Malformed(f"a packet is not an LZ4 block of up to {MAX_EXPANDED_BYTES} bytes") from None
    frames = list(Framer().feed(body))
    if sum(map(len, frames)) != len(body):
        raise Malformed("a packet's frames do not add up to its length")
    return frames


def write_packet(header: Header, body: bytes) -> bytes:
    flags = header.flags | header.run % RUNS << 1 | (header.number >> 32 & 7) << 4
    if flags & COMPRESSED:
        body = lz4.block.compress(body, store_size=False)
    return HEADER.pack(header.time, header.number & 0xFFFF_FFFF, flags, header.channel) + body


class Packet(NamedTuple):
    """The frames of one datagram, in its turn."""

    frames: list[bytes]
    after_gap: bool = False
    """What came just before it is lost, or was sent before we listened."""
    starts_run: bool = False
    """It is the first since the venue started or restarted."""


class Arbiter:
    """Gives each of a channel's packets once and in order, from whichever line brings it first."""

    def __init__(self, wait: int, counts: Counter[Count]) -> None:
        self._wait = wait
        self._counts = counts
        self._run: int | None = None
        self._next = 0
        self._last_new: Instant = 0
        self._held: dict[int, tuple[Instant, list[bytes]]] = {}
        """Packets beyond a missing one, in order of arrival."""
        self._ready: deque[Packet] = deque()

    def receive(self, packet: bytes, now: Instant) -> None:
        try:
            header = read_header(packet)
            starts_over = self._starts_over(header, now)
            if not starts_over and (
                header.run != self._run or header.number < self._next or header.number in self._held
            ):
                self._counts[Count.DUPLICATE] += 1
                return
            # A bad packet does not use up its number, so its twin can still take its place.
            frames = read_frames(packet, header)
        except Malformed:
            self._counts[Count.MALFORMED] += 1
            return
        if len(self._ready) >= MAX_READY_PACKETS:
            self._counts[Count.OVERFLOW] += 1
            return
        self._last_new = now
        if starts_over:
            self._run = header.run
            self._held.clear()
            self._release(header.number, Packet(frames, after_gap=header.number != 1, starts_run=header.number == 1))
        elif header.number == self._next:
            self._release(header.number, Packet(frames))
        else:
            self._held[header.number] = now, frames
            if len(self._held) > MAX_HELD_PACKETS:
                self._skip_gap()

    def next(self, now: Instant) -> Packet | None:
        if self._held and not self._ready and now - next(iter(self._held.values()))[0] >= self._wait:
            self._skip_gap()
        return self._ready.popleft() if self._ready else None

    def _starts_over(self, header: Header, now: Instant) -> bool:
        if self._run is None or 0 < (header.run - self._run) % RUNS < RUNS // 2:
            return True
        is_old = header.run != self._run or header.number < self._next
        return is_old and now - self._last_new >= START_OVER_AFTER

    def _skip_gap(self) -> None:
        self._counts[Count.GAP] += 1
        number = min(self._held)
        self._release(number, Packet(self._held.pop(number)[1], after_gap=True))

    def _release(self, number: int, packet: Packet) -> None:
        self._ready.append(packet)
        self._next = number + 1
        while self._next in self._held:
            self._ready.append(Packet(self._held.pop(self._next)[1]))
            self._next += 1
