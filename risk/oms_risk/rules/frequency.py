"""Rules on how often something happens."""

from collections.abc import Hashable

from oms_risk.bounds import Bounds
from oms_risk.fixed_point import DECIMALS, SECOND, to_text
from oms_risk.model import Denial, Request, Reservation
from oms_risk.policy import Policy
from oms_risk.pricing import Pricing
from oms_risk.rules.base import CumulativeLimit, NumericLimit
from oms_risk.windows import Window


class MessageRate(CumulativeLimit):
    """Limits the orders and amendments in any one second."""

    checks_reductions = True

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        if not self.policy.messages.holds(self.maximum, now - SECOND):
            return None
        return self.exceeded("messages in one second would number", self.used(None, now) + 1)

    def admit(self, request: Request, now: int) -> None:
        self.policy.messages.add(now, now - SECOND)

    def used(self, symbol: str | None, now: int) -> int:
        return self.policy.messages.count(now - SECOND)


class RepeatedOrders(NumericLimit):
    """Limits identical new orders within a window of time."""

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        self.length = policy.number("repeated_orders_seconds", DECIMALS)

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        if request.replaces is not None:
            return None
        count = self.policy.orders.count(_terms(request), now - self.length) + 1
        if count <= self.maximum:
            return None
        return self.exceeded(f"identical orders within {to_text(self.length)} s would number", count)

    def admit(self, request: Request, now: int) -> None:
        if request.replaces is None:
            self.policy.orders.add(_terms(request), now, now - self.length)


def _terms(order: Request) -> Hashable:
    return order.user, order.account, order.symbol, order.buy, order.quantity, order.price, order.stop_price


class RepeatedExecutions(NumericLimit):
    """Limits each strategy's executions within a window of time."""

    def __init__(self, policy: Policy, code: str) -> None:
        super().__init__(policy, code)
        self.length = policy.number("repeated_executions_seconds", DECIMALS)

    def check(self, request: Request, pricing: Pricing, reserved: Reservation | None, now: int) -> Denial | None:
        """Pass every order. Once the limit trips, the strategy is blocked, and only a person lifts that."""
        return None

    def narrow(self, bounds: Bounds) -> bool:
        return True

    def count(self, user: str, now: int) -> Denial | None:
        """Count an execution, and return a denial if it trips the limit."""
        executions, since = self.policy.executions, now - self.length
        if user not in executions:
            executions[user] = Window()
        executions[user].add(now, since)
        if not executions[user].holds(self.maximum + 1, since):
            return None
        # Counting starts afresh, so that a strategy that is resumed does not trip on its next fill.
        count = executions.pop(user).count(since)
        return self.exceeded(f"executions of strategy {user} within {to_text(self.length)} s number", count)
