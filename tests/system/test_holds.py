"""Sessions that dialling again cannot cure, on a daemon and with the commands that ops would type."""

import asyncio
import shutil
import signal

import aiohttp
import pytest

from tests.oms.cli.shell import OMS, oms_as
from tests.rig import MARKETS, PARIS, Rig, token, until
from tests.system.watch import becomes, items, reaches, session

STRANGERS = {
    "optiq-sbe": {"logical_access_id": 999},
    "optiq-fix": {"logical_access_id": 999},
    "sola-fix": {"sender_comp_id": "NOBODY"},
    "sola-sail": {"password": "WRONG"},
}


async def held(rig, market):
    async def hold():
        return (await session(rig, market.session)).get("hold")

    return await until(hold, 10)


async def stop(process):
    process.send_signal(signal.SIGTERM)
    await process.wait()


def count_connections(rig):
    opened, connect = [], rig.simulator.venue.connect
    rig.simulator.venue.connect = lambda *arguments: opened.append(arguments[0]) or connect(*arguments)
    return opened


async def test_a_refused_logon_is_tried_three_times_and_then_held_until_ops_connect(rig, market):
    """F25."""
    right = rig.settings["sessions"][market.session]
    rig.settings["sessions"][market.session] = right | STRANGERS[market.protocol]
    rig.write()
    opened = count_connections(rig)
    daemon = await rig.daemon(ready=False)
    hold = await held(rig, market)
    assert (hold["cause"], len(opened)) == ("logon_refused", 3)
    assert f"{market.session} is HELD: the venue refused" in (await oms_as(rig, "auditor", "session")).out
    async with aiohttp.request(
        "GET", f"{rig.url}/metrics", headers={"Authorization": f"Bearer {token('auditor')}"}
    ) as reply:
        assert f'oms_session_held{{cause="logon_refused",session="{market.session}"}} 1.0' in await reply.text()
    assert (await oms_as(rig, "operations", "session", "adopt", market.session)).mistake.endswith("sequence numbers")

    await stop(daemon)
    rig.settings["sessions"][market.session] = right
    rig.write()
    await rig.daemon(ready=False)
    assert (await held(rig, market), len(opened)) == (hold, 3)
    assert (await oms_as(rig, "operations", "session", "connect", market.session)).lines == [
        f"{market.session} is ready."
    ]


async def test_a_lost_data_folder_is_held_until_the_venues_numbers_are_adopted(rig, market):
    """F26."""
    daemon = await rig.daemon()
    async with rig.connect("alpha") as trader:
        for _ in range(2):
            await trader.submit(**market.order())
    await stop(daemon)
    shutil.rmtree(rig.folder / "data")

    opened = count_connections(rig)
    await rig.daemon(ready=False)
    hold = await held(rig, market)
    assert (hold["cause"], len(opened)) == ("sequence_mismatch", 1)
    assert hold["reason"].endswith(f"oms session adopt {market.session}")
    assert (await oms_as(rig, "operations", "session", "adopt", market.session)).lines[0].endswith("is ready.")
    async with rig.connect("alpha") as trader:
        assert (await trader.submit(**market.order())).status == "open"
    assert set(rig.simulator.truth(market.session).cl_ord_ids.values()) <= {1}
    assert "sequence_mismatch" in {entry["kind"] for entry in await items(rig, "/v1/breaks")}


@pytest.mark.parametrize("market", MARKETS[:3], ids=lambda market: market.protocol)
async def test_a_venue_that_has_lost_its_numbers_is_held_too(rig, market):
    async with rig.gateway() as gateway:
        await gateway.trader("alpha").submit(**market.order(time_in_force="gtc"))
        rig.staff.drop(market.session)
        rig.simulator.venue.fronts[market.session].start_day(0)
        assert (await held(rig, market))["cause"] == "sequence_mismatch"
        setting = ("session", "set", market.session, "--next-inbound", 1, "--next-outbound", 1, "--reason", "agreed")
        assert (await oms_as(rig, "operations", *setting)).lines[-1] == f"{market.session} is ready."
        assert (await gateway.trader("alpha").submit(**market.order())).status == "open"


async def test_ops_disconnect_a_session_and_it_stays_down_when_its_numbers_are_set(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway():
        assert "paris is disconnected" in (await oms_as(rig, "operations", "session", "disconnect", "paris")).out
        setting = ("session", "set", "paris", "--next-outbound", 50)
        assert "--reason" in (await oms_as(rig, "operations", *setting)).mistake
        assert "paris is disconnected" in (await oms_as(rig, "operations", *setting, "--reason", "a test")).out
        assert "after `connect`" in (await oms_as(rig, "operations", "session", "--json", "connect", "paris")).mistake
        assert (await oms_as(rig, "auditor", "session", "--json")).json["items"][0]["next_outbound"] == 50


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
async def test_sessions_come_back_after_a_restart_of_the_simulator(tmp_path, ending):
    async with Rig(tmp_path) as rig:
        await rig.simulator.__aexit__()  # `oms sim` takes over its ports.

        async def trade_once():
            venue = await asyncio.create_subprocess_exec(
                *OMS, "sim", "-c", str(rig.path), stderr=asyncio.subprocess.DEVNULL
            )
            try:
                await until(rig.all_ready)
                for market in MARKETS:
                    await becomes(trader, await trader.submit(**market.order(quantity=1, ticks=5)), status="filled")
            finally:
                venue.send_signal(ending)
                await venue.wait()
            for market in MARKETS:
                await reaches(rig, market.session, "down")

        async with rig.gateway(ready=False) as gateway:
            trader = gateway.trader("alpha")
            await trade_once()
            await trade_once()
            assert [position.net for position in await trader.positions()] == [2] * 4
            assert await items(rig, "/v1/breaks") == []
