"""SOLA's scripts: crosses, committed orders and the price improvement period (CPI)."""

from typing import Any, Final

from oms.certify.harness.expectation import PRESENT, containing
from oms.certify.harness.staff import simulator_order
from oms.certify.harness.wire import Fields
from oms.certify.sola.driver import OrderDriver, TrackedOrder
from oms.certify.sola.protocols import LSEG, sola
from oms.certify.sola.scenarios.strategies import SpreadDriver, two_series
from oms.model import Order
from oms_adapters.units import SECOND
from oms_simulator.sola.crosses import BLOCK_SIZE, PERIOD

VENUES_FIRM: Final = "0201"
"""The firm that the venue's staff play in both scripts."""
CPI: Final = "the fields of Advertisement (7), and the length and rules of a price improvement period"
PERIOD_SECONDS: Final = PERIOD // SECOND

_DEFERRED: Final[dict[str, Any]] = {"fix": {1390: 2}, "sail": {"deferred_publication": "D"}}


def _track(order: Order, request: Any) -> TrackedOrder:
    return TrackedOrder(order, order.side, order.quantity, order.price, request, [order.cl_ord_id or ""])


async def _makes_a_spread(driver: OrderDriver, bid: str = "2.00", ask: str = "3.00") -> None:
    await driver.market()
    await driver.rest("buy", 100, bid)
    await driver.rest("sell", 100, ask)


