"""What must follow the venue's answer about an order: cancels, kills, breaks and the rest of a deal."""

import pytest

from oms.core.values.facts import Outcome
from oms_adapters.commands import AmendOrder, CancelOrder
from oms_adapters.reports import (
    Accepted,
    Amended,
    Busted,
    Ended,
    Live,
    Lost,
    Reduced,
    Refusal,
    Rejected,
    Restated,
    Rollback,
)
from oms_adapters.session import Enquiry, Traits
from oms_risk import Mode
from tests.oms.core.bench import OPEN_QUANTITIES, PRICE, SYMBOL, TOTALS, about, fill
from tests.oms.core.workflows.test_deals import enter, opened, statuses

NEEDS_ID = Traits(enquiry=Enquiry.NONE, needs_venue_order_id=True)


def refusal(request, why=Refusal.INVALID):
    return Rejected(cl_ord_id=request.cl_ord_id, reason="no", refusal=why)


@pytest.mark.parametrize(
    ("news", "flagged"),
    [
        (lambda order: about(Ended, order, reason="killed"), []),
        (lambda order: fill(order, 100), []),
        (lambda order: fill(order, 40), ["missing_order"]),
    ],
    ids=["ended", "filled", "partly filled"],
)
def test_an_order_that_the_venue_does_not_know_is_a_break_until_all_of_it_is_accounted_for(build, news, flagged):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    bench.hear(refusal(bench.cancel(order), Refusal.UNKNOWN_ORDER))
    assert (bench.order(order).reason, bench.exposure, bench.breaks) == ("no", 0, ["missing_order"])
    bench.hear(news(order))
    assert bench.breaks == flagged


@pytest.mark.parametrize("amending", [False, True], ids=["entry", "amendment"])
def test_an_unknown_order_is_not_taken_for_gone_while_a_request_of_its_is_unanswered(bench, amending):
    order = bench.open() if amending else bench.submit()
    if amending:
        bench.amend(order, price="99")
    bench.hear(refusal(bench.cancel(order), Refusal.UNKNOWN_ORDER))
    assert (bench.exposure, bench.breaks, len(bench.sent(CancelOrder))) == (100, [], 1)


def test_a_cancel_that_was_refused_before_the_acknowledgement_goes_again_with_it(bench):
    order = bench.submit()
    bench.hear(refusal(bench.cancel(order), Refusal.UNKNOWN_ORDER), about(Accepted, order, venue_order_id=None))
    assert len(bench.sent(CancelOrder)) == 2


def test_a_cancel_that_is_on_its_way_is_not_sent_again_for_an_acknowledgement_or_an_amendment(bench):
    new, amended = bench.submit(), bench.open()
    request = bench.amend(amended, price="99").cl_ord_id
    bench.core.cancel(bench.order(new), "asked for", bench.now)
    bench.core.cancel(bench.order(amended), "asked for", bench.now)
    bench.hear(about(Accepted, new), about(Amended, amended, cl_ord_id=request))
    assert len(bench.sent(CancelOrder)) == 2


def test_a_cancel_that_waited_for_an_amendment_goes_once_that_is_refused(build):
    bench = build(NEEDS_ID)
    order = bench.open()
    amendment = bench.amend(order, price="99")
    assert bench.cancel(order) is None
    bench.hear(refusal(amendment))
    assert len(bench.sent(CancelOrder)) == 1


def test_a_second_acknowledgement_changes_nothing_unless_it_brings_the_missing_id(bench):
    order = bench.submit()
    nameless = about(Accepted, order, venue_order_id=None)
    for report in (nameless, nameless, about(Accepted, order), about(Accepted, order, venue_order_id="B")):
        bench.hear(report)
    names = [event.order.venue_order_id for event in bench.events if getattr(event, "cause", None) == "accepted"]
    assert names == [None, f"V{order.id}"]


