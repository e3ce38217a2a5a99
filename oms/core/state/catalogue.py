"""The instruments that can be traded: those of the files, those that a feed lists, and those created on request.

The journal holds an instrument from its first use until nothing depends on it. So one that leaves the files, or that
its feed has yet to list again, is still there for a cancel and still counts toward exposure.
"""

from collections.abc import Collection, Mapping
from typing import Final

from msgspec.structs import replace

from oms.core.state.backlog import Steps
from oms.core.state.ledger import Ledger
from oms.core.state.prices import Prices
from oms.core.state.session import VenueSession
from oms.core.values.facts import GATEWAY, InUse, Listed
from oms.core.values.market import VenueName
from oms.errors import Denied
from oms_adapters.instrument import Instrument
from oms_adapters.session import Unsupported
from oms_adapters.terms import Side
from oms_adapters.units import Instant
from oms_risk import Denial, Listing, ListingLeg, Risk

GONE: Final = "unknown_symbol"
EXPIRED: Final = "instrument_expired"


def listing(i: Instrument) -> Listing:
    legs = tuple(ListingLeg(leg.symbol, leg.side is Side.BUY, leg.ratio, leg.hedge_price is not None) for leg in i.legs)
    return Listing(i.symbol, i.session, i.contract, i.currency, i.multiplier, i.tick_size, i.reference_price, legs)


