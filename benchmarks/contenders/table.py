"""The contenders by name, each as a function that runs one turn.

A turn has a fresh counterparty, a fresh process and an empty folder.
"""

from collections.abc import Callable, Mapping
from functools import partial
from importlib.util import find_spec
from typing import Final

from benchmarks.contenders import rest
from benchmarks.harness.configuration import GatewayConfig
from benchmarks.harness.sandbox import Counterparty, Sandbox, in_fresh_process
from benchmarks.harness.workload import LONG_DAY_FACTOR, BenchmarkError, Figures, Sizes


def _quickfix(sandbox: Sandbox, job: str) -> Figures:
    if find_spec("quickfix") is None:
        raise BenchmarkError("QuickFIX is not installed. Run: pip install -e '.[bench]'")
    with sandbox.counterparty("sola-fix") as venue:
        figures = in_fresh_process(job, sandbox.folder, venue.port, sandbox.sizes)
    return figures | _cost(venue, sandbox.sizes) if "per_second" in figures else figures


def _gateway(sandbox: Sandbox, job: str, config: GatewayConfig) -> Figures:
    with sandbox.counterparty(config.protocol) as venue:
        figures = in_fresh_process(job, config.write(sandbox.folder, venue.port), sandbox.sizes)
    return figures | _cost(venue, sandbox.sizes) if "per_second" in figures else figures


def _cost(venue: Counterparty, sizes: Sizes) -> Figures:
    """The counterparty's processor time per order, in microseconds."""
    return {"counterparty": venue.processor_seconds * 1e6 / (sizes.warm_up + sizes.one_at_a_time + sizes.burst)}


def _day(sandbox: Sandbox, factor: int) -> Figures:
    """Trade `factor` short days' worth of orders, then time a restart after SIGKILL and one after a clean stop."""
    sizes = sandbox.sizes
    orders = sizes.short_day * factor
    entered = orders + sizes.warm_up + sizes.one_at_a_time
    with sandbox.counterparty("sola-fix") as venue:
        configuration = GatewayConfig().write(sandbox.folder, venue.port)
        # The crash comes first, so that its restart finds nothing that a clean stop has left.
        figures = in_fresh_process("in_process:day_then_crash", configuration, sizes, orders, killed=True)
        figures["after_kill"] = in_fresh_process("in_process:restart", configuration, entered)["milliseconds"]
        figures["after_stop"] = in_fresh_process("in_process:restart", configuration, entered + 1)["milliseconds"]
    return figures


_closed_loop = partial(_gateway, job="in_process:closed_loop")

CONTENDERS: Final[Mapping[str, Callable[[Sandbox], Figures]]] = {
    "QuickFIX": partial(_quickfix, job="quickfix:closed_loop"),
    "FIX, write": partial(_closed_loop, config=GatewayConfig()),
    "FIX, fsync": partial(_closed_loop, config=GatewayConfig(durability="fsync")),
    "FIX, write, every limit": partial(_closed_loop, config=GatewayConfig(every_limit=True)),
    "SBE, write": partial(_closed_loop, config=GatewayConfig("optiq-sbe")),
    "SAIL, write": partial(_closed_loop, config=GatewayConfig("sola-sail")),
    "QuickFIX, paced": partial(_quickfix, job="quickfix:fixed_rate"),
    "FIX, write, paced": partial(_gateway, job="in_process:fixed_rate", config=GatewayConfig()),
    "aiohttp echo": rest.bare,
    "REST": partial(rest.gateway, batch=False),
    "REST, batch": partial(rest.gateway, batch=True),
    "short day": partial(_day, factor=1),
    "long day": partial(_day, factor=LONG_DAY_FACTOR),
}
