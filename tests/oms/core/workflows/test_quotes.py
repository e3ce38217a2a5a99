import msgspec
import pytest

from oms.core.values.facts import Outcome
from oms.core.values.family_tickets import QuotesTicket
from oms.errors import Conflict, Denied, InvalidRequest
from oms_adapters.families.quotes import QuoteResult, QuotesAnswered, QuotesPulled, SendQuotes
from oms_adapters.reports import Ended, Filled, Lost, Rejected, Rollback
from oms_adapters.terms import Side
from oms_adapters.units import SECOND
from oms_risk import Mode
from tests.oms.core.bench import DAY, OTHER, PRICE, SYMBOL


def bid(quantity=50, price=99, symbol=SYMBOL):
    return {"symbol": symbol, "side": "buy", "quantity": quantity, "price": str(price)}


def offer(quantity=50, price=101, symbol=SYMBOL):
    return bid(quantity, price, symbol) | {"side": "sell"}


def send(bench, *quotes, user="alpha"):
    ticket = msgspec.convert({"quotes": quotes}, QuotesTicket)
    return bench.core.withdraw_quotes(user, ticket, bench.now) + bench.core.send_quotes(user, ticket, bench.now)


def answer(bench, *results):
    bench.hear(QuotesAnswered(cl_ord_id=bench.sent(SendQuotes)[-1].cl_ord_id, results=results))


def quoted(bench, *quotes):
    orders = send(bench, *quotes)
    answer(bench)
    return orders


def traded(quantity, trade_id="T1", **fields):
    return Filled(symbol=SYMBOL, side=Side.BUY, quantity=quantity, price=PRICE, trade_id=trade_id, quote=True, **fields)


def test_each_quote_has_its_own_result(bench):
    orders = send(bench, bid(), offer(), bid(symbol=OTHER))
    named = QuoteResult(symbol=SYMBOL, side=Side.SELL, venue_order_id="V2")
    answer(bench, named, QuoteResult(position=2, refused="forbidden"))
    assert [bench.order(order).status for order in orders] == ["open", "open", "rejected"]
    bench.hear(Ended(symbol=SYMBOL, venue_order_id="V2", reason="market operations"))
    assert [bench.order(order).status for order in orders] == ["open", "cancelled", "rejected"]


def test_replacements_leave_one_order_per_side(bench):
    [order] = quoted(bench, bid())
    for quantity in range(1, 41):
        assert quoted(bench, bid(quantity))[0].id == order.id
    assert (list(bench.state.history.latest), bench.exposure) == ([order.id], 40)
    assert not [fact for fact in bench.state.ledger.standing() if type(fact).__name__ == "QuotesSent"]


@pytest.mark.parametrize("crossing", [20, 50])
def test_a_fill_that_crosses_a_replacement_is_covered_and_does_not_shrink_the_new_quote(bench, crossing):
    [order] = quoted(bench, bid(50))
    send(bench, bid(60))
    assert bench.exposure == 110
    bench.hear(traded(crossing))
    assert bench.exposure == 110
    answer(bench)
    assert (bench.standing(order), bench.exposure) == (("partially_filled", crossing, 60), 60 + crossing)
    assert bench.breaks == []


def test_a_side_whose_withdrawal_awaits_its_slice_is_not_quoted_only_to_be_withdrawn(build):
    bench = build(slice_size=1)
    quoted(bench, bid(), offer(), bid(symbol=OTHER))
    send(bench, bid(0), offer(0), bid(0, symbol=OTHER))
    with pytest.raises(Conflict, match="earlier request"):
        send(bench, bid(60, symbol=OTHER))


def test_a_refused_replacement_leaves_the_old_quote(bench):
    [order] = quoted(bench, bid(50))
    [sent] = send(bench, bid(60))
    bench.hear(Rejected(sequence=sent.amendment.sequence, reason="throttled"))
    assert (bench.standing(order), bench.exposure) == (("open", 0, 50), 50)


def test_a_batch_cannot_pass_a_limit_piecemeal_and_its_withdrawals_still_go(bench):
    quoted(bench, offer(1))
    bench.core.change_limits("firm", {"max_gross_exposure": "7000"}, "risk", "test", bench.now)
    with pytest.raises(Denied) as denial:
        send(bench, bid(), bid(symbol=OTHER), offer(0))
    assert (denial.value.code, bench.exposure) == ("max_gross_exposure", 0)
    assert [entry.quantity for entry in bench.sent(SendQuotes)[-1].entries] == [0]


def test_a_market_may_move_through_its_own_old_prices_but_not_cross_itself(bench):
    bench.core.change_limits("firm", {"prevent_self_match": True}, "risk", "test", bench.now)
    quoted(bench, bid(), offer())
    quoted(bench, bid(price=102), offer(price=104))
    with pytest.raises(Denied, match="our own"):
        send(bench, bid(price=104))
    with pytest.raises(InvalidRequest, match="not below"):
        send(bench, bid(price=104), offer(price=104))


def test_a_side_belongs_to_one_strategy_and_takes_one_change_at_a_time(bench):
    send(bench, bid())
    with pytest.raises(Conflict, match="awaits"):
        send(bench, bid(60))
    with pytest.raises(Conflict, match="another strategy"):
        send(bench, bid(), user="beta")
    assert send(bench, bid(0), user="beta") == []


