"""Fills and ends that come before their order's acknowledgement."""

import pytest
from msgspec.structs import replace

from oms.core.values.facts import BreakChanged
from oms.core.values.order import NOBODY
from oms_adapters.commands import AmendOrder, CancelOrder
from oms_adapters.families.deals import DealAccepted, MemberId
from oms_adapters.families.quotes import QuoteResult
from oms_adapters.reports import Accepted, Amended, Busted, Converted, Ended, Live, Lost, Rejected
from oms_adapters.session import Enquiry, Traits
from oms_adapters.terms import Side
from tests.oms.core.bench import COPY, OPEN_QUANTITIES, OTHER, PRICE, SYMBOL, about, by_venue_id, fill
from tests.oms.core.workflows.test_deals import enter
from tests.oms.core.workflows.test_quotes import answer, bid, send


def a_quote(bench):
    """The unanswered order, and how the venue's answer would give it an id."""
    (order,) = send(bench, bid(50, 100))
    return order, lambda name: answer(bench, QuoteResult(position=0, venue_order_id=name))


def a_deal(bench):
    order, _ = enter(bench, "crosses.wholesale")
    return order, lambda name: bench.hear(
        DealAccepted(cl_ord_id=order.cl_ord_id, members=(MemberId(SYMBOL, Side.BUY, name),))
    )


@pytest.mark.parametrize("quantity", [40, 100])
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("refusal", "status"),
    [
        (lambda order: Rejected(cl_ord_id=order.cl_ord_id, reason="no"), "rejected"),
        (lambda order: Rejected(sequence=order.sequence, reason="no"), "rejected"),
        (lambda order: Lost(order.sequence, order.sequence), "lost"),
    ],
    ids=["by name", "by number", "lost"],
)
def test_a_fill_that_was_guessed_to_be_an_orders_is_taken_back_if_the_order_never_entered(
    bench, quantity, restart, refusal, status
):
    """F30."""
    order = bench.submit()
    bench.hear(by_venue_id(quantity))
    assert bench.order(order).filled == quantity
    if restart:
        bench.restart(from_checkpoint=True)
        bench.log_on()
    bench.hear(refusal(order))
    assert (bench.standing(order), bench.breaks) == ((status, 0, 0), ["unknown_fill"])
    assert {p.user: p.net for p in bench.core.held_positions.values()} == {"alpha": 0, "": quantity}


def test_a_guess_that_the_acknowledgement_bears_out_stands(bench):
    order = bench.submit()
    bench.hear(by_venue_id(40), about(Accepted, order, venue_order_id="X9"), Lost(order.sequence, order.sequence))
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 40, 60), [])


@pytest.mark.parametrize("guessed", [40, 100])
@pytest.mark.parametrize(
    ("answer", "standing"),
    [
        (lambda order: about(Ended, order, reason="cancelled"), ("cancelled", 0, 0)),
        (lambda order: fill(order, 30, "T2"), ("partially_filled", 30, 70)),
        (lambda order: about(Converted, order, price=PRICE), ("open", 0, 100)),
    ],
    ids=["an end", "a fill", "a conversion"],
)
def test_a_report_that_stands_for_the_acknowledgement_refutes_a_guess(bench, guessed, answer, standing):
    order = bench.submit()
    bench.hear(by_venue_id(guessed), answer(order))
    bench.wait(11)
    assert (bench.standing(order), bench.breaks) == (standing, ["unknown_fill"])
    assert bench.order(order).venue_order_id == f"V{order.id}"
    assert {p.user: p.net for p in bench.core.held_positions.values()} == {"alpha": standing[1], "": guessed}


def test_an_end_that_stands_for_the_acknowledgement_bears_out_a_guess(bench):
    order = bench.submit()
    bench.hear(by_venue_id(40), about(Ended, order, venue_order_id="X9", reason="cancelled"))
    bench.wait(11)
    assert (bench.standing(order), bench.breaks) == (("cancelled", 40, 0), [])


def test_an_order_keeps_the_fill_that_a_drop_copy_brought_before_the_session_refuted_a_guess(build):
    bench = build(copy={"drop_copy_of": ("main",)})
    order = bench.submit()
    bench.hear(by_venue_id(40))
    bench.hear(fill(order, 30, "T2"), on="copy")
    bench.hear(fill(order, 30, "T2"))
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 30, 70), ["unknown_fill"])
    assert {p.user: p.net for p in bench.core.held_positions.values()} == {"alpha": 30, "": 40}


def test_a_guess_that_the_venue_never_confirms_is_a_break_until_it_does(bench):
    order = bench.submit()
    bench.hear(by_venue_id(100))
    bench.wait(11)
    assert bench.breaks == ["order_mismatch"]
    bench.hear(about(Accepted, order, venue_order_id="X9"))
    assert bench.breaks == []


