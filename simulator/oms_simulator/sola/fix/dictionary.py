"""The dictionary of the FIX 4.2 that SOLA takes from a member."""

from typing import Final

from oms_adapters.encodings.fix import names
from oms_simulator.fix import values
from oms_simulator.fix.dictionary import DATE, Dictionary, Layout, matching, one_of, text

_INSTRUMENT: Final = (167, 55)
_SERIES: Final = (200, 201, 202, 205, 206)
_TERMS: Final = (54, 38, 40, 77, 47)
_OPTIONAL_TERMS: Final = (1, 44, 58, 59, 99, 210, 337, 432, 5255, 8001)

_PRICE: Final = matching(r"(?=.{1,9}$)-?(\d+\.?\d*|\.\d+)", values.price)
_QUANTITY: Final = matching(r"\d{1,9}")
_TIME: Final = matching(r"\d{8}-\d\d:\d\d:\d\d(\.\d{3})?", values.instant)

CROSS_SIDE: Final = Layout((54, 11, 1, 77, 47), (8001, 58), formats={58: text(18)})
DEFINITION_ENTRY: Final = Layout((311, 313, 314), (310, 317, 315, 316, 319, 54, 1194))
PROPOSAL_LEG: Final = Layout(
    (600, 609, 610, 16454, 687, 624), (613, 1358, 612, 1194, 566, 37, 448, 577, 581, 77, 8001, 9433, 852, 11)
)

DICTIONARY: Final = Dictionary(
    header=Layout((8, 9, 35, 49, 56, 34, 52), (50, 57, 43, 122, 97)),
    messages={
        names.HEARTBEAT: Layout((), (112,)),
        names.TEST_REQUEST: Layout((112,)),
        names.RESEND_REQUEST: Layout((7, 16)),
        names.REJECT: Layout((), (45, 371, 372, 373, 58)),
        names.SEQUENCE_RESET: Layout((36,), (123, 141)),
        names.LOGOUT: Layout((), (58,)),
        names.LOGON: Layout((98, 108), (141, 383)),
        names.NEW_ORDER_SINGLE: Layout(
            (11, *_INSTRUMENT, *_TERMS), (*_SERIES, *_OPTIONAL_TERMS, 60, 110, 1390, 7906), formats={58: text(18)}
        ),
        names.ORDER_CANCEL_REPLACE_REQUEST: Layout(
            (11, 41, *_INSTRUMENT, *_TERMS, 60), (*_SERIES, *_OPTIONAL_TERMS, 37)
        ),
        names.ORDER_CANCEL_REQUEST: Layout((11, 41, *_INSTRUMENT, 54, 60), (*_SERIES, 37, 38)),
        names.ORDER_MASS_STATUS_REQUEST: Layout((), (584, 585)),
        "s": Layout((*_INSTRUMENT, 38, 44, 552), (*_SERIES, 40, 1390), {552: CROSS_SIDE}, {40: one_of(*"2R")}),
        "R": Layout(_INSTRUMENT, (*_SERIES, 131, 146, 38), formats={146: one_of("1")}),
        "c": Layout((320, 321), (167, 146), {146: DEFINITION_ENTRY}),
        "AE": Layout((16453, 1041, 555), (60, 1117, 1390), {555: PROPOSAL_LEG}),
        "AR": Layout((16453, 571, 856, 1041), (60, 37, 9433, 555), {555: PROPOSAL_LEG}),
    },
    formats={
        **dict.fromkeys((44, 99, 202, 316, 566, 612), _PRICE),
        **dict.fromkeys((38, 110, 210, 319, 687), _QUANTITY),
        **dict.fromkeys((52, 60, 122), _TIME),
        **dict.fromkeys((11, 41, 131, 320, 1041, 9433), text(50)),
        **dict.fromkeys((1, 577), text(12)),
        **dict.fromkeys((37, 571), text(20)),
        **dict.fromkeys((54, 321, 624), one_of(*"12")),
        **dict.fromkeys((310, 609), one_of("OPT", "FUT")),
        **dict.fromkeys((200, 313, 610), matching(r"\d{4}(0[1-9]|1[0-2])")),
        **dict.fromkeys((205, 314, 16454), matching(r"0?[1-9]|[12]\d|3[01]")),
        9: text(4),
        40: one_of(*"1234CRVW"),
        47: one_of(*"BCFNP"),
        50: text(11),
        55: text(30),
        58: text(80),
        59: one_of(*"0136W"),
        77: one_of(*"OC12345678ABDEFGHIJKLMNP"),
        167: one_of("OPT", "FUT", "STR"),
        201: one_of(*"0123"),
        206: one_of(*"XYZ"),
        432: DATE,
        581: one_of(*"CFNP"),
        585: one_of("7"),
        856: one_of(*"23"),
        1390: matching(r"\d"),
        5255: one_of(*"STEFIH"),
        8001: one_of(*"HS"),
        16453: one_of(*"BT"),
    },
)
