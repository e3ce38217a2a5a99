"""Requests for quote at Optiq's gateway, in whichever encoding: the checks on each message, and the engine's news."""

from collections.abc import Mapping
from datetime import date
from enum import IntEnum
from typing import Final

from oms_adapters.instrument import Instrument, Kind
from oms_adapters.terms import OrderRole
from oms_simulator.engine import quoting
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.model import Order, Request
from oms_simulator.engine.rfq_events import (
    Audited,
    Conditions,
    PotentialMatch,
    PotentialShare,
    QuotesWanted,
    RfqEvent,
)
from oms_simulator.optiq import codes, enums, messages, replies
from oms_simulator.optiq.codes import ErrorCode
from oms_simulator.optiq.enums import CENTRAL_ORDER_BOOK, AckType, ExecutionInstruction
from oms_simulator.optiq.enums import DarkExecutionInstruction as Dark
from oms_simulator.optiq.messages import Fields, Invalid, Outbound, to_wire, units

MAX_SECONDS: Final = 180
MAX_PROVIDERS: Final = 50
"""The most providers that an automatic request may wait for. Euronext does not publish its figure."""

_ANSWER: Final = ExecutionInstruction.RFQ_ANSWER.value
_CONFIRMATION: Final = ExecutionInstruction.RFQ_CONFIRMATION.value
_NEW: Final = 1
_TO_ISSUER: Final = 1


class Error(IntEnum):
    """Optiq's error codes for faults in a request for quote, an answer or a confirmation."""

    PROVIDER_ROLE = 1041
    CONFIRMATION_TYPE = 2084
    ANSWER_TYPE = 2090
    UNEXPECTED_PROVIDERS = 2267
    UNEXPECTED_LIMIT = 2268
    UNEXPECTED_DELAY = 2269
    DELAY_TOO_LONG = 2271
    TOO_MANY_PROVIDERS = 2272
    DARK_INSTRUCTION = 3627
    REFERENCE = 3647
    DELAY = 3812
    LIMIT = 3813
    PROVIDERS = 3815
    CONFIRMATION_FLAG = 4541


def _refuse_first(faults: Mapping[int, object]) -> None:
    for code, found in faults.items():
        if found:
            raise Invalid(code)


def _not_lit_and_sweeping(fields: Fields) -> bool:
    bits = fields.get("darkExecutionInstruction") or 0
    return bool(bits & Dark.DARK_INDICATOR or not bits & Dark.SWEEP_ORDER)


def _min_per_fill(fields: Fields) -> bool:
    return bool((fields.get("darkExecutionInstruction") or 0) & Dark.MINIMUM_QUANTITY_TYPE)


def quote_request(
    engine: Engine, request: Request, fields: Fields, instrument: Instrument, day: date
) -> Outbound | None:
    """Check and enter a QuoteRequest.

    On derivatives it is only a notice to the market, whose acknowledgement is returned.
    """
    if instrument.kind is not Kind.EQUITY:
        quantity = messages.quantity(messages.required(fields, "orderQty"), instrument)
        number = quoting.request_quote(engine, instrument.symbol, quantity or None)
        ack = replies.echo(request.message, engine.ledger.time) | _book(instrument)
        ack |= {"ackType": AckType.RFQ, "orderID": messages.order_id(number, day)}
        ack |= {name: fields.get(name) for name in ("orderSide", "orderQty")}
        return Outbound("Ack", ack, answers=request.message)
    side = fields.get("orderSide")
    limit, providers, seconds = map(fields.get, ("limitMatchingPrice", "minimumNumberOfLPs", "expirationDelay"))
    automatic = fields.get("rFQType") == enums.RFQType.AUTO
    _refuse_first({Error.DARK_INSTRUCTION: _not_lit_and_sweeping(fields)})
    faults: dict[int, bool]
    if automatic:
        faults = {
            ErrorCode.INVALID_SIDE: side is None,
            Error.LIMIT: (limit or 0) <= 0,
            Error.DELAY: not seconds,
            Error.PROVIDERS: providers is None,
            Error.DELAY_TOO_LONG: (seconds or 0) > MAX_SECONDS,
            Error.TOO_MANY_PROVIDERS: (providers or 0) > MAX_PROVIDERS,
        }
    else:
        faults = {
            Error.UNEXPECTED_LIMIT: limit is not None,
            Error.UNEXPECTED_DELAY: seconds is not None,
            Error.UNEXPECTED_PROVIDERS: providers is not None,
        }
    _refuse_first(faults)
    as_order = {
        "orderSide": enums.OrderSide.BUY if side is None else side,
        "orderType": enums.OrderType.LIMIT if automatic else enums.OrderType.MARKET,
        "orderPx": limit,
        "timeInForce": enums.TimeInForce.DAY,
        "lPRole": enums.LPRole.RFQ,  # A liquidity provider's account needs one, and this message has no field for it.
    }
    conditions = Conditions(
        either_side=side is None,
        min_per_fill=_min_per_fill(fields),
        disclose_firm=bool(fields.get("firmIDPublication")),
        min_providers=providers or 0,
        seconds=seconds or MAX_SECONDS,
    )
    engine.rfqs.request(request, messages.new_terms(fields | as_order, instrument, day), conditions)
    return None


