"""The kill switch, and commands to the venues' own risk controls."""

import asyncio
from datetime import datetime
from typing import Annotated, Final, TypeAlias

from msgspec import Meta, Struct
from msgspec.structs import asdict

from oms import model, views
from oms.core.values.facts import KillChanged, Suspended
from oms.errors import Forbidden, InvalidRequest
from oms.service.base import Answer, Caller, Form, Name, Paging, Reason, Replied, Service, Why, page_by_offset
from oms.service.limits import known_scope, parsed
from oms.service.reading import visible
from oms.service.trading import Wait
from oms.settings import Role
from oms_adapters.commands import RiskAction, VenueRiskCommand
from oms_risk import Mode, parse_scope

MAX_LISTED: Final = 1000

Code: TypeAlias = Annotated[int, Meta(gt=-(2**31), lt=2**31)]
Count: TypeAlias = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class KillForm(Form, frozen=True, kw_only=True):
    """The scope to kill, or to restrict to reducing its positions."""

    scope: Annotated[str, Meta(max_length=200)]
    reason: Reason = "no reason given"
    mode: Mode = Mode.KILL


class Kill(Struct):
    """A block on a scope, ours or a venue's, with the orders that the scope still has open."""

    scope: str
    mode: str
    """One of kill, reduce_only and, for a block by the venue itself, venue."""
    active: bool
    by: str
    reason: str
    time: datetime
    open_orders: int
    open_order_ids: list[str]
    """What the scope still has open, up to a thousand."""


class VenueRiskForm(Form, frozen=True, kw_only=True):
    """A command to a venue's own risk controls, with what it applies to."""

    action: RiskAction
    reason: Reason = "no reason given"
    firm: Name | None = None
    trader_id: Name | None = None
    logical_access_id: Code | None = None
    execution_within_firm: Code | None = None
    client_identification: Code | None = None
    contract: Name | None = None
    symbol: Name | None = None
    cancel_orders: bool = False
    max_order_quantity: Count | None = None
    max_traded_long: Count | None = None
    max_traded_short: Count | None = None
    max_exposed_long: Count | None = None
    max_exposed_short: Count | None = None


class Kills(Service):
    """Sets, lists and lifts kills, and commands the venues' risk controls."""

    async def kill(self, caller: Caller, body: KillForm, query: Wait) -> Replied[Kill]:
        """Block a scope and cancel what it has open, or with `mode` let it only reduce. Says what is still open."""
        run = self._engine.active_run()
        scope = parsed(parse_scope, body.scope)
        try:
            known_scope(scope, self._engine)
        except InvalidRequest:
            if not run.core.orders_within(scope):  # They can outlast their strategy or instrument in the files.
                raise
        earlier = run.core.active_kills.get(scope)
        if earlier and earlier.mode is Mode.KILL and body.mode is not Mode.KILL and caller.role is not Role.RISK:
            raise Forbidden(f"{scope} is killed, and only a risk user may ease that")
        kill = await self._execute(run.core.kill, scope, body.mode, caller.name, body.reason)
        if body.mode is Mode.KILL and query.wait:
            await self._wait_for_cancels(run, run.core.orders_within(scope), query.wait)
        return Replied(201, await self._once_committed(self._view(caller, kill)))

    async def kills(self, caller: Caller, query: Paging) -> model.Page[Kill]:
        """Blocks in force, ours and the venues', with what each scope still has open."""
        core = self._core
        ours = [kill for kill in core.active_kills.values() if visible(kill.scope, caller.only_user)]
        blocks: list[KillChanged | Suspended] = [*ours, *core.venue_suspensions.values()]
        page, shown = page_by_offset(blocks, query, lambda block: block), []
        for block in page.items:
            shown.append(self._view(caller, block))
            await asyncio.sleep(0)  # Each view searches every working order.
        return await self._once_committed(model.Page(shown, page.next))

    async def resume(self, caller: Caller, scope: str, query: Why) -> Kill:
        """Lift a block of ours."""
        return self._view(caller, await self._execute(self._core.lift_kill, scope, caller.name, query.reason))

    async def venue_risk(self, caller: Caller, session: str, body: VenueRiskForm) -> Answer:
        """Send a risk manager's command to the venue's own controls."""
        fields = asdict(body)
        reason = fields.pop("reason")
        return await self._instruct(session, VenueRiskCommand("", **fields), caller, reason)

    async def forget_venue_blocks(self, caller: Caller, session: str, query: Why) -> model.Page[Kill]:
        """Forget the suspensions and closures that a venue has announced, as when the end of one was missed."""
        await self._execute(self._core.lift_venue_blocks, session, caller.name, query.reason)
        return await self.kills(caller, Paging())

    def _view(self, caller: Caller, block: KillChanged | Suspended) -> Kill:
        if isinstance(block, KillChanged):
            scope, mode, reason = block.scope, block.mode.value, block.reason
        else:
            parts = ("contract", "execution_within_firm", "client_identification")
            narrowed = [f"{part} {value}" for part in parts if (value := getattr(block, part)) is not None]
            scope, mode, reason = f"session:{block.session}", "venue", ", ".join([block.cause, *narrowed])
        user, orders = caller.only_user, self._core.orders_within(scope)
        orders = orders if user is None else [order for order in orders if order.user == user]
        ids = [str(order.id) for order in orders[:MAX_LISTED]]
        return Kill(scope, mode, block.active, block.by, reason, views.moment(block.time), len(orders), ids)
