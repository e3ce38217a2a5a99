"""The FIX layouts of spreads, crosses and wholesale trades, and their translation to SBE's fields.

The nesting of the groups is provisional.
"""

from collections.abc import Callable, Mapping
from typing import Final

from oms_adapters.encodings.fix.message import Message
from oms_simulator.fix.dictionary import NUMBER, Format, Layout, Request, matching, one_of, text
from oms_simulator.optiq.enums import LegSecurityType, OrderSide
from oms_simulator.optiq.messages import Fields

NAMES: Final = {
    "c": "SecurityDefinitionRequest",
    "U64": "NewWholesaleOrder",
    "U66": "RequestForImpliedExecution",
    "U67": "CrossOrder",
}

_SIGNED: Final = {453: Layout((448, 447, 452, 2376)), 2593: Layout((2594,), (2595,))}
_NESTED_PARTY: Final = Layout((524,), (525, 538, 2384))
_SIDE: Final = Layout((54, 6399, 29), (577, 58, 1, 9941, 7443, 21804, 539), {539: _NESTED_PARTY})
_STRATEGY_LEG: Final = Layout((600, 602, 603, 609, 21091, 624), (566, 612, 1358, 21092))
_WHOLESALE_LEG: Final = Layout((600, 602, 609, 566), (603, 612, 624, 134, 135, 1358, 21091, 21092, 552), {552: _SIDE})

MESSAGES: Final = {
    "c": Layout((320, 321, 48, 22, 167, 762, 555), (), {555: _STRATEGY_LEG}),
    "U64": Layout(
        (11, 48, 22, 21083, 44, 53, 453, 21082, 555),
        (21085, 167, 762, 1724, 2593, 21803),
        {**_SIGNED, 555: _WHOLESALE_LEG},
    ),
    "U66": Layout((11, 48, 22, 20020, 37, 453), (1724, 2593, 539), {**_SIGNED, 539: _NESTED_PARTY}),
    "U67": Layout((11, 48, 22, 20020, 44, 38, 40, 21109, 453, 552), (1724, 2593), {**_SIGNED, 552: _SIDE}),
}
FORMATS: Final[Mapping[int, Format]] = {
    **dict.fromkeys((320, 566, 612), matching(r"-?\d{1,19}")),
    **dict.fromkeys((53, 134, 135, 602, 21085, 21091), NUMBER),
    **dict.fromkeys((624, 21109), one_of(*"12")),
    167: one_of("MLEG"),
    321: one_of("4"),
    603: one_of("8"),
    609: one_of("FUT", "OPT", "CASH"),
    762: text(1),
    1358: one_of(*"01"),
    21082: one_of(*"123"),
    21083: one_of(*"012345"),
    21803: one_of(*"123"),
}

_ROOT: Final = {
    320: "securityReqID",
    53: "quantity",
    21082: "wholesaleSide",
    21083: "wholesaleTradeType",
    21085: "lISTransactionID",
    21109: "orderActorType",
}
_LEG: Final = {
    602: "legSymbolIndex",
    566: "legPrice",
    624: "legSide",
    134: "bidQuantity",
    135: "offerQuantity",
    612: "legStrikePrice",
    1358: "legPutOrCall",
    21091: "legRatio",
}
_SECURITY_TYPES: Final = {"FUT": LegSecurityType.FUTURE, "OPT": LegSecurityType.OPTION, "CASH": LegSecurityType.CASH}


def read(request: Request, read_side: Callable[[Message], Fields]) -> Fields:
    """The fields that such a request has beyond an order's. `read_side` reads one entry of NoSides."""

    def sides(entries: list[Message]) -> list[Fields]:
        return list(map(read_side, entries))

    fields: Fields = {name: int(request[tag]) for tag, name in _ROOT.items() if tag in request}
    if request[35] == "U67":
        both = sides(request.group(552, _SIDE.all_tags()))
        side = (
            OrderSide.CROSS
            if [each["orderSide"] for each in both] == [1, 2]
            else both[0]["orderSide"]
            if both
            else None
        )
        return fields | {"orderSide": side, "ClearingFieldsX": both, "MiFIDShortcodes": both}
    if request[35] == "U66":
        return fields
    entries = request.group(555, _STRATEGY_LEG.tags | _WHOLESALE_LEG.all_tags())
    legs = [
        {name: int(entry[tag]) for tag, name in _LEG.items() if tag in entry}
        | {"legSecurityType": _SECURITY_TYPES[entry[609]]}
        for entry in entries
    ]
    fields |= {"contractSymbolIndex": int(request[48]), "symbolIndex": None, "strategyCode": request.get(762)}
    if request[35] == "c":
        return fields | {"StrategyLegs": legs}
    clients = [
        client | {"symbolIndex": int(entry[602]), "side": client["orderSide"]}
        for entry in entries
        for client in sides(entry.group(552, _SIDE.all_tags()))
    ]
    return fields | {"price": int(request[44]), "WholesaleLegsRep": legs, "WholesaleClientRep": clients}
