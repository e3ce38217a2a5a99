import itertools
import struct

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oms_adapters.protocols import PROTOCOLS
from oms_adapters.reports import CheckTrades, Filled, Notice
from oms_adapters.session import CaughtUp, Disconnect, LoggedOn, Received, Unsupported
from tests.adapters.optiq.sbe.rig import CODEC, Rig, frame, logged_on, news, said

STREAM = [
    frame("InstrumentSynchronizationList", 1, InstrumentSynchronizationSection=[{"symbolIndex": 11, "eMM": 1}]),
    frame("Ack", 2, clientOrderID=1),
    frame("TestRequest"),
    frame("Fill", 3),
    frame("Reject", 4, clientOrderID=2, CollarFields=[{"collarRejType": 1, "breachedCollarPrice": 5}], symbolIndex=11),
    frame("TechnicalReject", rejectedClientMessageSequenceNumber=1),
    frame("UserNotification", 5),
    frame("TradeBustNotification", 6),
    frame("MassCancelAck", 7),
    frame("SynchronizationTime", 8),
    frame("ClearBook", 9),
    frame("Kill", 10),
    frame("Logout"),
]
BYTES = b"".join(STREAM)


def last_named(rig):
    return CODEC.decode(rig.connect()).fields["lastMsgSeqNum"]


def test_the_protocol_is_registered():
    assert PROTOCOLS["optiq-sbe"] is type(Rig().session)


def test_with_everything_answered_a_logon_is_ready_at_once_and_sends_no_probe():
    rig = logged_on()
    rig.order(1)
    rig.hear("Ack", clientOrderID=1)
    actions = rig.log_on(last_processed=1)
    assert (news(actions), said(actions)) == ([LoggedOn(), CaughtUp()], [])


@pytest.mark.parametrize(("code", "cause"), [(1, "logical_access_id"), (4, "already logged on"), (99, "code 99")])
def test_a_refused_logon_is_put_into_words(code, cause):
    rig = Rig()
    rig.connect()
    (end,) = news(rig.hear("LogonReject", logonRejectCode=code))
    assert cause in end.reason
    assert not end.orderly


def test_after_naming_too_high_a_number_the_next_logon_skips_nothing():
    rig = logged_on()
    rig.hear("Fill")
    rig.session.disconnected()
    rig.keep(rig.session.renumber(None, 500, rig.now))
    assert last_named(rig) == 499
    (end,) = news(rig.hear("LogonReject", logonRejectCode=3, lastMsgSeqNum=4))
    assert "We named 499 and it has sent 4; the next logon names 1" in end.reason
    rig.restart()
    assert last_named(rig) == 1


def test_a_venue_that_has_started_its_numbers_again_is_asked_for_everything_and_proves_nothing_lost():
    rig = logged_on()
    for _ in range(3):
        rig.hear("Fill")
    rig.order(1)
    rig.connect()
    (end,) = news(rig.hear("LogonReject", logonRejectCode=3, lastMsgSeqNum=2, lastClMsgSeqNum=0))
    assert (end.hold, end.venue_next_inbound, rig.session.next_inbound) == ("sequence_mismatch", 1, 4)
    rig.keep(rig.session.renumber(end.venue_next_outbound, end.venue_next_inbound, rig.now))
    assert last_named(rig) == 0
    assert news(rig.hear("LogonAck", lastClMsgSeqNum=0) + rig.hear("Heartbeat")) == [LoggedOn(), CaughtUp()]


def test_a_venue_that_has_seen_more_than_we_sent_is_left_until_its_number_is_adopted():
    """F26."""
    rig = Rig()
    (end,) = news(rig.log_on(last_processed=40))
    assert (end.hold, end.venue_next_outbound) == ("sequence_mismatch", 41)
    rig.keep(rig.session.renumber(41, None, rig.now))
    rig.log_on(last_processed=40)
    assert rig.order(1).sequence == 41


def test_an_unanswered_logon_is_given_up():
    rig = Rig()
    rig.connect()
    assert rig.wait(9.9) == []
    assert rig.wait(0.1) == [Disconnect("the venue did not answer the logon within 10 s")]


