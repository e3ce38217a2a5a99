"""What only a shared journal has to get right: the lease, fencing, lost answers, following, and moving."""

import asyncio
import subprocess
import sys
from contextlib import AsyncExitStack

import psycopg
import pytest

from oms_persistence import JournalError, compress, read
from oms_persistence.postgres import (
    OutOfStep,
    PostgresJournal,
    PostgresStore,
    Server,
    claimed_folder,
    move_to_file,
    move_to_postgres,
)
from oms_persistence.segment import Segment
from tests.persistence.journals import MONDAY, TUESDAY, opened, replayed, write_segment
from tests.persistence.postgres import PASSWORD, Relay, sql
from tests.rig import until


@pytest.fixture
def url(postgres):
    return postgres.database()


@pytest.fixture
async def relay(postgres):
    async with Relay(postgres.port) as relay:
        yield relay


@pytest.fixture
async def journal_at(relay):
    async def journal_at(url, leads=True, lease_seconds=60):
        journal = PostgresJournal(url, lease_seconds)
        stack.push_async_callback(journal.close)
        await (journal.open() if leads else journal.attach())
        if leads and journal.empty:
            await journal.roll(MONDAY, [])
        return journal

    async with AsyncExitStack() as stack:
        yield journal_at


def stored(url):
    return [payload for _, _, payload in PostgresStore(url).read()]


def expire(url):
    sql(url, "UPDATE oms_lease SET expires = clock_timestamp()")


@pytest.mark.parametrize("write", [lambda j: j.append(b"stale"), lambda j: j.roll(TUESDAY, [b"stale"])])
async def test_a_deposed_leader_that_still_trusts_its_lease_can_write_nothing(url, journal_at, write):
    old, new = await journal_at(url), await journal_at(url, leads=False)
    assert not await new.lease.claim()
    expire(url)
    assert await new.lease.claim()
    old.confirm()
    with pytest.raises(JournalError, match="another gateway has taken over"):
        await write(old)
    with pytest.raises(JournalError, match="another gateway has taken over"):
        old.confirm()
    await old.close()
    await new.append(b"fresh")
    assert stored(url) == [b"fresh"]


async def test_an_append_that_waits_behind_a_takeover_fails(url, journal_at):
    journal = await journal_at(url)
    with psycopg.connect(url) as rival:
        rival.execute("UPDATE oms_lease SET epoch = epoch + 1, holder = 'rival'")
        written = journal.append(b"stale")
        await until(lambda: sql(url, "SELECT 1 FROM pg_locks WHERE NOT granted"))
    with pytest.raises(JournalError, match="another gateway has taken over"):
        await written
    assert stored(url) == []


async def test_a_holder_that_froze_with_the_lease_locked_is_evicted(url, journal_at):
    old, new = await journal_at(url), await journal_at(url, leads=False)
    frozen = psycopg.connect(url, application_name=old.lease.name)
    frozen.execute("SELECT FROM oms_lease FOR KEY SHARE")
    expire(url)
    assert await new.lease.claim()
    frozen.close()


async def test_of_several_that_claim_at_once_one_leads(url):
    journals = [PostgresJournal(url, 60) for _ in range(4)]
    await asyncio.gather(*(journal.attach() for journal in journals))
    claims = await asyncio.gather(*(journal.lease.claim() for journal in journals))
    await asyncio.gather(*(journal.close() for journal in journals))
    assert sorted(claims) == [False, False, False, True]


@pytest.mark.parametrize("write", [lambda j: j.append(b"the order"), lambda j: j.roll(TUESDAY, [b"the order"])])
@pytest.mark.parametrize("lost", ["request", "reply"])
async def test_a_commit_whose_outcome_is_unknown_is_looked_up_and_held_once(url, journal_at, relay, lost, write):
    journal = await journal_at(relay.url(url))
    relay.marker, relay.loses, epoch = b"the order", lost, journal.lease.epoch
    await write(journal)
    assert (relay.marker, journal.impediment) == (None, None)
    if lost == "request":  # It turns up after all.
        request, server, replies = relay.withheld
        server.write(request)
        await replies
    await journal.append(b"next")
    assert stored(url) == [b"the order", b"next"]
    written_in = sql(url, "SELECT epoch FROM oms_journal WHERE payload = 'the order'")
    assert written_in == [(epoch if lost == "reply" else epoch + 1,)]


async def test_a_silent_database_first_impedes_and_then_ends_the_lease(url, journal_at, relay):
    journal = await journal_at(relay.url(url), lease_seconds=2)
    relay.silent = True
    written = journal.append(b"order")
    await until(lambda: journal.impediment)
    assert "could not be renewed" in str(await journal.lease.lost)
    with pytest.raises(JournalError):
        await written
    assert journal.failed


async def test_a_database_that_comes_back_without_our_last_commit_stops_every_gateway(url, journal_at, relay):
    journal = await journal_at(relay.url(url))
    await journal.append(b"sent to the venue")
    sql(url, "DELETE FROM oms_journal WHERE kind = 'commit'")
    relay.marker, relay.loses = b"the order", "request"
    with pytest.raises(JournalError, match="we had written up to 2"):
        await journal.append(b"the order")
    await journal.close()
    with pytest.raises(JournalError, match="it had reached position 2"):
        await journal_at(url, leads=False)


