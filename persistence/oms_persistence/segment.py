"""The bytes of one journal segment: a header, the checkpoint's records, then the appended ones.

The latest segment may end in zeros, which its next records overwrite. A crash can leave a prefix of the last record,
and a power loss can leave any of that record's sectors as zeros. Only those shapes count as a torn tail. Anything else
may have been acknowledged and acted on, so it is damage, for a person to judge.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from struct import Struct
from zlib import crc32

from oms_persistence.blocks import BlockError, Blocks
from oms_persistence.disk import Disk, read_all
from oms_persistence.journal import MAX_PAYLOAD_BYTES, CheckpointPayload, JournalError

MAGIC = b"OMSJRNL\n"
PLAIN, COMPRESSED = 1, 2
"""The format versions. A segment is written plain, and may be compressed once it is closed."""
VERSION = COMPRESSED
READ_BYTES = 1 << 20
FIRST_READ_BYTES = 16 << 10
"""Reads grow from this size to `READ_BYTES`, so that a reader which follows the writer copies few zeros."""
SECTOR_BYTES = 512
"""The least that a drive writes whole or not at all."""
MAX_REREADS = 16
"""How often a faulty record is read again, while it keeps changing, before it counts as damage."""

_CRC = Struct("<I")
_FILE_FIELDS = Struct("<8sIIQ")  # Magic, version, segment number, offset at which the checkpoint ends.
_RECORD_FIELDS = Struct("<II")  # Payload length, payload CRC.
_RECORD_HEADER = Struct("<III")  # The same, and their own CRC, so that a damaged length cannot pass for a torn tail.
_END_MARK = b"\n"  # Never zero, so a record that was written to its end shows it whatever its payload ends with.

FILE_HEADER_BYTES = _FILE_FIELDS.size + _CRC.size
RECORD_OVERHEAD = _RECORD_HEADER.size + len(_END_MARK)

_POSSIBLE_HEADER = re.compile(rb"[\n\0](?!\0{12})(?=(.{3}[\0-\4].{8}))", re.DOTALL)
"""Twelve bytes after an end mark or a zero, which begin with a length that a record could have."""
_NAME = re.compile(r"(\d{8})-([\w-]{1,32})\.journal", re.ASCII)
RESTORE = "Restore the file from a backup, or see 'Damage' in docs/storage.md"


@dataclass(frozen=True, order=True, slots=True)
class Segment:
    """The identity of one segment: its number, and the trading day on which it began."""

    number: int
    day: str

    @property
    def name(self) -> str:
        return f"{self.number:08}-{self.day}.journal"

    def check(self) -> None:
        """Raise ValueError if the day cannot go into a file's name."""
        if Segment.named(self.name) != self:
            raise ValueError(f"{self.day!r} cannot name a segment: write the day as 2030-01-31")

    @staticmethod
    def named(name: str) -> "Segment | None":
        """The segment that a file's name stands for, or None if it is another file's."""
        match = _NAME.fullmatch(name)
        return Segment(int(match[1]), match[2]) if match else None


def checkpoint_end(checkpoint: Sequence[bytes]) -> int:
    """The offset in a segment at which this checkpoint ends."""
    return FILE_HEADER_BYTES + sum(len(payload) + RECORD_OVERHEAD for payload in checkpoint)


def encode_header(segment: Segment, checkpoint_end: int, version: int = PLAIN) -> bytes:
    fields = _FILE_FIELDS.pack(MAGIC, version, segment.number, checkpoint_end)
    return fields + _CRC.pack(crc32(fields))


def encode_record(payload: bytes) -> bytes:
    fields = _RECORD_FIELDS.pack(len(payload), crc32(payload))
    return b"".join((fields, _CRC.pack(crc32(fields)), payload, _END_MARK))


