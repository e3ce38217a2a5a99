"""Which contenders are compared, on what work and figures, and against which targets."""

from collections.abc import Mapping
from typing import Final, NamedTuple

from benchmarks.harness.workload import BATCH, CONNECTIONS, IN_FLIGHT, LISTERS, LONG_DAY_FACTOR, PACED_PER_SECOND, Sizes


class Step(NamedTuple):
    """One job, which all the contenders of a section do in turns."""

    job: str
    size: str
    """The field of `Sizes` that says how much one turn does."""
    turns: int = 1
    measured: bool = True


class Target(NamedTuple):
    """A bound that one contender should keep on one measure."""

    contender: str
    measure: str
    bound: float
    """The greatest value or, where more is better, the least."""
    baseline: str | None = None
    """The contender to whose figure the bound is a ratio. Without one, it is in the measure's own unit."""


class Section(NamedTuple):
    """One comparison: its contenders, work, measures and targets."""

    title: str
    contenders: tuple[str, ...]
    """Their names. The table gives ratios to the first."""
    steps: tuple[Step, ...]
    measures: tuple[str, ...]
    targets: tuple[Target, ...] = ()
    rounds: int = 3

    def heading(self, sizes: Sizes) -> str:
        return self.title.format(**sizes._asdict(), long_day=sizes.short_day * LONG_DAY_FACTOR)


def _both_builds(*names: str) -> tuple[str, ...]:
    return (*names, *(f"{name}, compiled" for name in names))


def _against_quickfix(name: str, measure: str, plain: float, compiled: float) -> tuple[Target, ...]:
    return Target(name, measure, plain, "QuickFIX"), Target(f"{name}, compiled", measure, compiled, "QuickFIX")


def _no_slower_than_fix(*measures: str) -> tuple[Target, ...]:
    return tuple(Target(name, each, 1, "FIX, write") for name in ("SBE, write", "SAIL, write") for each in measures)


_WARM_UP: Final = Step("one_at_a_time", "warm_up", measured=False)
_NEW_ORDERS: Final = (_WARM_UP, Step("one_at_a_time", "one_at_a_time", 10), Step("burst", "burst", 2))
_NEW_ORDER_MEASURES: Final = ("p50", "p99", "sustained", "own_cpu", "all_cpu", "counterparty")

SECTIONS: Final[Mapping[str, Section]] = {
    "quickfix": Section(
        f"Beside QuickFIX: round trip one at a time, and the rate and CPU an order with {IN_FLIGHT} in flight",
        ("QuickFIX", *_both_builds("FIX, write", "FIX, write, polling", "FIX, write, every limit", "FIX, fsync")),
        _NEW_ORDERS,
        _NEW_ORDER_MEASURES,
        (
            *_against_quickfix("FIX, write", "p50", 1.2, 1.0),
            *_against_quickfix("FIX, write, polling", "p50", 0.9, 0.7),
            *_against_quickfix("FIX, write", "sustained", 1.6, 2.5),
            *_against_quickfix("FIX, fsync", "sustained", 1.3, 2.0),
            *_against_quickfix("FIX, fsync", "p50", 6, 6),
            *(
                Target(f"FIX, write, every limit{build}", measure, bound, f"FIX, write{build}")
                for measure, bound in (("p50", 1.25), ("sustained", 1 / 1.25))
                for build in ("", ", compiled")
            ),
        ),
    ),
    "protocols": Section(
        "Optiq SBE and SAIL beside our FIX",
        ("FIX, write", "SBE, write", "SAIL, write"),
        _NEW_ORDERS,
        _NEW_ORDER_MEASURES,
        _no_slower_than_fix("p50", "sustained"),
    ),
    "mix": Section(
        f"Orders that are amended twice and cancelled: one at a time, and {IN_FLIGHT} in flight",
        ("QuickFIX", "FIX, write", "SBE, write", "SAIL, write", "FIX, write, compiled"),
        (
            Step("mix_one_at_a_time", "one_at_a_time", measured=False),
            Step("mix_one_at_a_time", "mix_one_at_a_time", 8),
            Step("mix_burst", "mix_burst", 2),
        ),
        ("order", "amend", "cancel", "sustained_mix", "all_cpu"),
        _no_slower_than_fix("amend", "cancel", "sustained_mix"),
    ),
    "paced": Section(
        f"Latency at {PACED_PER_SECOND:,} orders a second, from the intended send time",
        ("QuickFIX", *_both_builds("FIX, write", "FIX, write, polling")),
        (_WARM_UP, Step("paced", "paced", 4)),
        ("p50", "p99", "p99.9"),
    ),
    "rest": Section(
        f"REST at {CONNECTIONS} connections; a batch holds {BATCH} orders",
        ("aiohttp echo", "REST", "REST, batch"),
        (Step("burst", "warm_up", measured=False), Step("burst", "rest", 2)),
        ("sustained", "own_cpu", "all_cpu", "generator"),
        (Target("REST", "sustained", 0.5, "aiohttp echo"),),
    ),
    "listing": Section(
        f"Orders one at a time, while {LISTERS} clients list {{listed:,}} or more over REST",
        ("no listing", "listing live orders", "listing all orders", "listing pages of 50"),
        (Step("burst", "listed", measured=False), Step("for_milliseconds", "listing_milliseconds", 2)),
        ("p50", "p99", "one_at_a_time", "pages"),
        tuple(Target(name, "p50", 1.5, "no listing") for name in ("listing live orders", "listing all orders")),
    ),
    "day": Section(
        "A day of {long_day:,} finished orders against one of {short_day:,}",
        ("short day", "long day"),
        (Step("day", "short_day"),),
        ("sustained", "all_cpu", "resident", "lag", "restart", "disk"),
        (
            Target("long day", "all_cpu", 1.2, "short day"),
            Target("long day", "resident", 1.2, "short day"),
            Target("long day", "lag", 2_000),
            Target("short day", "restart", 3_000),
            Target("long day", "restart", 3_000),
            Target("long day", "disk", 1_000),
        ),
        rounds=1,
    ),
}
DEFAULT: Final = tuple(name for name in SECTIONS if name != "day")
