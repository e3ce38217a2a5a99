"""The dictionary of the FIX that Optiq takes from a member.

The nesting of groups is provisional: Euronext's public documents show it for the ExecutionReport only.
"""

from functools import partial
from typing import Final

from oms_adapters.encodings.fix import names
from oms_simulator.fix import values
from oms_simulator.fix.dictionary import DATE, NUMBER, Dictionary, Layout, matching, one_of, text
from oms_simulator.optiq.fix import deals


def _within(bits: int, value: str) -> None:
    if abs(int(value)) >= 2**bits:
        raise ValueError(value)


_INTEGER: Final = matching(r"-?\d{1,19}", partial(_within, 63))
_SHORT_CODE: Final = matching(r"-?\d{1,10}", partial(_within, 31))

PARTY: Final = Layout((448, 447, 452, 2376))
NESTED_PARTY: Final = Layout((524,), (525, 538, 2384))
ATTRIBUTE: Final = Layout((2594,), (2595,))

_BOOK: Final = (48, 22, 20020)
_SIGNED: Final = {453: PARTY, 2593: ATTRIBUTE}
_ONE_PARTY: Final = {453: one_of("1")}
_TWO_PARTIES: Final = {453: one_of("1", "2")}
"""A request that has no nested parties names a DEA client as its second party. That place is provisional."""
_CLEARING: Final = (577, 58, 1, 20021, 9941, 7443, 21804, 539)
_TERMS: Final = (60, 11, *_BOOK, 38, 40, 59, 453, 21018)
_OPTIONAL_TERMS: Final = (44, 99, 432, 1138, 1724, 2362, 2593, 20175, 21015, 21016)
_SIDE: Final = Layout((54, 6399), _CLEARING, {539: NESTED_PARTY})
_RISK_TARGET: Final = (48, 22, 21095, 21099, 21108)

DICTIONARY: Final = Dictionary(
    header=Layout((8, 9, 35, 49, 56, 34, 52), (43, 97, 115, 122, 128, 369)),
    messages={
        names.HEARTBEAT: Layout((), (112,)),
        names.TEST_REQUEST: Layout((112,)),
        names.RESEND_REQUEST: Layout((7, 16)),
        names.REJECT: Layout((45, 373), (371, 372)),
        names.SEQUENCE_RESET: Layout((36,), (123,)),
        names.LOGOUT: Layout((1409,), formats={1409: one_of("100")}),
        names.LOGON: Layout((108, 98, 21019, 21021, 789, 21020, 1137), (21050,)),
        names.NEW_ORDER_SINGLE: Layout(
            (*_TERMS, 552),
            (*_OPTIONAL_TERMS, 29, 110, 131, 20052, 21037, 21038),
            {**_SIGNED, 552: _SIDE},
            {**_ONE_PARTY, 552: one_of("1")},
        ),
        names.ORDER_CANCEL_REPLACE_REQUEST: Layout(
            (*_TERMS, 54), (*_OPTIONAL_TERMS, *_CLEARING, 37, 41, 6399), {**_SIGNED, 539: NESTED_PARTY}, _ONE_PARTY
        ),
        names.ORDER_CANCEL_REQUEST: Layout((60, 11, *_BOOK, 54, 40, 453), (37, 41, 2593, 21041), _SIGNED, _TWO_PARTIES),
        names.ORDER_MASS_STATUS_REQUEST: Layout((584, 585, *_BOOK, 453), (37, 41, 2593, 21041), _SIGNED, _TWO_PARTIES),
        "q": Layout((60, 11, 530, 453), (*_BOOK, 54, 2593, 6399, 21019, 21021, 21041, 21095), _SIGNED, _TWO_PARTIES),
        "R": Layout(
            (60, 11, *_BOOK, 38, 453),
            (1, 29, 44, 54, 58, 110, 537, 539, 577, 1629, 1724, 1913, 2593, 6399, 7443, 9941, 20052),
            {**_SIGNED, 539: NESTED_PARTY},
        ),
        "U18": Layout((11, *_BOOK, 453), (37, 41, 2593, 21019, 21021, 21041), _SIGNED, _TWO_PARTIES),
        **deals.MESSAGES,
        "U68": Layout((21060, 21097, 21098), (*_RISK_TARGET, 20020, 21100, 21101, 21102)),
        "U70": Layout((21060, 21098, 21103), _RISK_TARGET),
    },
    formats={
        **deals.FORMATS,
        # A price is a scaled integer, as in SBE: one with a decimal point is malformed.
        **dict.fromkeys((11, 41, 44, 99, 584, 21060), _INTEGER),
        **dict.fromkeys((37, 38, 48, 110, 1138, 1409, 2362, 20020, 21019, 21021, 21099, 21102), NUMBER),
        **dict.fromkeys((448, 21095, 21108), _SHORT_CODE),
        **dict.fromkeys((52, 60, 122), matching(r"\d{8}-\d\d:\d\d:\d\d\.\d{9}", values.instant)),
        **dict.fromkeys((21016, 21018, 21020), one_of(*"01")),
        **dict.fromkeys((21100, 21101), one_of(*"YN")),
        **dict.fromkeys((131, 1629, 1913), NUMBER),
        **dict.fromkeys((21037, 21038), one_of(*"01")),
        1: text(12),
        22: one_of("8"),
        29: one_of(*"789"),
        40: one_of(*"1234KNPTX"),
        54: one_of(*"12"),
        58: text(18),
        59: one_of(*"013467ABS"),
        432: DATE,
        447: one_of("P"),
        452: one_of("3", "12"),
        524: text(11),
        525: one_of(*"DP"),
        # The conformance script names a contract with 3, where the specification has 1.
        530: one_of(*"13"),
        537: one_of(*"02"),
        538: one_of("3", "4", "26", "122"),
        577: one_of("0", "8", "9", "10"),
        585: one_of("101"),
        1137: one_of("9"),
        1724: one_of("5"),
        2376: one_of("22", "23", "24"),
        2384: one_of("3", "4", "22", "23", "24"),
        2594: one_of(*"013"),
        2595: one_of("Y"),
        6399: one_of("1", "2", "4", "5", "6", "7", "8", "14", "15"),
        7443: matching(r"[01]( [01]){0,15}"),
        9941: one_of(*"12345"),
        20021: one_of("1", "3", "12"),
        20052: matching(r"[01]( [01]){0,7}"),
        20175: one_of(*"0136"),
        21015: one_of(*"0129"),
        21041: one_of(*"1234"),
        21097: one_of(*"12345678"),
        21098: text(8),
        21103: one_of(*"1234567"),
        21804: text(16),
    },
)
