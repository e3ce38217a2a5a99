"""One request that makes several orders, or one of a special kind: all that crosses, proposals and RFQs share.

Each side or leg is an order with a `Part`, so exposure, fills, doubts, kills and the day's end need nothing new. A
family only draws up a `Plan`. This checks its members together, sends it once, and ties their fates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Final, TypeVar

from msgspec.structs import replace

from oms.core.entry.denials import denied_order
from oms.core.entry.multi_leg import SELF_MATCH, Claim, digest
from oms.core.entry.pipeline import Entry, risk_request
from oms.core.entry.terms import order_terms
from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.state import Component, State
from oms.core.state.session import VenueSession
from oms.core.values.facts import Cause
from oms.core.values.lifecycle import Status, Step
from oms.core.values.order import ENDS_WHOLE, Order, Part
from oms.core.values.tickets import DealTicket, OrderTicket, Party
from oms.errors import Conflict, InvalidRequest
from oms_adapters.commands import Command
from oms_adapters.families.deals import DealAccepted, Member
from oms_adapters.reports import OrderReport
from oms_adapters.terms import OrderRole, OrderType, Side, Terms
from oms_adapters.units import Instant

_STEPS: Final = {
    Status.REJECTED: Step.REJECT,
    Status.LOST: Step.LOSE,
    Status.CANCELLED: Step.CANCEL,
    Status.EXPIRED: Step.EXPIRE,
}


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
        executions.updates.member_watchers.append(self._tie_fates)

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
            Order(
                first + n, user, session.name, session.day, None if n else ticket.client_id, member.terms,
                Status.PENDING_NEW, member.terms.quantity, member.cl_ord_id, now, now, sequence, part=part,
            )
            for n, member in enumerate(members)
        ]  # fmt: skip
        for order in orders:
            self._blotter.record(order, Cause.SENT)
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

    def under(self, session: str, reference: str, *roles: OrderRole) -> list[Order]:
        """The working members that bear one of the venue's references."""
        return [
            order
            for order in self._blotter.in_deals.values()
            if order.part and (order.session, order.part.reference) == (session, reference) and order.part.role in roles
        ]

    def latest_under(self, session: str, reference: str, *roles: OrderRole) -> Order | None:
        """A member that bears the reference, even one that has lately ended."""
        orders = (event.order for event in reversed(self._history.latest.values()))
        named = (o for o in orders if o.part and (o.session, o.part.reference) == (session, reference))
        return next((o for o in named if o.part and o.part.role in roles and o.verdict is None), None)

    def accepted(self, session: VenueSession, report: DealAccepted, now: Instant) -> None:
        if report.cl_ord_id is None and report.sequence is not None:
            order, _ = self._matching.by_sequence(session, report.sequence) or (None, None)
        else:
            order = self._matching.find(session, OrderReport(cl_ord_id=report.cl_ord_id))
        if order is None or order.part is None:
            text = f"the venue accepted {report.reference or report.cl_ord_id}, which is not pending here"
            self._ledger.notice(session.name, text, now)
            return
        ids = {(member.symbol, member.side): member.venue_order_id for member in report.members}
        for member in self._blotter.members(order):
            assert member.part is not None
            if report.reference not in (None, member.part.reference):
                part = replace(member.part, reference=report.reference)
                member = self._blotter.change(member, Cause.FOUND, now, part=part)
            self._updates.accept(member, ids.get((member.terms.symbol, member.terms.side)), now, report.venue_time)
        for member in self._blotter.members(order):  # Once all are named, since the end of one may end the others.
            self._reports.apply_early_reports(session, member, now)

    def end(self, orders: Sequence[Order], step: Step, reason: str, now: Instant) -> None:
        for order in self._blotter.still_working(order.id for order in orders):
            self._updates.end(order, step, Cause.ENDED, reason, now)

    def _tie_fates(self, order: Order, cause: Cause, now: Instant) -> None:
        """A deal is refused as a whole, and some end as a whole. `Lost` needs no help: it covers all by number."""
        assert order.part is not None
        step = _STEPS.get(order.status)
        if step is None or order.part.size == 1 or cause not in (Cause.REJECTED, Cause.ENDED, Cause.SETTLED):
            return
        never_entered = step in (Step.REJECT, Step.LOSE)
        for order_id in order.part.ids:
            other = self._blotter.working.get(order_id)
            if other and (other.status is Status.PENDING_NEW if never_entered else order.part.role in ENDS_WHOLE):
                self._updates.end(other, step, cause, order.reason or "", now)
