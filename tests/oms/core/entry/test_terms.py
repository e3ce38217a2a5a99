"""How a ticket is read into an order's terms, and what is refused on the way."""

import pytest
from msgspec.structs import replace

from oms.errors import InvalidRequest
from oms_adapters.reports import Converted
from tests.oms.core.bench import INSTRUMENTS, PRICE, SYMBOL, about
from tests.oms.core.entry.test_amendments import STOP, UNTIL_FRIDAY, denial

SHAPES = {
    "limit": {"price"},
    "market": set(),
    "market_to_limit": set(),
    "at_opening": set(),
    "stop": {"stop_price"},
    "stop_limit": {"price", "stop_price"},
    "if_touched": {"stop_price"},
    "if_touched_limit": {"price", "stop_price"},
    "iceberg": {"price", "display_quantity"},
}
VALUES = {"price": "100", "stop_price": "100", "display_quantity": 5}


@pytest.mark.parametrize(("kind", "needed"), SHAPES.items())
def test_each_type_of_order_needs_its_own_fields_and_takes_no_others(bench, kind, needed):
    def submit(names):
        return bench.submit(5, type=kind, **{name: VALUES[name] if name in names else None for name in VALUES})

    assert submit(needed).terms.type == kind
    for name in VALUES:
        if (kind, name) == ("limit", "display_quantity"):
            assert submit(needed | {name}).terms.type == "iceberg"
            continue
        with pytest.raises(InvalidRequest, match=f"type {kind} {'needs' if name in needed else 'takes no'} {name}$"):
            submit(needed ^ {name})


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"min_quantity": 11}, "min_quantity is above"),
        ({"display_quantity": 11}, "display_quantity is above"),
        ({"time_in_force": "gtd"}, "each needs the other"),
        ({"expire_date": "2030-01-11"}, "each needs the other"),
        ({"trigger": "bid"}, "a trigger needs a stop_price"),
        ({"client_id": "a\n"}, "cannot be printed"),
        ({"session": "nowhere"}, "or a standby for it"),
        ({"session": "other"}, "or a standby for it"),
        ({"price": "NaN"}, "^price is not a finite number"),
        ({"price": "1e9"}, "^price has more than 9 digits"),
        ({"price": "1e-64"}, "^price has more than 9 decimals"),
        ({"price": "1." + "1" * 63}, "^price has more than 9 decimals"),
        (STOP | {"stop_price": "1e9"}, "^stop_price has more than 9 digits"),
    ],
)
def test_an_order_whose_fields_cannot_be_used_is_refused_with_the_cause_and_not_sent(build, fields, cause):
    bench = build(other={})
    with pytest.raises(InvalidRequest, match=cause):
        bench.submit(10, **fields)
    assert bench.sent(object) == bench.sent(object, on="other") == []


@pytest.mark.parametrize(
    ("fields", "name", "value"),
    [
        ({"min_quantity": 10}, "min_quantity", 10),
        (STOP | {"trigger": "bid"}, "trigger", "bid"),
        ({"session": "main"}, "price", PRICE),
        ({}, "cancel_on_disconnect", True),
        (UNTIL_FRIDAY, "cancel_on_disconnect", False),
        ({"cancel_on_disconnect": False}, "cancel_on_disconnect", False),
        ({"time_in_force": "gtc", "cancel_on_disconnect": True}, "cancel_on_disconnect", True),
    ],
)
def test_an_order_leaves_with_the_terms_that_its_ticket_states_or_implies(bench, fields, name, value):
    bench.submit(10, **fields)
    (command,) = bench.sent(object)
    assert getattr(command.terms, name) == value


def test_clearing_fields_are_laid_over_the_sessions_defaults(build):
    clearing = build(main={"defaults": {"account": "A1"}}).submit(clearing={"text": "hedge"}).terms.clearing
    assert (clearing.account, clearing.text) == ("A1", "hedge")


@pytest.mark.parametrize("price", ["100.5", "100.0000000001", "1." + "1" * 62, "0." + "0" * 61 + "1"])
def test_a_price_off_the_tick_is_denied_and_never_rounded(bench, price):
    order = bench.open(10, **STOP)
    for name in ("price", "stop_price"):
        for error in (denial(bench.submit, **STOP | {name: price}), denial(bench.amend, order, **{name: price})):
            assert (error.code, error.scope, error.limit, error.observed) == ("off_tick", "symbol:FUT", "1", price)
            assert error.message.startswith(name)


def test_a_quantity_must_be_a_multiple_of_the_lot(monkeypatch, build):
    monkeypatch.setitem(INSTRUMENTS, SYMBOL, replace(INSTRUMENTS[SYMBOL], lot_size=5))
    bench = build()
    order = bench.open(10)
    for error in (denial(bench.submit, 12), denial(bench.amend, order, quantity=12)):
        assert (error.code, error.scope, error.limit, error.observed) == ("odd_lot", "symbol:FUT", 5, 12)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, "name what is to change"),
        ({"clearing": {"account": "A2"}}, "account cannot be changed"),
        ({"stop_price": "101"}, "takes no stop_price"),
    ],
)
def test_an_amendment_that_makes_no_sense_of_its_order_is_refused(bench, change, cause):
    with pytest.raises(InvalidRequest, match=cause):
        bench.amend(bench.open(account="A1"), **change)


@pytest.mark.parametrize(
    ("terms", "change", "protected"),
    [
        ({}, {"time_in_force": "gtc"}, False),
        (UNTIL_FRIDAY, {"time_in_force": "day"}, True),
        ({}, {"time_in_force": "gtc", "cancel_on_disconnect": True}, True),
        ({"cancel_on_disconnect": False}, {"time_in_force": "day"}, False),
    ],
)
def test_cancel_on_disconnect_follows_a_change_of_validity_unless_it_is_stated(bench, terms, change, protected):
    assert bench.amend(bench.open(**terms), **change).terms.cancel_on_disconnect is protected


def test_a_converted_order_is_amended_as_the_plain_limit_order_that_it_has_become(bench):
    order = bench.open(type="stop", stop_price="110", price=None)
    bench.hear(about(Converted, order, price=PRICE))
    for change in ({"stop_price": "111"}, {"display_quantity": 5}):
        with pytest.raises(InvalidRequest, match="plain limit order by now"):
            bench.amend(order, **change)
    assert bench.amend(order, price="99").terms.price == 99 * 10**9
