import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oms_adapters.terms import Side
from oms_adapters.units import PRICE_SCALE
from oms_simulator.engine.model import Status, TradeStatus
from tests.simulator.optiq.member import CODEC, JUNE, MARCH, Exchange, Member, gist, logon_frame

PERSISTENT = 8
LISTS = ["InstrumentSynchronizationList"] * 2


@pytest.fixture
def exchange():
    return Exchange()


def test_the_first_logon_of_the_day_alone_brings_the_synchronization_lists(exchange):
    member = Member(exchange)
    ack, *lists = member.logon()
    assert ack == {"name": "LogonAck", "exchangeID": "EURONEXT", "lastClMsgSeqNum": 0}
    listed = [(m["msgSeqNum"], m["InstrumentSynchronizationSection"][0]["symbolIndex"]) for m in lists]
    assert listed == [(1, MARCH), (2, JUNE)]
    member.disconnect()
    assert gist(member.logon()) == ["LogonAck"]


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"logicalAccessID": 9}, 1),
        ({"oEPartitionID": 9}, 1),
        ({"lastMsgSeqNum": 500}, 3),
        ({"queueingIndicator": 2}, 6),
        ({"queueingIndicator": None}, 7),
        ({"softwareProvider": "ABC1.0.0"}, 7),
        ({"softwareProvider": "0421"}, 7),
    ],
)
def test_a_bad_logon_is_refused_with_its_code_and_the_connection_ends(exchange, fault, code):
    member = Member(exchange)
    assert gist(member.logon(**fault)) == [f"LogonReject {code}"]
    assert member.connection.hung_up


def test_a_second_logon_is_refused_and_costs_the_first_nothing(exchange):
    first = exchange.member()
    first.order()
    [reject] = Member(exchange).logon()
    assert (reject["logonRejectCode"], reject["lastMsgSeqNum"], reject["lastClMsgSeqNum"]) == (4, 3, 1)
    assert not first.connection.closed
    assert len(exchange.truth.live) == 1


@pytest.mark.parametrize("data", [CODEC.encode("Heartbeat"), b"GET / HTTP/1.1\r\n", b"\0\0"])
def test_anything_but_a_logon_first_ends_the_connection_with_no_reply(exchange, data):
    member = Member(exchange)
    assert member.write(data) == []
    assert member.connection.hung_up


def test_a_connection_that_never_logs_on_is_closed(exchange):
    member = Member(exchange)
    exchange.wait(10)
    assert member.connection.hung_up


def test_a_logon_replays_what_the_member_missed_byte_for_byte(exchange):
    member = exchange.member()
    member.order(executionInstruction=PERSISTENT)
    ack = member.frames[-1]
    member.disconnect()
    exchange.staff.fill(exchange.truth.live[0], 4)
    replay = member.logon(lastMsgSeqNum=2)
    assert gist(replay) == ["LogonAck", "Ack 0", "Fill 4"]
    assert (replay[0]["lastClMsgSeqNum"], member.frames[-2]) == (1, ack)
    member.disconnect()
    assert gist(member.logon(lastMsgSeqNum=None)) == ["LogonAck"]


def test_even_a_clean_logout_cancels_the_orders_that_did_not_opt_out(exchange):
    member = exchange.member()
    [doomed] = member.order()
    member.order(executionInstruction=PERSISTENT)
    assert member.write(CODEC.encode("Logout", logOutReasonCode=0)) == []
    _, kill = member.logon()
    assert (kill["killReason"], kill["orderID"], kill["clientOrderID"]) == (11, doomed["orderID"], None)
    assert [order.first_cl_ord_id for order in exchange.truth.live] == ["2"]


def test_a_silent_member_gets_a_heartbeat_then_a_test_request_and_is_then_dropped(exchange):
    member = exchange.member()
    exchange.wait(10)
    assert gist(member.read()) == ["Heartbeat"]
    exchange.wait(2)
    assert gist(member.read()) == ["TestRequest"]
    exchange.wait(9.9)
    assert not member.connection.closed
    exchange.wait(0.1)
    assert member.connection.hung_up


