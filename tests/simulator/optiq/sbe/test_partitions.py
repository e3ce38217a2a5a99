"""Two partitions: forwarded orders, market making, overnight moves, the synchronization lists and failover."""

import pytest
from msgspec.structs import replace

from oms_adapters.instrument import Kind, Leg
from oms_adapters.terms import Side
from oms_simulator.optiq import riskguard
from tests.simulator.optiq.member import (
    CALENDAR,
    CONTRACT,
    FIRM,
    INSTRUMENTS,
    JUNE,
    MARCH,
    Exchange,
    Member,
    gist,
    settings,
)

WHEAT, WHEAT_CONTRACT, SPREAD = 1200001, 1200000, 1200009
CROSS_PARTITION = PERSISTENT = 8
LISTED = INSTRUMENTS | {
    "EBM": replace(
        INSTRUMENTS["MAR"],
        symbol="EBM",
        contract="EBM",
        symbol_index=WHEAT,
        contract_index=WHEAT_CONTRACT,
        partition_id=111,
    )
}


def two_partitions(instruments=LISTED):
    return Exchange(instruments=instruments, sessions={"second": settings(partition_id=111, partition_of="paris")})


@pytest.fixture
def exchange():
    return two_partitions()


def sign_in(member, contract):
    partition = member.exchange.venue.fronts[member.session].settings.partition_id
    return member.send("MMSignIn", symbolIndex=contract, logicalAccessID=4001, oEPartitionID=partition)


def quote(member, index):
    usual = {"tradingCapacity": 1, "accountType": 6, "lPRole": 1, "rFEAnswer": 0}
    usual |= {"MiFIDShortcodes": [{"investmentDecisionWFirmShortCode": 7}]}
    return member.send("Quotes", **usual, QuotesRep=[{"symbolIndex": index, "eMM": 1, "bidSize": 5, "bidPx": 9900}])


def lists(messages):
    return {
        m["resynchronizationID"]: [entry["symbolIndex"] for entry in m["InstrumentSynchronizationSection"]]
        for m in messages
        if m["name"] == "InstrumentSynchronizationList"
    }


def test_an_order_for_another_partition_is_forwarded_and_its_answers_say_so(exchange):
    first, second = exchange.member(), exchange.member("second")
    [near], [far], [direct] = first.order(), first.order(symbolIndex=WHEAT), second.order(symbolIndex=WHEAT)
    assert [ack["ackQualifiers"] for ack in (near, far, direct)] == [0, CROSS_PARTITION, 0]
    [kill], [reject] = (first.send("CancelRequest", symbolIndex=WHEAT, orderID=far["orderID"]) for _ in range(2))
    assert (kill["ackQualifiers"], reject["ackQualifiers"]) == (CROSS_PARTITION, CROSS_PARTITION)


def test_market_making_is_refused_on_another_partition(exchange):
    first, second = exchange.member(), exchange.member("second")
    assert gist(sign_in(first, WHEAT_CONTRACT) + sign_in(second, WHEAT_CONTRACT)) == ["Reject 2994", "MMSignInAck"]
    assert gist(first.send("MMProtectionRequest", symbolIndex=WHEAT_CONTRACT, requestType=2)) == ["Reject 2994"]
    answers = quote(first, WHEAT) + quote(second, WHEAT)
    assert [ack["QuoteAcks"][0]["bidErrorCode"] for ack in answers] == [2994, None]
    assert (exchange.truth.live, len(exchange.venue.truth("second").live)) == ([], 1)


def test_a_listed_spread_is_on_the_partition_of_its_contract():
    legs = Leg("EBM", Side.BUY, 1), Leg("MAR", Side.SELL, 1)
    spread = replace(LISTED["EBM"], symbol="S", kind=Kind.STRATEGY, legs=legs, symbol_index=SPREAD, partition_id=None)
    [ack] = two_partitions(LISTED | {"S": spread}).member().order(symbolIndex=SPREAD)
    assert ack["ackQualifiers"] == CROSS_PARTITION


