"""Crosses and wholesale trades as Optiq takes them, over either protocol. Each check raises `Unsupported`."""

from collections.abc import Iterable, Sequence
from math import gcd
from typing import Final, NamedTuple

from msgspec.structs import replace

from oms_adapters.families.crosses import CrossResponse, NewCross, WholesaleLeg, WholesaleTrade, WholesaleType
from oms_adapters.families.deals import DealAccepted, MemberId
from oms_adapters.instrument import Leg
from oms_adapters.optiq import rules
from oms_adapters.optiq.instruments import MAX_INDEX, InstrumentTable, order_name
from oms_adapters.optiq.reports import rejected
from oms_adapters.optiq.strategies import DELTA_NEUTRAL, WireLeg, lone_leg, spread_leg, strategy_code
from oms_adapters.reports import Rejected
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing, OrderRole, Side, Terms
from oms_adapters.units import Instant

WHOLESALES: Final = 4
REQUEST_FOR_CROSS: Final = 7
MECHANISMS: Final = {
    OrderRole.CROSS: REQUEST_FOR_CROSS,
    OrderRole.CROSS_RESPONSE: REQUEST_FOR_CROSS,
    OrderRole.WHOLESALE: WHOLESALES,
}
"""The market mechanism (EMM) of each kind of order that is not in the central book."""
BOTH_SIDES: Final = 3
INITIATOR: Final = 1
REACTOR: Final = 2
WHOLESALE_TYPES: Final = {
    WholesaleType.LARGE_IN_SCALE: 0,
    WholesaleType.AGAINST_ACTUAL: 1,
    WholesaleType.EXCHANGE_FOR_SWAPS: 2,
}
_RESERVED_CLIENTS: Final = (1, 2)


class Party(NamedTuple):
    """One of our sides in a cross or a wholesale trade, with its clearing data."""

    side: Side
    clearing: Clearing


class Cross(NamedTuple):
    """The checked values of a CrossOrder."""

    symbol_index: int
    actor: int
    side: int
    quantity: int
    price: int
    signer: Clearing
    parties: list[Party]
    """Our sides, the buyer first."""
    legs: int
    """One for an outright."""


class TradedLeg(NamedTuple):
    """One leg of a wholesale trade, with its wire quantity and our sides of it."""

    leg: WireLeg
    quantity: int
    parties: list[Party]


class Wholesale(NamedTuple):
    """The checked values of a NewWholesaleOrder."""

    contract_index: int
    type: int
    transaction: int | None
    code: str | None
    side: int
    quantity: int
    price: int
    signer: Clearing
    legs: list[TradedLeg]

    @property
    def symbol_index(self) -> int:
        """The instrument whose partition the request goes to."""
        return self.legs[0].leg.symbol_index


def cross(instruments: InstrumentTable, defaults: Clearing, command: NewCross | CrossResponse) -> Cross:
    """Check a request for cross or a response to one, and work out its values."""
    if isinstance(command, CrossResponse):
        sides, actor, side = [command.terms], REACTOR, int(rules.SIDES[command.terms.side])
    elif not command.auction:
        raise Unsupported("Optiq has no cross that trades at once. Send it with auction, or as a wholesale trade")
    elif command.deferred:
        raise Unsupported("Optiq cannot defer the publication of a cross")
    else:
        sides, actor, side = [command.buy.terms, command.sell.terms], INITIATOR, BOTH_SIDES
    terms, parties = sides[0], _parties(defaults, sides)
    book = instruments.book(terms.symbol)
    if book.cash:
        raise Unsupported("Optiq has requests for cross on derivatives only")
    quantity, price = book.quantity_to_wire(terms.quantity), book.to_wire(terms.price or 0)
    legs = len(instruments.listed[book.symbol].legs) or 1
    return Cross(book.index, actor, side, quantity, price, _signer(parties), parties, legs)


