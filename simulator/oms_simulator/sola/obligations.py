"""SOLA's monitoring of quoting obligations. It raises an alert for every two minutes in which one is not met."""

from enum import StrEnum
from typing import Final

from msgspec import Struct

from oms_adapters.terms import Side
from oms_adapters.units import SECOND, Instant
from oms_simulator.engine.book import Book
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import SessionEvent
from oms_simulator.engine.model import Maker, Phase

GRACE: Final = 120 * SECOND
CHECK_INTERVAL: Final = 2 * SECOND


class Obligation(Struct, frozen=True):
    """What a market maker must quote in every outright series of a contract.

    A stressed market doubles the spread and halves the quantity.
    """

    max_spread_ticks: int
    min_quantity: int
    max_size_ratio: int = 2


class Shortfall(StrEnum):
    """How a quote misses its obligation, as SAIL's alert type."""

    SPREAD = "1"
    QUANTITY = "2"
    PRICES_MISSING = "3"
    SIZE_DEVIATION = "9"


class Alerted(SessionEvent, frozen=True, gc=False):
    """A market maker has missed an obligation for the whole grace period."""

    maker: Maker
    symbol: str
    shortfall: Shortfall


class Obligations:
    """Checks each market maker's quotes against its obligations at intervals, and raises the alerts."""

    def __init__(self, engine: Engine) -> None:
        self.stressed: set[str] = set()
        """The contracts in which a stressed market has been declared."""
        self._engine = engine
        self._imposed: dict[tuple[Maker, str], Obligation] = {}
        self._failing: dict[tuple[Maker, str, Shortfall], Instant] = {}

    def impose(self, maker: Maker, contract: str, obligation: Obligation) -> None:
        """Put an obligation on a market maker. It binds whenever the maker is signed in."""
        if not self._imposed:
            self._engine.at(self._engine.now + CHECK_INTERVAL, self._check)
        self._imposed[maker, contract] = obligation

    def _check(self) -> None:
        engine, before, self._failing = self._engine, self._failing, {}
        for (maker, contract), obligation in self._imposed.items():
            registration = engine.makers.registrations.get((maker, contract))
            for symbol, book in engine.books.items():
                watched = book.instrument.contract == contract and not book.instrument.legs
                if (
                    registration is None
                    or not watched
                    or (shortfall := self._shortfall(book, maker, obligation)) is None
                ):
                    continue
                since = before.get((maker, symbol, shortfall), engine.now)
                if engine.now - since >= GRACE:
                    since = engine.now
                    engine.ledger.events.append(
                        Alerted(engine.ledger.stamp(), registration.session, maker, symbol, shortfall)
                    )
                self._failing[maker, symbol, shortfall] = since
        engine.at(engine.now + CHECK_INTERVAL, self._check)
        engine.conclude()

    def _shortfall(self, book: Book, maker: Maker, obligation: Obligation) -> Shortfall | None:
        if book.phase is not Phase.CONTINUOUS:
            return None
        bid, offer = book.quote(maker, Side.BUY), book.quote(maker, Side.SELL)
        if bid is None or offer is None:
            return Shortfall.PRICES_MISSING
        relief = 2 if book.instrument.contract in self.stressed else 1
        smaller, larger = sorted((bid.open, offer.open))
        if (offer.price or 0) - (bid.price or 0) > relief * obligation.max_spread_ticks * book.instrument.tick_size:
            return Shortfall.SPREAD
        if smaller * relief < obligation.min_quantity:
            return Shortfall.QUANTITY
        return Shortfall.SIZE_DEVIATION if larger > smaller * obligation.max_size_ratio else None
