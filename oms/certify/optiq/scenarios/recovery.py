"""Optiq's derivatives script: resends, cancel on disconnect, status requests and failovers."""

import asyncio
from collections import Counter
from contextlib import suppress
from typing import Any, Final, cast

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT, at_least, one_of
from oms.certify.harness.wire import Direction, Message
from oms.certify.optiq import messages
from oms.certify.optiq.messages import DERIVATIVES, ByEncoding, Kind, received, rest, sent
from oms.errors import SessionDown
from oms.model import Order
from oms_simulator import Simulator
from oms_simulator.optiq.gateway import OptiqFront

OWNERSHIP_REQUEST: Final = messages.named("OwnershipRequest")
OWNERSHIP_ACK: Final = messages.named("OwnershipRequestAck")
OWNED: Final = messages.report("Ack", {"ackType": 15}, "k", PRESENT)
STATUS_REQUEST: Final = messages.named("OpenOrderRequest", "OrderMassStatusRequest")
# The script has ExecType I, where Euronext's later documents have m.
STILL_OPEN: Final = Kind(ByEncoding("Ack", "ExecutionReport"), {"ackType": 17}, {"ExecType": one_of("m", "I")})
NOT_OPEN: Final = messages.named("Reject", "RequestAckMessage")
SYNCHRONIZATION_TIME: Final = messages.named("SynchronizationTime")

SEQUENCE_JUMP: Final = 1000
LARGE_ORDER: Final = 200
SALES_BEFORE_THE_FAILURE: Final = 8
SECONDS_BETWEEN_SALES: Final = 0.5
ROLLED_BACK: Final = 2


@scenario(DERIVATIVES, "4.4")
async def resend_request(case: Case) -> None:
    case.tap.lose("ExecutionReport", Direction.RECEIVED)
    first = await case.submit("buy", 1, case.price(-2), wait=False)
    missed = await received(case, messages.ACCEPTED, cl_ord_id=first.cl_ord_id)
    second = await case.submit("buy", 2, case.price(-2), wait=False)
    await case.sent("ResendRequest", BeginSeqNo=missed["MsgSeqNum"], EndSeqNo=PRESENT)
    await received(
        case, messages.ACCEPTED, where={"PossDupFlag": "Y"}, sequence=missed["MsgSeqNum"], cl_ord_id=first.cl_ord_id
    )
    await case.order_is(first, status="open", venue_order_id=missed["OrderID"])
    await case.order_is(second, status="open")


@scenario(DERIVATIVES, "4.5")
async def gap_fill(case: Case) -> None:
    """Lose an order on its way, and check the gap fill. The gateway sends no order twice."""
    case.tap.lose("NewOrderSingle", Direction.SENT)
    lost = await case.submit("buy", 1, case.price(-2), wait=False)
    number = (await sent(case, messages.NEW_ORDER, cl_ord_id=lost.cl_ord_id))["MsgSeqNum"]
    await case.submit("buy", 2, case.price(-2), wait=False)
    await case.received("ResendRequest", BeginSeqNo=number)
    await case.sent("SequenceReset", MsgSeqNum=number, GapFillFlag="Y", NewSeqNo=at_least(int(number) + 2))
    await case.order_is(lost, status="lost")
    await trades_again(case)
    case.check("rejections by the venue", len(case.messages(Direction.RECEIVED, "Reject")), 0)


async def trades_again(case: Case) -> None:
    await case.session_is(state="ready", in_doubt=0)
    case.skip()
    await rest(case, "buy", 1, case.price(-3))


async def rest_through_a_disconnect(case: Case, instrument: int = 0) -> Order:
    symbol, price = case.instrument(instrument).symbol, case.price(-2, instrument)
    return await rest(
        case, "buy", 10, price, {"persistence": ByEncoding(0x08, 1)}, symbol=symbol, cancel_on_disconnect=False
    )


async def rest_until_a_disconnect(case: Case, instrument: int = 0) -> Order:
    symbol, price = case.instrument(instrument).symbol, case.price(-2, instrument)
    return await rest(case, "buy", 5, price, {"persistence": 0}, symbol=symbol, cancel_on_disconnect=True)


async def confirmed_open(case: Case, order: Order) -> None:
    start = case.transcript.messages[-1]
    await case.operate("POST", "reconcile")
    case.skip(to=start)
    await sent(case, STATUS_REQUEST, where={"order_id": order.venue_order_id})
    await received(case, STILL_OPEN, where={"order_id": order.venue_order_id})
    await case.order_is(order, status="open", remaining=order.quantity, in_doubt=False)


@scenario(DERIVATIVES, "5.25")
async def cancel_on_disconnect_off(case: Case) -> None:
    order = await rest_through_a_disconnect(case)
    await case.drop()
    await case.connect()
    await confirmed_open(case, order)


@scenario(DERIVATIVES, "5.26")
async def cancel_on_disconnect_on(case: Case) -> None:
    order = await rest_until_a_disconnect(case)
    await case.drop()
    await case.connect()
    await messages.ended(case, order, messages.CANCELLED_ON_DISCONNECT)


