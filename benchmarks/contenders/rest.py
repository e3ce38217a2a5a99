"""The contenders that serve HTTP: `oms run` and a bare aiohttp handler under load, and a gateway being listed."""

import json
import secrets
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from http.client import HTTPConnection
from typing import Final

from benchmarks.harness.configuration import GatewayConfig
from benchmarks.harness.sandbox import ROOT, Sandbox
from benchmarks.harness.usage import with_processor_time
from benchmarks.harness.workload import BATCH, CONNECTIONS, LISTERS, PRICES, SYMBOL, BenchmarkError, Samples, TakeTurn

PATIENCE_SECONDS: Final = 60
_TOKEN: Final = secrets.token_hex()
_ORDERS: Final = [{"symbol": SYMBOL, "side": "buy", "quantity": 1, "price": price} for price in PRICES]
_OPEN: Final = '"status":"open"'


@contextmanager
def bare(sandbox: Sandbox) -> Iterator[TakeTurn]:
    """The aiohttp echo server."""
    with _reserved_port() as port, _serving(sandbox, port, "benchmarks.contenders.echo", str(port)) as pid:
        load = partial(_load, sandbox, port, "/v1/orders", _ORDERS[0], 1, SYMBOL)
        yield lambda _, orders: with_processor_time(pid, partial(load, orders))


@contextmanager
def gateway(sandbox: Sandbox, *, batch: bool) -> Iterator[TakeTurn]:
    """`oms run`, with one order or a batch in each request."""
    path, body = ("/v1/orders/batch", {"orders": _ORDERS[:BATCH]}) if batch else ("/v1/orders", _ORDERS[0])
    with sandbox.counterparty("sola-fix") as venue, _reserved_port() as port:
        configuration = GatewayConfig().write(sandbox.folder, venue.port, port, _TOKEN)
        with _serving(sandbox, port, "oms", "run", "-c", str(configuration)) as pid:
            load = partial(_load, sandbox, port, path, body, BATCH if batch else 1, _OPEN)
            yield lambda _, orders: with_processor_time(pid, partial(load, orders))


@contextmanager
def listed(sandbox: Sandbox, *, path: str | None) -> Iterator[TakeTurn]:
    """A strategy with a gateway in its process, from which clients get `path` over and over during its timed turns."""

    def take_turn(job: str, size: int) -> Samples:
        if path is None or job != "for_milliseconds":
            return child.take_turn(job, size) | {"pages": [0]}
        with _listers(port, path) as pages:
            samples = child.take_turn(job, size)
        # A page from before or after the orders would hide that the listers were starved meanwhile.
        began, ended = samples["span"]
        return samples | {"pages": [sum(began < each <= ended for each in pages)]}

    with sandbox.counterparty("sola-fix") as venue, _reserved_port() as port:
        configuration = GatewayConfig().write(sandbox.folder, venue.port, port, _TOKEN)
        with sandbox.child("in_process", configuration) as child:
            yield take_turn


@contextmanager
def _listers(port: int, path: str) -> Iterator[list[float]]:
    """Keep the listers asking for the length of the block, and give the time at which each page came."""
    pages: list[float] = []
    stop = threading.Event()

    def list_until_stopped(connection: HTTPConnection) -> None:
        while not stop.is_set():
            _get(connection, path)
            pages.append(time.perf_counter())

    with ExitStack() as stack:
        connections = [stack.enter_context(_connect(port)) for _ in range(LISTERS)]
        if _OPEN.encode() not in _get(connections[0], path):
            raise BenchmarkError(f"{path} lists no open order")
        pool = stack.enter_context(ThreadPoolExecutor(LISTERS))
        stack.callback(stop.set)
        listers = [pool.submit(list_until_stopped, connection) for connection in connections]
        yield pages
    for lister in listers:
        lister.result()


def _load(sandbox: Sandbox, port: int, path: str, body: object, orders_each: int, mark: str, orders: int) -> Samples:
    """Send orders with the native load generator, and wait for the records. `mark` must come back for every order."""
    text, requests = json.dumps(body), max(orders // orders_each, 1)
    request = (
        f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nAuthorization: Bearer {_TOKEN}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(text)}\r\n\r\n{text}"
    )
    command = (str(sandbox.programs / "http_load"), str(port), str(CONNECTIONS), str(requests), mark)
    ended = subprocess.run(command, input=request.encode(), capture_output=True, check=False)
    if ended.returncode:
        raise BenchmarkError(ended.stderr.decode(errors="replace").strip())
    seconds, generator_seconds, marks = map(float, ended.stdout.split())
    if marks != requests * orders_each:
        raise BenchmarkError(f"{marks:.0f} of {requests * orders_each} orders to {path} came back with {mark}")
    began = time.perf_counter()
    with _connect(port) as connection:
        _get(connection, "/v1/fills")
    seconds += time.perf_counter() - began
    return {"requests": [marks], "seconds": [seconds], "generator_cpu": [generator_seconds]}


@contextmanager
def _serving(sandbox: Sandbox, port: int, module: str, *arguments: str) -> Iterator[int]:
    log, command = sandbox.folder / "server.log", (sys.executable, "-m", module, *arguments)
    with log.open("w") as file, subprocess.Popen(command, cwd=ROOT, stderr=file) as server:
        try:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not _ready(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise BenchmarkError(f"{module} did not become ready:\n{log.read_text()}")
                time.sleep(0.02)
            yield server.pid
        finally:
            server.terminate()


def _ready(port: int) -> bool:
    with suppress(OSError, BenchmarkError), _connect(port) as connection:
        _get(connection, "/readyz")
        return True
    return False


def _connect(port: int) -> closing[HTTPConnection]:
    return closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_SECONDS))


def _get(connection: HTTPConnection, path: str) -> bytes:
    connection.request("GET", path, headers={"Authorization": f"Bearer {_TOKEN}"})
    reply = connection.getresponse()
    body = reply.read()
    if reply.status != 200:
        raise BenchmarkError(f"{path} was answered with {reply.status}: {body[:500]!r}")
    return body


@contextmanager
def _reserved_port() -> Iterator[int]:
    """A free port that the system gives to nobody else. A server can still listen on it, since this does not."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield int(holder.getsockname()[1])
