"""Optiq's derivatives script: a partition fails over to its mirror."""

import asyncio
from collections import Counter
from contextlib import suppress
from typing import Any, Final, cast

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT, at_least, containing, one_of
from oms.certify.harness.wire import Direction, Message
from oms.certify.optiq import messages
from oms.certify.optiq.messages import DERIVATIVES, ByEncoding, received, rest, sent
from oms.certify.optiq.scenarios.recovery import (
    confirmed_open,
    rest_through_a_disconnect,
    rest_until_a_disconnect,
    trades_again,
)
from oms.errors import SessionDown
from oms.model import Order
from oms_adapters.instrument import Instrument
from oms_simulator import Simulator
from oms_simulator.optiq.gateway import OptiqFront
from oms_simulator.optiq.synchronisation import ListStyle

SYNCHRONIZATION_TIME: Final = messages.named("SynchronizationTime")

SEQUENCE_JUMP: Final = 1000
LARGE_ORDER: Final = 200
SALES_BEFORE_THE_FAILURE: Final = 8
SECONDS_BETWEEN_SALES: Final = 0.5
ROLLED_BACK: Final = 2
BY_CHANCE: Final = "at a venue, what a failover interrupts is chance"
_ELSEWHERE: Final = {
    "symbol": "IDX1",
    "contract": "IDX",
    "symbol_index": 1300001,
    "contract_index": 1300000,
    "partition_id": 111,
}


def two_partitions(style: ListStyle) -> Setup:
    """A second instrument on a partition where the access has no session, and lists in one of the venue's styles."""
    return Setup(instruments=[{}, _ELSEWHERE], prepare=lambda venue: venue.staff.set_synchronisation(style))


def has_second_partition(case: Case) -> bool:
    """Whether the second instrument is on another partition than the first."""
    default = case.session_named(case.instrument().session).settings.partition_id
    return len({default if each.partition_id is None else each.partition_id for each in case.instruments[:2]}) == 2


async def orders_in_both_partitions(case: Case) -> tuple[list[Order], list[Order]]:
    """Rest orders with and without cancel on disconnect. Returns those that outlive the connection, and the rest."""
    if not (both := has_second_partition(case)):
        case.not_checked("orders on a partition that does not fail", "no second instrument is on another partition")
    orders = [
        await enter(case, at)
        for enter in (rest_through_a_disconnect, rest_until_a_disconnect)
        for at in range(1 + both)
    ]
    fleeting = [order for order in orders if order.cancel_on_disconnect and order.session == case.session_name]
    return [order for order in orders if order not in fleeting], fleeting


async def synchronised(case: Case, instrument: Instrument) -> Message:
    """Wait for an instrument's SynchronizationTime.

    The lists of ids come once a day, so at a member's venue an earlier case may have had them.
    """
    ids = {
        int(index): messages.field(case, each, "resynchronization_id")
        for each in case.messages(Direction.RECEIVED, "InstrumentSynchronizationList")
        for index in each.all(messages.pick(case, messages.FIELDS["index"]))
    }
    listed = (ids[index] for index in (instrument.symbol_index, instrument.contract_index) if index in ids)
    chosen = {"resynchronization_id": next(listed, PRESENT)}
    return await received(case, SYNCHRONIZATION_TIME, where=chosen, last_book_in=PRESENT)


async def jumped(case: Case, expected: int) -> None:
    """Check that the mirror moves the venue's numbers on, and the gateway follows without taking it for a loss."""
    beyond = at_least(expected + SEQUENCE_JUMP)
    if case.protocol == "optiq-fix":
        await case.received("SequenceReset", where={"NewSeqNo": beyond}, GapFillFlag="Y")
    case.verify(await synchronised(case, case.instrument()), messages.wire_fields(case, {"sequence": beyond}))
    await case.session_is(next_inbound=beyond)


async def survived(case: Case, orders: list[Order]) -> None:
    for session in case.sessions.values():
        await session.session_is(state="ready")
    for order in orders:
        await case.order_is(order, status="open")
    for order in orders:
        await confirmed_open(case, order)
    await case.events.allow("notice", text=containing("as in a failover"))
    await trades_again(case)


@scenario(DERIVATIVES, "10.2", two_partitions(ListStyle.PARTITION))
async def failover_while_connected(case: Case) -> None:
    lasting, fleeting = await orders_in_both_partitions(case)
    expected = (await case.status())["next_inbound"]
    await case.staff.fail_over([case.symbol])
    await received(case, messages.LOGON_ACK)
    await jumped(case, expected)
    await messages.all_ended(case, fleeting, messages.CANCELLED_ON_DISCONNECT)
    await survived(case, lasting)


