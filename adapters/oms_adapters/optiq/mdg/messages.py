"""MDG's messages as feed events, whether they came by multicast or by TCP."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from struct import Struct
from typing import Any, Final

from msgspec.structs import replace

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.framing import GROUP_HEADER, HEADER, Malformed
from oms_adapters.encodings.sbe.specialised import Reader
from oms_adapters.feeds.events import (
    Announcement,
    BestBid,
    BestOffer,
    Collars,
    Described,
    DynamicCollars,
    LastTrade,
    Level,
    ReferencePrice,
    StaticCollars,
    StrategyDefined,
    Topic,
    TradingStatus,
)
from oms_adapters.feeds.feed import Feed
from oms_adapters.feeds.naming import InstrumentLister
from oms_adapters.feeds.terms import StandingTerms
from oms_adapters.instrument import Instrument, Leg
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.instruments import MAX_QUANTITY, Book
from oms_adapters.optiq.mdg import standing_data
from oms_adapters.optiq.mdg.layouts import ANNOUNCEMENTS, LEG_SIDES, SCHEMA, PriceType, UpdateType
from oms_adapters.optiq.mdg.states import TradingStates
from oms_adapters.units import PRICE_DECIMALS, Price

MAX_CONTRACTS: Final = 100_000

CODEC: Final = Codec(SCHEMA)
START_OF_SNAPSHOT: Final = SCHEMA.by_name["StartOfSnapshot"].template_id
END_OF_SNAPSHOT: Final = SCHEMA.by_name["EndOfSnapshot"].template_id

_NUMBER: Final = Reader(SCHEMA, "HealthStatus", "mDSeqNum")
_MECHANISM: Final = Reader(SCHEMA, "MarketUpdate", "eMM")
_INDEX: Final = Reader(SCHEMA, "StandingData", "symbolIndex")
"""An outright has it in the same place."""
_TRADES: Final = (UpdateType.TRADE, UpdateType.PROVISIONAL_TRADE)
_UPDATE: Final = Struct("<" + "".join(field.code for field in SCHEMA.by_name["MarketUpdate"].groups[0].fields))
_SIDES: Final[dict[int, type[BestBid | BestOffer]]] = {UpdateType.BEST_BID: BestBid, UpdateType.BEST_OFFER: BestOffer}
_COLLARS: Final[dict[int, tuple[type[Collars], UpdateType, UpdateType]]] = {
    side: (kind, low, high)
    for kind, low, high in (
        (StaticCollars, UpdateType.LOW_STATIC_COLLAR, UpdateType.HIGH_STATIC_COLLAR),
        (DynamicCollars, UpdateType.LOW_DYNAMIC_COLLAR, UpdateType.HIGH_DYNAMIC_COLLAR),
    )
    for side in (low, high)
}


def template_of(frame: bytes) -> int:
    return frame[4] | frame[5] << 8


def number_of(frame: bytes) -> int:
    """A message's mDSeqNum, with which each starts. A snapshot's markers start with the last one that it covers."""
    return int(_NUMBER.read(frame)[0])


def market_updates(frame: bytes) -> Iterator[tuple[Any, ...]]:
    """The entries of a MarketUpdate as on the wire. This is nearly all of the traffic, so it has its own codec."""
    start = HEADER.size + (frame[2] | frame[3] << 8) + GROUP_HEADER.size
    if start > len(frame):
        raise Malformed("a MarketUpdate ends before its updates")
    size, count = frame[start - 2], frame[start - 1]
    if count and (size < _UPDATE.size or start + size * count > len(frame)):
        raise Malformed(f"a MarketUpdate cannot hold {count} updates of {size} bytes")
    return (_UPDATE.unpack_from(frame, start + n * size) for n in range(count))


@lru_cache(maxsize=1024)
def _shared(terms: StandingTerms) -> StandingTerms:
    """One copy for all the series of a contract, since the terms of each are kept."""
    return terms


class MdgReader:
    """Turns messages into events.

    The venue's way to recover is to queue live messages until a snapshot is complete. All that we keep is the latest
    of each value, so we get the same result with no queue: live messages apply at once, and a snapshot skips any value
    that a later live message has set.
    """

    def __init__(self, feed: Feed[Any], instruments: Iterable[Instrument]) -> None:
        self._feed = feed
        self._lister = InstrumentLister(feed)
        self._books: dict[int, Book] = {}
        self._indexes: dict[str, int] = {}
        self._contracts: dict[int, standing_data.Record] = {}
        self._states = TradingStates()
        self._collars: dict[tuple[int, int], Price | None] = {}
        self._quoted: set[tuple[int, int]] = set()
        self._set_at: dict[tuple[int, object], int] | None = None
        """While recovering: the number of the message that last set each value."""
        self._number = 0
        handlers: dict[str, Callable[[bytes], None]] = {
            "MarketUpdate": self._market_update,
            "PriceUpdate": self._price_update,
            "MarketStatusChange": self._status_change,
            "StartOfDay": self._start_of_day,
            "StandingData": self._instrument,
            "ContractStandingData": self._contract,
            "OutrightStandingData": self._instrument,
            "StrategyStandingData": self._strategy,
        }
        self._handlers = {SCHEMA.by_name[name].template_id: (name, handler) for name, handler in handlers.items()}
        self.add(instruments)

    def add(self, instruments: Iterable[Instrument]) -> None:
        for each in instruments:
            self._feed.symbols.add(each.symbol)
            if (old := self._indexes.pop(each.symbol, None)) is not None and old != each.symbol_index:
                self._forget(old)
            index, decimals = each.symbol_index, each.price_decimals
            if each.session in self._feed.settings.sessions and index is not None and decimals is not None:
                if index in self._books:
                    self._indexes.pop(self._books[index].symbol, None)
                self._indexes[each.symbol] = index
                step, units = 10 ** (PRICE_DECIMALS - decimals), 10 ** (each.quantity_decimals or 0)
                self._books[index] = Book(each.symbol, index, step, units_per_lot=units)
                if each.contract_index is not None:
                    self._states.join(index, each.contract_index)

    def _forget(self, index: int) -> None:
        """Drop an index whose symbol stands for another instrument, which must not get this one's prices."""
        del self._books[index]
        self._quoted.difference_update((index, side) for side in _SIDES)
        self._states.forget(index)

    def read(self, frame: bytes, as_of: int | None = None) -> None:
        """Decode one message, or raise `Malformed`. `as_of` is the last live message that a snapshot covers."""
        if known := self._handlers.get(template_of(frame)):
            self._feed.reading, handler = known
            self._number = number_of(frame) if as_of is None else as_of
            handler(frame)

    def start_recovery(self) -> None:
        self._set_at = {}

    def end_recovery(self) -> None:
        """Clear each side that neither the snapshot nor the live line has mentioned.

        It emptied while we were not listening.
        """
        set_at, self._set_at = self._set_at, None
        for index, kind in self._quoted.difference(set_at) if set_at is not None else ():
            self._side(self._books[index], kind, None, 0)

    def _is_news(self, index: int, value: object) -> bool:
        """Whether the message in hand is the latest to set this value, which a snapshot's may not be."""
        if self._set_at is None:
            return True
        if self._set_at.get((index, value), 0) > self._number:
            return False
        self._set_at[index, value] = self._number
        return True

    def _level(self, index: int, level: Level) -> None:
        if self._is_news(index, type(level)):
            self._feed.emit(level)

    def _market_update(self, frame: bytes) -> None:
        central = _MECHANISM.read(frame)[0] == CENTRAL_ORDER_BOOK
        for kind, index, _, units, size in market_updates(frame):
            book = self._books.get(index)
            if book is None:
                continue
            price = book.from_wire(units)
            if kind in ANNOUNCEMENTS:
                topic, side = ANNOUNCEMENTS[kind]
                self._feed.emit(Announcement(book.symbol, topic, price, book.quantity_from_wire(size), side))
            elif not central:
                if kind in _TRADES:
                    quantity = book.quantity_from_wire(size)
                    self._feed.emit(Announcement(book.symbol, Topic.OFF_BOOK_TRADE, price, quantity))
            elif kind in _SIDES:
                self._side(book, kind, price, size if size <= MAX_QUANTITY else 0)
            elif kind in _TRADES and price is not None:
                self._level(index, LastTrade(book.symbol, price, book.quantity_from_wire(size)))
            elif kind in _COLLARS:
                self._collar(book, kind, price)
            elif kind == UpdateType.CLEAR_BOOK:
                self._clear(book)

    def _side(self, book: Book, kind: int, price: Price | None, size: int) -> None:
        """Set a side to a size in wire units, of which the whole lots are shown."""
        if self._is_news(book.index, kind):
            (self._quoted.add if size else self._quoted.discard)((book.index, kind))
            self._feed.emit(_SIDES[kind](book.symbol, price if size else None, size // book.units_per_lot))

    def _collar(self, book: Book, kind: int, price: Price | None) -> None:
        if self._is_news(index := book.index, kind):
            self._collars[index, kind] = price
            collars, low, high = _COLLARS[kind]
            self._feed.emit(collars(book.symbol, self._collars.get((index, low)), self._collars.get((index, high))))

    def _clear(self, book: Book) -> None:
        for kind in _SIDES:
            self._side(book, kind, None, 0)
        for kind in _COLLARS:
            if self._collars.get((book.index, kind)) is not None:
                self._collar(book, kind, None)

    def _price_update(self, frame: bytes) -> None:
        fields = CODEC.decode(frame).fields
        for entry in fields["Prices"]:
            book = self._books.get(entry["symbolIndex"])
            if book is None or (price := book.from_wire(entry["price"])) is None:
                continue
            if entry["priceType"] in (PriceType.PREVIOUS_SETTLEMENT, PriceType.PREVIOUS_CLOSE):
                self._level(book.index, ReferencePrice(book.symbol, price))
            elif entry["priceType"] == PriceType.LAST_TRADE and fields["eMM"] == CENTRAL_ORDER_BOOK:
                self._level(book.index, LastTrade(book.symbol, price, book.quantity_from_wire(entry["quantity"])))

    def _start_of_day(self, frame: bytes) -> None:
        self._states.start_day(CODEC.decode(frame).fields["sessionTradingDay"])

    def _status_change(self, frame: bytes) -> None:
        fields, states = CODEC.decode(frame).fields, self._states
        for entry in fields["MarketStates"] if fields["eMM"] == CENTRAL_ORDER_BOOK else ():
            index = entry["symbolIndex"]
            concerned = (index,) if index in self._books else states.members.get(index, ())
            stated = entry["bookState"] is not None or entry["instrumentState"] is not None
            if concerned and stated and self._is_news(index, TradingStatus):
                states.apply(entry)
                for each in concerned:
                    self._feed.emit(TradingStatus(self._books[each].symbol, states.of(each)))

    def _strategy(self, frame: bytes) -> None:
        fields, legs = CODEC.decode(frame).fields, []
        for leg in fields["StrategyStandingDatarep1"]:
            book, side = self._books.get(leg["legSymbolIndex"]), LEG_SIDES.get(leg["legBuySell"])
            if book is None or side is None:
                return
            legs.append(Leg(book.symbol, side, leg["legRatio"], book.from_wire(leg["legPrice"])))
        self._feed.emit(StrategyDefined(str(fields["symbolIndex"]), tuple(legs)))

    def _contract(self, frame: bytes) -> None:
        record = CODEC.decode(frame).fields
        if record["symbolIndex"] in self._contracts or len(self._contracts) < MAX_CONTRACTS:
            self._contracts[record["symbolIndex"]] = record

    def _instrument(self, frame: bytes) -> None:
        """Read the standing data of an outright or a cash instrument, if we follow it or may list it."""
        listing, (index,) = self._feed.settings.list_instruments, _INDEX.read(frame)
        if not listing and index not in self._books:
            return
        record = CODEC.decode(frame).fields
        contract = self._contracts.get(record["contractSymbolIndex"], {}) if "contractSymbolIndex" in record else None
        if listing:
            self._list(index, record, contract)
        if (book := self._books.get(index)) is None:
            return
        if record.get("contractSymbolIndex") is not None:
            self._states.join(index, record["contractSymbolIndex"])
        if contract != {}:
            terms = _shared(standing_data.standing_terms(record, contract))
            self._feed.note(Described(book.symbol, index, terms))
            if terms.quantity_decimals is not None:  # The next message may have a quantity.
                self._books[index] = replace(book, units_per_lot=10**terms.quantity_decimals)

    def _list(self, index: int, record: standing_data.Record, contract: standing_data.Record | None) -> None:
        settings = self._feed.settings
        known_as = self._books[index].symbol if index in self._books else None
        try:
            if contract == {}:
                raise ValueError("its contract's standing data has not been heard")
            instrument = standing_data.instrument(record, contract, settings.sessions[0], settings)
            if admitted := self._lister.admit(instrument, index, known_as):
                self.add([admitted])
        except ValueError as error:
            name = f"{standing_data.product_name(record, contract)} (symbol index {index})"
            self._lister.leave_out(name, index, known_as, str(error))
