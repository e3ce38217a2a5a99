"""Reports on orders that come late, out of order, or about one that we do not know."""

from itertools import permutations

import pytest
from msgspec.structs import replace

from oms.errors import Denied
from oms_adapters.commands import CancelOrder
from oms_adapters.families.quotes import QuoteResult
from oms_adapters.reports import Accepted, Amended, Converted, Ended, Lost, Reduced, Refusal, Rejected, Restated
from oms_adapters.terms import Side
from oms_adapters.units import PRICE_SCALE
from tests.oms.core.bench import OPEN_QUANTITIES, PRICE, SYMBOL, about, fill
from tests.oms.core.workflows.test_deals import enter
from tests.oms.core.workflows.test_quotes import answer, bid, send, traded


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


@pytest.mark.parametrize(("shown", "remaining", "flagged"), [(60, 60, ["order_mismatch"]), (101, 100, [])])
def test_an_acknowledgement_may_accept_less_than_was_asked_for_but_not_more(bench, shown, remaining, flagged):
    order = bench.submit()
    bench.hear(about(Accepted, order, open_quantity=shown), about(Accepted, order, open_quantity=10))
    assert (bench.standing(order), bench.breaks) == (("open", 0, remaining), flagged)


def test_what_an_acknowledgement_leaves_out_may_have_traded_on_entry(bench):
    order = bench.submit()
    bench.hear(about(Accepted, order, open_quantity=60), fill(order, 40))
    assert bench.standing(order) == ("partially_filled", 40, 60)


@pytest.mark.parametrize("names", [{"venue_order_id": None}, {"cl_ord_id": None}], ids=["no venue id", "no ClOrdID"])
def test_a_late_acknowledgement_with_one_id_takes_no_fill_away(bench, names):
    order = bench.submit()
    bench.hear(fill(order, 40), about(Accepted, order, **names))
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 40, 60), [])


def test_an_amendment_that_was_taken_for_lost_is_applied_if_the_venue_then_confirms_it(bench):
    order, sent = bench.open(), []
    for quantity in (120, 150):
        sent.append(amendment := bench.amend(order, quantity=quantity))
        bench.hear(Lost(amendment.sequence, amendment.sequence))
    bench.hear(about(Amended, order, cl_ord_id=sent[1].cl_ord_id))
    assert (bench.standing(order), bench.breaks) == (("open", 0, 150), [])


@pytest.mark.parametrize("pending", [False, True])
def test_the_repeated_answer_to_an_earlier_amendment_changes_nothing(bench, pending):
    order, answers = bench.open(), []
    for quantity in (50, 80):
        request = bench.amend(order, quantity=quantity).cl_ord_id
        answers.append(about(Amended, order, cl_ord_id=request, leaves_quantity=quantity))
        bench.hear(answers[-1])
    if pending:
        bench.amend(order, quantity=120)
    before = bench.order(order)
    for repeat in answers:
        bench.hear(repeat)
        assert (bench.order(order), bench.breaks) == (before, [])


@pytest.mark.parametrize(("shown", "remaining"), [(59, 59), (60, 60), (100, 60), (101, 101), (None, 60)])
def test_an_unasked_amendments_open_quantity_is_taken_unless_a_repeated_report_could_show_it(bench, shown, remaining):
    order = bench.open()
    bench.hear(fill(order, 40), about(Amended, order, leaves_quantity=shown), fill(order, 1, "T2"))
    assert (bench.order(order).remaining, bench.breaks) == (remaining - 1, ["order_mismatch"] * (remaining != 60))


@pytest.mark.parametrize(("shown", "remaining"), [(30, 30), (None, 100)])
def test_an_amendment_under_a_strangers_cl_ord_id_is_a_break_and_a_cancel_follows_it(bench, shown, remaining):
    order = bench.open()
    bench.hear(about(Amended, order, cl_ord_id="theirs", leaves_quantity=shown))
    assert (bench.standing(order), bench.breaks) == (("open", 0, remaining), ["order_mismatch"])
    bench.cancel(order)
    assert bench.sent(CancelOrder)[0].target.cl_ord_id == "theirs"


@pytest.mark.parametrize(
    "report",
    [
        lambda order: about(Amended, order, leaves_quantity=150),
        lambda order: about(Amended, order, cl_ord_id="theirs", leaves_quantity=150),
        lambda order: about(Restated, order, open_quantity=150),
        lambda order: about(Converted, order, price=PRICE - 1),
        lambda order: about(Reduced, order, open_quantity=0, reason="self-trade prevention"),
        lambda order: about(Rejected, order, reason="too late"),
    ],
    ids=["amended", "amended by another", "restated", "converted", "reduced", "rejected"],
)
def test_a_report_on_an_order_that_has_ended_or_that_we_do_not_know_changes_nothing(bench, report):
    order = bench.open()
    bench.hear(about(Ended, order, reason="killed"))
    before = bench.order(order)
    bench.hear(report(order), report(replace(order, id=99)))
    assert (bench.order(order), bench.exposure, bench.breaks) == (before, 0, [])


