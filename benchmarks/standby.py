"""Measures throughput on PostgreSQL beside the file journal, and the time that a standby gateway takes to take over.

    python -m benchmarks.standby

It starts a PostgreSQL of its own, as the tests do. Throughput is measured against the benchmarks' counterparty, since
the simulator's own cost would hide the difference. The takeover is of two daemons, against the simulator.
"""

import argparse
import asyncio
import logging
import statistics
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import uvloop
from pydantic import SecretStr

import oms
from benchmarks.harness.configuration import STRATEGY, GatewayConfig
from benchmarks.harness.sandbox import Sandbox, build
from benchmarks.harness.workload import PRICES, QUICK, SYMBOL
from oms.settings import load
from tests.oms.runtime.standby.pair import Pair
from tests.persistence.postgres import running_postgres
from tests.rig import PARIS, until

ORDER = PARIS.order(quantity=1, ticks=-4)
CONFIG = GatewayConfig(durability="fsync")


async def orders_per_second(sandbox, journal, in_flight, seconds):
    sandbox.folder.mkdir()
    with sandbox.counterparty(CONFIG.protocol) as venue:
        configuration = replace(load(CONFIG.write(sandbox.folder, venue.port)), journal=journal and SecretStr(journal))
        async with oms.Gateway.open(configuration) as gateway:
            await gateway.ready(timeout=20)
            trader, done = gateway.trader(STRATEGY), 0

            async def trade():
                nonlocal done
                while not done or time.perf_counter() < began + seconds:  # A stalled machine must still give a rate.
                    order = await trader.submit(symbol=SYMBOL, side="buy", quantity=1, price=PRICES[done % len(PRICES)])
                    assert order.status == "open", order
                    done += 1

            began = time.perf_counter()
            await asyncio.gather(*(trade() for _ in range(in_flight)))
            return done / (time.perf_counter() - began)


async def throughput(folder, postgres, in_flight, rounds, seconds):
    """Compare the two journals. They take turns, so that whatever else the machine does falls on both."""
    files, rows = [], []
    for number in range(rounds):
        for name, journal, rates in (("file", None, files), ("postgres", postgres.database(), rows)):
            sandbox = Sandbox(folder, folder / f"{name}-{in_flight}-{number}", QUICK)
            rates.append(await orders_per_second(sandbox, journal, in_flight, seconds))
    ratio = statistics.median(row / file for row, file in zip(rows, files, strict=True))
    print(
        f"{in_flight:4} in flight: file with fsync {statistics.median(files):7,.0f} orders/s, "
        f"PostgreSQL {statistics.median(rows):7,.0f} orders/s, ratio {ratio:.2f}"
    )


async def takeover(folder, postgres, rounds):
    """Time the gap from a SIGKILL of the leader to the first order accepted after it."""
    times = []
    async with Pair(folder, postgres.database(), [PARIS]) as rig:
        leader, standby = await rig.daemons()
        for _ in range(rounds):
            rig.url = [leader.url, standby.url]
            async with rig.connect("alpha") as trader:

                async def accepted(trader=trader):
                    with suppress(oms.SessionDown):
                        return (await trader.submit(**ORDER)).venue_order_id

                for _ in range(200):
                    await until(accepted)
                killed = time.perf_counter()
                await leader.end()
                await until(accepted)
                times.append(time.perf_counter() - killed)
            leader, standby = await rig.settled(standby, await rig.spawn(leader.log.stem))
    print(f"SIGKILL to the first order accepted: median {statistics.median(times):.2f} s, worst {max(times):.2f} s")


async def main(rounds, seconds):
    with tempfile.TemporaryDirectory() as folder, running_postgres() as postgres:
        build(Path(folder))
        for in_flight in (1, 16, 256):
            await throughput(Path(folder), postgres, in_flight, rounds, seconds)
        await takeover(Path(folder, "pair"), postgres, rounds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2.0, help="for each measurement of throughput")
    logging.getLogger("oms").setLevel(logging.ERROR)
    uvloop.run(main(**vars(parser.parse_args())))
