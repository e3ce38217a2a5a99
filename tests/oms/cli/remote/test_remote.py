import asyncio
import socket

import pytest

from tests.oms.cli.shell import OMS, oms, oms_as, process
from tests.rig import PARIS, Rig, token, until

REMOTE = ("status", "orders", "limits", "kill", "breaks")


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path, [PARIS], liquidity=True) as rig, rig.gateway() as gateway:
        rig.alpha = gateway.trader("alpha")
        yield rig


async def test_status_and_orders_show_what_was_traded(rig):
    await rig.alpha.submit(**PARIS.order(ticks=3, client_id="first"))
    resting = await rig.alpha.submit(**PARIS.order(client_id="second"))
    await until(rig.alpha.fills)

    lines = (await process(*OMS, "status", env={"OMS_URL": rig.url, "OMS_TOKEN": token("alpha")})).lines
    assert lines[0] == f"The gateway at {rig.url} is ready. You are alpha (strategy)."
    assert "alpha FCE-MAR30 5 5 0" in lines
    status = (await oms_as(rig, "auditor", "status", "--json")).json
    assert (status["ready"], status["sessions"][0]["state"], status["breaks"]) == (True, "ready", [])

    assert (await oms_as(rig, "auditor", "orders")).lines[1:] == [
        "1 first alpha FCE-MAR30 buy 5 7501.5 5 filled",
        "2 second alpha FCE-MAR30 buy 5 7500 0 open",
    ]
    assert [o["id"] for o in (await oms_as(rig, "alpha", "orders", "--live", "--json")).json["items"]] == [resting.id]
    assert (await oms_as(rig, "beta", "orders")).lines == ["No orders."]
    assert any(line.endswith("fill booked 5 7501.5 booked") for line in (await oms_as(rig, "alpha", "orders", 1)).lines)


async def test_limits_are_set_and_removed_with_a_reason_and_their_use_is_shown(rig):
    settings = ("max_open_orders=4", "prevent_self_match=true", "permitted_instruments=FCE,FTI")
    change = [word for setting in settings for word in ("--set", setting)]
    assert "--reason" in (await oms_as(rig, "riskdesk", "limits", "strategy:alpha", *change)).mistake
    assert (await oms_as(rig, "riskdesk", "limits", "strategy:alpha", *change, "--reason", "trial")).status == 0
    assert set((await oms_as(rig, "alpha", "limits", "strategy:alpha")).lines[1:]) == {
        f"strategy:alpha {setting.replace('=', ' ')}" for setting in settings
    }
    await rig.alpha.submit(**PARIS.order())
    assert "strategy:alpha max_open_orders 1 4 25.0%" in (await oms_as(rig, "alpha", "limits", "--utilisation")).lines

    removal = ("limits", "strategy:alpha", "--remove", "max_open_orders", "--reason", "over", "--json")
    assert "max_open_orders" not in (await oms_as(rig, "riskdesk", *removal)).json["limits"]
    audit = (await rig.call("auditor", "GET", "/v1/audit"))["items"][-1]["details"]
    assert (audit["by"], audit["reason"], audit["old"], audit["new"]) == ("riskdesk", "over", 4, None)


async def test_a_change_that_awaits_a_second_user_is_not_called_done(tmp_path):
    async with Rig(tmp_path, [PARIS], settings={"risk": {"four_eyes": True}}) as rig, rig.gateway():
        result = await oms_as(rig, "riskdesk", "limits", "firm", "--set", "max_order_quantity=900", "--reason", "big")
    assert result.lines[0].startswith("Nothing has changed yet")


async def test_kill_without_a_scope_kills_nothing(rig):
    order = await rig.alpha.submit(**PARIS.order())
    assert (await oms_as(rig, "riskdesk", "kill")).lines[0].startswith("Nothing is blocked")
    for arguments in (["--reason", "now"], ["--reduce-only"], ["--resume"], [""], ["", "--resume", "--reason", "x"]):
        assert (await oms_as(rig, "riskdesk", "kill", *arguments)).mistake
    assert (await oms_as(rig, "riskdesk", "kill", "--json")).json == {"items": []}
    assert (await rig.alpha.order(order.id)).status == "open"


