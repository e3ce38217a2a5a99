"""Optiq's derivatives script: creating spreads, trading them, and busting their trades."""

from typing import Final

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import scenario
from oms.certify.harness.expectation import Failed, containing
from oms.certify.optiq import derivatives, messages
from oms.certify.optiq.derivatives import AN_ERROR, MARKET, define, series
from oms.certify.optiq.messages import BUSTED, DERIVATIVES, ByEncoding, Kind, field, received
from oms.errors import Conflict
from oms.model import Fill, Order

NOT_DEFINED: Final = Kind(ByEncoding("Reject", "SecurityDefinition"), {"rejectedMessageID": 60})
LOTS: Final = 10


async def definitions(case: Case, kind: str, spread: str) -> None:
    parts = series(case, kind, 3)
    await define(case, spread, parts[:2])
    await define(case, "butterfly", parts)
    # The gateway sends no code that Optiq lacks, so this is a shape that Optiq lacks under a code that it has.
    weights = (3, -1, 5)
    case.transcript.note("member", "Define a butterfly whose legs are not one")
    try:
        await case.trader.strategies.create("ODD", derivatives.leg_requests(parts, weights), structure="butterfly")
    except Conflict as refusal:
        await derivatives.definition_sent(case, "B", parts, weights)
        answer = await received(case, NOT_DEFINED, error=AN_ERROR)
        case.check("the gateway's answer", refusal, containing(str(field(case, answer, "error"))))
    else:
        raise Failed("expected the venue to refuse the strategy, and it created it")
    case.check("ODD is listed", "ODD" in {each.symbol for each in await case.trader.strategies.created()}, False)


@scenario(DERIVATIVES, "6.1", MARKET)
async def futures_strategies(case: Case) -> None:
    await definitions(case, "future", "calendar_spread")


@scenario(DERIVATIVES, "6.2", MARKET)
async def options_strategies(case: Case) -> None:
    await definitions(case, "option", "spread")


async def buy_butterfly(case: Case) -> Order:
    symbol, price = await define(case, "butterfly", series(case, "option", 3))
    return await messages.rest(case, "buy", LOTS, price, symbol=symbol)


@scenario(DERIVATIVES, "6.3", MARKET)
async def strategy_order(case: Case) -> None:
    await buy_butterfly(case)  # It stays open, so the closing criteria check that the limits count its legs.


async def positions(case: Case) -> list[int]:
    return [await case.position(part.symbol) for part in series(case, "option", 3)]


async def traded_butterfly(case: Case) -> tuple[Order, Fill, list[Fill]]:
    before, order = await positions(case), await buy_butterfly(case)
    assert order.price is not None
    await case.staff.fill(order, LOTS)
    message, whole = await messages.traded(case, order, LOTS, order.price)
    bought = {part.symbol: weight * LOTS for part, weight in zip(series(case, "option", 3), (1, -2, 1), strict=True)}
    legs = await derivatives.legs_filled(case, order, message, bought)
    paid = sum(leg.price * leg.quantity * (1 if leg.side == "buy" else -1) for leg in legs)
    case.check("what the legs cost", paid, order.price * LOTS)
    case.check("the positions", await positions(case), [a + b for a, b in zip(before, bought.values(), strict=True)])
    return await case.order_is(order, status="filled"), whole, legs


@scenario(DERIVATIVES, "6.4", MARKET)
async def strategy_trade(case: Case) -> None:
    await traded_butterfly(case)


async def bust_leg(case: Case, whole: Fill, leg: Fill) -> None:
    listed, before = case.tap.reader.instruments, await case.position(leg.symbol)
    await case.staff.bust(leg)
    parent = whole.trade_id, listed[whole.symbol].symbol_index
    kind = BUSTED._replace(
        sbe=dict(zip(("parentExecID", "parentSymbolIndex"), parent, strict=True)),
        fix={**BUSTED.fix, **dict(zip(("ParentExecID", "ParentSecurityID"), parent, strict=True))},
    )
    units = messages.in_units(case, leg.quantity, leg.symbol)
    await received(case, kind, index=listed[leg.symbol].symbol_index, busted_id=leg.trade_id, last_quantity=units)
    after = before - leg.quantity if leg.side == "buy" else before + leg.quantity
    await case.eventually(f"the position in {leg.symbol}", lambda: case.position(leg.symbol), after)


@scenario(DERIVATIVES, "6.5", MARKET)
async def one_leg_busted(case: Case) -> None:
    order, whole, legs = await traded_butterfly(case)
    await bust_leg(case, whole, legs[0])
    statuses = {fill.id: str(fill.status) for fill in await case.trader.fills()}
    case.check("the legs' fills", [statuses[leg.id] for leg in legs], ["busted", "booked", "booked"])
    await case.order_is(order, filled=LOTS)


@scenario(DERIVATIVES, "6.6", MARKET)
async def every_leg_busted(case: Case) -> None:
    order, whole, legs = await traded_butterfly(case)
    for leg in legs:
        await bust_leg(case, whole, leg)
    await case.fills_are(order, {"status": "busted"})
    await case.order_is(order, filled=0, remaining=0)
