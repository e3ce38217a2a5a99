"""Fuzz the FIX framer, both codecs and the session. Run it from the root of the checkout:

    pip install atheris
    python -m fuzz.fix -max_total_time=120

Random bytes almost never have the right length and checksum, so most input is read as a script of steps, whose
messages are framed properly and hold whatever fields the fuzzer likes. Make a test of anything that it finds.
"""

import sys
from contextlib import suppress

import atheris

with atheris.instrument_imports(include=["oms_adapters"], enable_loader_override=False):
    import msgspec

    from oms_adapters.encodings.fix import wire
    from oms_adapters.encodings.fix.framing import Framer, Oversized, seal
    from oms_adapters.session import Disconnect, Received, Sent, Unsupported
    from oms_adapters.sola.fix.session import SolaFixSession
    from oms_adapters.units import SECOND
    from tests.adapters.encodings.fix.venue import COMMANDS, TransportSession, Venue

TYPES = [*"0123458889Aj", "U1", "U2", "AE", ""]
TAGS = [7, 8, 10, 11, 16, 17, 19, 20, 31, 32, 34, 35, 36, 37, 38, 39, 40, 43, 44, 45, 52, 54, 55, 58, 60, 95, 96, 103]
TAGS += [112, 122, 123, 150, 151, 167, 200, 201, 202, 205, 372, 373, 380, 442, 552, 789, 847, 5255]
VALUES = [*"0123458YCG", "", "2.5", "-1", "FIB", "NONE", "9" * 18, "9" * 30, "20300101-09:00:00.000"]
RUNS = ["123=Y", "43=Y\x01122=20300101-09:00:00", "7=1\x0116=0", "150=1\x0154=1\x0132=1\x0131=1", "36=9"]


def check_framing(data, cut):
    def frames(*reads):
        framer, found = Framer(256), []
        for read in reads:
            found += framer.feed(read)
            if found and isinstance(found[-1], Oversized):
                return [*found[:-1], Oversized]
        return found

    assert frames(data) == frames(data[:cut], data[cut:])


def random_frame(source, venue):
    number = venue.session.next_inbound + source.PickValueInList([0, 0, 0, 0, 1, 2, -1])
    body = f"35={source.PickValueInList(TYPES)}\x01"
    for _ in range(source.ConsumeIntInRange(0, 8)):
        raw = source.ConsumeBytes(source.ConsumeIntInRange(0, 12)).decode("latin-1") if source.ConsumeBool() else None
        field = f"{source.PickValueInList(TAGS)}={source.PickValueInList(VALUES) if raw is None else raw}"
        body += source.PickValueInList([field, field, field, source.PickValueInList(RUNS)]) + "\x01"
    body += wire.join((49, "LSE1"), (56, "MEMB"), (34, number), (52, wire.timestamp(venue.now)))
    return seal(venue.session.dialect.begin_string, body)


def take_step(source, venue):
    session, choice = venue.session, source.ConsumeIntInRange(0, 15)
    if choice == 0:
        venue.now += source.ConsumeIntInRange(0, 40) * SECOND
        venue.carry_out(session.tick(venue.now))
    elif choice == 1:
        with suppress(Unsupported):
            venue.send(COMMANDS[source.PickValueInList(list(COMMANDS))]("1"))
    elif choice == 2:
        venue.restart()
        venue.carry_out(venue.session.connected(venue.now))
    elif choice == 3:
        venue.carry_out(session.logout(venue.now))
    elif choice == 4:
        venue.write(source.ConsumeBytes(source.ConsumeIntInRange(0, 60)))
    else:
        frame = random_frame(source, venue)
        check_framing(frame[: source.ConsumeIntInRange(0, 255)] + frame, source.ConsumeIntInRange(0, 255))
        actions = venue.write(frame)
        assert not any(isinstance(action, Disconnect) for action in actions[:-1])
        msgspec.msgpack.encode(actions)


def check_journal(venue):
    numbers = [record.sequence for record in venue.journal if isinstance(record, Sent) and record.sequence]
    assert numbers == list(range(1, len(numbers) + 1))
    counted = [record.sequence for record in venue.journal if isinstance(record, Received) and record.sequence]
    assert len(counted) == len(set(counted))
    for record in venue.journal:
        if isinstance(record, Sent):
            assert Framer().feed(record.frame) == [record.frame]
            assert all(tag.isdigit() and value for tag, value in wire.pairs(record.frame)), record
            assert sum(1 for _ in wire.pairs(record.frame)) == record.frame.count(b"\x01"), record
    # The general codec is slow, so it gets one frame of each run.
    venue.session.describe(next(record.frame for record in reversed(venue.journal) if isinstance(record, Received)))
    venue.check_recovery()


def play(data):
    source = atheris.FuzzedDataProvider(data)
    venue = Venue(source.PickValueInList([SolaFixSession, TransportSession])).log_on()
    check_framing(data, len(data) // 2)
    venue.session.describe(data)
    while source.remaining_bytes():
        take_step(source, venue)
    check_journal(venue)


if __name__ == "__main__":
    # Left to itself, libFuzzer spends minutes on inputs too short to hold one message. A later flag overrides these.
    atheris.Setup([sys.argv[0], "-len_control=0", "-max_len=400", *sys.argv[1:]], play)
    atheris.Fuzz()