@pytest.mark.parametrize("switch", ["kill", "dead man"])
def test_a_switch_pulls_quotes_in_one_message_and_repeats_a_lost_one(bench, switch):
    orders = quoted(bench, bid(), offer())
    if switch == "kill":
        bench.core.kill("strategy:alpha", Mode.KILL, "risk", "test", bench.now)
    else:
        bench.core.heartbeat("alpha", SECOND, bench.now)
        bench.wait(1.2)
    bench.hear(Lost(2, 2))
    assert [[entry.quantity for entry in command.entries] for command in bench.sent(SendQuotes)[1:]] == [[0, 0]] * 2
    answer(bench)
    assert {bench.order(order).status for order in orders} == {"cancelled"}
    with pytest.raises(Denied):
        send(bench, bid())


@pytest.mark.parametrize("from_checkpoint", [False, True])
def test_a_replacement_stays_in_doubt_through_a_restart_until_it_is_answered(bench, from_checkpoint):
    """F17."""
    [order] = quoted(bench, bid(50))
    [sent] = send(bench, bid(60))
    bench.restart(from_checkpoint=from_checkpoint)
    assert (bench.order(order).in_doubt, bench.exposure) == (True, 110)
    bench.log_on("main", QuotesAnswered(sequence=sent.amendment.sequence))
    assert (bench.order(order).in_doubt, bench.exposure, bench.sent(object)) == (False, 60, [])


def test_a_replacement_that_a_person_settles_as_applied_shows_its_whole_size(bench):
    [order] = quoted(bench, bid(50))
    send(bench, bid(60))
    bench.hear(traded(20))
    bench.wait(3)
    bench.core.settle(bench.order(order), Outcome.APPLIED, None, "risk", "the venue said so", bench.now)
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 20, 60), [])


def test_a_breach_pulls_what_the_venue_held_and_not_what_was_on_its_way(bench):
    standing, replaced = quoted(bench, offer(), bid())
    _, fresh = send(bench, bid(60), bid(symbol=OTHER))
    bench.hear(QuotesPulled(symbols=(SYMBOL, OTHER), reason="volume", breach=True))
    answer(bench)
    assert [bench.order(order).remaining for order in (standing, replaced, fresh)] == [0, 60, 50]
    assert [event.signal.breach for event in bench.core.todays_signals()] == [True]


def test_quotes_lapse_with_the_day(bench):
    [order] = quoted(bench, bid())
    bench.restart(after=DAY)
    assert (bench.order(order).status, bench.exposure) == ("expired", 0)


@pytest.mark.parametrize("other", [{"trader_id": "TR02"}, {"execution_within_firm": 7}])
def test_a_side_cannot_be_replaced_under_another_market_makers_name(bench, other):
    """The venue would keep both quotes, and a kill would withdraw only the second."""
    quoted(bench, bid())
    ticket = msgspec.convert({"quotes": [bid(60)], "clearing": other}, QuotesTicket)
    with pytest.raises(Conflict, match="market maker"):
        bench.core.send_quotes("alpha", ticket, bench.now)


def test_a_market_that_moves_through_its_old_prices_still_may_not_meet_another_order_of_ours(bench):
    bench.core.change_limits("firm", {"prevent_self_match": True}, "risk", "test", bench.now)
    quoted(bench, bid(), offer())
    bench.open(10, side="sell", price="102")
    with pytest.raises(Denied, match="our own"):
        send(bench, bid(price=102), offer(price=104))
    assert bench.exposure == 50


def test_a_bulk_quote_counts_once_toward_the_rate_of_each_scope_that_it_touches(bench):
    for scope, rate in (("firm", 2), (f"symbol:{OTHER}", 1)):
        bench.core.change_limits(scope, {"max_messages_per_second": rate}, "risk", "test", bench.now)
    quoted(bench, bid(), offer(), bid(symbol=OTHER))
    with pytest.raises(Denied) as denial:
        send(bench, bid(), bid(symbol=OTHER))
    assert denial.value.scope == f"symbol:{OTHER}"
    quoted(bench, bid())
    bench.restart()


def test_a_drop_copy_does_not_credit_our_quote_with_another_gateways_fill(build):
    bench = build(copy={"drop_copy_of": ["main"]})
    [order] = quoted(bench, bid())
    bench.hear(traded(20, "T1", sign_in="X9"), traded(5, "T2", sign_in="C9"), on="copy")
    assert bench.standing(order) == ("partially_filled", 5, 45)
    assert {position.user: position.net for position in bench.core.held_positions.values()} == {"": 20, "alpha": 5}


def test_a_fill_that_a_drop_copy_brings_under_an_id_yet_to_be_announced_reaches_its_quote(build):
    """F13."""
    bench = build(copy={"drop_copy_of": ["main"]})
    [order] = send(bench, bid())
    fill = Filled(symbol=SYMBOL, venue_order_id="V7", side=Side.BUY, quantity=20, price=PRICE, trade_id="T1")
    bench.hear(fill, on="copy")
    answer(bench, QuoteResult(position=0, venue_order_id="V7"))
    bench.hear(fill, fill)
    assert (bench.standing(order), bench.exposure, bench.breaks) == (("partially_filled", 20, 30), 50, [])
    assert {p.user: p.net for p in bench.core.held_positions.values() if p.net} == {"alpha": 20}


@pytest.mark.parametrize(("taken", "standing"), [(True, ("open", 0, 30)), (False, ("lost", 0, 0))])
def test_a_quote_on_its_way_outlives_a_failover_that_undoes_the_one_it_replaces(bench, taken, standing):
    [order] = send(bench, bid())
    bench.hear(QuotesAnswered(cl_ord_id=order.cl_ord_id, venue_time=bench.now))
    send(bench, bid(30))
    bench.hear(Rollback((SYMBOL,), bench.now - 1))
    assert bench.exposure == 30
    if taken:
        answer(bench)
    else:
        bench.hear(Lost(2, 2))
    assert (bench.standing(order), bench.exposure) == (standing, standing[2])
