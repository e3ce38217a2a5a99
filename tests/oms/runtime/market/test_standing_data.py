"""Optiq's standing data, from the daily file and from the feed, while a real gateway trades."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from oms_adapters.feeds.events import Listed
from tests.oms.runtime.market.rigs import denial, fed, priced, shown, standing_data, take_out, with_standing_data
from tests.oms.runtime.running import running
from tests.rig import PARIS, until

CALL, FUTURE = "PXA-15MAR30-7000C", "FCE-15MAR30"


def broadcast(rig, symbol=PARIS.symbol, **terms):
    """Have the venue publish other terms for an instrument, as it would one morning."""
    book = rig.feeds.venue.engine.books[symbol]
    book.instrument = replace(book.instrument, **terms)
    rig.feeds.staff.publish(Listed(symbol, book.instrument))


async def has(engine, symbol, **terms):
    """Wait until the core lists an instrument with these terms."""
    await until(lambda: all(getattr(engine.run.core.instruments.get(symbol), k, None) == v for k, v in terms.items()))


async def rebuild_core(engine, gateway, monkeypatch):
    monkeypatch.setattr("oms.runtime.engine.RETRY_SECONDS", 0)
    (run := engine.run).abandon(RuntimeError("planted"))
    await until(lambda: engine.run is not run)
    await gateway.ready(timeout=20)


async def test_a_money_limit_counts_an_instrument_of_the_daily_file_at_its_lot_multiplier(tmp_path):
    limits = {"firm": {"max_order_value": "1000"}}
    async with with_standing_data(tmp_path, [7000], limits, LotMultiplier=1025) as rig, rig.gateway() as gateway:
        trader, order = gateway.trader("alpha"), {"symbol": CALL, "side": "buy", "price": "2"}
        await gateway.push_prices("ticker", [{"symbol": CALL, "reference": "2"}])
        denied = await denial(trader.submit(**order, quantity=5))
        assert (denied.code, denied.observed) == ("max_order_value", "1025")
        assert (await trader.submit(**order, quantity=4)).status == "open"


@pytest.mark.parametrize("protocol", ["optiq-mdg", "mdg-lite"])
async def test_a_money_limit_counts_an_instrument_of_the_feed_at_its_lot_multiplier(tmp_path, protocol):
    async with fed(tmp_path, protocol, PARIS, list_instruments=True) as rig:
        rig.limits["firm"]["max_order_value"] = "100000"
        take_out(rig, PARIS.symbol)
        async with rig.gateway() as gateway:
            await priced(rig, trader := gateway.trader("alpha"), FUTURE, reference=7500)
            denied = await denial(trader.submit(**PARIS.order(symbol=FUTURE, quantity=2)))
            assert (denied.code, denied.observed) == ("max_order_value", "150000")


async def test_a_reload_of_the_daily_file_moves_its_instruments_and_the_csv_files_to_their_new_partition(tmp_path):
    rig = with_standing_data(tmp_path, [7000, 7100], PartitionID=110)
    rig.instruments[1] |= {"symbol_index": 7100}
    async with rig, running(rig) as (engine, gateway):
        for partition in (110, 111):
            assert [engine.run.core.instruments[each].partition_id for each in (CALL, "FCE-JUN30")] == [partition] * 2
            (tmp_path / "daily.xml.gz").write_bytes(standing_data([7000, 7100], PartitionID=111))
            await gateway.reload_instruments()


async def test_the_mornings_broadcast_moves_every_instrument_whose_row_names_no_partition(
    tmp_path, caplog, monkeypatch
):
    rig = with_standing_data(tmp_path, [7000], PartitionID=110)
    rig.settings["feeds"] = fed(tmp_path, "mdg-lite", PARIS, list_instruments=True).settings["feeds"]
    rig.instruments += [
        rig.instruments[0] | {"symbol": "PINNED", "symbol_index": 8, "partition_id": 110},
        rig.instruments[0] | {"symbol": "FED", "symbol_index": 9, "expiry": "2030-09-20"},
    ]
    async with rig:
        take_out(rig, "FED")
        async with running(rig) as (engine, gateway):
            await has(engine, "FCE-20SEP30", symbol_index=9)
            for symbol in ("PINNED", "FED", PARIS.symbol, CALL):
                broadcast(rig, symbol, partition_id=111)
            await has(engine, CALL, partition_id=111)
            assert "PINNED has partition_id 110 in the configuration, and 111 in the standing data" in caplog.text

            def partitions():
                symbols = "PINNED", "FCE-20SEP30", PARIS.symbol, CALL
                return [engine.run.core.instruments[each].partition_id for each in symbols]

            assert partitions() == [110, 111, 111, 111]
            rig.instruments[0]["reference_price"] = "7400"
            rig.write()
            await gateway.reload_instruments()
            await rebuild_core(engine, gateway, monkeypatch)
            assert partitions() == [110, 111, 111, 111]

            (tmp_path / "daily.xml.gz").write_bytes(standing_data([7000], PartitionID=112))
            rig.instruments[-1]["partition_id"] = ""
            rig.write()
            await gateway.reload_instruments()
            assert partitions() == [111, 111, 111, 112]


async def test_a_row_takes_its_quantity_decimals_from_the_feed_and_keeps_its_multiplier(tmp_path, caplog):
    rig = fed(tmp_path, "mdg-lite", PARIS)
    rig.instruments[0]["quantity_decimals"] = 2
    async with rig:
        rig.instruments[0] |= {"quantity_decimals": "", "multiplier": "1"}
        rig.write()
        async with running(rig) as (engine, _):
            await has(engine, PARIS.symbol, quantity_decimals=2, multiplier=1)
    assert caplog.text.count("FCE-MAR30 has multiplier 1 in the configuration, and 10 in the standing data") == 1


async def test_the_feed_adjusts_a_multiplier_of_the_daily_file_unless_the_firm_has_set_it(tmp_path, caplog):
    rig = with_standing_data(tmp_path, [7000])
    rig.settings["feeds"] = fed(tmp_path, "mdg-lite", PARIS).settings["feeds"]
    async with rig, running(rig) as (engine, gateway):
        broadcast(rig, CALL, multiplier=Decimal("10.5"))
        await has(engine, CALL, multiplier=Decimal("10.5"))
        rig.settings["standing_data"]["derivatives"]["multipliers"] = {"PXA": 10}
        rig.write()
        await gateway.reload_instruments()
        assert engine.run.core.instruments[CALL].multiplier == 10
    assert f"{CALL} has multiplier 10 in the configuration, and 10.5 in the standing data" in caplog.text


@pytest.mark.parametrize("symbol", [FUTURE, PARIS.symbol], ids=["listed by the feed", "a row"])
async def test_an_instrument_takes_no_orders_while_the_feed_gives_it_terms_that_we_cannot_represent(
    tmp_path, caplog, monkeypatch, symbol
):
    async with fed(tmp_path, "mdg-lite", PARIS, list_instruments=True) as rig:
        if symbol == FUTURE:
            take_out(rig, PARIS.symbol)
        async with running(rig) as (engine, gateway):
            await priced(rig, trader := gateway.trader("alpha"), symbol, reference=7500)
            order = await trader.submit(**PARIS.order(symbol=symbol, cancel_on_disconnect=False))
            broadcast(rig, quantity_decimals=12)
            await until(lambda: f"{symbol} is left out, since quantityDecimals is not from 0 to 9" in caplog.text)
            await rebuild_core(engine, gateway, monkeypatch)
            assert (await denial(trader.submit(**PARIS.order(symbol=symbol)))).code == "unknown_symbol"
            broadcast(rig, quantity_decimals=None)
            await until(lambda: takes_orders(trader, symbol))
            assert (await trader.cancel(order.id)).status == "cancelled"


async def takes_orders(trader, symbol):
    return (await shown(trader, symbol)).blocked is None


async def test_an_instrument_that_the_feed_cannot_list_is_named_once_with_the_cause(tmp_path, caplog):
    async with fed(tmp_path, "mdg-lite", PARIS, list_instruments=True) as rig:
        take_out(rig, PARIS.symbol)
        broadcast(rig, quantity_decimals=12)
        async with running(rig) as (engine, gateway):
            await priced(rig, gateway.trader("alpha"), "FCE-JUN30")
            broadcast(rig)
            broadcast(rig, "FCE-JUN30", partition_id=111)
            await has(engine, "FCE-JUN30", partition_id=111)
            assert FUTURE not in engine.run.core.instruments
    assert caplog.text.count("FCE (symbol index 1100001) is left out, since quantityDecimals is not from 0 to 9") == 1


async def test_an_order_keeps_the_quantity_decimals_of_the_feed_after_a_restart_that_misses_the_broadcast(tmp_path):
    rig = fed(tmp_path, "mdg-lite", PARIS)
    rig.instruments[0]["quantity_decimals"] = 2
    async with rig:
        rig.instruments[0]["quantity_decimals"] = ""
        rig.write()
        async with rig.gateway() as gateway:
            await priced(rig, trader := gateway.trader("alpha"), PARIS.symbol)
            await trader.submit(**PARIS.order(cancel_on_disconnect=False))
        rig.feeds.staff.silence("live")
        async with running(rig) as (engine, _):
            assert engine.run.core.instruments[PARIS.symbol].quantity_decimals == 2
