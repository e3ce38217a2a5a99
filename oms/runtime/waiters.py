"""Wakes callers that wait for the venue's answer, once that answer is in the journal."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeAlias, overload

from msgspec import Struct

from oms.core.core import Core
from oms.core.values.facts import Answered, Fact, OrderChanged
from oms.core.values.order import Order
from oms_adapters.units import Instant

Key: TypeAlias = int | str
"""An order's id, or the ClOrdID of a request that is not about one order."""


class _Waiter(Struct):
    deadline: Instant
    until: Callable[[Any], bool]
    future: asyncio.Future[Any]
    since: int
    """The id of the first event that can end its wait."""


class Waiters:
    """The callers that wait for an order to change, or for an instruction's answer.

    Deadlines are checked on the gateway's tick, which spares each order a timer of its own.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self._waiting: dict[Key, list[_Waiter]] = {}
        self._loop = asyncio.get_running_loop()
        self._error: Callable[[], Exception] | None = None

    @overload
    def wait(self, key: int, until: Callable[[Order], bool], deadline: Instant) -> asyncio.Future[Order | None]: ...

    @overload
    def wait(
        self, key: str, until: Callable[[Answered], bool], deadline: Instant
    ) -> asyncio.Future[Answered | None]: ...

    def wait(self, key: Key, until: Callable[[Any], bool], deadline: Instant) -> asyncio.Future[Any]:
        """A future for the order or the answer once it meets a condition, or for None at the deadline."""
        future = self._loop.create_future()
        if self._error is None:
            self._waiting.setdefault(key, []).append(_Waiter(deadline, until, future, self._core.next_event))
        else:
            future.set_exception(self._error())
        return future

    def notify(self, facts: list[Fact]) -> None:
        """Wake each caller whose condition one of a commit's facts meets."""
        waiting = self._waiting
        if not waiting:
            return
        for fact in reversed(facts):  # Newest first, so that an order that traded at once is returned as filled.
            key: Key
            value: object
            if type(fact) is OrderChanged:
                key, value = fact.order.id, fact.order
            elif type(fact) is Answered:
                key, value = fact.request, fact
            else:
                continue
            # They are in order of arrival, so a fact that is too old for the first is too old for the others.
            if key in waiting and fact.id >= waiting[key][0].since:
                for waiter in waiting.pop(key):
                    if fact.id < waiter.since or not waiter.until(value):
                        waiting.setdefault(key, []).append(waiter)
                    elif not waiter.future.done():
                        waiter.future.set_result(value)

    def expire(self, now: Instant) -> None:
        """Wake, with None, each caller whose deadline has passed."""
        for key in [key for key, waiters in self._waiting.items() for waiter in waiters if now >= waiter.deadline]:
            for waiter in self._waiting.pop(key, ()):
                if now < waiter.deadline:
                    self._waiting.setdefault(key, []).append(waiter)
                elif not waiter.future.done():
                    waiter.future.set_result(None)

    def fail(self, error: Callable[[], Exception]) -> None:
        """Raise an error in every caller that waits, now or later, since the run has ended and no answer can come."""
        self._error = error
        for waiters in self._waiting.values():
            for waiter in waiters:
                if not waiter.future.done():
                    waiter.future.set_exception(error())
        self._waiting.clear()
