"""The longest turn of the event loop during each kind of long work, with many orders open in many instruments.

The venue is the simulator, in another process. A timer that is due every millisecond notes the time since it last ran,
which overstates a turn by up to that much. Processor time is the loop's own, and wall time adds its waits for a
processor and for other threads. Both include garbage collection. Exits 1 if a turn's processor time misses the target.

python -m benchmarks.stalls [--quick] [PROTOCOL ...]
"""

import asyncio
import gc
import hashlib
import json
import logging
import multiprocessing
import sys
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from http.client import HTTPConnection
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter, thread_time, time_ns
from typing import Any, Final

import uvloop

import oms
from benchmarks.harness.workload import BenchmarkError
from oms.runtime.clock import Clock
from oms.runtime.committer import SEGMENT_BYTES
from oms.settings import load
from oms_adapters.units import SECOND, Instant
from oms_simulator import Simulator

TARGET_MS: Final = 20
PROBE_SECONDS: Final = 0.001
PATIENCE_SECONDS: Final = 180
IN_FLIGHT: Final = 100
SERIES_PER_CONTRACT: Final = 500
DAY: Final = 86_400 * SECOND
ROLES: Final = {"alpha": "strategy", "riskdesk": "risk", "operations": "ops"}
"""Each user's token is its name."""

SESSIONS: Final = {
    "sola-fix": """
sender_comp_id = "MEMBER"
target_comp_id = "VENUE"
defaults = { account_type = "house", open_close = "open" }
""",
    "optiq-sbe": """
firm_id = "00001234"
logical_access_id = 1
partition_id = 1
heartbeat_seconds = 30
defaults = { account_type = "house", trading_capacity = "own_account", execution_within_firm = 1, investment_decision = 1 }
""",  # noqa: E501
}
"""A protocol without a mass cancel, and one with."""
LIMITS: Final = """
currency = "EUR"
[firm]
max_order_quantity = 500
max_order_value = "10000000"
max_static_deviation_percent = "10"
max_dynamic_deviation_percent = "5"
max_position = 2000
max_open_orders = 100000
"""
LIMIT_CHANGES: Final[dict[str, tuple[str, dict[str, object]]]] = {
    "a limit on one order": ("firm", {"max_order_quantity": 400}),
    "a scope's first exposure limit": ("strategy:alpha", {"max_position": 1000}),
    "a value limit": ("firm", {"max_gross_exposure": 10**12}),
    "warning_percent": ("firm", {"warning_percent": 80}),
}


