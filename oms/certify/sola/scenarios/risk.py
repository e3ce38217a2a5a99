"""SOLA's SAIL script: circuit breakers, and a risk manager's limits and kill switch."""

from typing import Any, Final

from oms.certify.harness.case import Case, CaseSession
from oms.certify.harness.expectation import Failed, Predicate, at_least, containing
from oms.certify.harness.wire import Direction
from oms.certify.sola.driver import OrderDriver, TrackedOrder
from oms.certify.sola.protocols import LSEG, sola
from oms.errors import Denied
from oms_adapters.sola.sail.settings import FIRM_SIZE
from oms_simulator.engine.model import Authority, Limits

SUSPENSION_SECONDS: Final = 60
BREAKER: Final[dict[str, Any]] = {
    "middle": "10.00",
    "sail_settings": LSEG,  # Montréal has no instrument state S.
    "limits": {"max_static_deviation_percent": "500", "max_dynamic_deviation_percent": "500"},
    "provisional": "the width of the circuit breaker's bands",
}


async def _is_denied(driver: OrderDriver, at: str, code: str) -> None:
    """Check that the gateway itself stops an order that the venue would refuse."""
    sent = len(driver.session.messages(Direction.SENT, "OE"))
    try:
        await driver.case.submit("buy", 1, driver.price(at))
    except Denied as denial:
        driver.case.check("the gateway's denial", denial.code, code)
        driver.case.check("orders sent meanwhile", len(driver.session.messages(Direction.SENT, "OE")) - sent, 0)
    else:
        raise Failed(f"expected the gateway to deny an order as {code}, and it sent it")


async def _takes_orders(case: Case, order: dict[str, object], expected: bool) -> None:
    async def passes() -> object:
        return (await case.trader.request("POST", "/v1/dry-run", order))["passes"]

    await case.eventually("whether the gateway would take an order", passes, expected)


