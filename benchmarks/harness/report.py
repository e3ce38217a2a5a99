"""Formats a run as Markdown tables, which read well in a terminal too, and as JSON."""

import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Final

from benchmarks.harness.measures import MEASURES
from benchmarks.harness.results import Results, Verdict
from benchmarks.harness.workload import Sizes

NOT_RUN: Final = "not run"


def machine() -> str:
    """A one-line description of this machine and its load."""
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next(
        (line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine()
    )
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model}, Linux {platform.release()}, "
        f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f} at the start"
    )


def tables(run: Mapping[str, Results], sizes: Sizes) -> str:
    """The text of figures.md."""
    parts = [f"{results.section.heading(sizes)}\n\n{_figures(results)}" for results in run.values()]
    if verdicts := [verdict for results in run.values() for verdict in results.verdicts()]:
        outcomes = [verdict.held for verdict in verdicts]
        summary = f"{outcomes.count(True)} held, {outcomes.count(False)} missed, {outcomes.count(None)} not run"
        rows = [("figure", "target", "measured", "by round", "verdict"), *map(_verdict, verdicts)]
        parts.append(f"Targets: {summary}\n\n{_table(rows)}")
    return "\n\n".join(parts)


def document(run: Mapping[str, Results], sizes: Sizes) -> dict[str, Any]:
    """The content of figures.json."""
    return {
        "sizes": sizes._asdict(),
        "measures": {name: measure.heading for name, measure in MEASURES.items()},
        "rounds": {name: results.rounds for name, results in run.items()},
        "targets": [
            {"section": name, **each.target._asdict(), "measured": each.measured, "held": each.held}
            for name, results in run.items()
            for each in results.verdicts()
        ],
    }


def figure(results: Results, contender: str, measure: str) -> str:
    """A contender's figure as text, with its ratio to the section's baseline."""
    if contender not in results.contenders:
        return NOT_RUN
    text, baseline = _amount(results.median(contender, measure)), results.contenders[0]
    if contender == baseline or not MEASURES[measure].compared:
        return text
    return f"{text} ({results.median(contender, measure, baseline):.2f}×)"


def _amount(value: float) -> str:
    return f"{value:,.{int(value < 100)}f}"


def _figures(results: Results) -> str:
    measures = results.section.measures
    rows = [(name, *(figure(results, name, measure) for measure in measures)) for name in results.section.contenders]
    return _table([("", *(MEASURES[measure].heading for measure in measures)), *rows])


def _verdict(verdict: Verdict) -> tuple[str, ...]:
    target, measure = verdict.target, MEASURES[verdict.target.measure]
    spell, unit = ("{:.2f}".format, "×") if target.baseline else (_amount, "")
    name = f"{measure.heading}: {target.contender}" + (f" to {target.baseline}" if target.baseline else "")
    bound = f"{'≥' if measure.more_is_better else '≤'} {target.bound:,g}{unit}"
    if verdict.measured is None:
        return name, bound, "", "", NOT_RUN
    spread = f"{spell(min(verdict.by_round))} to {spell(max(verdict.by_round))}"
    return name, bound, spell(verdict.measured) + unit, spread, "held" if verdict.held else "MISSED"


def _table(rows: Sequence[Sequence[str]]) -> str:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    rule = ("-" * first, *(":".rjust(width, "-") for width in others))
    return "\n".join(
        f"| {' | '.join((name.ljust(first), *map(str.rjust, cells, others)))} |"
        for name, *cells in (rows[0], rule, *rows[1:])
    )
