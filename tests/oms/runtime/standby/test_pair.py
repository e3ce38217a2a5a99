"""What a pair does when nothing crashes: following, refusing, handing over, and the commands around it."""

import asyncio
import json
import sys

import aiohttp
import pytest

import oms
import oms.trader.rest
from oms.model import Page
from oms.trader.failover import Gateways, repeatable
from tests.internals import state_of
from tests.oms.runtime.standby.pair import Pair, follows, get, is_ready
from tests.persistence.postgres import PASSWORD, Relay, sql
from tests.rig import PARIS, token, until

KEPT = PARIS.order(quantity=10, time_in_force="gtc")


@pytest.fixture
async def rig(tmp_path, postgres):
    async with Pair(tmp_path, postgres.database(), [PARIS], {"lease_seconds": 6}) as rig:
        yield rig


@pytest.fixture
async def pair(rig):
    async with rig.open("first") as leader, rig.open("second") as standby:
        await leader.ready(timeout=20)
        await until(lambda: follows(standby.url, leader.url))
        rig.url = [standby.url, leader.url]
        yield leader, standby


async def command(*arguments):
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(sys.executable, "-m", "oms", *arguments, stdout=pipe, stderr=pipe)
    said = b"".join(await process.communicate()).decode()
    assert PASSWORD not in said
    return process.returncode, said


async def test_the_standby_answers_reads_and_streams_and_refuses_every_change(rig, pair):
    leader, standby = pair
    leader._engine.run.committer.segment_bytes = 1
    async with oms.connect(standby.url, token("auditor")) as auditor:
        order = await leader.trader("alpha").submit(**KEPT)
        rig.staff.fill(rig.at_venue(PARIS, order), 4)
        async for event in auditor.events():
            if event.type == "fill":
                break
        assert [position.net for position in await auditor.positions()] == [4]
        assert (await auditor.request("GET", f"/v1/orders/{order.id}/messages"))["items"]
    assert [await is_ready(leader.url), await is_ready(standby.url)] == [True, False]
    assert (await get(standby.url, "/healthz"))[0] == 200

    changes = [
        ("alpha", "POST", "/v1/orders", KEPT),
        ("alpha", "DELETE", "/v1/orders/999", None),
        ("riskdesk", "POST", "/v1/kills", {"scope": "firm", "reason": "test"}),
        ("riskdesk", "PATCH", "/v1/limits/firm", {"max_order_quantity": 1}),
        ("operations", "POST", "/v1/handover", None),
    ]
    async with aiohttp.ClientSession() as session:
        for user, method, path, body in changes:
            headers = {"Authorization": f"Bearer {token(user)}"}
            async with session.request(method, standby.url + path, json=body, headers=headers) as response:
                problem = await response.json()
            assert (response.status, problem["code"], problem["leader"]) == (503, "not_leader", leader.url)
    with pytest.raises(oms.Unavailable, match=leader.url):
        await standby.trader("alpha").submit(**KEPT)
    async with oms.connect(standby.url, token("alpha")) as trader:
        assert (await trader.submit(**KEPT)).status == "open"

    metrics = (await get(standby.url, "/metrics"))[1]
    for line in ("oms_leader 0.0", "oms_standby_lag_seconds ", 'oms_session_wanted{session="paris"} 0.0'):
        assert f"\n{line}" in metrics


async def test_a_handover_keeps_numbers_ids_limits_and_kills_and_can_be_reversed(rig, pair):
    leader, standby = pair
    leader._engine.run.committer.segment_bytes = 1
    await rig.call("riskdesk", "PATCH", "/v1/limits/strategy:alpha", {"max_order_quantity": 10})
    await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "strategy:beta", "reason": "test"})
    async with rig.connect("alpha") as alpha, rig.connect("beta") as beta:
        first = await alpha.submit(**KEPT, client_id="first")
        for old, new in ((leader, standby), (standby, leader)):
            await until(lambda old=old: old._engine.pair_status().standbys)
            arguments = ("handover", "--reason", "patching", "--url", new.url, "--token", token("operations"))
            assert await command(*arguments) == (0, f"The gateway at {new.url} now leads.\n")
            await new.ready(timeout=20)
            assert await follows(old.url, new.url)
            assert (await alpha.submit(**KEPT, client_id="first")).id == first.id
            assert (await alpha.submit(**KEPT)).status == "open"
            with pytest.raises(oms.Denied, match="max_order_quantity"):
                await alpha.submit(**PARIS.order(quantity=11))
            with pytest.raises(oms.Denied, match="kill"):
                await beta.submit(**KEPT)
        assert (await alpha.cancel(first.id)).status == "cancelled"
    await rig.agrees()
    assert set(rig.simulator.truth("paris").cl_ord_ids.values()) == {1}
    assert json.dumps(await rig.call("auditor", "GET", "/v1/audit")).count("hand_over") == 2


