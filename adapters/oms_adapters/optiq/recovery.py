"""What an Optiq failover means for pending requests, over either protocol.

A failover shows as a jump in the venue's sequence numbers. The mirror's count of our requests proves nothing, since
another partition may have got one. So after a jump, a pending request is lost only if a Synchronization Time names its
instrument. The others stay in doubt, for the core to ask about.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Final

from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.optiq.pending import PendingRequest, PendingRequests, notes_of
from oms_adapters.optiq.synchronisation import SynchronisationLists
from oms_adapters.reports import Report, Rollback
from oms_adapters.units import SECOND

IN_FLIGHT: Final = 6 * SECOND
"""How long a request can be on its way to the book: the venue's throttle queues five seconds' worth.

A void request of the present connection may have crossed the news of the failover, so its answer gets this long.
"""


class RecoveryState:
    """A session's pending requests and synchronisation lists, which outlive a connection and a restart."""

    def __init__(self, instruments: InstrumentTable) -> None:
        self.pending = PendingRequests()
        self.lists = SynchronisationLists(instruments)
        self._instruments = instruments

    def untraceable_after_jump(self) -> list[PendingRequest]:
        """The pending requests about which the venue's count proves nothing once its numbers have jumped."""
        return [each for each in self.pending if each.fate != "void"]

    def voided_by(self, reports: Iterable[Report]) -> list[PendingRequest]:
        """The pending requests that went with the failed partition, given the reports of a Synchronization Time."""
        instruments = self._instruments
        symbols = (symbol for report in reports if isinstance(report, Rollback) for symbol in report.symbols)
        indexes = {instruments.book(symbol).index for symbol in symbols if symbol in instruments.listed}
        return [each for each in self.pending if each.symbol_index in indexes]

    def void(self) -> list[PendingRequest]:
        """The pending requests that a Synchronization Time has voided."""
        return [each for each in self.pending if each.fate == "void"]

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
