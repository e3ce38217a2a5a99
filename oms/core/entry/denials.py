"""Records each denied request, up to a rate for each user. Past that rate, denials are only counted."""

from collections import Counter, defaultdict
from typing import Final

from msgspec.structs import replace

from oms.core.entry.plan import Leg, Plan, override_digest
from oms.core.state import Component, State
from oms.core.values.facts import DenialsThrottled, plain
from oms.errors import Denied, Throttled
from oms_adapters.units import SECOND, Instant
from oms_risk import Denial
from oms_risk.windows import Window

MAX_RECORDED: Final = 1000
WINDOW: Final = 10 * SECOND


def denied(denial: Denial, order_id: str | None = None) -> Denied:
    return Denied(denial.message, denial.code, denial.scope, plain(denial.limit), plain(denial.observed), order_id)


class Denials(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._recorded: defaultdict[str, Window] = defaultdict(Window)
        self._unrecorded: Counter[str] = Counter()
        self._told_at: Instant = 0

    def record(self, plan: Plan, leg: Leg, denial: Denial, now: Instant) -> Denied:
        """Record the leg that was denied, and return the error to raise."""
        user, part = plan.user, plan.part
        if self._recorded[user].holds(MAX_RECORDED, now - WINDOW):
            self._unrecorded[user] += 1
            most, seconds = MAX_RECORDED, WINDOW // SECOND
            message = f"over {most} denials in {seconds} s, so this one has no record: {denial.message}"
            return Throttled(message, "too_many_denials", f"strategy:{user}", most, most + 1)
        self._recorded[user].add(now, now - WINDOW)
        if plan.ticket is not None and part is not None:
            part = replace(part, size=1, request=override_digest(plan.ticket))
        elif leg.replaces is not None:
            self._orders.deny_amendment(leg.replaces, f"an amendment was denied: {denial.message}", now)
            return denied(denial)
        order = self._orders.deny(user, plan.session, plan.client_id, leg.terms, part, denial, now).order
        return denied(denial, str(order.id))

    def tick(self, now: Instant) -> None:
        if self._unrecorded and abs(now - self._told_at) >= SECOND:
            for user, count in self._unrecorded.items():
                self._ledger.emit(DenialsThrottled(self._ledger.next_event, now, user, count))
            self._unrecorded.clear()
            self._told_at = now
