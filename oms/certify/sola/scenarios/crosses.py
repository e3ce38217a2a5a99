"""SOLA's scripts: crosses, committed orders and the price improvement period (CPI)."""

from typing import Any, Final

from oms.certify.harness.expectation import PRESENT, containing
from oms.certify.harness.staff import held
from oms.certify.harness.wire import Fields
from oms.certify.sola.driver import Desk, Ticket
from oms.certify.sola.protocols import LSEG, sola
from oms.certify.sola.scenarios.strategies import Spread, two_series
from oms.model import Order
from oms_adapters.units import SECOND
from oms_simulator.sola.crosses import BLOCK_SIZE, PERIOD

VENUES_FIRM: Final = "0201"
"""The firm that the venue's staff play in both scripts."""
CPI: Final = "the fields of Advertisement (7), and the length and rules of a price improvement period"
PERIOD_SECONDS: Final = PERIOD // SECOND

_DEFERRED: Final[dict[str, Any]] = {"fix": {1390: 2}, "sail": {"deferred_publication": "D"}}


def _ticket(order: Order, request: Any) -> Ticket:
    return Ticket(order, order.side, order.quantity, order.price, request, [order.cl_ord_id or ""])


async def _makes_a_spread(desk: Desk, bid: str = "2.00", ask: str = "3.00") -> None:
    await desk.market()
    await desk.rest("buy", 100, bid)
    await desk.rest("sell", 100, ask)


async def _cross(desk: Desk, quantity: int, at: str, *, auction: bool = False, deferred: bool = False) -> list[Ticket]:
    case, price, series = desk.case, desk.price(at), desk.case.instrument()
    case.transcript.note("member", f"Cross {quantity} {case.symbol} at {price}: a client buys from the house")
    account = case.settings.defaults.account
    buyer, seller = (
        {"account": account or kind.upper(), "clearing": {"account_type": kind, "hedge": hedge, "text": kind}}
        for kind, hedge in (("client", True), ("house", False))
    )
    deal = await case.trader.crosses.submit(
        symbol=case.symbol, quantity=quantity, price=price, buyer=buyer, seller=seller,
        auction=auction, deferred=deferred, wait=case.patience,
    )  # fmt: skip
    ids, accounts = [order.cl_ord_id for order in deal.orders], [buyer["account"], seller["account"]]
    if case.protocol == "sola-fix":
        terms = {55: series.root, 38: quantity, 44: price, 40: "R" if auction else None}
        request = await case.sent("s", terms | {1390: 2 if deferred else None})
        sides = {552: "2", 54: "12", 11: ids, 1: accounts, 8001: "HS", 58: ["client", "house"], 47: "CF"}
        for tag, values in sides.items():
            case.check(f"the values of tag {tag}", request.all(tag), list(values))
        case.check("sides with OpenClose", len(request.all(77)), 2)
    else:
        parties = {"buy_account_type": 1, "buy_hedge_spec": "H", "sell_account_type": 2, "sell_hedge_spec": "S"}
        memos = {"buy_memo": f"{ids[0]}#client", "sell_memo": f"{ids[1]}#house"}
        trade = {"instrument": series.instrument_id, "quantity": quantity, "price": price}
        request = await case.sent("OX", parties | memos | trade | (_DEFERRED["sail"] if deferred else {}))
        await case.received("KO", user_sequence_id=request["user_sequence_id"], original_message_type="OX")
    return [_ticket(order, request) for order in deal.orders]


async def _trades(desk: Desk, sides: list[Ticket], at: str, indicator: str, *, deferred: bool = False) -> None:
    fix: Fields = {9459: indicator} | (_DEFERRED["fix"] if deferred else {})
    sail: Fields = {"special_trade_indicator": indicator} | (_DEFERRED["sail"] if deferred else {})
    for side in sides:
        # A cross has no acceptance, so its fill is the first to give its id.
        unnamed = side.order_id is None
        more = ({37: PRESENT}, {"reference_id": PRESENT}) if unnamed else ({}, {})
        await desk.filled(side, side.quantity, at, left=0, fix={**fix, **more[0]}, sail={**sail, **more[1]})
        await desk.stands(side, "filled", 0)
    await desk.published((desk.case.symbol, sides[0].quantity, desk.price(at)), deferred=deferred)


@sola(fix="ORD-14", middle="2.50")
async def a_cross_inside_the_spread_trades(desk: Desk) -> None:
    await desk.market((100, "2.00"), (100, "3.00"))
    await _trades(desk, await _cross(desk, 20, "2.50"), "2.50", "D")


@sola(fix="ORD-15", middle="2.50")
async def a_cross_outside_the_spread_is_refused(desk: Desk) -> None:
    await desk.market((100, "2.00"), (100, "3.00"))
    before = await desk.case.feed.mark()
    sides = await _cross(desk, 20, "3.50")
    await desk.report(sides[0], "8", {150: 8, 39: 8, 58: PRESENT})
    for side in sides:
        await desk.stands(side, "rejected", 0, reason=containing("spread"))
    await desk.case.feed.nothing(since=before)


