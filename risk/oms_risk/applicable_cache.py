"""The cache of the limits that apply to each user, account and symbol."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import Final

from oms_risk.applicable import ApplicableLimits, RuleSet
from oms_risk.instruments import Instruments
from oms_risk.model import Holder
from oms_risk.policy import Policy
from oms_risk.rules.base import Rule
from oms_risk.scopes import scopes_of
from oms_risk.utilisation import UtilisationMonitor

MAX_CACHED: Final = 200_000
"""The most holders in the cache, since accounts come from clients. An entry has no state, and can be built again."""


class ApplicableCache(OrderedDict[Holder, ApplicableLimits]):
    """The applicable limits by holder. Indexing it builds an entry that is missing."""

    def __init__(self, instruments: Instruments, monitor: UtilisationMonitor) -> None:
        super().__init__()
        self._instruments = instruments
        self._monitor = monitor
        self._policies: dict[str, Policy] = {}
        self._rules: dict[str, list[Rule]] = {}
        self._rule_sets: dict[tuple[str, ...], RuleSet] = {}
        self._dropped: list[ApplicableLimits] = []
        """Entries that are out of date, which a kill would wait for if all were freed at once.

        One is freed for each that is built, so these and the cache together stay within `MAX_CACHED`.
        """
        self.symbols_used: set[str] = set()
        """The symbols whose markets an entry or an exposure may refer to."""

    def set_rules(self, policy: Policy, rules: list[Rule]) -> None:
        """Replace one scope's rules, and drop every entry."""
        self._policies[policy.scope] = policy
        self._rules[policy.scope] = rules
        self._rule_sets.clear()
        self.drop_entries()

    def drop_entries(self) -> None:
        self._dropped += dict.values(self)  # In no order, which is far quicker.
        self.clear()

    def all_rules(self) -> Iterable[Rule]:
        return (rule for rules in self._rules.values() for rule in rules)

    def __missing__(self, holder: Holder) -> ApplicableLimits:
        if self._dropped:
            self._dropped.pop()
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
        kept = [exposure for policy in policies for exposure in (policy.exposure, policy.next_exposure) if exposure]
        exposures = tuple([exposure.of(market) for exposure in kept])
        if len(self) >= MAX_CACHED:
            self.popitem(last=False)
        applicable = self[holder] = ApplicableLimits(holder, market, self._rule_sets[scopes], exposures)
        return applicable
