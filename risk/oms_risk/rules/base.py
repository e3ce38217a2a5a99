"""The base classes of rules."""

from abc import abstractmethod
from decimal import Decimal
from typing import ClassVar

from oms_risk.bounds import Bounds
from oms_risk.fixed_point import to_decimal, to_text
from oms_risk.model import Denial, Figure, Request, Reservation
from oms_risk.policy import Policy
from oms_risk.pricing import Pricing


class Rule:
    """One limit or block of one scope. It is built afresh whenever the scope's settings change."""

    checks_reductions: ClassVar[bool] = False
    """Whether it also checks an amendment that changes nothing but a lower quantity."""

    def __init__(self, policy: Policy, code: str) -> None:
        self.policy = policy
        self.scope = policy.scope
        self.code = code

    @abstractmethod
    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        """Check a request and change nothing. `reserved` is the present reservation of the order that it amends."""

    def narrow(self, bounds: Bounds) -> bool:
        """Narrow a holder's bounds so that no request within them can fail this rule, or return False if none would."""
        return False

    def deny(self, reason: str, limit: Figure = None, observed: Figure = None) -> Denial:
        return Denial(self.code, self.scope, limit, observed, f"{reason} ({self.code} of {self.scope})")


class NumericLimit(Rule):
    """A limit on a number, which may be reached but not exceeded."""

    decimals: ClassVar[int] = 0

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        self.maximum = policy.number(code, self.decimals)

    def figure(self, units: int) -> int | Decimal:
        """A scaled amount in the form that a denial or a usage shows."""
        return to_decimal(units, self.decimals) if self.decimals else units

    def exceeded(self, subject: str, observed: int) -> Denial:
        """The denial for an amount over the limit."""
        seen, most = to_text(observed, self.decimals), to_text(self.maximum, self.decimals)
        return self.deny(
            f"{subject} {seen}, over the limit of {most}", self.figure(self.maximum), self.figure(observed)
        )


class CumulativeLimit(NumericLimit):
    """A limit that is used up bit by bit, so it has a utilisation and can warn."""

    @abstractmethod
    def used(self, symbol: str | None, now: int) -> int:
        """The scaled amount in use, in one symbol if the limit applies to each apart, or else in the whole scope."""

    def symbols(self, changed: str | None) -> list[str | None]:
        """What to read after a change in one symbol, or in any. None stands for the scope as a whole."""
        return [None]
