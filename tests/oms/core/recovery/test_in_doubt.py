"""Requests that the venue does not answer."""

import pytest

from oms.core.values.facts import Intervened, Outcome
from oms.errors import Conflict, SessionDown
from oms_adapters.commands import CancelOrder, NewOrder
from oms_adapters.reports import Accepted, Amended, Ended, Live, Lost
from tests.oms.core.bench import PRICE, about, fill


def test_silence_leaves_an_order_in_doubt_with_its_exposure_until_a_late_answer(bench):
    """F17."""
    order = bench.submit()
    bench.wait(600)
    assert (bench.order(order).in_doubt, bench.standing(order)) == (True, ("pending_new", 0, 100))
    assert (bench.exposure, bench.breaks, len(bench.sent(NewOrder))) == (100, ["in_doubt"], 1)
    bench.hear(about(Accepted, order))
    assert (bench.order(order).in_doubt, bench.order(order).status, bench.breaks) == (False, "open", [])


def test_an_unanswered_cancel_is_repeated_and_ends_nothing(bench):
    """F17."""
    order = bench.open()
    first = bench.cancel(order)
    bench.wait(60)
    assert 2 < len({cancel.cl_ord_id for cancel in bench.sent(CancelOrder)}) < 20
    assert (bench.order(order).in_doubt, bench.order(order).status, bench.exposure) == (True, "open", 100)
    bench.hear(about(Ended, order, cl_ord_id=first.cl_ord_id, reason="cancelled"))
    assert (bench.order(order).status, bench.exposure, bench.breaks) == ("cancelled", 0, [])


def test_a_session_with_a_doubt_takes_only_cancels_until_that_becomes_a_break(bench):
    resting = bench.open(1)
    bench.submit()
    bench.restart()
    bench.log_on()
    with pytest.raises(SessionDown, match="recovering"):
        bench.submit(1)
    bench.hear(about(Ended, resting, cl_ord_id=bench.cancel(resting).cl_ord_id, reason="cancelled"))
    bench.wait(11)
    assert (bench.submit(1).status, bench.breaks, bench.exposure) == ("pending_new", ["in_doubt"], 101)


def test_with_nothing_in_doubt_no_probe_is_sent(bench):
    bench.open()
    bench.restart()
    bench.log_on()
    bench.wait(60)
    assert bench.sent(object) == []


def test_an_order_given_up_as_lost_comes_back_with_its_fill_and_its_cancel(bench):
    order = bench.submit()
    bench.drop()
    bench.cancel(order)
    bench.log_on("main", Lost(order.sequence, order.sequence))
    assert (bench.order(order).status, bench.exposure) == ("lost", 0)
    bench.hear(fill(order, 40))
    assert (bench.standing(order), bench.exposure) == (("partially_filled", 40, 60), 100)
    assert bench.sent(CancelOrder)[-1].target.remaining == 60


@pytest.mark.parametrize(
    ("amended", "outcome", "status", "exposure"),
    [
        (False, Outcome.APPLIED, "open", 100),
        (False, Outcome.LOST, "lost", 0),
        (False, Outcome.ENDED, "cancelled", 0),
        (True, Outcome.APPLIED, "open", 150),
        (True, Outcome.LOST, "open", 100),
        (True, Outcome.ENDED, "cancelled", 0),
    ],
)
def test_a_person_settles_a_doubt_and_answers_for_it(bench, amended, outcome, status, exposure):
    order = bench.open() if amended else bench.submit()
    if amended:
        bench.amend(order, quantity=150)
    with pytest.raises(Conflict, match="not in doubt"):
        bench.core.settle(bench.order(order), outcome, None, "riskdesk", "too soon", bench.now)
    bench.wait(15)
    (flagged,) = bench.core.open_breaks.values()
    with pytest.raises(Conflict, match="settle the order"):
        bench.core.close_break(flagged.number, "riskdesk", "tidying", bench.now)
    settled = bench.core.settle(bench.order(order), outcome, "V1", "riskdesk", "phoned", bench.now)
    bench.commit()
    assert (settled.status, settled.in_doubt, bench.exposure, bench.breaks) == (status, False, exposure, [])
    assert [(e.by, e.reason) for e in bench.events if type(e) is Intervened] == [("riskdesk", "phoned")]


def test_an_amendment_settled_as_lost_takes_effect_if_the_venue_then_confirms_it(bench):
    order = bench.open(10)
    request = bench.amend(order, quantity=150).cl_ord_id
    bench.wait(15)
    bench.core.settle(bench.order(order), Outcome.LOST, None, "riskdesk", "phoned", bench.now)
    bench.hear(about(Amended, order, cl_ord_id=request), fill(order, 10, cl_ord_id=request))
    assert (bench.standing(order), bench.exposure) == (("partially_filled", 10, 140), 150)


def test_three_restarts_change_nothing_and_a_real_difference_is_shown(bench):
    """F15."""
    order = bench.open()
    bench.hear(fill(order, 40))
    before = bench.order(order)
    for from_checkpoint in (False, True, False):
        bench.restart(from_checkpoint=from_checkpoint)
        bench.log_on("main", about(Live, order, open_quantity=60, price=PRICE))
        assert (list(bench.core.working_orders.values()), bench.exposure, bench.breaks) == ([before], 100, [])
    bench.hear(about(Live, order, open_quantity=50, price=PRICE))
    assert (bench.order(order).remaining, bench.breaks) == (50, ["order_mismatch"])
