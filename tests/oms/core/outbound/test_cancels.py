"""Resending cancels, and cutting back an order that has too much open."""

import pytest

from oms.errors import Throttled
from oms_adapters.commands import AmendOrder, CancelOrder, NewOrder
from oms_adapters.reports import Accepted, Amended, Refusal, Rejected
from oms_adapters.session import Enquiry, Traits
from tests.oms.core.bench import COPY, OPEN_QUANTITIES, about, fill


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


@pytest.mark.parametrize(
    ("tell", "on"),
    [
        (lambda order: about(Accepted, order), "main"),
        (lambda order: fill(order, 30), "main"),
        (lambda order: fill(order, 30), "copy"),
        (lambda order: about(Amended, order, open_quantity=70, leaves_quantity=70), "main"),
    ],
    ids=["acknowledgement", "fill", "drop copy's fill", "unasked amendment"],
)
def test_a_cancel_that_waits_for_the_venues_id_leaves_whichever_report_brings_it(build, tell, on):
    bench = build(Traits(enquiry=Enquiry.NONE, needs_venue_order_id=True), copy=COPY)
    order = bench.submit()
    bench.cancel(order)
    assert bench.sent(CancelOrder) == []
    bench.hear(tell(order), on=on)
    assert [cancel.target.venue_order_id for cancel in bench.sent(CancelOrder)] == [f"V{order.id}"]
    bench.hear(about(Accepted, order))
    assert len(bench.sent(CancelOrder)) == 1
