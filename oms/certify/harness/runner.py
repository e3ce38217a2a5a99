"""Plays cases, each through a gateway that is started for it, and says how they came out."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Final, TypeAlias, cast

from pydantic import SecretStr

from oms.certify.harness import closing
from oms.certify.harness.case import Case, CaseSession, Clients
from oms.certify.harness.catalogue import Row, Setup, scenarios
from oms.certify.harness.expectation import Failed, NotRun
from oms.certify.harness.feed import FeedWatch, LiteReader
from oms.certify.harness.polling import poll_until
from oms.certify.harness.tap import Tap
from oms.certify.harness.transcript import Transcript
from oms.certify.harness.venues import MAIN, Environment, MemberVenue, SimulatedVenue
from oms.errors import Error
from oms.gateway import Gateway
from oms.settings import Role, token_sha256
from oms.settings.gateway import ApiSettings, User
from oms.trader.rest import connect
from oms_adapters.feeds.settings import FeedSettings
from oms_adapters.optiq.mdg.settings import MdgLiteSettings
from oms_adapters.protocols import PROTOCOLS
from oms_adapters.units import Instant
from oms_persistence import JournalError

Venue: TypeAlias = SimulatedVenue | MemberVenue

USERS: Final = {"certify": Role.STRATEGY, "certify-risk": Role.RISK, "certify-ops": Role.OPS}


class Result(StrEnum):
    """How a case ended."""

    PASSED = "passed"
    FAILED = "failed"
    NOT_IMPLEMENTED = "not_implemented"
    NOT_RUN = "not_run"


@dataclass
class Outcome:
    """A case's result, with its reason and its transcript."""

    row: Row
    result: Result
    reason: str | None = None
    provisional: str | None = None
    started: Instant = field(default_factory=time.time_ns)
    ended: Instant = field(default_factory=time.time_ns)
    transcript: Transcript = field(default_factory=Transcript)
    secrets: list[str] = field(default_factory=list, repr=False)
    """The sessions' passwords, to be masked wherever a venue has quoted them."""


async def run(
    rows: Sequence[Row],
    venue: Venue,
    done: Callable[[Outcome], None] = lambda _: None,
    begun: Callable[[Row], None] = lambda _: None,
) -> list[Outcome]:
    """Play these cases, as many at once as the venue allows, and return their outcomes in the same order."""
    places = asyncio.Semaphore(venue.cases_at_once)

    async def one(row: Row) -> Outcome:
        async with places:
            begun(row)
            outcome = await play(row, venue)
            done(outcome)
        return outcome

    try:
        async with asyncio.TaskGroup() as group:  # Unlike gather, it lets an interrupted case finish cleaning up.
            tasks = {row: group.create_task(one(row)) for row in sorted(rows, key=_ends_day)}
    except* JournalError as errors:
        raise errors.exceptions[0] from None
    return [tasks[row].result() for row in rows]


def _ends_day(row: Row) -> bool:
    return row in scenarios() and scenarios()[row].setup.ends_day


async def play(row: Row, venue: Venue) -> Outcome:
    """Play one case."""
    if (scenario := scenarios().get(row)) is None:
        return Outcome(row, Result.NOT_IMPLEMENTED)
    outcome = Outcome(row, Result.PASSED, provisional=scenario.setup.provisional)
    try:
        async with (
            venue.environment(row, scenario.setup) as environment,
            _case(outcome, environment, scenario.setup, venue) as case,
        ):
            await scenario.play(case)
            await closing.check(case, scenario.setup, environment.staff)
    except NotRun as lack:
        outcome.result, outcome.reason = Result.NOT_RUN, str(lack)
    except JournalError:
        raise  # No other case would fare better.
    except Exception as error:  # One broken case must not cost the evidence of the others.
        outcome.result, outcome.reason = Result.FAILED, _failure_reason(error)
    outcome.ended = time.time_ns()
    messages = (*outcome.transcript.messages, *outcome.transcript.feed)
    if made_up := sorted({message.name for message in messages if message.provisional}):
        outcome.provisional = "; ".join(filter(None, (outcome.provisional, f"the layout of {', '.join(made_up)}")))
    return outcome


def _failure_reason(error: Exception) -> str:
    if isinstance(error, Failed):  # The clean-up can fail after the case has.
        return f"{error.__context__}; then {error}" if isinstance(error.__context__, Failed) else str(error)
    if isinstance(error, Error):
        return f"the gateway refused a step: {error} ({error.code})"
    return f"the case could not go on: {type(error).__name__}: {error}"


