"""SOLA's scripts: many fills, busts, corrections and drop copies."""

import asyncio
import math
from dataclasses import replace
from typing import Final

from oms.certify.harness.case import Case, CaseSession
from oms.certify.harness.expectation import Predicate, containing
from oms.certify.harness.wire import Message
from oms.certify.sola.driver import OrderDriver, TrackedOrder
from oms.certify.sola.protocols import LSEG, sola
from oms.certify.sola.scenarios.session import logs_on
from oms.certify.sola.scenarios.strategies import SpreadDriver, two_series
from oms.model import Fill
from oms.runtime.run import TICK_SECONDS
from oms_adapters.units import to_price

LOTS: Final = range(2, 12)

# The fields that the SAIL script names for a drop copy's longer forms.
_TERMS: Final = "special_price_term additional_price quantity_term additional_quantity duration_type gtd_date"
ORDER_COPY: Final = f"""price_type previous_displayed_quantity previous_booked_price displayed_quantity
    system_best_bid_price system_best_ask_price end_of_message_block {_TERMS} guaranteed_quantity opposite_firm
    order_type previous_order_id linked_quantity remaining_quantity"""
EXECUTION_COPY: Final = f"""previous_booked_quantity previous_booked_price displayed_quantity order_type
    liquidity_status end_of_message_block remaining_quantity timestamp_date price_variation net_change open_price
    high_price low_price last_price opening_trade internal_market_bid internal_market_ask opposite_message_type
    original_price {_TERMS} clearing_firm connection_id exchange_id order_trading_mode order_timestamp match_number
    number_in_match"""


async def _ten_fills(driver: OrderDriver, *, buys_itself: bool = False) -> tuple[TrackedOrder, list[Fill]]:
    await driver.market((12, "2.00"), (10, "2.50"))
    order = await driver.rest("sell", 75, "2.40")
    for lots in LOTS:
        if buys_itself:
            purchase = await driver.enter("buy", lots, None, type="market_to_limit", sail={"price_type": "M"})
            await driver.accepted(purchase, sail={"status": "X"})
            await driver.filled(purchase, lots, "2.40", left=0)
        else:
            await driver.staff.enter(driver.case.symbol, "buy", lots, driver.price("2.40"))
        await driver.filled(order, lots, "2.40", left=75 - order.traded - lots)
    return order, await driver.stands(order, "partially_filled", 10)


@sola(fix="TRD-01", sail="TRD-01")
async def one_order_is_filled_ten_times(driver: OrderDriver) -> None:
    await _ten_fills(driver, buys_itself=not driver.case.row.assisted)


@sola(fix="TRD-02", sail="TRD-02")
async def the_first_and_the_last_trade_are_busted(driver: OrderDriver) -> None:
    before = await driver.case.position()
    order, fills = await _ten_fills(driver)
    for index in (0, -1):
        await driver.staff.bust(fills[index])
        await driver.busted(order, index)
    await driver.stands(order, "partially_filled", 10)
    await driver.case.eventually("the position", driver.case.position, before - 52)


@sola(fix="TRD-04", sail="TRD-04", sail_settings=LSEG)
async def the_first_trade_is_corrected(driver: OrderDriver) -> None:
    before, flag = await driver.case.position(), "ptt_cancellations_and_amendments"
    order, fills = await _ten_fills(driver)
    await driver.staff.correct(fills[0], 1, driver.price("2.45"))
    await driver.busted(order, 0, fix={847: 1}, sail={flag: "C"})
    await driver.filled(order, 1, "2.45", left=10, fix={150: 0, 39: 0, 847: 2}, sail={flag: "A"})
    await driver.stands(order, "partially_filled", 10)
    await driver.case.eventually("the position", driver.case.position, before - 64)


