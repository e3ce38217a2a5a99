"""Two gateways on one journal, and a strategy that keeps trading through them."""

import asyncio
import signal
import sys
from contextlib import asynccontextmanager, suppress
from itertools import count, cycle

import aiohttp

import oms
from tests.rig import MARKETS, Rig, token, toml, until


class Daemon:
    def __init__(self, process, log):
        self.process = process
        self.log = log
        self.url = None

    async def serving(self):
        def address():
            assert self.process.returncode is None, self.log.read_text()
            line, end, _ = self.log.read_text().partition("Serving ")[2].partition("\n")
            return end and line

        self.url = await until(address, 60)
        return self

    async def end(self):
        if self.process.returncode is None:
            self.process.send_signal(signal.SIGKILL)
        await self.process.wait()


async def get(url, path):
    async with aiohttp.ClientSession() as session, session.get(url + path) as response:
        return response.status, await (response.text() if path == "/metrics" else response.json())


async def is_ready(url):
    return (await get(url, "/readyz"))[0] == 200


async def follows(url, leader):
    health = (await get(url, "/healthz"))[1]
    return (health["role"], health["leader"], health["problem"]) == ("standby", leader, None)


class Pair(Rig):
    def __init__(self, folder, journal, markets=MARKETS, settings=None, **options):
        super().__init__(folder, markets, settings={"journal": journal} | (settings or {}), **options)

    def configuration(self, name):
        path = self.folder / f"{name}.toml"
        path.write_text(toml(self.settings | {"data_dir": name}))
        return path

    def open(self, name):
        return oms.Gateway.open(self.configuration(name))

    async def spawn(self, name):
        log = self.folder / f"{name}.log"
        with log.open("wb") as file:
            command = (sys.executable, "-m", "oms", "run", "-c", str(self.configuration(name)))
            daemon = Daemon(await asyncio.create_subprocess_exec(*command, stderr=file), log)
        self._stack.push_async_callback(daemon.end)
        return await daemon.serving()

    async def daemons(self):
        """Start both at once. Returns the leader, when it is ready, and the standby."""
        both = await asyncio.gather(self.spawn("first"), self.spawn("second"))
        self.url = [daemon.url for daemon in both]
        return await self.settled(*both)

    async def settled(self, one, other):
        async def roles():
            for leader, standby in ((one, other), (other, one)):
                if await is_ready(leader.url) and await follows(standby.url, leader.url):
                    return leader, standby
            return None

        return await until(roles, 40)


class Flow:
    """Orders on every market, some filled and some cancelled, and the event stream that tells of them."""

    def __init__(self, rig, trader):
        self.orders = {}
        self.event_ids = []
        self.accepted = dict.fromkeys(MARKETS, 0)
        self._rig = rig
        self._trader = trader
        self._numbers = count()

    async def goes_on(self, orders=8):
        before = dict(self.accepted)
        await until(lambda: all(self.accepted[market] >= before[market] + orders for market in MARKETS), 40)

    async def _trade(self, market):
        for side in cycle(["buy", "sell"]):
            number = next(self._numbers)
            ticket = market.order(side, 2, -4 if side == "buy" else 4, time_in_force="gtc")
            with suppress(oms.SessionDown, oms.Throttled):
                order = await self._trader.submit(**ticket)
                self.orders[order.client_id] = order.id
                if order.status == "open":
                    self.accepted[market] += 1
                    self._rig.staff.fill(self._rig.at_venue(market, order), 2 if number % 3 else 1)
                    if not number % 3:
                        await self._trader.cancel(order.id)
            await asyncio.sleep(0.01)

    async def _listen(self, auditor):
        async for event in auditor.events(after=0):
            self.event_ids.append(event.id)


@asynccontextmanager
async def flowing(rig):
    async with (
        oms.connect(rig.url, token("alpha"), failover_seconds=40) as trader,
        rig.connect("auditor") as auditor,
        asyncio.TaskGroup() as group,
    ):
        flow = Flow(rig, trader)
        listener = group.create_task(flow._listen(auditor))
        traders = [group.create_task(flow._trade(market)) for market in MARKETS]
        await flow.goes_on()
        yield flow
        await flow.goes_on()
        for task in traders:
            task.cancel()
        last = (await auditor.request("GET", "/v1/me"))["last_event_id"]
        await until(lambda: len(flow.event_ids) >= last)
        listener.cancel()
