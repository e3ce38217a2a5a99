"""The legs that a spread's fill makes due."""

import pytest
from msgspec.structs import replace

from oms_adapters.instrument import Leg
from oms_adapters.terms import Side
from tests.oms.core.bench import DAY, OTHER, PRICE, SYMBOL
from tests.oms.core.workflows.test_spreads import SPREAD, define, positions, trade


@pytest.mark.parametrize(
    ("hedge_price", "heard", "flagged"),
    [(None, [29], ["unseen_close"]), (None, [29, 1], []), (None, [], ["unseen_close"]), (PRICE, [1], [])],
)
def test_a_leg_is_due_to_the_last_lot_unless_it_is_a_hedge_which_the_venue_rounds(bench, hedge_price, heard, flagged):
    define(bench, legs=(Leg(SYMBOL, Side.BUY, 2), Leg(OTHER, Side.SELL, 3, hedge_price)))
    own, first, second = trade(bench.open(10, symbol=SPREAD, price="200" if hedge_price else "-100"), 10)
    bench.hear(own, first, *(replace(second, quantity=lots, trade_id=f"L{lots}") for lots in heard))
    bench.restart(after=DAY)
    assert bench.breaks == flagged


def test_more_of_a_leg_than_was_due_is_booked_all_the_same(bench):
    define(bench)
    own, first, second = trade(bench.open(10, symbol=SPREAD, price="-100"), 10)
    bench.hear(own, first, replace(first, trade_id="T3", quantity=1), second)
    assert positions(bench) == {("alpha", SYMBOL): 21, ("alpha", OTHER): -30}


def test_a_spreads_legs_that_come_before_its_acknowledgement_leave_its_quantity_to_its_own_fill(bench):
    define(bench)
    order = bench.submit(10, symbol=SPREAD, price="-100")
    own, *legs = trade(order, 4)
    bench.hear(replace(own, cl_ord_id=None), *(replace(leg, cl_ord_id=order.cl_ord_id) for leg in legs))
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 4, 6), [])
    assert positions(bench) == {("alpha", SYMBOL): 8, ("alpha", OTHER): -12}
