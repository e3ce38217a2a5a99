"""The session layer over FIXT.1.1, with NextExpectedMsgSeqNum and repeating groups, through the least of fronts."""

import pytest

from oms_simulator.engine.model import OPTIQ
from oms_simulator.fix.acceptor import FixAcceptor
from oms_simulator.fix.dictionary import Dictionary, Fault, Layout, one_of
from oms_simulator.venue import Venue
from tests.simulator.fix.member import NOON, Member, expect
from tests.simulator.sola.fix.market import settings

SIDE = Layout((54,), (1, 539), groups={539: Layout((524, 538))})


class EchoFront(FixAcceptor):
    rules, firm = OPTIQ, "FIRM"
    begin_string, time_digits = "FIXT.1.1", 9
    uses_next_expected, allows_reset_mode, test_request_needs_echo = True, False, True
    dictionary = Dictionary(
        Layout((8, 9, 35, 49, 56, 34, 52), (43, 122)),
        {
            "0": Layout((), (112,)),
            "4": Layout((36,), (123,)),
            "A": Layout((98, 108, 789, 1137)),
            "D": Layout((11,), (552, 38), groups={552: SIDE}),
        },
        {54: one_of("1", "2")},
    )

    def comp_ids(self):
        return "EURONEXT", "00001234"

    def check_logon(self, logon):
        return None

    def logon_fields(self, logon):
        return [(1137, logon[1137])]

    def logout_fields(self, why):
        return [(58, why.name)]

    def screen(self, request):
        return Fault(24) if request.get(43) == "Y" and not self.awaiting_resend else None

    def handle(self, request):
        sides = request.group(552, SIDE.all_tags())
        self.send("8", [(11, request[11]), (58, ",".join(side[54] for side in sides) or None)])

    def report(self, event): ...


def logon(expected):
    return f"98=0|108=1|789={expected}|1137=9"


@pytest.fixture
def member():
    venue = Venue({"paris": settings("UNUSED")}, {}, NOON, front_types={"sola-fix": EchoFront})
    member = Member(venue, "paris")
    expect(member.log_on(logon(1)), "8=FIXT.1.1|35=A|789=2|1137=9|52=20291203-12:00:00.000000000")
    return member


def test_the_venue_replays_unasked_from_the_number_that_the_logon_expects(member):
    member.send("D", "11=1")
    member.drop()
    member.front.send("8", [(11, "while away")])
    expect(member.log_on(logon(3)), "35=A|34=4|789=4", "34=3|43=Y|11=while away", "35=4|34=4|36=5")
    member.drop()
    expect(member.log_on(logon(5)), "35=A|34=5")


def test_the_answer_says_what_the_venue_missed_and_no_resend_request_follows(member):
    member.drop()
    expect(member.log_on(logon(2), number=4), "35=A|789=2")
    expect(member.send("D", "11=early", number=5))
    expect(member.send("D", "43=Y|122={now}|11=missed", number=2), "11=missed")
    expect(member.send("4", "43=Y|123=Y|36=6", number=3))
    expect(member.send("D", "43=Y|122={now}|11=stray", number=6), "35=3|373=24")


@pytest.mark.parametrize(
    ("expected", "answers"), [(3, ["35=5|58=EXPECTED_TOO_HIGH"]), (0, ["35=3|371=789|373=5", "35=5"])]
)
def test_a_logon_that_expects_the_impossible_is_refused(member, expected, answers):
    member.drop()
    expect(member.log_on(logon(expected)), *answers)
    assert member.connection.closed


def test_a_jump_is_a_gap_fill_that_a_replay_covers_too(member):
    member.front.jump(1000)
    expect(member.read(), "35=4|34=2|123=Y|36=1002|43=")
    expect(member.send("D", "11=1"), "34=1002")
    member.drop()
    expect(member.log_on(logon(2)), "35=A", "35=4|34=2|36=1002", "34=1002|11=1", "35=4|34=1003|36=1004")


def test_reset_mode_ends_the_session(member):
    expect(member.send("4", "36=9"), "35=5|58=RESET_MODE")


@pytest.mark.parametrize("echoes", [True, False])
def test_only_its_echo_answers_a_test_request(member, echoes):
    (request,) = expect(member.wait(2), "35=1")
    member.send("0", f"112={request[112]}" if echoes else "")
    member.wait(1)
    assert member.connection.closed is not echoes


@pytest.mark.parametrize(
    ("fields", "answer"),
    [
        ("552=2|54=1|539=2|524=a|538=3|524=b|538=4|1=A|54=2|38=5", "35=8|58=1,2"),
        ("552=2|54=1", "371=552|373=16"),
        ("552=1|1=A|54=1", "371=552|373=15"),
        ("552=1|54=3", "371=54|373=5"),
        ("552=1|54=1|539=1|524=a", "371=538|373=1"),
        ("54=1", "371=54|373=14"),
    ],
)
def test_repeating_groups_are_checked_to_any_depth(member, fields, answer):
    expect(member.send("D", f"11=1|{fields}"), answer)
