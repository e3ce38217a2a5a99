"""What all services share: the caller, forms and paging, calling the core, and waiting for the venue.

A reply never holds anything that the journal does not have yet.
"""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Final, Generic, NamedTuple, TypeAlias, TypeVar, TypeVarTuple

from msgspec import Meta, Struct

from oms import model
from oms.core.core import Core
from oms.core.values.facts import Answered
from oms.core.values.lifecycle import PENDING_NEW
from oms.core.values.lookups import NotInMemory
from oms.core.values.order import Order
from oms.core.values.tickets import Instruction
from oms.errors import Conflict, Denied, Error, NotFound, Throttled, Unavailable
from oms.model import ANSWER_SECONDS, Page
from oms.model import Answer as Answer
from oms.runtime import threads
from oms.runtime.engine import Engine
from oms.runtime.run import EngineRun
from oms.runtime.slicer import URGENT_SLICE_ITEMS
from oms.settings import Role
from oms_adapters.units import SECOND, Instant
from oms_persistence import Records, RecordsError
from oms_persistence.records.blocks import StoredEvent
from oms_persistence.records.queries import Queries

T = TypeVar("T")
V = TypeVar("V")
Shown = TypeVar("Shown", bound=model.Order | model.Fill | model.Event)
Ts = TypeVarTuple("Ts")

MAX_THROTTLE_WAIT_SECONDS: Final = 0.05

# Lone surrogates cannot be journalled, and control characters would forge lines in a log.
_ONE_LINE: Final = Meta(
    pattern=r"^[^\x00-\x1f\x7f\ud800-\udfff]*\Z", extra_json_schema={"pattern": r"^[^\x00-\x1f\x7f]*$"}
)
Reason: TypeAlias = Annotated[str, Meta(min_length=1, max_length=500), _ONE_LINE]
Name: TypeAlias = Annotated[str, Meta(min_length=1, max_length=128), _ONE_LINE]


class Caller(NamedTuple):
    """The user who makes a request."""

    name: str
    role: Role

    @property
    def only_user(self) -> str | None:
        """The one user whose orders this caller sees, or None for all."""
        return self.name if self.role is Role.STRATEGY else None


