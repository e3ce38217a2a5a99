"""Optiq's derivatives script: resends, cancel on disconnect and status requests."""

from typing import Final

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT, at_least, one_of
from oms.certify.harness.wire import Direction
from oms.certify.optiq import messages
from oms.certify.optiq.messages import DERIVATIVES, STATUS_REQUEST, STILL_OPEN, ByEncoding, received, rest, sent
from oms.certify.optiq.tampering import REFILLED, ended_unawares, filled_unawares, found_missing, hide_next
from oms.model import Order

OWNERSHIP_REQUEST: Final = messages.named("OwnershipRequest")
OWNERSHIP_ACK: Final = messages.named("OwnershipRequestAck")
OWNED: Final = messages.report("Ack", {"ackType": 15}, "k", PRESENT)
NOT_OPEN: Final = messages.named("Reject", "RequestAckMessage")


@scenario(DERIVATIVES, "4.4")
async def resend_request(case: Case) -> None:
    case.tap.lose("ExecutionReport", Direction.RECEIVED)
    first = await case.submit("buy", 1, case.price(-2), wait=False)
    await messages.order_sent(case, "buy", 1, case.price(-2), first)
    missed = await received(case, messages.ACCEPTED, cl_ord_id=first.cl_ord_id)
    second = await case.submit("buy", 2, case.price(-2), wait=False)
    await messages.order_sent(case, "buy", 2, case.price(-2), second)
    await case.sent("ResendRequest", BeginSeqNo=missed["MsgSeqNum"], EndSeqNo=at_least(int(missed["MsgSeqNum"])))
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
    second = await case.submit("buy", 2, case.price(-2), wait=False)
    await messages.order_sent(case, "buy", 2, case.price(-2), second)
    await case.received("ResendRequest", BeginSeqNo=number)
    await case.sent("SequenceReset", MsgSeqNum=number, GapFillFlag="Y", NewSeqNo=at_least(int(number) + 2))
    for order in (lost, second):
        await case.order_is(order, status="lost", remaining=0)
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
    start, session = case.transcript.messages[-1], case.session_named(order.session)
    await session.operate("POST", "reconcile")
    case.skip(to=start)
    await sent(case, STATUS_REQUEST, where={"order_id": order.venue_order_id})
    await received(case, STILL_OPEN, where={"order_id": order.venue_order_id})
    await case.order_is(order, status="open", remaining=order.quantity, in_doubt=False)


@scenario(DERIVATIVES, "5.25")
async def cancel_on_disconnect_off(case: Case) -> None:
    order = await rest_through_a_disconnect(case)
    await case.drop()
    await case.order_is(order, status="open", remaining=10)
    await case.connect()
    await confirmed_open(case, order)


@scenario(DERIVATIVES, "5.26")
async def cancel_on_disconnect_on(case: Case) -> None:
    order = await rest_until_a_disconnect(case)
    await case.drop()
    await case.order_is(order, status="open", remaining=5)  # It may have traded, so only the venue can end it.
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
    case.check("the orders affected, in the gateway's answer", answer["affected"], len(orders))
    for order in orders.values():
        await case.order_is(order, session=standby.session_name, status="open")
        await messages.cancelled(case, order, standby)


@scenario(DERIVATIVES, "5.28")
async def order_status(case: Case) -> None:
    """Ask about an order that is open, one that is filled and one that is cancelled.

    The first one's acknowledgement and the last one's end are kept from the gateway, so that the answers matter.
    """
    hide_next(case, messages.ACCEPTED)
    order = await case.submit("buy", 10, case.price(-1), wait=False)
    await messages.order_sent(case, "buy", 10, case.price(-1), order)
    order_id = messages.field(case, await received(case, REFILLED), "order_id")
    await case.operate("POST", "reconcile")
    await sent(case, STATUS_REQUEST, where={"first_cl_ord_id": order.cl_ord_id})
    await received(case, STILL_OPEN, where={"order_id": order_id})
    order = await case.order_is(order, status="open", venue_order_id=order_id, remaining=10, in_doubt=False)

    async with filled_unawares(case, order):
        await not_open(case, order)
    await case.order_is(order, status="filled")

    order = await ended_unawares(case)
    await not_open(case, order)
    await found_missing(case, order)


async def not_open(case: Case, order: Order) -> None:
    await case.operate("POST", "reconcile")
    await sent(case, STATUS_REQUEST, where={"order_id": order.venue_order_id})
    await received(case, NOT_OPEN, error=messages.UNKNOWN_ORDER)
