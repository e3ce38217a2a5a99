"""Instruments that come and go while a real gateway trades."""

import signal
from decimal import Decimal

import pytest
from msgspec.structs import replace

import oms
from oms_adapters.feeds.events import Listed
from tests.oms.runtime.market.rigs import (
    denial,
    every_feed,
    fed,
    priced,
    shown,
    standing_data,
    take_out,
    with_standing_data,
)
from tests.oms.runtime.running import running
from tests.rig import MARKETS, MONTREAL, PARIS, Rig, until

every_market = pytest.mark.parametrize("market", MARKETS, ids=lambda market: market.protocol)
LASTING = {"cancel_on_disconnect": False}


@every_market
async def test_a_reload_makes_an_instrument_tradable(tmp_path, market):
    async with Rig(tmp_path, [market]) as rig:
        row = take_out(rig, market.symbol)
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            assert (await denial(trader.submit(**market.order()))).code == "unknown_symbol"
            rig.instruments.append(row)
            rig.write()
            reply = await rig.call("operations", "POST", "/v1/instruments/reload", reason="new series")
            assert (reply["added"], reply["changed"], reply["removed"]) == (1, 0, 0)
            order = await trader.submit(**market.order())
            rig.staff.fill(rig.at_venue(market, order), 2)
            await rig.agrees()
            entry = (await rig.call("auditor", "GET", "/v1/audit"))["items"][-1]["details"]
            assert (entry["action"], entry["by"], entry["reason"]) == ("reload_instruments", "operations", "new series")


@every_market
async def test_an_order_on_an_instrument_that_has_gone_can_be_cancelled_after_a_restart_too(tmp_path, market):
    async with Rig(tmp_path, [market]) as rig:
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            first, second = [await trader.submit(**market.order(client_id=name, **LASTING)) for name in "ab"]
            take_out(rig, market.symbol)
            await gateway.reload_instruments()
            assert (await denial(trader.submit(**market.order()))).code == "unknown_symbol"
            assert (await trader.submit(**market.order(client_id="a", **LASTING))).id == first.id
            assert (await trader.cancel(first.id)).status == "cancelled"
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            assert (await denial(trader.submit(**market.order()))).code == "unknown_symbol"
            rig.staff.fill(rig.at_venue(market, second), 2)
            assert (await trader.cancel(second.id)).status == "cancelled"
            await rig.agrees()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tick_size": "fine"}, r"instruments.csv:2: .*tick_size"),
        ({"symbol_index": "77"}, "FCE-MAR30 has open orders"),
        ({"symbol": "FCE-H30"}, "FCE-H30 has the venue's id of FCE-MAR30"),
    ],
)
async def test_a_file_that_is_bad_or_would_disturb_an_order_is_refused_whole(tmp_path, change, cause):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        order, before = await trader.submit(**PARIS.order()), await trader.instruments()
        rig.instruments[0] |= change
        rig.instruments[1]["reference_price"] = "1"
        rig.write()
        with pytest.raises(oms.Conflict, match=f"stay as they were: .*{cause}"):
            await gateway.reload_instruments()
        assert await trader.instruments() == before
        assert (await trader.cancel(order.id)).status == "cancelled"


async def test_a_reload_recounts_open_orders_and_keeps_a_price_that_risk_set(tmp_path):
    limits = {"firm": {"max_gross_exposure": "500000"}}
    async with Rig(tmp_path, [PARIS], limits=limits) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await rig.call("riskdesk", "PATCH", "/v1/reference-prices", {PARIS.symbol: "7600"})
        await trader.submit(**PARIS.order(quantity=4))
        rig.instruments[0]["multiplier"] = "20"
        rig.write()
        await gateway.reload_instruments()
        assert (await denial(trader.submit(**PARIS.order(quantity=1)))).observed == "750000"
        await priced(rig, trader, PARIS.symbol, reference=7600, reference_from="risk")
        rig.instruments[0]["reference_price"] = "7400"
        rig.write()
        await gateway.reload_instruments()
        await priced(rig, trader, PARIS.symbol, reference=7400, reference_from="file")


