"""Optiq's messages and the common checks on them, under one name for SBE and FIX so that one scenario serves both.

The values are the scripts' own and are not taken from the adapters, which a case would otherwise agree with by design.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Final, NamedTuple

from oms.certify.harness.case import Case, CaseSession
from oms.certify.harness.expectation import PRESENT, Predicate, containing, one_of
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
    "first_cl_ord_id": ByEncoding("origClientOrderID", "OrigClOrdID"),
    "order_id": ByEncoding("orderID", "OrderID"),
    "firm": ByEncoding("firmID", "SenderCompID"),
    "index": ByEncoding("symbolIndex", "SecurityID"),
    "mechanism": ByEncoding("eMM", "EMM"),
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


KILLS: Final[Mapping[object, tuple[str, str]]] = {
    1: ("4", "cancelled on request"),
    2: ("C", "expired"),
    3: ("U", "by Market Operations"),
    5: ("3", "done for day"),
    7: ("a", "self-trade prevention"),
    8: ("X", "remainder of an IOC"),
    11: ("b", "on disconnect"),
    12: ("Q", "request for quote expired"),
    14: ("S", "cancelled by its issuer"),
    17: ("V", "kill switch"),
    19: ("r", "that it answered expired"),
    20: ("f", "that it answered was cancelled"),
    21: ("q", "remainder of a request for quote"),
    22: ("s", "that it answered was confirmed"),
    23: ("u", "market maker protection"),
    26: ("w", "trade price validation"),
    37: ("!", "remainder of a request for cross"),
    41: ("-", "order price control"),
}
"""For each kill reason, FIX's ExecType and the words that the order's `reason` must have."""


def killed(reason: int, status: object = "4") -> Kind:
    """The kind of a Kill with this reason, and of FIX's ExecutionReport for it."""
    return report("Kill", {"killReason": reason}, KILLS[reason][0], status)


LOGON: Final = named("Logon")
LOGON_ACK: Final = Kind(ByEncoding("LogonAck", "Logon"), {"exchangeID": PRESENT}, {"SenderCompID": PRESENT})
NEW_ORDER: Final = named("NewOrder", "NewOrderSingle")
REPLACE: Final = named("CancelReplace", "OrderCancelReplaceRequest")
CANCEL: Final = named("CancelRequest", "OrderCancelRequest")
STATUS_REQUEST: Final = named("OpenOrderRequest", "OrderMassStatusRequest")
MASS_CANCEL: Final = named("MassCancel", "OrderMassCancelRequest")

ACCEPTED: Final = report("Ack", {"ackType": 0}, "0", "0")
REPLACED: Final = report("Ack", {"ackType": 1}, "5", one_of("5", "0", "1"))
REJECTED: Final = report("Reject", {"rejectedMessageID": 1}, "8", "8")
PART_FILLED: Final = report("Fill", {}, "F", "1")
FILLED: Final = report("Fill", {}, "F", "2")
CANCELLED: Final = killed(1)
CANCELLED_ON_DISCONNECT: Final = killed(11)
NOT_AMENDED: Final = Kind(ByEncoding("Reject", "OrderCancelReject"), {"rejectedMessageID": 6}, {"CxlRejResponseTo": 2})
NOT_CANCELLED: Final = Kind(NOT_AMENDED.name, {"rejectedMessageID": 12}, {"CxlRejResponseTo": 1})
# The script has ExecType I, where Euronext's later documents have m.
STILL_OPEN: Final = Kind(ByEncoding("Ack", "ExecutionReport"), {"ackType": 17}, {"ExecType": one_of("m", "I")})
BUSTED: Final = report("TradeBustNotification", {}, "H", "H")
MASS_CANCEL_ACK: Final = named("MassCancelAck", "OrderMassCancelReport")

SIDES: Final = {"buy": 1, "sell": 2}
NOTHING_TO_TRADE: Final = 2028
UNKNOWN_ORDER: Final = 2101
SHORT_CODE: Final = 2001
"""The short code used where the session's defaults give none."""


def naming(error: object) -> Predicate:
    """A reason that gives the venue's error code."""
    return containing(f"error {error})")


def order_id(order: Order) -> str:
    """An order's id on the wire. Outside the central book, the gateway adds the market mechanism to it."""
    return (order.venue_order_id or "").partition("/")[0]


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


