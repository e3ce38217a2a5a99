"""Decides, over one `optiq-sbe` connection, which pending requests are lost.

Nothing marks the end of the replay that follows a logon. But the venue answers a TestRequest in turn, so its Heartbeat
is a barrier: whatever it had for us has come before. A Heartbeat has no number, so it cannot show a failover's jump.
No request is called lost merely because time has passed.
"""

from collections.abc import Callable, Iterable
from typing import Any

from oms_adapters.optiq.pending import PendingRequest, lost_ranges, notes_of, settled_notes
from oms_adapters.optiq.recovery import IN_FLIGHT, RecoveryState, presumption_period
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.reports import Notice, Report
from oms_adapters.session import Action, CaughtUp
from oms_adapters.units import SECOND, Instant


class Recovery:
    """Follows one connection's replay and any failover, and reports `Lost` and `CaughtUp`."""

    def __init__(
        self,
        state: RecoveryState,
        first_sequence: int,
        note: Callable[[Iterable[dict[str, Any]], Instant], list[Action]],
        probe: Callable[[Instant], Action],
    ) -> None:
        self._state = state
        self._pending = state.pending
        self._first_sequence = first_sequence
        """Requests from this number on were sent over this connection."""
        self._note = note
        self._probe = probe
        self._deadline: Instant | None = None
        """Set from the logon until `CaughtUp`."""
        self._replayed = False
        self._jumped = False
        self._synchronised = False
        self._sweep_at: Instant | None = None
        self._sweeping = False

    def begin(self, last_processed: int | None, settings: OptiqSettings, now: Instant) -> list[Action]:
        """Start after a logon: mark the requests that the venue has not counted, and send the TestRequest."""
        if not self._pending:
            return [CaughtUp()]
        self._deadline = now + int(settings.recovery_seconds * SECOND)
        self._sweep_at = now + presumption_period(settings)
        unseen = [
            each
            for each in self._pending
            if each.fate == "awaited" and last_processed is not None and each.sequence > last_processed
        ]
        return [*self._note(notes_of(unseen, "unseen"), now), self._probe(now)]

    def is_live(self, next_outbound: int) -> bool:
        """Whether a request of this connection has been answered, which puts any jump of numbers behind us."""
        waiting = sum(each.sequence >= self._first_sequence for each in self._pending)
        return waiting < next_outbound - self._first_sequence

    def jumped(self, now: Instant) -> list[Action]:
        """Take in a jump in the venue's numbers: this is the mirror, and a Synchronization Time is to follow."""
        self._jumped = True
        return self._lose_track(now)

    def synchronised(self, reports: list[Report], now: Instant) -> list[Action]:
        """Take in the reports of a Synchronization Time, and mark the requests that it voids."""
        self._synchronised = True
        void = self._state.voided_by(reports)
        if any(each.sequence >= self._first_sequence for each in void):
            # These may have left after the failover and crossed the news of it, so their answers get time to come.
            self._sweep_at, self._sweeping = now + IN_FLIGHT, False
        return [*self._note(notes_of(void, "void"), now), *self._lose_track(now), *self._conclude(now)]

    def heartbeat(self, now: Instant) -> list[Action]:
        """Take in a Heartbeat, which ends the replay or the wait for late answers."""
        self._replayed = True
        actions = self._conclude(now)
        if self._sweeping:
            self._sweeping = False
            actions += self._lose(self._presumed_lost(), now)
        return actions

    def tick(self, now: Instant) -> list[Action]:
        actions: list[Action] = []
        if self._sweep_at is not None and now >= self._sweep_at:
            self._sweep_at = None
            self._sweeping = bool(self._presumed_lost())
            if self._sweeping:
                actions.append(self._probe(now))
        if self._deadline is not None and now >= self._deadline:
            self._deadline = None
            awaited = "a Synchronization Time after its jump" if self._replayed else "the end of its replay"
            actions += [Notice(f"the venue has not shown {awaited}, so unanswered requests stay in doubt"), CaughtUp()]
        return actions

    def _conclude(self, now: Instant) -> list[Action]:
        """Settle the void requests of earlier connections, once no answer to them can still come."""
        if not self._replayed or (self._jumped and not self._synchronised):
            return []
        actions = self._lose([each for each in self._earlier() if each.fate == "void"], now)
        if self._deadline is not None:
            self._deadline = None
            actions.append(CaughtUp())
        return actions

    def _lose_track(self, now: Instant) -> list[Action]:
        """Stop trusting the venue's count of the earlier connections' requests, since it has failed over."""
        traced = [each for each in self._earlier() if each.fate in ("awaited", "unseen")]
        return self._note(notes_of(traced, "untraceable"), now)

    def _presumed_lost(self) -> list[PendingRequest]:
        return [each for each in self._pending if each.fate in ("unseen", "void")]

    def _earlier(self) -> list[PendingRequest]:
        return [each for each in self._pending if each.sequence < self._first_sequence]

    def _lose(self, requests: list[PendingRequest], now: Instant) -> list[Action]:
        return [*self._note(settled_notes(requests), now), *lost_ranges(requests)]
