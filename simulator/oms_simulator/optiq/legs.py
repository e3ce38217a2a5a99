"""The checks on the legs of a strategy definition or a wholesale order, and on the shape that they make."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Final

from msgspec.structs import replace

from oms_adapters.instrument import Instrument, Kind, Leg, PutCall
from oms_simulator.engine.legs import weight
from oms_simulator.optiq import codes, messages
from oms_simulator.optiq.codes import Provisional
from oms_simulator.optiq.enums import CENTRAL_ORDER_BOOK, STRATEGY_CODES, LegPutOrCall, LegSecurityType
from oms_simulator.optiq.messages import Fields, Invalid, one_of, required

if TYPE_CHECKING:
    from oms_simulator.optiq.gateway import OptiqFront

MAX_RATIO: Final = 99_999
MAX_DELTA: Final = 9_999
"""A higher ratio or delta is not refused, but lowered to these."""

_SECURITY_TYPES: Final = {
    Kind.FUTURE: LegSecurityType.FUTURE,
    Kind.OPTION: LegSecurityType.OPTION,
    Kind.EQUITY: LegSecurityType.CASH,
}
_PUT_OR_CALL: Final = {PutCall.PUT: LegPutOrCall.PUT, PutCall.CALL: LegPutOrCall.CALL, None: None}
_PLACE: Final = ("legRatio", "legSide", "legPutOrCall")
"""The fields that only a strategy's leg has."""
_CALENDAR_SPREAD: Final = "E"
_WEIGHTS: Final = {"D": [1, -1], "E": [1, -1], "B": [1, -2, 1], "S": [1, 1], "K": [1, 1], "W": [1, -1, -1, 1]}
"""The legs of the common shapes, as a buyer has them. Any other listed code passes with any legs."""
_HEDGED: Final = frozenset("RVabcdefghijknpqstv")
"""The codes of the shapes that are traded against their underlying."""
_BETWEEN_CONTRACTS: Final = frozenset("QTUlmu")


def instrument(front: "OptiqFront[Any]", entry: Fields) -> Instrument:
    """A leg's instrument, or `Invalid` if the leg gives it the wrong security type."""
    found = front.instrument({"symbolIndex": entry["legSymbolIndex"], "eMM": CENTRAL_ORDER_BOOK})
    if required(entry, "legSecurityType") != _SECURITY_TYPES.get(found.kind):
        raise Invalid(Provisional.LEG)
    return found


def placed(front: "OptiqFront[Any]", entry: Fields) -> Leg:
    """A strategy's leg with its side and ratio, or `Invalid`. An option's must say whether it is a put or a call."""
    found = instrument(front, entry)
    side, ratio = one_of(codes.SIDES, required(entry, "legSide")), required(entry, "legRatio")
    given = required(entry, "legPutOrCall") if found.kind is Kind.OPTION else entry.get("legPutOrCall")
    if not ratio or given != _PUT_OR_CALL[found.put_call]:
        raise Invalid(Provisional.LEG)
    return Leg(found.symbol, side, min(ratio, MAX_RATIO))


def defined(front: "OptiqFront[Any]", entry: Fields) -> Leg:
    """A leg of a strategy definition, or `Invalid`. Only a hedge has a price, and an option is no hedge."""
    leg = placed(front, entry)
    found = front.instruments[leg.symbol]
    price = messages.price(entry.get("legPrice"), found)
    if entry.get("legStrikePrice") is not None or (price is not None and found.kind is Kind.OPTION):
        raise Invalid(Provisional.LEG)
    return leg if price is None else replace(leg, ratio=min(leg.ratio, MAX_DELTA), hedge_price=price)


def check_traded(front: "OptiqFront[Any]", entry: Fields, *, alone: bool) -> None:
    """Raise `Invalid` unless a wholesale order's leg has a price, and a place just if it is in a strategy."""
    required(entry, "legPrice")
    if not alone:
        placed(front, entry)
    elif any(entry.get(name) is not None for name in _PLACE):
        raise Invalid(Provisional.LEG)


def check_shape(front: "OptiqFront[Any]", code: str, contract: str, legs: Sequence[Leg]) -> None:
    """Raise `Invalid` unless the legs make a contract's strategy of this code."""
    priced = [front.instruments[leg.symbol] for leg in legs if leg.hedge_price is None]
    weights, expiries = [weight(leg) for leg in legs], [each.expiry for each in priced if each.expiry]
    contracts = {each.contract for each in priced}
    if (
        code not in STRATEGY_CODES
        or len(legs) - len(priced) != (code in _HEDGED)
        or _WEIGHTS.get(code, weights) != weights
        or contract not in contracts
        or (len(contracts) > 1 and code not in _BETWEEN_CONTRACTS)
        or (code == _CALENDAR_SPREAD and _not_near_then_far(priced[0].kind, expiries))
    ):
        raise Invalid(Provisional.STRATEGY)


def _not_near_then_far(kind: Kind, expiries: Sequence[date]) -> bool:
    return kind is Kind.FUTURE and list(expiries) != sorted(set(expiries))
