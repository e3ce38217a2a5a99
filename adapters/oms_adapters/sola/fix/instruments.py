"""Our instruments as SOLA FIX names them. It has no instrument id, so every message describes the series in full."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Final

from oms_adapters.encodings.fix import tags, wire
from oms_adapters.encodings.fix.wire import Fields
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.session import Unsupported
from oms_adapters.sola.fix import codes
from oms_adapters.units import PRICE_SCALE, Price, price_text

MAX_NUMBER_CHARACTERS: Final = 9
_MAX_ROOT_CHARACTERS: Final = 6
_MAX_STRATEGY_CHARACTERS: Final = 30
_STRIKE_STEP: Final = PRICE_SCALE // 10_000
_MAX_REMEMBERED_SPELLINGS: Final = 16_384

_DESCRIPTION: Final = (
    tags.SECURITY_TYPE,
    tags.SYMBOL,
    tags.MATURITY_MONTH_YEAR,
    tags.MATURITY_DAY,
    tags.PUT_OR_CALL,
    tags.STRIKE_PRICE,
    tags.OPT_ATTRIBUTE,
)


@lru_cache(maxsize=4096)
def spell_price(name: str, price: Price) -> str:
    text = price_text(price)
    if len(text) > MAX_NUMBER_CHARACTERS:
        raise Unsupported(f"{name} {text} has more than the {MAX_NUMBER_CHARACTERS} characters that SOLA FIX takes")
    return text


def series_fields(instrument: Instrument) -> str:
    """The run of fields that names an instrument, or `Unsupported` naming the column at fault."""
    return wire.join(*description(instrument).items())


def description(instrument: Instrument) -> dict[str, str | None]:
    """The values that name an instrument, by tag, or `Unsupported` naming the column at fault."""
    if instrument.legs:
        name = wire.plain("root", instrument.root, _MAX_STRATEGY_CHARACTERS)
        return {tags.SECURITY_TYPE: codes.STRATEGY, tags.SYMBOL: name}
    if instrument.kind not in codes.SECURITY_TYPES:
        raise Unsupported(f'kind is "{instrument.kind}", and SOLA trades only futures and options')
    option = instrument.kind is Kind.OPTION
    for column in ("root", "expiry", *(("strike", "put_call") if option else ())):
        if getattr(instrument, column) is None:
            raise Unsupported(f"{column} is empty, and SOLA FIX needs it to name the {instrument.kind}")
    strike, put_call = (instrument.strike, instrument.put_call) if option else (None, None)
    if strike is not None and strike % _STRIKE_STEP:
        raise Unsupported("strike has more than the 4 decimals that SOLA FIX takes")
    return {
        tags.SECURITY_TYPE: codes.SECURITY_TYPES[instrument.kind],
        tags.SYMBOL: wire.plain("root", instrument.root, _MAX_ROOT_CHARACTERS),
        tags.PUT_OR_CALL: put_call and codes.PUT_OR_CALL[put_call],
        tags.STRIKE_PRICE: None if strike is None else spell_price("strike", strike),
        tags.MATURITY_MONTH_YEAR: f"{instrument.expiry:%Y%m}",
        tags.MATURITY_DAY: f"{instrument.expiry:%d}",
    }


def renamed(values: Mapping[str, str | None], new_tags: Mapping[str, str]) -> str:
    """A run of an order's fields under the tags that a group has for them, and in its order."""
    return wire.join(*((new, values.get(tag)) for tag, new in new_tags.items()))


def entries(frame: bytes, first_tag: str) -> list[Fields]:
    """The entries of a message's last group.

    The guide does not say where one ends, so the last runs to the frame's end.
    """
    found: list[Fields] = []
    for tag, value in wire.pairs(frame):
        if tag == first_tag:
            found.append({})
        if found:
            found[-1].setdefault(tag, value)
    return found


class InstrumentTable:
    """Finds our symbol for the series that a report describes."""

    def __init__(self, instruments: Iterable[Instrument]) -> None:
        self._by_month: dict[tuple[object, ...], dict[int, str]] = {}
        self._strategies: dict[str | None, str] = {}
        self._names: dict[str, str | None] = {}
        self._by_spelling: dict[tuple[str | None, ...], str] = {}
        for instrument in instruments:
            self.add(instrument)

    def add(self, each: Instrument) -> None:
        self._by_spelling.clear()
        if each.legs:
            # Overnight the venue may give a strategy another name, and its old one to another strategy.
            if self._strategies.get(before := self._names.get(each.symbol)) == each.symbol:
                del self._strategies[before]
            self._strategies[each.root], self._names[each.symbol] = each.symbol, each.root
        elif each.root and each.expiry and each.kind in codes.SECURITY_TYPES:
            option = (codes.PUT_OR_CALL[each.put_call], each.strike) if each.put_call else ()
            series = (each.root, f"{each.expiry:%Y%m}", *(option if each.kind is Kind.OPTION else ()))
            self._by_month.setdefault(series, {})[each.expiry.day] = each.symbol

    def strategy(self, name: str) -> str | None:
        return self.find({tags.SECURITY_TYPE: codes.STRATEGY, tags.SYMBOL: name})

    def find_as(self, entry: Fields, its_tags: Mapping[str, str]) -> str:
        """Find the symbol of a group's entry, which has tags of its own."""
        return self.find({tag: entry[own] for tag, own in its_tags.items() if own in entry}) or "?"

    def find(self, fields: Fields) -> str | None:
        """Our symbol for the series that a report describes.

        One that we do not list is its description behind a "?", and None means that no series is named.
        """
        spelling = tuple(map(fields.get, _DESCRIPTION))
        if symbol := self._by_spelling.get(spelling):
            return symbol
        if symbol := self._match(fields):
            if len(self._by_spelling) < _MAX_REMEMBERED_SPELLINGS:
                self._by_spelling[spelling] = symbol
            return symbol
        root = fields.get(tags.SYMBOL)
        if not root or self._names_only_a_class(root, fields):
            return None
        return "?" + wire.shown(" ".join(filter(None, spelling)))

    def _names_only_a_class(self, root: str, fields: Fields) -> bool:
        """Whether a report gives only one of our roots.

        The series is then its order's, unless the report is a leg's.
        """
        if tags.MATURITY_MONTH_YEAR in fields or fields.get(tags.MULTI_LEG_REPORTING_TYPE, "1") != "1":
            return False
        return any(series[0] == root for series in self._by_month)

    def _match(self, fields: Fields) -> str | None:
        if fields.get(tags.SECURITY_TYPE) == codes.STRATEGY:
            return self._strategies.get(fields.get(tags.SYMBOL))
        # A corporate-action mark makes it another series, with another multiplier.
        if fields.get(tags.OPT_ATTRIBUTE, "").strip():
            return None
        series: tuple[object, ...] = (fields.get(tags.SYMBOL), fields.get(tags.MATURITY_MONTH_YEAR))
        if fields.get(tags.SECURITY_TYPE, "OPT" if tags.PUT_OR_CALL in fields else "FUT") != "FUT":
            series += (fields.get(tags.PUT_OR_CALL), wire.price(fields.get(tags.STRIKE_PRICE)))
        by_day = self._by_month.get(series, {})
        if day := wire.number(fields.get(tags.MATURITY_DAY)):
            return by_day.get(day)
        return next(iter(by_day.values())) if len(by_day) == 1 else None
