"""The reports that Optiq's SBE and FIX messages both give, once each protocol has read the values."""

from typing import TypedDict

from msgspec.structs import replace

from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK, PROVISIONAL_TRADE_TYPES
from oms_adapters.optiq.errors import COLLARS, error_text, refusal_of
from oms_adapters.optiq.instruments import MAX_QUANTITY, Book, InstrumentTable
from oms_adapters.reports import BookCleared, CheckTrades, Evaluation, Filled, Notice, Rejected, Report
from oms_adapters.units import PRICE_SCALE, Instant, Price, price_text


class Subject(TypedDict):
    """What most reports say about their order, besides a ClOrdID."""

    venue_order_id: str | None
    symbol: str | None
    venue_time: Instant | None


def rejected(cl_ord_id: str, code: int | None, time: Instant | None = None) -> Rejected:
    """The rejection of a request that names no order."""
    return Rejected(cl_ord_id=cl_ord_id, venue_time=time, reason=error_text(code), refusal=refusal_of(code))


def unnamed_rejection(reason: str) -> Notice:
    return Notice(f"the venue rejected a request that it does not name: {reason}")


def collar_text(collar_type: int | None, price: Price | None) -> str:
    """What a rejection's reason adds about a breached collar, if the venue gave its price."""
    return "" if price is None else f": the {COLLARS.get(collar_type or 0, 'collar')} is {price_text(price)}"


def lots_text(book: Book, units: int) -> str:
    """A quantity on the wire as a decimal number of lots."""
    return price_text(units * PRICE_SCALE // book.units_per_lot)


def fraction_texts(subject: str, book: Book, *quantities: int | None) -> list[str]:
    """A warning for each of a message's quantities that is not whole lots, and so is left out of its report."""
    given = dict.fromkeys(units for units in quantities if units is not None and 0 < units <= MAX_QUANTITY)
    figures = [lots_text(book, units) for units in given if units % book.units_per_lot]
    return [
        f"{subject} in {book.symbol} shows a quantity of {figure}, and the gateway counts only whole lots"
        for figure in figures
    ]


def order_fractions(order: str | None, book: Book, *quantities: int | None) -> list[Report]:
    """The breaks for an order's quantities that are not whole lots."""
    return [CheckTrades(text) for text in fraction_texts(f"order {order}", book, *quantities)]


def unbookable_text(
    trade: int | str, order: int | str | None, book: Book, side: object, units: int | str | None
) -> str:
    """The warning about a fill that cannot be booked. A quantity that is no number is given as it came."""
    quantity = lots_text(book, units) if isinstance(units, int) and units <= MAX_QUANTITY else units
    return (
        f"trade {trade} of order {order} in {book.symbol} cannot be booked, with side {side} and quantity {quantity}. "
        "Ask the venue for it and adjust the position"
    )


def unpriced_text(trade: int | str, symbol: str, price: int | str | None) -> str:
    """The warning about a fill that is booked without a price, with the price as it came."""
    return f"trade {trade} in {symbol} has no usable price ({price}), and is booked at 0"


def at_close(
    instruments: InstrumentTable, fill: Filled, trade_type: int, price: Price | None, index: int | None,
    trade_id: str | None,
) -> list[Report]:  # fmt: skip
    """The reports of a Fill at an index's close, given its evaluated price, final symbol index and final execution id.

    Any that is not provisional is final. So is the only Fill of such a contract's trade at an outright price.
    """
    if trade_type in PROVISIONAL_TRADE_TYPES:
        return [replace(fill, provisional=Evaluation(price))]
    symbol = None if index is None else instruments.reported(index).symbol
    final = replace(fill, final=Evaluation(price, symbol, trade_id), open_quantity=None)
    if symbol is not None and price is None:
        return [final, CheckTrades(unpriced_text(trade_id or fill.trade_id, symbol, None))]
    return [final]


def for_legs(whole: Filled) -> Filled:
    """A spread's fill as its legs inherit it. They are provisional or final with it, but its figures are not theirs."""
    if whole.provisional is not None:
        return replace(whole, provisional=Evaluation())
    return whole if whole.final is None else replace(whole, final=Evaluation())


def book_cleared(instruments: InstrumentTable, index: int, mechanism: int) -> BookCleared:
    """The report of a ClearBook, which empties one market mechanism of an instrument or a contract."""
    return BookCleared(instruments.symbols(index), "" if mechanism == CENTRAL_ORDER_BOOK else str(mechanism))
