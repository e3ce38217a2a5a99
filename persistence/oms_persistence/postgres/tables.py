"""The tables, and how the journal's rows are read back.

Rows are numbered without a gap. A segment is a row that holds its day, then its checkpoint's rows, then its commits.
"""

from collections.abc import Iterable, Iterator
from typing import Any, Final, NamedTuple
from zlib import crc32

from oms_persistence.journal import CheckpointPayload, JournalError

FORMAT: Final = 1
SEGMENT, CHECKPOINT, COMMIT = "segment", "checkpoint", "commit"
PAGE_ROWS: Final = 1000
PAGE_BYTES: Final = 1 << 20
RESTORE: Final = "Restore the database from a backup, or see 'Damage' in docs/storage.md"

# `epoch` is the lease's key. So an append, which locks the key, excludes a takeover and does not wait for a renewal.
CREATE: Final = f"""
DO $$ BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('oms_lease'));
    IF to_regclass('oms_lease') IS NULL THEN
        CREATE TABLE oms_lease (
            epoch bigint PRIMARY KEY, format integer NOT NULL, holder text, address text,
            expires timestamptz NOT NULL, reached bigint NOT NULL, moved_to text
        );
        INSERT INTO oms_lease VALUES (0, {FORMAT}, NULL, NULL, '-infinity', 0, NULL);
        CREATE TABLE oms_followers (
            name text PRIMARY KEY, address text, reached bigint NOT NULL, expires timestamptz NOT NULL
        );
        CREATE TABLE oms_journal (
            position bigint PRIMARY KEY, segment integer NOT NULL, kind text NOT NULL, epoch bigint NOT NULL,
            checksum bigint NOT NULL, payload bytea NOT NULL
        );
        ALTER TABLE oms_journal ALTER payload SET STORAGE EXTERNAL;
        CREATE INDEX oms_segments ON oms_journal (position) WHERE kind = '{SEGMENT}';
    END IF;
END $$
"""

VERSION: Final = "SELECT format FROM oms_lease"
LAST: Final = "SELECT position, checksum FROM oms_journal ORDER BY position DESC LIMIT 1"
SEGMENTS: Final = f"SELECT position, segment, payload FROM oms_journal WHERE kind = '{SEGMENT}' ORDER BY position"

HEAD: Final = f"""
SELECT reached, moved_to, coalesce(last.position, 0), coalesce(last.checksum, 0), coalesce(last.segment, 0),
    opening.position, opening.segment,
    (SELECT coalesce(sum(octet_length(payload)), 0) FROM oms_journal
        WHERE position > opening.position AND kind = '{COMMIT}')
FROM oms_lease
LEFT JOIN (SELECT position, checksum, segment FROM oms_journal ORDER BY position DESC LIMIT 1) AS last ON true
LEFT JOIN (
    SELECT position, segment FROM oms_journal WHERE kind = '{SEGMENT}' ORDER BY position DESC LIMIT 1
) AS opening ON true
"""

PAGE: Final = f"""
SELECT position, segment, kind, checksum, CASE WHEN wanted THEN payload END FROM (
    SELECT *, sum(size) OVER (ORDER BY position) - size AS before FROM (
        SELECT *, wanted::integer * octet_length(payload) AS size FROM (
            SELECT *, position > %(known)s::bigint AND (kind <> '{CHECKPOINT}' OR segment <= %(upto)s) AS wanted
            FROM oms_journal WHERE position BETWEEN %(first)s::bigint AND %(last)s::bigint
            ORDER BY position LIMIT {PAGE_ROWS}
        ) AS chosen
    ) AS sized
) AS summed WHERE before < {PAGE_BYTES} ORDER BY position
"""


class Row(NamedTuple):
    """One row of the journal: the opening of a segment, a part of its checkpoint, or a commit."""

    position: int
    segment: int
    kind: str
    checksum: int
    payload: bytes | None
    """The row's bytes, or None if they were not asked for."""

    @property
    def record(self) -> bytes:
        assert self.payload is not None
        return CheckpointPayload(self.payload) if self.kind == CHECKPOINT else self.payload


class JournalHead(NamedTuple):
    """Where the journal ends, and where its latest segment begins."""

    reached: int
    """A position that the journal is known to have had, by which the loss of its end is noticed."""
    moved_to: str | None
    position: int
    checksum: int
    segment: int
    opening: int | None
    """The position of the latest segment's first row."""
    opening_segment: int | None
    segment_bytes: int

    def check(self, source: str) -> None:
        """Raise `JournalError` if the journal has lost its end, or its latest segment's first row."""
        if self.position < self.reached:
            cause = f"the journal ends here, yet it had reached position {self.reached}"
            raise JournalError(source, self.position, cause=cause, fix=RESTORE)
        if self.position and self.opening_segment != self.segment:
            raise JournalError(source, cause=f"the first row of segment {self.segment} is missing", fix=RESTORE)


def check_version(source: str, rows: list[Any]) -> None:
    if len(rows) != 1:
        raise JournalError(source, cause=f"the table oms_lease has {len(rows)} rows, not one", fix=RESTORE)
    if (version := rows[0][0]) > FORMAT:
        cause = f"the journal has format version {version}, and this release reads up to version {FORMAT}"
        raise JournalError(source, cause=cause, fix="Run the release that wrote it, or a later one")


def page(first: int, last: int = 2**63 - 1, known: int = 0, checkpoints_upto: int = 2**31 - 1) -> dict[str, Any]:
    """Values for `PAGE`. Rows up to the position `known`, and checkpoints of later segments, come without payloads."""
    return {"first": first, "last": last, "known": known, "upto": checkpoints_upto}


def checked(source: str, after: int, rows: Iterable[Any]) -> Iterator[Row]:
    """The rows that follow a position, checked for gaps and damage. Only whole, archived segments may be missing."""
    for row in map(Row._make, rows):
        if row.position != after + 1 and row.kind != SEGMENT:
            raise missing(source, after)
        if row.payload is not None and crc32(row.payload) != row.checksum:
            raise JournalError(source, row.position, cause="a record fails its checksum", fix=RESTORE)
        after = row.position
        yield row


def missing(source: str, after: int) -> JournalError:
    return JournalError(source, after + 1, cause="a record is missing", fix=RESTORE)
