from decimal import Decimal

import pytest

from oms_risk import Mode, Request, Usage
from tests.risk.desk import SECOND, Desk, px

SCOPES = ["strategy:alpha", "account:A1", "session:paris", "contract:FCE", "symbol:FCE-MAR"]
ELSEWHERE = {"user": "beta", "account": None, "symbol": "SXF-MAR"}


@pytest.mark.parametrize(
    ("name", "limit", "at", "past", "observed"),
    [
        ("max_order_quantity", 5, (5,), (-6,), 6),
        ("max_order_value", 5000, (5,), (5, "100.000000001"), Decimal("5000.00000005")),
        ("max_static_deviation_percent", 10, (1, 110), (1, "110.000000001"), Decimal("10.000000001")),
        ("max_static_deviation_ticks", 4, (1, 98), (1, "97.5"), 5),
        ("max_dynamic_deviation_percent", 5, (1, 95), (1, "94.5"), Decimal("5.5")),
        ("max_dynamic_deviation_ticks", 4, (1, 102), (1, "102.5"), 5),
        ("max_position", 5, (5,), (6,), 6),
        ("max_position", 5, (-5,), (-6,), 6),
        ("max_long_position", 5, (5,), (6,), 6),
        ("max_long_position", 5, (-99,), (6,), 6),
        ("max_short_position", 5, (-5,), (-6,), 6),
        ("max_short_position", 5, (99,), (-6,), 6),
        ("max_gross_exposure", 5000, (-5,), (-5, 101), 5050),
        ("max_daily_traded_value", 5000, (5,), (5, 101), 5050),
    ],
)
def test_a_limit_may_be_reached_but_not_exceeded(name, limit, at, past, observed):
    desk = Desk(**{name: limit})
    assert desk.denial(*at) is None
    denial = desk.denial(*past)
    assert (denial.code, denial.scope, denial.limit, denial.observed) == (name, "firm", limit, observed)


@pytest.mark.parametrize("scope", SCOPES)
def test_a_limit_binds_its_own_scope_and_no_other(scope):
    desk = Desk(max_open_orders=9)
    desk.send()
    desk.limit(scope, max_open_orders=1)
    assert desk.denial().scope == scope
    assert desk.denial(**ELSEWHERE) is None
    assert desk.risk.covers(scope, "alpha", "A1", "FCE-MAR")
    assert not desk.risk.covers(scope, *ELSEWHERE.values())
    desk.limit(scope, max_open_orders=None)
    assert desk.denial() is None
    assert desk.risk.limits() == {"firm": {"max_open_orders": 9}}


def test_only_permitted_instruments_and_accounts_trade():
    desk = Desk(permitted_instruments=["FCE", "SPREAD"], permitted_accounts=["A1"])
    assert desk.code() is desk.code(symbol="SPREAD") is None
    assert desk.code(symbol="SXF-MAR") == "permitted_instruments"
    assert desk.code(account="A2") == desk.code(account=None) == "permitted_accounts"


def test_the_dynamic_limit_follows_the_last_trade_and_ignores_triggers():
    desk = Desk(max_static_deviation_percent=10, max_dynamic_deviation_percent=1)
    desk.risk.set_last_price("FCE-MAR", px(105))
    assert desk.code(1, 106) is desk.code(1, None, stop=90) is None
    assert desk.code(1, 100) == "max_dynamic_deviation_percent"
    assert desk.code(1, None, stop=89) == "max_static_deviation_percent"


def test_price_limits_hold_around_negative_and_zero_prices():
    desk = Desk(max_static_deviation_percent=10, max_dynamic_deviation_ticks=99)

    def passing(*prices):
        return [price for price in prices if desk.denial(1, price, symbol="SPREAD") is None]

    assert passing(-23, -22, -18, -17, 20) == [-22, -18]
    desk.risk.set_reference_price("SPREAD", 0)
    assert passing(-1, 0, 1) == [0]
    desk.limit("contract:SPR", percent_floor_ticks=2)
    assert passing(-2, -1, 0, 1, 2) == [-1, 0, 1]


