"""The records process: how it starts and ends, and what the gateway does without it."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import oms
from oms.runtime.records import process, recorder
from oms_persistence import JournalError, OsDisk, Records, verify
from oms_persistence.folder import Folder
from tests.internals import state_of
from tests.oms.runtime.running import running, segments
from tests.persistence.disks import FaultyDisk, MemoryDisk
from tests.rig import PARIS, Rig, until
from tests.system.watch import items

ORDER = PARIS.order(time_in_force="gtc")


def children(pid):
    return [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]


def has_ended(pid):
    try:
        return "State:\tZ" in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return True


async def listed(trader):
    """The ids of the orders in the records, once those answer."""

    async def answer():
        try:
            return [order.id for order in await trader.orders()]
        except oms.Unavailable:
            return None

    return await until(answer)


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(recorder, "RETRY_SECONDS", 0.05)
    monkeypatch.setattr(recorder, "IDLE_SECONDS", 0.05)


async def test_it_records_unasked_holds_nothing_of_the_gateways_and_ends_with_a_stop(rig):
    async with running(rig) as (engine, gateway):
        order = await gateway.trader("alpha").submit(**ORDER)
        await until(lambda: engine.records.order(int(order.id)) and not engine.run.recorder.backlog)
        pid = engine.indexing.pid
        held = {int(path.name): str(path.readlink()) for path in Path(f"/proc/{pid}/fd").iterdir()}
        assert [fd for fd, name in held.items() if name.startswith("socket:") and fd != 2] == [0]
        assert str(rig.folder / "data" / "lock") not in held.values()
        assert os.getpgid(pid) != os.getpgid(0)
    assert not Path(f"/proc/{pid}").exists()


async def test_trading_goes_on_when_it_dies_and_it_is_started_again(rig, caplog):
    async with running(rig) as (engine, gateway):
        trader = gateway.trader("alpha")
        first = await trader.submit(**ORDER)
        os.kill(pid := engine.indexing.pid, signal.SIGKILL)
        second = await trader.submit(**ORDER)
        assert await listed(trader) == [first.id, second.id]
        assert f"the records process (pid {pid}) ended with status -9, and is started again" in caplog.text


async def test_its_end_is_noticed_while_nothing_is_traded(rig):
    async with running(rig) as (engine, _):
        await engine.run.recorder.catch_up()
        os.kill(pid := engine.indexing.pid, signal.SIGKILL)
        await until(lambda: engine.indexing.pid not in (None, pid))


async def test_when_it_hangs_orders_pass_a_query_gets_503_and_it_is_replaced(rig, monkeypatch):
    async with running(rig) as (engine, gateway):
        trader = gateway.trader("alpha")
        await engine.run.recorder.catch_up()
        with monkeypatch.context() as patch:
            patch.setattr(process, "ANSWER_SECONDS", 0.5)
            patch.setattr(recorder, "RETRY_SECONDS", 2)
            os.kill(pid := engine.indexing.pid, signal.SIGSTOP)
            order = await trader.submit(**ORDER)
            with pytest.raises(oms.Unavailable, match="did not answer") as refusal:
                await trader.orders()
        assert (order.status, refusal.value.code, has_ended(pid)) == ("open", "records_unavailable", True)
        assert await listed(trader) == [order.id]


@pytest.mark.patches_source
async def test_trading_goes_on_if_it_cannot_be_started_until_the_backlog_is_too_long(rig, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(rig.folder / "no-python"))
    async with running(rig) as (engine, gateway):
        trader = gateway.trader("alpha")
        order = await trader.submit(**ORDER)
        with pytest.raises(oms.Unavailable, match="the records process cannot be started"):
            await trader.orders()
        monkeypatch.setattr("oms.runtime.run.MAX_BACKLOG", 1)
        await until(lambda: engine.run.core.entry_suspended)
        with pytest.raises(oms.Unavailable, match="events behind"):
            await trader.submit(**ORDER)
        assert (await trader.cancel(order.id)).status == "cancelled"
        monkeypatch.undo()
        assert await listed(trader) == [order.id]


async def test_it_leaves_a_service_managers_signals_to_the_gateway(rig):
    async with running(rig) as (engine, gateway):
        await engine.run.recorder.catch_up()
        pid = engine.indexing.pid
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            os.kill(pid, number)
        order = await gateway.trader("alpha").submit(**ORDER)
        assert (await gateway.trader("alpha").orders(), engine.indexing.pid) == ([order], pid)


async def test_it_ends_when_the_gateway_is_killed_and_a_restart_at_once_has_every_order(rig):
    daemon = await rig.daemon()
    async with rig.connect("alpha") as trader:
        order = await trader.submit(**ORDER)
    (pid,) = children(daemon.pid)
    daemon.kill()
    await daemon.wait()
    async with rig.gateway():
        assert [item["id"] for item in await items(rig, "/v1/orders")] == [order.id]
        await until(lambda: has_ended(pid))


FORKS_AND_DIES = """
import asyncio, os, pathlib, signal, sys
from oms.runtime.records.process import RecordsProcess

async def main():
    records = RecordsProcess(pathlib.Path("records.sqlite"), pathlib.Path(), None)
    await records.start()
    print(records.pid, flush=True)
    if os.fork() == 0:
        sys.stdin.read()
    os.kill(os.getpid(), signal.SIGKILL)
