"""SAIL's times are HHMMSS on the venue's wall clock."""

from datetime import datetime
from zoneinfo import ZoneInfo

from oms_adapters.units import SECOND, Instant


class WallClock:
    """Formats instants as HHMMSS in the venue's time zone."""

    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._second = -1
        self._text = ""

    def text(self, now: Instant) -> str:
        # Formatting takes longer than all the rest of an order, so it is done once a second.
        if (second := now // SECOND) != self._second:
            self._second, self._text = second, datetime.fromtimestamp(second, self._zone).strftime("%H%M%S")
        return self._text
