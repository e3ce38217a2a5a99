"""The journal in PostgreSQL: written by the gateway that holds the lease, and followed by any other."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from typing import Any, Final
from zlib import crc32

from oms_persistence.journal import MAX_PAYLOAD_BYTES, Journal, JournalError
from oms_persistence.postgres import tables
from oms_persistence.postgres.lease import LEASE_SECONDS, RETRY_SECONDS, Lease, now
from oms_persistence.postgres.server import Channel, NoAnswer, Server
from oms_persistence.postgres.tables import CHECKPOINT, COMMIT, SEGMENT, JournalHead, Row
from oms_persistence.segment import Segment

ROLL_SECONDS: Final = 60.0
MAX_CHECKPOINT_BYTES: Final = 1000 << 20
"""A checkpoint is one value of one statement, and PostgreSQL takes none over 1 GiB."""

log = logging.getLogger(__name__)

# Each is one statement, so that the check of the epoch and the write cannot be parted.
_FENCED: Final = "(SELECT epoch FROM oms_lease WHERE epoch = %(epoch)s::bigint FOR KEY SHARE) AS lease"
_APPEND: Final = f"""
INSERT INTO oms_journal
SELECT %(after)s::bigint + 1, %(segment)s, '{COMMIT}', epoch, %(checksum)s::bigint, %(payload)b FROM {_FENCED}
RETURNING position
"""
_ROLL: Final = f"""
INSERT INTO oms_journal
SELECT %(after)s::bigint + n, %(segment)s, CASE n WHEN 1 THEN '{SEGMENT}' ELSE '{CHECKPOINT}' END, epoch, crc, payload
FROM {_FENCED}, unnest(%(checksums)s::bigint[], %(payloads)b::bytea[]) WITH ORDINALITY AS rows (crc, payload, n)
RETURNING position
"""


class OutOfStep(JournalError):
    """A follower cannot go on from its position. It has to attach again, and replay from the latest checkpoint."""


class PostgresJournal(Journal):
    """A journal in PostgreSQL, which a leader writes and a standby gateway follows.

    `open` takes the lease or fails. A follower calls `attach`, `replay` and `follow`, and `lease.claim` to take over.
    """

    lease: Lease

    def __init__(self, url: str, lease_seconds: float = LEASE_SECONDS) -> None:
        self.address: str | None = None
        """Where this gateway takes orders, for the others to pass on."""
        self.position = 0
        """The position of the last row that it has written or read."""
        self._server = Server(url)
        self._lease_seconds = lease_seconds
        self._channel: Channel | None = None
        self._checksum = self._segment = self._opening = self._segment_bytes = 0
        self._writing: asyncio.Task[None] | None = None
        self._write_began = 0.0
        self._in_doubt = False

    @property
    def source(self) -> str:
        return self._server.name

    @property
    def empty(self) -> bool:
        return not self._segment

    @property
    def segment_bytes(self) -> int:
        return self._segment_bytes

    @property
    def failed(self) -> bool:
        return self._channel is not None and self.lease.lost.done()

    @property
    def impediment(self) -> str | None:
        stuck = self._writing and not self._writing.done() and now() - self._write_began > self._lease_seconds / 2
        return "the journal's database does not answer" if self._in_doubt or stuck or self.lease.at_risk else None

    def confirm(self) -> None:
        self.lease.confirm()

    async def open(self) -> None:
        await self.attach()
        try:
            if not await self.lease.claim():
                cause = "the journal is held by another running gateway"
                raise JournalError(self.source, cause=cause, fix="Stop that one, or use another database")
            await self._read_head()
        except BaseException:
            await self.close()
            raise

    async def attach(self) -> None:
        """Open it to read. `replay` then gives the journal as it stands now, and `follow` what comes after."""
        if self._channel is not None:
            raise RuntimeError("The journal is already open")
        self.lease = Lease(self._server, self._lease_seconds, lambda: (self.address, self.position))
        self._channel, self._in_doubt = Channel(self._server, self.lease.name), False
        try:
            await self._channel.ask(tables.CREATE, None)
            tables.check_version(self.source, await self._channel.ask(tables.VERSION, None))
            await self._read_head()
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        if self._writing is not None:
            await asyncio.wait([self._writing])
        if (channel := self._channel) is not None:
            await self.lease.release()
            await channel.close()
            self._channel = None

    async def replay(self, everything: bool = False) -> AsyncIterator[bytes]:
        self._open_channel()
        last, after = self.position, 0 if everything or self.empty else self._opening - 1
        # A connection of its own, so that commits can go on meanwhile.
        channel = Channel(self._server, f"{self.lease.name} replay")
        try:
            while after < last:
                if not (rows := await channel.ask(tables.PAGE, tables.page(after + 1, last))):
                    raise tables.missing(self.source, after)
                for row in tables.checked(self.source, after, rows):
                    after = row.position
                    if row.kind != SEGMENT:
                        yield row.record
        finally:
            await channel.close()

    async def follow(self) -> list[bytes] | None:
        """The next page of records, or None at the end. Checkpoints after the first repeat, and are not fetched."""
        values = tables.page(self.position, known=self.position, checkpoints_upto=1)
        rows = list(map(Row._make, await self._open_channel().ask(tables.PAGE, values)))
        # The row that we read last comes again, to show that this is still the same journal.
        same = self.empty or (rows and (rows[0].position, rows.pop(0).checksum) == (self.position, self._checksum))
        if not same or (rows and rows[-1].position != self.position + len(rows)):
            cause = "the journal does not go on from the last record read"
            raise OutOfStep(self.source, self.position, cause=cause, fix="It is read again from its latest checkpoint")
        records = []
        for row in list(tables.checked(self.source, self.position, rows)):
            self.position, self._checksum = row.position, row.checksum
            if row.kind == SEGMENT:
                self._segment, self._opening, self._segment_bytes = row.segment, row.position, 0
            elif row.payload is not None:
                records.append(row.record)
                self._segment_bytes += len(row.payload) if row.kind == COMMIT else 0
        return records if rows else None

    def append(self, payload: bytes) -> asyncio.Future[None]:
        self._require_writable([payload])
        if self.empty:
            raise RuntimeError("The journal has no segment until its first roll")
        self._write_began, self._writing = now(), asyncio.create_task(self._append(payload))
        return asyncio.shield(self._writing)

    async def roll(self, day: str, checkpoint: Iterable[bytes]) -> None:
        Segment(self._segment + 1, day).check()
        payloads = [day.encode(), *checkpoint]
        self._require_writable(payloads)
        if (size := sum(map(len, payloads))) > MAX_CHECKPOINT_BYTES:
            cause = f"a checkpoint of {size} bytes is over the limit of {MAX_CHECKPOINT_BYTES}"
            raise JournalError(self.source, cause=cause, fix="Keep fewer orders open")
        self._write_began, self._writing = now(), asyncio.create_task(self._roll(payloads))
        await asyncio.shield(self._writing)

    async def _append(self, payload: bytes) -> None:
        checksum = crc32(payload)
        values = {"segment": self._segment, "checksum": checksum, "payload": payload}
        await self._write(_APPEND, values, (self.position + 1, checksum), self._lease_seconds)
        self._segment_bytes += len(payload)

    async def _roll(self, payloads: list[bytes]) -> None:
        opening, checksums = self.position + 1, list(map(crc32, payloads))
        values = {"segment": self._segment + 1, "checksums": checksums, "payloads": payloads}
        await self._write(_ROLL, values, (self.position + len(payloads), checksums[-1]), ROLL_SECONDS)
        self._segment, self._opening, self._segment_bytes = self._segment + 1, opening, 0

    async def _write(self, sql: str, values: dict[str, Any], end: tuple[int, int], seconds: float) -> None:
        """Run a write until the journal ends in this position and checksum, or else forfeit the lease."""
        channel, lease, deadline = self._open_channel(), self.lease, now() + seconds
        while True:
            try:
                if not (self._in_doubt and await self._committed(channel, end)):
                    values |= {"epoch": lease.epoch, "after": self.position}
                    if not await channel.run(sql, values, deadline - now()):
                        raise lease.forfeit()
                break
            except NoAnswer as error:
                if not self._in_doubt:
                    log.warning("The outcome of a commit is unknown, and will be looked up: %s", error)
                self._in_doubt = True
                await asyncio.sleep(RETRY_SECONDS)
                lease.confirm()
                if now() >= deadline:
                    raise lease.forfeit(f"nothing could be written for {seconds:g} s ({error.cause})") from None
            except JournalError as error:
                raise lease.forfeit(error.cause) from None
        (self.position, self._checksum), self._in_doubt = end, False

    async def _committed(self, channel: Channel, end: tuple[int, int]) -> bool:
        """Whether a write whose outcome was unknown has committed. If not, it never will."""
        await self.lease.fence(channel)
        rows = await channel.run(tables.LAST, {}, self._lease_seconds)
        if (found := tuple(rows[0]) if rows else (0, 0)) not in (end, (self.position, self._checksum)):
            cause = f"the journal ends at position {found[0]}, and we had written up to {self.position}"
            raise self.lease.forfeit(cause)
        return found == end

    async def _read_head(self) -> None:
        head = JournalHead._make((await self._open_channel().ask(tables.HEAD, {}))[0])
        if head.moved_to is not None:
            cause = f"the history has been moved to {head.moved_to}"
            raise JournalError(self.source, cause=cause, fix="Run the gateway there, without `journal`")
        head.check(self.source)
        self.position, self._checksum, self._segment = head.position, head.checksum, head.segment
        self._opening, self._segment_bytes = head.opening or 0, head.segment_bytes

    def _open_channel(self) -> Channel:
        if self._channel is None:
            raise JournalError(self.source, cause="the journal is closed", fix="Open it first")
        return self._channel

    def _require_writable(self, payloads: list[bytes]) -> None:
        self._open_channel()
        self.lease.confirm()
        if self._writing is not None and not self._writing.done():
            raise RuntimeError("The journal takes one append or roll at a time")
        if (size := max(map(len, payloads))) > MAX_PAYLOAD_BYTES:
            cause = f"a record of {size} bytes is over the limit of {MAX_PAYLOAD_BYTES}"
            raise JournalError(self.source, self.position, cause=cause, fix="Write it as several records")
