"""Reading a journal without its lock, and without changing it, so that a gateway may be running on it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from oms_persistence.disk import OS_DISK, Disk
from oms_persistence.folder import Folder
from oms_persistence.journal import JournalError
from oms_persistence.segment import Segment, SegmentReader


@dataclass(frozen=True, slots=True)
class Summary:
    """What a verified journal holds."""

    segments: tuple[str, ...]
    records: int
    size: int
    """Bytes in all the segments before any compression, without the zeros at the end of the latest."""
    torn_bytes: int
    """Bytes of an unfinished last record, which a running gateway is writing or the next start cuts off."""
    absent: tuple[int, ...]
    """Numbers of the segments between the first and the last that are not there."""


def read(data_dir: Path | str, *, disk: Disk = OS_DISK, latest_only: bool = False) -> Iterator[tuple[str, int, bytes]]:
    """Yield (segment's name, offset, payload) over all segments. Damage raises `JournalError` once it is reached."""
    folder = Folder(disk, Path(data_dir))
    segments = folder.segments()
    for reader in _readers(folder, segments[-1:] if latest_only else segments):
        name = reader.path.name
        for offset, payload in reader:
            yield name, offset, payload


def verify(data_dir: Path | str, *, disk: Disk = OS_DISK) -> Summary:
    """Check the marker and every record of every segment, raising `JournalError` at the first fault."""
    folder = Folder(disk, Path(data_dir))
    segments = folder.checked_segments()
    readers = _readers(folder, segments)
    records = sum(1 for reader in readers for _ in reader)
    return Summary(
        segments=tuple(segment.name for segment in segments),
        records=records,
        size=sum(reader.end + reader.torn_bytes for reader in readers),
        torn_bytes=readers[-1].torn_bytes,
        absent=absent_from(segments),
    )


def absent_from(segments: list[Segment]) -> tuple[int, ...]:
    """The numbers that are missing between the first segment and the last."""
    numbers = {segment.number for segment in segments}
    return tuple(number for number in range(min(numbers), max(numbers)) if number not in numbers)


class NoJournal(JournalError):
    """There is no journal to read, as where no gateway has run yet."""


class Store(ABC):
    """Read-only access to a journal, wherever it is kept.

    Every call blocks, and raises `JournalError` if there is no journal.
    """

    @abstractmethod
    def segments(self) -> list[Segment]:
        """The segments, oldest first, once it is clear that the latest is among them."""

    @abstractmethod
    def size(self) -> int:
        """Roughly how many bytes `read` yields."""

    @abstractmethod
    def read(self, latest_only: bool = False) -> Iterator[tuple[str, int, bytes]]:
        """Yield (segment's name, offset, payload) over all segments, or over the one that a start replays."""

    @abstractmethod
    def verify(self) -> Summary:
        """Check every record."""

    @abstractmethod
    def place(self, segment: str) -> str:
        """Where a segment is, for an error to name."""


class FileStore(Store):
    """Read-only access to the journal in a data folder."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = Folder(OS_DISK, data_dir)

    def segments(self) -> list[Segment]:
        if found := self._folder.checked_segments():
            return found
        cause, fix = "there is no journal here", "Check data_dir, or run the gateway first"
        raise NoJournal(self._folder.path, cause=cause, fix=fix)

    def size(self) -> int:
        total = 0
        for reader in self._folder.readers(self.segments()):
            with suppress(JournalError):  # It is raised when reading gets there.
                reader.read_header()
            total += reader.size
        return total

    def read(self, latest_only: bool = False) -> Iterator[tuple[str, int, bytes]]:
        self.segments()
        return read(self._folder.data_dir, latest_only=latest_only)

    def verify(self) -> Summary:
        return verify(self._folder.data_dir)

    def place(self, segment: str) -> str:
        return str(self._folder.path / segment)


def _readers(folder: Folder, segments: list[Segment]) -> list[SegmentReader]:
    if not segments:
        raise JournalError(folder.path, cause="there is no journal here", fix="Check data_dir")
    return folder.readers(segments)
