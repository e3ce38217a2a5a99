"""SOLA's scripts: entering orders."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any, Final

from oms.certify.harness.expectation import containing
from oms.certify.sola.driver import OrderDriver, TrackedOrder
from oms.certify.sola.protocols import CALL, LSEG, sola
from oms.errors import Denied

AT_THE_BEST_PRICE: Final[dict[str, Any]] = {"type": "market_to_limit", "fix": {40: 1}, "sail": {"price_type": "M"}}
EXECUTED: Final = {"status": "X"}
LOWEST: Final = Decimal("0.0001")
HIGHEST: Final = Decimal("99999.5")


@sola(fix="ORD-01", sail="ORD-01")
async def a_market_order_trades_at_the_best_price_and_rests_there(driver: OrderDriver) -> None:
    await driver.market((12, "2.00"), (10, "2.50"))
    order = await driver.enter("sell", 20, None, **AT_THE_BEST_PRICE)
    await driver.accepted(order)
    await driver.filled(order, 12, "2.00", left=8)
    # Only SAIL's acknowledgement is known to give the price at which it rests.
    rests_at = {"price": driver.price("2.00")} if driver.session.protocol == "sola-sail" else {}
    await driver.stands(order, "partially_filled", 8, **rests_at)
    await driver.case.feed.book(bid=None, offer=(8, driver.price("2.00")))


@sola(fix="ORD-02", sail="ORD-02", middle="0.15")
async def a_limit_order_opens_a_position(driver: OrderDriver) -> None:
    await driver.market((12, "0.10"), (10, "0.20"))
    before = await driver.case.position()
    opens: dict[str, Any] = {"fix": {77: "O"}, "sail": {"open_close": "O"}}
    order = await driver.enter("buy", 15, "0.20", clearing={"open_close": "open"}, **opens)
    await driver.accepted(order, **opens)
    await driver.filled(order, 10, "0.20", left=5)
    await driver.stands(order, "partially_filled", 5)
    await driver.case.eventually("the position", driver.case.position, before + 10)


async def _before_the_opening(driver: OrderDriver) -> None:
    await driver.market((12, "200.00"), (10, "201.50"))
    await driver.staff.set_phase(driver.case.instrument().contract, "pre_opening")
    await driver.session.received("NG", group=driver.case.instrument().group_id, group_state="P")


async def _trades_in_the_auction(driver: OrderDriver, order: TrackedOrder, left: int) -> None:
    await driver.accepted(order)
    await driver.stands(order, "open", order.quantity)
    await driver.staff.set_phase(driver.case.instrument().contract, "continuous")
    await driver.filled(order, 10, "201.50", left=left, sail={"trade_type": "O"})
    await driver.stands(order, "partially_filled" if left else "filled", left)


@sola(sail="ORD-03", middle="200.75")
async def an_at_opening_order_is_filled_in_the_auction(driver: OrderDriver) -> None:
    await _before_the_opening(driver)
    terms: dict[str, Any] = {"type": "at_opening", "time_in_force": "gtc", "clearing": {"open_close": "open"}}
    order = await driver.enter(
        "buy", 10, None, **terms, sail={"price_type": "O", "duration_type": "F", "open_close": "O"}
    )
    await _trades_in_the_auction(driver, order, left=0)


@sola(sail="ORD-04", middle="200.75")
async def what_the_auction_leaves_of_a_limit_order_stays_in_the_book(driver: OrderDriver) -> None:
    await _before_the_opening(driver)
    await _trades_in_the_auction(driver, await driver.enter("buy", 15, "201.50"), left=5)


@sola(fix="ORD-03", sail="ORD-05", middle="200.75")
async def an_order_is_good_until_a_date(driver: OrderDriver) -> None:
    # The next day that would also read as a month, and as a different one: a swap of the two then shows.
    days = (datetime.now(UTC).date() + timedelta(days=ahead) for ahead in range(1, 40))
    last_day = next(day for day in days if day.day < 12 and day.day != day.month and day.weekday() < 5)
    driver.case.require(last_day < (driver.case.instrument().expiry or date.max), f"an expiry later than {last_day}")
    await driver.market((10, "200.00"), (10, "201.50"))
    fix, sail = {59: 6, 432: f"{last_day:%Y%m%d}"}, {"duration_type": "D", "gtd_date": f"{last_day:%Y%m%d}"}
    order = await driver.enter("sell", 12, "201.40", time_in_force="gtd", expire_date=last_day, fix=fix, sail=sail)
    await driver.accepted(order, fix=fix)
    await driver.stands(order, "open", 12, expire_date=last_day)


@sola(fix="ORD-04")
async def an_immediate_order_that_cannot_trade_is_cancelled(driver: OrderDriver) -> None:
    await driver.market((12, "2.00"), (10, "2.50"))
    order = await driver.enter("sell", 10, "2.50", time_in_force="ioc", fix={59: 3})
    await driver.eliminated(order)
    await driver.stands(order, "cancelled", 0)
    await driver.case.feed.nothing("any_trade")


@sola(sail="ORD-06")
async def what_a_fill_and_kill_order_leaves_is_removed(driver: OrderDriver) -> None:
    await driver.market((12, "2.00"), (10, "2.50"))
    order = await driver.enter("sell", 15, "2.00", time_in_force="ioc", sail={"duration_type": "E"})
    await driver.accepted(order)
    await driver.filled(order, 12, "2.00", left=3)
    await driver.removed(order, sail="E")
    await driver.stands(order, "cancelled", 0)


async def _is_booked_with(driver: OrderDriver, side: str, quantity: int, at: str, clearing: Any, **echoed: Any) -> None:
    """Check that an order's clearing details reach the venue, and come back on its acknowledgement."""
    await driver.market((10, "2.00"), (10, "2.50"))
    order = await driver.enter(side, quantity, at, clearing=clearing, **echoed)
    await driver.accepted(order, **echoed)
    await driver.stands(order, "open", quantity)


