"""A fault stays where it began: with its request, its report or its session."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from msgspec.structs import replace

import oms
from oms_persistence import JournalError, RecordsError
from tests.internals import state_of
from tests.oms.runtime.running import running
from tests.rig import AMSTERDAM, MILAN, MONTREAL, PARIS, Rig, until
from tests.system import wiretap
from tests.system.watch import becomes, items, reaches, resting, session

over_fix = pytest.mark.parametrize("market", [AMSTERDAM, MILAN], ids=lambda market: market.protocol)


@pytest.fixture
async def rig(tmp_path, market):
    """An order rests on another venue, which cancels on disconnect. It must outlast the test."""
    other = MONTREAL if market is PARIS else PARIS
    async with Rig(tmp_path, [market, other]) as rig, rig.gateway() as gateway:
        rig.trader, rig.engine = gateway.trader("alpha"), gateway._engine
        await rig.trader.submit(**other.order(time_in_force="day"))
        connection = wiretap.front(rig, other).connection
        yield rig
        assert not connection.closed
        assert (await rig.trader.submit(**other.order())).status == "open"


async def breaks(rig, *kinds):
    async def listed():
        found = await items(rig, "/v1/breaks")
        return {entry["kind"] for entry in found} >= set(kinds) and found

    return await until(listed, 10)


def raising(*arguments):
    raise ZeroDivisionError


@over_fix
async def test_a_logout_beyond_a_gap_while_a_status_request_falls_due_is_answered_and_costs_one_session(rig, market):
    """F23 and F28."""
    venue = wiretap.front(rig, market)
    venue.handle = lambda request: None
    order = await rig.trader.submit(**market.order(), wait=0)
    await until(lambda: venue.next_inbound > 2)
    rig.staff.drop(market.session)
    await becomes(rig.trader, order, in_doubt=True)
    await until(lambda: state_of(rig.engine.run.core).sessions[market.session].caught_up_at)
    connection = venue.connection
    wiretap.log_out_beyond_a_gap(venue)
    await until(lambda: connection.closed)
    assert wiretap.heard_since_deaf(connection)[-2:] == ["2", "5"]


async def test_an_unreadable_message_that_each_logon_replays_is_passed_over(rig, market):
    """F24."""
    order = await rig.trader.submit(**market.order(time_in_force="gtc"))
    wiretap.send_unreadable(wiretap.front(rig, market))
    await breaks(rig, "unread_report")
    await reaches(rig, market.session, "ready")
    assert (await rig.trader.cancel(order.id)).status == "cancelled"


@over_fix
async def test_absurd_fills_are_one_counted_break(rig, market):
    """F39."""
    order = await rig.trader.submit(**market.order())
    rig.staff.fill(resting(rig, market), 1)
    for trade in range(20):
        wiretap.report_again(wiretap.front(rig, market), {17: 100 + trade, 32: 10**18 - 1})
    rig.staff.fill(resting(rig, market), 1)
    await becomes(rig.trader, order, filled=2)
    assert [(entry["kind"], entry["count"]) for entry in await breaks(rig)] == [("unread_report", 20)]


@over_fix
@pytest.mark.parametrize("how", ["acknowledged", "replaced", "restated", "unsaid"])
async def test_an_order_that_the_venue_cuts_ends_when_what_is_left_has_traded(rig, market, how):
    """F33."""
    venue = wiretap.front(rig, market)
    if how == "acknowledged":
        wiretap.alter_reports(venue, "0", {151: 6})
    order = await rig.trader.submit(**market.order(quantity=10))
    if how in ("replaced", "restated"):
        wiretap.report_again(venue, {150: "5" if how == "replaced" else "D", 38: 6, 151: 6})
    await becomes(rig.trader, order, remaining=10 if how == "unsaid" else 6)
    wiretap.alter_reports(venue, "F" if market is AMSTERDAM else "1", {151: 0})
    rig.staff.fill(resting(rig, market), 6)
    await becomes(rig.trader, order, filled=6, remaining=0, status="cancelled")
    assert [entry["kind"] for entry in await breaks(rig)] == ["order_mismatch"]


@pytest.mark.parametrize("market", [PARIS], ids=["optiq-sbe"])
async def test_an_order_that_sbe_acknowledges_with_a_lower_total_is_cut(rig, market):
    """F33."""
    venue = wiretap.front(rig, market)
    tell = venue.tell
    venue.tell = lambda message: tell(replace(message, fields=message.fields | {"orderQty": 6}))
    order = await rig.trader.submit(**market.order(quantity=10))
    await becomes(rig.trader, order, remaining=6)
    assert [entry["kind"] for entry in await breaks(rig)] == ["order_mismatch"]


@over_fix
async def test_a_fill_without_a_side_takes_its_orders(rig, market):
    order = await rig.trader.submit(**market.order("sell"))
    wiretap.alter_reports(wiretap.front(rig, market), "F" if market is AMSTERDAM else "2", {54: None})
    rig.staff.fill(resting(rig, market))
    await becomes(rig.trader, order, status="filled")
    assert [position.net for position in await rig.trader.positions()] == [-5]


async def test_a_cancelled_order_says_who_asked(rig, market):
    order = await rig.trader.submit(**market.order())
    assert (await rig.trader.cancel(order.id)).reason == "cancelled by alpha"


@pytest.mark.parametrize("method", ["receive", "tick", "send"])
async def test_an_adapter_that_raises_is_rebuilt_from_the_journal(rig, market, method):
    order = await rig.trader.submit(**market.order(time_in_force="gtc"))
    line = state_of(rig.engine.run.core).sessions[market.session]
    broken = line.adapter
    setattr(broken, method, raising)
    if method == "send":
        with pytest.raises(oms.SessionDown, match="internal fault"):
            await rig.trader.submit(**market.order())
    rig.staff.fill(resting(rig, market), 2)
    await until(lambda: line.adapter is not broken)
    await becomes(rig.trader, order, filled=2)
    await reaches(rig, market.session, "ready")
    assert (await rig.trader.cancel(order.id)).status == "cancelled"
    await rig.agrees()


@pytest.mark.parametrize("market", [MILAN], ids=["sola-fix"])
class TestFaultsOfTheGatewaysOwn:
    async def test_an_adapter_that_keeps_raising_is_held(self, rig, market, monkeypatch):
        monkeypatch.setattr(type(state_of(rig.engine.run.core).sessions["milan"].adapter), "tick", raising)

        async def hold():
            return (await session(rig, "milan"))["hold"]

        assert (await until(hold))["cause"] == "gateway_fault"

    @pytest.mark.patches_source
    async def test_a_request_that_raises_fails_alone(self, rig, market, monkeypatch):
        with monkeypatch.context() as patch:
            patch.setattr("oms.core.entry.orders.order_terms", raising)
            with pytest.raises(oms.Error, match="internal fault") as failure:
                await rig.trader.submit(**market.order())
        assert failure.value.code == "internal_error"

    @pytest.mark.patches_source
    async def test_a_report_whose_handler_raises_is_passed_over(self, rig, market, monkeypatch):
        await rig.trader.submit(**market.order())
        monkeypatch.setattr("oms.core.executions.order_matching.OrderMatching.traded", raising)
        rig.staff.fill(resting(rig, market))
        await breaks(rig, "unread_report")

    async def test_a_duty_that_raises_is_a_break(self, rig, market, monkeypatch):
        monkeypatch.setattr("oms.core.outbound.mass_cancels.MassCancels.tick", raising)
        await breaks(rig, "gateway_fault")

    async def test_a_listener_that_raises_stops_nothing(self, rig, market):
        rig.engine.listeners.insert(0, raising)
        assert (await rig.trader.submit(**market.order())).status == "open"


@pytest.mark.patches_source
async def test_a_fault_half_way_rebuilds_the_core_once(tmp_path, monkeypatch):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway:
        trader, first = gateway.trader("alpha"), gateway._engine.run
        order = await trader.submit(**PARIS.order(time_in_force="gtc"))
        monkeypatch.setattr("oms.core.state.positions.Positions.book", raising)
        rig.staff.fill(resting(rig, PARIS), 2)
        await first.ended.wait()
        with pytest.raises(oms.Unavailable, match="internal fault"):
            await trader.submit(**PARIS.order())
        await gateway.ready(timeout=20)
        await breaks(rig, "unread_report")
        assert (await trader.cancel(order.id)).status == "cancelled"


async def forgotten_trade(rig, market):
    """An order that has traded, and that only the records still have."""
    history = state_of(rig.engine.run.core).history
    history.kept = 1
    order = await rig.trader.submit(**market.order(client_id="old"))
    trade = rig.staff.fill(resting(rig, market))
    await becomes(rig.trader, order, status="filled")
    await rig.trader.submit(**market.order(time_in_force="gtc"))
    await until(lambda: int(order.id) not in history.latest)
    return order, trade


async def test_the_core_has_what_left_memory_fetched_for_it_off_the_loop(rig, market, monkeypatch):
    """F29."""
    order, trade = await forgotten_trade(rig, market)
    threads, query = set(), rig.engine.records._database.query
    monkeypatch.setattr(
        rig.engine.records._database, "query", lambda *a: threads.add(threading.current_thread()) or query(*a)
    )
    assert (await rig.trader.submit(**market.order(client_id="old"))).id == order.id
    rig.staff.bust(trade)
    await becomes(rig.trader, order, filled=0)
    assert threads
    assert threading.current_thread() not in threads
    assert await items(rig, "/v1/breaks") == []


async def test_failing_records_cost_only_what_needs_them(rig, market, monkeypatch):
    """F29."""
    _, trade = await forgotten_trade(rig, market)

    def failing(*arguments):
        raise RecordsError("disk I/O error")

    monkeypatch.setattr(rig.engine.records._database, "query", failing)
    with pytest.raises(oms.Unavailable) as refusal:
        await rig.trader.submit(**market.order(client_id="old"))
    assert refusal.value.code == "records_unavailable"
    rig.staff.bust(trade)
    await breaks(rig, "unread_report")
    assert (await rig.trader.submit(**market.order(client_id="new"))).status == "open"


async def test_a_kill_does_not_wait_for_the_hosts_thread_pool(tmp_path):
    """F50."""
    pool, release = ThreadPoolExecutor(1), threading.Event()
    asyncio.get_running_loop().set_default_executor(pool)
    async with Rig(tmp_path, [PARIS]) as rig, running(rig) as (_, gateway):
        trader = gateway.trader("alpha")
        await trader.submit(**PARIS.order())
        blocked = pool.submit(release.wait, 30)
        try:
            assert [order.status for order in await trader.cancel_all()] == ["cancelled"]
            assert len(await trader.orders()) == 1
            assert not blocked.done()
        finally:
            release.set()


@pytest.mark.parametrize("poll", ["order", "positions", "orders"])
async def test_a_strategy_that_polls_lets_the_gateway_run(tmp_path, poll):
    """F50."""
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        order = await trader.submit(**PARIS.order())
        rig.staff.fill(resting(rig, PARIS))
        for _ in range(20_000):
            if poll == "order" and (await trader.order(order.id)).filled:
                return
            if (poll == "positions" and await trader.positions()) or (
                poll == "orders" and not await trader.orders(live=True)
            ):
                return
        pytest.fail("the fill never came")


@pytest.mark.parametrize(
    "call",
    [lambda t: t.positions(), lambda t: t.submit(**PARIS.order()), lambda t: t.quotes.cancel()],
    ids=["read", "order", "family"],
)
async def test_a_strategy_that_retries_without_a_pause_lets_the_gateway_recover(tmp_path, call):
    """F50."""
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway:
        trader, deadline = gateway.trader("alpha"), time.monotonic() + 10
        gateway._engine.run.abandon(JournalError(tmp_path, cause="the write failed", fix="Check the disk"))
        while time.monotonic() < deadline:  # A timeout of asyncio's would need the loop to run.
            with suppress(oms.Unavailable, oms.SessionDown):
                await call(trader)
                return
        pytest.fail("the gateway never came back")
