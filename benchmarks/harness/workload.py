"""The work that every contender is given, and how its times become figures."""

from collections.abc import Sequence
from typing import Final, NamedTuple, TypeAlias

Figures: TypeAlias = dict[str, float]

SYMBOL: Final = "FIB-MAR30"
PRICES: Final = tuple(str(33_750 + 5 * step) for step in range(100))
IN_FLIGHT: Final = 256
CONNECTIONS: Final = 64
BATCH: Final = 100
PERCENTILES: Final = {"p50": 0.5, "p99": 0.99, "p99.9": 0.999}


class Sizes(NamedTuple):
    """How many orders each part of a benchmark sends."""

    warm_up: int
    one_at_a_time: int
    burst: int
    per_second: int
    paced: int
    rest: int
    short_day: int


FULL: Final = Sizes(1_000, 5_000, 51_200, 2_500, 10_000, 19_200, 100_000)
QUICK: Final = Sizes(20, 50, 512, 500, 50, 200, 100)
LONG_DAY_FACTOR: Final = 10


class BenchmarkError(Exception):
    """A benchmark cannot run, or its contender did not do the work. A missed target is not this."""


def percentiles(seconds: Sequence[float]) -> Figures:
    """The percentiles of times given in seconds, in microseconds."""
    microseconds = sorted(each * 1e6 for each in seconds)
    ranks = {label: int(len(seconds) * fraction) for label, fraction in PERCENTILES.items()}
    return {label: microseconds[rank] for label, rank in ranks.items()}
