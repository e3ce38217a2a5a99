"""What every part of the service shares: who is calling, paging, and the rule that only the journal's word is told."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, Final, Generic, NamedTuple, TypeAlias, TypeVar, TypeVarTuple

from msgspec import Meta, Struct

from oms.core.core import Core
from oms.core.values.facts import Answered
from oms.core.values.lookups import NotInMemory
from oms.core.values.order import Order
from oms.core.values.tickets import Instruction
from oms.errors import Conflict, Denied, Error, NotFound, Throttled, Unavailable
from oms.model import Answer as Answer
from oms.model import Page
from oms.runtime import threads
from oms.runtime.engine import Engine
from oms.runtime.run import EngineRun
from oms.settings import Role
from oms.trader.interface import ANSWER_SECONDS
from oms_adapters.units import SECOND, Instant
from oms_persistence import RecordsError

T = TypeVar("T")
V = TypeVar("V")
Ts = TypeVarTuple("Ts")

MAX_THROTTLE_WAIT_SECONDS: Final = 0.05

# Lone surrogates cannot be journalled, and control characters would forge lines in a log.
_ONE_LINE: Final = Meta(
    pattern=r"^[^\x00-\x1f\x7f\ud800-\udfff]*\Z", extra_json_schema={"pattern": r"^[^\x00-\x1f\x7f]*$"}
)
Reason: TypeAlias = Annotated[str, Meta(min_length=1, max_length=500), _ONE_LINE]
Name: TypeAlias = Annotated[str, Meta(min_length=1, max_length=128), _ONE_LINE]


class Caller(NamedTuple):
    name: str
    role: Role

    @property
    def only_user(self) -> str | None:
        """The one user whose orders this caller sees, or None for all."""
        return self.name if self.role is Role.STRATEGY else None


class Form(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """A request's body or query."""


class Paging(Form, frozen=True, kw_only=True):
    cursor: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    limit: Annotated[int, Meta(ge=1, le=10_000)] = 1000
    newest: bool = False
    """Run backwards, from the newest."""


class Why(Form, frozen=True, kw_only=True):
    reason: Reason = "no reason given"


class Replied(Struct, Generic[T], frozen=True):
    """A reply whose HTTP status depends on the outcome."""

    status: int
    body: T


def page_by_offset(items: Sequence[T], paging: Paging, view: Callable[[T], V]) -> Page[V]:
    """A page of a list in memory. Its cursor is a count."""
    end = paging.cursor + paging.limit
    if paging.newest:
        items = items[::-1]
    return Page([view(item) for item in items[paging.cursor : end]], str(end) if end < len(items) else None)


def page_by_id(items: Sequence[T], paging: Paging, key: Callable[[T], int], view: Callable[[T], V]) -> Page[V]:
    """A page from one more item than its limit, in the page's order. Its cursor is the last id."""
    shown = items[: paging.limit]
    return Page([view(item) for item in shown], str(key(shown[-1])) if len(items) > len(shown) else None)


def parse_id(text: str | int, what: str) -> int:
    text = str(text)
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise NotFound(f"there is no {what} {text[:40]!a}")
    return int(text)


class Service:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @property
    def _core(self) -> Core:
        return self._engine.active_run().core

    def _order(self, caller: Caller, order_id: str | int) -> Order:
        """It may need the records, so it is called within `_fetch` or an attempt."""
        order = self._core.order(parse_id(order_id, "order"))
        if order is None or caller.only_user not in (None, order.user):
            raise NotFound(f"there is no order {order_id} of yours")
        return order

    async def _fetch(self, read: Callable[..., T], *arguments: Any) -> T:
        """Read from the core, with the records for what has left memory. The journal has all of it on return."""
        run = self._engine.active_run()
        try:
            return await run.lookups.answer(lambda: read(*arguments))
        finally:
            await run.committer.wait_committed()

    async def _once_committed(self, reply: T) -> T:
        """Hold back what was read from memory until the journal has it too."""
        await self._engine.active_run().committer.wait_committed()
        return reply

    async def _execute(self, command: Callable[[*Ts, Instant], T], *arguments: *Ts) -> T:
        run = self._engine.active_run()
        return await self._fetch(lambda: run.execute(command, *arguments))

    async def _send(self, run: EngineRun, command: Callable[[*Ts, Instant], T], *arguments: *Ts) -> T:
        return await self._with_retries(run, lambda: run.execute(command, *arguments))

    async def _with_retries(self, run: EngineRun, attempt: Callable[[], T]) -> T:
        try:
            return attempt()
        except Error as refusal:
            return await self._retry(run, refusal, attempt)

    async def _retry(self, run: EngineRun, refusal: Error, attempt: Callable[[], T]) -> T:
        """After a refusal: wait for the records, or briefly for the session's next slot, or else raise it."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + MAX_THROTTLE_WAIT_SECONDS
        while True:
            if isinstance(refusal, Throttled) and loop.time() + refusal.retry_after <= deadline:
                await asyncio.sleep(max(refusal.retry_after, 0.001))
            elif not isinstance(refusal, NotInMemory):
                break
            try:
                return await run.lookups.answer(attempt)
            except Error as error:
                refusal = error
        if isinstance(refusal, Denied):
            run.denials[refusal.code] += 1
        await run.committer.wait_committed()
        raise refusal

    async def _await_ends(self, run: EngineRun, orders: Iterable[Order], seconds: float) -> None:
        """Wait for orders to end, but not for a session that is down. One at a time, since there may be very many."""
        core, deadline = run.core, run.clock.now() + int(seconds * SECOND)
        for order in orders if seconds else ():
            if order.id in core.working_orders and core.session(order.session).takes_cancels:
                ended = await run.waiters.wait(order.id, lambda order: not order.working, deadline)
                if ended is None or run.fault is not None:
                    return

    async def _query(self, query: Callable[[], Iterable[T]]) -> list[T]:
        """Ask the records, once they hold all that the journal does."""
        run = self._engine.active_run()
        await run.committer.wait_committed()
        await run.recorder.catch_up()
        try:
            return await threads.QUERIES.run(lambda: list(query()))
        except RecordsError as error:
            raise Unavailable(str(error), "records_unavailable") from None

    async def _instruct(self, session: str, instruction: Instruction, caller: Caller, reason: str) -> Answer:
        """Send an audited instruction, and wait for the venue's answer."""
        run = self._engine.active_run()
        request = await self._send(run, run.core.instruct, session, instruction, caller.name, reason)
        deadline = run.clock.now() + int(ANSWER_SECONDS * SECOND)
        answer: Answered | None = await run.waiters.wait(request, bool, deadline)
        if answer is None:
            return await self._once_committed(Answer(request, False))
        if answer.refused is not None:
            raise Conflict(f"the venue refused: {answer.refused}", "venue_refused")
        return Answer(request, True, answer.affected, answer.details)