@scenario(DERIVATIVES, "5.27", Setup(sessions={"standby": {"standby_for": "main", "logical_access_id": 4002}}))
async def ownership(case: Case) -> None:
    standby, access = case.sessions["standby"], case.settings.logical_access_id
    orders = {order.venue_order_id: order for order in [await rest_through_a_disconnect(case) for _ in range(2)]}
    answer = await standby.operate("POST", "ownership", {"symbol": case.symbol, "logical_access_id": access})
    echo = {"cl_ord_id": answer["request"], "index": case.instrument().symbol_index, "access": access}
    await sent(standby, OWNERSHIP_REQUEST, **echo)
    await received(standby, OWNERSHIP_ACK, **echo, affected=-1)
    for _ in orders:
        await received(standby, OWNED, order_id=one_of(*orders))
    await received(standby, OWNERSHIP_ACK, **echo, affected=len(orders))
    for order_id, order in orders.items():
        await case.order_is(order, session=standby.session_name, status="open")
        await case.cancel(order)
        await received(standby, messages.CANCELLED, order_id=order_id)


@scenario(DERIVATIVES, "5.28")
async def order_status(case: Case) -> None:
    order = await rest(case, "buy", 10, case.price(-1))
    await confirmed_open(case, order)
    async with messages.filled_unawares(case, order):
        await case.operate("POST", "reconcile")
        await sent(case, STATUS_REQUEST, order_id=order.venue_order_id)
    await received(case, NOT_OPEN, error=messages.UNKNOWN_ORDER)
    await case.order_is(order, status="filled")


async def orders_in_both_partitions(case: Case) -> tuple[list[Order], list[Order]]:
    """Rest orders that outlive a disconnection, and orders that do not. A second instrument is of another partition."""
    instruments = range(min(len(case.instruments), 2))
    lasting = [await rest_through_a_disconnect(case, at) for at in instruments]
    return lasting, [await rest_until_a_disconnect(case, at) for at in instruments]


async def synchronised(case: Case) -> Message:
    """Wait for the instrument's SynchronizationTime.

    The lists of ids come once a day, so at a member's venue an earlier case may have had them.
    """
    ids = {
        int(index): messages.field(case, each, "resynchronization_id")
        for each in case.messages(Direction.RECEIVED, "InstrumentSynchronizationList")
        for index in each.all(messages.pick(case, messages.FIELDS["index"]))
    }
    chosen = {"resynchronization_id": ids.get(case.instrument().symbol_index or 0, PRESENT)}
    return await received(case, SYNCHRONIZATION_TIME, where=chosen, last_book_in=PRESENT)


async def jumped(case: Case, expected: int) -> None:
    """Check that the mirror moves the venue's numbers on, and the gateway follows without taking it for a loss."""
    beyond = at_least(expected + SEQUENCE_JUMP)
    if case.protocol == "optiq-fix":
        await case.received("SequenceReset", where={"NewSeqNo": beyond}, GapFillFlag="Y")
    case.verify(await synchronised(case), messages.wire_fields(case, {"sequence": beyond}))
    await case.session_is(next_inbound=beyond)


async def survived(case: Case, orders: list[Order]) -> None:
    await case.session_is(state="ready")
    for order in orders:
        await confirmed_open(case, order)
    await trades_again(case)


@scenario(DERIVATIVES, "10.2")
async def failover_while_connected(case: Case) -> None:
    lasting, fleeting = await orders_in_both_partitions(case)
    expected = (await case.status())["next_inbound"]
    await case.staff.fail_over([case.symbol])
    await received(case, messages.LOGON_ACK)
    await jumped(case, expected)
    await messages.all_ended(case, fleeting, messages.CANCELLED_ON_DISCONNECT)
    await survived(case, lasting)


@scenario(DERIVATIVES, "10.3")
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


@scenario(DERIVATIVES, "10.4")
async def failover_in_a_stream_of_orders(case: Case) -> None:
    price, before = case.price(-1), await case.position()
    large = await rest(case, "buy", LARGE_ORDER, price, cancel_on_disconnect=False)
    sales = [await case.submit("sell", 1, price) for _ in range(SALES_BEFORE_THE_FAILURE)]
    await case.order_is(large, filled=len(sales))
    if case.simulated:  # At a venue, an order is on its way at the moment of the failure only by chance.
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
    case.check(
        "orders sent twice", len(entries) - len({messages.field(case, each, "cl_ord_id") for each in entries}), 0
    )
    await trades_again(case)


@scenario(DERIVATIVES, "10.5")
async def failover_of_another_partition(case: Case) -> None:
    def take_down(venue: Simulator) -> None:
        cast(OptiqFront[Any], venue.venue.fronts[case.session_name]).unavailable.add(case.symbol)

    case.instrument(1)
    lasting, fleeting = await rest_through_a_disconnect(case), await rest_until_a_disconnect(case)
    if case.simulated:  # At a venue the partition is away too briefly to count on.
        await case.staff.ask(f"Stop the partition of {case.symbol}", take_down)
        await messages.refused(case, "buy", 1, case.price(-2), PRESENT, {})
    elsewhere = await rest_through_a_disconnect(case, 1)
    await case.staff.fail_over([case.symbol], cross_partition=True)
    await synchronised(case)
    await messages.ended(case, fleeting, messages.CANCELLED_ON_DISCONNECT)
    await survived(case, [lasting, elsewhere])
    case.check("logons", len(case.messages(Direction.SENT, "Logon")), 1)
