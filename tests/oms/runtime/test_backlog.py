"""A gateway whose slices are two steps long gives the replies of one that does all at once."""

import asyncio

import pytest

from oms.runtime.run import EngineRun
from oms.service.base import Caller, Why
from oms.service.limits import Limits
from oms.settings import Role
from tests.internals import state_of
from tests.oms.api.calls import call
from tests.rig import MILAN, PARIS, Rig

ORDERS = 30


@pytest.fixture(params=[MILAN, PARIS], ids=lambda market: market.protocol)
async def crowded(request, tmp_path, monkeypatch):
    market = request.param
    monkeypatch.setattr(EngineRun, "_tick", lambda run: None)  # No slice may wait for one.
    async with Rig(tmp_path, [market]) as rig, rig.gateway() as gateway:
        rig.state, rig.trader = state_of(gateway._engine.run.core), gateway.trader("alpha")
        rig.engine, rig.state.backlog.slice_size = gateway._engine, 2
        for _ in range(ORDERS):
            await rig.call("alpha", "POST", "/v1/orders", market.order(quantity=1), wait=20)
        yield rig, market


async def test_a_kill_replies_once_all_its_orders_have_ended(crowded):
    rig, market = crowded
    assert (await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "firm"}, wait=20))["open_orders"] == 0
    assert [order.open for order in rig.simulator.truth(market.session).orders] == [0] * ORDERS


async def test_each_of_two_cancel_alls_with_no_wait_shows_no_order_without_its_cancel(crowded):
    rig, _ = crowded
    trader = rig.trader
    for orders in await asyncio.gather(trader.cancel_all(wait=0), trader.cancel_all(wait=0)):
        assert [order.pending == "cancel" or order.status == "cancelled" for order in orders] == [True] * ORDERS


async def test_a_limit_binds_the_first_order_after_its_reply(crowded):
    rig, market = crowded
    for number in range(5):
        rig.state.risk.reserve(f"other {number}", "alpha", None, f"S{number}", True, 1, 1)
    await rig.call("riskdesk", "PATCH", "/v1/limits/strategy:alpha", {"max_open_orders": ORDERS + 5})
    assert (await call(rig, "alpha", "POST", "/v1/orders", market.order())).body["code"] == "max_open_orders"


async def test_a_change_of_limits_that_needs_no_count_does_not_overtake_one_that_does(crowded):
    rig, _ = crowded
    for number in range(500):
        rig.state.risk.reserve(f"other {number}", "alpha", None, f"S{number}", True, 1, 1)
    limits, caller, why = Limits(rig.engine), Caller("riskdesk", Role.RISK), Why(reason="a test")
    changes = {"max_open_orders": 1000, "max_order_quantity": 9}, {"max_order_quantity": 1}
    await asyncio.gather(*(limits.change(caller, "strategy:alpha", change, why) for change in changes))
    assert rig.state.risk.limits()["strategy:alpha"] == {"max_open_orders": 1000, "max_order_quantity": 1}


async def test_a_reply_that_is_sent_in_parts_is_the_one_that_is_sent_whole(crowded, monkeypatch):
    rig, _ = crowded
    whole = await call(rig, "alpha", "GET", "/v1/orders", live="true", limit=ORDERS - 1)
    monkeypatch.setattr("oms.api.endpoint.MAX_WRITE_BYTES", 0)
    monkeypatch.setattr("oms.runtime.slicer.SLICE_ITEMS", 4)
    in_parts = await call(rig, "alpha", "GET", "/v1/orders", live="true", limit=ORDERS - 1)
    assert (in_parts.body, len(whole.body["items"])) == (whole.body, ORDERS - 1)
    assert in_parts.headers["Content-Length"] == whole.headers["Content-Length"]
