"""MDG Lite: MDG's messages over TCP. The session around them is provisional: a logon, a snapshot, then live data."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Final

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.framing import Framer, Malformed
from oms_adapters.feeds.feed import Count, StreamFeed
from oms_adapters.instrument import Instrument
from oms_adapters.optiq.mdg.layouts import LITE_SESSION
from oms_adapters.optiq.mdg.messages import END_OF_SNAPSHOT, MdgReader, template_of
from oms_adapters.optiq.mdg.settings import MdgLiteSettings
from oms_adapters.units import Instant

_CODEC: Final = Codec(LITE_SESSION)
_LOGON_REJECT: Final = LITE_SESSION.by_name["LogonReject"].template_id


class MdgLiteFeed(StreamFeed[MdgLiteSettings]):
    """An `mdg-lite` feed."""

    settings_type = MdgLiteSettings

    def __init__(self, settings: MdgLiteSettings, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(settings, instruments)
        self._reader = MdgReader(self, instruments.values())
        self._framer = Framer()

    def add(self, instruments: Iterable[Instrument]) -> None:
        self._reader.add(instruments)

    def _opening_request(self, now: Instant) -> bytes:
        self._framer = Framer()
        self._reader.start_recovery()
        feeds = [{"channelID": channel} for channel in self.settings.channels]
        return _CODEC.encode("Logon", logicalAccessID=self.settings.logical_access_id, Feeds=feeds)

    def _cut(self, data: bytes) -> Iterator[bytes]:
        return self._framer.feed(data)

    def _read(self, frame: bytes, now: Instant) -> None:
        template = template_of(frame)
        try:
            if template == _LOGON_REJECT:
                self._give_up(f"the venue refused the logon: {_CODEC.decode(frame).fields['reason']!a}")
            elif template == END_OF_SNAPSHOT:
                self._reader.end_recovery()
                self.in_step = True
                self.counts[Count.SNAPSHOT] += 1
            else:
                # TCP keeps the order, so each message is news whatever its number.
                self._reader.read(frame, as_of=0)
        except Malformed as error:
            self._give_up(str(error))  # Only a new snapshot can make up for what it held.
            raise
