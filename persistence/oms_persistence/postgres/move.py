"""Moves a stopped gateway's history between its data folder and PostgreSQL.

The copy is compared with the original, which is then kept but retired: a gateway that started on it would use
sequence numbers and ClOrdIDs a second time. A move that was cut short is finished by running it again.
"""

import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count, groupby, zip_longest
from pathlib import Path
from typing import Any, Final
from zlib import crc32

from psycopg import Connection

from oms_persistence.disk import OS_DISK
from oms_persistence.folder import Folder
from oms_persistence.inspection import FileStore, Summary
from oms_persistence.journal import CheckpointPayload, JournalError
from oms_persistence.postgres import tables
from oms_persistence.postgres.server import Server
from oms_persistence.postgres.store import PostgresStore, read_head
from oms_persistence.postgres.tables import CHECKPOINT, COMMIT, SEGMENT, Row
from oms_persistence.segment import Segment

_IN_USE: Final = """
SELECT expires > clock_timestamp() OR EXISTS (SELECT FROM oms_followers WHERE expires > clock_timestamp())
FROM oms_lease FOR UPDATE
"""
_COPY: Final = "COPY oms_journal (position, segment, kind, checksum, payload, epoch) FROM STDIN (FORMAT BINARY)"
_RETIRE: Final = "UPDATE oms_lease SET epoch = epoch + 1, holder = NULL, moved_to = %s"


def move_to_postgres(data_dir: Path, url: str) -> Summary:
    """Copy a data folder's journal into an empty database, compare the two, and retire the files."""
    server, folder = Server(url), Folder(OS_DISK, data_dir)
    with _locked(folder), server.blocking() as connection:
        summary = FileStore(data_dir).verify()
        connection.execute(tables.CREATE)
        with connection.transaction():
            _exclude_gateways(server, connection)
            head = read_head(server, connection)
            assert head is not None
            if head.moved_to is not None or (head.position and not _same(folder, url)):
                fix = "Use an empty database, or drop the tables oms_journal, oms_lease and oms_followers"
                raise JournalError(server.name, cause="there is a journal here already", fix=fix)
            if not head.position:
                with connection.cursor().copy(_COPY) as copy:
                    copy.set_types(["bigint", "integer", "text", "bigint", "bytea", "bigint"])
                    for row in _rows(folder):
                        copy.write_row((*row, 0))
                connection.execute("UPDATE oms_lease SET epoch = epoch + 1, holder = NULL, reached = %s", [row[0]])
        _compare(folder, url)
        folder.retire()
    return summary


def move_to_file(url: str, data_dir: Path) -> Summary:
    """Copy a database's journal into a data folder that has none, compare the two, and retire the database's."""
    server, store, folder = Server(url), PostgresStore(url), Folder(OS_DISK, data_dir)
    incoming, here = Folder(OS_DISK, data_dir / "incoming"), f"{socket.gethostname()}:{data_dir.resolve()}"
    with _locked(folder), server.blocking() as connection:
        if folder.segments():
            raise JournalError(folder.path, cause="there is a journal here already", fix="Use another data_dir")
        store.segments()
        with connection.transaction():
            _exclude_gateways(server, connection)
            if (head := read_head(server, connection)) and head.moved_to not in (None, here):
                cause = f"the history has been moved to {head.moved_to}"
                raise JournalError(server.name, cause=cause, fix="Take it from there")
            shutil.rmtree(incoming.data_dir, ignore_errors=True)
            OS_DISK.make_folder(incoming.path)
            for _, rows in groupby(store.rows(), lambda row: row.segment):
                _write_segment(incoming, rows)
            _compare(incoming, url)
            connection.execute(_RETIRE, [here])
        folder.adopt(incoming)
        shutil.rmtree(incoming.data_dir)
        return FileStore(data_dir).verify()


@contextmanager
def claimed_folder(data_dir: Path) -> Iterator[None]:
    """Lock the data folder of a gateway whose journal is in PostgreSQL. A history left behind in it is refused."""
    folder = Folder(OS_DISK, data_dir)
    lock = _lock(folder)
    try:
        if folder.segments():
            fix = "Move it with `oms journal move --to postgres`, or use another data_dir"
            raise JournalError(folder.path, cause="there is a journal here, and `journal` names another", fix=fix)
        yield
    finally:
        OS_DISK.close(lock)


def _lock(folder: Folder) -> int:
    try:
        return folder.lock()
    except OSError as error:
        cause = f"the folder cannot be opened ({error.strerror})"
        raise JournalError(folder.data_dir, cause=cause, fix="Check its permissions and the disk") from error


@contextmanager
def _locked(folder: Folder) -> Iterator[None]:
    lock = _lock(folder)
    try:
        yield
    except OSError as error:
        cause, fix = f"the move failed ({error.strerror})", "Check the folder's permissions and space, and run it again"
        raise JournalError(error.filename or folder.data_dir, cause=cause, fix=fix) from error
    finally:
        OS_DISK.close(lock)


def _exclude_gateways(server: Server, connection: Connection[Any]) -> None:
    """Refuse if a gateway uses the journal, and keep any from taking the lease until the transaction ends."""
    if any(in_use for (in_use,) in connection.execute(_IN_USE)):
        raise JournalError(server.name, cause="a running gateway uses this journal", fix="Stop both gateways first")


def _rows(folder: Folder) -> Iterator[Row]:
    positions, segments = count(1), folder.segments()
    for segment, reader in zip(segments, folder.readers(segments), strict=True):
        records = ((CHECKPOINT if isinstance(each, CheckpointPayload) else COMMIT, each) for _, each in reader)
        for kind, payload in chain([(SEGMENT, segment.day.encode())], records):
            yield Row(next(positions), segment.number, kind, crc32(payload), payload)


def _write_segment(folder: Folder, rows: Iterator[Row]) -> None:
    opening = next(rows)
    segment, checkpoint, first = Segment(opening.segment, opening.record.decode()), [], []
    for row in rows:
        if row.kind == COMMIT:
            first.append(row.record)
            break
        checkpoint.append(row.record)
    folder.draft(segment, checkpoint, chain(first, (row.record for row in rows)))
    folder.publish(segment)


def _same(folder: Folder, url: str) -> bool:
    pairs = zip_longest(_rows(folder), PostgresStore(url).rows())
    return all(ours and theirs and ours[1:] == theirs[1:] for ours, theirs in pairs)


def _compare(folder: Folder, url: str) -> None:
    if not _same(folder, url):
        cause, fix = "the copy differs from the original, which stays in use", "Check both machines' disks"
        raise JournalError(folder.data_dir, cause=cause, fix=fix)