@sola(fix="ORD-05", sail="ORD-19")
async def an_order_for_the_house(driver: OrderDriver) -> None:
    await _is_booked_with(
        driver, "buy", 100, "2.40", {"account_type": "house"}, fix={47: "F"}, sail={"account_type": 2}
    )


@sola(sail="ORD-20")
async def an_order_for_a_client(driver: OrderDriver) -> None:
    await _is_booked_with(driver, "buy", 100, "2.40", {"account_type": "client"}, sail={"account_type": 1})


@sola(fix="ORD-19", sail="ORD-29", sail_settings=LSEG)
async def an_order_as_matched_principal(driver: OrderDriver) -> None:
    clearing = {"trading_capacity": "matched_principal"}
    await _is_booked_with(driver, "buy", 100, "2.40", clearing, fix={47: "B"}, sail={"account_type": 6})


@sola(fix="ORD-20", sail="ORD-30")
async def an_order_for_a_market_maker(driver: OrderDriver) -> None:
    clearing = {"account_type": "liquidity_provider"}
    await _is_booked_with(driver, "buy", 100, "2.40", clearing, fix={47: "P"}, sail={"account_type": 4})


@sola(fix="ORD-06")
async def an_order_with_an_account(driver: OrderDriver) -> None:
    await _is_booked_with(driver, "sell", 40, "2.25", {"account": "123A"}, fix={1: "123A"})


@sola(fix="ORD-07")
async def an_order_with_a_text(driver: OrderDriver) -> None:
    await _is_booked_with(driver, "sell", 40, "2.25", {"text": "HelloLSE"}, fix={58: "HelloLSE"})


@sola(sail="ORD-07")
async def an_order_with_a_clearing_instruction_and_owner_data(driver: OrderDriver) -> None:
    echoed = {"clearing_instruction": "123A", "memo": containing("#HelloLSE")}
    await _is_booked_with(driver, "sell", 40, "2.25", {"account": "123A", "text": "HelloLSE"}, sail=echoed)


@sola(sail="ORD-08", sail_settings=LSEG)
async def an_order_at_any_price_trades_at_two(driver: OrderDriver) -> None:
    await driver.market()
    lower, higher = await driver.rest("buy", 10, "2.50"), await driver.rest("buy", 15, "2.60")
    order = await driver.enter("sell", 20, None, type="market", sail={"price_type": "W"})
    await driver.accepted(order, sail=EXECUTED)
    await driver.filled(order, 15, "2.60", left=5)
    await driver.filled(order, 5, "2.50", left=0)
    await driver.filled(higher, 15, "2.60", left=0)
    await driver.filled(lower, 5, "2.50", left=5)
    await driver.stands(order, "filled", 0)
    await driver.stands(lower, "partially_filled", 5)


