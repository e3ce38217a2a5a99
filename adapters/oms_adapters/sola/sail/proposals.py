"""Trade proposals over SAIL: bundles (BO) and brokered trades (PR), their acceptance (OB) and refusal (XP)."""

from collections.abc import Mapping
from typing import Final

from oms_adapters.commands import CancelOrder
from oms_adapters.encodings.sail.fields import Malformed
from oms_adapters.encodings.sail.general import Message
from oms_adapters.families.deals import DealAccepted, Member, MemberId
from oms_adapters.families.proposals import (
    AcceptProposal,
    DeclineProposal,
    ProposalReceived,
    ProposalState,
    ProposalType,
    ProposalUpdated,
    Propose,
    ProposedLeg,
)
from oms_adapters.reports import Completed, Report
from oms_adapters.sola.sail.deals import DEFERRED, DealCodec, leg_side, one_trader
from oms_adapters.sola.sail.instruments import InstrumentTable
from oms_adapters.sola.sail.memo import read_memo
from oms_adapters.sola.sail.reports import Reader
from oms_adapters.sola.sail.requests import RequestEncoder, Writer
from oms_adapters.sola.sail.settings import SailSettings

_WITHDRAWN: Final = "A"
_PROPOSALS: Final = {ProposalType.BUNDLE: ("BO", "B"), ProposalType.BROKERED: ("PR", "T")}
_TYPES: Final = {letter: kind for kind, (_, letter) in _PROPOSALS.items()}
_STATES: Final = {"A": ProposalState.APPROVED, "R": ProposalState.REFUSED}


class ProposalCodec:
    """Encodes our trade proposals and our answers to other firms', and decodes the venue's messages about them."""

    def __init__(
        self, settings: SailSettings, instruments: InstrumentTable, requests: RequestEncoder, deals: DealCodec
    ) -> None:
        self._settings, self._instruments, self._deals = settings, instruments, deals
        self._write = requests.write
        self.writers: Mapping[type, Writer] = {
            Propose: self._propose,
            AcceptProposal: self._accept,
            DeclineProposal: self._decline,
        }
        self.readers: Mapping[str, Reader] = {
            "KB": self._proposal_acknowledged,
            "PN": self._proposal_received,
            "PU": self._proposal_updated,
            "KX": self._proposal_cancelled,
        }

    def withdraw(self, command: CancelOrder, time: str, sequence: int) -> bytes:
        """Withdraw the whole proposal that the target is a member of."""
        target = command.target
        trader_id = target.terms.clearing.trader_id or self._settings.usual_trader_id
        values = {"trader_id": trader_id, "proposal_id": target.reference, "original_order_id": target.venue_order_id}
        return self._write("XP", values | {"refusal_reason": "withdrawn"}, time, sequence)

    def _legs(self, members: tuple[Member, ...]) -> Message:
        legs = [
            self._deals.order_fields(each.terms, each.cl_ord_id) | {"opposite_firm": each.counterparty}
            for each in members
        ]
        return one_trader(legs) | {"legs": legs}

    def _propose(self, command: Propose, time: str, sequence: int) -> bytes:
        message_type, letter = _PROPOSALS[command.type]
        values = self._legs(command.members) | {"proposal_type": letter}
        return self._write(
            message_type, values | self._deals.publication(message_type, command.deferred), time, sequence
        )

    def _accept(self, command: AcceptProposal, time: str, sequence: int) -> bytes:
        values: Message = self._legs(command.members) | {"proposal_id": command.proposal.reference}
        for leg, proposed in zip(values["legs"], command.proposal.legs, strict=True):
            leg["order_id"] = proposed.venue_order_id
        return self._write("OB", values, time, sequence)

    def _decline(self, command: DeclineProposal, time: str, sequence: int) -> bytes:
        proposal = command.proposal
        names = {"proposal_id": proposal.reference, "original_order_id": proposal.legs[0].venue_order_id}
        return self._write("XP", names | {"refusal_reason": command.reason}, time, sequence)

    def _proposal_acknowledged(self, message: Message) -> list[Report]:
        # The counterparties' mirror images come too, and in a brokered trade only the memo tells them from ours.
        ours = [leg for leg in message["legs"] if read_memo(leg["memo"])[0]]
        accepted = DealAccepted(
            cl_ord_id=read_memo(ours[0]["memo"])[0] if ours else None,
            sequence=None if ours else message["user_sequence_id"],
            reference=message["proposal_id"],
            members=tuple(MemberId(self._symbol(leg), leg_side(leg["verb"]), leg["order_id"]) for leg in ours),
        )
        return [accepted]

    def _proposal_received(self, message: Message) -> list[Report]:
        received = ProposalReceived(
            reference=message["proposal_id"],
            type=_TYPES.get(message["proposal_type"], ProposalType.BUNDLE),
            legs=self._proposed(message),
            deferred=message["deferred_publication"] == DEFERRED,
        )
        return [received]

    def _proposal_updated(self, message: Message) -> list[Report]:
        state = _STATES.get(message["proposal_status"], ProposalState.WAITING)
        reason, legs = message["refusal_reason"] or None, self._proposed(message)
        return [ProposalUpdated(reference=message["proposal_id"], state=state, reason=reason, legs=legs)]

    def _proposal_cancelled(self, message: Message) -> list[Report]:
        reason = message["refusal_reason"] or None
        update = ProposalUpdated(reference=message["proposal_id"], state=ProposalState.REFUSED, reason=reason)
        # A withdrawal is answered by the end of its members. A refusal has none.
        return (
            [update] if message["status"] == _WITHDRAWN else [update, Completed(sequence=message["user_sequence_id"])]
        )

    def _proposed(self, message: Message) -> tuple[ProposedLeg, ...]:
        if any(leg["price"] is None for leg in message["legs"]):
            raise Malformed("a proposal's leg has no price")
        return tuple(
            ProposedLeg(
                symbol=self._symbol(leg),
                side=leg_side(leg["verb"]),
                quantity=leg["quantity"],
                price=leg["price"],
                counterparty=leg["opposite_firm"] or None,
                venue_order_id=leg["order_id"],
            )
            for leg in message["legs"]
        )

    def _symbol(self, leg: Message) -> str:
        return self._instruments.symbol(leg["group"], leg["instrument"])
