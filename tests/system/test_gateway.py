"""Restarts, rates, exact prices, and the four sessions together."""

import asyncio
import shutil
from contextlib import aclosing
from decimal import Decimal

import pytest

import oms
from oms_persistence import read
from tests.reference import reference
from tests.rig import MARKETS, Rig, until
from tests.system.watch import becomes, items, resting

TOO_LONG_FOR_THE_WIRE = {("sola-fix", "0.00000001"), ("sola-fix", "1234567.891"), ("sola-sail", "1234567.891")}


async def test_one_gateway_runs_the_four_sessions_of_the_contract(tmp_path, monkeypatch):
    async with Rig(tmp_path) as rig:
        for name in ("gateway.toml", "instruments.csv", "limits.toml"):
            shutil.copyfile(reference(f"contract/{name}"), tmp_path / name)
        monkeypatch.setenv("OMS_API__LISTEN", "127.0.0.1:0")
        for name, (address,) in rig.simulator.addresses.items():
            monkeypatch.setenv(f"OMS_SESSIONS__{name.upper()}__ENDPOINTS", f'["{address}"]')
            monkeypatch.setenv(f"OMS_SESSIONS__{name.upper()}__HEARTBEAT_SECONDS", "30")
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            orders = await asyncio.gather(*(trader.submit(**market.order()) for market in MARKETS))
            for market, order in zip(MARKETS, orders, strict=True):
                rig.staff.fill(resting(rig, market), 2)
                await becomes(trader, order, filled=2, session=market.session)
            assert [order.status for order in await trader.cancel_all()] == ["cancelled"] * 4
            assert {p.symbol: p.net for p in await trader.positions()} == {market.symbol: 2 for market in MARKETS}


async def test_three_restarts_keep_orders_positions_and_used_limits(rig, market):
    """F12, F15."""

    async def books():
        return [await items(rig, f"/v1/{name}") for name in ("orders", "fills", "positions", "utilisation", "breaks")]

    ticket = market.order(quantity=10, client_id="a1", time_in_force="gtc")
    async with rig.gateway() as gateway:
        order = await gateway.trader("alpha").submit(**ticket)
        rig.staff.fill(resting(rig, market), 4)
        await becomes(gateway.trader("alpha"), order, filled=4)
        before = await books()
    for _ in range(3):
        async with rig.gateway() as gateway:
            assert (await gateway.trader("alpha").submit(**ticket)).id == order.id
            assert await books() == before
            await rig.agrees()


async def test_a_retry_finds_an_order_that_only_the_records_hold(rig, market, monkeypatch):
    monkeypatch.setattr("oms.runtime.engine.EVENTS_KEPT", 1)
    ticket = market.order(client_id="a1")
    for _ in range(2):
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            for entered in (ticket, market.order()):
                await trader.submit(**entered)
                await trader.cancel_all()
            await trader.orders()
            assert (await trader.submit(**ticket)).status == "cancelled"
    assert len(rig.simulator.truth(market.session).orders) == 3


@pytest.mark.parametrize("rest", [False, True], ids=["in-process", "rest"])
async def test_events_resume_across_a_restart_with_no_gap(rig, market, rest):
    async def follow(gateway, after, last_cause):
        local, seen = gateway.trader("alpha"), []
        async with rig.connect("alpha") as client, aclosing((client if rest else local).events(after)) as events:
            while not seen or seen[-1].cause != last_cause:
                seen.append(await asyncio.wait_for(anext(events), 20))
        return seen

    async with rig.gateway() as gateway:
        await gateway.trader("alpha").submit(**market.order(time_in_force="gtc"))
        first = await follow(gateway, 0, "sent")
    rig.staff.fill(resting(rig, market))
    async with rig.gateway() as gateway:
        second = await follow(gateway, first[-1].id, "filled")
        assert first + second == await follow(gateway, 0, "filled")
    assert [event.cause for event in second if event.cause] == ["accepted", "booked", "filled"]


@pytest.mark.parametrize("code", ["throttled", "max_messages_per_second"])
async def test_ten_a_second_lets_ten_of_fifteen_through_and_more_later(tmp_path, market, code):
    """F19."""
    settings = {"sessions": {market.session: {"messages_per_second": 10}}} if code == "throttled" else None
    limits = None if settings else {"firm": {code: 10}}
    async with Rig(tmp_path, [market], settings=settings, limits=limits) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")

        async def attempt():
            try:
                return (await trader.submit(**market.order())).status
            except oms.Denied as denial:
                return denial.code

        async def passes():
            return await attempt() == "open"

        assert await asyncio.gather(*(attempt() for _ in range(15))) == ["open"] * 10 + [code] * 5
        await until(passes)
        await rig.agrees()


@pytest.mark.parametrize("price", ["1.233", "0.00000001", "1234567.891"])
async def test_a_price_is_exact_all_the_way_or_refused(tmp_path, market, price):
    """F20."""
    decimals = len(price.partition(".")[2])
    tick = f"{Decimal(1).scaleb(-decimals):f}"
    rig = Rig(tmp_path, [market], limits={"firm": {"max_order_value": "10000000000"}})
    rig.instruments = [row for row in rig.instruments if row["symbol"] == market.symbol]
    rig.instruments[0] |= {"tick_size": tick, "reference_price": price}
    if rig.instruments[0]["price_decimals"]:
        rig.instruments[0]["price_decimals"] = decimals
    async with rig:
        async with rig.gateway(), rig.connect("alpha") as trader:
            with pytest.raises(oms.Denied) as denial:
                await trader.submit(**market.order(price=f"{price}5"))
            assert denial.value.code == "off_tick"
            if (market.protocol, price) in TOO_LONG_FOR_THE_WIRE:
                with pytest.raises(oms.Denied, match="price"):
                    await trader.submit(**market.order(price=price))
                return
            order = await trader.submit(**market.order(price=price))
            assert rig.staff.fill(resting(rig, market)).price == Decimal(price).scaleb(9)
            await becomes(trader, order, status="filled")
        for path in tmp_path.glob("data/records.sqlite*"):
            path.unlink()
        async with rig.gateway():
            assert [item["price"] for item in await items(rig, "/v1/fills")] == [price]
            assert [item["average_price"] for item in await items(rig, "/v1/orders", status="filled")] == [price]


async def test_the_password_is_in_neither_the_journal_nor_the_log(tmp_path, caplog):
    caplog.set_level("DEBUG")
    async with Rig(tmp_path) as rig, rig.gateway():
        login = rig.settings["sessions"]["montreal"]
    journal = b"".join(payload for _, _, payload in read(tmp_path / "data"))
    assert login["user_id"].encode() in journal
    assert login["password"].encode() not in journal + caplog.text.encode()
