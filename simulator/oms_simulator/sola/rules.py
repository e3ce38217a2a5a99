"""What SOLA refuses and with which code, whichever protocol the request came by.

The venue publishes its codes but not when each applies, so which check gives which code is our reading of them.
"""

from collections.abc import Mapping
from typing import Final

from oms_adapters.sola.errors import MEANINGS
from oms_adapters.terms import OrderType, Terms, TimeInForce
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.model import (
    CONDITIONAL,
    IMMEDIATE,
    OPPOSITE,
    PRICED,
    Fault,
    Order,
    Phase,
    Refused,
    Request,
)

CODES: Final[Mapping[Fault, int]] = {
    Fault.UNKNOWN_INSTRUMENT: 1001,
    Fault.UNKNOWN_ORDER: 103,
    Fault.AMBIGUOUS_ORDER: 103,
    Fault.PHASE: 1004,
    Fault.QUANTITY: 308,
    Fault.MIN_QUANTITY: 304,
    Fault.DISPLAY_QUANTITY: 305,
    Fault.PRICE_MISSING: 501,
    Fault.PRICE_FORBIDDEN: 502,
    Fault.STOP_PRICE: 504,
    Fault.TICK: 110,
    Fault.EXPIRE_DATE: 201,
    Fault.NOT_AMENDABLE: 104,
    Fault.NOTHING_TO_TRADE: 109,
    Fault.COLLAR: 511,
    Fault.SUSPENDED: 1107,
    Fault.MAX_EXPOSED_LONG: 3103,
    Fault.NOT_MARKET_MAKER: 403,
    Fault.NOT_SIGNED_IN: 710,
    Fault.OTHER_CONTRACT: 709,
    Fault.QUOTE_REPEATED: 700,
    Fault.QUOTE_CROSSED: 704,
    Fault.PROTECTION: 707,
    Fault.LEGS: 9018,
    Fault.TOO_MANY_INSTRUMENTS: 9020,
    Fault.OUTSIDE_SPREAD: 113,
    Fault.TOO_SMALL: 117,
    Fault.NO_SUCH_DEAL: 9033,
}
NO_PUBLISHED_CODE: Final = 1009
"""The code for a refusal by the venue's configuration.

It stands in where the real code is not public, and the text says more.
"""

_UNPRICED: Final = frozenset({OrderType.MARKET, OrderType.MARKET_TO_LIMIT})


class Rejection(Exception):
    """SOLA's refusal of a request. Nothing has changed."""

    def __init__(self, code: int, text: str | None = None) -> None:
        self.code, self.text = code, text or MEANINGS[code]
        super().__init__(self.text)

    @classmethod
    def of(cls, refused: Refused) -> "Rejection":
        code = CODES.get(refused.fault)
        return cls(code) if code else cls(NO_PUBLISHED_CODE, refused.fault.value)


def code_of(fault: Fault) -> int:
    return CODES.get(fault, NO_PUBLISHED_CODE)


def enter(engine: Engine, request: Request, terms: Terms, *, counterparty: str | None = None) -> Order:
    """Enter an order as `Engine.enter` does, with SOLA's own checks first. Raises `Rejection`."""
    try:
        _check_terms(engine, terms)
        _check_arrival(engine, terms)
        return engine.enter(request, terms, counterparty=counterparty)
    except Refused as refused:
        raise Rejection.of(refused) from None


def amend(engine: Engine, request: Request, order: Order, terms: Terms) -> Order:
    """Amend an order as `Engine.amend` does: `terms.quantity` is what should stay open. Raises `Rejection`."""
    was = order.terms
    if terms.side is not was.side:
        raise Rejection(102)
    if terms.min_quantity not in (None, was.min_quantity):
        raise Rejection(306)
    if terms.clearing.trader_id != was.clearing.trader_id:
        raise Rejection(402)
    if order.counterparty is not None or order.role is not None:
        raise Rejection(510)
    try:
        _check_terms(engine, terms)
        return engine.amend(request, order, terms)
    except Refused as refused:
        raise Rejection.of(refused) from None


def cancel(engine: Engine, request: Request, order: Order) -> Order:
    """Cancel an order as `Engine.cancel` does. Raises `Rejection`."""
    try:
        return engine.cancel(request, order)
    except Refused as refused:
        raise Rejection.of(refused) from None


def _check_terms(engine: Engine, terms: Terms) -> None:
    book = engine.book(terms.symbol)
    if not book.phase.accepts_orders:
        raise Rejection(1004)
    if terms.type in CONDITIONAL and terms.time_in_force in IMMEDIATE:
        raise Rejection(118)
    if terms.expire_date is not None:
        if terms.time_in_force is not TimeInForce.GTD:
            raise Rejection(203)
        if book.instrument.expiry is not None and terms.expire_date > book.instrument.expiry:
            raise Rejection(202)
    if terms.display_quantity is not None and terms.time_in_force in IMMEDIATE:
        raise Rejection(307)


def _check_arrival(engine: Engine, terms: Terms) -> None:
    book = engine.book(terms.symbol)
    if terms.min_quantity == 0:
        raise Rejection(305)
    if terms.display_quantity is not None:
        if terms.type not in PRICED:
            raise Rejection(303)
        if terms.display_quantity >= terms.quantity > 0:
            raise Rejection(304)
    if book.phase is not Phase.CONTINUOUS:
        if terms.time_in_force in IMMEDIATE:
            raise Rejection(108)
        if terms.min_quantity is not None:
            raise Rejection(300)
    elif terms.type in _UNPRICED and terms.time_in_force not in IMMEDIATE and not book.first(OPPOSITE[terms.side]):
        raise Rejection(109)
