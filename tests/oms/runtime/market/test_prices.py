"""Live prices in a real gateway: from the simulator's feeds, and pushed."""

from decimal import Decimal

import aiohttp
import pytest

import oms
from oms_adapters.terms import Side
from oms_adapters.units import to_price
from oms_simulator.engine.model import Phase
from tests.oms.runtime.market.rigs import denial, every_feed, fed, priced, shown
from tests.oms.runtime.running import ShiftedClock, running
from tests.rig import PARIS, Rig, until

DYNAMIC, STATIC = "max_dynamic_deviation_percent", "max_static_deviation_percent"


def at(market, percent):
    """An order so far from the reference price. The example limits are 5% from the last trade and 10% from that."""
    return market.order(ticks=int(market.reference * percent / 100 / market.tick), quantity=1)


@every_feed
async def test_a_trade_on_the_feed_moves_the_dynamic_band(tmp_path, protocol, market):
    async with fed(tmp_path, protocol, market) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await priced(rig, trader, market.symbol, reference_from="feed")
        assert (await denial(trader.submit(**at(market, 8)))).code == DYNAMIC

        last = Decimal(at(market, 4)["price"])
        rig.staff.trade(market.symbol, to_price(last))
        await priced(rig, trader, market.symbol, last=last, last_from="feed")
        assert (await trader.submit(**at(market, 8))).status == "open"
        assert (await denial(trader.submit(**at(market, -2)))).code == DYNAMIC


@every_feed
async def test_a_silent_feed_blocks_new_orders_but_no_cancel(tmp_path, protocol, market):
    clock = ShiftedClock()
    async with fed(tmp_path, protocol, market, max_age=20) as rig, running(rig, clock) as (engine, gateway):
        trader = gateway.trader("alpha")
        await priced(rig, trader, market.symbol)
        order = await trader.submit(**market.order())

        rig.feeds.staff.silence("live")

        async def stale():  # What was on its way may still come, so the clock moves until the age shows.
            clock.seconds += 7
            return (await shown(trader, market.symbol)).blocked == "stale_price"

        await until(stale)
        denied = await denial(trader.submit(**market.order()))
        assert (denied.code, denied.limit, Decimal(denied.observed) > 20) == ("stale_price", "20", True)
        assert (await denial(trader.amend(order.id, quantity=6))).code == "stale_price"
        assert (await trader.cancel(order.id)).status == "cancelled"
        assert engine.run.denials["stale_price"] == 2

        clock.seconds = 0  # HSVF's time stamps have to be near our own.
        rig.feeds.staff.resume("live")
        rig.staff.trade(market.symbol, market.scaled(1))
        await priced(rig, trader, market.symbol, last=Decimal(market.price(1)))


async def test_a_quiet_instrument_on_a_live_feed_is_not_stale(tmp_path):
    clock = ShiftedClock()
    async with fed(tmp_path, "mdg-lite", PARIS, 5, silence_seconds=60) as rig, running(rig, clock) as (_, gateway):
        trader = gateway.trader("alpha")
        await priced(rig, trader, PARIS.symbol)
        clock.seconds = 10
        assert (await shown(trader, PARIS.symbol)).prices.stale
        await priced(rig, trader, PARIS.symbol, last=None)  # Nothing comes but a heartbeat.


async def test_no_order_passes_before_the_feed_has_been_heard_and_the_metrics_say_so(tmp_path):
    async with fed(tmp_path, "mdg-lite", PARIS) as rig:
        rig.feeds.staff.silence("live")
        async with rig.gateway() as gateway, aiohttp.ClientSession(rig.url) as http:
            trader = gateway.trader("alpha")
            assert "no live price yet (from feed live)" in str(await denial(trader.submit(**PARIS.order())))
            metrics = (await (await http.get("/metrics")).text()).splitlines()
            assert {'oms_feed_stale{feed="live"} 1.0', 'oms_denials_total{code="stale_price"} 1.0'} <= set(metrics)

            rig.feeds.staff.resume("live")
            await priced(rig, trader, PARIS.symbol)
            assert 'oms_feed_stale{feed="live"} 0.0' in await (await http.get("/metrics")).text()
            (feed,) = (await rig.call("auditor", "GET", "/v1/feeds"))["items"]
            assert (feed["in_step"], feed["stale"], feed["counts"]["snapshot"]) == (True, False, 1)


async def test_the_book_collars_and_status_are_shown_and_a_closed_instrument_blocks(tmp_path):
    async with fed(tmp_path, "mdg-lite", PARIS) as rig, rig.gateway(), rig.connect("alpha") as trader:
        rig.staff.enter(PARIS.symbol, Side.BUY, 7, PARIS.scaled(-1))
        rig.staff.set_collars(PARIS.symbol, (to_price(Decimal(7000)), to_price(Decimal(8000))))
        wanted = {"bid": Decimal("7499.5"), "bid_quantity": 7, "offer": None, "static_collars": (7000, 8000)}
        await priced(rig, trader, PARIS.symbol, status="continuous", **wanted)
        rig.staff.set_phase(PARIS.symbol, Phase.CLOSED)
        assert (await priced(rig, trader, PARIS.symbol, status="closed")).blocked == "instrument_closed"
        assert "its feed says that it is closed" in str(await denial(trader.submit(**PARIS.order())))
        rig.staff.set_phase(PARIS.symbol, Phase.CONTINUOUS)
        await priced(rig, trader, PARIS.symbol, status="continuous")
        assert (await trader.submit(**PARIS.order())).status == "open"


