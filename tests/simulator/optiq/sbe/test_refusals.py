"""What Euronext's specifications refuse beyond a plain order's terms, one fault at a time."""

from datetime import date

import pytest
from msgspec.structs import replace

from oms_adapters.instrument import Kind, PutCall
from oms_adapters.terms import Side
from oms_adapters.units import PRICE_SCALE
from oms_simulator.engine.model import Limits
from oms_simulator.optiq import riskguard
from tests.simulator.optiq.member import CALENDAR, CONTRACT, FIRM, INSTRUMENTS, JUNE, MARCH, Exchange, gist, settings

OPTIONS, CALL, PUT, SHARE = 1200000, 1200001, 1200002, 1300001
DEA = 1
OPTION = replace(INSTRUMENTS["MAR"], kind=Kind.OPTION, contract="PXA", contract_index=OPTIONS, strike=PRICE_SCALE)
LISTED = {
    "MAR": replace(INSTRUMENTS["MAR"], expiry=date(2030, 3, 15)),
    "JUN": replace(INSTRUMENTS["JUN"], expiry=date(2030, 6, 21)),
    "C": replace(OPTION, symbol="C", symbol_index=CALL, put_call=PutCall.CALL),
    "P": replace(OPTION, symbol="P", symbol_index=PUT, put_call=PutCall.PUT),
    "S": replace(INSTRUMENTS["MAR"], symbol="S", kind=Kind.EQUITY, contract="S", symbol_index=SHARE, contract_index=9),
}
SCALED = {symbol: replace(each, quantity_decimals=2, lot_size=2) for symbol, each in INSTRUMENTS.items()}
STRADDLE = [
    {"legSymbolIndex": index, "legRatio": 1, "legSecurityType": 1, "legSide": 1, "legPutOrCall": kind}
    for index, kind in ((CALL, 1), (PUT, 0))
]
HOUSE = {"investmentDecisionWFirmShortCode": 7}
CLIENT = {"clientIdentificationShortcode": 55}


@pytest.fixture
def member():
    return Exchange(instruments=LISTED).member()


def define(member, legs, code="S", contract=OPTIONS):
    request = {"contractSymbolIndex": contract, "strategyCode": code, "StrategyLegs": legs}
    return gist(member.send("SecurityDefinitionRequest", **request))


def wholesale(member, legs, **changes):
    legs = [{"legPrice": 100, "bidQuantity": 100} | leg for leg in legs]
    clients = [
        {"symbolIndex": leg["legSymbolIndex"], "side": 1, "accountType": 2, "tradingCapacity": 1, **HOUSE}
        for leg in legs
    ]
    usual = {"contractSymbolIndex": OPTIONS, "wholesaleTradeType": 0, "wholesaleSide": 1, "WholesaleClientRep": clients}
    usual |= {"price": 100 * len(legs), "quantity": 100 * len(legs), "strategyCode": "S" if len(legs) > 1 else None}
    return gist(member.send("NewWholesaleOrder", WholesaleLegsRep=legs, **usual | changes))


def sign_in(member, **changes):
    usual = {"symbolIndex": CONTRACT, "logicalAccessID": 4001, "oEPartitionID": 110}
    return gist(member.send("MMSignIn", **usual | changes))


def quote(member, size=200, **changes):
    usual = {"tradingCapacity": 1, "accountType": 6, "lPRole": 1, "rFEAnswer": 0, "MiFIDShortcodes": [HOUSE]}
    rows = [{"symbolIndex": MARCH, "eMM": 1, "bidSize": size, "bidPx": 9900}]
    return member.send("Quotes", QuotesRep=rows, **usual | changes)


def protect(member, *section, action=1):
    return member.send("MMProtectionRequest", symbolIndex=CONTRACT, requestType=action, MMPSection=list(section))


@pytest.mark.parametrize(
    ("fault", "answer"),
    [
        ({}, "SecurityDefinitionAck"),
        ({"legPutOrCall": None}, "Reject 4999"),
        ({"legPutOrCall": 0}, "Reject 3991"),
        ({"legSecurityType": 0}, "Reject 3991"),
        ({"legRatio": None}, "Reject 4999"),
        ({"legRatio": 0}, "Reject 3991"),
        ({"legSide": None}, "Reject 4999"),
        ({"legSide": 2}, "Reject 1994"),
        ({"legPrice": 100}, "Reject 3991"),
        ({"legStrikePrice": 100}, "Reject 3991"),
    ],
)
def test_each_leg_of_a_definition_must_describe_its_instrument(member, fault, answer):
    assert define(member, [STRADDLE[0] | fault, STRADDLE[1]]) == [answer]


def test_a_definition_must_have_its_contract_and_a_calendar_its_near_leg_first(member):
    reverse = [leg | {"legSymbolIndex": index} for leg, index in zip(CALENDAR, (JUNE, MARCH), strict=True)]
    assert define(member, reverse, "E", CONTRACT) == define(member, CALENDAR, "E") == ["Reject 1994"]
    assert define(member, [CALENDAR[0] | {"legPutOrCall": 1}, CALENDAR[1]], "E", CONTRACT) == ["Reject 3991"]
    assert define(member, CALENDAR, "E", CONTRACT) == ["SecurityDefinitionAck"]


