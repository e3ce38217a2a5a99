"""What Optiq's cases on quotes, spreads and crosses share: a wider market, and defining a spread in it."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any, Final

from msgspec.structs import replace

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup
from oms.certify.harness.expectation import PRESENT, Predicate
from oms.certify.harness.wire import Message
from oms.certify.optiq import messages
from oms.certify.optiq.messages import ByEncoding, Kind, field, pick, received, sent
from oms.errors import Conflict
from oms.model import Fill, Order
from oms_adapters.instrument import Instrument, PutCall
from oms_adapters.instrument import Kind as InstrumentKind
from oms_adapters.units import price_text
from oms_simulator import Simulator

_YEAR: Final = datetime.now(UTC).year + 2
_FUTURES: Final = [
    {"symbol": f"FUT{n}", "expiry": date(_YEAR, 3 * n, 15), "symbol_index": 1100000 + n} for n in (1, 2, 3)
]
_OPTIONS: Final = [
    {
        "symbol": f"OPT{n}",
        "kind": InstrumentKind.OPTION,
        "contract": "OPT",
        "put_call": PutCall.CALL,
        "strike": Decimal(90 + 5 * n),
        "reference_price": reference,
        "symbol_index": 1200000 + n,
        "contract_index": 1200000,
    }
    for n, reference in enumerate((Decimal(7), Decimal(3), Decimal(1)), start=1)
]
MARKET: Final = Setup(instruments=[*_FUTURES, *_OPTIONS], limits={"percent_floor_ticks": 100})

DEFINITION_REQUEST: Final = messages.named("SecurityDefinitionRequest")
DEFINITION: Final = Kind(ByEncoding("SecurityDefinitionAck", "SecurityDefinition"), fix={"ErrorCode": None})
AN_ERROR: Final = Predicate("an error code", lambda seen: seen is not None and int(seen) > 0)

SHAPES: Final = {
    "calendar_spread": ("E", (1, -1)),
    "spread": ("D", (1, -1)),
    "butterfly": ("B", (1, -2, 1)),
    "volatility_trade": ("V", (1, -50)),
}
"""The strategy code of each structure, and what the buyer trades of each leg."""


def series(case: Case, kind: str, count: int) -> list[Instrument]:
    """The first so many futures or options of one contract."""
    of_kind = [each for each in case.instruments if each.kind == kind]
    found = [each for each in of_kind if each.contract == of_kind[0].contract][:count]
    case.require(len(found) == count, f"{count} {kind} series of one contract")
    return found


def price_of(instrument: Instrument, ticks: int = 0) -> Decimal:
    """The price so many ticks from an instrument's reference price."""
    return Decimal(price_text((instrument.reference_price or 0) + ticks * instrument.tick_size))


def every(case: Case, message: Message, sbe: str, fix: str) -> list[int]:
    """A field's values in each entry of a group."""
    return [int(value) for value in message.all(pick(case, ByEncoding(sbe, fix))) if value is not None]


def leg_requests(parts: Sequence[Instrument], weights: Sequence[int]) -> list[dict[str, Any]]:
    return [
        {"symbol": part.symbol, "side": "buy" if weight > 0 else "sell", "ratio": abs(weight)}
        for part, weight in zip(parts, weights, strict=True)
    ]


def check_legs(case: Case, request: Message, parts: Sequence[Instrument], weights: Sequence[int]) -> None:
    """Check a request's legs. With no weights it is for an outright, whose one leg has no place in a spread."""
    options = [part for part in parts if weights and part.kind is InstrumentKind.OPTION]
    case.check("the legs", every(case, request, "legSymbolIndex", "LegSecurityID"), [p.symbol_index for p in parts])
    case.check("their ratios", every(case, request, "legRatio", "LegRatio"), [abs(weight) for weight in weights])
    case.check("their sides", every(case, request, "legSide", "LegSide"), [1 if w > 0 else 2 for w in weights])
    calls = [int(option.put_call is PutCall.CALL) for option in options]
    case.check("which are calls", every(case, request, "legPutOrCall", "LegPutOrCall"), calls)


