"""Entering, amending and cancelling orders."""

import asyncio
from functools import partial
from operator import attrgetter
from typing import Annotated, Any, Final

from msgspec import Meta, Struct

from oms import model, views
from oms.core.values.lifecycle import Status
from oms.core.values.order import Order
from oms.core.values.tickets import AmendTicket, OrderTicket
from oms.errors import Conflict, Denied, Error, InvalidRequest
from oms.model import ANSWER_SECONDS
from oms.service.base import Caller, Form, Name, Replied, Service, is_answered
from oms.service.problem import Problem, problem_of
from oms.settings import Role
from oms_adapters.terms import Side
from oms_adapters.units import SECOND

MAX_BATCH: Final = 200
"""The most orders in a batch. Cancels and kills wait while one is checked."""


class Wait(Form, frozen=True, kw_only=True):
    """The query of a request to the venue: how long to wait for its answer."""

    wait: Annotated[float, Meta(ge=0, le=30)] = ANSWER_SECONDS
    """Seconds to wait for the venue's answer. With 0, the call returns once the request is journalled."""


class CancelFilter(Wait, frozen=True, kw_only=True):
    """Chooses the orders to cancel."""

    symbol: Name | None = None
    contract: Name | None = None
    side: Side | None = None
    account: Name | None = None
    session: Name | None = None
    client_id: Name | None = None
    status: Status | None = None
    user: Name | None = None


class Batch(Form, frozen=True, kw_only=True):
    """Several orders to enter in turn."""

    orders: Annotated[list[OrderTicket], Meta(min_length=1, max_length=MAX_BATCH)]


class Outcome(Struct):
    """What entering the order alone would have given: its status, with the order or else the problem."""

    status: int
    order: model.Order | None = None
    problem: Problem | None = None


class AsUser(Form, frozen=True, kw_only=True):
    """The query of a dry run."""

    user: Name | None = None
    """The strategy that a risk user asks about."""


class DryRun(Struct):
    """Whether an order would pass the pre-trade check and, if not, the denial."""

    passes: bool
    code: str | None = None
    scope: str | None = None
    limit: Any = None
    observed: Any = None
    detail: str | None = None


class Heartbeat(Form, frozen=True, kw_only=True):
    """The setting of a strategy's dead-man switch."""

    timeout_seconds: Annotated[float, Meta(ge=0.1, le=86_400)] | None
    """How long the strategy may be silent before its orders are cancelled. Null turns the switch off."""


def _not_live(order: Order) -> bool:
    return not order.live


