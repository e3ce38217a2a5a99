"""The limits that apply to one user, account and symbol, worked out once and not for every order."""

from collections import OrderedDict
from collections.abc import Iterable, Sequence
from typing import Final

from oms_risk.exposure import Holder, InstrumentExposure
from oms_risk.instruments import Instruments
from oms_risk.market import Market
from oms_risk.policy import Policy
from oms_risk.pricing import Pricing
from oms_risk.rules import RANK
from oms_risk.rules.base import Rule
from oms_risk.rules.frequency import MessageRate, RepeatedExecutions, RepeatedOrders
from oms_risk.rules.price import PriceLimit
from oms_risk.scopes import scopes_of
from oms_risk.utilisation import UtilisationMonitor

MAX_CACHED: Final = 200_000
"""The most holders in the cache, since accounts come from clients. An entry has no state, and can be built again."""


class RuleSet:
    """The rules of one combination of scopes. Many holders share it, which keeps it in the processor's cache."""

    __slots__ = ("bands", "checks", "execution_limits", "floor_ticks", "rate_limits", "reduction_checks", "warned")

    def __init__(self, policies: Sequence[Policy], rules: Iterable[Rule], warned: Iterable[str]) -> None:
        self.checks = tuple(sorted(rules, key=lambda rule: RANK[rule.code]))
        self.reduction_checks = tuple(rule for rule in self.checks if rule.checks_reductions)
        self.bands = tuple(rule for rule in self.checks if isinstance(rule, PriceLimit))
        self.rate_limits = tuple(rule for rule in self.checks if isinstance(rule, MessageRate | RepeatedOrders))
        self.execution_limits = tuple(rule for rule in self.checks if isinstance(rule, RepeatedExecutions))
        self.floor_ticks = max((policy.number("percent_floor_ticks", 0) for policy in policies), default=0)
        self.warned = tuple(warned)
        """The scopes that can raise a warning."""


class ApplicableLimits(Pricing):
    """The rules that check one holder's orders, and the exposures that those orders count toward."""

    __slots__ = ("exposures", "holder", "rules")

    def __init__(
        self, holder: Holder, market: Market, rules: RuleSet, exposures: tuple[InstrumentExposure, ...]
    ) -> None:
        super().__init__(market, rules.bands, rules.floor_ticks)
        self.holder = holder
        """The tuple that its reservations share, which spares the garbage collector one for each open order."""
        self.rules = rules
        self.exposures = exposures


class ApplicableCache(OrderedDict[Holder, ApplicableLimits]):
    """The applicable limits by holder. Indexing it builds an entry that is missing."""

    def __init__(self, instruments: Instruments, monitor: UtilisationMonitor) -> None:
        super().__init__()
        self._instruments = instruments
        self._monitor = monitor
        self._policies: dict[str, Policy] = {}
        self._rules: dict[str, list[Rule]] = {}
        self._rule_sets: dict[tuple[str, ...], RuleSet] = {}
        self.symbols_used: set[str] = set()
        """The symbols whose markets an entry or an exposure may refer to."""

    def set_rules(self, policy: Policy, rules: list[Rule]) -> None:
        """Replace one scope's rules, and drop every entry."""
        self._policies[policy.scope] = policy
        self._rules[policy.scope] = rules
        self._rule_sets.clear()
        self.clear()

    def all_rules(self) -> Iterable[Rule]:
        return (rule for rules in self._rules.values() for rule in rules)

    def __missing__(self, holder: Holder) -> ApplicableLimits:
        user, account, symbol = holder
        market = self._instruments.market(symbol)
        possible = scopes_of(user, account, market.session, market.contract, symbol)
        # The firm goes last, so that where several scopes deny, the denial names the more particular.
        scopes = tuple(scope for scope in reversed(possible) if scope in self._policies)
        policies = [self._policies[scope] for scope in scopes]
        if scopes not in self._rule_sets:
            if len(self._rule_sets) >= MAX_CACHED:
                self._rule_sets.clear()
            rules = (rule for scope in scopes for rule in self._rules[scope])
            self._rule_sets[scopes] = RuleSet(policies, rules, filter(self._monitor.warns, scopes))
        self.symbols_used.add(symbol)
        exposures = tuple(policy.exposure.of(market) for policy in policies if policy.exposure is not None)
        if len(self) >= MAX_CACHED:
            self.popitem(last=False)
        applicable = self[holder] = ApplicableLimits(holder, market, self._rule_sets[scopes], exposures)
        return applicable