async def _book_by_hand(driver: OrderDriver, quantity: int, verbs: str) -> list[Message]:
    case, price = driver.case, driver.price("2.25")
    seller = case.session_name if "S" in verbs else None
    await driver.staff.ask(
        f"Book {quantity} {case.symbol} at {price}, bought by trader {case.settings.trader_id}"
        f" from {'the same trader' if seller else 'another firm'}",
        lambda venue: venue.staff.book_trade(
            case.symbol, quantity, to_price(price), buyer=case.session_name, seller=seller
        ),
    )
    terms = {"trader_id": case.settings.trader_id, "quantity_traded": quantity, "trade_price": price, "trade_type": "M"}
    notices = [await case.received("NT", terms) for _ in verbs]
    case.check("the sides reported", "".join(sorted(notice["verb"] for notice in notices)), verbs)
    return notices


@sola(sail="TRD-03")
async def trades_without_orders_are_booked_and_busted(driver: OrderDriver) -> None:
    case = driver.case
    earlier = {fill.id for fill in await case.risk.fills()}

    async def fills() -> list[Fill]:
        return [fill for fill in await case.risk.fills() if fill.id not in earlier]

    async def booked() -> str:
        return ", ".join(sorted(f"{fill.side} {fill.quantity} {fill.status}" for fill in await fills()))

    trades = {5: await _book_by_hand(driver, 5, "BS"), 7: await _book_by_hand(driver, 7, "B")}
    await case.eventually("the gateway's fills", booked, "buy 5 booked, buy 7 booked, sell 5 booked")
    for terms in ("buy 5", "sell 5", "buy 7"):
        await case.break_raised("unknown_fill", detail=containing(terms))
    for quantity in trades:
        await case.feed.shows("any_trade", quantity=quantity, price=driver.price("2.25"))
    for quantity, notices in trades.items():
        await driver.staff.bust(next(fill for fill in await fills() if fill.quantity == quantity))
        for notice in notices:
            await case.received("NX", {name: notice[name] for name in ("verb", "trade_number", "quantity_traded")})
        await case.feed.shows("trade_cancelled", quantity=quantity, price=driver.price("2.25"))
    await case.eventually("the gateway's fills", booked, "buy 5 busted, buy 7 busted, sell 5 busted")


def _as_copied(tracked: TrackedOrder) -> TrackedOrder:
    """The order as it stands before its next report, for following that report on a second connection."""
    return replace(tracked, fills=[dict(fill) for fill in tracked.fills], executions=list(tracked.executions))


async def _copies_three_orders(driver: OrderDriver, copy: OrderDriver) -> tuple[list[TrackedOrder], list[Message]]:
    """Enter three, amend the first and cancel the second. Gives the orders, and the five copies."""
    await driver.market((10, "2.00"), (10, "2.50"))
    orders = [await driver.rest("buy", 10, price) for price in ("2.05", "2.10", "2.15")]
    copies = [
        await copy.accepted(order, fix={37: order.order_id}, sail={"order_id": order.order_id}) for order in orders
    ]
    before = orders[0].order_id
    await driver.amend(orders[0], 12, "2.20", sail={"quantity_sign": "+", "quantity": 2})
    twin = replace(orders[0], order_id=before)
    copies.append(await copy.amended(twin))
    driver.case.check("the amended order's id on the drop copy", twin.order_id, orders[0].order_id)
    await driver.cancel(orders[1])
    copies.append(await copy.cancelled(orders[1]))
    return orders, copies


async def _outwait_the_reconciliation(case: Case) -> None:
    """Wait until a fill that the gateway had not matched with its copy would be a break, which fails any case."""
    longest = max(session.settings.recovery_seconds for session in case.sessions.values())
    await case.idle(math.ceil(longest) + 1, since=case.now())
    await asyncio.sleep(2 * TICK_SECONDS)  # The gateway shares this loop, so its timer runs first.


async def _counts_nothing_twice(case: Case, earlier: int) -> None:
    case.check("new orders in the gateway", len(await case.risk.orders()) - earlier, 3)


