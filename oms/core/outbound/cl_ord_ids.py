"""The numbers behind ClOrdIDs, which are never used twice, even by a gateway whose journal was lost or restored."""

from typing import Final

from oms.core.state.ledger import Ledger
from oms.core.values.facts import ClOrdIdOffset
from oms_adapters.units import Instant

STEP: Final = 50_000
"""Nanoseconds to a number. A run stays behind the clock while it averages under 20,000 requests a second."""
CYCLE: Final = 35 * 10**11
"""Five and a half years of steps, which is what the seven characters of a SAIL ClOrdID hold."""


class ClOrdIds:
    def __init__(self, ledger: Ledger) -> None:
        self.offset = 0
        self._ledger = ledger
        ledger.keep(ClOrdIdOffset, self._apply, lambda: [ClOrdIdOffset(self.offset)])

    def follow_clock(self, now: Instant) -> None:
        """At each start, go on from a number that only the clock decides: no earlier run can have reached it."""
        self._ledger.emit(ClOrdIdOffset(max(self.offset, now // STEP % CYCLE - self._ledger.requests)))

    def _apply(self, fact: ClOrdIdOffset) -> None:
        self.offset = fact.offset
