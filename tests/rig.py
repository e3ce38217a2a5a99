"""A real gateway and the simulator on loopback, configured from the example files in a folder of their own."""

import asyncio
import csv
import inspect
import json
import signal
import sys
import tomllib
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import oms
from oms.certify.harness.staff import our_symbols
from oms.settings import load, token_sha256
from oms_adapters.units import to_price
from oms_simulator import Simulator
from oms_simulator.feeds import FeedServer

EXAMPLES = Path(__file__).parent.parent / "config"
ROLES = {
    "alpha": "strategy",
    "beta": "strategy",
    "riskdesk": "risk",
    "riskchief": "risk",
    "operations": "ops",
    "auditor": "viewer",
    "ticker": "prices",
}


class Market(NamedTuple):
    protocol: str
    session: str
    symbol: str
    reference: Decimal
    tick: Decimal

    def price(self, ticks=0):
        return str(self.reference + ticks * self.tick)

    def scaled(self, ticks=0):
        return to_price(Decimal(self.price(ticks)))

    def order(self, side="buy", quantity=5, ticks=0, **fields):
        return {"symbol": self.symbol, "side": side, "quantity": quantity, "price": self.price(ticks)} | fields


PARIS = Market("optiq-sbe", "paris", "FCE-MAR30", Decimal(7500), Decimal("0.5"))
AMSTERDAM = Market("optiq-fix", "amsterdam", "FTI-MAR30", Decimal(900), Decimal("0.05"))
MILAN = Market("sola-fix", "milan", "MIBO-MAR30-34000C", Decimal(850), Decimal(1))
MONTREAL = Market("sola-sail", "montreal", "SXF-MAR30", Decimal(1500), Decimal("0.1"))
MARKETS = (PARIS, AMSTERDAM, MILAN, MONTREAL)


def token(user):
    return f"{user}-token"


def toml(values):
    def spelt(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(k)} = {spelt(v)}" for k, v in value.items() if v is not None) + "}"
        return "[" + ", ".join(map(spelt, value)) + "]" if isinstance(value, list) else json.dumps(value)

    return "".join(f"{json.dumps(key)} = {spelt(value)}\n" for key, value in values.items() if value is not None)


def merged(base, changes):
    both = {
        key: merged(base[key], value) for key, value in changes.items() if isinstance(base.get(key), dict) and value
    }
    return base | changes | both


async def until(condition, seconds=20):
    """Wait for a function, which may be async, to return something true, and return that."""
    async with asyncio.timeout(seconds):
        while True:
            result = condition()
            if result := await result if inspect.isawaitable(result) else result:
                return result
            await asyncio.sleep(0.005)


