"""Limits, currency rates and reference prices as they stand: the newest change wins, and each is audited."""

from collections.abc import Mapping
from typing import Any, Final

from msgspec.structs import replace

from oms.core.state import Component, State
from oms.core.state.backlog import Steps
from oms.core.values.facts import RATES, REFERENCE_PRICES, LimitChanged, LimitRequested, RateChanged, ReferencePriceSet
from oms.errors import Conflict, Forbidden, InvalidRequest, NotFound
from oms_adapters.units import Instant, price_text
from oms_risk import loosens

MAX_REQUESTS: Final = 1000


class Limits(Component):
    def __init__(self, state: State, four_eyes: bool) -> None:
        super().__init__(state)
        table, risk = self._ledger.table, self._risk
        self.requests = table(LimitRequested, lambda each: each.number, lambda each: each.state == "pending")
        self._rates = table(RateChanged, lambda rate: rate.currency, then=lambda r: risk.set_rate(r.currency, r.new))
        self._limits = table(LimitChanged, lambda c: (c.scope, c.name), lambda c: c.new is not None, self._tell_risk)
        self._instruments = self._catalogue.instruments
        self._four_eyes = four_eyes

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

    def prepare(self, scope: str, changes: Mapping[str, Any], now: Instant) -> None:
        """Begin the count of open orders and positions that a change needs. Making it then holds no order up."""
        if scope not in (RATES, REFERENCE_PRICES):
            self._backlog.run_steps("", f"count for {scope}", self._count(scope, changes), now)

    def _count(self, scope: str, changes: Mapping[str, Any]) -> Steps:
        yield
        for _ in self._risk.prepare_limits(scope, changes):
            yield

    def request(self, scope: str, changes: dict[str, Any], by: str, reason: str, now: Instant) -> LimitRequested | None:
        """Make parsed changes, all or none, or return the request under which they await a second risk user."""
        if not (self._four_eyes and any(self._loosens(scope, name, new) for name, new in changes.items())):
            self.change(scope, changes, by, reason, now)
            return None
        if len(self.requests) >= MAX_REQUESTS:
            raise Conflict(f"{MAX_REQUESTS} changes await approval already", "too_many_proposals")
        number = self._ledger.next_event
        self._ledger.emit(LimitRequested(number, now, by, reason, number, "pending", scope, changes))
        return self.requests[number]

    def decide(self, number: int, approve: bool, by: str, reason: str, now: Instant) -> LimitRequested:
        if (request := self.requests.get(number)) is None:
            raise NotFound(f"no change {number} awaits approval")
        if approve and by == request.by:
            raise Forbidden("a change takes the approval of another risk user than its author", "own_proposal")
        if approve and request.scope == REFERENCE_PRICES and (gone := request.changes.keys() - self._instruments):
            raise InvalidRequest(f"{min(gone)} is no longer in the instruments file")
        decided = self._ledger.reissue(replace(request, state="approved" if approve else "rejected"), by, reason, now)
        if approve:
            self.change(request.scope, request.changes, request.by, f"{request.reason} (approved by {by})", now)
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
        """Whether a reference price follows a live source. To set it, even to what it is now, stops that."""
        return scope == REFERENCE_PRICES and self._prices.reference(self._instruments[name]).source in ("push", "feed")

    def _tell_risk(self, change: LimitChanged) -> None:
        self._risk.set_limit(change.scope, change.name, change.new)
