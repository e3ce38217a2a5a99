"""A strategy that trades through the public in-process API. Each public function is the whole life of a process."""

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager
from functools import partial, wraps
from pathlib import Path
from time import perf_counter
from typing import Any, Final, ParamSpec, TypeAlias

import uvloop

from benchmarks.harness.configuration import STRATEGY
from benchmarks.harness.pacer import Pacer
from benchmarks.harness.sandbox import crash
from benchmarks.harness.workload import IN_FLIGHT, PRICES, SYMBOL, BenchmarkError, Figures, Sizes, percentiles
from oms import Gateway, Trader  # By name, or the first `Gateway.open` would be timed with its imports.

P = ParamSpec("P")
Enter: TypeAlias = Callable[[int], Awaitable[None]]

READY_SECONDS: Final = 60
FILL_EVERY: Final = 10
"""One IOC order in so many is filled, as in the counterparty."""
STRETCH: Final = 25_600
"""The orders between two waits for the records to catch up. Without the waits, the backlog would be timed."""


def _on_uvloop(job: Callable[P, Coroutine[Any, Any, Figures]]) -> Callable[P, Figures]:
    @wraps(job)
    def run(*arguments: P.args, **named: P.kwargs) -> Figures:
        return uvloop.run(job(*arguments, **named))

    return run


@_on_uvloop
async def closed_loop(configuration: Path, sizes: Sizes) -> Figures:
    """Measure round trips one order at a time, and then throughput with many in flight."""
    async with _trading(configuration) as trader:
        enter = partial(_resting_order, trader)
        latency = await _one_at_a_time(enter, sizes)
        began = perf_counter()
        await _many_in_flight(enter, sizes.burst)
        return latency | {"per_second": sizes.burst / (perf_counter() - began)}


@_on_uvloop
async def fixed_rate(configuration: Path, sizes: Sizes) -> Figures:
    """Measure latency at a fixed rate of orders, from the time when each was due."""
    loop, total = asyncio.get_running_loop(), sizes.warm_up + sizes.paced
    latencies = [0.0] * total
    all_sent = asyncio.Event()

    async def enter(tick: int) -> None:
        await _resting_order(trader, tick)
        latencies[tick] = pacer.seconds_since(tick)

    def arrive() -> None:
        for tick in pacer.due():
            orders.create_task(enter(tick))
        if pacer.finished:
            all_sent.set()

    async with _trading(configuration) as trader, asyncio.TaskGroup() as orders:
        pacer = Pacer(sizes.per_second, total)
        loop.add_reader(pacer.descriptor, arrive)
        try:
            await all_sent.wait()
        finally:
            loop.remove_reader(pacer.descriptor)
            pacer.close()
    return percentiles(latencies[sizes.warm_up :])


@_on_uvloop
async def day_then_crash(configuration: Path, sizes: Sizes, orders: int) -> Figures:
    """Trade a day of IOC orders, measure latency and memory at its end, and die by SIGKILL."""
    async with _trading(configuration) as trader:
        enter = partial(_ioc_order, trader)
        began = perf_counter()
        for done in range(0, orders, STRETCH):
            await _many_in_flight(enter, min(STRETCH, orders - done))
            await _wait_for_records(trader)
        per_second = orders / (perf_counter() - began)
        latency = await _one_at_a_time(enter, sizes)
        await _check_orders_and_position(trader, orders + sizes.warm_up + sizes.one_at_a_time)
        crash(latency | {"per_second": per_second, "resident": _resident_mebibytes(os.getpid())})


@_on_uvloop
async def restart(configuration: Path, orders_so_far: int) -> Figures:
    """Measure the time from opening the gateway to the answer to its first order."""
    began = perf_counter()
    async with _trading(configuration) as trader:
        await _ioc_order(trader, 0)
        milliseconds = (perf_counter() - began) * 1e3
        await _check_orders_and_position(trader, orders_so_far + 1)
    return {"milliseconds": milliseconds}


@asynccontextmanager
async def _trading(configuration: Path) -> AsyncIterator[Trader]:
    async with Gateway.open(configuration) as gateway:
        await gateway.ready(timeout=READY_SECONDS)
        yield gateway.trader(STRATEGY)


async def _resting_order(trader: Trader, number: int) -> None:
    order = await trader.submit(symbol=SYMBOL, side="buy", quantity=1, price=PRICES[number % len(PRICES)])
    if order.status != "open":
        raise BenchmarkError(f"an order is {order.status}, not open: {order.reason}")


async def _ioc_order(trader: Trader, number: int) -> None:
    await trader.submit(symbol=SYMBOL, side="buy", quantity=1, price=PRICES[number % len(PRICES)], time_in_force="ioc")


async def _one_at_a_time(enter: Enter, sizes: Sizes) -> Figures:
    round_trips = []
    for number in range(sizes.warm_up + sizes.one_at_a_time):
        began = perf_counter()
        await enter(number)
        round_trips.append(perf_counter() - began)
    return percentiles(round_trips[sizes.warm_up :])


async def _many_in_flight(enter: Enter, count: int) -> None:
    numbers = iter(range(count))

    async def work() -> None:
        for number in numbers:
            await enter(number)

    await asyncio.gather(*(work() for _ in range(IN_FLIGHT)))


async def _wait_for_records(trader: Trader) -> None:
    """Wait for the records to catch up, which a query about finished orders does before it is answered."""
    await trader.orders(client_id="none")


async def _check_orders_and_position(trader: Trader, orders: int) -> None:
    live, bought = len(await trader.orders(live=True)), sum(each.net for each in await trader.positions())
    if (live, bought) != (0, orders // FILL_EVERY):
        raise BenchmarkError(
            f"{orders} orders should leave none live and {orders // FILL_EVERY} lots, not {live} and {bought}"
        )


def _resident_mebibytes(pid: int) -> float:
    """The resident memory of a process and all its descendants."""
    process = Path(f"/proc/{pid}")
    own = int((process / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
    return own + sum(map(_resident_mebibytes, _children(pid)))


def _children(pid: int) -> list[int]:
    children = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            parent = int(stat.read_text().rpartition(")")[2].split()[1])
        except OSError:  # It has ended since the listing.
            continue
        if parent == pid:
            children.append(int(stat.parent.name))
    return children
