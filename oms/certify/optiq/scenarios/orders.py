"""Optiq's derivatives script: orders and trades."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, Final

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import Predicate
from oms.certify.harness.wire import Direction, Message
from oms.certify.optiq import messages
from oms.certify.optiq.derivatives import client
from oms.certify.optiq.messages import (
    BUSTED,
    DERIVATIVES,
    SHORT_CODE,
    ByEncoding,
    ended,
    enter,
    in_units,
    on_wire,
    received,
    refused,
    rest,
    sent,
    traded,
)
from oms.model import Order

TRIGGERED: Final = messages.report("Ack", {"ackType": 3}, "L", "S")
CAPACITIES: Final = {"own_account": ByEncoding(1, 7), "matched_principal": ByEncoding(2, 8), "other": ByEncoding(3, 9)}
PARTIES: Final = {
    "client_identification": ByEncoding("clientIdentificationShortcode", "3"),
    "investment_decision": ByEncoding("investmentDecisionWFirmShortCode", "122"),
}
SELF_TRADE: Final = 2179
IDS_PER_VENDOR: Final = 10**16


@scenario(DERIVATIVES, "3.1", Setup(settings={"isv_id": 42}))
async def client_order_id_range(case: Case) -> None:
    if vendor := case.settings.isv_id:
        words = f"a minus, {vendor:03} and 16 digits"
        in_range = Predicate(words, lambda seen: -int(seen) // IDS_PER_VENDOR == vendor)
    else:
        in_range = Predicate("a positive number", lambda seen: int(seen) > 0)
    order = await case.submit("buy", 1, case.price(-2))
    await sent(case, messages.NEW_ORDER, cl_ord_id=in_range)
    await messages.acknowledged(case, order)
    await messages.cancelled(case, await case.trader.order(order.id), cl_ord_id=in_range)


async def buys_for(case: Case, account_type: str, code: int, capacity: str, **wire: object) -> None:
    """Enter an order with the MiFID II parties that its kind of account must name."""
    defaults, for_client = case.settings.defaults, account_type == "client"
    party = "client_identification" if for_client else "investment_decision"
    short_code = getattr(defaults, party) or SHORT_CODE
    clearing = {"account_type": account_type, "trading_capacity": capacity, party: short_code}
    wire |= {"account_type": code, "capacity": CAPACITIES[capacity], "executor": defaults.execution_within_firm}
    await rest(case, "buy", 10, case.price(-2), wire, clearing=clearing)
    case.check(party, short_code_in(case, last_order_sent(case), party), short_code)


def last_order_sent(case: Case) -> Message:
    return case.messages(Direction.SENT, messages.pick(case, messages.NEW_ORDER.name))[-1]


def short_code_in(case: Case, message: Message, party: str) -> object:
    """The short code that a request gives for a party. FIX has it under a role, among its parties or the nested."""
    name = messages.pick(case, PARTIES[party])
    if case.protocol == "optiq-sbe":
        return message.get(name)
    roles, codes = (message.all(f"Party{what}") + message.all(f"NestedParty{what}") for what in ("Role", "ID"))
    return dict(zip(roles, codes, strict=True)).get(name)


@scenario(DERIVATIVES, "5.1")
@scenario(DERIVATIVES, "5.3")
async def house_order(case: Case) -> None:
    await buys_for(case, "house", 2, "own_account")


@scenario(DERIVATIVES, "5.2")
async def client_order(case: Case) -> None:
    await buys_for(case, "client", 1, "other")
    if case.simulated or case.settings.defaults.direct_access:
        await direct_access(case)
    else:
        case.not_checked("an order with direct access, and its cancel", "the session's defaults have no direct_access")


async def direct_access(case: Case) -> None:
    """The client decides, so the order names no one in the firm for that, and every request names the client."""
    clearing = client(case)["clearing"] | {"direct_access": True}
    order = await rest(case, "buy", 10, case.price(-2), clearing=clearing)
    await case.cancel(order, wait=False)
    entry, cancel = last_order_sent(case), await sent(case, messages.CANCEL, order_id=order.venue_order_id)
    case.check("investment_decision with direct access", short_code_in(case, entry, "investment_decision"), None)
    for request in (entry, cancel):
        seen = short_code_in(case, request, "client_identification")
        case.check(f"client_identification in {request.name}", seen, clearing["client_identification"])
    await received(case, messages.CANCELLED, order_id=order.venue_order_id)
    await messages.shown_cancelled(case, order)


@scenario(DERIVATIVES, "7.1")
async def liquidity_provider_order(case: Case) -> None:
    await buys_for(case, "liquidity_provider", 6, "own_account", lp_role=1)


async def stop(case: Case, order_type: str, code: int, limit: Decimal | None) -> Order:
    """Enter a buy stop whose trigger is a tick above the reference price."""
    wire = {"type": code, "validity": 0, "stop_price": on_wire(case, case.price(1))}
    order = await enter(case, "buy", 5, limit, wire, type=order_type, stop_price=case.price(1))
    return await case.order_is(order, status="open", filled=0)


async def triggers(case: Case, order: Order) -> None:
    await case.staff.trade(case.symbol, case.price(1))
    await received(case, TRIGGERED, order_id=order.venue_order_id)
    await case.events.shows("order", order_id=order.id, cause="converted")


async def stop_fires(case: Case, order_type: str, code: int, limit: Decimal | None) -> None:
    """Enter a stop order, and check that it triggers and trades.

    The script has the fill before the trigger's acknowledgement. A stop cannot trade until it has been triggered.
    """
    offer = case.price(2)
    await case.staff.trade(case.symbol, case.price())
    await case.staff.enter(case.symbol, "sell", 5, offer)
    await messages.cancelled(case, await stop(case, order_type, code, limit), type=code)
    order = await stop(case, order_type, code, limit)
    await triggers(case, order)
    await traded(case, order, 5, offer)
    await case.order_is(order, status="filled")


@scenario(DERIVATIVES, "5.4")
async def stop_market(case: Case) -> None:
    await stop_fires(case, "stop", 3, None)


@scenario(DERIVATIVES, "5.5")
async def stop_limit(case: Case) -> None:
    """Also trigger one that finds nothing to trade. From then on the venue knows it only as a limit order."""
    await stop_fires(case, "stop_limit", 4, case.price(2))
    await case.staff.trade(case.symbol, case.price())
    order = await stop(case, "stop_limit", 4, case.price(2))
    await triggers(case, order)
    order = await messages.amended(case, order, 4, case.price(2), {"type": 2}, quantity=4)
    await messages.cancelled(case, order, type=2)


async def sale_trades(case: Case, quantity: int, status: str) -> None:
    before = await case.position()
    order = await rest(case, "sell", 10, case.price(1))
    await case.staff.fill(order, quantity)
    await traded(case, order, quantity, case.price(1))
    await case.order_is(order, status=status, filled=quantity, remaining=10 - quantity)
    await case.eventually("position", case.position, before - quantity)


@scenario(DERIVATIVES, "5.6")
async def full_execution(case: Case) -> None:
    await sale_trades(case, 10, "filled")


@scenario(DERIVATIVES, "5.7")
async def partial_execution(case: Case) -> None:
    await sale_trades(case, 4, "partially_filled")


@scenario(DERIVATIVES, "5.8")
async def trade_bust(case: Case) -> None:
    before, price = await case.position(), case.price(1)
    order = await rest(case, "sell", 10, price)
    await case.staff.fill(order, 10)
    message, fill = await traded(case, order, 10, price)
    await case.staff.bust(fill)
    execution = messages.field(case, message, "execution_id")
    await received(case, BUSTED, busted_id=execution, last_quantity=in_units(case, 10), last_price=on_wire(case, price))
    await case.fills_are(order, {"status": "busted"})
    await case.order_is(order, filled=0, remaining=0)
    await case.eventually("position", case.position, before)


@scenario(DERIVATIVES, "5.9")
async def cancelled_by_the_venue(case: Case) -> None:
    order = await rest(case, "buy", 10, case.price(-2))
    await case.staff.kill(order)
    await ended(case, order, messages.killed(3))
    await case.refuses("an amendment", case.amend(order, quantity=5), "order_finished")


async def self_trades_are_prevented(case: Case, first_id: int | None, second_id: int | None) -> None:
    price = case.price()
    wire: dict[str, Any] = {"stp": ByEncoding(0b01, 0), "stp_id": first_id}
    order_request: dict[str, Any] = {"self_trade_prevention": "cancel_resting", "stp_id": first_id}
    buy = await rest(case, "buy", 5, price, wire, **order_request)
    sell = await case.submit("sell", 5, price, **order_request)
    request = await messages.order_sent(case, "sell", 5, price, sell, **wire)
    # The kill and the acknowledgement come together, in no stated order.
    await received(case, messages.killed(7), where={"order_id": buy.venue_order_id})
    case.skip(to=request)
    await received(case, messages.ACCEPTED, where={"cl_ord_id": sell.cl_ord_id})
    await messages.shown_ended(case, buy, messages.killed(7), filled=0)
    await messages.cancelled(case, await case.order_is(sell, status="open", filled=0))

    wire = {"stp": ByEncoding(0b10, 1), "stp_id": second_id}
    order_request = {"self_trade_prevention": "cancel_incoming", "stp_id": second_id}
    buy = await rest(case, "buy", 5, price, wire, **order_request)
    await refused(case, "sell", 5, price, SELF_TRADE, wire, **order_request)
    await case.order_is(buy, status="open", remaining=5)


@scenario(DERIVATIVES, "5.10")
async def self_trade_prevention(case: Case) -> None:
    await self_trades_are_prevented(case, *messages.pick(case, ByEncoding((None, None), (3, 4))))


@scenario(DERIVATIVES, "5.10B")
async def self_trade_prevention_by_id(case: Case) -> None:
    await self_trades_are_prevented(case, 13, 14)


async def rests_for(case: Case, wire: Mapping[str, object], **validity: Any) -> None:
    """Rest an order and amend it. A replace erases what it leaves out, so it must repeat the validity."""
    order = await rest(case, "buy", 10, case.price(-2), {"type": 2, **wire}, **validity)
    await case.order_is(await messages.amended(case, order, 9, case.price(-2), wire, quantity=9), **validity)


@scenario(DERIVATIVES, "5.11")
async def day_order(case: Case) -> None:
    await rests_for(case, {"validity": 0}, time_in_force="day")


@scenario(DERIVATIVES, "5.12")
async def good_till_cancelled(case: Case) -> None:
    await rests_for(case, {"validity": 1}, time_in_force="gtc")


@scenario(DERIVATIVES, "5.13")
async def good_till_date(case: Case) -> None:
    day = datetime.now(UTC).date() + timedelta(weeks=1)
    wire = {"validity": 6, "expiry": ByEncoding(day.month * 100 + day.day, f"{day:%Y%m%d}")}
    await rests_for(case, wire, time_in_force="gtd", expire_date=day)


async def takes(
    case: Case, offered: int, limit: Decimal | None, wire: Mapping[str, Any], **order_request: Any
) -> Order:
    """Buy ten from another member's offer."""
    await case.staff.enter(case.symbol, "sell", offered, case.price(1))
    order = await enter(case, "buy", 10, limit, wire, **order_request)
    await traded(case, order, offered, case.price(1))
    return await case.order_is(order, filled=offered)