@scenario(DERIVATIVES, "10.3", two_partitions(ListStyle.INSTRUMENT))
async def failover_while_away(case: Case) -> None:
    lasting, fleeting = await orders_in_both_partitions(case)
    await case.disconnect()
    expected = (await case.status())["next_inbound"]
    await case.staff.fail_over([case.symbol])
    await case.connect()
    await messages.all_ended(case, fleeting, messages.CANCELLED_ON_DISCONNECT)
    await jumped(case, expected)
    await survived(case, lasting)


async def keep_selling(case: Case, sales: list[Order]) -> None:
    """Sell one lot at intervals, as the stream of orders that a person at the venue interrupts."""
    with suppress(SessionDown):
        while len(sales) < LARGE_ORDER - 1:
            await asyncio.sleep(SECONDS_BETWEEN_SALES)
            sales.append(await case.submit("sell", 1, case.price(-1), wait=False))


@scenario(DERIVATIVES, "10.4", two_partitions(ListStyle.CONTRACT))
async def failover_in_a_stream_of_orders(case: Case) -> None:
    price, before = case.price(-1), await case.position()
    large = await rest(case, "buy", LARGE_ORDER, price, cancel_on_disconnect=False)
    sales = [await case.submit("sell", 1, price) for _ in range(SALES_BEFORE_THE_FAILURE)]
    await case.order_is(large, filled=len(sales))
    if case.only_simulated("that lost and undone orders are shown as lost", BY_CHANCE):
        case.tap.lose(messages.pick(case, messages.NEW_ORDER.name), Direction.SENT)
        sales.append(await case.submit("sell", 1, price, wait=False))
        await sent(case, messages.NEW_ORDER, where={"cl_ord_id": sales[-1].cl_ord_id})
    numbers = await case.status()
    stream = asyncio.create_task(keep_selling(case, sales))
    try:
        await case.staff.fail_over([case.symbol], lose=ROLLED_BACK)
    finally:
        stream.cancel()

    logon = await received(case, messages.LOGON_ACK)
    await jumped(case, numbers["next_inbound"])
    await case.session_is(state="ready", in_doubt=0)
    settled = one_of("filled", "lost", "cancelled")
    outcomes = Counter([str((await case.order_is(sale, status=settled)).status) for sale in sales])
    if case.simulated:
        counted = int(logon[messages.pick(case, ByEncoding("lastClMsgSeqNum", "NextExpectedMsgSeqNum"))])
        missed = numbers["next_outbound"] - counted - messages.pick(case, ByEncoding(1, 0))
        case.check("requests that the mirror's logon does not count", missed, ROLLED_BACK + 1)
        case.check("sales shown as lost", outcomes["lost"], ROLLED_BACK + 1)
    await case.order_is(large, filled=outcomes["filled"], remaining=LARGE_ORDER - outcomes["filled"])
    await case.eventually("position", case.position, before)
    entries = case.messages(Direction.SENT, messages.pick(case, messages.NEW_ORDER.name))
    for each in entries[1:]:
        case.verify(each, messages.wire_fields(case, {"side": 2, "quantity": messages.in_units(case, 1)}))
    case.check(
        "orders sent twice", len(entries) - len({messages.field(case, each, "cl_ord_id") for each in entries}), 0
    )
    await survived(case, [])


@scenario(DERIVATIVES, "10.5", two_partitions(ListStyle.PARTITION))
async def failover_of_another_partition(case: Case) -> None:
    """Fail the second instrument's partition over. The session that the first one trades on stays connected."""

    def take_down(venue: Simulator) -> None:
        cast(OptiqFront[Any], venue.venue.fronts[lasting.session]).unavailable.add(failing.symbol)

    case.require(has_second_partition(case), "a second instrument, on another partition than the first")
    failing = case.instrument(1)
    lasting, fleeting = await rest_through_a_disconnect(case, 1), await rest_until_a_disconnect(case, 1)
    undone = []
    if case.only_simulated("an order that is undone, and one that finds the partition away", BY_CHANCE):
        undone.append(await rest_through_a_disconnect(case, 1))
        await case.staff.ask(f"Stop the partition of {failing.symbol}", take_down)
        await messages.refused(case, "buy", 1, case.price(-2, 1), PRESENT, {}, symbol=failing.symbol)
    unaffected = [await rest_through_a_disconnect(case), await rest_until_a_disconnect(case)]
    before = case.transcript.messages[-1]
    await case.staff.fail_over([failing.symbol], lose=len(undone), session=lasting.session)
    await synchronised(case, failing)
    case.skip(to=before)
    await messages.ended(case, fleeting, messages.CANCELLED_ON_DISCONNECT)
    for order in undone:
        await case.order_is(order, status="lost", remaining=0)
    await survived(case, [lasting, *unaffected])
    await rest(case, "buy", 1, case.price(-2, 1), symbol=failing.symbol)
    case.check("logons", len(case.messages(Direction.SENT, "Logon")), 1)
