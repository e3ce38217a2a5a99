"""A failover that may or may not have reached an instrument."""

import pytest

from oms_adapters.commands import CancelOrder, StatusRequest
from oms_adapters.reports import Amended, Ended, Live, PossibleRollback, Refusal, Rejected
from tests.oms.core.bench import OTHER, PRICE, SYMBOL, about, fill


def fail_over(bench):
    """The venue's history ends at the present time. Returns the ids of the orders that are then asked about."""
    bench.hear(PossibleRollback((SYMBOL,), bench.now))
    bench.wait(0.1)
    return [request.target.venue_order_id for request in bench.sent(StatusRequest)]


def deny(bench):
    bench.hear(Rejected(cl_ord_id=bench.sent(StatusRequest)[-1].cl_ord_id, reason="no", refusal=Refusal.UNKNOWN_ORDER))


def test_the_instruments_open_orders_are_asked_about_and_earlier_reports_stand(bench):
    order = bench.open(50)
    bench.open(50, symbol=OTHER)
    bench.hear(fill(order, 10, venue_time=bench.now))
    assert fail_over(bench) == [order.venue_order_id]
    bench.hear(about(Live, order, quantity=50, price=PRICE))
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 10, 40), [])


def test_a_later_fill_stays_booked_with_a_break(bench):
    order = bench.open()
    bench.hear(fill(order, 100, venue_time=bench.now + 1))
    assert fail_over(bench) == [order.venue_order_id]
    deny(bench)
    assert (bench.standing(order), bench.net, bench.breaks) == (("filled", 100, 0), 100, ["fill_mismatch"])


def test_a_filled_order_that_turns_out_to_be_live_is_reserved_again(bench):
    order = bench.open(50)
    bench.hear(fill(order, 50, venue_time=bench.now + 1))
    fail_over(bench)
    bench.hear(about(Live, order, quantity=50, price=PRICE))
    assert (bench.order(order).remaining, bench.breaks) == (50, ["fill_mismatch", "order_mismatch"])


def test_an_order_whose_cancel_was_void_is_cancelled_again(bench):
    order = bench.open()
    bench.hear(about(Ended, order, cl_ord_id=bench.cancel(order).cl_ord_id, reason="done", venue_time=bench.now + 1))
    fail_over(bench)
    bench.hear(about(Live, order, quantity=100, price=PRICE))
    assert (bench.exposure, len(bench.sent(CancelOrder))) == (100, 2)


def test_an_order_whose_entry_was_void_is_found_missing(bench):
    order = bench.open(venue_time=bench.now + 1)
    fail_over(bench)
    deny(bench)
    assert (bench.order(order).status, bench.exposure, bench.breaks) == ("cancelled", 0, ["missing_order"])


def test_a_later_end_is_a_break_until_the_venue_confirms_it(bench):
    order = bench.open()
    bench.hear(about(Ended, order, reason="killed", venue_time=bench.now + 1))
    fail_over(bench)
    assert bench.breaks == ["order_mismatch"]
    deny(bench)
    assert (bench.order(order).status, bench.breaks) == ("cancelled", [])


@pytest.mark.parametrize("mishap", ["busy", "drop", "restart"])
@pytest.mark.parametrize("ending", ["kill", "fill"])
def test_an_order_that_may_be_live_again_is_asked_about_until_the_venue_answers(bench, ending, mishap):
    order, later = bench.open(), {"venue_time": bench.now + 1}
    bench.hear(about(Ended, order, reason="killed", **later) if ending == "kill" else fill(order, 100, **later))
    fail_over(bench)
    request = bench.sent(StatusRequest)[-1]
    if mishap == "busy":
        bench.hear(Rejected(cl_ord_id=request.cl_ord_id, reason="system unavailable", refusal=Refusal.BUSY))
    else:
        bench.drop() if mishap == "drop" else bench.restart(from_checkpoint=True)
        bench.log_on()
    bench.wait(5)
    assert len([each for each in bench.sent(StatusRequest) if each is not request]) == 1


def test_an_answer_with_a_smaller_total_leaves_a_void_amendment_as_a_break(bench):
    order = bench.open(50)
    amendment = bench.amend(order, quantity=100)
    bench.hear(about(Amended, order, cl_ord_id=amendment.cl_ord_id, venue_time=bench.now + 1))
    fail_over(bench)
    bench.hear(about(Live, order, quantity=50, price=PRICE))
    assert (bench.exposure, bench.breaks) == (100, ["order_mismatch"])
