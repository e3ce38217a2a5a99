"""What the whole gateway does when its disk or its files let it down."""

import asyncio
import errno
import shutil
import sys

import pytest

import oms
from oms.service.sessions import Sessions
from oms_persistence import JournalError, read, verify
from tests.oms.runtime.running import frames_sent, running, segments
from tests.persistence.disks import FaultyDisk, MemoryDisk
from tests.rig import PARIS, until
from tests.system.watch import becomes, items, resting

KEPT = PARIS.order(quantity=10, client_id="kept", time_in_force="gtc")


async def trade_a_little(rig):
    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await trader.cancel((await trader.submit(**PARIS.order(client_id="done"))).id)
        order = await trader.submit(**KEPT)
        rig.staff.fill(resting(rig, PARIS), 4)
        return await becomes(trader, order, filled=4)


async def test_on_a_full_disk_orders_are_refused_cancels_go_out_and_space_brings_it_back(rig):
    """F10."""
    disk = MemoryDisk()
    async with running(rig, disk=disk, reserve_bytes=1 << 16) as (engine, gateway):
        trader = gateway.trader("alpha")
        order = await trader.submit(**KEPT)
        disk.capacity = disk.used + 20
        orders = [order]
        while not engine.journal.on_reserve:  # The zeros that the journal has written ahead are used up first.
            orders.append(await trader.submit(**PARIS.order()))
        with pytest.raises(oms.Unavailable, match="disk is full"):
            await trader.submit(**PARIS.order())
        with pytest.raises(oms.Unavailable, match="disk is full"):
            await trader.amend(order.id, quantity=11)
        assert "disk is full" in Sessions(engine).health().problem
        assert [(await trader.cancel(each.id)).status for each in orders] == ["cancelled"] * len(orders)

        disk.capacity += 1 << 20
        await gateway.ready(timeout=20)
        assert (await trader.submit(**PARIS.order())).status == "open"
    verify(rig.folder / "data", disk=disk)
    assert list(rig.simulator.truth("paris").cl_ord_ids.values()) == [1] * (2 * len(orders) + 1)


@pytest.mark.parametrize(("call", "code"), [("sync", errno.EIO), ("write", errno.EIO), ("write", errno.ENOSPC)])
async def test_a_journal_that_fails_drops_the_connection_without_a_logout_and_sends_nothing(rig, caplog, call, code):
    """F10."""
    disk = FaultyDisk(memory := MemoryDisk())
    async with running(rig, disk=disk) as (engine, gateway):
        trader = gateway.trader("alpha")
        kept, protected = await trader.submit(**KEPT), await trader.submit(**PARIS.order())
        connection, before = rig.simulator.venue.fronts["paris"].connection, frames_sent(rig, memory)
        disk.fail(call, code, times=2 if code == errno.ENOSPC else 1)  # A full disk is tried again with the reserve.
        with pytest.raises(oms.Unavailable, match="journal cannot be written"):
            await trader.submit(**PARIS.order(client_id="unwritten"))
        assert "journal cannot be written" in Sessions(engine).health().problem
        assert frames_sent(rig, memory) == before
        await until(lambda: connection.closed)
        assert connection.reason == "closed by the member"
        assert resting(rig, PARIS).request.cl_ord_id == kept.cl_ord_id
        assert f"Not covered by cancel on disconnect: order {kept.id} " in caplog.text
        assert f"Not covered by cancel on disconnect: order {protected.id} " not in caplog.text

        await gateway.ready(timeout=20)
        await becomes(trader, protected, status="cancelled")
        assert await trader.orders(client_id="unwritten") == []
        assert (await trader.submit(**PARIS.order(client_id="unwritten"))).status == "open"
    assert list(rig.simulator.truth("paris").cl_ord_ids.values()) == [1] * 3


async def test_a_fill_that_could_not_be_journalled_is_fetched_again(rig):
    disk = FaultyDisk(MemoryDisk())
    async with running(rig, disk=disk) as (engine, gateway):
        trader = gateway.trader("alpha")
        order, run = await trader.submit(**KEPT), engine.run
        disk.fail("sync", errno.EIO)
        rig.staff.fill(resting(rig, PARIS), 4)
        await run.ended.wait()
        await gateway.ready(timeout=20)
        await becomes(trader, order, filled=4)
        assert [position.net for position in await trader.positions()] == [4]


async def test_half_a_record_at_the_end_is_cut_off_and_reported(rig, caplog):
    """F11."""
    order = await trade_a_little(rig)
    (path,) = segments(rig)
    *_, (_, last, _) = read(rig.folder / "data")
    whole = path.read_bytes()
    path.write_bytes(whole + whole[last:-3])
    async with rig.gateway() as gateway:
        assert await gateway.trader("alpha").order(order.id) == order
        assert await items(rig, "/v1/breaks") == []
    assert f"offset {len(whole)}: cut off an unfinished last record" in caplog.text


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "damage",
    [flip_a_byte, lambda path: path.write_bytes(b""), lambda path: path.unlink(), lambda p: shutil.rmtree(p.parent)],
    ids=["changed byte", "emptied", "missing", "folder missing"],
)
async def test_any_other_damage_stops_the_start_and_names_the_file(rig, damage):
    """F11."""
    await trade_a_little(rig)
    (path,) = segments(rig)
    damage(path)
    with pytest.raises(JournalError, match=path.name):
        async with rig.gateway():
            pass


async def test_a_journal_put_back_from_an_old_copy_is_a_break(rig):
    """F11."""
    async with rig.gateway():
        pass
    (path,) = segments(rig)
    old = path.read_bytes()
    await trade_a_little(rig)
    path.write_bytes(old)
    async with rig.gateway(ready=False):
        assert "short_journal" in [item["kind"] for item in await items(rig, "/v1/breaks")]


async def test_a_second_process_on_the_folder_is_turned_away_and_the_first_goes_on(rig):
    """F11."""
    async with rig.gateway() as gateway:
        command = (sys.executable, "-m", "oms", "run", "-c", str(rig.path))
        second = await asyncio.create_subprocess_exec(*command, stderr=asyncio.subprocess.PIPE)
        _, said = await second.communicate()
        assert (second.returncode, b"held by another running gateway" in said) == (2, True)
        assert (await gateway.trader("alpha").submit(**KEPT)).status == "open"


@pytest.mark.parametrize("content", [None, b"not a database" * 1000], ids=["deleted", "overwritten"])
@pytest.mark.parametrize("archived", [False, True], ids=["whole journal", "earlier segments archived"])
async def test_the_records_are_rebuilt_from_the_journal(rig, content, archived):
    order = await trade_a_little(rig)
    async with running(rig) as (engine, gateway):
        before = await gateway.trader("alpha").orders(), await gateway.trader("alpha").fills()
        engine.run.committer.segment_bytes = 1
        await until(lambda: len([path for path in segments(rig) if path.suffix != ".tmp"]) > 1)
    for path in [*rig.folder.glob("data/records.sqlite*"), *(segments(rig)[:-1] if archived else [])]:
        path.unlink()
    if content:
        (rig.folder / "data" / "records.sqlite").write_bytes(content)

    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        assert (await trader.orders(), await trader.fills()) == before
        assert (await trader.submit(**PARIS.order(client_id="done"))).status == "cancelled"
        assert (await trader.cancel(order.id)).status == "cancelled"
        await rig.agrees()
