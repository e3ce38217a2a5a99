"""The session layer, as SOLA runs it over FIX 4.2."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oms_adapters.encodings.fix.framing import seal
from oms_simulator.fix import outbound
from tests.simulator.fix.member import Member, expect
from tests.simulator.sola.fix.market import SERIES, Trader, sola_venue

AGAIN = "43=Y|122={now}"
ORDER = f"{SERIES}|54=1|38=1|40=2|44=1|77=O|47=C"


@pytest.fixture
def stranger():
    return Member(sola_venue(), "milan")


@pytest.fixture
def member():
    return Trader(sola_venue())


def test_numbers_carry_on_over_a_logout_and_the_orders_stay(stranger):
    expect(stranger.log_on(), "8=FIX.4.2|35=A|49=LSE1|56=MEMBER1|34=1|98=0|108=30|789=")
    stranger.send("D", f"11=1|{ORDER}")
    expect(stranger.send("5"), "35=5|34=3")
    assert stranger.connection.closed
    expect(stranger.log_on(), "35=A|34=4")
    assert len(stranger.venue.truth("milan").live) == 1


@pytest.mark.parametrize(
    ("fields", "header", "answers"),
    [
        ("98=0|108=29", {}, ["35=5|58=Invalid HeartBtInt"]),
        ("98=0|108=30", {"sender": "NOBODY"}, ["35=5|56=NOBODY|58=Unknown member"]),
        ("98=0", {}, ["35=3|371=108|373=1", "35=5"]),
        ("98=1|108=30", {}, ["35=3|373=7", "35=5"]),
        ("98=0|108=30|553=me", {}, ["35=3|371=553|373=0", "35=5"]),
        ("98=0|108=30", {"seconds_late": 121}, ["35=3|373=10", "35=5"]),
        ("98=0|108=30|141=Y", {"number": 2}, ["35=5|58=Invalid Logon"]),
        ("98=0|108=30", {"number": 0}, ["35=5|58=MsgSeqNum too low, expecting 1"]),
        ("98=0|108=30", {"begin_string": "FIX.4.4"}, []),
    ],
)
def test_a_bad_logon_is_refused_and_uses_up_none_of_the_members_numbers(stranger, fields, header, answers):
    expect(stranger.log_on(fields, **header), *answers)
    assert stranger.connection.closed
    expect(stranger.log_on(number=1), "35=A")


def test_anything_before_a_logon_ends_the_connection(stranger):
    expect(stranger.send("D", f"11=1|{ORDER}"))
    assert stranger.connection.closed
    assert stranger.venue.truth("milan").orders == []


def test_a_second_logon_is_refused_without_disturbing_the_first(member):
    member.order("38=1|44=1|59=W")
    expect(Member(member.venue, "milan").log_on("98=0|108=30|141=Y"), "35=5|58=Already logged on")
    expect(member.send("1", "112=ping"), "35=0|34=3|112=ping")
    assert len(member.truth.live) == 1


def test_a_logon_can_reset_both_directions(member):
    member.order("38=1|44=1")
    member.drop()
    member.number = 1
    expect(member.log_on("98=0|108=30|141=Y"), "35=A|34=1|141=Y")
    expect(member.send("2", "7=1|16=0"), "35=4|34=1|36=2")


def test_silence_draws_heartbeats_then_a_test_request_then_the_drop(member):
    expect(member.wait(29))
    expect(member.wait(1), "35=0")
    expect(member.wait(30), "35=1")
    member.wait(29)
    assert not member.connection.closed
    member.wait(1)
    assert member.connection.reason == "no answer to a TestRequest"


def test_any_message_answers_a_test_request(member):
    expect(member.wait(600), "35=1")
    expect(member.wait(1))
    member.send("0")
    expect(member.wait(59), "35=0")


def test_an_interval_of_zero_turns_the_timers_off(stranger):
    stranger.log_on("98=0|108=0")
    expect(stranger.wait(3600))
    assert not stranger.connection.closed


def test_a_resend_repeats_reports_and_fills_the_gaps_under_the_old_numbers(member):
    """F1, from the venue's side."""
    (report,) = member.order("50=SBD1|38=1|44=1")
    member.wait(30)
    member.send("1", "112=T")
    _, resent, _ = expect(
        member.send("2", "7=1|16=0"), "35=4|34=1|123=Y|36=2|43=Y", f"34=2|43=Y|122={report[52]}", "35=4|34=3|36=5"
    )
    assert resent[52] > report[52]
    assert dict(resent.fields) | {43: None, 122: None} | {tag: report[tag] for tag in (9, 10, 52)} == (
        dict(report.fields) | {43: None, 122: None}
    )
    expect(member.send("2", "7=2|16=3"), "35=8|34=2", "35=4|34=3|36=4")
    expect(member.send("2", "7=4|16=999"), "35=4|34=4|36=5")
    expect(member.send("1", "112=T"), "34=5")


