"""Has a simulated venue say what no sound one would."""

import struct

from oms_adapters.encodings.fix import message
from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.optiq.sbe.layouts import SCHEMA
from oms_simulator.fix.values import timestamp

SBE = Codec(SCHEMA)
_FIX_HEADER = (8, 9, 10, 34, 35, 49, 52, 56)


def front(rig, market):
    return rig.simulator.venue.fronts[market.session]


def last_report(venue):
    """The body of the latest ExecutionReport of a FIX front, by tag."""
    stored = next(each for each in reversed(venue.outbound._store) if each.msg_type == "8")
    return {int(tag): value for tag, _, value in (field.partition("=") for field in stored.body.split("\x01")[:-1])}


def report_again(venue, changes):
    """Send the latest ExecutionReport as a new message, with some tags changed. None leaves one out."""
    venue.send("8", (last_report(venue) | changes).items())


def alter_reports(venue, exec_type, changes):
    """From now on, change some tags of a FIX front's ExecutionReports of one type."""
    send = venue.send

    def altered(msg_type, fields=()):
        fields = list(fields)
        if msg_type == "8" and str(dict(fields).get(150)) == exec_type:
            fields = [(tag, value) for tag, value in fields if tag not in changes] + list(changes.items())
        send(msg_type, fields)

    venue.send = altered


def send_unreadable(venue):
    """A well-framed, numbered message that is cut short. It stays in the store, so each logon replays it."""
    if venue.settings.protocol == "optiq-sbe":
        template = SCHEMA.by_name["Fill"].template_id
        frame = struct.pack("<5HL", 20, 10, template, SCHEMA.schema_id, SCHEMA.version, venue.next_outbound) + bytes(6)
        venue._store.append((venue.next_outbound, frame))
        venue.next_outbound += 1
        venue._write(frame)
    elif venue.settings.protocol == "sola-sail":
        body = f"NT{venue._time()}{0:08}{len(venue._store) + 1:06X}00???".encode()
        venue._store.append(struct.pack("<L", len(body)) + body + b"\x03")
        venue._deliver()
    else:
        venue.send("8", [(150, "F"), (39, 1), (32, "many")])


def log_out_beyond_a_gap(venue):
    """A FIX front skips a number, logs out, and then neither resends nor closes."""
    venue.outbound.next_number += 1
    venue.send("5", [(1409, 109) if venue.uses_next_expected else (58, "Maintenance")])
    venue.connection.deaf = True


def repeat_a_gap_fill(venue):
    """A duplicate numbered 1, which names a number that the FIX front has yet to reach."""
    stamp = timestamp(venue.engine.now, venue.time_digits)
    venue._write(venue.outbound._gap_fill(1, venue.outbound.next_number + 20, stamp))


def heard_since_deaf(connection):
    frames = bytes(connection.inbox).split(b"8=FIX")[1:]
    return [message.decode(b"8=FIX" + frame).get(35) for frame in frames]
