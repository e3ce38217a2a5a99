"""Reports on orders that come late, out of order, or about one that we do not know."""

from itertools import permutations

import pytest

from oms.errors import Denied
from oms_adapters.commands import CancelOrder
from oms_adapters.reports import Accepted, Amended, Ended, Refusal, Rejected
from oms_adapters.terms import Side
from tests.oms.core.bench import OPEN_QUANTITIES, PRICE, SYMBOL, about, fill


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


def test_an_order_that_we_did_not_enter_counts_toward_risk_until_it_ends(bench):
    unknown = Accepted(venue_order_id="X", symbol=SYMBOL, side=Side.BUY, quantity=150, price=PRICE)
    bench.hear(unknown, unknown)
    assert (bench.exposure, bench.breaks) == (150, ["unknown_order"])
    with pytest.raises(Denied, match="max_position"):
        bench.submit()
    bench.hear(Ended(venue_order_id="X", symbol=SYMBOL, reason="killed"))
    assert (bench.exposure, bench.breaks) == (0, [])


def test_the_end_of_a_superseded_id_is_known_for_that_without_a_symbol(bench):
    """F14."""
    order = bench.open()
    amendment = bench.amend(order, quantity=50)
    bench.hear(about(Amended, order, cl_ord_id=amendment.cl_ord_id, venue_order_id="B"))
    bench.hear(about(Ended, order, symbol=None, reason="cancelled"))
    assert bench.standing(order) == ("open", 0, 50)
