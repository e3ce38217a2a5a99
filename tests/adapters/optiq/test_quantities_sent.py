"""Quantity decimals in what we send, and in the answers about legs, protection and RiskGuard."""

import pytest

from oms_adapters.commands import AmendOrder, NewOrder, RiskAction, VenueRiskCommand
from oms_adapters.encodings.fix import wire
from oms_adapters.families import crosses, quotes, rfq
from oms_adapters.families.deals import Member
from oms_adapters.instrument import Kind, Leg
from oms_adapters.reports import CheckTrades, Filled
from oms_adapters.session import Unsupported
from oms_adapters.terms import AccountType, Clearing, OrderType, Side
from tests.adapters.optiq.fix import rig as fix_rig
from tests.adapters.optiq.judges import fix_session, over_fix, over_sbe, sbe_session
from tests.adapters.optiq.sbe.rig import instrument, news, price, target, terms

CAC = {"contract": "CAC", "contract_index": 10, "quantity_decimals": 2}
LEGS = (Leg("FCE", Side.BUY, 1), Leg("FAR", Side.SELL, 1))
INSTRUMENTS = {
    each.symbol: each
    for each in (
        instrument("SHARE", 44, kind=Kind.EQUITY, quantity_decimals=3),
        instrument("FCE", 11, **CAC),
        instrument("FAR", 12, **CAC),
        instrument("SPREAD", 19, kind=Kind.STRATEGY, legs=LEGS, **CAC),
    )
}
ICEBERG = terms(symbol="SHARE", type=OrderType.ICEBERG, display_quantity=4, min_quantity=2)
ANSWER = terms(symbol="SHARE", min_quantity=2, clearing=Clearing(account_type=AccountType.LIQUIDITY_PROVIDER))
BUY, SELL = Member("1", terms()), Member("2", terms(side=Side.SELL))
CALENDAR = crosses.WholesaleTrade(
    "1",
    crosses.WholesaleType.LARGE_IN_SCALE,
    Side.BUY,
    tuple(crosses.WholesaleLeg(leg.symbol, leg.side, 10, price("1")) for leg in LEGS),
    (BUY, Member("2", terms(symbol="FAR", side=Side.SELL))),
    "calendar_spread",
    0,
)
TAGS = {"orderQty": 38, "disclosedQty": 1138, "minOrderQty": 110}
TAGS |= {"quantity": 53, "bidQuantity": 134, "offerQuantity": 135, "legRatio": 21091}
SCALED = [
    (NewOrder("1", terms()), {"orderQty": [1000]}),
    (NewOrder("1", ICEBERG), {"orderQty": [10_000], "disclosedQty": [4000], "minOrderQty": [2000]}),
    (AmendOrder("1", target(ICEBERG), ICEBERG), {"orderQty": [10_000], "disclosedQty": [4000]}),
    (crosses.NewCross("1", BUY, SELL, auction=True), {"orderQty": [1000]}),
    (CALENDAR, {"quantity": [2000], "bidQuantity": [1000], "offerQuantity": [1000], "legRatio": [1, 1]}),
    (rfq.AnnounceInterest("1", "FCE", 10, None, Clearing()), {"orderQty": [1000]}),
    (
        rfq.RequestQuotes(cl_ord_id="1", symbol="SHARE", side=None, quantity=10, clearing=Clearing(), min_quantity=2),
        {"orderQty": [10_000], "minOrderQty": [2000]},
    ),
    (rfq.AnswerRfq("1", "5", ANSWER), {"orderQty": [10_000], "minOrderQty": [2000]}),
    (rfq.ConfirmRfq("1", "5", ANSWER), {"orderQty": [10_000], "minOrderQty": [2000]}),
]
COMMANDS, EXPECTED = map(list, zip(*SCALED, strict=True))


def test_every_quantity_is_scaled_on_sbe():
    sent = over_sbe(COMMANDS, INSTRUMENTS)
    assert [{name: each[name] for name in TAGS if each[name]} for each in sent] == EXPECTED


def test_every_quantity_is_scaled_on_fix():
    sent = over_fix(COMMANDS, INSTRUMENTS)
    assert [{name: each[tag] for name, tag in TAGS.items() if each[tag]} for each in sent] == EXPECTED


@pytest.mark.parametrize("send", [over_sbe, over_fix])
def test_a_quantity_that_fits_only_without_its_decimals_is_refused(send):
    with pytest.raises(Unsupported, match=f"quantity must be from 1 to {(2**63 - 1) // 100} "):
        send([NewOrder("1", terms(quantity=2**62))], INSTRUMENTS)


def test_quotes_and_protection_thresholds_are_scaled():
    entries = (quotes.QuoteEntry("FCE", Side.BUY, 7, price("1")), quotes.QuoteEntry("FCE", Side.SELL, 0, price("2")))
    protect = quotes.Protect("2", "CAC", quotes.ProtectionAction.SET, quotes.Thresholds(volume=5, delta=3), Clearing())
    quoted, protected = over_sbe([quotes.SendQuotes("1", entries, Clearing()), protect], INSTRUMENTS)
    assert (quoted["bidSize"], quoted["offerSize"], protected["protectionThreshold"]) == ([700], [0], [500, 300])


def test_protection_is_reported_in_lots_and_a_fraction_of_one_is_not_rounded():
    counts = [
        {"protectionType": 1, "protectionThreshold": 300, "currentMMPPosition": position} for position in (-200, 150)
    ]
    heard = news(sbe_session(INSTRUMENTS).hear("MMProtectionAck", symbolIndex=10, MMPSection2=counts))
    assert [(each.threshold, each.position) for each in heard] == [(3, -2), (3, None)]


def test_riskguards_size_limit_is_scaled_both_ways():
    command = VenueRiskCommand("1", RiskAction.SET_LIMITS, contract="CAC", max_order_quantity=150)
    assert over_fix([command], INSTRUMENTS)[0][21102] == [15_000]
    limits = "|".join(f"21098=00001234|48=10|22=8|21101=Y|21102={units}" for units in (15_000, 150))
    frame = fix_rig.frame("U71", 2, f"21060=1|5711=0|21103=1|21107=2|{limits}")
    (answer,) = fix_session(INSTRUMENTS).dialect.reports(wire.read(frame), frame)
    assert [control["max_order_quantity"] for control in answer.details] == ["150", "1.5"]


def sbe_fill(sizes):
    legs = [
        {"legInstrumentID": 11 + n, "legSide": 1 + n, "legLastQty": size, "legLastPx": 100, "executionID": 50 + n}
        for n, size in enumerate(sizes)
    ]
    return news(sbe_session(INSTRUMENTS).hear("Fill", symbolIndex=19, lastShares=200, leavesQty=0, StrategyFields=legs))


def fix_fill(sizes):
    legs = "|".join(f"600=10|602=1{n}|624={n}|1418={size}|637=100|1893=5{n}" for n, size in enumerate(sizes, 1))
    frame = fix_rig.frame("8", 2, f"48=19|37=77|150=F|39=2|17=5|31=0|32=200|151=0|555=2|{legs}|552=1|54=1")
    return fix_session(INSTRUMENTS).dialect.reports(wire.read(frame), frame)


@pytest.mark.parametrize("fill", [sbe_fill, fix_fill])
def test_a_leg_is_booked_in_lots_and_a_fraction_of_one_is_a_break(fill):
    _, near, far = fill([200, 250])
    assert (type(near), near.symbol, near.quantity) == (Filled, "FCE", 2)
    assert (type(far), "2.5 lots of FAR" in far.text) == (CheckTrades, True)
