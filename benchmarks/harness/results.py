"""The figures of a section, and what they say about its targets."""

from statistics import median
from typing import NamedTuple

from benchmarks.harness.measures import MEASURES
from benchmarks.harness.sections import Section, Target


class Verdict(NamedTuple):
    """What was measured for a target, and whether it held. Both are None if its contender was not run."""

    target: Target
    by_round: list[float]

    @property
    def measured(self) -> float | None:
        return median(self.by_round) if self.by_round else None

    @property
    def held(self) -> bool | None:
        if (measured := self.measured) is None:
            return None
        bound = self.target.bound
        return measured >= bound if MEASURES[self.target.measure].more_is_better else measured <= bound


class Results(NamedTuple):
    """A section's figures: for each round, those of each contender that was run, by measure."""

    section: Section
    rounds: list[dict[str, dict[str, float]]]

    @property
    def contenders(self) -> list[str]:
        """Those that were run."""
        return list(self.rounds[0])

    def values(self, contender: str, measure: str, baseline: str | None = None) -> list[float]:
        """A contender's figure in each round, or its ratio to a baseline's in the same round."""
        return [
            figures[contender][measure] / (figures[baseline][measure] if baseline else 1)
            for figures in self.rounds
            if contender in figures
        ]

    def median(self, contender: str, measure: str, baseline: str | None = None) -> float:
        return median(self.values(contender, measure, baseline))

    def verdicts(self) -> list[Verdict]:
        targets = self.section.targets
        return [Verdict(each, self.values(each.contender, each.measure, each.baseline)) for each in targets]
