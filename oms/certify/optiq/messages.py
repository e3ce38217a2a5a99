"""Optiq's messages and the common checks on them, under one name for SBE and FIX so that one scenario serves both.

The values are the scripts' own and are not taken from the adapters, which a case would otherwise agree with by design.
"""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from decimal import Decimal
from typing import Any, Final, NamedTuple

from oms.certify.harness.case import Case, CaseSession
from oms.certify.harness.expectation import PRESENT, one_of
from oms.certify.harness.wire import Direction, Message
from oms.model import Fill, Order

DERIVATIVES: Final = "optiq-derivatives"


class ByEncoding(NamedTuple):
    """A name or a value that differs between SBE and FIX."""

    sbe: Any
    fix: Any


class Kind(NamedTuple):
    """A kind of message: its name, and the field values that identify it in each encoding."""

    name: ByEncoding
    sbe: Mapping[str, object] = {}
    fix: Mapping[str, object] = {}


FIELDS: Final = {
    "cl_ord_id": ByEncoding("clientOrderID", "ClOrdID"),
    "order_id": ByEncoding("orderID", "OrderID"),
    "index": ByEncoding("symbolIndex", "SecurityID"),
    "side": ByEncoding("orderSide", "Side"),
    "type": ByEncoding("orderType", "OrdType"),
    "validity": ByEncoding("timeInForce", "TimeInForce"),
    "price": ByEncoding("orderPx", "Price"),
    "quantity": ByEncoding("orderQty", "OrderQty"),
    "stop_price": ByEncoding("stopPx", "StopPx"),
    "min_quantity": ByEncoding("minOrderQty", "MinQty"),
    "expiry": ByEncoding("orderExpirationDate", "ExpireDate"),
    "account_type": ByEncoding("accountType", "AccountCode"),
    "capacity": ByEncoding("tradingCapacity", "LastCapacity"),
    "lp_role": ByEncoding("lPRole", "LPRole"),
    "executor": ByEncoding("executionWithinFirmShortCode", "PartyID"),
    "target_executor": ByEncoding("targetExecutionWithinFirmShortCode", "TargetPartyID"),
    "stp": ByEncoding("executionInstruction", "STPAggressorIndicator"),
    "stp_id": ByEncoding("sTPID", "SelfMatchPreventionID"),
    "persistence": ByEncoding("executionInstruction", "CancelOnDisconnectionIndicator"),
    "last_price": ByEncoding("lastTradedPx", "LastPx"),
    "last_quantity": ByEncoding("lastShares", "LastQty"),
    "leaves": ByEncoding("leavesQty", "LeavesQty"),
    "execution_id": ByEncoding("executionID", "ExecID"),
    "busted_id": ByEncoding("executionID", "ExecRefID"),
    "error": ByEncoding("errorCode", "ErrorCode"),
    "affected": ByEncoding("totalAffectedOrders", "TotalAffectedOrders"),
    "access": ByEncoding("logicalAccessID", "LogicalAccessID"),
    "partition": ByEncoding("oEPartitionID", "OEPartitionID"),
    "provider": ByEncoding("softwareProvider", "SoftwareProvider"),
    "queueing": ByEncoding("queueingIndicator", "QueueingIndicator"),
    "user_status": ByEncoding("userStatus", "UserStatus"),
    "sequence": ByEncoding("msgSeqNum", "MsgSeqNum"),
    "resynchronization_id": ByEncoding("resynchronizationID", "ResynchronizationID"),
    "last_book_in": ByEncoding("lastBookInTime", "LastBookInTime"),
    "reference": ByEncoding("quoteReqID", "QuoteReqID"),
    "dark": ByEncoding("darkExecutionInstruction", "DarkExecutionInstruction"),
    "rfq_type": ByEncoding("rFQType", "QuoteType"),
    "limit": ByEncoding("limitMatchingPrice", "Price"),
    "min_providers": ByEncoding("minimumNumberOfLPs", "NumOfCompetitors"),
    "delay": ByEncoding("expirationDelay", "ExposureDuration"),
    "confirmation": ByEncoding("executionInstruction", "RFQConfirmationIndicator"),
    "category": ByEncoding("orderCategory", "OrderCategory"),
    "potential_quantity": ByEncoding("potentialMatchingQty", "PotentialMatchingQuantity"),
    "potential_price": ByEncoding("potentialMatchingPX", "PotentialMatchingPrice"),
    "providers": ByEncoding("numberOfLPs", "NumberOfLPs"),
    "trade_type": ByEncoding("tradeType", "TradeType"),
}
"""The name of each field in each encoding. A name that is not here is the same in both, or is used in only one."""


def named(sbe: str, fix: str | None = None) -> Kind:
    """A kind of message that its name alone identifies."""
    return Kind(ByEncoding(sbe, fix or sbe))


def report(sbe: str, fields: Mapping[str, object], exec_type: str, status: object) -> Kind:
    """The kind of an SBE message that FIX gives as an ExecutionReport."""
    return Kind(ByEncoding(sbe, "ExecutionReport"), fields, {"ExecType": exec_type, "OrdStatus": status})