class MovableClock(Clock):
    """The time from noon on, so that only the benchmark starts a new day. The venue's process shares it."""

    def __init__(self) -> None:
        self._ahead = multiprocessing.get_context("spawn").RawValue("q", DAY // 2 - time_ns() % DAY)

    def now(self) -> Instant:
        return time_ns() + int(self._ahead.value)

    def adjust(self) -> None:
        """It keeps its distance from the system's clock."""

    def next_day(self) -> None:
        self._ahead.value += DAY


class Probe:
    """Measures the longest turn of the loop, and prints a row for each piece of work."""

    def __init__(self) -> None:
        self.worst = 0.0
        self._last = 0.0, 0.0
        self._cpu = self._wall = self._collection = self._collecting_since = 0.0

    @asynccontextmanager
    async def during(self, what: str) -> AsyncIterator[None]:
        self._cpu = self._wall = self._collection = 0.0
        began = perf_counter()
        self._last = thread_time(), began
        self._probe()
        gc.callbacks.append(self._collected)
        try:
            yield
            await asyncio.sleep(0.1)  # For what the work leaves to the next ticks.
        finally:
            self._note_turn()
            self._timer.cancel()
            gc.callbacks.remove(self._collected)
        cpu, wall, collection = (1000 * each for each in (self._cpu, self._wall, self._collection))
        self.worst = max(self.worst, cpu)
        print(f"{what:44}{cpu:8.1f}{wall:9.1f}{collection:8.1f}{perf_counter() - began:9.1f}", flush=True)

    def _probe(self) -> None:
        self._note_turn()
        self._timer = asyncio.get_running_loop().call_later(PROBE_SECONDS, self._probe)

    def _note_turn(self) -> None:
        (cpu, wall), self._last = self._last, (thread_time(), perf_counter())
        self._cpu, self._wall = max(self._cpu, self._last[0] - cpu), max(self._wall, self._last[1] - wall)

    def _collected(self, phase: str, details: dict[str, int]) -> None:
        if phase == "start":
            self._collecting_since = thread_time()
        else:
            self._collection = max(self._collection, thread_time() - self._collecting_since)


class Desk:
    """The people and the strategy that use the gateway. All but order entry goes over REST, from a thread."""

    def __init__(self, gateway: oms.Gateway, instruments: int) -> None:
        self.engine = gateway._engine  # No caller can start a segment, or see cheaply that work is over.
        self.core = self.engine.run.core
        self._gateway = gateway
        self._instruments = instruments

    async def ask(self, user: str, method: str, path: str, body: object = None) -> None:
        def request() -> None:
            address = (self._gateway.url or "").removeprefix("http://")
            headers = {"Authorization": f"Bearer {user}", "Content-Type": "application/json"}
            with closing(HTTPConnection(address, timeout=PATIENCE_SECONDS)) as connection:
                connection.request(method, path, None if body is None else json.dumps(body), headers)
                reply = connection.getresponse()
                text = reply.read()
            if reply.status >= 300:
                raise BenchmarkError(f"{method} {path} gave {reply.status}: {text[:300]!r}")

        await asyncio.to_thread(request)

    async def until(self, condition: Callable[[], object]) -> None:
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.01)

    async def emptied(self) -> None:
        await self.until(lambda: not self.core.working_orders)

    async def fill_the_book(self) -> None:
        """Rest a buy and a sell in each instrument, and let the records catch up."""
        trader = self._gateway.trader("alpha")
        sides = (("buy", "99"), ("sell", "101"))
        orders = ((f"S{number}", side, price) for number in range(self._instruments) for side, price in sides)

        async def enter() -> None:
            for symbol, side, price in orders:
                await trader.submit(symbol=symbol, side=side, quantity=1, price=price, cancel_on_disconnect=False)

        await self._gateway.ready(timeout=PATIENCE_SECONDS)
        await asyncio.gather(*(enter() for _ in range(IN_FLIGHT)))
        await trader.orders(status="denied")
        if len(self.core.working_orders) != 2 * self._instruments:
            raise BenchmarkError(f"only {len(self.core.working_orders)} orders are open")


async def measure_reading_and_limits(desk: Desk, during: Callable[[str], Any], folder: Path, count: int) -> None:
    async with during("nothing"):
        await asyncio.sleep(count / 10_000)
    for what, (scope, limits) in LIMIT_CHANGES.items():
        async with during(f"setting {what}"):
            await desk.ask("riskdesk", "PATCH", f"/v1/limits/{scope}", limits)
    async with during("reduce-only on a scope with no limits"):
        await desk.ask("riskdesk", "POST", "/v1/kills", {"scope": "session:venue", "mode": "reduce_only"})
        await desk.ask("riskdesk", "DELETE", "/v1/kills/session:venue")
    async with during("a metrics scrape"):
        await desk.ask("operations", "GET", "/metrics")
    for listing in ("utilisation", "positions", "instruments"):
        async with during(f"listing {listing}, 10,000 to a page"):
            await desk.ask("riskdesk", "GET", f"/v1/{listing}?limit=10000")
    write_instruments(folder, count, multiplier=20)
    async with during("a reload that changes 1 multiplier in 50"):
        await desk.ask("operations", "POST", "/v1/instruments/reload")
    async with during("a new journal segment"):
        marker = folder / "data/journal.latest"
        latest, desk.engine.run.committer.segment_bytes = marker.read_text(), 1
        await desk.until(lambda: marker.read_text() != latest)
        desk.engine.run.committer.segment_bytes = SEGMENT_BYTES


