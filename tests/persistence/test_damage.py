"""F11: what a start makes of files that are not as they were left."""

import shutil
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oms_persistence import JournalError, read, verify
from oms_persistence.segment import FILE_HEADER_BYTES, RECORD_OVERHEAD
from tests.persistence.disks import UnsyncedDisk
from tests.persistence.journals import MONDAY, TUESDAY, opened, replayed, write_segment

PAYLOADS = st.lists(st.binary(max_size=8) | st.just(bytes(5)), min_size=1, max_size=3)


def ends(payloads):
    return list(accumulate((len(payload) + RECORD_OVERHEAD for payload in payloads), initial=FILE_HEADER_BYTES))


def overwrite(path, content):
    with path.open("r+b") as file:
        file.write(content)
        file.truncate()


@settings(max_examples=6)
@given(appends=PAYLOADS, zeros=st.sampled_from([0, 7, 600]))
async def test_a_cut_at_any_byte_loses_only_the_record_that_it_falls_in(tmp_path_factory, appends, zeros):
    data_dir = tmp_path_factory.mktemp("cut")
    path = await write_segment(data_dir, MONDAY, [b"state"], appends)
    whole, payloads = path.read_bytes(), [b"state", *appends]
    record_ends = ends(payloads)[1:]
    for cut in range(record_ends[0], len(whole) + 1):
        overwrite(path, whole[:cut] + bytes(zeros))
        kept = sum(end <= cut for end in record_ends)
        assert await replayed(data_dir, disk=UnsyncedDisk()) == payloads[:kept]
        assert path.read_bytes() == whole[: record_ends[kept - 1]]


@settings(max_examples=6)
@given(appends=PAYLOADS, flip=st.integers(1, 255))
async def test_a_changed_byte_anywhere_stops_the_start_and_names_the_record(tmp_path_factory, appends, flip):
    data_dir = tmp_path_factory.mktemp("flip")
    path = await write_segment(data_dir, MONDAY, [b"state"], appends)
    whole = path.read_bytes()
    for at in range(len(whole)):
        damaged = bytearray(whole)
        damaged[at] ^= flip
        if at == len(whole) - 1 and damaged[at] == 0:
            continue  # A zero for the very last byte is what a power loss leaves.
        overwrite(path, damaged)
        start = max(end for end in [0, *ends([b"state", *appends])] if end <= at)
        with pytest.raises(JournalError, match=f"{path.name}, offset {start}: "):
            await replayed(data_dir)
        assert path.read_bytes() == damaged


async def test_a_cut_inside_the_header_or_checkpoint_stops_the_start(tmp_path):
    path = await write_segment(tmp_path, MONDAY, [b"orders", b"numbers"])
    whole = path.read_bytes()
    for cut in range(len(whole)):
        overwrite(path, whole[:cut])
        with pytest.raises(JournalError, match=r"is empty|ends inside its"):
            await replayed(tmp_path)


async def test_a_torn_tail_is_reported_and_the_next_record_takes_its_place(tmp_path, caplog):
    path = await write_segment(tmp_path, MONDAY, [], [b"first", b"second"])
    overwrite(path, path.read_bytes()[:-3])
    assert verify(tmp_path).torn_bytes == 16
    async with opened(tmp_path) as journal:
        await journal.append(b"third")
    assert f"{path}, offset 46: cut off an unfinished last record of 16 bytes" in caplog.text
    assert await replayed(tmp_path) == [b"first", b"third"]


async def test_zeros_with_a_record_after_them_are_damage(tmp_path):
    path = await write_segment(tmp_path, MONDAY, [], [b"first", b"second"])
    whole = path.read_bytes()
    overwrite(path, whole[:28] + bytes(3 << 20) + whole[46:])
    with pytest.raises(JournalError, match="offset 28: a record's header fails its checksum"):
        await replayed(tmp_path)


@pytest.mark.parametrize("lose", [lambda path: path.unlink(), lambda path: shutil.rmtree(path.parent)])
async def test_a_missing_latest_segment_stops_the_start(tmp_path, lose):
    await write_segment(tmp_path, MONDAY, [b"old"])
    latest = await write_segment(tmp_path, TUESDAY, [b"new"])
    lose(latest)
    with pytest.raises(JournalError, match=f"{latest.name}: the latest segment is missing. Restore"):
        await replayed(tmp_path)
    with pytest.raises(JournalError, match="the latest segment is missing"):
        verify(tmp_path)


@pytest.mark.parametrize("spoil", [lambda path: path.unlink(), lambda path: path.write_bytes(b"\xff")])
async def test_a_spoilt_marker_stops_the_start_until_it_is_written_again(tmp_path, spoil):
    await write_segment(tmp_path, MONDAY, [b"old"])
    latest = await write_segment(tmp_path, TUESDAY, [b"new"])
    spoil(tmp_path / "journal.latest")
    with pytest.raises(JournalError, match="write the last one's name here"):
        await replayed(tmp_path)
    (tmp_path / "journal.latest").write_text(latest.name)
    assert await replayed(tmp_path) == [b"new"]


async def test_an_older_segment_under_the_latest_name_stops_the_start(tmp_path):
    first = await write_segment(tmp_path, MONDAY, [b"old"])
    shutil.copy(first, await write_segment(tmp_path, TUESDAY, [b"new"]))
    with pytest.raises(JournalError, match="holds segment 1, not segment 2"):
        await replayed(tmp_path)


async def test_a_newer_format_is_refused(tmp_path):
    path = await write_segment(tmp_path, MONDAY, [])
    overwrite(path, b"OMSJRNL\n\x03" + path.read_bytes()[9:])
    with pytest.raises(JournalError, match="format version 3, and this release reads up to version 2"):
        await replayed(tmp_path)


async def test_damage_in_an_earlier_segment_fails_verification_but_not_the_start(tmp_path):
    first = await write_segment(tmp_path, MONDAY, [], [b"order"])
    await write_segment(tmp_path, TUESDAY, [b"state"])
    overwrite(first, first.read_bytes()[:-1])
    assert await replayed(tmp_path) == [b"state"]
    with pytest.raises(JournalError, match=f"{first.name}, offset 28: the last record is unfinished"):
        verify(tmp_path)


async def test_verification_lists_segments_absent_from_the_middle(tmp_path):
    paths = [await write_segment(tmp_path, MONDAY, [b"state"]) for _ in range(3)]
    paths[1].unlink()
    summary = verify(tmp_path)
    assert (summary.segments, summary.absent, summary.size) == ((paths[0].name, paths[2].name), (2,), 92)


def test_reading_a_folder_with_no_journal_says_so_and_creates_nothing(tmp_path):
    with pytest.raises(JournalError, match="there is no journal here"):
        list(read(tmp_path))
    assert not list(tmp_path.iterdir())
