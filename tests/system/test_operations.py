"""What ops and risk users do to a running gateway, and the sessions that watch or stand in for another."""

import pytest

import oms
from tests.rig import AMSTERDAM, MILAN, MONTREAL, PARIS, Rig, until
from tests.system.watch import becomes, connect, disconnect, items, resting, session

COPIES = {
    PARIS: (AMSTERDAM, {"logical_access_id": 4009}),
    AMSTERDAM: (AMSTERDAM, {"logical_access_id": 4009}),
    MILAN: (MILAN, {"sender_comp_id": "MEMBERDC"}),
    MONTREAL: (MONTREAL, {"user_id": "MEMBERDC"}),
}


def second_session(folder, like, changes):
    return Rig(folder, [like]).settings["sessions"][like.session] | changes


async def audit(rig, user):
    entries = (item["details"] | {"type": item["type"]} for item in await items(rig, "/v1/audit"))
    return [(entry.get("action", entry["type"]), entry["reason"]) for entry in entries if entry["by"] == user]


async def kinds_of_break(rig):
    return [item["kind"] for item in await items(rig, "/v1/breaks")]


async def test_a_session_that_ops_disconnect_stays_down_across_a_restart(rig, market):
    async with rig.gateway():
        await disconnect(rig, market.session)
    async with rig.gateway(ready=False) as gateway:
        with pytest.raises(oms.SessionDown):
            await gateway.ready(timeout=0.2)
        await connect(rig, market.session)
        assert await audit(rig, "operations") == [("disconnect", "maintenance"), ("connect", "maintenance is over")]


@pytest.mark.parametrize("market", [AMSTERDAM, MILAN], ids=lambda market: market.protocol)
async def test_ops_set_sequence_numbers_only_while_down_and_a_replay_books_nothing_twice(rig, market):
    """F12."""
    path = f"/v1/sessions/{market.session}/sequence-numbers"
    numbers = {"next_outbound": 50, "next_inbound": 2, "reason": "the venue's desk said so"}
    async with rig.gateway() as gateway:
        order = await gateway.trader("alpha").submit(**market.order(time_in_force="gtc"))
        rig.staff.fill(resting(rig, market), 2)
        with pytest.raises(oms.Conflict, match="disconnect"):
            await rig.call("operations", "PUT", path, numbers)
        await disconnect(rig, market.session)
        await rig.call("operations", "PUT", path, numbers)
    async with rig.gateway(ready=False) as gateway:
        shown = await session(rig, market.session)
        assert (shown["next_outbound"], shown["next_inbound"]) == (50, 2)
        await connect(rig, market.session)
        assert (await gateway.trader("alpha").cancel(order.id)).status == "cancelled"
        await rig.agrees()
        assert ("renumber", numbers["reason"]) in await audit(rig, "operations")
        assert await kinds_of_break(rig) == []


async def test_risk_settles_an_order_that_the_venue_never_answers(tmp_path, market):
    """F17."""
    settings = {"sessions": {market.session: {"recovery_seconds": 0.1}}}
    async with Rig(tmp_path, [market], settings=settings) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        rig.staff.freeze(market.session)
        order = await trader.submit(**market.order(), wait=0)
        (flagged,) = await until(lambda: items(rig, "/v1/breaks"))
        await becomes(trader, order, status="pending_new", in_doubt=True)
        with pytest.raises(oms.Conflict, match="settle"):
            await rig.call("riskdesk", "DELETE", f"/v1/breaks/{flagged['id']}")
        await rig.call("riskdesk", "POST", f"/v1/orders/{order.id}/settlement", {"outcome": "lost", "reason": "rang"})
        await becomes(trader, order, status="lost", in_doubt=False)
        assert (await kinds_of_break(rig), await audit(rig, "riskdesk")) == ([], [("settle", "rang")])

        rig.staff.thaw(market.session)
        await becomes(trader, order, status="open", remaining=5)


