"""Our instruments as SAIL names them: by a group and an id within it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from oms_adapters.encodings.sail.fields import decimals_of
from oms_adapters.instrument import Instrument
from oms_adapters.session import Unsupported


class Series(NamedTuple):
    """An instrument's group, id and price decimals on the wire."""

    group: str
    instrument: str
    decimals: int

    @classmethod
    def of(cls, instrument: Instrument) -> "Series":
        decimals = decimals_of(instrument.tick_size) if instrument.price_decimals is None else instrument.price_decimals
        return cls(instrument.group_id or "", instrument.instrument_id or "", decimals)


class InstrumentTable:
    """A session's instruments, by our symbol and by SAIL's group and id."""

    def __init__(self, instruments: Iterable[Instrument]) -> None:
        self.listed: dict[str, Instrument] = {}
        self.symbols: dict[tuple[str, str], str] = {}
        self.groups: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self._series: dict[str, Series] = {}
        for instrument in instruments:
            self.add(instrument)

    def add(self, instrument: Instrument) -> None:
        """List an instrument in place of any with its symbol or its id.

        The venue may give an id to another spread overnight.
        """
        symbol, series = instrument.symbol, Series.of(instrument)
        for stale in {symbol, self.symbols.get(series[:2], symbol)} & self._series.keys():
            was = self._series.pop(stale)
            del self.listed[stale], self.symbols[was[:2]]
            del self.groups[was.group][stale]
        self.listed[symbol], self._series[symbol], self.symbols[series[:2]] = instrument, series, symbol
        self.groups[series.group][symbol] = None

    def series(self, symbol: str) -> Series:
        try:
            return self._series[symbol]
        except KeyError:
            raise Unsupported(f'"{symbol}" is not an instrument of this session') from None

    def named(self, symbol: str) -> dict[str, str]:
        """The two fields that name an instrument in a message."""
        group, instrument, _ = self.series(symbol)
        return {"group": group, "instrument": instrument}

    def symbol(self, group: str, instrument: str) -> str:
        return self.symbols.get((group, instrument)) or f"?{group}{instrument}"

    def group_of(self, contract: str) -> str:
        """The group of a contract's outright series. Its spreads may be in a group of their own."""
        groups = {i.group_id or "" for i in self.listed.values() if i.contract == contract and not i.legs}
        if len(groups) != 1:
            raise Unsupported(f"this SAIL message acts on one group, and {contract} is in {len(groups)}")
        return groups.pop()

    def contract_of(self, group: str) -> str:
        return next((self.listed[symbol].contract for symbol in self.groups.get(group, ())), f"?{group}")

    def whole_group(self, symbol: str | None, contract: str | None) -> str:
        """The one group that holds the instruments named, and no other of ours."""
        listed = self.listed.values()
        named = {each.symbol for each in listed if symbol in (None, each.symbol) and contract in (None, each.contract)}
        groups = {self._series[each].group for each in named}
        if len(groups) != 1 or any(each.group_id in groups and each.symbol not in named for each in listed):
            scope = symbol or contract or "the whole session"
            raise Unsupported(f"this SAIL message acts on one whole group, and {scope} is not one")
        return groups.pop()
