"""Optiq's messages as its scripts speak of them, so that one scenario serves SBE and FIX.

The values are the scripts' own and are not taken from the adapters, which a case would otherwise agree with by design.
"""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from decimal import Decimal
from typing import Any, Final, NamedTuple

from oms.certify.harness.case import Case, Line
from oms.certify.harness.expectation import PRESENT, one_of
from oms.certify.harness.wire import Direction, Message
from oms.model import Fill, Order

DERIVATIVES: Final = "optiq-derivatives"


class Each(NamedTuple):
    """Something that differs between the two encodings."""

    sbe: Any
    fix: Any


class Kind(NamedTuple):
    """A message, and the fields that give it its meaning."""

    name: Each
    sbe: Mapping[str, object] = {}
    fix: Mapping[str, object] = {}


FIELDS: Final = {
    "cl_ord_id": Each("clientOrderID", "ClOrdID"),
    "order_id": Each("orderID", "OrderID"),
    "index": Each("symbolIndex", "SecurityID"),
    "side": Each("orderSide", "Side"),
    "type": Each("orderType", "OrdType"),
    "validity": Each("timeInForce", "TimeInForce"),
    "price": Each("orderPx", "Price"),
    "quantity": Each("orderQty", "OrderQty"),
    "stop_price": Each("stopPx", "StopPx"),
    "min_quantity": Each("minOrderQty", "MinQty"),
    "expiry": Each("orderExpirationDate", "ExpireDate"),
    "account_type": Each("accountType", "AccountCode"),
    "capacity": Each("tradingCapacity", "LastCapacity"),
    "lp_role": Each("lPRole", "LPRole"),
    "executor": Each("executionWithinFirmShortCode", "PartyID"),
    "target_executor": Each("targetExecutionWithinFirmShortCode", "TargetPartyID"),
    "stp": Each("executionInstruction", "STPAggressorIndicator"),
    "stp_id": Each("sTPID", "SelfMatchPreventionID"),
    "persistence": Each("executionInstruction", "CancelOnDisconnectionIndicator"),
    "last_price": Each("lastTradedPx", "LastPx"),
    "last_quantity": Each("lastShares", "LastQty"),
    "leaves": Each("leavesQty", "LeavesQty"),
    "execution_id": Each("executionID", "ExecID"),
    "busted_id": Each("executionID", "ExecRefID"),
    "error": Each("errorCode", "ErrorCode"),
    "affected": Each("totalAffectedOrders", "TotalAffectedOrders"),
    "access": Each("logicalAccessID", "LogicalAccessID"),
    "partition": Each("oEPartitionID", "OEPartitionID"),
    "provider": Each("softwareProvider", "SoftwareProvider"),
    "queueing": Each("queueingIndicator", "QueueingIndicator"),
    "user_status": Each("userStatus", "UserStatus"),
    "sequence": Each("msgSeqNum", "MsgSeqNum"),
    "resynchronization_id": Each("resynchronizationID", "ResynchronizationID"),
    "last_book_in": Each("lastBookInTime", "LastBookInTime"),
    "reference": Each("quoteReqID", "QuoteReqID"),
    "dark": Each("darkExecutionInstruction", "DarkExecutionInstruction"),
    "rfq_type": Each("rFQType", "QuoteType"),
    "limit": Each("limitMatchingPrice", "Price"),
    "min_providers": Each("minimumNumberOfLPs", "NumOfCompetitors"),
    "delay": Each("expirationDelay", "ExposureDuration"),
    "confirmation": Each("executionInstruction", "RFQConfirmationIndicator"),
    "category": Each("orderCategory", "OrderCategory"),
    "potential_quantity": Each("potentialMatchingQty", "PotentialMatchingQuantity"),
    "potential_price": Each("potentialMatchingPX", "PotentialMatchingPrice"),
    "providers": Each("numberOfLPs", "NumberOfLPs"),
    "trade_type": Each("tradeType", "TradeType"),
}
"""A name that is not here is the same in both, or is used in only one."""


def named(sbe: str, fix: str | None = None) -> Kind:
    return Kind(Each(sbe, fix or sbe))


def report(sbe: str, fields: Mapping[str, object], exec_type: str, status: object) -> Kind:
    """One of the SBE messages that FIX gives as an ExecutionReport."""
    return Kind(Each(sbe, "ExecutionReport"), fields, {"ExecType": exec_type, "OrdStatus": status})


def killed(reason: int, exec_type: str, status: object = "4") -> Kind:
    return report("Kill", {"killReason": reason}, exec_type, status)


LOGON: Final = named("Logon")
LOGON_ACK: Final = Kind(Each("LogonAck", "Logon"), {"exchangeID": PRESENT}, {"SenderCompID": PRESENT})
NEW_ORDER: Final = named("NewOrder", "NewOrderSingle")
REPLACE: Final = named("CancelReplace", "OrderCancelReplaceRequest")
CANCEL: Final = named("CancelRequest", "OrderCancelRequest")

ACCEPTED: Final = report("Ack", {"ackType": 0}, "0", "0")
REPLACED: Final = report("Ack", {"ackType": 1}, "5", one_of("5", "0", "1"))
REJECTED: Final = report("Reject", {"rejectedMessageID": 1}, "8", "8")
PART_FILLED: Final = report("Fill", {}, "F", "1")
FILLED: Final = report("Fill", {}, "F", "2")
CANCELLED: Final = killed(1, "4")
CANCELLED_ON_DISCONNECT: Final = killed(11, "b")