@sola(sail="ORD-24", middle="2.50")
async def a_block_is_crossed(desk: Desk) -> None:
    await _makes_a_spread(desk)
    await _trades(desk, await _cross(desk, 2 * BLOCK_SIZE, "2.50"), "2.50", "B")


@sola(fix="ORD-22", sail="ORD-25", middle="2.50", sail_settings=LSEG)
async def a_cross_is_published_late(desk: Desk) -> None:
    await _makes_a_spread(desk)
    await _trades(desk, await _cross(desk, 2 * BLOCK_SIZE, "2.50", deferred=True), "2.50", "B", deferred=True)


@sola(fix="TRD-05", sail="TRD-05", middle="2.50", sail_settings=LSEG)
async def crosses_wait_for_the_venues_approval(desk: Desk) -> None:
    case, sail = desk.case, desk.case.protocol == "sola-sail"
    await desk.staff.ask(
        f"Put {case.symbol} under manual trade acceptance", lambda venue: venue.staff.sola.require_approval(case.symbol)
    )
    await _makes_a_spread(desk)
    crosses = []
    for _ in range(2):
        crosses.append(await _cross(desk, 20, "2.50"))
        await _trades(desk, crosses[-1], "2.50", "C" if sail else "D")
    await desk.staff.ask(
        "Accept both trades",
        lambda venue: [venue.staff.sola.approve(t) for t in venue.truth(case.session).trades[-2:]],  # type: ignore[func-returns-value]
    )
    for side in (side for sides in crosses for side in sides):
        if sail:
            await desk.report(side, "NT", {"proposal_status": "A", "trade_number": side.executions[0]["trade_number"]})
        await desk.stands(side, "filled", 0)  # The second notice of a trade books nothing.


async def _commit(
    desk: Desk, side: str, quantity: int, firm: str | None, *, auction: bool = False, deferred: bool = False
) -> Ticket:
    case, price = desk.case, desk.price("2.50")
    case.transcript.note("member", f"Commit to {side} {quantity} {case.symbol} at {price} with {firm or 'nobody'}")
    deal = await case.trader.crosses.commit(
        symbol=case.symbol, side=side, quantity=quantity, price=price, counterparty=firm,
        auction=auction, deferred=deferred, wait=case.patience,
    )  # fmt: skip
    (order,) = deal.orders
    if case.protocol == "sola-fix":
        terms = {11: order.cl_ord_id, 40: "R" if auction else "C", 38: quantity, 44: price, 337: firm}
        return _ticket(order, await case.sent("D", terms | {1390: 2 if deferred else None}))
    fields = {"price_type": "C", "quantity": quantity, "price": price, "executing_participant": firm}
    return _ticket(order, await case.sent("OE", fields | (_DEFERRED["sail"] if deferred else {})))


async def _mirror(desk: Desk, order: Order, *, auction: bool = False) -> None:
    await desk.staff.ask(
        f"As firm {VENUES_FIRM}, enter the other side of committed order {order.venue_order_id}",
        lambda venue: venue.staff.sola.mirror(held(venue, order), auction=auction),
    )


async def _commits_with_itself(desk: Desk, quantity: int, indicator: str, *, deferred: bool) -> None:
    firm, sides = desk.case.settings.sender_comp_id, []
    await desk.market((100, "2.00"), (100, "3.00"))
    before = await desk.case.feed.mark()
    for side in ("buy", "sell"):
        sides.append(await _commit(desk, side, quantity, firm, deferred=deferred))
        await desk.accepted(sides[-1], fix={337: firm, 1390: 2 if deferred else None})
        if side == "buy":
            await desk.stands(sides[0], "open", quantity)
            await desk.case.feed.nothing(since=before)
    await _trades(desk, sides, "2.50", indicator, deferred=deferred)


@sola(fix="ORD-16", middle="2.50")
async def two_committed_orders_match(desk: Desk) -> None:
    await _commits_with_itself(desk, 20, "T", deferred=False)


@sola(fix="ORD-23", middle="2.50")
async def a_committed_trade_is_published_late(desk: Desk) -> None:
    await _commits_with_itself(desk, 2 * BLOCK_SIZE, "K", deferred=True)


@sola(fix="ORD-17", middle="2.50")
async def a_committed_order_needs_a_counterparty(desk: Desk) -> None:
    await desk.market((100, "2.00"), (100, "3.00"))
    before = await desk.case.feed.mark()
    order = await _commit(desk, "buy", 20, None)
    await desk.report(order, "8", {150: 8, 39: 8, 58: PRESENT})
    await desk.stands(order, "rejected", 0, reason=containing("firm"))
    await desk.case.feed.nothing(since=before)


