"""The journal as people read it: each message by its venue's field names, and each fact as the REST API spells it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Final, Literal

import msgspec

from oms import views
from oms.core.values.facts import Event, Fact, FillChanged, OrderChanged, SessionDay, Wire
from oms.inspection.commits import Progress, commits, store_of, timestamp
from oms.inspection.order_selector import OrderSelector
from oms.settings import Configuration
from oms_adapters.protocols import PROTOCOLS
from oms_adapters.session import Decoded, IdKind, Noted, Sent
from oms_adapters.units import Instant

MAX_ORDER_MESSAGES: Final = 10_000


class Entry(msgspec.Struct, frozen=True):
    """One message, note of session state or event from the journal."""

    time: str
    """UTC, to the nanosecond."""
    kind: Literal["sent", "received", "noted", "event"]
    session: str | None
    number: int | None
    """A message's sequence number, or an event's id."""
    name: str
    fields: dict[str, Any]
    segment: str
    offset: int
    """The offset of the journal record. Entries with the same offset were committed together."""


@dataclass(frozen=True, kw_only=True)
class Filter:
    """Chooses which entries to show."""

    order_id: int | None = None
    """The order whose events are wanted, with the messages that changed it."""
    session: str | None = None
    since: Instant | None = None
    until: Instant | None = None
    """The end of the period, which is not included."""

    def admits(self, session: str | None, time: Instant) -> bool:
        return (
            self.session in (None, session)
            and (self.since is None or time >= self.since)
            and (self.until is None or time < self.until)
        )


def entries(configuration: Configuration, wanted: Filter, progress: Progress | None = None) -> Iterator[Entry]:
    """The journal's entries, oldest first, without what a checkpoint repeats.

    Damage raises `JournalError` once it is reached.
    """
    decoder = _Decoder(configuration)
    selector = None if wanted.order_id is None else OrderSelector(wanted.order_id)
    for segment, offset, commit in commits(store_of(configuration), progress, selector.marker if selector else b""):
        decoder.note(commit.facts)
        facts = [fact for fact in commit.facts if selector is None or selector.selects_fact(fact)]
        if commit.carried or (selector and not facts):
            continue
        found: list[Entry] = []
        for record in commit.wire:
            if wanted.admits(record.session, record.time):
                message = decoder.decode(record)
                if selector is None or selector.selects_message(
                    record.session, decoder.ids_in(record.session, message)
                ):
                    found.append(_message(record, message, segment, offset))
        events = (fact for fact in facts if isinstance(fact, Event) and wanted.admits(_session(fact), fact.time))
        found += (_event(event, segment, offset) for event in events)
        # A commit keeps messages and facts apart. By time, each event follows the message that it came of.
        yield from sorted(found, key=lambda entry: entry.time)


def order_messages(configuration: Configuration, order_id: int, limit: int = MAX_ORDER_MESSAGES) -> list[Entry]:
    """What was sent and received for one order. It reads the whole journal, so keep it off the event loop."""
    found = entries(configuration, Filter(order_id=order_id))
    return list(islice((entry for entry in found if entry.kind in ("sent", "received")), limit))


class _Decoder:
    def __init__(self, configuration: Configuration) -> None:
        self._sessions = {
            name: PROTOCOLS[settings.protocol](name, settings, configuration.instruments_of(name))
            for name, settings in configuration.sessions.items()
        }
        self._protocols: dict[str, str] = {}

    def note(self, facts: list[Fact]) -> None:
        self._protocols.update((fact.session, fact.protocol) for fact in facts if isinstance(fact, SessionDay))

    def decode(self, record: Wire) -> Decoded:
        if isinstance(record, Noted):
            return Decoded("session state", msgspec.to_builtins(record.values))
        session = self._sessions.get(record.session)
        if session is None or self._protocols.get(record.session) not in (None, session.settings.protocol):
            return Decoded("Undecoded: the session's configuration is gone", {"hex": record.frame.hex()})
        return session.describe(record.frame)

    def ids_in(self, name: str, message: Decoded) -> set[tuple[IdKind, str]]:
        session = self._sessions.get(name)
        return set() if session is None else session.ids_in(message)


def _session(fact: Fact) -> str | None:
    subject = fact.order if isinstance(fact, OrderChanged) else fact.fill if isinstance(fact, FillChanged) else fact
    return getattr(subject, "session", None)


def _message(record: Wire, message: Decoded, segment: str, offset: int) -> Entry:
    time = timestamp(record.time)
    if isinstance(record, Noted):
        return Entry(time, "noted", record.session, None, message.name, message.fields, segment, offset)
    kind: Literal["sent", "received"] = "sent" if isinstance(record, Sent) else "received"
    return Entry(time, kind, record.session, record.sequence, message.name, message.fields, segment, offset)


def _event(fact: Any, segment: str, offset: int) -> Entry:
    event = views.event(fact)
    name = f"{event.type} {event.cause}" if event.cause else event.type
    fields = msgspec.to_builtins(event.order or event.fill or event.details, enc_hook=str)
    return Entry(timestamp(fact.time), "event", _session(fact), fact.id, name, fields, segment, offset)
