"""Possible rollbacks: a venue has failed over, and has not said whether that reached some of our instruments.

Undoing a real fill is as bad as keeping a void one, so nothing is undone. Each later report becomes a break, and
the venue is asked about the orders. Its answer closes an order's break, but only a person can settle a fill.
"""

from typing import Final

from oms.core.recovery.status_requests import StatusRequests, unconfirmed
from oms.core.recovery.venue_rollback import VenueRollback
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import BreakKind
from oms_adapters.reports import PossibleRollback
from oms_adapters.units import Instant

_IN_QUESTION: Final = "may have been undone by a failover, and the venue has not said whether that reached"


class PossibleRollbacks(Component):
    def __init__(self, state: State, rollback: VenueRollback, status_requests: StatusRequests) -> None:
        super().__init__(state)
        self._rollback = rollback
        self._status_requests = status_requests

    def ask(self, session: VenueSession, report: PossibleRollback, now: Instant) -> None:
        symbols = frozenset(report.symbols)
        fills, finals, changes = self._rollback.reported_after(session, symbols, report.last_book_in)
        # An order that has ended since may be in the book again.
        traded = {fill.order_id for fill, _ in fills.values() if fill.order_id is not None}
        reported_on = self._history.orders(sorted(traded | changes.keys()))
        for fill in [*(fill for fill, _ in fills.values()), *finals.values()]:
            detail = f"the last report on fill {fill.id} {_IN_QUESTION} {fill.symbol}"
            self._breaks.flag(BreakKind.FILL_MISMATCH, fill.id, fill.session, detail, now, fill.order_id)
        for order in reported_on:
            if order.id not in changes and (session.is_drop_copy or order.part is not None):
                continue  # It is not asked about, and its fill has a break.
            detail = f"its last reports {_IN_QUESTION} {order.terms.symbol}"
            self._breaks.flag(BreakKind.ORDER_MISMATCH, unconfirmed(order.id), order.session, detail, now, order.id)
        if not session.is_drop_copy:
            working = {order.id for order in self._blotter.on(session) if order.terms.symbol in symbols}
            self._status_requests.ask_soon(session, sorted(traded | changes.keys() | working))
