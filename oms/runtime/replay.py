"""Builds the core from the configuration and the journal, and brings the records level with it."""

import asyncio
import logging
from collections.abc import AsyncIterator
from typing import Any, Final

import msgspec

from oms.core.controls.limits import RATES
from oms.core.core import Core
from oms.core.state.history import History
from oms.core.state.schedule import trading_day
from oms.core.values.commits import decode
from oms.core.values.facts import BreakKind, Commit, Event, OrderChanged, SessionDay
from oms.errors import Conflict
from oms.runtime import threads
from oms.settings import ConfigError, Configuration
from oms_adapters.protocols import PROTOCOLS
from oms_adapters.session import Session
from oms_adapters.units import SECOND, Instant
from oms_persistence import Journal, JournalError, Records

REBUILD_SLICE: Final = 5000
COMMITS_AT_ONCE: Final = 100

log = logging.getLogger(__name__)


class _Stamp(msgspec.Struct):
    id: int
    time: Instant


def new_core(configuration: Configuration, history: History) -> Core:
    sessions = [
        PROTOCOLS[settings.protocol](name, settings, configuration.instruments_of(name))
        for name, settings in configuration.sessions.items()
    ]
    currency, max_age = configuration.limits.currency, round(configuration.prices.max_age_seconds * SECOND)
    return Core(sessions, configuration.instruments, history, currency, configuration.risk.four_eyes, max_age)


async def replayed(
    configuration: Configuration, journal: Journal, records: Records, history: History
) -> tuple[Core, str | None]:
    """The core as the journal left it, and what shows that the journal once went further. It writes nothing there."""
    core = new_core(configuration, history)
    async for payload in journal.replay():
        core.replay(decoded(journal.source, payload))
    check_sessions(configuration, core)

    last, recorded, shortfall = core.ledger.next_event - 1, records.last_event_id, None
    if recorded > last:
        records.discard("it holds events that the journal does not")
        shortfall = f"the journal ends at event {last}, yet {recorded} had been recorded: its end was lost or cut off"
        log.error("%s. Check the orders and positions against the venues'", shortfall)
    elif recorded and not await _belong(records, journal, history):
        records.discard("its last event is not one of this journal's")
    recorded = records.last_event_id
    if history.events and recorded + 1 < history.events[0].id:
        await _rebuild(journal, records, recorded)
    history.trim(records.last_event_id)
    return core, shortfall


async def rebuilt_session(journal: Journal, broken: Session[Any]) -> Session[Any]:
    """A new adapter as the journal has it, read while the other sessions go on."""
    session = type(broken)(broken.name, broken.settings, broken.instruments)
    names, protocol, count = {broken.name, broken.settings.renamed_from}, broken.settings.protocol, 0
    async for payload in journal.replay():
        commit = decoded(journal.source, payload)
        for fact in commit.facts:
            if type(fact) is SessionDay and fact.session in names:
                protocol = fact.protocol
        for record in commit.wire:
            if record.session in names and protocol == session.settings.protocol:
                session.restore(record)
        if (count := count + 1) % COMMITS_AT_ONCE == 0 or commit.carried:
            await asyncio.sleep(0)
    for instrument in broken.instruments.values():
        if session.instruments.get(instrument.symbol) is not instrument:  # It was listed meanwhile.
            session.list_instrument(instrument)
    return session


async def first_segment(configuration: Configuration, journal: Journal, core: Core, now: Instant) -> None:
    days = (trading_day(settings.schedule, now) for settings in configuration.sessions.values())
    await journal.roll(max(days).isoformat(), core.checkpoint(now))


def start(core: Core, configuration: Configuration, shortfall: str | None, now: Instant) -> None:
    """Take in what has changed since: the day, the files, and the fate of what was unanswered."""
    if shortfall is not None:
        core.breaks.flag(BreakKind.SHORT_JOURNAL, core.ledger.next_event, "", shortfall, now)
    core.cl_ord_ids.follow_clock(now)
    core.start(now)
    core.files.load_limits({**configuration.limits.scopes, RATES: configuration.limits.rates}, now)
    core.revisions.carry_over(configuration.instruments.values(), now)
    core.openings.load(configuration.positions, now)
    for line in core.sessions.values():
        core.expiries.close(line, now)


def decoded(source: str, payload: bytes) -> Commit:
    try:
        return decode(payload)
    except msgspec.DecodeError as error:
        cause = f"a record is whole, but this release cannot read it ({error})"
        raise JournalError(source, cause=cause, fix="Run the release that wrote it") from None


def check_sessions(configuration: Configuration, core: Core) -> None:
    for order in core.blotter.working.values():
        line = core.sessions.get(order.session)
        if line is None or line.today.protocol != line.settings.protocol:
            cause = f'session "{order.session}" is gone or has another protocol, and order {order.id} is open on it'
            raise ConfigError(configuration.path, None, cause, "Put the session back until its orders have ended")


def check_instruments(configuration: Configuration, core: Core, now: Instant) -> None:
    try:
        core.revisions.check_start(configuration.instruments, now)
    except Conflict as error:
        raise ConfigError(configuration.path, None, *error.message.rsplit(". ", 1)) from None


async def _belong(records: Records, journal: Journal, history: History) -> bool:
    """Whether the records were fed from this journal. No other has an event of the same id and nanosecond."""
    (body,) = records.events(records.last_event_id - 1, 1)
    last = msgspec.json.decode(body, type=_Stamp)
    if history.events and last.id >= history.events[0].id:
        return any((event.id, event.time) == (last.id, last.time) for event in reversed(history.events))
    async for events in _events(journal):
        for event in events:
            if event.id == last.id:
                return event.time == last.time
    return False


async def _events(journal: Journal) -> AsyncIterator[list[Event]]:
    async for payload in journal.replay(everything=True):
        commit = decoded(journal.source, payload)
        # Where earlier segments have been archived, a checkpoint is all that is left of the orders that it carries.
        kind = OrderChanged if commit.carried else Event
        yield [*(fact for fact in commit.facts if isinstance(fact, kind)), *commit.recent]


async def _rebuild(journal: Journal, records: Records, recorded: int) -> None:
    log.info("Rebuilding the records from the journal, from event %d on", recorded + 1)
    events: list[Event] = []
    async for found in _events(journal):
        events += (event for event in found if event.id > recorded)
        if len(events) >= REBUILD_SLICE:
            await threads.RECORDING.run(records.add, msgspec.json.encode(events))
            events = []
    await threads.RECORDING.run(records.add, msgspec.json.encode(events))
