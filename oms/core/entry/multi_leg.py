"""Takes the sides or legs of one request through the gate, so that they cannot pass a limit piecemeal."""

from collections.abc import Sequence
from contextlib import closing
from hashlib import blake2b
from typing import Any, Final, NamedTuple

from msgspec import msgpack
from msgspec.structs import replace

from oms.core.controls import Controls
from oms.core.entry.denials import Denials, denied
from oms.core.state import Component, State
from oms.core.state.session import VenueSession
from oms.core.values.facts import Overridden
from oms.core.values.order import Order, Part
from oms.core.values.tickets import Ticket
from oms_adapters.terms import Side, Terms
from oms_adapters.units import Instant
from oms_risk import Denial, Request

SELF_MATCH: Final[tuple[Any, ...]] = ("prevent_self_match",)


class Claim(NamedTuple):
    request: Request
    terms: Terms
    waived: tuple[Any, ...] = ()
    gives_way: Request | None = None
    """The release of an opposite quote that the same message moves: the one order of ours that this may meet."""


def digest(ticket: Ticket) -> str:
    return blake2b(msgpack.encode((type(ticket).__name__, ticket)), digest_size=12).hexdigest()


def _request_of(ticket: Ticket) -> str:
    """An overridden request may be sent again under the same client id, or under another."""
    return digest(replace(ticket, client_id=None) if hasattr(ticket, "client_id") else ticket)


class MultiLegCheck(Component):
    def __init__(self, state: State, controls: Controls, denials: Denials) -> None:
        super().__init__(state)
        self._gate = controls.pre_trade
        self._overrides = controls.overrides
        self._denials = denials

    def overrides(self, user: str, ticket: Ticket, now: Instant) -> tuple[Overridden, ...]:
        return self._overrides.releasing(user, _request_of(ticket), now) if self._overrides.granted else ()

    def check(
        self, session: VenueSession, user: str, ticket: Ticket, claims: Sequence[Claim], part: Part, now: Instant
    ) -> tuple[Overridden, ...]:
        """The overrides that the request would use up. If it is denied, this records the side that was, and raises."""
        overrides = self.overrides(user, ticket, now)
        if waived := tuple((override.scope, override.name) for override in overrides):
            claims = [claim._replace(waived=(*claim.waived, *waived)) for claim in claims]
        if refusal := self._judge(session, claims, now):
            denial, terms = refusal
            part = replace(part, size=1, request=_request_of(ticket))
            raise self._denials.order(session, user, getattr(ticket, "client_id", None), terms, part, denial, now)
        return overrides

    def use(self, overrides: Sequence[Overridden], order: Order, now: Instant) -> None:
        for override in overrides:
            self._overrides.use(override, order, now)

    def _judge(self, session: VenueSession, claims: Sequence[Claim], now: Instant) -> tuple[Denial, Terms] | None:
        """The first reason to deny any of them, with those before it counted as open. It changes nothing."""
        with closing(self._risk.in_turn([claim.request for claim in claims])) as turns:
            for request, claim in zip(turns, claims, strict=True):
                waived = claim.waived if claim.gives_way is None else (*claim.waived, *SELF_MATCH)
                if denial := self._gate.check(session, request, claim.terms, now, waived):
                    return denial, claim.terms
        for claim in claims:
            if claim.gives_way is not None:
                with closing(self._risk.in_turn([claim.gives_way, claim.request])) as turns:
                    next(turns)
                    if denial := self._gate.check(session, next(turns), claim.terms, now, claim.waived):
                        return denial, claim.terms
        return None

    def clear_the_way(self, session: VenueSession, now: Instant) -> None:
        self._gate.clear_the_way(session, now)

    def admit(self, claims: Sequence[Claim], now: Instant) -> None:
        self._risk.admit_together([claim.request for claim in claims], now)

    def vet_interest(self, user: str, name: str, terms: Terms, now: Instant) -> None:
        """Raise unless interest may be shown. It reserves nothing, but blocks and the limits on size still apply."""
        session = self._state.session(name)
        request = Request(user, terms.clearing.account, terms.symbol, terms.side is Side.BUY, terms.quantity, 0)
        if denial := self._gate.check(session, request, terms, now, (*SELF_MATCH, "max_open_orders")):
            raise denied(denial)
