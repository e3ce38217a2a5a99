"""Quotes, spreads, crosses, trade proposals and requests for quote, as plans for the entry pipeline."""

from oms.core.entry.pipeline import Pipeline
from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.state import State
from oms.core.values import family_tickets as tickets
from oms.core.values.order import Order
from oms.core.values.tickets import DealTicket
from oms.core.workflows.crosses import Crosses
from oms.core.workflows.deals import Deals, Draft
from oms.core.workflows.proposals import Proposals
from oms.core.workflows.quotes import Quotes
from oms.core.workflows.rfq import Rfqs
from oms.core.workflows.spreads import Spreads
from oms_adapters.units import Instant


class Workflows:
    def __init__(self, state: State, outbound: Outbound, pipeline: Pipeline, executions: Executions) -> None:
        self.quotes = Quotes(state, outbound, pipeline, executions)
        self.spreads = Spreads(state, outbound)
        self.deals = deals = Deals(state, outbound.sender, pipeline, executions)
        self.proposals = Proposals(state, deals, executions.updates)
        self.rfqs = Rfqs(state, deals, executions.updates)
        crosses = Crosses(deals)
        self._drafters: dict[type, Draft] = {
            tickets.CrossTicket: crosses.cross,
            tickets.ResponseTicket: crosses.respond,
            tickets.CommittedTicket: crosses.commit,
            tickets.WholesaleTicket: crosses.wholesale,
            tickets.BundleTicket: self.proposals.bundle,
            tickets.BrokeredTicket: self.proposals.broker,
            tickets.AcceptanceTicket: self.proposals.accept,
            tickets.RfqTicket: self.rfqs.request,
            tickets.AnswerTicket: self.rfqs.answer,
            tickets.ConfirmationTicket: self.rfqs.confirm,
        }

    def submit_deal(self, user: str, ticket: DealTicket, now: Instant) -> tuple[list[Order], bool]:
        """Enter a deal. Returns its members, and whether they are new rather than an earlier try's."""
        return self.deals.submit(user, ticket, self._drafters[type(ticket)], now)