class Form(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """A request's body or query."""


class Paging(Form, frozen=True, kw_only=True):
    """The query of a listing: where its page starts, and how long it is."""

    cursor: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    limit: Annotated[int, Meta(ge=1, le=10_000)] = 1000
    newest: bool = False
    """Whether to run backwards, from the newest."""


class Why(Form, frozen=True, kw_only=True):
    """The query of an audited action: its reason."""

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


def parse_id(text: str | int, what: str) -> int:
    """An id from a path or a form, as a number. Raises `NotFound` for text that cannot be one."""
    text = str(text)
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise NotFound(f"there is no {what} {text[:40]!a}")
    return int(text)


def is_answered(order: Order) -> bool:
    """Whether the venue has acknowledged or rejected an order."""
    return order.status is not PENDING_NEW


def is_finished(order: Order) -> bool:
    return not order.working


def deadline_after(run: EngineRun, seconds: float) -> Instant:
    return run.clock.now() + int(seconds * SECOND)


@contextmanager
def reading(records: Records) -> Iterator[None]:
    """A context for querying the records or decoding their answer. Raises `Unavailable` if they cannot be read."""
    try:
        with records.reading():
            yield
    except RecordsError as error:
        raise Unavailable(str(error), "records_unavailable") from None


async def _wait_for_each(
    run: EngineRun,
    orders: Iterable[Order],
    until: Callable[[Order], bool],
    deadline: Instant,
    worth_waiting: Callable[[Order], bool],
) -> list[Order]:
    """Wait for each order that is worth it to meet a condition, and return each as it stood after its wait.

    They are waited for one at a time, since there may be very many.
    """
    core, timed_out, latest = run.core, False, []
    for count, asked in enumerate(orders, 1):
        if count % URGENT_SLICE_ITEMS == 0:
            await asyncio.sleep(0)
        order = core.latest(asked)
        if not timed_out and worth_waiting(order):
            changed = await run.waiters.wait(order.id, until, deadline)
            latest.append(changed or core.latest(order))
            timed_out = changed is None
        else:
            latest.append(order)
    return latest


class Service:
    """The base of each group of handlers. It holds no state of the core, since the engine may replace the core."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @property
    def _core(self) -> Core:
        return self._engine.active_run().core

    def _order(self, caller: Caller, order_id: str | int) -> Order:
        """An order that the caller may see. It may need the records, so call it within `_fetch` or `_with_retries`."""
        order = self._core.order(parse_id(order_id, "order"))
        if order is None or caller.only_user not in (None, order.user):
            raise NotFound(f"there is no order {order_id} of yours")
        return order

    async def _fetch(self, read: Callable[[*Ts], T], *arguments: *Ts) -> T:
        """Read from the core, with the records for what has left memory. The journal has all of it on return."""
        run = self._engine.active_run()
        try:
            return await run.lookups.answer(lambda: read(*arguments))
        finally:
            await run.committer.wait_committed()

    async def _once_committed(self, reply: T) -> T:
        """Return a reply that was read from memory, once the journal has it too."""
        await self._engine.active_run().committer.wait_committed()
        return reply

    async def _execute(self, command: Callable[[*Ts, Instant], T], *arguments: *Ts) -> T:
        """Carry out a command, with the records if it needs them, and return once its outcome is committed."""
        run = self._engine.active_run()
        return await self._fetch(lambda: run.execute(command, *arguments))

    async def _send(self, run: EngineRun, command: Callable[[*Ts, Instant], T], *arguments: *Ts) -> T:
        """Carry out a command that sends to a venue, with retries. It does not wait for the commit."""
        return await self._with_retries(run, lambda: run.execute(command, *arguments))

    async def _with_retries(self, run: EngineRun, attempt: Callable[[], T]) -> T:
        """Call `attempt`, and call it again after a refusal that may pass."""
        try:
            return attempt()
        except Error as refusal:
            return await self._retry(run, refusal, attempt)

    async def _retry(self, run: EngineRun, refusal: Error, attempt: Callable[[], T]) -> T:
        """Try again after waiting for the records, or briefly for the session's throttle. Raise any other refusal."""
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

    async def _wait_for_order(
        self, run: EngineRun, order: Order, until: Callable[[Order], bool], seconds: float
    ) -> Order:
        """Return an order once it meets a condition, or as it stands when the time is up."""
        if seconds and not until(run.core.latest(order)):
            changed = await run.waiters.wait(order.id, until, deadline_after(run, seconds))
            if changed is not None:
                return changed  # It is in the journal already, so the reply need not wait for a later commit.
        order = run.core.latest(order)
        await run.committer.wait_committed()
        return order

    async def _wait_for_orders(
        self, run: EngineRun, orders: Iterable[Order], until: Callable[[Order], bool], seconds: float
    ) -> list[Order]:
        """Return orders once each meets a condition, or as they stand when the time is up or the session is down."""
        deadline = deadline_after(run, seconds)

        def worth_waiting(order: Order) -> bool:
            return not until(order) and run.clock.now() < deadline and run.core.is_logged_on(order.session)

        latest = await _wait_for_each(run, orders, until, deadline, worth_waiting)
        await run.committer.wait_committed()
        return latest

    async def _wait_for_cancels(self, run: EngineRun, orders: Iterable[Order], seconds: float) -> None:
        """Wait for orders to end, except on a session that cannot send their cancels."""
        core = run.core

        def worth_waiting(order: Order) -> bool:
            return run.fault is None and order.id in core.working_orders and core.session(order.session).takes_cancels

        if seconds:
            await _wait_for_each(run, orders, is_finished, deadline_after(run, seconds), worth_waiting)

    async def _wait_for_answer(self, run: EngineRun, request: str) -> Answered | None:
        """Return the venue's answer to an instruction, or None if none comes in time. A refusal raises `Conflict`."""
        answer = await run.waiters.wait(request, bool, deadline_after(run, ANSWER_SECONDS))
        if answer is not None and answer.refused is not None:
            raise Conflict(f"the venue refused: {answer.refused}", "venue_refused")
        return answer

    async def _instruct(self, session: str, instruction: Instruction, caller: Caller, reason: str) -> Answer:
        """Send an audited instruction, and wait for the venue's answer."""
        run = self._engine.active_run()
        request = await self._send(run, run.core.instruct, session, instruction, caller.name, reason)
        if (answer := await self._wait_for_answer(run, request)) is None:
            return await self._once_committed(Answer(request, False))
        return Answer(request, True, answer.affected, answer.details)

    async def _query(self, query: Callable[[Queries[StoredEvent]], T]) -> T:
        """Query the records on a thread, once they hold all that the journal does."""
        await self._engine.slicer.admit()
        run, records = self._engine.active_run(), self._engine.records
        await run.committer.wait_committed()
        await run.recorder.catch_up()
        with reading(records):
            return await threads.QUERIES.run(query, records.stored)

    async def _page_by_id(self, items: Sequence[T], paging: Paging, view: Callable[[T], Shown]) -> Page[Shown]:
        """A page from one more item than its limit, in the page's order, built in slices. Its cursor is the last id."""
        with reading(self._engine.records):
            shown = await self._engine.slicer.map(view, items[: paging.limit])
        return Page(shown, str(shown[-1].id) if len(items) > len(shown) else None)

    async def _page_by_offset(self, items: Sequence[T], paging: Paging, view: Callable[[T], V]) -> Page[V]:
        """As `page_by_offset`, but built in slices, for a list that may be long."""
        page = page_by_offset(items, paging, lambda item: item)
        with reading(self._engine.records):
            return Page(await self._engine.slicer.map(view, page.items), page.next)