async def immediate_orders(case: Case, limit: Decimal | None, order_type: str, code: int) -> None:
    wire, order_request = {"type": code, "validity": 3}, {"type": order_type, "time_in_force": "ioc"}
    await case.staff.clear(case.symbol)
    await refused(case, "buy", 10, limit, messages.NOTHING_TO_TRADE, wire, **order_request)
    await ended(case, await takes(case, 4, limit, wire, **order_request), messages.killed(8))
    await case.order_is(await takes(case, 10, limit, wire, **order_request), status="filled")


@scenario(DERIVATIVES, "5.14")
async def market_orders(case: Case) -> None:
    await immediate_orders(case, None, "market", 1)


@scenario(DERIVATIVES, "5.15")
async def immediate_or_cancel(case: Case) -> None:
    await immediate_orders(case, case.price(1), "limit", 2)


@scenario(DERIVATIVES, "5.16")
async def fill_or_kill(case: Case) -> None:
    wire = {"type": 2, "validity": 4}
    await case.staff.clear(case.symbol)
    await case.order_is(await takes(case, 10, case.price(1), wire, time_in_force="fok"), status="filled")
    await refused(case, "buy", 10, case.price(1), messages.NOTHING_TO_TRADE, wire, time_in_force="fok")


@scenario(DERIVATIVES, "5.17")
async def minimum_quantity(case: Case) -> None:
    wire = {"type": 2, "validity": 0, "min_quantity": in_units(case, 5)}
    await case.staff.clear(case.symbol)
    order = await takes(case, 6, case.price(1), wire, min_quantity=5)
    await case.order_is(order, status="partially_filled", remaining=4)
    await case.staff.enter(case.symbol, "sell", 4, case.price(2))
    await refused(case, "buy", 10, case.price(2), messages.NOTHING_TO_TRADE, wire, min_quantity=5)
    await messages.cancelled(case, order)
    await case.staff.clear(case.symbol)


@scenario(DERIVATIVES, "5.24")
async def expiry_at_the_close(case: Case) -> None:
    order = await rest(case, "buy", 10, case.price(-2), {"validity": 0})
    await case.staff.set_phase(case.symbol, "closed")
    await ended(case, order, messages.killed(5, "3"), "expired")
    await case.staff.set_phase(case.symbol, "continuous")