def test_an_order_without_a_price_is_valued_at_the_worst_that_the_limits_allow():
    desk = Desk(max_order_value=0, max_static_deviation_percent=10, max_dynamic_deviation_percent=5)
    assert desk.denial(1, None).observed == 1050
    assert desk.denial(1, None, stop=101).observed == 1100
    assert desk.denial(1, None, symbol="SPREAD").observed == 21
    desk.risk.set_last_price("SPREAD", px(-40))
    assert desk.denial(1, None, symbol="SPREAD").observed == 38


def test_a_missing_price_or_rate_denies():
    """F18."""
    desk = Desk(max_order_value=10**6, max_static_deviation_percent=10)
    assert desk.code(symbol="NEW") == desk.code(1, None, symbol="NEW") == desk.code(symbol="?") == "no_reference_price"
    desk.risk.set_rate("CAD", None)
    denial = desk.denial(symbol="SXF-MAR")
    assert (denial.code, denial.message) == ("no_rate", "there is no rate from CAD to EUR")


def test_exposure_that_cannot_be_valued_denies_orders_in_other_instruments():
    """F18."""
    desk = Desk(max_gross_exposure=10**6)
    desk.own(1, symbol="NEW")
    assert desk.denial().message.startswith("NEW cannot be valued")
    assert desk.used("max_gross_exposure") is None
    assert desk.code(-1, symbol="NEW") is None
    desk.risk.set_reference_price("NEW", px(7))
    assert desk.code() is None
    desk.send(symbol="SXF-MAR")
    desk.risk.set_rate("CAD", None)
    assert desk.code() == "no_rate"


def test_a_check_that_throws_denies():
    """F18."""
    desk = Desk(max_order_value=10**6)
    assert desk.risk.check(Request("alpha", None, "FCE-MAR", True, 1, 1, "100"), 0).code == "risk_error"
    assert desk.risk.check(Request("alpha", None, "FCE-MAR", True, 1, -1, 1), 0).code == "risk_error"


def test_denied_orders_use_no_allowance_and_the_window_slides():
    """F19."""
    desk = Desk(max_messages_per_second=10)
    for _ in range(10):
        desk.send()
    desk.now += SECOND - 1
    assert [desk.denial().observed for _ in range(5)] == [11] * 5
    desk.now += 1
    for _ in range(10):
        desk.send()
    assert desk.code() == desk.code(replaces="o1", only_lowers_quantity=True) == "max_messages_per_second"
    desk.now += 2 * SECOND
    assert desk.code() is None


@pytest.mark.parametrize("price", ["1.233", "0.00000001", "1234567.891"])
def test_figures_are_exact_and_have_no_exponent(price):
    """F20."""
    denial = Desk(max_order_value=0).denial(1, price, symbol="SPREAD")
    assert denial.observed == Decimal(price)
    assert f" {price}," in denial.message


def test_identical_orders_are_limited_within_their_window():
    desk = Desk(max_repeated_orders=2, repeated_orders_seconds=5)
    desk.send()
    desk.now += SECOND
    desk.send()
    assert desk.code() == "max_repeated_orders"
    assert desk.code(2) is desk.code(1, 101) is desk.code(user="beta") is desk.code(replaces="o1") is None
    desk.now += 4 * SECOND
    desk.send()
    assert desk.code() == "max_repeated_orders"


def test_repeated_executions_trip_once_and_per_strategy():
    risk = Desk(max_repeated_executions=2).risk
    fills = [("alpha", 0), ("alpha", 1), ("beta", 2), ("alpha", SECOND), ("alpha", SECOND), ("alpha", SECOND)]
    denials = [risk.executed(user, None, "FCE-MAR", now) for user, now in fills]
    assert [denial and denial.observed for denial in denials] == [None, None, None, None, 3, None]