async def test_risk_moves_a_trade_that_had_no_order_to_its_strategy_and_closes_the_break(rig, market):
    async with rig.gateway():
        rig.staff.book_trade(market.symbol, 7, market.scaled(), buyer=market.session)
        (flagged,) = await until(lambda: items(rig, "/v1/breaks"))
        assert flagged["kind"] == "unknown_fill"
        for user, change in (("", -7), ("alpha", 7)):
            body = {"user": user, "symbol": market.symbol, "change": change, "reason": "by phone"}
            await rig.call("riskdesk", "POST", "/v1/positions/adjustments", body)
        await rig.call("riskdesk", "DELETE", f"/v1/breaks/{flagged['id']}", reason="moved")
    async with rig.gateway():
        assert {item["user"]: item["net"] for item in await items(rig, "/v1/positions")} == {"": 0, "alpha": 7}
        assert await audit(rig, "riskdesk") == [("adjustment", "by phone")] * 2 + [("break", "moved")]
        assert await kinds_of_break(rig) == []


async def test_a_drop_copy_books_what_the_trading_session_misses_and_nothing_twice(tmp_path, market):
    like, changes = COPIES[market]
    copy = second_session(tmp_path, like, changes | {"drop_copy_of": [market.session]})
    settings = {"sessions": {"copy": copy, market.session: {"recovery_seconds": 0.2}}}
    async with Rig(tmp_path, [market], settings=settings) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        order = await trader.submit(**market.order(quantity=10, time_in_force="gtc"))
        await trader.amend(order.id, price=market.price(1))
        first = rig.staff.fill(resting(rig, market), 1)
        await becomes(trader, order, filled=1)

        rig.staff.freeze(market.session)
        rig.staff.fill(resting(rig, market), 3)
        rig.staff.bust(first)
        await becomes(trader, order, filled=3, remaining=6)
        assert await until(lambda: kinds_of_break(rig)) == ["unmatched_fill"]
        rig.staff.thaw(market.session)
        assert (await trader.cancel(order.id)).filled == 3
        await rig.agrees()
        assert await kinds_of_break(rig) == []


@pytest.mark.parametrize("market", [PARIS, AMSTERDAM], ids=lambda market: market.protocol)
@pytest.mark.parametrize("unseen", [0, 3], ids=["quiet", "with a fill unseen"])
async def test_a_second_logical_access_takes_over_the_orders_of_a_dead_one(tmp_path, market, unseen):
    standby = second_session(tmp_path, market, {"logical_access_id": 4008, "standby_for": market.session})
    async with Rig(tmp_path, [market], settings={"sessions": {"standby": standby}}) as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        order, doomed = [await trader.submit(**market.order(quantity=10, time_in_force="gtc")) for _ in range(2)]
        await disconnect(rig, market.session)
        await trader.cancel(doomed.id)
        if unseen:
            rig.staff.fill(rig.at_venue(market, order), unseen)

        dead = rig.settings["sessions"][market.session]["logical_access_id"]
        body = {"symbol": market.symbol, "logical_access_id": dead, "reason": "the line is cut"}
        assert (await rig.call("operations", "POST", "/v1/sessions/standby/ownership", body))["affected"] == 2
        await becomes(trader, doomed, status="cancelled", session="standby")
        revealed = unseen if market is AMSTERDAM else 0  # Over SBE the answer gives the total, not what is open.
        await becomes(trader, order, session="standby", remaining=10 - revealed)
        assert await kinds_of_break(rig) == ["order_mismatch"] * bool(revealed)
        rig.staff.fill(resting(rig, market), 2)
        await becomes(trader, order, remaining=8 - unseen)  # But a fill does.
        assert (await trader.submit(**market.order(session="standby"))).status == "open"

        await connect(rig, market.session)
        await becomes(trader, order, filled=2 + unseen, remaining=8 - unseen)
        await rig.agrees()
