import pytest
import sbe

from oms_adapters.terms import Side
from oms_adapters.units import PRICE_SCALE
from oms_simulator.engine.model import Authority, Cause, Fault
from oms_simulator.optiq import codes
from tests.reference import reference
from tests.simulator.optiq.member import CONTRACT, JUNE, MARCH, Exchange, gist

PAR = 100 * PRICE_SCALE
STOP = {"stopPx": 10100, "stopTriggeredTimeInForce": 0}


@pytest.fixture
def exchange():
    return Exchange()


@pytest.fixture
def member(exchange):
    return exchange.member()


def test_every_fault_and_cause_of_the_engine_has_an_optiq_code():
    assert (set(codes.ERROR_CODES), set(codes.KILL_REASONS)) == (set(Fault), set(Cause))


def test_an_ack_repeats_the_order_and_dates_its_id(member):
    [ack] = member.order(clientOrderID=77)
    assert (ack["clientOrderID"], ack["orderSide"], ack["orderPx"], ack["orderQty"]) == (77, 1, 10000, 10)
    assert ack["orderID"] & 0xFFFF == 21921  # 7 January 2030
    assert ack["MiFIDFields"][0]["executionWithinFirmShortCode"] == 7


def test_euronexts_template_reads_our_fill_and_bust_as_we_meant_them(exchange, member):
    with reference("optiq/templates/Euronext.Optiq.OrderEntryGateway.Sbe.v6.67.xml").open() as file:
        schema = sbe.Schema.parse(file)
    [ack] = member.order()
    exchange.staff.bust(exchange.staff.fill(exchange.truth.live[0], 4))
    member.read()
    fill, bust = (schema.decode(frame[2:]).value for frame in member.frames[-2:])
    assert (fill["orderID"], fill["lastTradedPx"], fill["lastShares"], fill["leavesQty"]) == (
        ack["orderID"],
        10000,
        4,
        6,
    )
    assert (bust["executionID"], bust["symbolIndex"], bust["lastShares"]) == (fill["executionID"], MARCH, 4)


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"firmID": "00009999"}, 3994),
        ({"clientOrderID": -5}, 3995),
        ({"symbolIndex": 5}, 3996),
        ({"eMM": 4}, 3996),
        ({"orderSide": 3}, 3011),
        ({"timeInForce": 5}, 3015),
        ({"accountType": 9}, 3003),
        ({"orderQty": 0}, 3642),
        ({"orderQty": 10**12}, 3642),
        ({"orderPx": None}, 4578),
        ({"orderPx": 10025}, 3997),
        ({"orderType": 1}, 1999),
        ({"orderType": 4}, 4999),
        ({"orderType": 10}, 3999),
        ({"executionInstruction": 3}, 1999),
        ({"executionWithinFirmShortCode": None}, 4999),
        ({"MiFIDShortcodes": []}, 4999),
        ({"accountType": 1}, 4999),
        ({"accountType": 6}, 4999),
        ({"timeInForce": 6}, 4999),
        ({"timeInForce": 6, "OptionalFields": [{"orderExpirationDate": 1332}]}, 3998),
        ({"OptionalFields": [{"minOrderQty": 11}]}, 3633),
        ({"ClearingFields": [{"clientID": "CASH"}]}, 1999),
    ],
)
def test_an_invalid_order_is_rejected_with_a_code_and_enters_nothing(exchange, member, fault, code):
    [reject] = member.order(**fault)
    assert (reject["name"], reject["errorCode"], reject["rejectedMessageID"]) == ("Reject", code, 1)
    assert reject["clientOrderID"] == fault.get("clientOrderID", 1)
    assert exchange.truth.orders == []


@pytest.mark.parametrize(
    ("cl_ord_id", "answer"),
    [(-42 * 10**16, "Ack 0"), (-43 * 10**16 + 1, "Ack 0"), (-43 * 10**16, "Reject 3995"), (5, "Reject 3995")],
)
def test_a_vendor_must_keep_to_its_own_range_of_ids(exchange, cl_ord_id, answer):
    assert gist(exchange.member(softwareProvider="0421.0.0").order(clientOrderID=cl_ord_id)) == [answer]


def test_a_repeated_id_makes_a_second_order_and_shows_in_the_truth(exchange, member):
    assert gist(member.order(clientOrderID=9) + member.order(clientOrderID=9)) == ["Ack 0", "Ack 0"]
    assert exchange.truth.cl_ord_ids == {"9": 2}
    assert gist(member.send("CancelRequest", origClientOrderID=9)) == ["Reject 2995"]


@pytest.mark.parametrize(
    ("offered", "order", "answers"),
    [
        (0, {"orderType": 1, "orderPx": None, "timeInForce": 3}, ["Reject 2028"]),
        (4, {"orderType": 1, "orderPx": None, "timeInForce": 3}, ["Ack 0", "Fill 4", "Kill 8"]),
        (4, {"timeInForce": 4}, ["Reject 2028"]),
        (10, {"timeInForce": 4}, ["Ack 0", "Fill 10"]),
        (4, {"OptionalFields": [{"minOrderQty": 5}]}, ["Reject 2028"]),
        (5, {"OptionalFields": [{"minOrderQty": 5}]}, ["Ack 0", "Fill 5"]),
        (0, {"orderType": 6, "orderPx": None}, ["Ack 0", "Kill 6"]),
        (4, {"orderType": 6, "orderPx": None}, ["Ack 0", "Fill 4", "Ack 6"]),
        (0, {"orderType": 10, "OptionalFields": [{"disclosedQty": 10}]}, ["Ack 14"]),
    ],
)
def test_each_kind_of_order_is_answered_as_the_script_expects(exchange, member, offered, order, answers):
    if offered:
        exchange.staff.enter("MAR", Side.SELL, offered, PAR)
    assert gist(member.order(**order)) == answers


