"""The journal's files in a data folder, and the order of steps that keeps them sound through a crash."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from oms_persistence.disk import Disk, read_all, write_file
from oms_persistence.journal import JournalError
from oms_persistence.segment import RESTORE, Segment, SegmentReader, checkpoint_end, encode_header, encode_record

_MAX_MARKER_BYTES = 256
_MOVED = b"moved to PostgreSQL\n"


class Folder:
    """The journal's segments in a data folder, and the marker file that names the latest.

    The marker is published after that segment, so it may lag but never leads.
    """

    def __init__(self, disk: Disk, data_dir: Path) -> None:
        self.data_dir = data_dir
        self.path = data_dir / "journal"
        # Beside the journal's folder and not in it, so that losing the whole folder is noticed too.
        self._marker = data_dir / "journal.latest"
        self._marker_draft = data_dir / "journal.latest.tmp"
        self._segment_draft = self.path / "segment.tmp"
        self._disk = disk

    def lock(self) -> int:
        """Lock the data folder against other gateways, and return the descriptor that holds the lock."""
        self._disk.make_folder(self.path)
        try:
            return self._disk.lock(self.data_dir / "lock")
        except BlockingIOError:
            cause = "the folder is held by another running gateway"
            raise JournalError(self.data_dir, cause=cause, fix="Stop that one, or use another data_dir") from None

    def segments(self) -> list[Segment]:
        try:
            return sorted(filter(None, map(Segment.named, self._disk.names(self.path))))
        except FileNotFoundError:
            return []
        except OSError as error:
            raise _unreadable(self.path, error) from error

    def checked_segments(self) -> list[Segment]:
        """The segments, once the marker has shown that the latest is among them."""
        marked = self.marked()  # First, so that a gateway which rolls meanwhile cannot make a segment seem missing.
        segments = self.segments()
        if marked and marked not in segments:
            raise JournalError(self.path / marked.name, cause="the latest segment is missing", fix=RESTORE)
        if not marked and segments and segments[-1].number > 1:
            raise self._bad_marker("is missing")
        return segments

    def readers(self, segments: Sequence[Segment]) -> list[SegmentReader]:
        return [SegmentReader(self._disk, self.path, each, latest=each == segments[-1]) for each in segments]

    def marked(self) -> Segment | None:
        """The segment that the marker names, or None if there is no marker."""
        try:
            fd = self._disk.open(self._marker, "read")
            try:
                content = read_all(self._disk, fd, _MAX_MARKER_BYTES, 0)
            finally:
                self._disk.close(fd)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise _unreadable(self._marker, error) from error
        if segment := Segment.named(content.decode("latin-1").strip()):
            return segment
        if content == _MOVED:
            fix = "Set `journal` in the configuration, or bring the history back with `oms journal move --to file`"
            raise JournalError(self.data_dir, cause="the history has been moved to PostgreSQL", fix=fix)
        raise self._bad_marker("holds no segment's name")

    def draft(self, segment: Segment, checkpoint: Sequence[bytes], appended: Iterable[bytes] = ()) -> None:
        """Do all the writing for a new segment, so that a full disk is met while nothing has changed."""
        self._draft_segment(segment, checkpoint_end(checkpoint), chain(checkpoint, appended))
        self._draft_marker(segment)

    def publish(self, segment: Segment) -> None:
        """Put a drafted segment in place, and then its marker."""
        self._disk.rename(self._segment_draft, self.path / segment.name)
        self._publish_marker()

    def decompress(self, segment: Segment, reader: SegmentReader) -> None:
        """Make a compressed segment plain again, so that it can be appended to."""
        self._draft_segment(segment, reader.checkpoint_end, (payload for _, payload in reader))
        self._disk.rename(self._segment_draft, reader.path)
        self._disk.sync_folder(self.path)

    def confirm(self, latest: Segment) -> None:
        """Finish a roll that a crash may have cut short."""
        if self.marked() != latest:
            self._draft_marker(latest)
            self._publish_marker()
        else:
            self._disk.sync_folder(self.data_dir)

    def retire(self) -> None:
        """Set the segments aside, and leave a marker that keeps a gateway from starting afresh here."""
        taken = self._disk.names(self.data_dir)
        name = next(name for number in count(1) if (name := f"journal.moved-{number}") not in taken)
        self._disk.rename(self.path, self.data_dir / name)
        self._disk.make_folder(self.path)
        write_file(self._disk, self._marker_draft, [_MOVED])
        self._publish_marker()

    def adopt(self, other: "Folder") -> None:
        """Take all of another folder's segments, in place of none."""
        self._draft_marker(other.segments()[-1])
        self._publish_marker()
        for name in self._disk.names(self.path):
            self._disk.remove(self.path / name)
        self._disk.rename(other.path, self.path)
        self._disk.sync_folder(self.data_dir)

    def discard_drafts(self) -> None:
        for draft in (self._segment_draft, self._marker_draft):
            with suppress(OSError):  # A draft is never read, and the next one overwrites it.
                self._disk.remove(draft)

    def _draft_segment(self, segment: Segment, checkpoint_end: int, payloads: Iterable[bytes]) -> None:
        header = encode_header(segment, checkpoint_end)
        write_file(self._disk, self._segment_draft, chain([header], map(encode_record, payloads)))

    def _draft_marker(self, segment: Segment) -> None:
        write_file(self._disk, self._marker_draft, [f"{segment.name}\n".encode()])

    def _publish_marker(self) -> None:
        self._disk.sync_folder(self.path)
        self._disk.rename(self._marker_draft, self._marker)
        self._disk.sync_folder(self.data_dir)

    def _bad_marker(self, fault: str) -> JournalError:
        fix = f"Make sure that no segment is missing from the end of {self.path}, then write the last one's name here"
        return JournalError(self._marker, cause=f"the marker of the latest segment {fault}", fix=fix)


def _unreadable(path: Path, error: OSError) -> JournalError:
    return JournalError(path, cause=f"it cannot be read ({error.strerror})", fix="Check its permissions and the disk")
