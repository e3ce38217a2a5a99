"""Trade proposals: the bundles and brokered trades that we propose, and other firms' that we accept or decline."""

from decimal import Decimal
from itertools import chain
from typing import Final

from oms.core.executions.order_updates import OrderUpdates
from oms.core.state import Component, State, VenueSession
from oms.core.values.family_tickets import AcceptanceTicket, BrokeredTicket, BundleTicket
from oms.core.values.lifecycle import Step
from oms.core.values.order import NOBODY
from oms.core.workflows.deals import Deal, Deals
from oms.errors import Conflict, NotFound
from oms_adapters.families import proposals
from oms_adapters.families.proposals import ProposalReceived, ProposalState, ProposalType, ProposalUpdated
from oms_adapters.terms import OrderRole, Side, Terms
from oms_adapters.units import Instant, price_text

_ROLES: Final = (OrderRole.PROPOSAL, OrderRole.ACCEPTANCE)
_ENDS: Final = {ProposalState.REFUSED: Step.CANCEL, ProposalState.EXPIRED: Step.EXPIRE}


class Proposals(Component):
    def __init__(self, state: State, deals: Deals, updates: OrderUpdates) -> None:
        super().__init__(state)
        self._deals = deals
        self._updates = updates

    def bundle(self, user: str, t: BundleTicket) -> Deal:
        terms = [self._deals.terms(t, leg.symbol, leg.side, leg.quantity, leg.price) for leg in t.legs]
        return _proposal(ProposalType.BUNDLE, terms, [leg.counterparty for leg in t.legs], t.deferred)

    def broker(self, user: str, t: BrokeredTicket) -> Deal:
        terms = [self._deals.terms(t, t.symbol, side, t.quantity, t.price) for side in (Side.BUY, Side.SELL)]
        return _proposal(ProposalType.BROKERED, terms, [t.buying_firm, t.selling_firm], t.deferred)

    def accept(self, user: str, t: AcceptanceTicket) -> Deal:
        proposal = self.unanswered(t.session, t.reference)
        legs, firms = proposal.legs, [leg.counterparty for leg in proposal.legs]
        terms = [self._deals.terms(t, g.symbol, g.side, g.quantity, Decimal(price_text(g.price))) for g in legs]
        deal = Deal(OrderRole.ACCEPTANCE, terms, lambda first, m: proposals.AcceptProposal(first, proposal, m))
        return deal._replace(reference=t.reference, counterparties=firms)

    def unanswered(self, session: str, reference: str) -> ProposalReceived:
        proposal = self._signals.latest(session, ProposalReceived, reference)
        if not isinstance(proposal, ProposalReceived) or not proposal.legs:
            raise NotFound(f"no proposal {reference!a} has come today on session {session!a}")
        news = self._signals.latest(session, ProposalUpdated, reference)
        if isinstance(news, ProposalUpdated) and news.state is not ProposalState.WAITING:
            raise Conflict(f"proposal {reference} is {news.state}", "proposal_closed")
        if accepted := self._blotter.under(session, reference, OrderRole.ACCEPTANCE):
            raise Conflict(f"proposal {reference} was accepted by order {accepted[0].id}", "proposal_closed")
        return proposal

    def updated(self, session: VenueSession, report: ProposalUpdated, now: Instant) -> None:
        members = self._blotter.under(session.name, report.reference, *_ROLES)
        recent = (event.order for event in reversed(self._history.latest.values()) if event.order.verdict is None)
        ours = next((o for o in chain(members, recent) if o.bears(session.name, report.reference, _ROLES)), None)
        # One that another firm made, and none of our strategies took up, was shown to them all.
        shown_to_all = self._signals.latest(session.name, ProposalReceived, report.reference) is not None
        self._signals.tell(session, report, now, ours.user if ours else None if shown_to_all else NOBODY)
        if step := _ENDS.get(report.state):
            reason = f"the proposal was {report.state}" + (f": {report.reason}" if report.reason else "")
            self._updates.end_each(members, step, reason, now)


def _proposal(kind: ProposalType, terms: list[Terms], firms: list[str], deferred: bool) -> Deal:
    return Deal(OrderRole.PROPOSAL, terms, lambda first, m: proposals.Propose(first, kind, m, deferred), None, firms)
