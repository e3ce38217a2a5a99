"""The positions that a day opens with: the rows of the start-of-day file, and none in what has expired.

Each row is applied once, to the trading day that it is for. A row may state its day. Otherwise the whole file is for
the day on which an edit of it is first loaded: the one in progress or, while the session is closed, the next to open.
"""

from collections.abc import Iterable
from typing import Final, NamedTuple

from oms.core.controls.loaded_files import EDITED, LoadedFiles, key_of
from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps, run_whole
from oms.core.values.facts import GATEWAY, BreakKind
from oms.core.values.order import Day, Holder, OpeningRow
from oms_adapters.instrument import Kind, Settlement
from oms_adapters.units import Instant

AUTHOR: Final = "positions file"
_CONTENT, _DAYS, _APPLIED, _STALE = "positions", "positions: days", "positions: applied", "positions: stale"


class _Row(NamedTuple):
    holder: Holder
    net: int
    day: Day
    session: str


class OpeningPositions(Component):
    def __init__(self, state: State, files: LoadedFiles) -> None:
        super().__init__(state)
        self._files = files
        self._rows: list[_Row] = []

    def load(self, rows: Iterable[OpeningRow], now: Instant) -> None:
        files, sessions, instruments = self._files, self._sessions, self._catalogue.instruments
        listed = [row for row in rows if row[2] in instruments]
        content = {key_of(*row[:3]): row[3] for row in listed}
        if content != files.loaded(_CONTENT):
            files.remember(_CONTENT, content)
            files.remember(_DAYS, {name: session.upcoming_day(now) for name, session in sessions.items()})
        self._rows = []
        for user, account, symbol, net, stated in listed:
            traded_on = instruments[symbol].session
            day = stated.isoformat() if stated else files.loaded(_DAYS).get(traded_on, "")
            self._rows.append(_Row((user, account, symbol), net, day, traded_on))
        for session in sessions.values():
            run_whole(self.apply(session), now)
            self._notice_stale(session, now)
        for session in sessions.values():
            run_whole(self.close_expired(session), now)

    def apply(self, session: VenueSession) -> Steps:
        """Apply the rows that are due, at a start and after each day roll."""
        now = yield
        days, before, applied = (session.day, session.upcoming_day(now)), self._files.loaded(_APPLIED), {}
        for holder, net, day, name in self._rows:
            now = yield
            listed = holder[2] in self._catalogue.instruments
            if name != session.name or day not in days or before.get(key_of(*holder)) == [day, net] or not listed:
                continue
            applied[key_of(*holder)] = [day, net]
            held = self._positions.held.get(holder)
            if day == session.day or held is None:
                self._positions.set_opening(holder, net, AUTHOR, f"{EDITED}, for {day}", now)
            elif net != held.net:  # The day that has ended must close on it, and the roll then carries it over.
                self._positions.adjust(holder, net - held.net, AUTHOR, f"{EDITED}, for {day}", now)
        if applied:  # Another session may have added its own meanwhile.
            self._files.remember(_APPLIED, self._files.loaded(_APPLIED) | applied)

    def close_expired(self, session: VenueSession) -> Steps:
        """Close the positions in instruments that have expired, which could never be traded out."""
        for held_by in list(self._positions.held):
            now = yield
            position = self._positions.on(session.name, held_by)
            instrument = self._catalogue.instruments.get(held_by[2])
            if position is None or not position.net or instrument is None or not self._catalogue.expired(instrument):
                continue
            expired = f"{position.symbol} expired on {instrument.expiry}"
            self._positions.adjust(position.holder, -position.net, GATEWAY, expired, now)
            if instrument.kind is Kind.OPTION or instrument.settlement is Settlement.PHYSICAL:
                holder = "/".join(filter(None, position.holder))
                detail = (
                    f"{expired}, and the position of {position.net} ({holder}) is closed. "
                    "If exercise or delivery left a position behind, enter it as an adjustment"
                )
                self._breaks.flag(BreakKind.EXPIRED_POSITION, holder, session.name, detail, now)

    def _notice_stale(self, session: VenueSession, now: Instant) -> None:
        """Raise a break, once a day, if a row for an earlier day is not what the day opened with."""
        noticed = self._files.loaded(_STALE)
        for holder, net, day, name in self._rows if noticed.get(session.name) != session.day else ():
            opening = self._positions.held[holder].opening if holder in self._positions.held else 0
            if name == session.name and day < session.day and net != opening:
                detail = (
                    f"the positions file is for {day or 'an earlier day'}, and was not applied to {session.day}. "
                    f"It has {net} for {holder[0]} in {holder[2]}, which opened at {opening}. "
                    "Date its rows, or remove it"
                )
                self._breaks.flag(BreakKind.STALE_POSITIONS, session.name, session.name, detail, now)
                self._files.remember(_STALE, noticed | {session.name: session.day})
                return