@pytest.mark.parametrize(
    ("terms", "change", "shown", "detail"),
    [
        ({}, {"open_quantity": 150}, (150, PRICE), "150 open at 100, where we had 100 open at 100"),
        ({}, {"price": 99 * PRICE_SCALE}, (100, 99 * PRICE_SCALE), "100 open at 99, where we had 100 open at 100"),
        (
            {"type": "market", "price": None},
            {"open_quantity": 5, "price": PRICE},
            (5, None),
            "5 open, where we had 100 open",
        ),
    ],
)
def test_what_the_venue_changes_of_its_own_accord_is_taken_and_flagged(bench, terms, change, shown, detail):
    order = bench.open(**terms)
    bench.hear(about(Restated, order, **change))
    assert (bench.order(order).remaining, bench.order(order).terms.price) == shown
    assert [entry.detail for entry in bench.core.open_breaks.values()] == [f"the venue has {detail}"]


def test_an_order_is_converted_once_so_a_repeat_does_not_undo_a_later_price(bench):
    order = bench.open(type="market_to_limit", price=None)
    converted = about(Converted, order, price=PRICE)
    bench.hear(converted)
    assert (bench.order(order).converted, bench.order(order).terms.price) == (True, PRICE)
    bench.hear(about(Amended, order, cl_ord_id=bench.amend(order, price="99").cl_ord_id), converted)
    assert bench.order(order).terms.price == 99 * PRICE_SCALE


def test_a_reduction_can_only_lower_what_is_open(bench):
    order = bench.open()
    bench.hear(*(about(Reduced, order, open_quantity=shown, reason=f"to {shown}") for shown in (60, 80)))
    assert (bench.standing(order), bench.order(order).reason, bench.breaks) == (("open", 0, 60), "to 60", [])


@pytest.mark.parametrize(
    ("names", "status", "reason"),
    [
        (lambda cancel: {}, "open", "killed"),
        (lambda cancel: {"cl_ord_id": cancel.cl_ord_id}, "cancelled", "asked for"),
        (lambda cancel: {"requested": True}, "cancelled", "asked for"),
        (lambda cancel: {"expired": True}, "expired", "killed"),
        (lambda cancel: {"venue_order_id": "B"}, "cancelled", "killed"),
    ],
    ids=["unasked", "the cancel's ClOrdID", "requested", "expired", "the amendment's new id"],
)
def test_an_end_waits_for_a_pending_amendment_only_if_it_may_be_that_of_the_old_id(bench, names, status, reason):
    order = bench.open()
    bench.amend(order, price="99")
    bench.hear(about(Ended, order, reason="killed", **names(bench.cancel(order))))
    assert (bench.order(order).status, bench.order(order).reason) == (status, reason)
    assert bench.exposure == (100 if status == "open" else 0)


def test_the_answer_to_our_cancel_ends_the_order_even_under_a_superseded_id(bench):
    order = bench.open()
    bench.hear(about(Amended, order, cl_ord_id=bench.amend(order, price="99").cl_ord_id, venue_order_id="B"))
    bench.hear(about(Ended, order, cl_ord_id=bench.cancel(order).cl_ord_id, reason="cancelled"))
    assert bench.standing(order) == ("cancelled", 0, 0)


def test_the_end_of_a_quote_that_has_traded_out_leaves_its_replacement_reserved(bench):
    (order,) = send(bench, bid(10))
    answer(bench, QuoteResult(position=0, venue_order_id=f"V{order.id}"))
    send(bench, bid(20))
    bench.hear(traded(10), about(Ended, order, cl_ord_id=None, reason="replaced"))
    assert bench.exposure == 30
    answer(bench)
    assert (bench.standing(order), bench.order(order).terms.quantity) == (("partially_filled", 10, 20), 30)


@pytest.mark.parametrize(("refusal", "flagged"), [(Refusal.INVALID, ["order_mismatch"]), (Refusal.BUSY, [])])
def test_an_order_that_is_rejected_after_it_was_accepted_stays_reserved(bench, refusal, flagged):
    order = bench.open()
    bench.hear(about(Rejected, order, reason="duplicate ClOrdID", refusal=refusal))
    assert (bench.standing(order), bench.breaks) == (("open", 0, 100), flagged)


def test_the_late_answer_to_a_lost_amendment_is_a_break_and_leaves_a_newer_one_pending(bench):
    order = bench.open()
    lost = bench.amend(order, quantity=120)
    bench.hear(Lost(lost.sequence, lost.sequence))
    bench.amend(order, quantity=150)
    bench.hear(about(Amended, order, cl_ord_id=lost.cl_ord_id))
    assert (bench.exposure, bench.breaks) == (150, ["order_mismatch"])


def test_a_deals_acknowledgement_neither_cuts_it_nor_takes_its_fills_away(bench):
    (cut,), (traded_first,) = enter(bench, "crosses.commit"), enter(bench, "crosses.commit")
    bench.hear(about(Accepted, cut, open_quantity=0))
    bench.hear(fill(traded_first, 20), about(Accepted, traded_first, venue_order_id="B"))
    assert ([bench.standing(order)[1:] for order in (cut, traded_first)], bench.breaks) == ([(0, 50), (20, 30)], [])
