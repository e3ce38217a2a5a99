"""Optiq's instrument synchronisation lists, which say which instruments a failover rolls back.

The venue lists each instrument, or its whole contract, under a resynchronisation id once a day, and names only that id
when a partition has failed over. It does not send the lists again after our restart, so they are part of a session's
saved state.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Final

from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.reports import Notice, PossibleRollback, Report, Rollback
from oms_adapters.units import Instant

MAX_INSTRUMENTS: Final = 2_000_000
"""How many are kept.

A list covers the whole segment, and all of it is kept because the instruments file can grow at a restart.
"""
MAX_FAILOVERS: Final = 1000
INDEXES_PER_NOTE: Final = 5000


class SynchronisationLists:
    """The resynchronisation id of each instrument, and the failovers that have been seen today."""

    def __init__(self, instruments: InstrumentTable) -> None:
        self._instruments = instruments
        self._ids: dict[int, int] = {}
        self._failovers: list[tuple[int, Instant]] = []

    def add(self, resynchronisation_id: int, indexes: Iterable[int]) -> None:
        for index in indexes:
            if len(self._ids) < MAX_INSTRUMENTS or self._instruments.knows(index):
                self._ids[index] = resynchronisation_id

    def synchronise(self, resynchronisation_id: int, last_book_in: Instant) -> list[Report]:
        """The reports for a Synchronization Time."""
        failover = (resynchronisation_id, last_book_in)
        if failover in self._failovers:
            # Seen again in a replay, it would undo all the real trading since.
            return []
        self._failovers = [*self._failovers[1 - MAX_FAILOVERS :], failover]
        covered, unplaced = [], []
        for index in self._instruments.known():
            if (listed_under := self.id_of(index)) is None:
                unplaced.append(self._instruments.reported(index).symbol)
            elif listed_under == resynchronisation_id:
                covered.append(self._instruments.reported(index).symbol)
        reports: list[Report] = [Rollback(tuple(covered), last_book_in)] if covered else []
        if unplaced:
            reports.append(PossibleRollback(tuple(unplaced), last_book_in))
        elif not covered and resynchronisation_id not in self._ids.values():
            text = f"the venue failed over for resynchronisation id {resynchronisation_id}, for which it has listed"
            reports.append(Notice(f"{text} no instruments"))
        return reports

    def id_of(self, index: int) -> int | None:
        """The resynchronisation id of an instrument or a contract, if the lists show it."""
        return next((self._ids[each] for each in self._instruments.stand_ins(index) if each in self._ids), None)

    def clear(self) -> None:
        self._ids.clear()
        self._failovers.clear()
        self._instruments.unlisted.clear()

    def notes(self) -> Iterator[dict[str, Any]]:
        """The whole state, as values for `Noted` records of a modest size."""
        yield {"failovers": [list(each) for each in self._failovers], "strays": sorted(self._instruments.unlisted)}
        rows = list(self._ids.items())  # As tuples, which the garbage collector stops tracking.
        for start in range(0, len(rows), INDEXES_PER_NOTE):
            yield {"resynchronisation_ids": rows[start : start + INDEXES_PER_NOTE]}

    def load(self, note: Mapping[str, Any]) -> None:
        """Apply one of the `notes`. Keys that are not ours are left alone."""
        self._failovers += [(each, time) for each, time in note.get("failovers", ())]
        self._instruments.unlisted.update(note.get("strays", ()))
        self._ids.update(note.get("resynchronisation_ids", ()))
