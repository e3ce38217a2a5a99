"""Our instruments by Optiq's symbol index, and their prices at Optiq's scale."""

from collections.abc import Iterator, Mapping
from typing import Final

from msgspec import Struct

from oms_adapters.instrument import Instrument, Kind
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.session import Unsupported
from oms_adapters.units import PRICE_DECIMALS, PRICE_DIGITS, Price, price_text

MAX_INDEX: Final = 2**32 - 2
MAX_PARTITION: Final = 2**16 - 2
MAX_QUANTITY: Final = 2**63 - 1
MAX_UNLISTED: Final = 10_000
_PRICE_BOUND: Final[int] = 10 ** (PRICE_DIGITS + PRICE_DECIMALS)


class Book(Struct, frozen=True, gc=False):
    """One instrument's order book at Optiq: its symbol, its index, and the scales of its prices and quantities."""

    symbol: str
    index: int
    step: Price
    """What one unit of a price on the wire is worth."""
    cash: bool = False
    outright: bool = False
    """It is known to have no legs."""
    units_per_lot: int = 1
    """What a quantity of one is on the wire."""

    def to_wire(self, price: Price) -> int:
        """A price in wire units, or `Unsupported`."""
        units, rest = divmod(price, self.step)
        if rest or not -_PRICE_BOUND < price < _PRICE_BOUND:
            raise Unsupported(
                f"the price {price_text(price)} does not fit Optiq's field for {self.symbol}, "
                f"which counts in steps of {price_text(self.step)}"
            )
        return units

    def from_wire(self, units: int | None) -> Price | None:
        """The price of so many wire units.

        None for no price, for SBE's null, and for a number too large to be a price.
        """
        if units is None:
            return None
        price = units * self.step
        return price if -_PRICE_BOUND < price < _PRICE_BOUND else None

    def quantity_to_wire(self, quantity: int, name: str = "quantity", least: int = 1) -> int:
        """A quantity in wire units, or `Unsupported` under this name."""
        units = quantity * self.units_per_lot
        if quantity < least or units > MAX_QUANTITY:
            raise Unsupported(f"{name} must be from {least} to {MAX_QUANTITY // self.units_per_lot} at Optiq")
        return units

    def quantity_from_wire(self, units: int | None) -> int | None:
        """The quantity of so many wire units.

        None for no quantity, for SBE's null, and for a fraction of a lot, which is never rounded.
        """
        if units is None or not 0 <= units <= MAX_QUANTITY:
            return None
        lots, rest = divmod(units, self.units_per_lot)
        return None if rest else lots


def check_instrument(instrument: Instrument) -> None:
    if instrument.symbol_index is None or not 0 <= instrument.symbol_index <= MAX_INDEX:
        raise Unsupported(f"Optiq needs a symbol_index from 0 to {MAX_INDEX}")
    if instrument.contract_index is not None and not 0 <= instrument.contract_index <= MAX_INDEX:
        raise Unsupported(f"Optiq needs a contract_index from 0 to {MAX_INDEX}, or none")
    if instrument.price_decimals is None or not 0 <= instrument.price_decimals <= PRICE_DECIMALS:
        raise Unsupported(f"Optiq needs price_decimals from 0 to {PRICE_DECIMALS}")
    if not 0 <= (instrument.quantity_decimals or 0) <= PRICE_DECIMALS:
        raise Unsupported(f"Optiq needs quantity_decimals from 0 to {PRICE_DECIMALS}, or none")
    if not 0 <= (instrument.partition_id or 0) <= MAX_PARTITION:
        raise Unsupported(f"Optiq needs a partition_id from 0 to {MAX_PARTITION}, or none")
    if instrument.tick_size % 10 ** (PRICE_DECIMALS - instrument.price_decimals):
        raise Unsupported(f"tick_size {price_text(instrument.tick_size)} has more decimals than price_decimals")


