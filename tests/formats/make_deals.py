"""Writes a data folder that holds deals under client ids: `python -m tests.formats.make_deals N`.

The journal knows a deal's retry by a hash of its ticket, so this is run on the release that the folder stands for.
"""

import asyncio
import json
import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.rig import MILAN, PARIS, Rig

HERE = Path(__file__).parent
TRADE = {"symbol": MILAN.symbol, "quantity": 100, "price": str(MILAN.price())}
BLOCK = {"symbol": PARIS.symbol, "quantity": 100, "price": str(PARIS.price())}
DEALS = {
    "crosses.submit": TRADE | {"account": "HOUSE"},
    "crosses.commit": TRADE | {"side": "buy", "counterparty": "0201"},
    "crosses.wholesale": {"side": "buy", "legs": [BLOCK]},
    "proposals.bundle": {"legs": [TRADE | {"side": "sell", "counterparty": "0201"}]},
    "proposals.broker": TRADE | {"buying_firm": "0201", "selling_firm": "0202"},
}


async def enter(trader, call, **changes):
    family, method = call.split(".")
    return await getattr(getattr(trader, family), method)(**DEALS[call] | changes, client_id=call)


async def make(target):
    with tempfile.TemporaryDirectory() as folder:
        async with Rig(Path(folder), [PARIS, MILAN]) as rig, rig.gateway() as gateway:
            ids = {call: (await enter(gateway.trader("alpha"), call)).id for call in DEALS}
            for market in (PARIS, MILAN):  # They then stay down, so the folder can be opened with no venue.
                await rig.call("operations", "POST", f"/v1/sessions/{market.session}/disconnect")
            expected = {"time": time.time_ns(), "ids": ids}
        shutil.copytree(folder, target, ignore=shutil.ignore_patterns("reserve", "*lock", "records.sqlite*"))
    (target / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    asyncio.run(make(HERE / f"version-{int(sys.argv[1])}-deals"))
