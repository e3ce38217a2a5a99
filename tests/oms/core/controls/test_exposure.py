"""Risk through the real core, against a venue that this test plays and a recount from that venue's own books."""

from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from oms.core.values.order import Order
from oms.errors import Denied
from oms_adapters.reports import Accepted, Amended, Busted, Ended, Filled, Rejected
from oms_adapters.units import PRICE_SCALE
from oms_persistence import Records
from tests.oms.core.bench import OPEN_QUANTITIES, OTHER, SYMBOL, TOTALS, Bench, about

REFERENCE = 100
CEILINGS = {"max_position": 60, "max_open_orders": 6, "max_gross_exposure": 9000, "max_daily_traded_value": 15_000}
quantities, prices, picks = st.integers(1, 30), st.integers(90, 110), st.integers(0, 99)


@dataclass(eq=False)
class Resting:
    order: Order
    sign: int
    price: int
    open: int
    done: int = 0
    amendment: tuple[str, int, int] | None = None
    """Its ClOrdID, open quantity and price."""


class Trading(RuleBasedStateMachine):
    @initialize(traits=st.sampled_from([TOTALS, OPEN_QUANTITIES]))
    def start(self, traits):
        self.folder = TemporaryDirectory()
        self.records = Records(Path(self.folder.name, "records.sqlite"))
        self.bench = Bench(self.records, traits, main={"messages_per_second": 10_000})
        self.both_count = traits.replace_sets_open_quantity
        self.resting, self.trades, self.trade_ids, self.limits = [], [], count(), {}
        for name in CEILINGS:
            self.change_a_limit(name, 100)

    def teardown(self):
        if hasattr(self, "bench"):
            with self.folder, closing(self.records):
                self.bench.check_replay()

    def recount(self):
        used = {(name, None): 0 for name in CEILINGS if name != "max_position"}
        reaches = {}
        for symbol in (SYMBOL, OTHER):
            trades = [
                (r.sign * quantity, price) for _, r, quantity, price in self.trades if r.order.terms.symbol == symbol
            ]
            net = sum(quantity for quantity, _ in trades)
            reach, value = {1: net, -1: -net}, {1: 0, -1: 0}
            for r in (r for r in self.resting if r.order.terms.symbol == symbol):
                _, wanted, price = r.amendment or (None, 0, 0)
                quantity = r.open + wanted if self.both_count else max(r.open, wanted)
                reach[r.sign] += quantity
                value[r.sign] += quantity * max(r.price, price)
                used["max_open_orders", None] += 1
            used["max_position", symbol] = max(0, *reach.values())
            used["max_gross_exposure", None] += max(value[1] + net * REFERENCE, value[-1] - net * REFERENCE)
            used["max_daily_traded_value", None] += sum(abs(q) * price for q, price in trades) + value[1] + value[-1]
            reaches[symbol] = reach
        return used, reaches

    def check_admitted(self, before, resting):
        after, reaches = self.recount()
        closes = reaches[resting.order.terms.symbol][resting.sign] <= 0
        for key, used in after.items():
            if not (closes and key[0] != "max_open_orders"):
                assert used <= max(self.limits.get(key[0], used), before[key]), key

    def pick(self, number):
        return self.resting[number % len(self.resting)]

    @rule(name=st.sampled_from(list(CEILINGS)), percent=st.none() | st.integers(0, 200))
    def change_a_limit(self, name, percent):
        value = None if percent is None else CEILINGS[name] * percent // 100
        self.limits = {key: most for key, most in (self.limits | {name: value}).items() if most is not None}
        canonical = str(value) if value is not None and CEILINGS[name] > 1000 else value
        self.bench.core.change_limits("firm", {name: canonical}, "risk", "a test", self.bench.now)

    @rule(symbol=st.sampled_from([SYMBOL, OTHER]), buy=st.booleans(), quantity=quantities, price=prices)
    def enter(self, symbol, buy, quantity, price):
        before, _ = self.recount()
        with suppress(Denied):
            order = self.bench.submit(quantity, symbol, side="buy" if buy else "sell", price=str(price))
            self.resting.append(Resting(order, 1 if buy else -1, price, quantity))
            self.check_admitted(before, self.resting[-1])
            self.the_sums_equal_a_recount()
            self.bench.hear(about(Accepted, order))

    @precondition(lambda self: self.resting)
    @rule(number=picks, quantity=quantities, price=prices)
    def amend(self, number, quantity, price):
        resting, (before, _) = self.pick(number), self.recount()
        if resting.amendment is None:
            with suppress(Denied):
                amendment = self.bench.amend(resting.order, quantity=resting.done + quantity, price=str(price))
                resting.amendment = amendment.cl_ord_id, quantity, price
                self.check_admitted(before, resting)

    @precondition(lambda self: any(resting.amendment for resting in self.resting))
    @rule(accept=st.booleans())
    def answer_an_amendment(self, accept):
        resting = next(resting for resting in self.resting if resting.amendment)
        (request, quantity, price), resting.amendment = resting.amendment, None
        if accept:
            resting.open, resting.price = quantity, price
            self.bench.hear(about(Amended, resting.order, cl_ord_id=request, open_quantity=quantity))
        else:
            self.bench.hear(about(Rejected, resting.order, cl_ord_id=request, reason="no"))

    @precondition(lambda self: self.resting)
    @rule(number=picks, quantity=quantities)
    def fill(self, number, quantity):
        r = self.pick(number)
        if r.amendment is not None:
            if self.both_count:
                return  # The core answers an overtrade with a request of its own, which this venue does not play.
            request, wanted, price = r.amendment
            if not (quantity := min(quantity, r.open - 1, wanted - 1)):
                return
            r.amendment = request, wanted - quantity, price
        quantity, trade_id = min(quantity, r.open), f"T{next(self.trade_ids)}"
        r.open, r.done = r.open - quantity, r.done + quantity
        self.trades.append((trade_id, r, quantity, r.price))
        if not r.open:
            self.resting.remove(r)
        trade = {"trade_id": trade_id, "side": r.order.terms.side, "quantity": quantity, "price": r.price * PRICE_SCALE}
        self.bench.hear(*[about(Filled, r.order, **trade)] * 2)

    @precondition(lambda self: self.trades)
    @rule(number=picks)
    def bust(self, number):
        trade_id, resting, *_ = self.trades.pop(number % len(self.trades))
        self.bench.hear(about(Busted, resting.order, trade_id=trade_id, side=resting.order.terms.side))

    @precondition(lambda self: self.resting)
    @rule(number=picks)
    def cancel(self, number):
        if (resting := self.pick(number)).amendment is None:
            request = self.bench.cancel(resting.order).cl_ord_id
            self.the_sums_equal_a_recount()
            self.resting.remove(resting)
            self.bench.hear(about(Ended, resting.order, cl_ord_id=request, reason="cancelled"))

    @invariant()
    def the_sums_equal_a_recount(self):
        running = {
            (usage.name, usage.symbol): usage.used for usage in self.bench.state.risk.utilisation() if usage.used
        }
        assert running == {key: used for key, used in self.recount()[0].items() if used and key[0] in self.limits}


TestExposureAlwaysEqualsARecountAndNoAdmittedRequestBreachesALimit = Trading.TestCase
Trading.TestCase.settings = settings(max_examples=40, stateful_step_count=50)
