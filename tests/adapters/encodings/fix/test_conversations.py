"""Plays the conversations in `conversations/`. Numbers in brackets there are the FIX session standard's test cases.

    == A title                 starts a conversation, with a new session
    use fixt | use KEY=VALUE   the FIXT.1.1 dialect, or a setting
    logged on                  Logons numbered 1 have been exchanged
    > 35=8|34=2|...            the venue sends. CompIDs and SendingTime are added; 52=-5 is five seconds ago
    garble HOW 35=...          the same, with a wrong checksum, or a BodyLength too long or too short
    < 35=0|34=2|...            we must have sent this next. 58=- is a field that must be absent
    = Lost first=2 last=3      we must have reported this next. reason~"words" looks for a part
    ignore requests            the venue only beats, until we hang up
    order ID, amend ID, cancel ID, refused, connect, drop, logout, restart, new day, wait SECONDS

Everything that the session does must be expected before the next step, and after every step a restart from the
journal must reach the same state.
"""

import shlex
from collections import deque
from pathlib import Path

import pytest

from oms_adapters.encodings.fix import framing, message
from oms_adapters.session import Disconnect, Sent, Unsupported
from tests.adapters.encodings.fix.venue import COMMANDS, TransportSession, Venue, parse


def conversations():
    for path in sorted(Path(__file__).with_name("conversations").glob("*.txt")):
        for block in f"\n{path.read_text()}".split("\n== ")[1:]:
            title, *lines = block.splitlines()
            yield pytest.param([line for line in lines if line and line[0] != "#"], id=f"{path.stem}: {title}")


def expect_message(action, text):
    assert isinstance(action, Sent), action
    sent = message.decode(action.frame)
    assert message.encode(sent[8], sent.fields) == action.frame
    assert [(tag, sent.get(tag) or "-") for tag, _ in parse(text)] == parse(text)
    assert action.sequence == (None if sent.get(43) else int(sent[34]))


def expect_report(action, text):
    name, *claims = shlex.split(text)
    assert type(action).__name__ == name, action
    for claim in claims:
        attribute, partly, value = claim.partition("~" if "~" in claim else "=")
        actual = str(getattr(action, attribute))
        assert value in actual if partly == "~" else value == actual, action


def garble(frame, how):
    if how == "checksum":
        return frame[:-4] + b"%03d\x01" % ((int(frame[-4:-1]) + 1) % 256)
    begin_string, length, rest = frame[:-7].split(b"\x01", 2)
    data = b"%b\x019=%d\x01%b" % (begin_string, int(length[2:]) + {"long": 9, "short": -9}[how], rest)
    return data + b"10=%03d\x01" % framing.checksum(data)


def step(venue, verb, rest):
    session = venue.session
    match verb:
        case ">":
            venue.say(rest)
        case "garble":
            how, text = rest.split(" ", 1)
            venue.write(garble(venue.frame(text), how))
        case "order" | "amend" | "cancel":
            venue.send(COMMANDS[verb](rest))
        case "refused":
            with pytest.raises(Unsupported, match="not logged on"):
                venue.send(COMMANDS["order"]("0"))
        case "ignore":
            while not (venue.seen and isinstance(venue.seen[-1], Disconnect)):
                venue.seen.clear()
                venue.say("35=0|34=99")
                venue.wait(1)
            venue.seen = deque([venue.seen[-1]])
        case "wait":
            venue.wait(int(rest))
        case "connect" | "logout" | "new":
            act = {"connect": session.connected, "logout": session.logout, "new": session.start_day}[verb]
            venue.carry_out(act(venue.now))
        case _:
            {"logged": venue.log_on, "drop": session.disconnected, "restart": venue.restart}[verb]()


@pytest.mark.parametrize("lines", list(conversations()))
def test_the_session_holds_the_conversation(lines):
    venue = Venue()
    for line in lines:
        print(line)
        verb, _, rest = line.partition(" ")
        if verb == "use":
            venue = Venue(TransportSession) if rest == "fixt" else Venue(**dict([rest.split("=")]))
        elif verb in "<=":
            assert venue.seen, "the session did nothing"
            (expect_message if verb == "<" else expect_report)(venue.seen.popleft(), rest)
        else:
            assert not venue.seen
            step(venue, verb, rest)
            venue.check_recovery()
    assert not venue.seen
