"""Events as the records store them: MessagePack, as in the journal, and compressed a block at a time."""

from functools import lru_cache
from typing import Final, TypeAlias

import lz4.frame
from msgspec import DecodeError, Raw, Struct, json, msgpack

BLOCK_EVENTS: Final = 64
"""Enough for events to compress well, and few enough that reading one of them stays cheap."""
MAX_UNPACKED_BLOCKS: Final = 32
SUBJECT_TYPES: Final = frozenset({"order", "fill"})
"""The types of the events that are about an order or a fill."""


class DamagedBlock(Exception):
    """A block fails its checksum, or does not match its row. SQLite has no checksum for what a row holds."""

    def __init__(self, cause: object) -> None:
        super().__init__(f"a block of events is damaged ({cause})")


class _Terms(Struct, gc=False):
    symbol: str | None = None


class _Amendment(Struct, gc=False):
    cl_ord_id: str | None = None


class _Subject(Struct, gc=False):
    id: int
    user: str | None = None
    session: str | None = None
    day: str | None = None


class OrderKeys(_Subject, gc=False):
    terms: _Terms | None = None
    status: str | None = None
    client_id: str | None = None
    cl_ord_id: str | None = None
    venue_order_id: str | None = None
    amendment: _Amendment | None = None


class FillKeys(_Subject, gc=False):
    symbol: str | None = None
    side: str | None = None
    trade_id: str | None = None
    order_id: int | None = None


class EventKeys(Struct, gc=False):
    """The fields that an event is searched by. Decoding only these skips most of it."""

    type: str
    id: int = 0
    """Zero for a fact of the journal that is no event."""
    user: str | None = None
    order: OrderKeys | None = None
    fill: FillKeys | None = None


PackedEvent: TypeAlias = tuple[EventKeys, Raw]
"""An event's keys, and the whole of it as MessagePack."""

_KEYS: Final = msgpack.Decoder(EventKeys)
_BODIES: Final = msgpack.Decoder(list[Raw])


class Block(Struct, gc=False):
    """A row of the table of blocks: the events from `first_id` to `last_id`, compressed."""

    last_id: int
    first_id: int
    body: bytes

    def __post_init__(self) -> None:
        typed = isinstance(self.first_id, int) and isinstance(self.body, bytes)
        if not (typed and 0 <= self.last_id - self.first_id < BLOCK_EVENTS):
            raise DamagedBlock(f"the row that ends at event {self.last_id} is malformed")

    def events(self) -> "list[StoredEvent]":
        return [StoredEvent(event_id, self) for event_id in range(self.first_id, self.last_id + 1)]

    def unpack(self) -> list[Raw]:
        """The events as MessagePack."""
        if len(events := _decompress(self.body)) != self.last_id - self.first_id + 1:
            raise DamagedBlock(f"it holds {len(events)} events, for ids {self.first_id} to {self.last_id}")
        return events


class StoredEvent(Struct, gc=False):
    """An event that is still in its compressed block, so that the reader chooses when to pay for decoding it."""

    id: int
    block: Block

    def packed(self) -> Raw:
        """The event as MessagePack."""
        return self.block.unpack()[self.id - self.block.first_id]

    def keys(self) -> EventKeys:
        return _KEYS.decode(self.packed())

    def json(self) -> str:
        return json.encode(msgpack.decode(self.packed())).decode()


def pack_block(events: list[Raw]) -> bytes:
    return bytes(lz4.frame.compress(msgpack.encode(events), content_checksum=True))


@lru_cache(MAX_UNPACKED_BLOCKS)
def _decompress(block: bytes) -> list[Raw]:
    try:
        return _BODIES.decode(lz4.frame.decompress(block))
    except RuntimeError as error:
        raise DamagedBlock(error) from None


def events_from_json(batch: bytes | str) -> list[PackedEvent]:
    """A JSON array of events, in order of id and each once. Raises `ValueError`."""
    try:
        bodies = [Raw(msgpack.encode(event)) for event in json.decode(batch, type=list[object])]
    except (DecodeError, OverflowError) as error:
        raise ValueError(f"malformed JSON ({error})") from None
    fault = "an event, or its order or fill, has no integer id"
    try:
        events = [(_KEYS.decode(body), body) for body in bodies]
    except DecodeError as error:
        raise ValueError(f"{fault}, or a field of the wrong type ({error})") from None
    if any(not keys.id or (keys.type in SUBJECT_TYPES and not (keys.order or keys.fill)) for keys, _ in events):
        raise ValueError(fault)
    return in_order(events)


def in_order(events: list[PackedEvent]) -> list[PackedEvent]:
    """The events in order of id, with only the first of any that repeat."""
    by_id = {event[0].id: event for event in reversed(events)}
    return [by_id[event_id] for event_id in sorted(by_id)]
