"""The table of which handler takes each kind of report."""

from collections.abc import Callable
from typing import Any, TypeAlias

from oms.core.controls import Controls
from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.outbound.pending import InstructionSent, StatusRequestSent
from oms.core.recovery import Recovery
from oms.core.state import State, VenueSession
from oms.core.values.facts import DefinitionSent, QuotesSent
from oms.core.workflows import Workflows
from oms_adapters import reports as report
from oms_adapters.families import crosses, deals, proposals, quotes, rfq, strategies
from oms_adapters.units import Instant

Handler: TypeAlias = Callable[[VenueSession, Any, Instant], None]


def report_handlers(
    state: State, outbound: Outbound, controls: Controls, executions: Executions, recovery: Recovery,
    workflows: Workflows,
) -> dict[type, Handler]:  # fmt: skip
    reports, tell = executions.reports, state.signals.tell

    def rejected(session: VenueSession, rejection: report.Rejected, now: Instant) -> None:
        match request := outbound.pending.match(session, rejection.cl_ord_id, rejection.sequence):
            case QuotesSent():
                workflows.quotes.refused(session, request, rejection.reason, now)
            case StatusRequestSent():
                recovery.status_requests.refused(session, request, rejection, now)
            case InstructionSent() | DefinitionSent():
                outbound.instructions.refused(session, request, rejection.reason, now)
                if rejection.refusal is report.Refusal.BUSY:
                    outbound.mass_cancels.venue_busy(session, now)
            case _:
                reports.rejected(session, rejection, now)

    def lost(session: VenueSession, lost: report.Lost, now: Instant) -> None:
        executions.fills.refute_guesses(session, lost.covers, now)
        outbound.pending.release_sequences(session, lost.covers)
        recovery.status_requests.lost(session, lost)
        recovery.in_doubt.lost(session, lost, now)

    return {
        report.Accepted: reports.accepted,
        report.Amended: reports.amended,
        report.Restated: reports.restated,
        report.Converted: reports.converted,
        report.Reduced: reports.reduced,
        report.Ended: reports.ended,
        report.Rejected: rejected,
        report.Filled: executions.fills.filled,
        report.Busted: executions.fills.busted,
        report.Live: recovery.status_requests.live,
        report.Lost: lost,
        report.Rollback: recovery.rollback.rollback,
        report.PossibleRollback: recovery.possible_rollbacks.ask,
        report.BookCleared: recovery.rollback.book_cleared,
        report.Completed: outbound.instructions.completed,
        report.Notice: lambda session, notice, now: state.ledger.notice(session.name, notice.text, now),
        report.TradingState: controls.venue_blocks.trading_state,
        report.Suspension: controls.venue_blocks.suspension,
        strategies.InstrumentDefined: workflows.spreads.defined,
        quotes.QuotesAnswered: workflows.quotes.answered,
        quotes.QuotesPulled: workflows.quotes.pulled,
        quotes.ProtectionStatus: tell,
        quotes.ObligationAlert: tell,
        deals.DealAccepted: workflows.deals.accepted,
        crosses.CrossAnnounced: tell,
        proposals.ProposalReceived: tell,
        proposals.ProposalUpdated: workflows.proposals.updated,
        rfq.RfqReceived: tell,
        rfq.RfqStatus: workflows.rfqs.status,
        rfq.RfqAudit: workflows.rfqs.status,
        rfq.RfqConfirmed: workflows.rfqs.confirmed,
        rfq.RfqSpent: workflows.rfqs.spent,
    }