def test_what_has_left_the_store_is_gap_filled(monkeypatch):
    monkeypatch.setattr(outbound, "MAX_STORED_MESSAGES", 1)
    member = Trader(sola_venue())
    member.order("38=1|44=1")
    member.order("38=1|44=1")
    expect(member.send("2", "7=1|16=0"), "35=4|34=1|36=3", "35=8|11=C2")


@pytest.mark.parametrize(("fields", "tag"), [("7=0|16=0", 7), ("7=9|16=0", 7), ("7=2|16=1", 16)])
def test_a_resend_of_an_impossible_range_is_rejected(member, fields, tag):
    member.order("38=1|44=1")
    expect(member.send("2", fields), f"35=3|371={tag}")


def test_a_gap_is_asked_for_once_and_later_messages_are_thrown_away_until_it_closes(member):
    expect(member.send("D", f"11=A|{ORDER}", number=4), "35=2|7=2|16=0")
    expect(member.send("D", f"11=B|{ORDER}", number=5))
    assert member.truth.orders == []
    expect(member.send("4", f"{AGAIN}|123=Y|36=5", number=2))
    expect(member.send("D", f"{AGAIN}|11=B|{ORDER}", number=5), "35=8|11=B|39=0")
    expect(member.send("D", f"{AGAIN}|11=B|{ORDER}", number=5))
    assert member.truth.cl_ord_ids == {"B": 1}
    expect(member.send("0", number=7), "35=2|7=6")


def test_a_gap_that_stays_open_is_asked_for_again(member):
    member.send("0", number=3)
    member.wait(30)
    expect(member.send("0", number=4), "35=2|7=2")


def test_a_gap_at_logon_is_asked_for_after_the_answer(stranger):
    expect(stranger.log_on(number=5), "35=A", "35=2|7=1|16=0")


def test_resend_requests_that_cross_are_both_served(member):
    """F2, from the venue's side."""
    member.order("38=1|44=1")
    expect(member.send("2", "7=2|16=0", number=4), "35=8|34=2|43=Y", "35=2|34=3|7=3")


def test_a_logout_beyond_a_gap_is_answered_and_the_gap_remembered(member):
    expect(member.send("5", number=3), "35=5")
    expect(member.log_on(number=4), "35=A", "35=2|7=2")


def test_a_spent_number_without_the_duplicate_flag_ends_the_session(member):
    expect(member.send("0", number=1), "35=5|58=MsgSeqNum too low, expecting 2")
    assert member.connection.closed


def test_a_sequence_reset_ignores_its_own_number_and_never_goes_back(member):
    expect(member.send("4", "36=10", number=0))
    expect(member.send("4", "36=9", number=99), "35=3|371=36")
    expect(member.send("4", "123=Y|36=10", number=10), "35=3|371=36")
    expect(member.send("1", "112=T", number=11), "35=0")


@pytest.mark.parametrize(
    ("msg_type", "fields", "answer"),
    [
        ("D", f"11=1|21=1|{ORDER}", "371=21|373=0"),
        ("D", f"11=1|41=1|{ORDER}", "371=41|373=2"),
        ("D", ORDER, "371=11|373=1|372=D|58=Required tag missing"),
        ("D", f"11=|{ORDER}", "371=11|373=4"),
        ("D", f"11=1|{ORDER}|59=4", "371=59|373=5"),
        ("D", f"11=1|{ORDER}|58={'x' * 19}", "371=58|373=5"),
        ("D", f"11=1|{ORDER}|99=1e3", "371=99|373=6"),
        ("D", f"11=1|{ORDER}|99=99999.5000", "371=99|373=6"),
        ("D", f"11=1|{ORDER}|432=20301301", "371=432|373=6"),
        ("D", f"11=1|{ORDER}|38=2", "371=38|373=|58=Tag appears more than once"),
        ("D", f"11=1|{ORDER}|50=SBD1", "371=50|58=Tag out of order"),
        ("D", f"43=Y|11=1|{ORDER}", "371=122|373=1"),
        ("H", "11=1", "372=H|373=11"),
    ],
)
def test_an_invalid_message_is_rejected_and_uses_up_its_number(member, msg_type, fields, answer):
    expect(member.send(msg_type, fields), f"35=3|45=2|{answer}")
    expect(member.send("1", "112=T"), "35=0")
    assert member.truth.orders == []


