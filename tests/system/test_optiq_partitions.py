"""An Optiq access with a session on each of two partitions, through a move overnight and through failovers."""

from contextlib import asynccontextmanager

import pytest
from msgspec.structs import replace

import oms
from oms_adapters.terms import Clearing, OrderType, Side, Terms
from oms_simulator.engine.model import Request
from tests.oms.api.calls import call
from tests.rig import AMSTERDAM, PARIS, Rig, until
from tests.system.watch import becomes, connect, disconnect, items, reaches

BOTH = pytest.mark.parametrize("market", [PARIS, AMSTERDAM], ids=lambda market: market.protocol)
FAR, LATER = {"symbol": "FAR"}, {"symbol": "LATER"}
"""Two futures of the contract "X", which is on the second partition."""


@asynccontextmanager
async def two_partitions(folder, market, second=True, **sessions):
    if second:
        sessions["second"] = {"partition_of": market.session, "partition_id": 111}
    rig = Rig(
        folder, [market], settings=sessions and {"sessions": sessions}, limits={"firm": {"percent_floor_ticks": 100}}
    )
    near = rig.instruments[0]
    far = near | {"contract": "X", "contract_index": "1300000", "partition_id": "111"}
    later = {"symbol_index": "1300002", "expiry": "2030-09-20"}
    rig.instruments = [near, far | FAR | {"symbol_index": "1300001"}, far | LATER | later]
    async with rig:
        yield rig


def live(rig, session):
    return rig.simulator.truth(session).live


async def quote(trader, contract, symbol):
    await trader.quotes.sign_in(contract)
    (result,) = await trader.quotes.send([PARIS.order(ticks=-2) | {"symbol": symbol}])
    assert result.outcome == "accepted"
    return (await trader.order(result.order_id)).session


async def spread(trader, market):
    legs = [FAR | {"side": "buy"}, LATER | {"side": "sell"}]
    await trader.strategies.create("SPREAD", legs, structure="calendar_spread")
    return await trader.submit(symbol="SPREAD", side="buy", quantity=5, price=str(-market.tick), time_in_force="gtc")


async def breaks(rig):
    return sorted(each["kind"] for each in await items(rig, "/v1/breaks"))


@BOTH
async def test_each_order_goes_to_its_partition_and_the_first_sessions_kill_covers_them_all(tmp_path, market):
    async with two_partitions(tmp_path, market) as rig, rig.gateway() as gateway:
        trader, first = gateway.trader("alpha"), market.session
        tickets = [market.order(), market.order() | FAR, market.order(session=first) | FAR]
        orders = [*[await trader.submit(**ticket) for ticket in tickets], await spread(trader, market)]
        assert [(o.status, o.session) for o in orders] == [("open", name) for name in (first, "second") * 2]
        assert (len(live(rig, first)), len(live(rig, "second"))) == (2, 2)
        await rig.call("riskdesk", "POST", "/v1/kills", {"scope": f"session:{first}", "reason": "test"})
        await until(lambda: not live(rig, first) and not live(rig, "second"))
        with pytest.raises(oms.Denied, match="kill switch is on"):
            await trader.submit(**tickets[1])


@BOTH
async def test_a_partitions_session_that_is_down_or_killed_stops_only_its_own_orders(tmp_path, market):
    async with two_partitions(tmp_path, market) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await disconnect(rig, "second")
        with pytest.raises(oms.SessionDown, match="second"):
            await trader.submit(**market.order() | FAR)
        await connect(rig, "second")
        await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "session:second", "reason": "test"})
        with pytest.raises(oms.Denied, match="session:second is blocked"):
            await trader.submit(**market.order() | FAR)
        assert (await trader.submit(**market.order())).status == "open"


async def test_the_drop_copy_matches_the_fills_of_every_partition(tmp_path):
    access = {"protocol": "optiq-fix", "firm_id": "1234", "logical_access_id": 9, "partition_id": 1}
    async with (
        two_partitions(tmp_path, PARIS, copy=access | {"drop_copy_of": ["paris"]}) as rig,
        rig.gateway() as gateway,
    ):
        trader = gateway.trader("alpha")
        order = await trader.submit(**PARIS.order() | FAR)
        rig.staff.freeze("second")
        rig.staff.fill(live(rig, "second")[0], 2)
        await becomes(trader, order, filled=2)
        rig.staff.thaw("second")
        await trader.cancel(order.id)
        await rig.agrees()
        assert await breaks(rig) == []