async def _commits_a_block(desk: Desk, *, deferred: bool) -> None:
    await _makes_a_spread(desk)
    order = await _commit(desk, "buy", 2 * BLOCK_SIZE, VENUES_FIRM, deferred=deferred)
    await desk.accepted(order, sail=_DEFERRED["sail"] if deferred else None)
    await desk.stands(order, "open", order.quantity)
    await _mirror(desk, order.order)
    await _trades(desk, [order], "2.50", "K", deferred=deferred)


@sola(sail="ORD-26", middle="2.50")
async def a_block_is_committed_with_another_firm(desk: Desk) -> None:
    await _commits_a_block(desk, deferred=False)


@sola(sail="ORD-27", middle="2.50", sail_settings=LSEG)
async def a_committed_block_is_published_late(desk: Desk) -> None:
    await _commits_a_block(desk, deferred=True)


@sola(fix="ORD-18", **two_series())
async def a_new_strategy_is_committed(desk: Desk) -> None:
    case, spread = desk.case, Spread(desk)
    for n, prices in enumerate((("3.00", "3.50"), ("0.80", "1.30"))):
        await desk.staff.clear(spread.legs[n].symbol)
        for side, at in zip(("buy", "sell"), prices, strict=True):
            resting = await case.submit(side, 100, spread.leg_price(n, at), symbol=spread.legs[n].symbol)
            await case.order_is(resting, status="open")
            await case.feed.quoted(side, spread.leg_price(n, at), spread.legs[n].symbol)
    await spread.create()
    before, price = await spread.positions(), spread.price("2.20")
    case.transcript.note("member", f"Commit to buy 20 {spread.symbol} at {price} with {VENUES_FIRM}")
    deal = await case.trader.crosses.commit(
        symbol=spread.symbol, side="buy", quantity=20, price=price, counterparty=VENUES_FIRM, wait=case.patience
    )
    await case.sent("D", spread.names | {40: "C", 337: VENUES_FIRM, 38: 20, 44: price})
    await case.received("8", spread.names | {150: 0, 39: 0, 337: VENUES_FIRM})
    await _mirror(desk, deal.orders[0])
    for leg in await spread.filled(deal.orders[0], price):
        case.verify(leg, {9459: "T"})
    await spread.moved(before, 20)
    await case.feed.shows("cross_trade", spread.symbol, quantity=20, price=price)


async def _parked(desk: Desk, sides: list[Ticket]) -> None:
    for side in sides:
        await desk.accepted(side, fix={150: PRESENT, 39: "A"})
        await desk.stands(side, "open", side.quantity)


async def _period_starts(desk: Desk) -> None:
    case = desk.case
    await case.received("7", {55: case.instrument().root, 60: PRESENT})

    async def announced() -> object:
        return [(each.details or {})["symbol"] for each in await case.trader.signals(kind="cross")]

    await case.eventually("the auctions that the gateway knows of", announced, containing(case.symbol))


async def _period_ends(desk: Desk, sides: list[Ticket], at: str) -> None:
    await desk.case.idle(PERIOD_SECONDS, since=desk.case.now())
    for side in sides:
        await desk.accepted(side)
    await _trades(desk, sides, at, "x")


@sola(fix="ORD-24", middle="2.50", provisional=CPI)
async def a_committed_order_is_parked_and_then_trades(desk: Desk) -> None:
    await _makes_a_spread(desk)
    order = await _commit(desk, "sell", 20, VENUES_FIRM, auction=True)
    await _parked(desk, [order])
    await _mirror(desk, order.order, auction=True)
    await _period_starts(desk)
    await _period_ends(desk, [order], "2.50")


async def _parks_a_cross(desk: Desk) -> list[Ticket]:
    await _makes_a_spread(desk, "2.00", "2.50")
    sides = await _cross(desk, 20, "2.25", auction=True)
    await _parked(desk, sides)
    await _period_starts(desk)
    return sides


@sola(fix="ORD-25", provisional=CPI)
async def a_cross_is_parked_and_then_trades(desk: Desk) -> None:
    await _period_ends(desk, await _parks_a_cross(desk), "2.25")


@sola(fix="ORD-26", provisional=CPI)
async def a_better_offer_trades_during_the_period(desk: Desk) -> None:
    case, (buyer, seller), price = desk.case, await _parks_a_cross(desk), desk.price("2.20")
    case.transcript.note("member", f"Offer 20 {case.symbol} at {price} to the parked cross")
    deal = await case.trader.crosses.respond(symbol=case.symbol, side="sell", quantity=20, price=price)
    better = _ticket(deal.orders[0], await case.sent("D", {40: "R", 54: 2, 38: 20, 44: price, 337: None}))
    for side in (better, buyer):
        await desk.accepted(side)
    await _trades(desk, [better, buyer], "2.20", "c")
    await case.idle(PERIOD_SECONDS, since=case.now())
    await desk.removed(seller, fix="4")
    await desk.stands(seller, "cancelled", 0)
