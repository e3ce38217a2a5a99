"""Events, orders and fills to query, kept in SQLite off the order path. All of it can be rebuilt from the journal."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path
from typing import Any, Final, Generic, TypeAlias, TypeVar

from msgspec import json

from oms_persistence.records import schema
from oms_persistence.records.blocks import (
    BLOCK_EVENTS,
    SUBJECT_TYPES,
    Block,
    DamagedBlock,
    PackedEvent,
    StoredEvent,
    events_from_json,
)
from oms_persistence.records.database import RecordsDatabase, RecordsError

STREAM_ROWS: Final = 1000
STREAM_BLOCKS: Final = STREAM_ROWS // BLOCK_EVENTS
_MAX_INTEGER: Final = 2**63 - 1

T = TypeVar("T")
V = TypeVar("V")
_Filter: TypeAlias = str | int | Collection[str] | None
"""A condition on one column: one value, any of several, or None for no condition."""

_BLOCK_OF: Final = "(SELECT min(last_id) FROM blocks WHERE last_id >= {})"
_BLOCKS_OF: Final = (
    f"{schema.BLOCKS} WHERE last_id IN (SELECT {_BLOCK_OF.format('value')} FROM json_each(?)) ORDER BY last_id"
)
_BLOCKS_AFTER: Final = f"{schema.BLOCKS} WHERE last_id > ?1 ORDER BY last_id LIMIT ?2"
_BLOCKS_BEFORE: Final = f"""
{schema.BLOCKS} WHERE first_id < ?1 AND last_id <= coalesce({_BLOCK_OF.format("?1")}, ?1) ORDER BY last_id DESC LIMIT ?2
"""
_RANGE: Final = f"id >> {schema.RANGE_BITS}"
_RANGES_OF_DAY: Final = "SELECT +number FROM client_id_ranges WHERE day = ?1"
"""The `+` drops the column's affinity, which would keep SQLite from matching it with the index."""
_TIMELINE: Final = """
SELECT event_id FROM timelines WHERE order_id = ?1
UNION SELECT event_id FROM orders WHERE id = ?1 UNION SELECT earlier_id FROM orders WHERE id = ?1
ORDER BY 1 LIMIT -1
"""