def test_an_overfill_that_came_of_a_wrong_guess_is_no_longer_a_break(bench):
    order = bench.submit()
    bench.hear(by_venue_id(60), by_venue_id(60, "T2"))
    assert bench.breaks == ["overfill"]
    bench.hear(about(Accepted, order))
    assert bench.breaks == ["unknown_fill"] * 2


def test_an_order_that_only_a_wrong_guess_had_opened_is_no_longer_missing(build):
    bench = build(OPEN_QUANTITIES)
    order = bench.submit()
    bench.hear(by_venue_id(40))
    bench.core.reconcile("main", bench.now)
    for _ in range(2):
        bench.wait(6)
        bench.hear()
    assert "missing_order" in bench.breaks
    bench.hear(Lost(order.sequence, order.sequence))
    assert bench.breaks == ["unknown_fill"]


def test_no_guess_is_made_where_a_cancel_must_give_the_venues_id(build):
    bench = build(Traits(enquiry=Enquiry.NONE, needs_venue_order_id=True))
    order = bench.submit()
    bench.hear(by_venue_id(40))
    assert (bench.standing(order), bench.breaks) == (("pending_new", 0, 100), ["unknown_fill"])


def test_an_id_that_is_only_guessed_names_no_order_to_the_venue(bench):
    order = bench.submit()
    bench.hear(by_venue_id(40))
    bench.amend(order, quantity=90)
    bench.cancel(order)
    assert [each.target.venue_order_id for each in (*bench.sent(AmendOrder), *bench.sent(CancelOrder))] == [None, None]


def test_a_drop_copys_acknowledgement_refutes_a_guess_and_makes_no_second_order(build):
    bench = build(copy={"drop_copy_of": ("main",)})
    order = bench.submit()
    bench.hear(by_venue_id(40))
    terms = {"side": Side.BUY, "quantity": 100, "price": PRICE}
    bench.hear(about(Accepted, order, venue_order_id="X10", **terms), on="copy")
    assert (list(bench.core.working_orders), bench.standing(order)) == ([order.id], ("open", 0, 100))


@pytest.mark.parametrize(("named", "status"), [("X9", "cancelled"), ("another", "open")])
def test_an_end_that_names_only_an_unknown_id_waits_for_the_acknowledgement(bench, named, status):
    order = bench.submit()
    bench.hear(Ended(symbol=SYMBOL, venue_order_id="X9", reason="killed by the venue"))
    bench.restart(from_checkpoint=True)
    bench.log_on("main", about(Accepted, order, venue_order_id=named))
    assert bench.order(order).status == status


@pytest.mark.parametrize("unanswered", [a_quote, a_deal])
class TestAReportBeforeTheAnswerToAQuoteOrADeal:
    """F30."""

    @pytest.mark.parametrize(("name", "filled", "flagged"), [("X9", 40, []), ("another", 0, ["unknown_fill"])])
    def test_a_fill_is_its_only_if_the_answer_gives_that_id(self, bench, unanswered, name, filled, flagged):
        order, acknowledge = unanswered(bench)
        bench.hear(by_venue_id(40))
        acknowledge(name)
        bench.wait(11)
        assert (bench.standing(order)[1:], bench.breaks, bench.net) == ((filled, 50 - filled), flagged, 40)

    def test_a_rejection_leaves_the_fill_to_no_user(self, bench, unanswered):
        order, _ = unanswered(bench)
        bench.hear(by_venue_id(40), Rejected(cl_ord_id=order.cl_ord_id, reason="no"))
        assert (bench.standing(order), bench.breaks) == (("rejected", 0, 0), ["unknown_fill"])

    def test_an_end_waits_for_the_answer(self, bench, unanswered):
        order, acknowledge = unanswered(bench)
        bench.hear(Ended(symbol=SYMBOL, venue_order_id="X9", reason="killed by the venue"))
        acknowledge("X9")
        assert bench.order(order).status == "cancelled"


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


def holdings(bench):
    return {(p.user, p.account): p.net for p in bench.core.held_positions.values() if p.net}


def test_a_fill_takes_its_account_from_the_order_that_it_moves_to(bench):
    wrong = bench.submit(account="A1")
    bench.hear(by_venue_id(40))
    right = bench.submit(account="A2")
    assert holdings(bench) == {("alpha", "A1"): 40}
    bench.hear(about(Accepted, wrong))
    assert holdings(bench) == {(NOBODY, None): 40}
    bench.hear(about(Accepted, right, venue_order_id="X9"))
    assert (holdings(bench), bench.breaks) == ({("alpha", "A2"): 40}, [])


