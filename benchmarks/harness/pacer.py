"""Arrivals at a fixed rate, from one kernel timer for every contender.

An event loop's own timers are good to a millisecond, and spinning would hold the interpreter lock against QuickFIX's
thread. A timerfd can be awaited by a loop and read by a thread alike.
"""

import ctypes
import os
import sys
import time
from typing import Final

_SECOND: Final = 10**9
_ABSOLUTE_TIME: Final = 1


class Pacer:
    """A timer that gives a set number of numbered ticks at a fixed rate."""

    def __init__(self, per_second: int, ticks: int) -> None:
        self._period = _SECOND // per_second
        self._first = time.monotonic_ns() + self._period
        self._ticks, self._taken = ticks, 0
        libc = ctypes.CDLL(None, use_errno=True)  # `os` has timerfd only from Python 3.13.
        self.descriptor: int = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_CLOEXEC)
        schedule = (ctypes.c_long * 4)(*divmod(self._period, _SECOND), *divmod(self._first, _SECOND))
        if libc.timerfd_settime(self.descriptor, _ABSOLUTE_TIME, schedule, None):
            raise OSError(ctypes.get_errno(), "the timer could not be set")

    @property
    def finished(self) -> bool:
        return self._taken == self._ticks

    def due(self) -> range:
        """Wait for a tick, and return the numbers of all that have come. A late caller misses none."""
        first, come = self._taken, int.from_bytes(os.read(self.descriptor, 8), sys.byteorder)
        self._taken = min(first + come, self._ticks)
        return range(first, self._taken)

    def seconds_since(self, tick: int) -> float:
        """The time since a tick was due."""
        return (time.monotonic_ns() - self._first - tick * self._period) / _SECOND

    def close(self) -> None:
        os.close(self.descriptor)
