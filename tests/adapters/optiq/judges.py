"""What a session sends for a command, as read by Euronext's template on SBE and as validated by QuickFIX on FIX."""

from functools import cache

import sbe

from oms_adapters.encodings.fix import wire
from oms_adapters.optiq.fix.session import OptiqFixSession
from oms_adapters.optiq.sbe.session import OptiqSbeSession
from tests.adapters.optiq.fix import rig as fix_rig
from tests.adapters.optiq.sbe import rig as sbe_rig
from tests.quickfix.driver import first_invalid
from tests.reference import reference
from tests.simulator.optiq.member import FIRM, NOON

NULLS = (None, "", b"\0", 2**32 - 1, 2**64 - 1, -(2**31), -(2**63))


@cache
def _template():
    with reference(sbe_rig.TEMPLATE).open() as file:
        return sbe.Schema.parse(file)


def sbe_session(instruments, **settings):
    """The rig of a session that is logged on."""
    rig = sbe_rig.Rig(**settings)
    rig.session = OptiqSbeSession("paris", rig.session.settings, instruments)
    rig.log_on()
    return rig


def fix_session(instruments, **settings):
    """A session that is logged on."""
    session = OptiqFixSession("paris", fix_rig.settings(allow_provisional=True, **settings), instruments)
    session.connected(NOON)
    session.receive(fix_rig.frame("A", 1, "789=2", "EURONEXT", FIRM), NOON)
    return session


class Columns(dict):
    """A message's values by name or tag, each as the list of its occurrences that are not null."""

    def __init__(self, pairs):
        for name, value in pairs:
            if value not in NULLS:
                self.setdefault(name, []).append(value)

    def __missing__(self, name):
        return []

    def of(self, names):
        return {name: self[name] for name in names}


def over_sbe(commands, instruments, **settings):
    rig = sbe_session(instruments, **settings)
    return [Columns(_flat(_template().decode(rig.send(command).frame[2:]).value)) for command in commands]


def over_fix(commands, instruments, **settings):
    session = fix_session(instruments, **settings)
    return validated([session.send(command, NOON).frame for command in commands])


def validated(frames):
    assert first_invalid(frames, "optiq-fix") is None
    return [Columns((int(tag), _number(value)) for tag, value in wire.pairs(frame)) for frame in frames]


def _flat(fields):
    for name, value in fields.items():
        if name[0].isupper() and isinstance(value, list):
            for entry in value:
                yield from _flat(entry)
        else:
            yield name, value


def _number(text):
    """The number that a value spells, unless that would hide its leading zeroes."""
    return int(text) if text.removeprefix("-").isdecimal() and str(int(text)) == text else text