@pytest.mark.parametrize(
    ("terms", "report", "guessed"),
    [
        ({}, by_venue_id(40, price=PRICE - 1), 40),
        ({}, by_venue_id(40, price=PRICE + 1), 0),
        ({"side": "sell"}, replace(by_venue_id(40), side=Side.SELL), 40),
        ({"side": "sell"}, replace(by_venue_id(40, price=PRICE + 1), side=Side.SELL), 40),
        ({"side": "sell"}, replace(by_venue_id(40, price=PRICE - 1), side=Side.SELL), 0),
        ({"type": "market", "price": None}, by_venue_id(40, price=2 * PRICE), 40),
        ({"side": "sell"}, by_venue_id(40), 0),
        ({"symbol": OTHER}, by_venue_id(40), 0),
        ({}, by_venue_id(101), 0),
        ({}, by_venue_id(40, cl_ord_id="theirs"), 0),
        ({}, by_venue_id(40, off_book=True), 0),
        ({}, by_venue_id(40, quote=True), 0),
        ({}, by_venue_id(40, strategy="theirs"), 0),
    ],
)
def test_a_fill_is_guessed_to_be_an_orders_only_if_that_order_could_have_made_it(bench, terms, report, guessed):
    order = bench.submit(**terms)
    bench.hear(report)
    assert (bench.order(order).filled, bench.breaks) == (guessed, [] if guessed else ["unknown_fill"])


def test_no_guess_is_made_from_a_drop_copy_or_about_an_id_that_traded_before_the_order_existed(build):
    bench = build(copy=COPY)
    bench.hear(by_venue_id(1))
    order = bench.submit()
    bench.hear(by_venue_id(2, "T2"))
    bench.hear(replace(by_venue_id(4, "T3"), venue_order_id="X10"), on="copy")
    assert (bench.order(order).filled, holdings(bench)) == (0, {(NOBODY, None): 7})


def test_an_order_that_awaits_only_its_cancel_is_no_rival_for_a_guess(bench):
    bench.cancel(bench.open())
    order = bench.submit()
    bench.hear(by_venue_id(40))
    assert bench.order(order).filled == 40


def test_a_fill_and_an_end_from_before_an_order_existed_are_not_its_though_it_gets_their_id(bench):
    bench.submit(1)
    bench.hear(by_venue_id(40), Ended(symbol=SYMBOL, venue_order_id="X9", reason="killed"))
    bench.wait(0.1)
    order = bench.submit()
    bench.hear(about(Accepted, order, venue_order_id="X9"), by_venue_id(40))
    assert (bench.standing(order), bench.breaks) == (("open", 0, 100), ["unknown_fill"])


def test_a_fill_that_was_busted_while_it_had_no_order_does_not_come_back_with_one(bench):
    order, _ = bench.submit(), bench.submit()
    bench.hear(by_venue_id(40), by_venue_id(5, "T2"), Busted(symbol=SYMBOL, trade_id="T1"))
    bench.hear(about(Accepted, order, venue_order_id="X9"), by_venue_id(40))
    assert (bench.order(order).filled, holdings(bench)) == (5, {("alpha", None): 5})


def test_a_guessed_fill_that_was_busted_is_not_taken_back_a_second_time(bench):
    order = bench.submit()
    bench.hear(by_venue_id(40), Busted(symbol=SYMBOL, trade_id="T1"), about(Accepted, order))
    assert (bench.standing(order), holdings(bench), bench.breaks) == (("open", 0, 100), {}, [])


@pytest.mark.parametrize(("named", "filled"), [("X9", 40), ("another", 0)])
def test_a_copied_fill_under_the_id_that_an_amendment_gives_finds_its_order_when_it_comes_again(build, named, filled):
    bench = build(copy=COPY)
    order = bench.open()
    request = bench.amend(order, price="101").cl_ord_id
    bench.hear(by_venue_id(40), on="copy")
    bench.hear(about(Amended, order, cl_ord_id=request, venue_order_id=named), by_venue_id(40, cl_ord_id=request))
    assert (bench.order(order).filled, bench.net, bench.breaks) == (filled, 40, [] if filled else ["unknown_fill"])


def test_a_strangers_fill_that_comes_again_is_not_taken_off_the_order_as_it_was_since_listed(bench):
    listed = Live(symbol=SYMBOL, venue_order_id="X9", side=Side.BUY, open_quantity=60, price=PRICE)
    bench.hear(by_venue_id(40), listed, by_venue_id(40))
    assert bench.exposure == 100


