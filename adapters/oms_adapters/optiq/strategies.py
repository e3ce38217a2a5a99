"""Spreads (Optiq's "strategies") over either protocol: their shapes, their legs, and the legs' fills."""

from collections.abc import Iterable
from typing import Final, NamedTuple

from msgspec.structs import replace

from oms_adapters.families.strategies import DefineInstrument, InstrumentDefined
from oms_adapters.instrument import Kind, Leg, PutCall
from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.optiq.reports import lots_text
from oms_adapters.optiq.rules import SIDES
from oms_adapters.reports import CheckTrades, Filled, Report
from oms_adapters.session import Unsupported
from oms_adapters.terms import Side
from oms_adapters.units import Price

_CODES: Final = """A jelly_roll B butterfly C cabinet D spread E calendar_spread F diagonal_calendar_spread G guts
    H two_by_one_ratio_spread I iron_butterfly J combo K strangle L ladder M strip N straddle_calendar_spread O pack
    P diagonal_straddle_calendar_spread Q inter_commodity_spread R conversion_reversal S straddle
    T one_sided_combination U two_sided_combination V volatility_trade W condor X box Y bundle
    Z reduced_tick_spread a ladder_versus_underlying b butterfly_versus_underlying
    c call_spread_versus_put_versus_underlying d spread_versus_underlying e calendar_spread_versus_underlying
    f diagonal_calendar_spread_versus_underlying g guts_versus_underlying h two_by_one_ratio_spread_versus_underlying
    i iron_butterfly_versus_underlying j combo_versus_underlying k strangle_versus_underlying
    l ratio_inter_contract_spread m exchange_for_physical n straddle_calendar_spread_versus_underlying
    p put_spread_versus_call_versus_underlying q diagonal_straddle_calendar_spread_versus_underlying r synthetic
    s straddle_versus_underlying t condor_versus_underlying u buy_write v iron_condor_versus_underlying w iron_condor
    x call_spread_versus_put y put_spread_versus_call z straddle_versus_call_or_put 1 spread_versus_call_or_put
    2 ratio_spread""".split()  # noqa: SIM905
STRUCTURES: Final = dict(zip(_CODES[1::2], _CODES[::2], strict=True))
"""Optiq's strategy code, by our name for the shape."""
DELTA_NEUTRAL: Final = frozenset(
    {"volatility_trade", "conversion_reversal", *(name for name in STRUCTURES if name.endswith("_versus_underlying"))}
)
"""The shapes that have a hedge leg."""

SECURITY_TYPES: Final = {Kind.FUTURE: 0, Kind.OPTION: 1, Kind.EQUITY: 2}
PUT_OR_CALL: Final = {PutCall.PUT: 0, PutCall.CALL: 1}
MAX_RATIO: Final = 99_999
MAX_DELTA: Final = 9_999
"""The venue does not refuse a higher ratio or delta: it lowers it to these, and so makes another spread."""


class WireLeg(NamedTuple):
    """A leg in Optiq's numbers."""

    symbol_index: int
    kind: Kind
    price: int | None
    side: int | None = None
    """This and the rest give the leg's place in a spread. The one leg of a wholesale trade has none."""
    ratio: int | None = None
    put_or_call: int | None = None


class Definition(NamedTuple):
    """The checked values of a SecurityDefinitionRequest."""

    contract_index: int
    code: str
    legs: list[WireLeg]

    @property
    def symbol_index(self) -> int:
        """The instrument whose partition the request goes to."""
        return self.legs[0].symbol_index


class LegTrade(NamedTuple):
    """One entry of a fill's group of legs, as it came."""

    symbol_index: int | None
    side: Side | None
    quantity: int | None
    price: int | None
    trade_id: int | None


def strategy_code(structure: str | None) -> str:
    if structure not in STRUCTURES:
        lack = "needs a structure" if structure is None else f"has no structure {structure!a}"
        raise Unsupported(f"Optiq {lack}. Give one such as spread, calendar_spread, butterfly or volatility_trade")
    return STRUCTURES[structure]