@pytest.mark.parametrize(
    "sign_of_life",
    [lambda order: about(Accepted, order, venue_order_id=None), lambda order: fill(order, 40)],
    ids=["accepted", "filled"],
)
def test_a_lost_order_that_comes_to_life_under_a_kill_is_cancelled(bench, sign_of_life):
    order = bench.submit()
    bench.hear(Lost(order.sequence, order.sequence))
    bench.core.kill("firm", Mode.KILL, "risk", "test", bench.now)
    bench.hear(sign_of_life(order))
    assert (bench.order(order).live, len(bench.sent(CancelOrder))) == (True, 1)


def test_a_cancel_goes_again_when_a_failover_takes_its_order_back_to_other_ids(bench):
    order = bench.open()
    request = bench.amend(order, price="99").cl_ord_id
    bench.hear(about(Amended, order, cl_ord_id=request, venue_order_id="B", venue_time=9))
    bench.hear(refusal(bench.cancel(order), Refusal.BUSY), Rollback((SYMBOL,), 5))
    assert [cancel.target.venue_order_id for cancel in bench.sent(CancelOrder)] == ["B", f"V{order.id}"]


@pytest.mark.parametrize(("traits", "flagged"), [(OPEN_QUANTITIES, ["overtrade"]), (TOTALS, [])])
def test_more_open_than_an_amendment_allows_is_cut_back_and_is_a_break_where_a_fill_can_cause_it(
    build, traits, flagged
):
    bench = build(traits)
    order = bench.open()
    request = bench.amend(order, quantity=80).cl_ord_id
    bench.hear(fill(order, 30), about(Amended, order, cl_ord_id=request, open_quantity=80))
    assert (bench.breaks, [each.terms.quantity for each in bench.sent(AmendOrder)]) == (flagged, [80, 80])


@pytest.mark.parametrize(("refused", "sent"), [(True, (2, 1)), (False, (3, 0))], ids=["refused", "lost"])
def test_an_oversized_order_is_cancelled_if_its_cut_is_refused_and_cut_again_if_that_is_lost(build, refused, sent):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    request = bench.amend(order, quantity=80).cl_ord_id
    bench.hear(fill(order, 30), about(Amended, order, cl_ord_id=request, open_quantity=80))
    cut = bench.order(order).amendment
    bench.hear(refusal(cut) if refused else Lost(cut.sequence, cut.sequence))
    assert (len(bench.sent(AmendOrder)), len(bench.sent(CancelOrder))) == sent


def test_a_refusal_answers_only_the_request_that_it_names(bench):
    order = bench.open()
    first = bench.amend(order, quantity=150)
    bench.hear(refusal(first))
    assert (bench.standing(order), bench.exposure, bench.sent(CancelOrder)) == (("open", 0, 100), 100, [])
    second, cancel = bench.amend(order, quantity=120), bench.cancel(order)
    bench.hear(refusal(first))
    assert (bench.order(order).amendment, bench.order(order).cancel, bench.breaks) == (second, cancel, [])


def test_the_refusal_of_an_earlier_cancel_does_not_reject_an_unanswered_order(bench):
    order = bench.submit()
    twice = [refusal(bench.cancel(order))] * 2
    bench.hear(*twice)
    assert bench.standing(order) == ("pending_new", 0, 100)


def test_a_lost_order_takes_the_status_and_the_reason_of_the_venues_rejection(bench):
    order = bench.submit()
    bench.hear(Lost(order.sequence, order.sequence), refusal(order))
    assert (bench.order(order).status, bench.order(order).reason) == ("rejected", "no")


def test_a_second_end_changes_nothing(bench):
    order = bench.open()
    bench.hear(about(Ended, order, reason="killed"))
    events = len(bench.events)
    bench.hear(about(Ended, order, reason="expired", expired=True))
    assert len(bench.events) == events


def test_the_end_of_a_filled_order_releases_the_amendment_that_could_have_reopened_it(bench):
    order = bench.open()
    bench.amend(order, quantity=150)
    bench.hear(fill(order, 100))
    assert bench.exposure == 150
    bench.hear(about(Ended, order, reason="killed"))
    assert (bench.standing(order), bench.order(order).reason, bench.exposure) == (("filled", 100, 0), "killed", 100)


