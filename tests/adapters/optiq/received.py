"""Optiq's messages as a session reads them, made apart from our codecs.

The `sbe` package encodes SBE under Euronext's template, and `Fix` has QuickFIX validate all that it read.
"""

from copy import copy
from dataclasses import replace
from functools import cache

import sbe

from oms_adapters.encodings.fix import wire
from oms_adapters.instrument import Kind, Leg
from oms_adapters.optiq.fix.session import OptiqDialect
from oms_adapters.optiq.sbe.session import OptiqSbeSession
from oms_adapters.terms import Side
from tests.adapters.optiq.fix import rig as fix_rig
from tests.adapters.optiq.sbe.rig import TEMPLATE, Rig, instrument, news, settings
from tests.reference import reference

FUTURE, NEXT, SPREAD, AT_CLOSE, FUND, CONTRACT, UNLISTED = 11, 12, 13, 21, 44, 10, 99
_CAC = {"contract": "CAC", "contract_index": CONTRACT, "quantity_decimals": 2}
INSTRUMENTS = {
    each.symbol: each
    for each in (
        instrument("FCE", FUTURE, **_CAC),
        instrument("FCE2", NEXT, **_CAC),
        instrument("ROLL", SPREAD, legs=(Leg("FCE", Side.BUY, 1), Leg("FCE2", Side.SELL, 1)), **_CAC),
        instrument("FCB", AT_CLOSE),
        instrument("ETF", FUND, kind=Kind.EQUITY, quantity_decimals=3),
    )
}
TIME, INSTANT = "20260302-09:00:00.123456789", 1_772_442_000_123_456_789
_USUAL = {"symbolIndex": FUTURE, "eMM": 1, "orderID": 77, "orderSide": 1, "bookIn": INSTANT, "tradeTime": INSTANT}


@cache
def _schema():
    with reference(TEMPLATE).open() as file:
        return sbe.Schema.parse(file)


def _encoded(fields, given):
    """A block's fields and values as the `sbe` package takes them. What is left out is null, or zero if it cannot be.

    Enums and sets go as the numbers that they are, since the package cannot encode a set with today's bitstring.
    """
    assert given.keys() <= {field.name for field in fields}
    plain, values = [], {}
    for field in map(copy, fields):
        value = given.get(field.name, _USUAL.get(field.name))
        if isinstance(field, sbe.Group):
            value = [_encoded(field.fields, entry)[1] for entry in value or ()]
            field.fields = _encoded(field.fields, {})[0]
        else:
            if isinstance(field.type, sbe.Enum | sbe.Set):
                coding = field.type.encodingType
                named = isinstance(coding, sbe.Type)
                field.type = coding if named else sbe.Type(field.name, sbe.PrimitiveType(coding.value), None)
            if value is None:
                value = "\0" if field.type.primitiveType is sbe.PrimitiveType.CHAR else field.type.nullValue or 0
        plain.append(field)
        values[field.name] = value
    return plain, values


def sbe_frame(name, **given):
    schema = _schema()
    [layout] = [each for each in schema.messages.values() if each.name == name]
    fields, values = _encoded(layout.fields, {"msgSeqNum": 1} | given)
    # The template gives no block lengths, so the root block is encoded alone to measure it.
    root = replace(layout, fields=[field for field in fields if not isinstance(field, sbe.Group)], blockLength=0)
    length = len(schema.encode(root, values)) - schema.header_size
    body = schema.encode(replace(layout, fields=fields, blockLength=length), values)
    return (len(body) + 2).to_bytes(2, "little") + body


def read_frame(frame):
    rig = Rig()
    rig.session = OptiqSbeSession("paris", settings(), INSTRUMENTS)
    rig.log_on()
    return news(rig.feed(frame))


def read_sbe(name, **fields):
    return read_frame(sbe_frame(name, **fields))


class Fix:
    """Reads messages as a trading session and as its drop copy, which must agree, and keeps them for QuickFIX."""

    def __init__(self):
        self.frames = []

    def read(self, kind, body):
        self.frames.append(frame := fix_rig.frame(kind, 2, body, "EURONEXT", "00001234"))
        accesses = fix_rig.settings(), fix_rig.settings(drop_copy_of=("paris",))
        own, copied = (OptiqDialect(each, INSTRUMENTS).reports(wire.read(frame), frame) for each in accesses)
        assert own == copied
        return own

    def report(self, body, index=FUTURE, side="|552=1|54=1"):
        """Read an ExecutionReport on order 77."""
        return self.read("8", f"60={TIME}|21002={TIME}|48={index}|22=8|20020=1|37=77|14=0|{body}{side}")
