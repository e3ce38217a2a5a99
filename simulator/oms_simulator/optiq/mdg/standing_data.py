"""Instruments as MDG's standing data.

It follows Euronext's specification and shares no rule with the gateway's reader. The fields that are easily taken for
the strike's decimals and for the contract size hold other values than those, as they can at Euronext.
"""

import zlib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Final, TypeAlias

from oms_adapters.feeds.settings import ListingTerms, Ticks
from oms_adapters.instrument import Instrument, Kind, PutCall
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.instruments import Book
from oms_adapters.terms import Side
from oms_adapters.units import price_text

Message: TypeAlias = tuple[str, dict[str, Any]]

_RATIO_DECIMALS: Final = 9
_MADE_UP_INDEXES: Final = 3_000_000_000
"""The first index given to contracts that have no contract_index."""
_CONTRACT_TYPES: Final = {Kind.FUTURE: "F", Kind.OPTION: "O"}
_INSTRUMENT_TYPES: Final = {PutCall.CALL: 0, PutCall.PUT: 1, None: 3}
_LEG_SIDES: Final = {Side.BUY: "B", Side.SELL: "S"}
_PRICED_IN_UNITS: Final = 1


class StandingDataWriter:
    """Gives the messages that describe each instrument."""

    def __init__(self, terms: ListingTerms, books: Mapping[str, Book]) -> None:
        self._tick_tables = {ticks: int(name) for name, ticks in terms.tick_tables.items() if name.isdecimal()}
        self._books = books
        self._multipliers: dict[int, Decimal] = {}
        """Each contract's size, which is that of its first series. Any other is as if adjusted."""

    def messages(self, each: Instrument) -> list[Message]:
        if each.kind is Kind.EQUITY:
            return [("StandingData", self._cash(each))]
        if each.legs:
            return [("StrategyStandingData", self._strategy(each))]
        return [("ContractStandingData", self._contract(each)), ("OutrightStandingData", self._outright(each))]

    def _cash(self, each: Instrument) -> dict[str, Any]:
        decimals = _decimals_of(f"{each.multiplier:f}")
        return {
            **_common(each),
            "symbolIndex": each.symbol_index,
            "mnemonic": each.contract[:5],
            "quantityNotation": "UNT",
            "ratioDecimals": decimals,
            "tradingCurrencyIndicator": int(each.multiplier != 1),
            "currencyCoefficient": None if each.multiplier == 1 else int(each.multiplier.scaleb(decimals)),
            "EMMPatternRep": [self._central_book(each) | {"instUnitExp": _PRICED_IN_UNITS}],
        }

    def _contract(self, each: Instrument) -> dict[str, Any]:
        index = contract_index(each)
        return {
            **_common(each),
            "symbolIndex": index,
            "contractType": _CONTRACT_TYPES[each.kind],
            "productCode": each.contract[:4],
            "strikePriceDecimalsRatio": None if each.strike is None else _decimals_of(price_text(each.strike)),
            "ratioDecimals": _RATIO_DECIMALS,
            **self._size(each, self._multipliers.setdefault(index, each.multiplier)),
            "ContractEMMProperties": [self._central_book(each)],
        }

    def _outright(self, each: Instrument) -> dict[str, Any]:
        return {
            "symbolIndex": each.symbol_index,
            "contractSymbolIndex": contract_index(each),
            "maturityDate": each.expiry and f"{each.expiry:%Y%m%d}",
            "strikePrice": None if each.strike is None else self._books[each.symbol].to_wire(each.strike),
            "derivativesInstrumentType": _INSTRUMENT_TYPES[each.put_call],
            **self._size(each, each.multiplier),
            "OutrightRep": [{"eMM": CENTRAL_ORDER_BOOK}],
        }

    def _strategy(self, each: Instrument) -> dict[str, Any]:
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
        names = {"symbolIndex": each.symbol_index, "contractSymbolIndex": contract_index(each)}
        return {"eMM": CENTRAL_ORDER_BOOK, **names, "StrategyStandingDatarep1": legs}

    def _size(self, each: Instrument, multiplier: Decimal) -> dict[str, Any]:
        one = self._books[each.symbol].units_per_lot
        return {"tradingUnit": one, "lotMultiplier": int(multiplier.scaleb(_RATIO_DECIMALS))}

    def _central_book(self, each: Instrument) -> dict[str, Any]:
        return {
            "eMM": CENTRAL_ORDER_BOOK,
            "tickSizeIndexID": self._tick_tables.get(Ticks(each.tick_size, each.tick_table)),
            "lotSize": (each.lot_size or 1) * self._books[each.symbol].units_per_lot,
        }


def contract_index(each: Instrument) -> int:
    if each.contract_index is not None:
        return each.contract_index
    return _MADE_UP_INDEXES + zlib.crc32(each.contract.encode()) % 10**9


def _common(each: Instrument) -> dict[str, Any]:
    return {
        "partitionID": each.partition_id,
        "priceDecimals": each.price_decimals,
        "quantityDecimals": each.quantity_decimals,
        "tradingCurrency": each.currency,
        "mIC": "XSIM",
    }


def _decimals_of(number: str) -> int:
    return len(number.partition(".")[2])
