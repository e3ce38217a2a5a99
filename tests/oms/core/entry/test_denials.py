"""The record of a denial, and what an override of it releases."""

import pytest

from oms.core.values.facts import DenialsThrottled, OrderChanged
from oms.errors import Denied, Throttled
from oms_adapters.units import SECOND
from tests.oms.core.bench import SYMBOL
from tests.oms.core.entry.test_amendments import denial as refusal
from tests.oms.core.workflows.test_deals import enter
from tests.oms.core.workflows.test_quotes import bid, offer, quoted, send


def override(bench, attempt):
    with pytest.raises(Denied) as denial:
        attempt()
    order = bench.core.order(int(denial.value.order_id))
    bench.core.grant_override(order, 60 * SECOND, "riskdesk", "agreed", bench.now)
    return order


@pytest.mark.parametrize(
    "attempt",
    [
        lambda bench: enter(bench, "crosses.cross", quantity=300, client_id="c1"),
        lambda bench: enter(bench, "crosses.commit", quantity=300),
        lambda bench: send(bench, bid(300, 100)),
    ],
    ids=["cross", "committed order", "quote"],
)
def test_an_override_releases_the_request_that_was_denied_and_not_an_order_like_its_side(bench, attempt):
    """F45."""
    side = override(bench, lambda: attempt(bench))
    with pytest.raises(Denied, match="max_position"):
        bench.submit(300, cancel_on_disconnect=side.terms.cancel_on_disconnect)
    assert {order.status for order in attempt(bench)} == {"pending_new"}
    assert not bench.core.granted_overrides


def test_an_override_of_an_order_releases_no_deal(bench):
    override(bench, lambda: bench.submit(300, cancel_on_disconnect=False))
    with pytest.raises(Denied, match="max_position"):
        enter(bench, "crosses.commit", quantity=300)


def test_a_denied_quote_leaves_a_record_of_the_side_that_was_denied_and_the_old_quote_standing(bench):
    (standing,) = quoted(bench, offer(10))
    with pytest.raises(Denied) as denial:
        send(bench, bid(10), offer(300))
    record = bench.core.order(int(denial.value.order_id))
    assert (record.status, record.terms.side, record.terms.quantity) == ("denied", "sell", 300)
    assert bench.core.standing_quote(SYMBOL, record.terms.side).id == standing.id


def test_a_denied_amendment_is_in_its_orders_timeline(bench):
    order = bench.open()
    with pytest.raises(Denied):
        bench.amend(order, quantity=300)
    bench.commit()
    last = [event for event in bench.events if type(event) is OrderChanged][-1]
    assert (last.cause, last.order.terms.quantity, "max_position" in last.order.reason) == ("amend_denied", 100, True)


@pytest.mark.parametrize("missing", ["rate", "price"])
def test_a_check_that_cannot_be_made_denies_amendments_and_quotes_too(bench, missing):
    """F18."""
    order, _ = bench.open(10), quoted(bench, offer(10))
    if missing == "rate":
        bench.state.risk.set_currency("USD")
    else:
        bench.state.risk.set_reference_price(SYMBOL, None)
    for attempt in (
        lambda: bench.amend(order, quantity=11),
        lambda: send(bench, offer(11)),
        lambda: send(bench, bid(1)),
    ):
        with pytest.raises(Denied) as denial:
            attempt()
        assert denial.value.code == {"rate": "no_rate", "price": "no_reference_price"}[missing]


@pytest.mark.parametrize("client_id", ["c1", "c2"], ids=["the same client id", "another"])
@pytest.mark.parametrize(
    "attempt",
    [
        lambda bench, client_id: [bench.submit(300, client_id=client_id)],
        lambda bench, client_id: enter(bench, "crosses.commit", quantity=300, client_id=client_id),
    ],
    ids=["order", "deal"],
)
def test_an_override_lets_its_request_through_once_under_any_client_id(bench, attempt, client_id):
    override(bench, lambda: attempt(bench, "c1"))
    assert [order.status for order in attempt(bench, client_id)] == ["pending_new"]
    assert refusal(attempt, bench, "c3").code == "max_position"


def test_an_override_of_a_new_order_releases_no_amendment_to_the_same_terms(bench):
    order = bench.open(1)
    override(bench, lambda: bench.submit(300))
    assert refusal(bench.amend, order, quantity=300).code == "max_position"


def test_the_record_of_a_denied_deal_does_not_take_the_next_order_for_a_member(bench):
    record = bench.core.order(int(refusal(enter, bench, "crosses.cross", quantity=300).order_id))
    bench.open()
    assert bench.core.deal_members(record) == [record]


class TestDenialsOverTheRate:
    @pytest.fixture
    def bench(self, monkeypatch, bench):
        monkeypatch.setattr("oms.core.entry.denials.MAX_RECORDED", 2)
        assert [refusal(bench.submit, 300).code for _ in range(2)] == ["max_position"] * 2
        return bench

    def test_they_have_no_record_until_ten_seconds_have_passed(self, bench):
        bench.now += 10 * SECOND - 1
        error = refusal(bench.submit, 300)
        assert (type(error), error.code, error.limit, error.observed) == (Throttled, "too_many_denials", 2, 3)
        assert (error.order_id, error.message.startswith("over 2 denials in 10 s")) == (None, True)
        bench.now += 1
        assert refusal(bench.submit, 300).order_id is not None

    def test_they_are_counted_and_told_at_most_once_a_second(self, bench):
        steps = [(0.1, 3, [3]), (0.9, 2, [3]), (0.1, 0, [3, 2]), (2, 0, [3, 2]), (0.1, 1, [3, 2, 1])]
        for seconds, denials, told in steps:
            for _ in range(denials):
                refusal(bench.submit, 300)
            bench.wait(seconds)
            bench.commit()
            assert [event.count for event in bench.events if type(event) is DenialsThrottled] == told

    def test_a_clock_that_steps_back_does_not_hold_their_count_up(self, bench):
        for _ in range(2):
            refusal(bench.submit, 300)
            bench.wait(0.1)
            bench.now -= 5 * SECOND
        bench.commit()
        assert [event.count for event in bench.events if type(event) is DenialsThrottled] == [1, 1]
