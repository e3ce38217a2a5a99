"""What every request goes through: retries, dry runs, and the counts of the limits on frequency."""

from decimal import Decimal

import pytest

from oms.core.values.tickets import OrderTicket
from oms.errors import Conflict, InvalidRequest
from oms_adapters.commands import NewOrder
from oms_adapters.reports import Accepted, Busted
from oms_adapters.terms import Clearing, Side, Terms
from tests.oms.core.bench import OTHER, SYMBOL, about, fill
from tests.oms.core.entry.test_amendments import denial, limit, reduce_only
from tests.oms.core.workflows.test_deals import enter, opened
from tests.oms.core.workflows.test_quotes import bid, offer, quoted, send
from tests.oms.core.workflows.test_spreads import SPREAD, define, trade


def ticket(quantity=10, **fields):
    return OrderTicket(SYMBOL, Side.BUY, quantity, Decimal(100), **fields)


def restart(bench, after=0):
    bench.restart(after)
    bench.ask(bench.core.refill_risk_windows, bench.now)
    bench.log_on()


def test_a_retry_gets_the_first_trys_order_and_sends_nothing(build):
    bench = build(main={"defaults": {"account": "A1"}})
    first, again = (bench.core.submit("alpha", ticket(client_id="c1"), bench.now) for _ in range(2))
    assert (first[1], again, len(bench.sent(NewOrder))) == (True, (first[0], False), 1)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda bench: bench.submit(11, account="A2", client_id="c1"),
        lambda bench: bench.submit(10, client_id="c1"),
        lambda bench: bench.submit(10, account="A2", client_id="c1", price="NaN"),
        lambda bench: enter(bench, "crosses.cross", client_id="c1"),
    ],
    ids=["another quantity", "the default account", "no price at all", "a deal"],
)
def test_a_client_id_cannot_be_used_again_for_other_terms(bench, attempt):
    bench.submit(10, account="A2", client_id="c1")
    with pytest.raises(Conflict) as conflict:
        attempt(bench)
    assert (conflict.value.code, len(bench.sent(object))) == ("client_id_in_use", 1)


def test_an_unprintable_client_id_is_refused_on_a_deal_and_in_a_dry_run(bench):
    with pytest.raises(InvalidRequest, match="cannot be printed"):
        enter(bench, "crosses.cross", client_id="a\n")
    with pytest.raises(InvalidRequest, match="cannot be printed"):
        bench.core.dry_run("alpha", ticket(client_id="a\n"), bench.now)


def test_a_retry_of_a_denied_order_gets_the_same_denial_even_once_it_would_pass(bench):
    first = denial(bench.submit, 300, client_id="c1")
    limit(bench, max_position=500)
    assert vars(denial(bench.submit, 300, client_id="c1")) == vars(first)
    assert bench.sent(object) == []


def test_a_dry_run_that_passes_sends_and_reserves_nothing(bench):
    bench.core.dry_run("alpha", ticket(200), bench.now)
    assert (bench.sent(object), bench.exposure) == ([], 0)


def test_asking_to_meet_the_legs_books_is_checked_as_a_better_price_would_be(bench):
    order = bench.open(200)
    bench.core.check_implied(order, bench.now)
    reduce_only(bench)
    assert denial(bench.core.check_implied, order, bench.now).code == "reduce_only"


def test_announced_interest_is_limited_in_size_but_is_no_open_order_and_adds_no_exposure(bench):
    def announce(quantity):
        bench.core.check_interest("alpha", "main", Terms(SYMBOL, Side.BUY, quantity, None, Clearing()), bench.now)

    bench.open(200)
    bench.open(1, side="sell")
    limit(bench, max_open_orders=1, prevent_self_match=True)
    reduce_only(bench)
    announce(1000)
    assert denial(announce, 1001).code == "max_order_quantity"


def test_the_sides_of_a_bulk_quote_may_not_meet_an_order_of_ours(bench):
    limit(bench, prevent_self_match=True)
    bench.open(1, side="sell")
    assert denial(send, bench, bid(1, 100), offer(1, 105)).code == "prevent_self_match"


@pytest.mark.parametrize("restarted", [False, True])
def test_a_bulk_quote_counts_as_one_message_and_so_does_each_order(bench, restarted):
    limit(bench, max_messages_per_second=4, max_repeated_orders=9)
    bench.hear(fill(bench.open(1), 1))
    quoted(bench, bid(1), offer(1), bid(1, symbol=OTHER))
    opened(bench, "crosses.cross")
    if restarted:
        restart(bench)
    bench.submit(1)
    assert denial(bench.submit, 1).observed == 5
    bench.restart()  # The check of the replay compares usage, and the journal does not hold this window.


@pytest.mark.parametrize(("after", "allowed"), [(4, 1), (5, 2)])
def test_a_restart_does_not_forget_the_identical_orders_that_are_still_in_their_window(bench, after, allowed):
    limit(bench, max_repeated_orders=2, repeated_orders_seconds=5)
    bench.open(1)
    restart(bench, after)
    for _ in range(allowed):
        bench.submit(1)
    assert denial(bench.submit, 1).code == "max_repeated_orders"


def test_a_restart_counts_each_recent_execution_once_and_no_leg_or_bust(bench):
    define(bench)
    limit(bench, max_repeated_executions=4, repeated_executions_seconds=5)
    order, spread = bench.submit(), bench.open(10, symbol=SPREAD, price="-100")
    bench.hear(about(Accepted, order), fill(order, 1, "A"), Busted(symbol=SYMBOL, trade_id="A"))
    bench.hear(fill(order, 1, "Z"), *trade(spread, 1))
    restart(bench, after=1)
    bench.hear(fill(order, 1, "B"))
    assert not bench.core.active_kills
    bench.hear(fill(order, 1, "C"))
    assert list(bench.core.active_kills) == ["strategy:alpha"]
