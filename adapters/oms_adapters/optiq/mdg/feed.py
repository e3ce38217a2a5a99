"""One channel of Optiq's Market Data Gateway: its live lines, and the snapshots that repair them."""

from collections.abc import Iterable, Mapping
from typing import Final

from oms_adapters.encodings.sbe.framing import Malformed
from oms_adapters.feeds.feed import Count, MulticastFeed
from oms_adapters.instrument import Instrument
from oms_adapters.optiq.mdg.messages import END_OF_SNAPSHOT, START_OF_SNAPSHOT, MdgReader, number_of, template_of
from oms_adapters.optiq.mdg.packets import Arbiter, Packet
from oms_adapters.optiq.mdg.settings import MdgSettings
from oms_adapters.units import MILLISECOND, Instant

_NO_NUMBER: Final = 2**64 - 1


class MdgFeed(MulticastFeed[MdgSettings]):
    """An `optiq-mdg` feed."""

    settings_type = MdgSettings

    def __init__(self, settings: MdgSettings, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(settings, instruments)
        self._reader = MdgReader(self, instruments.values())
        self._live = self._arbiter()
        self._lose_step()

    def add(self, instruments: Iterable[Instrument]) -> None:
        self._reader.add(instruments)

    def receive(self, packet: bytes, now: Instant, *, snapshot: bool = False) -> None:
        if not snapshot:
            self._live.receive(packet, now)
        elif not self.in_step:
            self._snapshots.receive(packet, now)

    def step(self, now: Instant) -> bool:
        live = self._live.next(now)
        if live is not None:
            self._read_live(live, now)
        snapshot = None if self.in_step else self._snapshots.next(now)
        if snapshot is not None:
            self._read_snapshot(snapshot)
        return live is not None or snapshot is not None

    def _arbiter(self) -> Arbiter:
        return Arbiter(self.settings.gap_wait_ms * MILLISECOND, self.counts)

    def _lose_step(self) -> None:
        """Mark the feed as out of step, and wait for a snapshot."""
        self.in_step = False
        self._snapshots = self._arbiter()
        self._resumed_at: int | None = None
        """The number of the first numbered live message since the loss. A snapshot has to reach it."""
        self._as_of: int | None = None
        """The last number that the snapshot in hand covers."""
        self._reader.start_recovery()

    def _read_live(self, packet: Packet, now: Instant) -> None:
        if packet.after_gap or packet.starts_run:
            self._lose_step()
        if packet.starts_run:
            # The venue sends every book again, so there is no snapshot to wait for.
            self._reader.end_recovery()
            self.in_step = True
        try:
            for frame in packet.frames:
                if self._resumed_at is None and (number := number_of(frame)) != _NO_NUMBER:
                    self._resumed_at = number
                self._reader.read(frame)
        except Malformed:
            self.counts[Count.MALFORMED] += 1
            self._lose_step()
        else:
            self.counts[Count.DECODED] += 1
            self.last_heard = now

    def _read_snapshot(self, packet: Packet) -> None:
        if packet.after_gap or packet.starts_run:
            self._as_of = None
        try:
            for frame in packet.frames:
                template = template_of(frame)
                if template == START_OF_SNAPSHOT:
                    self._as_of = self._recent_enough(number_of(frame))
                elif self._as_of is not None and template == END_OF_SNAPSHOT:
                    self._reader.end_recovery()
                    self.in_step = True
                    self.counts[Count.SNAPSHOT] += 1
                    return
                elif self._as_of is not None:
                    self._reader.read(frame, self._as_of)
        except Malformed:
            self.counts[Count.MALFORMED] += 1
            self._as_of = None

    def _recent_enough(self, covered: int) -> int | None:
        """The last number that a snapshot covers, if it reaches the live messages that we have."""
        covered = 0 if covered == _NO_NUMBER else covered  # Null until the day's first message.
        return covered if self._resumed_at is not None and covered >= self._resumed_at else None