def test_an_order_takes_no_number_at_any_step_of_going_down_and_coming_up():
    """F4."""
    rig = logged_on()
    rig.order(1)
    rig.hear("Ack", clientOrderID=1)
    session = rig.session
    for step in (
        lambda: session.logout(rig.now),
        session.disconnected,
        lambda: session.start_day(rig.now),
        lambda: session.connected(rig.now),
    ):
        step()
        with pytest.raises(Unsupported, match="not logged on"):
            rig.order(2)
    assert last_named(rig) == 0
    rig.hear("LogonAck", lastClMsgSeqNum=0)
    assert rig.order(2).sequence == 1


def test_our_heartbeats_leave_on_time_while_the_venue_talks_without_pause():
    """F5."""
    rig = logged_on()
    times = [rig.now]
    for _ in range(70):
        rig.hear("Fill")
        if sent := said(rig.wait(0.05)):
            assert sent == ["Heartbeat"]
            times.append(rig.now)
    assert len(times) == 4
    assert max(later - earlier for earlier, later in itertools.pairwise(times)) <= 1_000_000_000


def test_a_silent_venue_is_tested_and_then_dropped_though_orders_keep_coming():
    """F6."""
    rig = logged_on()
    actions = []
    for number in range(25):
        rig.order(number)
        actions += rig.wait(0.1)
    assert said(actions) == ["TestRequest"]
    assert actions[-1] == Disconnect("the venue has been silent for 2.5 s, and did not answer a test request")


def test_an_answered_test_request_keeps_the_session_up():
    rig = logged_on()
    assert said(rig.wait(1.5)) == ["TestRequest"]
    rig.hear("Heartbeat")
    assert news(rig.wait(1.4)) == []


def test_the_venues_test_request_is_answered():
    assert said(logged_on().hear("TestRequest")) == ["Heartbeat"]


@pytest.mark.parametrize(("code", "cause", "orderly"), [(1, "end of day", True), (3, "too many messages", False)])
def test_the_venues_logout_ends_the_connection_with_its_reason(code, cause, orderly):
    actions = logged_on().feed(frame("Logout", logOutReasonCode=code) + frame("Fill", 1))
    assert news(actions) == [Disconnect(f"the venue logged us out: {cause}", orderly)]


def test_a_repeated_message_is_journalled_but_not_reported_also_after_a_restart():
    """F12."""
    rig = logged_on()
    fill = frame("Fill", 1)
    assert [type(action) for action in rig.feed(fill)] == [Received, Filled]
    assert rig.feed(fill) == [Received("paris", rig.now, None, fill)]
    rig.restart()
    assert last_named(rig) == 1
    rig.hear("LogonAck", lastClMsgSeqNum=0)
    assert news(rig.feed(fill)) == []


def test_a_gap_in_live_traffic_is_asked_for_again_by_a_new_logon():
    rig = logged_on()
    rig.order(1)
    rig.hear("Ack", clientOrderID=1)
    assert news(rig.hear("Fill", 3)) == [Disconnect("the venue sent message 3 where 2 was due")]
    assert last_named(rig) == 1
    rig.hear("LogonAck", lastClMsgSeqNum=1)
    # If the venue skips it again, there is nothing more to get, and no loop of logons follows.
    assert [type(report) for report in news(rig.hear("Fill", 3))] == [Notice, Filled]


def test_a_message_of_a_later_release_is_counted_but_cannot_move_the_numbers_far():
    rig = logged_on()
    for number in (1, 4_000_000):
        (notice,) = news(rig.feed(struct.pack("<5HL", 14, 4, 999, 0, 400, number)))
        assert "type 999" in notice.text
        assert rig.session.next_inbound == 2


@given(st.lists(st.integers(0, len(BYTES))).map(sorted) | st.just(range(len(BYTES))))
def test_the_same_actions_come_out_wherever_the_stream_is_cut(cuts):
    """F7."""
    whole, rig = logged_on().feed(BYTES), logged_on()
    assert [action.frame for action in whole if isinstance(action, Received)] == STREAM
    pieces = (BYTES[start:end] for start, end in itertools.pairwise([0, *cuts, len(BYTES)]))
    assert [action for piece in pieces for action in rig.feed(piece)] == whole