class SegmentReader:
    """Iterates over (offset, payload), stopping at a torn tail. A writer may be at work on the file meanwhile.

    Only the `latest` segment may have a torn tail or end in zeros: the others were cut to their last record and synced
    before their successors were made. `start` is the offset of a record, or the `end` of an earlier reader. Offsets
    and sizes are those of the plain file, whether or not it has been compressed since.
    """

    def __init__(self, disk: Disk, folder: Path, segment: Segment, *, latest: bool, start: int = 0) -> None:
        self.path = folder / segment.name
        self.size = 0
        """The file's size when reading began. Nothing beyond it is read."""
        self.checkpoint_end = 0
        self.end = 0
        """Where the last good record read so far ends."""
        self.torn_bytes = 0
        """The length of the torn tail at which reading stopped, without the zeros after it."""
        self._disk = disk
        self._fd = -1
        self._blocks: Blocks | None = None
        self._segment = segment
        self._latest = latest
        self._start = start
        self._buffer = b""
        self._buffer_offset = 0

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        with self._opened():
            while (payload := self._read_payload()) is not None:
                offset = self.end
                self.end += len(payload) + RECORD_OVERHEAD
                yield offset, CheckpointPayload(payload) if offset < self.checkpoint_end else payload
        if self.end < self.checkpoint_end:
            raise self._damage("the file ends inside its checkpoint")
        if self.end < self.size and not self._latest:
            raise self._damage("the last record is unfinished, though a later segment exists")

    @property
    def compressed(self) -> bool:
        return self._blocks is not None

    def check(self) -> None:
        """Read every record, for the errors that this raises and to learn `end` and `torn_bytes`."""
        for _ in self:
            pass

    def read_header(self) -> None:
        """Learn `size`, `checkpoint_end` and `compressed`, and read no record."""
        with self._opened():
            pass

    @contextmanager
    def _opened(self) -> Iterator[None]:
        try:
            self._fd = self._disk.open(self.path, "read")
            try:
                self._check_header()
                yield
            finally:
                self._buffer = b""
                self._disk.close(self._fd)
        except OSError as error:
            cause = f"the file cannot be read ({error.strerror})"
            raise JournalError(self.path, self.end, cause=cause, fix="Check its permissions and the disk") from error
        except BlockError:
            raise self._damage("a compressed block is missing or fails its checksum") from None

    def _check_header(self) -> None:
        header = read_all(self._disk, self._fd, FILE_HEADER_BYTES, 0)
        if len(header) < FILE_HEADER_BYTES:
            raise self._damage("the file ends inside its header" if header else "the file is empty")
        magic, version, number, self.checkpoint_end = _FILE_FIELDS.unpack_from(header)
        if magic != MAGIC:
            raise self._damage("the file does not begin as a journal segment does")
        if version > VERSION:
            cause = f"the file has format version {version}, and this release reads up to version {VERSION}"
            raise JournalError(self.path, 0, cause=cause, fix="Run the release that wrote it, or a later one")
        if header[_FILE_FIELDS.size :] != _CRC.pack(crc32(header[: _FILE_FIELDS.size])):
            raise self._damage("the file's header fails its checksum")
        if number != self._segment.number:
            raise self._damage(f"the file holds segment {number}, not segment {self._segment.number}")
        self._blocks = Blocks(self._disk, self._fd, FILE_HEADER_BYTES) if version == COMPRESSED else None
        self.size = self._blocks.size if self._blocks else self._disk.size(self._fd)
        self.end = max(self._start, FILE_HEADER_BYTES)
        if self.end > self.size:
            raise self._damage("the file ends before this offset")

    def _read_payload(self) -> bytes | None:
        """The payload at `end`, or None if no whole record is left."""
        record = self._read_record()
        rereads = 0
        while fault := _fault_in(record):
            if self._start and not any(record):
                return None  # Whoever follows the writer comes here often, and has no need to check all the zeros.
            if self._is_torn(record):
                return None
            # A writer may have finished this record, and gone on, between our reading it and reading what follows.
            self._buffer, earlier = b"", record
            record = self._read_record()
            rereads += 1
            if record == earlier or rereads > MAX_REREADS:
                raise self._damage(fault)
        return record[_RECORD_HEADER.size : -len(_END_MARK)]

    def _read_record(self) -> bytes:
        """The record at `end`, as far as the file holds it, or only its header if that gives no length."""
        header = self._read(self.end, _RECORD_HEADER.size)
        length = _announced_length(header)
        return (
            header if length is None or length > MAX_PAYLOAD_BYTES else self._read(self.end, length + RECORD_OVERHEAD)
        )

    def _is_torn(self, record: bytes) -> bool:
        """Whether a faulty record, with all that follows it, is what an unfinished write leaves. Notes its length."""
        length = _announced_length(record)
        if length is not None and length > MAX_PAYLOAD_BYTES:
            return False
        whole = _RECORD_HEADER.size if length is None else length + RECORD_OVERHEAD
        after = self._written_from(self.end + len(record))
        if after is None or (after and length is not None):
            return False
        written = record + after if after else record.rstrip(b"\0")
        # Only one record is ever unsynced, so another after it shows that this one was acknowledged.
        torn = len(written) < whole or (_lacks_a_sector(written, self.end, whole) and not _holds_a_header(written))
        self.torn_bytes = len(written) if torn else 0
        return torn

    def _written_from(self, offset: int) -> bytes | None:
        """The rest of the file without its last zeros, or None if that is more than one record could be."""
        written = b""
        for at in range(offset, self.size, READ_BYTES):
            if piece := self._read(at, READ_BYTES).rstrip(b"\0"):
                if at - offset > MAX_PAYLOAD_BYTES:
                    return None
                written = written.ljust(at - offset, b"\0") + piece
        return written

    def _read(self, offset: int, count: int) -> bytes:
        start = offset - self._buffer_offset
        if start < 0 or start + count > len(self._buffer):
            self._buffer, self._buffer_offset, start = self._read_ahead(offset, count), offset, 0
        return self._buffer[start : start + count]

    def _read_ahead(self, offset: int, count: int) -> bytes:
        if self._blocks:
            return self._blocks.read(count, offset)
        ahead = min(max(FIRST_READ_BYTES, 2 * len(self._buffer)), READ_BYTES)
        return read_all(self._disk, self._fd, min(max(count, ahead), self.size - offset), offset)

    def _damage(self, cause: str) -> JournalError:
        return JournalError(self.path, self.end, cause=cause, fix=RESTORE)


