"""Writes a small data folder in the present format, with what it must go on showing: `python -m tests.formats.make N`.

Run it once, when a format is first released. A folder that is there is never made again.
"""

import asyncio
import json
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import oms
from oms_persistence import FileStore, compress
from tests.rig import MARKETS, MILAN, PARIS, Rig, until

HERE = Path(__file__).parent
LISTS = ("orders", "fills", "positions", "limits", "kills", "overrides", "breaks", "audit")
LASTING = ("name", "next_outbound", "next_inbound", "trading_day", "held_down")


async def shown(client):
    lists = {name: await listed(client, name) for name in LISTS}
    sessions = await listed(client, "sessions")
    return lists | {"sessions": [{field: session[field] for field in LASTING} for session in sessions]}


async def listed(client, name):
    return (await client.request("GET", f"/v1/{name}"))["items"]


async def trade(rig, trader):
    for market in MARKETS:
        order = await trader.submit(**market.order(quantity=10, time_in_force="gtc", client_id=market.session))
        busted = rig.staff.fill(rig.at_venue(market, order), 1)
        rig.staff.fill(rig.at_venue(market, order), 3)
        rig.staff.bust(busted)
        await rig.agrees()
        await trader.amend(order.id, price=market.price(-1))
        await trader.cancel((await trader.submit(**market.order("sell", ticks=4))).id)


async def trade_families(trader):
    await trader.quotes.sign_in("FCE")
    await trader.quotes.send([{"symbol": "FCE-JUN30", "side": "sell", "quantity": 2, "price": "7530"}])
    legs = [{"symbol": "FCE-MAR30", "side": "buy"}, {"symbol": "FCE-JUN30", "side": "sell"}]
    spread = await trader.strategies.create("FCE-MAR-JUN", legs, structure="calendar_spread")
    await trader.submit(symbol=spread.symbol, side="buy", quantity=1, price="-21")


async def control(rig, trader):
    with suppress(oms.Denied):
        await trader.submit(**PARIS.order(quantity=501, client_id="too-large"))
    (denied,) = await trader.orders(status="denied")
    rig.staff.book_trade(MILAN.symbol, 2, MILAN.scaled(), buyer=MILAN.session)
    async with rig.connect("riskdesk") as risk:
        await until(lambda: listed(risk, "breaks"))
        await risk.request("POST", "/v1/overrides", {"order_id": denied.id, "reason": "agreed"})
        await risk.request("PATCH", "/v1/limits/strategy:alpha", {"max_order_quantity": 50})
        await risk.request("PATCH", "/v1/rates", {"CAD": "0.66"})
        await risk.request("POST", "/v1/kills", {"scope": "strategy:beta", "reason": "under review"})
        adjustment = {"user": "beta", "symbol": PARIS.symbol, "change": -7, "reason": "traded by telephone"}
        await risk.request("POST", "/v1/positions/adjustments", adjustment)


def as_after_a_crash(data_dir):
    """Leave the closed segments compressed, and the latest with the zeros that a clean stop cuts off."""
    *closed, latest = FileStore(data_dir).segments()
    assert all(compress(data_dir, segment) for segment in closed)
    with (data_dir / "journal" / latest.name).open("ab") as file:
        file.write(bytes(4096))


async def make(target):
    with tempfile.TemporaryDirectory() as folder:
        async with Rig(Path(folder)) as rig, rig.gateway() as gateway:
            trader = gateway.trader("alpha")
            await trade(rig, trader)
            gateway._engine.run.committer.segment_bytes = 1  # So that a checkpoint is part of it.
            await until(lambda: len(list(Path(folder).glob("data/journal/*.journal"))) > 1)
            gateway._engine.run.committer.segment_bytes = 1 << 30
            await trade_families(trader)
            await control(rig, trader)
            for market in MARKETS:  # They then stay down, so the folder can be opened with no venue.
                await rig.call("operations", "POST", f"/v1/sessions/{market.session}/disconnect")
            async with rig.connect("auditor") as client:
                expected = {"time": time.time_ns(), "shown": await shown(client)}
        as_after_a_crash(Path(folder, "data"))
        shutil.copytree(folder, target, ignore=shutil.ignore_patterns("reserve", "*lock", "*-wal", "*-shm"))
    (target / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    asyncio.run(make(HERE / f"version-{int(sys.argv[1])}"))
