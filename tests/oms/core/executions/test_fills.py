"""Fills and busts that come late, twice or out of order."""

import pytest

from oms.core.values.facts import FillChanged
from oms.core.values.order import NOBODY
from oms_adapters.reports import Accepted, Busted, Filled
from oms_adapters.terms import Side
from tests.oms.core.bench import DAY, PRICE, SYMBOL, about, fill


def test_a_trade_that_is_replayed_after_our_roll_is_not_booked_again(bench):
    """F38."""
    order = bench.open(time_in_force="gtc")
    report = fill(order, 60, venue_time=bench.now)
    bench.hear(report)
    bench.restart(after=DAY)
    bench.log_on("main", report, fill(order, 10, venue_time=bench.now))
    assert bench.net == 70


@pytest.mark.parametrize("kept", [1, 1000], ids=["from the records", "from memory"])
def test_a_fill_counts_once_however_often_it_comes_and_its_twin_counts_too(build, kept):
    """F12."""
    bench = build(kept=kept)
    order = bench.open()
    bench.hear(fill(order, 40), fill(order, 40))
    bench.drop()
    bench.log_on("main", fill(order, 40))
    for from_checkpoint in (False, True):
        bench.restart(from_checkpoint=from_checkpoint)
        bench.log_on("main", fill(order, 40))
    assert (bench.net, sum(type(event) is FillChanged for event in bench.events)) == (40, 1)
    bench.hear(fill(order, 40, "T2"))
    assert (bench.standing(order), bench.net, bench.breaks) == (("partially_filled", 80, 20), 80, [])


def test_a_fill_before_the_acknowledgement_counts_at_once(bench):
    """F13."""
    order = bench.submit()
    bench.hear(fill(order, 40))
    assert bench.net == 40
    bench.hear(about(Accepted, order))
    assert (bench.standing(order), bench.exposure) == (("partially_filled", 40, 60), 100)


def test_an_overfill_is_booked_and_flagged(bench):
    """F16."""
    order = bench.open()
    bench.hear(fill(order, 60), fill(order, 50, "T2"))
    assert (bench.standing(order), bench.net, bench.breaks) == (("filled", 110, 0), 110, ["overfill"])
    assert bench.open(1).status == "open"


@pytest.mark.parametrize("bust_first", [False, True])
def test_a_bust_reverses_its_fill_once_and_puts_nothing_back_in_the_book(bench, bust_first):
    order = bench.open()
    reports = [fill(order, 40), Busted(symbol=SYMBOL, trade_id="T1")]
    bench.hear(*reports[:: -1 if bust_first else 1] * 2)
    assert (bench.standing(order), bench.net, bench.breaks) == (("open", 0, 60), 0, [])


def test_a_fill_for_an_order_that_we_do_not_know_is_booked_and_flagged(bench):
    unknown = Filled(venue_order_id="X", symbol=SYMBOL, trade_id="T9", side=Side.BUY, quantity=7, price=PRICE)
    bench.hear(unknown, unknown)
    assert (list(bench.core.held_positions), bench.exposure) == ([(NOBODY, None, SYMBOL)], 7)
    assert bench.breaks == ["unknown_fill"]


def test_a_bust_that_comes_before_both_fills_of_a_trade_with_ourselves_reverses_both(bench):
    buy, sell = bench.open(10), bench.open(10, side="sell")
    bench.hear(Busted(symbol=SYMBOL, trade_id="T1"), fill(buy, 5), fill(sell, 5))
    assert (bench.order(buy).filled, bench.order(sell).filled, bench.net, bench.breaks) == (0, 0, 0, [])


def test_a_trade_id_that_the_venue_uses_again_for_another_order_is_booked_once_and_flagged(bench):
    """F12."""
    first, second = bench.open(), bench.open()
    bench.hear(fill(first, 40), fill(second, 40), fill(second, 40), fill(first, 40))
    assert (bench.net, bench.standing(second), bench.breaks) == (80, ("partially_filled", 40, 60), ["fill_mismatch"])


def test_a_fill_in_another_instrument_than_its_order_is_flagged(bench):
    order = bench.open()
    bench.hear(fill(order, 40, symbol="?FUT 203003"))
    assert (bench.standing(order), bench.breaks) == (("open", 0, 100), ["fill_mismatch"])
