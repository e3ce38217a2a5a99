"""A cancel that the venue refuses as an unknown order, which at Optiq may only mean that it named the wrong type."""

from contextlib import suppress

import pytest

from oms.errors import Throttled
from oms_adapters.commands import CancelOrder, StatusRequest
from oms_adapters.reports import Accepted, Converted, Ended, Live, Refusal, Rejected
from oms_adapters.terms import Side
from oms_adapters.units import MILLISECOND
from tests.oms.core.bench import OPEN_QUANTITIES, PRICE, SYMBOL, about, by_venue_id

STOP_LIMIT = {"type": "stop_limit", "stop_price": "100"}


def refuse(bench, kind, refusal=Refusal.UNKNOWN_ORDER):
    bench.hear(Rejected(cl_ord_id=bench.sent(kind)[-1].cl_ord_id, reason="unknown order", refusal=refusal))
    bench.wait(0.1)


def show_live(bench, order):
    bench.hear(Live(venue_order_id=order.venue_order_id, symbol=SYMBOL, quantity=100, price=order.terms.price))


def named(bench):
    return [(str(cancel.target.terms.type), cancel.target.converted) for cancel in bench.sent(CancelOrder)]


def adopt(bench, price=PRICE):
    bench.hear(Accepted(venue_order_id="X", symbol=SYMBOL, side=Side.BUY, quantity=100, price=price))
    (order,) = bench.core.working_orders.values()
    return order


def test_the_order_keeps_its_exposure_until_a_status_request_is_refused_too(bench):
    order = bench.open()
    bench.cancel(order)
    refuse(bench, CancelOrder)
    assert (bench.standing(order), bench.exposure, bench.breaks) == (("open", 0, 100), 100, [])
    refuse(bench, StatusRequest)
    assert (bench.standing(order), bench.exposure, bench.breaks) == (("cancelled", 0, 0), 0, ["missing_order"])


def test_a_venue_that_cannot_be_asked_about_one_order_is_taken_at_its_word(build):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    bench.cancel(order)
    refuse(bench, CancelOrder)
    assert (bench.order(order).status, bench.breaks, bench.sent(StatusRequest)) == ("cancelled", ["missing_order"], [])


@pytest.mark.parametrize(
    ("price", "types"), [(PRICE, ["limit", "stop_limit", "iceberg"]), (None, ["market", "stop", "market_to_limit"])]
)
def test_an_adopted_order_is_cancelled_under_each_type_that_it_could_have(bench, price, types):
    order = adopt(bench, price)
    bench.cancel(order)
    for _ in range(2):
        refuse(bench, CancelOrder)
        show_live(bench, order)
        assert bench.exposure == 100
    assert named(bench) == [(each, False) for each in types]
    bench.hear(Ended(cl_ord_id=bench.sent(CancelOrder)[-1].cl_ord_id, venue_order_id="X", symbol=SYMBOL, reason="done"))
    assert (bench.exposure, bench.breaks) == (0, [])


def test_our_stop_whose_trigger_we_missed_is_cancelled_as_the_order_that_it_became(bench):
    order = bench.open(**STOP_LIMIT)
    bench.cancel(order)
    refuse(bench, CancelOrder)
    show_live(bench, order)
    assert (named(bench), bench.breaks) == ([("stop_limit", False), ("stop_limit", True)], [])


def test_a_stop_that_fires_while_we_ask_is_not_taken_back_to_a_stop(bench):
    order = bench.open(**STOP_LIMIT)
    bench.cancel(order)
    refuse(bench, CancelOrder)
    bench.hear(about(Converted, order))
    show_live(bench, order)
    assert named(bench)[-1] == ("stop_limit", True)


def test_an_order_that_no_type_finds_stays_reserved_with_a_break_and_is_tried_ever_more_slowly(bench):
    order = bench.open()
    bench.cancel(order)
    for _ in range(100):
        if bench.order(order).cancel is not None:
            refuse(bench, CancelOrder)
            show_live(bench, order)
        bench.wait(0.1)
    assert (bench.exposure, bench.breaks) == (100, ["order_mismatch"])
    assert 5 <= len(bench.sent(CancelOrder)) <= 8


@pytest.mark.parametrize("mishap", ["silence", "busy", "restart"])
def test_the_cancel_is_sent_again_if_the_status_request_settles_nothing(bench, mishap):
    order = bench.open()
    bench.cancel(order)
    refuse(bench, CancelOrder)
    if mishap == "busy":
        refuse(bench, StatusRequest, Refusal.BUSY)
    elif mishap == "restart":
        bench.restart()
        bench.log_on()
    bench.wait(2.5)
    assert (bench.order(order).status, bench.order(order).cancel is not None) == ("open", True)


def test_more_refused_cancels_than_the_rate_can_repeat_do_not_keep_out_the_status_requests(build):
    bench = build(main={"messages_per_second": 2})
    for _ in range(40):
        bench.open(1)
        bench.wait(0.6)
    commands = bench.state.sessions["main"].adapter.commands
    commands.clear()
    for order in list(bench.core.working_orders.values()):
        bench.cancel(order)
    answered = 0
    for _ in range(120):
        waiting, answered = commands[answered:], len(commands)
        bench.hear(
            *(Rejected(cl_ord_id=each.cl_ord_id, reason="no", refusal=Refusal.UNKNOWN_ORDER) for each in waiting)
        )
        bench.wait(0.5)
    assert (bench.exposure, len(bench.sent(CancelOrder)), len(bench.sent(StatusRequest))) == (0, 40, 40)


def test_a_strategy_that_takes_every_free_slot_does_not_keep_out_the_status_request(build):
    bench = build(main={"messages_per_second": 5})
    bench.cancel(bench.open(1))
    bench.hear(Rejected(cl_ord_id=bench.sent(CancelOrder)[-1].cl_ord_id, reason="no", refusal=Refusal.UNKNOWN_ORDER))
    for _ in range(15):
        bench.now += 100 * MILLISECOND
        with suppress(Throttled):
            while True:
                bench.open(1)
        bench.core.tick(bench.now)
        bench.work_off()
    assert len(bench.sent(StatusRequest)) == 1


def test_an_unacknowledged_order_that_the_venue_does_not_know_gives_back_the_fill_that_it_got_on_a_guess(bench):
    order = bench.submit()
    bench.hear(by_venue_id(30))
    bench.cancel(order)
    refuse(bench, CancelOrder)
    refuse(bench, StatusRequest)
    assert (bench.standing(order), bench.net, bench.breaks) == (("lost", 0, 0), 30, ["unknown_fill"])