def test_a_hedge_needs_a_price_and_its_delta_is_lowered_to_the_highest(member):
    hedge = CALENDAR[1] | {"legRatio": 20_000}
    assert define(member, [STRADDLE[0], hedge], "V") == ["Reject 1994"]
    assert define(member, [STRADDLE[0], hedge | {"legPrice": 10000}], "V") == ["SecurityDefinitionAck"]
    assert member.exchange.venue.engine.created[0].legs[1].ratio == 9999


@pytest.mark.parametrize(
    ("leg", "whole", "answer"),
    [
        ({}, {}, "WholesaleOrderAck 0"),
        ({}, {"miFIDIndicators": 8}, "WholesaleOrderAck 0"),
        ({}, {"miFIDIndicators": 2}, "Reject 3999"),
        ({}, {"miFIDIndicators": 4}, "Reject 3999"),
        ({"legRatio": None}, {}, "Reject 4999"),
        ({"legSide": None}, {}, "Reject 4999"),
        ({"legPutOrCall": None}, {}, "Reject 4999"),
        ({"legPrice": None}, {}, "Reject 4999"),
        ({"legSecurityType": 2}, {}, "Reject 3991"),
        ({"offerQuantity": 100}, {}, "Reject 1999"),
        ({"bidQuantity": 200}, {"quantity": 300}, "WholesaleOrderAck 1994"),
        ({}, {"quantity": 100}, "WholesaleOrderAck 1999"),
        ({}, {"price": 100}, "WholesaleOrderAck 1999"),
    ],
)
def test_a_wholesale_strategy_needs_whole_legs_and_no_algorithm_flag(member, leg, whole, answer):
    assert wholesale(member, [STRADDLE[0] | leg, STRADDLE[1]], **whole) == [answer]


@pytest.mark.parametrize(
    ("leg", "whole", "answer"),
    [
        ({}, {}, "WholesaleOrderAck 0"),
        ({}, {"price": 0, "quantity": 0}, "WholesaleOrderAck 0"),
        ({}, {"price": None, "quantity": None}, "WholesaleOrderAck 0"),
        ({"legRatio": 1}, {}, "Reject 3991"),
        ({"legSide": 1}, {}, "Reject 3991"),
        ({"legPutOrCall": 1}, {}, "Reject 3991"),
        ({"legSymbolIndex": SHARE, "legSecurityType": 2}, {"contractSymbolIndex": 9}, "Reject 3996"),
        ({}, {"strategyCode": "S"}, "WholesaleOrderAck 1999"),
        ({}, {"price": 150}, "WholesaleOrderAck 1999"),
        ({}, {"contractSymbolIndex": CONTRACT}, "WholesaleOrderAck 1999"),
    ],
)
def test_a_wholesale_outright_has_nothing_of_a_strategy(member, leg, whole, answer):
    assert wholesale(member, [{"legSymbolIndex": CALL, "legSecurityType": 1} | leg], **whole) == [answer]


@pytest.mark.parametrize(
    ("order", "answer"),
    [
        ({"miFIDIndicators": DEA, "MiFIDShortcodes": [CLIENT]}, "Ack 0"),
        ({"miFIDIndicators": DEA, "MiFIDShortcodes": [CLIENT | HOUSE]}, "Reject 1990"),
        ({"miFIDIndicators": DEA, "MiFIDShortcodes": []}, "Reject 4999"),
        ({"accountType": 6, "lPRole": 12}, "Reject 3999"),
        ({"accountType": 6, "lPRole": 12, "symbolIndex": SHARE}, "Ack 0"),
        ({"orderType": 4, "OptionalFields": [{"stopPx": 10000, "stopTriggeredTimeInForce": 4}]}, "Reject 3015"),
        ({"OptionalFields": [{"tradingSession": 2}]}, "Reject 3999"),
        ({"OptionalFields": [{"tradingSession": 2}], "symbolIndex": SHARE}, "Ack 0"),
        ({"ClearingFields": [{"technicalOrigin": 6}]}, "Reject 3999"),
        ({"ClearingFields": [{"openClose": 1 << 10}]}, "Reject 3999"),
        ({"MiFIDShortcodes": [HOUSE, HOUSE]}, "Reject 3999"),
        ({"NotUsedGroup1": [{}]}, "Reject 3999"),
        ({"clMsgSeqNum": None}, "Reject 3999"),
        ({"sendingTime": None}, "Reject 4999"),
    ],
)
def test_an_order_must_meet_the_conditions_on_its_fields(member, order, answer):
    assert gist(member.order(**order)) == [answer]


