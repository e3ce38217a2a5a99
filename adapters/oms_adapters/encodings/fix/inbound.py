"""Messages that came ahead of their turn, and how far we have asked for those before them."""

from heapq import heappop, heappush
from typing import Final

MAX_HELD_BYTES: Final = 4 * 1024 * 1024
"""An early message that does not fit is dropped. It comes again, because we ask until the count passes `highest`."""


class Gap:
    """A gap in the venue's sequence numbers on one connection, with the messages held until it closes."""

    def __init__(self) -> None:
        self.highest = 0
        """The highest number that came early. Something is missing until the count has passed it."""
        self.asked_through = 0
        self._numbers: list[int] = []
        self._frames: dict[int, bytes] = {}
        self._bytes = 0

    def hold(self, number: int, frame: bytes) -> None:
        self.highest = max(self.highest, number)
        if number not in self._frames and self._bytes + len(frame) <= MAX_HELD_BYTES:
            heappush(self._numbers, number)
            self._frames[number] = frame
            self._bytes += len(frame)

    def release(self, expected: int) -> tuple[int, bytes] | None:
        """The lowest held message, if its turn has come.

        One whose number a gap fill has passed over is released too: the venue did send it, and it may be a fill.
        """
        if not self._numbers or self._numbers[0] > expected:
            return None
        number = heappop(self._numbers)
        frame = self._frames.pop(number)
        self._bytes -= len(frame)
        return number, frame
