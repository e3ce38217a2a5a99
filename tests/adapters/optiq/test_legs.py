"""The legs of spreads and wholesale trades, as we send them."""

import pytest
from msgspec.structs import replace

from oms_adapters.commands import AmendOrder, CancelOrder, NewOrder
from oms_adapters.families.crosses import CrossResponse, WholesaleLeg, WholesaleTrade, WholesaleType
from oms_adapters.families.deals import Member
from oms_adapters.families.strategies import DefineInstrument
from oms_adapters.instrument import Kind, Leg, PutCall
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing, OpenClose, OrderRole, Side
from tests.adapters.optiq.judges import over_fix, over_sbe
from tests.adapters.optiq.sbe.rig import instrument, price, target, terms

OPTION = {"kind": Kind.OPTION, "contract": "PXA", "contract_index": 50, "strike": price("100")}
STRADDLE = (Leg("PUT", Side.BUY, 1), Leg("CALL", Side.BUY, 1))
INSTRUMENTS = {
    each.symbol: each
    for each in (
        instrument("FCE", 11, contract_index=10),
        instrument("PUT", 51, put_call=PutCall.PUT, **OPTION),
        instrument("CALL", 52, put_call=PutCall.CALL, **OPTION),
        instrument("HIGH", 53, put_call=PutCall.CALL, **OPTION),
        instrument("VAGUE", 54, **OPTION),
        instrument("STRADDLE", 59, kind=Kind.STRATEGY, contract="PXA", contract_index=50, legs=STRADDLE),
    )
}
PERSON = Clearing()
ALGORITHMS = Clearing(execution_algorithm=True, investment_algorithm=True, hedge=True)


def define(structure, *legs):
    return DefineInstrument("1", replace(INSTRUMENTS["STRADDLE"], symbol="NEW", legs=legs), structure)


def wholesale(*legs, structure=None, clearing=PERSON):
    legs = tuple(WholesaleLeg(symbol, side, quantity, price(text)) for symbol, side, quantity, text in legs)
    members = tuple(
        Member("1", terms(symbol=leg.symbol, side=leg.side, quantity=leg.quantity, clearing=clearing)) for leg in legs
    )
    return WholesaleTrade(
        "1", WholesaleType.LARGE_IN_SCALE, Side.BUY, legs, members, structure, structure and price("1")
    )


DEFINITIONS = [
    define("straddle", *STRADDLE),
    define("volatility_trade", Leg("CALL", Side.BUY, 1), Leg("FCE", Side.SELL, 65, price("7500"))),
]
TRADES = [
    wholesale(("CALL", Side.SELL, 250, "5"), ("HIGH", Side.BUY, 500, "3"), structure="two_by_one_ratio_spread"),
    wholesale(("PUT", Side.BUY, 250, "5"), clearing=ALGORITHMS),
]


def test_a_spreads_option_legs_say_put_or_call_on_sbe():
    straddle, hedged = over_sbe(DEFINITIONS, INSTRUMENTS)
    expected = {"legPutOrCall": ["Put", "Call"], "legRatio": [1, 1], "legPrice": [], "legStrikePrice": []}
    assert straddle.of(expected) == expected
    expected = {"legPutOrCall": ["Call"], "legRatio": [1, 65], "legPrice": [750000]}
    assert hedged.of(expected) == expected


def test_a_spreads_option_legs_say_put_or_call_on_fix():
    straddle, hedged = over_fix(DEFINITIONS, INSTRUMENTS)
    assert straddle.of((1358, 21091, 566, 612)) == {1358: [0, 1], 21091: [1, 1], 566: [], 612: []}
    assert hedged.of((1358, 21091, 566)) == {1358: [1], 21091: [1, 65], 566: [750000]}


def test_wholesale_legs_are_described_in_a_spread_only_and_never_flag_an_algorithm_on_sbe():
    spread, outright = over_sbe(TRADES, INSTRUMENTS)
    expected = {"legPutOrCall": ["Call", "Call"], "legRatio": [1, 2], "legSide": ["Sell", "Buy"]}
    expected |= {"legPrice": [500, 300], "offerQuantity": [250], "bidQuantity": [500], "quantity": [750]}
    assert spread.of(expected) == expected
    expected = {"legPutOrCall": [], "legRatio": [], "legSide": [], "strategyCode": [], "legPrice": [500]}
    expected |= {"price": [500], "quantity": [250], "miFIDIndicators": [["CommodityDerivativeIndicator"]]}
    assert outright.of(expected) == expected


def test_wholesale_legs_are_described_in_a_spread_only_and_never_flag_an_algorithm_on_fix():
    spread, outright = over_fix(TRADES, INSTRUMENTS)
    expected = {1358: [1, 1], 21091: [1, 2], 624: [2, 1], 566: [500, 300], 135: [250], 134: [500], 53: [750]}
    assert spread.of(expected) == expected
    expected = {1358: [], 21091: [], 624: [], 762: [], 566: [500], 44: [500], 53: [250], 2376: [24], 2384: [24]}
    assert outright.of(expected) == expected


def test_closing_a_spread_closes_each_of_its_legs():
    closing = terms(symbol="STRADDLE", clearing=Clearing(open_close=OpenClose.CLOSE))
    commands = [NewOrder("1", closing), AmendOrder("2", target(closing), closing), CrossResponse("3", closing)]
    commands.append(NewOrder("4", replace(closing, symbol="PUT")))
    both, first = [["FieldActivelyUsed", "Leg1", "Leg2"]], [["FieldActivelyUsed", "Leg1"]]
    assert [each["openClose"] for each in over_sbe(commands, INSTRUMENTS)] == [both, both, both, first]
    both, first = ["1 1 1 0 0 0 0 0 0 0"], ["1 1 0 0 0 0 0 0 0 0"]
    assert [each[7443] for each in over_fix(commands, INSTRUMENTS)] == [both, both, both, first]


@pytest.mark.parametrize("send", [over_sbe, over_fix])
@pytest.mark.parametrize(
    ("command", "words"),
    [
        (define("straddle", STRADDLE[0], Leg("VAGUE", Side.BUY, 1)), "VAGUE has no put_call"),
        (define("ratio_spread", STRADDLE[0], Leg("CALL", Side.BUY, 100_000)), "ratio of CALL must be at most 99999"),
        (define("volatility_trade", STRADDLE[0], Leg("FCE", Side.BUY, 10_000, price("1"))), "at most 9999 "),
        (wholesale(("PUT", Side.BUY, 1, "5"), ("CALL", Side.BUY, 100_000, "5"), structure="straddle"), "at most 99999"),
        (wholesale(("PUT", Side.BUY, 200, "5"), ("FCE", Side.BUY, 130, "9"), structure="volatility_trade"), "delta"),
    ],
)
def test_a_leg_that_optiq_would_refuse_or_alter_is_not_sent(send, command, words):
    with pytest.raises(Unsupported, match=words):
        send([command], INSTRUMENTS)


@pytest.mark.parametrize("send", [over_sbe, over_fix])
def test_a_wholesale_trade_gets_no_cancel_since_its_market_mechanism_takes_none(send):
    waiting = replace(target(venue_order_id="77/4"), role=OrderRole.WHOLESALE)
    with pytest.raises(Unsupported, match="no cancel of a wholesale trade"):
        send([CancelOrder("2", waiting)], INSTRUMENTS)
