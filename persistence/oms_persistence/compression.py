"""Compresses a closed segment under its own name. A gateway, readers and an archiving job may be at work meanwhile."""

from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path

from oms_persistence.blocks import BLOCK_BYTES, BlockError, Blocks, encode_blocks
from oms_persistence.disk import OS_DISK, Disk, read_all, write_file
from oms_persistence.folder import Folder
from oms_persistence.journal import JournalError
from oms_persistence.reserve import RESERVE_BYTES
from oms_persistence.segment import COMPRESSED, FILE_HEADER_BYTES, Segment, SegmentReader, encode_header


def compress(data_dir: Path | str, segment: Segment, *, disk: Disk = OS_DISK) -> bool:
    """Compress a closed segment, and say whether it is done with: compressed, now or earlier, or archived. This blocks.

    False means that it should be tried again later: the segment is still the latest, the disk is nearly full, or
    another process is compressing. After a `JournalError` the segment reads as it did before.
    """
    folder = Folder(disk, Path(data_dir))
    reader = SegmentReader(disk, folder.path, segment, latest=False)
    latest = folder.marked()
    if latest is None or segment >= latest:
        return False
    try:
        with ExitStack() as stack:
            # Two processes would share the draft's name, and one could put the other's unfinished draft in place.
            stack.callback(disk.close, disk.lock(folder.data_dir / "compression.lock"))
            draft = folder.path / "compressed.tmp"
            disk.remove(draft)
            stack.callback(_discard, disk, draft)
            return _replace(disk, reader, segment, draft)
    except BlockingIOError:
        return False
    except (OSError, JournalError) as error:
        if segment not in folder.segments():
            return True
        if isinstance(error, JournalError):
            raise
        cause = f"the segment cannot be compressed ({error.strerror})"
        raise JournalError(reader.path, cause=cause, fix="Check the folder's permissions and the disk") from error


def _replace(disk: Disk, reader: SegmentReader, segment: Segment, draft: Path) -> bool:
    reader.read_header()
    if reader.compressed:
        return True
    # The space that a spent reserve has freed is for cancels.
    if disk.free_bytes(draft.parent) < reader.size + RESERVE_BYTES:
        return False
    reader.check()  # A damaged file stays as it is, for a person to look at.
    original = disk.open(reader.path, "read")
    try:
        header = encode_header(segment, reader.checkpoint_end, COMPRESSED)
        write_file(disk, draft, chain([header], encode_blocks(disk, original, reader.size)))
        if not _same(disk, draft, header, original):
            raise JournalError(reader.path, cause="the compressed copy differs from it", fix="Check the disk")
    finally:
        disk.close(original)
    disk.rename_over(draft, reader.path)
    disk.sync_folder(draft.parent)
    return True


def _same(disk: Disk, draft: Path, header: bytes, original: int) -> bool:
    fd = disk.open(draft, "read")
    try:
        blocks = Blocks(disk, fd, FILE_HEADER_BYTES)
        return (read_all(disk, fd, FILE_HEADER_BYTES, 0), blocks.size) == (header, disk.size(original)) and all(
            blocks.read(BLOCK_BYTES, offset) == read_all(disk, original, BLOCK_BYTES, offset)
            for offset in range(0, blocks.size, BLOCK_BYTES)
        )
    except BlockError:
        return False
    finally:
        disk.close(fd)


def _discard(disk: Disk, draft: Path) -> None:
    with suppress(OSError):  # A draft is never read, and the next one begins by removing it.
        disk.remove(draft)
