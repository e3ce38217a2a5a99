"""The trader of a strategy that runs in the gateway's own process."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Mapping
from contextlib import aclosing
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar
from urllib.parse import unquote

from oms.core.values.tickets import AmendTicket, OrderTicket
from oms.errors import Error, Unavailable
from oms.model import ANSWER_SECONDS, Event, Fill, Order, Position
from oms.runtime.engine import Engine
from oms.service.base import Caller, Replied
from oms.service.forms import read
from oms.service.reading import FillFilter, OrderFilter, PositionFilter, Reading
from oms.service.routes import ROUTES
from oms.service.trading import Batch, CancelFilter, Heartbeat, Trading, Wait
from oms.settings import Role
from oms.trader.families import every_page
from oms.trader.interface import Trader

_USUAL_WAIT = Wait()
_ROUTES = {(route.method, route.path): route for route in ROUTES if Role.STRATEGY in route.roles}

P = ParamSpec("P")
T = TypeVar("T")


def _yields_when_unavailable(method: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, Coroutine[Any, Any, T]]:
    """Give the loop a turn before a 503, or a strategy that retries at once would keep the gateway from recovering."""

    @wraps(method)
    async def call(*arguments: P.args, **options: P.kwargs) -> T:
        try:
            return await method(*arguments, **options)
        except Unavailable:
            await asyncio.sleep(0)
            raise

    return call


class LocalTrader(Trader):
    """A `Trader` that calls the service directly."""

    def __init__(self, engine: Engine, caller: Caller) -> None:
        self._caller = caller
        self._engine = engine
        self._trading = Trading(engine)
        self._reading = Reading(engine)
        self._last_event = engine.run.committed.last_event

    async def submit(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Order:
        try:
            return (await self._trading.submit(self._caller, read(fields, OrderTicket), _wait(wait))).body
        except Unavailable:  # As `_yields_when_unavailable`, without its extra coroutine on the order path.
            await asyncio.sleep(0)
            raise

    async def submit_many(
        self, orders: Iterable[Mapping[str, Any]], *, wait: float = ANSWER_SECONDS
    ) -> list[Order | Error]:
        outcomes = await self._trading.submit_each(self._caller, read({"orders": list(orders)}, Batch), _wait(wait))
        return [outcome if isinstance(outcome, Error) else outcome.body for outcome in outcomes]

    @_yields_when_unavailable
    async def amend(self, order_id: str, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Order:
        return await self._trading.amend(self._caller, order_id, read(fields, AmendTicket), _wait(wait))

    @_yields_when_unavailable
    async def cancel(self, order_id: str, *, wait: float = ANSWER_SECONDS) -> Order:
        return await self._trading.cancel(self._caller, order_id, _wait(wait))

    @_yields_when_unavailable
    async def cancel_all(self, **filters: Any) -> list[Order]:
        return (await self._trading.cancel_all(self._caller, read(filters, CancelFilter))).items

    @_yields_when_unavailable
    async def order(self, order_id: str) -> Order:
        return await self._reading.order(self._caller, order_id)

    @_yields_when_unavailable
    async def orders(self, **filters: Any) -> list[Order]:
        return await every_page(lambda query: self._reading.orders(self._caller, read(query, OrderFilter)), filters)

    @_yields_when_unavailable
    async def fills(self, **filters: Any) -> list[Fill]:
        return await every_page(lambda query: self._reading.fills(self._caller, read(query, FillFilter)), filters)

    @_yields_when_unavailable
    async def positions(self, **filters: Any) -> list[Position]:
        return await every_page(lambda q: self._reading.positions(self._caller, read(q, PositionFilter)), filters)

    @_yields_when_unavailable
    async def heartbeat(self, timeout_seconds: float | None) -> None:
        await self._trading.heartbeat(self._caller, read({"timeout_seconds": timeout_seconds}, Heartbeat))

    async def events(self, after: int | None = None) -> AsyncIterator[Event]:
        after = self._last_event if after is None else after
        await self._reading.check_cursor(after)
        async with aclosing(self._reading.events(self._caller, after)) as slices:
            async for events in slices:
                for event in events:
                    self._last_event = event.id
                    yield event

    @_yields_when_unavailable
    async def _call(self, method: str, path: str, reply: Any, body: object, query: dict[str, Any]) -> Any:
        if method != "GET":
            self._engine.require_lead()
        parts = []
        if (method, path) not in _ROUTES:  # It ends in an id.
            path, _, last = path.rpartition("/")
            path, parts = f"{path}/{{deal_id}}", [unquote(last)]
        service, handler, forms = _signature(method, path)
        given: dict[str, Any] = {
            "body": body,
            "query": {name: value for name, value in query.items() if value is not None},
        }
        arguments = {name: read(given[name], form) for name, form in forms.items()}
        result = await handler(service(self._engine), self._caller, *parts, **arguments)
        return result.body if isinstance(result, Replied) else result


@cache
def _signature(method: str, path: str) -> tuple[Any, Any, dict[str, Any]]:
    """A route's service and handler, and the types of its body and query."""
    route = _ROUTES[method, path]
    types = route.types
    return route.service, route.handler, {name: types[name] for name in ("body", "query") if name in types}


def _wait(seconds: float) -> Wait:
    return _USUAL_WAIT if seconds == ANSWER_SECONDS else read({"wait": seconds}, Wait)
