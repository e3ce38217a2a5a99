"""HSVF's messages about instruments as feed events."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from functools import lru_cache
from typing import Final, TypeAlias

from oms_adapters.feeds.events import (
    Announcement,
    BestBid,
    BestOffer,
    Bulletin,
    LastTrade,
    ReferencePrice,
    StaticCollars,
    StrategyDefined,
    Topic,
    TradingState,
    TradingStatus,
)
from oms_adapters.feeds.feed import Count, Feed
from oms_adapters.feeds.naming import MAX_SYMBOLS, InstrumentLister, currency, plain_name, series_symbol
from oms_adapters.feeds.settings import Ticks
from oms_adapters.instrument import Instrument, Kind, Leg, TickTable
from oms_adapters.sola.hsvf.layouts import (
    LAYOUTS,
    LEG_WIDTH,
    MORE_FOLLOWS,
    PROVISIONAL,
    STATES,
    STRATEGY_KINDS,
    Series,
    read_number,
    read_price,
    read_size,
)
from oms_adapters.sola.hsvf.settings import HsvfSettings
from oms_adapters.terms import Side
from oms_adapters.units import PRICE_SCALE

MAX_REMEMBERED_SERIES: Final = 1 << 17
MAX_UNCLAIMED_STRATEGIES: Final = 1000
MAX_BULLETIN_LENGTH: Final = 4096

Fields: TypeAlias = Mapping[str, str]

_TICK_TABLES: Final = {"T1": Ticks(PRICE_SCALE // 20, TickTable.parse("0.1 from 3"))}
_IN_THE_BOOK: Final = frozenset(" O")
"""The trade markers that set the last price: ordinary and opening."""
_TOPICS: Final = {"I": Topic.IMPLIED_TRADE, "P": Topic.LEG_TRADE, "T": Topic.CROSS_TRADE}
_OF_A_STRATEGY: Final = "P"
_SETS_REFERENCE: Final = "S"

_series: Final = lru_cache(MAX_REMEMBERED_SERIES)(Series.read)


class _Index:
    """Symbols by one of the venue's names. A symbol has one name, but two sessions may each have a symbol for it."""

    def __init__(self) -> None:
        self._symbols: dict[Hashable, dict[str, None]] = {}
        self._names: dict[str, Hashable] = {}

    def __getitem__(self, name: Hashable) -> Collection[str]:
        return self._symbols.get(name, ())

    def put(self, symbol: str, name: Hashable | None) -> None:
        if (old := self._names.pop(symbol, None)) is not None:
            del self._symbols[old][symbol]
            if not self._symbols[old]:
                del self._symbols[old]
        if name is not None:
            self._names[symbol] = name
            self._symbols.setdefault(name, {})[symbol] = None

    def name(self, symbol: str) -> Hashable | None:
        return self._names.get(symbol)


