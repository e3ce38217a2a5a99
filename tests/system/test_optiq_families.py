"""Optiq's quotes, strategies and crosses end to end: under limits, under a kill, and through SIGKILL."""

import asyncio
import signal
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import oms
from tests.oms.cli.shell import process
from tests.rig import AMSTERDAM, PARIS, Rig, until

EXAMPLES = Path(__file__).parents[2] / "examples"
CLIENT = {"clearing": {"account_type": "client", "trading_capacity": "other", "client_identification": 7}}
BOTH = pytest.mark.parametrize("market", [PARIS, AMSTERDAM], ids=lambda market: market.protocol)
SBE = pytest.mark.parametrize("market", [PARIS], ids=["optiq-sbe"])


@pytest.fixture
async def rig(tmp_path, market):
    rig = Rig(tmp_path, [market], limits={"firm": {"max_order_value": "100000000", "percent_floor_ticks": 100}})
    near = rig.instruments[0]
    rig.instruments = [near, near | {"symbol": "FAR", "expiry": "2030-09-20", "symbol_index": "1300000"}]
    async with rig:
        yield rig


def two_sided(size):
    return [PARIS.order("buy", size, -1), PARIS.order("sell", size, 1)]


def live(rig, market):
    return rig.simulator.truth(market.session).live


async def kill(rig, scope="firm"):
    await rig.call("riskdesk", "POST", "/v1/kills", {"scope": scope, "reason": "test"})


async def sigkill(rig, daemon, market):
    daemon.send_signal(signal.SIGKILL)
    await daemon.wait()
    await until(lambda: rig.simulator.venue.fronts[market.session].connection is None)


async def spread_order(trader, market, quantity=5, **fields):
    legs = [{"symbol": market.symbol, "side": "buy"}, {"symbol": "FAR", "side": "sell"}]
    await trader.strategies.create("SPREAD", legs, structure="calendar_spread")
    return await trader.submit(symbol="SPREAD", side="buy", quantity=quantity, price=str(-market.tick), **fields)


async def positions(trader):
    return {each.symbol: each.net for each in await trader.positions() if each.net}


@SBE
async def test_a_limit_denies_a_whole_bulk_quote_and_a_kill_pulls_the_standing_one(rig):
    async with rig.gateway() as gateway:
        beta = gateway.trader("beta")
        await beta.quotes.sign_in("FCE")
        with pytest.raises(oms.Denied, match="max_order_quantity"):
            await beta.quotes.send([PARIS.order("buy", 5, -1), PARIS.order("sell", 21, 1)])
        assert not live(rig, PARIS)
        await beta.quotes.send(two_sided(20))
        assert len(live(rig, PARIS)) == 2
        await kill(rig, "strategy:beta")
        await until(lambda: not live(rig, PARIS))
        with pytest.raises(oms.Denied):
            await beta.quotes.send(two_sided(1))
        await rig.agrees()


@SBE
async def test_quotes_are_refused_before_a_sign_in_and_after_a_breach_until_protection_is_set_again(rig):
    async with rig.gateway() as gateway:
        quotes = gateway.trader("alpha").quotes

        async def outcomes():
            return {result.outcome for result in await quotes.send(two_sided(10))}

        assert await outcomes() == {"refused"}
        await quotes.sign_in("FCE")
        await quotes.protect("FCE", volume=4)
        assert await outcomes() == {"accepted"}
        rig.staff.fill(live(rig, PARIS)[0], 4)
        await rig.agrees()
        assert (await quotes.standing(), await outcomes()) == ([], {"refused"})
        await quotes.protect("FCE", volume=4)
        assert await outcomes() == {"accepted"}
        await rig.call("riskdesk", "POST", "/v1/sessions/paris/global-cancel", {"contract": "FCE", "what": "quotes"})
        assert not live(rig, PARIS)
        await rig.agrees()


@SBE
async def test_a_strategy_cannot_change_the_protection_that_anothers_quotes_rely_on(rig):
    async with rig.gateway() as gateway:
        alpha, beta = gateway.trader("alpha").quotes, gateway.trader("beta").quotes
        await alpha.sign_in("FCE")
        await alpha.protect("FCE", volume=4)
        await alpha.send(two_sided(10))
        with pytest.raises(oms.Conflict, match="another strategy's quotes in FCE"):
            await beta.protect("FCE", volume=1000)
        assert (await beta.protect("FCE", action="get")).answered
        assert (await alpha.protect("FCE", volume=5)).answered
        await rig.call("riskdesk", "POST", "/v1/quotes/protection", {"contract": "FCE", "volume": 6})
        await alpha.cancel()
        assert (await beta.protect("FCE", volume=1000)).answered


@SBE
async def test_a_quotes_fill_is_booked_once_across_sigkill(rig):
    daemon = await rig.daemon()
    async with rig.connect("alpha") as trader:
        await trader.quotes.sign_in("FCE")
        bid, _ = await trader.quotes.send(two_sided(10))
    daemon.send_signal(signal.SIGSTOP)
    rig.staff.fill(live(rig, PARIS)[0], 3)
    await sigkill(rig, daemon, PARIS)
    await rig.daemon()
    await rig.agrees()
    async with rig.connect("alpha") as trader:
        order = await trader.order(bid.order_id)
        assert (order.status, order.filled, await positions(trader)) == ("cancelled", 3, {PARIS.symbol: 3})
        assert {result.outcome for result in await trader.quotes.send(two_sided(10))} == {"accepted"}


