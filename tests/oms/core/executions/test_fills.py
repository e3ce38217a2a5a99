"""Fills and busts that come late, twice or out of order."""

import pytest
from msgspec.structs import replace

from oms.core.values.facts import FillChanged
from oms.core.values.order import NOBODY
from oms_adapters.commands import CancelOrder
from oms_adapters.reports import Accepted, Busted, Filled, Rollback
from oms_adapters.terms import Side
from oms_risk import Mode
from tests.oms.core.bench import COPY, DAY, OTHER, PRICE, SYMBOL, about, by_venue_id, fill
from tests.oms.core.entry.test_amendments import limit, reduce_only
from tests.oms.core.workflows.test_deals import opened
from tests.oms.core.workflows.test_quotes import bid, quoted, traded
from tests.oms.core.workflows.test_spreads import SPREAD, define, positions, trade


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


@pytest.mark.parametrize("first", [0, 1], ids=["buy first", "sell first"])
def test_a_bust_between_the_two_fills_of_a_trade_with_ourselves_reverses_both(bench, first):
    orders = bench.open(10), bench.open(10, side="sell")
    bench.hear(fill(orders[first], 5), Busted(symbol=SYMBOL, trade_id="T1"), fill(orders[1 - first], 5))
    assert [bench.order(order).filled for order in orders] == [0, 0]


def test_a_bust_that_names_a_side_leaves_the_other(bench):
    buy, sell = bench.open(10), bench.open(10, side="sell")
    bench.hear(fill(buy, 5), fill(sell, 5), Busted(symbol=SYMBOL, trade_id="T1", side=Side.SELL))
    assert (bench.order(buy).filled, bench.order(sell).filled, bench.net) == (5, 0, 5)


def test_a_bust_that_comes_first_reverses_no_other_trade(bench):
    order = bench.open()
    bench.hear(Busted(symbol=SYMBOL, trade_id="T2"), fill(order, 40))
    assert (bench.net, bench.breaks) == (40, ["unknown_bust"])


def test_a_fill_and_its_bust_take_the_symbol_and_the_side_that_they_lack_from_their_order(bench):
    order = bench.open(side="sell")
    bench.hear(replace(fill(order, 40), symbol=None, side=None))
    assert (bench.standing(order), positions(bench)) == (("partially_filled", 40, 60), {("alpha", SYMBOL): -40})
    bench.hear(about(Busted, order, symbol=None, trade_id="T1"))
    assert (bench.standing(order), bench.net, bench.breaks) == (("open", 0, 60), 0, [])


def test_a_fill_with_no_order_is_booked_without_a_symbol_but_not_without_a_side(bench):
    bench.hear(replace(by_venue_id(7), side=None), replace(by_venue_id(5, "T2"), symbol=None))
    assert (positions(bench), bench.breaks) == ({(NOBODY, "?"): 5}, ["unknown_fill", "unread_report"])
    bench.hear(Busted(trade_id="T2"))
    assert bench.net == 0


def test_a_fill_on_the_wrong_side_of_its_order_is_booked_as_reported_and_flagged(bench):
    bench.hear(replace(fill(bench.open(), 40), side=Side.SELL))
    assert (bench.net, bench.breaks) == (-40, ["fill_mismatch"])
    (entry,) = bench.core.open_breaks.values()
    assert "sell 40 FUT at 100, is booked as the venue reported it, on an order to buy" in entry.detail


def test_an_order_that_we_did_not_enter_cannot_be_overfilled(bench):
    bench.hear(Accepted(venue_order_id="X9", symbol=SYMBOL, side=Side.BUY, quantity=10), by_venue_id(40))
    assert (bench.net, bench.breaks) == (40, ["unknown_order"])


@pytest.mark.parametrize(("trade_id", "later_by"), [("T1", 1), ("T2", 0)], ids=["at another time", "under another id"])
def test_a_trade_from_before_our_roll_that_we_never_had_is_booked(bench, trade_id, later_by):
    order, then = bench.open(time_in_force="gtc"), bench.now
    bench.hear(fill(order, 60, venue_time=then))
    bench.restart(after=DAY)
    bench.log_on("main", fill(order, 10, trade_id, venue_time=then + later_by))
    assert bench.net == 70


@pytest.mark.parametrize(("trade_id", "net"), [("T1", 40), ("T2", 80)], ids=["a repeat", "a new trade"])
def test_while_the_records_cannot_be_read_a_fill_still_counts_once(build, trade_id, net):
    bench = build(kept=1)
    order = bench.open()
    bench.hear(fill(order, 40))
    bench.open(1)
    bench.receive("main", [fill(order, 40, trade_id)])
    while bench.state.sessions["main"].deferred:
        bench.core.apply_deferred_report("main", False, bench.now)
    assert (bench.net, bench.breaks) == (net, ["unread_report"] if trade_id == "T1" else [])


@pytest.mark.parametrize(
    ("shown", "remaining", "flagged"), [(59, 59, ["order_mismatch"]), (60, 60, []), (61, 60, []), (None, 60, [])]
)
def test_a_fills_open_quantity_is_taken_only_if_it_is_below_ours(bench, shown, remaining, flagged):
    order = bench.open()
    bench.hear(fill(order, 40, open_quantity=shown))
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 40, remaining), flagged)


