"""The figures of a run, and what they say about the targets."""

from collections import defaultdict
from statistics import median
from typing import NamedTuple

from benchmarks.harness.sections import MEASURES, Section, Target
from benchmarks.harness.workload import Figures


class Verdict(NamedTuple):
    """A target's measured ratio to its baseline, and whether it held."""

    target: Target
    baseline: str
    ratio: float
    by_round: list[float]

    @property
    def held(self) -> bool:
        more_is_better = MEASURES[self.target.measure].more_is_better
        return self.ratio >= self.target.bound if more_is_better else self.ratio <= self.target.bound


class Results:
    """The figures of each contender, round by round."""

    def __init__(self) -> None:
        self.rounds: defaultdict[str, list[Figures]] = defaultdict(list)

    def values(self, contender: str, measure: str) -> list[float]:
        return [figures[measure] for figures in self.rounds[contender]]

    def median(self, contender: str, measure: str) -> float:
        return median(self.values(contender, measure))

    def ratio(self, section: Section, contender: str, measure: str) -> float:
        return self.median(contender, measure) / self.median(section.contenders[0], measure)

    def verdicts(self, section: Section) -> list[Verdict]:
        baseline, verdicts = section.contenders[0], []
        for target in section.targets:
            pairs = zip(
                self.values(target.contender, target.measure), self.values(baseline, target.measure), strict=True
            )
            ratio = self.ratio(section, target.contender, target.measure)
            verdicts.append(Verdict(target, baseline, ratio, [ours / theirs for ours, theirs in pairs]))
        return verdicts