@sola(fix="DC-01", sessions={"copy": {"sender_comp_id": "COPY1", "drop_copy_of": ["main"]}})
async def a_drop_copy_reports_another_users_orders(driver: OrderDriver) -> None:
    copy, earlier = driver.other("copy"), len(await driver.case.risk.orders())
    await logs_on(copy.session)
    (order, *_), _ = await _copies_three_orders(driver, copy)
    # The script has no trade, and only a trade is compared between the two sessions.
    twin = _as_copied(order)
    await driver.staff.enter(driver.case.symbol, "sell", 4, driver.price("2.20"))
    fill = await driver.filled(order, 4, "2.20", left=8)
    await copy.filled(twin, 4, "2.20", left=8, fix={17: fill[17]})
    await _outwait_the_reconciliation(driver.case)
    await driver.stands(order, "partially_filled", 8)
    await _counts_nothing_twice(driver.case, earlier)


def _has_fields(case: Case, message: Message, names: str) -> None:
    complete = Predicate("none", lambda missing: not missing)
    case.check(f"fields missing from {message.name}", sorted(set(names.split()) - message.fields.keys()), complete)


@sola(
    sail="DC-01",
    sail_settings=LSEG | {"amend_quantity": "relative"},
    sessions={"copy": {"user_id": "COPY0001", "drop_copy_of": ["main"]}},
    **two_series("2.25", "1.25"),
)
async def a_drop_copy_gets_the_longer_forms(driver: OrderDriver) -> None:
    case, copy, earlier = driver.case, driver.other("copy"), len(await driver.case.risk.orders())
    (order, _, third), copies = await _copies_three_orders(driver, copy)
    await driver.staff.kill(third.order)
    await driver.removed(third, sail="M")
    copies.append(await copy.removed(third, sail="M"))
    for message in copies:
        _has_fields(case, message, ORDER_COPY)
        copy.session.verify(
            message, {"price_type": "L", "duration_type": "J", "system_best_ask_price": driver.price("2.50")}
        )
    previous = {"previous_order_id": copies[0]["order_id"], "previous_booked_price": driver.price("2.05")}
    copy.session.verify(copies[3], previous | {"previous_displayed_quantity": 10, "remaining_quantity": 12})

    twin = _as_copied(order)
    await driver.staff.fill(order.order, 4)
    fill = await driver.filled(order, 4, "2.20", left=8)
    longer = {"trade_number": fill["trade_number"], "previous_booked_quantity": 12, "remaining_quantity": 8}
    _has_fields(case, await copy.filled(twin, 4, "2.20", left=8, sail=longer), EXECUTION_COPY)
    (booked,) = await driver.stands(order, "partially_filled", 8)
    await driver.staff.bust(booked)
    await driver.busted(order, 0)
    _has_fields(case, await copy.busted(twin, 0), EXECUTION_COPY)
    await driver.stands(order, "open", 8, reason=containing("was busted"))
    await _counts_nothing_twice(case, earlier)
    await _copies_a_strategys_legs(SpreadDriver(driver, ("2.25", "1.25")), copy.session)


async def _copies_a_strategys_legs(spread: SpreadDriver, copy: CaseSession) -> None:
    case, before = spread.case, await spread.positions()
    await spread.create()
    await spread.markets([(5, "1.00")])
    order = await spread.enter("sell", 5, "1.00")
    await spread.filled(order, spread.price("1.00"))
    legs = await spread.filled(order, spread.price("1.00"), copy)
    await spread.moved(before, -5)
    await spread.bust_legs(order)
    for leg in legs:
        same = {name: leg[name] for name in ("instrument", "trade_number", "strategy_trade_number")}
        _has_fields(case, leg, EXECUTION_COPY)
        _has_fields(case, await copy.received("NY", same), EXECUTION_COPY)
    await copy.received("NX", spread.names, trade_number=legs[0]["strategy_trade_number"])
    await spread.busted(order)
    await spread.moved(before, 0)
    await _outwait_the_reconciliation(case)
