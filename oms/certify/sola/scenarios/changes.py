"""SOLA's scripts: cancelling and modifying orders."""

from typing import Final

from oms.certify.harness.expectation import containing
from oms.certify.sola.driver import Desk, Ticket
from oms.certify.sola.protocols import sola

ABSOLUTE: Final = {"amend_quantity": "absolute"}


async def _usual_market(desk: Desk) -> None:
    await desk.market((10, "2.00"), (10, "2.50"))


async def _partly_filled(desk: Desk, quantity: int) -> Ticket:
    await _usual_market(desk)
    order = await desk.enter("buy", quantity, "2.50")
    await desk.accepted(order)
    await desk.filled(order, 10, "2.50", left=quantity - 10)
    await desk.stands(order, "partially_filled", quantity - 10)
    return order


@sola(fix="CXL-01", sail="CXL-01")
async def a_resting_order_is_cancelled(desk: Desk) -> None:
    await _usual_market(desk)
    await desk.cancel(await desk.rest("buy", 10, "2.20"))


@sola(fix="CXL-02", sail="CXL-03")
async def what_a_fill_leaves_is_cancelled(desk: Desk) -> None:
    await desk.cancel(await _partly_filled(desk, 60 if desk.line.protocol == "sola-fix" else 30))


async def _is_cancelled_by_the_venue(desk: Desk, order: Ticket) -> None:
    await desk.staff.kill(order.order)
    await desk.removed(order, fix="M", sail="M")
    await desk.stands(order, "cancelled", 0, reason=containing("by market"))


@sola(fix="CXL-03")
async def the_venue_cancels_a_partly_filled_order(desk: Desk) -> None:
    await _is_cancelled_by_the_venue(desk, await _partly_filled(desk, 60))


@sola(sail="CXL-02")
async def the_venue_cancels_a_resting_order(desk: Desk) -> None:
    await _usual_market(desk)
    await _is_cancelled_by_the_venue(desk, await desk.rest("sell", 10, "2.20"))


@sola(fix="MOD-01", sail="MOD-01", sail_settings=ABSOLUTE)
async def an_order_is_repriced(desk: Desk) -> None:
    await _usual_market(desk)
    order = await desk.rest("sell", 2000, "2.25")
    await desk.amend(order, 2000, "2.20")
    await desk.cancel(order)


@sola(fix="MOD-02", sail="MOD-02", sail_settings=ABSOLUTE)
async def an_order_is_resized(desk: Desk) -> None:
    await _usual_market(desk)
    order = await desk.rest("sell", 1, "2.25")
    await desk.amend(order, 20, "2.25")
    await desk.cancel(order)


@sola(fix="MOD-03")
async def a_partly_filled_order_is_repriced_and_resized(desk: Desk) -> None:
    order = await _partly_filled(desk, 21)
    await desk.amend(order, 15, "2.25")
    await desk.cancel(order)


@sola(fix="MOD-04", sail="MOD-03", sail_settings=ABSOLUTE)
async def a_partly_filled_order_is_amended_twice(desk: Desk) -> None:
    order = await _partly_filled(desk, 21)
    await desk.amend(order, 21, "2.25" if desk.line.protocol == "sola-fix" else "2.50")
    await desk.amend(order, 21, "2.40")
    await desk.cancel(order)


@sola(sail="MOD-04", sail_settings={"amend_quantity": "relative"})
async def what_a_market_order_leaves_gets_a_limit_and_one_more_lot(desk: Desk) -> None:
    await desk.market((10, "2.00"), (12, "2.50"))
    order = await desk.enter("buy", 20, None, type="market_to_limit", sail={"price_type": "M"})
    await desk.accepted(order, sail={"assigned_price": desk.price("2.50")})
    await desk.filled(order, 12, "2.50", left=8)
    await desk.stands(order, "partially_filled", 8)
    await desk.amend(order, 9, "2.40", sail={"quantity_sign": "+", "quantity": 1})
    await desk.cancel(order)
