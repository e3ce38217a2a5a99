"""SOLA's scripts: entering orders."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any, Final

from oms.certify.harness.expectation import containing
from oms.certify.sola.driver import Desk, Ticket
from oms.certify.sola.protocols import CALL, LSEG, sola
from oms.errors import Denied

AT_THE_BEST_PRICE: Final[dict[str, Any]] = {"type": "market_to_limit", "fix": {40: 1}, "sail": {"price_type": "M"}}
EXECUTED: Final = {"status": "X"}
LOWEST: Final = Decimal("0.0001")
HIGHEST: Final = Decimal("99999.5")


@sola(fix="ORD-01", sail="ORD-01")
async def a_market_order_trades_at_the_best_price_and_rests_there(desk: Desk) -> None:
    await desk.market((12, "2.00"), (10, "2.50"))
    order = await desk.enter("sell", 20, None, **AT_THE_BEST_PRICE)
    await desk.accepted(order)
    await desk.filled(order, 12, "2.00", left=8)
    await desk.stands(order, "partially_filled", 8)
    await desk.case.feed.book(bid=None, offer=(8, desk.price("2.00")))


@sola(fix="ORD-02", sail="ORD-02", middle="0.15")
async def a_limit_order_opens_a_position(desk: Desk) -> None:
    await desk.market((12, "0.10"), (10, "0.20"))
    before = await desk.case.position()
    opens: dict[str, Any] = {"fix": {77: "O"}, "sail": {"open_close": "O"}}
    order = await desk.enter("buy", 15, "0.20", clearing={"open_close": "open"}, **opens)
    await desk.accepted(order, **opens)
    await desk.filled(order, 10, "0.20", left=5)
    await desk.stands(order, "partially_filled", 5)
    await desk.case.eventually("the position", desk.case.position, before + 10)


async def _before_the_opening(desk: Desk) -> None:
    await desk.market((12, "200.00"), (10, "201.50"))
    await desk.staff.set_phase(desk.case.instrument().contract, "pre_opening")
    await desk.line.received("NG", group=desk.case.instrument().group_id, group_state="P")


async def _trades_in_the_auction(desk: Desk, order: Ticket, left: int) -> None:
    await desk.accepted(order)
    await desk.stands(order, "open", order.quantity)
    await desk.staff.set_phase(desk.case.instrument().contract, "continuous")
    await desk.filled(order, 10, "201.50", left=left, sail={"trade_type": "O"})
    await desk.stands(order, "partially_filled" if left else "filled", left)


@sola(sail="ORD-03", middle="200.75")
async def an_at_opening_order_is_filled_in_the_auction(desk: Desk) -> None:
    await _before_the_opening(desk)
    terms: dict[str, Any] = {"type": "at_opening", "time_in_force": "gtc", "clearing": {"open_close": "open"}}
    order = await desk.enter(
        "buy", 10, None, **terms, sail={"price_type": "O", "duration_type": "F", "open_close": "O"}
    )
    await _trades_in_the_auction(desk, order, left=0)


@sola(sail="ORD-04", middle="200.75")
async def what_the_auction_leaves_of_a_limit_order_stays_in_the_book(desk: Desk) -> None:
    await _before_the_opening(desk)
    await _trades_in_the_auction(desk, await desk.enter("buy", 15, "201.50"), left=5)


@sola(fix="ORD-03", sail="ORD-05", middle="200.75")
async def an_order_is_good_until_a_date(desk: Desk) -> None:
    # The next day that would also read as a month, and as a different one: a swap of the two then shows.
    days = (datetime.now(UTC).date() + timedelta(days=ahead) for ahead in range(1, 40))
    last_day = next(day for day in days if day.day < 12 and day.day != day.month and day.weekday() < 5)
    desk.case.require(last_day < (desk.case.instrument().expiry or date.max), f"an expiry later than {last_day}")
    await desk.market((10, "200.00"), (10, "201.50"))
    fix, sail = {59: 6, 432: f"{last_day:%Y%m%d}"}, {"duration_type": "D", "gtd_date": f"{last_day:%Y%m%d}"}
    order = await desk.enter("sell", 12, "201.40", time_in_force="gtd", expire_date=last_day, fix=fix, sail=sail)
    await desk.accepted(order, fix=fix)
    await desk.stands(order, "open", 12, expire_date=last_day)


@sola(fix="ORD-04")
async def an_immediate_order_that_cannot_trade_is_cancelled(desk: Desk) -> None:
    await desk.market((12, "2.00"), (10, "2.50"))
    order = await desk.enter("sell", 10, "2.50", time_in_force="ioc", fix={59: 3})
    await desk.eliminated(order)
    await desk.stands(order, "cancelled", 0)
    await desk.case.feed.nothing("any_trade")


@sola(sail="ORD-06")
async def what_a_fill_and_kill_order_leaves_is_removed(desk: Desk) -> None:
    await desk.market((12, "2.00"), (10, "2.50"))
    order = await desk.enter("sell", 15, "2.00", time_in_force="ioc", sail={"duration_type": "E"})
    await desk.accepted(order)
    await desk.filled(order, 12, "2.00", left=3)
    await desk.removed(order, sail="E")
    await desk.stands(order, "cancelled", 0)


async def _is_booked_with(desk: Desk, side: str, quantity: int, at: str, clearing: Any, **echoed: Any) -> None:
    """An order's clearing details reach the venue, and come back on its acknowledgement."""
    await desk.market((10, "2.00"), (10, "2.50"))
    order = await desk.enter(side, quantity, at, clearing=clearing, **echoed)
    await desk.accepted(order, **echoed)
    await desk.stands(order, "open", quantity)


