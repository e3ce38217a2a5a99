"""The limits and blocks of every scope, and the building of rules from them."""

from collections.abc import Collection, Iterator, Mapping
from copy import copy
from typing import Final

from oms_risk.applicable_cache import ApplicableCache
from oms_risk.fixed_point import DECIMALS
from oms_risk.limits import LIMITS, Value
from oms_risk.market import Rates
from oms_risk.model import Mode
from oms_risk.policy import Policy
from oms_risk.portfolio import Portfolio
from oms_risk.rules import RULES, rules_in_force
from oms_risk.rules.base import CumulativeLimit, Rule
from oms_risk.rules.exposure import ExposureLimit, ExposureRule, SelfMatch, ValueLimit
from oms_risk.scopes import FIRM
from oms_risk.utilisation import UtilisationMonitor

_READERS: Final = (ExposureRule, ExposureLimit)
_VALUE_UNPRICED_ORDERS: Final = ("max_static_deviation_percent", "max_static_deviation_ticks", "percent_floor_ticks")
"""The limits that bound the price at which an order with none may trade."""


class LimitStore:
    """Holds each scope's policy, and builds the scope's rules again whenever it changes."""

    def __init__(
        self, rates: Rates, portfolio: Portfolio, applicable: ApplicableCache, monitor: UtilisationMonitor
    ) -> None:
        self._rates = rates
        self._portfolio = portfolio
        self._applicable = applicable
        self._monitor = monitor
        self._policies: dict[str, Policy] = {}

    def set_limit(self, scope: str, name: str, value: Value | None) -> None:
        if name not in LIMITS:
            raise KeyError(f"{name} is not a limit")
        policy = self._policy(scope)
        if value is None:
            policy.limits.pop(name, None)
        else:
            policy.limits[name] = copy(value)
        inherited = scope == FIRM and name == "warning_percent"
        for changed in self._policies.values() if inherited else [policy]:
            self._build_rules(changed)
        if name in _VALUE_UNPRICED_ORDERS:
            self._portfolio.reprice_unpriced()

    def prepare(self, scope: str, changes: Mapping[str, Value | None]) -> Iterator[None]:
        """Count the sums that some limits will read, and yield after each instrument. No check changes meanwhile."""
        added = [RULES[name] for name, new in changes.items() if name in RULES and not (new is None or new is False)]
        if not any(issubclass(rule, _READERS) for rule in added):
            return
        policy = self._policy(scope)
        values, price_levels = _sums_read([*rules_in_force(policy).values(), *added])
        kept = (each for each in (policy.exposure, policy.next_exposure) if each and each.keeps(values, price_levels))
        if (exposure := next(kept, None)) is None:
            self._portfolio.untrack(policy.next_exposure)
            exposure = policy.next_exposure = self._portfolio.track(scope, values=values, price_levels=price_levels)
            self._build_rules(policy)
        yield from self._portfolio.count(exposure)

    def limits(self) -> dict[str, dict[str, Value]]:
        return {
            scope: {name: copy(policy.limits[name]) for name in LIMITS if name in policy.limits}
            for scope, policy in self._policies.items()
            if policy.limits
        }

    def names_instrument(self, name: str) -> bool:
        lists = (policy.limits.get("permitted_instruments") for policy in self._policies.values())
        return any(isinstance(names, list) and name in names for names in lists)

    def block(self, scope: str, mode: Mode) -> None:
        policy = self._policy(scope)
        policy.mode = Mode(mode)
        self._build_rules(policy)

    def unblock(self, scope: str) -> None:
        if policy := self._policies.get(scope):
            policy.mode = None
            self._build_rules(policy)

    def blocks(self) -> dict[str, Mode]:
        return {scope: policy.mode for scope, policy in self._policies.items() if policy.mode}

    def _policy(self, scope: str) -> Policy:
        if scope not in self._policies:
            self._policies[scope] = Policy(scope, self._rates)
        return self._policies[scope]

    def _build_rules(self, policy: Policy) -> None:
        in_force = rules_in_force(policy)
        self._track_exposure(policy, in_force.values())
        rules = [rule(policy, code) for code, rule in in_force.items()]
        setter = policy if "warning_percent" in policy.limits else self._policies.get(FIRM, policy)
        share = setter.number("warning_percent", DECIMALS) if "warning_percent" in setter.limits else None
        self._monitor.configure(policy.scope, [rule for rule in rules if isinstance(rule, CumulativeLimit)], share)
        self._applicable.set_rules(policy, rules)

    def _track_exposure(self, policy: Policy, rules: Collection[type[Rule]]) -> None:
        """Have the portfolio keep the sums that the scope's rules read. Those that were prepared need no count."""
        readers = [rule for rule in rules if issubclass(rule, _READERS)]
        values, price_levels = _sums_read(readers)
        if not (readers and policy.exposure and policy.exposure.keeps(values, price_levels)):
            self._portfolio.untrack(policy.exposure)
            if not readers:
                policy.exposure = None
            elif policy.next_exposure and policy.next_exposure.keeps(values, price_levels):
                policy.exposure, policy.next_exposure = policy.next_exposure, None
            else:
                policy.exposure = self._portfolio.track(policy.scope, values=values, price_levels=price_levels)
        # The other rules read only the order's instrument, so reduce-only is in force without a count.
        if policy.exposure and any(issubclass(rule, CumulativeLimit) for rule in readers):
            list(self._portfolio.count(policy.exposure))


def _sums_read(rules: Collection[type[Rule]]) -> tuple[bool, bool]:
    """Whether any of some rules reads values, and whether any reads price levels."""
    return any(issubclass(rule, ValueLimit) for rule in rules), any(issubclass(rule, SelfMatch) for rule in rules)