async def test_a_scope_is_held_to_reducing_then_killed_then_resumed(rig):
    await rig.alpha.submit(**PARIS.order())
    reduced = await oms_as(rig, "riskdesk", "kill", "strategy:alpha", "--reduce-only")
    assert reduced.lines == ["strategy:alpha may only reduce its positions. It has 1 order open."]
    killed = await oms_as(rig, "operations", "kill", "firm", "--reason", "drill")
    assert killed.lines == ["Killed firm. Nothing is open."]
    assert rig.simulator.truth("paris").live == []

    resumed = (await oms_as(rig, "riskdesk", "kill", "firm", "--resume", "--reason", "drill over")).lines
    assert resumed[:2] == ["Lifted the block on firm.", "Still in force:"]
    assert [line.split()[:2] for line in resumed[3:]] == [["strategy:alpha", "reduce_only"]]


async def test_a_kill_that_leaves_an_order_open_names_it_and_exits_1(rig):
    await rig.alpha.submit(**PARIS.order(time_in_force="gtc", client_id="stranded"))
    await rig.call("operations", "POST", "/v1/sessions/paris/disconnect")
    status, out, _ = await oms_as(rig, "riskdesk", "kill", "firm")
    assert status == 1
    assert "STILL OPEN: 1 order." in out
    assert "stranded" in out
    assert "NOT READY" in (await oms_as(rig, "riskdesk", "status")).lines[0]


async def test_a_break_is_listed_and_closed(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig:
        async with rig.gateway(ready=False):
            pass
        [segment] = (tmp_path / "data/journal").glob("*.journal")
        backup = segment.read_bytes()
        async with rig.gateway():
            await rig.call("riskdesk", "PATCH", "/v1/limits/firm", {"max_order_quantity": 7})
        segment.write_bytes(backup)
        async with rig.gateway(ready=False):
            [found] = (await oms_as(rig, "auditor", "breaks", "--json")).json["items"]
            assert "short_journal" in (await oms_as(rig, "auditor", "breaks")).lines[1]
            assert "1 break to look into" in (await oms_as(rig, "auditor", "status")).out
            assert (await oms_as(rig, "riskdesk", "breaks", "--close", found["id"], "--reason", "seen")).status == 0
            assert (await oms_as(rig, "auditor", "breaks")).lines == ["No breaks."]


async def test_each_refusal_is_one_message(rig):
    for user, arguments, words in [
        ("nobody", ["status"], "does not accept this token"),
        ("alpha", ["kill", "firm"], "strategy"),
        ("riskdesk", ["kill", "strategy:alhpa"], 'no strategy "alhpa"'),
        ("riskdesk", ["kill", "firm", "--resume", "--reason", "x"], "not blocked"),
        ("riskdesk", ["limits", "frim"], "is not a scope"),
        ("riskdesk", ["limits", "--set", "max_position=1", "--reason", "x"], "name the scope"),
        ("riskdesk", ["limits", "firm", "--set", "max_position", "--reason", "x"], "NAME=VALUE"),
        ("riskdesk", ["limits", "firm", "--set", "max_position=null", "--reason", "x"], "be a number"),
        ("riskdesk", ["limits", "firm", "--set", "max_postion=1", "--reason", "x"], "Did you mean max_position"),
        ("riskdesk", ["limits", "firm", "--remove", "max_order_value", "--reason", "x"], "mandatory"),
        ("riskdesk", ["orders", "99"], "no order"),
        ("riskdesk", ["orders", ".."], "names nothing"),
        ("riskdesk", ["orders", "--status", "don"], "status"),
        ("riskdesk", ["orders", "--symbol", "\udcff"], "UTF-8"),
        ("riskdesk", ["kill", "firm", "--reason", "\udcff"], "UTF-8"),
    ]:
        message = (await oms_as(rig, user, *arguments)).mistake
        assert words in message
        assert token(user) not in message


@pytest.mark.parametrize("command", REMOTE)
async def test_an_unreachable_gateway_is_one_message(command):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        assert f"no answer from a gateway at {url}" in (await oms(command, "--url", url, "--token", "t")).mistake


@pytest.mark.parametrize("body", [b"<html>", b"{}", b"[]"])
async def test_a_server_that_is_no_gateway_is_one_message(body):
    async def answer(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"HTTP/1.0 200 OK\r\n\r\n" + body)
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        assert url in (await oms("status", "--url", url, "--token", "t")).mistake


async def test_a_missing_token_or_a_malformed_address_is_one_message(monkeypatch):
    monkeypatch.delenv("OMS_TOKEN", raising=False)
    assert "OMS_TOKEN" in (await oms("status")).mistake
    for url in ("localhost:8470", "http://", "http://[", "http://127.0.0.1:99999", "http://me:secret@127.0.0.1"):
        message = (await oms("status", "--url", url, "--token", "t")).mistake
        assert "must be an address" in message
        assert "secret" not in message
