"""The limits that apply to one user, account and symbol, worked out once and not for every order."""

from collections.abc import Iterable, Sequence

from oms_risk.bounds import Bounds
from oms_risk.exposure import InstrumentExposure
from oms_risk.market import Market, Rates
from oms_risk.model import Holder, Reservation
from oms_risk.policy import Policy
from oms_risk.pricing import Pricing
from oms_risk.rules import RANK
from oms_risk.rules.base import Rule
from oms_risk.rules.frequency import MessageRate, RepeatedExecutions, RepeatedOrders
from oms_risk.rules.price import PriceLimit


class RuleSet:
    """The rules of one combination of scopes. Many holders share it, which keeps it in the processor's cache."""

    __slots__ = (
        "bands",
        "checks",
        "execution_limits",
        "floor_ticks",
        "rate_limits",
        "reduction_checks",
        "shared",
        "warned",
    )

    def __init__(self, policies: Sequence[Policy], rules: Iterable[Rule], warned: Iterable[str]) -> None:
        self.checks = tuple(sorted(rules, key=lambda rule: RANK[rule.code]))
        self.reduction_checks = tuple(rule for rule in self.checks if rule.checks_reductions)
        self.bands = tuple(rule for rule in self.checks if isinstance(rule, PriceLimit))
        self.rate_limits = tuple(rule for rule in self.checks if isinstance(rule, MessageRate | RepeatedOrders))
        self.execution_limits = tuple(rule for rule in self.checks if isinstance(rule, RepeatedExecutions))
        self.floor_ticks = max((policy.number("percent_floor_ticks", 0) for policy in policies), default=0)
        self.warned = tuple(warned)
        """The scopes that can raise a warning."""
        self.shared: dict[tuple[Rule, ...], tuple[Rule, ...]] = {}
        """One copy of each choice of its checks that a holder keeps, which spares the garbage collector the rest."""


class ApplicableLimits(Pricing):
    """The rules that check one holder's orders, and the exposures that those orders count toward."""

    __slots__ = ("_detailed", "bounds", "exposures", "holder", "other_checks", "rules")

    def __init__(
        self, holder: Holder, market: Market, rules: RuleSet, exposures: tuple[InstrumentExposure, ...]
    ) -> None:
        super().__init__(market, rules.bands, rules.floor_ticks)
        self.holder = holder
        """The tuple that its reservations share, which spares the garbage collector one for each open order."""
        self.rules = rules
        self.exposures = exposures
        self._detailed = any(each.scope.keeps_values or each.scope.keeps_price_levels for each in exposures)
        self.bounds: Bounds | None = None
        self.other_checks = rules.checks
        """The rules that a request within the bounds has still to pass."""

    def make_bounds(self, rates: Rates) -> Bounds:
        """Have each rule narrow the bounds. That is left until the first check, since a recount needs none."""
        bounds = Bounds(self.holder, self, self.exposures, rates)
        others = tuple([rule for rule in self.rules.checks if not rule.narrow(bounds)])
        self.other_checks = self.rules.shared.setdefault(others, others)
        self.bounds = bounds
        return bounds

    def post(self, reservation: Reservation, sign: int) -> None:
        """Add a reservation to each exposure (+1), or take it out (-1)."""
        buy, quantity, orders = reservation.buy, sign * reservation.quantity, sign * reservation.orders
        for exposure in self.exposures:
            exposure.scope.open_orders += orders
            if buy:
                exposure.buys += quantity
            else:
                exposure.sells += quantity
        if self._detailed:
            for exposure in self.exposures:
                exposure.post_details(reservation, sign)