def test_an_order_may_not_cross_one_of_our_own():
    desk = Desk(prevent_self_match=True)
    best = desk.send(-1, 101, user="beta")
    desk.send(-1, 103, user="beta")
    desk.send(1, 99, user="beta")
    assert desk.code(1, "100.5") is desk.code(-1, "99.5") is desk.code(1, None, stop=105) is None
    assert desk.code(1, 101) == desk.code(-1, 99) == desk.code(1, None) == "prevent_self_match"
    desk.risk.reserve(best, "beta", "A1", "FCE-MAR", False, 1, px(101), px(100))
    assert desk.code(1, 100) == "prevent_self_match"
    desk.release(best)
    assert desk.code(1, 102) is None


@pytest.mark.parametrize("name", ["max_position", "max_gross_exposure", "max_daily_traded_value"])
def test_a_limit_tightened_below_the_exposure_still_lets_the_position_close(name):
    desk = Desk()
    desk.own(10, turnover=1000)
    desk.limit("firm", **{name: 0})
    assert desk.code(1) == name
    desk.send(-10)
    assert desk.code(-11) == name


@pytest.mark.parametrize(
    "name", ["max_order_quantity", "max_order_value", "max_position", "max_gross_exposure", "max_daily_traded_value"]
)
def test_a_limit_tightened_below_an_order_still_lets_it_shrink(name):
    desk = Desk()
    big = desk.send(10)
    desk.limit("firm", **{name: 1})
    assert desk.code(9, replaces=big) is desk.code(9, 99, replaces=big) is None
    assert desk.code(11, replaces=big) == name


def test_an_order_that_the_market_has_left_behind_can_shrink_but_not_move():
    desk = Desk(max_dynamic_deviation_percent=5)
    stale = desk.send(10)
    desk.risk.set_last_price("FCE-MAR", px(150))
    assert desk.code(5, replaces=stale, only_lowers_quantity=True) is None
    assert desk.code(5, 101, replaces=stale) == desk.code(11, replaces=stale) == "max_dynamic_deviation_percent"


def test_reducing_orders_cannot_together_flip_the_position():
    desk = Desk()
    desk.own(10)
    first = desk.send(-6)
    desk.risk.block("strategy:alpha", Mode.REDUCE_ONLY)
    assert desk.code(1) == desk.code(-5) == desk.code(-11, replaces=first) == "reduce_only"
    assert desk.code(-4) is desk.code(-10, replaces=first) is desk.code(1, user="beta") is None


def test_a_kill_denies_everything_and_cannot_be_waived():
    desk = Desk()
    resting = desk.send(5)
    desk.risk.block("contract:FCE", Mode.KILL)
    assert desk.code(waived=["killed"]) == desk.code(1, replaces=resting, only_lowers_quantity=True) == "killed"
    desk.risk.unblock("contract:FCE")
    assert desk.code() is None


def test_an_override_lifts_only_the_limits_that_it_names():
    desk = Desk(max_order_quantity=1, max_position=5)
    assert desk.code(5, waived=["max_order_quantity"]) is None
    assert desk.code(6, waived=["max_order_quantity"]) == "max_position"
    desk.limit("strategy:alpha", max_order_quantity=1)
    assert desk.denial(5, waived=[("strategy:alpha", "max_order_quantity")]).scope == "firm"


def test_orders_that_we_do_not_know_count_wherever_they_can():
    desk = Desk(max_open_orders=2, max_gross_exposure=10**6, prevent_self_match=True)
    desk.risk.reserve("x1", "", None, "?7", True, 5, None)
    desk.risk.reserve("x2", "", None, "FCE-MAR", True, 5, px(100))
    desk.risk.position("", None, "?7", 3, px(9))
    assert desk.code() == "max_open_orders"
    assert desk.used("max_gross_exposure") == 5000


def test_a_warning_is_raised_once_per_crossing():
    desk = Desk(warning_percent=80)
    desk.limit("strategy:alpha", max_position=10)
    desk.send(7)
    assert desk.risk.warnings() == []
    filling = desk.send(1)
    assert desk.risk.warnings() == [Usage("strategy:alpha", "max_position", "FCE-MAR", 10, 8, Decimal("0.8"))]
    desk.release(filling)
    desk.own(1)
    assert desk.risk.warnings() == []
    desk.own(0)
    assert desk.risk.warnings() == []
    desk.send(2)
    assert [usage.used for usage in desk.risk.warnings()] == [9]


