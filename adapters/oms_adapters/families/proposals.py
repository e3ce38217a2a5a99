"""Trade proposals, which take effect once every counterparty has accepted. `Propose` and `AcceptProposal` make deals.

A `CancelOrder` for any one member withdraws the whole proposal, and the end of one ends them all.
"""

from enum import StrEnum

from msgspec import Struct

from oms_adapters.families.deals import Member, Signal
from oms_adapters.terms import Side
from oms_adapters.units import Price


class ProposalType(StrEnum):
    """The kind of a trade proposal."""

    BUNDLE = "bundle"
    """We trade each leg with its counterparty."""
    BROKERED = "brokered"
    """Two other firms trade. Its members are the buyer's side and then the seller's, so our position nets to nil."""


class Propose(Struct, frozen=True, gc=False):
    """Propose a trade to other firms. It is answered by `DealAccepted`, with the proposal's id as its reference."""

    cl_ord_id: str
    type: ProposalType
    members: tuple[Member, ...]
    deferred: bool = False


class ProposedLeg(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """One leg of a trade proposal, as the venue reports it."""

    symbol: str
    side: Side
    """What we would do by accepting."""
    quantity: int
    price: Price
    counterparty: str | None = None
    venue_order_id: str | None = None


class ProposalReceived(Signal, frozen=True, kw_only=True, tag="proposal"):
    """Another firm proposes a trade. It is handed back whole with our answer, so that adapters need not keep it."""

    reference: str
    type: ProposalType
    legs: tuple[ProposedLeg, ...]
    report_id: str | None = None
    """Any further id that the answer must repeat."""
    deferred: bool = False
    text: str | None = None

    @property
    def subject(self) -> object:
        return self.reference


class AcceptProposal(Struct, frozen=True, gc=False):
    """Accept another firm's proposal, with one member per leg, in the same order.

    It is answered by `DealAccepted`, or by an `Accepted` each.
    """

    cl_ord_id: str
    proposal: ProposalReceived
    members: tuple[Member, ...]


class DeclineProposal(Struct, frozen=True, gc=False):
    """Decline another firm's proposal.

    It is answered by a `ProposalUpdated` that says refused and then `Completed`, or by `Rejected`.
    """

    cl_ord_id: str
    proposal: ProposalReceived
    reason: str


class ProposalState(StrEnum):
    """How a trade proposal stands."""

    WAITING = "waiting"
    """Some counterparties have accepted."""
    APPROVED = "approved"
    """All counterparties have accepted, and fills follow. Where a broker gets none, end its members with `Ended`."""
    REFUSED = "refused"
    """Declined or withdrawn."""
    EXPIRED = "expired"


class ProposalUpdated(Signal, frozen=True, kw_only=True, tag="proposal_update"):
    """A trade proposal, ours or another firm's, has changed state.

    If it is refused or expired, the core ends its members.
    """

    reference: str
    state: ProposalState
    reason: str | None = None
    legs: tuple[ProposedLeg, ...] = ()
    """The legs that the change is about."""

    @property
    def subject(self) -> object:
        return self.reference
