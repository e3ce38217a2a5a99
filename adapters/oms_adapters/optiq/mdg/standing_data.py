"""Instruments from Optiq's standing data, which the daily file and the feed give under the same field names."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, Final, TypeAlias

from oms_adapters.feeds.naming import currency, plain_name, series_symbol
from oms_adapters.feeds.settings import ListingTerms, Ticks
from oms_adapters.feeds.terms import StandingTerms
from oms_adapters.instrument import Instrument, Kind, PutCall
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.instruments import MAX_PARTITION, check_instrument
from oms_adapters.session import Unsupported
from oms_adapters.units import PRICE_DECIMALS, PRICE_DIGITS, Price, price_text, to_price

Record: TypeAlias = Mapping[str, Any]
"""One record of standing data.

Numbers are integers from the feed, and text from the file. A repeating group is a list of records.
"""

_EPOCH: Final = date(1970, 1, 1)
_CONTRACT_TYPES: Final = {"F": Kind.FUTURE, "O": Kind.OPTION}
_OPTION_TYPES: Final = {0: PutCall.CALL, 1: PutCall.PUT}
_CFI_OPTIONS: Final = {"OC": PutCall.CALL, "OP": PutCall.PUT}
_PRICED_PER_UNIT: Final = 1
_FACE_AMOUNT: Final = "FMT"


class _Missing(ValueError):
    """The standing data lacks a field, which is not the same as giving a value that we cannot use."""


def instrument(record: Record, contract: Record | None, session: str, terms: ListingTerms) -> Instrument:
    """A future or an option, or with no contract a share or a fund. ValueError says why it cannot be listed."""
    product = record if contract is None else contract
    name = plain_name(_name(record, contract))
    decimals = _decimals(product, "priceDecimals")
    ticks = _ticks(_central_book(product), decimals, terms)
    quantity_decimals, lot = _quantity_decimals(product), _lot_size(product)
    listed = Instrument(
        **(_share(record, name, decimals) if contract is None else _series(record, contract, name, decimals)),
        session=session,
        contract=name,
        currency=currency(_text(product, "tradingCurrency")),
        multiplier=terms.multipliers.get(name) or terms.multiplier(name, _multiplier(record, contract)),
        tick_size=ticks.lowest,
        tick_table=ticks.table,
        lot_size=lot if lot > 1 else None,
        price_decimals=decimals,
        quantity_decimals=quantity_decimals or None,
        symbol_index=_needed(record, "symbolIndex"),
        partition_id=_partition(product),
    )
    try:
        check_instrument(listed)
    except Unsupported as error:
        raise ValueError(str(error)) from None
    return listed


def standing_terms(record: Record, contract: Record | None) -> StandingTerms:
    """Whatever the records say of the terms that can change, even if they are too little to list the instrument."""
    product = record if contract is None else contract
    faults = []

    def term(name: str, read: Callable[..., Any], *arguments: object) -> Any:
        try:
            with suppress(_Missing):
                return read(*arguments)
        except ValueError as error:
            faults.append((name, str(error)))
        return None

    multiplier = term("multiplier", _multiplier, record, contract)
    price_decimals = term("price_decimals", _decimals, product, "priceDecimals")
    quantity_decimals = term("quantity_decimals", _quantity_decimals, product)
    partition = term("partition_id", _partition, product)
    if quantity_decimals is not None:
        term("lot_size", _lot_size, product)
    return StandingTerms(multiplier, price_decimals, quantity_decimals, partition, tuple(faults))


def product_name(record: Record, contract: Record | None) -> str:
    """The name of an instrument's contract, or its own, for a warning."""
    try:
        return plain_name(_name(record, contract))
    except ValueError:
        return "an instrument"


def _name(record: Record, contract: Record | None) -> str:
    if contract is not None:
        return _text(contract, "productCode")
    return _text(record, "mnemonic" if record.get("mnemonic") else "iSINCode")