async def definition_sent(case: Case, code: str, parts: Sequence[Instrument], weights: Sequence[int]) -> Message:
    fields = {"contractSymbolIndex": parts[0].contract_index, "strategyCode": code}
    kind = DEFINITION_REQUEST._replace(sbe=fields, fix={"SecurityID": parts[0].contract_index, "SecuritySubType": code})
    request = await sent(case, kind)
    check_legs(case, request, parts, weights)
    hedges = [messages.on_wire(case, price_of(part), part.symbol) for part in parts[-1:] if code == "V"]
    case.check("the hedge's price", every(case, request, "legPrice", "LegPrice"), hedges)
    return request


async def define(case: Case, structure: str, parts: Sequence[Instrument]) -> tuple[str, Decimal]:
    """Have the venue create a spread. Returns our symbol for it, and the price that its legs' references give it."""
    code, weights = SHAPES[structure]
    legs = leg_requests(parts, weights)
    if structure == "volatility_trade":
        legs[-1]["hedge_price"] = price_of(parts[-1])
    case.transcript.note("member", f"Define a {structure} of {', '.join(part.symbol for part in parts)}")
    try:
        created = await case.trader.strategies.create(f"{parts[0].symbol}-{code}", legs, structure=structure)
    except Conflict:  # What is wrong with the request says more than the venue's error code.
        await definition_sent(case, code, parts, weights)
        raise
    request = await definition_sent(case, code, parts, weights)
    name = pick(case, ByEncoding("securityReqID", "SecurityReqID"))
    answer = await received(case, DEFINITION, index=PRESENT, **{name: request[name]})
    case.check("the legs in the gateway", [leg.symbol for leg in created.legs], [part.symbol for part in parts])
    # The wire's reader is not the gateway's session, and has to be told.
    index = int(field(case, answer, "index"))
    case.tap.reader.list_instrument(replace(parts[0], symbol=created.symbol, symbol_index=index))
    priced = (w * price_of(part) for w, part, leg in zip(weights, parts, legs, strict=True) if "hedge_price" not in leg)
    return created.symbol, sum(priced, Decimal(0))


def at_venue(case: Case, venue: Simulator, symbol: str) -> str:
    """The simulator's name for an instrument, which for a spread is not ours."""
    index = case.tap.reader.instruments[symbol].symbol_index
    return next(name for name, book in venue.venue.engine.books.items() if book.instrument.symbol_index == index)


async def legs_filled(case: Case, order: Order, message: Message, bought: Mapping[str, int]) -> list[Fill]:
    """Check the legs of a spread order's only fill, on the wire and in the gateway. Sales are negative."""
    listed = case.tap.reader.instruments
    indexes = [listed[symbol].symbol_index for symbol in bought]
    case.check("the legs", every(case, message, "legInstrumentID", "LegSecurityID"), indexes)
    units = [messages.in_units(case, abs(lots), symbol) for symbol, lots in bought.items()]
    case.check("their quantities", every(case, message, "legLastQty", "LegLastQty"), units)
    case.check("their sides", every(case, message, "legSide", "LegSide"), [1 if n > 0 else 2 for n in bought.values()])
    trade_ids = every(case, message, "executionID", "LegExecID")[-len(bought) :]
    fills = [fill for fill in await case.trader.fills() if fill.order_id == order.id and fill.symbol != order.symbol]
    booked = {f.symbol: (f.quantity if f.side == "buy" else -f.quantity, int(f.trade_id)) for f in fills}
    expected = dict(zip(bought, zip(bought.values(), trade_ids, strict=True), strict=True))
    case.check("the legs' lots and trade ids in the gateway", sorted(booked.items()), sorted(expected.items()))
    return fills


def client(case: Case) -> dict[str, Any]:
    """The fields of a client's side of a cross. Optiq refuses one on which the firm is principal twice."""
    short_code = case.settings.defaults.client_identification or messages.SHORT_CODE
    return {"clearing": {"account_type": "client", "trading_capacity": "other", "client_identification": short_code}}