@BOTH
async def test_a_legs_limit_denies_a_strategy_order_and_a_kill_on_a_leg_pulls_it(rig, market):
    rig.limits["symbol"] = {"FAR": {"max_position": 6}}
    rig.write()
    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        with pytest.raises(oms.Denied, match="max_position"):
            await spread_order(trader, market, 7)
        assert (await spread_order(trader, market, 6)).status == "open"
        await kill(rig, "symbol:FAR")
        await until(lambda: not live(rig, market))
        await rig.agrees()


@BOTH
async def test_a_strategy_and_its_legs_fills_survive_sigkill(rig, market):
    daemon = await rig.daemon()
    async with rig.connect("alpha") as trader:
        order = await spread_order(trader, market, cancel_on_disconnect=False)
        rig.staff.fill(live(rig, market)[0], 1)
        await rig.agrees()
    await sigkill(rig, daemon, market)
    rig.staff.fill(live(rig, market)[0], 2)
    await rig.daemon()
    await rig.agrees()
    async with rig.connect("alpha") as trader:
        assert await positions(trader) == {market.symbol: 3, "FAR": -3}
        assert (await trader.cancel(order.id)).filled == 3


@BOTH
async def test_a_strategy_order_trades_with_its_legs_books_on_request(rig, market):
    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        rig.staff.enter(market.symbol, "sell", 2, market.scaled(-1))
        rig.staff.enter("FAR", "buy", 9, market.scaled())
        order = await spread_order(trader, market)
        assert order.filled == 0
        assert (await trader.strategies.request_implied(order.id)).answered
        await rig.agrees()
        prices = {fill.symbol: fill.price for fill in await trader.fills()}
        assert prices == {"SPREAD": -market.tick, market.symbol: Decimal(market.price(-1)), "FAR": market.reference}
        assert await positions(trader) == {market.symbol: 2, "FAR": -2}


@BOTH
async def test_reduce_only_keeps_an_opening_strategy_order_from_its_legs_books(rig, market):
    """F42."""
    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        rig.staff.enter(market.symbol, "sell", 2, market.scaled(-1))
        rig.staff.enter("FAR", "buy", 9, market.scaled())
        order = await spread_order(trader, market)
        await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "symbol:FAR", "mode": "reduce_only"})
        with pytest.raises(oms.Denied, match="may only reduce"):
            await trader.strategies.request_implied(order.id)
        assert (await trader.cancel(order.id)).filled == 0


@BOTH
async def test_a_limit_denies_a_cross_and_a_kill_pulls_a_response(rig, market):
    terms = {"symbol": market.symbol, "price": market.price()}
    async with rig.gateway() as gateway:
        crosses = gateway.trader("beta").crosses
        with pytest.raises(oms.Denied, match="max_order_quantity"):
            await crosses.submit(**terms, quantity=21, auction=True, buyer=CLIENT)
        with pytest.raises(oms.Denied, match="max_order_quantity"):
            await crosses.wholesale(side="buy", legs=[terms | {"quantity": 100}])
        rig.staff.request_cross(market.symbol, 50, market.scaled())
        (response,) = (await crosses.respond(**terms, side="buy", quantity=20)).orders
        assert response.status == "open"
        await kill(rig)
        await rig.agrees()
        await until(lambda: not live(rig, market))
        assert not rig.simulator.truth(market.session).trades


@BOTH
async def test_a_waiting_wholesale_trade_survives_sigkill_and_is_not_sent_again(rig, market):
    ticket = {"side": "buy", "legs": [{"symbol": market.symbol, "quantity": 100, "price": market.price()}]}
    daemon = await rig.daemon()
    async with rig.connect("alpha") as trader:
        deal = await trader.crosses.wholesale(**ticket, client_id="block")
    await sigkill(rig, daemon, market)
    rig.staff.match_wholesale(int(deal.reference))
    await rig.daemon()
    await rig.agrees()
    async with rig.connect("alpha") as trader:
        again = await trader.crosses.wholesale(**ticket, client_id="block")
        assert (again.id, again.reference, again.orders[0].status) == (deal.id, deal.reference, "filled")
        assert await positions(trader) == {market.symbol: 100}


@pytest.mark.parametrize("market", [AMSTERDAM], ids=["optiq-fix"])
async def test_what_optiq_lacks_is_refused_in_words(rig, market):
    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        with pytest.raises(oms.Denied, match="over SBE only"):
            await trader.quotes.send([market.order()])
        with pytest.raises(oms.Denied, match="no flexible series"):
            await trader.strategies.create_series("FLEX", like=market.symbol, expiry="2030-04-02")
        with pytest.raises(oms.Denied, match="no cross that trades at once"):
            await trader.crosses.submit(symbol=market.symbol, quantity=10, price=market.price())


@pytest.mark.parametrize(
    ("example", "lines"),
    [
        ("market_maker", [f"{width} from fair value:{' accepted' * 4}" for width in (2, 1)] + ["withdrew 4 sides"]),
        (
            "calendar_spread",
            ["buy 5 FCE-MAR-JUN at -17", "buy 5 FCE-MAR30 at 7501.5", "sell 5 FCE-JUN30 at 7518.5"],
        ),
        ("block_cross", ["buy 100 FCE-MAR30: filled", "sell 100 FCE-MAR30: filled"]),
    ],
)
async def test_each_example_runs_on_the_example_configuration(tmp_path, example, lines):
    rig = Rig(tmp_path, [PARIS], limits={"firm": {"percent_floor_ticks": 20}}, liquidity=example == "calendar_spread")
    async with rig, asyncio.timeout(60):
        assert (await process(sys.executable, EXAMPLES / f"{example}.py", rig.path)).lines == lines
