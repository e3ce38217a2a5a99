"""Optiq's request for cross, by the derivatives script and by its own, which is played over Cross Order."""

from collections.abc import Awaitable, Callable
from decimal import Decimal
from typing import Any, Final, NamedTuple, TypeAlias

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import scenario
from oms.certify.harness.expectation import PRESENT
from oms.certify.optiq import derivatives, messages
from oms.certify.optiq.derivatives import AN_ERROR, MARKET, at_venue, define, every, price_of, series
from oms.certify.optiq.messages import DERIVATIVES, SIDES, ByEncoding, Kind, field, in_units, on_wire, received, sent
from oms.model import Order
from oms_adapters.terms import Side
from oms_adapters.units import SECOND, price_text, to_price
from oms_simulator.engine.auctions import RESPONSE_PERIOD

RFC: Final = "optiq-rfc"
LOTS: Final = 1000
MECHANISM: Final = 7

INITIATE: Final = Kind(
    ByEncoding("CrossOrder", "CrossOrder"),
    {"eMM": MECHANISM, "orderActorType": 1, "orderSide": 3},
    {"EMM": MECHANISM, "OrderActorType": 1},
)
RESPOND: Final = INITIATE._replace(
    sbe={"eMM": MECHANISM, "orderActorType": 2}, fix={**INITIATE.fix, "OrderActorType": 2}
)
ACCEPTED: Final = messages.report("Ack", {"ackType": 22, "eMM": MECHANISM}, "2", "0")
REJECTED: Final = messages.report("Reject", {"rejectedMessageID": 67}, "8", "8")
REMAINDER: Final = messages.killed(37)


class Market(NamedTuple):
    """The instrument that a cross is played in, with the cross's price."""

    symbol: str
    price: Decimal
    tick: Decimal
    legs: dict[str, int]
    """What the buyer of a hundred lots trades."""


Opening: TypeAlias = Callable[[Case], Awaitable[Market]]


async def option(case: Case) -> Market:
    (part,) = series(case, "option", 1)
    return Market(part.symbol, price_of(part), Decimal(price_text(part.tick_size)), {})


async def option_spread(case: Case) -> Market:
    near, far = series(case, "option", 2)
    symbol, price = await define(case, "spread", [near, far])
    return Market(symbol, price, (await option(case)).tick, {near.symbol: 100, far.symbol: -100})


async def delta_neutral(case: Case) -> Market:
    parts = [*series(case, "option", 1), *series(case, "future", 1)]
    symbol, price = await define(case, "volatility_trade", parts)
    return Market(symbol, price, (await option(case)).tick, {parts[0].symbol: 100, parts[1].symbol: -50})


async def initiate(case: Case, market: Market, quantity: int = LOTS, *, for_client: bool = True) -> list[Order]:
    """Request a cross in which a client buys from the house. With the house on both sides, the venue must refuse."""
    case.transcript.note("member", f"Request a cross of {quantity} {market.symbol} at {market.price}")
    terms = {"symbol": market.symbol, "quantity": quantity, "price": market.price}
    buyer = derivatives.client(case) if for_client else None
    deal = await case.trader.crosses.submit(**terms, auction=True, buyer=buyer, wait=case.timeout)
    message = await sent(case, INITIATE, cl_ord_id=deal.orders[0].cl_ord_id, **_terms(case, market, quantity))
    case.check("the account types", every(case, message, "accountType", "AccountCode")[0], 1 if for_client else 2)
    if case.protocol == "optiq-fix":
        case.check("the sides", message.all("Side"), ["1", "2"])
    return deal.orders


def _terms(case: Case, market: Market, quantity: int) -> dict[str, Any]:
    index = case.tap.reader.instruments[market.symbol].symbol_index
    units, price = in_units(case, quantity, market.symbol), on_wire(case, market.price, market.symbol)
    return {"index": index, "type": 2, "quantity": units, "price": price}


async def accepted(case: Case, orders: list[Order]) -> list[Order]:
    """Check each side's acknowledgement, which bears the ClOrdID of the whole cross."""
    shown = []
    for order in orders:
        ack = await received(case, ACCEPTED, cl_ord_id=orders[0].cl_ord_id, side=SIDES[order.side], order_id=PRESENT)
        name = f"{field(case, ack, 'order_id')}/{MECHANISM}"
        shown.append(await case.order_is(order, status="open", venue_order_id=name))
    return shown


