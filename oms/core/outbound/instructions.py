"""Requests that are not about one order: mass cancels, ownership, and commands to the venue's own risk controls."""

from typing import TypeAlias

from msgspec import to_builtins
from msgspec.structs import replace

from oms.core.state.ledger import Ledger
from oms.core.state.session import Line
from oms.core.values.facts import Answered, Intervened
from oms_adapters.commands import MassCancel, TakeOwnership, VenueRiskCommand
from oms_adapters.families import proposals, quotes, rfq, strategies
from oms_adapters.families.vocabulary import FamilyInstruction
from oms_adapters.reports import Completed, Rejected
from oms_adapters.units import Instant

Instruction: TypeAlias = MassCancel | TakeOwnership | VenueRiskCommand | FamilyInstruction

MAX_UNANSWERED = 1000
_ACTIONS = {
    MassCancel: "mass_cancel",
    TakeOwnership: "take_ownership",
    VenueRiskCommand: "venue_risk",
    quotes.SignIn: "sign_in",
    quotes.Protect: "protect",
    quotes.GlobalCancel: "global_cancel",
    quotes.PullOnDisconnect: "pull_on_disconnect",
    strategies.RequestImplied: "request_implied",
    proposals.DeclineProposal: "decline_proposal",
    rfq.AnnounceInterest: "announce_interest",
}


class Instructions:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def send(self, line: Line, instruction: Instruction, now: Instant) -> str:
        """Dispatch it, or raise if the session is down or at its rate."""
        if not line.takes_cancels:
            raise line.down()
        line.claim_slot(now)
        return self.dispatch(line, instruction, now)

    def dispatch(self, line: Line, instruction: Instruction, now: Instant) -> str:
        """Give it a ClOrdID, which its answer will bear, and send it."""
        cl_ord_id = line.next_cl_ord_id()
        line.instructions[cl_ord_id] = line.send(replace(instruction, cl_ord_id=cl_ord_id), now)
        if len(line.instructions) > MAX_UNANSWERED:
            del line.instructions[next(iter(line.instructions))]
        return cl_ord_id

    def order(self, line: Line, instruction: Instruction, by: str, reason: str, now: Instant) -> str:
        """Send a person's instruction, and audit it."""
        cl_ord_id = self.send(line, instruction, now)
        fields = to_builtins(replace(instruction, cl_ord_id=cl_ord_id))
        details = {name: value for name, value in fields.items() if value is not None}
        action, subject = _ACTIONS[type(instruction)], f"session:{line.name}"
        self._ledger.emit(Intervened(self._ledger.next_event, now, by, reason, action, subject, details))
        return cl_ord_id

    def completed(self, line: Line, report: Completed, now: Instant) -> None:
        request = self._take(line, report) or report.cl_ord_id or ""
        number = self._ledger.next_event
        self._ledger.emit(Answered(number, now, line.name, request, None, report.affected, report.details))

    def refused(self, line: Line, report: Rejected, now: Instant) -> bool:
        """Whether the rejection was of an instruction."""
        if request := self._take(line, report):
            self._ledger.emit(Answered(self._ledger.next_event, now, line.name, request, report.reason))
        return request is not None

    def _take(self, line: Line, report: Completed | Rejected) -> str | None:
        for cl_ord_id, sequence in line.instructions.items():
            if report.cl_ord_id == cl_ord_id or (report.sequence is not None and report.sequence == sequence):
                del line.instructions[cl_ord_id]
                return cl_ord_id
        return None
