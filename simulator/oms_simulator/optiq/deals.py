"""Handles spreads, requests for cross and wholesale trades at Optiq's gateway, in whichever encoding they come."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Final

from oms_adapters.instrument import Instrument, Kind
from oms_adapters.terms import Side, Terms, TradingCapacity
from oms_adapters.units import Instant
from oms_simulator.engine import auctions, strategies, wholesale
from oms_simulator.engine.legs import weight
from oms_simulator.engine.model import OPPOSITE, Refused, Request
from oms_simulator.optiq import codes, enums, legs, messages, replies
from oms_simulator.optiq.codes import ErrorCode, Provisional
from oms_simulator.optiq.enums import REQUEST_FOR_CROSS, AckType, MiFIDIndicators, OrderSide
from oms_simulator.optiq.messages import Fields, Inbound, Invalid, Outbound, one_of, required

if TYPE_CHECKING:
    from oms_simulator.optiq.gateway import OptiqFront

MAX_WHOLESALE_LEGS: Final = 7

_LARGE_IN_SCALE: Final = 0
_WHOLESALE_TYPES: Final = (_LARGE_IN_SCALE, 1, 2)
_WHOLESALE_FLAGS: Final = MiFIDIndicators.DEA.value | MiFIDIndicators.COMMODITY_DERIVATIVE.value
_QUANTITIES: Final = {Side.BUY: "bidQuantity", Side.SELL: "offerQuantity"}
_ORDER_IDS: Final = {Side.BUY: "legBidOrderID", Side.SELL: "legOfferOrderID"}
_REPEATED: Final = """contractSymbolIndex wholesaleTradeType lISTransactionID strategyCode price quantity
    executionWithinFirmShortCode miFIDIndicators wholesaleSide"""


def _define(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    contract = front.contract(fields, "contractSymbolIndex")
    wanted = [legs.defined(front, entry) for entry in fields["StrategyLegs"]]
    legs.check_shape(front, required(fields, "strategyCode"), contract, wanted)
    strategy, _ = strategies.define_strategy(front.engine, tuple(wanted))
    ack = replies.timed(request.message, front.engine.ledger.stamp())
    ack |= {"securityReqID": ack.pop("clientOrderID"), "symbolIndex": strategy.symbol_index}
    front.tell(Outbound("SecurityDefinitionAck", ack))


def _request_implied(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    engine, order = front.engine, front.named_order(fields)
    strategies.check_implied(engine, order)
    book = engine.books[order.terms.symbol]
    front.tell(replies.ack(AckType.RFIE, order, book, engine.ledger.stamp(), request.message))
    strategies.execute_implied(engine, order)


def _terms(fields: Fields, instrument: Instrument, side: Side, quantity: int, price: int) -> Terms:
    if instrument.kind is Kind.EQUITY:
        raise Invalid(Provisional.UNKNOWN_INSTRUMENT)
    clearing, lots = messages.clearing(fields, messages.parties(fields)), messages.quantity(quantity, instrument)
    return Terms(instrument.symbol, side, lots, messages.price(price, instrument), clearing, cancel_on_disconnect=False)


def _check_capacities(sides: Sequence[Terms]) -> None:
    """Raise `Invalid` if the firm is principal on both sides."""
    if not any(terms.clearing.trading_capacity is TradingCapacity.OTHER for terms in sides):
        raise Invalid(Provisional.CAPACITIES)


def _cross(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    instrument, side = front.instrument(fields, REQUEST_FOR_CROSS), required(fields, "orderSide")
    sides = list(Side) if side == OrderSide.CROSS else [one_of(codes.SIDES, side, ErrorCode.INVALID_SIDE)]
    accounts, short_codes = fields["ClearingFieldsX"], fields["MiFIDShortcodes"]
    if fields["orderType"] != enums.OrderType.LIMIT:
        raise Invalid(Provisional.INVALID)
    actor = enums.OrderActorType.INITIATOR if side == OrderSide.CROSS else enums.OrderActorType.REACTOR
    if (fields["orderActorType"], len(accounts), len(short_codes)) != (actor, len(sides), len(sides)):
        raise Invalid(Provisional.INCONSISTENT)
    quantity, price = required(fields, "orderQty"), required(fields, "orderPx")
    terms = [
        _terms(fields | account | parties, instrument, each, quantity, price)
        for each, account, parties in zip(sides, accounts, short_codes, strict=True)
    ]
    if actor == enums.OrderActorType.INITIATOR:
        _check_capacities(terms)
        auctions.request_cross(front.engine, request, *terms)
    else:
        auctions.respond(front.engine, request, *terms)


def _wholesale(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    """Enter a wholesale order.

    A fault in the message's form gets a Reject, and one against a business rule the wholesale acknowledgement.
    """
    contract = front.contract(fields, "contractSymbolIndex")
    entries, side = fields["WholesaleLegsRep"], required(fields, "wholesaleSide")
    if not 0 < len(entries) <= MAX_WHOLESALE_LEGS or fields["wholesaleTradeType"] not in _WHOLESALE_TYPES:
        raise Invalid(Provisional.INVALID)
    if any(each.get("miFIDIndicators", 0) & ~_WHOLESALE_FLAGS for each in (fields, *fields["WholesaleClientRep"])):
        raise Invalid(Provisional.INVALID)
    for entry in entries:
        legs.check_traded(front, entry, alone=len(entries) == 1)
    members = [terms for entry in entries for terms in _leg_terms(front, fields, entry)]
    try:
        if side != OrderSide.CROSS and fields["wholesaleTradeType"] != _LARGE_IN_SCALE:
            raise Invalid(Provisional.INCONSISTENT)
        if len(entries) == 1:
            _check_outright(front, fields, contract)
        else:
            _check_strategy(front, fields, contract)
        for buy, sell in zip(members[::2], members[1::2], strict=True) if side == OrderSide.CROSS else ():
            _check_capacities((buy, sell))
        wholesale.enter(front.engine, request, members, fields.get("lISTransactionID"))
    except (Invalid, Refused) as error:
        code = error.code if isinstance(error, Invalid) else codes.ERROR_CODES[error.fault]
        front.tell(_wholesale_ack(request.message, front.engine.ledger.stamp(), code))


def _leg_terms(front: "OptiqFront[Any]", fields: Fields, leg: Fields) -> list[Terms]:
    instrument, whole = legs.instrument(front, leg), fields["wholesaleSide"]
    as_bought = one_of(codes.SIDES, leg.get("legSide") or enums.OrderSide.BUY, ErrorCode.INVALID_SIDE)
    sides = list(Side)
    if whole != OrderSide.CROSS:
        sides = [as_bought if one_of(codes.SIDES, whole, ErrorCode.INVALID_SIDE) is Side.BUY else OPPOSITE[as_bought]]
    clients = {(each["symbolIndex"], codes.SIDES.get(each["side"])): each for each in fields["WholesaleClientRep"]}
    quantities = {required(leg, _QUANTITIES[side]) for side in sides}
    if any(leg.get(name) for side, name in _QUANTITIES.items() if side not in sides):
        raise Invalid(Provisional.INCONSISTENT)
    if len(quantities) > 1 or any((instrument.symbol_index, side) not in clients for side in sides):
        raise Invalid(Provisional.INCONSISTENT)
    quantity, price = quantities.pop(), required(leg, "legPrice")
    return [_terms(fields | clients[instrument.symbol_index, s], instrument, s, quantity, price) for s in sides]


def _size(leg: Fields) -> int:
    return max(leg.get(name) or 0 for name in _QUANTITIES.values())


def _check_outright(front: "OptiqFront[Any]", fields: Fields, contract: str) -> None:
    """Raise `Invalid` if a trade in one instrument has a strategy code, another contract or terms other than its leg's.

    Euronext says that it has no overall price and quantity, and yet requires both fields.
    Its examples repeat the leg's.
    """
    [leg] = fields["WholesaleLegsRep"]
    repeats = fields["price"] in (None, 0, leg["legPrice"]) and fields["quantity"] in (None, 0, _size(leg))
    if fields.get("strategyCode") is not None or not repeats or legs.instrument(front, leg).contract != contract:
        raise Invalid(Provisional.INCONSISTENT)


def _check_strategy(front: "OptiqFront[Any]", fields: Fields, contract: str) -> None:
    """Raise `Invalid` unless the legs are in their ratios, add up to the order's quantity and give its price."""
    entries = fields["WholesaleLegsRep"]
    shape, sizes = [legs.placed(front, entry) for entry in entries], list(map(_size, entries))
    if len({leg.symbol for leg in shape}) < len(shape):
        raise Invalid(Provisional.STRATEGY)
    if any(size * shape[0].ratio != sizes[0] * leg.ratio for size, leg in zip(sizes, shape, strict=True)):
        raise Invalid(Provisional.STRATEGY)
    legs.check_shape(front, required(fields, "strategyCode"), contract, shape)
    price = sum(weight(leg) * entry["legPrice"] for leg, entry in zip(shape, entries, strict=True))
    if (fields["quantity"], fields["price"]) != (sum(sizes), price):
        raise Invalid(Provisional.INCONSISTENT)


