"""Plots a run, with a row for each section and a panel for each of its measures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Final

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.harness.report import amount
from benchmarks.harness.results import Results
from benchmarks.harness.sections import MEASURES, Section
from benchmarks.harness.workload import Sizes

BASELINE, OURS, INK, MISSED = "#b4b9c0", "#3b7dc4", "#222222", "#c2362b"
WIDTH_INCHES: Final = 12
LEGEND: Final = "Bars are medians, dots are rounds, and grey is the baseline. A triangle marks a target, red if missed."


def draw(path: Path, sections: Mapping[str, Section], sizes: Sizes, results: Results, caption: str) -> None:
    heights = [1.0 + 0.32 * len(section.contenders) for section in sections.values()]
    figure = Figure(figsize=(WIDTH_INCHES, sum(heights) + 0.6), layout="constrained")
    figure.supxlabel(f"{LEGEND}\n{caption}", fontsize=8)
    rows = figure.subfigures(len(sections), squeeze=False, height_ratios=heights)[:, 0]
    for row, section in zip(rows, sections.values(), strict=True):
        row.suptitle(section.heading(sizes), x=0.005, ha="left", fontsize=11, fontweight="bold")
        measures = [measure for measure in section.measures if MEASURES[measure].compared]
        for axes, measure in zip(row.subplots(1, len(measures), sharey=True, squeeze=False)[0], measures, strict=True):
            _panel(axes, section, measure, results)
    figure.savefig(path)


def _panel(axes: Axes, section: Section, measure: str, results: Results) -> None:
    baseline = results.median(section.contenders[0], measure)
    verdicts = {each.target.contender: each for each in results.verdicts(section) if each.target.measure == measure}
    furthest = 0.0
    for place, contender in enumerate(section.contenders):
        values, median = results.values(contender, measure), results.median(contender, measure)
        axes.barh(place, median, height=0.56, color=OURS if place else BASELINE)
        axes.plot(values, [place] * len(values), ".", color=INK, markersize=3)
        end = max(values)
        label = f"{amount(median)} ({median / baseline:.2f}×)" if place else amount(median)
        axes.annotate(label, (end, place), xytext=(5, 0), textcoords="offset points", va="center", fontsize=8)
        if verdict := verdicts.get(contender):
            bound = verdict.target.bound * baseline
            axes.plot(bound, place - 0.42, "v", color=INK if verdict.held else MISSED, markersize=6)
            end = max(end, bound)
        furthest = max(furthest, end)
    axes.set_title(MEASURES[measure].heading, loc="left", fontsize=9)
    axes.set(xlim=(0, furthest * 1.5), ylim=(len(section.contenders) - 0.5, -0.5), xticks=[])
    axes.set_yticks(range(len(section.contenders)), section.contenders, fontsize=9)
    axes.tick_params(length=0)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
