"""The prices that the limits measure from, and whether they can still be trusted.

An instrument's live source is whoever pushes prices for it, and otherwise the feeds of its session. Its reference price
is the risk team's, then the source's, then the file's. Its last trade is the source's, then our own last fill.

Live prices are not journalled. Which instruments are pushed is, so that after a restart they wait for their next push.
"""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from operator import attrgetter
from typing import Final

from msgspec import Struct

from oms.core.state.backlog import Steps
from oms.core.state.ledger import Ledger, standing_by_symbol
from oms.core.values.facts import GATEWAY, DayStarted, LastTraded, PushChanged, ReferencePriceSet
from oms.core.values.market import STALE, FeedPrices, PushedPrices, Sourced, seconds
from oms.core.values.order import Day
from oms.core.values.tickets import scaled
from oms_adapters.feeds.events import LastTrade, Level, ReferencePrice, TradingState, TradingStatus
from oms_adapters.instrument import Instrument
from oms_adapters.units import Instant, Price
from oms_risk import Denial, Risk

_symbol: Final = attrgetter("symbol")


class Push(Struct, frozen=True, gc=False):
    reference: Price | None
    last: Price | None
    by: str
    time: Instant


class Prices:
    def __init__(
        self, ledger: Ledger, instruments: Mapping[str, Instrument], risk: Risk, feeds: FeedPrices, max_age: int
    ) -> None:
        self.any = bool(feeds.by_session)
        """Whether anything has a live source."""
        self.feeds = feeds
        self.pushing: dict[str, PushChanged] = {}
        self._max_age = max_age
        self._manual = ledger.table(ReferencePriceSet, _symbol, self._stands, lambda each: self.refresh(each.symbol))
        self._pushes: dict[str, Push] = {}
        self._vouched: dict[str, Instant] = {}
        self._own = ledger.table(LastTraded, _symbol, lambda own: own.price is not None, self._mark)
        self._ledger = ledger
        self._instruments = instruments
        self._risk = risk
        ledger.keep(PushChanged, self._apply_pushing, lambda: standing_by_symbol(self.pushing))
        ledger.keep(DayStarted, self._forget_trades, tuple)

    # Which price applies.

    def reference(self, instrument: Instrument) -> Sourced:
        symbol = instrument.symbol
        if (manual := self._manual.get(symbol)) and manual.new and manual.listed == instrument.reference_price:
            return Sourced(scaled("reference_price", Decimal(manual.new)), "risk")
        if symbol in self.pushing:
            if (push := self._pushes.get(symbol)) and push.reference is not None:
                return Sourced(push.reference, "push")
        elif isinstance(level := self.level(symbol, ReferencePrice), ReferencePrice):
            return Sourced(level.price, "feed")
        return Sourced(instrument.reference_price, None if instrument.reference_price is None else "file")

    def last(self, symbol: str) -> Sourced:
        """The last trade. Our own fills come second, since a recovery can bring them late and a feed has them too."""
        if symbol in self.pushing:
            if (push := self._pushes.get(symbol)) and push.last is not None:
                return Sourced(push.last, "push")
        elif isinstance(level := self.level(symbol, LastTrade), LastTrade):
            return Sourced(level.price, "feed")
        return Sourced(self._own[symbol].price, "fill") if symbol in self._own else Sourced(None, None)

    def level(self, symbol: str, kind: type[Level]) -> Level | None:
        levels = self.feeds.levels.get(symbol)
        return None if levels is None else levels.get(kind)

    def refresh(self, symbol: str) -> None:
        if (instrument := self._instruments.get(symbol)) is not None:
            self._risk.set_reference_price(symbol, self.reference(instrument).price)
            self._risk.set_last_price(symbol, self.last(symbol).price)

    # Whether it is current.

    def source(self, instrument: Instrument) -> tuple[str | None, Instant | None]:
        """The live source, if it has one, and when that was last known to be right. Of several feeds, the oldest."""
        if instrument.symbol in self.pushing:
            return "push", self._pushed_at(instrument.symbol)
        oldest, since = None, None
        for feed in self.feeds.by_session.get(instrument.session, ()):
            if (current := self.feeds.current_at(feed)) is None:
                return f"feed {feed}", None
            if since is None or current < since:
                oldest, since = feed, current
        return oldest and f"feed {oldest}", since

    def denial(self, instrument: Instrument, now: Instant) -> Denial | None:
        source, since = self.source(instrument)
        if source is None:
            return None
        symbol = instrument.symbol
        if since is None:
            message = f"{symbol} has no live price yet (from {source})"
            return Denial(STALE, f"symbol:{symbol}", seconds(self._max_age), None, message)
        if now - since > self._max_age:
            most, age = seconds(self._max_age), seconds(now - since)
            message = f"the prices of {symbol} (from {source}) are {age:f} seconds old, over the limit of {most:f}"
            return Denial(STALE, f"symbol:{symbol}", most, age, message)
        status = self.level(symbol, TradingStatus)
        if isinstance(status, TradingStatus) and status.state is TradingState.CLOSED and self._fed(instrument, now):
            message = f"the venue takes no orders in {symbol}: its feed says that it is closed"
            return Denial("instrument_closed", f"symbol:{symbol}", None, status.state.value, message)
        return None

    def _fed(self, instrument: Instrument, now: Instant) -> bool:
        """Whether an instrument's feeds are current. While pushes stand in for one, its status may be hours old."""
        times = map(self.feeds.current_at, self.feeds.by_session.get(instrument.session, ()))
        return all(time is not None and now - time <= self._max_age for time in times)

    # The sources.

    def refresh_fed(self) -> None:
        """Give risk the feeds' prices, which moved on while this core was replayed."""
        for symbol in self.feeds.levels:
            self.refresh(symbol)

    def hear(self, level: Level, day: Day) -> None:
        """Take a level from a feed. `day` is the trading day by the instrument's session's calendar."""
        symbol, kind = level.symbol, type(level)
        self.feeds.levels.setdefault(symbol, {})[kind] = level
        if kind is LastTrade:
            self.feeds.traded_on[symbol] = day
            self._risk.set_last_price(symbol, self.last(symbol).price)
        elif kind is ReferencePrice:
            self.refresh(symbol)

    def forget(self, symbol: str) -> None:
        """Drop the feeds' prices of a symbol that now stands for another instrument."""
        self.feeds.levels.pop(symbol, None)
        self.feeds.traded_on.pop(symbol, None)

    def own_price(self, symbol: str) -> Price | None:
        """The price of our own last fill in a symbol today."""
        return self._own[symbol].price if symbol in self._own else None

    def traded_at(self, symbol: str, price: Price | None) -> None:
        if self.own_price(symbol) != price:
            self._ledger.emit(LastTraded(symbol, price))

    def forget_own(self, symbols: Iterable[str]) -> Steps:
        for symbol in sorted(self._own.keys() & symbols):
            yield
            self.traded_at(symbol, None)

    def _mark(self, own: LastTraded) -> None:
        self._risk.set_last_price(own.symbol, self.last(own.symbol).price if self.any else own.price)

    def push(self, prices: PushedPrices, vouch: bool, by: str, now: Instant) -> int:
        """Take a user's prices, and say how many pushed instruments still lack one. `vouch` renews its others too."""
        if first := tuple(symbol for symbol in prices if symbol not in self.pushing):
            self._ledger.emit(PushChanged(self._ledger.next_event, now, by, "a price was pushed", first, True))
        for symbol, (reference, last) in prices.items():
            self._pushes[symbol] = Push(reference, last, by, now)
            self.refresh(symbol)
        if vouch:
            self._vouched[by] = now
        return len(self.pushing) - len(self._pushes)

    def release(self, symbols: Iterable[str], by: str, reason: str, now: Instant) -> tuple[str, ...]:
        """Go back to the feed's prices or the file's, and say for which symbols that is a change."""
        if released := tuple(symbol for symbol in symbols if symbol in self.pushing):
            self._ledger.emit(PushChanged(self._ledger.next_event, now, by, reason, released, False))
        return released

    def stale_pushes(self, now: Instant) -> int:
        times = (self._pushed_at(symbol) for symbol in self.pushing if symbol in self._instruments)
        return sum(time is None or now - time > self._max_age for time in times)

    def _pushed_at(self, symbol: str) -> Instant | None:
        push = self._pushes.get(symbol)
        return None if push is None else max(push.time, self._vouched.get(push.by, 0))

    def end_day(self, session: str, expired: Callable[[Instrument], bool]) -> Steps:
        """Drop the risk team's reference prices where a live source has a new one, and the pushes of what has gone."""
        for symbol in list(self._manual):
            now = yield
            manual, instrument = self._manual.get(symbol), self._instruments.get(symbol)
            if manual and instrument and instrument.session == session and self.source(instrument)[0]:
                stamp = self._ledger.next_event, now, GATEWAY, "a new trading day"
                self._ledger.emit(ReferencePriceSet(*stamp, symbol, manual.new, None, manual.listed))
        now = yield
        ended = [s for s in self.pushing if s not in self._instruments or expired(self._instruments[s])]
        self.release(ended, GATEWAY, "it has expired, or is no longer listed", now)

    # The facts.

    def _stands(self, manual: ReferencePriceSet) -> bool:
        """Whether a reference price that the risk team has set applies, and the file's has not changed since."""
        instrument = self._instruments.get(manual.symbol)
        return manual.new is not None and (instrument is None or manual.listed == instrument.reference_price)

    def _apply_pushing(self, event: PushChanged) -> None:
        for symbol in event.symbols:
            if event.active:
                self.pushing[symbol] = event
            else:
                self.pushing.pop(symbol, None)
                self._pushes.pop(symbol, None)
            self.refresh(symbol)
        self.any = bool(self.feeds.by_session or self.pushing)

    def _forget_trades(self, started: DayStarted) -> None:
        feeds = self.feeds
        for symbol in [symbol for symbol, day in feeds.traded_on.items() if day < started.day]:
            if (instrument := self._instruments.get(symbol)) is None or instrument.session == started.session:
                del feeds.traded_on[symbol], feeds.levels[symbol][LastTrade]
                self._risk.set_last_price(symbol, self.last(symbol).price)
