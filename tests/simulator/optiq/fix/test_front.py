"""The FIX front, driven by messages written out in full."""

import pytest

from tests.adapters.optiq.fix.rig import Exchange
from tests.simulator.optiq.fix_member import LOGON, ORDER, Member, logged_on

TIME = "60=20300107-12:00:00.000000000"
TRADER = "448=7|447=P|452=12|2376=24"
CLIENT = "448=55|447=P|452=3|2376=23"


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


@pytest.mark.parametrize(
    ("first", "last", "answers"),
    [(2, 3, ["U50", "U50"]), (2, 0, ["3 373=21"]), (3, 2, ["3 373=21"]), (2, 4, ["3 373=20"]), (4, 4, ["3 373=20"])],
)
def test_a_resend_must_be_for_a_closed_range_of_what_was_sent(member, first, last, answers):
    assert member.send("2", f"7={first}|16={last}") == answers


def test_a_logout_must_give_the_members_status(member):
    assert member.send("5", "1409=4") == ["3 373=5"]


@pytest.mark.parametrize(
    ("scope", "answer"),
    [
        ("530=1|48=1100000", "r 533=1"),
        ("530=3|48=1100000", "r 533=1"),
        ("530=1|48=1100001", "r 533=1"),
        ("530=3|48=1100001", "9 9955=1999"),
        ("530=7|48=1100000", "3 373=5"),
    ],
)
def test_a_mass_cancel_of_type_1_takes_an_instrument_or_a_contract(member, scope, answer):
    member.send("D", ORDER)
    assert member.send("q", f"{TIME}|11=2|{scope}|22=8|453=1|{TRADER}", "373", "533", "9955")[-1] == answer


@pytest.mark.parametrize(
    ("kind", "body", "refusal", "answer"),
    [
        ("F", f"{TIME}|11=2|41=1|54=1|40=2", "9", "8"),
        ("AF", "584=2|585=101|41=1", "Uy", "8"),
        ("U18", "11=2|41=1", "Uy", "U29"),
        ("q", f"{TIME}|11=2|530=1", "9", "r"),
    ],
)
def test_a_dea_client_is_the_second_party_of_a_request_without_nested_ones(kind, body, refusal, answer):
    member = logged_on(Exchange(defaults={"direct_access": True, "client_identification": 55}))
    order = ORDER.replace("524=7|525=P|538=122", "524=55|525=P|538=3").replace("29=7", "29=7|1724=5")
    assert member.send("D", order) == ["8 150=0 39=0"]
    body += "|48=1100001|22=8|20020=1"
    assert member.send(kind, f"{body}|453=1|{TRADER}", "9955") == [f"{refusal} 9955=4999"]
    assert member.send(kind, f"{body}|453=2|{TRADER}|{TRADER}", "9955") == [f"{refusal} 9955=4999"]
    assert member.send(kind, f"{body}|453=2|{TRADER}|{CLIENT}", "9955")[0] == answer


def test_an_order_has_one_party(member):
    assert member.send("D", ORDER.replace(f"453=1|{TRADER}", f"453=2|{TRADER}|{CLIENT}")) == ["3 373=5"]
