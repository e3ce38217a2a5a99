"""Limits, kills and books as the risk team meets them: on a daemon, over REST."""

from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

import oms
from oms_adapters.terms import Clearing, Side, Terms
from oms_simulator.engine.model import Request
from tests.rig import AMSTERDAM, MILAN, MONTREAL, PARIS, Rig, until
from tests.system import wiretap
from tests.system.watch import becomes, items, resting


def over(*markets):
    return pytest.mark.parametrize("market", markets, ids=lambda market: market.protocol)


@pytest.fixture
async def trader(rig):
    rig.process = await rig.daemon()
    async with rig.connect("alpha") as trader:
        yield trader


async def denied(code, attempt):
    with pytest.raises(oms.Denied) as denial:
        await attempt
    assert denial.value.code == code
    return denial.value


@over(AMSTERDAM, MILAN)
async def test_a_repeated_gap_fill_skips_nothing(rig, market, trader):
    """F27."""
    order, venue = await trader.submit(**market.order()), wiretap.front(rig, market)
    connection = venue.connection
    wiretap.repeat_a_gap_fill(venue)
    rig.staff.fill(resting(rig, market))
    await becomes(trader, order, status="filled")
    assert not connection.closed


@over(PARIS, AMSTERDAM)
async def test_a_rejected_order_gives_up_the_fill_that_was_guessed_to_be_its(rig, market, trader):
    """F30."""
    engine = rig.simulator.venue.engine
    rig.staff.freeze(market.session, mute=False)
    order = await trader.submit(**market.order(), wait=0)
    terms = Terms(market.symbol, Side.BUY, 5, market.scaled(), Clearing())
    rig.staff.fill(engine.ledger.put(engine.draft(Request(market.session, ""), terms)))
    await becomes(trader, order, status="filled")
    wiretap.front(rig, market).unavailable.add(market.symbol)
    rig.staff.thaw(market.session)
    await becomes(trader, order, status="rejected", filled=0)
    assert [fill["user"] for fill in await items(rig, "/v1/fills")] == [""]
    assert [entry["kind"] for entry in await items(rig, "/v1/breaks")] == ["unknown_fill"]


@over(PARIS)
async def test_an_opening_of_zero_leaves_the_days_traded_value(rig, market, trader):
    """F32."""
    await rig.call("riskdesk", "PATCH", "/v1/limits/firm", {"max_daily_traded_value": 800_000})
    for side in ("buy", "sell"):
        order = await trader.submit(**market.order(side))
        rig.staff.fill(resting(rig, market))
        await becomes(trader, order, status="filled")
    opening = {"user": "alpha", "symbol": market.symbol, "net": 0, "reason": "checked"}
    await rig.call("riskdesk", "PUT", "/v1/positions/opening", opening)
    assert [(position.bought, position.sold) for position in await trader.positions()] == [(5, 5)]
    await denied("max_daily_traded_value", trader.submit(**market.order()))


@over(PARIS, AMSTERDAM, MONTREAL)
async def test_a_kill_at_the_full_rate_needs_one_slot(tmp_path, market):
    """F40. One cancel each would take three windows of the rate."""
    settings = {"sessions": {market.session: {"messages_per_second": 20}}}
    async with Rig(tmp_path, [market], settings=settings) as rig:
        await rig.daemon()
        async with rig.connect("alpha") as trader:

            async def full():
                last = (await trader.submit_many([market.order(quantity=1)] * 30))[-1]
                return isinstance(last, oms.Throttled) and len(rig.simulator.truth(market.session).live) >= 60

            await until(full)
            await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "firm"})
            await until(lambda: not rig.simulator.truth(market.session).live)
            causes = Counter()
            for order in await trader.orders():
                causes.update(event["cause"] for event in await items(rig, f"/v1/orders/{order.id}/events"))
            assert causes["cancel_sent"] <= 20


async def test_an_amendment_meets_every_check_that_an_order_does(rig, market, trader):
    """F41, F42 and F47."""
    trigger = market.price(20)
    stop = await trader.submit(**market.order(quantity=10, ticks=20, type="stop_limit", stop_price=trigger))
    wild = str(market.reference * 10)
    await denied("max_static_deviation_percent", trader.amend(stop.id, quantity=9, stop_price=wild))
    await trader.cancel(stop.id)

    next_week = str(datetime.now(UTC).date() + timedelta(days=7))
    order = await trader.submit(**market.order(ticks=-20, time_in_force="gtd", expire_date=next_week))
    past = market.order(time_in_force="gtd", expire_date="2020-01-02")
    for attempt in (trader.amend(order.id, expire_date="2020-01-02"), trader.request("POST", "/v1/dry-run", past)):
        with pytest.raises(oms.InvalidRequest, match="expire_date"):
            await attempt

    await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "firm", "mode": "reduce_only"})
    await denied("reduce_only", trader.amend(order.id, price=market.price()))


@over(PARIS)
async def test_an_override_of_a_cross_releases_no_outright_order(rig, market, trader):
    """F45."""
    await rig.call("riskdesk", "PATCH", "/v1/limits/firm", {"max_order_quantity": 50})
    cross = {"symbol": market.symbol, "quantity": 100, "price": market.price(), "auction": True}
    denial = await denied("max_order_quantity", trader.crosses.submit(**cross))
    await rig.call("riskdesk", "POST", "/v1/overrides", {"order_id": denial.order_id, "reason": "agreed"})
    await denied("max_order_quantity", trader.submit(**market.order(quantity=100, cancel_on_disconnect=False)))


async def test_a_busted_trade_does_not_centre_the_dynamic_limit(rig, market, trader):
    """F46."""
    order = await trader.submit(**market.order("sell"))
    away = int(market.reference / market.tick * 9 / 100)
    trade = rig.staff.fill(resting(rig, market), price=market.scaled(away))
    await becomes(trader, order, status="filled")
    await denied("max_dynamic_deviation_percent", trader.submit(**market.order()))
    rig.staff.bust(trade)
    await becomes(trader, order, filled=0)
    rig.process.kill()
    await rig.process.wait()
    await rig.daemon()
    async with rig.connect("alpha") as trader:
        assert (await trader.submit(**market.order())).status == "open"
        await denied("max_dynamic_deviation_percent", trader.submit(**market.order(ticks=away)))
