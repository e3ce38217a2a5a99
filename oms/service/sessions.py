"""Sessions: their state, and what ops can do to them."""

import asyncio
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from oms import model, views
from oms.core.values.facts import SessionState
from oms.core.values.session_status import SessionStatus
from oms.errors import STANDING_BY
from oms.runtime.run import LOGOUT_SECONDS
from oms.service.base import Answer, Caller, Form, Name, Paging, Reason, Service, Why, page_by_offset
from oms.service.kills import Code
from oms_adapters.commands import MassCancel, TakeOwnership
from oms_adapters.session import HoldCause
from oms_adapters.terms import Side

SequenceNumber: TypeAlias = Annotated[int, Meta(ge=1, lt=2**31)]


class Hold(Struct):
    """Why the gateway has stopped dialling a session."""

    cause: HoldCause
    reason: str
    """The venue's reason, and what to do."""
    since: datetime
    venue_next_outbound: int | None
    venue_next_inbound: int | None
    """The numbers that adopting the venue's would set."""


class Session(Struct):
    """A venue session's state and sequence numbers."""

    name: str
    protocol: str
    state: SessionState
    next_outbound: int
    next_inbound: int
    last_error: str | None
    trading_day: str
    in_doubt: int
    held_down: bool
    """Whether ops have disconnected it."""
    hold: Hold | None


class Health(Struct):
    """Whether the gateway takes orders, with each session's state and the gateway's role in a pair."""

    ready: bool
    problem: str | None
    """Why no session takes new orders, such as a journal that cannot be written."""
    sessions: dict[str, SessionState]
    role: Literal["leader", "standby"]
    leader: str | None
    """In a pair, the leader's address."""


class HandedOver(Struct):
    """The address of the gateway that has taken over."""

    leader: str | None


class Renumbering(Form, frozen=True, kw_only=True):
    """New sequence numbers for a session."""

    reason: Reason
    next_outbound: SequenceNumber | None = None
    next_inbound: SequenceNumber | None = None


class MassCancelForm(Form, frozen=True, kw_only=True):
    """Chooses the orders of a venue's mass cancel."""

    reason: Reason = "no reason given"
    symbol: Name | None = None
    contract: Name | None = None
    side: Side | None = None
    execution_within_firm: Code | None = None


class OwnershipForm(Form, frozen=True, kw_only=True):
    """Names the orders to take over from another logical access."""

    symbol: Name
    logical_access_id: Code
    """The access that holds the orders now."""
    partition_id: Code | None = None
    reason: Reason = "no reason given"


class Sessions(Service):
    """Reports on the sessions and the gateway's health, and carries out ops' commands on them."""

    def health(self) -> Health:
        pair, run = self._engine.pair_status(), self._engine.run
        states = {each.name: self._view(each).state for each in run.core.all_sessions()}
        problem = run.fault or run.core.entry_suspended
        ready = pair.leads and problem is None and set(states.values()) == {SessionState.READY}
        return Health(ready, problem, states, "leader" if pair.leads else "standby", pair.leader)

    async def hand_over(self, caller: Caller, query: Why) -> HandedOver:
        """Log out of every venue and let the standby take over. The reply comes once it has."""
        return HandedOver(await self._engine.hand_over(caller.name, query.reason))

    async def sessions(self, caller: Caller, query: Paging) -> model.Page[Session]:
        """Each session's state, sequence numbers and last error."""
        run = self._engine.run
        page = page_by_offset(run.core.all_sessions(), query, self._view)
        return page if run.fault else await self._once_committed(page)

    async def connect(self, caller: Caller, session: str, query: Why) -> Session:
        """Let a session that is disconnected or held connect again, and try at once."""
        await self._execute(self._core.hold_down, session, False, caller.name, query.reason)
        self._engine.run.connectors[session].retry_now()
        return self._view(self._engine.run.core.session(session))

    async def disconnect(self, caller: Caller, session: str, query: Why) -> Session:
        """Log a session out and keep it down, across restarts too."""
        await self._execute(self._core.hold_down, session, True, caller.name, query.reason)
        if (connection := self._engine.run.connectors[session].connection) is not None:
            with suppress(TimeoutError):
                await asyncio.wait_for(connection.closed.wait(), LOGOUT_SECONDS)
            connection.abort("the venue did not answer our logout")
            await connection.closed.wait()
        return await self._once_committed(self._view(self._engine.run.core.session(session)))

    async def renumber(self, caller: Caller, session: str, body: Renumbering) -> Session:
        """Set the sequence numbers of a session that is disconnected or held."""
        numbers = body.next_outbound, body.next_inbound
        await self._execute(self._core.renumber, session, *numbers, caller.name, body.reason)
        return self._view(self._engine.run.core.session(session))

    async def adopt_numbers(self, caller: Caller, session: str, query: Why) -> Session:
        """Go on from the venue's sequence numbers, on a session that is held because they differ, and connect."""
        await self._execute(self._core.adopt_numbers, session, caller.name, query.reason)
        self._engine.run.connectors[session].retry_now()
        return self._view(self._engine.run.core.session(session))

    async def reconcile(self, caller: Caller, session: str) -> Session:
        """Ask the venue about every working order. Differences turn up as breaks."""
        await self._execute(self._core.reconcile, session)
        return self._view(self._engine.run.core.session(session))

    async def mass_cancel(self, caller: Caller, session: str, body: MassCancelForm) -> Answer:
        """Send the venue's own mass cancel for a symbol or a contract. It reaches only this session's orders."""
        command = MassCancel("", body.symbol, body.contract, body.side, body.execution_within_firm)
        return await self._instruct(session, command, caller, body.reason)

    async def take_ownership(self, caller: Caller, session: str, body: OwnershipForm) -> Answer:
        """Move another logical access's orders in one instrument to this session."""
        command = TakeOwnership("", body.symbol, body.logical_access_id, body.partition_id)
        return await self._instruct(session, command, caller, body.reason)

    def _view(self, status: SessionStatus) -> Session:
        leads = self._engine.pair_status().leads
        fault, hold = self._engine.run.fault, None
        if held := status.hold:
            numbers = held.venue_next_outbound, held.venue_next_inbound
            hold = Hold(held.cause, held.reason, views.moment(held.time), *numbers)
        return Session(
            status.name,
            status.settings.protocol,
            SessionState.DOWN if fault else status.state,
            status.next_outbound,
            status.next_inbound,
            fault or (hold.reason if hold else status.last_error) or (None if leads else STANDING_BY),
            status.day,
            status.orders_in_doubt,
            status.held_down,
            hold,
        )