@sola(fix="ORD-05", sail="ORD-19")
async def an_order_for_the_house(desk: Desk) -> None:
    await _is_booked_with(desk, "buy", 100, "2.40", {"account_type": "house"}, fix={47: "F"}, sail={"account_type": 2})


@sola(sail="ORD-20")
async def an_order_for_a_client(desk: Desk) -> None:
    await _is_booked_with(desk, "buy", 100, "2.40", {"account_type": "client"}, sail={"account_type": 1})


@sola(fix="ORD-19", sail="ORD-29", sail_settings=LSEG)
async def an_order_as_matched_principal(desk: Desk) -> None:
    clearing = {"trading_capacity": "matched_principal"}
    await _is_booked_with(desk, "buy", 100, "2.40", clearing, fix={47: "B"}, sail={"account_type": 6})


@sola(fix="ORD-20", sail="ORD-30")
async def an_order_for_a_market_maker(desk: Desk) -> None:
    clearing = {"account_type": "liquidity_provider"}
    await _is_booked_with(desk, "buy", 100, "2.40", clearing, fix={47: "P"}, sail={"account_type": 4})


@sola(fix="ORD-06")
async def an_order_with_an_account(desk: Desk) -> None:
    await _is_booked_with(desk, "sell", 40, "2.25", {"account": "123A"}, fix={1: "123A"})


@sola(fix="ORD-07")
async def an_order_with_a_text(desk: Desk) -> None:
    await _is_booked_with(desk, "sell", 40, "2.25", {"text": "HelloLSE"}, fix={58: "HelloLSE"})


@sola(sail="ORD-07")
async def an_order_with_a_clearing_instruction_and_owner_data(desk: Desk) -> None:
    echoed = {"clearing_instruction": "123A", "memo": containing("#HelloLSE")}
    await _is_booked_with(desk, "sell", 40, "2.25", {"account": "123A", "text": "HelloLSE"}, sail=echoed)


@sola(sail="ORD-08", sail_settings=LSEG)
async def an_order_at_any_price_trades_at_two(desk: Desk) -> None:
    await desk.market()
    lower, higher = await desk.rest("buy", 10, "2.50"), await desk.rest("buy", 15, "2.60")
    order = await desk.enter("sell", 20, None, type="market", sail={"price_type": "W"})
    await desk.accepted(order, sail=EXECUTED)
    await desk.filled(order, 15, "2.60", left=5)
    await desk.filled(order, 5, "2.50", left=0)
    await desk.filled(higher, 15, "2.60", left=0)
    await desk.filled(lower, 5, "2.50", left=5)
    await desk.stands(order, "filled", 0)
    await desk.stands(lower, "partially_filled", 5)