class HsvfReader:
    """Turns messages into events, and learns which of our symbols each series, key and spread name stands for."""

    def __init__(self, feed: Feed[HsvfSettings], instruments: Iterable[Instrument]) -> None:
        self._feed = feed
        self._lister = InstrumentLister(feed)
        self._by_series = _Index()
        self._by_key = _Index()
        """Symbols by SAIL's key, only where we were not told the series. A reassigned key must not change a symbol."""
        self._by_root = _Index()
        self._keyed: dict[Hashable, Series | str] = {}
        """What each key stands for: a series, or a spread's name. The venue says it once, and we may ask later."""
        self._coded: dict[str, Series] = {}
        """Series by external code, which is how a spread names its legs."""
        self._unclaimed: dict[str, dict[str, str]] = {}
        """The latest messages on the newest spreads, which can outrun the answer to our request for one."""
        self._bulletin = ""
        self._of_a_series: dict[str, Callable[[str, Fields], None]] = {
            "J": self._thresholds,
            "F": self._quote,
            "C": self._trade,
            "I": self._trade_cancelled,
            "N": self._summary,
            "D": self._quote_request,
        }
        if feed.settings.allow_provisional:
            self._of_a_series |= {kind: self._of_a_series[kind[0]] for kind in PROVISIONAL}
        self.add(instruments)

    def add(self, instruments: Iterable[Instrument]) -> None:
        for each in instruments:
            self._feed.symbols.add(each.symbol)
            ours = each.session in self._feed.settings.sessions
            key = (each.group_id, each.instrument_id) if ours and each.instrument_id else None
            if ours and each.legs:
                name = each.root if key is None else self._keyed.get(key)
                self._link(name, each.symbol)
                for kind, text in self._unclaimed.pop(str(name), {}).items():
                    self._replay(kind, text)
            elif ours and each.root and each.expiry:
                self._link(Series(each.root, each.expiry, each.strike, each.put_call), each.symbol)
                key = None
            elif key is None or key != self._by_key.name(each.symbol):
                self._link(self._keyed.get(key), each.symbol)
            self._by_key.put(each.symbol, key)

    def read(self, kind: str, text: str) -> None:
        """Decode one message, or raise ValueError. A type that we do not know is skipped."""
        self._feed.reading = kind
        if handler := self._of_a_series.get(kind):
            fields = LAYOUTS[kind].read(text)
            series = _series(fields["series"])
            if "instrument" in fields:
                self._keys(series, fields)
            for symbol in self._by_series[series]:
                handler(symbol, fields)
        elif kind in STRATEGY_KINDS:
            self._strategy(kind, text)
        elif kind in ("GR", "GS"):
            fields = LAYOUTS[kind].read(text)
            for symbol in self._by_root[fields["root"].rstrip() if kind == "GR" else (fields["group"],)]:
                self._status(symbol, fields)
        elif kind == "L":
            self._bulletin_part(LAYOUTS[kind].read(text))

    def _link(self, series: Series | str | None, symbol: str) -> None:
        self._by_series.put(symbol, series)
        self._by_root.put(symbol, series.root if isinstance(series, Series) else None)

    def _learn(self, meaning: Series | str, fields: Fields) -> tuple[str, str]:
        key = fields["group"], fields["instrument"]
        if len(self._keyed) < MAX_SYMBOLS:
            self._keyed[key] = meaning
        for symbol in self._by_key[key]:
            self._link(meaning, symbol)
        return key

    def _strategy(self, kind: str, text: str) -> None:
        fields = dict(LAYOUTS[kind].read(text))
        name = fields["name"].rstrip()
        if kind == "JS":
            self._learn(name, fields)
            self._define(name, text[LAYOUTS[kind].size :], read_number(fields["legs"]))
            if not self._by_series[name]:
                self._unclaimed[name] = {}
                if len(self._unclaimed) > MAX_UNCLAIMED_STRATEGIES:
                    del self._unclaimed[next(iter(self._unclaimed))]
        if name in self._unclaimed and kind in ("JS", "FS", "NS"):
            self._unclaimed[name][kind] = text
        self._apply(kind, name, fields)

    def _replay(self, kind: str, text: str) -> None:
        self._feed.reading, fields = kind, LAYOUTS[kind].read(text)
        try:
            self._apply(kind, fields["name"].rstrip(), fields)
        except ValueError:
            self._feed.counts[Count.MALFORMED] += 1

    def _apply(self, kind: str, name: str, fields: dict[str, str]) -> None:
        if fields.get("marker") == _OF_A_STRATEGY:
            fields["marker"] = " "  # On the strategy's own trade, that is an ordinary one.
        for symbol in self._by_series[name]:
            if kind == "JS":
                self._by_root.put(symbol, (fields["group"],))
            self._of_a_series[kind[0]](symbol, fields)

    def _define(self, name: str, text: str, count: int) -> None:
        if len(text) < count * LEG_WIDTH:
            raise ValueError(f"a strategy lacks some of its {count} legs")
        legs = []
        for leg in (text[at : at + LEG_WIDTH] for at in range(0, count * LEG_WIDTH, LEG_WIDTH)):
            if (symbol := next(iter(self._by_series[self._coded.get(leg[9:])]), None)) is None:
                return
            legs.append(Leg(symbol, Side.SELL if leg[0] == "-" else Side.BUY, read_number(leg[1:9])))
        self._feed.emit(StrategyDefined(name, tuple(legs)))

    def _keys(self, series: Series, fields: Fields) -> None:
        """Learn a series' key, and list it if asked to.

        Prices name only the series, so this is how we find those of an instrument that we know by SAIL's key.
        """
        key = self._learn(series, fields)
        if len(self._coded) < MAX_SYMBOLS:
            self._coded[fields["code"]] = series
        if not self._feed.settings.list_instruments:
            return
        known = next(iter(self._by_series[series]), None)
        try:
            if admitted := self._lister.admit(self._instrument(series, fields), "".join(key), known):
                self.add([admitted])
        except ValueError as error:
            if known is None:
                name = ascii(f"{series.root} (key {''.join(key)})")[1:-1]
                self._lister.leave_out(name, "".join(key), None, str(error))

    def _instrument(self, series: Series, fields: Fields) -> Instrument:
        settings, root = self._feed.settings, plain_name(series.root)
        name = fields["tick"][:-1].lstrip("0")
        ticks = None if name.isdigit() else settings.tick_tables.get(name) or _TICK_TABLES.get(name)
        ticks = ticks or Ticks(read_price(fields["tick"]) or 0)
        if ticks.lowest <= 0:
            raise ValueError("the tick is not above zero")
        return Instrument(
            symbol=series_symbol(*series),
            session=settings.sessions[0],
            kind=Kind.FUTURE if series.put_call is None else Kind.OPTION,
            contract=root,
            currency=currency(fields["currency"]),
            multiplier=settings.multiplier(root),
            tick_size=ticks.lowest,
            tick_table=ticks.table,
            expiry=series.expiry,
            strike=series.strike,
            put_call=series.put_call,
            root=root,
            group_id=plain_name(fields["group"]),
            instrument_id=plain_name(fields["instrument"]),
        )

    def _thresholds(self, symbol: str, fields: Fields) -> None:
        self._feed.emit(StaticCollars(symbol, read_price(fields["low"]) or None, read_price(fields["high"]) or None))

    def _top(self, symbol: str, fields: Fields) -> None:
        bid, bid_size = read_price(fields["bid"]), read_size(fields["bid_size"])
        ask, ask_size = read_price(fields["ask"]), read_size(fields["ask_size"])
        self._feed.emit(BestBid(symbol, bid if bid_size else None, bid_size))
        self._feed.emit(BestOffer(symbol, ask if ask_size else None, ask_size))

    def _status(self, symbol: str, fields: Fields) -> None:
        self._feed.emit(TradingStatus(symbol, STATES.get(fields["status"], TradingState.UNKNOWN)))

    def _quote(self, symbol: str, fields: Fields) -> None:
        self._top(symbol, fields)
        self._status(symbol, fields)

    def _trade(self, symbol: str, fields: Fields) -> None:
        price, volume, marker = read_price(fields["price"]), read_size(fields["volume"]), fields["marker"]
        if price is None:
            raise ValueError("a trade has no price")
        if marker in _IN_THE_BOOK:
            self._feed.emit(LastTrade(symbol, price, volume))
        elif marker == _SETS_REFERENCE:
            self._feed.emit(ReferencePrice(symbol, price))
        else:
            self._feed.emit(Announcement(symbol, _TOPICS.get(marker, Topic.OFF_BOOK_TRADE), price, volume))

    def _trade_cancelled(self, symbol: str, fields: Fields) -> None:
        price, volume = read_price(fields["price"]), read_size(fields["volume"])
        self._feed.emit(Announcement(symbol, Topic.TRADE_CANCELLED, price, volume))

    def _summary(self, symbol: str, fields: Fields) -> None:
        last, reference = read_price(fields["last"]), read_price(fields.get("reference", " "))
        self._top(symbol, fields)
        if last:
            self._feed.emit(LastTrade(symbol, last))
        if reference:
            self._feed.emit(ReferencePrice(symbol, reference))

    def _quote_request(self, symbol: str, fields: Fields) -> None:
        self._feed.emit(Announcement(symbol, Topic.QUOTE_REQUEST, quantity=read_size(fields["size"])))

    def _bulletin_part(self, fields: Fields) -> None:
        self._bulletin += fields["text"]
        if fields["last_part"] != MORE_FOLLOWS or len(self._bulletin) >= MAX_BULLETIN_LENGTH:
            self._feed.emit(Bulletin(self._bulletin.rstrip()))
            self._bulletin = ""
