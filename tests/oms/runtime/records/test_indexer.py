"""The indexer follows a journal, in files and in PostgreSQL."""

import json
from contextlib import closing
from typing import get_args

import msgspec
import pytest

from oms.core.values import commits
from oms.core.values.facts import Cause, Commit, Event, Fact, LastTraded, Noticed, OrderChanged
from oms.core.values.lifecycle import Status
from oms.core.values.order import Order
from oms.runtime.records import indexer
from oms.runtime.records.indexer import Indexer
from oms_adapters.terms import Clearing, OrderType, Side, Terms
from oms_persistence import JournalError, Records, RecordsError, compress
from oms_persistence.postgres.tail import PostgresTail
from oms_persistence.tail import FileTail
from tests.persistence.journals import MONDAY
from tests.persistence.test_journals import InFiles, InPostgres


def notice(event_id, text="news"):
    return Noticed(event_id, event_id, "main", text)


def working(event_id):
    terms = Terms(symbol="AIR", side=Side.BUY, type=OrderType.LIMIT, quantity=1, price=1, clearing=Clearing())
    order = Order(event_id, "alpha", "main", MONDAY, None, terms, Status.OPEN, 1, f"C{event_id}", 0, 0)
    return OrderChanged(event_id, event_id, Cause.ACCEPTED, order)


def commit(*facts):
    return commits.encode(Commit(0, [], [*facts, LastTraded("AIR", 1)]))


def checkpoint(recent, standing=()):
    parts = [Commit(0, [], [], True, (event,)) for event in recent]
    return [commits.encode(part) for part in (*parts, Commit(0, [], [LastTraded("AIR", 1), *standing], True))]


def reach(following, committed):
    for _ in range(100):
        if following.advance(committed) >= committed:
            return
    pytest.fail(f"event {committed} was not reached")


def recorded(records):
    return [json.loads(body)["id"] for body in records.events(0, 1000)]


@pytest.fixture(params=["file", "postgres"])
def place(request, tmp_path):
    if request.param == "file":
        place = InFiles(tmp_path)
        place.tail = FileTail(tmp_path)
        yield place
    else:
        place = InPostgres(request.getfixturevalue("postgres").database())
        with closing(PostgresTail(place.url)) as place.tail:
            yield place


@pytest.fixture
def records():
    with closing(Records(":memory:")) as records:
        yield records


async def three_segments(place):
    await place.write(MONDAY, checkpoint([]), [commit(working(1), notice(2)), commit(), commit(working(3))])
    await place.write(MONDAY, checkpoint([working(3)], [working(1)]), [commit(notice(4)), commit(notice(5), notice(6))])
    await place.write(MONDAY, checkpoint([notice(5), notice(6)], [working(3), working(1)]), [commit(notice(7))])


@pytest.mark.parametrize("batch_bytes", [1, indexer.BATCH_BYTES])
@pytest.mark.parametrize("restart_at", [0, 2, 3, 4, 6])
async def test_every_event_is_recorded_once_wherever_it_starts_again(
    place, records, monkeypatch, restart_at, batch_bytes
):
    monkeypatch.setattr(indexer, "BATCH_BYTES", batch_bytes)
    await three_segments(place)
    reach(Indexer(place.tail, records), restart_at)
    assert records.last_event_id == restart_at
    reach(Indexer(place.tail, records), 7)
    assert recorded(records) == [1, 2, 3, 4, 5, 6, 7]
    assert msgspec.json.decode(records.order(3), type=OrderChanged) == working(3)


async def test_it_goes_no_further_than_what_is_committed(place, records):
    following = Indexer(place.tail, records)
    async with place.opened() as journal:
        await journal.roll(MONDAY, checkpoint([]))
        for event_id in (1, 2, 3):
            await journal.append(commit(notice(event_id)))
            assert following.advance(event_id - 1) == records.last_event_id == event_id - 1


async def test_a_record_that_is_cut_off_again_is_never_recorded(tmp_path, records):
    place, following = InFiles(tmp_path), Indexer(FileTail(tmp_path), records)
    await place.write(MONDAY, checkpoint([]), [commit(notice(1))])
    (path,) = tmp_path.glob("journal/*.journal")
    committed = path.read_bytes()
    async with place.opened() as journal:
        await journal.append(commit())
        await journal.append(commit(notice(2, "never synced")))
    assert following.advance(1) == 1
    path.write_bytes(committed)
    async with place.opened() as journal:
        await journal.append(commit(notice(2, "committed")))
    assert following.advance(2) == 2
    assert json.loads(records.events(1, 1)[0])["text"] == "committed"


