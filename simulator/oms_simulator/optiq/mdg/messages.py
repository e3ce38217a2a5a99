"""Encodes neutral feed events as MDG's messages."""

import zlib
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
    TradingState,
    TradingStatus,
)
from oms_adapters.feeds.settings import ListingTerms, Ticks
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.instruments import Book
from oms_adapters.optiq.mdg.layouts import (
    ANNOUNCEMENTS,
    BOOK_STATES,
    FOLLOWS_CONTRACT,
    INSTRUMENT_STATES,
    LEG_SIDES,
    SCHEMA,
    PriceType,
    UpdateType,
)
from oms_adapters.optiq.mdg.standing_data import CONTRACT_TYPES, OPTION_TYPES
from oms_adapters.units import PRICE_DECIMALS, Instant, Price

CODEC: Final = Codec(SCHEMA)
_MADE_UP_INDEXES: Final = 3_000_000_000
"""The first index given to contracts that have no contract_index."""

# Reversed, so that the first code for each meaning is the one used.
_ANNOUNCEMENTS: Final = {meaning: code for code, meaning in reversed(ANNOUNCEMENTS.items())}
_BOOK_STATES: Final = {state: code for code, state in reversed(BOOK_STATES.items())}
_INSTRUMENT_STATES: Final = {state: code for code, state in reversed(INSTRUMENT_STATES.items())}
_CONTRACT_TYPES: Final = {kind: code for code, kind in CONTRACT_TYPES.items()}
_OPTION_TYPES: Final = {put_call: code for code, put_call in OPTION_TYPES.items()}
_LEG_SIDES: Final = {side: code for code, side in LEG_SIDES.items()}
_MECHANISMS: Final = {
    Topic.OFF_BOOK_TRADE: 4,
    **{topic: 7 for topic in Topic if topic.startswith("cross_")},
}


class MdgWriter:
    """Encodes and numbers one channel's live messages, snapshots and heartbeats."""

    def __init__(self, terms: ListingTerms) -> None:
        self.number = 0
        """The last mDSeqNum used."""
        self._tick_tables = {ticks: int(name) for name, ticks in terms.tick_tables.items() if name.isdecimal()}
        self._books: dict[str, Book] = {}

    def live(self, event: FeedEvent, now: Instant) -> list[bytes]:
        frames = []
        for name, fields in self._messages(event, now):
            frames.append(_encode(name, fields, mDSeqNum=self.number + 1, rebroadcastIndicator=0))
            self.number += 1
        return frames

    def snapshot(self, current_state: Iterable[Level], now: Instant) -> list[bytes]:
        frames = [CODEC.encode("StartOfSnapshot", lastMDSeqNum=self.number, snapshotTime=now)]
        for level in current_state:
            with suppress(ValueError):  # What the wire cannot carry was not published live either.
                for name, fields in self._messages(level, now):
                    frames.append(_encode(name, fields, mDSeqNum=self.number, rebroadcastIndicator=1))
        return [*frames, CODEC.encode("EndOfSnapshot", lastMDSeqNum=self.number, snapshotTime=now)]

    def heartbeat(self, now: Instant) -> bytes:
        return CODEC.encode("HealthStatus", mDSeqNum=self.number, eventTime=now)

    def _messages(self, event: FeedEvent, now: Instant) -> list[tuple[str, dict[str, Any]]]:
        if isinstance(event, Listed):
            return self._standing_data(event.instrument)
        book = self._books.get(event.symbol) if isinstance(event, Level | Announcement) else None
        if book is None:
            return []
        if isinstance(event, TradingStatus):
            return [("MarketStatusChange", _status(book, event.state, now))]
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
                "quantity": quantity,
            }
            for kind, price, quantity in _updates(event)
        ]
        return [("MarketUpdate", {**head, "Updates": updates})]

    def _standing_data(self, each: Instrument) -> list[tuple[str, dict[str, Any]]]:
        if each.symbol_index is None or each.price_decimals is None:
            return []
        step = 10 ** (PRICE_DECIMALS - each.price_decimals)
        book = self._books[each.symbol] = Book(each.symbol, each.symbol_index, step, each.kind is Kind.EQUITY)
        terms = {"priceDecimals": each.price_decimals, "tradingCurrency": each.currency, "mIC": "XSIM"}
        table = self._tick_tables.get(Ticks(each.tick_size, each.tick_table))
        central = [{"eMM": CENTRAL_ORDER_BOOK, "tickSizeIndexID": table, "lotSize": each.lot_size}]
        if book.cash:
            names = {"symbolIndex": book.index, "mnemonic": each.contract[:5]}
            return [("StandingData", {**terms, **names, "EMMPatternRep": central})]
        made_up = _MADE_UP_INDEXES + zlib.crc32(each.contract.encode()) % 10**9
        contract_index = made_up if each.contract_index is None else each.contract_index
        if each.legs:
            return [("StrategyStandingData", self._strategy(each, contract_index))]
        contract = {
            **terms,
            "symbolIndex": contract_index,
            "contractType": _CONTRACT_TYPES[each.kind],
            "productCode": each.contract[:4],
            "strikePriceDecimalsRatio": each.price_decimals,
            "tradingUnit": None if each.multiplier % 1 else int(each.multiplier),
            "ContractEMMProperties": central,
        }
        outright = {
            "symbolIndex": book.index,
            "contractSymbolIndex": contract_index,
            "maturityDate": each.expiry and f"{each.expiry:%Y%m%d}",
            "strikePrice": None if each.strike is None else book.to_wire(each.strike),
            "derivativesInstrumentType": each.put_call and _OPTION_TYPES[each.put_call],
            "OutrightRep": [{"eMM": CENTRAL_ORDER_BOOK}],
        }
        return [("ContractStandingData", contract), ("OutrightStandingData", outright)]

    def _strategy(self, each: Instrument, contract_index: int) -> dict[str, Any]:
        legs = [
            {
                "legSymbolIndex": self._books[leg.symbol].index,
                "legPrice": None if leg.hedge_price is None else self._books[leg.symbol].to_wire(leg.hedge_price),
                "legRatio": leg.ratio,
                "legBuySell": _LEG_SIDES[leg.side],
            }
            for leg in each.legs
            if leg.symbol in self._books
        ]
        names = {"symbolIndex": each.symbol_index, "contractSymbolIndex": contract_index}
        return {"eMM": CENTRAL_ORDER_BOOK, **names, "StrategyStandingDatarep1": legs}


def _encode(name: str, fields: dict[str, Any], **numbering: int) -> bytes:
    """Encode a message. A required field that the simulator has nothing for is null."""
    return CODEC.encode(name, {**dict.fromkeys(SCHEMA.by_name[name].root.by_name), **fields, **numbering})


def _status(book: Book, state: TradingState, now: Instant) -> dict[str, Any]:
    interrupted = state in (TradingState.HALTED, TradingState.RESERVED)
    entry = {
        "changeType": 0,
        "symbolIndex": book.index,
        "eventTime": now,
        "bookState": _BOOK_STATES[state],
        "session": 1,
        "instrumentState": _INSTRUMENT_STATES[state] if interrupted else FOLLOWS_CONTRACT,
    }
    return {"eMM": CENTRAL_ORDER_BOOK, "MarketStates": [entry]}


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
