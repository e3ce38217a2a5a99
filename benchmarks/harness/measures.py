"""The kinds of figure, and how each is worked out from a contender's samples."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Final, NamedTuple

from benchmarks.harness.workload import Samples


class Measure(NamedTuple):
    """A kind of figure, such as a percentile or a throughput."""

    heading: str
    compute: Callable[[Samples], float]
    more_is_better: bool = False
    compared: bool = True
    """Whether it is shown as a ratio to the baseline."""
    plotted: bool = True


def _percentile(request: str, fraction: float, samples: Samples) -> float:
    seconds = sorted(samples[request])
    return seconds[int(len(seconds) * fraction)] * 1e6


def _quotient(dividend: str, divisor: str, scale: float, samples: Samples) -> float:
    return sum(samples[dividend]) / sum(samples[divisor]) * scale


def _greatest(name: str, scale: float, samples: Samples) -> float:
    return max(samples[name]) * scale


def _cpu_detail(heading: str, name: str) -> Measure:
    return Measure(heading, partial(_quotient, name, "requests", 1e6), compared=False, plotted=False)


_PER_SECOND: Final = partial(_quotient, "requests", "seconds", 1)

MEASURES: Final[Mapping[str, Measure]] = {
    "p50": Measure("p50 µs", partial(_percentile, "order", 0.5)),
    "p99": Measure("p99 µs", partial(_percentile, "order", 0.99)),
    "p99.9": Measure("p99.9 µs", partial(_percentile, "order", 0.999)),
    "order": Measure("new order p50 µs", partial(_percentile, "order", 0.5)),
    "amend": Measure("amendment p50 µs", partial(_percentile, "amend", 0.5)),
    "cancel": Measure("cancel p50 µs", partial(_percentile, "cancel", 0.5)),
    "sustained": Measure("sustained orders/s", _PER_SECOND, more_is_better=True),
    "sustained_mix": Measure("sustained requests/s", _PER_SECOND, more_is_better=True),
    "one_at_a_time": Measure("orders/s", _PER_SECOND, more_is_better=True),
    "own_cpu": _cpu_detail("CPU µs, own", "own_cpu"),
    "all_cpu": Measure("CPU µs, all", partial(_quotient, "all_cpu", "requests", 1e6)),
    "counterparty": _cpu_detail("counterparty µs", "counterparty_cpu"),
    "generator": _cpu_detail("load generator µs", "generator_cpu"),
    "pages": Measure("pages/s", partial(_quotient, "pages", "seconds", 1), more_is_better=True, compared=False),
    "resident": Measure("resident MiB", partial(_greatest, "resident", 2**-20)),
    "lag": Measure("records' lag, ms", partial(_greatest, "lag", 1e3), compared=False),
    "restart": Measure("start after a crash, ms", partial(_greatest, "restart", 1e3), compared=False),
    "disk": Measure("disk bytes/order", partial(_quotient, "disk", "requests", 1), compared=False),
}
