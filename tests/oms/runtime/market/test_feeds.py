"""The gateway's feed sockets against the simulator's, on loopback."""

import asyncio
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
import uvloop

from oms.runtime.market.feeds import MAX_TURN_NANOSECONDS, Feeds
from oms_adapters.feeds.events import BestBid, LastTrade, ReferencePrice
from oms_adapters.feeds.feed import Count
from oms_adapters.protocols import FEEDS
from oms_simulator import CannotListen, Staff
from oms_simulator.feeds import FeedServer
from tests.adapters.feeds.market import FUTURE, INSTRUMENTS, px, settings, venue
from tests.rig import until

every_feed = pytest.mark.parametrize("protocol", FEEDS)
over_tcp = pytest.mark.parametrize("protocol", ["mdg-lite", "hsvf"])


def free_lines():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        groups = [f"239.255.77.{n}:{probe.getsockname()[1]}" for n in range(1, 5)]
    return {"lines": groups[:2], "snapshot_lines": groups[2:]}


@asynccontextmanager
async def running(protocol, instruments=INSTRUMENTS, **more):
    market, multicast = venue(time.time_ns()), protocol == "optiq-mdg"
    where = free_lines() if multicast else {}
    rig = SimpleNamespace(staff=Staff(market), known={}, refusing=False)

    def deliver(name, events):
        if rig.refusing:
            raise RuntimeError("cannot apply")
        rig.known |= {(type(event), event.symbol): event for event in events}

    def caught_up(condition=lambda: True):
        """A turn can run out of time just after it has delivered an event, and the next finds that none is left."""
        if multicast and not rig.feed.in_step:
            rig.server.staff.snapshot("feed")
        return rig.feed.in_step and rig.feeds.current_at("feed") == rig.feed.last_heard and condition()

    async with FeedServer(market, {"feed": settings(protocol, **where)}) as rig.server:
        where = where or {"endpoints": rig.server.addresses["feed"]}
        async with Feeds({"feed": settings(protocol, **where, **more)}, instruments, deliver) as rig.feeds:
            rig.feed = rig.feeds.decoders["feed"]
            rig.shows = lambda level: until(lambda: caught_up(lambda: level in rig.known.values()))
            rig.traded = lambda price: until(
                lambda: caught_up(lambda: rig.known.get((LastTrade, "FUT"), LastTrade("", 0)).price == px(price))
            )
            await until(caught_up)
            yield rig


@every_feed
@pytest.mark.parametrize("turn", [MAX_TURN_NANOSECONDS, 0], ids=["usual turns", "turns that always run out"])
def test_a_late_joiner_gets_the_picture_and_then_each_trade_on_uvloop(protocol, turn, monkeypatch):
    monkeypatch.setattr("oms.runtime.market.feeds.MAX_TURN_NANOSECONDS", turn)

    async def scenario():
        async with running(protocol) as rig:
            await rig.shows(ReferencePrice("FUT", px(7500)))
            rig.staff.trade("FUT", px(7400))
            await rig.traded(7400)
            status = rig.feeds.status("feed")
            assert (status.problem, status.counts[Count.MALFORMED], status.current_at) == (None, 0, status.last_heard)

    uvloop.run(scenario())


async def test_one_line_covers_for_the_other_and_a_snapshot_for_both():
    async with running("optiq-mdg") as rig:
        for price, line, gaps in ((7400, "A", 0), (7401, "B", 0), (7402, None, 1)):
            rig.server.staff.lose("feed", line)
            rig.staff.enter("FUT", "buy", 1, px(price))
            rig.server.staff.snapshot("feed")
            await rig.shows(BestBid("FUT", px(price), 1))
            assert rig.feed.counts[Count.GAP] == gaps


@over_tcp
async def test_a_dropped_connection_is_made_again_and_what_was_missed_arrives(protocol, caplog):
    async with running(protocol) as rig:
        rig.server.staff.drop("feed")
        rig.staff.trade("FUT", px(7400))
        await rig.traded(7400)
        assert "the venue closed the connection" in caplog.text


@over_tcp
async def test_a_silent_connection_ages_and_is_replaced(protocol):
    async with running(protocol, silence_seconds=0.2) as rig:
        rig.server.staff.silence("feed")
        silenced = time.time_ns()
        await until(lambda: rig.feeds.status("feed").problem == "nothing came for 0.2 seconds")
        await until(lambda: not rig.feed.in_step)
        stale = rig.feeds.current_at("feed")
        rig.server.staff.resume("feed")
        await until(lambda: rig.feeds.current_at("feed") > max(stale, silenced))