def order_name(order_id: int | str, mechanism: int) -> str:
    """Our `venue_order_id` for an order id.

    That is unique only within one market mechanism, so outside the central book it names the mechanism too.
    """
    return str(order_id) if mechanism == CENTRAL_ORDER_BOOK else f"{order_id}/{mechanism}"


class InstrumentTable:
    """A session's instruments and contracts, by our symbol and by Optiq's index."""

    def __init__(self, instruments: Mapping[str, Instrument]) -> None:
        self.listed: dict[str, Instrument] = {}
        self.unlisted: set[int] = set()
        """Instruments that we do not list but have had reports on, which a failover can void like any other."""
        self._by_symbol: dict[str, Book] = {}
        self._by_index: dict[int, Book] = {}
        self._contract_indexes: dict[str, int] = {}
        self._contracts: dict[int, str] = {}
        for instrument in instruments.values():
            self.add(instrument)

    def add(self, instrument: Instrument) -> None:
        """List an instrument, in place of any with its symbol or its index."""
        symbol, index = instrument.symbol, instrument.symbol_index
        if index is None or instrument.price_decimals is None:
            return
        for old in {self._by_symbol.get(symbol), self._by_index.get(index)}:
            if old is not None:
                del self._by_symbol[old.symbol], self._by_index[old.index], self.listed[old.symbol]
        step = 10 ** (PRICE_DECIMALS - instrument.price_decimals)
        units_per_lot = 10 ** (instrument.quantity_decimals or 0)
        book = Book(symbol, index, step, instrument.kind is Kind.EQUITY, not instrument.legs, units_per_lot)
        self._by_symbol[symbol] = self._by_index[index] = book
        self.listed[symbol] = instrument
        self._contracts[index] = instrument.contract
        if instrument.contract_index is not None:
            self._contract_indexes[instrument.contract] = instrument.contract_index
            self._contracts[instrument.contract_index] = instrument.contract

    def lists(self, index: int) -> bool:
        return index in self._by_index

    def book(self, symbol: str) -> Book:
        """The book that a request names, or `Unsupported`."""
        try:
            return self._by_symbol[symbol]
        except KeyError:
            raise Unsupported(f"{symbol} is not an instrument of this session") from None

    def reported(self, index: int) -> Book:
        """The book that a report names. An unlisted one has unknown decimals, so its digits are kept as sent."""
        book = self._by_index.get(index)
        if book is not None:
            return book
        if len(self.unlisted) < MAX_UNLISTED:
            self.unlisted.add(index)
        return Book(f"?{index}", index, 1)

    def knows(self, index: int) -> bool:
        """Whether we list the instrument or the contract, or have had a report on it."""
        return index in self._contracts or index in self.unlisted

    def known(self) -> list[int]:
        """The indexes of the instruments that we list or have had a report on."""
        return sorted(self._by_index.keys() | self.unlisted)

    def stand_ins(self, index: int) -> Iterator[int]:
        """An index, and then those that share its matching engine: its contract's, and a spread's first leg's."""
        yield index
        if (book := self._by_index.get(index)) is None:
            return
        instrument = self.listed[book.symbol]
        if instrument.contract in self._contract_indexes:
            yield self._contract_indexes[instrument.contract]
        if instrument.legs and instrument.legs[0].symbol in self._by_symbol:
            yield from self.stand_ins(self._by_symbol[instrument.legs[0].symbol].index)

    def contract_index(self, contract: str) -> int:
        try:
            return self._contract_indexes[contract]
        except KeyError:
            raise Unsupported(f"contract {contract} has no contract_index in the instruments file") from None

    def contract(self, index: int) -> str:
        """The contract with this index, or that of the instrument with it."""
        return self._contracts.get(index, f"?{index}")

    def symbols(self, index: int) -> tuple[str, ...]:
        """The instrument with this index, or all those of the contract with it."""
        if index in self._by_index or index not in self._contracts:
            return (self.reported(index).symbol,)
        contract = self._contracts[index]
        return tuple(book.symbol for book in self._by_index.values() if self._contracts[book.index] == contract)