async def rejected(case: Case, orders: list[Order]) -> None:
    refusal = await received(case, REJECTED, cl_ord_id=orders[0].cl_ord_id, error=AN_ERROR)
    for order in orders:
        await messages.shown_rejected(case, order, refusal)


async def respond(case: Case, market: Market, side: str, quantity: int, ticks: int) -> list[Order]:
    at = market._replace(price=market.price + ticks * market.tick)
    case.transcript.note("member", f"Respond to {side} {quantity} {market.symbol} at {at.price}")
    terms = {"symbol": market.symbol, "side": side, "quantity": quantity, "price": at.price}
    deal = await case.trader.crosses.respond(**terms, wait=case.timeout)
    await sent(case, RESPOND, cl_ord_id=deal.orders[0].cl_ord_id, side=SIDES[side], **_terms(case, at, quantity))
    return deal.orders


async def period_ends(case: Case) -> None:
    await case.idle(RESPONSE_PERIOD // SECOND, case.now())


async def filled(case: Case, market: Market, order: Order, quantity: int, ticks: int) -> None:
    """Check an order's next fill, on the wire with its legs, and in the gateway."""
    price, kind = market.price + ticks * market.tick, messages.report("Fill", {"eMM": MECHANISM}, "F", PRESENT)
    terms = {
        "last_quantity": in_units(case, quantity, market.symbol),
        "last_price": on_wire(case, price, market.symbol),
    }
    fill = await received(case, kind, where={"order_id": messages.order_id(order)}, **terms)
    units = [in_units(case, abs(lots) * quantity // 100, symbol) for symbol, lots in market.legs.items()]
    case.check("the legs' quantities", every(case, fill, "legLastQty", "LegLastQty"), units)

    async def booked() -> int:
        fills = await case.trader.fills(order_id=order.id, symbol=market.symbol)
        return sum((each.side, each.quantity, each.price) == (order.side, quantity, price) for each in fills)

    await case.eventually(f"fills of order {order.id} for {quantity} at {price} in the gateway", booked, 1)


async def remainder_removed(case: Case, order: Order, traded: int) -> None:
    await received(case, REMAINDER, where={"order_id": messages.order_id(order)})
    await messages.shown_ended(case, order, REMAINDER, filled=traded)


async def positions(case: Case, market: Market) -> list[int]:
    return [await case.position(symbol) for symbol in market.legs or [market.symbol]]


async def moved_by(case: Case, market: Market, before: list[int], bought: int) -> None:
    changes = [lots * bought // 100 for lots in market.legs.values()] or [bought]
    after = [held + change for held, change in zip(before, changes, strict=True)]
    await case.eventually("the positions", lambda: positions(case, market), after)


async def improved_cross(case: Case, market: Market) -> None:
    """Play a cross that a response improves.

    Another member offers 400 a tick lower, which our buyer takes first. Our seller is left with as many.
    """
    before = await positions(case, market)
    buy, sell = await accepted(case, await initiate(case, market))
    await case.feed.shows("cross_request", market.symbol)
    started = await case.feed.mark()
    better = market.price - market.tick
    await case.staff.ask(
        f"Respond as another member, to sell 400 {market.symbol} at {better}",
        lambda v: v.staff.respond_to_cross(at_venue(case, v, market.symbol), Side.SELL, 400, to_price(better)),
    )
    await case.feed.nothing(since=started, symbol=market.symbol)
    await period_ends(case)
    await filled(case, market, buy, 400, -1)
    await filled(case, market, buy, 600, 0)
    await filled(case, market, sell, 600, 0)
    await case.order_is(buy, status="filled", filled=LOTS)
    await remainder_removed(case, sell, 600)
    await case.feed.shows("cross_trade", market.symbol, quantity=400, price=better)
    await case.feed.shows("cross_trade", market.symbol, quantity=600, price=market.price)
    for symbol, lots in market.legs.items():
        await case.feed.shows("cross_leg_trade", symbol, quantity=abs(lots) * 6)
    await moved_by(case, market, before, 400)


async def others_request(case: Case, market: Market) -> None:
    await case.staff.ask(
        f"Request a cross as another member, of {LOTS} {market.symbol} at {market.price}",
        lambda venue: venue.staff.request_cross(at_venue(case, venue, market.symbol), LOTS, to_price(market.price)),
    )


async def improving_response(case: Case, market: Market) -> None:
    """Respond to another member's cross at a better price.

    The script, which is older than Optiq, has the response trade at the cross's price. It trades at its own.
    """
    before = await positions(case, market)
    await others_request(case, market)
    (better,) = await accepted(case, await respond(case, market, "buy", 500, 2))
    (worse,) = await accepted(case, await respond(case, market, "buy", 100, -2))
    await period_ends(case)
    await filled(case, market, better, 500, 2)
    await case.order_is(better, status="filled", filled=500)
    await remainder_removed(case, worse, 0)
    await case.feed.shows("cross_trade", market.symbol, quantity=500, price=market.price + 2 * market.tick)
    await moved_by(case, market, before, 500)


@scenario(DERIVATIVES, "7.19", MARKET)
async def request_for_cross(case: Case) -> None:
    await improved_cross(case, await option(case))


@scenario(RFC, "1.1", MARKET)
async def initiator(case: Case) -> None:
    market = await option(case)
    await improved_cross(case, market)
    await rejected(case, await initiate(case, market, 1))
    await rejected(case, await initiate(case, market, for_client=False))

    first = await accepted(case, await initiate(case, market))
    second = await accepted(case, await initiate(case, market))
    await case.feed.shows("cross_queued", market.symbol)
    await period_ends(case)
    for order in first:
        await filled(case, market, order, LOTS, 0)
    for order in second:
        await case.order_is(order, status="open", filled=0)
    await period_ends(case)
    for order in second:
        await filled(case, market, order, LOTS, 0)

    buy, sell = await accepted(case, await initiate(case, market))
    await case.cancel(buy, wait=False)
    await sent(case, messages.CANCEL, order_id=messages.order_id(buy), mechanism=MECHANISM)
    refusal = await received(case, messages.NOT_CANCELLED, error=AN_ERROR)
    await case.order_is(buy, status="open", remaining=LOTS, reason=messages.naming(field(case, refusal, "error")))
    await period_ends(case)
    for order in (buy, sell):
        await case.order_is(order, status="filled")


@scenario(RFC, "1.2", MARKET)
async def reactor(case: Case) -> None:
    market = await option(case)
    await improving_response(case, market)
    await rejected(case, await respond(case, market, "buy", 500, 0))

    await others_request(case, market)
    (withdrawn,) = await accepted(case, await respond(case, market, "buy", 500, 0))
    await messages.cancelled(case, withdrawn, mechanism=MECHANISM)

    (level,) = await accepted(case, await respond(case, market, "buy", LOTS, 0))
    await case.amend(level, wait=False, quantity=500)
    await sent(case, messages.REPLACE, order_id=messages.order_id(level), quantity=in_units(case, 500, market.symbol))
    refusal = await received(case, messages.NOT_AMENDED, error=AN_ERROR)
    reason = messages.naming(field(case, refusal, "error"))
    await case.order_is(level, status="open", quantity=LOTS, remaining=LOTS, pending=None, reason=reason)
    await period_ends(case)
    # At the cross's own price a response gets only a share, which the venue sets.
    share = await received(
        case,
        messages.PART_FILLED,
        order_id=messages.order_id(level),
        last_price=on_wire(case, market.price, market.symbol),
    )
    await remainder_removed(case, level, int(field(case, share, "last_quantity")) // in_units(case, 1, market.symbol))


def _on(opening: Opening, play: Callable[[Case, Market], Awaitable[None]]) -> Callable[[Case], Any]:
    async def played(case: Case) -> None:
        await play(case, await opening(case))

    return played


scenario(RFC, "1.3", MARKET)(_on(option_spread, improved_cross))
scenario(RFC, "1.4", MARKET)(_on(option_spread, improving_response))
scenario(RFC, "1.5", MARKET)(_on(delta_neutral, improved_cross))
scenario(RFC, "1.6", MARKET)(_on(delta_neutral, improving_response))