def lone_leg(instruments: InstrumentTable, symbol: str, price: Price | None) -> WireLeg:
    """An instrument as a leg that is in no spread."""
    book = instruments.book(symbol)
    kind = instruments.listed[symbol].kind
    if kind not in SECURITY_TYPES:
        raise Unsupported(f"{symbol} is a {kind}, which Optiq does not take as a leg")
    return WireLeg(book.index, kind, None if price is None else book.to_wire(price))


def spread_leg(instruments: InstrumentTable, leg: Leg, price: Price | None) -> WireLeg:
    """A leg with its place in a spread."""
    lone = lone_leg(instruments, leg.symbol, price)
    if leg.ratio > (most := MAX_RATIO if leg.hedge_price is None else MAX_DELTA):
        raise Unsupported(f"the ratio of {leg.symbol} must be at most {most} at Optiq, not {leg.ratio}")
    put_or_call = None
    if lone.kind is Kind.OPTION:
        if (put_call := instruments.listed[leg.symbol].put_call) is None:
            raise Unsupported(f"{leg.symbol} has no put_call in the instruments file, which Optiq needs of a leg")
        put_or_call = PUT_OR_CALL[put_call]
    return lone._replace(side=SIDES[leg.side], ratio=leg.ratio, put_or_call=put_or_call)


def definition(instruments: InstrumentTable, command: DefineInstrument) -> Definition:
    """Check a request to create a spread, and work out its values."""
    draft = command.draft
    if not draft.legs:
        raise Unsupported("Optiq creates no flexible series over order entry")
    legs = [spread_leg(instruments, leg, leg.hedge_price) for leg in draft.legs]
    return Definition(instruments.contract_index(draft.contract), strategy_code(command.structure), legs)


def defined(instruments: InstrumentTable, cl_ord_id: str, index: int) -> InstrumentDefined:
    """The report of a created spread.

    Optiq does not say whether it is new, so it is called so unless we list it already.
    """
    outcome = "existing" if instruments.lists(index) else "created"
    return InstrumentDefined(cl_ord_id=cl_ord_id, symbol_index=index, outcome=outcome)


def leg_fills(instruments: InstrumentTable, whole: Filled, legs: Iterable[LegTrade]) -> list[Report]:
    """The fills of a spread's legs, which move positions.

    A leg that cannot be booked is never passed over in silence.
    """
    reports: list[Report] = []
    for leg in legs:
        book = None if leg.symbol_index is None else instruments.reported(leg.symbol_index)
        price = None if book is None else book.from_wire(leg.price)
        quantity = None if book is None else book.quantity_from_wire(leg.quantity)
        if book is None or leg.side is None or leg.trade_id is None or not quantity:
            size = f", {lots_text(book, leg.quantity)} lots of {book.symbol}," if book and leg.quantity else ""
            text = f"a leg of trade {whole.trade_id} in {whole.symbol}{size} cannot be booked: {leg}"
            reports.append(CheckTrades(f"{text}. Ask the venue for it and adjust the position"))
            continue
        fill = replace(
            whole,
            symbol=book.symbol,
            trade_id=str(leg.trade_id),
            side=leg.side,
            quantity=quantity,
            price=price or 0,
            priced=price is not None,
            open_quantity=None,
            strategy=whole.symbol,
            strategy_trade_id=whole.trade_id,
        )
        reports.append(fill)
        if price is None:
            reports.append(
                CheckTrades(f"trade {leg.trade_id} in {book.symbol} has no usable price, and is booked at 0")
            )
    if not reports and whole.symbol in instruments.listed:
        text = f"trade {whole.trade_id} in the strategy {whole.symbol} came without its legs"
        reports.append(CheckTrades(f"{text}. Ask the venue for them and adjust the positions"))
    return reports