@pytest.mark.parametrize(("kind", "after_the_fill"), [(Live, 70), (Restated, 40)], ids=["traded", "cut"])
def test_a_fill_uses_up_no_more_of_an_order_whose_open_quantity_had_allowed_for_it(bench, kind, after_the_fill):
    order = bench.open()
    bench.hear(about(kind, order, open_quantity=70), fill(order, 30))
    assert bench.order(order).remaining == after_the_fill
    bench.hear(fill(order, 10, "T2"))
    assert bench.order(order).remaining == after_the_fill - 10


def test_a_request_stays_a_break_while_it_is_in_doubt_whatever_else_is_reported(bench):
    order = bench.open()
    bench.amend(order, quantity=150)
    bench.wait(40)
    assert bench.breaks == ["in_doubt"]
    bench.hear(fill(order, 10))
    assert bench.breaks == ["in_doubt"]


def test_a_member_that_the_venue_has_accepted_outlives_the_loss_of_the_others(bench):
    buy, sell = enter(bench, "crosses.cross")
    bench.hear(about(Accepted, sell, cl_ord_id=buy.cl_ord_id, side=sell.terms.side))
    bench.wait(3)
    bench.core.settle(bench.order(buy), Outcome.LOST, None, "risk", "the venue said so", bench.now)
    assert [bench.order(order).status for order in (buy, sell)] == ["lost", "open"]


def test_the_end_of_one_side_of_a_cross_leaves_the_other(bench):
    buy, sell = opened(bench, "crosses.cross")
    bench.hear(about(Ended, buy, cl_ord_id=None, reason="killed"))
    assert [bench.order(order).status for order in (buy, sell)] == ["cancelled", "open"]


def test_a_request_for_quote_ends_as_confirmed_when_its_confirmation_is_accepted(bench):
    request = opened(bench, "rfqs.request", side="buy")
    (confirmation,) = enter(bench, "rfqs.confirm", rfq_id=str(request[0].id))
    bench.hear(about(Accepted, confirmation))
    assert (statuses(bench, request), bench.order(request[0]).reason) == ({"cancelled"}, "it was confirmed")


def test_the_bust_of_one_leg_of_a_bundle_leaves_the_other_open(bench):
    first, second = opened(bench, "proposals.bundle")
    bench.hear(fill(first, 50, cl_ord_id=None), Busted(symbol=SYMBOL, trade_id="T1"))
    assert [bench.order(order).status for order in (first, second)] == ["cancelled", "open"]


def test_an_order_is_cut_back_after_an_amendment_that_was_taken_for_lost_and_that_a_fill_crossed(build):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    sent = bench.amend(order, quantity=80)
    bench.hear(Lost(sent.sequence, sent.sequence), fill(order, 30))
    bench.hear(about(Amended, order, cl_ord_id=sent.cl_ord_id, open_quantity=80))
    assert bench.order(order).amendment.open_quantity == 50


def test_an_order_that_the_venue_shows_at_another_price_has_not_traded_for_that(bench):
    order = bench.open()
    bench.hear(about(Live, order, open_quantity=100, price=PRICE - 1), fill(order, 10))
    assert (bench.standing(order), bench.sent(AmendOrder)) == (("partially_filled", 10, 90), [])


@pytest.mark.parametrize(
    ("news", "flagged"),
    [
        (lambda order: fill(order, 10), []),
        (lambda order: about(Reduced, order, open_quantity=10, reason="self-trade prevention"), ["missing_order"]),
    ],
    ids=["a fill", "a reduction"],
)
def test_an_order_that_the_venue_left_off_its_list_is_no_longer_missing_once_it_trades(build, news, flagged):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    bench.core.reconcile("main", bench.now)
    for _ in range(2):
        bench.wait(6)
        bench.hear()
    assert (bench.order(order).status, bench.breaks) == ("open", ["missing_order"])
    bench.hear(news(order))
    assert bench.breaks == flagged
