"""The limit on a session's messages per second."""

from collections import deque
from typing import Final

from oms_adapters.units import MILLISECOND, SECOND, Instant

WINDOW: Final = SECOND + 20 * MILLISECOND
"""The venue counts arrivals. A slow commit or the network can bring two messages closer than we sent them."""


class Throttle:
    """A sliding window, because a token bucket lets nearly twice the rate through in one second."""

    def __init__(self, messages_per_second: int) -> None:
        self.rate = messages_per_second
        self._sent: deque[Instant] = deque()

    def used(self, now: Instant) -> int:
        sent, start = self._sent, now - WINDOW
        while sent and sent[0] <= start:
            sent.popleft()
        return len(sent)

    def wait(self, now: Instant) -> int:
        """Nanoseconds until the next free slot."""
        return 0 if self.used(now) < self.rate else self._sent[0] + WINDOW - now

    def use(self, now: Instant) -> None:
        self._sent.append(now)