async def test_a_follower_is_given_each_commit_and_no_checkpoint_and_can_write_on(url, journal_at):
    leader, follower = await journal_at(url), await journal_at(url, leads=False)
    leader.address = "http://leader"
    await leader.append(b"a")
    await leader.roll(TUESDAY, [b"state"])
    await leader.append(b"b")
    assert [payload async for payload in follower.replay(everything=True)] == []
    assert [await follower.follow(), await follower.follow()] == [[b"a", b"b"], None]
    with pytest.raises(JournalError, match="does not lead"):
        follower.append(b"usurped")
    assert (await follower.lease.standing()).led
    await leader.close()
    assert await follower.lease.claim()
    await follower.append(b"c")
    assert [payload async for payload in follower.replay()] == [b"state", b"b", b"c"]


async def test_a_follower_that_came_before_the_first_segment_is_given_its_checkpoint(url, journal_at):
    follower, leader = await journal_at(url, leads=False), await journal_at(url, leads=False)
    assert await follower.follow() is None
    assert await leader.lease.claim()
    await leader.roll(MONDAY, [b"first state"])
    await leader.roll(TUESDAY, [b"second state"])
    assert await follower.follow() == [b"first state"]


@pytest.mark.parametrize("change", ["DELETE FROM oms_journal", "UPDATE oms_journal SET checksum = 0"])
async def test_a_follower_notices_that_the_journal_is_no_longer_the_one_it_read(url, journal_at, change):
    await (await journal_at(url)).append(b"a")
    follower = await journal_at(url, leads=False)
    sql(url, change)
    with pytest.raises(OutOfStep):
        await follower.follow()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("UPDATE oms_lease SET format = 2", "format version 2"),
        ("DELETE FROM oms_journal WHERE position = 2", "missing"),
    ],
)
async def test_a_later_format_or_a_missing_row_is_refused(url, journal_at, change, said):
    journal = await journal_at(url)
    await journal.append(b"a")
    await journal.append(b"b")
    sql(url, change)
    with pytest.raises(JournalError, match=said):
        stored(url)
    with pytest.raises(JournalError, match=said):
        [payload async for payload in (await journal_at(url, leads=False)).replay()]


@pytest.mark.parametrize("password", ["left@right", "left/right", "12/right", "left%zzright", "left right?x=["])
def test_a_password_that_was_not_escaped_is_not_shown(password):
    try:
        shown = Server(f"postgresql://oms:{password}@127.0.0.1/oms").name
    except JournalError as error:
        shown = f"{error} {error.__cause__} {error.__context__}"
    assert "left" not in shown
    assert "right" not in shown


async def test_a_wrong_password_is_explained_and_not_shown(url):
    with pytest.raises(JournalError, match="password authentication failed") as caught:
        await PostgresJournal(url.replace(PASSWORD, "mistyped")).open()
    assert "mistyped" not in str(caught.value)


def test_without_the_driver_the_error_names_the_extra():
    code = "import sys; sys.modules['psycopg'] = None; import oms_persistence; import oms_persistence.postgres"
    assert (
        "oms-gateway[postgres]" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


async def test_a_history_goes_there_and_back_byte_for_byte_and_is_never_usable_in_both(url, tmp_path, journal_at):
    paths = [await write_segment(tmp_path, MONDAY, [b"a"], [b"b", b"c"]), await write_segment(tmp_path, TUESDAY, [])]
    before = [path.read_bytes() for path in paths]
    assert compress(tmp_path, Segment(1, MONDAY))
    with pytest.raises(JournalError, match="oms journal move --to postgres"), claimed_folder(tmp_path):
        pass
    assert move_to_postgres(tmp_path, url).records == 3
    assert stored(url) == [b"a", b"b", b"c"]
    with pytest.raises(JournalError, match="moved to PostgreSQL"):
        await replayed(tmp_path)

    move_to_file(url, tmp_path)
    assert [path.read_bytes() for path in paths] == before
    assert await replayed(tmp_path, everything=True) == [b"a", b"b", b"c"]
    for again in (lambda: journal_at(url), lambda: asyncio.to_thread(move_to_file, url, tmp_path / "other")):
        with pytest.raises(JournalError, match="has been moved to"):
            await again()


async def test_a_move_refuses_to_overwrite_or_to_run_beside_a_gateway(url, tmp_path, journal_at):
    await write_segment(tmp_path, MONDAY, [b"in the file"])
    async with opened(tmp_path):
        with pytest.raises(JournalError, match="held by another running gateway"):
            move_to_postgres(tmp_path, url)
    journal = await journal_at(url)
    await journal.append(b"in the database")
    for move in (lambda: move_to_postgres(tmp_path, url), lambda: move_to_file(url, tmp_path / "other")):
        with pytest.raises(JournalError, match="a running gateway uses this journal"):
            move()
    await journal.close()
    for move in (lambda: move_to_postgres(tmp_path, url), lambda: move_to_file(url, tmp_path)):
        with pytest.raises(JournalError, match="there is a journal here already"):
            move()
    assert (stored(url), [payload for _, _, payload in read(tmp_path)]) == ([b"in the database"], [b"in the file"])