def in_units(case: Case, lots: int, symbol: str | None = None) -> int:
    """A quantity as both encodings carry it, scaled by the instrument's quantity decimals."""
    decimals = case.tap.reader.instruments[symbol or case.symbol].quantity_decimals
    return int(lots * 10 ** (decimals or 0))


async def order_sent(case: Case, side: str, quantity: int, price: Decimal | None, order: Order, **more: Any) -> Message:
    index = case.tap.reader.instruments[order.symbol].symbol_index
    terms = {"quantity": in_units(case, quantity, order.symbol), "price": on_wire(case, price, order.symbol)}
    names = {"firm": case.settings.firm_id.zfill(8), "cl_ord_id": order.cl_ord_id, "index": index}
    return await sent(case, NEW_ORDER, **names, side=SIDES[side], **terms, **more)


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
    await shown_rejected(case, order, await received(case, REJECTED, cl_ord_id=order.cl_ord_id, error=error))


async def shown_rejected(case: Case, order: Order, refusal: Message) -> None:
    """Check that the gateway shows an order as rejected, with the code that the venue gave."""
    await case.order_is(order, status="rejected", filled=0, remaining=0, reason=naming(field(case, refusal, "error")))


async def traded(case: Case, order: Order, quantity: int, price: Decimal) -> tuple[Message, Fill]:
    """Check an order's only fill, on the wire and in the gateway."""
    leaves = order.quantity - quantity
    message = await received(
        case,
        PART_FILLED if leaves else FILLED,
        order_id=order.venue_order_id,
        side=SIDES[order.side],
        last_quantity=in_units(case, quantity, order.symbol),
        last_price=on_wire(case, price, order.symbol),
        leaves=in_units(case, leaves, order.symbol),
        execution_id=PRESENT,
    )
    terms = {"side": order.side, "quantity": quantity, "price": price, "status": "booked"}
    (fill,) = await case.fills_are(order, {**terms, "trade_id": int(field(case, message, "execution_id"))})
    await case.order_is(order, filled=quantity, average_price=price)
    return message, fill


async def ended(case: Case, order: Order, kind: Kind, status: str = "cancelled", **more: object) -> None:
    """Check the message that ends an order, and the order in the gateway."""
    await received(case, kind, order_id=order_id(order))
    await shown_ended(case, order, kind, status, **more)


async def shown_ended(case: Case, order: Order, kind: Kind, status: str = "cancelled", **more: object) -> None:
    """Check that the gateway shows an order as ended, for the reason that a kind of Kill gives."""
    shown = {"status": status, "remaining": 0, "reason": containing(KILLS[kind.sbe["killReason"]][1])}
    await case.order_is(order, **shown | more)


async def shown_cancelled(case: Case, order: Order) -> None:
    await case.order_is(order, status="cancelled", remaining=0, reason=f"cancelled by {order.user}")


async def all_ended(case: Case, orders: list[Order], kind: Kind) -> None:
    """Check a message of this kind that cancels each order, in whichever order the venue sends them."""
    waiting = {order.venue_order_id: order for order in orders}
    while waiting:
        message = await received(case, kind, order_id=one_of(*waiting))
        await shown_ended(case, waiting.pop(str(field(case, message, "order_id"))), kind)


async def amended(
    case: Case, order: Order, quantity: int, price: Decimal, wire: Mapping[str, Any] | None = None, /, **changes: Any
) -> Order:
    """Amend an order that has not traded, and check that it then has this quantity and price."""
    order = await case.amend(order, **changes)
    terms = {"order_id": order.venue_order_id, "quantity": in_units(case, quantity), "price": on_wire(case, price)}
    await sent(case, REPLACE, cl_ord_id=order.cl_ord_id, **terms, **(wire or {}))
    await received(case, REPLACED, cl_ord_id=order.cl_ord_id, **terms)
    return await case.order_is(order, status="open", price=price, quantity=quantity, remaining=quantity, pending=None)


async def cancelled(case: Case, order: Order, over: CaseSession | None = None, **wire: object) -> None:
    """Cancel an order, and check the request, the answer and the order."""
    session, names = over or case, {"order_id": order_id(order), "side": SIDES[order.side]}
    await case.cancel(order)
    await sent(session, CANCEL, **names, **wire)
    await received(session, CANCELLED, where={"order_id": order_id(order)})
    await shown_cancelled(case, order)