async def test_quotes_follow_their_contract_to_its_new_partition_and_orders_stay_with_their_session(tmp_path):
    async with two_partitions(tmp_path, PARIS) as rig:
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            assert [await quote(trader, "FCE", PARIS.symbol), await quote(trader, "X", "FAR")] == ["paris", "second"]
            resting = await spread(trader, PARIS)
            await trader.quotes.cancel()

            for book in rig.simulator.venue.engine.books.values():  # As `move_partition` does, without the night.
                book.instrument = replace(book.instrument, partition_id=110)
            for row in rig.instruments:
                row["partition_id"] = "110"
            rig.write()
            await gateway.reload_instruments()
            assert await quote(trader, "X", "FAR") == "paris"
            again = {"symbol": "SPREAD", "side": "buy", "quantity": 1, "price": "-1"}
            assert (await trader.submit(**again)).session == "paris"
        async with rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            assert (await trader.submit(**again)).session == "paris"
            cancelled = await trader.cancel(resting.id)
            assert (cancelled.status, cancelled.session) == ("cancelled", "second")


async def test_a_quote_does_not_replace_one_that_stands_on_the_contracts_earlier_partition(tmp_path):
    async with two_partitions(tmp_path, PARIS) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await quote(trader, "X", "FAR")
        for row in rig.instruments:
            row["partition_id"] = "110"
        rig.write()
        await gateway.reload_instruments()
        with pytest.raises(oms.Conflict, match="earlier partition"):
            await trader.quotes.send([PARIS.order() | FAR])
        await trader.quotes.cancel()
        assert not live(rig, "second")


async def test_with_no_session_on_a_partition_its_orders_are_forwarded_and_its_quotes_refused(tmp_path):
    async with two_partitions(tmp_path, PARIS, second=False) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        assert (await trader.submit(**PARIS.order() | FAR)).status == "open"
        with pytest.raises(oms.Denied, match="partition_of"):
            await trader.quotes.send([PARIS.order(ticks=-2) | FAR])


@BOTH
@pytest.mark.parametrize("style", ["instrument", "contract", "partition"])
async def test_a_failover_undoes_its_partitions_fills_on_every_session_however_it_is_listed(tmp_path, market, style):
    async with two_partitions(tmp_path, market) as rig:
        rig.staff.set_synchronisation(style)
        async with rig.gateway() as gateway:
            trader, first = gateway.trader("alpha"), market.session
            lasting = market.order(time_in_force="gtc")
            near, forwarded = await trader.submit(**lasting), await trader.submit(**lasting | FAR, session=first)
            direct, created = await trader.submit(**lasting | LATER), await spread(trader, market)
            for order in [*live(rig, first), *live(rig, "second")]:
                rig.staff.fill(order, 2)
            for order in (near, forwarded, direct, created):
                await becomes(trader, order, filled=2)
            rig.staff.fail_over("second", lose=3)
            for order in (forwarded, direct, created):
                await becomes(trader, order, filled=0, remaining=5)
            await rig.agrees()
            assert ((await trader.order(near.id)).filled, await breaks(rig)) == (2, [])


@BOTH
async def test_a_failover_of_an_instrument_that_no_list_has_ends_with_the_venues_orders_and_a_break(tmp_path, market):
    async with two_partitions(tmp_path, market) as rig:
        rig.staff.set_synchronisation("partition", omit=["FAR"])
        async with rig.gateway() as gateway:
            trader, lasting = gateway.trader("alpha"), market.order(time_in_force="gtc") | FAR
            uncancelled = await trader.submit(**lasting)
            await trader.cancel(uncancelled.id)
            void = await trader.submit(**lasting)
            rig.staff.fail_over("second", lose=2)
            assert len(live(rig, "second")) == 1
            await becomes(trader, void, status="cancelled")
            await until(lambda: not live(rig, "second"))
            assert "missing_order" in await breaks(rig)


@BOTH
async def test_an_adopted_stop_limit_is_cancelled_at_the_venue_and_not_just_taken_for_gone(tmp_path, market):
    async with Rig(tmp_path, [market]) as rig, rig.gateway():
        await reaches(rig, market.session, "ready")
        stop = {"type": OrderType.STOP_LIMIT, "stop_price": market.scaled(50)}
        terms = Terms(market.symbol, Side.BUY, 5, market.scaled(50), Clearing(), **stop)
        rig.simulator.venue.engine.enter(Request(market.session, "77"), terms)
        (adopted,) = await until(lambda: items(rig, "/v1/orders"))
        cancelled = await rig.call("operations", "DELETE", f"/v1/orders/{adopted['id']}", wait=10)
        assert (cancelled["status"], cancelled["type"], live(rig, market.session)) == ("cancelled", "stop_limit", [])


async def test_a_limit_on_a_partitions_session_is_refused_since_it_would_apply_to_nothing(tmp_path):
    async with two_partitions(tmp_path, PARIS) as rig, rig.gateway():
        path, body = "/v1/limits/session:second", {"max_order_quantity": 1}
        assert (await call(rig, "riskdesk", "PATCH", path, body)).refusal == (400, "invalid_limit")