def test_a_heartbeat_answers_a_test_request_in_either_direction(exchange):
    member = exchange.member()
    exchange.wait(12)
    member.write(CODEC.encode("Heartbeat"))
    exchange.wait(10)
    member.read()
    assert gist(member.write(CODEC.encode("TestRequest"))) == ["Heartbeat"]


def test_requests_over_the_rate_wait_their_turn_until_the_queue_is_full():
    exchange = Exchange(messages_per_second=2)
    member = exchange.member()
    answers = member.write(b"".join(member.frame("NewOrder") for _ in range(13)))
    assert gist(answers) == ["Ack 0", "Ack 0", "TechnicalReject 2087"]
    assert answers[-1]["rejectedClientMessageSequenceNumber"] == 13
    exchange.wait(1)
    assert [(ack["clientOrderID"], ack["ackQualifiers"]) for ack in member.read()] == [(3, 2), (4, 2)]
    member.disconnect()
    assert member.logon()[0]["lastClMsgSeqNum"] == 4
    exchange.wait(1)
    assert len(exchange.truth.orders) == 4


def test_without_queueing_a_request_over_the_rate_is_rejected_and_counts_as_processed():
    member = Exchange(messages_per_second=1).member(queueingIndicator=0)
    assert gist(member.order() + member.order()) == ["Ack 0", "TechnicalReject 2085"]
    member.disconnect()
    assert member.logon()[0]["lastClMsgSeqNum"] == 2


def test_unknown_messages_are_rejected_until_there_are_too_many(exchange):
    member = exchange.member()
    *rejects, logout = member.write(bytes.fromhex("0a000000e70300006f01") * 12)
    assert [reject["rejectedMessageID"] for reject in rejects] == [999] * 10
    assert logout == {"name": "Logout", "logOutReasonCode": 2}


def test_the_answers_are_the_same_when_the_bytes_come_one_at_a_time():
    """F7"""
    whole, cut = Member(Exchange()), Member(Exchange())
    stream = logon_frame() + whole.frame("NewOrder") + whole.frame("CancelRequest", origClientOrderID=1)
    answers = whole.write(stream)
    assert gist(answers) == ["LogonAck", *LISTS, "Ack 0", "Kill 1"]
    assert [message for byte in stream for message in cut.write(bytes([byte]))] == answers


@settings(max_examples=300)
@given(
    st.sampled_from(["NewOrder", "CancelReplace", "CancelRequest", "MassCancel", "OwnershipRequest"]),
    st.lists(
        st.tuples(st.integers(2, 200), st.sampled_from([0, 1, 3, 6, 10, 128, 255]), st.integers(1, 8)), max_size=3
    ),
)
def test_a_damaged_request_is_always_answered(name, damage):
    member = Exchange(liquidity=True).member()
    member.order()
    frame = bytearray(member.frame(name, **({} if name in ("NewOrder", "MassCancel") else {"origClientOrderID": 1})))
    for position, byte, run in damage:
        for offset in range(position, position + run):
            frame[2 + offset % (len(frame) - 2)] = byte
    assert member.write(bytes(frame))


def test_the_close_kills_day_orders_and_the_next_morning_reports_expiries_from_number_one(exchange):
    member = exchange.member()
    member.order()
    member.order(timeInForce=6, executionInstruction=PERSISTENT, OptionalFields=[{"orderExpirationDate": 107}])
    member.order(timeInForce=1, executionInstruction=PERSISTENT)
    exchange.wait(12 * 3600)
    kill, logout = member.read()
    assert (kill["killReason"], logout["logOutReasonCode"]) == (5, 1)
    morning = member.logon(lastMsgSeqNum=0)
    assert gist(morning) == ["LogonAck", *LISTS, "Kill 2"]
    assert (morning[0]["lastClMsgSeqNum"], morning[1]["msgSeqNum"]) == (0, 1)
    assert [order.first_cl_ord_id for order in exchange.truth.live] == ["3"]


