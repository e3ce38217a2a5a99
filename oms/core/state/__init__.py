"""What lasts, and the only code that changes orders, positions and instruments."""

from collections.abc import Iterator, Sequence
from typing import Any

from msgspec.structs import replace
from mypy_extensions import mypyc_attr

from oms.core.state.backlog import Backlog
from oms.core.state.blotter import Blotter
from oms.core.state.breaks import Breaks
from oms.core.state.catalogue import Catalogue, listing
from oms.core.state.history import History
from oms.core.state.ledger import Ledger
from oms.core.state.orders import Orders
from oms.core.state.positions import Positions
from oms.core.state.prices import Prices
from oms.core.state.session import VenueSession
from oms.core.state.signals import Signals
from oms.core.values.facts import Commit, SessionDay
from oms.core.values.market import FeedPrices
from oms.errors import NotFound
from oms_adapters.instrument import Instrument
from oms_adapters.session import Session
from oms_adapters.units import Instant
from oms_risk import Risk

__all__ = ["Component", "State", "VenueSession"]


class State:
    """All that every layer of the core works on, and its way to the journal and back."""

    def __init__(
        self, adapters: Sequence[Session[Any]], instruments: dict[str, Instrument], feed_prices: FeedPrices,
        max_price_age: int, events_kept: int, slice_size: int,
    ) -> None:  # fmt: skip
        drop_copies = {copied: adapter.name for adapter in adapters for copied in adapter.settings.drop_copy_of}
        self.sessions = sessions = {each.name: VenueSession(each, drop_copies.get(each.name)) for each in adapters}
        _join_partitions(sessions)
        self.history = History(events_kept)
        self.backlog = Backlog(slice_size)
        self.ledger = ledger = Ledger(self.history)
        self.risk = risk = Risk(map(listing, instruments.values()))
        self.prices = Prices(ledger, instruments, risk, feed_prices, max_price_age)
        self.catalogue = Catalogue(ledger, sessions, instruments, risk, self.prices)
        self.positions = Positions(ledger, instruments, risk)
        self.breaks = Breaks(ledger)
        self.blotter = Blotter(ledger, sessions, risk)
        self.orders = Orders(ledger)
        self.signals = Signals(ledger, sessions)
        self._journalled_as = {name: session for session in sessions.values() for name in session.names}
        ledger.keep(SessionDay, self._apply_day, lambda: (session.today for session in sessions.values()))

    def session(self, name: str) -> VenueSession:
        """The session that a caller has named."""
        if (session := self.sessions.get(name)) is None:
            raise NotFound(f"there is no session {name[:80]!a}")
        return session

    def replay(self, commit: Commit) -> None:
        self.ledger.replay(commit)
        for record in commit.wire:
            session = self._journalled_as.get(record.session)
            # A name that has gone to another protocol starts afresh.
            if session is not None and session.today.protocol == session.settings.protocol:
                session.adapter.restore(record)

    def checkpoint(self, now: Instant) -> Iterator[bytes]:
        """The records that open a segment. All earlier commits must be in the journal."""
        return self.ledger.checkpoint(record for s in self.sessions.values() for record in s.adapter.checkpoint(now))

    def keep_current_days(self) -> None:
        self.history.keep_days({session.day for session in self.sessions.values() if session.day})

    def _apply_day(self, today: SessionDay) -> None:
        if session := self._journalled_as.get(today.session):
            session.today = replace(today, session=session.name)


def _join_partitions(sessions: dict[str, VenueSession]) -> None:
    """Tell each session of its access's other partitions, and its backup access too, which may take their orders."""
    for session in sessions.values():
        if (first := session.settings.partition_of) is not None:
            sessions[first].partitions[session.settings.partition] = session
            for backup in sessions.values():
                if backup.settings.standby_for == first:
                    backup.reports_for.add(session.name)


@mypyc_attr(allow_interpreted_subclasses=True)
class Component:
    """The base of the core's classes above this package, which gives each the parts of the state by name."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._sessions = state.sessions
        self._history = state.history
        self._backlog = state.backlog
        self._ledger = state.ledger
        self._risk = state.risk
        self._prices = state.prices
        self._catalogue = state.catalogue
        self._positions = state.positions
        self._breaks = state.breaks
        self._blotter = state.blotter
        self._orders = state.orders
        self._signals = state.signals
