"""The SQLite file behind the records: its connections, and what becomes of it when it cannot be used."""

import logging
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from sqlite3 import Connection
from threading import Lock
from typing import Any

from oms_persistence.records import schema
from oms_persistence.records.blocks import DamagedBlock, PackedEvent
from oms_persistence.records.indexing import add_events
from oms_persistence.records.migration import migrate

log = logging.getLogger(__name__)

MAX_IDLE_READERS = 4
_WRITER_CACHE_KIB = 4 << 10
_MAX_IDLE_LOG_BYTES = 8 << 20
_CORRUPT = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_REBUILD = "Restart the gateway to rebuild it from the journal"
_PARTS = ("-wal", "-shm", "")  # The main file last, so that its log is never left to a successor.


class RecordsError(Exception):
    """The records cannot be read or written. Nothing is lost: the journal holds all that they do."""


class RecordsDatabase:
    """The connections to the records: one writer, and readers that do not wait for it.

    In memory there is one connection, taken in turn.
    """

    def __init__(self, path: Path | str, repair: bool) -> None:
        self._path = str(path)
        self._in_memory = self._path == ":memory:"
        self._damage_note = Path(f"{path}.damaged")
        self._writer_lock = Lock()
        self._readers_lock = Lock()
        self._idle_readers: list[Connection] = []
        self._closed = False
        with self.as_records_error():
            fault = self._why_unusable()
            if not repair and (fault or not Path(path).exists()):
                raise RecordsError(f"{path}: {fault or 'it is missing'}. {_REBUILD}.")
            if fault:
                self._set_aside(fault)
            self._writer = self._open_writer()

    def add(self, events: list[PackedEvent]) -> None:
        with self.as_records_error(), self._writer_lock:
            add_events(self._writer, events)

    def query(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        with self.as_records_error(), self._reader() as reader:
            return reader.execute(sql, parameters).fetchall()

    def discard(self, reason: str) -> None:
        """Set the file aside and start an empty one."""
        self.close()
        with self.as_records_error():
            if not self._in_memory:
                self._set_aside(reason)
            self._writer = self._open_writer()
        self._closed = False

    def close(self) -> None:
        with self._readers_lock:
            self._closed = True
            while self._idle_readers:
                self._idle_readers.pop().close()
        with self._writer_lock:
            self._writer.close()

    def _connect(self) -> Connection:
        return sqlite3.connect(self._path, isolation_level=None, check_same_thread=False)

    def _open_writer(self) -> Connection:
        if not self._in_memory:
            path = Path(self._path)
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with suppress(FileExistsError):
                path.touch(0o600, exist_ok=False)  # SQLite gives its other files the same permissions.
        writer = self._connect()
        writer.execute("PRAGMA journal_mode = WAL")
        writer.execute(f"PRAGMA journal_size_limit = {_MAX_IDLE_LOG_BYTES}")
        # A power loss may take the last commits, which the journal supplies again, but cannot corrupt the file.
        writer.execute("PRAGMA synchronous = NORMAL")
        writer.execute("PRAGMA temp_store = MEMORY")
        writer.execute(f"PRAGMA cache_size = -{_WRITER_CACHE_KIB}")
        if not _table_names(writer):
            writer.executescript(schema.TABLES)
        return writer

    def _why_unusable(self) -> str | None:
        """Why the file cannot be kept, after converting it if it is of version 1.

        Checking every page would slow each start, so deeper damage is met in use.
        """
        if self._in_memory or not Path(self._path).exists():
            return None
        if self._damage_note.exists():
            return "it was found corrupt while in use"
        try:
            with closing(self._connect()) as database:
                (version,) = database.execute("PRAGMA user_version").fetchone()
                if not (tables := _table_names(database)):
                    return None
                if version == schema.VERSION and "blocks" in tables:
                    database.execute(schema.LAST_EVENT).fetchone()
                    return None
            if version != 1 or "events" not in tables:
                return f"its schema (version {version}) is not this release's (version {schema.VERSION})"
            migrate(Path(self._path))
        except (sqlite3.DatabaseError, ValueError) as error:
            if not (isinstance(error, ValueError) or _is_corruption(error)):
                raise
            return f"it is corrupt ({error})"
        return None

    def _set_aside(self, reason: str) -> None:
        for part in _PARTS:
            target = Path(f"{self._path}.old{part}")
            target.unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                Path(self._path + part).replace(target)
        self._damage_note.unlink(missing_ok=True)
        log.warning("%s: set aside as %s.old because %s; the records start empty", self._path, self._path, reason)

    @contextmanager
    def _reader(self) -> Iterator[Connection]:
        if self._in_memory:
            with self._writer_lock:
                yield self._writer
            return
        with self._readers_lock:
            if self._closed:
                raise RecordsError(f"{self._path}: the records are closed.")
            reader = self._idle_readers.pop() if self._idle_readers else self._connect()
        try:
            yield reader
        finally:
            with self._readers_lock:
                if self._closed or len(self._idle_readers) >= MAX_IDLE_READERS:
                    reader.close()
                else:
                    self._idle_readers.append(reader)

    @contextmanager
    def as_records_error(self) -> Iterator[None]:
        """Turn SQLite's errors into `RecordsError`, and note corruption for the next start to find."""
        try:
            yield
        except (sqlite3.Error, OSError, DamagedBlock) as error:
            if not _is_corruption(error):
                raise RecordsError(f"{self._path}: {error}.") from error
            with suppress(OSError):
                self._damage_note.touch(0o600)
            raise RecordsError(f"{self._path}: {error}. {_REBUILD}.") from error


def _table_names(connection: Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]


def _is_corruption(error: Exception) -> bool:
    if isinstance(error, DamagedBlock):
        return True
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _CORRUPT  # The low byte is the primary result code.
