"""Which contenders are compared, on which figures, and against which targets."""

from collections.abc import Mapping
from typing import Final, NamedTuple

from benchmarks.harness.workload import BATCH, CONNECTIONS, IN_FLIGHT, LONG_DAY_FACTOR, Sizes


class Measure(NamedTuple):
    """A kind of figure, such as a percentile or a throughput."""

    heading: str
    more_is_better: bool = False
    compared: bool = True
    """Whether it is shown as a ratio to the baseline. False for one that describes the harness."""


MEASURES: Final[Mapping[str, Measure]] = {
    "p50": Measure("p50 µs"),
    "p99": Measure("p99 µs"),
    "p99.9": Measure("p99.9 µs"),
    "per_second": Measure("orders/s", more_is_better=True),
    "resident": Measure("resident MiB"),
    "after_stop": Measure("restart after a stop, ms"),
    "after_kill": Measure("restart after SIGKILL, ms"),
    "counterparty": Measure("counterparty µs/order", compared=False),
    "generator": Measure("load generator, % of a core", compared=False),
}


class Target(NamedTuple):
    """A ratio to the baseline that one contender should reach on one measure."""

    contender: str
    measure: str
    bound: float
    """The greatest ratio to the section's baseline or, where more is better, the least."""


class Section(NamedTuple):
    """One comparison: its contenders, measures and targets."""

    title: str
    contenders: tuple[str, ...]
    """Their names. The first is the baseline."""
    measures: tuple[str, ...]
    targets: tuple[Target, ...] = ()
    rounds: int = 3

    def heading(self, sizes: Sizes) -> str:
        return self.title.format(**sizes._asdict(), long_day=sizes.short_day * LONG_DAY_FACTOR)


SECTIONS: Final[Mapping[str, Section]] = {
    "quickfix": Section(
        f"Beside QuickFIX: round trip one at a time, and throughput with {IN_FLIGHT} in flight",
        ("QuickFIX", "FIX, write", "FIX, fsync", "FIX, write, every limit"),
        ("p50", "p99", "per_second", "counterparty"),
        (
            Target("FIX, write", "p50", 0.9),
            Target("FIX, write", "p99", 1.0),
            Target("FIX, write", "per_second", 2.5),
            Target("FIX, fsync", "per_second", 1.5),
        ),
    ),
    "protocols": Section(
        "Optiq SBE and SAIL beside our FIX",
        ("FIX, write", "SBE, write", "SAIL, write"),
        ("p50", "p99", "per_second", "counterparty"),
        tuple(
            Target(name, measure, 1.0) for name in ("SBE, write", "SAIL, write") for measure in ("p50", "per_second")
        ),
    ),
    "paced": Section(
        "Latency at {per_second:,} orders a second, from the intended send time",
        ("QuickFIX, paced", "FIX, write, paced"),
        ("p50", "p99", "p99.9"),
    ),
    "rest": Section(
        f"REST at {CONNECTIONS} connections; a batch holds {BATCH} orders",
        ("aiohttp echo", "REST", "REST, batch"),
        ("per_second", "generator"),
        (Target("REST", "per_second", 0.5),),
    ),
    "day": Section(
        "A day of {long_day:,} finished orders against one of {short_day:,}",
        ("short day", "long day"),
        ("p50", "resident", "after_stop", "after_kill", "per_second"),
        (
            Target("long day", "p50", 1.3),
            Target("long day", "resident", 1.3),
            Target("long day", "after_stop", 2.0),
            Target("long day", "after_kill", 2.0),
        ),
        rounds=1,
    ),
}
DEFAULT: Final = ("quickfix", "protocols", "paced", "rest")
