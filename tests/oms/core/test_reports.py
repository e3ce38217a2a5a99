"""Reports that come late, twice, out of order, or about something that we do not know."""

from itertools import permutations

import pytest

from oms.core.values.facts import FillChanged, Noticed
from oms.core.values.order import NOBODY
from oms.errors import Conflict, Denied, Throttled
from oms_adapters.commands import AmendOrder, CancelOrder, NewOrder
from oms_adapters.reports import Accepted, Amended, Busted, CheckTrades, Ended, Filled, Refusal, Rejected
from oms_adapters.terms import Side
from tests.oms.core.bench import OPEN_QUANTITIES, PRICE, SYMBOL, about, fill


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


def test_a_client_id_is_known_after_its_order_has_left_memory(build):
    bench = build(kept=1)
    order = bench.open(client_id="a1")
    bench.hear(fill(order, 100))
    bench.open(1)
    assert order.id not in bench.state.history.latest
    assert bench.submit(client_id="a1").id == order.id
    bench.restart(from_checkpoint=True)
    assert bench.submit(client_id="a1").status == "filled"
    with pytest.raises(Conflict, match="other terms"):
        bench.submit(99, client_id="a1")
    bench.log_on("main", Busted(symbol=SYMBOL, trade_id="T1"))
    assert (bench.standing(order), bench.net, bench.sent(NewOrder)) == (("cancelled", 0, 0), 0, [])


def test_a_fill_before_the_acknowledgement_counts_at_once(bench):
    """F13."""
    order = bench.submit()
    bench.hear(fill(order, 40))
    assert bench.net == 40
    bench.hear(about(Accepted, order))
    assert (bench.standing(order), bench.exposure) == (("partially_filled", 40, 60), 100)


@pytest.mark.parametrize("arrival", list(permutations(range(4))), ids=str)
def test_an_acknowledgement_two_fills_and_an_end_give_one_result_in_any_order(bench, arrival):
    """F13."""
    order = bench.submit()
    reports = [about(Accepted, order), fill(order, 40), fill(order, 10, "T2"), about(Ended, order, reason="killed")]
    bench.hear(*(reports[index] for index in arrival * 2))
    assert (bench.standing(order), bench.exposure, bench.breaks) == (("cancelled", 50, 0), 50, [])


@pytest.mark.parametrize("end_first", [False, True])
def test_the_end_of_a_superseded_id_does_not_end_the_order(build, end_first):
    """F14."""
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    request = bench.amend(order, price="99").cl_ord_id
    reports = [
        about(Amended, order, cl_ord_id=request, venue_order_id="B", open_quantity=100),
        about(Ended, order, reason="replaced"),
    ]
    bench.hear(*reports[:: -1 if end_first else 1])
    assert (bench.standing(order), bench.exposure) == (("open", 0, 100), 100)
    bench.cancel(order)
    assert [(c.target.venue_order_id, c.target.cl_ord_id) for c in bench.sent(CancelOrder)] == [("B", request)]


def test_an_order_that_ends_under_an_amendment_is_over_once_that_is_refused(bench):
    order = bench.open()
    request = bench.amend(order, quantity=150).cl_ord_id
    assert bench.exposure == 150
    bench.hear(about(Ended, order, reason="killed"))
    bench.hear(Rejected(cl_ord_id=request, reason="unknown order", refusal=Refusal.UNKNOWN_ORDER))
    assert (bench.standing(order), bench.order(order).reason, bench.exposure) == (("cancelled", 0, 0), "killed", 0)


def test_an_overfill_is_booked_and_flagged(bench):
    """F16."""
    order = bench.open()
    bench.hear(fill(order, 60), fill(order, 50, "T2"))
    assert (bench.standing(order), bench.net, bench.breaks) == (("filled", 110, 0), 110, ["overfill"])
    assert bench.open(1).status == "open"


def test_a_fill_that_crosses_a_replace_of_the_open_quantity_is_cut_back_at_once(build):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    request = bench.amend(order, quantity=80).cl_ord_id
    assert bench.exposure == 180
    bench.hear(fill(order, 30), about(Amended, order, cl_ord_id=request, venue_order_id="B", open_quantity=80))
    cut = bench.sent(AmendOrder)[1]
    assert (cut.terms.quantity - cut.target.executed, bench.breaks) == (50, ["overtrade"])
    bench.hear(about(Amended, order, cl_ord_id=cut.cl_ord_id, venue_order_id="C", open_quantity=50))
    assert (bench.standing(order), bench.exposure) == (("partially_filled", 30, 50), 80)


def test_a_replace_that_would_trade_beyond_a_total_already_reached_is_cancelled(build):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    request = bench.amend(order, quantity=50).cl_ord_id
    bench.hear(fill(order, 60), about(Amended, order, cl_ord_id=request, venue_order_id="B", open_quantity=50))
    assert [cancel.target.venue_order_id for cancel in bench.sent(CancelOrder)] == ["B"]
    assert "overtrade" in bench.breaks


@pytest.mark.parametrize("bust_first", [False, True])
def test_a_bust_reverses_its_fill_once_and_puts_nothing_back_in_the_book(bench, bust_first):
    order = bench.open()
    reports = [fill(order, 40), Busted(symbol=SYMBOL, trade_id="T1")]
    bench.hear(*reports[:: -1 if bust_first else 1] * 2)
    assert (bench.standing(order), bench.net, bench.breaks) == (("open", 0, 60), 0, [])