def test_a_report_that_refutes_a_guess_brings_the_order_its_own_early_fills(bench):
    order = bench.submit()
    bench.hear(by_venue_id(40), fill(order, 30, "T2", cl_ord_id=None), fill(order, 5, "T3"))
    assert (bench.order(order).filled, holdings(bench)) == (35, {("alpha", None): 35, (NOBODY, None): 40})


@pytest.mark.parametrize(
    ("line", "names"),
    [("main", {"venue_order_id": None}), ("main", {"cl_ord_id": None, "venue_order_id": "X9"}), ("copy", {})],
    ids=["no venue id", "no ClOrdID", "on the drop copy"],
)
def test_only_the_sessions_own_report_with_both_ids_settles_a_guess(build, line, names):
    bench = build(copy=COPY)
    order = bench.submit()
    bench.hear(by_venue_id(40))
    bench.hear(fill(order, 5, "T2", **names), on=line)
    bench.wait(11)
    assert (bench.order(order).filled, "order_mismatch" in bench.breaks) == (45, True)


def test_a_new_id_after_an_amendment_refutes_no_guess(bench):
    order = bench.submit()
    bench.hear(by_venue_id(40))
    request = bench.amend(order, price="101").cl_ord_id
    bench.hear(Amended(cl_ord_id=request), fill(order, 5, "T2", cl_ord_id=request))
    bench.hear(about(Accepted, order, cl_ord_id=request))
    assert bench.order(order).filled == 45


def test_a_loss_or_a_rejection_of_some_other_message_refutes_no_guess(build):
    bench = build(other={})
    order = bench.submit()
    bench.hear(by_venue_id(40), Lost(order.sequence + 1, order.sequence + 1))
    bench.hear(Lost(order.sequence, order.sequence), on="other")
    bench.hear(Rejected(sequence=order.sequence + 1, reason="no"))
    bench.hear(Rejected(cl_ord_id=bench.amend(order, quantity=90).cl_ord_id, reason="no"))
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 40, 60), [])


@pytest.mark.parametrize("down_for", [0, 60])
def test_the_venue_has_the_whole_recovery_time_to_confirm_a_guess_once_the_session_is_up(build, down_for):
    bench = build(other={})
    bench.wait(5)
    bench.submit()
    bench.hear(by_venue_id(100))
    if down_for:
        bench.drop()
        bench.wait(down_for)
        bench.log_on()
    bench.wait(9.9)
    assert bench.breaks == []
    bench.wait(0.1)
    (entry,) = bench.core.open_breaks.values()
    bench.core.close_break(entry.number, "ops", "checked with the venue", bench.now)
    bench.wait(1)
    assert (entry.kind, bench.breaks) == ("order_mismatch", [])


def test_only_the_latest_unknown_ids_are_kept_for_an_acknowledgement_to_claim(monkeypatch, bench):
    monkeypatch.setattr("oms.core.executions.unmatched_fills.MAX_KEPT", 2)
    orders = [bench.submit(10) for _ in range(3)]
    bench.hear(*(fill(order, 1, f"T{order.id}", cl_ord_id=None) for order in orders))
    bench.hear(*(about(Accepted, order) for order in orders))
    assert ([bench.order(order).filled for order in orders], bench.net) == ([0, 1, 1], 3)


def test_a_fill_that_bears_out_a_guess_raises_no_break_even_for_a_moment(bench):
    order = bench.submit()
    bench.hear(by_venue_id(40), by_venue_id(5, "T2", cl_ord_id=order.cl_ord_id))
    bench.wait(11)
    bench.commit()
    assert (bench.order(order).filled, [event for event in bench.events if type(event) is BreakChanged]) == (45, [])


def test_a_guess_whose_order_has_left_memory_is_a_break_at_once(build):
    bench = build(kept=1)
    bench.submit()
    bench.hear(by_venue_id(100))
    bench.open(1)
    bench.wait(0.1)
    assert bench.breaks == ["order_mismatch"]


def test_a_second_wrong_guess_takes_back_no_fill_that_has_since_found_its_order(bench):
    wrong = bench.submit()
    bench.hear(by_venue_id(40), Lost(wrong.sequence, wrong.sequence))
    right = bench.submit()
    bench.hear(about(Accepted, right, venue_order_id="X9"))
    bench.hear(fill(wrong, 5, "T2", venue_order_id="X10"), about(Accepted, wrong))
    assert (bench.order(right).filled, holdings(bench)) == (40, {("alpha", None): 40, (NOBODY, None): 5})


def test_an_acknowledgement_that_does_not_name_our_order_bears_out_no_guess(bench):
    bench.submit()
    bench.hear(by_venue_id(40), Accepted(symbol=SYMBOL, venue_order_id="X9"))
    bench.wait(11)
    assert bench.breaks == ["order_mismatch"]
