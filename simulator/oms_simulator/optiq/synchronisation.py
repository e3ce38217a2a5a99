"""The resynchronization ids of Optiq's instruments, and the lists that tell them to a member."""

from collections.abc import Collection, Iterable, Iterator
from enum import StrEnum
from typing import Final

from oms_adapters.instrument import Instrument
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.model import OPTIQ
from oms_simulator.optiq.enums import CENTRAL_ORDER_BOOK
from oms_simulator.optiq.messages import Outbound

MAX_IDS: Final = 2**16 - 2
MAX_ENTRIES: Final = 254
"""The most entries in one InstrumentSynchronizationList."""


class ListStyle(StrEnum):
    """What the synchronization lists name, and which instruments share a resynchronization id."""

    INSTRUMENT = "instrument"
    """Each instrument, with an id of its own, so that staff can fail any of them over without the rest."""
    CONTRACT = "contract"
    """Each contract, by its index, with an id of its own."""
    PARTITION = "partition"
    """Each instrument, with the id of its partition."""


class Synchronisation:
    """The resynchronization ids, which are the same for every session."""

    def __init__(self, engine: Engine) -> None:
        self.style = ListStyle.INSTRUMENT
        self.omitted: frozenset[str] = frozenset()
        """The symbols that no entry covers. They have an id all the same."""
        self.told: set[str] = set()
        """The sessions that have been sent today's lists."""
        self._books = engine.books
        listed = [book.instrument for book in engine.books.values() if book.rules == OPTIQ]
        if len(listed) > MAX_IDS:
            raise ValueError(f"the simulator lists at most {MAX_IDS} Optiq instruments")
        self._instruments = {each.symbol: number for number, each in enumerate(listed, start=1)}
        contracts = dict.fromkeys(each.contract for each in listed)
        self._contracts = {contract: number for number, contract in enumerate(contracts, start=1)}

    def id_of(self, symbol: str) -> int:
        instrument = self._books[symbol].instrument
        if self.style is ListStyle.PARTITION:
            return instrument.partition_id or 0
        if self.style is ListStyle.CONTRACT:
            return self._contracts[instrument.contract]
        # A strategy that a member created goes with its first leg.
        return self._instruments.get(symbol) or self._instruments[instrument.legs[0].symbol]

    def failing_with(self, symbols: Iterable[str]) -> list[str]:
        """These symbols and all that share their ids, which one SynchronizationTime cannot tell apart."""
        ids = set(map(self.id_of, symbols))
        return [symbol for symbol, book in self._books.items() if book.rules == OPTIQ and self.id_of(symbol) in ids]

    def lists(self, instruments: Collection[Instrument]) -> Iterator[Outbound]:
        """The day's lists. A contract with an omitted instrument is listed by its other instruments."""
        incomplete = {each.contract for each in instruments if each.symbol in self.omitted}
        entries: dict[int, dict[int | None, None]] = {}
        for each in instruments:
            if each.symbol not in self.omitted:
                whole = self.style is ListStyle.CONTRACT and each.contract not in incomplete
                index = each.contract_index if whole and each.contract_index is not None else each.symbol_index
                entries.setdefault(self.id_of(each.symbol), {})[index] = None
        for number, indexes in entries.items():
            section = [{"symbolIndex": index, "eMM": CENTRAL_ORDER_BOOK} for index in indexes]
            for start in range(0, len(section), MAX_ENTRIES):
                fields = {"InstrumentSynchronizationSection": section[start : start + MAX_ENTRIES]}
                yield Outbound("InstrumentSynchronizationList", {"resynchronizationID": number, **fields})

    def times(self, symbols: Iterable[str], last_book_in: int) -> Iterator[Outbound]:
        """One SynchronizationTime for each id of the symbols that failed over."""
        for number in dict.fromkeys(map(self.id_of, symbols)):
            yield Outbound("SynchronizationTime", {"resynchronizationID": number, "lastBookInTime": last_book_in})
