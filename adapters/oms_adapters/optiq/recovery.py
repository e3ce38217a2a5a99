"""What an Optiq failover means for pending requests, over either protocol.

A failover shows as a jump in the venue's sequence numbers. The mirror's count of our requests proves nothing, since
another partition may have got one. So after a jump, a pending request is lost only if a Synchronization Time names its
instrument. The others stay in doubt, for the core to ask about.

The jump need not come at the logon: the mirror may first send what was left from before the failure, late answers
among it. So a request that a logon does not count is only presumed lost, until the jump has had time to show.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Final

from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.optiq.pending import PendingRequest, PendingRequests, notes_of
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.optiq.synchronisation import SynchronisationLists
from oms_adapters.reports import Report, Rollback
from oms_adapters.units import SECOND

IN_FLIGHT: Final = 6 * SECOND
"""How long a request can be on its way to the book: the venue's throttle queues five seconds' worth.

A void request of the present connection may have crossed the news of the failover, so its answer gets this long.
"""


def presumption_period(settings: OptiqSettings) -> int:
    """How long after a logon the requests that it did not count are only presumed lost.

    It ends in time for the verdict to come before the core makes breaks of them.
    """
    return min(IN_FLIGHT, int(settings.recovery_seconds * SECOND) // 2)


class RecoveryState:
    """A session's pending requests and synchronisation lists, which outlive a connection and a restart."""

    def __init__(self, instruments: InstrumentTable) -> None:
        self.pending = PendingRequests()
        self.lists = SynchronisationLists(instruments)
        self._instruments = instruments

    def voided_by(self, reports: Iterable[Report]) -> list[PendingRequest]:
        """The pending requests that went with the failed partition, given the reports of a Synchronization Time."""
        instruments = self._instruments
        symbols = (symbol for report in reports if isinstance(report, Rollback) for symbol in report.symbols)
        indexes = {instruments.book(symbol).index for symbol in symbols if symbol in instruments.listed}
        return [each for each in self.pending if each.symbol_index in indexes]

    def clear(self) -> None:
        self.pending.clear()
        self.lists.clear()

    def notes(self) -> list[dict[str, Any]]:
        """The whole state, as the values of `Noted` records."""
        return [*notes_of(self.pending), *self.lists.notes()]

    def load(self, note: Mapping[str, Any]) -> None:
        """Apply a note. Keys that are not ours are left alone."""
        self.pending.load(note)
        self.lists.load(note)
