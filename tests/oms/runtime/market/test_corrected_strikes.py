"""A journal that holds an option under the symbol of a strike that was read at the wrong decimals."""

import pytest

from oms.settings import ConfigError
from tests.oms.runtime.market.rigs import denial, fed, shown, take_out, with_standing_data
from tests.rig import PARIS, until

CALL, MISREAD = "PXA-15MAR30-7000C", "PXA-15MAR30-700000C"
ROW = {
    "symbol": CALL, "session": "paris", "kind": "option", "contract": "PXA", "currency": "EUR", "multiplier": 10,
    "tick_size": "0.05", "reference_price": 2, "expiry": "2030-03-15", "strike": 7000, "put_call": "call",
    "symbol_index": 7000, "price_decimals": 2,
}  # fmt: skip
ORDER = {"symbol": MISREAD, "side": "buy", "quantity": 3, "price": "2", "cancel_on_disconnect": False}


async def trade_as_misread(rig, filled):
    """Journal an order and its fills under the misread symbol, and leave the files without it."""
    rig.instruments = [rig.instruments[0], ROW | {"symbol": MISREAD, "strike": 700000}]
    rig.write()
    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await until(lambda: is_fresh(trader))
        order = await trader.submit(**ORDER)
        if filled:
            rig.staff.fill(rig.at_venue(PARIS, order), filled)
            await until(trader.positions)
    take_out(rig, MISREAD)
    return order


async def is_fresh(trader):
    return not (await shown(trader, MISREAD)).prices.stale


async def held(trader):
    return [(each.symbol, each.net) for each in await trader.positions() if each.net]


@pytest.mark.parametrize(
    "others", [[], [{"symbol": "X", "strike": 700000, "symbol_index": 9}]], ids=["", "its symbol too"]
)
async def test_a_feed_leaves_the_corrected_series_out_so_that_its_order_can_be_cancelled(tmp_path, caplog, others):
    rig = fed(tmp_path, "mdg-lite", PARIS)
    rig.instruments += [ROW | each for each in (*others, {})]
    async with rig:
        order = await trade_as_misread(rig, filled=1)
        rig.settings["feeds"]["live"]["list_instruments"] = True
        rig.write()
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            await until(lambda: f"give {MISREAD} a row in the instruments file, with symbol_index 7000" in caplog.text)
            await until(lambda: is_fresh(trader))
            assert (await denial(trader.submit(**ORDER))).code == "unknown_symbol"
            assert (await trader.cancel(order.id)).status == "cancelled"
            rig.instruments.append(ROW | {"renamed_from": MISREAD})
            rig.write()
            await gateway.reload_instruments()
            assert await held(trader) == [(CALL, 1)]


@pytest.mark.parametrize("filled", [0, 3], ids=["an order", "a position"])
@pytest.mark.parametrize("strikes", [[7000], [7000, 700000]], ids=["alone", "another series has its old symbol"])
async def test_a_start_with_the_daily_file_is_refused_with_the_way_out(tmp_path, strikes, filled):
    async with with_standing_data(tmp_path, strikes) as rig:
        daily_file = rig.settings.pop("standing_data")
        await trade_as_misread(rig, filled)
        rig.settings["standing_data"] = daily_file
        rig.write()
        with pytest.raises(ConfigError, match=f"give {MISREAD} a row in the instruments file, with symbol_index 7000"):
            async with rig.gateway():
                pass
        rig.instruments += [ROW | {"symbol": MISREAD}, ROW | {"symbol": "X", "strike": 700000, "symbol_index": 700000}]
        rig.write()
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            assert await held(trader) == [(MISREAD, 3)] * bool(filled)
            assert (await trader.submit(**ORDER)).status == "open"


async def test_a_row_moves_the_position_to_the_corrected_symbol_and_can_then_go(tmp_path):
    async with with_standing_data(tmp_path, [7000]) as rig:
        await trade_as_misread(rig, filled=3)
        for rows in ([ROW | {"renamed_from": MISREAD}], []):
            rig.instruments[1:] = rows
            rig.write()
            async with rig.gateway() as gateway:
                assert await held(gateway.trader("alpha")) == [(CALL, 3)]
