"""The legs that a spread's fill makes due."""

import pytest
from msgspec.structs import replace

from oms_adapters.instrument import Leg
from oms_adapters.reports import Accepted
from oms_adapters.terms import Side
from tests.oms.core.bench import COPY, DAY, OTHER, PRICE, SYMBOL, about, by_venue_id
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
    names = {"cl_ord_id": order.cl_ord_id, "venue_order_id": "the leg's own"}
    bench.hear(replace(own, cl_ord_id=None), *(replace(leg, **names) for leg in legs))
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 4, 6), [])
    assert positions(bench) == {("alpha", SYMBOL): 8, ("alpha", OTHER): -12}


def test_a_leg_that_finds_its_order_late_moves_the_position_and_not_the_order(build):
    bench = build(copy=COPY)
    define(bench)
    order = bench.submit(10, symbol=SPREAD, price="-100")
    _, leg, _ = trade(order, 4)
    bench.hear(leg, on="copy")
    bench.hear(about(Accepted, order), leg)
    assert (bench.standing(order), positions(bench), bench.breaks) == (("open", 0, 10), {("alpha", SYMBOL): 8}, [])


def test_the_legs_of_a_strangers_spread_are_not_missed_at_the_roll(bench):
    define(bench)
    bench.hear(replace(by_venue_id(4), symbol=SPREAD))
    bench.restart(after=DAY)
    assert bench.breaks == ["unknown_fill"]
