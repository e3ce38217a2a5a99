"""A case's checks on the gateway's event stream, which shows what a later look at an order or a session cannot."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from functools import partial
from typing import Final, cast

from oms.certify.harness.expectation import differences, listed
from oms.certify.harness.polling import poll_until
from oms.certify.harness.transcript import Transcript
from oms.model import Event
from oms.trader.rest import Client

STREAM_SECONDS: Final = 60
"""How long the stream may take to give events that are known to exist."""


class EventWatch:
    """Reads the events since a case began, and remembers which of them the case expected."""

    def __init__(self, client: Client, transcript: Transcript, timeout: float) -> None:
        self._client = client
        self._transcript = transcript
        self._timeout = timeout
        self._last = 0
        self._untaken: list[Event] = []

    async def begin(self) -> None:
        """Leave out all that has happened so far. At a member's venue, that includes earlier cases."""
        self._last = await self._latest()

    async def shows(self, kind: str, /, **fields: object) -> Event:
        """Wait for an event that no earlier check took. A field is `cause`, `order_id` or one of its details."""

        def complaint(events: list[Event]) -> str:
            if _matching(events, fields):
                return ""
            seen = "; ".join(listed({name: value_of(each, name) for name in fields}) for each in events[-4:])
            return f"expected the gateway's {kind} event ({listed(fields)}), saw {seen or 'none'}"

        event = _matching(await poll_until(lambda: self.untaken(kind), complaint, self._timeout), fields)[0]
        self._untaken.remove(event)
        self._transcript.note("check", f"The gateway's {kind} event: {listed(fields)}")
        return event

    async def allow(self, kind: str, /, **fields: object) -> None:
        """Take any such events that have come. It is for those that depend on timing, or on the venue."""
        for event in _matching(await self.untaken(kind), fields):
            self._untaken.remove(event)

    async def untaken(self, kind: str) -> list[Event]:
        """The events of a type that no check has taken, oldest first."""
        if (latest := await self._latest()) > self._last:
            stream = cast(AsyncGenerator[Event, None], self._client.events(self._last))
            async with asyncio.timeout(STREAM_SECONDS), aclosing(stream):
                while self._last < latest:
                    self._untaken.append(event := await anext(stream))
                    self._last = event.id
        return [event for event in self._untaken if event.type == kind]

    async def _latest(self) -> int:
        return int((await self._client.request("GET", "/v1/me"))["last_event_id"])


def value_of(event: Event, name: str) -> object:
    """An event's cause, the id of its order, or one of its details."""
    known = {"cause": event.cause, "order_id": event.order and event.order.id}
    return {**known, **(event.details or {})}.get(name)


def _matching(events: list[Event], fields: dict[str, object]) -> list[Event]:
    return [event for event in events if not differences(fields, partial(value_of, event))]