@sola(sail="ORD-09")
async def an_order_short_of_its_minimum_is_eliminated(desk: Desk) -> None:
    await desk.market((10, "2.00"), (10, "2.50"))
    order = await desk.enter("buy", 10, "2.40", min_quantity=5, sail={"quantity_term": "M", "additional_quantity": 5})
    await desk.eliminated(order)
    await desk.stands(order, "cancelled", 0)


@sola(fix="ORD-12")
async def a_minimum_quantity_is_missed_and_then_met(desk: Desk) -> None:
    await desk.market((10, "2.00"), (10, "2.50"))
    missed = await desk.enter("buy", 30, "2.10", min_quantity=10, fix={110: 10})
    await desk.eliminated(missed)
    await desk.stands(missed, "cancelled", 0)
    met = await desk.enter("buy", 30, "2.50", min_quantity=10, fix={110: 10})
    await desk.accepted(met)
    await desk.filled(met, 10, "2.50", left=20)
    await desk.stands(met, "partially_filled", 20)


@sola(fix="ORD-11", sail="ORD-21")
async def an_order_shows_part_of_its_quantity(desk: Desk) -> None:
    await desk.market((10, "2.00"), (10, "2.50"))
    price, sail = (
        "2.10" if desk.line.protocol == "sola-fix" else "2.05",
        {"quantity_term": "D", "additional_quantity": 25},
    )
    await desk.rest("buy", 30, price, type="iceberg", display_quantity=25, fix={210: 25}, sail=sail)
    await desk.case.feed.book(bid=(25, desk.price(price)))


@sola(
    fix="ORD-13",
    sail="ORD-23",
    instruments=[CALL | {"reference_price": Decimal(50_000), "tick_size": LOWEST, "price_decimals": 4}],
    limits={"max_dynamic_deviation_percent": "1000000"},
)
async def trades_at_the_lowest_and_the_highest_price(desk: Desk) -> None:
    case = desk.case
    case.require(case.price(1) - case.price() == LOWEST, f"an instrument that trades from {LOWEST} to {HIGHEST}")
    await desk.market()
    await desk.staff.enter(case.symbol, "buy", 12, LOWEST)
    await desk.staff.enter(case.symbol, "sell", 10, HIGHEST)

    await desk.rest("buy", 20, LOWEST)
    sale = await desk.enter("sell", 12, None, **AT_THE_BEST_PRICE)
    await desk.accepted(sale, sail=EXECUTED)
    await desk.filled(sale, 12, LOWEST, left=0)
    await desk.stands(sale, "filled", 0)

    try:
        offer = await desk.rest("sell", 15, HIGHEST)
    except Denied as denial:  # No price limit of ours can be set wide enough for a jump from one end to the other.
        case.transcript.note("member", f"A risk user overrides the gateway's {denial.code}")
        await case.risk.request("POST", "/v1/overrides", {"order_id": denial.order_id, "reason": "certification"})
        offer = await desk.rest("sell", 15, HIGHEST)
    purchase = await desk.enter("buy", 15, None, **AT_THE_BEST_PRICE)
    await desk.accepted(purchase, sail=EXECUTED)
    await desk.filled(purchase, 10, HIGHEST, left=5)
    await desk.filled(purchase, 5, HIGHEST, left=0)
    await desk.filled(offer, 5, HIGHEST, left=10)
    await desk.stands(purchase, "filled", 0)
    await desk.stands(offer, "partially_filled", 10)


@sola(fix="ORD-21")
async def the_first_order_in_a_book_is_flagged_as_the_best_price(desk: Desk) -> None:
    await desk.market()
    order = await desk.enter("buy", 10, "2.20")
    await desk.accepted(order, fix={16455: 1})
    await desk.stands(order, "open", 10)


@sola(sail="ORD-31", sail_settings=LSEG)
async def an_order_inside_the_spread_draws_a_best_price_notice(desk: Desk) -> None:
    subscribed = (await desk.line.sent("TC")).all("message_type")
    desk.case.check("BP is subscribed to", "BP" in subscribed, True)
    await desk.market((10, "2.00"), (10, "2.50"))
    order = await desk.rest("sell", 40, "2.40", account="123A", sail={"clearing_instruction": "123A"})
    await desk.line.received("BP", order_id=order.order_id, verb="S")
