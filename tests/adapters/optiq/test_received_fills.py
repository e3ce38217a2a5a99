"""Optiq's fills: the two of a trade at an index's close, a spread's legs, and the forms that only FIX has."""

from xml.etree import ElementTree

import pytest

from oms_adapters.optiq.enums import PROVISIONAL_TRADE_TYPES
from oms_adapters.reports import CheckTrades, Ended, Evaluation, Filled
from tests.adapters.optiq.received import AT_CLOSE, FUTURE, NEXT, SPREAD, UNLISTED, read_frame, read_sbe, sbe_frame
from tests.adapters.optiq.sbe.rig import TEMPLATE, price
from tests.reference import reference

TRADE = {"executionID": 5, "lastTradedPx": -500, "lastShares": 400, "leavesQty": 600}
TAGS = {"evaluatedPrice": 21802, "finalSymbolIndex": 21805, "finalExecutionID": 21806}
MOVED = {"evaluatedPrice": 500500, "finalSymbolIndex": FUTURE, "finalExecutionID": 2}


@pytest.fixture
def fill(either):
    def read(trade_type, index=AT_CLOSE, legs=(), **more):
        entries = [
            {"legInstrumentID": leg, "legLastPx": 100, "legLastQty": units, "legSide": side, "executionID": 50 + side}
            for side, (leg, units) in enumerate(legs, 1)
        ]
        groups = {"OptionalFieldsDerivatives": [more], "StrategyFields": entries}
        tags = "".join(f"|{TAGS[name]}={value}" for name, value in more.items()) + f"|555={len(legs)}" * bool(legs)
        for side, (leg, units) in enumerate(legs, 1):
            tags += f"|600=10|602={leg}|603=8|637=100|1418={units}|624={side}|1893={50 + side}"
        return either(
            lambda: read_sbe("Fill", symbolIndex=index, tradeType=trade_type, **TRADE, **groups),
            lambda fix: fix.report(f"39=1|150=F|17=5|31=-500|32=400|151=600|21010={trade_type}{tags}", index),
        )

    return read


def test_the_provisional_trade_types_are_those_that_the_template_calls_so():
    values = ElementTree.parse(reference(TEMPLATE)).find("types/enum[@name='TradeType_enum']")
    assert {int(value.text) for value in values if "Provisional" in value.get("name")} == PROVISIONAL_TRADE_TYPES


@pytest.mark.parametrize("trade_type", [100, 101, 102, 106])
def test_a_first_fill_is_provisional(fill, trade_type):
    [first] = fill(trade_type, evaluatedPrice=499500)
    assert (first.provisional, first.final) == (Evaluation(price("4995")), None)
    assert (first.price, first.open_quantity) == (price("-5"), 600)


@pytest.mark.parametrize("trade_type", [1, 2, 4, 11])
def test_a_second_fill_names_the_final_future_and_says_nothing_of_what_is_open(fill, trade_type):
    [second] = fill(trade_type, **MOVED)
    assert (second.provisional, second.final) == (None, Evaluation(price("5005"), "FCE", "2"))
    assert (second.symbol, second.trade_id, second.open_quantity) == ("FCB", "5", None)


def test_a_total_return_trade_has_no_final_future(fill):
    assert fill(1, evaluatedPrice=601000)[0].final == Evaluation(price("6010"))


def test_an_ordinary_fill_is_neither(fill):
    [ordinary] = fill(1)
    assert (ordinary.provisional, ordinary.final, ordinary.open_quantity) == (None, None, 600)


def test_a_final_future_without_a_price_is_a_break(fill):
    second, warning = fill(1, finalSymbolIndex=UNLISTED, finalExecutionID=2)
    assert (second.final, type(warning)) == (Evaluation(None, "?99", "2"), CheckTrades)


def test_a_spreads_legs_are_provisional_or_final_with_it_but_take_none_of_its_figures(fill):
    legs = [(FUTURE, 400), (NEXT, 400)]
    _, *first = fill(100, SPREAD, legs, evaluatedPrice=499500)
    whole, *second = fill(1, SPREAD, legs, **MOVED)
    assert [(leg.provisional, leg.final) for leg in first] == [(Evaluation(), None)] * 2
    assert [(leg.provisional, leg.final) for leg in second] == [(None, Evaluation())] * 2
    assert whole.final.symbol == "FCE"


def test_a_spreads_legs_are_in_lots_and_a_fraction_is_a_break(fill):
    whole, leg, warning = fill(1, SPREAD, [(FUTURE, 400), (NEXT, 450)])
    assert (whole.quantity, leg.quantity, type(warning)) == (4, 4, CheckTrades)
    assert "4.5" in warning.text


def test_a_fill_of_an_older_version_without_the_last_group_is_booked():
    body = sbe_frame("Fill", tradeType=1, **TRADE)[2:-2]
    [filled] = read_frame((len(body) + 2).to_bytes(2, "little") + body)
    assert (filled.quantity, filled.final) == (4, None)


def test_a_fix_fill_without_a_trade_type_is_not_taken_for_the_second(fix):
    assert fix.report("39=1|150=F|17=5|31=-500|32=4|151=6|21802=499500", AT_CLOSE)[0].final is None


@pytest.mark.parametrize("exec_type", "R@")
def test_a_fix_trade_under_a_request_for_quotes_exec_type_is_a_fill(fix, exec_type):
    [filled] = fix.report(f"39=2|150={exec_type}|17=5|31=100|32=400|151=0")
    [ended] = fix.report(f"39=4|150={exec_type}|17=NA|151=0")
    assert (type(filled), filled.quantity, type(ended)) == (Filled, 4, Ended)
