"""The shapes that rules share."""

from abc import ABC, abstractmethod
from decimal import Decimal
from typing import TYPE_CHECKING, ClassVar

from oms_risk.exact import spelled, unscaled
from oms_risk.exposure import Hold
from oms_risk.policy import Policy
from oms_risk.verdict import Denial, Figure, Request

if TYPE_CHECKING:
    from oms_risk.lane import Lane


class Rule(ABC):
    """One limit or block of one scope. It is built afresh whenever the scope's settings change."""

    binds_reductions: ClassVar[bool] = False
    """Whether it also judges an amendment that changes nothing but a lower quantity."""

    def __init__(self, policy: Policy, code: str) -> None:
        self.policy = policy
        self.scope = policy.scope
        self.code = code

    @abstractmethod
    def check(self, request: Request, lane: "Lane", held: Hold | None, now: int) -> Denial | None:
        """Judge a request and change nothing. `held` is what the order that it amends reserves at present."""

    def deny(self, reason: str, limit: Figure = None, observed: Figure = None) -> Denial:
        return Denial(self.code, self.scope, limit, observed, f"{reason} ({self.code} of {self.scope})")


class Ceiling(Rule):
    """A number that may be reached but not exceeded."""

    decimals: ClassVar[int] = 0

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        self.most = policy.number(code, self.decimals)

    def figure(self, units: int) -> int | Decimal:
        return unscaled(units, self.decimals) if self.decimals else units

    def exceeded(self, subject: str, observed: int) -> Denial:
        seen, most = spelled(observed, self.decimals), spelled(self.most, self.decimals)
        return self.deny(f"{subject} {seen}, over the limit of {most}", self.figure(self.most), self.figure(observed))


class Gauge(Ceiling):
    """A ceiling that is used up bit by bit, so it has a utilisation and can warn."""

    @abstractmethod
    def used(self, symbol: str | None, now: int) -> int: ...

    def symbols(self, touched: str | None) -> list[str | None]:
        """What to read after a change in one symbol, or in any. None stands for the scope as a whole."""
        return [None]
