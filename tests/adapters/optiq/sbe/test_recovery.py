"""Requests in doubt after a disconnect, the venue's failover, and our own restart."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oms_adapters.instrument import Kind, Leg
from oms_adapters.optiq import pending
from oms_adapters.reports import Accepted, Ended, Lost, Notice, PossibleRollback, Rollback
from oms_adapters.session import CaughtUp, LoggedOn
from oms_adapters.terms import Side
from tests.adapters.optiq.sbe.rig import instrument, logged_on, news, said


def list_instruments(rig, resynchronisation_id, *indexes):
    entries = [{"symbolIndex": index, "eMM": 1} for index in indexes]
    return rig.hear(
        "InstrumentSynchronizationList",
        resynchronizationID=resynchronisation_id,
        InstrumentSynchronizationSection=entries,
    )


@pytest.fixture
def rig():
    """FCE and FINE are on the partition that fails, with id 1, and FTI and SHARE are on another."""
    rig = logged_on(heartbeat_seconds=30)
    list_instruments(rig, 1, 11, 98)
    list_instruments(rig, 1, 33, 99)
    list_instruments(rig, 2, 22, 44)
    return rig


def fail_over(rig, number=None):
    return news(rig.hear("SynchronizationTime", number, resynchronizationID=1, lastBookInTime=550))


def verdict(rig):
    """What is reported once the time for a jump has passed, and the venue has then answered a test request."""
    actions = rig.wait(5)
    assert (news(actions), said(actions)) == ([], ["TestRequest"])
    return news(rig.hear("Heartbeat"))


ROLLBACK = Rollback(("FCE", "FINE"), 550)


def test_what_the_venue_never_saw_is_lost_only_once_the_replay_has_ended_and_no_jump_has_followed(rig):
    for number in (1, 2, 3):
        rig.order(number)
    actions = rig.log_on(last_processed=1)
    assert (news(actions), said(actions)) == ([LoggedOn()], ["TestRequest"])
    assert [type(report) for report in news(rig.hear("Ack", clientOrderID=1))] == [Accepted]
    rig.order(4)
    assert news(rig.hear("Heartbeat")) == [CaughtUp()]
    assert verdict(rig) == [Lost(2, 3)]
    assert news(rig.hear("Heartbeat")) == []


def test_a_mirror_that_answers_the_test_request_before_its_jump_shows_nothing_to_be_lost(rig):
    for number, symbol in enumerate(["FCE", "FCE", "FTI"], start=1):
        rig.order(number, symbol=symbol)
    rig.log_on(last_processed=0)
    assert news(rig.hear("Heartbeat") + rig.wait(2)) == [CaughtUp()]
    rig.hear("Ack", clientOrderID=1)
    assert fail_over(rig, 1005)[1:] == [ROLLBACK, Lost(2, 2)]
    assert news(rig.wait(20) + rig.hear("Heartbeat")) == []


def test_a_failover_with_no_jump_loses_nothing_on_other_instruments_either(rig):
    rig.order(1, symbol="FTI")
    rig.log_on(last_processed=0)
    assert fail_over(rig) == [ROLLBACK]
    assert news(rig.hear("Heartbeat") + rig.wait(20) + rig.hear("Heartbeat")) == [CaughtUp()]


def test_a_request_that_is_answered_after_all_is_not_lost(rig):
    for number in (1, 2, 3):
        rig.order(number)
    rig.log_on(last_processed=0)
    rig.hear("Ack", clientOrderID=2)
    rig.hear("Heartbeat")
    assert verdict(rig) == [Lost(1, 1), Lost(3, 3)]


def test_a_request_that_the_venue_processed_but_has_not_answered_stays_in_doubt(rig):
    rig.order(1)
    rig.log_on(last_processed=1)
    assert news(rig.hear("Heartbeat")) == [CaughtUp()]


def test_a_later_request_does_not_hide_an_unseen_one_across_a_crash_in_the_replay(rig):
    rig.order(1)
    rig.log_on(last_processed=0)
    rig.order(2)
    rig.restart()
    rig.log_on(last_processed=2)
    rig.hear("Ack", clientOrderID=2)
    rig.hear("Heartbeat")
    assert verdict(rig) == [Lost(1, 1)]


def test_the_deadline_ends_the_wait_but_is_no_evidence(rig):
    """F17."""
    rig.order(1)
    rig.log_on(last_processed=0)
    assert news(rig.wait(9.9)) == []
    assert [type(each) for each in news(rig.wait(0.1))] == [Notice, CaughtUp]
    assert news(rig.hear("Heartbeat")) == [Lost(1, 1)]


def test_a_failover_is_followed_through_its_jump_with_lists_from_before_our_restart(rig):
    rig.restart()
    rig.log_on()
    notice, rollback = fail_over(rig, 1004)
    assert ("jumped from 4 to 1004" in notice.text, rollback) == (True, ROLLBACK)
    assert [type(report) for report in news(rig.hear("Kill", 1005, killReason=11))] == [Ended]


def test_a_failover_loses_what_is_unanswered_on_its_instruments_and_leaves_the_rest_in_doubt(rig):
    rig.order(1)
    rig.order(2)
    rig.order(3, symbol="FTI")
    rig.log_on(last_processed=1)
    assert fail_over(rig, 1004)[1:] == [ROLLBACK]
    assert news(rig.hear("Heartbeat")) == [Lost(1, 2), CaughtUp()]
    rig.log_on(last_processed=1)
    assert news(rig.hear("Heartbeat")) == [CaughtUp()]


def test_after_a_jump_answers_can_come_until_the_synchronization_time(rig):
    rig.order(1)
    rig.order(2)
    rig.log_on(last_processed=0)
    rig.hear("Kill", 1004)
    assert news(rig.hear("Heartbeat")) == []
    rig.hear("Ack", clientOrderID=1)
    assert fail_over(rig) == [ROLLBACK, Lost(2, 2), CaughtUp()]


def test_an_answer_replayed_behind_the_synchronization_time_still_counts(rig):
    rig.order(1)
    rig.log_on(last_processed=1)
    assert fail_over(rig) == [ROLLBACK]
    rig.hear("Ack", clientOrderID=1)
    assert news(rig.hear("Heartbeat")) == [CaughtUp()]


def test_another_partitions_failover_loses_only_what_cannot_still_be_on_its_way(rig):
    rig.order(1)
    rig.order(2)
    rig.order(3, symbol="FTI")
    assert fail_over(rig) == [ROLLBACK]
    rig.order(4)
    assert news(rig.hear("Heartbeat")) == []
    rig.hear("Ack", clientOrderID=2)
    actions = rig.wait(6)
    assert (news(actions), said(actions)) == ([], ["TestRequest"])
    assert news(rig.hear("Heartbeat")) == [Lost(1, 1)]


def test_a_synchronization_time_is_never_applied_twice(rig):
    assert fail_over(rig) == [ROLLBACK]
    rig.restart(rig.session.checkpoint(rig.now))
    rig.log_on()
    assert fail_over(rig) == []


def test_an_unlisted_instrument_that_we_have_traded_is_rolled_back_too(rig):
    rig.hear("Fill", symbolIndex=99)
    assert fail_over(rig) == [Rollback(("FCE", "FINE", "?99"), 550)]


def test_a_contracts_entry_covers_its_instruments_and_their_requests_unless_they_have_their_own():
    rig = logged_on(heartbeat_seconds=30)
    for symbol, index in [("JUN", 12), ("SEP", 13)]:
        rig.session.list_instrument(instrument(symbol, index, contract="CAC", contract_index=10))
    list_instruments(rig, 1, 10)
    list_instruments(rig, 2, 13, 22, 33, 44)
    rig.order(1)
    rig.log_on(last_processed=1)
    assert fail_over(rig, 1004)[1:] == [Rollback(("FCE", "JUN"), 550)]
    assert news(rig.hear("Heartbeat")) == [Lost(1, 1), CaughtUp()]


def test_a_spread_that_was_created_after_the_lists_goes_with_its_legs(rig):
    legs = (Leg("FINE", Side.BUY, 1), Leg("FCE", Side.SELL, 1))
    rig.session.list_instrument(instrument("SPREAD", 55, kind=Kind.STRATEGY, legs=legs))
    assert fail_over(rig) == [Rollback(("FCE", "FINE", "SPREAD"), 550)]


def test_any_failover_may_concern_an_instrument_that_no_list_covers_and_loses_none_of_its_requests(rig):
    rig.session.list_instrument(instrument("NEW", 55))
    rig.order(1, symbol="NEW")
    rig.log_on(last_processed=0)
    assert fail_over(rig, 1004)[1:] == [ROLLBACK, PossibleRollback(("NEW",), 550)]
    assert news(rig.hear("Heartbeat") + rig.wait(20) + rig.hear("Heartbeat")) == [CaughtUp()]


def test_with_no_lists_a_failover_may_concern_everything():
    assert fail_over(logged_on()) == [PossibleRollback(("FCE", "FTI", "FINE", "SHARE"), 550)]


def test_a_failover_under_an_id_that_no_list_has_is_told_to_people(rig):
    (notice,) = news(rig.hear("SynchronizationTime", resynchronizationID=7, lastBookInTime=550))
    assert "listed no instruments" in notice.text


def test_a_new_day_forgets_the_last_ones_numbers_requests_and_lists(rig):
    rig.order(1)
    rig.session.disconnected()
    rig.keep(rig.session.start_day(rig.now))
    rig.restart()
    assert rig.session.checkpoint(0) == logged_on().session.checkpoint(0)


def test_the_oldest_unanswered_request_is_forgotten_at_the_limit(rig, monkeypatch):
    monkeypatch.setattr(pending, "MAX_PENDING", 2)
    for number in (1, 2, 3):
        rig.order(number)
    rig.log_on(last_processed=0)
    rig.hear("Heartbeat")
    assert verdict(rig) == [Lost(2, 3)]


STEPS = {
    "order": lambda rig, n: rig.order(rig.session.next_outbound, symbol=("FCE", "FTI")[n % 2]),
    "ack": lambda rig, n: rig.hear("Ack", clientOrderID=n),
    "stray fill": lambda rig, n: rig.hear("Fill", symbolIndex=90 + n),
    "throttle": lambda rig, n: rig.hear("TechnicalReject", rejectedClientMessageSequenceNumber=n),
    "list": lambda rig, n: list_instruments(rig, n % 2, 11 * n),
    "logon": lambda rig, n: rig.log_on(last_processed=n % rig.session.next_outbound),
    "jump": lambda rig, n: STEPS["logon"](rig, n) + rig.hear("Kill", rig.session.next_inbound + 1000),
    "synchronise": lambda rig, n: rig.hear("SynchronizationTime", resynchronizationID=n % 2, lastBookInTime=n),
    "heartbeat": lambda rig, n: rig.wait(n) + rig.hear("Heartbeat"),
    "checkpoint": lambda rig, n: rig.keep(rig.session.checkpoint(rig.now)),
}


@given(st.lists(st.tuples(st.sampled_from(list(STEPS)), st.integers(0, 6)), min_size=5, max_size=40))
def test_the_journal_and_a_checkpoint_both_restore_the_live_state(steps):
    """F15."""
    rig = logged_on(heartbeat_seconds=30)
    for step, number in steps:
        STEPS[step](rig, number)
    live = rig.session.checkpoint(0)
    for records in (rig.journal, live):
        rig.restart(records)
        assert rig.session.checkpoint(0) == live
