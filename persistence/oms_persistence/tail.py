"""Follows a journal while it is being written, without its lock."""

from collections.abc import Generator
from pathlib import Path
from typing import Protocol

from oms_persistence.disk import OS_DISK, Disk
from oms_persistence.folder import Folder
from oms_persistence.segment import Segment, SegmentReader


class Tail(Protocol):
    """Reads a journal from any record on. Every call blocks, and may raise `JournalError`."""

    @property
    def source(self) -> str:
        """Where the journal is, for an error to name."""

    def segments(self) -> list[Segment]:
        """The segments that are present, oldest first."""

    def read(self, segment: Segment, start: int) -> Generator[tuple[int, bytes], None, None]:
        """Yield a segment's payloads, each with the `start` from which to read on. Zero is the segment's beginning.

        The last may be one that is not committed, and never will be. The caller has to know where to stop.
        """


class FileTail(Tail):
    """Follows the journal in a data folder."""

    def __init__(self, data_dir: Path, disk: Disk = OS_DISK) -> None:
        self._folder = Folder(disk, data_dir)
        self._disk = disk

    @property
    def source(self) -> str:
        return str(self._folder.path)

    def segments(self) -> list[Segment]:
        return self._folder.segments()

    def read(self, segment: Segment, start: int) -> Generator[tuple[int, bytes], None, None]:
        reader = SegmentReader(self._disk, self._folder.path, segment, latest=True, start=start)
        for _, payload in reader:
            yield reader.end, payload
        if any(later > segment for later in self.segments()):  # It is closed, so an unfinished record is damage.
            reader = SegmentReader(self._disk, self._folder.path, segment, latest=False, start=reader.end)
            for _, payload in reader:
                yield reader.end, payload