@asynccontextmanager
async def _case(outcome: Outcome, environment: Environment, setup: Setup, venue: Venue) -> AsyncIterator[Case]:
    """Start a gateway behind taps, and give the case once its sessions are ready. Then collect its orders and fills."""
    configuration, transcript = environment.configuration, outcome.transcript
    tokens = {user: secrets.token_hex(24) for user in USERS}
    users = {user: User(role=role, token_sha256=token_sha256(tokens[user])) for user, role in USERS.items()}
    async with AsyncExitStack() as stack:
        taps, sessions = {}, {}
        for name, settings in configuration.sessions.items():
            outcome.secrets += [value.get_secret_value() for _, value in settings if isinstance(value, SecretStr)]
            reader = PROTOCOLS[settings.protocol](name, settings, configuration.instruments_of(name))
            taps[name] = Tap(reader, transcript.messages)
            endpoints = await stack.enter_async_context(taps[name].listening(settings.endpoints))
            sessions[name] = settings.model_copy(update={"endpoints": endpoints})
        api = ApiSettings.model_validate({"listen": "127.0.0.1:0"})
        configuration = replace(configuration, sessions=sessions, users={**configuration.users, **users}, api=api)
        feeds, lite = await _feeds(stack, outcome, environment, setup)
        configuration = replace(configuration, feeds=feeds)

        by_role = {role: taps[name] for role, name in environment.sessions.items()}
        for tap in by_role.values():
            if not (setup.start_down and tap is by_role[MAIN]):
                await tap.start_accepting()
        watch = FeedWatch(environment.instruments[0].symbol, transcript, venue.timeout, environment.feed_server)
        opening = Gateway.open(configuration, _clock=environment.clock, _watch=watch.attach)
        gateway = await stack.enter_async_context(opening)
        assert gateway.url is not None
        clients = Clients(*[await stack.enter_async_context(connect(gateway.url, tokens[user])) for user in USERS])
        case = Case(
            outcome.row, by_role, clients, transcript, venue.timeout, environment.instruments, environment.staff
        )
        case.clock = environment.clock
        case.feed = watch
        case.feed_wire = None if lite is None else CaseSession(lite, clients, transcript, venue.timeout)
        await case.feed.begin()
        if setup.start_down:
            await case.disconnect()
            await case.tap.start_accepting()
        for session in case.sessions.values():
            if not (setup.start_down and session is case):
                await session.session_is(state="ready")
        await case.events.begin()
        earlier = {order.id for order in await case.trader.orders()}
        try:
            yield case
        finally:
            transcript.orders = [order for order in await case.trader.orders() if order.id not in earlier]
            ours = {order.id for order in transcript.orders}
            transcript.fills = [fill for fill in await case.trader.fills() if fill.order_id in ours]
            if not case.simulated:
                await _clean_up(case)


async def _feeds(
    stack: AsyncExitStack, outcome: Outcome, environment: Environment, setup: Setup
) -> tuple[dict[str, FeedSettings], Tap | None]:
    """The feeds of the case's first session, and a tap on the one that the case is about."""
    feeds, tap = {}, None
    for name, settings in environment.configuration.feeds.items():
        changes: dict[str, Any] = {"prices": settings.prices and setup.live_prices, "list_instruments": False}
        if environment.instruments[0].session not in settings.sessions:
            continue
        if tap is None and isinstance(settings, MdgLiteSettings) and outcome.row.protocol == settings.protocol:
            tap = Tap(cast(Any, LiteReader(name, settings)), outcome.transcript.messages)
            changes["endpoints"] = await stack.enter_async_context(tap.listening(settings.endpoints))
            await tap.start_accepting()
        feeds[name] = settings.model_copy(update=changes)
    return feeds, tap


async def _clean_up(case: Case) -> None:
    """Leave nothing of ours in the venue's books, and no session held down in the member's journal."""
    for session in case.sessions.values():
        if (await session.status())["held_down"]:
            await session.connect(wait=False)
    if await case.trader.cancel_all():
        await poll_until(
            lambda: case.trader.orders(live=True),
            lambda live: ", ".join(f"order {order.venue_order_id} could not be cancelled" for order in live),
            case.timeout,
        )
