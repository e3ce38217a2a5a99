"""Files that are edited between two runs, or reloaded, while orders and positions depend on them."""

import socket
from datetime import UTC, datetime

import pytest

import oms
from oms.settings import ConfigError
from tests.oms.cli import shell
from tests.oms.runtime.running import ShiftedClock, running
from tests.rig import MILAN, PARIS, Rig
from tests.system.watch import becomes, items

HOURS = {
    "time_zone": "UTC",
    "open": "08:00",
    "close": "18:00",
    "days": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"],
}


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path, [PARIS], limits={"firm": {"max_position": 12}}) as rig:
        yield rig


@pytest.fixture
def no_venue():
    """The endpoints of a port of our own that refuses connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield [f"127.0.0.1:{closed.getsockname()[1]}"]


def at(text):
    return ShiftedClock(int((datetime.fromisoformat(text).replace(tzinfo=UTC) - datetime.now(UTC)).total_seconds()))


async def buy(rig, trader, quantity, market=PARIS):
    order = await trader.submit(**market.order(quantity=quantity))
    rig.staff.fill(rig.at_venue(market, order))
    return await becomes(trader, order, status="filled")


async def refused(rig, words):
    rig.write()
    assert words in (await shell.oms("check", "-c", rig.path)).mistake
    with pytest.raises(ConfigError, match=words):
        async with rig.gateway():
            pass


def change_index(rows):
    rows[0]["symbol_index"] = "1100009"


def swap_indexes(rows):
    rows[0]["symbol_index"], rows[1]["symbol_index"] = rows[1]["symbol_index"], rows[0]["symbol_index"]


def rename(rows):
    rows[0]["symbol"] = "CAC-MAR30"


@pytest.mark.parametrize("edit", [change_index, swap_indexes, rename])
async def test_a_start_refuses_what_a_reload_does_and_check_says_so_first(rig, edit):
    """F36."""
    async with rig.gateway() as gateway:
        await gateway.trader("alpha").submit(**PARIS.order(time_in_force="gtc"))
        edit(rig.instruments)
        rig.write()
        with pytest.raises(oms.Conflict, match="until those orders have ended"):
            await rig.call("operations", "POST", "/v1/instruments/reload")
    await refused(rig, "until those orders have ended")


@pytest.mark.parametrize("way", ["reload", "restart"])
async def test_a_renamed_symbol_takes_its_position_and_its_block_along(rig, way):
    """F36."""

    async def check(trader):
        assert {p.symbol: p.net for p in await trader.positions() if p.net} == {"CAC-MAR30": 10}
        assert [kill["scope"] for kill in await items(rig, "/v1/kills")] == ["symbol:CAC-MAR30"]
        await rig.call("riskdesk", "DELETE", "/v1/kills/symbol:CAC-MAR30", reason="over")
        with pytest.raises(oms.Denied, match="could reach 15"):
            await trader.submit(**PARIS.order(symbol="CAC-MAR30"))

    async with rig.gateway() as gateway:
        await buy(rig, gateway.trader("alpha"), 10)
        await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "symbol:FCE-MAR30"})
        rename(rig.instruments)
        if way == "reload":
            rig.write()
            with pytest.raises(oms.Conflict, match="renamed_from"):
                await rig.call("operations", "POST", "/v1/instruments/reload")
            rig.instruments[0]["renamed_from"] = "FCE-MAR30"
            rig.write()
            await rig.call("operations", "POST", "/v1/instruments/reload")
            await check(gateway.trader("alpha"))
    if way == "restart":
        await refused(rig, "renamed_from")
        rig.instruments[0]["renamed_from"] = "FCE-MAR30"
        rig.write()
        async with rig.gateway() as gateway:
            await check(gateway.trader("alpha"))
    async with rig.gateway() as gateway:
        assert sum(position.net for position in await gateway.trader("alpha").positions()) == 10


async def test_a_renamed_session_carries_on_its_numbers_and_its_positions(tmp_path, market):
    """F37."""
    async with Rig(tmp_path, [market]) as rig:
        async with rig.gateway() as gateway:
            await buy(rig, gateway.trader("alpha"), 3, market)
        rig.settings["sessions"] = {"renamed": rig.settings["sessions"][market.session]}
        for row in rig.instruments:
            row["session"] = "renamed"
        await refused(rig, f'renamed_from = "{market.session}"')
        rig.settings["sessions"]["renamed"]["renamed_from"] = market.session
        rig.write()
        for net in (4, 5):
            async with rig.gateway() as gateway:
                await buy(rig, gateway.trader("alpha"), 1, market)
                assert [position.net for position in await gateway.trader("alpha").positions()] == [net]
                assert await items(rig, "/v1/breaks") == []


async def test_a_schedule_that_is_added_in_mid_day_rolls_nothing(tmp_path, market):
    """F38. The new hours have just begun, and end on the next date."""
    hour = datetime.now(UTC).hour
    async with Rig(tmp_path, [market]) as rig:
        async with rig.gateway() as gateway:
            order = await buy(rig, gateway.trader("alpha"), 6, market)
        rig.settings["sessions"][market.session]["schedule"] = HOURS | {
            "open": f"{(hour + 14) % 24:02}:00",
            "time_zone": "Etc/GMT-14",
            "close": f"{(hour + 13) % 24:02}:30",
        }
        rig.write()
        async with rig.gateway() as gateway:
            later = await buy(rig, gateway.trader("alpha"), 1, market)
            assert later.trading_day == order.trading_day
            assert [position.net for position in await gateway.trader("alpha").positions()] == [7]


async def test_a_retry_is_answered_though_its_price_is_no_longer_on_the_tick(rig):
    """F31."""
    async with rig.gateway() as gateway, rig.connect("alpha") as remote:
        first = await remote.submit(**PARIS.order(ticks=1, client_id="a1"))
        for edit in ({"tick_size": "1"}, {"lot_size": "2"}):
            rig.instruments[0] |= edit
            rig.write()
            await rig.call("operations", "POST", "/v1/instruments/reload")
            for trader in (remote, gateway.trader("alpha")):
                assert (await trader.submit(**PARIS.order(ticks=1, client_id="a1"))).id == first.id


class TestThePositionsFile:
    """F35. No venue is needed: an adjustment stands for the day's trades."""

    @pytest.fixture
    def rig(self, tmp_path, no_venue):
        rig = Rig(
            tmp_path, [PARIS], settings={"positions": "positions.csv", "sessions": {"paris": {"schedule": HOURS}}}
        )
        rig.settings["sessions"]["paris"]["endpoints"] = no_venue
        rig.write()
        return rig

    async def run(self, rig, time, rows=None, change=0):
        if rows is not None:
            lines = ["user,symbol,net,day", *(f"alpha,{row}" for row in rows)]
            (rig.folder / "positions.csv").write_text("\n".join(lines))
        async with running(rig, at(time), ready=False) as (engine, gateway):
            core = engine.run.core
            if change:
                engine.run.execute(core.adjust_position, ("alpha", None, "FCE-MAR30"), change, "riskdesk", "traded")
            nets = [position.net for position in await gateway.trader("alpha").positions()]
            return nets, [kind for kind, _ in core.open_breaks]

    @pytest.mark.parametrize("day", ["", "2029-01-09"])
    @pytest.mark.parametrize("net", [40, 45])
    async def test_one_written_after_the_close_is_for_the_next_day(self, rig, day, net):
        assert await self.run(rig, "2029-01-08T12:00", ["FCE-MAR30,100,"], change=-60) == ([40], [])
        assert await self.run(rig, "2029-01-09T07:00", [f"FCE-MAR30,{net},{day}"]) == ([net], [])
        assert await self.run(rig, "2029-01-09T09:00", change=1) == ([net + 1], [])
        assert await self.run(rig, "2029-01-09T10:00") == ([net + 1], [])

    @pytest.mark.parametrize("rows", [["FCE-MAR30,100,2029-01-09"], ["FCE-MAR30,100,", "FCE-JUN30,1,"]])
    async def test_a_row_of_a_new_file_counts_though_it_equals_yesterdays(self, rig, rows):
        await self.run(rig, "2029-01-08T12:00", ["FCE-MAR30,100,"], change=-60)
        assert (await self.run(rig, "2029-01-09T09:00", rows))[0][0] == 100

    @pytest.mark.parametrize("day", ["", "2029-01-08"])
    async def test_a_stale_one_is_not_applied_and_is_a_break(self, rig, day):
        await self.run(rig, "2029-01-08T12:00", [f"FCE-MAR30,100,{day}"], change=-60)
        assert await self.run(rig, "2029-01-09T09:00") == ([40], ["stale_positions"])