@pytest.mark.parametrize(
    ("fields", "header", "answers"),
    [
        ("", {"sender": "OTHER"}, ["35=3|371=49|373=9"]),
        ("", {"seconds_late": -121}, ["35=3|371=52|373=10"]),
        (AGAIN, {"seconds_late": 1}, ["35=3|371=122|373=10"]),
        ("", {"number": "x"}, []),
        ("", {"begin_string": "FIX.4.4"}, []),
    ],
)
def test_a_header_that_cannot_be_trusted_ends_the_session(member, fields, header, answers):
    expect(member.send("0", fields, **header), *answers, "35=5|58=Invalid header")
    assert member.connection.closed


def test_a_garbled_message_is_dropped_and_shows_as_a_gap(member):
    expect(member.write(member.frame("1", "112=A").replace(b"112=A", b"112=B")))
    expect(member.send("0"), "35=2|7=2")


def test_an_oversized_frame_ends_the_connection(member):
    """F9."""
    member.write(b"8=FIX.4.2\x019=2000000000\x0135=D\x01")
    assert "2000000" in member.connection.reason


def test_messages_may_arrive_a_byte_at_a_time(member):
    """F7."""
    stream = member.frame("1", "112=A") + member.frame("1", "112=B")
    expect([answer for byte in stream for answer in member.write(bytes([byte]))], "112=A", "112=B")


def test_a_new_day_logs_the_member_out_and_starts_again_from_one(member):
    member.staff.end_day()
    expect(member.read(), "35=5|58=End of day")
    member.staff.start_day()
    member.number = 1
    expect(member.log_on(), "35=A|34=1")


VALUES = st.sampled_from(["", "0", "1", "2", "Y", "-1", ".", "\xb2", "C", "W", "9" * 9, "9" * 5000]) | st.text(
    st.characters(max_codepoint=255), max_size=4
)
TAGS = [7, 11, 16, 34, 35, 36, 37, 38, 40, 43, 44, 49, 52, 59, 98, 99, 108, 110, 122, 123, 202, 205, 210, 432, "x", ""]
BODIES = {"A": "98=0|108=30", "2": "7=1|16=0", "4": "123=Y|36=9", "D": f"11=2|{ORDER}", "AF": "585=7"}
BODIES["G"] = f"11=2|41=C1|60=20291203-12:00:00|{ORDER}"


def send_damaged(msg_type, damage, logged_on):
    """Returns the member, the fields that it sent, and the answers, which have proved to be well formed."""
    member = Trader(sola_venue())
    member.order("38=5|44=2")
    if not logged_on:
        member.drop()
        member.connect()
    text = f"35={msg_type}|49=MEMBER1|56=LSE1|34=3|52={member.time()}|{BODIES[msg_type]}"
    fields = dict(field.split("=") for field in text.split("|")) | {str(tag): value for tag, value in damage.items()}
    answers = member.write(seal("FIX.4.2", "".join(f"{tag}={value}\x01" for tag, value in fields.items())))
    assert [tag for answer in answers for tag, value in answer.fields if not value] == []
    return member, fields, answers


@given(st.sampled_from(sorted(BODIES)), st.dictionaries(st.sampled_from(TAGS), VALUES, max_size=2), st.booleans())
def test_no_well_framed_message_can_raise_go_unanswered_or_draw_a_malformed_answer(msg_type, damage, logged_on):
    member, fields, answers = send_damaged(msg_type, damage, logged_on)
    needs_no_answer = logged_on and (fields["35"] == "4" or fields.get("43") == "Y")
    assert answers or member.connection.closed or needs_no_answer


@pytest.mark.parametrize("msg_type", BODIES)
def test_an_empty_value_in_any_field_is_refused_and_never_sent_back(msg_type):
    for tag in TAGS:
        member, _, answers = send_damaged(msg_type, {tag: ""}, logged_on=True)
        expect(answers, *{34: ["35=5"], 49: ["35=3|45=3", "35=5"]}.get(tag, ["35=3|45=3"]))
        assert member.truth.cl_ord_ids == {"C1": 1}
