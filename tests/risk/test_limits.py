from decimal import Decimal
from pathlib import Path

import pytest

from oms_risk import LIMITS, MANDATORY, LimitError, loosens, parse_currency, parse_limits, parse_rate, parse_scope
from oms_risk.rules import RULES


@pytest.mark.parametrize(
    "text", ["firm", "strategy:a", "account:A 1", "session:s", "contract:c", "symbol:A:B", "symbol:" + "x" * 128]
)
def test_a_scope_is_kept_as_its_text(text):
    assert parse_scope(text) == text


@pytest.mark.parametrize(
    "text", ["", "firm:x", "desk:a", "strategy", "symbol:", "account:a\nb", "account:a ", "symbol:" + "x" * 129]
)
def test_a_malformed_scope_is_refused(text):
    with pytest.raises(LimitError, match="scope"):
        parse_scope(text)


@pytest.mark.parametrize(
    ("name", "given", "canonical"),
    [
        ("max_position", "10", 10),
        ("max_position", Decimal("1E+3"), 1000),
        ("max_position", 0, 0),
        ("max_position", "1." + "0" * 62, 1),
        ("max_position", None, None),
        ("max_order_value", 10**18, "1000000000000000000"),
        ("max_order_value", "1e-8", "0.00000001"),
        ("max_order_value", "-0e999999999", "0"),
        ("max_order_value", Decimal("2.50"), "2.5"),
        ("max_order_value", 0.1, "0.1"),
        ("permitted_accounts", ["b", "a", "b"], ["a", "b"]),
        ("prevent_self_match", False, False),
    ],
)
def test_values_are_read_into_one_canonical_form(name, given, canonical):
    assert repr(parse_limits("strategy:a", {name: given})) == repr({name: canonical})


BAD_NUMBERS = [-1, "-0.1", True, "ten", "", "1_0", "NaN", float("inf"), Decimal("sNaN"), [1], "1e999999999", 10**5000]


@pytest.mark.parametrize("name", ["max_position", "max_order_value", "warning_percent", "repeated_orders_seconds"])
@pytest.mark.parametrize("value", [*BAD_NUMBERS, "1e-999999999", "1.0000000001"], ids=lambda v: type(v).__name__)
def test_a_bad_number_is_refused_with_its_scope_and_name(name, value):
    with pytest.raises(LimitError, match=f"firm: {name} must"):
        parse_limits("firm", {"max_open_orders": 1, name: value})


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"max_postion": 1}, "Did you mean max_position"),
        ({"zzz": 1}, "The limits are"),
        ({"max_position": "1.5"}, "whole number"),
        ({"max_position": -1}, "zero or more"),
        ({"warning_percent": 0}, "more than zero"),
        ({"repeated_orders_seconds": 0}, "more than zero"),
        ({"max_position": "0" * 65}, "be a number"),
        ({"max_order_value": Decimal("1." + "0" * 63)}, "at most 9 decimals"),
        (["max_position"], "expected limits by name"),
        ({"permitted_accounts": "A1"}, "list of names"),
        ({"permitted_accounts": [1]}, "must hold names"),
        ({"prevent_self_match": 1}, "true or false"),
        *(({name: None}, "mandatory") for name in MANDATORY),
    ],
)
def test_a_refusal_names_its_cause(values, cause):
    with pytest.raises(LimitError, match=cause):
        parse_limits("firm", values)


def test_the_firm_may_remove_any_limit_but_the_four_that_the_venues_require():
    required = {
        "max_order_quantity",
        "max_order_value",
        "max_static_deviation_percent",
        "max_dynamic_deviation_percent",
    }
    optional = dict.fromkeys(LIMITS.keys() - required)
    assert (parse_limits("firm", optional), set(MANDATORY)) == (optional, required)


