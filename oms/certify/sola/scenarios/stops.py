"""SOLA's scripts: stop and if-touched orders."""

from typing import Final

from oms.certify.sola.driver import OrderDriver, TrackedOrder
from oms.certify.sola.protocols import LSEG, sola

CONDITIONS: Final = {
    "S": ("stop_limit", "last"),
    "E": ("stop_limit", "bid"),
    "I": ("stop_limit", "ask"),
    "T": ("if_touched_limit", "last"),
    "F": ("if_touched_limit", "bid"),
    "H": ("if_touched_limit", "ask"),
}
"""Our type and trigger for each of the venue's letters."""


async def _enter(
    driver: OrderDriver, side: str, quantity: int, at: str, letter: str, trigger_price: str
) -> TrackedOrder:
    (kind, trigger), stop_price = CONDITIONS[letter], driver.price(trigger_price)
    fix = {40: 4, 99: stop_price, 5255: letter}
    sail = {"special_price_term": letter, "additional_price": stop_price}
    return await driver.enter(side, quantity, at, type=kind, trigger=trigger, stop_price=stop_price, fix=fix, sail=sail)


async def _waits(driver: OrderDriver, order: TrackedOrder) -> None:
    await driver.accepted(order, fix={40: 4}, sail={"status": "S"})
    await driver.stands(order, "open", order.quantity)


@sola(fix="ORD-10", sail="ORD-10")
async def a_stop_fires_on_a_trade_and_is_partly_filled(driver: OrderDriver) -> None:
    await driver.market((30, "2.00"), (10, "2.50"), last="2.25")
    stop = await _enter(driver, "sell", 9, "2.00", "S", "2.10")
    await _waits(driver, stop)
    sale = await driver.enter("sell", 25, "2.00")
    await driver.accepted(sale, sail={"status": "X"})
    await driver.filled(sale, 25, "2.00", left=0)
    await driver.accepted(stop, fix={40: 2}, sail={"user_sequence_id": 0})
    await driver.filled(stop, 5, "2.00", left=4)
    await driver.stands(stop, "partially_filled", 4)


async def _fires_on_an_offer(driver: OrderDriver, letter: str, trigger_price: str) -> None:
    order = await _enter(driver, "sell", 8, "10.00", letter, trigger_price)
    await _waits(driver, order)
    await driver.rest("sell", 15, trigger_price)
    await driver.filled(order, 8, "10.00", left=0)
    await driver.stands(order, "filled", 0)


@sola(sail="ORD-11", middle="10.25", sail_settings=LSEG)
async def a_stop_on_the_ask_fires_later(driver: OrderDriver) -> None:
    await driver.market((12, "10.00"), (10, "10.50"))
    await _fires_on_an_offer(driver, "I", "10.25")


@sola(sail="ORD-14", middle="10.25", sail_settings=LSEG)
async def an_order_if_the_ask_is_touched_fires_later(driver: OrderDriver) -> None:
    await driver.market((12, "10.00"))
    await _fires_on_an_offer(driver, "H", "10.75")


async def _is_booked_at_once(driver: OrderDriver, letter: str, trigger_price: str) -> None:
    await driver.market((10, "10.00"), (10, "10.35"))
    order = await _enter(driver, "buy", 8, "10.25", letter, trigger_price)
    await driver.accepted(order)
    await driver.stands(order, "open", 8)


@sola(sail="ORD-12", middle="10.25", sail_settings=LSEG)
async def a_stop_on_the_bid_fires_at_entry(driver: OrderDriver) -> None:
    await _is_booked_at_once(driver, "E", "9.90")


@sola(sail="ORD-15", middle="10.25", sail_settings=LSEG)
async def an_order_if_the_bid_is_touched_fires_at_entry(driver: OrderDriver) -> None:
    await _is_booked_at_once(driver, "F", "10.10")


async def _trades_at_once(driver: OrderDriver, resting: TrackedOrder, order: TrackedOrder) -> None:
    left = order.quantity - resting.quantity
    await driver.accepted(order)
    await driver.filled(order, resting.quantity, "10.30", left=left)
    await driver.filled(resting, resting.quantity, "10.30", left=0)
    await driver.stands(order, "partially_filled", left)
    await driver.stands(resting, "filled", 0)


@sola(sail="ORD-13", middle="10.25")
async def a_stop_on_the_last_price_trades_at_entry(driver: OrderDriver) -> None:
    await driver.market(last="10.20")
    bid = await driver.rest("buy", 12, "10.30")
    await _trades_at_once(driver, bid, await _enter(driver, "sell", 15, "10.30", "S", "10.30"))


@sola(sail="ORD-16", middle="10.25", sail_settings=LSEG)
async def an_order_if_the_last_price_is_touched_trades_at_entry(driver: OrderDriver) -> None:
    await driver.market(last="10.20")
    offer = await driver.rest("sell", 15, "10.30")
    # The script's trigger of 10.10 would not fire a buy at a last price of 10.20.
    await _trades_at_once(driver, offer, await _enter(driver, "buy", 17, "10.30", "T", "10.30"))
