"""The front on its own, against a member that sends what our gateway never would."""

import pytest

from oms_adapters.encodings.sail.framing import Framer, body_of, frame_of
from oms_adapters.encodings.sail.general import decode, encode
from oms_adapters.units import SECOND
from oms_simulator.venue import Venue
from tests.adapters.sola.sail.rig import INSTRUMENTS, PASSWORD, START, price, sail_settings

LAYOUTS = sail_settings().wire.layouts
LOGON = {
    "protocol_id": "A8",
    "user_id": "MEMBER01",
    "password": PASSWORD,
    "inactivity_interval": 2,
    "message_types": [{"message_type": each} for each in ("KE", "NZ", "ER")],
}
ORDER = {
    "trader_id": "0123TR01",
    "user_sequence_id": 1,
    "group": "SX",
    "instrument": "0001",
    "price_type": "L",
    "verb": "B",
    "quantity": 5,
    "price": price("2.5"),
    "duration_type": "W",
    "account_type": "2",
    "open_close": "O",
    "hedge_spec": "S",
}


class Member:
    def __init__(self, venue=None):
        self.venue = venue or Venue({"montreal": sail_settings()}, INSTRUMENTS, START)
        self.connection = self.venue.connect("montreal", START)

    def read(self):
        return [decode(LAYOUTS[body[:2]], body) for body in map(body_of, Framer().feed(self.connection.take()))]

    def write(self, data):
        self.venue.receive(self.connection, data, START)
        return self.read()

    def send(self, message_type, values):
        return self.write(encode(LAYOUTS[message_type], values))


def codes(messages):
    return [(message["message_type"], message.get("error_code")) for message in messages]


@pytest.fixture
def member():
    member = Member()
    assert member.send("TC", LOGON)[0]["last_user_sequence_id"] == 0
    return member


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"password": "wrong"}, 1),
        ({"user_id": "NOBODY"}, 1),
        ({"protocol_id": "Z9"}, 2),
        ({"session_id": "ZZZZ"}, 4),
        ({"exchange_message_id": "000009"}, 4),
        ({"message_types": [{"message_type": "OE"}]}, 6),
    ],
)
def test_a_bad_logon_is_refused_with_its_code(change, code):
    member = Member()
    assert codes(member.send("TC", LOGON | change)) == [("TE", code)]
    assert member.connection.closed


def test_an_order_before_logon_and_a_second_logon_are_out_of_turn(member):
    assert codes(Member(member.venue).send("OE", ORDER)) == [("TE", 12)]
    assert codes(Member(member.venue).send("TC", LOGON)) == [("TE", 12)]
    assert codes(member.send("OE", ORDER)) == [("KE", None)]


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"trader_id": "9999TR01"}, 1003),
        ({"group": "ZZ"}, 1002),
        ({"instrument": "9999"}, 1001),
        ({"price_type": "W"}, 3042),
        ({"price_type": "M", "price": None}, 109),
        ({"price": None}, 501),
        ({"price": price("2.51")}, 110),
        ({"quantity": 0}, 308),
        ({"verb": "X"}, 14),
        ({"open_close": ""}, 3017),
        ({"account_type": "9"}, 1111),
        ({"duration_type": "D", "gtd_date": "20301301"}, 14),
        ({"duration_type": "D", "gtd_date": "20290101"}, 201),
        ({"quantity_term": "D", "additional_quantity": 5}, 304),
    ],
)
def test_a_bad_order_gets_its_code_and_uses_up_its_id(member, change, code):
    assert codes(member.send("OE", ORDER | change)) == [("ER", code)]
    assert codes(member.send("OE", ORDER | {"user_sequence_id": 2})) == [("KE", None)]


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda body: body[:-1], 8),
        (lambda body: body + " ", 9),
        (lambda body: body[:-1] + "\xff", 10),
        (lambda body: "KE" + body[2:], 3),
        (lambda body: body.replace("B00000005", "B0000000x"), 14),
    ],
)
def test_a_badly_formed_message_gets_a_technical_error(member, spoil, code):
    assert codes(member.write(frame_of(spoil(body_of(encode(LAYOUTS["OE"], ORDER)))))) == [("TE", code)]
    assert not member.venue.engine.orders


def test_an_oversized_frame_closes_the_connection(member):
    """F9"""
    assert codes(member.write(b"\xff" * 4)) == [("TE", 14)]
    assert "4294967295 bytes" in member.connection.reason


def test_a_wrong_user_sequence_id_is_not_acted_on_and_closes_the_connection(member):
    (answer,) = member.send("OE", ORDER | {"user_sequence_id": 7})
    assert (answer["received_user_sequence_id"], answer["expected_user_sequence_id"]) == (7, 1)
    assert (member.connection.closed, member.venue.engine.orders) == (True, {})


def test_a_member_who_ignores_heartbeats_is_dropped(member):
    for period in (1, 2, 3):
        member.venue.tick(START + period * 30 * SECOND)
    assert codes(member.read()) == [("TH", None), ("TH", None), ("TE", 11)]
    assert member.connection.closed


@pytest.mark.parametrize(("restart", "replayed"), [("000000", "KE KE NZ NZ"), ("000002", "KE NZ NZ"), ("", "NZ NZ")])
def test_a_replay_starts_where_the_logon_says(member, restart, replayed):
    member.send("OE", ORDER)
    member.send("OE", ORDER | {"user_sequence_id": 2})
    assert codes(member.send("TD", {"user_id": "MEMBER01"})) == [("TL", None)]
    answer, *replay = Member(member.venue).send("TC", LOGON | {"exchange_message_id": restart})
    assert " ".join(message["message_type"] for message in replay) == replayed
    assert (answer["last_user_sequence_id"], replay[-1]["status"]) == (2, "I")


def test_only_the_types_asked_for_are_sent_and_gap_ids_count_only_those(member):
    (first,) = member.send("OE", ORDER)
    (second,) = member.send("OE", ORDER | {"user_sequence_id": 2, "verb": "S"})
    (third,) = member.send("OE", ORDER | {"user_sequence_id": 3})
    assert [each["gap_sequence_id"] for each in (first, second, third)] == [1, 2, 3]
    assert third["exchange_message_id"] == "000005"
