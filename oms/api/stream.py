"""Server-sent events."""

import asyncio
from contextlib import aclosing, suppress
from typing import Final

from aiohttp import web

from oms.api.tokens import Quotas, Tokens
from oms.errors import Error, InvalidRequest, Unavailable
from oms.model import ENCODER
from oms.runtime.engine import Engine
from oms.service.base import Caller
from oms.service.reading import Reading
from oms.service.routes import ANYONE

MAX_SUBSCRIBERS: Final = 256
MAX_SUBSCRIPTIONS: Final = 64
"""The most streams of one user, who must not take the places of all."""
STALL_SECONDS: Final = 10.0
"""How long a subscriber may take nothing before it is dropped. It resumes by its last event's id."""
KEEP_ALIVE_SECONDS: Final = 1.0
"""The time between keep-alives, and so how long an idle stream outlasts its token. It gets no event in that time."""


class Streams:
    """Serves `/v1/events`, with one relaying task for each subscriber."""

    def __init__(self, engine: Engine, tokens: Tokens, quotas: Quotas) -> None:
        self.open: dict[asyncio.Task[None], str] = {}
        self._quotas = quotas
        self._reading = Reading(engine)
        self._tokens = tokens

    async def handle(self, request: web.Request) -> web.StreamResponse:
        caller = self._tokens.caller(request, ANYONE)
        self._quotas.spend(caller.name)
        after = await self._start(request, caller)
        if len(self.open) >= MAX_SUBSCRIBERS:
            raise Unavailable(f"{MAX_SUBSCRIBERS} event streams are open already", "too_many_subscribers")
        if list(self.open.values()).count(caller.name) >= MAX_SUBSCRIPTIONS:
            raise Unavailable(f"{caller.name} has {MAX_SUBSCRIPTIONS} event streams open", "too_many_subscribers")
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "Cache-Control": "no-store"})
        await response.prepare(request)
        relay = asyncio.create_task(self._relay(request, response, caller, after))
        self.open[relay] = caller.name
        try:
            while not relay.done() and self._tokens.holder(request) == caller:
                await _write(response, b": alive\n\n")
                await asyncio.wait([relay], timeout=KEEP_ALIVE_SECONDS)
            if relay.done() and not relay.cancelled():
                relay.result()
        except (ConnectionError, TimeoutError, Error):
            if request.transport is not None:
                request.transport.abort()
        finally:
            del self.open[relay]
            relay.cancel()
            with suppress(asyncio.CancelledError, ConnectionError, TimeoutError, Error):
                await relay
        return response

    async def close(self, application: web.Application) -> None:
        for relay in self.open:
            relay.cancel()

    async def _start(self, request: web.Request, caller: Caller) -> int:
        """The id of the event after which a subscriber's stream starts."""
        if unknown := request.query.keys() - {"after"}:
            raise InvalidRequest(f"the query parameter {min(unknown)[:80]!a} is unknown")
        text = request.headers.get("Last-Event-ID") or request.query.get("after")
        if text is None:
            return (await self._reading.me(caller)).last_event_id
        if not (text.isascii() and text.isdigit() and len(text) < 19):
            raise InvalidRequest("Last-Event-ID is the id of an event, or 0 for all")
        await self._reading.check_cursor(int(text))
        return int(text)

    async def _relay(self, request: web.Request, response: web.StreamResponse, caller: Caller, after: int) -> None:
        async with aclosing(self._reading.events(caller, after)) as slices:
            async for events in slices:
                if self._tokens.holder(request) != caller:
                    return
                lines = (
                    b"id: %d\nevent: %b\ndata: %b\n\n" % (e.id, e.type.encode(), ENCODER.encode(e)) for e in events
                )
                await _write(response, b"".join(lines))


async def _write(response: web.StreamResponse, data: bytes) -> None:
    async with asyncio.timeout(STALL_SECONDS):
        await response.write(data)
