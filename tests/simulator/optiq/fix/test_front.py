"""The FIX front, driven by messages written out in full."""

import pytest

from tests.adapters.optiq.fix.rig import Exchange
from tests.simulator.optiq.fix_member import LOGON, ORDER, Member


@pytest.fixture
def member():
    member = Member(Exchange())
    assert member.send("A", LOGON) == ["A", "U50", "U50"]
    return member


@pytest.mark.parametrize(
    ("old", "new", "answers"),
    [
        ("98=0", "98=0|99999=1", ["3 373=0", "5 1409=104"]),
        ("21020=1|", "", ["3 373=1", "5 1409=104"]),
        ("789=1", "789=0", ["3 373=5", "5 1409=104"]),
        ("789=1", "789=500", ["5 1409=10"]),
        ("4001", "4999", ["5 1409=5"]),
        ("108=10", "108=11", ["5 1409=104"]),
        ("1137=9", "1137=9|21050=X", ["5 1409=104"]),
    ],
)
def test_a_faulty_logon_is_refused_with_the_venues_codes(old, new, answers):
    member = Member(Exchange())
    assert member.send("A", LOGON.replace(old, new)) == answers
    assert member.connection.closed


def test_a_second_logon_is_refused_and_the_first_logs_out_cleanly(member):
    assert Member(member.exchange).send("A", LOGON) == ["5 1409=103"]
    assert member.send("5", "1409=100") == ["5 1409=4"]


def test_a_gap_fill_is_taken_and_a_reset_ends_the_session(member):
    assert member.send("4", "123=Y|36=3") == []
    assert member.send("4", "36=9") == ["5 1409=105"]


@pytest.mark.parametrize(
    ("old", "new", "answer"),
    [
        ("44=10000", "44=100.00", "3 373=6"),
        ("21018=0|", "", "3 373=1"),
        ("60=", "43=Y|122=20300107-12:00:00.000000000|60=", "3 373=24"),
        ("44=10000", "44=10001", "8 150=8 39=8 9955=3997"),
        ("59=0", "59=3", "8 150=8 39=8 9955=2028"),
        ("59=0", "59=6|432=20310107", "8 150=8 39=8 9955=3998"),
        ("524=7", "524=x", "8 150=8 39=8 9955=4999"),
        ("11=1", "11=-1", "8 150=8 39=8 9955=3995"),
    ],
)
def test_a_faulty_order_is_refused(member, old, new, answer):
    assert member.send("D", ORDER.replace(old, new)) == [answer]
    assert not member.exchange.truth.live


def test_self_trade_prevention_and_the_kill_switch_have_their_own_exec_types(member):
    member.send("D", ORDER)
    offer = ORDER.replace("54=1", "54=2").replace("11=1", "11=2|21015=0")
    assert sorted(member.send("D", offer)) == ["8 150=0 39=0", "8 150=a 39=4"]
    staff = member.exchange.staff
    staff.suspend(staff.scope("paris", execution_within_firm=7), kill=True)
    assert member.read() == ["CB 926=103", "8 150=V 39=4"]


def test_a_drop_copy_takes_no_order():
    member = Member(Exchange(), "copy")
    assert member.send("A", LOGON.replace("4001", "4004")) == ["A"]
    assert member.send("D", ORDER) == ["3 373=28"]
