"""SOLA's High Speed Vendor Feed over TCP: the request, the sequence, and resuming after a break."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from typing import Final

from oms_adapters.feeds.feed import Count, StreamFeed
from oms_adapters.instrument import Instrument
from oms_adapters.sola.hsvf.layouts import (
    HEADER_WIDTH,
    LAYOUTS,
    PROTOCOL,
    SEQUENCE_WIDTH,
    SEQUENCES,
    Framer,
    frame,
    read_number,
)
from oms_adapters.sola.hsvf.messages import HsvfReader
from oms_adapters.sola.hsvf.settings import HsvfSettings
from oms_adapters.units import SECOND, Instant

MAX_LAG_SECONDS: Final = 5
"""How old the venue's time stamps may be while the feed counts as in step. A replay looks just like live data."""
_DAY_SECONDS: Final = 86_400


class HsvfFeed(StreamFeed[HsvfSettings]):
    """An `hsvf` feed."""

    settings_type = HsvfSettings

    def __init__(self, settings: HsvfSettings, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(settings, instruments)
        self._reader = HsvfReader(self, instruments.values())
        self._framer = Framer()
        self._day: date | None = None
        self._last = 0
        """The last number read. From 0 the venue replays the day, which is the only way to get the instrument keys."""
        self._asked_again: int | None = None

    def add(self, instruments: Iterable[Instrument]) -> None:
        self._reader.add(instruments)

    def _opening_request(self, now: Instant) -> bytes:
        self._framer = Framer()
        if self._day != (today := self._local(now).date()):
            self._day, self._last, self._asked_again = today, 0, None
        roots = self.settings.roots
        request = LAYOUTS["RS"].write(
            after=f"{self._last:010}",
            options="Y",
            futures="Y" if self.settings.allow_provisional else "N",
            data="N",  # Best quotes, not depth.
            strategies="Y",
            summaries_only="N",
            gaps="0",  # Say which numbers were skipped, so that a real gap shows.
            protocol=PROTOCOL,
            classes=f"{len(roots):03}",
        )
        return frame(1, "RS", request + "".join(root.ljust(6) for root in roots))

    def _cut(self, data: bytes) -> Iterator[bytes]:
        return self._framer.feed(data)

    def _read(self, frame: bytes, now: Instant) -> None:
        text = frame.decode("latin-1")
        if len(text) < HEADER_WIDTH:
            raise ValueError("a message has no header")
        sequence, kind = read_number(text[:SEQUENCE_WIDTH]), text[SEQUENCE_WIDTH:HEADER_WIDTH].rstrip()
        if kind == "W":
            self._last = read_number(LAYOUTS[kind].read(text)["skipped_to"])
            return
        if not self._follows(sequence, self._last if kind == "V" else (self._last + 1) % SEQUENCES):
            return
        self._last = sequence
        if kind == "V":  # Sent only when there is nothing else to send.
            self.in_step = True
        elif kind == "Z":
            self.in_step = self._lag(LAYOUTS[kind].read(text)["time"], now) <= MAX_LAG_SECONDS
        elif kind == "U":
            self._day = None
        else:
            self._reader.read(kind, text)

    def _follows(self, sequence: int, expected: int) -> bool:
        """Whether to read a message with this number. After a gap it drops the connection, once, to ask again."""
        if sequence == expected:
            return True
        self.counts[Count.GAP] += 1
        if (sequence - expected) % SEQUENCES > SEQUENCES // 2 and self._last:
            self._last = 0
            self._give_up(f"the venue went back from message {expected} to {sequence}, so its day is read again")
        elif self._asked_again == expected:
            return True  # The venue cannot fill this gap, and asking for ever would lose all that follows too.
        else:
            self._asked_again = expected
            self._give_up(f"message {sequence} came in place of {expected}")
        return False

    def _local(self, now: Instant) -> datetime:
        return datetime.fromtimestamp(now // SECOND, self.settings.time_zone)

    def _lag(self, stamp: str, now: Instant) -> int:
        ours = self._local(now)
        hour, minute, second = (read_number(stamp[at : at + 2]) for at in (0, 2, 4))
        lag = ((ours.hour - hour) * 3600 + (ours.minute - minute) * 60 + ours.second - second) % _DAY_SECONDS
        return min(lag, _DAY_SECONDS - lag)
