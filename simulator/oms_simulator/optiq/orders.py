"""Handles orders, their cancels and the requests about them at Optiq's gateway, in whichever encoding they come."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Final

from oms_adapters.instrument import PutCall
from oms_adapters.terms import OrderRole
from oms_simulator.engine.model import Order, Request, Scope
from oms_simulator.optiq import codes, messages, quotes, replies, rfq
from oms_simulator.optiq.codes import ErrorCode, Provisional
from oms_simulator.optiq.enums import CENTRAL_ORDER_BOOK, IN_PROGRESS, AckType, OrderCategory
from oms_simulator.optiq.messages import Fields, Invalid, Outbound, one_of, required

if TYPE_CHECKING:
    from oms_simulator.optiq.gateway import OptiqFront

_OPTION_TYPES: Final = {1: PutCall.CALL, 2: PutCall.PUT}
_MASS_CANCEL_CRITERIA: Final = (
    "symbolIndex",
    "eMM",
    "orderSide",
    "logicalAccessID",
    "oEPartitionID",
    "maturity",
    "accountType",
    "optionType",
    "orderCategory",
    "targetExecutionWithinFirmShortCode",
)
_OWNERSHIP_CRITERIA: Final = ("clientOrderID", "orderID", "symbolIndex", "logicalAccessID", "oEPartitionID")
_FIRM_ONCE_ENTERED: Final = frozenset({OrderRole.QUOTE, OrderRole.CROSS, OrderRole.WHOLESALE})
"""The roles of orders that no CancelRequest reaches."""


def _described_order(front: "OptiqFront[Any]", fields: Fields) -> Order:
    """The live order that a cancel or a replace names, which must give its side and its present type as well."""
    order = front.named_order(fields)
    if order.role is OrderRole.RFQ:  # It has no type, and perhaps no side.
        return order
    side, order_type = required(fields, "orderSide"), required(fields, "orderType")
    if codes.SIDES.get(side) is not order.terms.side or codes.ORDER_TYPES.get(order_type) is not order.type:
        raise Invalid(ErrorCode.UNKNOWN_ORDER)
    return order


def _new_order(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    if rfq.concerns(fields):
        rfq.new_order(front.engine, request, fields, front.instrument(fields), front.day)
    else:
        terms = messages.new_terms(fields, front.instrument(fields), front.day)
        quotes.check_order(front, terms)
        front.engine.enter(request, terms)


def _quote_request(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    if ack := rfq.quote_request(front.engine, request, fields, front.instrument(fields), front.day):
        front.tell(ack)


def _replace(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    order = _described_order(front, fields)
    if order.role in _FIRM_ONCE_ENTERED or order.role is OrderRole.CROSS_RESPONSE:
        raise Invalid(Provisional.NOT_AMENDABLE)
    terms = messages.replaced_terms(fields, front.instrument(fields), front.day, order.terms)
    front.engine.amend(request, order, terms)


def _cancel(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    order = _described_order(front, fields)
    if order.role in _FIRM_ONCE_ENTERED:
        raise Invalid(Provisional.NOT_AMENDABLE)
    front.engine.cancel(request, order)


def _open_order(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    order = front.named_order(fields)
    book = front.engine.books[order.terms.symbol]
    front.tell(replies.ack(AckType.OPEN_ORDER_REQUEST, order, book, front.engine.ledger.stamp(), request.message))


def _confirm_breach(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    raise Invalid(ErrorCode.UNKNOWN_ORDER)  # Breaches go to trade price validation, so none awaits confirming.


def _check_signature(front: "OptiqFront[Any]", fields: Fields) -> None:
    """Raise `Invalid` if an access that is set up for a DEA client leaves its code out of a request for many orders."""
    if front.settings.defaults.direct_access:
        required(fields, "clientIdentificationShortcode")


def _mass_cancel(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    index, side = required(fields, "symbolIndex"), fields.get("orderSide")
    contract = front.contracts.get(index)
    _check_signature(front, fields)
    if fields.get("wholeContract") and contract is None:
        raise Invalid(Provisional.INCONSISTENT)
    if fields.get("oEPartitionID") is not None:
        required(fields, "logicalAccessID")
    scope = Scope(
        firm=front.firm,
        contract=contract,
        symbol=None if contract else front.instrument({"symbolIndex": index, "eMM": CENTRAL_ORDER_BOOK}).symbol,
        side=None if side is None else one_of(codes.SIDES, side, ErrorCode.INVALID_SIDE),
        execution_within_firm=fields.get("targetExecutionWithinFirmShortCode"),
    )
    owners = front.sessions_of(fields.get("logicalAccessID"), fields.get("oEPartitionID"))
    orders = [order for order in front.engine.live(scope) if order.owner in owners and _meets(front, order, fields)]

    def acknowledge(affected: int) -> None:
        echoed = replies.echo(request.message, front.engine.ledger.stamp())
        echoed |= request.message.pick(*_MASS_CANCEL_CRITERIA)
        front.tell(Outbound("MassCancelAck", {**echoed, "totalAffectedOrders": affected}, answers=request.message))

    acknowledge(IN_PROGRESS)
    acknowledge(front.engine.remove(orders))


def _meets(front: "OptiqFront[Any]", order: Order, criteria: Fields) -> bool:
    instrument = front.instruments[order.terms.symbol]
    account_type, option_type = criteria.get("accountType"), criteria.get("optionType")
    category = criteria.get("orderCategory")
    if category is None and order.role is OrderRole.RFQ:
        # Provisional: no category means lit orders, but the RFQ specification asks for none to cancel a request.
        category = OrderCategory.QUOTE_REQUEST
    return (
        criteria.get("eMM") in (None, CENTRAL_ORDER_BOOK)
        and order.role not in codes.MECHANISMS
        and rfq.in_category(order, category)
        and criteria.get("maturity") in (None, instrument.expiry and f"{instrument.expiry:%Y%m%d}")
        and (account_type is None or one_of(codes.ACCOUNT_TYPES, account_type) is order.terms.clearing.account_type)
        and (option_type is None or one_of(_OPTION_TYPES, option_type) is instrument.put_call)
    )


def _take_ownership(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    if fields.get("orderID") is None and fields.get("origClientOrderID") is None:
        _check_signature(front, fields)
        scope = Scope(firm=front.firm, symbol=front.instrument(fields).symbol)
        owners = front.sessions_of(required(fields, "logicalAccessID"), fields.get("oEPartitionID"))
        orders = [order for order in front.engine.live(scope) if order.owner in owners and order.role is None]
    else:
        orders = [front.named_order(fields)]
        if orders[0].role is OrderRole.QUOTE:
            raise Invalid(Provisional.NOT_AMENDABLE)

    def acknowledge(affected: int) -> None:
        echoed = {**request.message.pick(*_OWNERSHIP_CRITERIA), "totalAffectedOrders": affected}
        front.tell(Outbound("OwnershipRequestAck", echoed, answers=request.message))

    acknowledge(IN_PROGRESS)
    acknowledge(front.engine.take_ownership(request, orders))


REQUESTS: Final[Mapping[str, Callable[["OptiqFront[Any]", Request, Fields], None]]] = {
    "NewOrder": _new_order,
    "CancelReplace": _replace,
    "CancelRequest": _cancel,
    "MassCancel": _mass_cancel,
    "OpenOrderRequest": _open_order,
    "OwnershipRequest": _take_ownership,
    "CollarBreachConfirmation": _confirm_breach,
    "QuoteRequest": _quote_request,
}
