"""Optiq's wholesale trades: agreed in advance, and entered by one firm for both sides or by each firm for its own."""

from collections.abc import Sequence
from functools import partial
from typing import Final

from oms_adapters.instrument import Kind
from oms_adapters.terms import OrderRole, Side, Terms
from oms_adapters.units import SECOND
from oms_simulator.engine.crossing import hold
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import SessionEvent
from oms_simulator.engine.model import OPPOSITE, Cause, Fault, Order, Refused, Request

LIFETIME: Final = 15 * 60 * SECOND
MIN_QUANTITY: Final = 100
"""The smallest wholesale trade. Euronext sets one for each contract, and this is the simulator's own."""


class WholesaleEntered(SessionEvent, frozen=True, gc=False):
    """A wholesale order was accepted. It answers the request, ahead of any fills."""

    request: Request
    reference: int
    orders: tuple[Order, ...]


def enter(engine: Engine, request: Request, members: Sequence[Terms], reference: int | None = None) -> int:
    """Take both sides of each leg, one side that is to wait, or with its reference the mirror of one that does."""
    # Each leg in futures must be large. Of options, as when their strategy is illiquid, one is enough.
    futures = [terms.quantity for terms in members if engine.book(terms.symbol).instrument.kind is Kind.FUTURE]
    if min([*futures, max(terms.quantity for terms in members)]) < MIN_QUANTITY:
        raise Refused(Fault.TOO_SMALL)
    others = [] if reference is None else waiting(engine, reference)
    wanted = {(o.terms.symbol, OPPOSITE[o.terms.side], o.open, o.price) for o in others}
    if reference is not None and wanted != {(t.symbol, t.side, t.quantity, t.price) for t in members}:
        raise Refused(Fault.NO_SUCH_DEAL)
    reference = reference or engine.ledger.next_number()
    orders = hold(engine, OrderRole.WHOLESALE, [(request, t) for t in members], reference=reference, acknowledge=False)
    engine.ledger.events.append(WholesaleEntered(engine.ledger.time, request.session, request, reference, (*orders,)))
    sides = {(order.terms.symbol, order.terms.side): order for order in (*others, *orders)}
    for (symbol, side), buy in sides.items():
        if side is Side.BUY and (sell := sides.get((symbol, Side.SELL))):
            engine.matcher.trade(engine.books[symbol], buy, sell, buy.open, buy.price or 0, negotiated=True)
    if engine.orders[orders[0].number].open:
        engine.at(engine.now + LIFETIME, partial(_lapse, engine, orders))
    engine.conclude()
    return reference


def waiting(engine: Engine, reference: int) -> list[Order]:
    """The orders of a wholesale trade that is waiting for its other side."""
    held = (order for book in engine.books.values() for order in book.waiting.values())
    return [order for order in held if (order.role, order.reference) == (OrderRole.WHOLESALE, reference)]


def _lapse(engine: Engine, orders: Sequence[Order]) -> None:
    if engine.remove(orders, Cause.EXPIRED):
        engine.ledger.mirror()  # A failover does not set a timer again, so it cannot undo what one did.
