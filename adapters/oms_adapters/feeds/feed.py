"""The interface of every feed: bytes and the time go in, and the latest of each value comes out.

Receiving only queues. The decoding is done by `step`, a packet or a message at a time, so that the caller decides how
long a burst may keep it from other work.
"""

from abc import ABC, abstractmethod
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import StrEnum
from typing import ClassVar, Final, Generic, TypeVar

from oms_adapters.feeds.events import Described, FeedEvent, LeftOut, Level
from oms_adapters.feeds.settings import FeedSettings, MulticastSettings, StreamSettings
from oms_adapters.instrument import Instrument
from oms_adapters.units import Instant

MAX_WAITING_ANNOUNCEMENTS: Final = 10_000
MAX_UNREAD_BYTES: Final = 64 << 20

S = TypeVar("S", bound=FeedSettings)
M = TypeVar("M", bound=MulticastSettings)
T = TypeVar("T", bound=StreamSettings)


class Count(StrEnum):
    """The counters that a feed keeps."""

    DECODED = "decoded"
    """Packets, or messages on TCP."""
    DUPLICATE = "duplicate"
    MALFORMED = "malformed"
    GAP = "gap"
    SNAPSHOT = "snapshot"
    UNLISTABLE = "unlistable"
    """Instruments whose standing data lacked something, or had a term that we cannot represent."""
    OVERFLOW = "overflow"
    """Announcements and packets that were dropped because too many were waiting."""


class Feed(ABC, Generic[S]):
    """Decodes one market data feed into events. Nothing that the venue sends makes any method raise."""

    settings_type: ClassVar[type[FeedSettings]]

    def __init__(self, settings: S, instruments: Mapping[str, Instrument]) -> None:
        """The feed follows those of the instruments that are on its sessions, and lists none under their symbols."""
        self.settings = settings
        self.symbols = set(instruments)
        self.last_heard: Instant | None = None
        """When the last new, well-formed live data or heartbeat was decoded."""
        self.in_step = False
        """Whether nothing is missing, so that a value that has not been superseded still holds."""
        self.counts: Counter[Count] = Counter()
        self.tap: Callable[[FeedEvent], None] | None = None
        """A callback that sees every event but notes as it is decoded, superseded ones too."""
        self.reading = ""
        """For the tap: the venue's name for the message in hand."""
        self._levels: OrderedDict[tuple[type[Level], str], Level] = OrderedDict()
        self._announcements: deque[FeedEvent] = deque(maxlen=MAX_WAITING_ANNOUNCEMENTS)

    @abstractmethod
    def add(self, instruments: Iterable[Instrument]) -> None:
        """Follow these too, or their new terms. Their prices come with the venue's next word on them."""

    @abstractmethod
    def step(self, now: Instant) -> bool:
        """Decode one packet or message, and return whether there was one."""

    @property
    def waiting(self) -> int:
        """How many events are waiting to be taken."""
        return len(self._levels) + len(self._announcements)

    def take(self, limit: int) -> list[FeedEvent]:
        """Remove and return up to `limit` events, levels first."""
        levels, announcements = self._levels, self._announcements
        events: list[FeedEvent] = [levels.popitem(last=False)[1] for _ in range(min(limit, len(levels)))]
        events += [announcements.popleft() for _ in range(min(limit - len(events), len(announcements)))]
        return events

    def emit(self, event: FeedEvent) -> None:
        """Queue an event. A level replaces the waiting one of its type and symbol."""
        if self.tap is not None:
            self.tap(event)
        if isinstance(event, Level):
            # It keeps the place of the one that it supersedes, or the busiest symbol would never reach the front.
            self._levels[type(event), event.symbol] = event
            return
        if len(self._announcements) == MAX_WAITING_ANNOUNCEMENTS:
            self.counts[Count.OVERFLOW] += 1
        self._announcements.append(event)

    def note(self, event: Described | LeftOut) -> None:
        """Queue what concerns our own list of instruments and is no event of the market."""
        self._levels[type(event), event.symbol] = event


class MulticastFeed(Feed[M]):
    """A feed that comes as datagrams, on live lines and snapshot lines."""

    @abstractmethod
    def receive(self, packet: bytes, now: Instant, *, snapshot: bool = False) -> None:
        """Queue a datagram from any of the live lines, or any of the snapshot lines."""


class StreamFeed(Feed[T]):
    """A feed that comes over a TCP connection."""

    def __init__(self, settings: T, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(settings, instruments)
        self.fault: str | None = None
        """Why this connection is of no more use. The caller closes it and makes another."""
        self._unread = bytearray()
        self._frames: Iterator[bytes] = iter(())

    def connected(self, now: Instant) -> bytes:
        """Start on a new connection, and return the bytes to send."""
        self.disconnected()
        self.fault = None
        return self._opening_request(now)

    def disconnected(self) -> None:
        self.in_step = False
        self._unread.clear()
        self._frames = iter(())

    def receive(self, data: bytes) -> None:
        if len(self._unread) + len(data) > MAX_UNREAD_BYTES:
            self._give_up(f"more than {MAX_UNREAD_BYTES} bytes were waiting to be decoded")
        if self.fault is None:
            self._unread += data

    def step(self, now: Instant) -> bool:
        try:
            frame = next(self._frames, None)
            if frame is None and self._unread:
                self._frames = self._cut(bytes(self._unread))
                self._unread.clear()
                frame = next(self._frames, None)
        except ValueError as error:
            self.counts[Count.MALFORMED] += 1
            self._give_up(str(error))
            return False
        if frame is None:
            return False
        try:
            self._read(frame, now)
        except ValueError:
            self.counts[Count.MALFORMED] += 1
        else:
            self.counts[Count.DECODED] += 1
            self.last_heard = now
        return True

    def _give_up(self, fault: str) -> None:
        self.disconnected()
        self.fault = fault

    @abstractmethod
    def _opening_request(self, now: Instant) -> bytes:
        """Reset for a new connection, and return the logon or request that opens it."""

    @abstractmethod
    def _cut(self, data: bytes) -> Iterator[bytes]:
        """The frames that this data completes. ValueError means that the stream cannot be followed further."""

    @abstractmethod
    def _read(self, frame: bytes, now: Instant) -> None:
        """Decode one frame. ValueError drops this frame alone."""