def _wholesale_ack(request: Inbound, time: Instant, error: int) -> Outbound:
    fields = replies.echo(request, time) | {name: request.fields.get(name) for name in _REPEATED.split()}
    entries = [
        {"legSymbolIndex": leg["legSymbolIndex"], "legSide": leg.get("legSide")}
        for leg in request.fields["WholesaleLegsRep"]
    ]
    fields |= {"responseType": int(bool(error)), "errorCode": error, "WholesaleAckLegsRep": entries}
    return Outbound("WholesaleOrderAck", fields, answers=request)


def wholesale_accepted(front: "OptiqFront[Any]", event: wholesale.WholesaleEntered) -> Outbound:
    ack = _wholesale_ack(event.request.message, event.time, 0)
    ack.fields["lISTransactionID"] = event.reference
    entries = {leg["legSymbolIndex"]: leg for leg in ack.fields["WholesaleAckLegsRep"]}
    for order in event.orders:
        leg = entries[front.instruments[order.terms.symbol].symbol_index]
        leg[_ORDER_IDS[order.terms.side]] = messages.order_id(order.number, order.day)
    return ack


REQUESTS: Final[Mapping[str, Callable[["OptiqFront[Any]", Request, Fields], None]]] = {
    "SecurityDefinitionRequest": _define,
    "RequestForImpliedExecution": _request_implied,
    "CrossOrder": _cross,
    "NewWholesaleOrder": _wholesale,
}
