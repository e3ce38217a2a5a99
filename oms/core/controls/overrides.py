"""One-off overrides: a risk user lets a denied order be entered once more, past the one limit that stopped it."""

from msgspec.structs import replace

from oms.core.state import Component, State
from oms.core.values.facts import GATEWAY, Overridden
from oms.core.values.order import Order
from oms.errors import Conflict
from oms_adapters.terms import Terms
from oms_adapters.units import Instant
from oms_risk import LIMITS


class Overrides(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.granted = self._ledger.table(Overridden, lambda o: o.order_id, lambda o: o.state == "granted")

    def grant(self, order: Order, lasts: int, by: str, reason: str, now: Instant) -> Overridden:
        verdict = order.verdict
        if verdict is None or verdict.scope is None or verdict.code not in LIMITS:
            raise Conflict(f"order {order.id} was not denied by a limit, and only limits yield", "not_overridable")
        request = None if order.part is None else order.part.request or ""  # An older record names no request.
        override = Overridden(
            self._ledger.next_event, now, by, reason,
            order.id, order.user, order.terms, verdict.scope, verdict.code, now + lasts, "granted", request,
        )  # fmt: skip
        self._ledger.emit(override)
        return override

    def releasing(self, user: str, request: Terms | str, now: Instant) -> tuple[Overridden, ...]:
        """The overrides for a plain order's terms, or for the digest of a bulk quote or a deal."""
        own = (each for each in self.granted.values() if each.user == user and now < each.expires)
        return tuple(each for each in own if request == (each.terms if each.request is None else each.request))

    def use(self, override: Overridden, order: Order, now: Instant) -> None:
        self._ledger.reissue(replace(override, state="used"), order.user, f"used by order {order.id}", now)

    def tick(self, now: Instant) -> None:
        for override in [override for override in self.granted.values() if now >= override.expires]:
            self._ledger.reissue(replace(override, state="expired"), GATEWAY, "not used in time", now)
