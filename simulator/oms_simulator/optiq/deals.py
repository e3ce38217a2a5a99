"""Handles spreads, requests for cross and wholesale trades at Optiq's gateway, in whichever encoding they come."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Final

from oms_adapters.instrument import Instrument, Leg
from oms_adapters.optiq import enums
from oms_adapters.optiq.crosses import BOTH_SIDES, INITIATOR, REACTOR, REQUEST_FOR_CROSS
from oms_adapters.optiq.enums import AckType, ErrorCode
from oms_adapters.optiq.strategies import STRUCTURES
from oms_adapters.terms import Side, Terms, TradingCapacity
from oms_adapters.units import Instant
from oms_simulator.engine import auctions, strategies, wholesale
from oms_simulator.engine.legs import weight
from oms_simulator.engine.model import OPPOSITE, Refused, Request
from oms_simulator.optiq import codes, messages, replies
from oms_simulator.optiq.codes import Provisional
from oms_simulator.optiq.messages import Fields, Inbound, Invalid, Outbound, one_of, required

if TYPE_CHECKING:
    from oms_simulator.optiq.gateway import OptiqFront

MAX_WHOLESALE_LEGS: Final = 7

_WEIGHTS: Final = {"D": [1, -1], "E": [1, -1], "B": [1, -2, 1], "S": [1, 1], "K": [1, 1], "W": [1, -1, -1, 1]}
"""The legs of the common shapes, as a buyer has them. Any other listed code passes with any legs."""
_HEDGED: Final = frozenset(code for name, code in STRUCTURES.items() if name.endswith("underlying")) | {"V"}
_LARGE_IN_SCALE: Final = 0
_WHOLESALE_TYPES: Final = (_LARGE_IN_SCALE, 1, 2)
_QUANTITIES: Final = {Side.BUY: "bidQuantity", Side.SELL: "offerQuantity"}
_ORDER_IDS: Final = {Side.BUY: "legBidOrderID", Side.SELL: "legOfferOrderID"}
_REPEATED: Final = """contractSymbolIndex wholesaleTradeType lISTransactionID strategyCode price quantity
    executionWithinFirmShortCode miFIDIndicators wholesaleSide"""


def _leg_instrument(front: "OptiqFront[Any]", leg: Fields) -> Instrument:
    return front.instrument({"symbolIndex": leg["legSymbolIndex"], "eMM": enums.CENTRAL_ORDER_BOOK})


def _check_shape(code: str, legs: Sequence[Leg]) -> None:
    hedges = sum(leg.hedge_price is not None for leg in legs)
    weights = [weight(leg) for leg in legs]
    if code not in STRUCTURES.values() or hedges != (code in _HEDGED) or _WEIGHTS.get(code, weights) != weights:
        raise Invalid(Provisional.STRATEGY)


def _define(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    contract, legs = front.contract(fields, "contractSymbolIndex"), []
    for entry in fields["StrategyLegs"]:
        instrument = _leg_instrument(front, entry)
        side, price = one_of(codes.SIDES, entry["legSide"]), messages.price(entry.get("legPrice"), instrument)
        if price is None and instrument.contract != contract:
            raise Invalid(Provisional.STRATEGY)
        legs.append(Leg(instrument.symbol, side, required(entry, "legRatio"), price))
    _check_shape(fields["strategyCode"], legs)
    strategy, _ = strategies.define_strategy(front.engine, tuple(legs))
    ack = replies.timed(request.message, front.engine.ledger.stamp())
    ack |= {"securityReqID": ack.pop("clientOrderID"), "symbolIndex": strategy.symbol_index}
    front.tell(Outbound("SecurityDefinitionAck", ack))


def _request_implied(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    engine, order = front.engine, front.named_order(fields)
    strategies.check_implied(engine, order)
    book = engine.books[order.terms.symbol]
    front.tell(replies.ack(AckType.IMPLIED_EXECUTION, order, book, engine.ledger.stamp(), request.message))
    strategies.execute_implied(engine, order)


def _terms(fields: Fields, instrument: Instrument, side: Side, quantity: int, price: int) -> Terms:
    clearing = messages.clearing(fields, messages.parties(fields | {"lPRole": enums.MARKET_MAKER_ROLE}))
    return Terms(
        instrument.symbol, side, quantity, messages.price(price, instrument), clearing, cancel_on_disconnect=False
    )


def _check_capacities(sides: Sequence[Terms]) -> None:
    """Raise `Invalid` if the firm is principal on both sides."""
    if not any(terms.clearing.trading_capacity is TradingCapacity.OTHER for terms in sides):
        raise Invalid(Provisional.CAPACITIES)


def _cross(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    instrument, side = front.instrument(fields, REQUEST_FOR_CROSS), required(fields, "orderSide")
    sides = list(Side) if side == BOTH_SIDES else [one_of(codes.SIDES, side, ErrorCode.INVALID_SIDE)]
    accounts, short_codes = fields["ClearingFieldsX"], fields["MiFIDShortcodes"]
    if fields["orderType"] != enums.OrderType.LIMIT:
        raise Invalid(Provisional.INVALID)
    actor = INITIATOR if side == BOTH_SIDES else REACTOR
    if (fields["orderActorType"], len(accounts), len(short_codes)) != (actor, len(sides), len(sides)):
        raise Invalid(Provisional.INCONSISTENT)
    quantity, price = required(fields, "orderQty"), required(fields, "orderPx")
    terms = [
        _terms(fields | account | parties, instrument, each, quantity, price)
        for each, account, parties in zip(sides, accounts, short_codes, strict=True)
    ]
    if actor == INITIATOR:
        _check_capacities(terms)
        auctions.request_cross(front.engine, request, *terms)
    else:
        auctions.respond(front.engine, request, *terms)


def _wholesale(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    """Enter a wholesale order.

    A fault in the message's form gets a Reject, and one against a business rule the wholesale acknowledgement.
    """
    front.contract(fields, "contractSymbolIndex")
    legs, side = fields["WholesaleLegsRep"], required(fields, "wholesaleSide")
    if not 0 < len(legs) <= MAX_WHOLESALE_LEGS or fields["wholesaleTradeType"] not in _WHOLESALE_TYPES:
        raise Invalid(Provisional.INVALID)
    members = [terms for leg in legs for terms in _leg_terms(front, fields, leg)]
    try:
        if side != BOTH_SIDES and fields["wholesaleTradeType"] != _LARGE_IN_SCALE:
            raise Invalid(Provisional.INCONSISTENT)
        _check_whole(front, fields, members)
        for buy, sell in zip(members[::2], members[1::2], strict=True) if side == BOTH_SIDES else ():
            _check_capacities((buy, sell))
        wholesale.enter(front.engine, request, members, fields.get("lISTransactionID"))
    except (Invalid, Refused) as error:
        code = error.code if isinstance(error, Invalid) else codes.ERROR_CODES[error.fault]
        front.tell(_wholesale_ack(request.message, front.engine.ledger.stamp(), code))


def _leg_terms(front: "OptiqFront[Any]", fields: Fields, leg: Fields) -> list[Terms]:
    instrument, whole = _leg_instrument(front, leg), fields["wholesaleSide"]
    as_bought = one_of(codes.SIDES, leg.get("legSide") or enums.OrderSide.BUY, ErrorCode.INVALID_SIDE)
    sides = list(Side)
    if whole != BOTH_SIDES:
        sides = [as_bought if one_of(codes.SIDES, whole, ErrorCode.INVALID_SIDE) is Side.BUY else OPPOSITE[as_bought]]
    clients = {(each["symbolIndex"], codes.SIDES.get(each["side"])): each for each in fields["WholesaleClientRep"]}
    quantities = {required(leg, _QUANTITIES[side]) for side in sides}
    if len(quantities) > 1 or any((instrument.symbol_index, side) not in clients for side in sides):
        raise Invalid(Provisional.INCONSISTENT)
    quantity, price = quantities.pop(), required(leg, "legPrice")
    return [_terms(fields | clients[instrument.symbol_index, s], instrument, s, quantity, price) for s in sides]


def _check_whole(front: "OptiqFront[Any]", fields: Fields, members: Sequence[Terms]) -> None:
    """Raise `Invalid` unless the legs' quantities add up to the order's, and their prices give its price."""
    entries, sizes = fields["WholesaleLegsRep"], {terms.symbol: terms.quantity for terms in members}
    lot = min(sizes.values())
    if len(sizes) < len(entries) or not lot or any(size % lot for size in sizes.values()):
        raise Invalid(Provisional.STRATEGY)
    legs = [
        Leg(symbol, codes.SIDES[entry.get("legSide") or enums.OrderSide.BUY], size // lot)
        for entry, (symbol, size) in zip(entries, sizes.items(), strict=True)
    ]
    if len(legs) > 1:
        _check_shape(required(fields, "strategyCode"), legs)
    price = sum(weight(leg) * entry["legPrice"] for leg, entry in zip(legs, entries, strict=True))
    if (fields["quantity"], fields["price"]) != (sum(sizes.values()), price):
        raise Invalid(Provisional.INCONSISTENT)


def _wholesale_ack(request: Inbound, time: Instant, error: int) -> Outbound:
    fields = replies.echo(request, time) | {name: request.fields.get(name) for name in _REPEATED.split()}
    legs = [
        {"legSymbolIndex": leg["legSymbolIndex"], "legSide": leg.get("legSide")}
        for leg in request.fields["WholesaleLegsRep"]
    ]
    fields |= {"responseType": int(bool(error)), "errorCode": error, "WholesaleAckLegsRep": legs}
    return Outbound("WholesaleOrderAck", fields, answers=request)


def wholesale_accepted(front: "OptiqFront[Any]", event: wholesale.WholesaleEntered) -> Outbound:
    ack = _wholesale_ack(event.request.message, event.time, 0)
    ack.fields["lISTransactionID"] = event.reference
    legs = {leg["legSymbolIndex"]: leg for leg in ack.fields["WholesaleAckLegsRep"]}
    for order in event.orders:
        leg = legs[front.instruments[order.terms.symbol].symbol_index]
        leg[_ORDER_IDS[order.terms.side]] = messages.order_id(order.number, order.day)
    return ack


REQUESTS: Final[Mapping[str, Callable[["OptiqFront[Any]", Request, Fields], None]]] = {
    "SecurityDefinitionRequest": _define,
    "RequestForImpliedExecution": _request_implied,
    "CrossOrder": _cross,
    "NewWholesaleOrder": _wholesale,
}