async def measure_cancels(desk: Desk, during: Callable[[str], Any], clock: MovableClock) -> None:
    """Each of these empties the book, which is filled again for the next."""
    async with during("a kill, until its reply"):
        await desk.ask("riskdesk", "POST", "/v1/kills?wait=0", {"scope": "firm"})
    async with during("the reports that answer it"):
        await desk.emptied()
    await desk.ask("riskdesk", "DELETE", "/v1/kills/firm")

    await desk.fill_the_book()
    async with during("cancel_all, and its reports"):
        await desk.ask("alpha", "DELETE", "/v1/orders")
        await desk.emptied()

    await desk.fill_the_book()
    async with during("a dead-man switch, and its reports"):
        await desk.ask("alpha", "POST", "/v1/heartbeat", {"timeout_seconds": 0.1})
        await desk.emptied()
    await desk.ask("alpha", "POST", "/v1/heartbeat", {"timeout_seconds": None})

    await desk.fill_the_book()
    async with during("a disconnection during a kill"):
        await desk.ask("riskdesk", "POST", "/v1/kills?wait=0", {"scope": "strategy:alpha"})
        if connection := desk.engine.run.connectors["venue"].connection:
            connection.abort("the link was cut")
        await desk.ask("operations", "POST", "/v1/sessions/venue/disconnect")
    async with during("the logon after it, and its reports"):
        await desk.ask("operations", "POST", "/v1/sessions/venue/connect")
        await desk.emptied()
    await desk.ask("riskdesk", "DELETE", "/v1/kills/strategy:alpha")

    await desk.fill_the_book()
    async with during("a full garbage collection"):
        gc.collect()
    await desk.ask("operations", "POST", "/v1/sessions/venue/disconnect")
    async with during("a day roll, with its segment and logon"):
        clock.next_day()
        await desk.ask("operations", "POST", "/v1/sessions/venue/connect")
        await desk.emptied()
        await desk.until(lambda: desk.core.session("venue").state == "ready")


def write_instruments(folder: Path, count: int, multiplier: int = 10) -> None:
    rows = ["symbol,session,kind,contract,currency,multiplier,tick_size,reference_price,expiry,"]
    rows[0] += "symbol_index,contract_index,price_decimals,root"
    for n in range(count):
        contract, size = n // SERIES_PER_CONTRACT, 10 if n % 50 else multiplier
        rows.append(f"S{n},venue,future,C{contract},EUR,{size},1,100,2099-03-20,{1000 + n},{1 + contract},2,S{n}")
    (folder / "instruments.csv").write_text("\n".join(rows))


def write_configuration(folder: Path, protocol: str, port: int) -> Path:
    lines = ['durability = "write"', 'positions = "positions.csv"', 'api.listen = "127.0.0.1:0"']
    for user, role in ROLES.items():
        digest = hashlib.sha256(user.encode()).hexdigest()
        lines.append(f'users.{user} = {{ role = "{role}", token_sha256 = "{digest}" }}')
    lines += "[sessions.venue]", f'protocol = "{protocol}"', f'endpoints = ["127.0.0.1:{port}"]'
    lines += "messages_per_second = 1000000", SESSIONS[protocol]
    (path := folder / "gateway.toml").write_text("\n".join(lines))
    return path


def play_venue(path: Path, clock: MovableClock, parent: Connection) -> None:
    """Run the simulator, tell the parent its port, and end when the parent closes its end of the pipe."""

    async def serve() -> None:
        configuration = load(path)
        async with Simulator(configuration.sessions, configuration.instruments, now=clock.now) as simulator:
            parent.send(simulator.addresses["venue"][0].port)
            await asyncio.to_thread(parent.poll, None)

    uvloop.run(serve())


@contextmanager
def venue_process(path: Path, clock: MovableClock) -> Iterator[int]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=play_venue, args=(path, clock, theirs))
    process.start()
    theirs.close()
    try:
        yield ours.recv()
    finally:
        ours.close()
        process.join()


async def measure(protocol: str, count: int, probe: Probe) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, clock = Path(name), MovableClock()
        write_instruments(folder, count)
        (folder / "limits.toml").write_text(LIMITS)
        (folder / "positions.csv").write_text("user,symbol,net\n" + "".join(f"alpha,S{n},1\n" for n in range(count)))
        with venue_process(write_configuration(folder, protocol, 0), clock) as port:
            async with oms.Gateway.open(write_configuration(folder, protocol, port), _clock=clock) as gateway:
                gc.freeze()  # As `oms run` does, and as the manual tells a host program to.
                desk = Desk(gateway, count)
                await desk.fill_the_book()
                print(f"\n{f'{protocol}: longest turn during':44}{'CPU ms':>8}{'wall ms':>9}{'GC ms':>8}{'seconds':>9}")
                await measure_reading_and_limits(desk, probe.during, folder, count)
                await measure_cancels(desk, probe.during, clock)


def main() -> int:
    logging.getLogger("oms").setLevel(logging.ERROR)
    count, probe = 100 if "--quick" in sys.argv else 10_000, Probe()
    print(f"{2 * count:,} working orders, and a position in each of {count:,} instruments")
    for protocol in [name for name in SESSIONS if name in sys.argv] or SESSIONS:
        uvloop.run(measure(protocol, count, probe))
    print(f"\nThe longest took {probe.worst:.1f} ms of processor time, against a target of {TARGET_MS}")
    return int(probe.worst > TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())