def _series(record: Record, contract: Record, name: str, decimals: int) -> dict[str, Any]:
    kind = _CONTRACT_TYPES.get(_text(contract, "contractType"))
    if kind is None:
        raise ValueError("its contract is neither a future nor an option")
    strike = put_call = None
    if kind is Kind.OPTION:
        # Not at strikePriceDecimalsRatio, which only shapes the strike inside the trading code.
        strike, put_call = _price(_needed(record, "strikePrice"), decimals), _put_call(record)
    maturity = _needed(record, "maturityDate")
    month, day = date(maturity // 10_000 % 10_000, maturity // 100 % 100, 1), maturity % 100
    expiry = month.replace(day=day) if day else _date(record, "lastTradingDate")
    return {
        "symbol": series_symbol(name, expiry if day and expiry else month, strike, put_call, with_day=bool(day)),
        "kind": kind,
        "expiry": expiry,
        "strike": strike,
        "put_call": put_call,
        "contract_index": _needed(contract, "symbolIndex"),
    }


def _share(record: Record, name: str, decimals: int) -> dict[str, Any]:
    close = _number(record, "lastAdjustedClosingPrice")
    return {
        "symbol": f"{name}.{plain_name(_text(record, 'mIC'))}",
        "kind": Kind.EQUITY,
        "reference_price": _price(close, decimals) if close else None,
    }


def _multiplier(record: Record, contract: Record | None) -> Decimal | None:
    """What one lot is worth for each point of its price, or None if the venue does not say."""
    if contract is None:
        return _cash_multiplier(record)
    # After a corporate action, a series has a size of its own.
    adjusted = _number(record, "tradingUnit") not in (None, _number(contract, "tradingUnit"))
    sized = record if adjusted or _number(record, "lotMultiplier") is not None else contract
    if _number(sized, "lotMultiplier") is not None:
        return _ratio(sized, "lotMultiplier", contract)
    if _number(sized, "tradingUnit") is not None:
        raise _Missing("it has a tradingUnit but no lotMultiplier. Give its contract in multipliers")
    return None


def _cash_multiplier(record: Record) -> Decimal | None:
    # A bond is priced in percent or traded by face amount, so it is not worth price times quantity.
    unit = _number(_central_book(record), "instUnitExp") or _number(record, "instUnitExp")
    if unit not in (None, _PRICED_PER_UNIT) or record.get("quantityNotation") == _FACE_AMOUNT:
        return None
    # Such as a share that is priced in pence.
    return _ratio(record, "currencyCoefficient", record) if _number(record, "tradingCurrencyIndicator") else Decimal(1)


def _ratio(record: Record, name: str, product: Record) -> Decimal:
    units, decimals = _needed(record, name), _needed(product, "ratioDecimals")
    if units <= 0:
        raise ValueError(f"{name} is not above zero")
    if not 0 <= decimals < 2**8:
        raise ValueError(f"ratioDecimals is {decimals}")
    try:
        return Decimal(price_text(to_price(Decimal(f"{units}e-{decimals}"))))
    except ValueError as error:
        raise ValueError(f"{name} {units} at {decimals} decimals {error}") from None


def _quantity_decimals(product: Record) -> int:
    return _decimals(product, "quantityDecimals", 0)


def _lot_size(product: Record) -> int:
    """The step of a quantity in whole lots. An outright's own lotSize is deprecated."""
    one = 10 ** _quantity_decimals(product)
    finest = one if _number(product, "maximumDecimalsInQuantity") == 0 else 1
    lots, rest = divmod(_number(_central_book(product), "lotSize") or _number(product, "lotSize") or finest, one)
    if rest:
        raise ValueError("it can trade a fraction of a lot, and our quantities are whole lots")
    return int(lots)


def _partition(product: Record) -> int | None:
    partition = _number(product, "partitionID")
    if partition is not None and not 0 <= partition <= MAX_PARTITION:
        raise ValueError(f"partitionID is not from 0 to {MAX_PARTITION}")
    return partition


def _central_book(product: Record) -> Record:
    books = product.get("ContractEMMProperties") or product.get("EMMPatternRep") or ()
    return next((each for each in books if _number(each, "eMM") == CENTRAL_ORDER_BOOK), product)


def _ticks(book: Record, decimals: int, terms: ListingTerms) -> Ticks:
    """A book's ticks.

    Without the table, any price that the wire can carry passes, and the venue refuses those that are off tick.
    """
    return terms.tick_tables.get(str(book.get("tickSizeIndexID"))) or Ticks(_price(1, decimals))


def _put_call(record: Record) -> PutCall:
    code = _number(record, "derivativesInstrumentType")
    put_call = _CFI_OPTIONS.get((record.get("cFI") or "")[:2]) if code is None else _OPTION_TYPES.get(code)
    if put_call is None:
        raise ValueError("it is neither a put nor a call")
    return put_call


def _text(record: Record, name: str) -> str:
    if not (text := str(record.get(name) or "").strip()):
        raise _Missing(f"{name} is missing")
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
        raise _Missing(f"{name} is missing")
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
    return _EPOCH + timedelta(days) if days is not None and 0 < days < 2**16 else None