async def test_there_is_no_handover_without_a_standby(rig):
    async with rig.gateway():
        with pytest.raises(oms.Conflict, match="no standby"):
            await rig.call("operations", "POST", "/v1/handover")
        assert await is_ready(rig.url)


async def test_a_leader_that_wakes_between_its_commit_and_its_socket_write_does_not_write(rig, pair, monkeypatch):
    leader, _ = pair
    journal = leader._engine.journal
    append = journal._append

    async def then_freeze(payload):
        await append(payload)
        journal.lease._until = 0  # As if the lease's time had passed.

    monkeypatch.setattr(journal, "_append", then_freeze)
    with pytest.raises(oms.Unavailable, match="lease"):
        await leader.trader("alpha").submit(**KEPT, client_id="frozen")
    monkeypatch.undo()

    async def lost():
        async with rig.connect("alpha") as alpha:
            return [order.status for order in await alpha.orders(client_id="frozen")] == ["lost"]

    await until(lost)
    assert not rig.simulator.truth("paris").orders


async def test_a_short_outage_refuses_new_orders_and_keeps_the_sessions_and_the_cancels(rig, postgres):
    async with Relay(postgres.port) as relay:
        rig.settings |= {"journal": relay.url(rig.settings["journal"]), "lease_seconds": 10}
        async with rig.open("first") as gateway:
            await gateway.ready(timeout=20)
            trader, connection = gateway.trader("alpha"), rig.simulator.venue.fronts["paris"].connection
            order = await trader.submit(**KEPT)
            relay.cut()
            cancel = asyncio.create_task(trader.cancel(order.id, wait=20))
            await until(lambda: gateway._engine.journal.impediment)
            refused = asyncio.create_task(trader.submit(**KEPT))
            assert not await is_ready(gateway.url)
            relay.refusing = False
            with pytest.raises(oms.Unavailable, match="database does not answer"):
                await refused
            assert (await cancel).status == "cancelled"
            await gateway.ready(timeout=20)
            assert (await trader.submit(**KEPT)).status == "open"
            assert not connection.closed


async def test_an_event_stream_leaves_a_deposed_leader_that_still_answers_but_cannot_read_the_journal(rig, postgres):
    direct = rig.settings["journal"]
    async with Relay(postgres.port) as relay:
        rig.settings |= {"journal": relay.url(direct), "lease_seconds": 2}
        async with rig.open("first") as first:
            await first.ready(timeout=20)
            rig.settings["journal"] = direct
            async with rig.open("second") as second, oms.connect([first.url, second.url], token("alpha")) as alpha:
                order, events = await alpha.submit(**KEPT, cancel_on_disconnect=False), alpha.events()
                await anext(events)
                relay.cut()
                await second.ready(timeout=20)
                rig.staff.fill(rig.at_venue(PARIS, order), 4)
                async with asyncio.timeout(10):
                    while (await anext(events)).type != "fill":
                        pass
                await events.aclose()


async def test_an_order_whose_answer_is_lost_is_sent_again_and_an_amendment_is_not(rig, pair):
    leader, standby = pair
    async with Relay(int(leader.url.rpartition(":")[2]), reply_ends=b"}") as relay:
        urls = [relay.url(f"{leader.url}/"), standby.url]
        async with oms.connect(urls, token("alpha")) as alpha:
            relay.marker, relay.loses = b'"symbol"', "reply"
            order = await alpha.submit(**KEPT)
            assert (relay.marker, order.status, len(await alpha.orders())) == (None, "open", 1)
            await until(lambda: alpha._gateways.current != standby.url)
            relay.marker = b'"quantity"'
            with pytest.raises(oms.Unavailable, match="no answer"):
                await alpha.amend(order.id, quantity=9)
    assert sum(rig.simulator.truth("paris").cl_ord_ids.values()) == 2


