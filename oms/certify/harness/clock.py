"""One clock for a simulated case's gateway and venue, so that a script's long waits take no time."""

from oms.runtime.clock import Clock
from oms_adapters.units import Instant


class LeapingClock(Clock):
    """A clock that can be put forward, or stopped. Both ends keep their real intervals and see them elapse."""

    def __init__(self, *, still: bool = False) -> None:
        super().__init__()
        self._stopped_at = super().now() if still else None
        self._ahead = 0

    def now(self) -> Instant:
        return (self._stopped_at or super().now()) + self._ahead

    def adjust(self) -> None:
        """Do nothing, since following the system's clock would undo a leap."""

    def leap_to(self, instant: Instant) -> None:
        self._ahead += max(instant - self.now(), 0)
