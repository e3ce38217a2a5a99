"""Reports that would leave the books wrong, and what keeps them right."""

import pytest

from oms.core.state import breaks
from oms.core.values.facts import OrderChanged, Outcome, Signalled
from oms.errors import Denied
from oms_adapters.commands import AmendOrder, CancelOrder
from oms_adapters.families.deals import DealAccepted, MemberId
from oms_adapters.families.proposals import ProposalState, ProposalUpdated
from oms_adapters.families.quotes import QuoteResult, QuotesAnswered, QuotesPulled, SendQuotes
from oms_adapters.reports import (
    Accepted,
    Amended,
    BookCleared,
    Busted,
    CheckTrades,
    Ended,
    Filled,
    Lost,
    Rejected,
    Rollback,
    Suspension,
)
from oms_adapters.terms import Side
from tests.oms.core.bench import DAY, PRICE, SYMBOL, about, fill
from tests.oms.core.test_deals import enter, opened
from tests.oms.core.test_quotes import answer, bid, quoted, send, traded


def by_venue_id(quantity, trade_id="T1", price=PRICE, **fields):
    names = {"symbol": SYMBOL, "venue_order_id": "X9", "trade_id": trade_id}
    return Filled(side=Side.BUY, quantity=quantity, price=price, **names, **fields)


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


def test_a_guess_that_the_venue_never_confirms_is_a_break_until_it_does(bench):
    order = bench.submit()
    bench.hear(by_venue_id(100))
    bench.wait(11)
    assert bench.breaks == ["order_mismatch"]
    bench.hear(about(Accepted, order, venue_order_id="X9"))
    assert bench.breaks == []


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


def a_quote(bench):
    """The unanswered order, and how the venue's answer would give it an id."""
    (order,) = send(bench, bid(50, 100))
    return order, lambda name: answer(bench, QuoteResult(position=0, venue_order_id=name))


def a_deal(bench):
    order, _ = enter(bench, "crosses.wholesale")
    return order, lambda name: bench.hear(
        DealAccepted(cl_ord_id=order.cl_ord_id, members=(MemberId(SYMBOL, Side.BUY, name),))
    )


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


def test_a_report_that_was_unread_before_a_quote_existed_is_not_taken_for_its_fill(build):
    bench = build(copy={"drop_copy_of": ("main",)})
    bench.hear(CheckTrades("a message cannot be read"))
    bench.wait(1)
    (order,) = quoted(bench, bid(1))
    send(bench, bid(2))
    bench.hear(traded(2), on="copy")
    answer(bench)
    bench.hear(traded(2))
    assert bench.standing(order) == ("filled", 2, 0)


def test_an_opening_of_zero_leaves_the_days_trades(bench):
    """F32."""
    for trade_id, side in enumerate(("buy", "sell")):
        bench.hear(fill(bench.open(5, side=side), 5, str(trade_id)))
    bench.core.set_opening_position(("alpha", None, SYMBOL), 0, "riskdesk", "checked", bench.now)
    bench.restart(from_checkpoint=True)
    assert [(p.bought, p.sold, p.turnover) for p in bench.core.held_positions.values()] == [(5, 5, 10 * PRICE)]


@pytest.mark.parametrize(
    "reports",
    [
        lambda: [by_venue_id(1, "T2", 140 * 10**9), Busted(symbol=SYMBOL, trade_id="T2")],
        lambda: [by_venue_id(1, "T2", 140 * 10**9, venue_time=9), Rollback((SYMBOL,), 5)],
        lambda: [by_venue_id(1, "T2", 0, priced=False)],
    ],
    ids=["busted", "rolled back", "without a price"],
)
@pytest.mark.parametrize("earlier", [None, 90 * 10**9])
def test_only_a_standing_trade_with_a_price_is_a_last_price(bench, reports, earlier):
    """F46."""
    bench.hear(*([by_venue_id(1, price=earlier)] if earlier else []), *reports())
    bench.restart()
    assert bench.state.prices.last(SYMBOL).price == earlier


def test_breaks_of_one_cause_are_counted_past_a_hundred(bench):
    """F39."""
    bench.hear(*(by_venue_id(1, f"T{n}") for n in range(250)))
    counts = [entry.count for entry in bench.core.open_breaks.values()]
    assert (counts, bench.net) == ([1] * breaks.MAX_OF_ONE_CAUSE + [150], 250)


@pytest.mark.parametrize(
    "fields", [{"quantity": 10**18}, {"quantity": 1, "price": 10**20}, {"quantity": 1, "venue_time": 10**20}]
)
def test_a_fill_that_could_not_be_stored_is_a_break(bench, fields):
    """F39."""
    bench.hear(by_venue_id(**fields))
    assert (bench.net, bench.breaks) == (0, ["unread_report"])


def test_a_trade_that_is_replayed_after_our_roll_is_not_booked_again(bench):
    """F38."""
    order = bench.open(time_in_force="gtc")
    report = fill(order, 60, venue_time=bench.now)
    bench.hear(report)
    bench.restart(after=DAY)
    bench.log_on("main", report, fill(order, 10, venue_time=bench.now))
    assert bench.net == 70


