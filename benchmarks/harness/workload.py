"""The work that every contender is given, and what it hands back."""

from collections.abc import Callable
from typing import Final, NamedTuple, TypeAlias

Samples: TypeAlias = dict[str, list[float]]
"""What was measured, by name: each round trip of a kind of request, or a total for each turn. Times are seconds."""
TakeTurn: TypeAlias = Callable[[str, int], Samples]
"""Has a live contender do the job of this name, at this size. Between turns the contender sleeps."""

SYMBOL: Final = "FIB-MAR30"
PRICES: Final = tuple(str(33_750 + 5 * step) for step in range(100))
IN_FLIGHT: Final = 256
CONNECTIONS: Final = 64
BATCH: Final = 100
LISTERS: Final = 12
POLL_MICROSECONDS: Final = 200
PACED_PER_SECOND: Final = 2_500
LONG_DAY_FACTOR: Final = 10
MIX: Final = ("order", "amend", "amend", "cancel")
"""The requests in the life of one order of the mix. Each amendment changes its price."""


class Sizes(NamedTuple):
    """How many orders one turn sends, by the kind of turn."""

    warm_up: int
    one_at_a_time: int
    burst: int
    mix_one_at_a_time: int
    mix_burst: int
    paced: int
    rest: int
    listed: int
    short_day: int
    listing_milliseconds: int


FULL: Final = Sizes(1_000, 250, 25_600, 75, 5_120, 1_250, 9_600, 5_000, 100_000, 500)
QUICK: Final = Sizes(10, 3, 300, 2, 20, 10, 100, 50, 100, 20)


class BenchmarkError(Exception):
    """A benchmark cannot run, or its contender did not do the work. A missed target is not this."""
