"""The bytes of one journal segment: a header, the checkpoint's records, then the appended ones.

A crash can leave a prefix of the last write, and a power loss can follow that prefix with zeros. Only those shapes
count as a torn tail. Anything else may have been acknowledged and acted on, so it is damage, for a person to judge.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from struct import Struct
from zlib import crc32

from oms_persistence.disk import Disk, read_all
from oms_persistence.journal import MAX_PAYLOAD_BYTES, CheckpointPayload, JournalError

MAGIC = b"OMSJRNL\n"
VERSION = 1
READ_BYTES = 1 << 20

_CRC = Struct("<I")
_FILE_FIELDS = Struct("<8sIIQ")  # Magic, version, segment number, offset at which the checkpoint ends.
_RECORD_FIELDS = Struct("<II")  # Payload length, payload CRC.
_RECORD_HEADER = Struct("<III")  # The same, and their own CRC, so that a damaged length cannot pass for a torn tail.
_END_MARK = b"\n"  # Never zero, so a record that was written to its end shows it whatever its payload ends with.

FILE_HEADER_BYTES = _FILE_FIELDS.size + _CRC.size
RECORD_OVERHEAD = _RECORD_HEADER.size + len(_END_MARK)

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


def encode_header(segment: Segment, checkpoint: Sequence[bytes]) -> bytes:
    fields = _FILE_FIELDS.pack(MAGIC, VERSION, segment.number, checkpoint_end(checkpoint))
    return fields + _CRC.pack(crc32(fields))


def encode_record(payload: bytes) -> bytes:
    fields = _RECORD_FIELDS.pack(len(payload), crc32(payload))
    return b"".join((fields, _CRC.pack(crc32(fields)), payload, _END_MARK))


class SegmentReader:
    """Iterates over (offset, payload) as far as the file went when reading began, stopping at a torn tail.

    Only the `latest` segment may have one: the others were synced before their successors were made.
    """

    def __init__(self, disk: Disk, folder: Path, segment: Segment, *, latest: bool) -> None:
        self.path = folder / segment.name
        self.size = 0
        self.checkpoint_end = 0
        self.end = 0
        """Where the last good record read so far ends."""
        self._disk = disk
        self._segment = segment
        self._latest = latest
        self._buffer = b""
        self._buffer_offset = 0

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        try:
            self._fd = self._disk.open(self.path, "read")
            try:
                self.size = self._disk.size(self._fd)
                self._read_header()
                while (payload := self._read_payload()) is not None:
                    offset = self.end
                    self.end += len(payload) + RECORD_OVERHEAD
                    yield offset, CheckpointPayload(payload) if offset < self.checkpoint_end else payload
            finally:
                self._buffer = b""
                self._disk.close(self._fd)
        except OSError as error:
            cause = f"the file cannot be read ({error.strerror})"
            raise JournalError(self.path, self.end, cause=cause, fix="Check its permissions and the disk") from error
        if self.end < self.checkpoint_end:
            raise self._damage("the file ends inside its checkpoint")
        if self.end < self.size and not self._latest:
            raise self._damage("the last record is unfinished, though a later segment exists")

    def _read_header(self) -> None:
        header = self._read(0, FILE_HEADER_BYTES)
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
        self.end = FILE_HEADER_BYTES

    def _read_payload(self) -> bytes | None:
        header = self._read(self.end, _RECORD_HEADER.size)
        if len(header) < _RECORD_HEADER.size:
            return None
        start = self.end + _RECORD_HEADER.size
        length, payload_crc, header_crc = _RECORD_HEADER.unpack(header)
        if crc32(header[: _RECORD_FIELDS.size]) != header_crc:
            if self._is_zero_from(start - 1):
                return None
            raise self._damage("a record's header fails its checksum")
        if length > MAX_PAYLOAD_BYTES:
            raise self._damage(f"a record announces {length} bytes, and the limit is {MAX_PAYLOAD_BYTES}")
        body = self._read(start, length + len(_END_MARK))
        if len(body) <= length:
            return None
        if not body.endswith(_END_MARK):
            if self._is_zero_from(start + length):
                return None
            raise self._damage("a record lacks its end mark")
        payload = body[:length]
        if crc32(payload) != payload_crc:
            raise self._damage("a record fails its checksum")
        return payload

    def _read(self, offset: int, count: int) -> bytes:
        start = offset - self._buffer_offset
        if start < 0 or start + count > len(self._buffer):
            wanted = min(max(count, READ_BYTES), self.size - offset)
            self._buffer, self._buffer_offset, start = read_all(self._disk, self._fd, wanted, offset), offset, 0
        return self._buffer[start : start + count]

    def _is_zero_from(self, offset: int) -> bool:
        return not any(self._read(at, READ_BYTES).strip(b"\0") for at in range(offset, self.size, READ_BYTES))

    def _damage(self, cause: str) -> JournalError:
        return JournalError(self.path, self.end, cause=cause, fix=RESTORE)