def concerns(fields: Fields) -> bool:
    """Whether a NewOrder is, or tries to be, an answer or a confirmation."""
    flagged = (fields.get("executionInstruction") or 0) & (_ANSWER | _CONFIRMATION)
    return (
        bool(flagged)
        or fields.get("quoteReqID") is not None
        or fields.get("orderType") == enums.OrderType.AVERAGE_PRICE
    )


def new_order(engine: Engine, request: Request, fields: Fields, instrument: Instrument, day: date) -> None:
    """Check and enter a NewOrder that is an answer or a confirmation."""
    flags, reference = fields.get("executionInstruction") or 0, fields.get("quoteReqID")
    order_type, validity = fields.get("orderType"), fields.get("timeInForce")
    if flags & _ANSWER:
        _refuse_first({
            Error.REFERENCE: reference is None,
            Error.ANSWER_TYPE: order_type != enums.OrderType.LIMIT,
            ErrorCode.INVALID_TIME_IN_FORCE: validity != enums.TimeInForce.DAY,
            ErrorCode.INVALID_ACCOUNT_TYPE: fields.get("accountType") != enums.AccountType.LIQUIDITY_PROVIDER,
            Error.PROVIDER_ROLE: fields.get("lPRole") != enums.LPRole.RFQ,
        })  # fmt: skip
        engine.rfqs.answer(request, _number(fields, day), messages.new_terms(fields, instrument, day))
        return
    _refuse_first({
        Error.CONFIRMATION_FLAG: order_type == enums.OrderType.AVERAGE_PRICE and not flags & _CONFIRMATION,
        Error.REFERENCE: reference is None or not flags & _CONFIRMATION,
        Error.CONFIRMATION_TYPE: order_type != enums.OrderType.AVERAGE_PRICE,
        ErrorCode.INVALID_TIME_IN_FORCE: validity != enums.TimeInForce.IMMEDIATE_OR_CANCEL,
        Error.DARK_INSTRUCTION: _not_lit_and_sweeping(fields),
    })  # fmt: skip
    terms = messages.new_terms(fields | {"orderType": enums.OrderType.LIMIT}, instrument, day)
    engine.rfqs.confirm(request, _number(fields, day), terms, min_per_fill=_min_per_fill(fields))


def in_category(order: Order, category: int | None) -> bool:
    """Whether an order is of an `orderCategory`, which by default is that of lit orders."""
    lit = enums.OrderCategory.LIT_ORDER
    return codes.ORDER_CATEGORIES.get(order.role, lit) == (category or lit)


def _number(fields: Fields, day: date) -> int:
    """The request's number, or 0, which no order has, for an id that is not one of today's."""
    number = messages.order_number(fields["quoteReqID"])
    return number if messages.order_id(number, day) == fields["quoteReqID"] else 0


def _book(instrument: Instrument) -> Fields:
    return {"symbolIndex": instrument.symbol_index, "eMM": CENTRAL_ORDER_BOOK}


def news(event: RfqEvent, instrument: Instrument) -> Outbound:
    """The message for an event of a request for quote."""
    rfq = event.rfq
    fields = replies.echo(None, event.time) | _book(instrument) | {"quoteReqID": messages.order_id(rfq.number, rfq.day)}
    match event:
        case QuotesWanted(conditions=conditions):
            account_type = rfq.terms.clearing.account_type
            fields |= {
                "rFQUpdateType": _NEW,
                "orderQty": units(rfq.terms.quantity, instrument),
                "orderSide": None if conditions.either_side else codes.SIDE_CODES[rfq.terms.side],
                "counterpartFirmID": rfq.firm if conditions.disclose_firm else None,
                "darkExecutionInstruction": Dark.SWEEP_ORDER.value
                | Dark.MINIMUM_QUANTITY_TYPE.value * conditions.min_per_fill,
                "minOrderQty": units(rfq.terms.min_quantity, instrument),
                "accountType": account_type and enums.AccountType[account_type.name],
            }
            return Outbound("RFQNotification", fields)
        case PotentialMatch():
            fields |= {
                "potentialMatchingPX": to_wire(event.price, instrument),
                "potentialMatchingQty": units(event.quantity, instrument),
                "orderSide": codes.SIDE_CODES[event.side],
                "numberOfLPs": event.providers,
                "recipientType": _TO_ISSUER,
            }
            return Outbound("RFQMatchingStatus", fields)
        case PotentialShare():
            fields |= {
                "potentialMatchingQty": units(event.quantity, instrument),
                "orderSide": codes.SIDE_CODES[event.side],
            }
            return Outbound("RFQLPMatchingStatus", fields)
    assert isinstance(event, Audited)
    fields["RFQCounterparts"] = [
        {
            "orderOrigin": enums.OrderOrigin.LP_ANSWER if order.role is OrderRole.RFQ_ANSWER else enums.OrderOrigin.COB,
            "orderPrice": to_wire(order.price, instrument),
            "lastTradedQuantity": units(quantity, instrument),
            "minimumOrderQuantity": units(order.terms.min_quantity, instrument),
        }
        for order, quantity in event.traded
    ]
    return Outbound("RFQAudit", fields)
