"""Instruments from Optiq's standing data, which the daily file and the feed give under the same field names.

How strikes, trading units and lot sizes are scaled is our reading, and so is provisional.
"""

from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, Final, TypeAlias

from oms_adapters.feeds.naming import currency, plain_name, series_symbol
from oms_adapters.feeds.settings import ListingTerms, Ticks
from oms_adapters.instrument import Instrument, Kind, PutCall
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.instruments import check_instrument
from oms_adapters.session import Unsupported
from oms_adapters.units import PRICE_DECIMALS, PRICE_DIGITS, Price

Record: TypeAlias = Mapping[str, Any]
"""One record of standing data.

Numbers are integers from the feed, and text from the file. A repeating group is a list of records.
"""

EPOCH: Final = date(1970, 1, 1)
CONTRACT_TYPES: Final = {"F": Kind.FUTURE, "O": Kind.OPTION}
OPTION_TYPES: Final = {0: PutCall.CALL, 1: PutCall.PUT}
_CFI_OPTIONS: Final = {"OC": PutCall.CALL, "OP": PutCall.PUT}
_PRICED_PER_UNIT: Final = 1


def outright(record: Record, contract: Record, session: str, terms: ListingTerms) -> Instrument:
    """A future or an option, or ValueError saying what is missing."""
    kind = CONTRACT_TYPES.get(_text(contract, "contractType"))
    if kind is None:
        raise ValueError("its contract is neither a future nor an option")
    name = plain_name(_text(contract, "productCode"))
    decimals = _decimals(contract, "priceDecimals")
    strike = put_call = None
    if kind is Kind.OPTION:
        strike = _price(_needed(record, "strikePrice"), _decimals(contract, "strikePriceDecimalsRatio"))
        put_call = _put_call(record)
    maturity = _needed(record, "maturityDate")
    month, day = date(maturity // 10_000 % 10_000, maturity // 100 % 100, 1), maturity % 100
    expiry = month.replace(day=day) if day else _date(record, "lastTradingDate")
    unit = _number(record, "tradingUnit") or _number(contract, "tradingUnit") or 0
    published = Decimal(unit) / 10 ** _decimals(contract, "quantityDecimals", 0) if unit > 0 else None
    ticks = _ticks(_central_book(contract, "ContractEMMProperties"), decimals, terms)
    return _checked(
        Instrument(
            symbol=series_symbol(name, expiry if day and expiry else month, strike, put_call, with_day=bool(day)),
            session=session,
            kind=kind,
            contract=name,
            currency=currency(_text(contract, "tradingCurrency")),
            multiplier=terms.multiplier(name, published),
            tick_size=ticks.lowest,
            tick_table=ticks.table,
            expiry=expiry,
            strike=strike,
            put_call=put_call,
            price_decimals=decimals,
            symbol_index=_needed(record, "symbolIndex"),
            contract_index=_needed(contract, "symbolIndex"),
        )
    )


def cash(record: Record, session: str, terms: ListingTerms) -> Instrument:
    """A share or a fund, named as in MC.XPAR, or ValueError saying what is missing."""
    name = plain_name(_text(record, "mnemonic" if record.get("mnemonic") else "iSINCode"))
    decimals = _decimals(record, "priceDecimals")
    book = _central_book(record, "EMMPatternRep")
    ticks = _ticks(book, decimals, terms)
    close = _number(record, "lastAdjustedClosingPrice")
    lot = _number(book, "lotSize") or _number(record, "lotSize") or 1
    # A bond is priced in percent, and a fractional quantity is not in shares, so neither is worth price times quantity.
    units = {_number(each, "instUnitExp") for each in (record, book)}
    plain = units <= {None, _PRICED_PER_UNIT} and not _number(record, "quantityDecimals")
    return _checked(
        Instrument(
            symbol=f"{name}.{plain_name(_text(record, 'mIC'))}",
            session=session,
            kind=Kind.EQUITY,
            contract=name,
            currency=currency(_text(record, "tradingCurrency")),
            multiplier=terms.multiplier(name, Decimal(1) if plain else None),
            tick_size=ticks.lowest,
            tick_table=ticks.table,
            lot_size=lot if lot > 1 else None,
            reference_price=_price(close, decimals) if close else None,
            price_decimals=decimals,
            symbol_index=_needed(record, "symbolIndex"),
        )
    )


def _checked(instrument: Instrument) -> Instrument:
    try:
        check_instrument(instrument)
    except Unsupported as error:
        raise ValueError(str(error)) from None
    return instrument


def _central_book(record: Record, group: str) -> Record:
    return next((each for each in record.get(group, ()) if _number(each, "eMM") == CENTRAL_ORDER_BOOK), record)


def _ticks(book: Record, decimals: int, terms: ListingTerms) -> Ticks:
    """A book's ticks.

    Without the table, any price that the wire can carry passes, and the venue refuses those that are off tick.
    """
    return terms.tick_tables.get(str(book.get("tickSizeIndexID"))) or Ticks(_price(1, decimals))


def _put_call(record: Record) -> PutCall:
    code = _number(record, "derivativesInstrumentType")
    put_call = _CFI_OPTIONS.get((record.get("cFI") or "")[:2]) if code is None else OPTION_TYPES.get(code)
    if put_call is None:
        raise ValueError("it is neither a put nor a call")
    return put_call


def _text(record: Record, name: str) -> str:
    if not (text := str(record.get(name) or "").strip()):
        raise ValueError(f"{name} is missing")
    return text


def _number(record: Record, name: str) -> int | None:
    value = record.get(name)
    try:
        return None if value is None else int(value)
    except ValueError:
        raise ValueError(f"{name} is {value!a}, not a whole number") from None


def _needed(record: Record, name: str, default: int | None = None) -> int:
    value = _number(record, name)
    if value is None and (value := default) is None:
        raise ValueError(f"{name} is missing")
    return value


def _decimals(record: Record, name: str, default: int | None = None) -> int:
    if not 0 <= (decimals := _needed(record, name, default)) <= PRICE_DECIMALS:
        raise ValueError(f"{name} is not from 0 to {PRICE_DECIMALS}")
    return decimals


def _price(units: int, decimals: int) -> Price:
    if abs(units) >= 10 ** (PRICE_DIGITS + decimals):
        raise ValueError(f"{units} is too large for a price")
    return int(units * 10 ** (PRICE_DECIMALS - decimals))


def _date(record: Record, name: str) -> date | None:
    days = _number(record, name)
    return EPOCH + timedelta(days) if days is not None and 0 < days < 2**16 else None