class Catalogue:
    def __init__(
        self, ledger: Ledger, sessions: Mapping[str, VenueSession], instruments: dict[str, Instrument], risk: Risk,
        prices: Prices,
    ) -> None:  # fmt: skip
        self.instruments = instruments
        self.created: dict[str, Listed] = {}
        """What the venue created at our request. Only the journal knows these."""
        self.untradable: dict[str, Denial] = {}
        """The denial for each symbol that has gone, or was found to have expired."""
        self.journalled: dict[str, Instrument] = {}
        """Each instrument that is in use, as the journal last had it, even if the files now rule it out."""
        self._sessions = sessions
        self._ledger = ledger
        self._risk = risk
        self._prices = prices
        self._in_use: dict[str, InUse] = {}
        self._outdated: dict[str, None] = {}
        """The symbols in use that are journalled with other terms than they have now."""
        self._checked: dict[str, Instrument] = {}
        """The instruments that are journalled, and checked for expiry today. The order path looks no further."""
        self._carriers = {name: [each for each in sessions.values() if name in each.reports_for] for name in sessions}
        self._named = {name: each.symbol for each in instruments.values() for name in self.names(each)}
        self._partitions = {(each.session, each.contract): each.partition_id for each in instruments.values()}
        self._outranked: dict[str, list[Instrument]] = {}
        """By created symbol, what gets its venue id back when that is delisted: today's files may have reused it."""
        ledger.keep(InUse, self._apply_use, self._in_use.values)
        ledger.keep(Listed, self._apply, self.created.values)

    def find(self, symbol: str) -> Instrument:
        """An instrument that is about to be used. The pre-trade check, not this, denies one that is untradable."""
        try:
            return self._checked[symbol]
        except KeyError:
            return self._first_use(symbol)

    def session_of(self, symbol: str) -> VenueSession:
        """The session that takes a symbol's new orders."""
        return self.route(self.find(symbol))

    def route(self, instrument: Instrument) -> VenueSession:
        return self._sessions[instrument.session].route(instrument)

    def session_name(self, instrument: Instrument) -> str:
        return self.route(instrument).name

    def gone(self, symbol: str) -> bool:
        return symbol in self.untradable and self.untradable[symbol].code == GONE

    def expired(self, instrument: Instrument) -> bool:
        return instrument.expiry is not None and instrument.expiry.isoformat() < self._sessions[instrument.session].day

    def names(self, instrument: Instrument) -> list[VenueName]:
        """What each session that trades or follows an instrument knows it by."""
        adapters = (session.adapter for session in self._carriers[instrument.session])
        return [(each.name, *[getattr(instrument, column) for column in each.instrument_columns]) for each in adapters]

    def rivals(self, instrument: Instrument) -> list[Instrument]:
        """The other instruments that have one of this one's ids at the venue."""
        symbols = {self._named.get(name, instrument.symbol) for name in self.names(instrument)} - {instrument.symbol}
        return [self.instruments[symbol] for symbol in sorted(symbols)]

    def already_named(self, newcomers: Mapping[VenueName | str, Instrument]) -> list[Instrument]:
        """The newcomers whose symbol or venue id is in use. It walks whichever table is the smaller."""
        taken = (newcomers.keys() & self._named.keys()) | (newcomers.keys() & self.instruments.keys())
        return sorted((newcomers[key] for key in taken), key=lambda each: each.symbol)

    def unsuitable(self, instrument: Instrument) -> str | None:
        """Why an instrument cannot be listed, if so."""
        if instrument.session not in self._sessions:
            return f'there is no session "{instrument.session}"'
        for session in self._carriers[instrument.session]:
            try:
                session.adapter.check_instrument(instrument)
            except Unsupported as error:
                return f"it does not suit session {session.name}: {error}"
        return None

    def put(self, instrument: Instrument) -> None:
        """Add or replace an instrument here, in risk, in its sessions and in the feeds. It is not journalled."""
        self._put(instrument)
        self._prices.feeds.subscribe(instrument)
        contract = instrument.session, instrument.contract
        if instrument.symbol not in self.created and self._partitions.get(contract) != instrument.partition_id:
            self._partitions[contract] = instrument.partition_id
            for each in [self.instruments[symbol] for symbol in self.created if symbol not in self.untradable]:
                if (each.session, each.contract) == contract:
                    self._put(self._on_todays_partition(each))

    def _on_todays_partition(self, created: Instrument) -> Instrument:
        """An instrument that was created on request, on the partition that its contract has moved to since."""
        partition = self._partitions.get((created.session, created.contract), created.partition_id)
        return created if partition == created.partition_id else replace(created, partition_id=partition)

    def _put(self, instrument: Instrument) -> None:
        symbol = instrument.symbol
        self._unname(symbol)
        self.instruments[symbol] = instrument
        self._named.update(dict.fromkeys(self.names(instrument), symbol))
        self.untradable.pop(symbol, None)
        self._checked.pop(symbol, None)
        if symbol in self._in_use:
            self._outdated[symbol] = None
        self._risk.list_instrument(listing(instrument))
        for session in self._carriers[instrument.session]:
            session.adapter.list_instrument(instrument)
        self._prices.refresh(symbol)

    def retire(self, symbol: str, why: str = "is no longer listed") -> None:
        """Take no more orders in a symbol. Sessions and risk keep it, for a cancel and for a late report."""
        if symbol in self._in_use or symbol in self.created:
            self.untradable[symbol] = Denial(GONE, f"symbol:{symbol}", None, symbol, f"{symbol} {why}")
        else:
            self._drop(symbol)

    def displace(self, rival: Instrument, newcomer: Instrument) -> None:
        """Retire an instrument whose venue id has gone to another, so that not even a cancel is sent under it."""
        self._unname(rival.symbol)
        self.retire(rival.symbol, f"has lost its id at the venue to {newcomer.symbol}")
        for session in self._carriers[rival.session]:
            session.adapter.instruments.pop(rival.symbol, None)

    def record(self, instrument: Instrument, asked: Instrument, by: str, now: Instant) -> None:
        self._ledger.emit(Listed(self._ledger.next_event, now, by, instrument, asked, True))

    def delist_idle(self, session: VenueSession, ordered: Collection[str]) -> Steps:
        """End the spreads and expired series that we created and have no order in, as venues do overnight.

        The last day order in one may lapse on another partition's session, or on a backup access, so each looks again.
        """
        owner = session.follows if session.follows and session.today.previous_day else session.name
        for symbol, entry in list(self.created.items()):
            now = yield
            each = entry.instrument
            if each.session == owner and symbol not in ordered and (each.legs or self.expired(each)):
                self._ledger.emit(Listed(self._ledger.next_event, now, GATEWAY, each, entry.asked, False))

    def tick(self, now: Instant) -> None:
        while self._outdated:
            if (symbol := self._outdated.popitem()[0]) in self._in_use:
                self._journal(self.instruments[symbol])

    def end_day(self, session: VenueSession, ordered: Collection[str], held: Collection[str]) -> Steps:
        """Stop journalling the instruments that no open order needs, and no position short of its expiry."""
        self._checked.clear()
        legs = {leg.symbol for symbol in ordered if symbol in self.created for leg in self.instruments[symbol].legs}
        for symbol in list(self._in_use):
            yield
            if (entry := self._in_use.get(symbol)) is None or symbol in self._checked:  # It has been used since.
                continue
            instrument = self.instruments.get(symbol, entry.instrument)
            needed = symbol in ordered or symbol in legs or (symbol in held and not self.expired(instrument))
            if instrument.session == session.name and not needed:
                self._ledger.emit(InUse(instrument, False))

    def _first_use(self, symbol: str) -> Instrument:
        if (instrument := self.instruments.get(symbol)) is None:
            message = f"symbol {symbol!a} is not in the instruments file"
            raise Denied(message, GONE, observed=ascii(symbol)[1:-1])
        for leg in instrument.legs:
            self.find(leg.symbol)
        if symbol not in self.created:
            self._journal(instrument)
        if self.expired(instrument):
            day, scope = str(instrument.expiry), f"symbol:{symbol}"
            self.untradable.setdefault(symbol, Denial(EXPIRED, scope, None, day, f"{symbol} expired on {day}"))
        self._checked[symbol] = instrument
        return instrument

    def _journal(self, instrument: Instrument) -> None:
        if self._in_use.get(instrument.symbol) != (entry := InUse(instrument, True)):
            self._ledger.emit(entry)

    def _unname(self, symbol: str) -> None:
        for name in self.names(self.instruments[symbol]) if symbol in self.instruments else ():
            if self._named.get(name) == symbol:
                del self._named[name]

    def _drop(self, symbol: str) -> None:
        self._unname(symbol)
        for table in (self.instruments, self.untradable, self._checked):
            table.pop(symbol, None)

    def _apply_use(self, entry: InUse) -> None:
        instrument, symbol = entry.instrument, entry.instrument.symbol
        self.journalled[symbol] = instrument
        if not entry.active:
            self.journalled.pop(symbol, None)
            if self._in_use.pop(symbol, None) and self.gone(symbol):
                self._drop(symbol)
        elif symbol in self.instruments and not self.gone(symbol):
            self._in_use[symbol] = entry
            if self.instruments[symbol] != instrument:
                self._outdated[symbol] = None
        elif not self.unsuitable(instrument) and all(self.gone(each.symbol) for each in self.rivals(instrument)):
            for rival in self.rivals(instrument):  # Only the journal knows either, and this is its later word.
                self.displace(rival, instrument)
            self._in_use[symbol] = entry
            self._put(instrument)  # Not in the feeds, where its id may stand for another by now.
            self.retire(symbol)

    def _apply(self, entry: Listed) -> None:
        instrument = entry.instrument
        if entry.active:
            self.journalled[instrument.symbol] = instrument
        else:
            self.journalled.pop(instrument.symbol, None)
        in_the_file = instrument.symbol in self.instruments and instrument.symbol not in self.created
        if in_the_file or instrument.session not in self._sessions:
            return  # The configuration has changed since, and is the newer.
        if entry.active:
            self.created[instrument.symbol] = entry
            self._outranked.setdefault(instrument.symbol, self.rivals(instrument))
            self.put(self._on_todays_partition(instrument))
        elif self.created.pop(instrument.symbol, None):
            self._drop(instrument.symbol)
            for each in self._outranked.pop(instrument.symbol):
                if self.instruments.get(each.symbol) is each and not (self.gone(each.symbol) or self.rivals(each)):
                    self.put(each)
