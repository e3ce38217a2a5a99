"""Matching a reply to its request."""

import pytest

from oms.core.values.facts import Answered, Outcome, SessionState
from oms_adapters.commands import MassCancel
from oms_adapters.families.quotes import QuoteResult, QuotesAnswered, QuotesPulled, SendQuotes
from oms_adapters.reports import Lost, Rejected
from oms_adapters.terms import Side
from tests.oms.core.bench import SYMBOL
from tests.oms.core.workflows.test_quotes import bid, send, traded
from tests.oms.core.workflows.test_spreads import ask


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


def a_quote(bench):
    send(bench, bid(50))


def a_mass_cancel(bench):
    bench.core.instruct("main", MassCancel("", symbol=SYMBOL), "ops", "a test", bench.now)


def a_status_request(bench):
    bench.open(1)
    bench.core.reconcile("main", bench.now)


@pytest.mark.parametrize("why", ["lost", "renumbered"])
@pytest.mark.parametrize("request_", [a_quote, a_mass_cancel, a_status_request, ask])
def test_a_number_that_is_used_again_stands_for_the_later_request(bench, request_, why):
    request_(bench)
    adapter = bench.state.sessions["main"].adapter
    number = adapter.next_outbound - 1
    if why == "lost":
        bench.hear(Lost(number, number))
        adapter.renumber(number, None, bench.now)
    else:
        bench.core.hold_down("main", True, "ops", "a test", bench.now)
        bench.drop()
        bench.core.renumber("main", number, None, "ops", "a test", bench.now)
        bench.core.hold_down("main", False, "ops", "a test", bench.now)
        bench.log_on()
        bench.state.sessions["main"].state = SessionState.READY  # A quote that is in doubt would hold it up.
    order = bench.submit()
    assert order.sequence == number
    bench.hear(Rejected(sequence=number, reason="no"))
    assert bench.order(order).status == "rejected"


def test_a_definition_that_is_refused_after_a_restart_is_answered(bench):
    request = ask(bench)
    bench.restart()
    bench.log_on("main", Rejected(sequence=1, reason="unknown structure"))
    assert [(e.request, e.refused) for e in bench.events if type(e) is Answered] == [(request, "unknown structure")]