def test_a_fill_for_an_order_that_we_do_not_know_is_booked_and_flagged(bench):
    stray = Filled(venue_order_id="X", symbol=SYMBOL, trade_id="T9", side=Side.BUY, quantity=7, price=PRICE)
    bench.hear(stray, stray)
    assert (list(bench.core.held_positions), bench.exposure) == ([(NOBODY, None, SYMBOL)], 7)
    assert bench.breaks == ["unknown_fill"]


def test_an_order_that_we_did_not_enter_counts_toward_risk_until_it_ends(bench):
    stray = Accepted(venue_order_id="X", symbol=SYMBOL, side=Side.BUY, quantity=150, price=PRICE)
    bench.hear(stray, stray)
    assert (bench.exposure, bench.breaks) == (150, ["unknown_order"])
    with pytest.raises(Denied, match="max_position"):
        bench.submit()
    bench.hear(Ended(venue_order_id="X", symbol=SYMBOL, reason="killed"))
    assert (bench.exposure, bench.breaks) == (0, [])


def test_a_cancel_that_an_amendment_overtook_is_sent_again_under_the_new_name(build):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    request, cancel = bench.amend(order, price="99").cl_ord_id, bench.cancel(order)
    bench.hear(
        about(Amended, order, cl_ord_id=request, venue_order_id="B", open_quantity=100),
        Rejected(cl_ord_id=cancel.cl_ord_id, reason="unknown order", refusal=Refusal.UNKNOWN_ORDER),
    )
    assert [cancel.target.venue_order_id for cancel in bench.sent(CancelOrder)] == [f"V{order.id}", "B"]
    assert (bench.order(order).status, bench.breaks) == ("open", [])


def test_a_cancel_that_the_venue_is_too_busy_for_is_tried_again_after_a_pause(bench):
    order = bench.open()
    bench.hear(Rejected(sequence=bench.cancel(order).sequence, reason="throttled", refusal=Refusal.BUSY))
    assert len(bench.sent(CancelOrder)) == 1
    bench.wait(1)
    assert len(bench.sent(CancelOrder)) == 2


def test_at_the_sessions_rate_orders_are_refused_and_cancels_go_first(build):
    """F19."""
    bench = build(main={"messages_per_second": 10})
    orders = [bench.open(1) for _ in range(10)]
    for _ in range(5):
        with pytest.raises(Throttled, match="10 messages a second"):
            bench.submit(1)
    assert [bench.cancel(order) for order in orders[:9]] == [None] * 9
    bench.now += 1_100_000_000
    bench.submit(1)
    assert [type(command) for command in bench.sent(object)[10:]] == [CancelOrder] * 9 + [NewOrder]
    with pytest.raises(Throttled):
        bench.submit(1)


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


def test_the_end_of_a_superseded_id_is_known_for_that_without_a_symbol(bench):
    """F14."""
    order = bench.open()
    amendment = bench.amend(order, quantity=50)
    bench.hear(about(Amended, order, cl_ord_id=amendment.cl_ord_id, venue_order_id="B"))
    bench.hear(about(Ended, order, symbol=None, reason="cancelled"))
    assert bench.standing(order) == ("open", 0, 50)


def test_a_fill_with_only_the_venues_id_counts_at_once_for_the_one_order_that_it_can_belong_to(bench):
    """F13, as Optiq would send it."""
    order, _ = bench.submit(), bench.submit(10)
    bench.hear(fill(order, 40, cl_ord_id=None))
    assert bench.standing(order) == ("partially_filled", 40, 60)
    bench.hear(about(Accepted, order))
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 40, 60), [])


def test_a_fill_that_fits_two_unacknowledged_orders_goes_to_the_one_that_is_then_given_its_id(bench):
    first, second = bench.submit(), bench.submit()
    bench.hear(fill(second, 40, cl_ord_id=None))
    assert bench.breaks == ["unknown_fill"]
    bench.hear(about(Accepted, first), about(Accepted, second))
    assert (bench.standing(first), bench.standing(second)) == (("open", 0, 100), ("partially_filled", 40, 60))
    assert {p.user: p.net for p in bench.core.held_positions.values()} == {"": 0, second.user: 40}
    assert bench.breaks == []


def test_an_order_gives_back_a_strangers_fill_that_it_was_given_on_a_guess(bench):
    order = bench.submit()
    bench.hear(fill(order, 100, cl_ord_id=None, venue_order_id="X"), about(Accepted, order))
    assert (bench.standing(order), bench.breaks) == (("open", 0, 100), ["unknown_fill"])
    assert {p.user: p.net for p in bench.core.held_positions.values()} == {"": 100, order.user: 0}
    bench.cancel(order)
    assert bench.sent(CancelOrder)[0].target.venue_order_id == f"V{order.id}"


def test_reports_that_cannot_be_read_make_one_break_which_outlives_a_restart(bench):
    bench.hear(CheckTrades("a fill has no side"), CheckTrades("nor has the next"))
    bench.restart()
    assert [(each.kind, each.detail) for each in bench.core.open_breaks.values()] == [
        ("unread_report", "a fill has no side")
    ]
    noticed = [event.text for event in bench.events if type(event) is Noticed]
    assert noticed == [
        "a fill has no side",
        "nor has the next",
    ]