def test_a_triggered_stop_must_be_addressed_as_a_limit_order(exchange, member):
    member.order(orderType=4, OptionalFields=[STOP])
    exchange.staff.enter("MAR", Side.SELL, 4, PAR)
    exchange.staff.trade("MAR", 101 * PRICE_SCALE)
    assert gist(member.read()) == ["Ack 3", "Fill 4"]
    assert gist(member.send("CancelRequest", origClientOrderID=1, orderType=4)) == ["Reject 2101"]
    assert gist(member.send("CancelRequest", origClientOrderID=1, orderType=2)) == ["Kill 1"]


@pytest.mark.parametrize(
    ("bit", "answers"), [(1, ["Ack 0", "Kill 7"]), (2, ["Reject 2179"]), (128, ["Ack 0", "Kill 7", "Kill 7"])]
)
def test_self_trade_prevention_removes_the_side_asked_for(exchange, member, bit, answers):
    member.order()
    assert gist(member.order(orderSide=2, executionInstruction=bit)) == answers
    assert exchange.truth.trades == []


def test_a_replace_gives_the_total_and_starts_no_chain(exchange, member):
    [first] = member.order()
    exchange.staff.fill(exchange.truth.live[0], 8)
    [fill] = member.read()
    assert fill["clientOrderID"] is None
    assert gist(member.send("CancelReplace", origClientOrderID=1, orderQty=8)) == ["Reject 3642"]
    assert gist(member.send("CancelReplace", origClientOrderID=1, timeInForce=1)) == ["Reject 2996"]
    [ack] = member.send("CancelReplace", origClientOrderID=1, orderQty=12, clientOrderID=50)
    assert (ack["ackType"], ack["orderID"], ack["orderQty"], ack["origClientOrderID"]) == (1, first["orderID"], 12, 1)
    assert exchange.truth.live[0].open == 4
    assert gist(member.send("CancelRequest", origClientOrderID=50)) == ["Reject 2101"]
    [kill] = member.send("CancelRequest", orderID=first["orderID"], origClientOrderID=50, clientOrderID=51)
    assert (kill["clientOrderID"], kill["origClientOrderID"]) == (51, None)


def test_an_open_order_request_finds_only_a_live_order(member):
    member.order()
    assert gist(member.send("OpenOrderRequest", origClientOrderID=1)) == ["Ack 17"]
    member.send("CancelRequest", origClientOrderID=1)
    assert gist(member.send("OpenOrderRequest", origClientOrderID=1)) == ["Reject 2101"]


@pytest.mark.parametrize(
    ("criteria", "ours", "theirs"),
    [
        ({"symbolIndex": CONTRACT}, 3, 1),
        ({"symbolIndex": MARCH}, 2, 1),
        ({"symbolIndex": CONTRACT, "logicalAccessID": 4001}, 3, 0),
        ({"targetExecutionWithinFirmShortCode": 8}, 1, 0),
        ({"orderSide": 2}, 0, 0),
    ],
)
def test_a_mass_cancel_reaches_the_whole_firm_unless_narrowed(exchange, member, criteria, ours, theirs):
    backup = exchange.member("backup")
    backup.order()
    for changes in {}, {"symbolIndex": JUNE}, {"executionWithinFirmShortCode": 8}:
        member.order(**changes)
    expected = ["MassCancelAck -1", *["Kill 1"] * ours, f"MassCancelAck {ours + theirs}"]
    assert gist(member.send("MassCancel", **criteria)) == expected
    assert gist(backup.read()) == ["Kill 1"] * theirs


def test_a_second_access_takes_over_orders_and_their_fills(exchange, member):
    member.order()
    backup = exchange.member("backup")
    answers = backup.send("OwnershipRequest", logicalAccessID=4001)
    assert gist(answers) == ["OwnershipRequestAck -1", "Ack 15", "OwnershipRequestAck 1"]
    member.disconnect()
    exchange.staff.fill(exchange.truth.live[0])
    assert gist(backup.read()) == ["Fill 10"]
    assert gist(member.logon()) == ["LogonAck"]


def test_the_kill_switch_is_announced_before_its_kills_and_blocks_until_lifted(exchange, member):
    member.order()
    firm = exchange.staff.scope("paris")
    exchange.staff.suspend(firm, kill=True)
    assert gist(member.read() + member.order()) == ["UserNotification 7", "Kill 17", "Reject 2512"]
    exchange.staff.reinstate(firm)
    assert gist(member.read() + member.order()) == ["UserNotification 8", "Ack 0"]


def test_a_block_on_one_trader_names_the_trader_and_the_contract(exchange, member):
    exchange.staff.suspend(
        exchange.staff.scope("paris", execution_within_firm=7, contract="FCE"), by=Authority.RISK_MANAGER
    )
    [notice] = member.read()
    assert (notice["userStatus"], notice["executionWithinFirmShortCode"], notice["symbolIndex"]) == (21, 7, CONTRACT)
    assert gist(member.order() + member.order(executionWithinFirmShortCode=8)) == ["Reject 2512", "Ack 0"]


def test_trade_price_validation_acknowledges_an_order_and_kills_it_later(exchange, member):
    exchange.staff.set_collars("MAR", (90 * PRICE_SCALE, 99 * PRICE_SCALE))
    exchange.staff.enter("MAR", Side.SELL, 10, PAR)
    assert gist(member.order()) == ["Ack 0"]
    exchange.wait(3)
    assert gist(member.read()) == ["Kill 26"]
    assert exchange.truth.trades == []
