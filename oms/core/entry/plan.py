"""A request as the entry pipeline takes it: a plan with one leg for each order that it makes or changes."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Final

from msgspec import Struct, msgpack
from msgspec.structs import replace

from oms.core.state import VenueSession
from oms.core.values.order import Order, Part
from oms.core.values.tickets import DealTicket, Ticket
from oms_adapters.terms import Terms
from oms_risk import Request, Waiver

SELF_MATCH: Final[tuple[Waiver, ...]] = ("prevent_self_match",)


class Leg(Struct, frozen=True, gc=False):
    """An order, one side of a bulk quote, or one member of a deal. `make_leg` makes one."""

    terms: Terms
    request: Request
    """The leg as risk sees it."""
    replaces: Order | None
    """The order whose exposure it takes over."""
    waived: tuple[Waiver, ...]
    gives_way: Order | None
    """An opposite quote that the same message moves: the one order of ours that this may meet."""


class Plan(Struct, frozen=True, gc=False):
    """What is to leave in one message. Its legs pass the pre-trade check together, or none is sent."""

    session: VenueSession
    user: str
    legs: Sequence[Leg]
    client_id: str | None = None
    ticket: Ticket | None = None
    part: Part | None = None
    """These two are set for a bulk quote or a deal."""


def digest(ticket: Ticket) -> str:
    """A hash of a ticket, by which the journal knows a retry of it."""
    return blake2b(msgpack.encode((type(ticket).__name__, ticket)), digest_size=12).hexdigest()


def override_digest(ticket: Ticket) -> str:
    """A hash of a ticket without its client id, since an overridden request may be sent again under another."""
    return digest(replace(ticket, client_id=None) if isinstance(ticket, DealTicket) else ticket)
