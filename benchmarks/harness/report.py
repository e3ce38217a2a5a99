"""Formats a run as Markdown tables, which read well in a terminal too, and as JSON."""

import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.harness.results import Results, Verdict
from benchmarks.harness.sections import MEASURES, Section
from benchmarks.harness.workload import Sizes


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


def tables(sections: Mapping[str, Section], sizes: Sizes, results: Results) -> str:
    """The text of figures.md."""
    parts = [f"{section.heading(sizes)}\n\n{_figures(section, results)}" for section in sections.values()]
    if verdicts := [verdict for section in sections.values() for verdict in results.verdicts(section)]:
        rows = [("ratio of", "target", "measured", "by round", "verdict"), *map(_verdict, verdicts)]
        parts.append(f"Targets: {sum(each.held for each in verdicts)} of {len(verdicts)} held\n\n{_table(rows)}")
    return "\n\n".join(parts)


def document(sections: Mapping[str, Section], sizes: Sizes, results: Results) -> dict[str, Any]:
    """The content of figures.json."""
    return {
        "sizes": sizes._asdict(),
        "measures": {name: measure.heading for name, measure in MEASURES.items()},
        "medians": {
            contender: {measure: results.median(contender, measure) for measure in rounds[0]}
            for contender, rounds in results.rounds.items()
        },
        "rounds": results.rounds,
        "targets": [
            {**each.target._asdict(), "baseline": each.baseline, "ratio": each.ratio, "held": each.held}
            for section in sections.values()
            for each in results.verdicts(section)
        ],
    }


def amount(value: float) -> str:
    """A figure as text, with one decimal if it is under 100."""
    return f"{value:,.{int(value < 100)}f}"


def _figures(section: Section, results: Results) -> str:
    def cell(contender: str, measure: str) -> str:
        text = amount(results.median(contender, measure))
        if contender == section.contenders[0] or not MEASURES[measure].compared:
            return text
        return f"{text} ({results.ratio(section, contender, measure):.2f}×)"

    rows = [
        (contender, *(cell(contender, measure) for measure in section.measures)) for contender in section.contenders
    ]
    return _table([("", *(MEASURES[measure].heading for measure in section.measures)), *rows])


def _verdict(verdict: Verdict) -> tuple[str, ...]:
    target, measure = verdict.target, MEASURES[verdict.target.measure]
    return (
        f"{measure.heading}: {target.contender} to {verdict.baseline}",
        f"{'≥' if measure.more_is_better else '≤'} {target.bound:g}×",
        f"{verdict.ratio:.2f}×",
        f"{min(verdict.by_round):.2f} to {max(verdict.by_round):.2f}",
        "held" if verdict.held else "MISSED",
    )


def _table(rows: Sequence[Sequence[str]]) -> str:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    rule = ("-" * first, *(":".rjust(width, "-") for width in others))
    return "\n".join(
        f"| {' | '.join((name.ljust(first), *map(str.rjust, cells, others)))} |"
        for name, *cells in (rows[0], rule, *rows[1:])
    )
