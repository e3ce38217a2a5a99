import asyncio
import json
from dataclasses import replace

import pytest
import simplefix

from oms.core.values.commits import encode
from oms.core.values.facts import Commit
from oms.inspection import Filter, entries, order_messages
from oms.inspection.commits import PROGRESS_BYTES, store_of
from oms.inspection.export import order_records
from oms.settings import load
from oms_adapters.session import Received
from oms_persistence import FileJournal
from tests.oms.cli.shell import oms
from tests.rig import MARKETS, MILAN, PARIS, Rig, until


@pytest.mark.parametrize("market", MARKETS, ids=lambda market: market.protocol)
async def test_each_order_gets_its_own_messages_though_they_share_commits(tmp_path, market):
    async with Rig(tmp_path, [market], liquidity=True) as rig, rig.gateway() as gateway:
        alpha = gateway.trader("alpha")
        # The first request of a turn has a commit to itself.
        ahead = alpha.submit(**market.order(time_in_force="ioc"))
        _, filled, cancelled = await asyncio.gather(ahead, *(alpha.submit(**market.order()) for _ in range(2)))
        await asyncio.gather(alpha.amend(filled.id, price=market.price(3)), alpha.cancel(cancelled.id))
        await until(lambda: alpha.orders(status="filled"))
    first, second = (order_messages(load(rig.path), int(order.id)) for order in (filled, cancelled))
    assert [message.kind for message in first] == ["sent", "received", "sent", "received", "received"]
    assert [message.kind for message in second] == ["sent", "received", "sent", "received"]
    assert first[0].offset == second[0].offset
    assert not any(message in second for message in first)


@pytest.mark.parametrize("market", MARKETS, ids=lambda market: market.protocol)
async def test_a_bust_and_a_rejection_are_found_whatever_names_they_bear(tmp_path, market):
    async with Rig(tmp_path, [market], liquidity=True) as rig, rig.gateway() as gateway:
        alpha = gateway.trader("alpha")
        busted = await alpha.submit(**market.order(ticks=3))
        await until(alpha.fills)
        rig.staff.bust(rig.simulator.truth(market.session).trades[0])
        await until(lambda: is_flat(alpha))
        rig.staff.halt(market.symbol)
        rejected = await alpha.submit(**market.order())
    assert rejected.status == "rejected"
    first, second = (order_messages(load(rig.path), int(order.id)) for order in (busted, rejected))
    assert [message.kind for message in second] == ["sent", "received"]
    events = entries(load(rig.path), Filter(order_id=int(busted.id)))
    assert [event.offset for event in events if event.name == "fill busted"] == [first[-1].offset]


async def is_flat(trader):
    return not any(position.net for position in await trader.positions())


async def test_the_export_has_a_row_for_each_event_with_what_was_asked_for(tmp_path):
    async with Rig(tmp_path, [PARIS], liquidity=True) as rig, rig.gateway() as gateway:
        alpha = gateway.trader("alpha")
        order = await alpha.submit(**PARIS.order())
        await alpha.amend(order.id, price=PARIS.price(3))
        await until(lambda: alpha.orders(status="filled"))
    configuration = load(rig.path)
    # A checkpoint repeats facts, and they must not be counted again.
    journal = FileJournal(configuration.data_dir, "write")
    await journal.open()
    await journal.roll(order.trading_day, list(gateway._engine.run.core.checkpoint(0)))
    await journal.close()
    assert len(store_of(configuration).segments()) == 2

    rows, before = list(order_records(configuration, order.trading_day)), int(order.cl_ord_id) - 1
    assert [
        (row["event"], str(int(row["cl_ord_id"]) - before), str(row["price"]), row["trade_quantity"]) for row in rows
    ] == [
        ("sent", "1", "7500", None),
        ("accepted", "1", "7500", None),
        ("amend_sent", "2", "7501.5", None),
        ("amended", "2", "7501.5", None),
        ("trade_booked", "2", "7501.5", 5),
        ("filled", "2", "7501.5", None),
    ]
    assert {(row["execution_within_firm"], row["currency"]) for row in rows} == {(1001, "EUR")}

    min((configuration.data_dir / "journal").glob("*.journal")).unlink()
    assert "is absent, and may hold records of" in (await oms("export", "-c", rig.path)).err


async def journalled(folder, *frames):
    rig = Rig(folder, [MILAN])
    rig.write()
    journal = FileJournal(folder / "data", "write")
    await journal.open()
    await journal.roll("2030-01-15", [])
    for frame in frames:
        await journal.append(encode(Commit(0, [Received("milan", 1, 1, frame)], [])))
    await journal.close()
    return rig.path


async def test_odd_bytes_are_shown_safely(tmp_path):
    """F8."""
    message = simplefix.FixMessage()
    for tag, value in ((8, "FIX.4.2"), (35, "5"), (58, b"caf\xe9\xff\n\x1b[2J")):
        message.append_pair(tag, value)
    path = await journalled(tmp_path, message.encode(), b"\xff\x00garbage")
    lines = (await oms("journal", "show", "-c", path)).out.splitlines()
    assert len(lines) == 2
    assert "Text=" in lines[0]
    assert all(line.isprintable() for line in lines)
    as_json = (await oms("journal", "show", "-c", path, "--json")).out.splitlines()
    assert json.loads(as_json[0])["time"] == "1970-01-01T00:00:00.000000001Z"


async def test_a_session_that_is_no_longer_configured_is_shown_in_hex_and_long_work_reports_progress(tmp_path):
    configuration = replace(load(await journalled(tmp_path, bytes(PROGRESS_BYTES), b"\xff")), sessions={})
    reports = []
    *_, last = entries(configuration, Filter(), lambda done, total: reports.append((done, total)))
    assert last.fields == {"hex": "ff"}
    [(done, total)] = reports
    assert PROGRESS_BYTES < done < total