async def test_sighup_reloads_the_instruments(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig:
        daemon = await rig.daemon()
        take_out(rig, "FCE-JUN30")
        daemon.send_signal(signal.SIGHUP)
        async with rig.connect("alpha") as trader:

            async def reloaded():
                return [each.symbol for each in await trader.instruments()] == [PARIS.symbol]

            await until(reloaded)


async def test_standing_data_is_traded_on_its_tick_table_and_reloaded(tmp_path):
    order = {"symbol": "PXA-15MAR30-7000C", "side": "buy", "quantity": 1}
    async with with_standing_data(tmp_path, [7000]) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        assert (await denial(trader.submit(**order, price="3"))).code == "no_reference_price"
        await gateway.push_prices("ticker", [{"symbol": order["symbol"], "reference": "3"}])
        assert (await denial(trader.submit(**order, price="3.05"))).code == "off_tick"
        assert (await trader.submit(**order, price="2.95")).status == "open"

        (tmp_path / "daily.xml.gz").write_bytes(standing_data([7000, 7100])[:-20])
        with pytest.raises(oms.Conflict, match=r"daily\.xml\.gz"):
            await gateway.reload_instruments()
        (tmp_path / "daily.xml.gz").write_bytes(standing_data([7000, 7100]))
        await gateway.reload_instruments()
        assert len(await trader.instruments(contract="PXA")) == 2


async def test_instruments_are_searched_and_paged(tmp_path):
    async with with_standing_data(tmp_path, range(1000, 3500)) as rig, rig.gateway(), rig.connect("auditor") as client:
        assert len({each.symbol for each in await client.instruments(limit=700)}) == 2502
        assert [each.symbol for each in await client.instruments(search="3499c pxa")] == ["PXA-15MAR30-3499C"]
        assert [each.symbol for each in await client.instruments(kind="future", expiry="2030-06-21")] == ["FCE-JUN30"]
        page = await client.request("GET", "/v1/instruments", search="-12", limit=99)
        rest = await client.request("GET", "/v1/instruments", search="-12", cursor=page["next"])
        assert (len(page["items"]), len(rest["items"]), rest["next"]) == (99, 1, None)
        one = await client.request("GET", "/v1/instruments/PXA-15MAR30-1000C")
        assert (one["strike"], one["tick_size"], one["tick_table"]) == ("1000", "0.05", "0.1 from 3")
        with pytest.raises(oms.NotFound):
            await client.request("GET", "/v1/instruments/NOPE")


@every_feed
async def test_an_instrument_that_a_feed_lists_is_traded_and_cancelled_while_the_feed_is_down(
    tmp_path, protocol, market
):
    async with fed(tmp_path, protocol, market, list_instruments=True, multipliers={"*": 10}) as rig:
        row = take_out(rig, market.symbol)
        day = f"{row['contract']}-{row['expiry'][-2:]}MAR30"
        symbol = day + "-34000C" * (row["kind"] == "option")
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            await priced(rig, trader, symbol, reference=market.reference)
            order = await trader.submit(**market.order(symbol=symbol, **LASTING))
            assert rig.at_venue(market, order).terms.symbol == market.symbol
        rig.feeds.staff.silence("live")
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            assert (await trader.cancel(order.id)).status == "cancelled"
            rig.feeds.staff.resume("live")
            await priced(rig, trader, symbol, reference=market.reference)
            assert (await trader.submit(**market.order(symbol=symbol))).status == "open"


async def test_a_symbol_whose_sail_key_goes_to_another_series_takes_no_more_orders(tmp_path, monkeypatch):
    monkeypatch.setattr("oms.runtime.engine.RETRY_SECONDS", 0)
    async with fed(tmp_path, "hsvf", MONTREAL, list_instruments=True, multipliers={"*": 200}) as rig:
        row = take_out(rig, MONTREAL.symbol)
        # Last week's file: the venue has since given this key to the series of March.
        rig.instruments.append(row | {"symbol": "SXF-DEC29", "root": "SXF", "expiry": "2029-12-20"})
        rig.write()
        async with running(rig) as (engine, gateway):
            trader = gateway.trader("alpha")
            await priced(rig, trader, "SXF-14MAR30", reference=Decimal(1500))
            for _ in range(2):
                assert (await denial(trader.submit(**MONTREAL.order(symbol="SXF-DEC29")))).code == "unknown_symbol"
                assert (await trader.submit(**MONTREAL.order(symbol="SXF-14MAR30"))).status == "open"
                (run := engine.run).abandon(RuntimeError("planted"))
                await until(lambda: engine.run is not run)
                await gateway.ready(timeout=20)


async def test_of_two_journalled_holders_of_a_venue_id_the_later_is_cancelled_under_it(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig:
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            await trader.cancel((await trader.submit(**PARIS.order())).id)
            rig.instruments[0]["symbol"] = "FCE-H30"
            rig.write()
            await gateway.reload_instruments()
            order = await trader.submit(**PARIS.order(symbol="FCE-H30", **LASTING))
        take_out(rig, "FCE-H30")
        async with rig.gateway() as gateway:
            assert (await gateway.trader("alpha").cancel(order.id)).status == "cancelled"


async def test_an_instrument_that_a_session_cannot_name_is_left_out_and_counted(tmp_path):
    async with fed(tmp_path, "mdg-lite", PARIS, list_instruments=True) as rig, running(rig) as (engine, gateway):
        nameless = replace(engine.run.core.instruments[PARIS.symbol], symbol="ODD", symbol_index=None)
        engine.market.feeds.decoders["live"].emit(Listed("ODD", nameless))
        await until(lambda: engine.market.refused["live"])
        assert await shown(gateway.trader("alpha"), "ODD") is None