async def test_a_rebuilt_core_has_the_feeds_prices_at_once_and_a_restart_gets_them_again(tmp_path, monkeypatch):
    monkeypatch.setattr("oms.runtime.engine.RETRY_SECONDS", 0)
    async with fed(tmp_path, "mdg-lite", PARIS) as rig:
        rig.staff.trade(PARIS.symbol, to_price(Decimal(7800)))
        async with running(rig) as (engine, gateway):
            trader, first = gateway.trader("alpha"), engine.run
            await priced(rig, trader, PARIS.symbol, last=7800)
            rig.feeds.staff.silence("live")
            first.abandon(RuntimeError("planted"))
            await until(lambda: engine.run is not first)
            await gateway.ready(timeout=20)
            assert (await denial(trader.submit(**at(PARIS, -2)))).code == DYNAMIC
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            assert (await denial(trader.submit(**at(PARIS, -2)))).code == "stale_price"
            rig.feeds.staff.resume("live")
            await priced(rig, trader, PARIS.symbol, last=7800)


async def test_a_feed_that_is_only_watched_blocks_nothing(tmp_path):
    async with fed(tmp_path, "mdg-lite", PARIS, prices=False) as rig:
        rig.feeds.staff.silence("live")
        async with rig.gateway() as gateway:
            assert (await gateway.trader("alpha").submit(**PARIS.order())).status == "open"


async def test_pushed_prices_move_both_bands_and_after_a_restart_are_awaited(tmp_path):
    push = [{"symbol": PARIS.symbol, "reference": "9000", "last": 9600}]
    async with Rig(tmp_path, [PARIS]) as rig:
        async with rig.gateway() as gateway, rig.connect("ticker") as ticker:
            trader = gateway.trader("alpha")
            assert (await ticker.push_prices(push)).taken == 1
            assert (await denial(trader.submit(**PARIS.order()))).code == STATIC
            assert (await denial(trader.submit(**PARIS.order(price="9000")))).code == DYNAMIC
            assert (await trader.submit(**PARIS.order(price="9500"))).status == "open"
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            assert (await gateway.push_prices("ticker", others_unchanged=True)).awaited == 1
            assert (await denial(trader.submit(**PARIS.order()))).code == "stale_price"
            assert (await trader.submit(**PARIS.order(symbol="FCE-JUN30"))).status == "open"
            assert (await gateway.push_prices("ticker", push)).awaited == 0
            assert (await trader.submit(**PARIS.order(price="9500"))).status == "open"

            assert await rig.call("riskdesk", "DELETE", "/v1/prices", reason="retired") == {"symbols": [PARIS.symbol]}
            assert (await trader.submit(**PARIS.order())).status == "open"
            audit = (await rig.call("auditor", "GET", "/v1/audit"))["items"]
            pushings = [(e["details"]["by"], e["details"]["active"]) for e in audit if e["type"] == "pushing"]
            assert pushings == [("ticker", True), ("riskdesk", False)]


async def test_only_a_price_source_or_a_named_strategy_pushes_and_a_source_sees_no_orders(tmp_path):
    push = [{"symbol": PARIS.symbol, "last": "7600"}]
    async with Rig(tmp_path, [PARIS], settings={"prices": {"strategies": ["beta"]}}) as rig, rig.gateway() as gateway:
        for user in ("alpha", "riskdesk", "operations", "auditor"):
            with pytest.raises(oms.Forbidden):
                await rig.call(user, "POST", "/v1/prices", {"prices": push})
        with pytest.raises(oms.Forbidden, match=r"prices\.strategies"):
            await gateway.trader("alpha").push_prices(push)
        with pytest.raises(oms.NotFound):
            await gateway.push_prices("alpha", push)
        with pytest.raises(oms.Forbidden):
            await rig.call("ticker", "GET", "/v1/orders")
        assert (await shown(gateway.trader("alpha"), PARIS.symbol)).prices.source is None
        assert (await gateway.trader("beta").push_prices(push)).taken == 1


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"symbol": "NOPE", "last": 1}, "there is no instrument 'NOPE'"),
        ({"symbol": "FCE-JUN30"}, "a reference or a last price"),
        ({"symbol": "FCE-JUN30", "last": "NaN"}, "the last price of FCE-JUN30"),
        ({"symbol": "FCE-JUN30", "reference": "1e400"}, "the reference price of FCE-JUN30"),
        ({"symbol": PARIS.symbol, "last": 2}, "given twice"),
    ],
)
async def test_a_push_with_one_mistake_changes_nothing(tmp_path, bad, cause):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway:
        with pytest.raises(oms.InvalidRequest, match=cause):
            await gateway.push_prices("ticker", [{"symbol": PARIS.symbol, "last": 1}, bad])
        assert (await shown(gateway.trader("alpha"), PARIS.symbol)).prices.source is None
