"""A strategy that trades through the public in-process API, in a process of its own."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable
from pathlib import Path
from time import perf_counter
from typing import Final, TypeAlias

import uvloop

import oms
from benchmarks.harness.configuration import STRATEGY
from benchmarks.harness.pacer import Pacer
from benchmarks.harness.sandbox import Harness
from benchmarks.harness.workload import IN_FLIGHT, MIX, PACED_PER_SECOND, PRICES, SYMBOL, BenchmarkError, Samples
from oms.build import COMPILED

Enter: TypeAlias = Callable[[int], Awaitable[object]]

READY_SECONDS: Final = 60
FILL_EVERY: Final = 10
"""One IOC order in so many is filled, as in the counterparty."""
LAG_SAMPLE_SECONDS: Final = 0.01
_AFTER_ALL_FILLS: Final = 10**15


class Strategy:
    """The gateway's jobs. Each public method is one, and takes the size of the turn."""

    def __init__(self, gateway: oms.Gateway) -> None:
        self._gateway = gateway
        self._trader = gateway.trader(STRATEGY)
        self._round_trips: Samples = defaultdict(list)

    async def one_at_a_time(self, orders: int) -> Samples:
        return await self._time_each(self._order, orders)

    async def mix_one_at_a_time(self, orders: int) -> Samples:
        return await self._time_each(self._mix, orders)

    async def burst(self, orders: int) -> Samples:
        return await self._sustain(self._order, orders, orders)

    async def mix_burst(self, orders: int) -> Samples:
        return await self._sustain(self._mix, orders, orders * len(MIX))

    async def for_milliseconds(self, milliseconds: int) -> Samples:
        """Enter orders one at a time for a while, and say from when to when, by the clock that all processes share."""
        self._round_trips.clear()
        number, began = 0, perf_counter()
        while not number or perf_counter() < began + milliseconds / 1e3:
            await self._order(number)
            number += 1
        ended = perf_counter()
        await self._wait_for_records()
        return self._round_trips | {"requests": [number], "seconds": [ended - began], "span": [began, ended]}

    async def paced(self, orders: int) -> Samples:
        """Enter orders at a fixed rate, and time each from when it was due."""
        loop, all_sent = asyncio.get_running_loop(), asyncio.Event()
        latencies: list[float] = []

        async def enter(tick: int) -> None:
            await self._order(tick)
            latencies.append(pacer.seconds_since(tick))

        def arrive() -> None:
            for tick in pacer.due():
                tasks.create_task(enter(tick))
            if pacer.finished:
                all_sent.set()

        async with asyncio.TaskGroup() as tasks:
            pacer = Pacer(PACED_PER_SECOND, orders)
            loop.add_reader(pacer.descriptor, arrive)
            try:
                await all_sent.wait()
            finally:
                loop.remove_reader(pacer.descriptor)
                pacer.close()
        await self._wait_for_records()
        return {"order": latencies}

    async def day(self, orders: int) -> Samples:
        """Trade IOC orders without a pause, and find how far the records fall behind."""
        run = self._gateway._engine.run
        trading = asyncio.create_task(self._sustain(self._ioc, orders, orders))
        unrecorded: deque[tuple[float, int]] = deque()
        lag = 0.0
        while not trading.done():
            await asyncio.sleep(LAG_SAMPLE_SECONDS)
            now = perf_counter()
            unrecorded.append((now, run.committed.last_event))
            while unrecorded and unrecorded[0][1] <= run.recorder.recorded:
                # Measured to the sample that finds it recorded, so that a stall of the loop hides nothing.
                lag = max(lag, now - unrecorded.popleft()[0])
        return trading.result() | {"lag": [lag]}

    async def unrecorded(self, orders: int) -> Samples:
        """Trade IOC orders, and do not wait for the records."""
        await _many_in_flight(self._ioc, orders)
        return {}

    async def check_day(self, orders: int) -> Samples:
        """Fail unless the live orders and the position are what so many IOC orders leave."""
        live = len(await self._trader.orders(live=True))
        bought = sum(each.net for each in await self._trader.positions())
        if (live, bought) != (0, orders // FILL_EVERY):
            raise BenchmarkError(
                f"{orders} orders should leave none live and {orders // FILL_EVERY} lots, not {live} and {bought}"
            )
        return {}

    async def _time_each(self, enter: Enter, orders: int) -> Samples:
        self._round_trips.clear()
        for number in range(orders):
            await enter(number)
        await self._wait_for_records()
        return self._round_trips

    async def _sustain(self, enter: Enter, orders: int, requests: int) -> Samples:
        began = perf_counter()
        await _many_in_flight(enter, orders)
        await self._wait_for_records()
        return {"requests": [requests], "seconds": [perf_counter() - began]}

    async def _wait_for_records(self) -> None:
        """Ask the records for an empty page, which they answer only once they hold all that is committed."""
        await self._trader.fills(cursor=_AFTER_ALL_FILLS)

    async def _order(self, number: int) -> oms.Order:
        began = perf_counter()
        order = await self._trader.submit(symbol=SYMBOL, side="buy", quantity=1, price=PRICES[number % len(PRICES)])
        self._answered("order", began, order, "open")
        return order

    async def _mix(self, number: int) -> None:
        order_id = (await self._order(number)).id
        for step in range(1, len(MIX) - 1):
            began = perf_counter()
            order = await self._trader.amend(order_id, price=PRICES[(number + step) % len(PRICES)])
            self._answered("amend", began, order, "open")
        began = perf_counter()
        self._answered("cancel", began, await self._trader.cancel(order_id), "cancelled")

    async def _ioc(self, number: int) -> None:
        price = PRICES[number % len(PRICES)]
        await self._trader.submit(symbol=SYMBOL, side="buy", quantity=1, price=price, time_in_force="ioc")

    def _answered(self, request: str, began: float, order: oms.Order, status: str) -> None:
        if order.status != status or order.pending:
            raise BenchmarkError(f"after its {request} an order should be {status} with nothing pending: {order}")
        self._round_trips[request].append(perf_counter() - began)


async def _many_in_flight(enter: Enter, count: int) -> None:
    numbers = iter(range(count))

    async def work() -> None:
        for number in numbers:
            await enter(number)

    await asyncio.gather(*(work() for _ in range(min(IN_FLIGHT, count))))


async def main(harness: Harness, configuration: Path, compiled: bool = False) -> None:
    if compiled != COMPILED:
        fix = "Install it with: OMS_COMPILE=1 pip install ." if compiled else "The plain rows need a plain install."
        raise SystemExit(f"{Path(oms.__file__).parent} is {'' if COMPILED else 'not '}compiled. {fix}")
    async with oms.Gateway.open(configuration) as gateway:
        await gateway.ready(timeout=READY_SECONDS)
        strategy = Strategy(gateway)
        while turn := await asyncio.to_thread(harness.next_turn):
            job, size = turn
            harness.report(await getattr(strategy, job)(size))


if __name__ == "__main__":
    harness = Harness()
    uvloop.run(main(harness, *harness.arguments))
