"""Decides which of an `optiq-fix` session's pending requests are lost.

In plain FIX, a request that the venue's Logon does not count never arrived. This corrects the FIX engine's verdict
after a failover, by the rules in `optiq.recovery`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import structs

from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.optiq.pending import Fate, PendingRequest, lost_ranges
from oms_adapters.optiq.recovery import IN_FLIGHT, RecoveryState, presumption_period
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.reports import Lost, Report
from oms_adapters.units import SECOND, Instant


class Recovery(RecoveryState):
    """Tracks one session's pending requests through logons and failovers, behind the dialect's hooks."""

    def __init__(self, instruments: InstrumentTable, settings: OptiqSettings) -> None:
        super().__init__(instruments)
        self._patience = int(settings.recovery_seconds * SECOND)
        self._presumption_period = presumption_period(settings)
        self.presumed_until: Instant = 0
        """Until when the requests that the venue's Logon did not count may still be answered."""
        self._last_sequence = 0
        self._awaited_until: Instant = 0
        """How long the Synchronization Time that follows a jump is waited for."""
        self._newly_void = False
        self._sweep_at: Instant | None = None

    def sent(self, request: PendingRequest) -> None:
        if request.sequence <= self._last_sequence:
            # An operator has set the count back, so these numbers will name other requests.
            self._forget([each for each in self.pending if each.sequence >= request.sequence])
        self._last_sequence = request.sequence
        self.pending.add(request)

    def rejected(self, sequence: int | None) -> None:
        if sequence is not None and (request := self.pending.numbered(sequence)):
            self._forget([request])

    def logged_on(self, now: Instant) -> None:
        uncertain = any(each.fate == "awaited" for each in self.pending)
        self.presumed_until = now + self._presumption_period if uncertain else 0
        self._awaited_until, self._newly_void, self._sweep_at = 0, True, None

    def jumped(self, now: Instant) -> None:
        self._awaited_until = now + self._patience
        self._lose_track()

    def synchronise(self, resynchronisation_id: int, last_book_in: Instant) -> list[Report]:
        reports = self.lists.synchronise(resynchronisation_id, last_book_in)
        self._mark(self.voided_by(reports), "void")
        self._lose_track()
        self._awaited_until, self._newly_void = 0, True
        return reports

    def answers_outstanding(self, now: Instant) -> bool:
        """Whether pending requests still wait for the Synchronization Time that follows a jump."""
        return now < self._awaited_until and bool(self.pending)

    def abandoned(self, first_number: int, now: Instant) -> list[tuple[int, int]]:
        """The ranges of void requests to give up now.

        This connection's may have crossed the news of the failover, so they get time.
        """
        if self._newly_void:
            self._newly_void, self._sweep_at = False, now + IN_FLIGHT
            void = [each for each in self._void() if each.sequence < first_number]
        elif self._sweep_at is not None and now >= self._sweep_at:
            self._sweep_at = None
            void = self._void()
        else:
            return []
        return [(lost.first, lost.last) for lost in lost_ranges(void)]

    def confirm_lost(self, presumed: list[Lost]) -> list[Lost]:
        """Forget and return those of the gap-filled requests that no failover has made untraceable."""
        lost = [
            each
            for each in self.pending
            if each.fate != "untraceable" and any(run.covers(each.sequence) for run in presumed)
        ]
        self._forget(lost)
        return lost_ranges(lost)

    def load(self, note: Mapping[str, Any]) -> None:
        """Apply one of the `notes`, or the engine's note of what was reported lost."""
        super().load(note)
        if "unanswered" in note:
            self._last_sequence = max(each.sequence for each in self.pending)
        if note.get("lost"):
            self.confirm_lost([Lost(first, last) for first, last in note["lost"]])

    def _lose_track(self) -> None:
        """Stop trusting the venue's count of our requests, since it has failed over."""
        self._mark([each for each in self.pending if each.fate != "void"], "untraceable")
        self.presumed_until = 0

    def _void(self) -> list[PendingRequest]:
        return [each for each in self.pending if each.fate == "void"]

    def _mark(self, requests: Iterable[PendingRequest], fate: Fate) -> None:
        for request in requests:
            self.pending.add(structs.replace(request, fate=fate))

    def _forget(self, requests: Iterable[PendingRequest]) -> None:
        for request in requests:
            self.pending.answer(request.cl_ord_id)
