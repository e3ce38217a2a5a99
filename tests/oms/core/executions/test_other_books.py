"""Orders that are not our plain ones: those outside the central book, and another system's on the drop copy."""

import pytest

from oms_adapters.reports import Accepted, Amended, BookCleared
from oms_adapters.terms import Side
from tests.oms.core.bench import COPY, PRICE, SYMBOL, about


@pytest.mark.parametrize(("cleared", "left"), [((), ["7/4", "7/7"]), (("4",), ["7", "7/7"])])
def test_a_cleared_book_ends_no_order_in_the_instruments_other_books(bench, cleared, left):
    for name in ("7", "7/4", "7/7"):
        bench.hear(about(Accepted, bench.submit(10), venue_order_id=name))
    bench.hear(BookCleared((SYMBOL,), *cleared))
    assert [order.venue_order_id for order in bench.state.blotter.working.values()] == left


def test_another_systems_order_counts_for_what_its_amendment_leaves_open(build):
    bench = build(copy=COPY)
    names = {"symbol": SYMBOL, "venue_order_id": "X9"}
    bench.hear(Accepted(side=Side.BUY, quantity=10, price=PRICE, **names), on="copy")
    bench.hear(Amended(cl_ord_id="2", leaves_quantity=150, **names), on="copy")
    assert bench.exposure == 150
