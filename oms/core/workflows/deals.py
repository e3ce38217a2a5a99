"""Deals: what crosses, trade proposals and requests for quote share. One message makes one or more orders, its members.

Each member is an order with a `Part`, so exposure, fills, doubts, kills and the day's end need nothing new. A family
only drafts a `Deal`, and this takes it through the entry pipeline.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from msgspec.structs import replace

from oms.core.entry.legs import make_leg
from oms.core.entry.pipeline import Pipeline
from oms.core.entry.plan import SELF_MATCH, Plan, digest
from oms.core.entry.terms import order_terms
from oms.core.executions import Executions
from oms.core.outbound.sender import Sender
from oms.core.state import Component, State, VenueSession
from oms.core.values.order import Order, Part
from oms.core.values.tickets import DealTicket, OrderTicket, Party
from oms.errors import InvalidRequest
from oms_adapters.commands import Command
from oms_adapters.families.deals import DealAccepted, Member
from oms_adapters.reports import OrderReport
from oms_adapters.terms import OrderRole, OrderType, Side, Terms
from oms_adapters.units import Instant


class Deal(NamedTuple):
    """A deal as its family has drafted it."""

    role: OrderRole
    terms: Sequence[Terms]
    command: Callable[[str, tuple[Member, ...]], Command]
    """Makes its message from the first member's ClOrdID and all the members."""
    reference: str | None = None
    counterparties: Sequence[str | None] = ()
    min_per_fill: bool = False
    succeeds: Order | None = None
    """An order whose exposure this one takes over."""


Draft: TypeAlias = Callable[[str, Any], Deal]
"""Drafts a deal from a user's ticket of one kind."""


class Deals(Component):
    def __init__(self, state: State, sender: Sender, pipeline: Pipeline, executions: Executions) -> None:
        super().__init__(state)
        self._sender = sender
        self._pipeline = pipeline
        self._executions = executions

    def terms(
        self, party: Party, symbol: str, side: Side, quantity: int, price: Decimal | None,
        min_quantity: int | None = None, cancel_on_disconnect: bool = False,
    ) -> Terms:  # fmt: skip
        """One member's terms, checked as an order's are."""
        ticket = OrderTicket(
            symbol, side, quantity, price, type=OrderType.MARKET if price is None else OrderType.LIMIT,
            account=party.account, clearing=party.clearing, min_quantity=min_quantity,
            cancel_on_disconnect=cancel_on_disconnect,
        )  # fmt: skip
        return order_terms(ticket, self._catalogue.find(symbol), self._catalogue.session_of(symbol))

    def submit(self, user: str, ticket: DealTicket, draft: Draft, now: Instant) -> tuple[list[Order], bool]:
        if earlier := self._pipeline.earlier_try(user, ticket, now):
            return self._blotter.all_members(earlier), False
        deal = draft(user, ticket)
        if len({(terms.symbol, terms.side) for terms in deal.terms}) < len(deal.terms):
            raise InvalidRequest("two legs have the same symbol and side")
        session, *others = (self._catalogue.session_of(terms.symbol) for terms in deal.terms)
        if any(other is not session for other in others):
            raise InvalidRequest("all legs must trade on one session")
        # None of these trades in the book, and a cross is a self-match by design.
        legs = [make_leg(user, terms, terms.quantity, deal.succeeds, SELF_MATCH) for terms in deal.terms]
        hashed, succeeds = digest(ticket) if ticket.client_id else None, deal.succeeds.id if deal.succeeds else None
        first = self._ledger.requests + 1
        part = Part(deal.role, first, len(legs), deal.reference, hashed, succeeds, deal.min_per_fill)
        plan = Plan(session, user, legs, ticket.client_id, ticket, part)
        return self._pipeline.enter(plan, partial(self._send, deal, part), now), True

    def _send(self, deal: Deal, part: Part, plan: Plan, now: Instant) -> list[Order]:
        session, user, firms = plan.session, plan.user, deal.counterparties or [None] * part.size
        members = tuple(Member(self._sender.next_cl_ord_id(session, n), t, firms[n]) for n, t in enumerate(deal.terms))
        sequence = self._sender.send(session, deal.command(members[0].cl_ord_id, members), now)
        part = replace(part, deal=self._ledger.requests)  # Any cancels that went ahead have used up numbers.
        changes = []
        for n, m in enumerate(members):
            number, client_id = (self._ledger.take_number(), None) if n else (part.deal, plan.client_id)
            changes += [self._orders.enter(number, user, session, client_id, m.terms, part, m.cl_ord_id, sequence, now)]
        return [change.order for change in changes]

    def accepted(self, session: VenueSession, report: DealAccepted, now: Instant) -> None:
        executions = self._executions
        order, _ = executions.matching.answered(session, OrderReport(cl_ord_id=report.cl_ord_id), report.sequence)
        if order is None or order.part is None:
            text = f"the venue accepted {report.reference or report.cl_ord_id}, which is not pending here"
            self._ledger.notice(session.name, text, now)
            return
        ids = {(member.symbol, member.side): member.venue_order_id for member in report.members}
        for member in self._blotter.members(order):
            if member.part is not None and report.reference not in (None, member.part.reference):
                member = self._orders.set_reference(member, report.reference, now).order
            executions.updates.accept(member, ids.get((member.terms.symbol, member.terms.side)), now, report.venue_time)
        for member in self._blotter.members(order):  # Once all are named, since the end of one may end the others.
            executions.reports.apply_early_reports(session, member, now)
