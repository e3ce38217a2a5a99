"""Bulk quotes. Each side of an instrument is one order for as long as it stands, and a new quote amends it.

A quote says what is to show, so a fill that crosses its replacement adds to what can trade: both are reserved until
the venue answers. A side has one replacement under way at a time. A withdrawal is a cancel, which nothing can block
and which the cancel manager resends until the side is gone.
"""

from collections.abc import Iterator
from typing import Final

from msgspec.structs import replace

from oms.core.entry.legs import make_leg
from oms.core.entry.pipeline import Pipeline
from oms.core.entry.plan import Leg, Plan
from oms.core.entry.terms import check_lot, on_tick
from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import Cause, QuotesSent
from oms.core.values.family_tickets import QuotesTicket, QuoteTicket
from oms.core.values.lifecycle import Status, Step
from oms.core.values.order import Order, Part
from oms.core.values.tickets import cleared
from oms.errors import Conflict, InvalidRequest
from oms_adapters.families.quotes import QuoteEntry, QuoteResult, QuotesAnswered, QuotesPulled, SendQuotes
from oms_adapters.reports import Ended, Refusal
from oms_adapters.terms import Clearing, OrderRole, Side, Terms
from oms_adapters.units import Instant

_TOOK_EFFECT: Final = QuoteResult()