async def test_a_checkpoint_makes_up_for_a_segment_that_is_archived_before_it_is_read(place, records):
    await three_segments(place)
    reach(following := Indexer(place.tail, records), 4)
    place.remove_segment(1)
    place.remove_segment(2)
    reach(following, 7)
    assert recorded(records) == [1, 2, 3, 4, 5, 6, 7]


async def test_a_backlog_that_a_checkpoint_carries_is_recorded_a_batch_at_a_time(place, records, monkeypatch):
    monkeypatch.setattr(indexer, "BATCH_BYTES", 1)
    backlog = [working(1), notice(2), working(3)]
    await place.write(MONDAY, checkpoint(backlog, [working(3), working(1)]), [commit(notice(4))])
    following = Indexer(place.tail, records)
    assert [following.advance(4) for _ in backlog] == [1, 2, 3]
    reach(following, 4)
    assert recorded(records) == [1, 2, 3, 4]


@pytest.mark.parametrize("batch_bytes", [1, indexer.BATCH_BYTES])
async def test_a_rebuild_without_the_early_segments_has_the_working_orders(place, records, monkeypatch, batch_bytes):
    monkeypatch.setattr(indexer, "BATCH_BYTES", batch_bytes)
    await three_segments(place)
    place.remove_segment(1)
    place.remove_segment(2)
    assert Indexer(place.tail, records).advance(7) == 6
    assert recorded(records) == [1, 3, 5, 6]


async def test_a_segment_that_is_compressed_half_way_through_is_read_on(tmp_path, records):
    await three_segments(InFiles(tmp_path))
    reach(following := Indexer(tail := FileTail(tmp_path), records), 2)
    assert compress(tmp_path, tail.segments()[0])
    reach(following, 7)
    assert recorded(records) == [1, 2, 3, 4, 5, 6, 7]


async def test_a_batch_that_cannot_be_written_is_read_again(place, records, monkeypatch):
    def full(events):
        raise RecordsError("the disk is full")

    await three_segments(place)
    reach(following := Indexer(place.tail, records), 2)
    with monkeypatch.context() as patch:
        patch.setattr(records, "add_packed", full)
        with pytest.raises(RecordsError):
            following.advance(7)
    reach(following, 7)
    assert recorded(records) == [1, 2, 3, 4, 5, 6, 7]


async def test_a_compressed_commit_is_recorded(place, records):
    await place.write(MONDAY, checkpoint([]), [commit(notice(1, "x" * commits.COMPRESS_FROM))])
    reach(Indexer(place.tail, records), 1)
    assert len(json.loads(records.events(0, 1)[0])["text"]) == commits.COMPRESS_FROM


async def test_damage_is_reported_and_never_skipped(place, records):
    await place.write(MONDAY, checkpoint([]), [commit(notice(1, "damaged")), commit(notice(2))])
    place.corrupt(commit(notice(1, "damaged")))
    with pytest.raises(JournalError, match="fails its checksum"):
        reach(Indexer(place.tail, records), 2)
    assert recorded(records) == []


async def test_a_closed_segment_that_is_cut_short_is_damage(tmp_path, records):
    await three_segments(InFiles(tmp_path))
    path = min(tmp_path.glob("journal/*.journal"))
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(JournalError, match="unfinished, though a later segment exists"):
        reach(Indexer(FileTail(tmp_path), records), 7)


async def test_a_journal_that_lacks_a_committed_event_is_an_error(place, records):
    await three_segments(place)
    with pytest.raises(JournalError, match="ends at event 7, yet event 8 was committed"):
        reach(Indexer(place.tail, records), 8)


def test_only_events_have_the_id_by_which_the_indexer_knows_them():
    assert [kind for kind in get_args(Fact) if ("id" in kind.__struct_fields__) != issubclass(kind, Event)] == []
    for slim in (indexer._CommitKeys, indexer._CommitBodies):
        assert slim.__struct_fields__ == Commit.__struct_fields__
