"""Orders per second over HTTP: `oms run` and a bare aiohttp handler, under the same native load generator."""

import json
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from typing import Final

from benchmarks.harness.configuration import GatewayConfig
from benchmarks.harness.sandbox import ROOT, Sandbox
from benchmarks.harness.workload import BATCH, CONNECTIONS, PRICES, SYMBOL, BenchmarkError, Figures

READY_SECONDS: Final = 60
_TOKEN: Final = secrets.token_hex()
_ORDERS: Final = [{"symbol": SYMBOL, "side": "buy", "quantity": 1, "price": price} for price in PRICES]
_OPEN: Final = '"status":"open"'


def bare(sandbox: Sandbox) -> Figures:
    """Measure the aiohttp echo server."""
    port = _free_port()
    with _serving(sandbox, port, "benchmarks.contenders.echo", str(port)):
        return _load(sandbox, port, "/v1/orders", _ORDERS[0], 1, SYMBOL)


def gateway(sandbox: Sandbox, *, batch: bool) -> Figures:
    """Measure `oms run`, with one order or a batch in each request."""
    with sandbox.counterparty("sola-fix") as venue:
        port = _free_port()
        configuration = GatewayConfig().write(sandbox.folder, venue.port, port, _TOKEN)
        with _serving(sandbox, port, "oms", "run", "-c", str(configuration)):
            if batch:
                return _load(sandbox, port, "/v1/orders/batch", {"orders": _ORDERS[:BATCH]}, BATCH, _OPEN)
            return _load(sandbox, port, "/v1/orders", _ORDERS[0], 1, _OPEN)


def _load(sandbox: Sandbox, port: int, path: str, body: object, orders_each: int, mark: str) -> Figures:
    """Warm up, then measure, with the native load generator. `mark` must come back once for every order."""
    text = json.dumps(body)
    request = (
        f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nAuthorization: Bearer {_TOKEN}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(text)}\r\n\r\n{text}"
    )

    def send(orders: int) -> Figures:
        requests = max(orders // orders_each, 1)
        command = (str(sandbox.programs / "http_load"), str(port), str(CONNECTIONS), str(requests), mark)
        ended = subprocess.run(command, input=request.encode(), capture_output=True, check=False)
        if ended.returncode:
            raise BenchmarkError(ended.stderr.decode(errors="replace").strip())
        seconds, processor_seconds, marks = map(float, ended.stdout.split())
        if marks != requests * orders_each:
            raise BenchmarkError(f"{marks:.0f} of {requests * orders_each} orders to {path} came back with {mark}")
        return {"per_second": marks / seconds, "generator": 100 * processor_seconds / seconds}

    send(sandbox.sizes.warm_up)
    return send(sandbox.sizes.rest if orders_each == 1 else sandbox.sizes.burst)


@contextmanager
def _serving(sandbox: Sandbox, port: int, module: str, *arguments: str) -> Iterator[None]:
    log, command = sandbox.folder / "server.log", (sys.executable, "-m", module, *arguments)
    with log.open("w") as file, subprocess.Popen(command, cwd=ROOT, stderr=file) as server:
        try:
            deadline = time.monotonic() + READY_SECONDS
            while not _ready(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise BenchmarkError(f"{module} did not become ready:\n{log.read_text()}")
                time.sleep(0.02)
            yield
        finally:
            server.terminate()


def _ready(port: int) -> bool:
    with suppress(OSError), closing(HTTPConnection("127.0.0.1", port, timeout=READY_SECONDS)) as connection:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    return False


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