def test_a_late_fill_that_an_open_quantity_had_allowed_for_uses_up_nothing_more(bench):
    order = bench.open()
    bench.hear(fill(order, 40, "T2", open_quantity=50), fill(order, 10, open_quantity=90))
    assert bench.standing(order) == ("partially_filled", 50, 50)


def test_a_fills_open_quantity_is_not_taken_where_it_may_be_of_other_terms_or_another_order(bench):
    amended, (quote,) = bench.open(50), quoted(bench, bid(50))
    bench.amend(amended, quantity=20)
    guessed = bench.submit(50)
    shown = {"open_quantity": 5}
    bench.hear(fill(amended, 10, **shown), traded(10, "T2", **shown), by_venue_id(10, "T3", **shown))
    assert ([bench.order(order).remaining for order in (amended, quote, guessed)], bench.breaks) == ([40] * 3, [])


@pytest.mark.parametrize("reducing", [False, True], ids=["free", "reduce-only"])
def test_too_many_executions_kill_the_strategy_once(bench, reducing):
    limit(bench, max_repeated_executions=1)
    order = bench.open()
    if reducing:
        reduce_only(bench, "strategy:alpha")
    bench.hear(fill(order, 1), fill(order, 1))
    assert not bench.sent(CancelOrder)
    bench.hear(fill(order, 1, "T2"))
    kill = bench.core.active_kills["strategy:alpha"]
    assert (kill.mode, len(bench.sent(CancelOrder))) == (Mode.KILL, 1)
    bench.hear(fill(order, 1, "T3"), fill(order, 1, "T4"))
    assert bench.core.active_kills["strategy:alpha"] == kill


def test_a_spreads_fill_and_its_legs_are_one_execution(bench):
    define(bench)
    limit(bench, max_repeated_executions=1)
    bench.hear(*trade(bench.open(10, symbol=SPREAD, price="-100"), 4))
    assert not bench.core.active_kills


@pytest.mark.parametrize("kept", [1, 1000], ids=["from the records", "from memory"])
def test_a_spreads_fill_goes_with_the_bust_of_its_last_leg_and_its_other_fills_stay(build, kept):
    bench = build(kept=kept)
    define(bench)
    order = bench.open(10, symbol=SPREAD, price="-100")
    again = [replace(f, trade_id=f"{f.trade_id}b", strategy_trade_id=f.strategy and "T0b") for f in trade(order, 3)]
    bench.hear(*trade(order, 4), *again, Busted(symbol=SYMBOL, trade_id="T1"))
    assert bench.order(order).filled == 7
    bench.hear(Busted(symbol=OTHER, trade_id="T2"))
    assert (bench.order(order).filled, positions(bench)) == (3, {("alpha", SYMBOL): 6, ("alpha", OTHER): -9})


def test_the_bust_of_a_spreads_legs_leaves_yesterdays_fill_of_the_same_ids(bench):
    define(bench)
    order = bench.open(10, symbol=SPREAD, price="-100", time_in_force="gtc")
    bench.hear(*trade(order, 4))
    bench.restart(after=DAY)
    bench.log_on("main", *trade(order, 3), Busted(symbol=SYMBOL, trade_id="T1"), Busted(symbol=OTHER, trade_id="T2"))
    assert bench.order(order).filled == 4


def test_the_last_price_follows_a_bust_and_the_failover_that_undoes_it(bench):
    order = bench.open()
    bench.hear(fill(order, 1, venue_time=2), replace(fill(order, 1, "T2", venue_time=3), price=PRICE - 1))
    for report, last in [(Busted(symbol=SYMBOL, trade_id="T2", venue_time=9), 0), (Rollback((SYMBOL,), 5), -1)]:
        bench.hear(report)
        assert bench.core.market_status(bench.core.instruments[SYMBOL], bench.now).last.price == PRICE + last


def test_a_trade_id_that_a_failover_freed_may_go_to_another_order(bench):
    first, second = bench.open(), bench.open()
    void, real = fill(first, 40, venue_time=6), fill(second, 10, venue_time=9)
    bench.hear(void, Rollback((SYMBOL,), 5), real, real, void, replace(real, venue_time=None))
    assert ([bench.order(order).filled for order in (first, second)], bench.net, bench.breaks) == ([0, 10], 10, [])


@pytest.mark.parametrize("lines", [("main", "copy"), ("copy", "main"), ("copy", "copy")], ids=" then ".join)
def test_a_trade_that_a_drop_copy_puts_to_another_order_is_still_one_trade(build, lines):
    bench = build(copy=COPY)
    for line in lines:
        bench.hear(fill(bench.open(), 40), on=line)
    assert bench.net == 40


def test_a_trade_that_comes_again_under_a_deals_id_is_still_one_trade(bench):
    order, (member,) = bench.open(), opened(bench, "crosses.commit")
    bench.hear(fill(order, 40), fill(member, 40))
    assert bench.net == 40


def test_a_fill_is_booked_and_flagged_if_neither_memory_nor_the_records_can_say_whether_it_is_new(build):
    bench = build(kept=1)
    order = bench.open()
    bench.restart()
    bench.log_on()
    bench.receive("main", [fill(order, 40)])
    bench.core.apply_deferred_report("main", False, bench.now)
    assert (bench.net, bench.breaks) == (40, ["unread_report"])
