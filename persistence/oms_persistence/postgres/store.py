"""Reading a journal in PostgreSQL without its lease, and without changing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from psycopg import Connection

from oms_persistence.inspection import NoJournal, Store, Summary, absent_from
from oms_persistence.postgres import tables
from oms_persistence.postgres.server import Server
from oms_persistence.postgres.tables import SEGMENT, Row, Survey
from oms_persistence.segment import Segment


class PostgresStore(Store):
    """A record's offset is its row's position."""

    def __init__(self, url: str) -> None:
        self._server = Server(url)

    def place(self, segment: str) -> str:
        return self._server.name

    def segments(self) -> list[Segment]:
        with self._surveyed() as (connection, _):
            return [Segment(number, day.decode("latin-1")) for _, number, day in connection.execute(tables.SEGMENTS)]

    def size(self) -> int:
        with self._surveyed() as (connection, _):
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
        with self._surveyed() as (connection, survey):
            after = survey.opening - 1 if latest_only and survey.opening else 0
            while after < survey.position:
                page = connection.execute(tables.PAGE, tables.page(after + 1, survey.position), binary=True).fetchall()
                if not page:
                    raise tables.missing(self._server.name, after)
                yield from tables.checked(self._server.name, after, page)
                after = page[-1][0]

    @contextmanager
    def _surveyed(self) -> Iterator[tuple[Connection[Any], Survey]]:
        with self._server.blocking() as connection:
            survey = surveyed(self._server, connection)
            if survey is None or not survey.position:
                cause, fix = "there is no journal here", "Check `journal`, or run the gateway first"
                raise NoJournal(self._server.name, cause=cause, fix=fix)
            yield connection, survey


def surveyed(server: Server, connection: Connection[Any]) -> Survey | None:
    """None if the tables are not there."""
    if connection.execute("SELECT to_regclass('oms_lease')").fetchall()[0][0] is None:
        return None
    tables.check_version(server.name, connection.execute(tables.VERSION).fetchall())
    survey = Survey._make(connection.execute(tables.SURVEY).fetchall()[0])
    survey.check(server.name)
    return survey
