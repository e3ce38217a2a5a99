"""How much a busy feed delays an order. Run it as `python -m benchmarks.busy_feed`.

An order's time runs from `submit` to the simulator's acknowledgement, with the gateway, the simulator and the feed's
decoder on one loop. Another process multicasts full MDG packets on loopback. The rates take turns, so that other work
on the machine does not skew the ratios.
"""

import asyncio
import multiprocessing
import socket
import sys
import time
from pathlib import Path
from statistics import quantiles
from tempfile import TemporaryDirectory
from typing import Any

import uvloop

from oms.runtime.market.feeds import Feeds
from oms.settings import load
from oms_adapters.feeds.feed import Count
from oms_adapters.optiq.mdg.messages import CODEC
from oms_adapters.optiq.mdg.packets import Header, write_packet
from oms_adapters.optiq.mdg.settings import MdgSettings
from oms_adapters.settings import Address
from oms_simulator.feeds.server import LOOPBACK, confine
from tests.rig import PARIS, Rig

UPDATES_PER_SECOND = (0, 50_000, 2_000_000)
"""The last is more than can be decoded."""
UPDATES_PER_PACKET = 50
ROUNDS, ORDERS_PER_ROUND, SETTLE_SECONDS = (1, 5, 0.0) if "--quick" in sys.argv else (5, 200, 0.5)


def publish(line: Address, index: int, rate: Any) -> None:
    """Multicast MDG packets at `rate` updates a second, until the rate turns negative."""
    updates = [
        {"updateType": 1 + n % 2, "symbolIndex": index, "price": 750_000, "quantity": n + 1}
        for n in range(UPDATES_PER_PACKET)
    ]
    body = CODEC.encode("MarketUpdate", mDSeqNum=1, rebroadcastIndicator=0, eMM=1, eventTime=0, Updates=updates)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        confine(sender)
        number, due, before = 0, 0.0, time.monotonic()
        while rate.value >= 0:
            time.sleep(0.001)
            now = time.monotonic()
            due, before = due + (now - before) * rate.value / UPDATES_PER_PACKET, now
            while due >= 1:
                number, due = number + 1, due - 1
                sender.sendto(write_packet(Header(0, number, 0, 0, 1), body), line)


def feed_settings() -> MdgSettings:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        live, snapshots = ([f"239.255.77.{n}:{probe.getsockname()[1]}"] for n in (1, 2))
    where = {"interface": LOOPBACK, "lines": live, "snapshot_lines": snapshots}
    return MdgSettings.model_validate({"protocol": "optiq-mdg", "sessions": [PARIS.session], **where})


async def time_orders(trader: Any) -> list[float]:
    """The round trips of one round of orders, in microseconds."""
    microseconds = []
    for _ in range(ORDERS_PER_ROUND):
        began = time.perf_counter()
        order = await trader.submit(**PARIS.order(ticks=-1))
        microseconds.append((time.perf_counter() - began) * 1e6)
        await trader.cancel(order.id)
    return microseconds


async def main(folder: Path) -> None:
    settings, spawn = feed_settings(), multiprocessing.get_context("spawn")
    rate = spawn.RawValue("q", 0)
    times: dict[int, list[float]] = {each: [] for each in UPDATES_PER_SECOND}
    unthrottled = {"sessions": {PARIS.session: {"messages_per_second": 1_000_000}}}
    rig = Rig(folder, [PARIS], settings=unthrottled)
    rig.limits = {key: rig.limits[key] for key in ("currency", "firm")}
    rig.limits["firm"].pop("max_orders_per_second", None)
    async with rig, rig.gateway() as gateway:
        instruments = load(rig.path).instruments
        index = instruments[PARIS.symbol].symbol_index
        sender = spawn.Process(target=publish, args=(settings.lines[0], index, rate), daemon=True)
        sender.start()
        async with Feeds({"feed": settings}, instruments, lambda name, events: None) as feeds:
            rate.value = UPDATES_PER_PACKET * 100
            while feeds.status("feed").last_heard is None:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            for _ in range(ROUNDS):
                for rate.value in UPDATES_PER_SECOND:
                    await asyncio.sleep(SETTLE_SECONDS)
                    times[rate.value] += await time_orders(gateway.trader("alpha"))
            counts = feeds.status("feed").counts
        rate.value = -1
        sender.join()
    quiet = quantiles(times[0], n=100)[49]
    for each, microseconds in times.items():
        p50, *_, p99 = quantiles(microseconds, n=100)[49:]
        print(f"{each:10,} updates/s  p50 {p50:6.0f} µs  p99 {p99:6.0f} µs  p50 over quiet {p50 / quiet:.2f}")
    print(f"{counts[Count.DECODED]:,} packets decoded, {counts[Count.GAP]} gaps")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        uvloop.run(main(Path(scratch)))