async def _trips_the_breaker(driver: OrderDriver, resting: TrackedOrder, order: TrackedOrder, before: int) -> None:
    case, series = driver.case, driver.case.instrument()
    named = {"group": series.group_id, "instrument": series.instrument_id}
    probe: dict[str, object] = {"symbol": case.symbol, "side": "buy", "quantity": 1, "price": str(driver.price("9.00"))}
    await driver.eliminated(order, sail="C")
    await case.received("NI", named, instrument_state="S")
    await case.feed.stands("status", state="halted")
    await case.feed.nothing("any_trade", since=before)
    suspended = case.now()
    await driver.stands(order, "cancelled", 0)
    await _takes_orders(case, probe, False)
    await case.idle(SUSPENSION_SECONDS // 2, since=suspended)
    await _is_denied(driver, "9.00", "instrument_closed")
    await case.idle(SUSPENSION_SECONDS, since=suspended)
    await case.received("NI", named, instrument_state="N")
    await case.feed.stands("status", state="continuous")
    await _takes_orders(case, probe, True)
    await driver.stands(resting, "open", resting.quantity)
    await driver.staff.lift_collars(case.symbol)


@sola(sail="ORD-17", **BREAKER)
async def a_trade_beyond_the_y_limit_suspends_the_instrument(driver: OrderDriver) -> None:
    await driver.market()
    await driver.staff.set_collars(driver.case.symbol, driver.price("5.00"), driver.price("25.00"))
    offer = await driver.rest("sell", 10, "30.00")
    order = await driver.enter("buy", 10, None, type="market_to_limit", sail={"price_type": "M"})
    await _trips_the_breaker(driver, offer, order, 0)


@sola(sail="ORD-18", **BREAKER)
async def a_trade_beyond_the_z_limit_suspends_the_instrument(driver: OrderDriver) -> None:
    await driver.market(last="10.00")
    await driver.staff.set_collars(driver.case.symbol, driver.price("5.00"), driver.price("15.00"))
    bid = await driver.rest("buy", 100, "20.00")
    before = await driver.case.feed.mark()
    await _trips_the_breaker(driver, bid, await driver.enter("sell", 100, "20.00"), before)


async def _is_refused(driver: OrderDriver, order: TrackedOrder, code: object) -> None:
    error = await driver.session.received("ER", user_sequence_id=order.request["user_sequence_id"], error_code=code)
    await driver.stands(order, "rejected", 0, reason=containing(f"SOLA error {error['error_code']}"))


async def _command(session: CaseSession, action: str, **fields: object) -> None:
    session.transcript.note("member", f"The risk manager sends {action} on session {session.session_name}")
    body = {"action": action, "reason": "certification", **fields}
    await session.risk.request("POST", f"/v1/sessions/{session.session_name}/venue-risk", body)


async def _goes_flat(driver: OrderDriver, at: str) -> None:
    """Close the position. The venue's limits count the whole day's trades, and so those of the cases before."""
    positions = [each for each in await driver.case.risk.positions() if each.symbol == driver.case.symbol]
    if net := sum(each.bought - each.sold for each in positions):
        await driver.market()
        order = await driver.rest("sell" if net > 0 else "buy", abs(net), at)
        await driver.staff.fill(order.order, abs(net))
        await driver.case.order_is(order.order, status="filled")


@sola(sail="PTV-01", middle="101.50", sail_settings=LSEG)
async def an_order_beyond_an_exposure_limit_is_refused(driver: OrderDriver) -> None:
    case = driver.case
    await _goes_flat(driver, "101.50")
    await driver.market((10, "101.00"), (10, "102.00"))
    await driver.rest("sell", 40, "101.90")
    await driver.staff.ask(
        f"Limit the firm's short exposure in {case.symbol} to what it is now",
        lambda venue: venue.staff.set_limits(
            venue.staff.scope(case.session_name, symbol=case.symbol), Limits(max_exposed_short=40)
        ),
    )
    before = await case.feed.mark()
    order = await driver.enter("sell", 40, "101.10", account="123A", sail={"clearing_instruction": "123A"})
    await _is_refused(driver, order, at_least(1))  # The script gives no code for this side.
    await case.feed.nothing(since=before)  # The script expects a quote, but a refused order changes none.
    await driver.staff.ask(
        "Remove that limit",
        lambda venue: venue.staff.set_limits(venue.staff.scope(case.session_name, symbol=case.symbol), None),
    )


@sola(sail="PTV-02", sail_settings=LSEG, sessions={"manager": {"user_id": "RISK0001", "trader_id": "0123RM01"}})
async def a_risk_managers_kill_switch_removes_orders_and_blocks_the_session(driver: OrderDriver) -> None:
    case, manager, trader_id = driver.case, driver.case.sessions["manager"], driver.session.settings.trader_id

    async def blocks() -> str:
        kills = (await case.risk.request("GET", "/v1/kills"))["items"]
        return ", ".join(f"{kill['scope']} by {kill['mode']}" for kill in kills) or "none"

    await driver.market()
    orders = [await driver.rest("buy", 10, "2.20"), await driver.rest("sell", 10, "2.30")]
    await _command(manager, "kill", trader_id=trader_id)
    await manager.sent("RT", firm=trader_id[:FIRM_SIZE], trader=trader_id[FIRM_SIZE:])
    for order in orders:
        await driver.removed(order, sail="F")
        await driver.stands(order, "cancelled", 0)
    await case.eventually("the gateway's blocks", blocks, f"session:{case.session_name} by venue")
    await _is_denied(driver, "2.20", "venue_suspended")

    await driver.staff.ask(
        f"Reinstate trader {trader_id}",
        lambda venue: venue.staff.reinstate(
            venue.staff.scope(case.session_name, trader_id=trader_id), by=Authority.RISK_MANAGER
        ),
    )
    case.transcript.note("member", "A risk user lifts the block")
    await case.risk.request("DELETE", f"/v1/sessions/{case.session_name}/venue-blocks")
    await case.eventually("the gateway's blocks", blocks, "none")
    await driver.rest("buy", 10, "2.20")


async def _warns(case: Case, limit: str) -> None:
    """Check that the gateway passes on the venue's notice that a limit is used up."""
    words = f"a notice that {limit} is at the limit"
    await case.events.shows("notice", text=Predicate(words, lambda text: limit in text and "at the limit" in text))


@sola(sail="PTV-03", sail_settings=LSEG)
async def risk_limits_are_set_reached_and_exceeded(driver: OrderDriver) -> None:
    case, series, trader_id = driver.case, driver.case.instrument(), driver.session.settings.trader_id
    limits = {"max_traded_long": 5, "max_exposed_long": 25}
    await _goes_flat(driver, "2.25")
    await driver.market((10, "2.00"), (10, "2.50"))
    await _command(case, "set_limits", trader_id=trader_id, symbol=case.symbol, **limits)
    managed = {"firm": trader_id[:FIRM_SIZE], "trader": trader_id[FIRM_SIZE:], "number_of_limit_blocks": 1}
    request = await case.sent("MK", managed | limits, group=series.group_id, instrument=series.instrument_id)
    await case.received("LB", user_sequence_id=request["user_sequence_id"], error_code=0)

    order = await driver.rest("buy", 25, "2.20")
    await case.received("MN", limit_type=2, usage_status="L", current_usage="0000000025")
    await _warns(case, "long exposure")
    await _is_refused(driver, await driver.enter("buy", 1, "2.20"), 3103)

    # Another firm sells: a sale of our own would leave the trader flat, and under the limit.
    await driver.staff.fill(order.order, 6)
    await driver.filled(order, 6, "2.20", left=19)
    await case.received("MN", where={"limit_type": 5}, usage_status="L", current_usage="0000000006")
    await _warns(case, "long position")
    await driver.removed(order, sail="T")
    await driver.stands(order, "cancelled", 0)
    await _command(case, "clear_limits", trader_id=trader_id, symbol=case.symbol)