def test_a_contract_moves_overnight_with_its_spreads(exchange):
    first = exchange.member()
    exchange.staff.move_partition("FCE", 111)
    [created] = first.send(
        "SecurityDefinitionRequest", contractSymbolIndex=CONTRACT, strategyCode="E", StrategyLegs=CALENDAR
    )
    assert gist(sign_in(first, CONTRACT)) == ["MMSignInAck"]
    exchange.staff.start_day("paris")
    first, second = exchange.member(), exchange.member("second")
    assert gist(sign_in(first, CONTRACT) + sign_in(second, CONTRACT)) == ["Reject 2994", "MMSignInAck"]
    assert first.order(symbolIndex=created["symbolIndex"])[0]["ackQualifiers"] == CROSS_PARTITION


@pytest.mark.parametrize(
    ("style", "omit", "expected"),
    [
        ("instrument", [], {1: [MARCH], 2: [JUNE], 3: [WHEAT]}),
        ("instrument", ["JUN"], {1: [MARCH], 3: [WHEAT]}),
        ("contract", [], {1: [CONTRACT], 2: [WHEAT_CONTRACT]}),
        ("contract", ["JUN"], {1: [MARCH], 2: [WHEAT_CONTRACT]}),
        ("partition", [], {110: [MARCH, JUNE], 111: [WHEAT]}),
    ],
)
def test_every_session_gets_the_lists_in_the_style_that_staff_chose(exchange, style, omit, expected):
    exchange.staff.set_synchronisation(style, omit=omit)
    assert lists(Member(exchange).logon()) == lists(Member(exchange, "second").logon()) == expected
    with pytest.raises(ValueError, match="have been sent"):
        exchange.staff.set_synchronisation(style)


def test_a_long_list_takes_several_messages():
    exchange = Exchange(instruments={str(n): replace(LISTED["MAR"], symbol=str(n), symbol_index=n) for n in range(300)})
    exchange.staff.set_synchronisation("partition")
    assert [len(m["InstrumentSynchronizationSection"]) for m in Member(exchange).logon()[1:]] == [254, 46]


def test_a_spread_created_today_is_in_no_list_and_is_rolled_back_with_its_contract(exchange):
    exchange.staff.set_synchronisation("contract")
    first = exchange.member()
    [created] = first.send(
        "SecurityDefinitionRequest", contractSymbolIndex=CONTRACT, strategyCode="E", StrategyLegs=CALENDAR
    )
    first.order(symbolIndex=created["symbolIndex"], executionInstruction=PERSISTENT)
    exchange.staff.fail_over("paris", symbols=["JUN"], lose=1)
    assert [(m["name"], m.get("resynchronizationID")) for m in first.logon()[1:]] == [("SynchronizationTime", 1)]
    assert [order.status for order in exchange.truth.orders] == ["rolled_back"]


def test_a_failover_reaches_the_other_partition_with_no_disconnection(exchange):
    first, second = exchange.member(), exchange.member("second")
    first.order()
    first.order(symbolIndex=WHEAT)
    exchange.staff.fail_over("second")
    assert (first.connection.hung_up, second.connection.hung_up) == (False, True)
    synchronization, kill = first.read()
    assert (synchronization["resynchronizationID"], kill["killReason"], kill["symbolIndex"]) == (3, 11, WHEAT)
    assert [order.terms.symbol for order in exchange.truth.live] == ["MAR"]


def test_a_risk_manager_suspends_an_access_on_every_partition(exchange):
    members = [exchange.member(name) for name in ("paris", "second", "backup")]
    access = riskguard.Target(firm=FIRM, logical_access_id=4001)
    riskguard.command(exchange.venue.fronts["backup"], riskguard.Action.SUSPEND, access)
    assert [gist(member.order())[-1] for member in members] == ["Reject 2512", "Reject 2512", "Ack 0"]