def test_a_new_rate_can_raise_a_warning():
    desk = Desk(max_gross_exposure=500, warning_percent=50)
    desk.send(symbol="SXF-MAR")
    assert desk.risk.warnings() == []
    desk.risk.set_rate("CAD", "1")
    assert [usage.used for usage in desk.risk.warnings()] == [250]


def test_made_up_accounts_neither_grow_the_cache_nor_lose_exposure(monkeypatch):
    monkeypatch.setattr("oms_risk.applicable_cache.MAX_CACHED", 4)
    desk = Desk(max_position=100)
    first, *_ = [desk.send(account=f"A{n}") for n in range(20)]
    desk.release(first)
    assert len(desk.risk._applicable) == 4
    assert desk.used("max_position") == 19


def test_the_first_limit_in_the_manuals_order_denies_and_of_its_scopes_the_most_particular():
    desk = Desk(max_order_quantity=1)
    desk.limit("symbol:FCE-MAR", max_position=1)
    assert desk.code(2) == "max_order_quantity"
    for scope in SCOPES:
        desk.limit(scope, max_order_quantity=1)
        assert desk.denial(2).scope == scope


@pytest.mark.parametrize(
    ("limits", "terms", "words"),
    [
        ({"max_position": 1}, {"quantity": 2}, "the long position in FCE-MAR could reach 2,"),
        ({"max_position": 1}, {"quantity": -2}, "the short position in FCE-MAR could reach 2,"),
        ({"permitted_accounts": []}, {}, "A1 is not a permitted account"),
        ({"permitted_accounts": []}, {"account": None}, "must name a permitted account"),
        ({"max_dynamic_deviation_ticks": 1}, {"price": 0}, "of price 0 from the last trade 101, in ticks, is 202,"),
        ({"max_static_deviation_ticks": 1}, {"price": "-0.5"}, "of price -0.5 from the reference price 100,"),
        ({"max_dynamic_deviation_percent": 15}, {"symbol": "SPREAD", "price": -24}, "price -20, in percent, is 20,"),
        ({"max_order_value": 19}, {"symbol": "SPREAD", "price": -20}, "the order's value is 20,"),
    ],
)
def test_a_denial_says_what_was_measured_and_from_where(limits, terms, words):
    desk = Desk(**limits)
    desk.risk.set_last_price("FCE-MAR", px(101))
    assert words in desk.denial(**terms).message


def test_the_widest_floor_among_an_orders_scopes_applies_and_without_one_zero_allows_only_zero():
    desk = Desk(max_static_deviation_percent=10)
    desk.risk.set_reference_price("SPREAD", 0)
    assert "set percent_floor_ticks" in desk.denial(1, 1, symbol="SPREAD").message
    desk.limit("firm", percent_floor_ticks=4)
    desk.limit("contract:SPR", percent_floor_ticks=2)
    assert desk.code(1, 2, symbol="SPREAD") is None


def test_a_stop_limit_order_is_held_to_the_same_figures_as_a_limit_order_and_its_trigger_to_the_static_limit():
    desk = Desk(max_order_value=1150, max_static_deviation_percent=15)
    assert desk.code(1, 115, stop=115) is None
    assert desk.code(1, 100, stop="115.5") == "max_static_deviation_percent"


@pytest.mark.parametrize(("quantity", "open_quantity"), [(-1, 1), (1, -1)])
def test_a_negative_quantity_or_an_unlisted_symbol_is_denied_even_with_no_limits(quantity, open_quantity):
    desk = Desk()
    assert desk.risk.check(Request("alpha", None, "FCE-MAR", True, quantity, open_quantity, 1), 0).code == "risk_error"
    assert desk.code(1, 0, symbol="?") == desk.code(1, "0.000000001", symbol="?") == "no_reference_price"
    assert desk.risk.check(Request("alpha", None, "FCE-MAR", True, 0, 0), 0) is None


