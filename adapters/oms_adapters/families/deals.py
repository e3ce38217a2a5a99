"""What crosses, proposals and RFQs share. A deal is one request that makes one or more orders, its members.

The command's `cl_ord_id` is that of its first member. A protocol with an id per side or leg sends each member's own.
A report that bears the first member's id reaches the right member through its `symbol` and `side`. One `Rejected`, by
ClOrdID or by sequence number, refuses all members.

A member is withdrawn by `CancelOrder`, whose target has a `role` and a `reference`. Where the venue has no way to
withdraw it, raise `Unsupported`: it then stays open, and is flagged. A refusal of `UNKNOWN_ORDER` ends
the member, so give none for one that may still stand. Where a venue numbers orders per market mechanism, make
`venue_order_id` unique within the symbol, for instance with a prefix.
"""

from msgspec import Struct

from oms_adapters.terms import Side, Terms
from oms_adapters.units import Instant


class Member(Struct, frozen=True, gc=False):
    """One side or leg of a deal. No two members of a deal have the same symbol and side."""

    cl_ord_id: str
    terms: Terms
    counterparty: str | None = None
    """The other firm. In a brokered trade, the firm for which this side is proposed."""


class MemberId(Struct, frozen=True, gc=False):
    """The venue's order id for one member of a deal."""

    symbol: str
    side: Side
    venue_order_id: str


class DealAccepted(Struct, frozen=True, kw_only=True, gc=False):
    """The venue holds all members of a deal.

    Where it acknowledges them one by one, `Accepted` with a `side` does as well.
    """

    cl_ord_id: str | None = None
    sequence: int | None = None
    reference: str | None = None
    """The venue's name for the whole: a wholesale transaction id, or a proposal id."""
    members: tuple[MemberId, ...] = ()
    """The members' order ids. Any that are not members, such as the counterparties' mirror legs, are passed over."""
    venue_time: Instant | None = None


class Signal(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False, tag_field="kind"):
    """A message from the venue that a strategy may want to act on. It is passed on as an event, and listed."""

    @property
    def subject(self) -> object:
        """What the signal is about. A later signal of the same kind and subject replaces this one in the list."""
        raise NotImplementedError
