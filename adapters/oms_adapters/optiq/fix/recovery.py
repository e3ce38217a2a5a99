"""What a failover changes about which of our requests are lost.

In plain FIX, a request that the venue's Logon does not count never arrived. A mirror's count proves nothing, since
another partition may have got the request. So after the jump in the venue's numbers, an unanswered request is lost
only if a Synchronization Time names its instrument. The others stay in doubt, for the core to ask about.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import structs

from oms_adapters.optiq.instruments import Listing
from oms_adapters.optiq.pending import Fate, Request, Unanswered, lost_ranges, notes_of
from oms_adapters.optiq.sbe.recovery import IN_FLIGHT
from oms_adapters.optiq.synchronisation import SynchronisationLists
from oms_adapters.reports import Lost, Report, Rollback
from oms_adapters.units import Instant


class Recovery:
    def __init__(self, listing: Listing, patience: int) -> None:
        self.unanswered = Unanswered()
        self.lists = SynchronisationLists(listing)
        self._listing = listing
        self._patience = patience
        self._last_sequence = 0
        self._awaited_until: Instant = 0
        """How long the Synchronization Time that follows a jump is waited for."""
        self._newly_void = False
        self._sweep_at: Instant | None = None

    def sent(self, request: Request) -> None:
        if request.sequence <= self._last_sequence:
            # An operator has set the count back, so these numbers will name other requests.
            self._forget([each for each in self.unanswered if each.sequence >= request.sequence])
        self._last_sequence = request.sequence
        self.unanswered.add(request)

    def rejected(self, sequence: int | None) -> None:
        if sequence is not None and (request := self.unanswered.numbered(sequence)):
            self._forget([request])

    def logged_on(self) -> None:
        self._awaited_until, self._newly_void, self._sweep_at = 0, True, None

    def jumped(self, now: Instant) -> None:
        self._awaited_until = now + self._patience
        self._mark([each for each in self.unanswered if each.fate != "void"], "untraceable")

    def synchronise(self, resynchronisation_id: int, last_book_in: Instant) -> list[Report]:
        reports = self.lists.synchronise(resynchronisation_id, last_book_in)
        symbols = (symbol for report in reports if isinstance(report, Rollback) for symbol in report.symbols)
        indexes = {self._listing.book(symbol).index for symbol in symbols if not symbol.startswith("?")}
        self._mark([each for each in self.unanswered if each.symbol_index in indexes], "void")
        self._awaited_until, self._newly_void = 0, True
        return reports

    def answers_outstanding(self, now: Instant) -> bool:
        return now < self._awaited_until and bool(self.unanswered)

    def abandoned(self, first_number: int, now: Instant) -> list[tuple[int, int]]:
        """The void requests. This connection's may have crossed the news of the failover, so they get time."""
        if self._newly_void:
            self._newly_void, self._sweep_at = False, now + IN_FLIGHT
            void = [each for each in self.unanswered if each.fate == "void" and each.sequence < first_number]
        elif self._sweep_at is not None and now >= self._sweep_at:
            self._sweep_at = None
            void = [each for each in self.unanswered if each.fate == "void"]
        else:
            return []
        return [(lost.first, lost.last) for lost in lost_ranges(void)]

    def confirm_lost(self, presumed: list[Lost]) -> list[Lost]:
        lost = [
            each
            for each in self.unanswered
            if each.fate != "untraceable" and any(run.first <= each.sequence <= run.last for run in presumed)
        ]
        self._forget(lost)
        return lost_ranges(lost)

    def clear(self) -> None:
        self.unanswered.clear()
        self.lists.clear()

    def notes(self) -> list[dict[str, Any]]:
        return [*notes_of(self.unanswered), *self.lists.notes()]

    def load(self, note: Mapping[str, Any]) -> None:
        """Take back one of `notes`, or the engine's note of what was reported lost."""
        self.unanswered.load(note)
        self.lists.load(note)
        if "unanswered" in note:
            self._last_sequence = max(each.sequence for each in self.unanswered)
        if note.get("lost"):
            self.confirm_lost([Lost(first, last) for first, last in note["lost"]])

    def _mark(self, requests: Iterable[Request], fate: Fate) -> None:
        for request in requests:
            self.unanswered.add(structs.replace(request, fate=fate))

    def _forget(self, requests: Iterable[Request]) -> None:
        for request in requests:
            self.unanswered.answer(request.cl_ord_id)
