"""The recorder gives way to a burst of orders, within a bound."""

import asyncio
from contextlib import closing

import pytest

from oms.core.core import Core
from oms.core.values.facts import Commit, Noticed
from oms.runtime.committer import CommitMark
from oms.runtime.records import recorder
from oms.runtime.records.recorder import BURST, Recorder
from oms_persistence import Records
from tests.rig import until


class Feed:
    def __init__(self, records):
        self.records = records
        self.core = Core([], {}, "EUR")
        self.committed = CommitMark(0)
        self.recorder = Recorder(records, self.core, self.committed)

    def tick_after(self, events):
        """Whether the tick set the recorder to work."""
        for _ in range(events):
            self.committed.last_event += 1
            self.core.replay(Commit(0, [], [Noticed(self.committed.last_event, 0, "main", "news")]))
        before = asyncio.all_tasks()
        self.recorder.tick()
        return asyncio.all_tasks() != before

    async def level(self):
        await until(lambda: not self.recorder.backlog)
        assert self.records.last_event_id == self.committed.last_event


@pytest.fixture
async def feed():
    with closing(Records(":memory:")) as records:
        feed = Feed(records)
        yield feed
        await feed.recorder.stop()


async def test_the_recorder_waits_for_the_end_of_a_burst(feed):
    assert [feed.tick_after(events) for events in (BURST + 1, BURST + 1, BURST)] == [False, False, True]
    await feed.level()


async def test_a_burst_that_goes_on_is_recorded_as_it_goes(feed, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_DEFERRED", 5 * BURST)
    assert [feed.tick_after(2 * BURST) for _ in range(3)] == [False, False, True]
    await feed.level()
    feed.tick_after(2 * BURST)
    await feed.level()


async def test_a_query_does_not_wait_for_the_end_of_a_burst(feed):
    feed.tick_after(10 * BURST)
    query = asyncio.create_task(feed.recorder.catch_up())
    async with asyncio.timeout(20):
        while not query.done():
            await asyncio.sleep(0)
            feed.tick_after(BURST + 1)
    await query
    assert feed.records.last_event_id >= 10 * BURST
