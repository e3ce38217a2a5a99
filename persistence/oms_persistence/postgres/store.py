"""Reading a journal in PostgreSQL without its lease, and without changing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from psycopg import Connection

from oms_persistence.inspection import NoJournal, Store, Summary, absent_from
from oms_persistence.postgres import tables
from oms_persistence.postgres.server import Server
from oms_persistence.postgres.tables import SEGMENT, JournalHead, Row
from oms_persistence.segment import Segment


class PostgresStore(Store):
    """Read-only access to the journal in PostgreSQL. A record's offset is its row's position."""

    def __init__(self, url: str) -> None:
        self._server = Server(url)

    def place(self, segment: str) -> str:
        return self._server.name

    def segments(self) -> list[Segment]:
        with self._connect() as (connection, _):
            return [Segment(number, day.decode("latin-1")) for _, number, day in connection.execute(tables.SEGMENTS)]

    def size(self) -> int:
        with self._connect() as (connection, _):
            sql = f"SELECT coalesce(sum(octet_length(payload)), 0) FROM oms_journal WHERE kind <> '{SEGMENT}'"
            return int(connection.execute(sql).fetchall()[0][0])

    def read(self, latest_only: bool = False) -> Iterator[tuple[str, int, bytes]]:
        name = ""
        for row in self.rows(latest_only):
            if row.kind == SEGMENT:
                name = Segment(row.segment, row.record.decode("latin-1")).name
            else:
                yield name, row.position, row.record

    def verify(self) -> Summary:
        records = size = 0
        for _, _, payload in self.read():
            records, size = records + 1, size + len(payload)
        segments = self.segments()
        return Summary(tuple(segment.name for segment in segments), records, size, 0, absent_from(segments))

    def rows(self, latest_only: bool = False) -> Iterator[Row]:
        # A page at a time, so that a slow reader holds no transaction open.
        with self._connect() as (connection, head):
            after = head.opening - 1 if latest_only and head.opening else 0
            while after < head.position:
                page = connection.execute(tables.PAGE, tables.page(after + 1, head.position), binary=True).fetchall()
                if not page:
                    raise tables.missing(self._server.name, after)
                yield from tables.checked(self._server.name, after, page)
                after = page[-1][0]

    @contextmanager
    def _connect(self) -> Iterator[tuple[Connection[Any], JournalHead]]:
        with self._server.blocking() as connection:
            head = read_head(self._server, connection)
            if head is None or not head.position:
                cause, fix = "there is no journal here", "Check `journal`, or run the gateway first"
                raise NoJournal(self._server.name, cause=cause, fix=fix)
            yield connection, head


def read_head(server: Server, connection: Connection[Any]) -> JournalHead | None:
    """Where the journal ends, checked for loss. None if the tables are not there."""
    if connection.execute("SELECT to_regclass('oms_lease')").fetchall()[0][0] is None:
        return None
    tables.check_version(server.name, connection.execute(tables.VERSION).fetchall())
    head = JournalHead._make(connection.execute(tables.HEAD).fetchall()[0])
    head.check(server.name)
    return head
