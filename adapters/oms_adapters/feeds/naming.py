"""Symbols for the instruments that a venue lists, and the rule for taking them in."""

import re
from datetime import date
from typing import Any, Final

from msgspec.structs import replace

from oms_adapters.feeds.events import LeftOut, Listed
from oms_adapters.feeds.feed import Count, Feed
from oms_adapters.instrument import Instrument, PutCall
from oms_adapters.units import Price, price_text

MAX_SYMBOLS: Final = 2_000_000

_MONTHS: Final = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_NAME: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9._]{0,17}")
_CURRENCY: Final = re.compile(r"[A-Z]{3}")


def plain_name(text: str) -> str:
    """Check that the venue's text can be part of a symbol.

    It ends up in URLs, limit scopes and spreadsheets, so it is held to a plain alphabet.
    """
    if not _NAME.fullmatch(text):
        raise ValueError(f"{text!a} cannot be part of a symbol")
    return text


def currency(text: str) -> str:
    """Check that the venue's text is a currency code."""
    if not _CURRENCY.fullmatch(text):
        raise ValueError(f"{text!a} is not a currency")
    return text


def series_symbol(
    contract: str, expiry: date, strike: Price | None, put_call: PutCall | None, *, with_day: bool = True
) -> str:
    """The symbol of a series, such as FCE-15MAR30 or PXA-15MAR30-7500C.

    The day tells a weekly series from the monthly one.
    """
    day = f"{expiry.day:02}" if with_day else ""
    symbol = f"{contract}-{day}{_MONTHS[expiry.month - 1]}{expiry.year % 100:02}"
    return symbol if strike is None or put_call is None else f"{symbol}-{price_text(strike)}{put_call[0].upper()}"


def qualified(instrument: Instrument, venue_id: object) -> Instrument:
    """The instrument with the venue's id added to its symbol.

    That tells apart series with equal terms, such as one that a corporate action adjusted.
    """
    return replace(instrument, symbol=f"{instrument.symbol}.{venue_id}")


class InstrumentLister:
    """Lists the instruments that one feed describes. Those that the firm configured keep their symbols and terms."""

    def __init__(self, feed: Feed[Any]) -> None:
        self._feed = feed
        self._listed: dict[str, Instrument] = {}
        self._left_out: dict[object, str] = {}
        """By venue id, the cause that was last given."""

    def admit(self, instrument: Instrument, venue_id: object, known_as: str | None) -> Instrument | None:
        """Announce an instrument and return it, unless there is nothing new to say."""
        symbols = self._feed.symbols
        if known_as is not None:
            instrument = replace(instrument, symbol=known_as)
            unchanged = self._listed.get(known_as) == instrument and venue_id not in self._left_out
            if unchanged or known_as not in self._listed:
                return None
        elif instrument.symbol in symbols:
            instrument = qualified(instrument, venue_id)
        if known_as is None and (instrument.symbol in symbols or len(symbols) >= MAX_SYMBOLS):
            raise ValueError(f"{instrument.symbol} is taken, or there are {MAX_SYMBOLS} symbols already")
        symbols.add(instrument.symbol)
        self._listed[instrument.symbol] = instrument
        self._left_out.pop(venue_id, None)
        self._feed.emit(Listed(instrument.symbol, instrument))
        return instrument

    def leave_out(self, name: str, venue_id: object, known_as: str | None, cause: str) -> None:
        """Say once why an instrument cannot be listed, unless it is listed from elsewhere."""
        if (known_as is None or known_as in self._listed) and self._left_out.get(venue_id) != cause:
            if len(self._left_out) < MAX_SYMBOLS:
                self._left_out[venue_id] = cause
            self._feed.counts[Count.UNLISTABLE] += 1
            self._feed.note(LeftOut(known_as or name, cause))