async def _cross(
    driver: OrderDriver, quantity: int, at: str, *, auction: bool = False, deferred: bool = False
) -> list[TrackedOrder]:
    case, price, series = driver.case, driver.price(at), driver.case.instrument()
    case.transcript.note("member", f"Cross {quantity} {case.symbol} at {price}: a client buys from the house")
    account = case.settings.defaults.account
    buyer, seller = (
        {"account": account or kind.upper(), "clearing": {"account_type": kind, "hedge": hedge, "text": kind}}
        for kind, hedge in (("client", True), ("house", False))
    )
    deal = await case.trader.crosses.submit(
        symbol=case.symbol, quantity=quantity, price=price, buyer=buyer, seller=seller,
        auction=auction, deferred=deferred, wait=case.timeout,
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
        for order in deal.orders:
            await case.events.shows("order", order_id=order.id, cause="accepted")
    return [_track(order, request) for order in deal.orders]


async def _trades(
    driver: OrderDriver, sides: list[TrackedOrder], at: str, indicator: str, *, deferred: bool = False
) -> None:
    fix: Fields = {9459: indicator} | (_DEFERRED["fix"] if deferred else {})
    sail: Fields = {"special_trade_indicator": indicator} | (_DEFERRED["sail"] if deferred else {})
    for side in sides:
        # A cross has no acceptance, so its fill is the first to give its id.
        unnamed = side.order_id is None
        more = ({37: PRESENT}, {"reference_id": PRESENT}) if unnamed else ({}, {})
        await driver.filled(side, side.quantity, at, left=0, fix={**fix, **more[0]}, sail={**sail, **more[1]})
        await driver.stands(side, "filled", 0)
    await driver.published((driver.case.symbol, sides[0].quantity, driver.price(at)), deferred=deferred)


@sola(fix="ORD-14", middle="2.50")
async def a_cross_inside_the_spread_trades(driver: OrderDriver) -> None:
    await driver.market((100, "2.00"), (100, "3.00"))
    await _trades(driver, await _cross(driver, 20, "2.50"), "2.50", "D")


@sola(fix="ORD-15", middle="2.50")
async def a_cross_outside_the_spread_is_refused(driver: OrderDriver) -> None:
    await driver.market((100, "2.00"), (100, "3.00"))
    before = await driver.case.feed.mark()
    sides = await _cross(driver, 20, "3.50")
    await driver.report(sides[0], "8", {150: 8, 39: 8, 58: PRESENT})
    for side in sides:
        await driver.stands(side, "rejected", 0, reason=containing("spread"))
    await driver.case.feed.nothing(since=before)


@sola(sail="ORD-24", middle="2.50")
async def a_block_is_crossed(driver: OrderDriver) -> None:
    await _makes_a_spread(driver)
    await _trades(driver, await _cross(driver, 2 * BLOCK_SIZE, "2.50"), "2.50", "B")


@sola(fix="ORD-22", sail="ORD-25", middle="2.50", sail_settings=LSEG)
async def a_cross_is_published_late(driver: OrderDriver) -> None:
    await _makes_a_spread(driver)
    await _trades(driver, await _cross(driver, 2 * BLOCK_SIZE, "2.50", deferred=True), "2.50", "B", deferred=True)


@sola(fix="TRD-05", sail="TRD-05", middle="2.50", sail_settings=LSEG)
async def crosses_wait_for_the_venues_approval(driver: OrderDriver) -> None:
    case, sail = driver.case, driver.case.protocol == "sola-sail"
    await driver.staff.ask(
        f"Put {case.symbol} under manual trade acceptance", lambda venue: venue.staff.sola.require_approval(case.symbol)
    )
    await _makes_a_spread(driver)
    crosses = []
    for _ in range(2):
        crosses.append(await _cross(driver, 20, "2.50"))
        await _trades(driver, crosses[-1], "2.50", "C" if sail else "D")
    await driver.staff.ask(
        "Accept both trades",
        lambda venue: [venue.staff.sola.approve(t) for t in venue.truth(case.session_name).trades[-2:]],  # type: ignore[func-returns-value]
    )
    for side in (side for sides in crosses for side in sides):
        if sail:
            await driver.report(
                side, "NT", {"proposal_status": "A", "trade_number": side.executions[0]["trade_number"]}
            )
        await driver.stands(side, "filled", 0)  # The second notice of a trade books nothing.


async def _commit(
    driver: OrderDriver, side: str, quantity: int, firm: str | None, *, auction: bool = False, deferred: bool = False
) -> TrackedOrder:
    case, price = driver.case, driver.price("2.50")
    case.transcript.note("member", f"Commit to {side} {quantity} {case.symbol} at {price} with {firm or 'nobody'}")
    deal = await case.trader.crosses.commit(
        symbol=case.symbol, side=side, quantity=quantity, price=price, counterparty=firm,
        auction=auction, deferred=deferred, wait=case.timeout,
    )  # fmt: skip
    (order,) = deal.orders
    if case.protocol == "sola-fix":
        terms = {11: order.cl_ord_id, 40: "R" if auction else "C", 38: quantity, 44: price, 337: firm}
        return _track(order, await case.sent("D", terms | {1390: 2 if deferred else None}))
    fields = {"price_type": "C", "quantity": quantity, "price": price, "executing_participant": firm}
    return _track(order, await case.sent("OE", fields | (_DEFERRED["sail"] if deferred else {})))


async def _mirror(driver: OrderDriver, order: Order, *, auction: bool = False) -> None:
    await driver.staff.ask(
        f"As firm {VENUES_FIRM}, enter the other side of committed order {order.venue_order_id}",
        lambda venue: venue.staff.sola.mirror(simulator_order(venue, order), auction=auction),
    )


async def _commits_with_itself(driver: OrderDriver, quantity: int, indicator: str, *, deferred: bool) -> None:
    firm, sides = driver.case.settings.sender_comp_id, []
    await driver.market((100, "2.00"), (100, "3.00"))
    before = await driver.case.feed.mark()
    for side in ("buy", "sell"):
        sides.append(await _commit(driver, side, quantity, firm, deferred=deferred))
        await driver.accepted(sides[-1], fix={337: firm, 1390: 2 if deferred else None})
        if side == "buy":
            await driver.stands(sides[0], "open", quantity)
            await driver.case.feed.nothing(since=before)
    await _trades(driver, sides, "2.50", indicator, deferred=deferred)


@sola(fix="ORD-16", middle="2.50")
async def two_committed_orders_match(driver: OrderDriver) -> None:
    await _commits_with_itself(driver, 20, "T", deferred=False)


@sola(fix="ORD-23", middle="2.50")
async def a_committed_trade_is_published_late(driver: OrderDriver) -> None:
    await _commits_with_itself(driver, 2 * BLOCK_SIZE, "K", deferred=True)


@sola(fix="ORD-17", middle="2.50")
async def a_committed_order_needs_a_counterparty(driver: OrderDriver) -> None:
    await driver.market((100, "2.00"), (100, "3.00"))
    before = await driver.case.feed.mark()
    order = await _commit(driver, "buy", 20, None)
    await driver.report(order, "8", {150: 8, 39: 8, 58: PRESENT})
    await driver.stands(order, "rejected", 0, reason=containing("firm"))
    await driver.case.feed.nothing(since=before)


async def _commits_a_block(driver: OrderDriver, *, deferred: bool) -> None:
    await _makes_a_spread(driver)
    order = await _commit(driver, "buy", 2 * BLOCK_SIZE, VENUES_FIRM, deferred=deferred)
    await driver.accepted(order, sail=_DEFERRED["sail"] if deferred else None)
    await driver.stands(order, "open", order.quantity)
    await _mirror(driver, order.order)
    await _trades(driver, [order], "2.50", "K", deferred=deferred)


@sola(sail="ORD-26", middle="2.50")
async def a_block_is_committed_with_another_firm(driver: OrderDriver) -> None:
    await _commits_a_block(driver, deferred=False)


@sola(sail="ORD-27", middle="2.50", sail_settings=LSEG)
async def a_committed_block_is_published_late(driver: OrderDriver) -> None:
    await _commits_a_block(driver, deferred=True)


@sola(fix="ORD-18", **two_series())
async def a_new_strategy_is_committed(driver: OrderDriver) -> None:
    case, spread = driver.case, SpreadDriver(driver)
    for n, prices in enumerate((("3.00", "3.50"), ("0.80", "1.30"))):
        await driver.staff.clear(spread.legs[n].symbol)
        for side, at in zip(("buy", "sell"), prices, strict=True):
            resting = await case.submit(side, 100, spread.leg_price(n, at), symbol=spread.legs[n].symbol)
            await case.sent("D", {11: resting.cl_ord_id, 38: 100, 44: resting.price})
            await case.order_is(resting, status="open")
            await case.feed.quoted(side, spread.leg_price(n, at), spread.legs[n].symbol)
    await spread.create()
    before, price = await spread.positions(), spread.price("2.20")
    case.transcript.note("member", f"Commit to buy 20 {spread.symbol} at {price} with {VENUES_FIRM}")
    deal = await case.trader.crosses.commit(
        symbol=spread.symbol, side="buy", quantity=20, price=price, counterparty=VENUES_FIRM, wait=case.timeout
    )
    await case.sent("D", spread.names | {40: "C", 337: VENUES_FIRM, 38: 20, 44: price})
    await case.received("8", spread.names | {150: 0, 39: 0, 337: VENUES_FIRM})
    await _mirror(driver, deal.orders[0])
    for leg in await spread.filled(deal.orders[0], price):
        case.verify(leg, {9459: "T"})
    await spread.moved(before, 20)
    await case.feed.shows("cross_trade", spread.symbol, quantity=20, price=price)


async def _parked(driver: OrderDriver, sides: list[TrackedOrder]) -> None:
    for side in sides:
        await driver.accepted(side, fix={150: PRESENT, 39: "A"})
        await driver.stands(side, "open", side.quantity)


async def _period_starts(driver: OrderDriver, side: TrackedOrder) -> None:
    case = driver.case
    await case.received("7", {55: case.instrument().root, 60: PRESENT})
    await driver.signalled("cross", symbol=case.symbol, quantity=side.quantity, price=side.price)


async def _period_ends(driver: OrderDriver, sides: list[TrackedOrder], at: str) -> None:
    await driver.case.idle(PERIOD_SECONDS, since=driver.case.now())
    for side in sides:
        await driver.accepted(side)
    await _trades(driver, sides, at, "x")


@sola(fix="ORD-24", middle="2.50", provisional=CPI)
async def a_committed_order_is_parked_and_then_trades(driver: OrderDriver) -> None:
    await _makes_a_spread(driver)
    order = await _commit(driver, "sell", 20, VENUES_FIRM, auction=True)
    await _parked(driver, [order])
    await _mirror(driver, order.order, auction=True)
    await _period_starts(driver, order)
    await _period_ends(driver, [order], "2.50")


async def _parks_a_cross(driver: OrderDriver) -> list[TrackedOrder]:
    await _makes_a_spread(driver, "2.00", "2.50")
    sides = await _cross(driver, 20, "2.25", auction=True)
    await _parked(driver, sides)
    await _period_starts(driver, sides[0])
    return sides


@sola(fix="ORD-25", provisional=CPI)
async def a_cross_is_parked_and_then_trades(driver: OrderDriver) -> None:
    await _period_ends(driver, await _parks_a_cross(driver), "2.25")


@sola(fix="ORD-26", provisional=CPI)
async def a_better_offer_trades_during_the_period(driver: OrderDriver) -> None:
    case, (buyer, seller), price = driver.case, await _parks_a_cross(driver), driver.price("2.20")
    case.transcript.note("member", f"Offer 20 {case.symbol} at {price} to the parked cross")
    deal = await case.trader.crosses.respond(symbol=case.symbol, side="sell", quantity=20, price=price)
    better = _track(deal.orders[0], await case.sent("D", {40: "R", 54: 2, 38: 20, 44: price, 337: None}))
    for side in (better, buyer):
        await driver.accepted(side)
    await _trades(driver, [better, buyer], "2.20", "c")
    await case.idle(PERIOD_SECONDS, since=case.now())
    await driver.removed(seller, fix="4")
    await driver.stands(seller, "cancelled", 0)
