import asyncio
import threading
from contextlib import aclosing

import pytest

from oms_persistence import OsDisk
from tests.internals import state_of
from tests.oms.runtime.running import ShiftedClock, running, segments
from tests.rig import MARKETS, PARIS, Rig, until
from tests.system.watch import resting


class SlowDisk(OsDisk):
    """Holds each sync for as long as `free` is clear."""

    def __init__(self):
        self.free, self.held = threading.Event(), threading.Event()
        self.free.set()

    def sync(self, fd):
        if not self.free.is_set():
            self.held.set()
        self.free.wait(20)
        super().sync(fd)


async def test_neither_the_venue_nor_the_caller_hears_of_an_order_before_the_disk_has_it(rig):
    disk = SlowDisk()
    async with running(rig, disk=disk) as (_, gateway):
        trader = gateway.trader("alpha")
        disk.free.clear()
        async with aclosing(trader.events()) as events:
            calls = [trader.submit(**PARIS.order(), wait=0), trader.orders(live=True), anext(events)]
            tasks = [asyncio.ensure_future(call) for call in calls]
            await until(disk.held.is_set)
            done, _ = await asyncio.wait(tasks, timeout=0.2)
            arrived = rig.simulator.truth("paris").cl_ord_ids
            disk.free.set()
            await asyncio.gather(*tasks)
        assert (done, arrived) == (set(), {})
        await until(lambda: rig.simulator.truth("paris").live)


async def test_a_fill_that_is_still_being_journalled_is_not_taken_for_the_answer_to_an_amendment(rig):
    disk = SlowDisk()
    async with running(rig, disk=disk) as (_, gateway):
        trader = gateway.trader("alpha")
        order = await trader.submit(**PARIS.order(quantity=10))
        disk.free.clear()
        rig.staff.fill(resting(rig, PARIS), 4)
        await until(disk.held.is_set)
        asyncio.get_running_loop().call_soon(disk.free.set)
        amended = await trader.amend(order.id, quantity=12, wait=20)
        assert (amended.quantity, amended.remaining) == (12, 8)


@pytest.mark.parametrize("market", MARKETS, ids=lambda market: market.protocol)
async def test_a_restart_from_a_checkpoint_taken_in_mid_stream_carries_on_the_session(tmp_path, market):
    async with Rig(tmp_path, [market]) as rig:
        async with running(rig) as (engine, gateway):
            engine.run.committer.segment_bytes = 1
            while (count := len(segments(rig))) < 4:
                for _ in range(20):  # No more, or a quick gateway would reach its position limit between two segments.
                    order = await gateway.trader("alpha").submit(**market.order(quantity=2, time_in_force="gtc"))
                    rig.staff.fill(rig.at_venue(market, order), 1)
                await until(lambda count=count: len(segments(rig)) > count)
            engine.run.abandon(RuntimeError("stopped with no logout"))
        rig.staff.fill(rig.at_venue(market, order), 1)
        for path in segments(rig)[:-1]:
            path.unlink()
        async with rig.gateway() as gateway:
            await gateway.trader("alpha").cancel_all()
            await rig.agrees()
        assert set(rig.simulator.truth(market.session).cl_ord_ids.values()) == {1}


async def test_numbers_start_again_once_on_a_later_day_and_earlier_journals_are_kept(rig):
    """F21."""
    async with rig.gateway() as gateway:
        day, forever = [await gateway.trader("alpha").submit(**PARIS.order(time_in_force=v)) for v in ("day", "gtc")]
    (monday,) = segments(rig)
    rig.staff.start_day()
    rig.staff.start_day()
    clock = ShiftedClock(2 * 86_400)
    async with running(rig, clock) as (engine, gateway):
        trader, session = gateway.trader("alpha"), state_of(engine.run.core).sessions["paris"].adapter
        assert session.next_outbound == 1
        assert [order.id for order in await trader.orders(live=True)] == [forever.id]
        assert (await trader.submit(**PARIS.order())).trading_day > day.trading_day
        await until(lambda: len(segments(rig)) == 2)
    async with running(rig, clock) as (engine, gateway):
        assert state_of(engine.run.core).sessions["paris"].adapter.next_outbound == 2
        assert (await gateway.trader("alpha").cancel(forever.id)).status == "cancelled"
    assert (segments(rig)[0], len(segments(rig))) == (monday, 2)


async def test_a_stop_that_we_asked_for_is_no_warning_and_a_dropped_connection_is(rig, caplog):
    def levels():
        return [record.levelname for record in caplog.records if "session paris is down" in record.getMessage()]

    caplog.set_level("INFO", "oms")
    async with running(rig) as (engine, gateway):
        engine.run.connectors["paris"].connection.abort("the cable was pulled")
        await until(levels)
        await gateway.ready(timeout=20)
    assert (levels()[0], levels()[-1]) == ("WARNING", "INFO")


@pytest.mark.patches_source
async def test_a_roll_that_the_records_backlog_put_off_is_made_at_the_stop(rig, monkeypatch):
    async with running(rig) as (engine, gateway):
        engine.run.recorder.tick = lambda: None
        monkeypatch.setattr("oms.runtime.committer.STRETCH_FACTS", 1)
        for _ in range(2):
            await gateway.trader("alpha").submit(**PARIS.order(time_in_force="ioc"))
        engine.run.committer.segment_bytes = engine.journal.segment_bytes // 4
        ticks = sum(engine.timings.loop_lag.counts)
        await until(lambda: sum(engine.timings.loop_lag.counts) > ticks + 1)
        assert len(segments(rig)) == 1
        monkeypatch.setattr("oms.runtime.committer.Committer.consider_rolling", lambda *arguments: None)
        del engine.run.recorder.tick
    assert len(segments(rig)) > 1
