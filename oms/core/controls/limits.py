"""Limits, currency rates and reference prices as they stand: the newest change wins, and each is audited."""

from collections.abc import Mapping
from typing import Any, Final

from msgspec.structs import replace

from oms.core.state import Component, State
from oms.core.values.facts import RATES, REFERENCE_PRICES, LimitChanged, LimitRequested, RateChanged, ReferencePriceSet
from oms.errors import Conflict, Forbidden, InvalidRequest, NotFound
from oms_adapters.units import Instant, price_text
from oms_risk import loosens

MAX_REQUESTS: Final = 1000


class Limits(Component):
    def __init__(self, state: State, four_eyes: bool) -> None:
        super().__init__(state)
        self.requests = self._ledger.table(LimitRequested, lambda r: r.number, lambda r: r.state == "pending")
        self._limits: dict[tuple[str, str], LimitChanged] = {}
        self._rates: dict[str, RateChanged] = {}
        self._instruments = self._catalogue.instruments
        self._four_eyes = four_eyes
        self._ledger.keep(LimitChanged, self._apply_limit, self._limits.values)
        self._ledger.keep(RateChanged, self._apply_rate, self._rates.values)

    def rates(self) -> dict[str, str]:
        return {currency: rate.new for currency, rate in self._rates.items() if rate.new is not None}

    def value(self, scope: str, name: str) -> Any:
        if scope == RATES:
            return self.rates().get(name)
        if scope == REFERENCE_PRICES:
            price = self._prices.reference(self._instruments[name]).price
            return None if price is None else price_text(price)
        return self._limits[scope, name].new if (scope, name) in self._limits else None

    def of(self, scope: str) -> dict[str, Any]:
        return {name: change.new for (each, name), change in self._limits.items() if each == scope}

    def request(self, scope: str, changes: dict[str, Any], by: str, reason: str, now: Instant) -> LimitRequested | None:
        """Make parsed changes, all or none, or return the proposal under which they await a second risk user."""
        if not (self._four_eyes and any(self._loosens(scope, name, new) for name, new in changes.items())):
            self.change(scope, changes, by, reason, now)
            return None
        if len(self.requests) >= MAX_REQUESTS:
            raise Conflict(f"{MAX_REQUESTS} changes await approval already", "too_many_proposals")
        number = self._ledger.next_event
        proposal = LimitRequested(number, now, by, reason, number, "pending", scope, changes)
        self._ledger.emit(proposal)
        return proposal

    def decide(self, number: int, approve: bool, by: str, reason: str, now: Instant) -> LimitRequested:
        if (proposal := self.requests.get(number)) is None:
            raise NotFound(f"no change {number} awaits approval")
        if approve and by == proposal.by:
            raise Forbidden("a change takes the approval of another risk user than its author", "own_proposal")
        if approve and proposal.scope == REFERENCE_PRICES and (gone := proposal.changes.keys() - self._instruments):
            raise InvalidRequest(f"{min(gone)} is no longer in the instruments file")
        state = "approved" if approve else "rejected"
        decided = replace(proposal, id=self._ledger.next_event, time=now, by=by, reason=reason, state=state)
        self._ledger.emit(decided)
        if approve:
            self.change(proposal.scope, proposal.changes, proposal.by, f"{proposal.reason} (approved by {by})", now)
        return decided

    def change(self, scope: str, changes: Mapping[str, Any], by: str, reason: str, now: Instant) -> None:
        for name, new in changes.items():
            old, stamp = self.value(scope, name), (self._ledger.next_event, now, by, reason)
            if new == old and not self._is_live(scope, name):
                continue
            if scope == RATES:
                self._ledger.emit(RateChanged(*stamp, name, old, new))
            elif scope == REFERENCE_PRICES:
                self._ledger.emit(ReferencePriceSet(*stamp, name, old, new, self._instruments[name].reference_price))
            else:
                self._ledger.emit(LimitChanged(*stamp, scope, name, old, new))

    def _loosens(self, scope: str, name: str, new: Any) -> bool:
        old = self.value(scope, name)
        if scope == RATES:
            return new is not None and new != old  # Either way round, it makes some order look smaller.
        return new != old or self._is_live(scope, name) if scope == REFERENCE_PRICES else loosens(name, old, new)

    def _is_live(self, scope: str, name: str) -> bool:
        """To set a live price to what it is now is a change too: it stops following its source."""
        return scope == REFERENCE_PRICES and self._prices.reference(self._instruments[name]).source in ("push", "feed")

    def _apply_limit(self, change: LimitChanged) -> None:
        self._limits[change.scope, change.name] = change
        if change.new is None:
            del self._limits[change.scope, change.name]
        self._risk.set_limit(change.scope, change.name, change.new)

    def _apply_rate(self, change: RateChanged) -> None:
        self._rates[change.currency] = change
        self._risk.set_rate(change.currency, change.new)
