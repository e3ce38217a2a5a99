"""Asking the venue what it holds, and taking over a dead session's orders."""

import pytest

from oms_adapters.commands import CancelOrder, StatusRequest
from oms_adapters.reports import Ended, Live, Lost, Refusal, Rejected
from tests.oms.core.bench import OPEN_QUANTITIES, PRICE, about, fill

STANDBY = {"standby_for": "main"}


def test_a_status_request_settles_what_sequence_numbers_could_not(bench):
    held, unknown = bench.submit(10), bench.submit(20)
    bench.wait(4)
    _, second = bench.sent(StatusRequest)
    refusal = Rejected(cl_ord_id=second.cl_ord_id, reason="unknown", refusal=Refusal.UNKNOWN_ORDER)
    bench.hear(about(Live, held, open_quantity=10, price=PRICE), refusal)
    assert (bench.order(held).status, bench.order(unknown).status, bench.exposure) == ("open", "lost", 10)


@pytest.mark.parametrize("total", [100, 150])
def test_a_status_with_the_total_only_settles_an_amendment(bench, total):
    order = bench.open()
    bench.hear(fill(order, 40))
    bench.amend(order, quantity=150)
    bench.wait(4)
    bench.hear(about(Live, order, quantity=total, price=PRICE))
    assert (bench.order(order).in_doubt, bench.order(order).remaining, bench.breaks) == (False, total - 40, [])


@pytest.mark.parametrize("refused", [False, True])
def test_an_order_is_missing_from_a_list_but_not_from_a_refused_list(build, refused):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    bench.core.reconcile("main", bench.now)
    if refused:
        bench.hear(Rejected(sequence=2, reason="too many status requests", refusal=Refusal.BUSY))
    for _ in range(2):
        bench.wait(6)
        bench.hear()
    assert (bench.order(order).status, bench.breaks) == ("open", [] if refused else ["missing_order"])


def test_a_venue_that_talks_but_does_not_hear_is_asked_sparingly_and_shows_no_order_to_be_missing(build):
    bench = build(OPEN_QUANTITIES)
    bench.open(10)
    for _ in range(3):
        bench.submit(10)
        bench.wait(4)
    bench.hear()
    bench.wait(0.1)
    assert len(bench.sent(StatusRequest)) == 2, "one into the silence, and one after it"
    bench.wait(11)
    bench.hear()
    bench.wait(1)
    assert bench.breaks == ["in_doubt"] * 3


def test_no_order_is_missing_from_a_list_that_the_venue_was_never_asked_for(build):
    bench = build(OPEN_QUANTITIES)
    bench.open()
    bench.core.reconcile("main", bench.now)
    bench.wait(6)
    bench.hear(Lost(2, 2))
    bench.wait(1)
    assert bench.breaks == []


def test_the_daily_allowance_of_status_requests_outlives_restarts(build):
    bench = build(OPEN_QUANTITIES)
    bench.submit()
    asked = []
    for _ in range(7):
        bench.restart()
        bench.log_on()
        bench.wait(2)
        asked.append(len(bench.sent(StatusRequest)))
    assert asked == [1] * 5 + [0] * 2


def test_a_standby_sends_the_cancel_that_was_waiting_for_the_dead_session(build):
    bench = build(standby=STANDBY)
    order = bench.open()
    bench.drop()
    bench.cancel(order)
    bench.hear(about(Live, order, open_quantity=100, price=PRICE), on="standby")
    (cancel,) = bench.sent(CancelOrder, on="standby")
    bench.hear(about(Ended, order, cl_ord_id=cancel.cl_ord_id, reason="cancelled"), on="standby")
    assert (bench.order(order).session, bench.order(order).status, bench.breaks) == ("standby", "cancelled", [])


def test_a_fill_that_a_takeover_had_allowed_for_is_not_taken_off_the_order_again(build):
    bench = build(standby=STANDBY)
    order = bench.open()
    bench.drop()
    bench.hear(about(Live, order, open_quantity=60, price=PRICE), on="standby")
    assert bench.breaks == ["order_mismatch"]
    bench.log_on("main", fill(order, 40, open_quantity=60))
    assert (bench.standing(order), bench.exposure) == (("partially_filled", 40, 60), 100)


def test_an_order_in_doubt_is_asked_about_again_after_a_pause_if_the_venue_was_busy(bench):
    bench.submit()
    bench.wait(3.5)
    (request,) = bench.sent(StatusRequest)
    bench.hear(Rejected(cl_ord_id=request.cl_ord_id, reason="system unavailable", refusal=Refusal.BUSY))
    bench.wait(1)
    assert len(bench.sent(StatusRequest)) == 1
    bench.wait(4)
    assert len(bench.sent(StatusRequest)) == 2
