"""Signals: the venue's news that strategies may act on. The latest on each subject is kept for the day."""

from collections.abc import Iterator, Mapping
from typing import Final

from oms.core.state.ledger import Ledger
from oms.core.state.session import VenueSession
from oms.core.values.facts import Signalled
from oms_adapters.families.rfq import RfqStatus
from oms_adapters.families.vocabulary import AnySignal
from oms_adapters.units import Instant

MAX_SIGNALS: Final = 10_000
"""Past this many subjects, the one that has been quiet for longest leaves the list."""


class Signals:
    def __init__(self, ledger: Ledger, sessions: Mapping[str, VenueSession]) -> None:
        self._latest: dict[tuple[str, type, object], Signalled] = {}
        self._ledger = ledger
        self._sessions = sessions
        ledger.keep(Signalled, self._apply, self.today)

    def tell(self, session: VenueSession, signal: AnySignal, now: Instant, user: str | None = None) -> None:
        """Publish a signal to one strategy, or with no user to all."""
        if not session.is_drop_copy:
            self._ledger.emit(Signalled(self._ledger.next_event, now, session.name, session.day, user, signal))

    def today(self) -> Iterator[Signalled]:
        days = {name: session.day for name, session in self._sessions.items()}
        return (event for event in self._latest.values() if days.get(event.session) == event.day)

    def latest(self, session: str, kind: type, subject: object) -> AnySignal | None:
        event = self._latest.get((session, kind, subject))
        return (
            event.signal if event and session in self._sessions and event.day == self._sessions[session].day else None
        )

    def _apply(self, event: Signalled) -> None:
        signal = event.signal
        # Several strategies may have answered one request, and each is told on its own.
        key = event.session, type(signal), (signal.subject, event.user) if type(signal) is RfqStatus else signal.subject
        self._latest.pop(key, None)
        self._latest[key] = event
        if len(self._latest) > MAX_SIGNALS:
            del self._latest[next(iter(self._latest))]
