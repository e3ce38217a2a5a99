"""What risk costs per order, and whether that grows with the open orders and the instruments.

One order is a check, an admission, a hold and its release. The scenarios take turns, and each keeps its best round, so
that other work on the machine does not skew the ratios. Exits 1 if a like-for-like ratio is over the target.
"""

import sys
from decimal import Decimal
from time import thread_time_ns

from oms_risk import Listing, Request, Risk, parse_limits

TARGET_RATIO = 1.3
QUICK = "--quick" in sys.argv
ROUNDS, ORDERS_PER_ROUND = (1, 100) if QUICK else (15, 5_000)
OPEN_ORDERS, INSTRUMENTS = (200, 100) if QUICK else (100_000, 50_000)
TICK = 500_000_000
REFERENCE = 15_000 * TICK
MILLISECOND = 1_000_000

USUAL: dict[str, object] = {
    "max_order_quantity": 500,
    "max_order_value": "10000000",
    "max_static_deviation_percent": "10",
    "max_dynamic_deviation_percent": "5",
    "max_position": 1_000_000,
    "max_open_orders": 1_000_000,
}
STRICT = USUAL | {
    "max_gross_exposure": 10**15,
    "max_daily_traded_value": 10**15,
    "max_messages_per_second": 10_000,
    "max_repeated_orders": 10_000,
    "prevent_self_match": True,
}


class Scenario:
    """A `Risk` with so many open orders and instruments, and the requests to time on it."""

    def __init__(self, limits: dict[str, object], open_orders: int, instruments: int, traded: int) -> None:
        symbols = [f"S{number}" for number in range(instruments)]
        self.risk = Risk(Listing(symbol, "paris", "FCE", "EUR", Decimal(10), TICK, REFERENCE) for symbol in symbols)
        self.risk.set_currency("EUR")
        for name, value in parse_limits("firm", limits).items():
            self.risk.set_limit("firm", name, value)
        for number in range(open_orders):
            buy, depth = number % 2 == 0, (1 + number // 2 % 500) * TICK
            price = REFERENCE - depth if buy else REFERENCE + depth
            self.risk.reserve(f"r{number}", "alpha", None, symbols[number // 2 % instruments], buy, 1, price)
        self.requests = [
            Request("alpha", None, symbols[number * 7919 % traded], True, 5, 5, REFERENCE)
            for number in range(max(traded, ORDERS_PER_ROUND))
        ]
        self.sent = 0

    def microseconds_per_order(self) -> float:
        risk, first = self.risk, self.sent % len(self.requests)
        batch = self.requests[first : first + ORDERS_PER_ROUND]
        started = thread_time_ns()
        for number, request in enumerate(batch, self.sent):
            now = number * MILLISECOND
            if denial := risk.check(request, now):
                raise RuntimeError(denial.message)
            risk.admit(request, now)
            risk.reserve("new", "alpha", None, request.symbol, True, 5, REFERENCE)
            risk.reserve("new", "alpha", None, request.symbol, True, 0, REFERENCE)
        self.sent += len(batch)
        return (thread_time_ns() - started) / len(batch) / 1000


def main() -> int:
    # Open orders, instruments, instruments traded. The last is not like for like: it misses the processor's cache.
    sizes = [(10, 5, 5), (OPEN_ORDERS, 5, 5), (OPEN_ORDERS, INSTRUMENTS, 5), (OPEN_ORDERS, INSTRUMENTS, INSTRUMENTS)]
    flat = True
    print(f"{'limits':8}{'open orders':>12}{'instruments':>13}{'traded':>8}{'µs':>7}{'ratio':>7}")
    for label, limits in (("usual", USUAL), ("strict", STRICT)):
        scenarios = [Scenario(limits, *size) for size in sizes]
        rounds = [[scenario.microseconds_per_order() for scenario in scenarios] for _ in range(ROUNDS)]
        best = [min(times) for times in zip(*rounds, strict=True)]
        for (open_orders, instruments, traded), cost in zip(sizes, best, strict=True):
            print(f"{label:8}{open_orders:12,}{instruments:13,}{traded:8,}{cost:7.2f}{cost / best[0]:7.2f}")
        flat = flat and max(best[:-1]) <= TARGET_RATIO * best[0]
    return 0 if flat else 1


if __name__ == "__main__":
    sys.exit(main())