@pytest.mark.parametrize(
    ("method", "path", "body", "safe"),
    [
        ("POST", "/v1/orders", {"client_id": "a"}, True),
        ("POST", "/v1/orders", {}, False),
        ("POST", "/v1/orders/batch", {"orders": [{"client_id": "a"}, {}]}, False),
        ("POST", "/v1/positions/adjustments", {"change": 1}, False),
        ("POST", "/v1/handover", None, False),
        ("DELETE", "/v1/orders/1", None, True),
        ("DELETE", "/v1/kills/firm", None, False),
    ],
)
def test_only_what_cannot_be_done_twice_is_repeated(method, path, body, safe):
    assert repeatable(method, path, body) is safe


async def test_records_that_were_fed_from_another_journal_are_rebuilt(rig, postgres, caplog):
    async with rig.open("first") as gateway:
        await gateway.ready(timeout=20)
        await gateway.trader("alpha").submit(**KEPT)
    rig.settings["journal"] = postgres.database()
    async with rig.open("second") as gateway, oms.connect(gateway.url, token("riskdesk")) as riskdesk:
        for quantity in range(1, 30):
            await riskdesk.request("PATCH", "/v1/limits/firm", {"max_order_quantity": quantity})
        async with rig.open("first") as standby:
            assert await standby.trader("alpha").orders() == []
    assert "not one of this journal's" in caplog.text


async def test_the_commands_move_a_history_to_postgresql_and_read_it_there(rig):
    journal, path = rig.settings.pop("journal"), str(rig.path)
    rig.write()
    async with rig.gateway() as gateway:
        order = await gateway.trader("alpha").submit(**KEPT, client_id="kept")
    rig.settings["journal"] = journal
    rig.write()
    status, said = await command("journal", "move", "--to", "postgres", "-c", path)
    assert (status, said[:15]) == (0, "Moved 1 segment")
    async with rig.gateway() as gateway:
        assert (await gateway.trader("alpha").submit(**KEPT, client_id="kept")).id == order.id
        assert (await gateway.trader("alpha").cancel(order.id)).status == "cancelled"
        expected = {
            ("check",): "postgresql://oms@127.0.0.1",
            ("journal", "show", "--order", order.id): "NewOrder",
            ("journal", "verify"): "The journal is sound",
            ("export",): "cancelled",
        }
        outcomes = await asyncio.gather(*(command(*words, "-c", path) for words in expected))
    for (status, said), words in zip(outcomes, expected.values(), strict=True):
        assert (status, words in said) == (0, True), said
    assert sql(journal, "SELECT holder FROM oms_lease") == [(None,)]


class Script(oms.trader.rest.Client):
    """A client of a pair whose tries have the given outcomes."""

    def __init__(self, *outcomes):
        super().__init__(None, Gateways(None, ["http://first", "http://second"]), 10)
        self.outcomes = list(outcomes)

    async def _attempt(self, *arguments):
        if isinstance(outcome := self.outcomes.pop(0), Exception):
            raise outcome
        return outcome


@pytest.mark.parametrize(
    "refusal", [oms.Unauthorized("no"), oms.Forbidden("no"), oms.Throttled("no", "too_many_requests")], ids=repr
)
async def test_a_retry_that_is_turned_away_at_the_door_leaves_the_outcome_unknown(refusal):
    with pytest.raises(oms.Unavailable) as unknown:
        await Script(oms.Unavailable("no answer", "unreachable"), refusal).submit(**KEPT, client_id="a")
    assert unknown.value.client_id == "a"

    deposed = {"status": 503, "code": "journal_unavailable", "detail": "deposed"}
    batch = Page([oms.trader.rest._Outcome("an order", None), oms.trader.rest._Outcome(None, deposed)])
    taken, unknown = await Script(batch, refusal).submit_many([KEPT, KEPT | {"client_id": "b"}])
    assert (taken, unknown.code, unknown.client_id) == ("an order", "journal_unavailable", "b")


async def test_a_strategy_inside_the_standby_changes_nothing_there(rig, pair):
    _, standby = pair
    with pytest.raises(oms.Unavailable, match="does not lead"):
        await standby.trader("alpha").rfqs.announce(symbol=PARIS.symbol)
    assert not state_of(standby._engine.run.core).ledger.facts
