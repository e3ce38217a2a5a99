"""Converts records of version 1, which hold each event as a row of JSON, to the present tables.

They cannot simply be rebuilt: they may hold history whose segments have been archived.
"""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Final

from oms_persistence.disk import OS_DISK
from oms_persistence.records import schema
from oms_persistence.records.blocks import PackedEvent, events_from_json
from oms_persistence.records.indexing import add_events

EVENTS_AT_ONCE: Final = 5000

log = logging.getLogger(__name__)


def migrate(path: Path) -> None:
    """Copy the events to a draft, which then takes the file's place. A crash leaves one or the other, whole."""
    log.info("%s: converting the records to version %d", path, schema.VERSION)
    draft = Path(f"{path}.new")
    draft.unlink(missing_ok=True)
    fd = OS_DISK.open(draft, "create")
    try:
        _copy(path, draft)
        OS_DISK.sync(fd)
        OS_DISK.sync_folder(path.parent)
        OS_DISK.rename(draft, path)
        OS_DISK.sync_folder(path.parent)
    finally:
        OS_DISK.close(fd)
        draft.unlink(missing_ok=True)


def _copy(path: Path, draft: Path) -> None:
    with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(draft, isolation_level=None)) as new:
        # This empties and removes the old file's log, which would corrupt the new file. It fails if the file is in use.
        old.execute("PRAGMA journal_mode = DELETE")
        new.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {schema.TABLES}")
        for events in _read_events(old):
            add_events(new, events)


def _read_events(old: sqlite3.Connection) -> Iterator[list[PackedEvent]]:
    """Every event, in batches. Raises `ValueError` if any is damaged, since a part must not replace the whole."""
    # A damaged page can hide rows without an error. But the ids also have a gap if a segment was archived unread.
    (has_gap,) = old.execute("SELECT count(*) != max(id) FROM events NOT INDEXED").fetchone()
    if has_gap and (verdict := old.execute("PRAGMA quick_check(events)").fetchone()[0]) != "ok":
        raise ValueError(" ".join(verdict.split()))
    # As bytes, so that a body that is no longer text is reported as malformed JSON.
    with closing(old.execute("SELECT id, CAST(ifnull(body, '') AS BLOB) FROM events ORDER BY id")) as cursor:
        while rows := cursor.fetchmany(EVENTS_AT_ONCE):
            events = events_from_json(b"[%b]" % b",".join(body for _, body in rows))
            if [keys.id for keys, _ in events] != [event_id for event_id, _ in rows]:
                raise ValueError("an event does not have the id of its row")
            yield events
