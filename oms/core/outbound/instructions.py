"""Instructions: requests that are not about one order, such as mass cancels and the venue's own risk controls."""

from msgspec import to_builtins
from msgspec.structs import replace

from oms.core.outbound.pending import InstructionSent, PendingRequests
from oms.core.outbound.sender import Sender, check_rate
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import Answered, DefinitionSent
from oms.core.values.tickets import Instruction
from oms.errors import InvalidRequest
from oms_adapters.commands import MassCancel, TakeOwnership, VenueRiskCommand
from oms_adapters.families import proposals, quotes, rfq, strategies
from oms_adapters.reports import Completed
from oms_adapters.units import Instant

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
    def __init__(self, state: State, sender: Sender, pending: PendingRequests) -> None:
        super().__init__(state)
        self._sender = sender
        self._pending = pending

    def send(self, session: VenueSession, instruction: Instruction, now: Instant) -> InstructionSent:
        """Give an instruction a ClOrdID and send it, or raise if the session is down or at its rate."""
        if not session.takes_cancels:
            raise session.down()
        check_rate(session, now)
        return self.dispatch(session, instruction, now)

    def dispatch(self, session: VenueSession, instruction: Instruction, now: Instant) -> InstructionSent:
        """Send an instruction for a caller that has already checked the session's state and rate."""
        cl_ord_id = self._sender.next_cl_ord_id(session)
        sent = InstructionSent(cl_ord_id, self._sender.send(session, replace(instruction, cl_ord_id=cl_ord_id), now))
        self._pending.add(session, sent)
        return sent

    def instruct(self, name: str, instruction: Instruction, by: str, reason: str, now: Instant) -> str:
        """Send a person's instruction on a session, and audit it. Returns the ClOrdID that its answer will bear."""
        session = self._state.session(name)
        for field in ("symbol", "contract"):
            named = getattr(instruction, field, None)
            if named is not None and not any(getattr(i, field) == named for i in session.adapter.instruments.values()):
                raise InvalidRequest(f'session "{name}" has no {field} {named!a}')
        cl_ord_id = self.send(session, instruction, now).cl_ord_id
        fields = to_builtins(replace(instruction, cl_ord_id=cl_ord_id))
        details = {name: value for name, value in fields.items() if value is not None}
        self._ledger.audit(_ACTIONS[type(instruction)], f"session:{session.name}", details, by, reason, now)
        return cl_ord_id

    def completed(self, session: VenueSession, report: Completed, now: Instant) -> None:
        request = report.cl_ord_id or ""
        if isinstance(sent := self._pending.match(session, report.cl_ord_id, report.sequence), InstructionSent):
            self._pending.remove(session, sent)
            request = sent.cl_ord_id
        number = self._ledger.next_event
        self._ledger.emit(Answered(number, now, session.name, request, None, report.affected, report.details))

    def refused(self, session: VenueSession, sent: InstructionSent | DefinitionSent, reason: str, now: Instant) -> None:
        self._pending.remove(session, sent)
        self._ledger.emit(Answered(self._ledger.next_event, now, session.name, sent.cl_ord_id, reason))