def wholesale(instruments: InstrumentTable, defaults: Clearing, command: WholesaleTrade) -> Wholesale:
    """Check a wholesale trade, and work out its values."""
    if command.side is not None and command.type is not WholesaleType.LARGE_IN_SCALE:
        raise Unsupported(f'Optiq takes a trade of type {command.type} only with the side "cross"')
    reference = command.reference
    if reference is not None and not (reference.isascii() and reference.isdecimal() and int(reference) <= MAX_INDEX):
        raise Unsupported(f"the reference of an Optiq wholesale trade is a number up to {MAX_INDEX}, not {reference!a}")
    if command.structure in DELTA_NEUTRAL:
        raise Unsupported(f"the gateway sends Optiq no delta-neutral wholesale trade, such as {command.structure}")
    legs = [_traded_leg(instruments, defaults, command, leg) for leg in command.legs]
    first = command.legs[0]
    if len({leg.symbol for leg in command.legs}) < len(legs):
        raise Unsupported("Optiq takes each instrument once in a wholesale trade")
    return Wholesale(
        contract_index=instruments.contract_index(instruments.listed[first.symbol].contract),
        type=WHOLESALE_TYPES[command.type],
        transaction=None if reference is None else int(reference),
        code=strategy_code(command.structure) if len(legs) > 1 else None,
        side=BOTH_SIDES if command.side is None else rules.SIDES[command.side],
        # An outright has no overall terms, but the fields are required. Euronext's own example repeats the leg's.
        quantity=sum(leg.quantity for leg in legs),
        price=instruments.book(first.symbol).to_wire(first.price if command.price is None else command.price),
        signer=_signer([party for leg in legs for party in leg.parties]),
        legs=legs,
    )


def _traded_leg(
    instruments: InstrumentTable, defaults: Clearing, trade: WholesaleTrade, leg: WholesaleLeg
) -> TradedLeg:
    if len(trade.legs) == 1:
        described = lone_leg(instruments, leg.symbol, leg.price)
    else:
        spreads = gcd(*(each.quantity for each in trade.legs)) or 1
        described = spread_leg(instruments, Leg(leg.symbol, leg.side, leg.quantity // spreads), leg.price)
    ours = _parties(defaults, [member.terms for member in trade.members if member.terms.symbol == leg.symbol])
    # The algorithm flags do not apply to a wholesale trade, and must be clear.
    parties = [Party(side, replace(each, execution_algorithm=None, investment_algorithm=None)) for side, each in ours]
    return TradedLeg(described, instruments.book(leg.symbol).quantity_to_wire(leg.quantity), parties)


def _parties(defaults: Clearing, sides: Sequence[Terms]) -> list[Party]:
    parties = [Party(terms.side, rules.completed(terms.clearing, defaults)) for terms in sides]
    for party in parties:
        rules.check_clearing(party.clearing)
    return sorted(parties, key=lambda party: party.side is Side.SELL)


def _signer(parties: Sequence[Party]) -> Clearing:
    """The MiFID II data that the message gives once for all its sides."""
    sides = [party.clearing for party in parties]
    if len({(side.execution_within_firm, bool(side.execution_algorithm)) for side in sides}) > 1:
        raise Unsupported("Optiq takes one execution_within_firm and execution_algorithm for all sides of a trade")
    reserved = (side.client_identification for side in sides if side.client_identification in _RESERVED_CLIENTS)
    return replace(
        sides[0],
        client_identification=next(reserved, sides[0].client_identification),
        direct_access=any(side.direct_access for side in sides),
        investment_algorithm=any(side.investment_algorithm for side in sides),
        hedge=any(side.hedge for side in sides),
    )


def wholesale_rejected(cl_ord_id: str, time: Instant | None, codes: Iterable[int | None]) -> Rejected:
    """The rejection of a wholesale trade, for the first error among its own code and then its legs'."""
    return rejected(cl_ord_id, next(filter(None, codes), None), time)


def wholesale_accepted(
    instruments: InstrumentTable,
    cl_ord_id: str,
    transaction: int | None,
    time: Instant | None,
    legs: Iterable[tuple[int, int | None, int | None]],
) -> DealAccepted:
    """The acceptance of a wholesale trade.

    `legs` has each one's symbol index, and the order ids of our bid and offer.
    """
    members = tuple(
        MemberId(instruments.reported(index).symbol, side, order_name(order_id, WHOLESALES))
        for index, *order_ids in legs
        for side, order_id in zip(Side, order_ids, strict=True)
        if order_id is not None
    )
    reference = None if transaction is None else str(transaction)
    return DealAccepted(cl_ord_id=cl_ord_id, reference=reference, members=members, venue_time=time)