asyncio.run(main())
"""


async def test_it_ends_if_the_gateway_is_killed_while_it_starts_though_a_fork_holds_the_socket(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", FORKS_AND_DIES], cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as gateway:
        pid = int(gateway.stdout.readline())
        await until(lambda: has_ended(pid))


async def test_it_works_in_a_strategy_that_has_set_a_default_timeout_for_sockets(rig):
    socket.setdefaulttimeout(30)
    try:
        async with running(rig) as (engine, gateway):
            pid, trader = engine.indexing.pid, gateway.trader("alpha")
            for count in (1, 2, 3):
                await trader.submit(**ORDER)
                assert (len(await trader.orders()), engine.indexing.pid) == (count, pid)
    finally:
        socket.setdefaulttimeout(None)


async def test_it_writes_nothing_while_an_earlier_one_is_alive(rig):
    (rig.folder / "data").mkdir()
    lock = OsDisk().lock(rig.folder / "data" / "records.lock")
    async with running(rig) as (engine, gateway):
        order = await gateway.trader("alpha").submit(**ORDER)
        with pytest.raises(oms.Unavailable, match="held by an earlier gateway's records process"):
            await gateway.trader("alpha").orders()
        assert engine.records.last_event_id == 0
        os.close(lock)
        assert await listed(gateway.trader("alpha")) == [order.id]


STRATEGY = """
import asyncio, oms

print("main ran")
async def main():
    async with oms.Gateway.open("gateway.toml") as gateway:
        await gateway.ready(timeout=20)
        await gateway.trader("alpha").submit(**{order!r})
        print(len(await gateway.trader("alpha").orders()))
asyncio.run(main())
"""


async def test_it_imports_neither_the_strategys_script_nor_anything_from_the_current_folder(rig, tmp_path_factory):
    script = tmp_path_factory.mktemp("strategy") / "unguarded.py"
    script.write_text(STRATEGY.format(order=ORDER))
    for name in ("oms", "msgspec", "socket"):
        (rig.folder / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    pipe = asyncio.subprocess.PIPE
    strategy = await asyncio.create_subprocess_exec(sys.executable, script, cwd=rig.folder, stdout=pipe, stderr=pipe)
    said, complaints = await strategy.communicate()
    assert (said, b"wrong module" in complaints, strategy.returncode) == (b"main ran\n1\n", False, 0)


async def test_the_databases_address_is_not_on_its_command_line(tmp_path, postgres):
    async with Rig(tmp_path, [PARIS], settings={"journal": postgres.database()}) as rig, rig.gateway() as gateway:
        order = await gateway.trader("alpha").submit(**ORDER)
        assert await gateway.trader("alpha").orders() == [order]
        command = Path(f"/proc/{gateway._engine.indexing.pid}/cmdline").read_text()
        assert command.split("\0")[1:] == ["-P", "-m", "oms.runtime.records", ""]


async def test_nothing_is_recorded_unasked_while_the_journal_is_on_its_reserve(rig):
    disk = FaultyDisk(MemoryDisk())
    async with running(rig, disk=disk) as (engine, gateway):
        order = await gateway.trader("alpha").submit(**ORDER)
        await engine.run.recorder.catch_up()
        disk.free_bytes = lambda folder: 0
        engine.journal._reserve.spend()
        await until(lambda: engine.run.recorder._recording is None)
        await gateway.trader("alpha").cancel(order.id)
        ticks = sum(engine.timings.loop_lag.counts)
        await until(lambda: sum(engine.timings.loop_lag.counts) > ticks + 3)
        assert engine.run.recorder.backlog > 0


async def test_it_compresses_the_segments_that_it_has_finished_with(rig):
    def first_is_compressed():
        folder = Folder(OsDisk(), rig.folder / "data")
        reader = folder.readers(folder.segments())[0]
        reader.read_header()
        return reader.compressed

    async with running(rig) as (engine, gateway):
        engine.run.committer.segment_bytes = 1
        await until(lambda: len(segments(rig)) > 1)
        order = await gateway.trader("alpha").submit(**ORDER)
        await until(first_is_compressed)
    verify(rig.folder / "data")
    (rig.folder / "data" / "records.sqlite").unlink()
    async with rig.gateway() as gateway:
        assert [each.id for each in await gateway.trader("alpha").orders()] == [order.id]


@pytest.mark.patches_source
async def test_a_rebuild_that_meets_damage_stops_the_start_and_names_the_file(rig, monkeypatch):
    monkeypatch.setattr("oms.core.state.history.EVENTS_CARRIED", 1)
    async with running(rig) as (engine, gateway):
        await gateway.trader("alpha").submit(**ORDER)
        await engine.run.recorder.catch_up()
        engine.run.committer.segment_bytes = 1
    first = segments(rig)[0]
    first.write_bytes(first.read_bytes()[:-3])
    (rig.folder / "data" / "records.sqlite").unlink()
    with pytest.raises(JournalError, match=first.name):
        async with rig.gateway():
            pass


async def test_a_backlog_leaves_memory_in_steps_and_stays_in_the_records(rig, monkeypatch):
    monkeypatch.setattr(recorder, "TRIM_EVENTS", 2)
    async with running(rig) as (engine, gateway):
        history, trader = state_of(engine.run.core).history, gateway.trader("alpha")
        await trader.submit_many([ORDER] * 10)
        history.kept = 1
        await until(lambda: len(engine.run.core.recent_events) == 1)
        last = engine.run.committed.last_event
    with closing(Records(rig.folder / "data" / "records.sqlite")) as records:
        assert len(records.events(0, last)) == last