class Trading(Service):
    """Enters, amends and cancels orders."""

    async def submit(self, caller: Caller, body: OrderTicket, query: Wait) -> Replied[model.Order]:
        """Enter an order. A retry under the same `client_id` returns the order that the first try made."""
        run, seconds = self._engine.active_run(), query.wait
        try:
            order, new = run.execute(run.core.submit, caller.name, body, at_once=True)
        except Error as refusal:
            order, new = await self._retry(run, refusal, partial(run.execute, run.core.submit, caller.name, body))
        if new and seconds:  # The usual case, spelt out to spare it a coroutine.
            if answered := await run.waiters.wait(order.id, is_answered, order.created + int(seconds * SECOND)):
                return Replied(201, views.order(answered))
            seconds = 0
        return Replied(201 if new else 200, views.order(await self._wait_for_order(run, order, is_answered, seconds)))

    async def submit_batch(self, caller: Caller, body: Batch, query: Wait) -> model.Page[Outcome]:
        """Enter several orders in turn. Each is checked alone and has its own outcome."""
        return model.Page(
            [
                Outcome(r.status, problem=problem_of(r)) if isinstance(r, Error) else Outcome(r.status, r.body)
                for r in await self.submit_each(caller, body, query)
            ]
        )

    async def submit_each(self, caller: Caller, batch: Batch, wait: Wait) -> list[Replied[model.Order] | Error]:
        """Enter a batch, and return each order's reply or error."""

        async def attempt(ticket: OrderTicket) -> Replied[model.Order] | Error:
            try:
                return await self.submit(caller, ticket, wait)
            except Error as refusal:
                return refusal

        return await asyncio.gather(*map(attempt, batch.orders))

    async def amend(self, caller: Caller, order_id: str, body: AmendTicket, query: Wait) -> model.Order:
        """Amend an order. `quantity` is the new total, fills included."""
        run = self._engine.active_run()
        amend = run.core.amend
        order = await self._with_retries(
            run, lambda: run.execute(amend, self._order(caller, order_id), body, at_once=True)
        )
        assert order.amendment is not None
        request = order.amendment.cl_ord_id

        def resolved(order: Order) -> bool:
            return order.amendment is None or order.amendment.cl_ord_id != request

        order = await self._wait_for_order(run, order, resolved, query.wait)
        if resolved(order) and order.cl_ord_id != request:
            if not order.live:
                raise Conflict(
                    f"order {order.id} was {order.status} before the amendment took effect", "order_finished"
                )
            raise Conflict(f"the venue refused the amendment: {order.reason}", "venue_refused")
        return views.order(order)

    async def cancel(self, caller: Caller, order_id: str, query: Wait) -> model.Order:
        """Cancel an order. The gateway keeps asking until it ends, so the reply may still show the cancel pending."""
        run = self._engine.active_run()
        cancel, reason = run.core.cancel, f"cancelled by {caller.name}"
        order = await self._with_retries(
            run, lambda: run.execute(cancel, self._order(caller, order_id), reason, at_once=True)
        )
        seconds = query.wait if self._core.is_logged_on(order.session) else 0
        return views.order(await self._wait_for_order(run, order, _not_live, seconds))

    async def cancel_all(self, caller: Caller, query: CancelFilter) -> model.Page[model.Order]:
        """Cancel every live order that matches. With no filter that is all that the caller may cancel."""
        run = self._engine.active_run()
        core, reason = run.core, f"cancelled by {caller.name}"
        with core.history_pinned():  # The first to end would otherwise leave memory before the last has.
            orders = await run.backlog.complete(
                lambda: run.execute(core.cancel_all, self._matching(caller, query), reason)
            )
            await self._wait_for_cancels(run, orders, query.wait)
            latest = await self._engine.slicer.map(core.latest, orders, urgent=True)
        return model.Page(await self._engine.slicer.map(views.order, await self._once_committed(latest), urgent=True))

    async def dry_run(self, caller: Caller, body: OrderTicket, query: AsUser) -> DryRun:
        """Say whether an order would pass the limits and blocks as they stand. Nothing is recorded or sent."""
        user = caller.only_user or query.user
        settings = self._engine.configuration.users.get(user or "")
        if user is None or settings is None or settings.role is not Role.STRATEGY:
            raise InvalidRequest("name the strategy that would enter the order, as in ?user=alpha")
        try:
            await self._execute(self._core.dry_run, user, body)
        except Denied as denial:
            return DryRun(False, denial.code, denial.scope, denial.limit, denial.observed, denial.message)
        return DryRun(True)

    async def heartbeat(self, caller: Caller, body: Heartbeat) -> Heartbeat:
        """Arm or feed the caller's dead-man switch."""
        timeout = None if body.timeout_seconds is None else int(body.timeout_seconds * SECOND)
        await self._execute(self._core.heartbeat, caller.name, timeout)
        return body

    def _matching(self, caller: Caller, wanted: CancelFilter) -> list[Order]:
        core = self._core
        fields = (
            (caller.only_user, "user"),
            (wanted.user, "user"),
            (wanted.symbol, "terms.symbol"),
            (wanted.side, "terms.side"),
            (wanted.account, "terms.clearing.account"),
            (wanted.session, "session"),
            (wanted.client_id, "client_id"),
            (wanted.status, "status"),
        )
        orders = list(core.working_orders.values())
        for asked, value_of in ((asked, attrgetter(field)) for asked, field in fields if asked is not None):
            orders = [order for order in orders if value_of(order) == asked]
        if wanted.contract is not None:
            listed = core.instruments.get
            orders = [o for o in orders if (each := listed(o.terms.symbol)) and each.contract == wanted.contract]
        return orders
