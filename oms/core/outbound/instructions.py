"""Requests that are not about one order: mass cancels, ownership, and commands to the venue's own risk controls."""

from msgspec import to_builtins
from msgspec.structs import replace

from oms.core.outbound.sender import Sender, claim_slot
from oms.core.state import Component, State
from oms.core.state.session import VenueSession
from oms.core.values.facts import Answered
from oms.core.values.tickets import Instruction
from oms.errors import InvalidRequest
from oms_adapters.commands import MassCancel, TakeOwnership, VenueRiskCommand
from oms_adapters.families import proposals, quotes, rfq, strategies
from oms_adapters.reports import Completed, Rejected
from oms_adapters.units import Instant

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


class Instructions(Component):
    def __init__(self, state: State, sender: Sender) -> None:
        super().__init__(state)
        self._sender = sender

    def send(self, session: VenueSession, instruction: Instruction, now: Instant) -> str:
        """Dispatch it, or raise if the session is down or at its rate."""
        if not session.takes_cancels:
            raise session.down()
        claim_slot(session, now)
        return self.dispatch(session, instruction, now)

    def dispatch(self, session: VenueSession, instruction: Instruction, now: Instant) -> str:
        """Give it a ClOrdID, which its answer will bear, and send it."""
        cl_ord_id = self._sender.next_cl_ord_id(session)
        session.instructions[cl_ord_id] = self._sender.send(session, replace(instruction, cl_ord_id=cl_ord_id), now)
        if len(session.instructions) > MAX_UNANSWERED:
            del session.instructions[next(iter(session.instructions))]
        return cl_ord_id

    def instruct(self, name: str, instruction: Instruction, by: str, reason: str, now: Instant) -> str:
        """Send a person's instruction on a session, and audit it. Returns the ClOrdID that its answer will bear."""
        session = self._state.session(name)
        for field in ("symbol", "contract"):
            named = getattr(instruction, field, None)
            if named is not None and not any(getattr(i, field) == named for i in session.adapter.instruments.values()):
                raise InvalidRequest(f'session "{name}" has no {field} {named!a}')
        cl_ord_id = self.send(session, instruction, now)
        fields = to_builtins(replace(instruction, cl_ord_id=cl_ord_id))
        details = {name: value for name, value in fields.items() if value is not None}
        self._ledger.audit(_ACTIONS[type(instruction)], f"session:{session.name}", details, by, reason, now)
        return cl_ord_id

    def completed(self, session: VenueSession, report: Completed, now: Instant) -> None:
        request = self._take(session, report) or report.cl_ord_id or ""
        number = self._ledger.next_event
        self._ledger.emit(Answered(number, now, session.name, request, None, report.affected, report.details))

    def refused(self, session: VenueSession, report: Rejected, now: Instant) -> bool:
        """Whether the rejection was of an instruction."""
        if request := self._take(session, report):
            self._ledger.emit(Answered(self._ledger.next_event, now, session.name, request, report.reason))
        return request is not None

    def _take(self, session: VenueSession, report: Completed | Rejected) -> str | None:
        for cl_ord_id, sequence in session.instructions.items():
            if report.cl_ord_id == cl_ord_id or (report.sequence is not None and report.sequence == sequence):
                del session.instructions[cl_ord_id]
                return cl_ord_id
        return None
