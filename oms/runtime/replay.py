"""Builds the core from the configuration and the journal, and brings the records level with it."""

import asyncio
import logging
from collections.abc import Sequence
from typing import Any, Final

import msgspec

from oms.core.core import SLICE_SIZE, Core
from oms.core.values.commits import decode
from oms.core.values.facts import RATES, AnyEvent, Commit, Event, SessionDay
from oms.core.values.lookups import EVENTS_KEPT
from oms.core.values.market import FeedPrices
from oms.errors import Conflict
from oms.runtime.fault_log import FaultLog
from oms.runtime.records.process import Indexing
from oms.settings import ConfigError, Configuration
from oms_adapters.protocols import PROTOCOLS
from oms_adapters.session import Session
from oms_adapters.units import SECOND, Instant
from oms_persistence import Journal, JournalError, Records

COMMITS_AT_ONCE: Final = 100

log = logging.getLogger(__name__)


class _Stamp(msgspec.Struct):
    id: int
    time: Instant


def new_core(
    configuration: Configuration,
    feed_prices: FeedPrices | None = None,
    events_kept: int = EVENTS_KEPT,
    fatal_inputs: dict[str, None] | None = None,
    slice_size: int = SLICE_SIZE,
) -> Core:
    adapters = [
        PROTOCOLS[settings.protocol](name, settings, configuration.instruments_of(name))
        for name, settings in configuration.sessions.items()
    ]
    return Core(
        adapters,
        configuration.instruments,
        configuration.limits.currency,
        four_eyes=configuration.risk.four_eyes,
        max_price_age=max_price_age(configuration),
        feed_prices=feed_prices,
        events_kept=events_kept,
        slice_size=slice_size,
        log_fault=FaultLog(),
        fatal_inputs=fatal_inputs,
    )


def max_price_age(configuration: Configuration) -> int:
    return round(configuration.prices.max_age_seconds * SECOND)


async def replay_into(
    core: Core, configuration: Configuration, journal: Journal, records: Records, indexing: Indexing
) -> str | None:
    """Replay the journal into a new core, and bring the records level. Nothing is written to the journal.

    Returns a message if the records show that the journal has lost its end.
    """
    async for payload in journal.replay():
        core.replay(decoded(journal.source, payload))
    check_sessions(configuration, core)

    last, recorded, shortfall = core.next_event - 1, records.last_event_id, None
    if recorded > last:
        records.discard("it holds events that the journal does not")
        shortfall = f"the journal ends at event {last}, yet {recorded} had been recorded: its end was lost or cut off"
        log.error("%s. Check the orders and positions against the venues'", shortfall)
    elif recorded and not await _records_match(records, journal, core.recent_events):
        records.discard("its last event is not one of this journal's")
    recorded = records.last_event_id
    if core.recent_events and recorded + 1 < core.recent_events[0].id:
        log.info("Rebuilding the records from the journal, from event %d on", recorded + 1)
        while recorded < last:  # The start waits: a look-up would miss what is in neither memory nor the records.
            recorded = await indexing.advance(last)
    core.trim_history(recorded)
    return shortfall


async def rebuilt_session(journal: Journal, broken: Session[Any]) -> Session[Any]:
    """A new adapter for a session, restored from the journal while the other sessions go on."""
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


def start(core: Core, configuration: Configuration, shortfall: str | None, now: Instant) -> None:
    """Apply what has changed since the journal ended: the day, the files, and the fate of unanswered requests."""
    if shortfall is not None:
        core.flag_short_journal(shortfall, now)
    core.advance_cl_ord_ids(now)
    core.start(now)
    core.load_limits({**configuration.limits.scopes, RATES: configuration.limits.rates}, now)
    core.apply_renames(configuration.instruments.values(), now)
    core.load_positions(configuration.positions, now)


def decoded(source: str, payload: bytes) -> Commit:
    """A journal record as a commit. Raises `JournalError` if this release cannot read it."""
    try:
        return decode(payload)
    except msgspec.DecodeError as error:
        cause = f"a record is whole, but this release cannot read it ({error})"
        raise JournalError(source, cause=cause, fix="Run the release that wrote it") from None


def check_sessions(configuration: Configuration, core: Core) -> None:
    """Raise `ConfigError` if a working order's session is no longer configured as it was."""
    if (order := core.stranded_order()) is not None:
        cause = f'session "{order.session}" is gone or has another protocol, and order {order.id} is open on it'
        raise ConfigError(configuration.path, None, cause, "Put the session back until its orders have ended")


def check_instruments(configuration: Configuration, core: Core, now: Instant) -> None:
    """Raise `ConfigError` if the instruments in the files conflict with what the journal holds."""
    try:
        core.check_start(configuration.instruments, now)
    except Conflict as error:
        raise ConfigError(configuration.path, None, *error.message.rsplit(". ", 1)) from None


async def _records_match(records: Records, journal: Journal, recent: Sequence[AnyEvent]) -> bool:
    """Whether the records were written from this journal. No other has an event of the same id and nanosecond."""
    (body,) = records.events(0, 1, newest=True)
    last = msgspec.json.decode(body, type=_Stamp)
    if recent and last.id >= recent[0].id:
        return any((event.id, event.time) == (last.id, last.time) for event in reversed(recent))
    async for payload in journal.replay(everything=True):
        commit = decoded(journal.source, payload)
        for event in (*commit.facts, *commit.recent):
            if isinstance(event, Event) and event.id == last.id:
                return event.time == last.time
    return False
