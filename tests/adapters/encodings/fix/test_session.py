"""What a conversation file cannot say: exact bytes, bounds, and many random histories."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oms_adapters.encodings.fix import connection, inbound, message
from oms_adapters.encodings.fix.framing import seal
from oms_adapters.encodings.fix.outbound import MAX_KEPT
from oms_adapters.reports import Filled, Lost, Rejected
from oms_adapters.session import Disconnect, Received, Sent, Unsupported
from oms_adapters.units import SECOND
from tests.adapters.encodings.fix.venue import COMMANDS, TransportSession, Venue

FILL = "35=8|150=1|39=1|11=1|54=1|32=1|31=100"


def only(kind, actions):
    return [action for action in actions if isinstance(action, kind)]


@pytest.mark.parametrize("from_checkpoint", [False, True])
def test_a_resent_cancel_keeps_its_body_and_repeating_group_byte_for_byte(from_checkpoint):
    """F3"""
    venue = Venue(TransportSession).log_on()
    first = venue.send(COMMANDS["cancel"]("2")).frame
    venue.wait(3)
    venue.session = venue.restored(venue.session.checkpoint(venue.now) if from_checkpoint else venue.journal)
    (again,) = only(Sent, venue.log_on().say("35=2|7=2|16=2"))

    def unchanged(frame):
        return [field for field in message.decode(frame).fields if field[0] not in (9, 10, 43, 52, 122)]

    assert unchanged(again.frame) == unchanged(first)
    assert message.decode(again.frame)[122] == message.decode(first)[52]


def test_a_cancel_too_old_to_be_kept_is_reported_lost():
    venue = Venue().log_on()
    for number in range(MAX_KEPT + 2):
        venue.send(COMMANDS["cancel"](str(number)))
    venue.restart()
    actions = venue.log_on().say("35=2|7=2|16=0")
    assert only(Lost, actions) == [Lost(2, 3)]
    assert sum(b"\x0135=F\x01" in sent.frame for sent in only(Sent, actions)) == MAX_KEPT


@pytest.mark.patches_source
def test_a_flood_of_resend_requests_ends_the_connection(monkeypatch):
    monkeypatch.setattr(connection, "MAX_ACTIONS_PER_READ", 100)
    venue = Venue().log_on()
    actions = venue.write(b"".join(venue.frame(f"35=2|7=1|16=0|34={number}") for number in range(2, 500)))
    assert actions[-1] == Disconnect("too many ResendRequests came at once")
    assert len(actions) < 110


@pytest.mark.patches_source
def test_early_messages_past_the_bound_are_fetched_again(monkeypatch):
    monkeypatch.setattr(inbound, "MAX_HELD_BYTES", 300)
    venue = Venue().log_on()
    for number in range(3, 10):
        venue.say(f"{FILL}|17={number}|34={number}")
    venue.say(f"{FILL}|17=2|34=2|43=Y|122=0")
    assert venue.session.next_inbound == 5
    for number in range(3, 10):
        venue.say(f"{FILL}|17={number}|34={number}|43=Y|122=0")
    assert [int(fill.trade_id) for fill in only(Filled, venue.seen)] == list(range(2, 10))


def test_text_that_is_not_utf8_is_handled_stored_unchanged_and_shown_safely():
    """F8"""
    venue = Venue().log_on()
    frame = venue.frame("35=8|150=8|39=8|11=1|58=caf\xe9 \xff\x1b[2J")
    received, rejected = venue.write(frame)
    assert received == Received("milan", venue.now, 2, frame)
    assert isinstance(rejected, Rejected)
    assert rejected.reason == venue.session.describe(frame).fields["Text"] == r"caf\xe9 \xff\x1b[2J"


def test_an_oversized_frame_ends_the_connection_after_the_fill_before_it():
    """F9"""
    venue = Venue(max_frame_bytes=2048).log_on()
    _, fill, end = venue.write(venue.frame(f"{FILL}|17=A") + b"8=FIX.4.2\x019=3000\x0135=8")
    assert isinstance(fill, Filled)
    assert end == Disconnect("a frame announced 3024 bytes, and the limit is 2048 (max_frame_bytes)")


def test_nothing_after_a_fatal_message_is_read():
    venue = Venue().log_on()
    actions = venue.write(venue.frame("35=0|34=1") + venue.frame(f"{FILL}|17=A|34=2"))
    assert isinstance(actions[-1], Disconnect)
    assert venue.session.next_inbound == 2


def test_a_clock_set_back_does_not_stop_the_timers():
    venue = Venue().log_on()
    venue.now -= 3600 * SECOND
    venue.wait(70)
    assert "TestRequest" in venue.seen[-1].reason


def test_an_operator_sets_the_numbers_while_disconnected():
    venue = Venue().log_on()
    venue.send(COMMANDS["cancel"]("2"))
    with pytest.raises(Unsupported, match="is connected"):
        venue.session.renumber(2, None, venue.now)
    venue.session.disconnected()
    with pytest.raises(Unsupported, match="not 0"):
        venue.session.renumber(5, 0, venue.now)
    venue.carry_out(venue.session.renumber(2, 70, venue.now))
    venue.restart()
    assert (venue.session.next_outbound, venue.session.next_inbound) == (2, 70)
    (answer,) = only(Sent, venue.log_on().say("35=2|7=2|16=0"))
    assert message.decode(answer.frame).type == "4"


@pytest.mark.parametrize("body", ["35=0\x01x=1\x01", "35=0\x0195=x\x01", "35=0\x0110=1\x0158=a\x01", "35=0\x01\x01"])
def test_a_frame_that_is_not_fields_is_still_described(body):
    assert Venue().session.describe(seal("FIX.4.2", body)).name == "Malformed"


@given(st.lists(st.sampled_from(["fill", "lose", "beat", "garble", "answer", "restart", "drop"]), max_size=30))
def test_every_fill_comes_once_and_in_order_whatever_is_lost(steps):
    venue = Venue().log_on()
    history = ["35=0"]
    delivered = []

    def originate(text):
        history.append(text)
        return venue.frame(f"{text}|34={len(history)}")

    def answer():
        while venue.seen:
            action = venue.seen.popleft()
            assert not isinstance(action, Disconnect)
            if isinstance(action, Filled):
                delivered.append(action.trade_id)
            elif isinstance(action, Sent) and (first := message.decode(action.frame).get(7)):
                for number, text in list(enumerate(history, 1))[int(first) - 1 :]:
                    again = text if text.startswith(FILL) else f"35=4|123=Y|36={number + 1}"
                    venue.say(f"{again}|34={number}|43=Y|122=0")

    for index, step in enumerate([*steps, "answer", "beat", "answer"]):
        if step in ("fill", "lose", "garble"):
            frame = originate(f"{FILL}|17={index}")
            venue.write({"fill": frame, "lose": b"", "garble": frame.replace(b"31=100", b"31=101")}[step])
        elif step == "beat":
            venue.write(originate("35=0"))
        elif step == "answer":
            answer()
        else:
            delivered += [fill.trade_id for fill in only(Filled, venue.seen)]
            venue.seen.clear()
            venue.restart() if step == "restart" else venue.session.disconnected()
            venue.carry_out(venue.session.connected(venue.now))
            venue.write(originate("35=A"))
    assert delivered == [text.rpartition("=")[2] for text in history if text.startswith(FILL)]
    venue.check_recovery()
