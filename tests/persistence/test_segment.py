"""Reading a segment that ends in zeros: from an offset, beside its writer, and after a power loss."""

from itertools import combinations

import pytest

from oms_persistence import JournalError, OsDisk, verify
from oms_persistence.segment import FIRST_READ_BYTES, SECTOR_BYTES, Segment, SegmentReader, encode_record
from tests.persistence.journals import MONDAY, replayed, write_segment

ZEROS = bytes(3 << 20)


class WatchedDisk(OsDisk):
    """Counts the bytes read, and lets a writer take one step after each read that begins past the file's header."""

    def __init__(self, steps=()):
        self.bytes_read = 0
        self._steps = iter(steps)

    def read(self, fd, count, offset):
        data = super().read(fd, count, offset)
        self.bytes_read += len(data)
        if offset and (step := next(self._steps, None)):
            step()
        return data


def reader_of(path, disk=None, latest=True, start=0):
    return SegmentReader(disk or OsDisk(), path.parent, Segment.named(path.name), latest=latest, start=start)


def write_at(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


async def zero_filled(data_dir, appends):
    """A segment that ends in zeros, and the offset at which they begin."""
    path = await write_segment(data_dir, MONDAY, [b"state"], appends)
    end = path.stat().st_size
    write_at(path, end, ZEROS)
    return path, end


async def test_reading_resumes_at_any_record_and_at_the_end(tmp_path):
    path, end = await zero_filled(tmp_path, [b"first", b"second"])
    records = list(reader_of(path))
    for index, start in enumerate([*(offset for offset, _ in records), end]):
        reader = reader_of(path, start=start)
        assert (list(reader), reader.end) == (records[index:], end)


async def test_a_reader_that_follows_the_writer_does_not_read_all_the_zeros(tmp_path):
    path, end = await zero_filled(tmp_path, [b"first"])
    write_at(path, end, encode_record(b"second"))
    disk = WatchedDisk()
    assert list(reader_of(path, disk, start=end)) == [(end, b"second")]
    assert disk.bytes_read < 2 * FIRST_READ_BYTES


async def test_resuming_beyond_the_end_of_the_file_is_an_error(tmp_path):
    path = await write_segment(tmp_path, MONDAY, [b"state"])
    with pytest.raises(JournalError, match="offset 47: the file ends before this offset"):
        list(reader_of(path, start=47))


@pytest.mark.parametrize("copied", [0, 5, 12, 15])
@pytest.mark.parametrize("resumes", [False, True])
async def test_a_writer_that_overtakes_the_reader_is_not_taken_for_damage(tmp_path, copied, resumes):
    path, end = await zero_filled(tmp_path, [])
    payloads = [b"second", b"x" * 100_000, b"last"]
    records = b"".join(map(encode_record, payloads))
    write_at(path, end, records[:copied])
    reader = reader_of(path, WatchedDisk([lambda: write_at(path, end, records)]), start=28 * resumes)
    seen = [*reader, *reader_of(path, start=reader.end)]
    assert [payload for _, payload in seen] == [b"state", *payloads]


async def test_the_zeros_are_not_an_unfinished_record(tmp_path, caplog):
    _, end = await zero_filled(tmp_path, [b"first"])
    assert (verify(tmp_path).size, verify(tmp_path).torn_bytes) == (end, 0)
    assert await replayed(tmp_path) == [b"state", b"first"]
    assert "cut off" not in caplog.text


async def test_zeros_at_the_end_of_an_earlier_segment_are_damage(tmp_path):
    path, end = await zero_filled(tmp_path, [b"first"])
    with pytest.raises(JournalError, match=f"offset {end}: the last record is unfinished"):
        list(reader_of(path, latest=False, start=end))


@pytest.mark.parametrize("start", [100, 500, 505, 511, 512])
async def test_any_sectors_of_the_last_record_may_be_lost_but_none_of_one_that_another_follows(tmp_path, start):
    path = await write_segment(tmp_path, MONDAY, [], [b"a" * (start - 41), b"order\n" * 250])
    whole = path.read_bytes()
    sectors = range(0, len(whole), SECTOR_BYTES)[start // SECTOR_BYTES :]
    for lost in (lost for count in range(len(sectors)) for lost in combinations(sectors, count + 1)):
        path.write_bytes(whole + bytes(2000))
        for sector in lost:
            write_at(path, max(sector, start), bytes(sector + SECTOR_BYTES - max(sector, start)))
        assert [offset for offset, _ in reader_of(path)] == [28]
        write_at(path, len(whole), encode_record(b"acknowledged"))
        with pytest.raises(JournalError, match=f"offset {start}: "):
            list(reader_of(path))


@pytest.mark.parametrize(("at", "spoilt"), [(700, b"?"), (513, bytes(511)), (46, bytes(100))])
async def test_a_last_record_that_is_changed_in_less_than_a_sector_is_damage(tmp_path, at, spoilt):
    path, _ = await zero_filled(tmp_path, [b"order" * 300])
    write_at(path, at, spoilt)
    with pytest.raises(JournalError, match=r"offset 46: .* fails its checksum"):
        list(reader_of(path))