def killed(reason: int, exec_type: str, status: object = "4") -> Kind:
    """The kind of a Kill with this reason, and of FIX's ExecutionReport for it."""
    return report("Kill", {"killReason": reason}, exec_type, status)


LOGON: Final = named("Logon")
LOGON_ACK: Final = Kind(ByEncoding("LogonAck", "Logon"), {"exchangeID": PRESENT}, {"SenderCompID": PRESENT})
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


def pick(session: CaseSession, value: Any) -> Any:
    """The session's side of a `ByEncoding`. Any other value is returned as it is."""
    if isinstance(value, ByEncoding):
        return value.sbe if session.protocol == "optiq-sbe" else value.fix
    return value


def field(session: CaseSession, message: Message, name: str) -> Any:
    """A message's value for one of the names in `FIELDS`."""
    return message.get(pick(session, FIELDS.get(name, name)))


def wire_fields(session: CaseSession, fields: Mapping[str, object]) -> dict[str, object]:
    """These fields under the names and values of the session's encoding."""
    return {pick(session, FIELDS.get(name, name)): pick(session, value) for name, value in fields.items()}


async def sent(session: CaseSession, kind: Kind, **fields: Any) -> Message:
    return await _expect(session, Direction.SENT, kind, **fields)


async def received(session: CaseSession, kind: Kind, **fields: Any) -> Message:
    return await _expect(session, Direction.RECEIVED, kind, **fields)


async def _expect(
    session: CaseSession,
    direction: Direction,
    kind: Kind,
    where: Mapping[str, object] | None = None,
    within: float = 0,
    **fields: object,
) -> Message:
    expected = {**pick(session, ByEncoding(kind.sbe, kind.fix)), **wire_fields(session, fields)}
    return await session.expect(
        direction, pick(session, kind.name), expected, where=wire_fields(session, where or {}), within=within
    )


def on_wire(case: Case, price: Decimal | None, symbol: str | None = None) -> int | None:
    """A price as both encodings carry it: a whole number, scaled by the instrument's decimals."""
    decimals = case.tap.reader.instruments[symbol or case.symbol].price_decimals
    return None if price is None else int(price.scaleb(decimals or 0))


async def order_sent(case: Case, side: str, quantity: int, price: Decimal | None, order: Order, **more: Any) -> Message:
    index = case.tap.reader.instruments[order.symbol].symbol_index
    terms = {"side": SIDES[side], "quantity": quantity, "price": on_wire(case, price, order.symbol)}
    return await sent(case, NEW_ORDER, cl_ord_id=order.cl_ord_id, index=index, **terms, **more)


async def enter(
    case: Case,
    side: str,
    quantity: int,
    price: Decimal | None,
    wire: Mapping[str, Any] | None = None,
    **order_request: Any,
) -> Order:
    """Enter an order, and check its message, with the further fields in `wire`, and its acknowledgement."""
    order = await case.submit(side, quantity, price, **order_request)
    await order_sent(case, side, quantity, price, order, **(wire or {}))
    await acknowledged(case, order)
    return order


async def acknowledged(case: Case, order: Order) -> None:
    """Check an order's acknowledgement, and that the gateway has the venue's id from it."""
    ack = await received(case, ACCEPTED, cl_ord_id=order.cl_ord_id, side=SIDES[order.side], order_id=PRESENT)
    await case.order_is(order, venue_order_id=field(case, ack, "order_id"))


async def rest(
    case: Case, side: str, quantity: int, price: Decimal, wire: Mapping[str, Any] | None = None, **order_request: Any
) -> Order:
    """Enter an order that is to stay in the book."""
    order = await enter(case, side, quantity, price, wire, **order_request)
    return await case.order_is(order, status="open", remaining=quantity)


async def refused(
    case: Case,
    side: str,
    quantity: int,
    price: Decimal | None,
    error: object,
    wire: Mapping[str, Any],
    **order_request: Any,
) -> None:
    """Enter an order that the venue is to reject."""
    order = await case.submit(side, quantity, price, **order_request)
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
    """Check the message that ends an order, and the order's status in the gateway."""
    await received(case, kind, order_id=order.venue_order_id)
    await case.order_is(order, status=status, remaining=0)


async def all_ended(case: Case, orders: list[Order], kind: Kind) -> None:
    """Check a message of this kind that cancels each order, in whichever order the venue sends them."""
    waiting = {order.venue_order_id: order for order in orders}
    while waiting:
        message = await received(case, kind, order_id=one_of(*waiting))
        await case.order_is(waiting.pop(str(field(case, message, "order_id"))), status="cancelled", remaining=0)


@asynccontextmanager
async def filled_unawares(case: Case, order: Order) -> AsyncIterator[None]:
    """Fill a buy order with a sale of our own, and keep the venue's reports from the gateway meanwhile.

    The gateway sends no request about an order that it knows to be finished. This is the race in which it does.
    """
    case.transcript.note("member", f"The venue's messages are held up, so the gateway believes order {order.id} open")
    with case.tap.holding(Direction.RECEIVED):
        await case.submit("sell", order.remaining, order.price, wait=False)
        await received(case, FILLED, where={"order_id": order.venue_order_id}, leaves=0)
        yield