@pytest.mark.parametrize("name", ["CancelRequest", "CancelReplace", "OpenOrderRequest", "OwnershipRequest"])
def test_a_request_about_a_dea_order_must_name_the_client(member, name):
    [ack] = member.order(miFIDIndicators=DEA, MiFIDShortcodes=[CLIENT])
    assert gist(member.send(name, orderID=ack["orderID"])) == ["Reject 4999"]
    assert member.send(name, orderID=ack["orderID"], **CLIENT)[0]["name"] != "Reject"


@pytest.mark.parametrize("name", ["MassCancel", "OwnershipRequest"])
def test_a_dea_access_must_name_the_client_in_a_request_for_many_orders(name):
    member = Exchange(defaults={"direct_access": True, "client_identification": 55}).member()
    assert gist(member.send(name, logicalAccessID=4001)) == ["Reject 4999"]
    assert gist(member.send(name, logicalAccessID=4001, **CLIENT)) == [f"{name}Ack -1", f"{name}Ack 0"]


def test_a_mass_cancel_names_a_partition_only_with_its_access(member):
    assert gist(member.send("MassCancel", oEPartitionID=110)) == ["Reject 4999"]
    assert gist(member.send("MassCancel", orderCategory=5)) == ["Reject 3999"]


def test_a_replace_ignores_the_account_type(member):
    [ack] = member.order()
    assert gist(member.send("CancelReplace", orderID=ack["orderID"], accountType=1)) == ["Ack 1"]
    assert member.exchange.truth.live[0].terms.clearing.account_type == "house"


def test_a_stop_that_was_left_is_unknown_under_any_other_side_or_type(member):
    member.exchange.staff.leave_order("paris", "MAR", Side.BUY, 5, 101 * PRICE_SCALE, stop_price=101 * PRICE_SCALE)
    [ack] = member.read()
    named = {"orderID": ack["orderID"]}
    for name in ("CancelRequest", "CancelReplace"):
        assert (
            gist(member.send(name, **named) + member.send(name, **named, orderType=4, orderSide=2))
            == ["Reject 2101"] * 2
        )
    assert gist(member.send("OpenOrderRequest", **named)) == ["Ack 17"]
    assert gist(member.send("CancelRequest", **named, orderType=4)) == ["Kill 1"]


def test_a_short_firm_id_is_filled_with_zeroes():
    member = Exchange(sessions={"paris": settings().model_copy(update={"firm_id": "1234"})}).member()
    answers = member.order(firmID="1234") + member.order()
    assert (gist(answers), {each["firmID"] for each in answers}) == (["Reject 3994", "Ack 0"], {FIRM})


def test_market_making_is_refused_off_the_derivatives_book_and_with_an_order_instruction(member):
    assert sign_in(member, eMM=4) == sign_in(member, symbolIndex=9) == ["Reject 3996"]
    assert sign_in(member, logicalAccessID=4999) + sign_in(member) == ["Reject 3999", "MMSignInAck"]
    assert gist(quote(member, executionInstruction=8) + quote(member, lPRole=3)) == ["Reject 3999"] * 2
    volume = {"protectionType": 2}
    assert gist(protect(member, action=2) + protect(member, volume, volume, action=2)) == ["Reject 4999", "Reject 3999"]
    [ack] = quote(member)
    assert gist(member.send("OwnershipRequest", orderID=ack["QuoteAcks"][0]["bidOrderID"])) == ["Reject 2996"]


@pytest.mark.parametrize(
    "fault",
    [
        {"orderQty": 450},
        {"orderQty": 500},
        {"OptionalFields": [{"minOrderQty": 150}]},
        {"orderType": 10, "OptionalFields": [{"disclosedQty": 100}]},
    ],
)
def test_a_quantity_off_the_lot_is_refused(fault):
    assert gist(Exchange(instruments=SCALED).member().order(**{"orderQty": 400} | fault)) == ["Reject 3992"]


def test_every_quantity_has_the_contracts_decimals():
    exchange = Exchange(instruments=SCALED)
    member, staff = exchange.member(), exchange.staff
    [ack] = member.order(orderQty=1000)
    staff.bust(staff.fill(exchange.truth.live[0], 4))
    fill, bust = member.read()
    assert (ack["orderQty"], fill["lastShares"], fill["leavesQty"], bust["lastShares"]) == (1000, 400, 600, 400)

    sign_in(member)
    protect(member, {"protectionType": 2, "protectionThreshold": 5000, "breachAction": 1})
    assert [quote(member, size)[0]["QuoteAcks"][0]["bidErrorCode"] for size in (250, 600)] == [3992, None]
    staff.fill(exchange.truth.live[1])
    [count] = member.read()[1]["MMPSection2"]
    assert (count["protectionThreshold"], count["currentMMPPosition"]) == (5000, 600)

    manager, firm = exchange.venue.fronts["backup"], riskguard.Target(firm=FIRM)
    riskguard.command(manager, riskguard.Action.ORDER_SIZE_LIMIT, firm, contract_index=CONTRACT, size_limit=800)
    assert list(exchange.venue.engine.controls.limits.values()) == [Limits(max_order_quantity=8)]
    assert member.read()[0]["orderSizeLimit"] == riskguard.controls(manager, firm)[0].size_limit == 800
