"""SOLA's scripts: stop and if-touched orders."""

from typing import Final

from oms.certify.sola.driver import Desk, Ticket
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


async def _enter(desk: Desk, side: str, quantity: int, at: str, letter: str, trigger_price: str) -> Ticket:
    (kind, trigger), stop_price = CONDITIONS[letter], desk.price(trigger_price)
    fix = {40: 4, 99: stop_price, 5255: letter}
    sail = {"special_price_term": letter, "additional_price": stop_price}
    return await desk.enter(side, quantity, at, type=kind, trigger=trigger, stop_price=stop_price, fix=fix, sail=sail)


async def _waits(desk: Desk, order: Ticket) -> None:
    await desk.accepted(order, fix={40: 4}, sail={"status": "S"})
    await desk.stands(order, "open", order.quantity)


@sola(fix="ORD-10", sail="ORD-10")
async def a_stop_fires_on_a_trade_and_is_partly_filled(desk: Desk) -> None:
    await desk.market((30, "2.00"), (10, "2.50"), last="2.25")
    stop = await _enter(desk, "sell", 9, "2.00", "S", "2.10")
    await _waits(desk, stop)
    sale = await desk.enter("sell", 25, "2.00")
    await desk.accepted(sale, sail={"status": "X"})
    await desk.filled(sale, 25, "2.00", left=0)
    await desk.accepted(stop, fix={40: 2}, sail={"user_sequence_id": 0})
    await desk.filled(stop, 5, "2.00", left=4)
    await desk.stands(stop, "partially_filled", 4)


async def _fires_on_an_offer(desk: Desk, letter: str, trigger_price: str) -> None:
    order = await _enter(desk, "sell", 8, "10.00", letter, trigger_price)
    await _waits(desk, order)
    await desk.rest("sell", 15, trigger_price)
    await desk.filled(order, 8, "10.00", left=0)
    await desk.stands(order, "filled", 0)


@sola(sail="ORD-11", middle="10.25", sail_settings=LSEG)
async def a_stop_on_the_ask_fires_later(desk: Desk) -> None:
    await desk.market((12, "10.00"), (10, "10.50"))
    await _fires_on_an_offer(desk, "I", "10.25")


@sola(sail="ORD-14", middle="10.25", sail_settings=LSEG)
async def an_order_if_the_ask_is_touched_fires_later(desk: Desk) -> None:
    await desk.market((12, "10.00"))
    await _fires_on_an_offer(desk, "H", "10.75")


async def _is_booked_at_once(desk: Desk, letter: str, trigger_price: str) -> None:
    await desk.market((10, "10.00"), (10, "10.35"))
    order = await _enter(desk, "buy", 8, "10.25", letter, trigger_price)
    await desk.accepted(order)
    await desk.stands(order, "open", 8)


@sola(sail="ORD-12", middle="10.25", sail_settings=LSEG)
async def a_stop_on_the_bid_fires_at_entry(desk: Desk) -> None:
    await _is_booked_at_once(desk, "E", "9.90")


@sola(sail="ORD-15", middle="10.25", sail_settings=LSEG)
async def an_order_if_the_bid_is_touched_fires_at_entry(desk: Desk) -> None:
    await _is_booked_at_once(desk, "F", "10.10")


async def _trades_at_once(desk: Desk, resting: Ticket, order: Ticket) -> None:
    left = order.quantity - resting.quantity
    await desk.accepted(order)
    await desk.filled(order, resting.quantity, "10.30", left=left)
    await desk.filled(resting, resting.quantity, "10.30", left=0)
    await desk.stands(order, "partially_filled", left)
    await desk.stands(resting, "filled", 0)


@sola(sail="ORD-13", middle="10.25")
async def a_stop_on_the_last_price_trades_at_entry(desk: Desk) -> None:
    await desk.market(last="10.20")
    bid = await desk.rest("buy", 12, "10.30")
    await _trades_at_once(desk, bid, await _enter(desk, "sell", 15, "10.30", "S", "10.30"))


@sola(sail="ORD-16", middle="10.25", sail_settings=LSEG)
async def an_order_if_the_last_price_is_touched_trades_at_entry(desk: Desk) -> None:
    await desk.market(last="10.20")
    offer = await desk.rest("sell", 15, "10.30")
    # The script's trigger of 10.10 would not fire a buy at a last price of 10.20.
    await _trades_at_once(desk, offer, await _enter(desk, "buy", 17, "10.30", "T", "10.30"))
