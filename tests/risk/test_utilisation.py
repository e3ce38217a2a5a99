"""How much of each limit is in use, and when that raises a warning."""

from decimal import Decimal

import pytest

from tests.risk.desk import SECOND, Desk, order, px


def warned(desk):
    return [(usage.scope, usage.name, usage.used) for usage in desk.risk.warnings()]


def test_a_scope_warns_at_the_firms_share_unless_it_has_its_own():
    desk = Desk()
    desk.limit("strategy:alpha", max_position=10)
    desk.limit("account:A1", max_position=10, warning_percent=90)
    desk.send(5)
    desk.limit("firm", warning_percent=50)
    assert warned(desk) == [("strategy:alpha", "max_position", 5)]
    desk.limit("firm", warning_percent=None)
    desk.send(4)
    assert warned(desk) == [("account:A1", "max_position", 9)]


def test_a_warning_is_not_raised_again_by_another_change_of_limits_but_is_for_a_limit_that_is_set_anew():
    desk = Desk(max_position=10, max_open_orders=9, warning_percent=50)
    desk.send(5)
    for changes, again in [
        ({}, 1),
        ({"max_open_orders": 8}, 0),
        ({"max_position": None}, 0),
        ({"max_position": 10}, 1),
    ]:
        desk.limit("firm", **changes)
        assert warned(desk) == [("firm", "max_position", 5)] * again


def test_a_change_that_was_not_read_before_warnings_were_switched_off_raises_none():
    desk = Desk(max_position=10, warning_percent=50)
    desk.send(5)
    desk.limit("firm", warning_percent=None)
    assert warned(desk) == []


def test_a_cancel_lets_a_warning_be_raised_again():
    desk = Desk(max_position=10, warning_percent=50)
    for _ in range(2):
        resting = desk.send(5)
        assert warned(desk) == [("firm", "max_position", 5)]
        desk.release(resting)
        assert warned(desk) == []


def test_a_new_reference_price_can_raise_a_warning():
    desk = Desk(max_gross_exposure=4000, warning_percent=50)
    desk.own(1)
    assert warned(desk) == []
    desk.risk.set_reference_price("FCE-MAR", px(200))
    assert warned(desk) == [("firm", "max_gross_exposure", 2000)]


def test_a_total_that_cannot_be_valued_has_no_reading_and_silences_no_other_warning():
    desk = Desk(max_gross_exposure=4000, max_open_orders=2, warning_percent=50)
    desk.own(1, symbol="NEW")
    assert warned(desk) == []
    desk.risk.reserve("x1", "", None, "FCE-MAR", True, 1, px(100))
    assert warned(desk) == [("firm", "max_open_orders", 1)]
    peaks = [usage.share for part in desk.risk.peak_utilisation(desk.now) for usage in part]
    assert peaks == [None, Decimal("0.5")]


def test_an_unused_limit_reads_zero_and_a_limit_of_zero_has_no_share():
    desk = Desk(max_gross_exposure=4000, max_open_orders=0, warning_percent=50)
    peaks = [(usage.used, usage.share) for part in desk.risk.peak_utilisation(desk.now) for usage in part]
    assert (peaks, warned(desk)) == ([(0, 0), (0, None)], [])


@pytest.mark.parametrize(("later", "used"), [(SECOND - 1, 1), (SECOND, 0)])
def test_the_message_rate_warns_and_is_read_at_the_time_given_or_else_at_the_last_admission(later, used):
    desk = Desk(max_messages_per_second=2, warning_percent=50)
    assert warned(desk) == []
    for earlier in (SECOND, SECOND - 1, 0):
        desk.risk.admit(order(), desk.now - earlier)
    assert warned(desk) == [("firm", "max_messages_per_second", 2)]
    assert [usage.used for usage in (*desk.risk.utilisation(), *desk.risk.utilisation(desk.now + later))] == [2, used]


def test_a_share_is_cut_off_at_six_decimals():
    desk = Desk(max_position=3)
    desk.send(2)
    assert [usage.share for usage in desk.risk.utilisation()] == [Decimal("0.666666")]


def test_a_price_that_moves_in_what_only_others_hold_raises_no_warning():
    desk = Desk()
    desk.limit("strategy:alpha", max_position=1, max_gross_exposure=4000, warning_percent=50)
    desk.own(5, user="beta")
    assert warned(desk) == []
    desk.risk.set_reference_price("FCE-MAR", px(200))
    assert warned(desk) == []
