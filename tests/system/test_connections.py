"""Venues that babble, stall or go away, over real sockets."""

import asyncio
import random
import socket
from contextlib import suppress

import pytest

import oms
from oms.runtime import connector
from tests.oms.runtime.running import frames_sent
from tests.rig import AMSTERDAM, MARKETS, MILAN, PARIS, Rig, until
from tests.system.watch import becomes, items, reaches, resting, session


def connection(rig, market):
    return rig.simulator.venue.fronts[market.session].connection


async def test_garbage_drops_that_connection_only_and_nothing_is_lost(tmp_path, market):
    async with Rig(tmp_path) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        order = await trader.submit(**market.order(time_in_force="gtc"))
        before = {each: connection(rig, each) for each in MARKETS}
        before[market].write(random.Random(9).randbytes(1 << 20))
        rig.staff.fill(resting(rig, market), 2)
        await becomes(trader, order, filled=2)
        assert (await reaches(rig, market.session, "ready"))["last_error"]
        assert [each for each in MARKETS if before[each].closed] == [market]
        await rig.agrees()


async def test_heartbeats_leave_while_the_venue_sends_without_pause(tmp_path):
    """F5. The simulator drops a member that stays silent."""
    markets = [PARIS, AMSTERDAM]
    settings = {"sessions": {market.session: {"heartbeat_seconds": 1} for market in markets}}
    async with Rig(tmp_path, markets, settings=settings) as rig, rig.gateway():
        before = [connection(rig, market) for market in markets]
        start = (await session(rig, "amsterdam"))["next_outbound"]

        async def three_heartbeats():
            for market in markets:
                rig.staff.book_trade(market.symbol, 1, market.scaled(), buyer=market.session)
            assert not any(each.closed for each in before)
            return (await session(rig, "amsterdam"))["next_outbound"] >= start + 3

        await until(three_heartbeats)
    assert not [frame for frame in frames_sent(rig) if b"\x01112=" in frame], "the venue had to ask"


async def test_a_venue_that_neither_reads_nor_writes_is_dropped_at_the_deadline(tmp_path):
    """F6."""
    stalled = [PARIS, AMSTERDAM]
    settings = {"sessions": {market.session: {"heartbeat_seconds": 1} for market in stalled}}
    async with Rig(tmp_path, [*stalled, MILAN], settings=settings) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        for market in stalled:
            rig.staff.freeze(market.session)
        orders = [await trader.submit(**market.order(), wait=0) for market in stalled]
        assert (await trader.submit(**MILAN.order())).status == "open"
        for market, order in zip(stalled, orders, strict=True):
            await becomes(trader, order, status="lost")
            assert (await reaches(rig, market.session, "ready"))["last_error"]
            assert (await trader.submit(**market.order())).status == "open"
        await rig.agrees()


async def test_what_a_venue_leaves_unread_is_bounded(tmp_path, monkeypatch):
    """F6."""
    monkeypatch.setattr(connector, "MAX_UNSENT_BYTES", 1000)
    settings = {"sessions": {"milan": {"messages_per_second": 1_000_000}}}
    limits = {"firm": {"max_position": None, "max_open_orders": None}}
    async with Rig(tmp_path, [MILAN], settings=settings, limits=limits) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        transport = gateway._engine.run.connectors["milan"].connection._transport
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        rig.staff.freeze("milan")
        with suppress(oms.SessionDown):
            while True:
                await asyncio.gather(*(trader.submit(**MILAN.order(), wait=0) for _ in range(100)))
        assert "more than 1000 bytes unread" in (await session(rig, "milan"))["last_error"]


async def test_a_failover_to_the_mirror_keeps_the_orders_that_outlive_a_connection(tmp_path, market):
    settings = {"sessions": {market.session: {"endpoints": ["primary", "mirror"]}}}
    async with Rig(tmp_path, [market], settings=settings) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        kept = await trader.submit(**market.order(time_in_force="gtc"))
        rig.staff.fill(resting(rig, market), 2)
        protected = await trader.submit(**market.order())
        rig.staff.fail_over(market.session, repeat=2)
        await becomes(trader, protected, status="cancelled")
        await reaches(rig, market.session, "ready")
        assert (await trader.cancel(kept.id)).filled == 2
        await rig.agrees()
        assert await items(rig, "/v1/breaks") == []


@pytest.mark.parametrize("market", [PARIS, AMSTERDAM], ids=lambda market: market.protocol)
@pytest.mark.parametrize("restart", [False, True], ids=["running", "stopped"])
async def test_what_an_optiq_failover_loses_is_undone(rig, market, restart):
    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        order = await trader.submit(**market.order(quantity=10, time_in_force="gtc"))
        rig.staff.fill(resting(rig, market), 1)
        rig.staff.fill(resting(rig, market), 4)
        await trader.amend(order.id, quantity=20)
        late = await trader.submit(**market.order(time_in_force="gtc"))
        if not restart:
            rig.staff.fail_over(market.session, lose=3)
            await becomes(trader, late, status="lost")
    if restart:
        rig.staff.fail_over(market.session, lose=3)
    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await becomes(trader, order, quantity=10, filled=1, remaining=9)
        assert [fill.status for fill in await trader.fills()] == ["booked", "discarded"]
        assert (await trader.cancel(order.id)).status == "cancelled"
        await rig.agrees()
