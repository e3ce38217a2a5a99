"""What Optiq sets for a whole derivatives contract, and we keep on each of its instruments."""

from oms_adapters.optiq.instruments import Book, InstrumentTable


class Contracts:
    """Finds a contract's decimals and partition."""

    def __init__(self, instruments: InstrumentTable) -> None:
        self._instruments = instruments
        self._symbols: dict[str, str] = {}
        """An instrument of each contract, since a protection report follows every trade, and a search is long."""

    def book(self, contract: str) -> Book:
        """A book with the contract's scales. Those of an unlisted one are unknown, so its digits are kept as sent."""
        listed = self._instruments.listed
        found = listed.get(self._symbols.get(contract, ""))
        if found is None or found.contract != contract:
            found = next((each for each in listed.values() if each.contract == contract), None)
            if found is None:
                return Book(contract, 0, 1)
            self._symbols[contract] = found.symbol
        return self._instruments.book(found.symbol)

    def elsewhere(self, contract: str, here: int) -> int | None:
        """The contract's partition, if it is surely another.

        An instrument that has expired keeps its last one, so a single instrument here is enough.
        """
        partitions = [each.partition_id for each in self._instruments.listed.values() if each.contract == contract]
        return None if not partitions or here in partitions or None in partitions else partitions[-1]
