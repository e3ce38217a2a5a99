"""The settings of an `hsvf` feed."""

from collections.abc import Iterator, Sequence
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import Field

from oms_adapters.feeds.settings import StreamSettings
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.settings import TimeZone


class HsvfSettings(StreamSettings):
    """What HSVF adds to the settings of a TCP feed."""

    roots: tuple[Annotated[str, Field(pattern=r"^[!-~]{1,6}$")], ...] = Field((), max_length=999)
    """The classes to ask for. None means all."""
    time_zone: TimeZone = ZoneInfo("America/New_York")

    def never_priced(self, instruments: Sequence[Instrument]) -> Iterator[tuple[Instrument, str]]:
        futures = [each for each in instruments if each.kind is Kind.FUTURE and not self.allow_provisional]
        unasked = [each for each in instruments if self.roots and each.root and each.root not in self.roots]
        if futures:
            yield futures[0], "Futures need allow_provisional = true"
        if unasked:
            yield unasked[0], "Add its root to roots"