class Rig:
    """`settings` and `limits` are laid over the example files; None removes a key."""

    def __init__(self, folder, markets=MARKETS, *, settings=None, limits=None, liquidity=False):
        self.folder = folder
        self.path = folder / "gateway.toml"
        self.url = None
        example = tomllib.loads((EXAMPLES / "gateway.toml").read_text())
        # A loaded test machine can stall for longer than the examples' heartbeat of one second.
        sessions = {m.session: example["sessions"][m.session] | {"heartbeat_seconds": 30} for m in markets}
        users = {name: {"role": role, "token_sha256": token_sha256(token(name))} for name, role in ROLES.items()}
        example |= {"sessions": sessions, "users": users, "api": {"listen": "127.0.0.1:0"}, "durability": "write"}
        self.settings = merged(example, settings or {})
        for session in self.settings["sessions"].values():
            session["endpoints"] = ["127.0.0.1:0"] * len(session.get("endpoints", [0]))
        self.limits = merged(tomllib.loads((EXAMPLES / "limits.toml").read_text()), limits or {})
        with (EXAMPLES / "instruments.csv").open() as file:
            self.instruments = [row for row in csv.DictReader(file) if row["session"] in sessions]
        self._liquidity = liquidity
        self._stack = AsyncExitStack()

    def write(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        self.path.write_text(toml(self.settings))
        (self.folder / "limits.toml").write_text(toml(self.limits))
        with (self.folder / "instruments.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list({name: None for row in self.instruments for name in row}))
            writer.writeheader()
            writer.writerows(self.instruments)

    async def __aenter__(self):
        self.write()
        configuration = load(self.path)
        simulator = Simulator(configuration.sessions, configuration.instruments, self._liquidity)
        self.simulator = await self._stack.enter_async_context(simulator)
        for name, addresses in simulator.addresses.items():
            self.settings["sessions"][name]["endpoints"] = list(map(str, addresses))
        if configuration.feeds:
            self.feeds = await self._stack.enter_async_context(FeedServer(simulator.venue, configuration.feeds))
            for name, addresses in self.feeds.addresses.items():
                self.settings["feeds"][name]["endpoints"] = list(map(str, addresses))
        self.write()
        return self

    async def __aexit__(self, *exception):
        await self._stack.aclose()

    @property
    def staff(self):
        return self.simulator.staff

    @asynccontextmanager
    async def gateway(self, ready=True):
        async with oms.Gateway.open(self.path) as gateway:
            self.url = gateway.url
            if ready:
                await gateway.ready(timeout=20)
            yield gateway

    def connect(self, user):
        return oms.connect(self.url, token(user))

    async def call(self, user, method, path, body=None, **query):
        async with self.connect(user) as client:
            return await client.request(method, path, body, **query)

    async def daemon(self, ready=True):
        """Start `oms run`. Its log is `gateway.log` in the folder, and it is killed when the rig is left."""
        log = self.folder / "gateway.log"
        with log.open("ab") as file:
            start = file.tell()
            command = (sys.executable, "-m", "oms", "run", "-c", str(self.path))
            process = await asyncio.create_subprocess_exec(*command, stderr=file)
        self._stack.push_async_callback(_end, process)

        def serving():
            text = log.read_bytes()[start:].decode()
            assert process.returncode is None, text
            line, end, _ = text.partition("Serving ")[2].partition("\n")
            return end and line

        self.url = await until(serving, 60)
        if ready:
            await until(self.all_ready)
        return process

    async def all_ready(self):
        return all(item["state"] == "ready" for item in (await self.call("auditor", "GET", "/v1/sessions"))["items"])

    def at_venue(self, market, order):
        """The simulator's own record of an order that has not been amended."""
        return next(o for o in self.simulator.truth(market.session).orders if o.request.cl_ord_id == order.cl_ord_id)

    async def differences(self):
        """How the gateway's orders, fills and positions differ from the venues' own books."""
        async with self.connect("auditor") as client:
            orders, fills, positions = await client.orders(), await client.fills(), await client.positions()
            known_as = our_symbols(self.simulator, await client.strategies.created())
        ours = {
            "orders": Counter(
                (o.symbol, str(o.side), o.filled, o.remaining)
                for o in orders
                if o.status not in ("denied", "rejected", "lost")
            ),
            "fills": Counter(
                (f.symbol, str(f.side), f.quantity, to_price(f.price)) for f in fills if f.status == "booked"
            ),
            "positions": Counter(),
        }
        for position in positions:
            ours["positions"][position.symbol] += position.net

        def named(symbol):
            return known_as.get(symbol, symbol)

        theirs = {name: Counter() for name in ours}
        for name, session in self.settings["sessions"].items():
            if not session.get("drop_copy_of"):
                truth = self.simulator.truth(name)
                standing = [o for o in truth.orders if o.status != "rolled_back"]
                theirs["orders"].update((named(o.terms.symbol), str(o.terms.side), o.filled, o.open) for o in standing)
                booked = [(e.trade, e.side) for e in truth.executions if e.trade.status == "booked"]
                theirs["fills"].update((named(t.symbol), str(side), t.quantity, t.price) for t, side in booked)
                theirs["positions"].update({named(symbol): net for symbol, net in truth.positions.items()})
        return {
            (book, key): f"{ours[book][key]} here, {theirs[book][key]} at the venue"
            for book in ours
            for key in ours[book].keys() | theirs[book].keys()
            if ours[book][key] != theirs[book][key]
        }

    async def agrees(self):
        """Wait until the gateway's books equal the venues'."""

        async def level():
            return not await self.differences()

        try:
            await until(level)
        except TimeoutError:
            assert await self.differences() == {}


async def _end(process):
    if process.returncode is None:
        process.send_signal(signal.SIGKILL)
    await process.wait()
