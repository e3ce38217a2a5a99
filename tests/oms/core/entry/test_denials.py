"""The record of a denial, and what an override of it releases."""

import pytest

from oms.core.values.facts import OrderChanged
from oms.errors import Denied
from oms_adapters.units import SECOND
from tests.oms.core.bench import SYMBOL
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
