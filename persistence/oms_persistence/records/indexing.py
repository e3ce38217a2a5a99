"""Writes events to the records' tables: their bodies in blocks, and one row of the index for each order."""

from collections.abc import Collection, Iterator
from itertools import chain
from sqlite3 import Connection
from typing import Final

from oms_persistence.records import schema
from oms_persistence.records.blocks import BLOCK_EVENTS, Block, PackedEvent, pack_block

ROWS_AT_ONCE: Final = 100
"""Rows in one statement, which takes half the time of a statement for each. SQLite may allow only 999 values."""


def add_events(connection: Connection, events: list[PackedEvent]) -> None:
    """Store events, ascending by id, in one transaction. Those that are stored already are skipped."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        (last,) = connection.execute(schema.LAST_EVENT).fetchone()
        if events and events[0][0].id <= last:
            events = [event for event in events if not _is_stored(connection, event[0].id)]
        if events:
            _add_blocks(connection, events)
            _add_orders(connection, events)
            _add_fills_and_others(connection, events)


def _is_stored(connection: Connection, event_id: int) -> bool:
    sql = "SELECT first_id FROM blocks WHERE last_id >= ? ORDER BY last_id LIMIT 1"
    return any(first <= event_id for (first,) in connection.execute(sql, [event_id]))


def _add_blocks(connection: Connection, events: list[PackedEvent]) -> None:
    # A short block is filled up, or slow trading would leave many that hardly compress.
    before, kept = events[0][0].id - 1, []
    sql = f"{schema.BLOCKS} WHERE last_id = ? AND last_id - first_id + 1 < {BLOCK_EVENTS}"
    if short := connection.execute(sql, [before]).fetchone():
        kept = Block(*short).unpack()
        connection.execute("DELETE FROM blocks WHERE last_id = ?", [before])
    blocks, days = [], []
    for run in _runs(events, BLOCK_EVENTS - len(kept)):
        first = run[0][0].id - len(kept)
        blocks.append((run[-1][0].id, first, pack_block(kept + [body for _, body in run])))
        run_days = {subject.day for keys, _ in run if (subject := keys.order or keys.fill)}
        days += [(day, first) for day in run_days]
        kept = []
    _insert(connection, schema.ADD_BLOCKS, blocks)
    _insert(connection, schema.ADD_DAYS, days)


def _runs(events: list[PackedEvent], first_room: int) -> Iterator[list[PackedEvent]]:
    """Cut the events into runs whose ids have no gap, and that each fit a block."""
    start, room = 0, first_room
    while run := events[start : start + room]:
        while run[-1][0].id - run[0][0].id >= len(run):
            run.pop()
        yield run
        start, room = start + len(run), BLOCK_EVENTS


def _add_orders(connection: Connection, events: list[PackedEvent]) -> None:
    orders: dict[int, tuple[object, ...]] = {}
    timelines = []
    ranges: dict[tuple[str | None, int], None] = {}
    cl_ord_ids: dict[tuple[str, int], None] = {}
    venue_ids: dict[tuple[str, str | None, int], None] = {}
    for keys, _ in events:
        if (order := keys.order) is None:
            continue
        order_id, symbol = order.id, order.terms.symbol if order.terms else None
        earlier: object = keys.id
        if replaced := orders.get(order_id):
            earlier = replaced[2]
            if replaced[1] != earlier:
                timelines.append(replaced[:2])
        orders[order_id] = (
            order_id, keys.id, earlier, order.user, order.session, order.day, symbol, order.status, order.client_id
        )  # fmt: skip
        if order.client_id is not None:
            ranges[order.day, order_id >> schema.RANGE_BITS] = None
        if order.cl_ord_id:
            cl_ord_ids[order.cl_ord_id, order_id] = None
        if order.amendment and order.amendment.cl_ord_id:
            cl_ord_ids[order.amendment.cl_ord_id, order_id] = None
        if order.venue_order_id:
            venue_ids[order.venue_order_id, symbol, order_id] = None
    _insert(connection, schema.ADD_ORDERS, orders.values())
    _insert(connection, schema.ADD_TIMELINES, timelines)
    _insert(connection, schema.ADD_CLIENT_ID_RANGES, ranges)
    _insert(connection, schema.ADD_CL_ORD_IDS, cl_ord_ids)
    _insert(connection, schema.ADD_VENUE_IDS, venue_ids)


def _add_fills_and_others(connection: Connection, events: list[PackedEvent]) -> None:
    fills, timelines, others = [], [], []
    for keys in [keys for keys, _ in events if keys.order is None]:
        if (fill := keys.fill) is None:
            others.append((keys.id, keys.type, keys.user))
            continue
        fills.append(
            (fill.id, keys.id, fill.user, fill.session, fill.day, fill.symbol, fill.side, fill.trade_id, fill.order_id)
        )
        if fill.order_id is not None:
            timelines.append((fill.order_id, keys.id))
    _insert(connection, schema.ADD_FILLS, fills)
    _insert(connection, schema.ADD_TIMELINES, timelines)
    _insert(connection, schema.ADD_OTHER_EVENTS, others)


def _insert(connection: Connection, statement: str, rows: Collection[tuple[object, ...]]) -> None:
    if not rows:
        return
    values = list(chain.from_iterable(rows))
    width = len(values) // len(rows)
    marks, start = f"({','.join('?' * width)})", 0
    for count in (ROWS_AT_ONCE, 1):  # Only two sizes, so that each statement is compiled once.
        step = count * width
        end = len(values) - (len(values) - start) % step
        parameters = [values[at : at + step] for at in range(start, end, step)]
        connection.executemany(statement.format(",".join([marks] * count)), parameters)
        start = end