class Quotes(Component):
    def __init__(self, state: State, outbound: Outbound, pipeline: Pipeline, executions: Executions) -> None:
        super().__init__(state)
        self._outbound = outbound
        self._pipeline = pipeline
        self._updates = executions.updates
        self._reports = executions.reports
        self._drop_copy = executions.drop_copy

    def standing(self, symbol: str, side: Side) -> Order | None:
        return self._blotter.working.get(self._blotter.quotes.get((symbol, side), 0))

    def withdraw(self, user: str, ticket: QuotesTicket, now: Instant) -> list[Order]:
        """Withdraw the sides that a ticket quotes at zero, whatever then becomes of the rest of it."""
        if len({(quote.symbol, quote.side) for quote in ticket.quotes}) < len(ticket.quotes):
            raise InvalidRequest("a side of an instrument is quoted twice")
        sides = (self.standing(quote.symbol, quote.side) for quote in ticket.quotes if not quote.quantity)
        own = [order for order in sides if order is not None and order.user == user]
        return self._outbound.cancels.cancel_all(own, f"withdrawn by {user}", now) if own else []

    def send(self, user: str, ticket: QuotesTicket, now: Instant) -> list[Order]:
        """Send all of a ticket's other quotes in one message, or none of them."""
        if not (wanted := [quote for quote in ticket.quotes if quote.quantity]):
            return []
        session = self._catalogue.session_of(wanted[0].symbol)
        clearing = cleared(session.defaults, ticket.clearing, ticket.account)
        sides = {(quote.symbol, quote.side): self._read(user, session, quote, clearing) for quote in wanted}
        legs = [self._leg(user, terms, sides) for terms in sides.values()]
        plan = Plan(session, user, legs, None, ticket, Part(OrderRole.QUOTE, self._ledger.requests + 1))
        return self._pipeline.enter(plan, self._send, now)

    def check_alone(self, user: str, session: str, contract: str, clearing: Clearing) -> None:
        """Raise unless a strategy is a market maker's only one in a contract, since protection covers them all."""
        for order in self._blotter.working_quotes():
            if order.user == user or order.session != session or _maker(order.terms.clearing) != _maker(clearing):
                continue
            if (quoted := self._catalogue.instruments.get(order.terms.symbol)) and quoted.contract == contract:
                raise Conflict(f"another strategy's quotes in {contract} rely on its protection", "quote_in_use")

    def _read(self, user: str, session: VenueSession, quote: QuoteTicket, clearing: Clearing) -> Terms:
        instrument = self._catalogue.find(quote.symbol)
        if self._catalogue.route(instrument) is not session:
            raise InvalidRequest("the quotes of one call must trade on one session, and so on one partition")
        if quote.price is None:
            raise InvalidRequest(f"the quote to {quote.side} {quote.symbol} needs a price")
        if (standing := self.standing(quote.symbol, quote.side)) is not None:
            name = f"the quote to {quote.side} {quote.symbol}"
            if standing.user != user or _owner(standing.terms.clearing) != _owner(clearing):
                raise Conflict(f"{name} is another strategy's, account's or market maker's", "quote_in_use")
            if standing.session != session.name:
                message = f'{name} stands on session "{standing.session}", its earlier partition: withdraw it first'
                raise Conflict(message, "quote_in_use")
            if standing.awaiting or self._orders.is_cancelling(standing):
                if session.logged_on_at is None:
                    raise session.down()
                raise Conflict(f"{name} awaits the venue's answer to an earlier request", "change_pending")
        check_lot(quote.quantity, instrument)
        return Terms(quote.symbol, quote.side, quote.quantity, on_tick("price", quote.price, instrument), clearing)

    def _leg(self, user: str, terms: Terms, sides: dict[tuple[str, Side], Terms]) -> Leg:
        standing, gives_way = self.standing(terms.symbol, terms.side), None
        if opposite := sides.get((terms.symbol, Side.SELL if terms.side is Side.BUY else Side.BUY)):
            if _meets(terms, opposite):
                raise InvalidRequest(f"the bid in {terms.symbol} is not below the offer")
            other = self.standing(opposite.symbol, opposite.side)
            gives_way = other if other is not None and _meets(terms, other.terms) else None
        return make_leg(user, terms, terms.quantity + (standing.remaining if standing else 0), standing, (), gives_way)

    def _send(self, plan: Plan, now: Instant) -> list[Order]:
        session, user, sender, orders = plan.session, plan.user, self._outbound.sender, []
        cl_ord_id, quoted = sender.next_cl_ord_id(session), [leg.terms for leg in plan.legs]
        entries = tuple(QuoteEntry(each.symbol, each.side, each.quantity, each.price or 0) for each in quoted)
        sequence = sender.send(session, SendQuotes(cl_ord_id, entries, quoted[0].clearing), now)
        for leg in plan.legs:
            if (standing := leg.replaces) is not None:
                total = replace(leg.terms, quantity=standing.executed + leg.terms.quantity)
                change = self._orders.amendment_sent(standing, total, cl_ord_id, sequence, now)
            else:
                part = Part(OrderRole.QUOTE, self._ledger.take_number())
                change = self._orders.enter(part.deal, user, session, None, leg.terms, part, cl_ord_id, sequence, now)
            orders.append(change.order)
        self._outbound.pending.add(session, QuotesSent(cl_ord_id, session.name, sequence, tuple(o.id for o in orders)))
        return orders

    def answered(self, session: VenueSession, report: QuotesAnswered, now: Instant) -> None:
        if not isinstance(sent := self._outbound.pending.match(session, report.cl_ord_id, report.sequence), QuotesSent):
            return
        results = {(r.symbol, r.side) if r.position is None else r.position: r for r in report.results}
        for position, order in self._take(session, sent):
            result = results.get(position) or results.get((order.terms.symbol, order.terms.side), _TOOK_EFFECT)
            if result.refused is None:
                self._accepted(sent, order, result.venue_order_id, report.venue_time, now)
            else:
                self._updates.refuse(order, sent.cl_ord_id, result.refused, Refusal.INVALID, now)

    def refused(self, session: VenueSession, sent: QuotesSent, reason: str, now: Instant) -> None:
        for _, order in self._take(session, sent):
            self._updates.refuse(order, sent.cl_ord_id, reason, Refusal.INVALID, now)

    def _accepted(self, sent: QuotesSent, order: Order, venue_id: str | None, at: Instant | None, now: Instant) -> None:
        session, updates, side = self._sessions[sent.session], self._updates, (order.terms.symbol, order.terms.side)
        earlier = self._blotter.working.get(self._blotter.replaced_quotes.get(side, 0))
        if earlier is not None and earlier.id != order.id:
            updates.end(earlier, Step.CANCEL, Cause.ENDED, "a later quote replaced it", now, at)
        if sent.withdrawal:
            updates.end(order, Step.CANCEL, Cause.ENDED, order.cancelling or "withdrawn", now, at)
        elif (amendment := order.amendment) is not None and amendment.cl_ord_id == sent.cl_ord_id:
            shown = amendment.open_quantity - self._drop_copy.ahead_of(session, order)
            self._reports.apply_early_reports(session, updates.amend(order, amendment, venue_id, shown, now, at), now)
        elif order.cl_ord_id == sent.cl_ord_id and not self._overtaken(order):
            self._reports.apply_early_reports(session, updates.accept(order, venue_id, now, at), now)

    def _overtaken(self, order: Order) -> bool:
        """Whether a quote was taken for lost, and the venue has since accepted another in its place."""
        later = self.standing(order.terms.symbol, order.terms.side) if order.status is Status.LOST else None
        return later is not None and later.id > order.id and later.status is not Status.PENDING_NEW

    def _take(self, session: VenueSession, sent: QuotesSent) -> Iterator[tuple[int, Order]]:
        """The orders of a bulk quote that is now answered, each with its position."""
        orders = {order.id: order for order in self._history.orders(sent.order_ids)}
        self._outbound.pending.remove(session, sent)
        return ((n, self._history.current(orders[each])) for n, each in enumerate(sent.order_ids) if each in orders)

    def pulled(self, session: VenueSession, report: QuotesPulled, now: Instant) -> None:
        self._signals.tell(session, report, now)
        default = session.defaults.trader_id
        for order in [self.standing(symbol, side) for symbol in report.symbols for side in Side]:
            if order is None or order.session != session.name:
                continue
            if order.status is Status.PENDING_NEW or self._outbound.pending.match(session, order.cl_ord_id, None):
                continue  # Not yet acknowledged, even if a drop copy has filled it: it reached the venue after this.
            if (order.terms.clearing.trader_id or default) == (report.trader_id or default):
                self._reports.end(session, order, Ended(reason=report.reason), now)


def _maker(clearing: Clearing) -> tuple[object, ...]:
    """Who a venue keeps a quote for: a trader (SOLA) or an execution short code (Optiq)."""
    return clearing.trader_id, clearing.execution_within_firm


def _owner(clearing: Clearing) -> tuple[object, ...]:
    return clearing.account, *_maker(clearing)


def _meets(terms: Terms, opposite: Terms) -> bool:
    price, other = terms.price or 0, opposite.price or 0
    return price >= other if terms.side is Side.BUY else price <= other
