"""Copies committed events from the journal to the records. It runs in the records process, and every call blocks."""

from bisect import bisect_right
from contextlib import closing
from typing import Final, NamedTuple

from msgspec import DecodeError, Raw, Struct, msgpack

from oms.core.values.compression import uncompressed
from oms_persistence import CheckpointPayload, JournalError, Records
from oms_persistence.records.blocks import EventKeys, PackedEvent, in_order
from oms_persistence.segment import Segment
from oms_persistence.tail import Tail

BATCH_BYTES: Final = 2 << 20
"""How much of the journal goes into one transaction, unless a checkpoint follows a gap."""


class _CommitKeys(Struct, array_like=True, gc=False):
    """A `Commit`, with only what its facts are searched by."""

    requests: int
    wire: Raw
    facts: list[EventKeys]
    carried: bool = False
    recent: tuple[EventKeys, ...] = ()


class _CommitBodies(Struct, array_like=True, gc=False):
    """A `Commit`, with its facts left as they are stored."""

    requests: int
    wire: Raw
    facts: list[Raw]
    carried: bool = False
    recent: tuple[Raw, ...] = ()


_KEYS: Final = msgpack.Decoder(_CommitKeys)
_BODIES: Final = msgpack.Decoder(_CommitBodies)


class Place(NamedTuple):
    """Where in the journal reading goes on."""

    segment: Segment
    start: int = 0


class Indexer:
    """Follows the journal, and adds its events to the records a batch at a time.

    It stores no place of its own, but finds it from the last recorded event. So the records stay valid when the journal
    is moved, compressed or archived.
    """

    def __init__(self, tail: Tail, records: Records) -> None:
        self.place: Place | None = None
        self._tail = tail
        self._records = records
        self._recorded = records.last_event_id

    def advance(self, committed: int) -> int:
        """Record one batch, and return the id of the last recorded event. Raises `JournalError` or `RecordsError`.

        Nothing is read past the event `committed`: a later record may yet fail its sync, and be cut off again.
        """
        if self._recorded < committed:
            place = self.place or self._find_place()
            try:
                events, after = self._read(place, committed)
            except JournalError:
                if place.segment in self._tail.segments():
                    raise
                events, after = [], None  # It was archived. A later checkpoint has what the records lack.
            if events:
                self._records.add_packed(events)
                self._recorded = events[-1][0].id
            self.place = after
        return self._recorded

    def _find_place(self) -> Place:
        """The start of a late segment from which no event is missed or, if there is none, of the oldest."""
        if not (segments := self._tail.segments()):
            raise JournalError(self._tail.source, cause="there is no journal here", fix="Put its latest segment back")
        if self._first_event(segments[-1]) <= self._recorded + 1:
            return Place(segments[-1])
        return Place(segments[max(bisect_right(segments, self._recorded + 1, key=self._first_event) - 1, 0)])

    def _first_event(self, segment: Segment) -> int:
        """The id from which a segment has every event. A checkpoint opens with the latest, if there have been any."""
        with closing(self._tail.read(segment, 0)) as payloads:
            for _, payload in payloads:
                recent = self._keys(payload)[1].recent
                return recent[0].id if recent else 1
        return 1

    def _read(self, place: Place, committed: int) -> tuple[list[PackedEvent], Place]:
        """The next events that the records lack, from one segment, and the place after them."""
        segment, start = place
        events: list[PackedEvent] = []
        carried: list[PackedEvent] = []
        size = 0
        with closing(self._tail.read(*place)) as payloads:
            for end, payload in payloads:
                size += len(payload)
                if type(payload) is CheckpointPayload:
                    carried += self._carried(payload)
                    # The latest events come first, in order. After a gap, older ones follow, and all go in together.
                    if size >= BATCH_BYTES and (not carried or carried[0][0].id == self._recorded + 1):
                        return in_order(carried), Place(segment, end)
                elif carried:
                    return in_order(carried), Place(segment, start)
                else:
                    events += self._new(payload)
                    if size >= BATCH_BYTES or (events and events[-1][0].id >= committed):
                        return events, Place(segment, end)
                start = end
        if events or carried:
            return events or in_order(carried), Place(segment, start)
        return [], Place(self._segment_after(segment, committed))

    def _new(self, payload: bytes) -> list[PackedEvent]:
        """A commit's events that the records lack."""
        packed, commit = self._keys(payload)
        recorded = self._recorded
        return [
            event for event in zip(commit.facts, _BODIES.decode(packed).facts, strict=True) if event[0].id > recorded
        ]

    def _carried(self, payload: bytes) -> list[PackedEvent]:
        """A checkpoint's events that the records lack. With earlier segments archived, it is all that is left."""
        packed, commit = self._keys(payload)
        if all(keys.id <= self._recorded for keys in (*commit.recent, *commit.facts)):
            return []
        bodies = _BODIES.decode(packed)
        orders = (event for event in zip(commit.facts, bodies.facts, strict=True) if event[0].order)
        events = (*zip(commit.recent, bodies.recent, strict=True), *orders)
        return [event for event in events if event[0].id > self._recorded]

    def _keys(self, payload: bytes) -> tuple[bytes, _CommitKeys]:
        try:
            packed = uncompressed(payload)
            return packed, _KEYS.decode(packed)
        except DecodeError as error:
            cause = f"a record is whole, but this release cannot read it ({error})"
            raise JournalError(self._tail.source, cause=cause, fix="Run the release that wrote it") from None

    def _segment_after(self, segment: Segment, committed: int) -> Segment:
        for later in self._tail.segments():
            if later > segment:
                return later
        cause = f"the journal ends at event {self._recorded}, yet event {committed} was committed"
        raise JournalError(self._tail.source, cause=cause, fix="See 'Damage' in docs/storage.md")
