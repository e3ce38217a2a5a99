"""Leaves a record of each denied request, up to a rate for each user. Past it, denials are only counted."""

from collections import Counter, defaultdict
from typing import Final

from oms.core.state import Component, State
from oms.core.state.session import VenueSession
from oms.core.values.facts import DenialsThrottled, plain
from oms.core.values.order import Order, Part, Verdict
from oms.errors import Denied, Throttled
from oms_adapters.terms import Terms
from oms_adapters.units import SECOND, Instant
from oms_risk import Denial
from oms_risk.windows import Window

MAX_RECORDED: Final = 1000
WINDOW: Final = 10 * SECOND


def denied(denial: Denial, order_id: str | None = None) -> Denied:
    return Denied(denial.message, denial.code, denial.scope, plain(denial.limit), plain(denial.observed), order_id)


def denied_order(order: Order, verdict: Verdict) -> Denied:
    return Denied(order.reason or "", verdict.code, verdict.scope, verdict.limit, verdict.observed, str(order.id))


class Denials(Component):
    """Each method returns the error to raise."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._recorded: defaultdict[str, Window] = defaultdict(Window)
        self._unrecorded: Counter[str] = Counter()
        self._told_at: Instant = 0

    def order(
        self,
        session: VenueSession,
        user: str,
        client_id: str | None,
        terms: Terms,
        part: Part | None,
        denial: Denial,
        now: Instant,
    ) -> Denied:
        """Record an order, or one side of a deal or a bulk quote, as denied."""
        if refusal := self._over_rate(user, denial, now):
            return refusal
        order = self._orders.deny(user, session, client_id, terms, part, denial, now).order
        return denied(denial, str(order.id))

    def amendment(self, order: Order, denial: Denial, now: Instant) -> Denied:
        if refusal := self._over_rate(order.user, denial, now):
            return refusal
        self._orders.deny_amendment(order, f"an amendment was denied: {denial.message}", now)
        return denied(denial)

    def tick(self, now: Instant) -> None:
        if self._unrecorded and abs(now - self._told_at) >= SECOND:
            for user, count in self._unrecorded.items():
                self._ledger.emit(DenialsThrottled(self._ledger.next_event, now, user, count))
            self._unrecorded.clear()
            self._told_at = now

    def _over_rate(self, user: str, denial: Denial, now: Instant) -> Throttled | None:
        window = self._recorded[user]
        if not window.holds(MAX_RECORDED, now - WINDOW):
            window.add(now, now - WINDOW)
            return None
        self._unrecorded[user] += 1
        message = f"over {MAX_RECORDED} denials in {WINDOW // SECOND} s, so this one has no record: {denial.message}"
        return Throttled(message, "too_many_denials", f"strategy:{user}", MAX_RECORDED, MAX_RECORDED + 1)
