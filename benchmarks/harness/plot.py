"""Plots a run, with a row for each section and a panel for each of its measures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Final

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.harness.measures import MEASURES
from benchmarks.harness.report import figure as spell
from benchmarks.harness.results import Results
from benchmarks.harness.workload import Sizes

BASELINE, OURS, INK, MISSED = "#b4b9c0", "#3b7dc4", "#222222", "#c2362b"
WIDTH_INCHES: Final = 13
LEGEND: Final = "Bars are medians, dots are rounds, and grey is the baseline. A triangle marks a target, red if missed."


def draw(path: Path, run: Mapping[str, Results], sizes: Sizes, caption: str) -> None:
    heights = [1.0 + 0.32 * len(results.contenders) for results in run.values()]
    figure = Figure(figsize=(WIDTH_INCHES, sum(heights) + 0.6), layout="constrained")
    figure.supxlabel(f"{LEGEND}\n{caption}", fontsize=8)
    rows = figure.subfigures(len(run), squeeze=False, height_ratios=heights)[:, 0]
    for row, results in zip(rows, run.values(), strict=True):
        row.suptitle(results.section.heading(sizes), x=0.005, ha="left", fontsize=11, fontweight="bold")
        measures = [measure for measure in results.section.measures if MEASURES[measure].plotted]
        for axes, measure in zip(row.subplots(1, len(measures), sharey=True, squeeze=False)[0], measures, strict=True):
            _panel(axes, results, measure)
    figure.savefig(path)


def _panel(axes: Axes, results: Results, measure: str) -> None:
    verdicts = {each.target.contender: each for each in results.verdicts() if each.target.measure == measure}
    contenders, furthest = results.contenders, 1.0
    for place, contender in enumerate(contenders):
        values = results.values(contender, measure)
        axes.barh(place, results.median(contender, measure), height=0.56, color=OURS if place else BASELINE)
        axes.plot(values, [place] * len(values), ".", color=INK, markersize=3)
        end, label = max(values), spell(results, contender, measure)
        axes.annotate(label, (end, place), xytext=(5, 0), textcoords="offset points", va="center", fontsize=8)
        if verdict := verdicts.get(contender):
            baseline = verdict.target.baseline
            bound = verdict.target.bound * (results.median(baseline, measure) if baseline else 1)
            axes.plot(bound, place - 0.42, "v", color=INK if verdict.held else MISSED, markersize=6)
            end = max(end, bound)
        furthest = max(furthest, end)
    axes.set_title(MEASURES[measure].heading, loc="left", fontsize=9)
    axes.set(xlim=(0, furthest * 1.8), ylim=(len(contenders) - 0.5, -0.5), xticks=[])
    axes.set_yticks(range(len(contenders)), contenders, fontsize=9)
    axes.tick_params(length=0)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
