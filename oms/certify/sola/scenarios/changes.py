"""SOLA's scripts: cancelling and modifying orders."""

from typing import Final

from oms.certify.sola.driver import OrderDriver, TrackedOrder
from oms.certify.sola.protocols import sola

ABSOLUTE: Final = {"amend_quantity": "absolute"}


async def _usual_market(driver: OrderDriver) -> None:
    await driver.market((10, "2.00"), (10, "2.50"))


async def _partly_filled(driver: OrderDriver, quantity: int) -> TrackedOrder:
    await _usual_market(driver)
    order = await driver.enter("buy", quantity, "2.50")
    await driver.accepted(order)
    await driver.filled(order, 10, "2.50", left=quantity - 10)
    await driver.stands(order, "partially_filled", quantity - 10)
    return order


@sola(fix="CXL-01", sail="CXL-01")
async def a_resting_order_is_cancelled(driver: OrderDriver) -> None:
    await _usual_market(driver)
    await driver.cancel(await driver.rest("buy", 10, "2.20"))


@sola(fix="CXL-02", sail="CXL-03")
async def what_a_fill_leaves_is_cancelled(driver: OrderDriver) -> None:
    await driver.cancel(await _partly_filled(driver, 60 if driver.session.protocol == "sola-fix" else 30))


async def _is_cancelled_by_the_venue(driver: OrderDriver, order: TrackedOrder) -> None:
    await driver.staff.kill(order.order)
    await driver.removed(order, fix="M", sail="M")
    await driver.stands(order, "cancelled", 0)


@sola(fix="CXL-03")
async def the_venue_cancels_a_partly_filled_order(driver: OrderDriver) -> None:
    await _is_cancelled_by_the_venue(driver, await _partly_filled(driver, 60))


@sola(sail="CXL-02")
async def the_venue_cancels_a_resting_order(driver: OrderDriver) -> None:
    await _usual_market(driver)
    await _is_cancelled_by_the_venue(driver, await driver.rest("sell", 10, "2.20"))


@sola(fix="MOD-01", sail="MOD-01", sail_settings=ABSOLUTE)
async def an_order_is_repriced(driver: OrderDriver) -> None:
    await _usual_market(driver)
    order = await driver.rest("sell", 2000, "2.25")
    await driver.amend(order, 2000, "2.20")
    await driver.cancel(order)


@sola(fix="MOD-02", sail="MOD-02", sail_settings=ABSOLUTE)
async def an_order_is_resized(driver: OrderDriver) -> None:
    await _usual_market(driver)
    order = await driver.rest("sell", 1, "2.25")
    await driver.amend(order, 20, "2.25")
    await driver.cancel(order)


@sola(fix="MOD-03")
async def a_partly_filled_order_is_repriced_and_resized(driver: OrderDriver) -> None:
    order = await _partly_filled(driver, 21)
    await driver.amend(order, 15, "2.25")
    await driver.cancel(order)


@sola(fix="MOD-04", sail="MOD-03", sail_settings=ABSOLUTE)
async def a_partly_filled_order_is_amended_twice(driver: OrderDriver) -> None:
    order = await _partly_filled(driver, 21)
    await driver.amend(order, 21, "2.25" if driver.session.protocol == "sola-fix" else "2.50")
    await driver.amend(order, 21, "2.40")
    await driver.cancel(order)


@sola(sail="MOD-04", sail_settings={"amend_quantity": "relative"})
async def what_a_market_order_leaves_gets_a_limit_and_one_more_lot(driver: OrderDriver) -> None:
    await driver.market((10, "2.00"), (12, "2.50"))
    order = await driver.enter("buy", 20, None, type="market_to_limit", sail={"price_type": "M"})
    await driver.accepted(order, sail={"assigned_price": driver.price("2.50")})
    await driver.filled(order, 12, "2.50", left=8)
    await driver.stands(order, "partially_filled", 8, price=driver.price("2.50"))
    await driver.amend(order, 9, "2.40", sail={"quantity_sign": "+", "quantity": 1})
    await driver.cancel(order)
