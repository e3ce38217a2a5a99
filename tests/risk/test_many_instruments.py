"""No call reads every instrument of a scope. The work is counted in calls, which a busy machine does not change."""

from decimal import Decimal

import pytest

from oms_risk import Mode, parse_limits
from oms_risk.utilisation import READINGS_AT_ONCE
from tests.risk.desk import Desk, px, python_calls
from tests.risk.test_relisting import listing

MANY = 2 * READINGS_AT_ONCE + 50
SCOPE = "strategy:alpha"


def desk_with_an_order_in_each(instruments, **limits):
    desk = Desk(**limits)
    for number in range(instruments):
        desk.risk.list_instrument(listing(number))
        desk.send(symbol=f"S{number}")
    return desk


@pytest.mark.parametrize("limits", [{"max_position": 1}, {"max_gross_exposure": 1}, {"max_open_orders": 1}])
def test_a_prepared_limit_is_counted_an_instrument_to_a_step_and_set_with_no_count(limits):
    def longest_call(instruments):
        desk = desk_with_an_order_in_each(instruments)
        desk.limit(SCOPE, max_short_position=5)
        steps = desk.risk.prepare_limits(SCOPE, parse_limits(SCOPE, limits))
        calls = [python_calls(lambda: next(steps, None)) for _ in range(instruments + 1)]
        calls.append(python_calls(lambda: desk.limit(SCOPE, **limits)))
        assert desk.code(symbol="S0") in limits
        return max(calls)

    assert longest_call(5) >= longest_call(MANY)


def test_switching_a_check_off_starts_no_sums_that_every_order_would_then_pay_for():
    desk = desk_with_an_order_in_each(4)
    assert list(desk.risk.prepare_limits("firm", {"prevent_self_match": False})) == []
    assert list(desk.risk.prepare_limits("firm", {"max_position": None, "warning_percent": "50"})) == []
    assert list(desk.risk.prepare_limits("firm", {"max_gross_exposure": 0})) != []


def test_what_changes_while_a_limit_is_prepared_is_checked_as_before_and_counted_once():
    desk = desk_with_an_order_in_each(4, max_open_orders=5)
    desk.own(2, symbol="S3")
    steps = desk.risk.prepare_limits("firm", {"max_gross_exposure": "1000"})
    next(steps)
    desk.send(symbol="S0")
    assert desk.code(symbol="S1") == "max_open_orders"
    desk.release("o2")
    desk.risk.list_instrument(listing(2, multiplier=3))
    desk.own(4, symbol="S3")
    list(steps)
    desk.limit("firm", max_gross_exposure=1000)
    assert (desk.used("max_gross_exposure"), desk.used("max_open_orders")) == (200 + 0 + 300 + 500, 4)
    assert desk.code(symbol="S1") == "max_gross_exposure"


def test_reduce_only_is_in_force_at_once_with_no_count():
    def calls_to_block(instruments):
        desk = desk_with_an_order_in_each(instruments)
        desk.own(-3, symbol="S4")
        calls = python_calls(lambda: desk.risk.block(SCOPE, Mode.REDUCE_ONLY))
        assert [desk.code(quantity, symbol="S4") for quantity in (2, 3)] == [None, "reduce_only"]
        return calls

    assert calls_to_block(5) >= calls_to_block(MANY)


def test_a_new_warning_share_warns_of_every_instrument_once_and_of_a_slice_at_a_time():
    desk = desk_with_an_order_in_each(MANY, max_position=2, max_open_orders=MANY)
    desk.limit("firm", warning_percent=50)
    found = list(iter(desk.risk.warnings, []))
    assert [len(part) for part in found] == [1 + READINGS_AT_ONCE, READINGS_AT_ONCE, 50]
    assert len({usage.symbol for part in found for usage in part}) == 1 + MANY


def test_utilisation_and_its_peaks_are_read_in_parts():
    desk = desk_with_an_order_in_each(MANY, max_position=10)
    desk.send(7, symbol=f"S{READINGS_AT_ONCE + 1}")
    assert [len(part) for part in desk.risk.utilisation_in_parts(desk.now)] == [READINGS_AT_ONCE, READINGS_AT_ONCE, 50]
    shares = [[usage.share for usage in part] for part in desk.risk.peak_utilisation(desk.now)]
    assert shares == [[], [], [], [Decimal("0.8")]]


def test_limits_that_were_prepared_or_set_and_then_removed_leave_no_sums_to_keep_up():
    def calls_to_trade_and_relist(*earlier):
        desk = desk_with_an_order_in_each(2)
        for name in earlier:
            list(desk.risk.prepare_limits("firm", {name: 9}))
        for value in (9, None):
            desk.limit("firm", **dict.fromkeys(earlier, value), max_order_quantity=9)
        changed, price = listing(0, multiplier=3), px(90)
        work = [lambda: desk.own(1), lambda: desk.risk.list_instrument(changed)]
        return [python_calls(each) for each in (*work, lambda: desk.risk.set_reference_price("S0", price))]

    assert calls_to_trade_and_relist("max_position", "max_gross_exposure") == calls_to_trade_and_relist()


@pytest.mark.parametrize(("changes", "warned_of"), [({}, 2 * MANY), ({"max_position": None}, MANY + READINGS_AT_ONCE)])
def test_each_limit_has_its_turn_at_the_slices_unless_it_is_removed_meanwhile(changes, warned_of):
    desk = desk_with_an_order_in_each(MANY, max_position=2, max_long_position=2)
    desk.limit("firm", warning_percent=50)
    found = desk.risk.warnings()
    desk.limit("firm", **changes)
    found += [usage for _ in range(9) for usage in desk.risk.warnings()]
    assert len(found) == warned_of
