"""Events, orders and fills to query, kept in SQLite off the order path. All of it can be rebuilt from the journal."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from oms_persistence import schema
from oms_persistence.database import RecordsDatabase

STREAM_ROWS = 1000
_MAX_INTEGER = 2**63 - 1

_Filter: TypeAlias = str | int | Collection[str] | None
"""A condition on one column: one value, any of several, or None for no condition."""

_EVENTS = "SELECT body FROM events AS item"
_ORDERS = "SELECT body FROM orders AS item CROSS JOIN events ON events.id = item.event_id"
_FILLS = "SELECT body FROM fills AS item CROSS JOIN events ON events.id = item.event_id"


class Records:
    """The store of events, orders and fills that queries read. One thread adds, and any may query.

    Queries return events as JSON text, and an order or a fill is its latest event. Every method may raise
    `RecordsError`.
    """

    def __init__(self, path: Path | str) -> None:
        self._database = RecordsDatabase(path)

    def close(self) -> None:
        self._database.close()

    def discard(self, reason: str) -> None:
        """Set the file aside and start empty, as when it holds events that the journal does not. Not while in use."""
        self._database.discard(reason)

    def add(self, batch: bytes) -> None:
        """Store a JSON array of events, ascending by id, all or nothing. Ids that are stored already are skipped."""
        self._database.write(schema.ADD, [batch])

    @property
    def last_event_id(self) -> int:
        """The id of the newest event, or zero when there are none."""
        return self._database.query("SELECT max(id) FROM events")[0][0] or 0

    def events(
        self,
        after: int,
        limit: int,
        user: str | None = None,
        types: Collection[str] | None = None,
        newest: bool = False,
    ) -> list[str]:
        return self._page(_EVENTS, after, limit, {"user": user, "type": types}, newest)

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
    ) -> list[str]:
        filters = {"user": user, "status": status, "symbol": symbol, "client_id": client_id, "session": session}
        return self._page(_ORDERS, after, limit, filters, newest)

    def order(self, id: int) -> str | None:
        return self._newest(_ORDERS, "item.id = ?", id)

    def timeline(self, order_id: int) -> list[str]:
        """The order's own events and those of its fills, oldest first."""
        return self._bodies(f"{_EVENTS} WHERE order_id = ? ORDER BY id", order_id)

    def order_by_client_id(self, user: str, day: str, client_id: str) -> str | None:
        return self._newest(_ORDERS, "item.day = ? AND item.user = ? AND client_id = ?", day, user, client_id)

    def order_by_cl_ord_id(self, cl_ord_id: str) -> str | None:
        """The order that ever had this ClOrdID, even if only on a pending request."""
        return self._newest(_ORDERS, "item.id IN (SELECT order_id FROM cl_ord_ids WHERE cl_ord_id = ?)", cl_ord_id)

    def order_by_venue_id(self, symbol: str, venue_order_id: str) -> str | None:
        """The newest order that ever had this id: venues use their ids again."""
        condition = "item.id IN (SELECT order_id FROM venue_ids WHERE symbol = ? AND venue_order_id = ?)"
        return self._newest(_ORDERS, condition, symbol, venue_order_id)

    def fills(
        self,
        after: int,
        limit: int,
        user: str | None = None,
        symbol: str | None = None,
        order_id: int | None = None,
        session: str | None = None,
        newest: bool = False,
    ) -> list[str]:
        filters = {"user": user, "symbol": symbol, "order_id": order_id, "session": session}
        return self._page(_FILLS, after, limit, filters, newest)

    def fill_by_trade(self, day: str, symbol: str, side: str, trade_id: str) -> str | None:
        condition = "item.day = ? AND symbol = ? AND side = ? AND trade_id = ?"
        return self._newest(_FILLS, condition, day, symbol, side, trade_id)

    def day(self, day: str) -> Iterator[str]:
        """The events of the orders and fills that carry this day, oldest first."""
        sql = f"SELECT id, body FROM events WHERE day = ? AND id > ? ORDER BY id LIMIT {STREAM_ROWS}"
        after = -1
        while rows := self._rows(sql, day, after):
            yield from (body for _, body in rows)
            after = rows[-1][0]

    def keys(self, day: str) -> Iterator[tuple[str, ...]]:
        """The day's (user, client_id) pairs, then its (symbol, side, trade_id) triples."""
        yield from self._distinct("orders", ("user", "client_id"), day)
        yield from self._distinct("fills", ("symbol", "side", "trade_id"), day)

    def _distinct(self, table: str, columns: tuple[str, ...], day: str) -> Iterator[tuple[str, ...]]:
        # In pages, like `day`, so that a slow consumer holds no transaction open for the log to grow behind.
        key = ", ".join(columns)
        present = " AND ".join(f"{column} IS NOT NULL" for column in columns)
        select = f"SELECT DISTINCT {key} FROM {table} WHERE day = ? AND {present}"
        page = f"ORDER BY {key} LIMIT {STREAM_ROWS}"
        rows = self._rows(f"{select} {page}", day)
        while rows:
            yield from rows
            rows = self._rows(f"{select} AND ({key}) > ({_marks(columns)}) {page}", day, *rows[-1])

    def _page(self, select: str, after: int, limit: int, filters: Mapping[str, _Filter], newest: bool) -> list[str]:
        """One page of a filtered list. With `newest` the pages run backwards, and `after` zero is still the start."""
        conditions = ["item.id < ?" if newest else "item.id > ?"]
        values: list[object] = [_MAX_INTEGER if newest and not after else _clamp(after, -1)]
        for column, wanted in filters.items():
            if wanted is not None:
                choices = [wanted] if isinstance(wanted, str | int) else list(wanted)
                conditions.append(f"item.{column} IN ({_marks(choices)})")
                values += choices
        sql = f"{select} WHERE {' AND '.join(conditions)} ORDER BY item.id {'DESC' if newest else 'ASC'} LIMIT ?"
        return self._bodies(sql, *values, _clamp(limit, 0))

    def _newest(self, select: str, condition: str, *values: object) -> str | None:
        bodies = self._bodies(f"{select} WHERE {condition} ORDER BY item.id DESC LIMIT 1", *values)
        return bodies[0] if bodies else None

    def _bodies(self, sql: str, *values: object) -> list[str]:
        return [body for (body,) in self._rows(sql, *values)]

    def _rows(self, sql: str, *values: object) -> list[Any]:
        try:
            return self._database.query(sql, values)
        except (OverflowError, UnicodeEncodeError):
            return []  # A value that SQLite cannot hold matches nothing in it.


def _marks(values: Collection[object]) -> str:
    return ", ".join("?" * len(values))


def _clamp(value: int, lowest: int) -> int:
    return max(lowest, min(value, _MAX_INTEGER))
