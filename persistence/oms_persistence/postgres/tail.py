"""Follows the journal in PostgreSQL without its lease."""

from collections.abc import Generator
from contextlib import ExitStack
from typing import Any

from psycopg import Connection, Error

from oms_persistence.journal import JournalError
from oms_persistence.postgres import tables
from oms_persistence.postgres.server import Server
from oms_persistence.segment import Segment
from oms_persistence.tail import Tail


class PostgresTail(Tail):
    """Follows the journal on one connection, which is made again after a failure. A `start` is a row's position."""

    def __init__(self, url: str) -> None:
        self._server = Server(url)
        self._connection: Connection[Any] | None = None
        self._open = ExitStack()

    @property
    def source(self) -> str:
        return self._server.name

    def close(self) -> None:
        self._connection = None
        self._open.close()

    def segments(self) -> list[Segment]:
        return [Segment(number, day.decode("latin-1")) for _, number, day in self._ask(tables.SEGMENTS)]

    def read(self, segment: Segment, start: int) -> Generator[tuple[int, bytes], None, None]:
        after = start or self._opening(segment)
        while rows := self._ask(tables.PAGE, tables.page(after + 1)):
            for row in tables.checked(self.source, after, rows):
                if row.segment != segment.number:
                    return
                after = row.position
                yield after, row.record

    def _opening(self, segment: Segment) -> int:
        for position, number, _ in self._ask(tables.SEGMENTS):
            if number == segment.number:
                return int(position)
        raise JournalError(self.source, cause=f"segment {segment.number} is missing", fix=tables.RESTORE)

    def _ask(self, sql: str, values: dict[str, Any] | None = None) -> list[Any]:
        if self._connection is not None:
            try:
                return self._connection.execute(sql, values, binary=True).fetchall()
            except Error:
                self.close()  # The server may have restarted since the last call, and be well again.
        with ExitStack() as stack:
            connection = stack.enter_context(self._server.blocking())
            rows = connection.execute(sql, values, binary=True).fetchall()
            self._connection, self._open = connection, stack.pop_all()
        return rows