@sola(sail="ORD-09")
async def an_order_short_of_its_minimum_is_eliminated(driver: OrderDriver) -> None:
    await driver.market((10, "2.00"), (10, "2.50"))
    order = await driver.enter("buy", 10, "2.40", min_quantity=5, sail={"quantity_term": "M", "additional_quantity": 5})
    await driver.eliminated(order)
    await driver.stands(order, "cancelled", 0)


@sola(fix="ORD-12")
async def a_minimum_quantity_is_missed_and_then_met(driver: OrderDriver) -> None:
    await driver.market((10, "2.00"), (10, "2.50"))
    missed = await driver.enter("buy", 30, "2.10", min_quantity=10, fix={110: 10})
    await driver.eliminated(missed)
    await driver.stands(missed, "cancelled", 0)
    met = await driver.enter("buy", 30, "2.50", min_quantity=10, fix={110: 10})
    await driver.accepted(met)
    await driver.filled(met, 10, "2.50", left=20)
    await driver.stands(met, "partially_filled", 20)


@sola(fix="ORD-11", sail="ORD-21")
async def an_order_shows_part_of_its_quantity(driver: OrderDriver) -> None:
    await driver.market((10, "2.00"), (10, "2.50"))
    price, sail = (
        "2.10" if driver.session.protocol == "sola-fix" else "2.05",
        {"quantity_term": "D", "additional_quantity": 25},
    )
    await driver.rest("buy", 30, price, type="iceberg", display_quantity=25, fix={210: 25}, sail=sail)
    await driver.case.feed.book(bid=(25, driver.price(price)))


@sola(
    fix="ORD-13",
    sail="ORD-23",
    instruments=[CALL | {"reference_price": Decimal(50_000), "tick_size": LOWEST, "price_decimals": 4}],
    limits={"max_dynamic_deviation_percent": "1000000"},
)
async def trades_at_the_lowest_and_the_highest_price(driver: OrderDriver) -> None:
    case = driver.case
    case.require(case.price(1) - case.price() == LOWEST, f"an instrument that trades from {LOWEST} to {HIGHEST}")
    await driver.market()
    await driver.staff.enter(case.symbol, "buy", 12, LOWEST)
    await driver.staff.enter(case.symbol, "sell", 10, HIGHEST)

    await driver.rest("buy", 20, LOWEST)
    sale = await driver.enter("sell", 12, None, **AT_THE_BEST_PRICE)
    await driver.accepted(sale, sail=EXECUTED)
    await driver.filled(sale, 12, LOWEST, left=0)
    await driver.stands(sale, "filled", 0)

    try:
        offer = await driver.rest("sell", 15, HIGHEST)
    except Denied as denial:  # No price limit of ours can be set wide enough for a jump from one end to the other.
        case.transcript.note("member", f"A risk user overrides the gateway's {denial.code}")
        await case.risk.request("POST", "/v1/overrides", {"order_id": denial.order_id, "reason": "certification"})
        offer = await driver.rest("sell", 15, HIGHEST)
    purchase = await driver.enter("buy", 15, None, **AT_THE_BEST_PRICE)
    await driver.accepted(purchase, sail=EXECUTED)
    await driver.filled(purchase, 10, HIGHEST, left=5)
    await driver.filled(purchase, 5, HIGHEST, left=0)
    await driver.filled(offer, 5, HIGHEST, left=10)
    await driver.stands(purchase, "filled", 0)
    await driver.stands(offer, "partially_filled", 10)


@sola(fix="ORD-21")
async def the_first_order_in_a_book_is_flagged_as_the_best_price(driver: OrderDriver) -> None:
    await driver.market()
    order = await driver.enter("buy", 10, "2.20")
    await driver.accepted(order, fix={16455: 1})
    await driver.stands(order, "open", 10)


@sola(sail="ORD-31", sail_settings=LSEG)
async def an_order_inside_the_spread_draws_a_best_price_notice(driver: OrderDriver) -> None:
    subscribed = (await driver.session.sent("TC")).all("message_type")
    driver.case.check("BP is subscribed to", "BP" in subscribed, True)
    await driver.market((10, "2.00"), (10, "2.50"))
    order = await driver.rest("sell", 40, "2.40", account="123A", sail={"clearing_instruction": "123A"})
    await driver.session.received("BP", order_id=order.order_id, verb="S")
    await driver.case.events.shows("notice", text=containing(f"{order.order_id} set the best price"))