SIDES: Final = {"buy": 1, "sell": 2}
NOTHING_TO_TRADE: Final = 2028
UNKNOWN_ORDER: Final = 2101


def pick(line: Line, value: Any) -> Any:
    if isinstance(value, Each):
        return value.sbe if line.protocol == "optiq-sbe" else value.fix
    return value


def field(line: Line, message: Message, name: str) -> Any:
    return message.get(pick(line, FIELDS.get(name, name)))


def spelt(line: Line, fields: Mapping[str, object]) -> dict[str, object]:
    return {pick(line, FIELDS.get(name, name)): pick(line, value) for name, value in fields.items()}


async def sent(line: Line, kind: Kind, **fields: Any) -> Message:
    return await _expect(line, Direction.SENT, kind, **fields)


async def received(line: Line, kind: Kind, **fields: Any) -> Message:
    return await _expect(line, Direction.RECEIVED, kind, **fields)


async def _expect(
    line: Line,
    direction: Direction,
    kind: Kind,
    where: Mapping[str, object] | None = None,
    within: float = 0,
    **fields: object,
) -> Message:
    expected = {**pick(line, Each(kind.sbe, kind.fix)), **spelt(line, fields)}
    return await line.expect(direction, pick(line, kind.name), expected, where=spelt(line, where or {}), within=within)


def on_wire(case: Case, price: Decimal | None, symbol: str | None = None) -> int | None:
    """Both encodings carry a price as a whole number, scaled by the instrument's decimals."""
    decimals = case.tap.reader.instruments[symbol or case.symbol].price_decimals
    return None if price is None else int(price.scaleb(decimals or 0))


async def order_sent(case: Case, side: str, quantity: int, price: Decimal | None, order: Order, **more: Any) -> Message:
    index = case.tap.reader.instruments[order.symbol].symbol_index
    terms = {"side": SIDES[side], "quantity": quantity, "price": on_wire(case, price, order.symbol)}
    return await sent(case, NEW_ORDER, cl_ord_id=order.cl_ord_id, index=index, **terms, **more)


async def enter(
    case: Case, side: str, quantity: int, price: Decimal | None, wire: Mapping[str, Any] | None = None, **ticket: Any
) -> Order:
    """Enter an order, and check its message, with the further fields in `wire`, and its acknowledgement."""
    order = await case.submit(side, quantity, price, **ticket)
    await order_sent(case, side, quantity, price, order, **(wire or {}))
    await acknowledged(case, order)
    return order


async def acknowledged(case: Case, order: Order) -> None:
    ack = await received(case, ACCEPTED, cl_ord_id=order.cl_ord_id, side=SIDES[order.side], order_id=PRESENT)
    await case.order_is(order, venue_order_id=field(case, ack, "order_id"))


async def rest(
    case: Case, side: str, quantity: int, price: Decimal, wire: Mapping[str, Any] | None = None, **ticket: Any
) -> Order:
    """Enter an order that is to stay in the book."""
    order = await enter(case, side, quantity, price, wire, **ticket)
    return await case.order_is(order, status="open", remaining=quantity)


async def refused(
    case: Case, side: str, quantity: int, price: Decimal | None, error: object, wire: Mapping[str, Any], **ticket: Any
) -> None:
    """Enter an order that the venue is to reject."""
    order = await case.submit(side, quantity, price, **ticket)
    await order_sent(case, side, quantity, price, order, **wire)
    await received(case, REJECTED, cl_ord_id=order.cl_ord_id, error=error)
    await case.order_is(order, status="rejected", filled=0, remaining=0)


async def traded(case: Case, order: Order, quantity: int, price: Decimal) -> tuple[Message, Fill]:
    """Check an order's only fill, on the wire and in the gateway."""
    leaves = order.quantity - quantity
    message = await received(
        case,
        PART_FILLED if leaves else FILLED,
        order_id=order.venue_order_id,
        side=SIDES[order.side],
        last_quantity=quantity,
        last_price=on_wire(case, price, order.symbol),
        leaves=leaves,
        execution_id=PRESENT,
    )
    (fill,) = await case.fills_are(order, {"side": order.side, "quantity": quantity, "price": price})
    return message, fill


async def ended(case: Case, order: Order, kind: Kind, status: str = "cancelled") -> None:
    await received(case, kind, order_id=order.venue_order_id)
    await case.order_is(order, status=status, remaining=0)


async def all_ended(case: Case, orders: list[Order], kind: Kind) -> None:
    """Check one such message for each order, in whichever order the venue sends them."""
    waiting = {order.venue_order_id: order for order in orders}
    while waiting:
        message = await received(case, kind, order_id=one_of(*waiting))
        await case.order_is(waiting.pop(str(field(case, message, "order_id"))), status="cancelled", remaining=0)


@asynccontextmanager
async def filled_unawares(case: Case, order: Order) -> AsyncIterator[None]:
    """Fill a buy order with a sale of our own, and hold the news back.

    The gateway sends no request about an order that it knows to be finished. This is the race in which it does.
    """
    case.transcript.note("member", f"The venue's messages are held up, so the gateway believes order {order.id} open")
    with case.tap.holding(Direction.RECEIVED):
        await case.submit("sell", order.remaining, order.price, wait=False)
        await received(case, FILLED, where={"order_id": order.venue_order_id}, leaves=0)
        yield