def test_reports_that_wait_for_the_records_outlive_a_crash_and_keep_their_order(build):
    """F29."""
    bench = build(kept=1)
    old = bench.open(10)
    bench.hear(fill(old, 10))
    new = bench.open(5)
    line = bench.state.sessions["main"]
    bench.core.receive("main", [Busted(symbol=SYMBOL, trade_id="T1"), fill(new, 5, "T2")], bench.now)
    assert (len(line.deferred), bench.net) == (2, 10)
    bench.restart(from_checkpoint=True)
    bench.log_on()
    assert (bench.standing(old), bench.standing(new), bench.net) == (("cancelled", 0, 0), ("filled", 5, 0), 5)


@pytest.mark.parametrize("refused", [None, "no"])
def test_a_quote_that_was_settled_as_lost_and_is_acknowledged_late_stands_only_until_the_next(bench, refused):
    (first,) = send(bench, bid(50))
    bench.wait(3)
    bench.core.settle(bench.order(first), Outcome.LOST, None, "riskdesk", "asked", bench.now)
    (second,) = send(bench, bid(30))
    one, two = bench.sent(SendQuotes)
    bench.hear(QuotesAnswered(cl_ord_id=one.cl_ord_id), traded(5))
    bench.check_replay()
    bench.hear(QuotesAnswered(cl_ord_id=two.cl_ord_id, results=(QuoteResult(position=0, refused=refused),)))
    standing = first if refused else second
    assert list(bench.core.working_orders) == [standing.id] == [bench.core.standing_quote(SYMBOL, Side.BUY).id]
    assert (bench.order(first).filled, bench.order(standing).remaining) == (5, 45 if refused else 30)


@pytest.mark.parametrize("meanwhile", ["filled on the drop copy", "settled as lost"])
def test_a_quote_is_answered_by_its_number_whatever_has_become_of_it_meanwhile(build, meanwhile):
    bench = build(copy={"drop_copy_of": ("main",)})
    (order,) = send(bench, bid(50))
    if meanwhile == "settled as lost":
        bench.wait(3)
        bench.core.settle(bench.order(order), Outcome.LOST, None, "riskdesk", "asked", bench.now)
    else:
        bench.hear(traded(5), on="copy")
    bench.hear(QuotesAnswered(sequence=order.sequence))
    assert bench.order(order).live
    bench.hear(QuotesPulled(symbols=(SYMBOL,), reason="pulled by protection"))
    assert bench.order(order).status == "cancelled"


@pytest.mark.parametrize("why", ["lost", "renumbered"])
def test_a_quotes_number_that_is_used_again_stands_for_the_later_request(bench, why):
    (quote,) = send(bench, bid(50))
    line = bench.state.sessions["main"]
    if why == "lost":
        bench.hear(Lost(quote.sequence, quote.sequence))
    else:
        bench.core._driver._pending.forget_sequences(line, bench.now)
    line.adapter.renumber(quote.sequence, None, bench.now)
    order = bench.submit()
    bench.hear(Rejected(sequence=quote.sequence, reason="no"))
    assert bench.order(order).status == "rejected"


def test_a_cleared_book_ends_each_side_of_a_request_for_quote_once(bench):
    orders = opened(bench, "rfqs.request")
    bench.hear(BookCleared((SYMBOL,)))
    ended = [event.order.id for event in bench.events if type(event) is OrderChanged and event.cause == "ended"]
    assert ended == [order.id for order in orders]


@pytest.mark.parametrize(("reference", "user"), [("P1", "alpha"), ("unknown", "")])
def test_a_proposals_last_update_goes_only_to_its_strategy(bench, reference, user):
    orders = opened(bench, "proposals.bundle")
    bench.hear(
        *(fill(order, 50) for order in orders), ProposalUpdated(reference=reference, state=ProposalState.REFUSED)
    )
    assert [event.user for event in bench.events if type(event) is Signalled] == [user]


def test_a_suspension_denies_an_instrument_that_its_session_has_lost(bench):
    bench.hear(Suspension(active=True, cause="halted", contract=SYMBOL))
    del bench.state.sessions["main"].adapter.instruments[SYMBOL]
    with pytest.raises(Denied, match="halted"):
        bench.submit()


def test_a_failover_does_not_lose_a_later_fill_that_only_the_drop_copy_had_brought(build):
    bench = build(copy={"drop_copy_of": ("main",)})
    later = by_venue_id(40, venue_time=9)
    bench.hear(later, on="copy")
    bench.hear(Rollback((SYMBOL,), 5), later)
    bench.wait(11)
    assert (bench.net, bench.breaks) == (40, ["unknown_fill"])


def test_a_repeated_fill_does_not_bring_back_what_was_open_then(build):
    bench = build(copy={"drop_copy_of": ("main",)})
    order = bench.open(10)
    old = fill(order, 9, open_quantity=1)
    bench.hear(old, on="copy")
    bench.hear(old)
    amendment = bench.amend(order, quantity=20)
    bench.hear(Amended(cl_ord_id=amendment.cl_ord_id, symbol=SYMBOL), old)
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 9, 11), [])


def test_a_day_does_not_roll_before_its_drop_copys_reports_are_applied(build):
    bench = build(kept=1, copy={"drop_copy_of": ("main",)})
    report = fill(bench.open(10), 10)
    bench.hear(report)
    bench.open(5)
    bench.core.receive("copy", [report], bench.now)
    assert bench.state.sessions["copy"].deferred
    bench.restart(after=DAY)
    bench.log_on("copy")
    bench.wait(1)
    assert bench.net == 10