def _announced_length(record: bytes) -> int | None:
    """The payload length in a record's header, or None if the header is short or fails its checksum."""
    if len(record) < _RECORD_HEADER.size:
        return None
    length, _, header_crc = _RECORD_HEADER.unpack_from(record)
    return int(length) if crc32(record[: _RECORD_FIELDS.size]) == header_crc else None


def _fault_in(record: bytes) -> str | None:
    """What is wrong with a record, if anything."""
    length = _announced_length(record)
    if length is None:
        return "a record's header fails its checksum"
    if length > MAX_PAYLOAD_BYTES:
        return f"a record announces {length} bytes, and the limit is {MAX_PAYLOAD_BYTES}"
    if len(record) < length + RECORD_OVERHEAD or not record.endswith(_END_MARK):
        return "a record lacks its end mark"
    if crc32(record[_RECORD_HEADER.size : -len(_END_MARK)]) != _RECORD_FIELDS.unpack_from(record)[1]:
        return "a record fails its checksum"
    return None


def _lacks_a_sector(written: bytes, offset: int, count: int) -> bool:
    """Whether any sector that holds some of the first `count` bytes, which lie at `offset`, has only zeros of them."""
    starts = range(-(offset % SECTOR_BYTES), count, SECTOR_BYTES)
    return not all(any(written[max(start, 0) : start + SECTOR_BYTES]) for start in starts)


def _holds_a_header(written: bytes) -> bool:
    """Whether a record's header follows the first one."""
    return any(_announced_length(match[1]) is not None for match in _POSSIBLE_HEADER.finditer(written))