def test_bytes_that_are_not_text_are_kept_and_shown():
    """F8."""
    rig = logged_on()
    odd = frame("Fill", 1, tradeUniqueIdentifier="\xff\xfe<b>")
    received, fill = rig.feed(odd)
    assert (received.frame, type(fill)) == (odd, Filled)
    assert rig.session.describe(odd).fields["tradeUniqueIdentifier"] == "ÿþ<b>"


def test_an_oversized_frame_ends_the_connection_after_the_good_ones():
    """F9."""
    fill, end = news(logged_on(max_frame_bytes=4096).feed(frame("Fill", 1) + b"\xff\xff"))
    assert type(fill) is Filled
    assert "announces 65535 bytes, and the limit is 4096" in end.reason


def test_half_a_frame_does_not_outlive_its_connection():
    rig = logged_on()
    rig.feed(frame("Fill", 1)[:30])
    assert news(rig.log_on()) == [LoggedOn(), CaughtUp()]


def test_a_message_before_the_logon_is_accepted_ends_the_connection():
    rig = Rig()
    rig.connect()
    (end,) = news(rig.hear("Fill"))
    assert "Fill came before the logon" in end.reason
    assert rig.session.next_inbound == 1


def test_a_truncated_fill_is_not_counted_so_that_it_comes_again():
    rig = logged_on()
    (end,) = news(rig.feed(struct.pack("<H", 60) + frame("Fill", 1)[2:60]))
    assert "message 1 due: Fill announces a block of 118 bytes in a frame of 60" in end.reason
    assert last_named(rig) == 0


@given(
    st.lists(
        st.tuples(st.integers(0, len(BYTES) - 1), st.binary(min_size=1, max_size=9) | st.just(b"\xff" * 8)),
        min_size=1,
        max_size=6,
    )
)
def test_damaged_bytes_never_raise_and_leave_a_journal_that_restores(damage):
    data = bytearray(BYTES)
    for offset, noise in damage:
        data[offset : offset + len(noise)] = noise
    rig = logged_on()
    rig.order(1)
    actions = rig.feed(bytes(data))
    assert not any(isinstance(action, Disconnect) for action in actions[:-1])
    msgspec.msgpack.encode(
        [actions, [rig.session.describe(record.frame) for record in actions if type(record) is Received]]
    )
    before = rig.session.checkpoint(0)
    rig.restart()
    assert rig.session.checkpoint(0) == before


def test_numbers_that_cannot_be_sent_are_refused():
    with pytest.raises(Unsupported, match="next_inbound must be from 1"):
        Rig().session.renumber(5, 0, 0)


def test_a_gap_too_short_for_a_failover_is_asked_for_again_though_we_have_sent_nothing():
    rig = logged_on()
    assert news(rig.hear("Fill", 2)) == [Disconnect("the venue sent message 2 where 1 was due")]
    rig.log_on()
    assert [type(report) for number in (1, 2) for report in news(rig.hear("Fill", number))] == [Filled, Filled]


def cut_short(whole):
    return struct.pack("<H", len(whole) - 20) + whole[2:-20]


def test_an_unreadable_message_is_asked_for_once_more_and_then_passed_over():
    """F24."""
    rig, broken = logged_on(), [cut_short(frame("Fill", number)) for number in (1, 2)]
    assert [type(action) for action in news(rig.feed(broken[0]))] == [Disconnect]
    assert last_named(rig) == 0
    rig.hear("LogonAck", lastClMsgSeqNum=0)
    replay = b"".join([*broken, frame("Fill", 3)])
    assert [type(action) for action in news(rig.feed(replay))] == [CheckTrades, CheckTrades, Filled]
    rig.restart()
    assert last_named(rig) == 3


@pytest.mark.parametrize(("code", "hold"), [(1, "logon_refused"), (5, "logon_refused"), (2, None), (4, None)])
def test_only_a_refusal_that_will_not_pass_asks_for_a_hold(code, hold):
    """F25."""
    rig = Rig()
    rig.connect()
    assert news(rig.hear("LogonReject", logonRejectCode=code))[-1].hold == hold