@pytest.mark.parametrize("price", [0, "0.000000001"])
def test_no_price_is_within_a_limit_that_has_no_reference_price(price):
    assert Desk(max_static_deviation_percent=10).code(1, price, symbol="NEW") == "no_reference_price"


@pytest.mark.parametrize("name", ["max_messages_per_second", "max_repeated_orders", "max_open_orders"])
def test_a_count_of_zero_allows_nothing(name):
    assert Desk(**{name: 0}).denial().observed == 1


def test_an_amendment_is_no_repeated_order():
    desk = Desk(max_repeated_orders=1)
    desk.send(replaces=desk.send(2))
    assert desk.code() is None


def test_an_execution_counts_toward_every_scopes_limit_and_a_strangers_toward_none():
    desk = Desk(max_repeated_executions=1)
    desk.limit("strategy:alpha", max_repeated_executions=0)
    assert [desk.risk.executed("", None, "FCE-MAR", 0) for _ in range(2)] == [None, None]
    assert [desk.risk.executed("alpha", None, "FCE-MAR", 0).scope for _ in range(2)] == ["strategy:alpha"] * 2
    desk.limit("firm", max_repeated_executions=9)
    assert desk.risk.executed("alpha", None, "FCE-MAR", 0).scope == "strategy:alpha"


def test_the_longest_window_is_that_of_the_limits_on_repeats_which_are_set():
    desk = Desk(max_position=1, repeated_executions_seconds=7)
    for limits, seconds in [({}, 0), ({"max_repeated_orders": 1}, 1), ({"max_repeated_executions": 1}, 7)]:
        desk.limit("firm", **limits)
        assert desk.risk.longest_window() == seconds * SECOND


def test_an_order_with_no_account_is_in_no_accounts_scope():
    desk = Desk()
    desk.limit("account:None", max_order_quantity=0)
    assert desk.code(account=None) is None


def test_the_blocks_and_the_permitted_names_can_be_read_back_but_not_changed_from_outside():
    desk, names = Desk(max_position=1), ["FCE"]
    desk.risk.set_limit("strategy:alpha", "permitted_instruments", names)
    desk.risk.block("account:A1", Mode.REDUCE_ONLY)
    desk.risk.unblock("account:A2")
    names.append("SXF")
    desk.risk.limits()["strategy:alpha"]["permitted_instruments"].append("SXF")
    assert (desk.risk.permits_by_name("FCE"), desk.risk.permits_by_name("SXF")) == (True, False)
    assert desk.risk.blocks() == {"account:A1": Mode.REDUCE_ONLY}
    with pytest.raises(KeyError, match="killed is not a limit"):
        desk.risk.set_limit("firm", "killed", True)


def test_a_full_cache_forgets_the_holder_that_came_first(monkeypatch):
    monkeypatch.setattr("oms_risk.applicable_cache.MAX_CACHED", 2)
    desk = Desk()
    for account in "ABC":
        desk.limit(f"account:{account}", max_position=1)
    assert [desk.code(2, account=account) for account in "ABC"] == ["max_position"] * 3
    cache = desk.risk._applicable
    assert ([account for _, account, _ in cache], len(cache._rule_sets)) == (["B", "C"], 1)
    for limit in range(5):
        desk.limit("firm", max_position=limit)
        desk.code()
        assert len(cache) + len(cache._dropped) <= 2


@pytest.mark.parametrize("unit", ["percent", "ticks"])
@pytest.mark.parametrize(("kind", "passes"), [("static", 100), ("dynamic", 150)])
def test_a_static_limit_stays_with_the_reference_price_and_a_dynamic_one_moves_to_the_last_trade(unit, kind, passes):
    desk = Desk(**{f"max_{kind}_deviation_{unit}": 1})
    desk.risk.set_last_price("FCE-MAR", px(150))
    assert [price for price in (100, 150) if desk.code(1, price) is None] == [passes]


def test_reduce_only_passes_a_request_that_reserves_nothing():
    desk = Desk()
    desk.own(10)
    desk.risk.block("firm", Mode.REDUCE_ONLY)
    assert desk.risk.check(Request("alpha", "A1", "FCE-MAR", True, 5, 0), desk.now) is None
