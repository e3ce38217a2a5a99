"""Unmatched fills: those that come before their order's acknowledgement, and name it only by the venue's id.

Such a fill counts at once: for the one unacknowledged plain order that it can belong to, which is a guess, or else for
no user, with an `unknown_fill` break. `Fills` moves it if the venue's answer says otherwise. A report that such an
order has ended is kept here until that answer comes.
"""

from collections.abc import Iterator
from operator import attrgetter
from typing import Final

from msgspec.structs import replace

from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import BreakKind, EndedEarly, FillChanged
from oms.core.values.order import Fill, FillStatus, Order
from oms_adapters.reports import Ended, Filled
from oms_adapters.terms import Side
from oms_adapters.units import Instant

MAX_KEPT: Final = 1000
"""The most venue ids whose reports are kept. The fills of older ones stay with no user, and stay breaks."""
_venue_id: Final = attrgetter("symbol", "venue_order_id")


def _could_trade(order: Order, fill: Filled) -> bool:
    terms = order.terms
    within = terms.price is None or (fill.price <= terms.price if terms.side is Side.BUY else fill.price >= terms.price)
    return (terms.symbol, terms.side) == (fill.symbol, fill.side) and within and fill.quantity <= terms.quantity


class UnmatchedFills(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.unclaimed: dict[tuple[str, str], dict[int, FillChanged]] = {}
        """The fills that are booked to no user, by symbol and the venue's order id."""
        self.ended = self._ledger.table(EndedEarly, _venue_id, lambda end: end.open, most=MAX_KEPT)
        self._ledger.keep(FillChanged, self._apply, lambda: (e for by in self.unclaimed.values() for e in by.values()))

    def likely_order(self, session: VenueSession, report: Filled) -> Order | None:
        if report.cl_ord_id or report.off_book or report.quote or report.strategy or session.is_drop_copy:
            return None
        if session.traits.needs_venue_order_id or (report.symbol, report.venue_order_id) in self.unclaimed:
            return None
        fitting = [order for order in self._unnamed(session) if _could_trade(order, report)]
        # A quote or a deal is answered as a whole, in ways that could not take a wrong guess back.
        return fitting[0] if len(fitting) == 1 and fitting[0].part is None else None

    def close_guess(self, order: Order, now: Instant) -> int | None:
        """End a guess that the venue's answer has confirmed or refuted. Returns the order's sequence number."""
        if (guess := self._blotter.guessed.get(order.id)) is None:
            return None
        self._ledger.emit(replace(guess, open=False))
        if guess.overdue:
            self._breaks.clear(BreakKind.ORDER_MISMATCH, order.id, "the venue has now answered it", now)
        return guess.sequence

    def tick(self, session: VenueSession, now: Instant) -> None:
        """Raise a break for a guess that the venue leaves unanswered. An order with a fill is never in doubt."""
        if session.caught_up_at is None:
            return
        for guess in [g for g in self._blotter.guessed.values() if g.session == session.name and not g.overdue]:
            order = self._history.recent(guess.order_id)
            if order is None or now - max(order.created, session.caught_up_at) >= session.recovery_time:
                self._ledger.emit(replace(guess, overdue=True))
                detail = "the venue has never acknowledged it, so the fills that it was given may be another order's"
                self._breaks.flag(BreakKind.ORDER_MISMATCH, guess.order_id, session.name, detail, now, guess.order_id)

    def keep_end(self, session: VenueSession, report: Ended, now: Instant) -> None:
        """Remember the end of an unknown order, if one of ours may yet turn out to have its id."""
        symbol, name = report.symbol, report.venue_order_id
        if symbol and name and any(order.terms.symbol == symbol for order in self._unnamed(session)):
            self._ledger.emit(EndedEarly(symbol, name, now, report.reason, report.expired, report.venue_time, True))

    def take_end(self, order: Order) -> Ended | None:
        early = self.ended.get((order.terms.symbol, order.venue_order_id or ""))
        if early is None or early.time < order.created:
            return None
        self._ledger.emit(replace(early, open=False))
        return Ended(reason=early.reason, expired=early.expired, venue_time=early.venue_time)

    def _unnamed(self, session: VenueSession) -> Iterator[Order]:
        return (order for order in self._blotter.still_working(session.awaited()) if order.venue_order_id is None)

    def of(self, order: Order) -> list[Fill]:
        """The fills that are booked to no user, and are this order's by its id."""
        events = self.unclaimed.get((order.terms.symbol, order.venue_order_id or ""), {})
        return [event.fill for event in events.values() if event.time >= order.created]

    def guessed_fills(self, order: Order) -> list[Fill]:
        """The fills that an order was given on a guess."""
        events = self._history.timeline(order)
        fills = filter(None, map(self._history.fill, {e.fill.trade: None for e in events if type(e) is FillChanged}))
        return [fill for fill in fills if fill.order_id == order.id and fill.status is FillStatus.BOOKED]

    def _apply(self, event: FillChanged) -> None:
        fill = event.fill
        if fill.venue_order_id is None:
            return
        name = _venue_id(fill)
        if fill.order_id is None and fill.status is FillStatus.BOOKED:
            self.unclaimed.setdefault(name, {})[fill.id] = event
            if len(self.unclaimed) > MAX_KEPT:
                del self.unclaimed[next(iter(self.unclaimed))]
        elif self.unclaimed.get(name, {}).pop(fill.id, None) and not self.unclaimed[name]:
            del self.unclaimed[name]
