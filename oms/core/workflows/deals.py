"""One request that makes several orders, or one of a special kind: all that crosses, proposals and RFQs share.

Each side or leg is an order with a `Part`, so exposure, fills, doubts, kills and the day's end need nothing new. A
family only draws up a `Plan`. This checks its members together, sends it once, and ties their fates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeVar

from msgspec.structs import replace

from oms.core.entry.denials import denied_order
from oms.core.entry.multi_leg import SELF_MATCH, Claim, digest
from oms.core.entry.pipeline import Entry, risk_request
from oms.core.entry.terms import order_terms
from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.state import Component, State
from oms.core.state.session import VenueSession
from oms.core.values.order import Order, Part
from oms.core.values.tickets import DealTicket, OrderTicket, Party
from oms.errors import Conflict, InvalidRequest
from oms_adapters.commands import Command
from oms_adapters.families.deals import DealAccepted, Member
from oms_adapters.reports import OrderReport
from oms_adapters.terms import OrderRole, OrderType, Side, Terms
from oms_adapters.units import Instant

TicketT = TypeVar("TicketT", bound=DealTicket)


@dataclass(frozen=True, slots=True)
class Plan:
    role: OrderRole
    terms: Sequence[Terms]
    command: Callable[[tuple[Member, ...]], Command]
    counterparties: Sequence[str | None] = ()
    reference: str | None = None
    min_per_fill: bool = False
    succeeds: Order | None = None
    """An order whose exposure this one takes over."""


class Deals(Component):
    def __init__(self, state: State, outbound: Outbound, entry: Entry, executions: Executions) -> None:
        super().__init__(state)
        self._gate = entry.multi_leg
        self._sender = outbound.sender
        self._cancels = outbound.cancels
        self._matching = executions.matching
        self._updates = executions.updates
        self._reports = executions.reports

    def terms(
        self, party: Party, symbol: str, side: Side, quantity: int, price: Decimal | None, **fields: Any
    ) -> Terms:
        """One member's terms, checked as an order's are."""
        kind = OrderType.MARKET if price is None else OrderType.LIMIT
        fields.setdefault("cancel_on_disconnect", False)
        ticket = OrderTicket(
            symbol, side, quantity, price, type=kind, account=party.account, clearing=party.clearing, **fields
        )
        return order_terms(ticket, self._catalogue.find(symbol), self._catalogue.session_of(symbol))

    def submit(
        self, user: str, ticket: TicketT, draw_up: Callable[[str, TicketT], Plan], now: Instant
    ) -> tuple[list[Order], bool]:
        """The members, and whether they are new rather than those that an earlier try under this client id made."""
        fingerprint = None
        if ticket.client_id is not None:
            if not ticket.client_id.isprintable():
                raise InvalidRequest(f"{ticket.client_id!a} holds a character that cannot be printed")
            fingerprint = digest(ticket)
            earlier = self._history.order_by_client_id(user, ticket.client_id)
            if earlier is not None and (orders := self._retried(earlier, ticket, now)):
                return orders, False
        plan = draw_up(user, ticket)
        session = self._session_of(plan)
        first = self._ledger.requests + 1
        succeeds = None if plan.succeeds is None else plan.succeeds.id
        part = Part(plan.role, first, len(plan.terms), plan.reference, fingerprint, succeeds, plan.min_per_fill)

        # None of these trades in the book, and a cross is a self-match by design.
        claims = [Claim(risk_request(user, t, t.quantity, plan.succeeds), t, SELF_MATCH) for t in plan.terms]
        overrides = self._gate.check(session, user, ticket, claims, part, now)

        self._cancels.flush(session, now)
        self._gate.clear_the_way(session, now)
        first = self._ledger.requests + 1  # Any cancels that went ahead have used up numbers.
        part = replace(part, deal=first)
        firms = plan.counterparties or [None] * part.size
        members = tuple(
            Member(self._sender.next_cl_ord_id(session, n), terms, firms[n]) for n, terms in enumerate(plan.terms)
        )
        sequence = self._sender.send(session, plan.command(members), now)
        self._ledger.requests = first + part.size - 1
        self._gate.admit(claims, now)
        orders = [
            self._orders.enter(
                first + n,
                user,
                session,
                None if n else ticket.client_id,
                member.terms,
                part,
                member.cl_ord_id,
                sequence,
                now,
            ).order
            for n, member in enumerate(members)
        ]
        self._gate.use(overrides, orders[0], now)
        return orders, True

    def _retried(self, earlier: Order, ticket: DealTicket, now: Instant) -> list[Order]:
        """What the first try made. Nothing, if it was denied and risk has since overridden that."""
        if earlier.part is None or earlier.part.digest != digest(ticket):
            message = f"client_id {earlier.client_id!r} is order {earlier.id}, which has other terms"
            raise Conflict(message, "client_id_in_use")
        if earlier.verdict is None:
            return self._blotter.all_members(earlier)
        if not self._gate.overrides(earlier.user, ticket, now):
            raise denied_order(earlier, earlier.verdict)
        return []

    def _session_of(self, plan: Plan) -> VenueSession:
        if len({(terms.symbol, terms.side) for terms in plan.terms}) < len(plan.terms):
            raise InvalidRequest("two legs have the same symbol and side")
        session, *others = (self._catalogue.session_of(terms.symbol) for terms in plan.terms)
        if any(other is not session for other in others):
            raise InvalidRequest("all legs must trade on one session")
        return session

    def accepted(self, session: VenueSession, report: DealAccepted, now: Instant) -> None:
        order, _ = self._matching.answered(session, OrderReport(cl_ord_id=report.cl_ord_id), report.sequence)
        if order is None or order.part is None:
            text = f"the venue accepted {report.reference or report.cl_ord_id}, which is not pending here"
            self._ledger.notice(session.name, text, now)
            return
        ids = {(member.symbol, member.side): member.venue_order_id for member in report.members}
        for member in self._blotter.members(order):
            assert member.part is not None
            if report.reference not in (None, member.part.reference):
                member = self._orders.set_reference(member, report.reference, now).order
            self._updates.accept(member, ids.get((member.terms.symbol, member.terms.side)), now, report.venue_time)
        for member in self._blotter.members(order):  # Once all are named, since the end of one may end the others.
            self._reports.apply_early_reports(session, member, now)
