"""Queries of orders, fills, positions and events. A strategy sees only its own."""

import asyncio
from bisect import bisect_left, bisect_right
from collections.abc import AsyncGenerator
from typing import Final

from msgspec import Struct

from oms import model, views
from oms.core.values import facts
from oms.core.values.facts import AnyEvent
from oms.core.values.lifecycle import LIVE, Status
from oms.core.values.order import Order
from oms.errors import Conflict, Unavailable
from oms.runtime import threads
from oms.runtime.records.reader import as_event, as_fill, as_order
from oms.service.base import Caller, Name, Paging, Service, parse_id, reading
from oms.settings import Role

EVENT_SLICE: Final = 200
ORDER_SLICE: Final = 1000
"""How many live orders are searched in one slice. Looking at one costs a tenth of showing it."""
_FOR_ALL: Final = (facts.SessionChanged, facts.DayStarted, facts.InstrumentsChanged, facts.Suspended, facts.Listed)


class Me(Struct):
    """The caller's name and role, and the id of the latest event."""

    user: str
    role: Role
    last_event_id: int


class OrderFilter(Paging, frozen=True, kw_only=True):
    """The query of a listing of orders."""

    status: Status | None = None
    live: bool = False
    """Only orders that are pending, open or partly filled."""
    symbol: Name | None = None
    client_id: Name | None = None
    session: Name | None = None
    user: Name | None = None


class FillFilter(Paging, frozen=True, kw_only=True):
    """The query of a listing of fills."""

    order_id: Name | None = None
    symbol: Name | None = None
    session: Name | None = None
    user: Name | None = None


class PositionFilter(Paging, frozen=True, kw_only=True):
    """The query of a listing of positions."""

    symbol: Name | None = None
    account: Name | None = None
    user: Name | None = None


def concerns(event: AnyEvent, user: str) -> bool:
    """Whether a strategy may see an event."""
    if type(event) is facts.OrderChanged:
        return event.order.user == user
    if type(event) is facts.FillChanged:
        return event.fill.user == user
    if type(event) is facts.Signalled:
        return event.user in (None, user)
    if isinstance(event, facts.KillChanged | facts.LimitNeared):
        return visible(event.scope, user)
    return isinstance(event, _FOR_ALL) or getattr(event, "user", None) == user


def visible(scope: str, user: str | None) -> bool:
    """Whether a user may see a scope's limits and kills. A strategy is not told about another's."""
    return user is None or not scope.startswith("strategy:") or scope == f"strategy:{user}"


class Reading(Service):
    """Lists orders, fills and positions, and follows the events."""

    async def me(self, caller: Caller) -> Me:
        """Whose token this is, and the id of the latest event."""
        return Me(caller.name, caller.role, self._engine.run.committed.last_event)

    async def order(self, caller: Caller, order_id: str) -> model.Order:
        """One order."""
        return views.order(await self._fetch(self._order, caller, order_id))

    async def orders(self, caller: Caller, query: OrderFilter) -> model.Page[model.Order]:
        """Orders, oldest first unless `newest`."""
        user = caller.only_user or query.user
        if query.user not in (None, user):
            return model.Page([])
        if query.live or query.status in LIVE:  # From memory, so that it works when the records do not.
            return await self._page_by_id(await self._live(user, query), query, views.order)
        status = None if query.status is None else query.status.value
        wanted = (query.cursor, query.limit + 1, user, status, query.symbol, query.client_id, query.session)
        found = await self._query(lambda records: records.orders(*wanted, query.newest))
        return await self._page_by_id(found, query, lambda stored: views.order(as_order(stored)))

    async def _live(self, user: str | None, query: OrderFilter) -> list[Order]:
        """One page of live orders, from memory. The search takes turns with order entry."""
        await self._engine.slicer.admit()
        run = self._engine.active_run()
        working = run.core.working_orders
        ids = sorted(working)  # They are nearly in order already.
        if query.newest:
            ids = ids[: bisect_left(ids, query.cursor) if query.cursor else None][::-1]
        else:
            ids = ids[bisect_right(ids, query.cursor) :]
        found: list[Order] = []
        for start in range(0, len(ids), ORDER_SLICE):
            if start:
                await self._engine.slicer.turn()
            found += (
                order
                for order in filter(None, map(working.get, ids[start : start + ORDER_SLICE]))
                if order.live
                and user in (None, order.user)
                and query.status in (None, order.status)
                and query.symbol in (None, order.terms.symbol)
                and query.client_id in (None, order.client_id)
                and query.session in (None, order.session)
            )
            if len(found) > query.limit:
                break
        await run.committer.wait_committed()
        return found

    async def timeline(self, caller: Caller, order_id: str, query: Paging) -> model.Page[model.Event]:
        """Every event of one order and its fills."""
        order = await self._fetch(self._order, caller, order_id)
        found = await self._query(lambda records: records.timeline(order.id))
        return await self._page_by_offset(found, query, lambda stored: views.event(as_event(stored)))

    async def fills(self, caller: Caller, query: FillFilter) -> model.Page[model.Fill]:
        """Fills, oldest first unless `newest`."""
        user = caller.only_user or query.user
        if query.user not in (None, user):
            return model.Page([])
        order_id = None if query.order_id is None else parse_id(query.order_id, "order")
        wanted = (query.cursor, query.limit + 1, user, query.symbol, order_id, query.session)
        found = await self._query(lambda records: records.fills(*wanted, query.newest))
        return await self._page_by_id(found, query, lambda stored: views.fill(as_fill(stored)))

    async def positions(self, caller: Caller, query: PositionFilter) -> model.Page[model.Position]:
        """One position per user, account and symbol."""
        held = [
            position
            for position in self._core.held_positions.values()
            if caller.only_user in (None, position.user)
            and query.user in (None, position.user)
            and query.symbol in (None, position.symbol)
            and query.account in (None, position.account)
        ]
        return await self._page_by_offset(await self._once_committed(held), query, views.position)

    async def check_cursor(self, after: int) -> None:
        """Raise unless the events can go on from this one without a gap."""
        run = self._engine.run
        if after > run.committed.last_event and not self._engine.pair_status().leads:
            raise Unavailable(f"this gateway is the standby, and has yet to read event {after}", "standby_behind")
        if not 0 <= after <= (last := run.committed.last_event):
            raise Conflict(f"there is no event {after}: the latest is {last}", "unknown_event")
        if run.core.events_after(after, last, 1) is None:
            await self._recorded(after)

    async def events(self, caller: Caller, after: int) -> AsyncGenerator[list[model.Event], None]:
        """Every later event, in slices, until the gateway stops. A reader is only a cursor, so it costs no memory."""
        engine, user = self._engine, caller.only_user
        while True:
            run = engine.run
            events = run.core.events_after(after, run.committed.last_event, EVENT_SLICE)
            if events is None:
                events = await self._recorded(after)
            if events:
                after = events[-1].id
                if shown := [views.event(event) for event in events if user is None or concerns(event, user)]:
                    yield shown
                await asyncio.sleep(0)  # A reader that is far behind takes turns with the orders.
            elif engine.stopped:
                return
            else:
                await engine.next_commit()

    async def _recorded(self, after: int) -> list[AnyEvent]:
        """A slice of the events that have left memory, from the records."""
        records = self._engine.records
        with reading(records):
            found = await threads.QUERIES.run(records.stored.events, after, EVENT_SLICE)
            events = await self._engine.slicer.map(as_event, found)
        if not events or events[-1].id != after + len(events):
            message = f"the events after {after} were archived. Read the orders and positions, and follow from now"
            raise Conflict(message, "events_archived")
        return events