async def test_a_feed_is_dialled_by_name_while_the_hosts_thread_pool_is_full():
    """F50."""
    pool, release = ThreadPoolExecutor(1), threading.Event()
    async with FeedServer(venue(time.time_ns()), {"feed": settings("hsvf")}) as server:
        asyncio.get_running_loop().set_default_executor(pool)
        blocked = pool.submit(release.wait, 30)
        endpoints = [str(address).replace("127.0.0.1", "localhost") for address in server.addresses["feed"]]
        try:
            async with Feeds({"feed": settings("hsvf", endpoints=endpoints)}, INSTRUMENTS, lambda *_: None) as feeds:
                await until(lambda: feeds.current_at("feed"))
            assert not blocked.done()
        finally:
            release.set()


async def test_an_endpoint_that_refuses_is_reported_and_the_next_is_tried(caplog):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        async with FeedServer(venue(time.time_ns()), {"feed": settings("hsvf")}) as server:
            endpoints = [f"127.0.0.1:{closed.getsockname()[1]}", *server.addresses["feed"]]
            async with Feeds({"feed": settings("hsvf", endpoints=endpoints)}, INSTRUMENTS, lambda *_: None) as feeds:
                await until(lambda: feeds.current_at("feed"))
    assert f"cannot connect to {endpoints[0]}" in caplog.text


@every_feed
@pytest.mark.parametrize(("turn", "allowed"), [(0, 1), (10**12, 65)], ids=["out of time", "out of steps"])
async def test_a_burst_is_worked_a_little_in_each_turn_of_the_loop(protocol, turn, allowed, monkeypatch):
    """F5. Each of a turn's two bounds is tried alone, since either would hide the loss of the other."""
    monkeypatch.setattr("oms.runtime.market.feeds.MAX_TURN_NANOSECONDS", turn)
    monkeypatch.setattr("oms.runtime.market.feeds.BACKLOG_SHARE", 10**12)
    async with running(protocol) as rig:
        counts, most = rig.feed.counts, 0
        start = before = counts[Count.DECODED]
        rig.server.staff.burst("feed", "FUT", 3000)
        rig.staff.trade("FUT", px(7400))
        rig.server.staff.publish(ReferencePrice("FUT", px(1)))
        while rig.known[ReferencePrice, "FUT"].price != px(1) and not counts[Count.GAP]:
            await asyncio.sleep(0)
            most, before = max(most, counts[Count.DECODED] - before), counts[Count.DECODED]
        assert counts[Count.GAP] == 0
        assert 0 < most <= allowed < before - start
        await rig.traded(7400)
        assert rig.known[BestBid, "FUT"] == BestBid("FUT", None, 0)


async def test_events_that_could_not_be_applied_are_kept_and_the_feed_ages_meanwhile():
    async with running("hsvf") as rig:
        rig.refusing = True
        rig.staff.trade("FUT", px(7400))
        status = await until(lambda: (status := rig.feeds.status("feed")).problem and status)
        assert status.current_at < status.last_heard
        rig.refusing = False
        await rig.traded(7400)


async def test_an_instrument_added_while_running_gets_its_prices():
    async with running("optiq-mdg", {}) as rig:
        rig.feeds.add([FUTURE])
        rig.staff.trade("FUT", px(7400))
        await rig.traded(7400)


async def test_the_simulators_packets_cannot_leave_this_host():
    async with FeedServer(venue(time.time_ns()), {"feed": settings("optiq-mdg", **free_lines())}) as server:
        sender = server.sender
        assert sender.getsockname()[0] == "127.0.0.1"
        assert sender.getsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL) == 0
        assert sender.getsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, 4) == socket.inet_aton("127.0.0.1")


@pytest.mark.parametrize(
    "feed", [settings("optiq-mdg", interface="0.0.0.0"), settings("hsvf", endpoints=["0.0.0.0:0"])], ids=["udp", "tcp"]
)
def test_the_simulator_refuses_any_other_interface_before_it_opens_a_socket(feed):
    with pytest.raises(CannotListen, match=r'feed "x": .* loopback only'):
        FeedServer(venue(), {"x": feed})


async def test_prices_decoded_from_a_backlog_do_not_count_as_fresh():
    async with running("mdg-lite") as rig:
        decoded, readings = rig.feed.counts[Count.DECODED], []
        rig.feed.tap = lambda event: readings.append(rig.feeds.current_at("feed"))
        rig.server.staff.burst("feed", "FUT", 600)
        await until(lambda: rig.feed.counts[Count.DECODED] >= decoded + 600)
        assert len(set(readings[:600])) == 1
        await until(lambda: rig.feeds.current_at("feed") > readings[0])