@pytest.mark.parametrize(
    ("market", "settlement", "flagged"),
    [(PARIS, "", []), (PARIS, "physical", ["expired_position"]), (MILAN, "", ["expired_position"])],
)
async def test_a_position_is_closed_at_the_roll_after_its_expiry(tmp_path, no_venue, market, settlement, flagged):
    """F34."""
    rig = Rig(tmp_path, [market])
    rig.settings["sessions"][market.session]["endpoints"] = no_venue
    for row in rig.instruments:
        row["settlement"] = settlement
    rig.write()
    async with running(rig, at("2030-03-15T12:00"), ready=False) as (engine, _):
        engine.run.execute(engine.run.core.set_opening_position, ("alpha", None, market.symbol), 10, "riskdesk", "held")
    async with running(rig, at("2030-03-16T12:00"), ready=False) as (engine, gateway):
        core = engine.run.core
        assert [position.net for position in await gateway.trader("alpha").positions()] == [0]
        assert [kind for kind, _ in core.open_breaks] == flagged
        (entry,) = (event for event in core.recent_events if getattr(event, "old", None) == 10)
        assert (entry.by, entry.new, entry.reason) == ("gateway", 0, f"{market.symbol} expired on 2030-03-15")


async def test_the_windows_of_repeated_orders_and_executions_outlive_a_restart(tmp_path):
    limits = {"max_repeated_orders": 2, "repeated_orders_seconds": 600}
    limits |= {"max_repeated_executions": 2, "repeated_executions_seconds": 600}
    async with Rig(tmp_path, [PARIS], limits={"firm": limits}) as rig:
        async with rig.gateway() as gateway:
            for _ in range(2):
                await buy(rig, gateway.trader("alpha"), 5)
        async with rig.gateway() as gateway:
            with pytest.raises(oms.Denied, match="identical orders"):
                await buy(rig, gateway.trader("alpha"), 5)
            await buy(rig, gateway.trader("alpha"), 1)
            assert [kill["scope"] for kill in await items(rig, "/v1/kills")] == ["strategy:alpha"]
