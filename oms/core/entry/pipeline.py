"""The entry pipeline, which every order, amendment, bulk quote and deal goes through: check, send, and reserve."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Final, TypeAlias

from oms.core.controls import Controls
from oms.core.entry.denials import Denials, denied
from oms.core.entry.legs import make_leg
from oms.core.entry.plan import SELF_MATCH, Leg, Plan, digest, override_digest
from oms.core.entry.terms import asks_for
from oms.core.outbound import Outbound
from oms.core.outbound.sender import check_rate
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import Cause, FillChanged, OrderChanged, Overridden, SessionState
from oms.core.values.order import Order
from oms.core.values.tickets import DealTicket, OrderTicket
from oms.errors import Conflict, Denied, InvalidRequest
from oms_adapters.units import Instant
from oms_risk import Denial, Waiver

Send: TypeAlias = Callable[[Plan, Instant], list[Order]]
"""Sends a plan's one message, and returns the orders that it made or changed."""

_READY: Final = SessionState.READY


class Pipeline(Component):
    def __init__(self, state: State, outbound: Outbound, controls: Controls) -> None:
        super().__init__(state)
        self.denials = Denials(state)
        self._cancels = outbound.cancels
        self._pre_trade = controls.pre_trade
        self._overrides = controls.overrides

    def earlier_try(self, user: str, ticket: OrderTicket | DealTicket, now: Instant) -> Order | None:
        """The order that this ticket has already made. Ask before any check, whose refusal would say that none was."""
        if (client_id := ticket.client_id) is None:
            return None
        if not client_id.isprintable():
            raise InvalidRequest(f"{client_id!a} holds a character that cannot be printed")
        if (earlier := self._history.order_by_client_id(user, client_id)) is None:
            return None
        if isinstance(ticket, OrderTicket):
            first, session = earlier.first_terms, self._sessions.get(earlier.session)
            defaults = session.defaults if session else first.clearing
            same = earlier.part is None and asks_for(ticket, first, defaults)
        else:
            same = earlier.part is not None and earlier.part.digest == digest(ticket)
        if not same:
            raise Conflict(f"client_id {client_id!r} is order {earlier.id}, which has other terms", "client_id_in_use")
        if (why := earlier.verdict) is None:
            return earlier
        request = earlier.terms if isinstance(ticket, OrderTicket) else override_digest(ticket)
        if self._overrides.releasing(user, request, now):
            return None
        # The same answer again: a strategy that has seen a denial must not be surprised by a late retry.
        raise Denied(earlier.reason or "", why.code, why.scope, why.limit, why.observed, str(earlier.id))

    def enter(self, plan: Plan, send: Send, now: Instant) -> list[Order]:
        """Send a plan at once, or raise and send nothing. A denial is recorded."""
        session, legs = plan.session, plan.legs
        overrides = self._overrides_for(plan, now) if self._overrides.granted else ()
        if (refusal := self._check(session, legs, overrides, now)) is not None:
            raise self.denials.record(plan, *refusal, now)
        if session.cancels_due or session.mass_cancels:
            self._cancels.flush(session, now)
        if session.state is not _READY:
            raise session.down()
        check_rate(session, now)
        orders = send(plan, now)
        if len(legs) == 1:
            self._risk.admit(legs[0].request, now)
        else:
            self._risk.admit_together([leg.request for leg in legs], now)
        for override in overrides:
            self._overrides.use(override, orders[0], now)
        return orders

    def dry_run(self, plan: Plan, now: Instant) -> None:
        """Raise as `enter` would for the limits and blocks as they stand, without recording or sending anything."""
        if (refusal := self._check(plan.session, plan.legs, self._overrides_for(plan, now), now)) is not None:
            raise denied(refusal[1])

    def refill_risk_windows(self, now: Instant) -> None:
        """Count recent orders and executions again after a restart, for the limits on repeats."""
        since = now - self._risk.longest_window()
        message: tuple[object, ...] = ()
        for event in [event for event in self._history.since(since) if event.time > since] if since < now else ():
            if type(event) is OrderChanged and event.cause is Cause.SENT:
                order = event.order
                # The sides of a deal or a bulk quote left as one message, and counted once.
                earlier, message = message, (order.session, order.sequence, event.time)
                if order.part is None or message != earlier:
                    self._risk.admit(make_leg(order.user, order.terms, order.terms.quantity).request, event.time)
            elif type(event) is FillChanged and event.id == event.fill.id and event.fill.strategy_trade_id is None:
                # A limit that tripped did so at the time, and its kill is in the journal.
                self._risk.executed(event.fill.user, event.fill.account, event.fill.symbol, event.time)

    def _overrides_for(self, plan: Plan, now: Instant) -> tuple[Overridden, ...]:
        if plan.ticket is not None:
            return self._overrides.releasing(plan.user, override_digest(plan.ticket), now)
        return () if plan.legs[0].replaces else self._overrides.releasing(plan.user, plan.legs[0].terms, now)

    def _check(
        self, session: VenueSession, legs: Sequence[Leg], overrides: Sequence[Overridden], now: Instant
    ) -> tuple[Leg, Denial] | None:
        """The first leg that is denied, and why."""
        waived: tuple[Waiver, ...] = tuple((each.scope, each.name) for each in overrides) if overrides else ()
        if len(legs) > 1:
            return self._check_together(session, legs, waived, now)
        leg = legs[0]
        denial = self._pre_trade.check(session, leg.request, leg.terms, now, leg.waived + waived)
        return None if denial is None else (leg, denial)

    def _check_together(
        self, session: VenueSession, legs: Sequence[Leg], waived: tuple[Waiver, ...], now: Instant
    ) -> tuple[Leg, Denial] | None:
        """Check each leg while those before it count as open, so that none passes a limit piecemeal."""
        check = self._pre_trade.check
        with closing(self._risk.reserve_in_turn([leg.request for leg in legs])) as turns:
            for request, leg in zip(turns, legs, strict=True):
                spared = SELF_MATCH if leg.gives_way else ()
                if denial := check(session, request, leg.terms, now, leg.waived + waived + spared):
                    return leg, denial
        for leg in legs:
            if (other := leg.gives_way) is not None:  # For self-matches again, with that quote out of the way.
                release = make_leg(leg.request.user, other.terms, 0, other).request
                with closing(self._risk.reserve_in_turn([release, leg.request])) as turns:
                    next(turns)
                    if denial := check(session, next(turns), leg.terms, now, leg.waived + waived):
                        return leg, denial
        return None