def test_a_failover_jumps_the_numbers_and_says_which_fills_never_happened(exchange):
    member = exchange.member()
    [ack] = member.order(executionInstruction=PERSISTENT)
    member.order(symbolIndex=JUNE)
    exchange.staff.fill(exchange.truth.live[0], 3)
    exchange.staff.fill(exchange.truth.live[0], 7)
    kept, void = member.read()
    exchange.staff.fail_over("paris", symbols=["MAR"], lose=1)
    assert member.connection.hung_up

    _, synchronization, kill = member.logon()
    assert (synchronization["msgSeqNum"], synchronization["resynchronizationID"]) == (void["msgSeqNum"] + 1001, 1)
    assert ack["bookIn"] < kept["tradeTime"] <= synchronization["lastBookInTime"] < void["tradeTime"]
    assert (kill["killReason"], kill["symbolIndex"]) == (11, JUNE)
    assert [trade.status for trade in exchange.truth.trades] == [TradeStatus.BOOKED, TradeStatus.ROLLED_BACK]
    assert [(order.filled, order.open) for order in exchange.truth.live] == [(3, 7)]


def test_a_mirror_can_repeat_messages_and_deny_requests_that_it_then_answers(exchange):
    member = exchange.member()
    member.order(executionInstruction=PERSISTENT)
    exchange.staff.freeze("paris", deaf=False)
    assert member.order(executionInstruction=PERSISTENT) == []
    exchange.staff.fail_over("paris", symbols=["MAR"], forget=1, repeat=1)
    ack, *rest = member.logon()
    assert ack["lastClMsgSeqNum"] == 1
    assert [(m["name"], m["msgSeqNum"]) for m in rest] == [("Ack", 3), ("Ack", 4), ("SynchronizationTime", 1005)]


def test_a_cancel_on_disconnect_that_the_mirror_lacks_is_made_again(exchange):
    member = exchange.member()
    member.order()
    member.disconnect()
    exchange.staff.fail_over("paris", symbols=["MAR"], lose=1)
    _, void, synchronization, kill = member.logon()
    assert synchronization["lastBookInTime"] < void["bookIn"] < kill["bookIn"]
    assert exchange.truth.live == []


def test_another_partition_fails_over_with_no_disconnection_and_no_jump(exchange):
    member = exchange.member()
    member.order()
    member.order()
    exchange.venue.fronts["paris"].unavailable.add("MAR")
    assert gist(member.order() + member.order(symbolIndex=JUNE)) == ["Reject 5999", "Ack 0"]
    exchange.staff.fail_over("paris", symbols=["MAR"], lose=1, cross_partition=True)
    synchronization, kill = member.read()
    assert (synchronization["name"], synchronization["msgSeqNum"]) == ("SynchronizationTime", 7)
    assert (kill["name"], kill["msgSeqNum"], kill["killReason"]) == ("Kill", 8, 11)
    assert [order.status for order in exchange.truth.orders] == [Status.CANCELLED, Status.ROLLED_BACK, Status.OPEN]
    assert gist(member.order()) == ["Ack 0"]


def test_a_frozen_connection_holds_everything_until_it_thaws(exchange):
    member = exchange.member()
    exchange.staff.enter("MAR", Side.SELL, 10, 100 * PRICE_SCALE)
    exchange.staff.freeze("paris")
    assert member.order() == []
    assert exchange.truth.orders == []
    exchange.staff.thaw("paris")
    assert gist(member.read()) == ["Ack 0", "Fill 10"]


def test_the_venue_gives_up_on_a_frozen_connection_without_the_member_seeing_it(exchange):
    member = exchange.member()
    exchange.staff.freeze("paris")
    exchange.wait(12)
    exchange.wait(10)
    assert not member.connection.hung_up
    assert gist(Member(exchange).logon())[0] == "LogonAck"
    exchange.staff.thaw("paris")
    assert member.connection.hung_up
