"""An amendment is checked as a new order is, unless all that it does is lower the quantity."""

from decimal import Decimal

import msgspec
import pytest

from oms.core.values.tickets import OrderTicket
from oms.errors import Conflict, Denied, InvalidRequest, SessionDown
from oms_adapters.commands import AmendOrder
from oms_adapters.reports import Ended
from oms_risk import Mode
from tests.oms.core.bench import OPEN_QUANTITIES, SYMBOL, TOTALS, about, fill
from tests.oms.core.workflows.test_deals import opened

STOP = {"type": "stop_limit", "stop_price": "110"}
TOUCH = {"type": "if_touched_limit", "stop_price": "90"}
UNTIL_FRIDAY = {"time_in_force": "gtd", "expire_date": "2030-01-11"}


def limit(bench, scope="firm", **changes):
    bench.core.change_limits(scope, changes, "riskdesk", "a test", bench.now)


def reduce_only(bench, scope="firm"):
    bench.core.kill(scope, Mode.REDUCE_ONLY, "riskdesk", "a test", bench.now)


def denial(call, *arguments, **fields):
    with pytest.raises(Denied) as caught:
        call(*arguments, **fields)
    return caught.value


@pytest.mark.parametrize("stop", [STOP, STOP | {"type": "stop", "price": None}])
def test_a_lower_quantity_does_not_carry_a_wild_trigger_past_the_limits(bench, stop):
    """F41."""
    order = bench.open(10, **stop)
    assert denial(bench.amend, order, stop_price="1100", quantity=9).code == "max_static_deviation_percent"
    assert not bench.sent(AmendOrder)


@pytest.mark.parametrize(
    ("terms", "change"),
    [
        ({}, {"price": "99"}),
        (STOP, {"stop_price": "111"}),
        ({"display_quantity": 2}, {"display_quantity": 3}),
        ({}, {"time_in_force": "gtc"}),
        (UNTIL_FRIDAY, {"expire_date": "2030-01-14"}),
        ({}, {"cancel_on_disconnect": False}),
        ({}, {"clearing": {"text": "hedge"}}),
    ],
)
def test_only_a_lower_quantity_and_nothing_else_is_spared_the_checks(bench, terms, change):
    """F41."""
    order = bench.open(10, **terms)
    limit(bench, permitted_instruments=[])
    for quantity in (9, 10):
        assert denial(bench.amend, order, quantity=quantity, **change).code == "permitted_instruments"
    assert bench.amend(order, quantity=9).terms.quantity == 9


@pytest.mark.parametrize(
    ("terms", "likelier", "less_likely"),
    [
        ({}, {"price": "101"}, {"price": "99"}),
        ({}, {"price": "101", "quantity": 9}, {"price": "99", "quantity": 9}),
        ({"side": "sell"}, {"price": "99"}, {"price": "101"}),
        (STOP, {"stop_price": "109"}, {"stop_price": "111"}),
        (STOP | {"side": "sell"}, {"stop_price": "111"}, {"stop_price": "109"}),
        (TOUCH, {"stop_price": "91"}, {"stop_price": "89"}),
        (TOUCH | {"side": "sell"}, {"stop_price": "89"}, {"stop_price": "91"}),
        (STOP, {"stop_price": "111", "price": "101"}, {"stop_price": "111", "price": "99"}),
        ({"display_quantity": 2}, {"display_quantity": 3}, {"display_quantity": 1}),
        (UNTIL_FRIDAY, {"time_in_force": "gtc"}, {"time_in_force": "day"}),
        (UNTIL_FRIDAY, {"expire_date": "2030-01-14"}, {"expire_date": "2030-01-10"}),
        ({}, {"cancel_on_disconnect": False}, {"clearing": {"text": "hedge"}}),
    ],
)
def test_reduce_only_lets_an_opening_order_back_away_but_not_get_likelier_to_trade(bench, terms, likelier, less_likely):
    """F42."""
    order = bench.open(10, **terms)
    reduce_only(bench)
    assert denial(bench.amend, order, **likelier).code == "reduce_only"
    bench.amend(order, **less_likely)
    assert len(bench.sent(AmendOrder)) == 1


def test_reduce_only_lets_a_closing_order_chase_the_market(bench):
    bench.hear(fill(bench.open(10), 10))
    closing = bench.open(10, side="sell", price="120")
    reduce_only(bench)
    assert bench.amend(closing, price="100").terms.price == 100 * 10**9


def test_a_past_expire_date_is_refused_by_every_way_in(bench):
    """F47."""
    past = {"time_in_force": "gtd", "expire_date": "2030-01-06"}
    ticket = msgspec.convert(
        {"symbol": SYMBOL, "side": "buy", "quantity": 1, "price": Decimal(100)} | past, OrderTicket
    )
    day_order, dated = bench.open(1), bench.open(1, **UNTIL_FRIDAY)
    for attempt in (
        lambda: bench.submit(1, **past),
        lambda: bench.core.dry_run("alpha", ticket, bench.now),
        lambda: bench.amend(day_order, **past),
        lambda: bench.amend(dated, expire_date="2030-01-06"),
    ):
        with pytest.raises(InvalidRequest, match="before the trading day, 2030-01-07"):
            attempt()
    assert bench.amend(dated, expire_date="2030-01-07")


@pytest.mark.parametrize("change", [{"quantity": 10}, {"quantity": 11}])
def test_the_same_quantity_or_a_higher_one_is_checked_even_if_nothing_else_changes(bench, change):
    order = bench.open(10)
    limit(bench, permitted_instruments=[])
    assert denial(bench.amend, order, **change).code == "permitted_instruments"


@pytest.mark.parametrize(("traits", "most"), [(TOTALS, 200), (OPEN_QUANTITIES, 140)], ids=["totals", "open quantities"])
def test_an_amendment_is_checked_for_the_most_that_can_trade_whichever_way_it_goes(build, traits, most):
    bench = build(traits)
    order = bench.open(100)
    bench.hear(fill(order, 40))
    assert denial(bench.amend, order, quantity=most + 1).observed == 201
    bench.amend(order, quantity=most)
    assert bench.exposure == 200


@pytest.mark.parametrize(
    ("happens", "error", "code"),
    [
        (lambda bench, order: bench.hear(about(Ended, order, reason="killed")), Conflict, "order_finished"),
        (lambda bench, order: bench.amend(order, price="99"), Conflict, "change_pending"),
        (lambda bench, order: bench.cancel(order), Conflict, "change_pending"),
        (lambda bench, order: bench.hear(fill(order, 50)), Conflict, "already_filled"),
        (lambda bench, order: (bench.cancel(order), bench.drop()), SessionDown, "session_down"),
    ],
)
def test_an_order_is_amended_only_while_it_rests_with_no_request_pending(bench, happens, error, code):
    order = bench.open()
    happens(bench, order)
    sent = bench.sent(object)
    with pytest.raises(error) as refusal:
        bench.amend(order, quantity=50)
    assert (refusal.value.code, bench.sent(object)) == (code, sent)


def test_an_amendment_may_leave_one_lot_open(bench):
    order = bench.open()
    bench.hear(fill(order, 49))
    assert bench.amend(order, quantity=50).open_quantity == 1


def test_of_the_members_of_deals_only_a_response_to_a_cross_can_be_amended(bench):
    (response,), (committed,) = opened(bench, "crosses.respond"), opened(bench, "crosses.commit")
    assert bench.amend(response, quantity=40).terms.quantity == 40
    assert denial(bench.amend, committed, quantity=40).code == "unsupported"