class Queries(Generic[T]):
    """The questions that the records answer, on any thread. An order or a fill is its latest event.

    Each event is returned as `decode` makes it. Every method may raise `RecordsError`.
    """

    def __init__(self, database: RecordsDatabase, decode: Callable[[StoredEvent], T]) -> None:
        self._database = database
        self._decode = decode

    @property
    def last_event_id(self) -> int:
        """The id of the newest event, or zero when there are none."""
        return int(self._database.query(schema.LAST_EVENT)[0][0])

    def events(
        self,
        after: int,
        limit: int,
        user: str | None = None,
        types: Collection[str] | None = None,
        newest: bool = False,
    ) -> list[T]:
        types = [types] if isinstance(types, str) else types
        if types is not None and SUBJECT_TYPES.isdisjoint(types):
            return self._page("id AS event_id FROM other_events", after, limit, {"user": user, "type": types}, newest)

        def wanted(event: StoredEvent) -> bool:
            keys = event.keys()
            return user in (None, (keys.order or keys.fill or keys).user) and (types is None or keys.type in types)

        events = self._scan(_cursor(after, newest), newest)
        found = events if user is None and types is None else filter(wanted, events)
        with self._database.as_records_error():
            return list(map(self._decode, islice(found, _clamp(limit, 0))))

    def orders(
        self,
        after: int,
        limit: int,
        user: str | None = None,
        status: str | Collection[str] | None = None,
        symbol: str | None = None,
        client_id: str | None = None,
        session: str | None = None,
        newest: bool = False,
    ) -> list[T]:
        filters = {"user": user, "status": status, "symbol": symbol, "client_id": client_id, "session": session}
        return self._page("event_id FROM orders", after, limit, filters, newest)

    def order(self, id: int) -> T | None:
        return self._newest("orders", "id = ?", id)

    def timeline(self, order_id: int) -> list[T]:
        """The order's own events and those of its fills, oldest first."""
        return self._select(_TIMELINE, order_id)

    def order_by_client_id(self, user: str, day: str, client_id: str) -> T | None:
        condition = f"day = ?1 AND {_RANGE} IN ({_RANGES_OF_DAY}) AND user = ?2 AND client_id = ?3"
        return self._newest("orders", condition, day, user, client_id)

    def order_by_cl_ord_id(self, cl_ord_id: str) -> T | None:
        """The order that ever had this ClOrdID, even if only on a pending request."""
        return self._newest("orders", "id IN (SELECT order_id FROM cl_ord_ids WHERE cl_ord_id = ?)", cl_ord_id)

    def order_by_venue_id(self, symbol: str, venue_order_id: str) -> T | None:
        """The newest order that ever had this id: venues use their ids again."""
        condition = "id IN (SELECT order_id FROM venue_ids WHERE symbol = ? AND venue_order_id = ?)"
        return self._newest("orders", condition, symbol, venue_order_id)

    def fills(
        self,
        after: int,
        limit: int,
        user: str | None = None,
        symbol: str | None = None,
        order_id: int | None = None,
        session: str | None = None,
        newest: bool = False,
    ) -> list[T]:
        filters = {"user": user, "symbol": symbol, "order_id": order_id, "session": session}
        return self._page("event_id FROM fills", after, limit, filters, newest)

    def fill_by_trade(self, day: str, symbol: str, side: str, trade_id: str) -> T | None:
        return self._newest(
            "fills", "day = ? AND symbol = ? AND side = ? AND trade_id = ?", day, symbol, side, trade_id
        )

    def day(self, day: str) -> Iterator[T]:
        """The events of the orders and fills that carry this day, oldest first."""
        sql = f"SELECT first_id FROM days WHERE day = ? AND first_id > ? ORDER BY first_id LIMIT {STREAM_BLOCKS}"
        after = -1
        while firsts := [first for (first,) in self._rows(sql, day, after)]:
            blocks = self._blocks(_BLOCKS_OF, json.encode(firsts).decode())
            events = [event for block in blocks for event in block.events()]
            with self._database.as_records_error():
                found = [self._decode(event) for event in events if _day_of(event) == day]
            yield from found
            after = firsts[-1]

    def keys(self, day: str) -> Iterator[tuple[str, ...]]:
        """The day's (user, client_id) pairs, then its (symbol, side, trade_id) triples.

        A pair that several orders share may come more than once.
        """
        for (number,) in self._rows(_RANGES_OF_DAY, day):
            yield from self._distinct("orders", ("user", "client_id"), f"day = ? AND {_RANGE} = ?", day, number)
        yield from self._distinct("fills", ("symbol", "side", "trade_id"), "day = ?", day)

    def _distinct(self, table: str, columns: tuple[str, ...], where: str, *values: object) -> Iterator[tuple[str, ...]]:
        # In pages, like `day`, so that a slow consumer holds no transaction open for the log to grow behind.
        key = ", ".join(columns)
        present = " AND ".join(f"{column} IS NOT NULL" for column in columns)
        select = f"SELECT DISTINCT {key} FROM {table} WHERE {where} AND {present}"
        page = f"ORDER BY {key} LIMIT {STREAM_ROWS}"
        rows = self._rows(f"{select} {page}", *values)
        while rows:
            yield from rows
            rows = self._rows(f"{select} AND ({key}) > ({_marks(columns)}) {page}", *values, *rows[-1])

    def _scan(self, cursor: int, newest: bool) -> Iterator[StoredEvent]:
        """Every event after the cursor or, with `newest`, back from it."""
        while blocks := self._blocks(_BLOCKS_BEFORE if newest else _BLOCKS_AFTER, cursor, STREAM_BLOCKS):
            for block in blocks:
                events = block.events()
                if newest:
                    yield from (event for event in reversed(events) if event.id < cursor)
                else:
                    yield from (event for event in events if event.id > cursor)
            cursor = events[0 if newest else -1].id

    def _page(self, select: str, after: int, limit: int, filters: Mapping[str, _Filter], newest: bool) -> list[T]:
        """One page of a filtered list. With `newest` the pages run backwards, and `after` zero is still the start."""
        conditions = ["id < ?" if newest else "id > ?"]
        values: list[object] = [_cursor(after, newest)]
        for column, wanted in filters.items():
            if wanted is not None:
                choices = [wanted] if isinstance(wanted, str | int) else list(wanted)
                conditions.append(f"{column} IN ({_marks(choices)})")
                values += choices
        sql = f"SELECT {select} WHERE {' AND '.join(conditions)} ORDER BY id {'DESC' if newest else 'ASC'} LIMIT ?"
        return self._select(sql, *values, _clamp(limit, 0))

    def _newest(self, table: str, condition: str, *values: object) -> T | None:
        found = self._select(f"SELECT event_id FROM {table} WHERE {condition} ORDER BY id DESC LIMIT 1", *values)
        return found[0] if found else None

    def _select(self, sql: str, *values: object) -> list[T]:
        """The events whose ids a statement selects as `event_id`, in its order."""
        # As one value, since each row that is fetched takes the interpreter lock away from the orders.
        rows = self._rows(f"SELECT json_group_array(event_id) FROM ({sql})", *values)
        if not rows or not (ids := json.decode(rows[0][0])):
            return []
        blocks = self._blocks(_BLOCKS_OF, rows[0][0])
        ends, found = [block.last_id for block in blocks], []
        with self._database.as_records_error():
            for event_id in ids:
                at = bisect_left(ends, event_id)
                if at == len(blocks) or event_id < blocks[at].first_id:
                    raise DamagedBlock(f"event {event_id} is in the index, and in no block")
                found.append(self._decode(StoredEvent(event_id, blocks[at])))
        return found

    def _blocks(self, sql: str, *values: object) -> list[Block]:
        with self._database.as_records_error():
            return [Block(*row) for row in self._rows(sql, *values)]

    def _rows(self, sql: str, *values: object) -> list[Any]:
        try:
            return self._database.query(sql, values)
        except (OverflowError, UnicodeEncodeError):
            return []  # A value that SQLite cannot hold matches nothing in it.


