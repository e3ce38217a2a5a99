"""Real daemons on a real PostgreSQL, failing under order flow on all four protocols."""

import asyncio
import signal
from collections import Counter

import pytest

import oms
from tests.oms.runtime.standby.pair import Pair, flowing, follows, get, is_ready
from tests.persistence.postgres import PASSWORD, sql
from tests.rig import MARKETS, PARIS, token, until


@pytest.fixture
async def rig(tmp_path, postgres):
    async with Pair(tmp_path, postgres.database()) as rig:
        yield rig


def connections(rig):
    return [rig.simulator.venue.fronts[market.session].connection for market in MARKETS]


async def nothing_was_lost_or_doubled(rig, flow, *daemons):
    await rig.agrees()
    assert flow.event_ids == list(range(1, len(flow.event_ids) + 1))
    for market in MARKETS:
        assert set(rig.simulator.truth(market.session).cl_ord_ids.values()) == {1}
    async with rig.connect("auditor") as auditor:
        orders = await auditor.orders()
        assert (await auditor.request("GET", "/v1/breaks"))["items"] == []
    assert set(Counter(order.client_id for order in orders).values()) == {1}
    assert flow.orders.items() <= {order.client_id: order.id for order in orders}.items()
    # Nothing is sent before it is journalled, so two leaders sending would show as epochs that alternate.
    epochs = [epoch for (epoch,) in sql(rig.settings["journal"], "SELECT epoch FROM oms_journal ORDER BY position")]
    assert epochs == sorted(epochs)
    assert epochs[0] < epochs[-1]
    for daemon in daemons:
        assert PASSWORD not in daemon.log.read_text()
        assert "Traceback" not in daemon.log.read_text()


async def test_the_standby_takes_over_from_a_leader_that_is_killed(rig):
    leader, standby = await rig.daemons()
    async with flowing(rig) as flow:
        await leader.end()
        await until(lambda: is_ready(standby.url))
    await nothing_was_lost_or_doubled(rig, flow, leader, standby)


@pytest.mark.parametrize("venue_times_out", [True, False], ids=["venue drops it", "venue keeps it"])
async def test_a_leader_that_was_frozen_sends_nothing_more_and_follows(rig, venue_times_out):
    leader, standby = await rig.daemons()
    async with flowing(rig) as flow, oms.connect(leader.url, token("beta"), failover_seconds=0) as beta:
        old = connections(rig)
        leader.process.send_signal(signal.SIGSTOP)

        async def taken_over():
            return (await get(standby.url, "/readyz"))[1]["role"] == "leader"

        await until(taken_over)
        if venue_times_out:
            for market in MARKETS:
                rig.staff.drop(market.session)
            await flow.goes_on()
        waiting = asyncio.create_task(beta.submit(**PARIS.order()))  # It is in the sleeper's socket when it wakes.
        async with oms.connect(standby.url, token("riskdesk")) as riskdesk:
            await riskdesk.request("POST", "/v1/kills", {"scope": "strategy:beta", "reason": "unknown to the sleeper"})
        leader.process.send_signal(signal.SIGCONT)
        with pytest.raises(oms.Unavailable, match="does not lead"):
            await waiting
        await until(lambda: all(connection.closed for connection in old))
        await until(lambda: follows(leader.url, standby.url))
    await nothing_was_lost_or_doubled(rig, flow, leader, standby)
    rig.url = leader.url
    await rig.agrees()


async def test_trading_stops_while_postgresql_is_away_and_resumes_by_itself(rig, postgres):
    daemons = await rig.daemons()
    async with flowing(rig) as flow:
        old = connections(rig)
        await asyncio.to_thread(postgres.stop)
        try:
            await until(lambda: all(connection.closed for connection in old))
            assert {connection.reason for connection in old} == {"closed by the member"}
            assert [await is_ready(daemon.url) for daemon in daemons] == [False, False]
        finally:
            await asyncio.to_thread(postgres.start)
        await rig.settled(*daemons)
    await nothing_was_lost_or_doubled(rig, flow, *daemons)
