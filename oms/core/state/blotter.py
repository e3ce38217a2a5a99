"""The blotter: the orders that can still trade, indexed, with their exposure reserved in risk."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Final

from oms.core.state.ledger import Ledger
from oms.core.state.session import VenueSession
from oms.core.values.facts import GuessedMatch, OrderChanged
from oms.core.values.lifecycle import LIVE
from oms.core.values.order import Order
from oms_adapters.commands import Target
from oms_adapters.terms import BUY, OrderRole, Side
from oms_risk import FIRM, Risk

MAX_GUESSES: Final = 1000


class Blotter:
    def __init__(self, ledger: Ledger, sessions: Mapping[str, VenueSession], risk: Risk) -> None:
        self.working: dict[int, Order] = {}
        self._in_deals: dict[int, Order] = {}
        self.quotes: dict[tuple[str, Side], int] = {}
        """The latest order of each side that has been quoted."""
        self.replaced_quotes: dict[tuple[str, Side], int] = {}
        """A quote that was taken for lost and turned out to stand, until the venue answers the one sent after it."""
        self.guessed = ledger.table(GuessedMatch, lambda each: each.order_id, lambda each: each.open, most=MAX_GUESSES)
        """The orders whose id at the venue is only a guess, from a fill that came before any acknowledgement."""
        self._history = ledger.history
        self._sessions = sessions
        self._risk = risk
        ledger.keep(OrderChanged, self._apply, lambda: map(self._history.latest.__getitem__, self.working))

    def target(self, order: Order) -> Target:
        """How a request names an order. A guessed id is left out, since it could reach another system's."""
        role, reference = (None, None) if order.part is None else (order.part.role, order.part.reference)
        venue_order_id = None if order.id in self.guessed else order.venue_order_id
        return Target(
            order.terms, order.first_cl_ord_id, order.cl_ord_id, venue_order_id, order.executed, order.remaining,
            order.converted, role, reference,
        )  # fmt: skip

    def on(self, session: VenueSession) -> list[Order]:
        name = session.name
        return [order for order in self.working.values() if order.session == name]

    def symbols(self) -> set[str]:
        return {order.terms.symbol for order in self.working.values()}

    def still_working(self, order_ids: Iterable[int]) -> Iterator[Order]:
        """The working orders among these, each read when its turn comes: ending one may end the next of a deal."""
        return filter(None, map(self.working.get, list(order_ids)))

    def working_quotes(self) -> Iterator[Order]:
        return filter(None, map(self.working.get, self.quotes.values()))

    def members(self, order: Order) -> list[Order]:
        """The members of an order's deal that are still in memory."""
        recent = () if order.part is None else map(self._history.recent, order.part.ids)
        return list(filter(None, recent)) or [order]

    def under(self, session: str, reference: str, *roles: OrderRole) -> list[Order]:
        """The working members of deals that bear one of the venue's references."""
        return [order for order in self._in_deals.values() if order.bears(session, reference, roles)]

    def all_members(self, order: Order) -> list[Order]:
        """All of an order's deal. It may need the records."""
        return [order] if order.part is None else self._history.orders(order.part.ids)

    def within(self, scope: str) -> list[Order]:
        """The working orders for which `falls_in` holds. A kill waits for this, so it makes no call for each."""
        kind, _, name = scope.partition(":")
        orders = self.working.values()
        if kind == FIRM:
            return list(orders)
        if kind == "strategy":
            return [order for order in orders if order.user == name]
        if kind == "account":
            return [order for order in orders if order.terms.clearing.account == name]
        holder = name if kind == "session" else None
        symbols = self._risk.symbols_in(scope, {order.terms.symbol for order in orders if order.session != holder})
        return [order for order in orders if order.session == holder or order.terms.symbol in symbols]

    def falls_in(self, scope: str, order: Order) -> bool:
        terms = order.terms
        # Risk knows only the instrument's own session, and a backup access may hold the order.
        held_by = f"session:{order.session}"
        return scope == held_by or self._risk.covers(scope, order.user, terms.clearing.account, terms.symbol)

    def _index_quote(self, order: Order) -> None:
        side = order.terms.symbol, order.terms.side
        if self.quotes.get(side) == order.id and order.working:
            return
        known = (order.id, self.quotes.get(side, 0), self.replaced_quotes.pop(side, 0))
        standing = sorted({n for n in known if (order.working if n == order.id else n in self.working)})
        self.quotes[side] = standing[-1] if standing else max(known)
        if len(standing) > 1:
            self.replaced_quotes[side] = standing[-2]

    def _index_part(self, order: Order) -> None:
        if order.is_quote:
            self._index_quote(order)
        elif order.working:
            self._in_deals[order.id] = order
        else:
            self._in_deals.pop(order.id, None)

    def _apply(self, event: OrderChanged) -> None:
        order = event.order
        order_id, amendment = order.id, order.amendment
        if order.part is not None and order.verdict is None:
            self._index_part(order)
        before = self.working.get(order_id)
        if order.status in LIVE or amendment is not None:
            self.working[order_id] = order
        elif before is None:
            return
        else:
            del self.working[order_id]

        session = self._sessions.get(order.session)
        if before is not None and before.session != order.session and (earlier := self._sessions.get(before.session)):
            earlier.track(order_id, None, False)
        if session is not None:
            session.track(order_id, event.time if order.awaiting else None, order.in_doubt)

        terms = order.terms
        if amendment is not None:
            exposure = order.exposure(session is None or session.traits.replace_sets_open_quantity)
            second_price = amendment.terms.price
        elif before is None or before.terms is not terms or before.remaining != order.remaining or before.amendment:
            exposure, second_price = order.remaining, None
        else:
            return  # An acknowledgement, most often.
        self._risk.reserve(
            order_id, order.user, terms.clearing.account, terms.symbol, terms.side is BUY, exposure, terms.price,
            second_price,
        )  # fmt: skip