class Records(Queries[str]):
    """The store of events, orders and fills, whose queries return events as JSON text. One thread adds.

    A file that cannot be used is set aside. Without `repair`, as for a second process, that is an error instead.
    """

    def __init__(self, path: Path | str, *, repair: bool = True) -> None:
        super().__init__(RecordsDatabase(path, repair), StoredEvent.json)
        self.stored: Queries[StoredEvent] = self.decoding(lambda event: event)
        """The same queries, for a caller that decodes the events later, within `reading`."""

    def decoding(self, decode: Callable[[StoredEvent], V]) -> Queries[V]:
        """The same queries, with events as something other than JSON."""
        return Queries(self._database, decode)

    def reading(self) -> AbstractContextManager[None]:
        """A context in which a damaged `StoredEvent` raises `RecordsError`."""
        return self._database.as_records_error()

    def close(self) -> None:
        self._database.close()

    def discard(self, reason: str) -> None:
        """Set the file aside and start empty, as when it holds events that the journal does not. Not while in use."""
        self._database.discard(reason)

    def add(self, batch: bytes) -> None:
        """Store a JSON array of events, ascending by id, all or nothing. Ids that are stored already are skipped."""
        try:
            self.add_packed(events_from_json(batch))
        except (ValueError, OverflowError) as error:
            raise RecordsError(f"the events cannot be recorded: {error}.") from None

    def add_packed(self, events: list[PackedEvent]) -> None:
        """As `add`, for events as the journal holds them."""
        self._database.add(events)


def _day_of(event: StoredEvent) -> str | None:
    keys = event.keys()
    subject = keys.order or keys.fill
    return subject.day if subject else None


def _cursor(after: int, newest: bool) -> int:
    return _MAX_INTEGER if newest and not after else _clamp(after, -1)


def _marks(values: Collection[object]) -> str:
    return ", ".join("?" * len(values))


def _clamp(value: int, lowest: int) -> int:
    return max(lowest, min(value, _MAX_INTEGER))
