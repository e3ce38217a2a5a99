"""Encodes neutral feed events as MDG's messages."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Final

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.feeds.events import (
    Announcement,
    BestBid,
    BestOffer,
    Collars,
    FeedEvent,
    LastTrade,
    Level,
    Listed,
    ReferencePrice,
    StaticCollars,
    Topic,
    TradingStatus,
)
from oms_adapters.feeds.settings import ListingTerms
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.instruments import Book
from oms_adapters.optiq.mdg.layouts import ANNOUNCEMENTS, SCHEMA, PriceType, UpdateType
from oms_adapters.units import PRICE_DECIMALS, Instant, Price
from oms_simulator.optiq.mdg.standing_data import Message, StandingDataWriter
from oms_simulator.optiq.mdg.states import Entry, ScheduledEvent, StateWriter

CODEC: Final = Codec(SCHEMA)

# Reversed, so that the first code for each meaning is the one used.
_ANNOUNCEMENTS: Final = {meaning: code for code, meaning in reversed(ANNOUNCEMENTS.items())}
_MECHANISMS: Final = {
    Topic.OFF_BOOK_TRADE: 4,
    **{topic: 7 for topic in Topic if topic.startswith("cross_")},
}


class MdgWriter:
    """Encodes and numbers one channel's live messages, snapshots and heartbeats."""

    def __init__(self, terms: ListingTerms) -> None:
        self.number = 0
        """The last mDSeqNum used."""
        self._books: dict[str, Book] = {}
        self._contracts: dict[str, int | None] = {}
        self._standing_data = StandingDataWriter(terms, self._books)
        self._states = StateWriter()

    def restart(self) -> None:
        self.number = 0
        self._states.clear()

    def live(self, event: FeedEvent, now: Instant) -> list[bytes]:
        return self._numbered(self._messages(event, now))

    def schedule(self, symbol: str, event: ScheduledEvent, at: Instant, now: Instant) -> list[bytes]:
        return self._numbered([_status(self._states.schedule(self._books[symbol].index, event, at, now))])

    def snapshot(self, current_state: Iterable[Level], now: Instant) -> list[bytes]:
        messages: list[Message] = []
        for level in current_state:
            if not isinstance(level, TradingStatus):
                with suppress(ValueError):  # What the wire cannot carry was not published live either.
                    messages += self._messages(level, now)
        messages += map(_status, self._states.snapshot())
        frames = [CODEC.encode("StartOfSnapshot", lastMDSeqNum=self.number, snapshotTime=now)]
        for name, fields in messages:
            with suppress(ValueError):
                frames.append(_encode(name, fields, mDSeqNum=self.number, rebroadcastIndicator=1))
        return [*frames, CODEC.encode("EndOfSnapshot", lastMDSeqNum=self.number, snapshotTime=now)]

    def heartbeat(self, now: Instant) -> bytes:
        return CODEC.encode("HealthStatus", mDSeqNum=self.number, eventTime=now)

    def _numbered(self, messages: list[Message]) -> list[bytes]:
        frames = []
        for name, fields in messages:
            frames.append(_encode(name, fields, mDSeqNum=self.number + 1, rebroadcastIndicator=0))
            self.number += 1
        return frames

    def _messages(self, event: FeedEvent, now: Instant) -> list[Message]:
        if isinstance(event, Listed):
            return self._list(event.instrument)
        book = self._books.get(event.symbol) if isinstance(event, Level | Announcement) else None
        if book is None:
            return []
        if isinstance(event, TradingStatus):
            return list(map(_status, self._states.change(book.index, self._contracts[book.symbol], event.state, now)))
        head = {"eMM": CENTRAL_ORDER_BOOK, "eventTime": now}
        if isinstance(event, ReferencePrice) or (isinstance(event, LastTrade) and event.quantity is None):
            previous = PriceType.PREVIOUS_CLOSE if book.cash else PriceType.PREVIOUS_SETTLEMENT
            kind = PriceType.LAST_TRADE if isinstance(event, LastTrade) else previous
            price = {"priceType": kind, "symbolIndex": book.index, "price": book.to_wire(event.price)}
            return [("PriceUpdate", {**head, "Prices": [price]})]
        if isinstance(event, Announcement):
            head["eMM"] = _MECHANISMS.get(event.topic, CENTRAL_ORDER_BOOK)
        updates = [
            {
                "updateType": kind,
                "symbolIndex": book.index,
                "price": None if price is None else book.to_wire(price),
                "quantity": None if quantity is None else quantity * book.units_per_lot,
            }
            for kind, price, quantity in _updates(event)
        ]
        return [("MarketUpdate", {**head, "Updates": updates})]

    def _list(self, each: Instrument) -> list[Message]:
        if each.symbol_index is None or each.price_decimals is None:
            return []
        step, cash = 10 ** (PRICE_DECIMALS - each.price_decimals), each.kind is Kind.EQUITY
        units = 10 ** (each.quantity_decimals or 0)
        self._books[each.symbol] = Book(each.symbol, each.symbol_index, step, cash, units_per_lot=units)
        self._contracts[each.symbol] = None if cash else each.contract_index
        return self._standing_data.messages(each)


def _encode(name: str, fields: dict[str, Any], **numbering: int) -> bytes:
    """Encode a message. A required field that the simulator has nothing for is null."""
    return CODEC.encode(name, {**dict.fromkeys(SCHEMA.by_name[name].root.by_name), **fields, **numbering})


def _status(entry: Entry) -> Message:
    return "MarketStatusChange", {"eMM": CENTRAL_ORDER_BOOK, "MarketStates": [entry]}


def _updates(event: FeedEvent) -> list[tuple[int, Price | None, int | None]]:
    match event:
        case BestBid():
            return [(UpdateType.BEST_BID, event.price, event.quantity)]
        case BestOffer():
            return [(UpdateType.BEST_OFFER, event.price, event.quantity)]
        case LastTrade() | Announcement(topic=Topic.IMPLIED_TRADE):
            return [(UpdateType.TRADE, event.price, event.quantity)]
        case StaticCollars():
            return [(UpdateType.LOW_STATIC_COLLAR, event.low, None), (UpdateType.HIGH_STATIC_COLLAR, event.high, None)]
        case Collars():
            return [
                (UpdateType.LOW_DYNAMIC_COLLAR, event.low, None),
                (UpdateType.HIGH_DYNAMIC_COLLAR, event.high, None),
            ]
        case Announcement() if code := _ANNOUNCEMENTS.get((event.topic, event.side)) or _ANNOUNCEMENTS.get(
            (event.topic, None)
        ):
            return [(code, event.price, event.quantity)]
    raise ValueError(f"MDG has no update for {event}")
