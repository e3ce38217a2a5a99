"""A request as the entry pipeline takes it: a plan with one leg for each order that it makes or changes."""

from collections.abc import Sequence
from datetime import date
from hashlib import blake2b
from typing import Final

from msgspec import Struct, msgpack
from msgspec.structs import replace

from oms.core.state import VenueSession
from oms.core.values.order import Order, Part
from oms.core.values.tickets import DealTicket, Ticket
from oms_adapters.terms import BUY, OrderType, Terms, TimeInForce
from oms_risk import Request, Waiver

_IF_TOUCHED: Final = (OrderType.IF_TOUCHED, OrderType.IF_TOUCHED_LIMIT)
_SHORTEST_FIRST: Final = (TimeInForce.FOK, TimeInForce.IOC, TimeInForce.DAY, TimeInForce.GTD, TimeInForce.GTC)

SELF_MATCH: Final[tuple[Waiver, ...]] = ("prevent_self_match",)


class Leg(Struct, frozen=True, gc=False):
    """An order, one side of a bulk quote, or one member of a deal."""

    terms: Terms
    open_quantity: int
    """What it would reserve."""
    replaces: Order | None = None
    """The order whose exposure it takes over."""
    waived: tuple[Waiver, ...] = ()
    gives_way: Order | None = None
    """An opposite quote that the same message moves: the one order of ours that this may meet."""

    def request(self, user: str) -> Request:
        """The leg as risk sees it."""
        t, old = self.terms, self.replaces
        account, buy = t.clearing.account, t.side is BUY
        if old is None:
            return Request(user, account, t.symbol, buy, t.quantity, self.open_quantity, t.price, t.stop_price)
        return Request(
            user, account, t.symbol, buy, t.quantity, self.open_quantity, t.price, t.stop_price,
            old.id, only_lowers_quantity(old.terms, t), no_more_aggressive(old.terms, t),
        )  # fmt: skip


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


def only_lowers_quantity(old: Terms, new: Terms) -> bool:
    return new.quantity < old.quantity and replace(new, quantity=old.quantity) == old


def no_more_aggressive(old: Terms, new: Terms) -> bool:
    """Whether none of the changes, quantity apart, makes the order likelier to trade."""
    direction = 1 if old.side is BUY else -1
    # A buy stop fires when the market rises to it, and a buy if-touched order when the market falls to it.
    trigger_direction = direction if old.type in _IF_TOUCHED else -direction
    return (
        _not_past(old.price, new.price, direction)
        and _not_past(old.stop_price, new.stop_price, trigger_direction)
        and _not_past(old.display_quantity, new.display_quantity, 1)
        and _life(new) <= _life(old)
        and new.cancel_on_disconnect >= old.cancel_on_disconnect
    )


def _not_past(old: int | None, new: int | None, direction: int) -> bool:
    return old == new if old is None or new is None else (new - old) * direction <= 0


def _life(terms: Terms) -> tuple[int, date]:
    return _SHORTEST_FIRST.index(terms.time_in_force), terms.expire_date or date.min