def test_a_rate_is_positive_and_exact():
    assert (parse_currency("JPY"), parse_rate("JPY", "0.006123456789")) == ("JPY", "0.006123456789")
    assert parse_rate("XAU", 10**9) == "1000000000"
    for currency, value in [
        ("CAD", 0),
        ("CAD", "x"),
        ("CAD", None),
        ("cad", 1),
        (124, 1),
        ("CAD", 10**9 + 1),
        ("CAD", "1e-13"),
    ]:
        with pytest.raises(LimitError):
            parse_rate(currency, value)


@pytest.mark.parametrize(
    ("name", "tight", "loose"),
    [
        ("max_position", 9, 10),
        ("max_position", 0, None),
        ("max_order_value", "9.5", "10"),
        ("permitted_accounts", ["a"], ["a", "b"]),
        ("permitted_accounts", [], None),
        ("prevent_self_match", True, False),
        ("prevent_self_match", True, None),
        ("repeated_orders_seconds", "5", None),
        ("repeated_orders_seconds", None, "0.5"),
        ("percent_floor_ticks", None, 1),
    ],
)
def test_a_change_loosens_in_one_direction_only(name, tight, loose):
    assert loosens(name, tight, loose)
    assert not loosens(name, loose, tight)
    assert not loosens(name, tight, tight)
    assert not loosens(name, loose, loose)


def test_every_limit_is_enforced_by_a_rule_or_tunes_one():
    tuning = {"repeated_orders_seconds", "repeated_executions_seconds", "percent_floor_ticks", "warning_percent"}
    assert [name for name in LIMITS if name not in tuning] == [code for code in RULES if code in LIMITS]


def test_the_manual_describes_every_limit():
    manual = (Path(__file__).parents[2] / "docs/risk.md").read_text()
    assert [name for name in LIMITS if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("name", "most", "finest"),
    [
        ("max_position", 10**12, "1"),
        ("max_messages_per_second", 10**6, "1"),
        ("max_order_value", 10**18, "0.000000001"),
        ("max_static_deviation_percent", 10**6, "0.000000001"),
        ("warning_percent", 100, "0.000000001"),
        ("repeated_orders_seconds", 86_400, "0.000000001"),
    ],
)
def test_a_value_may_be_as_large_and_as_fine_as_the_manual_says_and_no_more(name, most, finest):
    assert [str(parse_limits("firm", {name: value})[name]) for value in (most, finest)] == [str(most), finest]
    for value, cause in [(most + 1, f"at most {most},"), (Decimal(finest) / 10, "whole" if finest == "1" else "9 dec")]:
        with pytest.raises(LimitError, match=cause):
            parse_limits("firm", {name: value})


@pytest.mark.parametrize("value", ["10.000", Decimal("1.500"), 1.234])
@pytest.mark.parametrize("name", ["max_position", "max_repeated_orders", "max_order_value"])
def test_a_point_that_may_separate_thousands_is_refused_except_where_nobody_would_mean_that(name, value):
    with pytest.raises(LimitError, match="is ambiguous"):
        parse_limits("firm", {name: value})
    assert Decimal(parse_limits("firm", {"warning_percent": value})["warning_percent"]) == Decimal(str(value))


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (-1, "-1"),
        (Decimal("-2.5"), "-2.5"),
        ("x" * 58, f"'{'x' * 58}'"),
        ("x" * 59, f"'{'x' * 59}…"),
        (10**5000, "a huge number"),
    ],
    ids=["whole", "decimal", "long", "too long", "huge"],
)
def test_a_refusal_quotes_the_value_as_far_as_that_fits(value, shown):
    with pytest.raises(LimitError) as refusal:
        parse_limits("firm", {"max_position": value})
    assert str(refusal.value).endswith(f", not {shown}")


def test_a_list_may_hold_a_hundred_thousand_names():
    assert parse_limits("firm", {"permitted_accounts": ["A1"] * 100_000}) == {"permitted_accounts": ["A1"]}
    with pytest.raises(LimitError, match="at most 100000 names"):
        parse_limits("firm", {"permitted_accounts": ["A1"] * 100_001})
