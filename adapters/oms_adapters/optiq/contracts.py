"""What Optiq sets for a whole derivatives contract, and we keep on each instrument: decimals and partition."""

from oms_adapters.instrument import Instrument
from oms_adapters.optiq.instruments import Book, InstrumentTable


class Contracts:
    """Finds an outright that stands for each contract."""

    def __init__(self, instruments: InstrumentTable) -> None:
        self._instruments = instruments
        self._symbols: dict[str, str] = {}
        """The last one found, since a protection report follows every trade, and a search is long."""

    def outright(self, contract: str) -> Instrument | None:
        listed = self._instruments.listed
        found = listed.get(self._symbols.get(contract, ""))
        if found is None or found.contract != contract:
            members = [each for each in listed.values() if each.contract == contract]
            # A spread that we created has its legs' values of that day.
            found = min(members, key=lambda each: bool(each.legs), default=None)
            if found is not None:
                self._symbols[contract] = found.symbol
        return found

    def book(self, contract: str) -> Book:
        """A book with the contract's scales. Those of an unlisted one are unknown, so its digits are kept as sent."""
        found = self.outright(contract)
        return Book(contract, 0, 1) if found is None else self._instruments.book(found.symbol)
