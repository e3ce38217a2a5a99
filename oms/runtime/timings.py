"""The runtime's own timings, counted as cheaply as they can be. They last as long as the process."""

from bisect import bisect_left
from typing import Final

BOUNDS: Final = tuple(digit * 10**power for power in range(4, 10) for digit in (1, 2, 5))
"""Upper bounds in nanoseconds, from 10 µs to 5 s."""


class Durations:
    """A histogram of durations. It has one count more than there are bounds, for what is above them all."""

    def __init__(self) -> None:
        self.counts = [0] * (len(BOUNDS) + 1)
        self.total = 0

    def observe(self, nanoseconds: int) -> None:
        self.counts[bisect_left(BOUNDS, nanoseconds)] += 1
        if nanoseconds > 0:
            self.total += nanoseconds


class Timings:
    """The histograms of commit time and loop lag, for the metrics."""

    def __init__(self) -> None:
        self.commit_time = Durations()
        """The time from the start of a commit until its frames have left."""
        self.loop_lag = Durations()
        """How late each tick is."""
