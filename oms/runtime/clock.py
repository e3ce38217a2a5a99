"""The gateway's clock: the time of day, slewed so that it can also measure intervals."""

import time
from typing import Final

from oms_adapters.units import MILLISECOND, SECOND, Instant

MAX_SLEW: Final = 2 * MILLISECOND
MAX_ERROR: Final = 30 * SECOND
"""The error beyond which the clock jumps, because venues refuse timestamps that are so plainly wrong."""


class Clock:
    """Follows the system's clock gradually, so that a correction to it sets off no timeout and delays no heartbeat."""

    def __init__(self) -> None:
        self._offset = time.time_ns() - time.monotonic_ns()

    def now(self) -> Instant:
        return time.monotonic_ns() + self._offset

    def adjust(self) -> None:
        """Move one step towards the system's clock."""
        error = time.time_ns() - self.now()
        if abs(error) > MILLISECOND:
            self._offset += error if abs(error) > MAX_ERROR else max(-MAX_SLEW, min(error, MAX_SLEW))
