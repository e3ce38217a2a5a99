"""How long orders take while many instruments are reloaded. The simulator shares the gateway's loop.

python -m benchmarks.reload [--quick]
"""

import asyncio
import sys
import tempfile
from collections.abc import Coroutine
from pathlib import Path
from statistics import quantiles
from time import perf_counter
from typing import Any

import uvloop

import oms
from benchmarks.instruments import xml_text
from oms.settings import load
from oms_simulator import Simulator

GATEWAY = """
durability = "write"
users.alpha.role = "strategy"
standing_data.daily = { file = "daily.xml", session = "paris" }

[sessions.paris]
protocol = "optiq-sbe"
endpoints = ["127.0.0.1:0"]
firm_id = "00001234"
logical_access_id = 1
partition_id = 1
messages_per_second = 10000

[sessions.paris.defaults]
account_type = "house"
trading_capacity = "own_account"
execution_within_firm = 1
investment_decision = 1
"""
EXAMPLES = Path(__file__).parent.parent / "config"
PAUSE_SECONDS = 0.005


async def latencies(trader: oms.Trader, until: asyncio.Future[None]) -> list[float]:
    """Send orders until the future is done, and return the milliseconds from when each was due until its ack."""
    taken: list[float] = []
    while not until.done() or len(taken) < 2:
        due = perf_counter() + PAUSE_SECONDS
        await asyncio.sleep(PAUSE_SECONDS)
        due = min(due, perf_counter())
        order = await trader.submit(symbol="FCE-MAR30", side="buy", quantity=1, price="7500")
        taken.append((perf_counter() - due) * 1000)
        await trader.cancel(order.id, wait=0)
    return taken


async def report(what: str, trader: oms.Trader, work: Coroutine[Any, Any, None]) -> None:
    """Print the latency of orders while `work` runs."""
    began, task = perf_counter(), asyncio.ensure_future(work)
    taken = await latencies(trader, task)
    await task
    cuts = quantiles(taken, n=100, method="inclusive")
    print(f"{what:28}{perf_counter() - began:8.1f}{cuts[49]:8.2f}{cuts[98]:8.2f}{max(taken):8.1f}")


def write_instruments(folder: Path, count: int, changed: int) -> None:
    rows = (EXAMPLES / "instruments.csv").read_text().splitlines()[:2]
    for number in range(count):
        tick = "0.25" if number < changed else "0.5"
        rows.append(f"S{number},paris,future,S,EUR,10,{tick},7500,,,,{90_000_000 + number},,2,,,")
    (folder / "instruments.csv").write_text("\n".join(rows))


async def measure(folder: Path, added: int, traded: int) -> None:
    async with oms.Gateway.open(folder / "gateway.toml") as gateway:
        await gateway.ready(timeout=20)
        trader = gateway.trader("alpha")
        for number in range(traded):
            await trader.submit(symbol=f"S{number}", side="buy", quantity=1, price="7500")
        await trader.orders(status="denied")  # It waits for the records to catch up.
        print(f"{'':28}{'seconds':>8}{'p50 ms':>8}{'p99 ms':>8}{'max ms':>8}")
        await report("idle", trader, asyncio.sleep(added / 1e5))
        write_instruments(folder, traded, changed := traded // 50)
        await report(f"changing {changed:,} of {traded:,}", trader, gateway.reload_instruments())
        (folder / "daily.xml").write_text("".join(xml_text(added)))
        await report(f"adding {added:,}", trader, gateway.reload_instruments())


async def main(added: int, traded: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (path := folder / "gateway.toml").write_text(GATEWAY)
        limits = (EXAMPLES / "limits.toml").read_text().partition("[strategy")[0]
        (folder / "limits.toml").write_text(limits.replace("max_open_orders = 5000", "max_open_orders = 20000"))
        write_instruments(folder, traded, 0)
        (folder / "daily.xml").write_text("".join(xml_text(1)))
        configuration = load(path)
        async with Simulator(configuration.sessions, configuration.instruments) as simulator:
            path.write_text(GATEWAY.replace("127.0.0.1:0", str(simulator.addresses["paris"][0])))
            await measure(folder, added, traded)


if __name__ == "__main__":
    uvloop.run(main(1000, 100) if "--quick" in sys.argv else main(200_000, 10_000))
