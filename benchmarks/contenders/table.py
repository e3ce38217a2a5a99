"""The contenders by name. Each starts its own counterparty and process, and then takes turns until it is stopped."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from importlib.util import find_spec
from time import perf_counter
from typing import Final, TypeAlias

from benchmarks.contenders import rest
from benchmarks.harness.configuration import GatewayConfig
from benchmarks.harness.sandbox import Child, Counterparty, Sandbox
from benchmarks.harness.usage import allocated_bytes, processor_seconds, resident_bytes
from benchmarks.harness.workload import LONG_DAY_FACTOR, POLL_MICROSECONDS, BenchmarkError, Samples, TakeTurn

Contender: TypeAlias = Callable[[Sandbox], AbstractContextManager[TakeTurn]]


@contextmanager
def _quickfix(sandbox: Sandbox) -> Iterator[TakeTurn]:
    if find_spec("quickfix") is None:
        raise BenchmarkError("QuickFIX is not installed. Run: pip install -e '.[bench]'")
    with sandbox.counterparty("sola-fix") as venue, sandbox.child("quickfix", sandbox.folder, venue.port) as child:
        yield partial(_take_turn, child, venue)


@contextmanager
def _gateway(config: GatewayConfig, sandbox: Sandbox, *, compiled: bool) -> Iterator[TakeTurn]:
    with sandbox.counterparty(config.protocol) as venue:
        configuration = config.write(sandbox.folder, venue.port)
        with sandbox.child("in_process", configuration, compiled, compiled=compiled) as child:
            yield partial(_take_turn, child, venue)


def _take_turn(child: Child, venue: Counterparty, job: str, size: int) -> Samples:
    before = processor_seconds(venue.pid)
    samples = child.take_turn(job, size)
    return samples | {"counterparty_cpu": [processor_seconds(venue.pid) - before]} if "requests" in samples else samples


@contextmanager
def _day(factor: int, sandbox: Sandbox) -> Iterator[TakeTurn]:
    """A gateway whose one turn is `factor` short days' orders, a crash and a start."""

    def take_turn(job: str, short_day: int) -> Samples:
        orders, burst = short_day * factor, sandbox.sizes.burst
        with start() as child:
            child.take_turn("check_day", 0)  # Its start is no part of the day.
            samples = child.take_turn(job, orders)
            samples["resident"] = [resident_bytes(child.process.pid)]
            samples["disk"] = [allocated_bytes(sandbox.folder / "data")]
            child.take_turn("unrecorded", burst)
            # The counterparty resends nothing, so no report may be on its way. Those of one order come together.
            child.take_turn("unrecorded", 1)
            child.process.kill()
        began = perf_counter()
        with start() as child:
            child.take_turn("unrecorded", 1)
            samples["restart"] = [perf_counter() - began]
            child.take_turn("check_day", orders + burst + 2)
        return samples

    with sandbox.counterparty("sola-fix") as venue:
        start = partial(sandbox.child, "in_process", GatewayConfig().write(sandbox.folder, venue.port))
        yield take_turn


_GATEWAYS: Final = {
    "FIX, write": GatewayConfig(),
    "FIX, write, polling": GatewayConfig(poll_microseconds=POLL_MICROSECONDS),
    "FIX, write, every limit": GatewayConfig(every_limit=True),
    "FIX, fsync": GatewayConfig(durability="fsync"),
    "SBE, write": GatewayConfig("optiq-sbe"),
    "SAIL, write": GatewayConfig("sola-sail"),
}
COMPILED: Final[Mapping[str, Contender]] = {
    f"{name}, compiled": partial(_gateway, config, compiled=True) for name, config in _GATEWAYS.items()
}
CONTENDERS: Final[Mapping[str, Contender]] = {
    "QuickFIX": _quickfix,
    **{name: partial(_gateway, config, compiled=False) for name, config in _GATEWAYS.items()},
    **COMPILED,
    "aiohttp echo": rest.bare,
    "REST": partial(rest.gateway, batch=False),
    "REST, batch": partial(rest.gateway, batch=True),
    "no listing": partial(rest.listed, path=None),
    "listing live orders": partial(rest.listed, path="/v1/orders?live=true"),
    "listing all orders": partial(rest.listed, path="/v1/orders"),
    "listing pages of 50": partial(rest.listed, path="/v1/orders?live=true&limit=50"),
    "short day": partial(_day, 1),
    "long day": partial(_day, LONG_DAY_FACTOR),
}
