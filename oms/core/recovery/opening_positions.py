"""Applies the file of start-of-day positions, each row once, to the trading day that it is for.

A row may state its day. Otherwise the whole file is for the day on which an edit of it is first loaded: the one in
progress or, while the session is closed, the next to open.
"""

from collections.abc import Iterable
from typing import Final, NamedTuple

from oms.core.controls.loaded_files import EDITED, LoadedFiles, key_of
from oms.core.recovery.day_roll import DayRoll
from oms.core.state.breaks import Breaks
from oms.core.state.catalogue import Catalogue
from oms.core.state.positions import Positions
from oms.core.state.session import VenueSession
from oms.core.values.facts import BreakKind
from oms.core.values.order import Day, Holder, OpeningRow
from oms_adapters.units import Instant

AUTHOR: Final = "positions file"
_CONTENT, _DAYS, _APPLIED, _STALE = "positions", "positions: days", "positions: applied", "positions: stale"


class _Row(NamedTuple):
    holder: Holder
    net: int
    day: Day
    session: str


class OpeningPositions:
    def __init__(
        self, files: LoadedFiles, catalogue: Catalogue, positions: Positions, days: DayRoll, breaks: Breaks
    ) -> None:
        self._rows: list[_Row] = []
        self._files = files
        self._catalogue = catalogue
        self._positions = positions
        self._days = days
        self._breaks = breaks

    def load(self, rows: Iterable[OpeningRow], now: Instant) -> None:
        files, sessions, instruments = self._files, self._catalogue.sessions, self._catalogue.instruments
        listed = [row for row in rows if row[2] in instruments]
        content = {key_of(*row[:3]): row[3] for row in listed}
        if content != files.loaded(_CONTENT):
            files.remember(_CONTENT, content)
            files.remember(_DAYS, {name: self._days.upcoming(session, now) for name, session in sessions.items()})
        self._rows = []
        for user, account, symbol, net, stated in listed:
            traded_on = instruments[symbol].session
            day = stated.isoformat() if stated else files.loaded(_DAYS).get(traded_on, "")
            self._rows.append(_Row((user, account, symbol), net, day, traded_on))
        for session in sessions.values():
            self.apply(session, now)
            self._notice_stale(session, now)

    def apply(self, session: VenueSession, now: Instant) -> None:
        """At a start, and after each roll."""
        applied = dict(self._files.loaded(_APPLIED))
        days = session.day, self._days.upcoming(session, now)
        for holder, net, day, name in self._rows:
            listed = holder[2] in self._catalogue.instruments
            if name != session.name or day not in days or applied.get(key_of(*holder)) == [day, net] or not listed:
                continue
            applied[key_of(*holder)] = [day, net]
            held = self._positions.held.get(holder)
            if day == session.day or held is None:
                self._positions.set_opening(holder, net, AUTHOR, f"{EDITED}, for {day}", now)
            elif net != held.net:  # The day that has ended must close on it, and the roll then carries it over.
                self._positions.adjust(holder, net - held.net, AUTHOR, f"{EDITED}, for {day}", now)
        self._files.remember(_APPLIED, applied)

    def _notice_stale(self, session: VenueSession, now: Instant) -> None:
        """Once a day, and only if it matters: if an old row is not what the day opened with."""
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
